//! Sequential quadratic programming with multiple shooting and full steps.

mod interior;
mod qp;
mod tick;

pub use qp::{Failure, Qp};
pub use tick::Residuals;

use crate::linalg::Arena;
use crate::methods::system::Linearization;
use crate::methods::{Algorithm, Budget, Configured, Figure, diverged};
use crate::model::{Landscape, Outcome, Point, Problem, Settings, Shortfall, Status, Step};
use crate::scalar::{Real, vector};

/// Factorizations for one QP outside real time. One that needs more is cut off, and its step is still of use.
pub const FACTORIZATIONS: u32 = 100;
/// A step of this share of the variables and the multipliers leaves the Hessian about as it was.
const SHORT_STEP: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Newton or Gauss-Newton, if the spec says.
    pub exact_hessian: Option<bool>,
    /// Whether the cost is a sum of squares in which every input takes part.
    pub is_least_squares: bool,
    /// Factorizations in one real-time step.
    pub qp_iterations: u32,
}

impl Options {
    /// Enough for a few active sets, and then an interior solve from scratch.
    pub const DEFAULT: Self = Self { exact_hessian: None, is_least_squares: false, qp_iterations: 30 };

    /// The Hessian of a method that keeps to one.
    #[inline(always)]
    pub fn is_exact(&self) -> bool {
        self.exact_hessian.unwrap_or(!self.is_least_squares)
    }
}

/// What the method needs of a problem.
pub trait Needs<T: Real>: Linearization<T> + Configured<Options> {}

impl<T: Real, M: Linearization<T> + Configured<Options>> Needs<T> for M {}

