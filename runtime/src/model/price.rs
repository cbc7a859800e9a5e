//! The closed-form proximal map of one variable's prices and its dwell set.

use crate::scalar::{Real, vector};

/// `fixed·[x ≠ 0] + per_unit·|x|` between bounds, where x is also zero or at least `dwell`.
#[derive(Clone, Copy)]
pub struct Price<T> {
    pub fixed: T,
    pub per_unit: T,
    pub dwell: T,
    pub lower: T,
    pub upper: T,
}

impl<T: Real> Price<T> {
    /// The least value other than zero that is allowed.
    #[inline(always)]
    pub fn least(&self) -> T {
        if self.dwell > T::ZERO { self.lower.max(self.dwell) } else { self.lower }
    }

    #[inline(always)]
    pub fn of(&self, x: T) -> T {
        x.select(self.per_unit.fma(x.abs(), self.fixed), T::ZERO)
    }

    /// Whether zero is allowed, and cut off from its neighbours by a price or a gap.
    #[inline(always)]
    pub fn isolates_zero(&self) -> bool {
        (self.fixed > T::ZERO || self.dwell > T::ZERO) && self.lower <= T::ZERO && T::ZERO <= self.upper
    }

    /// The proximal point among the values that pay the fixed price.
    #[inline(always)]
    pub fn shrink(&self, x: T, step: T) -> T {
        (x - x.clamp(-step * self.per_unit, step * self.per_unit)).clamp(self.least(), self.upper)
    }

    /// The proximal point of `step` times the price (section 3.2 of the paper).
    #[inline(always)]
    pub fn prox(&self, x: T, step: T) -> T {
        let paying = self.shrink(x, step);
        let is_cheaper_at_zero = x * x <= (paying - x).fma(paying - x, (step + step) * self.of(paying));
        if self.isolates_zero() && is_cheaper_at_zero { T::ZERO } else { paying }
    }

    /// The distance from zero to the gradient plus the subdifferential, among values that pay the fixed price.
    #[inline(always)]
    pub fn stationarity(&self, x: T, gradient: T) -> T {
        vector::projected_gradient(x, self.slope(x, gradient), self.least(), self.upper)
    }

    /// The gradient plus the subgradient of the price for each unit that makes it least.
    #[inline(always)]
    pub fn slope(&self, x: T, gradient: T) -> T {
        x.select(self.per_unit.fma(x.sign(), gradient), gradient - gradient.clamp(-self.per_unit, self.per_unit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn the_proximal_point_beats_every_allowed_point() {
        let mut random = Random::new(12);
        for _ in 0..2000 {
            let [fixed, per_unit, dwell] = [(); 3].map(|()| random.between(-0.5, 0.8).max(0.0));
            let price = Price { fixed, per_unit, dwell, lower: random.between(-2.0, 1.0).min(0.0), upper: 1.5 };
            let (x, step) = (random.between(-3.0, 3.0), random.between(0.01, 2.0));
            let allowed = |z: &f64| *z == 0.0 || (price.lower..=1.5).contains(z) && (dwell == 0.0 || *z >= dwell);
            let cost =
                |z: f64| step * (if z == 0.0 { 0.0 } else { fixed } + per_unit * z.abs()) + (z - x).powi(2) / 2.0;
            let (best, grid) = (price.prox(x, step), (-100..100).map(|i| f64::from(i) / 50.0));
            assert!(allowed(&best) && grid.filter(allowed).all(|z| cost(best) <= cost(z) + 1e-12));
        }
    }
}
