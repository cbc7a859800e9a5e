//! Residuals beside their own terms. Parameters can make a row or the cost so small that any point meets an absolute
//! tolerance, which the units chosen for the defaults cannot foresee.

use super::Judge;
use crate::audit::Audited;
use crate::model::{Claim, RowKind, Shortfall};
use crate::scalar::{ByPrecision, Number, Real, vector};

/// The share of its size, or of 1, by which a probe moves each variable.
const PROBE: ByPrecision = ByPrecision(1e-6, 1e-3);
/// A point passes at once if its residuals promise less than this many tolerances of its cost.
const NEGLIGIBLE_GAIN: f64 = 10.0;
/// Where all terms vanish at the solution, this share of a tolerance is enough.
const SMALLEST_UNIT: f64 = 1e-7;

impl<T: Real, M: Audited<T>> Judge<'_, T, M> {
    /// For a point that is within the tolerances by these `ratios`: each residual beside the root of its tolerance
    /// times its terms. Most points show at once that they pass.
    #[inline(always)]
    pub(super) fn out_of_proportion(&mut self, claim: Claim<T>, ratios: Shortfall<T>) -> Shortfall<T> {
        let (problem, n) = (self.problem, self.problem.shape().variables());
        let of_rows = self.settings.feasibility_tolerance.sqrt();
        let cost = self.findings.objective.abs() / self.problem.cost_unit();
        let [size] = vector::largest_wide([&claim.variables[..n]], |[x]| [x.abs()]);
        let gain = (ratios.dual * size.max(T::ONE)).max(ratios.complementarity);
        let mut doubts = [cost != T::ZERO && gain > T::of(NEGLIGIBLE_GAIN) * cost, false];
        problem.shape().forwards(
            #[inline(always)]
            |stage| {
                let (violations, values) = (&self.violations[stage.rows()], &self.work.here.values[stage.rows()]);
                for i in 0..if problem.shape().unsized_rows { stage.row_count } else { 0 } {
                    let least_terms = values[i].abs().max(self.settings.feasibility_tolerance);
                    doubts[1] |=
                        problem.is(stage.pattern + i, RowKind::Plain) & (violations[i] > of_rows * least_terms);
                }
            },
        );
        if doubts[0] || doubts[1] { self.compare_with_terms(claim, ratios, doubts) } else { ratios }
    }

    #[inline(never)]
    fn compare_with_terms(
        &mut self,
        claim: Claim<T>,
        mut ratios: Shortfall<T>,
        [of_cost, of_rows]: [bool; 2],
    ) -> Shortfall<T> {
        let (problem, shape, share) = (self.problem, self.problem.shape(), T::pick(PROBE));
        let (n, size) = (shape.variables(), |i: usize| claim.variables[i].abs().max(T::ONE));
        self.probe(1, &mut |seed, variables, multipliers| {
            for (i, x) in variables.iter_mut().enumerate() {
                *x = (share * size(i)).fma(vector::scattered(i, seed), claim.variables[i]);
            }
            multipliers.copy_from_slice(&claim.multipliers[n..shape.multipliers()]);
            [T::ONE + share, claim.time_multiplier]
        });
        let allowed = |tolerance: T, terms: T| (tolerance.sqrt() * terms).max(T::of(SMALLEST_UNIT) * tolerance);
        let terms = |place: usize| vector::entry(self.work.rounding, place) / share;
        if of_cost && vector::norm(self.work.there.gradient).is_finite() {
            let (tolerance, own) =
                (self.settings.tolerance, |i: usize| terms(i) + vector::entry(self.work.here.gradient, i).abs());
            let limit = allowed(tolerance, (0..n).fold(T::ZERO, |most, i| most.max(own(i) * size(i)))).min(tolerance);
            // Either the slope gains nothing over the variable's size, or it is what is left of terms that cancel.
            for i in 0..n {
                let allowed = (limit / size(i)).max(tolerance.sqrt() * own(i));
                ratios.dual = ratios.dual.max(self.stationarity(claim, i) / allowed);
            }
            ratios.complementarity *= tolerance / limit;
        }
        let has_terms = |&place: &usize| problem.kind_at(place) == RowKind::Plain && terms(place) > T::ZERO;
        for place in (n..shape.bounded()).filter(|_| of_rows).filter(has_terms) {
            let own = terms(place) + self.work.here.values[place - n].abs();
            ratios.primal =
                ratios.primal.max(self.violations[place - n] / allowed(self.settings.feasibility_tolerance, own));
        }
        ratios
    }
}
