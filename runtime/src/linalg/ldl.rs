//! A sparse LDLᵀ on a fixed pattern, with the updates of Davis and Hager.

use super::sparse::{Compressed, Pattern, span};
use crate::scalar::Real;
use core::array::from_fn;
use core::ops::Range;

/// Whether columns with the same pattern are taken together. A microcontroller would gain little for the flash.
const GROUPS: bool = !cfg!(target_os = "none");
/// From this length on it pays to look whether a column's rows follow each other.
const LONG: usize = 8;

/// The pattern of L below its diagonal, and what it costs to compute.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fill<'a> {
    pub columns: Pattern<'a>,
    /// The same entries row by row, and the place of each among the columns'.
    pub rows: Pattern<'a>,
    pub places: &'a [u32],
    /// For each column, how many from it on are a supernode: each has the next one's row, and then its pattern.
    pub widths: &'a [u32],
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
    widths: &'a [u32],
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
            widths: fill.widths,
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
        let (mut columns, mut places) = (&self.columns[own.clone()], &self.places[own]);
        while let Some(first) = columns.first().map(|&j| j as usize) {
            let width = if GROUPS && !below { (self.widths[first] as usize).min(k - first) } else { 1 };
            let taken = match width {
                ..2 => self.eliminate::<1>(first, places, below, &mut pivot),
                2..4 => self.eliminate::<2>(first, places, below, &mut pivot),
                4.. => self.eliminate::<4>(first, places, below, &mut pivot),
            };
            (columns, places) = (&columns[taken..], &places[taken..]);
        }
        pivot
    }

    /// The entries of that row in `G` columns of one supernode. Returns `G`.
    #[inline(always)]
    fn eliminate<const G: usize>(&mut self, first: usize, places: &[u32], below: bool, pivot: &mut T) -> usize {
        let (places, inverses) = (&places[..G], &self.inverse_pivots[first..][..G]);
        let (own, end) = (&mut self.work[first..][..G], places[G - 1] as usize);
        let mut values: [T; G] = from_fn(|t| core::mem::replace(&mut own[t], T::ZERO));
        // The rows of inactive constraints are zero, and so is much that follows from them.
        if values.iter().fold(false, |any, &value| any | (value != T::ZERO)) {
            let group = Group::<T, G>::new((self.starts, self.rows, self.lower), first, Some(end));
            group.forward(&mut values, self.work);
            if below {
                let rest: Range<usize> = end + 1..self.starts[first + 1] as usize;
                let tail = Group { rows: &self.rows[rest.clone()], heads: [&[]], tails: [&self.lower[rest]] };
                tail.forward(&mut [values[0]], self.work);
            }
        }
        for t in 0..G {
            let entry = values[t] * inverses[t];
            self.lower[places[t] as usize] = entry;
            *pivot -= entry * values[t];
        }
        G
    }

    /// The number of negative pivots, if all are finite and none is zero.
    pub fn negative_pivots(&self) -> Option<usize> {
        let usable = self.inverse_pivots.iter().fold(true, |all, &pivot| all & pivot.is_finite() & (pivot != T::ZERO));
        usable.then(|| self.inverse_pivots.iter().filter(|&&pivot| pivot < T::ZERO).count())
    }

    pub fn solve(&self, x: &mut [T]) {
        let width = |first: usize| if GROUPS { self.widths.get(first).map_or(0, |&width| width) } else { 1 };
        let mut done = 0;
        while done < x.len() {
            done += if width(done) >= 4 { self.forward::<4>(done, x) } else { self.forward::<1>(done, x) };
        }
        while done > 0 {
            done -= if width(done.wrapping_sub(4)) >= 4 { self.back::<4>(done, x) } else { self.back::<1>(done, x) };
        }
    }

    #[inline(always)]
    fn forward<const G: usize>(&self, first: usize, x: &mut [T]) -> usize {
        let mut values: [T; G] = from_fn(|t| x[first + t]);
        Group::new((self.starts, self.rows, self.lower), first, None).forward(&mut values, x);
        x[first..][1..G].copy_from_slice(&values[1..]);
        G
    }

    #[inline(always)]
    fn back<const G: usize>(&self, end: usize, x: &mut [T]) -> usize {
        let first = end - G;
        let values: [T; G] = from_fn(|t| x[first + t] * self.inverse_pivots[first + t]);
        let values = Group::new((self.starts, self.rows, self.lower), first, None).back(values, x);
        x[first..end].copy_from_slice(&values);
        G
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

/// `G` columns of one supernode, which share the work of finding their rows.
struct Group<'a, T, const G: usize> {
    /// Each column's entries in the rows of the later ones, and in the `rows` below those.
    heads: [&'a [T]; G],
    tails: [&'a [T]; G],
    rows: &'a [u32],
}

impl<'a, T: Real, const G: usize> Group<'a, T, G> {
    /// From the column `first` on. The last one may `end` early, at a place among all entries.
    #[inline(always)]
    fn new((starts, rows, lower): (&[u32], &'a [u32], &'a [T]), first: usize, end: Option<usize>) -> Self {
        let starts = &starts[first..][..G + 1];
        let rows = &rows[starts[G - 1] as usize..end.unwrap_or(starts[G] as usize)];
        let (mut heads, mut tails) = ([&lower[..0]; G], [&lower[..0]; G]);
        for t in 0..G {
            (heads[t], tails[t]) = lower[starts[t] as usize..][..G - 1 - t + rows.len()].split_at(G - 1 - t);
        }
        Self { heads, tails, rows }
    }

    /// Substitutes forwards among its own `values`, and subtracts the columns times those from `x`.
    #[inline(always)]
    fn forward(&self, values: &mut [T; G], x: &mut [T]) {
        for t in 0..G {
            (t + 1..G).for_each(|u| values[u] = (-values[t]).fma(self.heads[t][u - t - 1], values[u]));
        }
        let count = self.rows.len();
        let tails: [&[T]; G] = from_fn(|t| &self.tails[t][..count]);
        let reduced = |p: usize, entry: T| (0..G).fold(entry, |rest, t| (-values[t]).fma(tails[t][p], rest));
        if G > 1 && count >= LONG && (self.rows[count - 1] - self.rows[0]) as usize == count - 1 {
            let run = &mut x[self.rows[0] as usize..][..count];
            (0..count).for_each(|p| run[p] = reduced(p, run[p]));
        } else {
            for p in 0..count {
                let entry = &mut x[self.rows[p] as usize];
                *entry = reduced(p, *entry);
            }
        }
    }

    /// The reverse: its own `values`, less the columns times `x`.
    #[inline(always)]
    fn back(&self, mut values: [T; G], x: &[T]) -> [T; G] {
        let tails: [&[T]; G] = from_fn(|t| &self.tails[t][..self.rows.len()]);
        // The nearest row comes last, since its value is the one that was just computed.
        for p in (0..self.rows.len()).rev() {
            let known = x[self.rows[p] as usize];
            (0..G).for_each(|t| values[t] = (-tails[t][p]).fma(known, values[t]));
        }
        for t in (0..G).rev() {
            (t + 1..G).for_each(|u| values[t] = (-self.heads[t][u - t - 1]).fma(values[u], values[t]));
        }
        values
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
    fn supernodes_of_every_width_solve() {
        let mut random = Random::new(11);
        // Every `stride`th variable is in one dense block, and the last few join all of them.
        for (size, stride, border) in (20..40).map(|size| (size, 1 + size % 3, size % 12)) {
            let mut matrix = random.matrix(size, size);
            for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let is_entry = i >= size - border || (i / 4) % stride == (j / 4) % stride;
                let entry = if i == j { size as f64 } else { matrix[i][j] * f64::from(is_entry) };
                (matrix[i][j], matrix[j][i]) = (entry, entry);
            }
            assert!(fill(&matrix).widths.iter().any(|&width| width >= 4));
            assert_stands_for(&factorized(&matrix), &matrix, &mut random);
        }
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
