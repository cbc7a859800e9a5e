//! De Marchi's augmented Lagrangian for a convex quadratic cost with Cx in sets that are known by their projections.
//!
//! The paper scales the cost by μ; here the constraints are weighted by 1/μ instead, which is the same
//! subproblem with multipliers and tolerances in the user's units. In the paper's, a small μ meets any tolerance.

mod subproblem;

pub use subproblem::Evaluator;

use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Goal, Lbfgs, Proximal, Stop, Subsolver};
use crate::methods::qpalm::Quadratic;
use crate::methods::system::Linearization;
use crate::methods::{Algorithm, Budget, Configured, Figure, MAX_MULTIPLIER, Rule, Stagnation};
use crate::model::{Landscape, Outcome, Point, Problem, Settings, Status, is_rounding};
use crate::scalar::{ByPrecision, Real, vector};
use subproblem::Subproblem;

/// A hard equality's weight, beside the cost's curvature or the penalty: as near to exact as rounding allows.
pub const HARD: ByPrecision = ByPrecision(1e7, 1e3);
/// Outer iterations without a gain, and the penalty, at which a run is given up.
pub const PATIENCE: u32 = 40;
pub const STIFFEST: ByPrecision = ByPrecision(1e14, 1e7);

/// The six configurations that section 5 of the paper compares.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub subsolver: Subsolver,
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
    /// Keep the variables in the subproblem.
    pub extended: bool,
    /// Penalize equalities like any other constraint.
    pub soft_equalities: bool,
}

/// The data of Algorithm 3.1. Its ϵ_d is `tolerance` and its ϵ_p `feasibility_tolerance`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// 1/μ₁, and 1/κ_μ which is the factor on it.
    pub initial_penalty: f64,
    pub penalty_growth: f64,
    /// κ_V: the violation must shrink to this share in one outer iteration, or the penalty grows.
    pub expected_decrease: f64,
    /// ε₁ and κ_ε
    pub initial_tolerance: f64,
    pub tolerance_shrink: f64,
    /// ρ₁ and κ_ρ
    pub regularization: f64,
    pub regularization_shrink: f64,
    /// The bound of the safeguarding box Y.
    pub max_multiplier: f64,
}

impl Options {
    /// The values of section 5.
    pub const DEFAULT: Self = Self {
        initial_penalty: 1.0,
        penalty_growth: 4.0,
        expected_decrease: 0.9,
        initial_tolerance: 1.0,
        tolerance_shrink: 0.5,
        regularization: 1e-6,
        regularization_shrink: 1.0,
        max_multiplier: 1e20,
    };
}

/// What the method's steps need of a problem.
pub trait Needs<T: Real>: Linearization<T> + Configured<Form> {
    #[inline(always)]
    fn form(&self) -> &Form {
        self.options()
    }
}

impl<T: Real, M: Linearization<T> + Configured<Form>> Needs<T> for M {}

pub struct Condensed;

pub struct Workspace<'a, T> {
    pub state: Subproblem<'a, T>,
    pub proximal: Proximal<'a, T>,
    pub lbfgs: Lbfgs<'a, T>,
}

