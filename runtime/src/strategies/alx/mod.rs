//! `algorithm: alx` and `pdalx`: a rough run of the method, a bounded search over supports, and a full run on the best.

mod newton;
mod run;
mod schedule;
mod search;
mod support;

use crate::linalg::Arena;
use crate::methods::alx::{self, Evaluator};
use crate::methods::proximal::Composite;
use crate::methods::{Algorithm, Budget, Configured, Notes};
use crate::model::{Outcome, Point, Problem, Status};
use crate::scalar::Real;
use crate::strategies::strictness;
use newton::Curvature;
use run::Effort;
use schedule::Schedule;
use search::Ring;

/// A candidate wins if its cost is below the best one's by this share.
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
}
