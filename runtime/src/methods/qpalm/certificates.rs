//! Proofs that a quadratic program is infeasible or unbounded, read from the change over an outer iteration.

use super::{Residuals, Workspace};
use crate::methods::Budget;
use crate::methods::system::Linearization;
use crate::model::{Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// In a Farkas certificate δy, Cᵀδy may be this share of δy.
const FARKAS_RESIDUAL: ByPrecision = ByPrecision(1e-6, 1e-3);
/// It must hold out to this many times the present point's size, and by this share of the feasibility tolerance.
const FARKAS_REACH: ByPrecision = ByPrecision(1e4, 1e1);
const FARKAS_MARGIN: f64 = 0.1;
/// The scaled length from which a step of a convex problem may be a ray.
const RAY_LENGTH: ByPrecision = ByPrecision(1e2, 1e1);
/// How far a ray may run into a constraint, for each unit of its length.
const RAY_BLOCKING: ByPrecision = ByPrecision(1e-9, 1e-5);
/// The Hessian times a flat ray may be this much larger, beside the Hessian's size.
const RAY_BENDING: f64 = 100.0;
/// The curvature along a flat ray, beside its descent; and along a concave one, beside the Hessian's size.
const RAY_FLATNESS: ByPrecision = ByPrecision(1e-6, 1e-3);
const RAY_CONCAVITY: ByPrecision = ByPrecision(1e-7, 1e-3);

impl<T: Real> Workspace<'_, T> {
    /// The verdict that the change since `multipliers` and the center proves. Its certificate replaces the forces.
    pub(super) fn certificate<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        multipliers: &[T],
        residuals: &Residuals<T>,
        budget: &mut Budget<T>,
    ) -> Option<Status> {
        let (n, tolerance) = (problem.shape().variables(), budget.settings.feasibility_tolerance);
        let is_feasible = residuals.primal <= residuals.primal_limit;
        if residuals.primal > tolerance.min(residuals.primal_limit)
            && self.proves_infeasible(problem, multipliers, tolerance)
            && budget.prove(Status::Infeasible, &self.image[..n], self.duals)
        {
            core::mem::swap(&mut self.forces, &mut self.duals);
            return Some(Status::Infeasible);
        }
        if is_feasible
            && self.proves_unbounded(problem)
            && budget.prove(Status::Unbounded, &self.image[..n], self.change)
        {
            core::mem::swap(&mut self.forces, &mut self.change);
            return Some(Status::Unbounded);
        }
        None
    }

    /// Whether the change in the multipliers is a Farkas certificate. It is left in `duals`.
    fn proves_infeasible<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        multipliers: &[T],
        tolerance: T,
    ) -> bool {
        let shape = problem.shape();
        let (n, bounded) = (shape.variables(), shape.bounded());
        let change = &mut self.duals[..shape.multipliers()];
        vector::assign(change, [self.forces, multipliers], |[new, old]| new - old);
        vector::update(&mut change[..bounded], [self.lower, self.upper], |change, [lower, upper]| {
            if (if change > T::ZERO { upper } else { lower }).is_finite() { change } else { T::ZERO }
        });
        let size = vector::norm(change);
        let terms = [&change[..bounded], self.lower, self.upper];
        let mut support = vector::sum(terms, |[change, lower, upper]| {
            change.guarded_mul(if change > T::ZERO { upper } else { lower })
        });
        support -= vector::dot(&change[n..], self.data.offsets);
        if shape.states == 0 && !(support < T::ZERO) {
            return false;
        }
        let (x, pull) = (&self.image[..n], &mut self.product_change[..n]);
        self.data.system.transposed_times(problem, change, pull);
        support -= (0..shape.states).filter(|&i| problem.is_given(i)).fold(T::ZERO, |total, i| total + pull[i] * x[i]);
        problem.mask_fixed(pull);
        // Cᵀδy is not exactly zero, so the proof holds only out to some distance. That must be far beyond here.
        let doubt = vector::sum([pull, x, self.data.scales], |[pull, x, scale]| pull.abs() * x.abs().max(scale));
        vector::norm(pull) <= T::pick(FARKAS_RESIDUAL) * size
            && support < -(T::pick(FARKAS_REACH) * doubt).max(T::of(FARKAS_MARGIN) * tolerance * size)
    }

    /// Whether the last proximal step is a ray along which the cost falls for ever. It is left in `change`.
    fn proves_unbounded<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let shape = problem.shape();
        let (n, bounded) = (shape.variables(), shape.bounded());
        vector::assign(&mut self.change[..n], [self.image, self.center], |[x, center]| x - center);
        let length = vector::largest([&self.change[..n], self.data.scales], |[change, scale]| change / scale);
        let descent = -vector::dot(&self.change[..n], self.data.slope);
        // A convex cost can only fall for ever in steps as long as the proximal term allows.
        if !(length > if self.is_convex() { T::pick(RAY_LENGTH) } else { T::ZERO }) {
            return false;
        }
        self.data.system.complete_image(problem, self.change);
        let entries = [&self.change[..bounded], self.lower, self.upper, self.units];
        let blocked = vector::largest(entries, |[change, lower, upper, unit]| {
            if (if change > T::ZERO { upper } else { lower }).is_finite() { change * unit.sqrt() } else { T::ZERO }
        });
        let closeness = T::pick(RAY_BLOCKING) * length;
        if !(blocked.max(vector::norm(&self.change[bounded..])) <= closeness) {
            return false;
        }
        self.data.system.hessian_times(problem, self.change, self.product_change);
        let curvature = vector::dot(&self.change[..n], self.product_change);
        let flat = vector::largest([&self.product_change[..n], self.data.scales], |[product, scale]| product * scale);
        let descent = if self.is_convex() { descent } else { descent - vector::dot(&self.change[..n], self.product) };
        let is_flat = curvature <= T::pick(RAY_FLATNESS) * descent
            && (!self.is_convex() || flat <= T::of(RAY_BENDING) * closeness * self.data.curvature);
        (descent > T::ZERO && is_flat) || curvature < -T::pick(RAY_CONCAVITY) * self.data.curvature * length * length
    }
}
