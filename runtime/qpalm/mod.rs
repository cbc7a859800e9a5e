//! `algorithm: qpalm`: a proximal augmented Lagrangian with semismooth Newton steps and an exact line search
//! (Hermans, chapter 8). Dynamics stay hard equalities.

mod certificates;
mod data;
mod eigen;
mod line_search;
mod scaling;
mod stopping;

pub use data::Quadratic;

use super::arena::Arena;
use super::driver::{Algorithm, Budget, Outcome, Point};
use super::plan::Indices;
use super::problem::Problem;
use super::{Plan, Program, Real, Status, vector};
use line_search::Line;
use stopping::Residuals;

/// The first penalty, for scaled data.
const FIRST_PENALTY: f64 = 20.0;
/// Equalities are always active, so a stiff penalty costs them no Newton steps.
const EQUALITY_BOOST: f64 = 100.0;
/// Δ: the penalty of the most violated constraint grows by this factor.
const PENALTY_GROWTH: f64 = 100.0;
/// θ: a violation must shrink to this share in one outer iteration, or its penalty grows.
const EXPECTED_DECREASE: f64 = 0.25;
/// Outer iterations in a row without any gain, after which rounding is blamed.
const PATIENCE: u32 = 200;

pub struct Qpalm;

/// Finds scales and convexity, which the generator does for constant matrices. The scales come back as the
/// multipliers, the size of the Hessian as the cost, and its concavity as the dual residual.
pub struct Analysis;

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
    /// The penalties of active constraints.
    weights: &'a mut [T],
    duals: &'a mut [T],
    last_violations: &'a mut [T],
    /// 1/c: the size of the scaled cost.
    cost_scale: T,
    /// 1, or the size of a cost that is smaller than that.
    cost_unit: T,
    /// The proximal weight for scaled variables.
    proximal: T,
}

impl Algorithm for Qpalm {
    type Workspace<'a, T: Real> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a, T: Real, Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let (n, bounded, all) = (plan.variables(), plan.bounded(), plan.multipliers());
        Workspace {
            data: Quadratic::new(plan, arena),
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
            duals: arena.take(all),
            last_violations: arena.take(bounded),
            cost_scale: T::ONE,
            cost_unit: T::ONE,
            proximal: T::ZERO,
        }
    }

    fn run<T: Real, P: Program<Real = T>>(mut work: Workspace<T>, problem: &Problem<P>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        if !work.load(problem) {
            return work.refuse(problem, point);
        }
        work.solve(problem, point, budget)
    }
}

impl Algorithm for Analysis {
    type Workspace<'a, T: Real> = Workspace<'a, T>;

