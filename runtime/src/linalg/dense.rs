//! Products of dense matrices, in tiles that stay in the vector registers.

use crate::linalg::Arena;
use crate::scalar::vector::{HAS_SIMD, LANES};
use crate::scalar::{Number, Packed, Real};
use core::ops::Range;

/// The rows of a tile. With up to three registers in each, its sums and operands fit the 16 registers of AVX2.
pub const HEIGHT: usize = 4;

/// The length of a row with this many columns, padded to whole registers on any target.
#[inline(always)]
pub const fn padded(columns: usize) -> usize {
    columns.next_multiple_of(LANES)
}

/// The scalars in a matrix that a product is written to.
#[inline(always)]
pub const fn room(rows: usize, columns: usize) -> usize {
    rows.next_multiple_of(HEIGHT) * padded(columns)
}

/// A matrix, row by row, with the distance between its rows.
pub type View<'a, T> = (&'a [T], usize);

/// What a product is added to.
#[derive(Clone, Copy)]
pub enum Base<'a, T> {
    Zero,
    /// What its place holds.
    Own,
    Other(View<'a, T>),
}

/// The part of a product that is wanted.
#[derive(Clone, Copy)]
pub struct Extent {
    pub rows: usize,
    pub columns: usize,
    /// The rows of both factors.
    pub depth: usize,
    pub triangle: Option<Triangle>,
}

/// The half of a symmetric product that is enough.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Triangle {
    Lower,
    Upper,
}

/// `out = base + aᵀ·b`. It reads and writes whole tiles, so all four need [`room`] beyond the extent.
#[inline(always)]
pub fn multiply<T: Real>((out, stride): (&mut [T], usize), base: Base<T>, a: View<T>, b: View<T>, extent: Extent) {
    // Unrolled over a short depth, the sums would be computed one after the other, each waiting for itself.
    let (width, extent) = (
        T::Wide::WIDTH,
        Extent {
            depth: if extent.depth > HEIGHT { core::hint::black_box(extent.depth) } else { extent.depth },
            ..extent
        },
    );
    for top in (0..extent.rows.div_ceil(HEIGHT)).map(|tile| tile * HEIGHT) {
        let columns =
            if extent.triangle == Some(Triangle::Lower) { extent.columns.min(top + HEIGHT) } else { extent.columns };
        let (registers, mut done) =
            (columns.div_ceil(width), if extent.triangle == Some(Triangle::Upper) { top / width } else { 0 });
        while done < registers {
            let (corner, out) = ([top, done * width], (&mut *out, stride));
            // A tile of one register waits for its own sums, so four are taken as two and two.
            done += match registers - done {
                1 => tile::<T, 1>(out, base, [a, b], corner, extent.depth),
                2 | 4 => tile::<T, 2>(out, base, [a, b], corner, extent.depth),
                _ => tile::<T, 3>(out, base, [a, b], corner, extent.depth),
            };
        }
    }
}

/// Returns its width in registers.
#[inline(always)]
fn tile<T: Real, const REGISTERS: usize>(
    (out, stride): (&mut [T], usize),
    base: Base<T>,
    [(a, a_stride), (b, b_stride)]: [View<T>; 2],
    [top, left]: [usize; 2],
    depth: usize,
) -> usize {
    let (width, mut sums) = (T::Wide::WIDTH, [[T::Wide::ZERO; REGISTERS]; HEIGHT]);
    let known = match base {
        Base::Zero => None,
        Base::Own => Some((&*out, stride)),
        Base::Other(view) => Some(view),
    };
    if let Some((known, stride)) = known {
        for i in 0..HEIGHT {
            sums[i] = load(&known[(top + i) * stride + left..]);
        }
    }
    let rows = a[..depth * a_stride].chunks_exact(a_stride).zip(b[..depth * b_stride].chunks_exact(b_stride));
    for (of_a, of_b) in rows {
        let (factors, row) = (&of_a[top..][..HEIGHT], load::<T::Wide, REGISTERS>(&of_b[left..]));
        for i in 0..HEIGHT {
            for j in 0..REGISTERS {
                sums[i][j] = T::Wide::splat(factors[i]).fma(row[j], sums[i][j]);
            }
        }
    }
    for i in 0..HEIGHT {
        store(sums[i], &mut out[(top + i) * stride + left..][..REGISTERS * width]);
    }
    REGISTERS
}

