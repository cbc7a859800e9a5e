//! `algorithm: alx` and `pdalx`: De Marchi's augmented Lagrangian proximal methods, for switching times with
//! dwell times and costs, and for static problems with `norm0` or `norm1`.

pub mod prox;
mod schedule;
mod search;
mod subproblem;

use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Goal, Lbfgs, Proximal, Stop, Subsolver};
use crate::methods::{Algorithm, Budget, Configured};
use crate::model::{Fault, Outcome, Point, Problem, Status, Switched};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::{FreeEntries, strictness};
use schedule::Schedule;
use subproblem::{Evaluator, Subproblem, constraint_count};

/// μ₀ and β₀, and the factors on both when a penalty is too weak. Their product is below 1, as the paper's
/// proof needs.
const FIRST_PENALTY: f64 = 0.1;
const FIRST_BOUND: f64 = 1e4;
const PENALTY_SHRINK: f64 = 0.1;
const BOUND_GROWTH: f64 = 5.0;
/// The tolerance to which candidates of the search are compared.
const ROUGH_TOLERANCE: f64 = 1e-3;

/// The options of `alx` and `pdalx`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub subsolver: Subsolver,
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
    /// Make the multipliers variables of the subproblem.
    pub primal_dual: bool,
    /// Whether to look for better local minima.
    pub search: bool,
}

/// What ALX needs of a problem.
pub trait Needs<T: Real>: Switched<T> + Configured<Options> {}

impl<T: Real, M: Switched<T> + Configured<Options>> Needs<T> for M {}

pub struct Alx;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    /// Enough to compare, within a bounded number of iterations.
    Rough,
    Full,
}

