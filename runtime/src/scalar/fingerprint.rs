//! A number that almost any change in some reals changes.

use super::Real;
use super::vector::{HAS_SIMD, LANES};

const WIDTH: usize = if HAS_SIMD { 4 * LANES } else { 1 };
/// The constants of the FNV-1a hash.
const BASIS: u32 = 0x811c_9dc5;
const PRIME: u32 = 0x0100_0193;

/// Hashes in lanes, so that no value waits for the one before it.
pub struct Fingerprint([u32; WIDTH]);

#[inline(always)]
fn mix(hash: u32, bits: u32) -> u32 {
    (hash ^ bits).wrapping_mul(PRIME).rotate_left(13)
}

impl Default for Fingerprint {
    #[inline(always)]
    fn default() -> Self {
        Self([BASIS; WIDTH])
    }
}

impl Fingerprint {
    #[inline]
    pub fn add<T: Real>(&mut self, values: &[T]) {
        let (blocks, rest) = values.as_chunks::<WIDTH>();
        let mut add = |block: &[T]| {
            self.0.iter_mut().zip(block).for_each(|(hash, x)| *hash = mix(*hash, (x.bits() ^ x.bits() >> 32) as u32))
        };
        blocks.iter().for_each(|block| add(block));
        add(rest);
    }

    #[inline]
    pub fn finish(self) -> u32 {
        self.0.into_iter().fold(BASIS, mix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn a_change_in_any_last_bit_or_in_the_order_shows() {
        let of = |values: &[f64]| {
            let mut fingerprint = Fingerprint::default();
            fingerprint.add(values);
            fingerprint.finish()
        };
        let values = Random::new(13).vector(75);
        for i in 0..values.len() {
            let (mut nudged, mut swapped) = (values.clone(), values.clone());
            nudged[i] = nudged[i].next_up();
            swapped.swap(i, (i + WIDTH) % values.len());
            assert!(of(&nudged) != of(&values) && of(&swapped) != of(&values));
        }
    }
}