/// Several registers from the start of a slice.
#[inline(always)]
pub fn load<N: Packed, const REGISTERS: usize>(values: &[N::Real]) -> [N; REGISTERS] {
    let (values, mut registers) = (&values[..REGISTERS * N::WIDTH], [N::ZERO; REGISTERS]);
    for j in 0..REGISTERS {
        registers[j] = N::load(&values[j * N::WIDTH..]);
    }
    registers
}

#[inline(always)]
pub fn store<N: Packed, const REGISTERS: usize>(registers: [N; REGISTERS], values: &mut [N::Real]) {
    let values = &mut values[..REGISTERS * N::WIDTH];
    for j in 0..REGISTERS {
        registers[j].store(&mut values[j * N::WIDTH..]);
    }
}

/// The dot product of two padded rows over at least `columns` entries.
#[inline(always)]
pub fn dot<T: Real>(a: &[T], b: &[T], columns: usize) -> T {
    let (width, length) = (T::Wide::WIDTH, columns.next_multiple_of(T::Wide::WIDTH));
    let pairs = a[..length].chunks_exact(width).zip(b[..length].chunks_exact(width));
    pairs.fold(T::Wide::ZERO, |sum, (a, b)| T::Wide::load(a).fma(T::Wide::load(b), sum)).total()
}

/// `out += scale·row`, for padded rows and over at least `columns` entries.
#[inline(always)]
pub fn add_scaled<T: Real>(out: &mut [T], scale: T, row: &[T], columns: usize) {
    let (width, length) = (T::Wide::WIDTH, columns.next_multiple_of(T::Wide::WIDTH));
    for (out, row) in out[..length].chunks_exact_mut(width).zip(row[..length].chunks_exact(width)) {
        T::Wide::splat(scale).fma(T::Wide::load(row), T::Wide::load(out)).store(out);
    }
}

/// Adds at least these `columns` of `matrixᵀ·vector` to a padded `out`, which begins with the first of them.
#[inline(always)]
pub fn add_transposed<T: Real>(out: &mut [T], (matrix, stride): View<T>, vector: &[T], columns: Range<usize>) {
    let (width, matrix) = (T::Wide::WIDTH, &matrix[..vector.len() * stride]);
    for left in (0..columns.len().div_ceil(width)).map(|register| register * width) {
        // Two sums halve the wait for each other.
        let mut sums = [T::Wide::load(&out[left..]), T::Wide::ZERO];
        for (&factor, row) in vector.iter().zip(matrix.chunks_exact(stride)) {
            sums = [sums[1], T::Wide::splat(factor).fma(T::Wide::load(&row[columns.start + left..]), sums[0])];
        }
        (sums[0] + sums[1]).store(&mut out[left..]);
    }
}

/// Adds lines of a table, each times its factor, to a padded `out`. They are read from their entry `first` on.
#[inline(always)]
pub fn add_lines<T: Real>(
    out: &mut [T],
    table: View<T>,
    first: usize,
    lines: impl Iterator<Item = (usize, T)> + Clone,
) {
    let (registers, mut done) = (out.len() / T::Wide::WIDTH, 0);
    while done < registers {
        let (out, first) = (&mut out[done * T::Wide::WIDTH..], first + done * T::Wide::WIDTH);
        done += match registers - done {
            8.. => add_lines_to::<T, 8>(out, table, first, lines.clone()),
            _ if !HAS_SIMD => break,
            5..8 => add_lines_to::<T, 5>(out, table, first, lines.clone()),
            4 => add_lines_to::<T, 4>(out, table, first, lines.clone()),
            3 => add_lines_to::<T, 3>(out, table, first, lines.clone()),
            2 => add_lines_to::<T, 2>(out, table, first, lines.clone()),
            _ => add_lines_to::<T, 1>(out, table, first, lines.clone()),
        };
    }
}