pub struct Workspace<'a, T> {
    state: Subproblem<'a, T>,
    proximal: Proximal<'a, T>,
    lbfgs: Lbfgs<'a, T>,
    schedule: Schedule<'a, T>,
    /// The best feasible point so far, its multipliers, and its cost corrected to first order for its violation.
    best: &'a mut [T],
    best_multipliers: &'a mut [T],
    best_cost: T,
    scratch: &'a mut [T],
    /// The size of the cost, if it is far from 1.
    scale: T,
    strictness: T,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for Alx {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let shape = model.shape();
        let (n, count) = (shape.variables(), constraint_count(shape));
        let size = n + if model.options().primal_dual { count } else { 0 };
        Workspace {
            state: Subproblem::new(model, arena),
            proximal: Proximal::new(size, arena),
            lbfgs: Lbfgs::new(size, model.options().memory, arena),
            schedule: Schedule::new(shape, arena),
            best: arena.take(n),
            best_multipliers: arena.take(count),
            best_cost: T::INFINITY,
            scratch: arena.take(shape.all_rows()),
            scale: T::ONE,
            strictness: T::ONE,
        }
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !work.begin(problem, point) {
            return Outcome { fault: Some(Fault::Price), ..work.finish(problem, point, Status::NumericalError) };
        }
        let status = work.solve(problem, point, budget).err().unwrap_or(Status::Solved);
        work.finish(problem, point, status)
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Reads the prices and the start. Says whether no price is negative.
    fn begin<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) -> bool {
        let (shape, state) = (problem.shape(), &mut self.state);
        let (n, count) = (shape.variables(), constraint_count(shape));
        let [fixed, per_unit, dwell, lower, upper] = &mut state.prices;
        [&mut *fixed, per_unit, dwell].into_iter().for_each(|prices| prices.fill(T::ZERO));
        // Later states are bounded by rows, since on a support they are no variables.
        lower.fill(-T::INFINITY);
        upper.fill(T::INFINITY);
        for i in (0..shape.states).chain((0..shape.steps).flat_map(|step| shape.inputs_of(step))) {
            let is_given = problem.is_given(i);
            (lower[i], upper[i]) =
                if is_given { (point.variables[i], point.variables[i]) } else { (problem.lower[i], problem.upper[i]) };
        }
        for step in 0..shape.steps {
            let (at, first) = (problem.at(shape.step(step)), shape.inputs_of(step).start);
            let mode = problem.model.sequence().order.get(step).map_or(0, |&mode| mode as usize);
            problem.model.prices(mode, at, &mut fixed[first..], &mut per_unit[first..], &mut dwell[first..]);
        }
        state.total_time = problem.model.total_time(problem.at(shape.end()));
        let is_priced_well =
            state.prices[..3].iter().all(|prices| prices.iter().all(|&price| price >= T::ZERO && price.is_finite()));

        // The multiplier of the total time stays in place from the last solve.
        self.best_multipliers[..count - 1].copy_from_slice(&point.multipliers[n..]);
        self.best_multipliers[count - 1] *= T::from_bool(point.warm);
        if !self.best_multipliers[count - 1].is_finite() {
            self.best_multipliers[count - 1] = T::ZERO;
        }
        // States start on the path that the first durations give.
        state.support.fill(T::ONE);
        state.estimates.fill(T::ZERO);
        (state.on_support, state.primal_dual) = (true, false);
        let start = self.proximal.point();
        start.fill(T::ZERO);
        start[..n].copy_from_slice(point.variables);
        let mut evaluator = Evaluator { problem, state };
        evaluator.confine(start);
        evaluator.gradient(&start[..n], self.best);
        self.strictness = if point.warm { T::ONE } else { strictness(self.best) };
        start[..n].copy_from_slice(state.variables);
        self.best.copy_from_slice(state.variables);
        self.scale = if state.cost.is_finite() { (state.cost.abs() * T::of(1e-2)).max(T::ONE) } else { T::ONE };
        is_priced_well
    }

    fn solve<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let shape = problem.shape();
        let has_choices =
            problem.model.sequence().modes > 0 || (0..shape.variables()).any(|i| self.state.price(i).isolates_zero());
        if !(problem.model.options().search && has_choices) {
            self.state.on_support = false;
            self.outer_loop(problem, Effort::Full, budget)?;
            return Ok(());
        }
        let is_limit = |status: &Status| !matches!(status, Status::Infeasible | Status::NumericalError);
        if !point.warm {
            self.state.on_support = false;
            self.outer_loop(problem, Effort::Rough, budget).err().filter(is_limit).map_or(Ok(()), Err)?;
        }
        self.tidy(problem);
        if !self.try_support(problem, Effort::Rough, budget)? {
            // The support that the first stage found is infeasible; all intervals together may not be.
            self.proximal.point()[..point.variables.len()].copy_from_slice(point.variables);
            self.state.support.fill(T::ONE);
            self.try_support(problem, Effort::Rough, budget)?;
        }
        let searched = self.search(problem, budget);
        self.proximal.point()[..self.best.len()].copy_from_slice(self.best);
        self.mark_support(problem);
        searched.and_then(|()| self.outer_loop(problem, Effort::Full, budget).map(drop))
    }

    /// Joins neighbours of one mode at the subsolver's point, and marks its support.
    fn tidy<M: Needs<T>>(&mut self, problem: &Problem<T, M>) {
        if problem.model.sequence().modes > 0 {
            self.schedule.read(problem.model, self.proximal.point());
            self.schedule.write(problem.model, self.proximal.point());
        }
        self.mark_support(problem);
    }

    /// Solves on the marked support, and keeps the result if it is the best so far.
    fn try_support<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        effort: Effort,
        budget: &mut Budget<T>,
    ) -> Result<bool, Status> {
        self.state.on_support = true;
        let cost = match self.outer_loop(problem, effort, budget) {
            Ok(cost) => cost,
            Err(Status::Infeasible | Status::NumericalError) => T::INFINITY,
            Err(status) => return Err(status),
        };
        let is_better = cost < T::INFINITY && cost < self.best_cost - T::of(1e-4) * cost.abs();
        if is_better || self.best_cost == T::INFINITY {
            self.best.copy_from_slice(self.state.variables);
        }
        if is_better {
            self.best_cost = cost;
            self.best_multipliers.copy_from_slice(self.state.forces);
        }
        Ok(is_better)
    }

    /// Algorithm 1 of the paper, from the subsolver's point. Returns the cost, corrected for what violation is left.
    fn outer_loop<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        effort: Effort,
        budget: &mut Budget<T>,
    ) -> Result<T, Status> {
        let (shape, state) = (problem.shape(), &mut self.state);
        let n = shape.variables();
        let least = if effort == Effort::Rough { T::of(ROUGH_TOLERANCE) } else { T::ZERO };
        let (tolerance, feasibility) =
            (budget.settings.tolerance.max(least), budget.settings.feasibility_tolerance.max(least));
        state.primal_dual = problem.model.options().primal_dual && !state.on_support;
        (state.penalty, state.bound) = (T::of(FIRST_PENALTY) / self.scale, T::of(FIRST_BOUND) * self.scale);
        state.forces.copy_from_slice(self.best_multipliers);
        // η and ε, relative to which the penalty is μ·scale.
        let (mut expected, mut accuracy) = (T::of(0.1), T::of(0.1));
        let (mut least_violation, mut stuck) = (T::INFINITY, 0);
        for round in 0.. {
            let (penalty, bound) = (state.penalty, state.bound);
            vector::assign(state.estimates, [state.forces], |[y]| y.clamp(-bound, bound));
            vector::assign(&mut self.proximal.point()[n..], [state.estimates], |[y]| penalty * y);
            let iterations = match (effort, state.on_support) {
                (Effort::Rough, true) => 40,
                (Effort::Rough, false) => 100,
                (Effort::Full, _) => 2000,
            };
            let goal = Goal { tolerance: (accuracy * self.scale).max(tolerance) * self.strictness, iterations };
            let stop = self.proximal.minimize(
                (problem.model.options().subsolver, &mut FreeEntries::new(&mut self.lbfgs)),
                &mut Evaluator { problem, state },
                goal,
                budget,
            );
            if let Stop::Failed(status) = stop {
                return Err(status);
            }
            budget.spend()?;
            let (rows, equalities) = state.values.split_at(shape.all_rows());
            let violation = problem.violations(rows, self.scratch).worst(vector::norm(equalities));
            // A multiplier that is still changing belongs to a row that is not yet complementary.
            let slack =
                vector::largest([&state.forces[..rows.len()], state.estimates], |[new, old]| penalty * (new - old));
            let (error, residual) = (violation.worst(slack), self.proximal.residual);
            budget.note(violation, residual);
            let cost = state.cost
                + state.paid()
                + vector::dot(equalities, &state.forces[rows.len()..])
                + vector::sum([self.scratch, state.forces], |[violation, force]| violation * force.abs());
            let is_hopeless = effort == Effort::Rough
                && round >= 1
                && state.on_support
                && cost > self.best_cost + T::of(0.02) * self.best_cost.abs();
            let is_late = effort == Effort::Rough && round >= 5 && error <= T::of(10.0) * feasibility;
            let aim = if stop == Stop::Converged { self.strictness * tolerance } else { tolerance };
            if error <= feasibility && residual <= aim || is_late || is_hopeless {
                return Ok(cost);
            }
            stuck = if error < T::of(0.9) * least_violation || error <= feasibility && stop != Stop::Stalled {
                0
            } else {
                stuck + 1
            };
            least_violation = least_violation.min(error);
            let patience = if effort == Effort::Rough { 3 } else { 10 };
            if stuck > patience || round > 20 * patience || penalty * self.scale < T::pick(ByPrecision(1e-14, 1e-7)) {
                return Err(if violation <= feasibility { Status::NumericalError } else { Status::Infeasible });
            }
            let is_on_course = error <= expected.max(feasibility);
            if !is_on_course || vector::norm(state.forces) >= T::of(0.9) * bound {
                (state.penalty, state.bound) = (penalty * T::of(PENALTY_SHRINK), bound * T::of(BOUND_GROWTH));
            }
            let relative = state.penalty * self.scale;
            (expected, accuracy) = if is_on_course {
                (expected * relative.powf(T::of(0.6)), accuracy * relative)
            } else {
                (T::of(0.1) * relative.powf(T::of(0.1)), (T::of(0.1) * relative).min(accuracy))
            };
        }
        unreachable!("the rounds are bounded above")
    }

    fn finish<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &mut Point<T>, status: Status) -> Outcome<T> {
        let (shape, state) = (problem.shape(), &mut self.state);
        let (n, count) = (shape.variables(), constraint_count(shape));
        if status != Status::Solved && self.best_cost < T::INFINITY {
            self.proximal.point()[..n].copy_from_slice(self.best);
            Evaluator { problem, state }.value(self.proximal.point());
        }
        point.variables.copy_from_slice(state.variables);
        point.values.copy_from_slice(&state.values[..count - 1]);
        point.multipliers[n..].copy_from_slice(&state.forces[..count - 1]);
        self.best_multipliers[count - 1] = state.forces[count - 1];
        let entries = [&*state.variables, self.proximal.gradient(), problem.lower, problem.upper];
        vector::assign(&mut point.multipliers[..n], entries, |[x, slope, lower, upper]| {
            vector::projected_gradient(x, slope, lower, upper) - slope
        });
        let outcome = Outcome::new(status, state.cost + state.paid(), self.proximal.residual);
        Outcome { time_error: state.values[count - 1].abs(), ..outcome }
    }
}
