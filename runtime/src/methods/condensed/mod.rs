//! `algorithm: condensed`: De Marchi's augmented Lagrangian for a convex quadratic cost with Cx in sets that
//! are known by their projections.
//!
//! The paper scales the cost by μ; here the constraints are weighted by 1/μ instead, which is the same
//! subproblem with multipliers and tolerances in the user's units.

mod pieces;
mod polish;
mod subproblem;

use super::qpalm;
use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Goal, Lbfgs, Proximal, Stop, Subsolver};
use crate::methods::{Algorithm, Budget, Configured};
use crate::model::{Outcome, Point, Problem, Status, is_rounding};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::FreeEntries;
use crate::strategies::qpalm::Prescaled;
use subproblem::{Evaluator, Subproblem};

/// 1/κμ: the weight grows by this factor when the violation has not fallen to κV of the last one.
const PENALTY_GROWTH: f64 = 4.0;
const EXPECTED_DECREASE: f64 = 0.7;
/// The first weight, relative to the cost's curvature. A weak one keeps the first subproblems nearly convex.
const FIRST_PENALTY: f64 = 1e-2;

/// While pieces are still being chosen, the weight grows slowly, with this many cheap rounds at each value.
const SEARCH_GROWTH: f64 = 2.0;
const SEARCH_ROUNDS: u32 = 40;
/// The subsolver need not converge then either.
const SEARCH_ITERATIONS: u32 = 10;
/// A plain attempt that is stuck keeps each weight for this many rounds, so that multipliers build up and flip a piece.
const PLAIN_ROUNDS: u32 = 4;
/// The relaxation is only a start, so it is not worth many iterations.
const RELAXATION_ITERATIONS: u32 = 40;

/// The options of `condensed`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub subsolver: Subsolver,
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
    /// Keep the variables in the subproblem.
    pub extended: bool,
    /// Penalize equalities like any other constraint.
    pub soft_equalities: bool,
    /// Whether to look for better local minima.
    pub search: bool,
}

/// What the condensed method needs of a problem.
pub trait Needs<T: Real>: Prescaled<T> + Configured<Options> {}

impl<T: Real, M: Prescaled<T> + Configured<Options>> Needs<T> for M {}

pub struct Condensed;

/// Nonconvex sets can trap one run of the outer loop at an infeasible point, so a conflict counts only after the last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    /// From the last solution.
    Warm,
    /// From the relaxation, with a weak weight and cheap rounds that choose the pieces.
    Searching,
    /// From the relaxation, with a firm weight and without those rounds, which can diverge.
    Plain,
}

