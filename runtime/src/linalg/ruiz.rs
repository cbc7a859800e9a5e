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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    impl Entries<f64> for Matrix {
        fn for_each(&mut self, mut visit: impl FnMut(usize, usize, f64)) {
            self.iter()
                .enumerate()
                .for_each(|(i, row)| row.iter().enumerate().for_each(|(j, &value)| visit(i, j, value)));
        }

        fn floor(&self, _: usize, _: f64) -> f64 {
            0.0
        }
    }

    #[test]
    fn rows_and_columns_end_at_size_one_and_empty_ones_are_left() {
        let mut random = Random::new(9);
        for _ in 0..20 {
            let mut matrix = random.matrix(4, 5);
            matrix.iter_mut().flatten().for_each(|value| *value *= 10f64.powf(random.between(-4.0, 4.0)));
            matrix[3].fill(0.0);
            let (mut scales, mut sizes) = ([0.0; 9], [0.0; 9]);
            equilibrate(&mut matrix, (&mut scales, 5), (60, 1e-6), &mut [0.0; 9]);
            matrix.for_each(|i, j, value| {
                [j, 5 + i]
                    .iter()
                    .for_each(|&k| sizes[k] = f64::max(sizes[k], (scales[5 + i] * value * scales[j]).abs()));
            });
            assert_close(&sizes[..8], &[1.0; 8], 1e-5);
            assert_eq!(scales[8], 1.0);
        }
    }
}
