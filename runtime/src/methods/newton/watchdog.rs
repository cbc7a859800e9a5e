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
/// A Farkas certificate must hold out to this many times the present point's size.
const FARKAS_REACH: ByPrecision = ByPrecision(1e3, 1e1);
/// A feasible point this far out, with a cost this far down, shows an unbounded problem.
const FAR_OUT: ByPrecision = ByPrecision(1e12, 1e8);
const FAR_DOWN: ByPrecision = ByPrecision(1e11, 1e7);
/// With this much damping, steps no longer move the point.
const PARALYSIS: f64 = 1e12;

/// Watches the violation for iterations that lead nowhere.
pub type Watchdog<T> = Stagnation<T>;

impl<T: Real> Workspace<'_, T> {
    /// Whether the multipliers are a Farkas certificate for linear constraints, out to far beyond the present point.
    fn proves_infeasible(&self) -> bool {
        let (image, bounded) = (&*self.current.image, self.targets.len());
        let entries = [&*self.targets, self.bounds[0], self.bounds[1], image, self.multipliers];
        let missed = vector::sum(entries, |[target, lower, upper, value, y]| {
            y.guarded_mul(
                value
                    - if !target.is_nan() {
                        target
                    } else if y > T::ZERO {
                        upper
                    } else {
                        lower
                    },
            )
        });
        let doubt = vector::sum([self.stationarity, self.gradient, image], |[total, own, x]| {
            (total - own).abs() * x.abs().max(T::ONE)
        });
        missed + vector::dot(&image[bounded..], &self.multipliers[bounded..]) > T::pick(FARKAS_REACH) * doubt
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
        let feasible = violation <= self.limits(problem, budget.settings).1;
        let idle = watchdog.observe(VIOLATION, violation, feasible);
        if feasible {
            watchdog.forget();
        }
        // Multipliers that dwarf the cost, and cancel each other, show that the constraints are in conflict.
        let (size, pull) =
            (vector::norm(self.multipliers), vector::norm(self.stationarity) + vector::norm(self.gradient));
        let conflicts = !feasible
            && size > T::pick(CONFLICT_SIZE) * self.scale
            && pull <= T::pick(CANCELLATION) * size
            && (!problem.model.layout().quadratic || self.proves_infeasible());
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
