//! The verdict when the KKT conditions cannot be met, on which the papers are silent.

use super::Workspace;
use crate::methods::system::Linearization;
use crate::methods::{Budget, Rule, Stagnation, diverged};
use crate::model::{Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// For the violation, which falls in many short steps.
const VIOLATION: Rule = Rule { adds_up: true, ..Rule::OUTER };
/// Iterations without such a gain after which a conflict is believed, and after which anything is given up.
const CONFLICT_PATIENCE: u32 = 20;
const PATIENCE: u32 = 400;
/// Multipliers this large beside the cost show a conflict, if they cancel to this share of their size.
const CONFLICT_SIZE: ByPrecision = ByPrecision(1e8, 1e4);
const CANCELLATION: ByPrecision = ByPrecision(1e-4, 1e-2);
/// With multipliers this large there is no waiting, since they would soon overflow.
const RUNAWAY: ByPrecision = ByPrecision(1e30, 1e15);
/// A step of a QP this long may be a ray.
const RAY_LENGTH: ByPrecision = ByPrecision(1e4, 1e2);
/// A feasible point this far out, with a cost this far down, shows an unbounded problem.
const FAR_OUT: ByPrecision = ByPrecision(1e12, 1e8);
const FAR_DOWN: ByPrecision = ByPrecision(1e11, 1e7);
/// With this much damping, steps no longer move the point.
const PARALYSIS: f64 = 1e12;

/// Watches the violation for iterations that lead nowhere.
pub type Watchdog<T> = Stagnation<T>;

impl<T: Real> Workspace<'_, T> {
    /// Submits a QP's multipliers as Farkas's if they dwarf the cost, or its last step as a ray if that was huge.
    pub fn try_proofs(&self, budget: &mut Budget<T>) -> Result<(), Status> {
        let (n, pull) = (self.stationarity.len(), vector::norm(self.stationarity) + vector::norm(self.gradient));
        let variables = &self.current.image[..n];
        if pull < T::pick(CANCELLATION) * vector::norm(self.multipliers)
            && budget.prove(Status::Infeasible, variables, self.multipliers)
        {
            return Err(Status::Infeasible);
        }
        let is_long = vector::norm(&self.change[..n]) > T::pick(RAY_LENGTH);
        if is_long && budget.prove(Status::Unbounded, variables, self.change) {
            return Err(Status::Unbounded);
        }
        Ok(())
    }

    /// The largest violation of the bounds in force, and of the dynamics.
    pub fn relaxed_violation(&self) -> T {
        let entries = [&*self.targets, self.bounds[0], self.bounds[1], self.current.image];
        let of_rows = vector::largest(entries, |[target, lower, upper, value]| {
            if target.is_nan() { vector::excess(value, lower, upper) } else { value - target }
        });
        of_rows.worst(vector::norm(&self.current.image[self.targets.len()..]))
    }

    /// Takes an iteration, unless a limit is reached or the iterates are going nowhere.
    pub fn proceed<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        watchdog: &mut Watchdog<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let violation = self.relaxed_violation();
        let feasible = violation <= self.aims(problem, budget).1;
        let idle = watchdog.observe(VIOLATION, violation, feasible);
        if feasible {
            watchdog.forget();
        }
        // Multipliers that dwarf the cost, and cancel each other, show that the constraints are in conflict.
        let (size, pull) =
            (vector::norm(self.multipliers), vector::norm(self.stationarity) + vector::norm(self.gradient));
        let is_quadratic = problem.model.layout().quadratic;
        if is_quadratic {
            self.try_proofs(budget)?;
        }
        let conflicts = !feasible
            && !is_quadratic
            && size > T::pick(CONFLICT_SIZE) * self.scale
            && pull <= T::pick(CANCELLATION) * size;
        if conflicts && (idle >= CONFLICT_PATIENCE || size > T::pick(RUNAWAY)) {
            return Err(Status::Infeasible);
        }
        if diverged(self.current.cost)
            || vector::norm(self.current.image) > T::pick(FAR_OUT)
                && feasible
                && self.current.cost < -T::pick(FAR_DOWN) * self.scale
        {
            return Err(if feasible { Status::Unbounded } else { Status::NumericalError });
        }
        if !pull.is_finite() || idle >= PATIENCE || self.damping > T::of(PARALYSIS) {
            return Err(if conflicts { Status::Infeasible } else { Status::NumericalError });
        }
        budget.spend()
    }
}
