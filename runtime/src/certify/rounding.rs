//! What rounding may do to each entry. That depends on the entry's own terms, which are found by moving every number
//! by a small share of itself and seeing how far the entry moves.

use super::{Judge, Workspace};
use crate::audit::{Audited, Weights};
use crate::model::{Claim, IN_MULTIPLIERS, IN_VARIABLES};
use crate::scalar::{ByPrecision, Real, vector};

/// A probe moves numbers by this many times as much, so that its own rounding does not count.
const MAGNIFICATION: ByPrecision = ByPrecision(1e4, 1e2);
/// Terms may cancel in one probe, but seldom in this many.
pub const PROBES: u32 = 3;

/// Writes a probe's variables, and its multipliers of rows and dynamics, for a seed. Returns the weights of the cost and of
/// the total time.
type Placement<'a, T> = dyn FnMut(u32, &mut [T], &mut [T]) -> [T; 2] + 'a;

impl<T: Real, M: Audited<T>> Judge<'_, T, M> {
    /// Writes how far each entry moves from the point that was evaluated, in `count` probes.
    #[inline(never)]
    pub(super) fn probe(&mut self, count: u32, place: &mut Placement<T>) {
        let Workspace { auditor, here, there, multipliers, rounding } = &mut self.work;
        let n = self.problem.shape().variables();
        let (of_gradient, of_values) = rounding.split_at_mut(n);
        of_gradient.fill(T::ZERO);
        of_values.fill(T::ZERO);
        for seed in 0..count {
            let (variables, of_rows) = multipliers.split_at_mut(n);
            let [cost, total_time] = place(seed, variables, of_rows);
            auditor.evaluate(self.problem, multipliers, Weights { cost, multipliers, total_time }, there);
            // A probe that leaves the problem's domain shows nothing.
            let widen = |most: T, [a, b]: [T; 2]| if (a - b).is_finite() { most.max((a - b).abs()) } else { most };
            vector::update(of_gradient, [here.gradient, there.gradient], widen);
            vector::update(of_values, [here.values, there.values], widen);
        }
    }

    /// Finds the allowances at the claim's point, which was evaluated with this weight on the cost.
    #[cold]
    pub(super) fn measure_rounding(&mut self, claim: Claim<T>, cost: T) {
        let (problem, shape, large) = (self.problem, self.problem.shape(), T::pick(MAGNIFICATION));
        let [of_x, of_y] = [IN_VARIABLES, IN_MULTIPLIERS].map(T::pick);
        self.probe(PROBES, &mut |seed, variables, multipliers| {
            for (i, moved) in variables.iter_mut().enumerate() {
                // The spec's own variable has no finer steps than its center allows.
                let center = problem.structure().units.map_or(T::ZERO, |units| T::of(units.center(shape, i)));
                let error = of_x * claim.variables[i].abs() + T::EPSILON * center.abs() / problem.unit(i);
                *moved = (large * error).fma(vector::scattered(i, seed), claim.variables[i]);
            }
            let factor = |i: usize| (large * of_y).fma(vector::scattered(variables.len() + i, seed), T::ONE);
            multipliers
                .iter_mut()
                .enumerate()
                .for_each(|(i, y)| *y = claim.multipliers[variables.len() + i] * factor(i));
            [cost * factor(multipliers.len()), claim.time_multiplier * factor(multipliers.len() + 1)]
        });
        let (of_gradient, of_values) = self.work.rounding.split_at_mut(shape.variables());
        vector::update(of_gradient, [self.work.here.gradient], |moved, [own]| of_y.fma(own.abs(), moved / large));
        vector::update(of_values, [self.work.here.values], |moved, [own]| of_x.fma(own.abs(), moved / large));
    }

    /// What rounding may do to a variable, a row or a defect, by its place among the multipliers.
    pub(super) fn rounding_in_value(&self, variables: &[T], place: usize) -> T {
        let is_variable = place < self.problem.shape().variables();
        if is_variable {
            T::pick(IN_VARIABLES) * vector::entry(variables, place).abs()
        } else {
            vector::entry(self.work.rounding, place)
        }
    }
}
