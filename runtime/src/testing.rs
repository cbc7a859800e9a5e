//! Seeded data and dense references for the unit tests.

extern crate std;

use crate::linalg::ldl::Fill;
use crate::linalg::sparse::Pattern;
use crate::linalg::{Arena, dense};
pub use std::{vec, vec::Vec};

pub type Matrix = Vec<Vec<f64>>;

pub struct Random(pub fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    /// Entries between −1 and 1.
    pub fn vector(&mut self, length: usize) -> Vec<f64> {
        (0..length).map(|_| self.between(-1.0, 1.0)).collect()
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        (0..rows).map(|_| self.vector(columns)).collect()
    }

    /// A sparse symmetric matrix whose diagonal dominates, and is negative from row `positive` on.
    pub fn quasi_definite(&mut self, size: usize, positive: usize) -> Matrix {
        let mut matrix = vec![vec![0.0; size]; size];
        for i in 0..size {
            for j in (0..i).filter(|_| self.0.u8(..3) == 0).collect::<Vec<_>>() {
                matrix[i][j] = self.between(-1.0, 1.0);
                matrix[j][i] = matrix[i][j];
            }
            matrix[i][i] = self.between(1.0, 2.0) * size as f64 * if i < positive { 1.0 } else { -1.0 };
        }
        matrix
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, x)).collect()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let close = actual.iter().zip(expected).all(|(a, e)| (a - e).abs() <= tolerance * (1.0 + e.abs()));
    assert!(close && actual.len() == expected.len(), "expected {expected:?}, but got {actual:?}");
}

/// An arena with room for any test.
pub fn arena() -> Arena<'static, f64> {
    let memory = vec![0.0; 1 << 16].leak();
    let offset = memory.as_ptr().align_offset(64);
    Arena::new(&mut memory[offset..])
}

pub fn pattern(lines: usize, length: usize, has: impl Fn(usize, usize) -> bool) -> Pattern<'static> {
    let (mut starts, mut indices) = (vec![0], Vec::new());
    for line in 0..lines {
        indices.extend((0..length as u32).filter(|&index| has(line, index as usize)));
        starts.push(indices.len() as u32);
    }
    Pattern { starts: starts.leak(), indices: indices.leak() }
}

/// The line and the index of each entry.
pub fn entries(pattern: Pattern) -> Vec<(usize, usize)> {
    (0..pattern.starts.len() - 1).flat_map(|i| pattern.line(i).iter().map(move |&j| (i, j as usize))).collect()
}

pub fn values(pattern: Pattern, matrix: &Matrix) -> Vec<f64> {
    entries(pattern).iter().map(|&(i, j)| matrix[i][j]).collect()
}

/// The pattern of a symmetric matrix's factor, by eliminating in a dense table.
pub fn fill(matrix: &Matrix) -> Fill<'static> {
    let size = matrix.len();
    let mut has: Vec<Vec<bool>> = matrix.iter().map(|row| row.iter().map(|&v| v != 0.0).collect()).collect();
    for k in 0..size {
        for (i, j) in (k + 1..size).flat_map(|i| (k + 1..i).map(move |j| (i, j))) {
            has[i][j] |= has[i][k] && has[j][k];
        }
    }
    let columns = pattern(size, size, |j, i| i > j && has[i][j]);
    let rows = pattern(size, size, |i, j| i > j && has[i][j]);
    let place = |&(i, j): &(usize, usize)| entries(columns).iter().position(|&entry| entry == (j, i)).unwrap() as u32;
    let places = entries(rows).iter().map(place).collect::<Vec<_>>().leak();
    let continues = |j: usize| columns.line(j).split_first() == Some((&(j as u32 + 1), columns.line(j + 1)));
    let widths = (0..size).map(|first| 1 + (first..size - 1).take_while(|&j| continues(j)).count() as u32);
    // Updates look free, so that they are always chosen.
    Fill {
        columns,
        rows,
        places,
        widths: widths.collect::<Vec<_>>().leak(),
        work: 1 << 20,
        update_work: vec![0; size].leak(),
    }
}

/// A matrix as the dense kernels store it.
pub fn padded_rows(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let width = dense::padded(columns);
    let at = |place: usize| {
        if place / width < rows && place % width < columns { entry(place / width, place % width) } else { 0.0 }
    };
    (0..dense::room(rows, columns)).map(at).collect()
}

pub fn pad(matrix: &Matrix) -> Vec<f64> {
    padded_rows(matrix.len(), matrix[0].len(), |i, j| matrix[i][j])
}
