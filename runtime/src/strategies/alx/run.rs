//! One run of the method within the search: a rough one, or the full one at the end.

use super::newton::{self, Curvature, Newton};
use super::support::Restricted;
use super::{Needs, Workspace};
use crate::integrate::Linking;
use crate::methods::Budget;
use crate::methods::alx::{self, Conduct, Evaluator, Round};
use crate::methods::proximal::{Composite, Goal, Stop, Subsolver};
use crate::model::{Problem, Status};
use crate::scalar::Real;
use crate::strategies::FreeEntries;

/// On a support subproblems are small and smooth, so penalties may start softer and tighten faster.
const OPTIONS: alx::Options = alx::Options {
    initial_penalty: 10.0,
    penalty_growth: 10.0,
    bound_growth: 5.0,
    margin_penalty_growth: 10.0,
    margin_bound_growth: 5.0,
    feasibility_power: 0.6,
    inner_iterations: 2000,
    ..alx::Options::DEFAULT
};
/// Outer iterations without a gain after which a full run is given up.
const PATIENCE: u32 = 10;
/// The tolerance to which candidates of the search are compared.
const ROUGH_TOLERANCE: f64 = 1e-3;
/// A rough run integrates in longer steps than the spec's, if each interval then ends within this of where it would.
const ROUGH_ACCURACY: f64 = 3e-4;
/// The limits on a rough run: for one subproblem on a support and off it, and on outer iterations without a gain.
const ROUGH_ITERATIONS: [u32; 2] = [40, 100];
const ROUGH_PATIENCE: u32 = 3;
/// From this round on, it ends within this many times the tolerance.
const LATE_ROUND: u32 = 5;
const LATE_SLACK: f64 = 10.0;
/// A candidate whose cost is above the best one's by this share is given up.
const HOPELESS: f64 = 0.02;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Enough to compare, within a bounded number of iterations.
    Rough,
    Full,
}

/// One run of the method.
struct Run<'a, 'w, T> {
    curvature: &'a mut Curvature<'w, T>,
    /// The μ for which that was measured.
    penalty: T,
    effort: Effort,
    support: Option<&'a [T]>,
    best_cost: T,
    feasibility: T,
    units: [T; 2],
}

impl<T: Real> Conduct<T> for Run<'_, '_, T> {
    #[inline(always)]
    fn minimize<M: alx::Needs<T>>(
        &mut self,
        work: &mut alx::Workspace<T>,
        problem: &Problem<T, M>,
        goal: Goal<T>,
        budget: &mut Budget<T>,
    ) -> Stop {
        let mut whole = Evaluator { problem, state: &mut work.state };
        if self.effort == Effort::Rough && problem.model.sequence().modes > 0 {
            whole.state.intervals.long_step = T::ZERO;
            whole.value(work.proximal.point());
            let alx::Subproblem { intervals, variables, .. } = whole.state;
            intervals.lengthen_steps((problem, problem.model), variables, T::of(ROUGH_ACCURACY));
        }
        let subproblem = &mut Restricted { whole, support: self.support };
        if self.support.is_some() && newton::decisions(problem.model) > 0 {
            if self.penalty != subproblem.whole.state.penalty {
                self.curvature.measure(subproblem, work.proximal.point());
                self.penalty = subproblem.whole.state.penalty;
            }
            let direction = &mut Newton { model: problem.model, curvature: self.curvature };
            return work.proximal.minimize((Subsolver::PanocPlus, direction), subproblem, goal, budget);
        }
        work.proximal.minimize(
            (problem.model.form().subsolver, &mut FreeEntries::new(&mut work.lbfgs)),
            subproblem,
            goal,
            budget,
        )
    }

    fn units(&self) -> [T; 2] {
        self.units
    }

    fn patience(&self) -> u32 {
        if self.effort == Effort::Rough { ROUGH_PATIENCE } else { PATIENCE }
    }

    fn has_seen_enough(&self, round: &Round<T>) -> bool {
        let is_dear = round.cost > self.best_cost + T::of(HOPELESS) * self.best_cost.abs();
        let is_hopeless = round.number > 0 && self.support.is_some() && is_dear;
        let is_late = round.number >= LATE_ROUND && round.error <= T::of(LATE_SLACK) * self.feasibility;
        self.effort == Effort::Rough && (is_hopeless || is_late)
    }

    fn after_reset(&self, fresh: T, last: T) -> T {
        fresh.min(last)
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Runs the method from the subsolver's point. Returns the cost, corrected for what violation is left.
    pub(super) fn outer_loop<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        effort: Effort,
        budget: &mut Budget<T>,
    ) -> Result<T, Status> {
        let (mut options, mut settings) = (OPTIONS, budget.settings);
        if effort == Effort::Rough {
            options.inner_iterations = ROUGH_ITERATIONS[usize::from(!self.on_support)];
            settings.tolerance = settings.tolerance.max(T::of(ROUGH_TOLERANCE));
            settings.feasibility_tolerance = settings.feasibility_tolerance.max(T::of(ROUGH_TOLERANCE));
        }
        self.core.state.linking = if self.on_support { Linking::Joined } else { Linking::Apart };
        self.core.state.primal_dual = problem.model.form().primal_dual && !self.on_support;
        let (support, feasibility) = (self.on_support.then_some(&*self.support), settings.feasibility_tolerance);
        let run = &mut Run {
            curvature: &mut self.curvature,
            penalty: T::NAN,
            effort,
            support,
            best_cost: self.best_cost,
            feasibility,
            units: self.units,
        };
        let cost = self.core.iterate(problem, (&options, run), settings, budget);
        let alx::Workspace { state, proximal, .. } = &mut self.core;
        let long_step = core::mem::replace(&mut state.intervals.long_step, T::ZERO);
        if long_step == T::ZERO {
            return cost;
        }
        // The Lagrangian's change is that of the least cost, to first order. The rough one comes last, for its multipliers.
        let mut whole = Evaluator { problem, state };
        let exact = whole.value(proximal.point());
        whole.state.intervals.long_step = long_step;
        let rough = whole.value(proximal.point());
        whole.state.intervals.long_step = T::ZERO;
        cost.map(|cost| cost + exact - rough)
    }
}
