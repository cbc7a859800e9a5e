//! Sparse matrices with a fixed pattern.

use crate::scalar::{Real, vector};
use core::ops::Range;

/// A line with this many entries side by side is worth taking as a dense vector.
const LONG: usize = 16;

#[inline(always)]
pub fn span(starts: &[u32], line: usize) -> Range<usize> {
    starts[line] as usize..starts[line + 1] as usize
}

/// Where a sparse matrix has entries, line by line. Lines are its rows or its columns.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pattern<'a> {
    /// Where each line begins among the indices, and where the last one ends.
    pub starts: &'a [u32],
    pub indices: &'a [u32],
}

impl<'a> Pattern<'a> {
    #[inline(always)]
    pub fn line(self, line: usize) -> &'a [u32] {
        &self.indices[span(self.starts, line)]
    }

    #[inline(always)]
    pub fn with<T>(self, values: &'a [T]) -> Compressed<'a, T> {
        Compressed { starts: self.starts, indices: self.indices, values }
    }
}

/// A pattern with its values.
#[derive(Clone, Copy)]
pub struct Compressed<'a, T> {
    pub starts: &'a [u32],
    pub indices: &'a [u32],
    pub values: &'a [T],
}

impl<T: Real> Compressed<'_, T> {
    #[inline(always)]
    pub fn lines(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        let entries = span(self.starts, line);
        self.indices[entries.clone()].iter().zip(&self.values[entries]).map(|(&index, &value)| (index as usize, value))
    }

    /// Of an upper triangle, whose lines begin there.
    #[inline(always)]
    pub fn diagonal(&self, line: usize) -> T {
        self.line(line).next().filter(|entry| entry.0 == line).map_or(T::ZERO, |entry| entry.1)
    }

    /// Calls `visit` with the line, the index and the value of each entry.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, T)) {
        (0..self.lines()).for_each(|i| self.line(i).for_each(|(j, value)| visit(i, j, value)));
    }

    /// A long line without gaps, as its indices and its values.
    #[inline(always)]
    fn run(&self, line: usize) -> Option<(Range<usize>, &[T])> {
        let entries = Some(span(self.starts, line)).filter(|entries| vector::HAS_SIMD && entries.len() >= LONG)?;
        let indices = self.indices[entries.start] as usize..self.indices[entries.end - 1] as usize + 1;
        (indices.len() == entries.len()).then(|| (indices, &self.values[entries]))
    }

    pub fn times(&self, x: &[T], out: &mut [T]) {
        for (i, out) in out[..self.lines()].iter_mut().enumerate() {
            *out = match self.run(i) {
                Some((indices, values)) => vector::dot(values, &x[indices]),
                None => self.line(i).fold(T::ZERO, |total, (j, value)| value.fma(x[j], total)),
            };
        }
    }

    pub fn add_transposed_times(&self, y: &[T], out: &mut [T]) {
        for (i, &factor) in y[..self.lines()].iter().enumerate().filter(|(_, factor)| **factor != T::ZERO) {
            match self.run(i) {
                Some((indices, values)) => vector::add_scaled(&mut out[indices], factor, values),
                None => self.line(i).for_each(|(j, value)| out[j] = value.fma(factor, out[j])),
            }
        }
    }

    /// Adds the product with the symmetric matrix of which this is one triangle.
    pub fn add_symmetric_times(&self, x: &[T], out: &mut [T]) {
        for i in 0..self.lines() {
            let (own, mut total) = (x[i], out[i]);
            if let Some((indices, values)) = self.run(i) {
                total += vector::dot(values, &x[indices.clone()]);
                vector::add_scaled(&mut out[indices], own, values);
            } else {
                for (j, value) in self.line(i) {
                    (total, out[j]) = (value.fma(x[j], total), value.fma(own, out[j]));
                }
            }
            // This replaces what the diagonal has just added a second time.
            out[i] = total;
        }
    }
}

/// The derivatives of a static problem.
pub struct Matrices<'a, T> {
    pub hessian: Compressed<'a, T>,
    pub jacobian: Compressed<'a, T>,
}

/// Their patterns, row by row. The Hessian has only its upper triangle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Patterns<'a> {
    pub hessian: Pattern<'a>,
    pub jacobian: Pattern<'a>,
}

impl<'a> Patterns<'a> {
    /// `data` holds the Hessian's values, and then the Jacobian's.
    #[inline(always)]
    pub fn with<T>(&self, data: &'a [T]) -> Matrices<'a, T> {
        let (hessian, jacobian) = data.split_at(self.hessian.indices.len());
        Matrices { hessian: self.hessian.with(hessian), jacobian: self.jacobian.with(jacobian) }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::*;

    #[test]
    fn products_match_dense_ones() {
        let mut random = Random::new(10);
        for size in (1..10).chain(30..34) {
            let (mut matrix, x, y) = (random.quasi_definite(size, size), random.vector(size), random.vector(size));
            // Some long lines have no gaps.
            for (i, j) in (0..size / 10).flat_map(|i| (0..size).map(move |j| (i, j))) {
                (matrix[i][j], matrix[j][i]) = (y[i] + y[j], y[i] + y[j]);
            }
            let upper = pattern(size, size, |i, j| i <= j && matrix[i][j] != 0.0);
            let [mut symmetric, mut plain, mut transposed] = [(); 3].map(|()| vec![0.0; size]);
            let sparse = upper.with(values(upper, &matrix).leak());
            sparse.add_symmetric_times(&x, &mut symmetric);
            sparse.times(&x, &mut plain);
            sparse.add_transposed_times(&y, &mut transposed);
            assert_close(&symmetric, &times(&matrix, &x), 1e-13);
            assert_close(&plain, &(0..size).map(|i| dot(&matrix[i][i..], &x[i..])).collect::<Vec<_>>(), 1e-13);
            assert_close(&[dot(&transposed, &x)], &[dot(&y, &plain)], 1e-13);
        }
    }
}