pub struct Workspace<'a, T> {
    /// Solves the convex relaxation and the pieces. Its data and its factorization serve the subproblems too.
    qp: qpalm::Workspace<'a, T>,
    state: Subproblem<'a, T>,
    proximal: Proximal<'a, T>,
    lbfgs: Lbfgs<'a, T>,
    /// `[variables | rows | defects]` of a candidate, and its multipliers.
    trial: &'a mut [T],
    trial_multipliers: &'a mut [T],
    saved_bounds: [&'a mut [T]; 2],
    has_polished: bool,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for Condensed {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let shape = model.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        let size = bounded + if model.options().extended { n } else { 0 };
        Workspace {
            qp: qpalm::Workspace::new(model, arena),
            state: Subproblem {
                weights: arena.take(bounded),
                movable: arena.take(bounded),
                shifts: arena.take(all),
                penalty: T::ONE,
                proximal: T::ZERO,
                center: arena.take(all),
                center_cost: T::ZERO,
                center_gradient: arena.take(n),
                change: arena.take(all),
                forces: arena.take(all),
                product: arena.take(n),
            },
            proximal: Proximal::new(size, arena),
            lbfgs: Lbfgs::new(size, model.options().memory, arena),
            trial: arena.take(all),
            trial_multipliers: arena.take(all),
            saved_bounds: [arena.take(bounded), arena.take(bounded)],
            has_polished: false,
        }
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !crate::strategies::qpalm::load(&mut work.qp, problem) || work.qp.data.concavity > T::ZERO {
            return work.qp.data.refuse(point);
        }
        let mut attempt = if point.warm { Attempt::Warm } else { Attempt::Searching };
        loop {
            if attempt != Attempt::Warm
                && let Some(verdict) = work.relax(problem, point, budget)
            {
                return verdict;
            }
            let outcome = work.outer_loop(problem, point, attempt, budget);
            attempt = match (attempt, outcome.status) {
                (Attempt::Warm, Status::Infeasible) => Attempt::Searching,
                (Attempt::Searching, Status::Infeasible) => Attempt::Plain,
                _ => return work.finish(problem, point, outcome, budget),
            };
            // What a failed attempt leaves may be huge, so only a given state is kept.

            (0..point.variables.len()).filter(|&i| !problem.is_given(i)).for_each(|i| point.variables[i] = T::ZERO);
            point.multipliers.fill(T::ZERO);
            (work.has_polished, point.warm) = (false, false);
        }
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Moves to the solution of the convex relaxation. Returns its verdict if that holds for the problem too.
    fn relax<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Option<Outcome<T>> {
        pieces::enclose(problem, self.qp.lower, self.qp.upper);
        let relaxed = self.solve_pieces(problem, point, RELAXATION_ITERATIONS, budget);
        if relaxed.cost.is_finite() && relaxed.status != Status::Unbounded {
            self.adopt_trial(point);
        }
        let has_sets = problem.structure().has_sets();
        if relaxed.status == Status::Infeasible || relaxed.status == Status::Solved && !has_sets {
            return Some(relaxed);
        }
        if relaxed.status != Status::Solved {
            point.multipliers.fill(T::ZERO);
        }
        None
    }

    /// Algorithm 3.1 of the paper. It ends early once the pieces that it has settled on can be solved exactly.
    fn outer_loop<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        attempt: Attempt,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let (shape, settings) = (problem.shape(), budget.settings);
        let scale = self.begin(problem, point);
        self.state.penalty = scale * T::of(if attempt == Attempt::Searching { FIRST_PENALTY } else { 1.0 });
        let (mut last_violation, mut least_violation, mut stuck) = (T::INFINITY, T::INFINITY, 0);
        let mut goal = Goal {
            tolerance: scale.max(settings.tolerance),
            iterations: if problem.model.options().extended { 5000 } else { 100 },
        };
        loop {
            if !self.prepare(problem, point.multipliers, scale) {
                return Outcome::new(Status::NumericalError, self.state.center_cost, T::NAN);
            }
            let mut evaluator = Evaluator { problem, data: &mut self.qp.data, state: &mut self.state };
            // Once exact solves have been tried and have failed, only convergence counts.
            let alternates = problem.model.options().search
                && !problem.model.options().extended
                && attempt == Attempt::Searching
                && !self.has_polished
                && last_violation > T::of(1e3) * settings.feasibility_tolerance;
            if alternates {
                evaluator.alternate(self.proximal.point(), SEARCH_ROUNDS, budget);
            }
            let iterations = if alternates { SEARCH_ITERATIONS } else { goal.iterations };
            let stop = self.proximal.minimize(
                (problem.model.options().subsolver, &mut FreeEntries::new(&mut self.lbfgs)),
                &mut evaluator,
                Goal { iterations, ..goal },
                budget,
            );
            let (violation, dual) = self.take_step(problem, point);
            budget.note(violation, dual);
            let cost = self.state.center_cost;
            let outcome = |status| Outcome::new(status, cost, dual);
            let is_feasible = violation <= settings.feasibility_tolerance;
            let converged = is_feasible && dual <= settings.tolerance;
            if let Stop::Failed(status) = stop {
                return outcome(status);
            }
            if let Err(status) = budget.spend() {
                return outcome(status);
            }
            let size = vector::norm(&self.state.center[shape.variables()..shape.bounded()]).max(T::of(1e-3));
            let is_settled =
                problem.model.options().search && (attempt == Attempt::Warm || violation <= T::of(1e-2) * size);
            if (converged || is_settled)
                && pieces::are_all_boxes(problem)
                && let Some(polished) = self.polish(problem, point, budget)
            {
                return polished;
            }
            if converged {
                return outcome(Status::Solved);
            }
            stuck = if violation < T::of(0.9) * least_violation || is_feasible && stop != Stop::Stalled {
                0
            } else {
                stuck + 1
            };
            least_violation = least_violation.min(violation);
            if stuck > 40 || self.state.penalty > T::pick(ByPrecision(1e14, 1e7)) * scale {
                let polished = if pieces::are_all_boxes(problem) { self.polish(problem, point, budget) } else { None };
                let is_conflict = !is_feasible && !is_rounding(violation, point.variables);
                return polished.unwrap_or(outcome(if is_conflict {
                    Status::Infeasible
                } else {
                    Status::NumericalError
                }));
            }
            if !alternates && violation <= settings.feasibility_tolerance.max(T::of(EXPECTED_DECREASE) * last_violation)
            {
                goal.tolerance = (T::of(0.25) * goal.tolerance).max(T::HALF * settings.tolerance);
                goal.iterations = goal.iterations.saturating_add(goal.iterations / 2);
            } else if attempt != Attempt::Plain || stuck % PLAIN_ROUNDS == 0 {
                self.state.penalty *= T::of(if alternates { SEARCH_GROWTH } else { PENALTY_GROWTH });
            }
            goal.tolerance = goal.tolerance.min(self.state.penalty * violation).max(T::HALF * settings.tolerance);
            last_violation = violation;
        }
    }

    /// Sets the first center and z. Returns the size of the cost's curvature.
    fn begin<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) -> T {
        let (shape, state) = (problem.shape(), &mut self.state);
        let (n, bounded) = (shape.variables(), shape.bounded());
        let equal = problem.model.options().soft_equalities || problem.model.options().extended;
        vector::assign(state.movable, [problem.lower, problem.upper], |[lower, upper]| {
            T::from_bool((lower.is_finite() || upper.is_finite()) && (lower != upper || equal))
        });
        pieces::each_set(problem, |_, rows| state.movable[rows].fill(T::ONE));
        state.center[..n].copy_from_slice(point.variables);
        self.evaluate_center(problem);
        let (z, x) = self.proximal.point().split_at_mut(bounded);
        z.copy_from_slice(&self.state.center[..bounded]);
        x.copy_from_slice(&point.variables[..x.len()]);
        Evaluator { problem, data: &mut self.qp.data, state: &mut self.state }.prox(T::ONE, z);
        let size = (self.qp.data.curvature * vector::norm(self.qp.data.metric))
            .max(T::of(1e-3) * vector::norm(self.qp.data.slope));
        size.select(size, T::ONE)
    }

    fn evaluate_center<M: Needs<T>>(&mut self, problem: &Problem<T, M>) {
        let state = &mut self.state;
        state.center_cost = self.qp.data.evaluate(problem, state.center, state.center_gradient);
        vector::add_scaled(state.center_gradient, T::ONE, self.qp.data.slope);
    }

    /// Sets the weights and the safeguarded shifts, and factorizes if the weights have changed.
    fn prepare<M: Needs<T>>(&mut self, problem: &Problem<T, M>, multipliers: &[T], scale: T) -> bool {
        let (state, bounded) = (&mut self.state, problem.shape().bounded());
        let (penalty, limit) = (state.penalty, T::pick(ByPrecision(1e20, 1e12)));
        let hard = (T::pick(ByPrecision(1e7, 1e3)) * scale).max(penalty);
        vector::assign(state.weights, [state.movable, problem.lower, problem.upper], |[movable, lower, upper]| {
            movable.select(penalty, if lower == upper { hard } else { T::ZERO })
        });
        let (of_rows, of_dynamics) = state.shifts.split_at_mut(bounded);
        vector::assign(of_rows, [multipliers, state.weights], |[y, weight]| {
            weight.select(y.clamp(-limit, limit) / weight, T::ZERO)
        });
        vector::assign(of_dynamics, [&multipliers[bounded..]], |[y]| y.clamp(-limit, limit) / penalty);
        state.proximal =
            T::pick(ByPrecision(1e-7, 1e-4)) * self.qp.data.curvature.select(self.qp.data.curvature, scale);
        problem.model.options().extended
            || self.qp.data.system.factor(problem, (state.proximal, self.qp.data.metric), state.weights)
    }

    /// Makes the subproblem's solution the new center and result. Returns its primal and dual residuals.
    fn take_step<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &mut Point<T>) -> (T, T) {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        vector::add_scaled(&mut self.state.center[..n], T::ONE, self.state.change);
        self.evaluate_center(problem);
        let state = &mut self.state;
        point.variables.copy_from_slice(&state.center[..n]);
        point.values.copy_from_slice(&state.center[n..]);
        point.multipliers.copy_from_slice(state.forces);
        let entries = [&state.center[..bounded], self.proximal.point(), state.weights];
        let violation = vector::largest(entries, |[value, z, weight]| weight.select(value - z, T::ZERO))
            .worst(vector::norm(&state.center[bounded..]));
        (violation, self.stationarity(problem, point).worst(self.proximal.residual))
    }

    /// ‖∇f + Cᵀy‖ at the center.
    fn stationarity<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) -> T {
        self.qp.data.system.transposed_times(problem, point.multipliers, self.state.product);
        vector::add_scaled(self.state.product, T::ONE, self.state.center_gradient);
        problem.mask_fixed(self.state.product);
        vector::norm(self.state.product)
    }

    /// Makes zeros exact, if the solution stays within the tolerances, and keeps the inputs inside their bounds.
    fn finish<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        mut outcome: Outcome<T>,
        budget: &Budget<T>,
    ) -> Outcome<T> {
        let (n, settings) = (problem.shape().variables(), budget.settings);
        for snaps in [true, false] {
            self.state.center[..n].copy_from_slice(point.variables);
            if snaps {
                self.trial[..point.values.len()].copy_from_slice(point.values);
                pieces::snap(problem, self.trial, &mut self.state.center[..n]);
            }
            problem.clamp_inputs(self.state.center);
            self.evaluate_center(problem);
            let (values, defects) = self.state.center[n..].split_at(problem.shape().all_rows());
            let violation = problem.violations(values, self.trial).worst(vector::norm(defects));
            let dual = self.stationarity(problem, point);

            let holds = violation <= settings.feasibility_tolerance + outcome.allowance
                && dual <= settings.tolerance.max(outcome.dual_residual);
            if holds || !snaps || outcome.status != Status::Solved {
                outcome.dual_residual = outcome.dual_residual.worst(dual);
                break;
            }
        }
        point.variables.copy_from_slice(&self.state.center[..n]);
        point.values.copy_from_slice(&self.state.center[n..]);
        Outcome { cost: self.state.center_cost, ..outcome }
    }
}
