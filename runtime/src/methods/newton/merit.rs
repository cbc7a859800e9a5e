//! The ℓ1 merit function, and backtracking on it: (19) to (22) of Lin and Ohtsuka.

use super::{Iterate, Side, Smoothing, Workspace};
use crate::methods::noise;
use crate::methods::system::Linearization;
use crate::model::{Problem, Status};
use crate::scalar::{Real, vector};

/// Residuals that are computed at a time, on the stack.
const BLOCK: usize = 128;

/// The parameters of the line search.
#[derive(Clone, Copy, Debug)]
pub struct Backtracking {
    /// The first β, the weight of the infeasibility.
    pub merit_weight: f64,
    /// ρ: the share of the infeasibility's decrease that the cost may not use up.
    pub merit_margin: f64,
    /// ν_α, the factor on a step that is refused.
    pub step_shrink: f64,
    /// ν_D, Armijo's share of the decrease that the step promises.
    pub sufficient_decrease: f64,
    /// A step this short is taken even if it is refused, since the merit function can refuse all good steps.
    pub min_step: f64,
}

impl Backtracking {
    /// The paper gives neither the first β nor a least step.
    pub const DEFAULT: Self =
        Self { merit_weight: 1.0, merit_margin: 0.1, step_shrink: 0.5, sufficient_decrease: 1e-4, min_step: 0.1 };
}

impl<T: Real> Workspace<'_, T> {
    /// The 1-norm and the 2-norm of the residuals of sides, equalities and dynamics.
    #[inline(always)]
    pub fn infeasibility(&self, point: &Iterate<T>, smoothing: impl Smoothing<T>) -> (T, T) {
        let bounded = self.targets.len();
        let Iterate { image, sides, slacks, .. } = point;
        let entries =
            [&image[..bounded], self.bounds[0], self.bounds[1], sides[0], sides[1], slacks[0], slacks[1], self.targets];
        let residuals = |[value, lower, upper, below, above, low_slack, high_slack, target]: [T; 8]| {
            let of_side = |side: usize, bound: T, multiplier: T, slack: T| {
                let residual = smoothing.residual(Side::new(side, [value, bound, multiplier, slack]));
                if bound.is_finite() { residual.abs() } else { T::ZERO }
            };
            of_side(0, lower, below, low_slack)
                + of_side(1, upper, above, high_slack)
                + if target.is_nan() { T::ZERO } else { (value - target).abs() }
        };
        // The compiler vectorizes a plain loop over so long a term, but not a reduction, so blocks pass through memory.
        let (mut block, mut total, mut squares) = ([T::ZERO; BLOCK], T::ZERO, T::ZERO);
        for first in (0..bounded).step_by(BLOCK) {
            let block = &mut block[..BLOCK.min(bounded - first)];
            vector::assign(block, entries.map(|entries| &entries[first..]), residuals);
            let sums =
                |[total, squares]: [T; 2], [residual]: [T; 1]| [total + residual, residual.fma(residual, squares)];
            let sums = vector::reduce([block], sums, |a, b| a + b);
            (total, squares) = (total + sums[0], squares + sums[1]);
        }
        let defects = &point.image[bounded..];
        (total + vector::sum([defects], |[defect]| defect.abs()), (squares + vector::dot(defects, defects)).sqrt())
    }

    /// The two parts of the merit function: the cost with the barrier, and the infeasibility.
    pub fn measure_merit(&self, point: &Iterate<T>, smoothing: impl Smoothing<T>) -> (T, T) {
        (point.cost + smoothing.barrier(point), self.infeasibility(point, smoothing).0)
    }

    /// The derivative of the first part along the step.
    pub fn cost_slope(&self, smoothing: impl Smoothing<T>) -> T {
        vector::dot(self.gradient, self.change) + smoothing.barrier_slope(self)
    }

    /// The rounding error in the merit function here, with this `weight` on the infeasibility.
    pub fn merit_noise(&self, cost: T, weight: T) -> T {
        noise(cost) + noise(weight * vector::sum([self.current.image], |[value]| value.abs()))
    }

    /// Takes one Newton step from the point that was linearized. `weight` is β, which only grows. `longest` bounds the
    /// step once it is known. Returns the share of it that was taken.
    pub fn damped_step<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        options: &Backtracking,
        weight: &mut T,
        longest: impl FnOnce(&Self) -> T,
    ) -> Result<T, Status> {
        if !self.direction(problem, smoothing) {
            return Err(Status::NumericalError);
        }
        let ((cost, infeasibility), cost_slope) =
            (self.measure_merit(&self.current, smoothing), self.cost_slope(smoothing));
        if infeasibility > T::ZERO {
            *weight = weight.max(cost_slope / (T::of(1.0 - options.merit_margin) * infeasibility));
        }
        let (reference, slope) =
            (weight.fma(infeasibility, cost) + self.merit_noise(cost, *weight), cost_slope - *weight * infeasibility);
        let mut share = longest(self);
        while share > T::EPSILON {
            self.step_to(problem, smoothing, share);
            let (cost, infeasibility) = self.measure_merit(&self.trial, smoothing);
            let reached = weight.fma(infeasibility, cost);
            let descends = reached <= reference + T::of(options.sufficient_decrease) * share * slope;
            if self.is_trial_finite() && (descends || share <= T::of(options.min_step) && reached.is_finite()) {
                self.accept_trial();
                return Ok(share);
            }
            share *= T::of(options.step_shrink);
        }
        Err(Status::NumericalError)
    }
}
