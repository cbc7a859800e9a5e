//! The test of the original, unsmoothed KKT conditions.

use super::{Workspace, gap};
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure, GAP_ROUNDING};
use crate::model::{Landscape, Outcome, Point, Problem, Settings, Shortfall, Status};
use crate::scalar::{Real, vector};

/// The factor on the strictness each time that it alone is in the way.
const EASING: f64 = 1.2;
/// A step of this share of the variables and the multipliers leaves the Hessian about as it was.
const SHORT_STEP: f64 = 1e-3;
/// Multipliers whose mean is above this loosen the test of a subproblem, as in IPOPT.
const TYPICAL_MULTIPLIER: f64 = 100.0;

impl<T: Real> Workspace<'_, T> {
    /// The largest violation of a bound, a row or the dynamics.
    pub fn violation<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> T {
        let (n, bounded, image) = (problem.shape().variables(), problem.shape().bounded(), &*self.current.image);
        let outside = vector::largest([&image[..n], problem.lower, problem.upper], |[x, lower, upper]| {
            vector::excess(x, lower, upper)
        });
        outside.worst(problem.violations(&image[n..], self.weights)).worst(vector::norm(&image[bounded..]))
    }

    /// The stationarity and the feasibility to steer for.
    pub fn aims<M: Linearization<T>>(&self, problem: &Problem<T, M>, budget: &Budget<T>) -> (T, T) {
        let (dual, primal) = self.limits(problem, budget.settings);
        (dual * budget.aims.dual, primal * budget.aims.primal)
    }

    /// Those from which a point is worth submitting. A quadratic program's are relative too.
    fn limits<M: Linearization<T>>(&self, problem: &Problem<T, M>, settings: Settings<T>) -> (T, T) {
        let (mut dual, mut primal) = (self.scale.min(T::ONE), T::ONE);
        if problem.model.layout().quadratic {
            dual += vector::norm(self.gradient);
            // One huge variable must not excuse a gross violation elsewhere.
            let size = vector::norm(&self.current.image[..problem.shape().bounded()]);
            primal += size.min(T::ONE / settings.feasibility_tolerance.sqrt());
        }
        (settings.tolerance * dual, settings.feasibility_tolerance * primal)
    }

    /// The multipliers' mean size, beside a typical one.
    pub fn multiplier_scale(&self) -> T {
        vector::sum([self.multipliers], |[y]| y.abs()) / T::of(TYPICAL_MULTIPLIER * self.multipliers.len() as f64)
    }

    /// How far the sides are from complementary: a multiplier must be small unless its gap is.
    fn complementarity<M: Linearization<T>>(&self, problem: &Problem<T, M>) -> T {
        let (own, cost) = ((self.cost_unit / self.scale.min(T::ONE)).min(T::ONE), self.current.cost.abs());
        let unit = if problem.model.layout().quadratic { own + cost } else { (own + cost).min(T::ONE) };
        let count = if problem.model.layout().quadratic { T::of(self.targets.len() as f64) } else { T::ONE };
        let of_side = |side: usize| {
            vector::largest(
                [self.bounds[side], self.current.image, self.current.sides[side]],
                |[bound, value, multiplier]| {
                    let gap = gap(side, value, bound).abs();
                    let smaller = if problem.model.layout().quadratic { T::ZERO } else { gap.min(multiplier) };
                    if bound.is_finite() {
                        (gap * multiplier * count / unit).max(smaller).max(-multiplier)
                    } else {
                        T::ZERO
                    }
                },
            )
        };
        of_side(0).worst(of_side(1))
    }

    /// Whether the parts of a QP's duality gap that residuals cause are small. Where variables or multipliers are
    /// huge, residuals within their relative limits can still leave the cost far off.
    fn is_gap_closed<M: Linearization<T>>(&self, problem: &Problem<T, M>, settings: Settings<T>) -> bool {
        let (n, bounded, image) = (problem.shape().variables(), problem.shape().bounded(), &*self.current.image);
        let by_dual = vector::dot(&image[..n], self.stationarity);
        let by_equalities = vector::sum([self.targets, image, self.multipliers], |[target, value, y]| {
            if target.is_nan() { T::ZERO } else { y * (value - target) }
        });
        let by_dynamics = vector::dot(&image[bounded..], &self.multipliers[bounded..]);
        let terms = vector::sum([&image[..n], self.gradient, self.slope], |[x, g, q]| (x * g).abs() + (x * q).abs());
        let size = self.scale.min(T::ONE) + (self.current.cost - self.constant).abs();
        by_dual.abs() + (by_equalities + by_dynamics).abs()
            <= settings.tolerance.fma(size, T::of(GAP_ROUNDING) * T::EPSILON * terms)
    }

    /// Whether the linearized point solves the problem, with its inputs exactly inside their bounds.
    pub fn is_solved<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, budget: &mut Budget<T>) -> bool {
        let (dual_limit, primal_limit) = self.limits(problem, budget.settings);
        let (dual, violation) = (vector::norm(self.stationarity), self.violation(problem));
        budget.show(|| [(Figure::Cost, self.current.cost), (Figure::Primal, violation), (Figure::Dual, dual)]);
        if !(dual <= dual_limit
            && violation <= primal_limit
            && self.complementarity(problem) <= budget.settings.tolerance * self.scale.min(T::ONE)
            && (!problem.model.layout().quadratic || self.is_gap_closed(problem, budget.settings)))
        {
            return false;
        }
        // The stricter test is only an aim.
        if self.strictness < T::ONE
            && dual.max(self.complementarity(problem)) > self.strictness * budget.settings.tolerance
        {
            self.strictness *= T::of(EASING);
            return false;
        }
        // Only the claim is clamped, so that a refusal leaves the method where it was.
        let candidate = &mut self.trial.image[..problem.shape().variables()];
        candidate.copy_from_slice(&self.current.image[..candidate.len()]);
        problem.clamp_inputs(candidate);
        let complementarity = self.complementarity(problem) / budget.settings.tolerance;
        let shares = Shortfall { primal: violation / primal_limit, dual: dual / dual_limit, complementarity };
        budget.submit(&self.trial.image[..problem.shape().variables()], self.multipliers, shares)
    }

    pub fn finish<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        status: Status,
    ) -> Outcome<T> {
        if status != Status::Solved {
            self.linearize(problem, false);
        }
        point.variables.copy_from_slice(&self.current.image[..problem.shape().variables()]);
        point.multipliers.copy_from_slice(self.multipliers);
        let is_short = |change: &[T], of: &[T]| {
            vector::norm(change) <= T::of(SHORT_STEP) * vector::norm(of).max(self.scale.min(T::ONE))
        };
        // The last step saw the Hessian at its start, which tells of its end only if it was short.
        let is_current = problem.model.layout().quadratic
            || is_short(&self.change[..point.variables.len()], point.variables)
                && [&*self.duals, self.side_changes[0], self.side_changes[1]]
                    .iter()
                    .all(|change| is_short(change, self.multipliers));
        let landscape = if self.is_convex && is_current { Landscape::Convex } else { Landscape::Unknown };
        Outcome { landscape, ..Outcome::new(status, self.current.cost, vector::norm(self.stationarity)) }
    }

    /// As [`Algorithm::inspect`](crate::methods::Algorithm::inspect), if the kernels have the exact Hessian.
    #[inline(always)]
    pub fn inspect<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        wanted: (T, &mut [T]),
        has_exact: bool,
    ) -> Landscape {
        if !has_exact {
            return Landscape::Unknown;
        }
        let scratch = [&mut *self.ones, self.weights, self.change, self.duals];
        self.system.inspect(problem, point, wanted, scratch, |system, weights, image, duals| {
            system.solve(problem, weights, image, duals)
        })
    }
}
