//! Runs a method until the check accepts a claim, or nothing is left to try.

use super::memory::Plan;
use crate::audit::Audited;
use crate::certify::{self, Findings, Judge};
use crate::linalg::Arena;
use crate::methods::saddles::{Differences, kick};
use crate::methods::{Algorithm, Budget, Notes, Observer};
use crate::model::{
    Claim, Fault, Landscape, Outcome, Point, Problem, Referee, Report, RowKind, Settings, Shortfall, Status, Step,
};
use crate::scalar::Real;
use crate::strategies::feasibility::Search;

/// How often a method is sent on from a point that was refused.
const RESUMPTIONS: u32 = 6;
/// Its tolerance is then cut by what the point fell short, within these limits.
const TIGHTENING: [f64; 2] = [1e-4, 0.3];
/// How many saddles a cold solve may leave. Curvature above minus this many tolerances counts as none.
const ESCAPES: u32 = 20;
const FLAT: f64 = 10.0;
/// Products with the Hessian that a search for negative curvature may take: where there is no sign of any, few enough
/// to add little to the solve.
const FEWEST_PRODUCTS: usize = 6;
const ITERATIONS_PER_PRODUCT: u32 = 40;
const MOST_PRODUCTS: usize = 200;

/// The first of two methods gets this part of the iterations, but no fewer than the next.
const FIRST_METHODS_PART: u32 = 3;
const FIRST_METHODS_ITERATIONS: u32 = 1000;
/// Room for a [`Course`].
pub const NOTES: usize = 16;

/// How a pursuit begins.
#[derive(Clone, Copy)]
pub struct Beginning {
    pub is_warm: bool,
    /// Whether it goes on with one that was cut off.
    pub resumes: bool,
    /// Those that the solve has taken already.
    pub iterations: u32,
}

/// One solve, in the solver's units.
pub struct Pursuit<'a, T, M> {
    problem: &'a Problem<'a, T, M>,
    /// What the check goes by.
    settings: Settings<T>,
    observer: &'a mut dyn Observer<T>,
    iterations: u32,
    course: Course<T>,
}

/// What has been tried. It outlasts a solve that is cut off.
struct Course<T> {
    /// The shares of `tolerance` and `feasibility_tolerance` that the method is asked for.
    aims: [T; 2],
    /// Iterations since it began.
    age: u32,
    resumptions: u32,
    escapes_left: u32,
    /// The objective at the last saddle. Curvature that led no lower was none that the constraints allow.
    last_saddle: T,
    began_warm: bool,
    /// Warm solves stay with the method that gave the last solution.
    is_second: bool,
    has_searched: bool,
    is_searching: bool,
    /// Whether the check has found the point to be a local minimum of the violation.
    is_least_violation: bool,
    /// The same for where the first method ended.
    first_was_least: bool,
    /// Whether the second method began at the first one's path, and not at the start.
    inherits_path: bool,
}

impl<T: Real> Course<T> {
    #[inline(always)]
    fn new(began_warm: bool, is_second: bool) -> Self {
        Self {
            aims: [T::ONE; 2],
            age: 0,
            resumptions: 0,
            escapes_left: if began_warm { 0 } else { ESCAPES },
            last_saddle: T::INFINITY,
            began_warm,
            is_second,
            has_searched: false,
            is_searching: false,
            is_least_violation: false,
            first_was_least: false,
            inherits_path: false,
        }
    }

    fn exchange(&mut self, notes: &mut Notes<T>) {
        let [dual, primal] = &mut self.aims;
        notes.reals([dual, primal, &mut self.last_saddle]);
        notes.counts([&mut self.age, &mut self.resumptions, &mut self.escapes_left]);
        notes.flags([&mut self.began_warm, &mut self.is_second, &mut self.inherits_path, &mut self.has_searched]);
        notes.flags([&mut self.is_searching, &mut self.is_least_violation, &mut self.first_was_least]);
    }
}

/// Whether the second method gave the last solution.
pub fn is_second<T: Real>(notes: &mut [T]) -> bool {
    let mut course = Course::new(false, false);
    course.exchange(&mut Notes::reading(notes));
    course.is_second
}

fn claim<'a, T: Real>(status: Status, point: &'a Point<T>, outcome: &Outcome<T>) -> Claim<'a, T> {
    let Point { variables, multipliers, .. } = point;
    Claim { status, variables, multipliers, time_multiplier: outcome.time_multiplier }
}

