//! `algorithm: qpalm`: a proximal augmented Lagrangian with semismooth Newton steps and an exact line search
//! (Hermans, chapter 8). Dynamics stay hard equalities.

mod certificates;
mod data;

mod line_search;
mod newton;
mod penalties;
mod scaling;
mod stopping;

pub use data::Quadratic;

use crate::linalg::Arena;
use crate::methods::system::Linearization;
use crate::methods::{Algorithm, Budget};
use crate::model::kernels::Scales;
use crate::model::{Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// Full Newton steps that are tried before the method proper.
const BOLD_STEPS: u32 = 16;
/// Newton steps in one subproblem, after which the multipliers move on anyway.
const NEWTON_STEPS: u32 = 100;
/// Outer iterations in a row without any gain, after which rounding is blamed.
const PATIENCE: u32 = 200;

/// A quadratic problem, with what the generator has found out about its matrices.
pub trait Prescaled<T: Real>: Linearization<T> {
    /// [`Absent`](crate::model::kernels::Absent) if the scales are found in each solve.
    type Scaler: Scales<T>;

    fn scaler(&self) -> Option<&Self::Scaler>;

    /// Known if the matrices are constant.
    fn curvature(&self) -> Option<Curvature>;
}

/// Of a scaled Hessian.
#[derive(Clone, Copy, Debug)]
pub struct Curvature {
    pub size: f64,
    /// What it lacks to be convex.
    pub concavity: f64,
}

pub struct Qpalm;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Bold,
    Careful,
}

pub struct Workspace<'a, T> {
    pub data: Quadratic<'a, T>,
    /// The bounds of variables and rows in force.
    pub lower: &'a mut [T],
    pub upper: &'a mut [T],
    /// `[x | rows | defects]`, and its change along the Newton direction.
    image: &'a mut [T],
    change: &'a mut [T],
    /// Hx, and its change.
    product: &'a mut [T],
    product_change: &'a mut [T],
    /// The proximal term's center.
    center: &'a mut [T],
    /// E²: what a scaled penalty of 1 is for each constraint.
    units: &'a mut [T],
    penalties: &'a mut [T],
    /// y/σ, and Cx plus that.
    shifts: &'a mut [T],
    shifted: &'a mut [T],
    /// The multipliers that the penalties imply.
    forces: &'a mut [T],
    /// Cᵀ·forces
    pull: &'a mut [T],
    /// The penalties of active constraints: now, and one step ago.
    weights: &'a mut [T],
    last_weights: &'a mut [T],
    duals: &'a mut [T],
    last_violations: &'a mut [T],
    /// 1/c: the size of the scaled cost.
    cost_scale: T,
    /// 1, or the size of a cost that is smaller than that.
    cost_unit: T,
    /// The limit on scaled penalties.
    stiffest: T,
    /// The proximal weight for scaled variables.
    proximal: T,
}

