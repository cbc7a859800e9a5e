//! The test of the original, unsmoothed KKT conditions, and the verdict when they cannot be met.

use super::{Workspace, gap};
use crate::methods::system::Linearization;
use crate::methods::{Budget, diverged};
use crate::model::{Outcome, Point, Problem, Settings, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// Watches for iterations that lead nowhere.
pub struct Watchdog<T> {
    least_violation: T,
    /// Iterations since the violation last fell by much.
    since: u32,
}

impl<T: Real> Default for Watchdog<T> {
    fn default() -> Self {
        Self { least_violation: T::INFINITY, since: 0 }
    }
}

impl<T: Real> Workspace<'_, T> {
    /// The largest violation of a bound, a row or the dynamics.
    pub(super) fn violation<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> T {
        let (n, bounded, image) = (problem.shape().variables(), problem.shape().bounded(), &*self.current.image);
        let outside = vector::largest([&image[..n], problem.lower, problem.upper], |[x, lower, upper]| {
            vector::excess(x, lower, upper)
        });
        outside.worst(problem.violations(&image[n..], self.weights)).worst(vector::norm(&image[bounded..]))
    }

    /// The tolerances on stationarity and feasibility. A quadratic program's are relative too.
    pub(super) fn limits<M: Linearization<T>>(&self, problem: &Problem<T, M>, settings: Settings<T>) -> (T, T) {
        let (mut dual, mut primal) = (self.scale.min(T::ONE), T::ONE);
        if problem.model.layout().quadratic {
            dual += vector::norm(self.gradient);
            // One huge variable must not excuse a gross violation elsewhere.
            let size = vector::norm(&self.current.image[..problem.shape().bounded()]);
            primal += size.min(T::ONE / settings.feasibility_tolerance.sqrt());
        }
        (settings.tolerance * dual, settings.feasibility_tolerance * primal)
    }

    /// How far the sides are from complementary: a multiplier must be small unless its gap is.
    fn complementarity<M: Linearization<T>>(&self, problem: &Problem<T, M>) -> T {
        let (own, cost) = ((self.cost_unit / self.scale.min(T::ONE)).min(T::ONE), self.current.cost.abs());
        let unit = if problem.model.layout().quadratic { own + cost } else { (own + cost).min(T::ONE) };
        let count = if problem.model.layout().quadratic { T::of(self.targets.len() as f64) } else { T::ONE };
        let of_side = |side: usize| {
            vector::largest(
                [self.bounds[side], self.current.image, self.current.sides[side]],
                |[bound, value, multiplier]| {
                    let gap = gap(side, value, bound).abs();
                    let smaller = if problem.model.layout().quadratic { T::ZERO } else { gap.min(multiplier) };
                    if bound.is_finite() {
                        (gap * multiplier * count / unit).max(smaller).max(-multiplier)
                    } else {
                        T::ZERO
                    }
                },
            )
        };
        of_side(0).worst(of_side(1))
    }

    /// Whether the parts of a QP's duality gap that residuals cause are small. Where variables or multipliers are
    /// huge, residuals within their relative limits can still leave the cost far off.
    fn is_gap_closed<M: Linearization<T>>(&self, problem: &Problem<T, M>, settings: Settings<T>) -> bool {
        let (n, bounded, image) = (problem.shape().variables(), problem.shape().bounded(), &*self.current.image);
        let by_dual = vector::dot(&image[..n], self.stationarity);
        let by_equalities = vector::sum([self.targets, image, self.multipliers], |[target, value, y]| {
            if target.is_nan() { T::ZERO } else { y * (value - target) }
        });
        let by_dynamics = vector::dot(&image[bounded..], &self.multipliers[bounded..]);
        let terms = vector::sum([&image[..n], self.gradient, self.slope], |[x, g, q]| (x * g).abs() + (x * q).abs());
        let size = self.scale.min(T::ONE) + (self.current.cost - self.constant).abs();
        by_dual.abs() + (by_equalities + by_dynamics).abs()
            <= settings.tolerance.fma(size, T::of(100.0) * T::EPSILON * terms)
    }

    /// Whether the linearized point solves the problem, with its inputs exactly inside their bounds.
    pub(super) fn is_solved<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        budget: &mut Budget<T>,
        exact_hessian: bool,
    ) -> bool {
        let (dual_limit, primal_limit) = self.limits(problem, budget.settings);
        let (dual, violation) = (vector::norm(self.stationarity), self.violation(problem));
        budget.note(violation, dual);
        if !(dual <= dual_limit
            && violation <= primal_limit
            && self.complementarity(problem) <= budget.settings.tolerance * self.scale.min(T::ONE)
            && (!problem.model.layout().quadratic || self.is_gap_closed(problem, budget.settings)))
        {
            return false;
        }
        // The stricter test is only an aim, so it eases each time that it alone is in the way.
        if self.strictness < T::ONE
            && dual.max(self.complementarity(problem)) > self.strictness * budget.settings.tolerance
        {
            self.strictness *= T::of(1.2);
            return false;
        }
        if !self.clamp(problem) {
            return true;
        }
        self.linearize(problem, exact_hessian);
        self.merit.forget();
        vector::norm(self.stationarity) <= dual_limit && self.violation(problem) <= primal_limit
    }

    /// Puts the inputs inside their bounds, and says whether any moved.
    fn clamp<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let moved = problem.clamp_inputs(self.current.image);
        if moved {
            core::mem::swap(&mut self.current, &mut self.trial);
            self.evaluate_trial(problem);
            core::mem::swap(&mut self.current, &mut self.trial);
        }
        moved
    }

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
        missed + vector::dot(&image[bounded..], &self.multipliers[bounded..]) > T::pick(ByPrecision(1e3, 1e1)) * doubt
    }

    /// Takes an iteration, unless a limit is reached or the iterates are going nowhere.
    pub(super) fn proceed<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        watchdog: &mut Watchdog<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let entries = [&*self.targets, self.bounds[0], self.bounds[1], self.current.image];
        let of_rows = vector::largest(entries, |[target, lower, upper, value]| {
            if target.is_nan() { vector::excess(value, lower, upper) } else { value - target }
        });
        let violation = of_rows.worst(vector::norm(&self.current.image[self.targets.len()..]));
        let feasible = violation <= self.limits(problem, budget.settings).1;
        if feasible || violation < T::of(0.9) * watchdog.least_violation {
            *watchdog = Watchdog { least_violation: if feasible { T::INFINITY } else { violation }, since: 0 };
        }
        watchdog.since += 1;
        // Multipliers that dwarf the cost, and cancel each other, show that the constraints are in conflict.
        let (size, pull) =
            (vector::norm(self.multipliers), vector::norm(self.stationarity) + vector::norm(self.gradient));
        let conflicts = !feasible
            && size > T::pick(ByPrecision(1e8, 1e4)) * self.scale
            && pull <= T::pick(ByPrecision(1e-4, 1e-2)) * size
            && (!problem.model.layout().quadratic || self.proves_infeasible());
        if conflicts && (watchdog.since > 20 || size > T::pick(ByPrecision(1e30, 1e15))) {
            return Err(Status::Infeasible);
        }
        if diverged(self.current.cost)
            || vector::norm(self.current.image) > T::pick(ByPrecision(1e12, 1e8))
                && feasible
                && self.current.cost < -T::pick(ByPrecision(1e11, 1e7)) * self.scale
        {
            return Err(if feasible { Status::Unbounded } else { Status::NumericalError });
        }
        if !pull.is_finite() || watchdog.since > 400 || self.merit.damping > T::of(1e12) {
            return Err(if conflicts { Status::Infeasible } else { Status::NumericalError });
        }
        budget.spend()
    }

    pub(super) fn finish<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        status: Status,
        settings: Settings<T>,
    ) -> Outcome<T> {
        if status != Status::Solved {
            self.clamp(problem);
            self.linearize(problem, false);
        }
        let (variables, values) = self.current.image.split_at(problem.shape().variables());
        point.variables.copy_from_slice(variables);
        point.values.copy_from_slice(values);
        point.multipliers.copy_from_slice(self.multipliers);
        let allowance = self.limits(problem, settings).1 - settings.feasibility_tolerance;
        Outcome { allowance, ..Outcome::new(status, self.current.cost, vector::norm(self.stationarity)) }
    }
}