impl<'a, T: Real, M: Audited<T>> Pursuit<'a, T, M> {
    #[inline(always)]
    pub fn new(problem: &'a Problem<'a, T, M>, settings: Settings<T>, observer: &'a mut dyn Observer<T>) -> Self {
        Self { problem, settings, observer, iterations: 0, course: Course::new(false, false) }
    }

    /// Says too whether a warm start has failed where a cold one may not.
    #[inline(always)]
    pub fn run<A: Algorithm<T, M>>(
        mut self,
        Beginning { is_warm, resumes, iterations }: Beginning,
        point: &mut Point<T>,
        [violations, notes, memory]: [&mut [T]; 3],
    ) -> (Report<T>, bool) {
        let (shape, plan) = (self.problem.shape(), Plan::new::<T, A, M>(self.problem.model));
        let (start, memory) = memory.split_at_mut(plan.start);
        let start = &mut start[..plan.start.min(if A::has_second(self.problem.model) {
            2 * shape.variables()
        } else {
            shape.unknowns()
        })];
        self.course.exchange(&mut Notes::reading(notes));
        if !resumes {
            if A::has_second(self.problem.model) && self.course.is_second && !is_warm || self.course.is_searching {
                plan.of_method(memory).fill(T::ZERO);
            }
            self.course = Course::new(is_warm, is_warm && self.course.is_second);
            if A::has_second(self.problem.model) {
                start[..shape.variables()].copy_from_slice(point.variables);
            } else {
                start.iter_mut().zip(shape.each_unknown()).for_each(|(kept, i)| *kept = point.variables[i]);
            }
        }
        (self.iterations, point.warm, point.resumes) = (iterations, is_warm, resumes);
        let report = self.reach_verdict::<A>(point, violations, [start, memory], plan);
        self.course.exchange(&mut Notes::writing(notes));
        let has_failed = report.status == Status::NumericalError && report.fault != Fault::Price;
        (report, self.course.began_warm && has_failed)
    }

    #[inline(always)]
    fn reach_verdict<A: Algorithm<T, M>>(
        &mut self,
        point: &mut Point<T>,
        violations: &mut [T],
        [start, memory]: [&mut [T]; 2],
        plan: Plan,
    ) -> Report<T> {
        let (problem, model) = (self.problem, self.problem.model);
        loop {
            let alone = if self.course.is_searching {
                Some(Outcome::new(Status::NumericalError, T::NAN, T::NAN))
            } else {
                A::lasting(model).map(
                    #[inline(always)]
                    |_| self.run_method::<A>(None, point, plan.of_method(memory)),
                )
            };
            let (of_check, rest) = plan.of_check(memory);
            let work = certify::Workspace::new(model, &mut Arena::new(of_check));
            let judge = &mut Judge::new(problem, self.settings, work, violations);
            let outcome = match alone {
                Some(outcome) => outcome,
                None => self.run_method::<A>(Some(judge), point, rest),
            };
            let status = match self.decide::<A>(judge, &outcome, point, [start, rest]) {
                Some(status) => status,
                None => continue,
            };
            if judge.verdict.is_some() {
                judge.deliver(point);
            }
            let fault = match status {
                Status::Solved => Fault::Stationarity,
                _ => {
                    problem.clamp_inputs(point.variables);
                    outcome.fault.unwrap_or(judge.blame(claim(status, point, &outcome)))
                }
            };
            let Findings { objective: judged, primal_residual, dual_residual } = judge.findings;
            let objective = if problem.shape().maximize { -judged } else { judged };
            if status == Status::Solved
                && outcome.landscape != Landscape::Convex
                && self.leaves_saddle::<A>((judged, &outcome), point, (plan, memory))
            {
                continue;
            }
            return Report {
                status,
                step: Step::Complete,
                objective,
                iterations: self.iterations,
                primal_residual,
                dual_residual,
                fault,
            };
        }
    }