    fn workspace<'a, T: Real, Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Qpalm::workspace(plan, arena)
    }

    fn run<T: Real, P: Program<Real = T>>(mut work: Workspace<T>, problem: &Problem<P>, point: &mut Point<T>, _: &mut Budget<T>) -> Outcome<T> {
        let status = if work.load(problem) { Status::MaxIterations } else { Status::NumericalError };
        point.multipliers[..work.data.scales.len()].copy_from_slice(work.data.scales);
        Outcome::new(status, work.data.curvature, work.data.concavity)
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Reads the problem and its bounds, and says whether it is finite.
    #[inline(always)]
    pub fn load<P: Program<Real = T>>(&mut self, problem: &Problem<P>) -> bool {
        let (n, bounded) = (problem.plan().variables(), problem.plan().bounded());
        self.lower[..bounded].copy_from_slice(&problem.lower[..bounded]);
        self.upper[..bounded].copy_from_slice(&problem.upper[..bounded]);
        let scratch = [&mut *self.duals, self.image, self.change, self.product, self.product_change, self.center, self.pull];
        let is_finite = self.data.load(problem, scratch);
        self.units[..n].copy_from_slice(&self.data.metric[..n]);
        vector::assign(&mut self.units[n..bounded], [&self.data.scales[n..]], |[scale]| scale * scale);
        is_finite
    }

    /// The outcome for data that are not finite.
    pub fn refuse<P: Program<Real = T>>(&self, problem: &Problem<P>, point: &mut Point<T>) -> Outcome<T> {
        let count = problem.plan().all_rows() + problem.plan().dynamics();
        point.values.copy_from_slice(&self.data.offsets[..count]);
        Outcome::new(Status::NumericalError, T::NAN, T::NAN)
    }

    fn is_convex(&self) -> bool {
        self.data.concavity == T::ZERO
    }

    /// Algorithm 8.6 of the thesis, for the bounds in force.
    pub fn solve<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        self.begin(problem, point);
        let settings = budget.settings;
        // How much looser than the final ones the inner tolerance, and that for moving the center, are.
        let (mut inner_slack, mut center_slack) = (T::of(0.1) / settings.tolerance, T::of(0.1) / settings.feasibility_tolerance);
        let (mut best, mut idle, mut last_gradient) = (T::INFINITY, 0, T::INFINITY);
        let (mut follows_dynamics, mut was_exact, mut newton_steps) = (problem.plan().states == 0, false, 0);
        let status = loop {
            let residuals = self.measure(problem, settings);
            if follows_dynamics && residuals.distance() <= T::ONE && let Some(outcome) = self.confirm(problem, point, settings) {
                return outcome;
            }
            if !residuals.gradient.is_finite() {
                break Status::NumericalError;
            }
            if let Err(status) = budget.spend() {
                break status;
            }
            // A full step that did not help has only rounding left to remove.
            let stalled = was_exact && residuals.gradient > T::HALF * last_gradient || newton_steps >= 100;
            if !follows_dynamics || !(stalled || residuals.gradient <= inner_slack * residuals.dual_limit) {
                let Some(step) = self.newton_step(problem, follows_dynamics) else { break Status::NumericalError };
                (was_exact, last_gradient) = (follows_dynamics && step == T::ONE, residuals.gradient);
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
            self.update_multipliers(problem, point.multipliers, &residuals);
            inner_slack = (inner_slack * T::of(0.1)).max(if residuals.distance() <= T::ONE { T::of(1e-6) } else { T::HALF.min(inner_slack) });
            idle = if residuals.distance() < T::of(0.999) * best || !self.is_convex() && newton_steps > 0 { 0 } else { idle + 1 };
            if idle > PATIENCE {
                break Status::NumericalError;
            }
            (best, was_exact, newton_steps) = (best.min(residuals.distance()), false, 0);
        };
        self.give_up(problem, point, status)
    }

    fn begin<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &Point<T>) {
        let plan = problem.plan();
        let (n, bounded) = (plan.variables(), plan.bounded());
        self.image[..n].copy_from_slice(&point.variables[..n]);
        self.center[..n].copy_from_slice(&point.variables[..n]);
        self.forces[bounded..].copy_from_slice(&point.multipliers[bounded..]);
        self.data.evaluate(problem, self.image, self.product);
        let slope = vector::largest([&self.data.slope[..n], self.data.scales], |[slope, scale]| slope * scale);
        let size = slope.max(self.data.curvature);
        self.cost_scale = size.select(size, T::ONE);
        let unscaled = vector::norm(&self.data.slope[..n]).max(self.data.curvature * vector::norm(&self.data.metric[..n]));
        self.cost_unit = unscaled.select(unscaled.min(T::ONE), T::ONE);
        self.proximal = self.data.concavity.max(T::pick(1e-7, 1e-4) * self.cost_scale);
        let first = T::of(FIRST_PENALTY) * self.cost_scale.max(self.data.concavity);
        vector::assign(&mut self.penalties[..bounded], [self.units, self.lower, self.upper], |[unit, lower, upper]| {
            first * unit * if lower == upper { T::of(EQUALITY_BOOST) } else { T::ONE }
        });
        vector::assign(&mut self.shifts[..bounded], [point.multipliers, self.penalties], |[y, penalty]| y / penalty);
        self.last_violations[..bounded].fill(T::ZERO);
    }

    /// One semismooth Newton step. Until the dynamics hold it is a full one, which makes them hold.
    #[inline(always)]
    fn newton_step<P: Program<Real = T>>(&mut self, problem: &Problem<P>, follows_dynamics: bool) -> Option<T> {
        let plan = problem.plan();
        let (n, bounded, all) = (plan.variables(), plan.bounded(), plan.multipliers());
        while !self.data.system.factor(problem, (self.proximal, self.data.metric), self.weights) {
            self.proximal *= T::of(10.0);
            if !(self.proximal < T::of(1e6) * self.cost_scale.max(self.data.concavity)) {
                return None;
            }
        }
        let proximal = self.proximal;
        let terms = [&*self.product, self.data.slope, self.image, self.center, self.data.metric];
        vector::update(&mut self.pull[..n], terms, |pull, [hx, q, x, center, metric]| (proximal * metric).fma(x - center, hx + q + pull));
        let gradient = &self.pull[..n];
        vector::assign(&mut self.change[..n], [gradient], |[entry]| -entry);
        if plan.states > 0 && !follows_dynamics {
            self.duals[..bounded].fill(T::ZERO);
            vector::assign(&mut self.duals[bounded..all], [&self.image[bounded..]], |[defect]| -defect);
            self.data.system.solve(problem, self.weights, self.change, self.duals);
            self.image[bounded..].fill(T::ZERO);
        } else {
            self.data.system.solve_homogeneous(problem, self.change, self.duals);
        }
        self.data.system.hessian_times(problem, self.change, self.product_change);
        let sums = |[slope, curvature]: [T; 2], [d, g, hd, metric]: [T; 4]| [d.fma(g, slope), d.fma((proximal * metric).fma(d, hd), curvature)];
        let [slope, curvature] = vector::reduce([&self.change[..n], gradient, self.product_change, self.data.metric], sums, |a, b| a + b);
        let step = if follows_dynamics && slope < T::ZERO {
            let Self { shifted, change, penalties, lower, upper, forces, .. } = &*self;
            Line { slope, curvature: curvature.max(T::ZERO), shifted: &shifted[..bounded], change, penalties, lower, upper, forces }.minimize()
        } else {
            T::ONE
        };
        vector::add_scaled(&mut self.image[..bounded], step, self.change);
        vector::add_scaled(&mut self.product[..n], step, self.product_change);
        vector::add_scaled(&mut self.forces[bounded..all], T::ONE, &self.duals[bounded..]);
        Some(step)
    }

    fn move_center<P: Program<Real = T>>(&mut self, problem: &Problem<P>, residuals: &Residuals<T>) {
        let n = problem.plan().variables();
        self.center[..n].copy_from_slice(&self.image[..n]);
        // Once only the proximal term holds the iterates back, it is weakened.
        let lags = residuals.dual > T::of(10.0) * residuals.gradient && residuals.primal <= residuals.primal_limit;
        if self.is_convex() && lags && residuals.distance() > T::ONE {
            self.proximal = (self.proximal * T::of(0.1)).max(T::pick(1e-12, 1e-6) * self.cost_scale);
        }
    }

    /// The multiplier step, and rule (8.9) for the penalties.
    fn update_multipliers<P: Program<Real = T>>(&mut self, problem: &Problem<P>, multipliers: &mut [T], residuals: &Residuals<T>) {
        let (bounded, all) = (problem.plan().bounded(), problem.plan().multipliers());
        multipliers[..all].copy_from_slice(&self.forces[..all]);
        let violations = &mut self.weights[..bounded];
        vector::assign(violations, [self.image, self.shifted, self.lower, self.upper, self.units], |[value, shifted, lower, upper, unit]| {
            (value - shifted.clamp(lower, upper)).abs() * unit.sqrt()
        });
        let worst = vector::norm(violations);
        if worst > T::ZERO && (residuals.primal > T::of(0.01) * residuals.primal_limit || residuals.gap > residuals.gap_limit) {
            let (growth, limit) = (T::of(PENALTY_GROWTH) / worst, T::pick(1e9, 1e4) * self.cost_scale);
            vector::update(&mut self.penalties[..bounded], [violations, self.last_violations, self.units], |penalty, [now, last, unit]| {
                let factor = if now < T::of(EXPECTED_DECREASE) * last { T::ONE } else { (growth * now).max(T::ONE) };
                (penalty * factor).min(limit * unit)
            });
        }
        core::mem::swap(&mut self.weights, &mut self.last_violations);
        vector::assign(&mut self.shifts[..bounded], [self.forces, self.penalties], |[force, penalty]| force / penalty);
    }
}
