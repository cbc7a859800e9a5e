//! `algorithm: alx` and `pdalx`: a rough run of the method, a bounded search over supports, and a full run on the best.

mod newton;
mod schedule;
mod search;
mod support;

use crate::integrate::Linking;
use crate::linalg::Arena;
use crate::methods::alx::{self, Conduct, Evaluator, Round};
use crate::methods::proximal::{Composite, Goal, Stop, Subsolver};
use crate::methods::{Algorithm, Budget, Configured, Notes};
use crate::model::{Outcome, Point, Problem, Status};
use crate::scalar::Real;
use crate::strategies::{FreeEntries, strictness};
use newton::{Curvature, Newton};
use schedule::Schedule;
use search::Ring;
use support::Restricted;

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
/// A candidate whose cost is above the best one's by this share is given up, and one below it by the next wins.
const HOPELESS: f64 = 0.02;
const BETTER: f64 = 1e-4;
/// A cost above the inverse of this scales the penalties and the tolerances.
const HUGE_COST_SHARE: f64 = 1e-2;
/// Room for the phase, the search and the method's course.
const NOTES: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether to look for better local minima.
    pub search: bool,
}

/// What `alx` and `pdalx` need of a problem.
pub trait Needs<T: Real>: alx::Needs<T> + Configured<Options> {}

impl<T: Real, M: alx::Needs<T> + Configured<Options>> Needs<T> for M {}

pub struct SearchingAlx;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    /// Enough to compare, within a bounded number of iterations.
    Rough,
    Full,
}

/// The runs of the method, in order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// A rough one in all variables, which a warm start does without.
    Free,
    OnItsSupport,
    /// If that support is infeasible, all intervals together may not be.
    OnAll,
    Search,
    Last,
}

const PHASES: [Phase; 5] = [Phase::Free, Phase::OnItsSupport, Phase::OnAll, Phase::Search, Phase::Last];

