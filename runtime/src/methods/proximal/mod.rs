//! Subsolvers for `minimize f(x) + g(x)`, where f is smooth and g has a cheap proximal map.

mod fista;
mod lbfgs;
mod nmpg;
mod panoc;

use crate::linalg::Arena;
use crate::methods::Budget;
use crate::model::Status;
use crate::scalar::{ByPrecision, Real, vector};
use lbfgs::Lbfgs;

/// A subproblem.
pub trait Composite<T: Real> {
    /// f(x)
    fn value(&mut self, x: &[T]) -> T;

    /// Writes ∇f(x) and returns f(x).
    fn gradient(&mut self, x: &[T], gradient: &mut [T]) -> T;

    /// Replaces x by the proximal point of `step`·g, and returns g there.
    fn prox(&mut self, step: T, x: &mut [T]) -> T;

    /// Whether the proximal map pins some entries and moves the others freely, as a box does. Quasi-Newton
    /// steps are then taken in the free entries alone.
    fn pins_entries(&self) -> bool;

    /// Whether an entry that the proximal map moved from `before` to `after` is free.
    #[inline(always)]
    fn is_free(&self, _index: usize, before: T, after: T) -> bool {
        before == after
    }

    /// Moves a candidate inside the simple bounds.
    fn confine(&self, _x: &mut [T]) {}

    /// How far a point of g's domain is from stationary, in units of the gradient.
    fn stationarity(&mut self, x: &[T], gradient: &[T], step: T, scratch: &mut [T]) -> T {
        fixed_point_residual(self, x, gradient, step, scratch)
    }
}

/// ‖x − prox(x − γ∇f)‖ / γ, with the rounding of that difference counted against it.
pub fn fixed_point_residual<T: Real, C: Composite<T> + ?Sized>(
    problem: &mut C,
    x: &[T],
    gradient: &[T],
    step: T,
    scratch: &mut [T],
) -> T {
    vector::assign(scratch, [x, gradient], |[x, g]| x - step * g);
    problem.prox(step, scratch);
    vector::largest([x, scratch, gradient], |[x, moved, g]| if moved == x - step * g { g } else { (x - moved) / step })
}

/// The method for subproblems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subsolver {
    Panoc,
    Nmpg,
    Fista,
}

/// Why a subsolver stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Converged,
    /// It used the iterations that it was given for this subproblem.
    Paused,
    /// Rounding prevents further progress.
    Stalled,
    /// The whole solve must end.
    Failed(Status),
}

/// When a subsolver should stop.
#[derive(Clone, Copy)]
pub struct Goal<T> {
    pub tolerance: T,
    pub iterations: u32,
}

/// A point with its forward-backward step.
struct Iterate<'a, T> {
    x: &'a mut [T],
    gradient: &'a mut [T],
    /// prox(x − γ∇f(x))
    stepped: &'a mut [T],
    f: T,
    /// g at `stepped`.
    g: T,
    /// The quadratic model of f at `stepped`, which bounds f if the step is short enough.
    model: T,
    /// ‖stepped − x‖²
    distance: T,
}

/// The step is this share of the inverse of the Lipschitz estimate.
const STEP_SHARE: f64 = 0.95;

impl<'a, T: Real> Iterate<'a, T> {
    fn new(size: usize, arena: &mut Arena<'a, T>) -> Self {
        let (x, gradient, stepped) = (arena.take(size), arena.take(size), arena.take(size));
        Self { x, gradient, stepped, f: T::ZERO, g: T::ZERO, model: T::ZERO, distance: T::ZERO }
    }

    fn evaluate(&mut self, problem: &mut impl Composite<T>) {
        self.f = problem.gradient(self.x, self.gradient);
    }

    fn is_finite(&self) -> bool {
        self.f.is_finite() && vector::norm(self.gradient).is_finite()
    }

    fn forward_backward(&mut self, problem: &mut impl Composite<T>, step: T) {
        vector::assign(self.stepped, [self.x, self.gradient], |[x, g]| x - step * g);
        self.g = problem.prox(step, self.stepped);
        let sums = |[slope, distance]: [T; 2], [x, stepped, g]: [T; 3]| {
            [g.fma(stepped - x, slope), (stepped - x).fma(stepped - x, distance)]
        };
        let [slope, distance] = vector::reduce([self.x, self.stepped, self.gradient], sums, |a, b| a + b);
        self.distance = distance;
        self.model = self.f + slope + T::of(STEP_SHARE / 2.0) * distance / step;
    }

    /// The forward-backward envelope.
    fn envelope(&self, step: T) -> T {
        self.model + self.g + T::of((1.0 - STEP_SHARE) / 2.0) * self.distance / step
    }

    /// Whether the model bounds f at the stepped point. Outside f's domain it does not.
    fn step_is_safe(&self, problem: &mut impl Composite<T>) -> bool {
        problem.value(self.stepped) <= self.model + noise(self.f)
    }

    /// Halves `step` until it is safe, and says whether that was possible.
    fn backtrack(&mut self, problem: &mut impl Composite<T>, step: &mut T) -> bool {
        while *step > T::pick(ByPrecision(1e-30, 1e-20)) {
            self.forward_backward(problem, *step);
            if self.step_is_safe(problem) {
                return true;
            }
            *step *= T::HALF;
        }
        false
    }

    fn residual(&self, step: T) -> T {
        vector::largest([self.x, self.stepped], |[x, stepped]| x - stepped) / step
    }
}

/// The rounding error to expect in a cost.
#[inline(always)]
pub fn noise<T: Real>(cost: T) -> T {
    T::of(16.0) * T::EPSILON * cost.abs()
}