    #[inline(always)]
    fn run_method<A: Algorithm<T, M>>(
        &mut self,
        judge: Option<&mut Judge<T, M>>,
        point: &mut Point<T>,
        memory: &mut [T],
    ) -> Outcome<T> {
        let (problem, work) = (self.problem, A::workspace(self.problem.model, &mut Arena::new(memory)));
        let (limit, has_second) =
            (self.settings.max_iterations, A::has_second(self.problem.model) && !self.course.is_second);
        (point.is_second, point.is_tentative) = (self.course.is_second, self.course.began_warm || has_second);
        let share = (limit / FIRST_METHODS_PART).max(FIRST_METHODS_ITERATIONS).saturating_sub(self.course.age);
        let allowed = if has_second { share } else { limit };
        let outcome =
            self.spend(judge, |budget| budget.at_most(allowed, |budget| A::run(work, problem, point, budget)));
        let has_had_its_share = has_second && outcome.status == Status::MaxIterations && self.iterations < limit;
        Outcome { status: if has_had_its_share { Status::NumericalError } else { outcome.status }, ..outcome }
    }

    #[inline(always)]
    fn tell(&mut self, what: &'static str) {
        self.observer.tell(self.iterations, what);
    }

    /// Gives `part` what is left of the budget.
    #[inline(always)]
    fn spend<R>(&mut self, judge: Option<&mut Judge<T, M>>, part: impl FnOnce(&mut Budget<T>) -> R) -> R {
        let (mut aims, [dual, primal]) = (self.settings, self.course.aims);
        (aims.tolerance, aims.feasibility_tolerance) = (dual * aims.tolerance, primal * aims.feasibility_tolerance);
        let mut budget = Budget::new(aims, self.observer, judge.map(|judge| judge as _));
        budget.iterations = self.iterations;
        let result = part(&mut budget);
        self.course.age = self.course.age.saturating_add(budget.iterations - self.iterations);
        self.iterations = budget.iterations;
        result
    }

    /// The status after a method has ended, or `None` once another run has been readied.
    #[inline(always)]
    fn decide<A: Algorithm<T, M>>(
        &mut self,
        judge: &mut Judge<T, M>,
        outcome: &Outcome<T>,
        point: &mut Point<T>,
        [start, memory]: [&mut [T]; 2],
    ) -> Option<Status> {
        let (shape, was_searching) = (self.problem.shape(), self.course.is_searching);
        point.resumes = false;
        // A local minimum of the violation may be a trap that another start or another method is clear of.
        if judge.verdict == Some(Status::Infeasible) && !shape.quadratic && !A::finds_certificates(self.problem.model) {
            judge.deliver(point);
            (judge.verdict, self.course.is_least_violation) = (None, true);
        }
        if judge.verdict.is_some() || outcome.status.is_limit() || outcome.fault.is_some() {
            return judge.verdict.or(Some(if outcome.status.is_limit() {
                outcome.status
            } else {
                Status::NumericalError
            }));
        }
        // A method that has stalled may have done so within what rounding allows.
        let status = if outcome.status == Status::Unbounded { outcome.status } else { Status::Solved };
        let Err(shortfall) = judge.review(claim(status, point, outcome)) else { return Some(status) };
        self.tell(if outcome.status == Status::Solved { shortfall.refusal() } else { "the method gives up" });
        if outcome.status == Status::Solved && self.course.resumptions < RESUMPTIONS && self.tighten(shortfall) {
            (self.course.resumptions, point.warm) = (self.course.resumptions + 1, true);
            return None;
        }
        if self.course.began_warm {
            return Some(Status::NumericalError);
        }
        let is_infeasible = !(shortfall.primal <= T::ONE);
        let (start, first_end) =
            start.split_at_mut(if A::has_second(self.problem.model) { shape.variables() } else { start.len() });
        // What the first method has shown stands if the second shows nothing.
        if A::has_second(self.problem.model)
            && core::mem::take(&mut self.course.first_was_least)
            && is_infeasible
            && !self.course.is_least_violation
        {
            point.variables.copy_from_slice(first_end);
            self.course.is_least_violation = true;
        }
        if A::has_second(self.problem.model) && !self.course.is_second {
            // A way round the obstacles is hard to find again, and a fresh start tends to stop behind them.
            let inherits_path = !is_infeasible && self.problem.has(RowKind::Obstacle);
            self.tell("the second method takes over");
            let first_was_least = self.course.is_least_violation;
            self.course = Course { first_was_least, inherits_path, ..Course::new(false, true) };
            first_end.copy_from_slice(point.variables);
            if !inherits_path {
                point.variables.copy_from_slice(start);
            }
        } else if A::has_second(self.problem.model) && self.course.inherits_path {
            self.tell("the second method begins again, at the start");
            self.course = Course::new(false, true);
            point.variables.copy_from_slice(start);
        } else if !A::finds_certificates(self.problem.model)
            && (was_searching
                || is_infeasible
                    && (shortfall.primal.is_finite() || self.course.is_least_violation)
                    && !self.course.has_searched)
        {
            let (problem, mut search) = (self.problem, Search::new(self.problem.model, &mut Arena::new(memory)));
            self.tell("a search for feasibility begins, whose cost is the squared violation");
            let known = (was_searching, self.course.is_least_violation);
            let finding = self.spend(Some(judge), |budget| search.run(problem, point.variables, start, known, budget));
            self.course.is_least_violation |= finding.is_least_violation;
            (self.course.has_searched, self.course.is_searching) = (true, finding.end == Err(Status::TimeLimit));
            if !self.course.is_searching {
                // A method takes its memory to be as it left it, or as in a new solver.
                memory.fill(T::ZERO);
            }
            if finding.end != Ok(true) {
                return Some(self.concede(judge, outcome, point));
            }
            self.tell("the method begins again, where the search has ended");
            self.course.is_least_violation = false;
        } else {
            return Some(self.concede(judge, outcome, point));
        }
        memory.fill(T::ZERO);
        point.multipliers.fill(T::ZERO);
        point.warm = false;
        None
    }

