//! The exact line search: the root of a monotone, piecewise linear derivative.
//!
//! Newton's method with bisection finds the same root as sorting the breakpoints does, in a few SIMD passes.

use crate::scalar::{ByPrecision, Number, Real, vector};

/// Enough for bisection alone to reach rounding.
const PASSES: usize = 60;
/// A derivative this small beside the first one counts as zero.
const FLAT: ByPrecision = ByPrecision(1e-7, 1e-3);
/// So does a change this small beside the step.
const SETTLED: ByPrecision = ByPrecision(1e-12, 1e-6);

/// A line through the augmented Lagrangian.
pub struct Line<'a, T> {
    /// The derivative at zero.
    pub slope: T,
    /// The curvature without the penalties.
    pub curvature: T,
    /// Cx + y/σ, and its change along the line.
    pub shifted: &'a [T],
    pub change: &'a [T],
    pub penalties: &'a [T],
    pub lower: &'a [T],
    pub upper: &'a [T],
    /// The multipliers at zero.
    pub forces: &'a [T],
}

impl<T: Real> Line<'_, T> {
    /// The first and second derivative at `step`.
    #[inline(always)]
    fn derivatives(&self, step: T) -> (T, T) {
        let entries = [self.shifted, self.change, self.penalties, self.lower, self.upper, self.forces];
        let [first, second] = vector::sum_wide(
            entries,
            #[inline(always)]
            |[first, second], [shifted, change, penalty, lower, upper, force]| {
                let moved = T::Wide::splat(step).fma(change, shifted);
                let outside = moved - moved.max(lower).min(upper);
                let stiffness = outside.select(penalty * change, T::Wide::ZERO);
                [change.fma(penalty * outside - force, first), stiffness.fma(change, second)]
            },
        );
        (step.fma(self.curvature, self.slope) + first, self.curvature + second)
    }

    /// The step that minimizes along the line. It is exactly 1 if the Newton step is the minimizer.
    #[inline(always)]
    pub fn minimize(&self) -> T {
        let (mut step, mut below, mut above) = (T::ONE, (T::ZERO, self.slope), (T::INFINITY, T::INFINITY));
        for pass in 0..PASSES {
            let (first, second) = self.derivatives(step);
            if !(first.abs() > T::pick(FLAT) * self.slope.abs()) {
                break;
            }
            *if first < T::ZERO { &mut below } else { &mut above } = (step, first);
            let newton = step - first / second;
            let next = if below.0 < newton && newton < above.0 {
                newton
            } else if above.0 == T::INFINITY {
                step + step
            } else if pass % 2 == 0 {
                below.0 - below.1 * (above.0 - below.0) / (above.1 - below.1)
            } else {
                T::HALF * (below.0 + above.0)
            };
            if (next - step).abs() <= T::pick(SETTLED) * step {
                return next;
            }
            step = next;
        }
        step
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn no_other_step_is_lower() {
        let mut random = Random::new(11);
        for rows in (0..20).cycle().take(300) {
            let (shifted, change) = (random.vector(rows), random.vector(rows));
            let penalties: Vec<f64> = (0..rows).map(|_| 10f64.powf(random.between(-1.0, 4.0))).collect();
            let outside =
                |i: usize, step: f64| shifted[i] + step * change[i] - (shifted[i] + step * change[i]).clamp(-0.5, 0.5);
            let forces: Vec<f64> = (0..rows).map(|i| penalties[i] * outside(i, 0.0)).collect();
            let (slope, curvature, lower, upper) =
                (random.between(-9.0, -0.1), random.between(0.01, 2.0), &vec![-0.5; rows], &vec![0.5; rows]);
            let value = |step: f64| {
                let penalty: f64 = (0..rows).map(|i| penalties[i] * outside(i, step).powi(2)).sum();
                step * (slope - dot(&forces, &change)) + (curvature * step * step + penalty) / 2.0
            };
            let line = Line {
                slope,
                curvature,
                shifted: &shifted,
                change: &change,
                penalties: &penalties,
                lower,
                upper,
                forces: &forces,
            };
            let step = line.minimize();
            assert!([0.0, 0.99, 1.01, 2.0].iter().all(|factor| value(step) <= value(factor * step) + 1e-10));
        }
    }
}
