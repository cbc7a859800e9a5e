//! `algorithm: condensed`: the method from its convex relaxation, with cheap rounds while the sets' pieces are being
//! chosen, and exact solves on those pieces at the end.

mod pieces;
mod polish;

use super::qpalm;
use crate::linalg::Arena;
use crate::methods::condensed::{self, Evaluator, HARD, PATIENCE, STIFFEST, give_up};
use crate::methods::proximal::{Composite, Goal, Stop};
use crate::methods::{Algorithm, Budget, Configured, Figure, MAX_MULTIPLIER, Notes, Rule, Stagnation};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::FreeEntries;
use crate::strategies::qpalm::Prescaled;

/// The weight grows when the violation has not fallen to this share of the last one, which is sooner than in the paper.
const EXPECTED_DECREASE: f64 = 0.7;
const PENALTY_GROWTH: f64 = condensed::Options::DEFAULT.penalty_growth;
/// Otherwise this is the factor on the subproblem's tolerance.
const TOLERANCE_SHRINK: f64 = 0.25;
/// The subsolver's iterations at first, in the condensed and in the extended form.
const FIRST_ITERATIONS: u32 = 100;
const FIRST_EXTENDED_ITERATIONS: u32 = 5000;
/// The proximal weight, beside the cost's curvature.
const PROXIMAL: ByPrecision = ByPrecision(1e-7, 1e-4);
/// A cost without much curvature is sized by this share of its slope.
const SLOPE_SHARE: f64 = 1e-3;
/// Pieces are still being chosen while the violation is this many times the tolerance.
const UNDECIDED: f64 = 1e3;
/// They have settled once it is this share of the rows' size, which counts as no less than the next.
const SETTLED: f64 = 1e-2;
const LEAST_SIZE: f64 = 1e-3;
/// The first weight, relative to the cost's curvature. A weak one keeps the first subproblems nearly convex.
const FIRST_PENALTY: f64 = 1e-2;

/// While pieces are still being chosen, the weight grows slowly, with this many cheap rounds at each value.
const SEARCH_GROWTH: f64 = 2.0;
const SEARCH_ROUNDS: u32 = 40;
/// The subsolver need not converge then either.
const SEARCH_ITERATIONS: u32 = 10;
/// A firm attempt that is stuck keeps each weight for this many rounds, so that multipliers build up and flip a piece.
const FIRM_ROUNDS: u32 = 4;
/// The relaxation is only a start, so it is not worth many iterations.
const RELAXATION_ITERATIONS: u32 = 40;
/// Room for a [`Course`].
const NOTES: usize = 12;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether to look for better local minima.
    pub search: bool,
}

/// What `condensed` needs of a problem.
pub trait Needs<T: Real>: condensed::Needs<T> + Prescaled<T> + Configured<Options> {
    #[inline(always)]
    fn searches(&self) -> bool {
        Configured::<Options>::options(self).search
    }
}

impl<T: Real, M: condensed::Needs<T> + Prescaled<T> + Configured<Options>> Needs<T> for M {}

pub struct PolishedCondensed;

pub struct Workspace<'a, T> {
    /// Solves the convex relaxation and the pieces. Its data and its factorization serve the subproblems too.
    qp: crate::methods::qpalm::Workspace<'a, T>,
    core: condensed::Workspace<'a, T>,
    /// The rows and the defects of the result so far.
    values: &'a mut [T],
    /// `[variables | rows | defects]` of a candidate, and its multipliers.
    trial: &'a mut [T],
    trial_multipliers: &'a mut [T],
    saved_bounds: [&'a mut [T]; 2],
    notes: &'a mut [T],
    course: Course<T>,
}

/// How far a run has come.
struct Course<T> {
    attempt: Attempt,
    /// Whether the attempt is past the relaxation, whether it has tried exact solves, and whether it is in the first of
    /// those.
    is_relaxed: bool,
    has_polished: bool,
    is_polishing: bool,
    /// Whether a limit has ended the run, after so many iterations of the step that it was in.
    is_cut_off: bool,
    spent: u32,
    penalty: T,
    goal: Goal<T>,
    last_violation: T,
    stagnation: Stagnation<T>,
}

