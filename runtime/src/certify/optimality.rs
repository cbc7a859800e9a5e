//! The first-order conditions: feasibility, stationarity, complementarity and the multipliers' signs.

use super::Judge;
use crate::audit::Audited;
use crate::model::{Claim, IN_VARIABLES, RowKind, Shortfall};
use crate::scalar::{Number, Real, vector};

/// A bound this far off stands for none.
const OUT_OF_SIGHT: f64 = 1e15;

/// How far a multiplier is from complementary. It may be anything within `near` of the bound that its sign names.
/// Further off it counts times that distance; and without such a bound, times `unit`.
#[inline(always)]
fn complementarity<N: Number>([y, value, lower, upper]: [N; 4], near: N, unit: N) -> N {
    let gap = N::ZERO.less(y).select(upper - value, value - lower);
    y.abs() * gap.less_equal(near).select(N::ZERO, gap.less(N::of(OUT_OF_SIGHT)).select(gap, unit))
}

/// Infinite unless the value is finite.
#[inline(always)]
fn magnitude<N: Number>(value: N) -> N {
    (value * N::ZERO).equal(N::ZERO).select(value.abs(), N::of(f64::INFINITY))
}

impl<T: Real, M: Audited<T>> Judge<'_, T, M> {
    /// The usual case, in a few passes: nothing but bounds and plain rows, all within the tolerances themselves.
    #[inline(always)]
    pub(super) fn plain_shortfall(&mut self, claim: Claim<T>) -> Option<Shortfall<T>> {
        let (problem, shape, here) = (self.problem, self.problem.shape(), &self.work.here);
        let (n, rows, structure) = (shape.variables(), shape.all_rows(), problem.structure());
        let is_plain = structure.units.is_none() && !structure.has_sets() && problem.model.switching().is_none();
        // A microcontroller has no SIMD to gain from, and no flash for a second way to the same verdict.
        if !is_plain || cfg!(target_os = "none") {
            return None;
        }
        let (near, variables) = (self.settings.feasibility_tolerance, &claim.variables[..n]);
        let (wide_near, one) = (T::Wide::splat(near), T::Wide::ONE);
        let [outside, slope, slack] = vector::largest_wide(
            [variables, claim.multipliers, problem.lower, problem.upper, here.gradient],
            #[inline(always)]
            |[x, y, lower, upper, gradient]| {
                let outside = magnitude(x - x.max(lower).min(upper));
                [outside, magnitude(gradient + y), complementarity([y, x, lower, upper], wide_near, one)]
            },
        );
        let [missed, of_rows] = vector::largest_wide(
            [&claim.multipliers[n..n + rows], here.values, &problem.lower[n..], &problem.upper[n..], self.violations],
            #[inline(always)]
            |[y, value, lower, upper, violation]| {
                [magnitude(violation), magnitude(complementarity([y, value, lower, upper], wide_near, one))]
            },
        );
        let [defects] =
            vector::largest_wide([&here.values[rows..rows + shape.dynamics()]], |[defect]| [magnitude(defect)]);
        let (primal, slack) = (outside.max(missed).max(defects), slack.max(of_rows));
        (self.findings.primal_residual, self.findings.dual_residual) = (primal, slope);
        let tolerance = self.settings.tolerance;
        let ratios = Shortfall { primal: primal / near, dual: slope / tolerance, complementarity: slack / tolerance };
        (ratios.worst() <= T::ONE && here.objective.is_finite()).then_some(ratios)
    }

    /// Judges each entry by its own limit, and then once more with rounding allowed for if that is needed.
    #[inline(never)]
    pub(super) fn examine_each_entry(&mut self, claim: Claim<T>) -> Shortfall<T> {
        self.work.rounding.fill(T::ZERO);
        let strict = self.shortfall(claim);
        if strict.worst() <= T::ONE || !strict.worst().is_finite() {
            return strict;
        }
        self.measure_rounding(claim, T::ONE);
        self.shortfall(claim)
    }

    /// The violation that is allowed at a place among the multipliers. Rounding excuses no more than the root of the
    /// tolerance, or a point that has run far away would pass whatever its rows are.
    pub(super) fn allowed_violation(&self, variables: &[T], place: usize) -> T {
        let rounding = self.rounding_in_value(variables, place).min(self.settings.feasibility_tolerance.sqrt());
        self.feasibility_limit(place).max(rounding)
    }

    /// The worst ratio of a violation to what is allowed. Notes the largest one.
    pub(super) fn primal_shortfall(&mut self, variables: &[T]) -> T {
        let (shape, overtime) = (self.problem.shape(), self.work.here.overtime.abs());
        let elapsed = (0..shape.steps).filter(|_| overtime > T::ZERO).map(|i| variables[shape.inputs_of(i).start]);
        let rounding = T::pick(IN_VARIABLES) * elapsed.fold(T::ZERO, |total, duration| total + duration);
        let (mut ratio, mut largest) = (overtime / self.settings.feasibility_tolerance.max(rounding), overtime);
        for place in 0..shape.multipliers() {
            let violation = self.violation(variables, place);
            ratio = ratio.worst(violation / self.allowed_violation(variables, place));
            largest = largest.worst(violation * self.problem.unit(place));
        }
        self.findings.primal_residual = largest;
        ratio
    }

    fn shortfall(&mut self, claim: Claim<T>) -> Shortfall<T> {
        let (problem, shape) = (self.problem, self.problem.shape());
        let (n, cost_unit) = (shape.variables(), problem.cost_unit());
        let (mut dual, mut largest) = (self.work.here.objective * T::ZERO, T::ZERO);
        for i in 0..n {
            let (residual, rounding) = (self.stationarity(claim, i), self.work.rounding[i]);
            dual = dual.worst(residual / self.stationarity_limit(i).max(rounding.min(self.settings.tolerance.sqrt())));
            largest = largest.worst(residual * cost_unit / problem.unit(i));
        }
        self.findings.dual_residual = largest;
        let mut slack = self.normals_shortfall(claim);
        for place in 0..shape.bounded() {
            let value = if place < n {
                vector::entry(claim.variables, place)
            } else {
                vector::entry(self.work.here.values, place - n)
            };
            let bounds = match problem.kind_at(place) {
                _ if vector::entry(claim.multipliers, place) == T::ZERO => continue,
                RowKind::Member | RowKind::Projected => continue,
                // The limit of Scholtes's relaxation, in which each product is at most zero.
                RowKind::Relaxed => [-T::INFINITY, T::ZERO],
                _ => [problem.lower, problem.upper].map(|bounds| vector::entry(bounds, place)),
            };
            slack = slack.worst(self.slack_shortfall(claim, place, value, bounds));
        }
        Shortfall { primal: self.primal_shortfall(claim.variables), dual, complementarity: slack }
    }

    /// The lack of complementarity at a place, beside its limit in the solver's units and in the spec's.
    pub(super) fn slack_shortfall(&self, claim: Claim<T>, place: usize, value: T, [lower, upper]: [T; 2]) -> T {
        let (entry, near) = (
            [vector::entry(claim.multipliers, place), value, lower, upper],
            self.allowed_violation(claim.variables, place),
        );
        let (tolerance, cost_unit) = (self.settings.tolerance, self.problem.cost_unit());
        // The product is a part of the cost, so the cost's rounding is its own.
        let rounding = (T::pick(IN_VARIABLES) * self.work.here.objective.abs() / cost_unit).min(tolerance.sqrt());
        let ratio = |unit: T, limit: T| complementarity(entry, near, unit) / limit.max(rounding);
        ratio(T::ONE, tolerance).worst(ratio(T::ONE / self.problem.unit(place), tolerance / cost_unit))
    }

    /// The distance from zero to the Lagrangian's subdifferential in one variable. With prices it is the limiting
    /// one, as in De Marchi's papers: a zero that a price or a dwell time isolates is stationary.
    pub(super) fn stationarity(&self, claim: Claim<T>, variable: usize) -> T {
        let (price, x) = (self.work.auditor.price(self.problem, variable), claim.variables[variable]);
        let slope = self.work.here.gradient[variable] + claim.multipliers[variable];
        if x == T::ZERO && price.isolates_zero() {
            return (slope * T::ZERO).abs();
        }
        let is_held_by_dwell = price.dwell > T::ZERO && x <= price.dwell && slope > T::ZERO;
        (if is_held_by_dwell { slope * T::ZERO } else { price.slope(x, slope) } + x * T::ZERO).abs()
    }
}
