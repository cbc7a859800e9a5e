//! The end of an implicit Euler step, with its algebraic and equilibrium conditions.

use crate::linalg::lu::Lu;
use crate::scalar::{ByPrecision, Real, vector};

const MOST_ITERATIONS: usize = 50;
/// On the diagonal, in case the Jacobian is singular.
const SHIFT: ByPrecision = ByPrecision(1e-12, 1e-6);
/// The change, beside an unknown and 1, at which it has settled.
const SETTLED: ByPrecision = ByPrecision(1e-11, 1e-5);

/// How many scalars [`settle`] works in.
pub const fn room(unknowns: usize) -> usize {
    unknowns * (unknowns + 2)
}

/// Semismooth Newton's method on the entries of `window` that are `unknowns`. `evaluate` writes the residuals and then
/// their Jacobian, row by row. Says whether they have settled.
#[inline(always)]
pub fn settle<T: Real>(
    window: &mut [T],
    unknowns: &[u32],
    memory: &mut [T],
    evaluate: impl Fn(&[T], &mut [T]),
) -> bool {
    let n = unknowns.len();
    let (values, distances) = memory[..room(n)].split_at_mut(n + n * n);
    for _ in 0..MOST_ITERATIONS {
        evaluate(window, values);
        let (changes, jacobian) = values.split_at_mut(n);
        jacobian.iter_mut().step_by(n + 1).for_each(|entry| *entry += T::pick(SHIFT));
        let mut factors = Lu::new(jacobian, distances);
        factors.factor(n);
        factors.solve_vector(n, changes);
        for (change, &place) in changes.iter_mut().zip(unknowns) {
            let Some(unknown) = window.get_mut(place as usize) else { return false };
            *unknown -= *change;
            *change = *change / (T::ONE + unknown.abs());
        }
        if vector::norm(changes) <= T::pick(SETTLED) {
            return true;
        }
    }
    false
}
