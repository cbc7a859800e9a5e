//! LU factors of a small dense matrix, or of one in each lane. Each lane has its own pivots.

use crate::scalar::functions::first_set;
use crate::scalar::{Number, Real};

/// A pivot stays while it has this share of the largest below it. Rows then seldom change places, which lanes do slowly.
const THRESHOLD: f64 = 0.1;

/// In a row this long, a test for a factor of zero pays. The matrices of large models have many.
const LONG_ROW: usize = 20;

/// Whether there is no need to add `factor` times a row of this length.
#[inline(always)]
fn is_idle<N: Number>(factor: N, length: usize) -> bool {
    length >= LONG_ROW && first_set(factor).is_none()
}

/// The methods take the size, so that a caller's constant reaches the loops.
pub struct Lu<'a, N> {
    /// Row by row: the matrix, and after [`Self::factor`] its factors with the pivots inverted.
    pub matrix: &'a mut [N],
    /// For each pivot, how many rows further down it was.
    distances: &'a mut [N],
    has_swaps: bool,
}

/// Exchanges `row` with the one that lies each lane's `distance` below it.
#[inline(never)]
fn swap_rows<N: Number>(matrix: &mut [N], width: usize, row: usize, mut distance: N) {
    while let Some(own) = first_set(distance) {
        let lanes = distance.equal(N::splat(own));
        let (upper, lower) = matrix[row * width..].split_at_mut(own.to_count() as usize * width);
        for (a, b) in upper[..width].iter_mut().zip(lower) {
            (*a, *b) = (lanes.select(*b, *a), lanes.select(*a, *b));
        }
        distance = lanes.select(N::ZERO, distance);
    }
}

/// Takes `factors` times the `rows` from each of the `width` entries of `target`, in blocks that stay in registers.
#[inline(always)]
fn subtract_rows<N: Number>(target: &mut [N], factors: &[N], rows: &[N], width: usize) {
    #[inline(always)]
    fn block<N: Number, const B: usize>(target: &mut [N], factors: &[N], rows: &[N], [width, first]: [usize; 2]) {
        let mut sums: [N; B] = core::array::from_fn(|j| target[first + j]);
        for (&factor, row) in factors.iter().zip(rows.chunks_exact(width)) {
            let row = &row[first..first + B];
            (0..B).for_each(|j| sums[j] = (-factor).fma(row[j], sums[j]));
        }
        target[first..first + B].copy_from_slice(&sums);
    }
    if width >= LONG_ROW {
        for (&factor, row) in
            factors.iter().zip(rows.chunks_exact(width)).filter(|(factor, _)| !is_idle(**factor, width))
        {
            target[..width].iter_mut().zip(row).for_each(|(sum, &entry)| *sum = (-factor).fma(entry, *sum));
        }
        return;
    }
    let whole = width - width % 8;
    (0..whole / 8).for_each(|i| block::<N, 8>(target, factors, rows, [width, 8 * i]));
    match width % 8 {
        0 => {}
        1 => block::<N, 1>(target, factors, rows, [width, whole]),
        2 => block::<N, 2>(target, factors, rows, [width, whole]),
        3 => block::<N, 3>(target, factors, rows, [width, whole]),
        4 => block::<N, 4>(target, factors, rows, [width, whole]),
        5 => block::<N, 5>(target, factors, rows, [width, whole]),
        6 => block::<N, 6>(target, factors, rows, [width, whole]),
        _ => block::<N, 7>(target, factors, rows, [width, whole]),
    }
}

impl<'a, N: Number> Lu<'a, N> {
    #[inline(always)]
    pub fn new(matrix: &'a mut [N], distances: &'a mut [N]) -> Self {
        Self { matrix, distances, has_swaps: false }
    }

    /// A singular matrix leaves factors that are not finite.
    #[inline(always)]
    pub fn factor(&mut self, size: usize) {
        let matrix = &mut self.matrix[..size * size];
        self.has_swaps = false;
        for k in 0..size {
            let largest = (k + 1..size).fold(N::ZERO, |largest, i| largest.max(matrix[i * size + k].abs()));
            let (is_small, mut distance) = (matrix[k * size + k].abs().less(N::of(THRESHOLD) * largest), N::ZERO);
            if first_set(is_small).is_some() {
                for i in k + 1..size {
                    let is_chosen = is_small * matrix[i * size + k].abs().equal(largest);
                    distance = is_chosen.select(N::splat(Real::of_count((i - k) as u32)), distance);
                }
                swap_rows(matrix, size, k, distance);
                self.has_swaps = true;
            }
            self.distances[k] = distance;
            let (pivot, below) = matrix[k * size..].split_at_mut(size);
            let inverse = N::ONE / pivot[k];
            pivot[k] = inverse;
            for row in below.chunks_exact_mut(size) {
                if is_idle(row[k], size) {
                    continue;
                }
                let factor = row[k] * inverse;
                row[k] = factor;
                (k + 1..size).for_each(|j| row[j] = (-factor).fma(pivot[j], row[j]));
            }
        }
    }