/// Whether a cost has fallen so far that the problem counts as unbounded.
#[inline(always)]
pub fn diverged<T: Real>(cost: T) -> bool {
    cost < -T::pick(ByPrecision(1e20, 1e18))
}

/// Notices when neither the cost nor the residual has improved for a while.
pub struct Progress<T> {
    cost: T,
    residual: T,
    idle: u32,
}

impl<T: Real> Default for Progress<T> {
    fn default() -> Self {
        Self { cost: T::INFINITY, residual: T::INFINITY, idle: 0 }
    }
}

impl<T: Real> Progress<T> {
    /// Records an iteration and returns how many in a row have gained nothing.
    pub fn idle_for(&mut self, cost: T, residual: T) -> u32 {
        let gained = cost < self.cost - noise(cost) || residual < T::of(0.99) * self.residual;
        if gained {
            (self.cost, self.residual) = (self.cost.min(cost), self.residual.min(residual));
        }
        self.idle = if gained { 0 } else { self.idle + 1 };
        self.idle
    }
}

/// The memory of a subsolver, and its result.
pub struct Proximal<'a, T> {
    current: Iterate<'a, T>,
    trial: Iterate<'a, T>,
    direction: &'a mut [T],
    lbfgs: Lbfgs<'a, T>,
    /// γ
    step: T,
    /// The stationarity of the result.
    pub residual: T,
    /// f + g at the result.
    pub cost: T,
}

impl<'a, T: Real> Proximal<'a, T> {
    pub fn new(size: usize, memory: usize, arena: &mut Arena<'a, T>) -> Self {
        Self {
            current: Iterate::new(size, arena),
            trial: Iterate::new(size, arena),
            direction: arena.take(size),
            lbfgs: Lbfgs::new(size, memory, arena),
            step: T::ONE,
            residual: T::INFINITY,
            cost: T::INFINITY,
        }
    }

    /// The start of the next minimization, or the result of the last.
    pub fn point(&mut self) -> &mut [T] {
        self.current.x
    }

    /// ∇f at the result.
    pub fn gradient(&self) -> &[T] {
        self.current.gradient
    }

    /// Minimizes from [`Self::point`]. The result lies in g's domain, and `problem` was last evaluated there.
    #[inline(always)]
    pub fn minimize(
        &mut self,
        method: Subsolver,
        problem: &mut impl Composite<T>,
        goal: Goal<T>,
        budget: &mut Budget<T>,
    ) -> Stop {
        if !self.begin(problem) {
            (self.residual, self.cost) = (T::NAN, self.current.f);
            return Stop::Failed(Status::NumericalError);
        }
        let stop = match method {
            Subsolver::Panoc => self.panoc(problem, goal, budget),
            Subsolver::Nmpg => self.nmpg(problem, goal, budget),
            Subsolver::Fista => self.fista(problem, goal, budget),
        };
        if stop != Stop::Converged {
            self.measure_stepped(problem);
        }
        core::mem::swap(&mut self.current, &mut self.trial);
        if self.residual <= goal.tolerance && stop == Stop::Stalled { Stop::Converged } else { stop }
    }

    /// Evaluates the start and estimates a step size from a nearby gradient.
    fn begin(&mut self, problem: &mut impl Composite<T>) -> bool {
        problem.confine(self.current.x);
        self.current.evaluate(problem);
        if !self.current.is_finite() {
            return false;
        }
        let (current, trial) = (&mut self.current, &mut self.trial);
        let nudge = T::pick(ByPrecision(1e-6, 1e-3));
        vector::assign(trial.x, [current.x, current.gradient], |[x, g]| {
            let size = nudge * x.abs().max(T::ONE);
            if g > T::ZERO { x - size } else { x + size }
        });
        trial.evaluate(problem);
        let gap = |a: &[T], b: &[T]| vector::sum([a, b], |[a, b]| (a - b) * (a - b)).sqrt();
        let lipschitz = gap(trial.gradient, current.gradient) / gap(trial.x, current.x);
        let usable = lipschitz.is_finite() && lipschitz > T::ZERO;
        self.step = if usable { T::of(STEP_SHARE) / lipschitz.max(T::of(1e-12)) } else { T::ONE };
        current.backtrack(problem, &mut self.step)
    }

    /// Makes the current forward-backward point the trial point, and measures it.
    fn measure_stepped(&mut self, problem: &mut impl Composite<T>) {
        self.trial.x.copy_from_slice(self.current.stepped);
        self.trial.evaluate(problem);
        self.cost = self.trial.f + self.current.g;
        self.residual = problem.stationarity(self.trial.x, self.trial.gradient, self.step, self.trial.stepped);
    }

    /// The tests that every method makes before an iteration. On convergence the result is the trial point.
    fn check(
        &mut self,
        problem: &mut impl Composite<T>,
        (iteration, goal): (u32, Goal<T>),
        progress: &mut Progress<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Stop> {
        let residual = self.current.residual(self.step);
        if residual <= goal.tolerance {
            self.measure_stepped(problem);
            if self.residual <= goal.tolerance {
                return Err(Stop::Converged);
            }
        }
        let cost = self.current.envelope(self.step);
        if diverged(cost) {
            return Err(Stop::Failed(Status::Unbounded));
        }
        if progress.idle_for(cost, residual) > 100 {
            return Err(Stop::Stalled);
        }
        if iteration >= goal.iterations {
            return Err(Stop::Paused);
        }
        budget.spend().map_err(Stop::Failed)
    }
}