    /// The status when nothing is left to try, or no time for it.
    #[inline(always)]
    fn concede(&self, judge: &mut Judge<T, M>, outcome: &Outcome<T>, point: &Point<T>) -> Status {
        if self.problem.shape().quadratic {
            return judge.verdict.unwrap_or(if self.course.is_searching {
                Status::TimeLimit
            } else {
                Status::NumericalError
            });
        }
        judge.verdict = None;
        if self.course.is_searching {
            return Status::TimeLimit;
        }
        let is_proven =
            self.course.is_least_violation && judge.review(claim(Status::Infeasible, point, outcome)).is_ok();
        if is_proven { Status::Infeasible } else { Status::NumericalError }
    }

    /// Moves a cold solve's solution, which has this objective, along negative curvature. Says whether there is any.
    #[inline(always)]
    fn leaves_saddle<A: Algorithm<T, M>>(
        &mut self,
        (objective, outcome): (T, &Outcome<T>),
        point: &mut Point<T>,
        (plan, memory): (Plan, &mut [T]),
    ) -> bool {
        let (problem, n, flat) =
            (self.problem, self.problem.shape().variables(), T::of(FLAT) * self.settings.tolerance);
        if self.course.escapes_left == 0
            || !(objective < self.course.last_saddle - flat * problem.cost_unit().min(T::ONE))
        {
            return false;
        }
        // A method that lends its memory has no room for a direction.
        let (direction, of_method) = if A::lasting(problem.model).is_some() {
            (&mut [][..], plan.of_method(memory))
        } else {
            let (of_check, of_method) = plan.of_check(memory);
            (&mut of_check[..n], of_method)
        };
        let work = A::workspace(problem.model, &mut Arena::new(of_method));
        let products = match A::inspect(work, problem, point, flat, direction) {
            Landscape::Convex => return false,
            Landscape::Saddle => 0,
            // A start that is stationary already is seldom the minimum.
            Landscape::Unknown if self.course.age > 1 => {
                FEWEST_PRODUCTS + (self.course.age / ITERATIONS_PER_PRODUCT) as usize
            }
            Landscape::Unknown | Landscape::Suspect => MOST_PRODUCTS,
        };
        let arena = &mut Arena::new(plan.of_check(memory).0);
        let direction = arena.take(n);
        let solution = claim(Status::Solved, point, outcome);
        if products > 0
            && !Differences::new(problem.model, arena).find(problem, solution, (flat, products.min(2 * n)), direction)
        {
            return false;
        }
        self.tell("leaves a saddle");
        kick(problem, point.variables, direction);
        (self.course.escapes_left, self.course.last_saddle, point.warm) =
            (self.course.escapes_left - 1, objective, true);
        true
    }

    /// Lowers the tolerances that a point fell short of. Says whether that can help.
    fn tighten(&mut self, shortfall: Shortfall<T>) -> bool {
        let [least, most] = TIGHTENING.map(T::of);
        let factor = |ratio: T| if ratio > T::ONE { (most / ratio).max(least) } else { T::ONE };
        let primal = shortfall.primal.worst(shortfall.complementarity);
        self.course.aims = [self.course.aims[0] * factor(shortfall.dual), self.course.aims[1] * factor(primal)];
        !(primal + shortfall.dual).is_nan()
    }
}
