//! Runs a method until the check accepts a claim, or nothing is left to try.

use super::memory::Plan;
use crate::audit::Audited;
use crate::certify::{self, Findings, Judge};
use crate::linalg::Arena;
use crate::methods::saddles::{Differences, kick};
use crate::methods::{Algorithm, Budget, Observer};
use crate::model::{Claim, Fault, Landscape, Outcome, Point, Problem, Referee, Report, Settings, Shortfall, Status};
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

/// One solve, in the solver's units.
pub struct Pursuit<'a, T, M> {
    problem: &'a Problem<'a, T, M>,
    /// What the check goes by, and what the method is asked for.
    settings: Settings<T>,
    aims: Settings<T>,
    observer: &'a mut dyn Observer<T>,
    iterations: u32,
    resumptions: u32,
    has_searched: bool,
    escapes_left: u32,
    /// The objective at the last saddle. Curvature that led no lower was none that the constraints allow.
    last_saddle: T,
}

fn claim<'a, T: Real>(status: Status, point: &'a Point<T>, outcome: &Outcome<T>) -> Claim<'a, T> {
    let Point { variables, multipliers, .. } = point;
    Claim { status, variables, multipliers, time_multiplier: outcome.time_multiplier }
}

impl<'a, T: Real, M: Audited<T>> Pursuit<'a, T, M> {
    #[inline(always)]
    pub fn new(problem: &'a Problem<'a, T, M>, settings: Settings<T>, observer: &'a mut dyn Observer<T>) -> Self {
        Self {
            problem,
            settings,
            aims: settings,
            observer,
            iterations: 0,
            resumptions: 0,
            has_searched: false,
            escapes_left: 0,
            last_saddle: T::INFINITY,
        }
    }

    #[inline(always)]
    pub fn run<A: Algorithm<T, M>>(
        mut self,
        point: &mut Point<T>,
        violations: &mut [T],
        memory: &mut [T],
    ) -> Report<T> {
        let (problem, model) = (self.problem, self.problem.model);
        let plan = Plan::new::<T, A, M>(model);
        let (start, memory) = memory.split_at_mut(plan.start);
        let start = &mut start[..plan.start.min(problem.shape().unknowns())];
        problem.shape().each_unknown().take(start.len()).enumerate().for_each(|(k, i)| start[k] = point.variables[i]);
        self.escapes_left = if point.warm { 0 } else { ESCAPES };
        loop {
            let alone = A::lasting(model).map(
                #[inline(always)]
                |_| self.run_method::<A>(None, point, plan.of_method(memory)),
            );
            let (of_check, rest) = plan.of_check(memory);
            let work = certify::Workspace::new(model, &mut Arena::new(of_check));
            let judge = &mut Judge::new(problem, self.settings, work, violations);
            let outcome = match alone {
                Some(outcome) => outcome,
                None => self.run_method::<A>(Some(judge), point, rest),
            };
            let is_cut_off = matches!(outcome.status, Status::MaxIterations | Status::TimeLimit);
            if judge.verdict.is_none() && !is_cut_off && outcome.fault.is_none() {
                // A method that has stalled may have done so within what rounding allows.
                let status = if outcome.status == Status::Unbounded { outcome.status } else { Status::Solved };
                if let Err(shortfall) = judge.review(claim(status, point, &outcome))
                    && self.goes_on::<A>(judge, (outcome.status, shortfall), point, [start, rest])
                {
                    continue;
                }
            }
            let status = judge.verdict.unwrap_or(if is_cut_off { outcome.status } else { Status::NumericalError });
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
            return Report { status, objective, iterations: self.iterations, primal_residual, dual_residual, fault };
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
        self.spend(judge, |budget| A::run(work, problem, point, budget))
    }

    /// Gives `part` what is left of the budget.
    #[inline(always)]
    fn spend<R>(&mut self, judge: Option<&mut Judge<T, M>>, part: impl FnOnce(&mut Budget<T>) -> R) -> R {
        let mut budget = Budget::new(self.aims, self.observer, judge.map(|judge| judge as _));
        budget.iterations = self.iterations;
        let result = part(&mut budget);
        self.iterations = budget.iterations;
        result
    }

    /// After a method ended with `status` at a point that was refused: readies another run, if one can help.
    #[inline(always)]
    fn goes_on<A: Algorithm<T, M>>(
        &mut self,
        judge: &mut Judge<T, M>,
        (status, shortfall): (Status, Shortfall<T>),
        point: &mut Point<T>,
        [start, memory]: [&mut [T]; 2],
    ) -> bool {
        if status == Status::Solved {
            (self.resumptions, point.warm) = (self.resumptions + 1, true);
            return self.resumptions <= RESUMPTIONS && self.tighten(shortfall);
        }
        let is_infeasible = shortfall.primal > T::ONE && shortfall.primal.is_finite();
        if A::FINDS_CERTIFICATES || !is_infeasible || core::mem::replace(&mut self.has_searched, true) {
            return false;
        }
        let (problem, mut search) = (self.problem, Search::new(self.problem.model, &mut Arena::new(memory)));
        let has_moved = self.spend(Some(judge), |budget| search.run(problem, point.variables, start, budget));
        // A method takes its memory to be as it left it, or as in a new solver.
        memory.fill(T::ZERO);
        if has_moved {
            point.multipliers.fill(T::ZERO);
            point.warm = false;
        }
        has_moved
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
        if self.escapes_left == 0 || !(objective < self.last_saddle - flat * problem.cost_unit().min(T::ONE)) {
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
            Landscape::Unknown if self.iterations > 1 => {
                FEWEST_PRODUCTS + (self.iterations / ITERATIONS_PER_PRODUCT) as usize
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
        kick(problem, point.variables, direction);
        (self.escapes_left, self.last_saddle, point.warm) = (self.escapes_left - 1, objective, true);
        true
    }

    /// Lowers the tolerances that a point fell short of. Says whether that can help.
    fn tighten(&mut self, shortfall: Shortfall<T>) -> bool {
        let [least, most] = TIGHTENING.map(T::of);
        let factor = |ratio: T| if ratio > T::ONE { (most / ratio).max(least) } else { T::ONE };
        let primal = shortfall.primal.worst(shortfall.complementarity);
        self.aims.feasibility_tolerance *= factor(primal);
        self.aims.tolerance *= factor(shortfall.dual);
        !(primal + shortfall.dual).is_nan()
    }
}