impl<T: Real, M: Prescaled<T>> Algorithm<T, M> for Qpalm {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, arena)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !work.load(problem) {
            return work.refuse(problem, point);
        }
        work.solve(problem, point, budget)
    }
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Prescaled<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        Self {
            data: Quadratic::new(model, arena),
            lower: arena.take(bounded),
            upper: arena.take(bounded),
            image: arena.take(all),
            change: arena.take(all),
            product: arena.take(n),
            product_change: arena.take(n),
            center: arena.take(n),
            units: arena.take(bounded),
            penalties: arena.take(bounded),
            shifts: arena.take(bounded),
            shifted: arena.take(bounded),
            forces: arena.take(all),
            pull: arena.take(n),
            weights: arena.take(bounded),
            last_weights: arena.take(bounded),
            duals: arena.take(all),
            last_violations: arena.take(bounded),
            cost_scale: T::ONE,
            cost_unit: T::ONE,
            stiffest: T::ZERO,
            proximal: T::ZERO,
        }
    }

    /// Reads the problem and its bounds, and says whether it is finite.
    #[inline(always)]
    pub fn load<M: Prescaled<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        self.lower[..bounded].copy_from_slice(&problem.lower[..bounded]);
        self.upper[..bounded].copy_from_slice(&problem.upper[..bounded]);
        let scratch =
            [&mut *self.duals, self.image, self.change, self.product, self.product_change, self.center, self.pull];
        let is_finite = self.data.load(problem, scratch);
        self.units[..n].copy_from_slice(&self.data.metric[..n]);
        vector::assign(&mut self.units[n..bounded], [&self.data.scales[n..]], |[scale]| scale * scale);
        is_finite
    }

    /// The outcome for data that are not finite.
    pub fn refuse<M: Prescaled<T>>(&self, problem: &Problem<T, M>, point: &mut Point<T>) -> Outcome<T> {
        let count = problem.shape().all_rows() + problem.shape().dynamics();
        point.values.copy_from_slice(&self.data.offsets[..count]);
        Outcome::new(Status::NumericalError, T::NAN, T::NAN)
    }

    fn is_convex(&self) -> bool {
        self.data.concavity == T::ZERO
    }

    /// Solves for the bounds in force.
    pub fn solve<M: Prescaled<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if self.is_convex() && self.data.curvature > T::ZERO {
            self.begin(problem, point, Phase::Bold);
            if let Some(outcome) = self.bold_steps(problem, point, budget) {
                return outcome;
            }
        }
        self.begin(problem, point, Phase::Careful);
        self.augmented_lagrangian(problem, point, budget)
    }

    /// Full Newton steps with stiff penalties, which is a primal-dual active-set method. It changes many
    /// constraints at a time where a line search would stop at the first, but it can cycle, so it has few tries.
    fn bold_steps<M: Prescaled<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Option<Outcome<T>> {
        let (settings, (n, bounded)) = (budget.settings, (problem.shape().variables(), problem.shape().bounded()));
        let mut changes = self.update_forces(problem, Phase::Bold);
        for step in 0..BOLD_STEPS {
            budget.spend().ok()?;
            let [_, curvature, length] = self.newton_direction(problem, step > 0)?;
            // Where only the proximal term limits a step, a full one goes much too far.
            if curvature < T::pick(ByPrecision(1e-6, 1e-4)) * self.cost_scale * length {
                return None;
            }
            self.advance(problem, T::ONE);
            let last_changes = core::mem::replace(&mut changes, self.update_forces(problem, Phase::Bold));
            if budget.observer.is_recording() {
                self.record(problem, budget);
            }
            if changes == T::ZERO {
                if let Some(outcome) = self.confirm(problem, point, settings) {
                    return Some(outcome);
                }
                // What is left of the penalties' and the proximal term's effect goes with one multiplier step.
                self.center[..n].copy_from_slice(&self.image[..n]);
                vector::assign(&mut self.shifts[..bounded], [self.forces, self.penalties], |[force, penalty]| {
                    force / penalty
                });
                self.update_forces(problem, Phase::Bold);
            } else if step >= 4 && changes > T::of(20.0).max(T::of(0.7) * last_changes) {
                return None;
            }
        }
        None
    }

    #[cold]
    fn record<M: Prescaled<T>>(&mut self, problem: &Problem<T, M>, budget: &mut Budget<T>) {
        let residuals = self.residuals(problem, budget.settings, false);
        budget.note(residuals.primal, residuals.dual);
    }

    /// Algorithm 8.6 of the thesis.
    fn augmented_lagrangian<M: Prescaled<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let settings = budget.settings;
        // How much looser than the final ones the inner tolerance, and that for moving the center, are.
        let (mut inner_slack, mut center_slack) =
            (T::of(0.1) / settings.tolerance, T::of(0.1) / settings.feasibility_tolerance);
        let (mut best, mut idle, mut follows_dynamics) = (T::INFINITY, 0, problem.shape().states == 0);
        let (mut newton_steps, mut least_gradient, mut fruitless) = (0, T::INFINITY, 0);
        let status = loop {
            let changes = self.update_forces(problem, Phase::Careful);
            let residuals = self.residuals(problem, settings, false);
            if follows_dynamics
                && residuals.distance() <= T::ONE
                && let Some(outcome) = self.confirm(problem, point, settings)
            {
                return outcome;
            }
            if !residuals.gradient.is_finite() {
                break Status::NumericalError;
            }
            if let Err(status) = budget.spend() {
                break status;
            }
            let converged = follows_dynamics && residuals.gradient <= inner_slack * residuals.dual_limit;
            // A step that keeps the active set solves the subproblem, so then only rounding can be left.
            fruitless = if residuals.gradient < T::HALF * least_gradient { 0 } else { fruitless + 1 };
            let is_in_noise = fruitless > 8 && residuals.primal <= T::of(1e-3) * residuals.primal_limit;
            let stalled = !converged && (is_in_noise || fruitless > 0 && newton_steps > 1 && changes == T::ZERO);
            if !(converged || stalled || newton_steps >= NEWTON_STEPS) {
                let Some(line) = self.newton_direction(problem, follows_dynamics) else { break Status::NumericalError };
                // Until the dynamics hold the step is a full one, which makes them hold.
                self.advance(problem, if follows_dynamics { self.exact_step(problem, line) } else { T::ONE });
                least_gradient = if follows_dynamics { least_gradient.min(residuals.gradient) } else { T::INFINITY };
                (follows_dynamics, newton_steps) = (true, newton_steps + 1);
                continue;
            }

            budget.note(residuals.primal, residuals.dual);
            let is_feasible = residuals.primal <= residuals.primal_limit;
            if !is_feasible && self.proves_infeasible(problem, point.multipliers, settings.feasibility_tolerance) {
                core::mem::swap(&mut self.forces, &mut self.duals);
                break Status::Infeasible;
            }
            if is_feasible && self.proves_unbounded(problem) {
                core::mem::swap(&mut self.forces, &mut self.change);
                break Status::Unbounded;
            }
            if self.is_convex() || residuals.primal <= center_slack * residuals.primal_limit {
                self.move_center(problem, &residuals);
                center_slack = (center_slack * T::of(0.1)).max(T::ONE);
            }
            self.update_multipliers(problem, point.multipliers, &residuals, stalled);
            inner_slack =
                (inner_slack * T::of(0.1)).max(if is_feasible { T::of(1e-6) } else { T::HALF.min(inner_slack) });
            idle = if residuals.distance() < T::of(0.999) * best || !self.is_convex() && newton_steps > 0 {
                0
            } else {
                idle + 1
            };
            if idle > PATIENCE {
                break Status::NumericalError;
            }
            (best, newton_steps, least_gradient) = (best.min(residuals.distance()), 0, T::INFINITY);
        };
        self.give_up(problem, point, status)
    }
}
