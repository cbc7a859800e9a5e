//! FᵀPF in fixed-size SIMD blocks: the one part of a Riccati step that outgrows straight-line code.

use crate::linalg::Arena;
use crate::scalar::Real;
use crate::scalar::vector::LANES;

/// Rows of a product that are built together, so that each loaded block serves several multiply-adds.
const HEIGHT: usize = 4;

/// The sizes of F.
#[derive(Clone, Copy, Default)]
pub struct BlockSizes {
    /// Its rows: the next state.
    pub states: usize,
    /// Its columns: a state and its inputs.
    pub columns: usize,
}

impl BlockSizes {
    /// The length of a row of F and of the product, padded to whole blocks.
    #[inline(always)]
    pub fn width(self) -> usize {
        self.columns.next_multiple_of(LANES)
    }
}

pub struct Blocks<'a, T> {
    /// F
    pub transition: &'a mut [T],
    /// P, square and dense.
    pub curvature: &'a mut [T],
    half: &'a mut [T],
    /// The upper triangle of FᵀPF, and whatever else its blocks cover.
    pub product: &'a mut [T],
}

impl<'a, T: Real> Blocks<'a, T> {
    #[inline(always)]
    pub fn new(sizes: BlockSizes, arena: &mut Arena<'a, T>) -> Self {
        let (states, width) = (sizes.states, sizes.width());
        Self {
            transition: arena.take(states * width),
            curvature: arena.take(states * states + HEIGHT),
            half: arena.take(states.next_multiple_of(HEIGHT) * width),
            product: arena.take(width * width),
        }
    }

    #[inline(always)]
    pub fn multiply(&mut self, sizes: BlockSizes) {
        let (states, width) = (sizes.states, sizes.width());
        transposed_product((self.curvature, states, states), self.transition, self.half, (states, width), false);
        transposed_product((self.transition, sizes.columns, width), self.half, self.product, (states, width), true);
    }
}

/// `out = aᵀ·b`, where `a` has `columns` columns in rows `stride` apart, and both have `depth` rows.
#[inline(always)]
fn transposed_product<T: Real>(
    (a, columns, stride): (&[T], usize, usize),
    b: &[T],
    out: &mut [T],
    (depth, width): (usize, usize),
    upper_only: bool,
) {
    let (blocks, tops) = (width / LANES, columns.div_ceil(HEIGHT));
    let (a, b) = (&a[..(depth - 1) * stride + tops * HEIGHT], &b.as_chunks::<LANES>().0[..depth * blocks]);
    let out = &mut out.as_chunks_mut::<LANES>().0[..tops * HEIGHT * blocks];
    for top in (0..tops).map(|top| top * HEIGHT) {
        for block in if upper_only { top / LANES } else { 0 }..blocks {
            let mut sums = [[T::ZERO; LANES]; HEIGHT];
            for k in 0..depth {
                let (factors, row) = (&a[k * stride + top..][..HEIGHT], b[k * blocks + block]);
                for i in 0..HEIGHT {
                    for lane in 0..LANES {
                        sums[i][lane] = factors[i].fma(row[lane], sums[i][lane]);
                    }
                }
            }
            for i in 0..HEIGHT {
                out[(top + i) * blocks + block] = sums[i];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn blocks_multiply_like_plain_matrices_at_every_size() {
        let mut random = Random::new(7);
        for (states, columns) in (1..11).flat_map(|states| (states..states + 6).map(move |columns| (states, columns))) {
            let sizes = BlockSizes { states, columns };
            let (transposed, curvature) = (random.matrix(columns, states), random.quasi_definite(states, states));
            let mut blocks = Blocks::new(sizes, &mut arena());
            blocks.curvature[..states * states].copy_from_slice(&curvature.concat());
            (0..states)
                .for_each(|i| (0..columns).for_each(|j| blocks.transition[i * sizes.width() + j] = transposed[j][i]));
            blocks.multiply(sizes);
            for i in 0..columns {
                let row = times(&transposed, &times(&curvature, &transposed[i]));
                assert_close(&blocks.product[i * sizes.width()..][i..columns], &row[i..], 1e-12);
            }
        }
    }
}