pub struct Workspace<'a, T> {
    /// What a real-time step knows between its halves.
    notes: &'a mut [T],
    pub qp: Qp<'a, T>,
    /// `[variables | rows | defects]` at the iterate and at a trial point, and their costs.
    pub image: &'a mut [T],
    pub trial: &'a mut [T],
    pub cost: T,
    pub trial_cost: T,
    pub multipliers: &'a mut [T],
    /// The gradient of the Lagrangian.
    stationarity: &'a mut [T],
    /// Whether the derivatives have the exact Hessian, and whether the last step was short and found that definite.
    pub is_exact: bool,
    is_convex: bool,
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, all) = (model.shape().variables(), model.shape().multipliers());
        Self {
            notes: arena.take(tick::NOTES),
            qp: Qp::new(model, arena),
            image: arena.take(all),
            trial: arena.take(all),
            cost: T::ZERO,
            trial_cost: T::ZERO,
            multipliers: arena.take(all),
            stationarity: arena.take(n),
            is_exact: false,
            is_convex: false,
        }
    }

    /// Linearizes at `point`, and readies the first QP. Says whether the problem is finite there.
    #[inline(never)]
    pub fn begin<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        is_exact: bool,
        hardness: T,
    ) -> bool {
        let (n, all) = (problem.shape().variables(), problem.shape().multipliers());
        let entries = [&*point.variables, problem.lower, problem.upper];
        vector::assign(&mut self.image[..n], entries, |[x, lower, upper]| x.clamp(lower, upper));
        self.multipliers[..all].copy_from_slice(&point.multipliers[..all]);
        if is_exact {
            self.trial[..n].copy_from_slice(&self.image[..n]);
            self.evaluate_trial(problem);
            self.accept_trial(problem);
        }
        self.linearize(problem, is_exact);
        self.qp.weigh(problem, hardness);
        self.qp.guess_sides(problem, self.multipliers, point.warm);
        (self.cost + self.qp.scale + vector::norm(&self.image[..all]) + self.dual_residual(problem)).is_finite()
    }

    /// Computes the derivatives at the iterate, and begins the QP there.
    #[inline(never)]
    pub fn linearize<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, is_exact: bool) {
        let (n, Qp { system, gradient, .. }) = (problem.shape().variables(), &mut self.qp);
        let (variables, values) = self.image.split_at_mut(n);
        if is_exact {
            system.linearize(problem, variables, &self.multipliers[n..], gradient);
        } else {
            self.cost = system.approximate(problem, variables, values, gradient);
        }
        // A step may end right on a bound, where a curvature like that of x^1.5 is infinite.
        vector::update(system.data, [], |entry, []| if entry.is_finite() { entry } else { T::ZERO });
        self.is_exact = is_exact;
        problem.mask_fixed(gradient);
        system.transposed_times(problem, self.multipliers, self.stationarity);
        vector::add_scaled(&mut self.stationarity[..n], T::ONE, gradient);
        problem.mask_fixed(self.stationarity);
        self.qp.place(problem, self.image);
    }

    #[inline(always)]
    pub fn dual_residual<M: Linearization<T>>(&self, problem: &Problem<T, M>) -> T {
        vector::norm(&self.stationarity[..problem.shape().variables()])
    }

    /// The largest violation of a bound, a row or the dynamics.
    pub fn primal_residual<M: Linearization<T>>(&self, problem: &Problem<T, M>) -> T {
        let (bounded, defects) = self.image[..problem.shape().multipliers()].split_at(problem.shape().bounded());
        let entries = [bounded, problem.lower, problem.upper];
        vector::largest(entries, |[value, lower, upper]| vector::excess(value, lower, upper))
            .worst(vector::norm(defects))
    }

    /// Submits the iterate if its residuals are within this share of the aims, and says whether it was accepted.
    pub fn is_solved(&self, [primal, dual]: [T; 2], strictness: T, budget: &mut Budget<T>) -> bool {
        budget.show(|| [(Figure::Cost, self.cost), (Figure::Primal, primal), (Figure::Dual, dual)]);
        let (primal, dual) = (primal / budget.settings.feasibility_tolerance, dual / budget.settings.tolerance);
        primal <= budget.aims.primal
            && dual <= strictness * budget.aims.dual
            && budget.submit(self.image, self.multipliers, Shortfall { primal, dual, complementarity: T::ONE })
    }

    /// Solves the QP that has been placed, with its Hessian shifted by `damping` and at most so many factorizations.
    pub fn solve<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (damping, factorizations): (T, u32),
        settings: Settings<T>,
    ) -> Result<Step, Failure> {
        self.qp.reset(problem, self.multipliers, damping);
        self.qp.factorizations_left = factorizations;
        self.qp.begin(problem)?;
        let step = self.qp.finish(problem, settings, &mut || false)?;
        let n = problem.shape().variables();
        let of_duals = vector::largest([self.multipliers, self.qp.duals], |[old, new]| new - old);
        let is_short = vector::norm(&self.qp.change[..n]) <= T::of(SHORT_STEP) * vector::norm(&self.image[..n])
            && of_duals <= T::of(SHORT_STEP) * vector::norm(self.multipliers);
        self.is_convex = self.is_exact && is_short && step == Step::Complete && self.qp.is_unshifted();
        Ok(step)
    }

    /// Evaluates the point at `share` of the step as the trial point, and says whether it is finite.
    pub fn step_to<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, share: T) -> bool {
        let (n, all) = (problem.shape().variables(), problem.shape().multipliers());
        vector::assign(&mut self.trial[..n], [self.image, self.qp.change], |[x, change]| share.fma(change, x));
        problem.clamp_inputs(self.trial);
        self.evaluate_trial(problem);
        (self.trial_cost + vector::norm(&self.trial[..all])).is_finite()
    }

    #[inline(never)]
    fn evaluate_trial<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let (variables, values) = self.trial.split_at_mut(problem.shape().variables());
        self.trial_cost = self.qp.system.evaluate(problem, variables, values);
    }

    #[inline(always)]
    fn accept_trial<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let all = problem.shape().multipliers();
        self.image[..all].copy_from_slice(&self.trial[..all]);
        self.cost = self.trial_cost;
    }

    /// Moves to the trial point, which is at `share` of the step.
    pub fn advance<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, share: T) {
        self.accept_trial(problem);
        let multipliers = &mut self.multipliers[..problem.shape().multipliers()];
        vector::update(multipliers, [self.qp.duals], |old, [new]| (T::ONE - share).fma(old, share * new));
    }

    pub fn finish<M: Linearization<T>>(
        &self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        status: Status,
    ) -> Outcome<T> {
        point.variables.copy_from_slice(&self.image[..problem.shape().variables()]);
        point.multipliers.copy_from_slice(self.multipliers);
        let landscape = if self.is_convex { Landscape::Convex } else { Landscape::Unknown };
        Outcome { landscape, ..Outcome::new(status, self.cost, self.dual_residual(problem)) }
    }

    /// As [`Algorithm::inspect`].
    #[inline(always)]
    pub fn inspect<M: Needs<T>>(self, problem: &Problem<T, M>, point: &Point<T>, wanted: (T, &mut [T])) -> Landscape {
        let Qp { mut system, ones, weights, change, duals, .. } = self.qp;
        if problem.model.options().exact_hessian == Some(false) {
            return Landscape::Unknown;
        }
        system.inspect(problem, point, wanted, [ones, weights, change, duals], |system, weights, image, duals| {
            system.solve(problem, weights, image, duals)
        })
    }
}

pub struct Sqp;

impl<T: Real, M: Needs<T>> Algorithm<T, M> for Sqp {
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
        let status = iterate(&mut work, problem, point, budget).err().unwrap_or(Status::Solved);
        work.finish(problem, point, status)
    }

    #[inline(always)]
    fn inspect(
        work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.inspect(problem, point, (flat, direction))
    }
}

/// Any verdict but `solved` is an error.
fn iterate<T: Real, M: Needs<T>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    point: &Point<T>,
    budget: &mut Budget<T>,
) -> Result<(), Status> {
    let is_exact = problem.model.options().is_exact();
    work.begin(problem, point, is_exact, T::ONE).then_some(()).ok_or(Status::NumericalError)?;
    while !work.is_solved([work.primal_residual(problem), work.dual_residual(problem)], T::ONE, budget) {
        if diverged(work.cost) {
            return Err(Status::Unbounded);
        }
        budget.spend()?;
        let step = work.solve(problem, (T::ZERO, FACTORIZATIONS), budget.settings).or(Err(Status::NumericalError))?;
        let is_stuck = step == Step::Infeasible
            && vector::norm(&work.qp.change[..point.variables.len()]) <= budget.settings.feasibility_tolerance;
        if is_stuck || !work.step_to(problem, T::ONE) {
            return Err(Status::NumericalError);
        }
        budget.show(|| [(Figure::Step, T::ONE)]);
        budget.tell_if(step != Step::Complete, step.event());
        work.advance(problem, T::ONE);
        work.linearize(problem, is_exact);
    }
    Ok(())
}
