//! Ruiz's equilibration (Algorithm 8.5 of Hermans's thesis).

use crate::scalar::{Real, vector};

/// Scales stay within this factor of 1, so that a stray tiny entry cannot make one overflow.
const WIDEST: f64 = 1e8;

/// A matrix whose entries can be listed.
pub trait Entries<T> {
    /// Calls `visit` with the row, the column and the value of each.
    fn for_each(&mut self, visit: impl FnMut(usize, usize, T));

    /// A size that a column with this scale counts as having, whatever its entries are.
    fn floor(&self, column: usize, scale: T) -> T;
}

/// Writes D for `columns` columns and then E, so that E·A·D has rows and columns of size about 1. It stops after
/// `rounds`, or once all are within `imbalance` of that. `sizes` is as long as `scales`.
#[inline]
pub fn equilibrate<T: Real>(
    matrix: &mut impl Entries<T>,
    (scales, columns): (&mut [T], usize),
    (rounds, imbalance): (usize, T),
    sizes: &mut [T],
) {
    let sizes = &mut sizes[..scales.len()];
    scales.fill(T::ONE);
    for _ in 0..rounds {
        (0..columns).for_each(|j| sizes[j] = matrix.floor(j, scales[j]));
        sizes[columns..].fill(T::ZERO);
        matrix.for_each(|i, j, value| {
            let size = (scales[columns + i] * value * scales[j]).abs();
            (sizes[columns + i], sizes[j]) = (sizes[columns + i].max(size), sizes[j].max(size));
        });
        vector::update(scales, [sizes], |scale, [size]| {
            if size > T::ZERO { (scale / size.sqrt()).clamp(T::of(1.0 / WIDEST), T::of(WIDEST)) } else { scale }
        });
        if vector::largest([sizes], |[size]| size.select(size - T::ONE, T::ZERO)) < imbalance {
            break;
        }
    }
}
