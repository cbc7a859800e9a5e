//! The numbers of a solver: `f32` or `f64`, lanes of them, and vectors.

#[cfg(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
))]
mod elementary;
mod fingerprint;
pub mod functions;
mod lanes;
mod packed;
mod primitive;
#[cfg(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
))]
mod registers;
pub mod tables;
mod trig;
pub mod vector;

pub use fingerprint::Fingerprint;
pub use lanes::Lanes;
pub use packed::{Packed, pack};

use core::fmt::Debug;
use core::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// What a kernel computes with: one real number, or one for each of several stages. Nothing here can branch on a
/// value, so the lanes never part.
pub trait Number:
    Copy
    + Debug
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The type of one lane.
    type Real: Real;

    const ZERO: Self;
    const ONE: Self;
    /// How many lanes it has.
    const WIDTH: usize;

    /// From the start of a slice.
    fn load(values: &[Self::Real]) -> Self;
    fn store(self, values: &mut [Self::Real]);

    /// The same value in every lane.
    fn splat(value: Self::Real) -> Self;
    fn of(value: f64) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// `self * factor + addend`, fused only where the target has the instruction.
    fn fma(self, factor: Self, addend: Self) -> Self;
    fn sin_cos(self) -> (Self, Self);
    fn asin(self) -> Self;
    fn acos(self) -> Self;
    fn atan(self) -> Self;
    fn sinh(self) -> Self;
    fn cosh(self) -> Self;
    fn tanh(self) -> Self;
    fn exp(self) -> Self;
    fn ln(self) -> Self;
    fn atan2(self, x: Self) -> Self;
    fn powf(self, exponent: Self) -> Self;
    /// The larger one, and NaN if `self` is NaN.
    fn max(self, other: Self) -> Self;
    /// The smaller one, and NaN if `self` is NaN.
    fn min(self, other: Self) -> Self;
    /// A comparison gives 1 or 0.
    fn less(self, other: Self) -> Self;
    fn less_equal(self, other: Self) -> Self;
    fn equal(self, other: Self) -> Self;
    /// `yes` if `self` is not zero, and `no` otherwise.
    fn select(self, yes: Self, no: Self) -> Self;

    #[inline(always)]
    fn sign(self) -> Self {
        Self::ZERO.less(self) - self.less(Self::ZERO)
    }

    /// A product that is zero when `self` is, even if `other` is infinite or NaN.
    #[inline(always)]
    fn guarded_mul(self, other: Self) -> Self {
        self.select(self * other, Self::ZERO)
    }
}

/// A single number, which an algorithm can decide on.
pub trait Real: Number<Real = Self> + PartialOrd + AddAssign + SubAssign + MulAssign {
    /// As many of them as the target computes at once.
    type Wide: Packed<Real = Self>;

    const HALF: Self;
    const INFINITY: Self;
    const NAN: Self;
    const EPSILON: Self;
    /// Whether this is `f32`.
    const SINGLE: bool;

    fn to_f64(self) -> f64;
    /// To and from a count, without the `f64` that a small chip would have to emulate.
    fn of_count(count: u32) -> Self;
    fn to_count(self) -> u32;
    /// To and from its bits, of which an `f32` has the lower half.
    fn bits(self) -> u64;
    fn of_bits(bits: u64) -> Self;
    fn is_finite(self) -> bool;
    fn is_nan(self) -> bool;

    /// A threshold's value in this precision.
    #[inline(always)]
    fn pick(ByPrecision(double, single): ByPrecision) -> Self {
        Self::of(if Self::SINGLE { single } else { double })
    }

    /// The larger one, and NaN if either is NaN.
    #[inline(always)]
    fn worst(self, other: Self) -> Self {
        if self < other || other.is_nan() { other } else { self }
    }

    #[inline(always)]
    fn clamp(self, lower: Self, upper: Self) -> Self {
        self.max(lower).min(upper)
    }

    #[inline(always)]
    fn from_bool(condition: bool) -> Self {
        if condition { Self::ONE } else { Self::ZERO }
    }
}

/// A threshold that rounding decides: its value for `f64`, and for `f32`.
#[derive(Clone, Copy, Debug)]
pub struct ByPrecision(pub f64, pub f64);