pub struct Workspace<'a, T> {
    /// Its first multipliers are those of the best point.
    core: alx::Workspace<'a, T>,
    schedule: Schedule<'a, T>,
    curvature: Curvature<'a, T>,
    support: &'a mut [T],
    on_support: bool,
    /// The best feasible point so far, and its cost corrected to first order for its violation.
    best: &'a mut [T],
    best_cost: T,
    units: [T; 2],
    phase: Phase,
    ring: Ring,
    notes: &'a mut [T],
    /// Where a limit ended the last run: the subsolver's variables, the estimates, and the first multipliers.
    paused: [&'a mut [T]; 3],
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for SearchingAlx {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let constraints = alx::constraint_count(model.shape());
        Workspace {
            core: alx::Workspace::new(model, arena),
            schedule: Schedule::new(model.shape(), arena),
            curvature: Curvature::new(model, arena),
            support: arena.take(model.shape().variables()),
            on_support: false,
            best: arena.take(model.shape().variables()),
            best_cost: T::INFINITY,
            units: [T::ONE; 2],
            phase: Phase::Free,
            ring: Ring::default(),
            notes: arena.take(NOTES),
            paused: [arena.take(model.shape().variables()), arena.take(constraints), arena.take(constraints)],
        }
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !work.core.begin(problem, point) {
            return work.core.refuse(problem, point);
        }
        work.exchange(false);
        work.core.course.is_cut_off &= point.resumes;
        if work.core.course.is_cut_off {
            work.resume();
        } else {
            work.begin(problem, point);
        }
        let status = work.solve(problem, point, budget).err().unwrap_or(Status::Solved);
        work.exchange(true);
        if work.core.course.is_cut_off {
            work.pause();
        }
        if status != Status::Solved && work.best_cost < T::INFINITY {
            let alx::Workspace { state, proximal, .. } = &mut work.core;
            proximal.point()[..work.best.len()].copy_from_slice(work.best);
            Evaluator { problem, state }.value(proximal.point());
        }
        work.core.finish(problem, point, status)
    }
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
    /// Reads or writes all that is no vector.
    fn exchange(&mut self, writes: bool) {
        let (notes, mut phase) = (&mut Notes::new(self.notes, writes), self.phase as u32);
        let [scale, strictness] = &mut self.units;
        notes.reals([scale, strictness, &mut self.best_cost]);
        notes.count(&mut phase);
        notes.flag(&mut self.on_support);
        self.phase = PHASES[phase as usize % PHASES.len()];
        self.ring.exchange(notes);
        self.core.course.exchange(notes);
    }

    fn pause(&mut self) {
        let (alx::Workspace { state, proximal, multipliers, .. }, [variables, estimates, first]) =
            (&mut self.core, &mut self.paused);
        variables.copy_from_slice(&proximal.point()[..self.best.len()]);
        estimates.copy_from_slice(state.estimates);
        first.copy_from_slice(multipliers);
    }

    fn resume(&mut self) {
        let (alx::Workspace { state, proximal, multipliers, .. }, [variables, estimates, first]) =
            (&mut self.core, &self.paused);
        proximal.point()[..variables.len()].copy_from_slice(variables);
        state.estimates.copy_from_slice(estimates);
        multipliers.copy_from_slice(first);
    }

    /// Sizes the cost at the start, which is the best point so far, and readies the first phase.
    fn begin<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) {
        let alx::Workspace { state, proximal, .. } = &mut self.core;
        Evaluator { problem, state }.gradient(&proximal.point()[..self.best.len()], self.best);
        let scale =
            if state.cost.is_finite() { (state.cost.abs() * T::of(HUGE_COST_SHARE)).max(T::ONE) } else { T::ONE };
        self.units = [scale, if point.warm { T::ONE } else { strictness(self.best) }];
        self.best.copy_from_slice(state.variables);
        (self.best_cost, self.on_support, self.ring) = (T::INFINITY, false, self.ring.restarted(point.warm));
        let has_choices = problem.model.sequence().modes > 0
            || (0..problem.shape().variables()).any(|i| self.core.state.price(i).isolates_zero());
        let searches = Configured::<Options>::options(problem.model).search && has_choices;
        self.phase = if !searches {
            Phase::Last
        } else if point.warm {
            Phase::OnItsSupport
        } else {
            Phase::Free
        };
        if self.phase == Phase::OnItsSupport {
            self.tidy(problem);
        }
    }

    /// Each phase readies the start of the next.
    fn solve<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        loop {
            let phase = self.phase;
            self.phase = match phase {
                Phase::Free => {
                    self.rough_cost(problem, budget)?;
                    self.tidy(problem);
                    Phase::OnItsSupport
                }
                Phase::OnItsSupport if self.try_support(problem, budget)? => Phase::Search,
                Phase::OnItsSupport => {
                    self.core.proximal.point()[..point.variables.len()].copy_from_slice(point.variables);
                    self.support.fill(T::ONE);
                    Phase::OnAll
                }
                Phase::OnAll => self.try_support(problem, budget).map(|_| Phase::Search)?,
                Phase::Search => {
                    self.search(problem, budget)?;
                    self.core.proximal.point()[..self.best.len()].copy_from_slice(self.best);
                    self.mark_support(problem);
                    Phase::Last
                }
                Phase::Last => return self.outer_loop(problem, Effort::Full, budget).map(drop),
            }
        }
    }

    /// The cost after a rough run, which is infinite if that fails.
    fn rough_cost<M: Needs<T>>(&mut self, problem: &Problem<T, M>, budget: &mut Budget<T>) -> Result<T, Status> {
        match self.outer_loop(problem, Effort::Rough, budget) {
            Err(Status::Infeasible | Status::NumericalError) => Ok(T::INFINITY),
            result => result,
        }
    }

    /// Joins neighbours of one mode at the subsolver's point, and marks its support.
    fn tidy<M: Needs<T>>(&mut self, problem: &Problem<T, M>) {
        if problem.model.sequence().modes > 0 {
            self.schedule.read(problem.model, self.core.proximal.point());
            self.schedule.write(problem.model, self.core.proximal.point());
        }
        self.mark_support(problem);
    }

    /// Solves on the marked support, and keeps the result if it is the best so far.
    fn try_support<M: Needs<T>>(&mut self, problem: &Problem<T, M>, budget: &mut Budget<T>) -> Result<bool, Status> {
        self.on_support = true;
        let cost = self.rough_cost(problem, budget)?;
        let is_better = cost < T::INFINITY && cost < self.best_cost - T::of(BETTER) * cost.abs();
        if is_better || self.best_cost == T::INFINITY {
            self.best.copy_from_slice(self.core.state.variables);
        }
        if is_better {
            self.best_cost = cost;
            self.core.multipliers.copy_from_slice(self.core.state.forces);
        }
        Ok(is_better)
    }

    /// Runs the method from the subsolver's point. Returns the cost, corrected for what violation is left.
    fn outer_loop<M: Needs<T>>(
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
