//! QPALM's penalties and proximal weight: where they start, and how they follow the iterates.
//! All constants are for scaled data.

use super::stopping::Residuals;
use super::{Phase, Workspace};
use crate::methods::qpalm::Prescaled;
use crate::model::{Point, Problem};
use crate::scalar::{ByPrecision, Real, vector};

/// σ_init, and the least first penalty.
const FIRST_PENALTY: f64 = 20.0;
const SOFTEST: f64 = 1e-4;
/// Equalities are always active, so a stiff penalty costs them no Newton steps.
const EQUALITY_BOOST: f64 = 100.0;
/// Δ: the penalty of the most violated constraint grows by this factor, and any that grows by at least the next.
const PENALTY_GROWTH: f64 = 100.0;
const LEAST_GROWTH: f64 = 3.0;
/// θ: a violation must shrink to this share in one outer iteration, or its penalty grows.
const EXPECTED_DECREASE: f64 = 0.25;

impl<T: Real> Workspace<'_, T> {
    #[inline]
    pub(super) fn begin<M: Prescaled<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>, phase: Phase) {
        let shape = problem.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        self.image[..n].copy_from_slice(&point.variables[..n]);
        self.center[..n].copy_from_slice(&point.variables[..n]);
        self.forces[bounded..all].copy_from_slice(&point.multipliers[bounded..all]);
        self.data.evaluate(problem, self.image, self.product);
        let sizes = |[scaled, plain, metric]: [T; 3], [slope, scale, own]: [T; 3]| {
            [scaled.max((slope * scale).abs()), plain.max(slope.abs()), metric.max(own)]
        };
        let [scaled, plain, metric] =
            vector::reduce([&self.data.slope[..n], self.data.scales, self.data.metric], sizes, T::max);
        let (size, unscaled) = (scaled.max(self.data.curvature), plain.max(self.data.curvature * metric));
        (self.cost_scale, self.cost_unit) = (size.select(size, T::ONE), unscaled.select(unscaled.min(T::ONE), T::ONE));
        let (first, boost) = if phase == Phase::Bold {
            self.proximal = T::pick(ByPrecision(1e-10, 1e-6)) * self.cost_scale;
            (T::pick(ByPrecision(1e7, 1e3)), T::ONE)
        } else {
            self.proximal = self.data.concavity.max(T::pick(ByPrecision(1e-7, 1e-4)) * self.cost_scale);
            self.stiffest = T::pick(ByPrecision(1e9, 1e4)) * self.cost_scale;
            self.last_violations[..bounded].fill(T::ZERO);
            // Rule (8.10): the further the start is from feasible, the softer the first subproblem.
            let entries = [&self.image[..bounded], self.lower, self.upper, self.units];
            let distance = vector::sum(entries, |[value, lower, upper, unit]| {
                let excess = vector::excess(value, lower, upper);
                unit * excess * excess
            });
            (
                (T::of(FIRST_PENALTY) / (T::HALF * distance).max(T::ONE)).max(T::of(SOFTEST)),
                T::pick(ByPrecision(EQUALITY_BOOST, 10.0)),
            )
        };
        let first = first * self.cost_scale.max(self.data.concavity);
        vector::assign(&mut self.penalties[..bounded], [self.units, self.lower, self.upper], |[unit, lower, upper]| {
            first * unit * if lower == upper { boost } else { T::ONE }
        });
        vector::assign(&mut self.shifts[..bounded], [point.multipliers, self.penalties], |[y, penalty]| y / penalty);
    }

    pub(super) fn move_center<M: Prescaled<T>>(&mut self, problem: &Problem<T, M>, residuals: &Residuals<T>) {
        let n = problem.shape().variables();
        self.center[..n].copy_from_slice(&self.image[..n]);
        // Once only the proximal term holds the iterates back, it is weakened.
        let was_raised = self.proximal > T::pick(ByPrecision(1e-7, 1e-4)) * self.cost_scale;
        let lags = residuals.dual > T::of(10.0) * residuals.gradient
            && (residuals.primal <= residuals.primal_limit || was_raised);
        if self.is_convex() && lags && residuals.distance() > T::ONE {
            self.proximal = (self.proximal * T::of(0.1)).max(T::pick(ByPrecision(1e-12, 1e-6)) * self.cost_scale);
        }
    }

    /// The multiplier step, and rule (8.9) for the penalties. `stalled` says that rounding ended the subproblem.
    pub(super) fn update_multipliers<M: Prescaled<T>>(
        &mut self,
        problem: &Problem<T, M>,
        multipliers: &mut [T],
        residuals: &Residuals<T>,
        stalled: bool,
    ) {
        let (bounded, all) = (problem.shape().bounded(), problem.shape().multipliers());
        multipliers[..all].copy_from_slice(&self.forces[..all]);
        let violations = &mut self.last_weights[..bounded];
        vector::assign(
            violations,
            [self.image, self.shifted, self.lower, self.upper, self.units],
            |[value, shifted, lower, upper, unit]| (value - shifted.clamp(lower, upper)).abs() * unit.sqrt(),
        );
        let (worst, penalties) = (vector::norm(violations), &mut self.penalties[..bounded]);
        let falls_short =
            residuals.primal > residuals.primal_limit || residuals.primal_gap > T::HALF * residuals.gap_limit;
        if stalled && (!falls_short || residuals.gradient > T::of(1e3) * residuals.dual_limit) {
            // Stiff penalties magnify the rounding in x: either they are no longer needed, or they are too stiff to use.
            let stiffest = vector::largest([penalties, self.units], |[penalty, unit]| penalty / unit);
            self.stiffest = (T::of(0.1) * stiffest).max(self.cost_scale);
            vector::update(penalties, [self.units], |penalty, [unit]| penalty.min(self.stiffest * unit));
        } else if worst > T::ZERO && falls_short {
            self.stiffest =
                (self.stiffest * T::of(LEAST_GROWTH)).min(T::pick(ByPrecision(1e13, 1e6)) * self.cost_scale);
            let growth = T::of(PENALTY_GROWTH) / worst;
            vector::update(penalties, [violations, self.last_violations, self.units], |penalty, [now, last, unit]| {
                let grows = (now > T::ZERO) & (now >= T::of(EXPECTED_DECREASE) * last);
                if grows {
                    (penalty * (growth * now).max(T::of(LEAST_GROWTH))).min(self.stiffest * unit)
                } else {
                    penalty
                }
            });
        }
        core::mem::swap(&mut self.last_weights, &mut self.last_violations);
        vector::assign(&mut self.shifts[..bounded], [self.forces, self.penalties], |[force, penalty]| force / penalty);
    }
}
