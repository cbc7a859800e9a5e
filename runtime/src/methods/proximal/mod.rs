//! Subsolvers for `minimize f(x) + g(x)`, where f is smooth and g has a cheap proximal map.

mod fista;
mod iterate;
mod lbfgs;
mod nmpg;
mod panoc;

pub use iterate::Iterate;
pub use lbfgs::Lbfgs;
pub use panoc::Direction;

use crate::linalg::Arena;
use crate::methods::{Budget, Figure, Progress, diverged};
use crate::model::Status;
use crate::scalar::{ByPrecision, Real, vector};
use iterate::STEP_SHARE;

/// The relative distance at which a second gradient gives the first Lipschitz estimate.
const NUDGE: ByPrecision = ByPrecision(1e-6, 1e-3);
/// The least such estimate, which keeps the first step finite where the cost is linear.
const LEAST_LIPSCHITZ: f64 = 1e-12;
/// Iterations without any gain after which rounding is blamed. Nonmonotone searches need many.
const PATIENCE: u32 = 100;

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
    /// As in Hermans's thesis.
    Panoc,
    /// With a nonmonotone line search, and the test of the step size inside it (De Marchi and Themelis).
    PanocPlus,
    Nmpg,
    Fista,
    /// Drops the momentum whenever it points uphill.
    RestartedFista,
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

/// The memory of a subsolver, and its result.
pub struct Proximal<'a, T> {
    current: Iterate<'a, T>,
    trial: Iterate<'a, T>,
    direction: &'a mut [T],

    /// γ
    step: T,
    /// The stationarity of the result.
    pub residual: T,
    /// f + g at the result.
    pub cost: T,
}

impl<'a, T: Real> Proximal<'a, T> {
    pub fn new(size: usize, arena: &mut Arena<'a, T>) -> Self {
        Self {
            current: Iterate::new(size, arena),
            trial: Iterate::new(size, arena),
            direction: arena.take(size),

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
    /// Only PANOC asks for a direction.
    #[inline(always)]
    pub fn minimize(
        &mut self,
        (method, direction): (Subsolver, &mut impl Direction<T>),
        problem: &mut impl Composite<T>,
        goal: Goal<T>,
        budget: &mut Budget<T>,
    ) -> Stop {
        if !self.begin(problem) {
            (self.residual, self.cost) = (T::NAN, self.current.f);
            return Stop::Failed(Status::NumericalError);
        }
        let stop = match method {
            Subsolver::Panoc | Subsolver::PanocPlus => {
                self.panoc(method == Subsolver::PanocPlus, direction, problem, goal, budget)
            }
            Subsolver::Nmpg => self.nmpg(problem, goal, budget),
            Subsolver::Fista | Subsolver::RestartedFista => {
                self.fista(method == Subsolver::RestartedFista, problem, goal, budget)
            }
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
        let nudge = T::pick(NUDGE);
        vector::assign(trial.x, [current.x, current.gradient], |[x, g]| {
            let size = nudge * x.abs().max(T::ONE);
            if g > T::ZERO { x - size } else { x + size }
        });
        trial.evaluate(problem);
        let gap = |a: &[T], b: &[T]| vector::sum([a, b], |[a, b]| (a - b) * (a - b)).sqrt();
        let lipschitz = gap(trial.gradient, current.gradient) / gap(trial.x, current.x);
        let usable = lipschitz.is_finite() && lipschitz > T::ZERO;
        self.step = if usable { T::of(STEP_SHARE) / lipschitz.max(T::of(LEAST_LIPSCHITZ)) } else { T::ONE };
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
        budget.show(|| {
            [(Figure::Cost, self.current.f + self.current.g), (Figure::Dual, residual), (Figure::Step, self.step)]
        });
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
        if progress.idle_for(cost, residual) > PATIENCE {
            return Err(Stop::Stalled);
        }
        if iteration >= goal.iterations {
            return Err(Stop::Paused);
        }
        budget.spend().map_err(Stop::Failed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Settings;
    use crate::testing::*;

    /// ½xᵀHx − bᵀx over x ≥ 0.
    struct Quadratic(Matrix, Vec<f64>);

    impl Composite<f64> for Quadratic {
        fn value(&mut self, x: &[f64]) -> f64 {
            dot(&times(&self.0, x), x) / 2.0 - dot(&self.1, x)
        }

        fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
            (0..x.len()).for_each(|i| gradient[i] = dot(&self.0[i], x) - self.1[i]);
            self.value(x)
        }

        fn prox(&mut self, _: f64, x: &mut [f64]) -> f64 {
            x.iter_mut().for_each(|x| *x = f64::max(*x, 0.0));
            0.0
        }

        fn pins_entries(&self) -> bool {
            true
        }
    }

    #[test]
    fn every_subsolver_finds_a_planted_minimum() {
        use Subsolver::*;
        let mut random = Random::new(14);
        for (size, method) in
            (1..12).flat_map(|size| [Panoc, PanocPlus, Nmpg, Fista, RestartedFista].map(|m| (size, m)))
        {
            // Positive entries are the minimum's, and negative ones its multipliers.
            let (hessian, planted) = (random.quasi_definite(size, size), random.vector(size));
            let minimum: Vec<f64> = planted.iter().map(|&value| f64::max(value, 0.0)).collect();
            let linear = (0..size).map(|i| dot(&hessian[i], &minimum) + planted[i] - minimum[i]).collect();
            let (mut solver, mut lbfgs) = (Proximal::new(size, &mut arena()), Lbfgs::new(size, 5, &mut arena()));
            let goal = Goal { tolerance: 1e-6, iterations: 2000 };
            let stop = solver.minimize(
                (method, &mut lbfgs),
                &mut Quadratic(hessian, linear),
                goal,
                &mut Budget::new(Settings::new(1e-6, 1e-6, 2000), &mut || false, None),
            );
            assert_eq!(stop, Stop::Converged, "{method:?}");
            assert_close(solver.point(), &minimum, 1e-5);
        }
    }
}
