//! The LDLᵀ of a banded or block-diagonal matrix with a border, in strips that lie side by side in the vector registers.
//!
//! All strips have one pattern. Each eliminates its own unknowns, and leaves a small dense block on its joints: the
//! unknowns that it shares with its neighbours, and the border. The sum of those blocks is factorized on its own.

use super::ldl::{Fill, Ldl};
use super::sparse::{Pattern, span};
use crate::linalg::Arena;
use crate::scalar::vector::LANES;
use crate::scalar::{Number, Real};

/// A vector has the entry of each strip for one unknown, then those for the next. So has the matrix for its entries.
#[derive(Clone, Copy, Debug, Default)]
pub struct Strips<'a> {
    /// The lower triangle of one strip with its fill, by columns that begin on the diagonal. The joints come last.
    pub pattern: Pattern<'a>,
    /// How many columns come before the joints.
    pub own: usize,
    /// For each of those, and each pair of entries below its diagonal: the entry that their product is taken from.
    pub products: &'a [u32],
    /// The diagonal entries of unknowns that only fill the last strip up.
    pub padding: &'a [u32],
    /// For each strip's joints, which unknown of the small system each is; and for each of those, its first joint.
    pub joints: &'a [u32],
    pub homes: &'a [u32],
    /// That system's upper triangle by columns, its factor, and its place for each entry in the joints' columns.
    pub joined: Pattern<'a>,
    pub fill: Fill<'a>,
    pub places: &'a [u32],
}

pub struct StripFactor<'a, T> {
    /// L, with the inverse pivots on its diagonal.
    lower: &'a mut [T],
    /// Of the small system: the matrix, a vector, and the memory of its factor.
    joined: &'a mut [T],
    vector: &'a mut [T],
    factor: [&'a mut [T]; 3],
}

type Entry<T> = [T; LANES];

/// Applies `entry` to each register's share of the strips.
#[inline(always)]
fn each<T: Real, const S: usize>(of: [&Entry<T>; S], entry: impl Fn([T::Wide; S]) -> T::Wide) -> Entry<T> {
    let (mut out, mut registers) = ([T::ZERO; LANES], [T::Wide::ZERO; S]);
    for first in (0..LANES / T::Wide::WIDTH).map(|register| register * T::Wide::WIDTH) {
        for s in 0..S {
            registers[s] = T::Wide::load(&of[s][first..]);
        }
        entry(registers).store(&mut out[first..]);
    }
    out
}

/// `from − a·b`
#[inline(always)]
fn less<T: Real>(from: &Entry<T>, a: &Entry<T>, b: &Entry<T>) -> Entry<T> {
    each([from, a, b], |[from, a, b]| (-a).fma(b, from))
}

impl Strips<'_> {
    /// The scalars in a vector, and in the matrix.
    #[inline(always)]
    pub fn sizes(&self) -> [usize; 2] {
        [LANES * self.pattern.starts.len().saturating_sub(1), LANES * self.pattern.indices.len()]
    }

    /// The place in the matrix of the diagonal entry for a place in a vector.
    #[inline(always)]
    pub fn diagonal(&self, position: usize) -> usize {
        LANES * self.pattern.starts[position / LANES] as usize + position % LANES
    }

    /// A column's entries below the diagonal: their rows and their values.
    #[inline(always)]
    fn below<'s, T>(&'s self, column: usize, values: &'s [Entry<T>]) -> (&'s [u32], &'s [Entry<T>]) {
        let entries = span(self.pattern.starts, column);
        (&self.pattern.indices[entries.start + 1..entries.end], &values[entries.start + 1..entries.end])
    }

    /// Writes the `matrix` times `x`, all of whose joints are filled in. In `out` only each first joint is.
    #[inline]
    pub fn times<T: Real>(&self, matrix: &[T], x: &[T], out: &mut [T]) {
        out.fill(T::ZERO);
        let (matrix, x, sums) = (matrix.as_chunks().0, x.as_chunks().0, out.as_chunks_mut().0);
        for column in 0..self.pattern.starts.len() - 1 {
            let ((rows, values), diagonal) =
                (self.below(column, matrix), &matrix[self.pattern.starts[column] as usize]);
            let mut sum = each([diagonal, &x[column], &sums[column]], |[a, x, sum]| a.fma(x, sum));
            for p in 0..rows.len() {
                let row = rows[p] as usize;
                sum = each([&values[p], &x[row], &sum], |[a, x, sum]| a.fma(x, sum));
                sums[row] = each([&values[p], &x[column], &sums[row]], |[a, x, sum]| a.fma(x, sum));
            }
            sums[column] = sum;
        }
        let joints = &mut out[LANES * self.own..];
        for (joint, &unknown) in self.joints.iter().enumerate() {
            let value = core::mem::replace(&mut joints[joint], T::ZERO);
            joints[self.homes[unknown as usize] as usize] += value;
        }
    }
}

