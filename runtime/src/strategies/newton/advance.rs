//! One iteration of either method, and what follows when it goes badly.

use super::{Guarded, Needs, has_equilibria};
use crate::methods::newton::Smoothing;
use crate::methods::{Budget, Figure};
use crate::model::{Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::filter::damping_after;

/// So many steps in a row below this share, at an infeasible point, show that bounds block the way.
const JAMMED_STEPS: u32 = 5;
const JAMMED_SHARE: f64 = 1e-2;
/// Restorations in one run, after which it is given up.
const RESTORATIONS: u32 = 100;
/// A warm start that needs a restoration, or more steps than this, is no longer near a solution.
const WARM_STEPS: u32 = 100;
/// A shift below this many roundings of the equalities' weight may be due to that weight alone. The weight then falls by
/// a factor, down to a limit.
const WEIGHT_ROUNDING: f64 = 100.0;
const WEIGHT_SHRINK: f64 = 0.1;
const LEAST_WEIGHT: ByPrecision = ByPrecision(1e5, 1e4);
/// From this error down, only the exact Hessian converges fast enough.
const CLOSE: f64 = 1e-3;

impl<T: Real> Guarded<'_, T> {
    /// Takes one Newton step from the point that was linearized, and returns how often it was halved. Without an
    /// acceptable one, it begins a restoration.
    pub(super) fn advance<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        budget: &mut Budget<T>,
    ) -> Result<Option<u32>, Status> {
        let conflicts = match self.core.proceed(problem, &mut self.course.watchdog, budget) {
            Err(Status::Infeasible) if !budget.is_decided => true,
            result => result.map(|()| false)?,
        };
        let is_blocked = conflicts || self.course.jammed_steps >= JAMMED_STEPS;
        let has_direction = !is_blocked && self.find_direction(problem, smoothing);
        let step = if has_direction { self.line_search(problem, smoothing) } else { None };
        let halvings = step.map(|(_, halvings)| halvings);
        budget.show(|| [(Figure::Step, step.map_or(T::ZERO, |(share, _)| share))]);
        budget.tell_if(has_direction && self.core.is_exact && !self.core.is_convex, "Hessian shifted");
        budget.tell_if(
            step.is_none(),
            if is_blocked { "the constraints block the way" } else { "no step is acceptable" },
        );
        self.regularize_next(halvings);

        let Self { core, course, .. } = self;
        let is_short = step.is_none_or(|(share, _)| share < T::of(JAMMED_SHARE));
        let is_stuck = is_short && core.relaxed_violation() > core.aims(problem, budget).1;
        let restores = is_stuck && step.is_none();
        course.jammed_steps = if is_stuck && !restores { course.jammed_steps + 1 } else { 0 };
        (course.steps, course.restorations) = (course.steps + 1, course.restorations + u32::from(restores));
        if course.restorations > RESTORATIONS || course.is_tentative && (restores || course.steps > WARM_STEPS) {
            return Err(Status::NumericalError);
        }
        if step.is_none() {
            self.search.forget();
        }
        if restores {
            self.begin_restoration(problem);
        }
        Ok(halvings)
    }

    /// The products in equilibrium constraints bend both ways at every node, and a shift that mends the worst of them
    /// makes all steps short. So where the exact Hessian is not definite, Gauss-Newton takes its place.
    #[inline(always)]
    fn find_direction<M: Needs<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>) -> bool {
        let core = &mut self.core;
        let may_choose = problem.model.options().exact_hessian.is_none() && problem.shape().states > 0;
        if has_equilibria(problem)
            && may_choose
            && core.is_exact
            && vector::norm(core.stationarity) + core.relaxed_violation() > T::of(CLOSE)
            && !core.is_definite(problem, smoothing)
        {
            core.linearize(problem, false);
        }
        core.direction(problem, smoothing)
    }

    fn regularize_next(&mut self, halvings: Option<u32>) {
        let core = &mut self.core;
        core.damping = damping_after(core.damping, halvings);
        let rounding = T::of(WEIGHT_ROUNDING) * T::EPSILON * core.equality_weight * core.scale;
        if core.is_exact && !core.is_convex && core.regularization < rounding {
            core.equality_weight = (core.equality_weight * T::of(WEIGHT_SHRINK)).max(T::pick(LEAST_WEIGHT));
        }
    }
}