    /// Solves for each of the `width` columns of a matrix, in place.
    #[inline(always)]
    pub fn solve(&self, size: usize, columns: &mut [N], width: usize) {
        let (matrix, columns) = (&self.matrix[..size * size], &mut columns[..size * width]);
        if self.has_swaps {
            (0..size).for_each(|k| swap_rows(columns, width, k, self.distances[k]));
        }
        for i in 1..size {
            let (solved, own) = columns.split_at_mut(i * width);
            subtract_rows(own, &matrix[i * size..][..i], solved, width);
        }
        for i in (0..size).rev() {
            let (own, solved) = columns[i * width..].split_at_mut(width);
            subtract_rows(own, &matrix[i * size..][i + 1..size], solved, width);
            own.iter_mut().for_each(|entry| *entry = *entry * matrix[i * size + i]);
        }
    }

    /// The same for one vector. Column by column, no sum waits for the one before.
    #[inline(always)]
    pub fn solve_vector(&self, size: usize, vector: &mut [N]) {
        let (matrix, vector) = (&self.matrix[..size * size], &mut vector[..size]);
        if self.has_swaps {
            (0..size).for_each(|k| swap_rows(vector, 1, k, self.distances[k]));
        }
        sweep(size, vector, |i, k| matrix[i * size + k], [false, true]);
    }

    /// And with the transposed matrix.
    #[inline(always)]
    pub fn solve_transposed(&self, size: usize, vector: &mut [N]) {
        let (matrix, vector) = (&self.matrix[..size * size], &mut vector[..size]);
        sweep(size, vector, |i, k| matrix[k * size + i], [true, false]);
        if self.has_swaps {
            (0..size).rev().for_each(|k| swap_rows(vector, 1, k, self.distances[k]));
        }
    }
}

/// Solves with the lower triangle of `entry` and then with the upper. `has_pivots` tells which has the diagonal.
#[inline(always)]
fn sweep<N: Number>(size: usize, vector: &mut [N], entry: impl Fn(usize, usize) -> N, has_pivots: [bool; 2]) {
    for k in 0..size {
        let solved = if has_pivots[0] { vector[k] * entry(k, k) } else { vector[k] };
        vector[k] = solved;
        (k + 1..size).for_each(|i| vector[i] = (-solved).fma(entry(i, k), vector[i]));
    }
    for k in (0..size).rev() {
        let solved = if has_pivots[1] { vector[k] * entry(k, k) } else { vector[k] };
        vector[k] = solved;
        (0..k).for_each(|i| vector[i] = (-solved).fma(entry(i, k), vector[i]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Lanes;
    use crate::testing::{Random, Vec};

    type Four = Lanes<f64, 4>;

    #[test]
    fn each_lane_solves_its_own_matrix_though_the_diagonal_is_zero() {
        for seed in 0..100 {
            let mut random = Random::new(seed);
            let (size, width) = (random.0.usize(2..2 * LONG_ROW), random.0.usize(1..2 * LONG_ROW));
            let mut draw = |count: usize| -> Vec<Four> {
                (0..count).map(|_| Lanes(core::array::from_fn(|_| random.between(-1.0, 1.0)))).collect()
            };
            let (mut matrix, truth) = (draw(size * size), draw(size * width));
            (0..size).for_each(|i| matrix[i * size + i].0[i % 3] = 0.0);
            // A band leaves factors that are zero in all lanes.
            (0..size * size)
                .filter(|place| seed % 2 == 0 && place / size > place % size + 9)
                .for_each(|place| matrix[place] = Four::ZERO);
            let times = |entry: &dyn Fn(usize, usize) -> Four, width: usize| -> Vec<Four> {
                let own = |i, j| (0..size).fold(Four::ZERO, |sum, k| sum + entry(i, k) * truth[k * width + j]);
                (0..size * width).map(|place| own(place / width, place % width)).collect()
            };
            let (plain, transposed) =
                (|i: usize, k: usize| matrix[i * size + k], |i: usize, k: usize| matrix[k * size + i]);
            let mut found = [times(&plain, width), times(&plain, 1), times(&transposed, 1)];
            let (mut factors, mut distances) = (matrix.clone(), draw(size));
            let mut lu = Lu::new(&mut factors, &mut distances);
            lu.factor(size);
            lu.solve(size, &mut found[0], width);
            lu.solve_vector(size, &mut found[1]);
            lu.solve_transposed(size, &mut found[2]);
            for (found, truth) in found.iter().flat_map(|found| found.iter().zip(&truth)) {
                assert!((*found - *truth).0.iter().all(|error| error.abs() < 1e-7), "seed {seed}");
            }
        }
    }
}