impl<'a, T: Real> StripFactor<'a, T> {
    #[inline(always)]
    pub fn new(strips: &Strips, arena: &mut Arena<'a, T>) -> Self {
        let size = strips.homes.len();
        Self {
            lower: arena.take(strips.sizes()[1]),
            joined: arena.take(strips.joined.indices.len()),
            vector: arena.take(size),
            factor: [arena.take(strips.fill.places.len()), arena.take(size), arena.take(size)],
        }
    }

    /// Returns the number of negative pivots, if all are finite.
    #[inline]
    pub fn factor(&mut self, strips: &Strips, matrix: &[T]) -> Option<usize> {
        self.lower.copy_from_slice(matrix);
        let (lower, mut products) = (self.lower.as_chunks_mut::<LANES>().0, strips.products);
        let mut negatives = [T::ZERO; LANES];
        for entries in (0..strips.own).map(|column| span(strips.pattern.starts, column)) {
            let inverse = each([&lower[entries.start]], |[pivot]| T::Wide::ONE / pivot);
            // A pivot of zero or infinity leaves NaN in the count.
            negatives = each([&negatives, &inverse, &lower[entries.start]], |[count, inverse, pivot]| {
                (inverse * pivot).fma(T::Wide::ZERO, count + inverse.less(T::Wide::ZERO))
            });
            lower[entries.start] = inverse;
            for p in entries.start + 1..entries.end {
                let (scaled, own) = (each([&lower[p], &inverse], |[entry, inverse]| entry * inverse), entries.end - p);
                for q in 0..own {
                    let target = products[q] as usize;
                    lower[target] = less(&lower[target], &scaled, &lower[p + q]);
                }
                (lower[p], products) = (scaled, &products[own..]);
            }
        }
        self.joined.fill(T::ZERO);
        let blocks = &self.lower[strips.diagonal(LANES * strips.own)..];
        blocks.iter().zip(strips.places).for_each(|(&entry, &place)| self.joined[place as usize] += entry);
        let [a, b, c] = &mut self.factor;
        let mut ldl = Ldl::new(&strips.fill, [a, b, c]);
        ldl.factor(&strips.joined.with(self.joined));
        let negatives = Some(negatives.iter().fold(T::ZERO, |sum, &count| sum + count)).filter(|sum| sum.is_finite());
        Some(negatives?.to_count() as usize + ldl.negative_pivots()?)
    }

    /// Solves in place. The joints of one unknown add up on the right, and each holds it in the solution.
    #[inline]
    pub fn solve(&mut self, strips: &Strips, vector: &mut [T]) {
        let (lower, x) = (self.lower.as_chunks::<LANES>().0, vector.as_chunks_mut::<LANES>().0);
        for column in 0..strips.own {
            let ((rows, values), own) = (strips.below(column, lower), x[column]);
            for p in 0..rows.len() {
                let entry = &mut x[rows[p] as usize];
                *entry = less(entry, &values[p], &own);
            }
        }
        let joints = x[strips.own..].as_flattened_mut();
        self.vector.fill(T::ZERO);
        joints.iter().zip(strips.joints).for_each(|(&value, &unknown)| self.vector[unknown as usize] += value);
        let [a, b, c] = &mut self.factor;
        Ldl::new(&strips.fill, [a, b, c]).solve(self.vector);
        joints.iter_mut().zip(strips.joints).for_each(|(value, &unknown)| *value = self.vector[unknown as usize]);
        for column in (0..strips.own).rev() {
            let ((rows, values), inverse) =
                (strips.below(column, lower), &lower[strips.pattern.starts[column] as usize]);
            let mut own = each([&x[column], inverse], |[x, inverse]| x * inverse);
            for p in (0..rows.len()).rev() {
                own = less(&own, &values[p], &x[rows[p] as usize]);
            }
            x[column] = own;
        }
    }
}
