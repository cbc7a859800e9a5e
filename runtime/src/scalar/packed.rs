//! Numbers that fill one of the target's vector registers.

use super::vector::LANES;
use super::{Lanes, Number, Real};

/// A number with as many lanes as the target computes at once. The generator lays memory out for [`LANES`], which every
/// width divides, so one crate serves all targets.
///
/// # Safety
///
/// The type must be `WIDTH` reals and nothing else.
#[allow(unsafe_code)]
pub unsafe trait Packed: Number {
    /// The sum of the lanes.
    fn total(self) -> Self::Real;

    /// Transposes the first `WIDTH` of these, by perfect shuffles that the compiler finds the instructions for.
    #[inline(always)]
    fn transpose(square: &mut [Self; LANES]) {
        let (half, zero) = (Self::WIDTH / 2, <Self::Real as Number>::ZERO);
        for _ in 0..Self::WIDTH.ilog2() {
            let before = *square;
            for i in 0..half {
                let ([mut a, mut b], mut mixed) = ([[zero; LANES]; 2], [zero; 2 * LANES]);
                before[i].store(&mut a);
                before[half + i].store(&mut b);
                for lane in 0..Self::WIDTH {
                    (mixed[2 * lane], mixed[2 * lane + 1]) = (a[lane], b[lane]);
                }
                (square[2 * i], square[2 * i + 1]) = (Self::load(&mixed), Self::load(&mixed[Self::WIDTH..]));
            }
        }
    }
}

/// The reals of a slice from an [`Arena`](crate::linalg::Arena), as whole registers.
#[inline(always)]
#[allow(unsafe_code)]
pub fn pack<T: Real>(values: &mut [T]) -> &mut [T::Wide] {
    // SAFETY: any reals are a valid `Packed`, and the reverse.
    let (before, packed, _) = unsafe { values.align_to_mut() };
    assert!(before.is_empty(), "a solver's memory starts on a cache line");
    packed
}

/// Applies a function of single numbers to each lane.
#[cold]
#[inline(never)]
#[allow(dead_code, reason = "only some targets have functions of their own to fall back from")]
pub fn by_lane<N: Packed>(a: N, b: N, function: fn(N::Real, N::Real) -> N::Real) -> N {
    let [mut left, mut right] = [[<N::Real as Number>::ZERO; LANES]; 2];
    a.store(&mut left);
    b.store(&mut right);
    (0..N::WIDTH).for_each(|lane| left[lane] = function(left[lane], right[lane]));
    N::load(&left)
}

// SAFETY: it is transparent.
#[allow(unsafe_code)]
unsafe impl<T: Real, const WIDTH: usize> Packed for Lanes<T, WIDTH> {
    #[inline(always)]
    fn total(self) -> T {
        self.0[1..].iter().fold(self.0[0], |total, &lane| total + lane)
    }
}

#[cfg(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
))]
pub use super::registers::{Doubles, Singles};

/// Elsewhere the compiler finds the instructions for 128 bits. Without SIMD, lanes would only cost flash.
#[cfg(not(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
)))]
pub type Doubles = Lanes<f64, { if super::vector::HAS_SIMD { 2 } else { 1 } }>;
#[cfg(not(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
)))]
pub type Singles = Lanes<f32, { if super::vector::HAS_SIMD { 4 } else { 1 } }>;
