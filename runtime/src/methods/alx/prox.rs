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
        let slope =
            x.select(self.per_unit.fma(x.sign(), gradient), gradient - gradient.clamp(-self.per_unit, self.per_unit));
        vector::projected_gradient(x, slope, self.least(), self.upper)
    }
}
