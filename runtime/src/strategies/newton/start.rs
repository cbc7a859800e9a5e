//! How a run begins: the size of the cost, and the first multipliers.

use super::{Course, Guarded};
use crate::methods::newton::{EQUALITY_WEIGHT, Smoothing};
use crate::methods::system::Linearization;
use crate::model::{Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::filter::Ceiling;
use crate::strategies::strictness;

/// A cost below the inverse of this at a cold start is tiny, and tightens the test of complementarity.
const TINY_COST: f64 = 100.0;
const LEAST_COST_UNIT: ByPrecision = ByPrecision(1e-6, 1e-1);
/// A gradient above the inverse of this scales the cost down, and none scales it up by more than the inverse of that.
const HUGE_GRADIENT_SHARE: f64 = 1e-2;
const LEAST_SCALE: f64 = 1e-9;
/// A scale is taken anew once the gradient has fallen to this share of the one that gave it.
const STALE_SCALE: f64 = 1e-6;
/// A shift beside which the Hessian does not count.
const OVERWHELMING: ByPrecision = ByPrecision(1e12, 1e6);
/// The largest estimate of a multiplier that is believed, as in IPOPT.
const LARGEST_ESTIMATE: f64 = 1e3;

impl<T: Real> Guarded<'_, T> {
    /// As [`Workspace::begin`](crate::methods::newton::Workspace::begin), and a cold start also sizes the cost.
    pub(super) fn begin<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        margin: T,
    ) -> Result<(), Status> {
        let core = &mut self.core;
        self.course = Course::new(point.warm && point.is_tentative && !self.course.is_cut_off);
        (core.scale, core.cost_unit, core.strictness) = (T::ONE, T::ONE, T::ONE);
        core.equality_weight = T::pick(EQUALITY_WEIGHT);
        if !point.warm {
            core.trial.image[..problem.shape().variables()].copy_from_slice(point.variables);
            core.evaluate_trial(problem);
            let size = T::of(TINY_COST) * core.trial.cost.abs();
            core.cost_unit = if T::ZERO < size && size < T::ONE { size.max(T::pick(LEAST_COST_UNIT)) } else { T::ONE };
        }
        let is_finite = core.begin(problem, point, margin);
        if !point.warm {
            let mut size = vector::norm(core.gradient).max(core.current.cost.abs().min(T::ONE));
            if T::ZERO < size && size < T::ONE {
                // A start next to the cost's own minimum shows its size only in the curvature.
                core.origin.iter_mut().enumerate().for_each(|(i, entry)| *entry = vector::scattered(i, 0));
                core.system.hessian_times(problem, core.origin, core.duals);
                size = size.max(vector::norm(&core.duals[..point.variables.len()]).min(T::ONE));
            }
            let scale = size.min(T::ONE).max(size * T::of(HUGE_GRADIENT_SHARE)).max(T::of(LEAST_SCALE));
            (core.scale, core.strictness) = (if size > T::ZERO { scale } else { T::ONE }, strictness(core.gradient));
        }
        is_finite.then_some(()).ok_or(Status::NumericalError)
    }

    /// Lowers a scale that a start far up a steep cost has left too large.
    pub(super) fn refresh_scale(&mut self) {
        let size = vector::norm(self.core.gradient) * T::of(HUGE_GRADIENT_SHARE);
        if size < T::of(STALE_SCALE) * self.core.scale {
            self.core.scale = size.max(self.core.scale.min(T::ONE));
        }
    }

    /// Begins the line search's history at the current point, whose sides are set.
    pub(super) fn begin_search(&mut self, smoothing: impl Smoothing<T>, ceiling: Ceiling) {
        self.search.begin(self.core.infeasibility(&self.core.current, smoothing).0, ceiling);
    }

    /// Gives equalities and dynamics the multipliers that leave the least gradient, unless those are so large that the
    /// constraints must be nearly dependent here.
    pub(super) fn estimate_multipliers<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let (core, n) = (&mut self.core, problem.shape().variables());
        core.current.equalities.fill(T::ZERO);
        if problem.shape().states == 0 && !core.has_equalities {
            return;
        }
        core.linearize(problem, false);
        let (shift, stiffness) = (T::pick(OVERWHELMING) * core.scale, core.equality_weight);
        vector::assign(core.weights, [core.targets], |[target]| shift * stiffness * T::from_bool(!target.is_nan()));
        vector::assign(&mut core.change[..n], [core.stationarity], |[entry]| -entry);
        core.duals.fill(T::ZERO);
        if core.system.factor(problem, (shift, core.ones), core.weights) {
            core.system.solve(problem, core.weights, core.change, core.duals);
            if vector::norm(core.duals) <= T::of(LARGEST_ESTIMATE) * core.scale {
                core.current.equalities.copy_from_slice(core.duals);
            }
        }
    }
}
