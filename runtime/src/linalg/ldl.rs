//! A sparse LDLᵀ on a fixed pattern, with the updates of Davis and Hager.

use super::sparse::{Compressed, Pattern, span};
use crate::scalar::Real;

/// The pattern of L below its diagonal, and what it costs to compute.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fill<'a> {
    pub columns: Pattern<'a>,
    /// The same entries row by row, and the place of each among the columns'.
    pub rows: Pattern<'a>,
    pub places: &'a [u32],
    /// Multiplications in one factorization.
    pub work: usize,
    /// For each column, the entries that a rank-one update from there can touch.
    pub update_work: &'a [u32],
}

pub struct Ldl<'a, T> {
    starts: &'a [u32],
    rows: &'a [u32],
    row_starts: &'a [u32],
    columns: &'a [u32],
    places: &'a [u32],
    lower: &'a mut [T],
    /// 1/D
    inverse_pivots: &'a mut [T],
    /// A sparse column. It is all zeros between operations.
    pub work: &'a mut [T],
}

impl<'a, T: Real> Ldl<'a, T> {
    #[inline(always)]
    pub fn new(fill: &Fill<'a>, [lower, inverse_pivots, work]: [&'a mut [T]; 3]) -> Self {
        Self {
            starts: fill.columns.starts,
            rows: fill.columns.indices,
            row_starts: fill.rows.starts,
            columns: fill.rows.indices,
            places: fill.places,
            lower,
            inverse_pivots,
            work,
        }
    }

    /// Factorizes row by row, given the upper triangle by columns.
    pub fn factor(&mut self, matrix: &Compressed<T>) {
        self.work.fill(T::ZERO);
        for k in 0..self.inverse_pivots.len() {
            matrix.line(k).for_each(|(i, value)| self.work[i] = value);
            self.inverse_pivots[k] = T::ONE / self.eliminate_row(k, false);
        }
    }

    /// Computes row `k` of L from `work`, and returns its pivot. With `below`, what lies under the diagonal
    /// in `work` is reduced too.
    #[inline(always)]
    fn eliminate_row(&mut self, k: usize, below: bool) -> T {
        let mut pivot = core::mem::replace(&mut self.work[k], T::ZERO);
        let own = span(self.row_starts, k);
        for (&j, &place) in self.columns[own.clone()].iter().zip(&self.places[own]) {
            let (j, place) = (j as usize, place as usize);
            let value = core::mem::replace(&mut self.work[j], T::ZERO);
            // The rows of inactive constraints are zero, and so is much that follows from them.
            if value != T::ZERO {
                self.subtract_column(self.starts[j] as usize..place, value);
                if below {
                    self.subtract_column(place + 1..self.starts[j + 1] as usize, value);
                }
            }
            self.lower[place] = value * self.inverse_pivots[j];
            pivot -= self.lower[place] * value;
        }
        pivot
    }

    #[inline(always)]
    fn subtract_column(&mut self, entries: core::ops::Range<usize>, factor: T) {
        for (&i, &entry) in self.rows[entries.clone()].iter().zip(&self.lower[entries]) {
            self.work[i as usize] = (-factor).fma(entry, self.work[i as usize]);
        }
    }

    /// The number of negative pivots, if all are finite and none is zero.
    pub fn negative_pivots(&self) -> Option<usize> {
        let usable = self.inverse_pivots.iter().fold(true, |all, &pivot| all & pivot.is_finite() & (pivot != T::ZERO));
        usable.then(|| self.inverse_pivots.iter().filter(|&&pivot| pivot < T::ZERO).count())
    }

    pub fn solve(&self, x: &mut [T]) {
        let column = |j: usize| self.rows[span(self.starts, j)].iter().zip(&self.lower[span(self.starts, j)]);
        for j in 0..x.len() {
            let value = x[j];
            if value != T::ZERO {
                column(j).for_each(|(&i, &entry)| x[i as usize] = (-value).fma(entry, x[i as usize]));
            }
        }
        for j in (0..x.len()).rev() {
            x[j] =
                column(j).fold(x[j] * self.inverse_pivots[j], |total, (&i, &entry)| (-entry).fma(x[i as usize], total));
        }
    }

    /// The first row below the diagonal in a column: its parent in the elimination tree.
    fn parent(&self, column: usize) -> Option<usize> {
        self.rows[span(self.starts, column)].first().map(|&row| row as usize)
    }

    /// Adds `weight`·w·wᵀ to the matrix, for the w in `work` whose first entry is at `first`.
    pub fn update(&mut self, first: usize, mut weight: T) {
        let mut next = Some(first);
        while let Some(j) = next {
            let value = core::mem::replace(&mut self.work[j], T::ZERO);
            if value != T::ZERO {
                let shrink = T::ONE / (weight * value * value).fma(self.inverse_pivots[j], T::ONE);
                self.inverse_pivots[j] *= shrink;
                let gain = weight * value * self.inverse_pivots[j];
                weight *= shrink;
                let entries = span(self.starts, j);
                for (&i, entry) in self.rows[entries.clone()].iter().zip(&mut self.lower[entries]) {
                    let reduced = (-value).fma(*entry, self.work[i as usize]);
                    (self.work[i as usize], *entry) = (reduced, gain.fma(reduced, *entry));
                }
            }
            next = self.parent(j);
        }
    }

    /// Replaces row and column `k`, which were zero off the diagonal, by the column in `work`.
    pub fn add_row(&mut self, k: usize) {
        let pivot = self.eliminate_row(k, true);
        self.inverse_pivots[k] = T::ONE / pivot;
        for entry in span(self.starts, k) {
            let value = &mut self.work[self.rows[entry] as usize];
            *value *= self.inverse_pivots[k];
            self.lower[entry] = *value;
        }
        if let Some(parent) = self.parent(k) {
            self.update(parent, -pivot);
        }
    }

    /// Zeroes row and column `k`, and leaves −1 on the diagonal.
    pub fn delete_row(&mut self, k: usize) {
        self.places[span(self.row_starts, k)].iter().for_each(|&place| self.lower[place as usize] = T::ZERO);
        for entry in span(self.starts, k) {
            self.work[self.rows[entry] as usize] = core::mem::replace(&mut self.lower[entry], T::ZERO);
        }
        let pivot = T::ONE / core::mem::replace(&mut self.inverse_pivots[k], -T::ONE);
        if let Some(parent) = self.parent(k) {
            self.update(parent, pivot);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    fn factorized(matrix: &Matrix) -> Ldl<'static, f64> {
        let (size, fill, mut arena) = (matrix.len(), fill(matrix), arena());
        let upper = pattern(size, size, |j, i| i <= j && matrix[i][j] != 0.0);
        let mut ldl = Ldl::new(&fill, [fill.places.len(), size, size].map(|length| arena.take(length)));
        ldl.factor(&upper.with(&values(upper, matrix)));
        ldl
    }

    #[track_caller]
    fn assert_stands_for(ldl: &Ldl<f64>, matrix: &Matrix, random: &mut Random) {
        let x = random.vector(matrix.len());
        let mut solved = times(matrix, &x);
        ldl.solve(&mut solved);
        assert_close(&solved, &x, 1e-11);
        assert!(ldl.work.iter().all(|&value| value == 0.0));
    }

    #[test]
    fn factors_solve_and_count_the_negative_pivots() {
        let mut random = Random::new(1);
        for (size, positive) in (1..14).flat_map(|size| (0..=size).map(move |positive| (size, positive))) {
            let matrix = random.quasi_definite(size, positive);
            let ldl = factorized(&matrix);
            assert_stands_for(&ldl, &matrix, &mut random);
            assert_eq!(ldl.negative_pivots(), Some(size - positive));
        }
        assert_eq!(factorized(&vec![vec![1.0, 1.0]; 2]).negative_pivots(), None);
    }

    #[test]
    fn updates_and_downdates_match_the_changed_matrix() {
        let mut random = Random::new(2);
        for size in 1..14 {
            let mut matrix = random.quasi_definite(size, size.div_ceil(2));
            let (mut ldl, fill) = (factorized(&matrix), fill(&matrix));
            for first in 0..size {
                ldl.work[first] = 1.0;
                fill.columns.line(first).iter().for_each(|&i| ldl.work[i as usize] = random.between(-1.0, 1.0));
                let weight = random.between(-0.3, 0.3);
                (0..size).for_each(|i| (0..size).for_each(|j| matrix[i][j] += weight * ldl.work[i] * ldl.work[j]));
                ldl.update(first, weight);
                assert_stands_for(&ldl, &matrix, &mut random);
            }
        }
    }

    #[test]
    fn a_row_can_be_deleted_and_added_again() {
        let mut random = Random::new(3);
        for size in 1..14 {
            let matrix = random.quasi_definite(size, size / 2);
            let mut ldl = factorized(&matrix);
            for k in 0..size {
                let mut without = matrix.clone();
                (0..size).for_each(|i| (without[i][k], without[k][i]) = (0.0, 0.0));
                without[k][k] = -1.0;
                ldl.delete_row(k);
                assert_stands_for(&ldl, &without, &mut random);
                ldl.work.copy_from_slice(&matrix[k]);
                ldl.add_row(k);
                assert_stands_for(&ldl, &matrix, &mut random);
            }
        }
    }
}