/// Returns how many registers it has filled.
#[inline(always)]
fn add_lines_to<T: Real, const REGISTERS: usize>(
    out: &mut [T],
    (table, stride): View<T>,
    first: usize,
    lines: impl Iterator<Item = (usize, T)>,
) -> usize {
    let mut sums = load::<T::Wide, REGISTERS>(out);
    for (line, factor) in lines {
        let entries = load::<T::Wide, REGISTERS>(&table[line * stride + first..]);
        for j in 0..REGISTERS {
            sums[j] = T::Wide::splat(factor).fma(entries[j], sums[j]);
        }
    }
    store(sums, out);
    REGISTERS
}

/// Copies the lower triangle of a matrix with padded rows to the upper one.
#[inline(always)]
pub fn mirror<T: Real>(matrix: &mut [T], size: usize) {
    for i in 1..size {
        let (above, row) = matrix.split_at_mut(i * padded(size));
        above.chunks_exact_mut(padded(size)).zip(&*row).for_each(|(other, &entry)| other[i] = entry);
    }
}

/// The sizes of F in FᵀPF.
#[derive(Clone, Copy, Default)]
pub struct BlockSizes {
    /// Its rows: the next state.
    pub states: usize,
    /// Its columns: a state and its inputs.
    pub columns: usize,
}

/// FᵀPF: the one part of a Riccati step whose work grows with the cube of the states.
pub struct Congruence<'a, T> {
    half: &'a mut [T],
    /// One triangle, and whatever else the tiles cover.
    pub product: &'a mut [T],
}

impl<'a, T: Real> Congruence<'a, T> {
    #[inline(always)]
    pub fn new(BlockSizes { states, columns }: BlockSizes, arena: &mut Arena<'a, T>) -> Self {
        Self { half: arena.take(room(states, columns)), product: arena.take(room(columns, columns)) }
    }

    /// F and the symmetric P have padded rows.
    #[inline(always)]
    pub fn multiply(
        &mut self,
        BlockSizes { states, columns }: BlockSizes,
        [f, p]: [&[T]; 2],
        base: Base<T>,
        triangle: Triangle,
    ) {
        let (width, extent) = (padded(columns), Extent { rows: states, columns, depth: states, triangle: None });
        multiply((self.half, width), Base::Zero, (p, padded(states)), (f, width), extent);
        let extent = Extent { rows: columns, triangle: Some(triangle), ..extent };
        multiply((self.product, width), base, (f, width), (self.half, width), extent);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn chosen_lines_add_up_at_every_length() {
        let mut random = Random::new(12);
        for length in (LANES..20 * LANES).step_by(LANES) {
            let (table, before) = (random.matrix(4, LANES + length), random.vector(length));
            let mut out = before.clone();
            add_lines(&mut out, (&table.concat(), LANES + length), LANES, [(3, 2.0), (1, -0.5)].into_iter());
            let sum = |j: usize| before[j] + 2.0 * table[3][LANES + j] - 0.5 * table[1][LANES + j];
            assert_close(&out, &(0..length).map(sum).collect::<Vec<_>>(), 1e-14);
        }
    }

    #[test]
    fn tiles_multiply_like_plain_matrices_at_every_size() {
        let mut random = Random::new(7);
        for (states, columns) in (1..36).flat_map(|states| (states..states + 6).map(move |columns| (states, columns))) {
            let (transposed, curvature) = (random.matrix(columns, states), random.quasi_definite(states, states));
            let (f, p) = (padded_rows(states, columns, |i, j| transposed[j][i]), pad(&curvature));
            let (sizes, base) = (BlockSizes { states, columns }, random.vector(room(columns, columns)));
            let mut blocks = Congruence::new(sizes, &mut arena());
            blocks.multiply(sizes, [&f, &p], Base::Other((&base, padded(columns))), Triangle::Lower);
            for i in 0..columns {
                let (first, row) = (i * padded(columns), times(&transposed, &times(&curvature, &transposed[i])));
                let expected: Vec<f64> = (0..=i).map(|j| row[j] + base[first + j]).collect();
                assert_close(&blocks.product[first..][..=i], &expected, 1e-12);
            }
            let lower = blocks.product.to_vec();
            blocks.multiply(sizes, [&f, &p], Base::Zero, Triangle::Upper);
            for (i, j) in (0..columns).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let place = i * padded(columns) + j;
                assert_close(&[blocks.product[j * padded(columns) + i]], &[lower[place] - base[place]], 1e-11);
            }
        }
    }
}