impl<T: Real, M: Needs<T> + Configured<Options>> Algorithm<T, M> for Condensed {
    type Workspace<'a> = (Quadratic<'a, T>, Workspace<'a, T>);

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Self::Workspace<'a> {
        (Quadratic::new(model, arena), Workspace::new(model, arena))
    }

    fn run(
        (mut data, mut work): Self::Workspace<'_>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let Subproblem { shifts, center, change, forces, center_gradient, product, weights, .. } = &mut work.state;
        let scratch = [&mut **shifts, center, change, forces, center_gradient, product, weights];
        // The paper scales nothing.
        if !data.load(problem, None, |_, scales, _| scales.fill(T::ONE), scratch) || data.concavity > T::ZERO {
            return data.refuse();
        }
        let outcome = work.iterate(&mut data, problem, problem.model.options(), point, budget);
        work.state.center[..point.variables.len()].copy_from_slice(point.variables);
        let dual = work.settle(&data, problem, point);
        work.finish(point, Outcome { dual_residual: outcome.dual_residual.worst(dual), ..outcome })
    }

    #[inline(always)]
    fn inspect(_: Self::Workspace<'_>, _: &Problem<T, M>, _: &Point<T>, _: T, _: &mut [T]) -> Landscape {
        Landscape::Convex
    }
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Needs<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, form) = (model.shape(), model.form());
        let size = shape.bounded() + if form.extended { shape.variables() } else { 0 };
        Self {
            state: Subproblem::new(shape, arena),
            proximal: Proximal::new(size, arena),
            lbfgs: Lbfgs::new(size, form.memory, arena),
        }
    }

    /// Algorithm 3.1.
    fn iterate<M: Needs<T>>(
        &mut self,
        data: &mut Quadratic<T>,
        problem: &Problem<T, M>,
        options: &Options,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let settings = budget.settings;
        self.begin(data, problem, point);
        let [mut penalty, mut rho, mut epsilon] =
            [options.initial_penalty, options.regularization, options.initial_tolerance].map(T::of);
        // Step 1.
        let (mut last_violation, mut stagnation) = (T::INFINITY, Stagnation::default());
        loop {
            // Step 3. The center is the last solution already.
            (self.state.penalty, self.state.proximal) = (penalty, rho * penalty);
            let limit = T::of(options.max_multiplier).min(T::pick(MAX_MULTIPLIER));
            if !self.prepare(data, problem, point.multipliers, [T::pick(HARD) * penalty, limit]) {
                return Outcome::new(Status::NumericalError, self.state.center_cost, T::NAN);
            }
            // Step 4.
            let (subsolver, goal) = (problem.model.form().subsolver, Goal { tolerance: epsilon, iterations: u32::MAX });
            let subproblem = &mut Evaluator { problem, data, state: &mut self.state };
            let stop = self.proximal.minimize((subsolver, &mut self.lbfgs), subproblem, goal, budget);
            // Steps 5 to 7.
            let (violation, dual) = self.take_step(data, problem, point);
            budget.show(|| {
                [
                    (Figure::Cost, self.state.center_cost),
                    (Figure::Primal, violation),
                    (Figure::Dual, dual),
                    (Figure::Penalty, penalty),
                ]
            });
            budget.tell("subproblem ends");
            // Step 8, and the limits.
            let is_feasible = violation <= settings.feasibility_tolerance;
            let stuck = stagnation.observe(Rule::OUTER, violation, is_feasible && stop != Stop::Stalled);
            let verdict = match stop {
                _ if is_feasible && dual <= settings.tolerance => Err(Status::Solved),
                Stop::Failed(status) => Err(status),
                _ if stuck > PATIENCE || penalty > T::pick(STIFFEST) => Err(give_up(violation, point, settings)),
                _ => budget.spend(),
            };
            if let Err(status) = verdict {
                return Outcome::new(status, self.state.center_cost, dual);
            }
            // Steps 9 to 13.
            if violation <= settings.feasibility_tolerance.max(T::of(options.expected_decrease) * last_violation) {
                epsilon = T::of(options.tolerance_shrink) * epsilon.max(settings.tolerance);
            } else {
                (rho, penalty) = (rho * T::of(options.regularization_shrink), penalty * T::of(options.penalty_growth));
            }
            last_violation = violation;
        }
    }

    /// Sets the first center, and z⁰ to the projection of its image.
    pub fn begin<M: Needs<T>>(&mut self, data: &mut Quadratic<T>, problem: &Problem<T, M>, point: &Point<T>) {
        let (shape, form, state) = (problem.shape(), problem.model.form(), &mut self.state);
        let equal = form.soft_equalities || form.extended;
        vector::assign(state.movable, [problem.lower, problem.upper], |[lower, upper]| {
            T::from_bool((lower.is_finite() || upper.is_finite()) && (lower != upper || equal))
        });
        problem.each_set(|_, rows| state.movable[rows].fill(T::ONE));
        state.center[..shape.variables()].copy_from_slice(point.variables);
        self.evaluate_center(data, problem);
        let (z, x) = self.proximal.point().split_at_mut(shape.bounded());
        z.copy_from_slice(&self.state.center[..shape.bounded()]);
        x.copy_from_slice(&point.variables[..x.len()]);
        Evaluator { problem, data, state: &mut self.state }.prox(T::ONE, z);
    }

    /// Sets the weights, with `hard` for equalities, and the shifts of multipliers within `limit`. Factorizes if the
    /// weights have changed, and says whether that was possible.
    pub fn prepare<M: Needs<T>>(
        &mut self,
        data: &mut Quadratic<T>,
        problem: &Problem<T, M>,
        multipliers: &[T],
        [hard, limit]: [T; 2],
    ) -> bool {
        let (state, bounded) = (&mut self.state, problem.shape().bounded());
        let penalty = state.penalty;
        vector::assign(state.weights, [state.movable, problem.lower, problem.upper], |[movable, lower, upper]| {
            movable.select(penalty, if lower == upper { hard } else { T::ZERO })
        });
        let (of_rows, of_dynamics) = state.shifts.split_at_mut(bounded);
        vector::assign(of_rows, [multipliers, state.weights], |[y, weight]| {
            weight.select(y.clamp(-limit, limit) / weight, T::ZERO)
        });
        vector::assign(of_dynamics, [&multipliers[bounded..]], |[y]| y.clamp(-limit, limit) / penalty);
        problem.model.form().extended || data.system.factor(problem, (state.proximal, data.metric), state.weights)
    }

    pub fn evaluate_center<M: Needs<T>>(&mut self, data: &Quadratic<T>, problem: &Problem<T, M>) {
        let state = &mut self.state;
        state.center_cost = data.evaluate(problem, state.center, state.center_gradient);
        vector::add_scaled(state.center_gradient, T::ONE, data.slope);
    }

    /// Makes the subproblem's solution the new center and result. Returns its primal and dual residuals.
    pub fn take_step<M: Needs<T>>(
        &mut self,
        data: &Quadratic<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
    ) -> (T, T) {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        vector::add_scaled(&mut self.state.center[..n], T::ONE, self.state.change);
        self.evaluate_center(data, problem);
        let state = &mut self.state;
        point.variables.copy_from_slice(&state.center[..n]);
        point.multipliers.copy_from_slice(state.forces);
        let entries = [&state.center[..bounded], self.proximal.point(), state.weights];
        let violation = vector::largest(entries, |[value, z, weight]| weight.select(value - z, T::ZERO))
            .worst(vector::norm(&state.center[bounded..]));
        (violation, self.stationarity(data, problem, point).worst(self.proximal.residual))
    }

    /// ‖∇f + Cᵀy‖ at the center.
    pub fn stationarity<M: Needs<T>>(&mut self, data: &Quadratic<T>, problem: &Problem<T, M>, point: &Point<T>) -> T {
        data.system.transposed_times(problem, point.multipliers, self.state.product);
        vector::add_scaled(self.state.product, T::ONE, self.state.center_gradient);
        problem.mask_fixed(self.state.product);
        vector::norm(self.state.product)
    }

    /// Puts the center's inputs inside their bounds, evaluates it, and returns its stationarity.
    pub fn settle<M: Needs<T>>(&mut self, data: &Quadratic<T>, problem: &Problem<T, M>, point: &Point<T>) -> T {
        problem.clamp_inputs(self.state.center);
        self.evaluate_center(data, problem);
        self.stationarity(data, problem, point)
    }

    /// Makes the center the result.
    pub fn finish(&self, point: &mut Point<T>, outcome: Outcome<T>) -> Outcome<T> {
        point.variables.copy_from_slice(&self.state.center[..point.variables.len()]);
        Outcome { cost: self.state.center_cost, ..outcome }
    }
}

/// The verdict of a run that gets no further.
pub fn give_up<T: Real>(violation: T, point: &Point<T>, settings: Settings<T>) -> Status {
    let is_conflict = !(violation <= settings.feasibility_tolerance || is_rounding(violation, point.variables));
    if is_conflict { Status::Infeasible } else { Status::NumericalError }
}
