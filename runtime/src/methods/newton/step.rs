//! The Newton step. Each side's equation is solved for its multiplier, which leaves the symmetric system.

use super::{Smoothing, Workspace, gap};
use crate::methods::system::Linearization;
use crate::model::Problem;
use crate::scalar::{ByPrecision, Real, vector};

/// The search for a shift that gives the right inertia: its first value, and the share of the last one to begin with.
const FIRST_SHIFT: f64 = 1e-4;
const SHIFT_DECAY: f64 = 3.0;
/// Its factors: at least, when no shift has been needed yet, and otherwise.
const LEAST_SHIFT_GROWTH: f64 = 4.0;
const FIRST_SHIFT_GROWTH: f64 = 30.0;
const SHIFT_GROWTH: f64 = 6.0;
/// A Hessian that this does not mend is not finite.
const LARGEST_SHIFT: ByPrecision = ByPrecision(1e20, 1e12);

/// A side's W and e, or zeros if there is no such side.
#[inline(always)]
fn side_terms<T: Real>(smoothing: impl Smoothing<T>, side: usize, [value, bound, multiplier]: [T; 3]) -> (T, T) {
    let (weight, push) =
        smoothing.linearize(if bound.is_finite() { gap(side, value, bound) } else { T::ONE }, multiplier);
    if bound.is_finite() { (weight, push) } else { (T::ZERO, T::ZERO) }
}

impl<T: Real> Workspace<'_, T> {
    /// Computes the step at the point that was linearized. Says whether there is one.
    pub fn direction<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>) -> bool {
        self.direction_with(problem, smoothing, |_, _| {})
    }

    /// The same, after `adjust` has changed by how much each row should move. It also gets the trial's image.
    pub fn direction_with<M: Linearization<T>, S: Smoothing<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: S,
        adjust: impl FnOnce(&mut [T], &[T]),
    ) -> bool {
        let shape = problem.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        let (current, stiffness) = (&self.current, self.equality_weight * self.scale);
        let (image, targets) = (&current.image[..bounded], &self.targets[..bounded]);
        let ([lower, upper], [below, above]) =
            (self.bounds.each_ref().map(|b| &b[..bounded]), current.sides.each_ref().map(|s| &s[..bounded]));
        let (weights, duals) = (&mut self.weights[..bounded], &mut self.duals[..bounded]);
        for i in 0..bounded {
            let (low_weight, low_push) = side_terms(smoothing, 0, [image[i], lower[i], below[i]]);
            let (high_weight, high_push) = side_terms(smoothing, 1, [image[i], upper[i], above[i]]);
            let weight = low_weight + high_weight;
            let wanted = weight.select((low_push - high_push) / weight, T::ZERO);
            (weights[i], duals[i]) =
                if targets[i].is_nan() { (weight, wanted) } else { (stiffness, targets[i] - image[i]) };
        }
        vector::assign(&mut self.duals[bounded..all], [&current.image[bounded..]], |[defect]| -defect);
        vector::assign(&mut self.change[..n], [self.stationarity], |[entry]| -entry);
        if !S::CORRECTS {
            self.change[..n].fill(T::ZERO);
            self.duals[bounded..all].fill(T::ZERO);
            vector::update(
                &mut self.duals[..bounded],
                [self.targets],
                |wanted, [target]| if target.is_nan() { wanted } else { T::ZERO },
            );
        }
        adjust(self.duals, self.trial.image);
        if !self.factor_with_right_inertia(problem) {
            return false;
        }
        self.system.solve(problem, self.weights, self.change, self.duals);
        self.split_between_sides(bounded, smoothing);
        vector::norm(&self.change[..n]).is_finite() && vector::norm(&self.duals[..all]).is_finite()
    }

    /// Shifts the Hessian until it is positive definite along the constraints, as IPOPT does.
    fn factor_with_right_inertia<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let least = self.least_shift * self.scale * self.strictness;
        let mut shift = least.max(self.damping * self.scale);
        let mut next = if self.regularization == T::ZERO {
            T::of(FIRST_SHIFT) * self.scale
        } else {
            self.regularization / T::of(SHIFT_DECAY)
        };
        while !self.system.factor(problem, (shift, self.ones), self.weights) {
            shift = next.max(T::of(LEAST_SHIFT_GROWTH) * shift);
            next = shift * T::of(if self.regularization == T::ZERO { FIRST_SHIFT_GROWTH } else { SHIFT_GROWTH });
            if !(shift < T::pick(LARGEST_SHIFT) * self.scale) {
                return false;
            }
        }
        self.is_convex = self.is_exact && shift <= least;
        if shift > least {
            self.regularization = shift;
        }
        true
    }

    /// Divides each net multiplier's change between its two sides, and leaves only the equalities' in `duals`.
    #[inline(always)]
    fn split_between_sides(&mut self, bounded: usize, smoothing: impl Smoothing<T>) {
        let (image, change, targets) =
            (&self.current.image[..bounded], &self.change[..bounded], &self.targets[..bounded]);
        let ([lower, upper], [below, above]) =
            (self.bounds.each_ref().map(|b| &b[..bounded]), self.current.sides.each_ref().map(|s| &s[..bounded]));
        let ([down, up], duals) =
            (self.side_changes.each_mut().map(|side| &mut side[..bounded]), &mut self.duals[..bounded]);
        for i in 0..bounded {
            let (low_weight, low_push) = side_terms(smoothing, 0, [image[i], lower[i], below[i]]);
            let (high_weight, high_push) = side_terms(smoothing, 1, [image[i], upper[i], above[i]]);
            let (low, high) = (low_push - low_weight * change[i], high_push + high_weight * change[i]);
            // The stiffer side's own formula would magnify the rounding in the step, so it takes the remainder.
            let (low, high) = if low_weight > high_weight || !upper[i].is_finite() {
                (high - duals[i], high)
            } else {
                (low, low + duals[i])
            };
            down[i] = if lower[i].is_finite() { low } else { T::ZERO };
            up[i] = if upper[i].is_finite() { high } else { T::ZERO };
            duals[i] = if targets[i].is_nan() { T::ZERO } else { duals[i] };
        }
    }

    /// Evaluates the point at `share` of the step as the trial point.
    pub fn step_to<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>, share: T) {
        let shape = problem.shape();
        let (current, trial) = (&self.current, &mut self.trial);
        vector::assign(&mut trial.image[..shape.variables()], [current.image, self.change], |[x, change]| {
            share.fma(change, x)
        });
        vector::assign(
            &mut trial.equalities[..shape.multipliers()],
            [current.equalities, self.duals],
            |[y, change]| share.fma(change, y),
        );
        for side in 0..2 {
            let entries = [&*current.sides[side], self.side_changes[side]];
            vector::assign(&mut trial.sides[side][..shape.bounded()], entries, |[multiplier, change]| {
                smoothing.advance(multiplier, share * change)
            });
        }
        self.evaluate_trial(problem);
    }
}