impl<T: Real> Course<T> {
    #[inline(always)]
    fn new(attempt: Attempt) -> Self {
        Self {
            attempt,
            is_relaxed: attempt == Attempt::Warm,
            has_polished: false,
            is_polishing: false,
            is_cut_off: false,
            spent: 0,
            penalty: T::ZERO,
            goal: Goal { tolerance: T::ZERO, iterations: 0 },
            last_violation: T::INFINITY,
            stagnation: Stagnation::default(),
        }
    }

    fn exchange(&mut self, notes: &mut Notes<T>) {
        let mut attempt = self.attempt as u32;
        notes.counts([&mut attempt, &mut self.spent, &mut self.goal.iterations]);
        self.attempt = [Attempt::Warm, Attempt::Searching].get(attempt as usize).copied().unwrap_or(Attempt::Firm);
        notes.flags([&mut self.is_relaxed, &mut self.has_polished, &mut self.is_polishing, &mut self.is_cut_off]);
        notes.reals([&mut self.penalty, &mut self.goal.tolerance, &mut self.last_violation]);
        self.stagnation.exchange(notes);
    }
}

/// Nonconvex sets can trap one run of the outer loop at an infeasible point, so a conflict counts only after the last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    /// From the last solution.
    Warm,
    /// From the relaxation, with a weak weight and cheap rounds that choose the pieces.
    Searching,
    /// From the relaxation, with a firm weight and without those rounds, which can diverge.
    Firm,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for PolishedCondensed {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let (bounded, all) = (model.shape().bounded(), model.shape().multipliers());
        Workspace {
            qp: crate::methods::qpalm::Workspace::new(model, arena),
            core: condensed::Workspace::new(model, arena),
            values: arena.take(all - model.shape().variables()),
            trial: arena.take(all),
            trial_multipliers: arena.take(all),
            saved_bounds: [arena.take(bounded), arena.take(bounded)],
            notes: arena.take(NOTES),
            course: Course::new(Attempt::Warm),
        }
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !qpalm::load(&mut work.qp, problem) || work.qp.data.concavity > T::ZERO {
            return work.qp.data.refuse();
        }
        work.course.exchange(&mut Notes::reading(work.notes));
        if !(point.resumes && work.course.is_cut_off) {
            work.course = Course::new(if point.warm { Attempt::Warm } else { Attempt::Searching });
        }
        point.warm = work.course.attempt == Attempt::Warm;
        let outcome = work.attempts(problem, point, budget);
        work.course.is_cut_off = outcome.status.is_limit();
        work.course.exchange(&mut Notes::writing(work.notes));
        outcome
    }

    #[inline(always)]
    fn inspect(_: Workspace<T>, _: &Problem<T, M>, _: &Point<T>, _: T, _: &mut [T]) -> Landscape {
        Landscape::Convex
    }
}

