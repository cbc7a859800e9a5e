//! Backtracking on the ℓ1 merit function: the cost plus a weight times all that is not yet an equation's zero.

use super::{Iterate, Smoothing, Workspace, gap};
use crate::methods::noise;
use crate::methods::system::Linearization;
use crate::model::Problem;
use crate::scalar::{Real, vector};

const TRIALS: usize = 30;
const BLOCK: usize = 128;
/// Earlier points that a step may be compared with. A monotone search would refuse full steps along curved
/// constraints even next to the solution (the Maratos effect).
const HISTORY: usize = 6;

/// What the line search remembers.
pub struct Merit<T> {
    weight: T,
    /// The cost and the infeasibility of recent points, under the present smoothing.
    recent: [Option<(T, T)>; HISTORY],
    /// A shift of the Hessian that grows while only tiny steps succeed.
    pub damping: T,
    /// Whether the weight must be high enough to make the merit function exact, at the price of short steps.
    pub is_cautious: bool,
    /// Whether the last search met a point where the problem is not defined.
    pub left_domain: bool,
}

impl<T: Real> Default for Merit<T> {
    fn default() -> Self {
        Self { weight: T::ZERO, recent: [None; HISTORY], damping: T::ZERO, is_cautious: false, left_domain: false }
    }
}

impl<T: Real> Merit<T> {
    pub fn restart(&mut self) {
        *self = Self { is_cautious: self.is_cautious, ..Self::default() };
    }

    /// Call this when the smoothing changes, since that changes the merit function.
    pub fn forget(&mut self) {
        self.recent = [const { None }; HISTORY];
    }
}

impl<T: Real> Workspace<'_, T> {
    /// The 1-norm and the 2-norm of the residuals of sides, equalities and dynamics.
    #[inline(always)]
    pub(super) fn infeasibility(&self, point: &Iterate<T>, smoothing: impl Smoothing<T>) -> (T, T) {
        let bounded = self.targets.len();
        let entries =
            [&point.image[..bounded], self.bounds[0], self.bounds[1], point.sides[0], point.sides[1], self.targets];
        let residuals = |[value, lower, upper, below, above, target]: [T; 6]| {
            let of_side = |side: usize, bound: T, multiplier: T| {
                let residual =
                    smoothing.residual(if bound.is_finite() { gap(side, value, bound) } else { T::ONE }, multiplier);
                if bound.is_finite() { residual.abs() } else { T::ZERO }
            };
            of_side(0, lower, below)
                + of_side(1, upper, above)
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

    fn measure_merit(&self, point: &Iterate<T>, smoothing: impl Smoothing<T>) -> (T, T) {
        let barrier = smoothing.barrier(point.sides[0]) + smoothing.barrier(point.sides[1]);
        (point.cost + barrier, self.infeasibility(point, smoothing).0)
    }

    /// Moves along the Newton step, at most by `longest` of it. Says whether any step was good.
    pub(super) fn line_search<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        longest: T,
    ) -> bool {
        let (cost, infeasibility) =
            self.merit.recent[0].unwrap_or_else(|| self.measure_merit(&self.current, smoothing));
        self.merit.recent[0] = Some((cost, infeasibility));
        let of_side = |side: usize| {
            vector::sum([self.current.sides[side], self.side_changes[side]], |[multiplier, change]| {
                smoothing.barrier_slope(multiplier, change)
            })
        };
        let cost_slope = vector::dot(self.gradient, self.change) + of_side(0) + of_side(1);
        // Enough for the step to descend (equation 21 of Lin and Ohtsuka), and free to fall again.
        let typical = vector::norm(self.multipliers);
        // From a point that meets every equation, no weight makes a step descend that raises the cost.
        let is_blind = cost_slope > T::of(1e8) * infeasibility * typical.max(self.scale);
        let needed =
            if infeasibility > T::ZERO && !is_blind { cost_slope / (T::HALF * infeasibility) } else { T::ZERO };
        let (share, least) = if self.merit.is_cautious { (1.0, 10.0) } else { (0.1, 0.05) };
        let weight = needed.max(T::HALF * self.merit.weight).max(T::of(share) * typical).max(T::of(least) * self.scale);
        self.merit.weight = weight;
        let slope = cost_slope - weight * infeasibility;
        let merit = |(cost, infeasibility): (T, T)| weight.fma(infeasibility, cost);
        let reference = self.merit.recent.iter().flatten().fold(-T::INFINITY, |most, &point| most.max(merit(point)));
        let rounding = noise(cost) + noise(weight * vector::sum([self.current.image], |[value]| value.abs()));

        let is_good = |work: &mut Self, share: T| {
            work.step_to(problem, smoothing, share);
            let reached = work.measure_merit(&work.trial, smoothing);
            let is_defined = (work.trial.cost + vector::norm(work.trial.image)).is_finite();
            work.merit.left_domain |= !is_defined;
            (is_defined && (is_blind || merit(reached) <= reference + T::of(1e-4) * share * slope + rounding))
                .then_some(reached)
        };
        let mut share = longest;
        self.merit.left_domain = false;
        for refused in 0..TRIALS {
            let mut reached = is_good(self, share);
            if reached.is_none() && share == T::ONE && !problem.model.layout().quadratic {
                reached = self.correct_for_curvature(problem, smoothing).then(|| is_good(self, share)).flatten();
                if reached.is_none() {
                    self.direction(problem, smoothing);
                }
            }
            if reached.is_some() {
                self.merit.recent.rotate_right(1);
                self.merit.recent[0] = reached;
                self.merit.damping = match refused {
                    0 | 1 => self.merit.damping * T::of(0.1),
                    2..=5 => self.merit.damping,
                    _ => (self.merit.damping * T::of(10.0)).max(T::of(1e-4)),
                };
                core::mem::swap(&mut self.current, &mut self.trial);
                return true;
            }
            share *= T::HALF;
        }
        self.merit.damping = (self.merit.damping * T::of(100.0)).max(T::of(1e-2));
        false
    }
}