impl<T: Real> Workspace<'_, T> {
    fn attempts<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        loop {
            if !self.course.is_relaxed
                && let Some(verdict) = self.relax(problem, point, budget)
            {
                return verdict;
            }
            let outcome = self.outer_loop(problem, point, budget);
            self.course = match (self.course.attempt, outcome.status) {
                _ if budget.is_decided => return outcome,
                (Attempt::Searching, Status::Infeasible) => Course::new(Attempt::Firm),
                _ => return self.finish(problem, point, outcome, budget),
            };
            // What a failed attempt leaves may be huge, so only a given state is kept.
            (0..point.variables.len()).filter(|&i| !problem.is_given(i)).for_each(|i| point.variables[i] = T::ZERO);
            point.multipliers.fill(T::ZERO);
        }
    }

    /// Moves to the solution of the convex relaxation. Returns its verdict if that holds for the problem too, or a limit.
    fn relax<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Option<Outcome<T>> {
        pieces::enclose(problem, self.qp.lower, self.qp.upper);
        let relaxed = self.solve_pieces(problem, Some(point), RELAXATION_ITERATIONS, budget);
        if relaxed.cost.is_finite() && relaxed.status != Status::Unbounded {
            self.adopt_trial(point);
        }
        if relaxed.status == Status::Infeasible || budget.is_decided || self.course.is_cut_off {
            return Some(relaxed);
        }
        if relaxed.status != Status::Solved {
            point.multipliers.fill(T::ZERO);
        }
        self.course.is_relaxed = true;
        None
    }

    /// One attempt. It ends early once the pieces that it has settled on can be solved exactly.
    fn outer_loop<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let (settings, is_extended, searches) =
            (budget.settings, problem.model.form().extended, problem.model.searches());
        let (attempt, feasibility) = (self.course.attempt, settings.feasibility_tolerance);
        let scale = self.begin(problem, point);
        if !self.course.is_cut_off {
            let iterations = if is_extended { FIRST_EXTENDED_ITERATIONS } else { FIRST_ITERATIONS };
            self.course.goal = Goal { tolerance: scale.max(settings.tolerance), iterations };
            self.course.penalty = scale * T::of(if attempt == Attempt::Searching { FIRST_PENALTY } else { 1.0 });
        } else if self.course.is_polishing
            && let Some(polished) = self.polish(problem, point, budget)
        {
            return polished;
        }
        self.course.is_cut_off = false;
        loop {
            let Course { penalty, mut goal, last_violation, .. } = self.course;
            self.core.state.penalty = penalty;
            let weights = [(T::pick(HARD) * scale).max(self.core.state.penalty), T::pick(MAX_MULTIPLIER)];
            if !self.core.prepare(&mut self.qp.data, problem, point.multipliers, weights) {
                return Outcome::new(Status::NumericalError, self.core.state.center_cost, T::NAN);
            }
            // Once exact solves have been tried and have failed, only convergence counts.
            let may_alternate = searches && !is_extended && attempt == Attempt::Searching && !self.course.has_polished;
            let alternates = may_alternate && last_violation > T::of(UNDECIDED) * feasibility;
            let began = budget.iterations;
            let stop = self.minimize(problem, goal, alternates, budget);
            self.course.spent += budget.iterations - began;
            let (violation, dual) = self.core.take_step(&self.qp.data, problem, point);
            self.values.copy_from_slice(&self.core.state.center[problem.shape().variables()..]);
            budget.show(|| {
                [
                    (Figure::Cost, self.core.state.center_cost),
                    (Figure::Primal, violation),
                    (Figure::Dual, dual),
                    (Figure::Penalty, penalty),
                ]
            });
            budget.tell("subproblem ends");
            let cost = self.core.state.center_cost;
            if let Err(status) = if let Stop::Failed(status) = stop { Err(status) } else { budget.spend() } {
                return Outcome::new(status, cost, dual);
            }
            self.course.spent = 0;
            let converged = violation <= feasibility && dual <= settings.tolerance;
            let is_settled =
                searches && (attempt == Attempt::Warm || violation <= T::of(SETTLED) * self.size_of_rows(problem));
            if (converged || is_settled)
                && let Some(polished) = self.polish(problem, point, budget)
            {
                return polished;
            }
            if budget.is_decided {
                return Outcome::new(Status::Infeasible, cost, dual);
            }
            if converged {
                return Outcome::new(Status::Solved, cost, dual);
            }
            let stuck = self.course.stagnation.observe(
                Rule::OUTER,
                violation,
                violation <= feasibility && stop != Stop::Stalled,
            );
            if stuck > PATIENCE || self.core.state.penalty > T::pick(STIFFEST) * scale {
                let polished = self.polish(problem, point, budget);
                return polished.unwrap_or(Outcome::new(give_up(violation, point, settings), cost, dual));
            }
            if !alternates && violation <= feasibility.max(T::of(EXPECTED_DECREASE) * last_violation) {
                goal.tolerance *= T::of(TOLERANCE_SHRINK);
                goal.iterations = goal.iterations.saturating_add(goal.iterations / 2);
            } else if attempt != Attempt::Firm || stuck.is_multiple_of(FIRM_ROUNDS) {
                self.core.state.penalty *= T::of(if alternates { SEARCH_GROWTH } else { PENALTY_GROWTH });
            }
            goal.tolerance = goal.tolerance.min(self.core.state.penalty * violation).max(T::HALF * settings.tolerance);
            (self.course.penalty, self.course.goal, self.course.last_violation) =
                (self.core.state.penalty, goal, violation);
        }
    }

    /// Begins an attempt, and returns the size of the cost's curvature.
    fn begin<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) -> T {
        self.core.begin(&mut self.qp.data, problem, point);
        let (data, state) = (&self.qp.data, &mut self.core.state);
        let size = (data.curvature * vector::norm(data.metric)).max(T::of(SLOPE_SHARE) * vector::norm(data.slope));
        let scale = size.select(size, T::ONE);
        state.proximal = T::pick(PROXIMAL) * data.curvature.select(data.curvature, scale);
        scale
    }

    fn size_of_rows<M: Needs<T>>(&self, problem: &Problem<T, M>) -> T {
        vector::norm(&self.core.state.center[problem.shape().variables()..problem.shape().bounded()])
            .max(T::of(LEAST_SIZE))
    }

    /// Solves the subproblem, or if it `alternates` takes cheap rounds and a few steps on it.
    fn minimize<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        mut goal: Goal<T>,
        alternates: bool,
        budget: &mut Budget<T>,
    ) -> Stop {
        let condensed::Workspace { state, proximal, lbfgs } = &mut self.core;
        let subproblem = &mut Evaluator { problem, data: &mut self.qp.data, state };
        let mut spent = self.course.spent;
        if alternates {
            alternate(subproblem, proximal.point(), SEARCH_ROUNDS.saturating_sub(spent), budget);
            (goal.iterations, spent) = (SEARCH_ITERATIONS, spent.saturating_sub(SEARCH_ROUNDS));
        }
        goal.iterations = goal.iterations.saturating_sub(spent);
        proximal.minimize((problem.model.form().subsolver, &mut FreeEntries::new(lbfgs)), subproblem, goal, budget)
    }

    /// Makes zeros exact, if the solution stays within the tolerances, and keeps the inputs inside their bounds.
    fn finish<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        mut outcome: Outcome<T>,
        budget: &Budget<T>,
    ) -> Outcome<T> {
        let (n, settings, core) = (problem.shape().variables(), budget.settings, &mut self.core);
        for snaps in [true, false] {
            core.state.center[..n].copy_from_slice(point.variables);
            if snaps {
                self.trial[..self.values.len()].copy_from_slice(self.values);
                pieces::snap(problem, self.trial, &mut core.state.center[..n]);
            }
            let dual = core.settle(&self.qp.data, problem, point);
            let (values, defects) = core.state.center[n..].split_at(problem.shape().all_rows());
            let violation = problem.violations(values, self.trial).worst(vector::norm(defects));
            let holds =
                violation <= settings.feasibility_tolerance && dual <= settings.tolerance.max(outcome.dual_residual);
            if holds || !snaps || outcome.status != Status::Solved {
                outcome.dual_residual = outcome.dual_residual.worst(dual);
                break;
            }
        }
        core.finish(point, outcome)
    }
}

/// Rounds of one projection, one solve and one multiplier step, which is ADMM. They let the multipliers
/// do what they can at this penalty: a stiffer one would lock in the pieces that the sets are on now.
fn alternate<T: Real, M: Needs<T>>(subproblem: &mut Evaluator<T, M>, z: &mut [T], rounds: u32, budget: &mut Budget<T>) {
    let bounded = subproblem.problem.shape().bounded();
    for _ in 0..rounds {
        if budget.spend().is_err() {
            break;
        }
        budget.tell("alternating");
        subproblem.eliminate(z);
        let state = &mut *subproblem.state;
        let entries = [&*state.center, state.change, z, state.movable];
        vector::update(&mut state.shifts[..bounded], entries, |shift, [center, change, z, movable]| {
            movable.fma(center + change - z, shift)
        });
        vector::assign(&mut z[..bounded], [state.center, state.change, state.shifts], |[center, change, shift]| {
            center + change + shift
        });
        subproblem.prox(T::ONE, z);
    }
}
