//! The scalar type of a solver: `f32` or `f64`.

mod trig;
pub mod vector;

use core::fmt::Debug;
use core::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// Arithmetic that `core` lacks. Call it as `Real::sqrt(x)` on concrete types, where `std` may shadow it.
pub trait Real:
    Copy
    + Debug
    + PartialOrd
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    const ZERO: Self;
    const ONE: Self;
    const HALF: Self;
    const INFINITY: Self;
    const NAN: Self;
    const EPSILON: Self;
    /// Whether this is `f32`.
    const SINGLE: bool;

    fn of(value: f64) -> Self;
    fn to_f64(self) -> f64;
    fn abs(self) -> Self;
    fn is_finite(self) -> bool;
    fn is_nan(self) -> bool;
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

    /// A threshold that depends on the precision.
    #[inline(always)]
    fn pick(double: f64, single: f64) -> Self {
        Self::of(if Self::SINGLE { single } else { double })
    }

    /// The larger one, and NaN if `self` is NaN.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self < other { other } else { self }
    }

    /// The smaller one, and NaN if `self` is NaN.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        if self > other { other } else { self }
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
    fn sign(self) -> Self {
        Self::from_bool(self > Self::ZERO) - Self::from_bool(self < Self::ZERO)
    }

    #[inline(always)]
    fn from_bool(condition: bool) -> Self {
        if condition { Self::ONE } else { Self::ZERO }
    }

    /// `yes` if `self` is not zero, and `no` otherwise.
    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        if self != Self::ZERO { yes } else { no }
    }

    /// A product that is zero when `self` is, even if `other` is infinite or NaN.
    #[inline(always)]
    fn guarded_mul(self, other: Self) -> Self {
        self.select(self * other, Self::ZERO)
    }
}

macro_rules! from_libm {
    ($type:ty: $($method:ident = $function:ident),*) => {$(
        #[inline]
        fn $method(self) -> Self {
            libm::Libm::<$type>::$function(self)
        }
    )*};
}

/// Stable `core` has neither a fused multiply-add nor a square root, and `libm` reaches the instructions
/// through a call that cannot be inlined or vectorized. See "Unsafe code" in docs/architecture.md.
///
/// `target_feature` also keeps these from being inlined before they are reduced to one instruction, which
/// would make a large kernel take ten times as long to compile.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod instructions {
    use core::arch::x86_64::*;

    #[inline]
    #[target_feature(enable = "fma")]
    #[cfg(target_feature = "fma")]
    pub fn fma_f64(a: f64, b: f64, c: f64) -> f64 {
        _mm_cvtsd_f64(_mm_fmadd_sd(_mm_set_sd(a), _mm_set_sd(b), _mm_set_sd(c)))
    }

    #[inline]
    #[target_feature(enable = "fma")]
    #[cfg(target_feature = "fma")]
    pub fn fma_f32(a: f32, b: f32, c: f32) -> f32 {
        _mm_cvtss_f32(_mm_fmadd_ss(_mm_set_ss(a), _mm_set_ss(b), _mm_set_ss(c)))
    }

    #[inline]
    #[target_feature(enable = "sse2")]
    pub fn sqrt_f64(a: f64) -> f64 {
        _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set_sd(a)))
    }

    #[inline]
    #[target_feature(enable = "sse2")]
    pub fn sqrt_f32(a: f32) -> f32 {
        _mm_cvtss_f32(_mm_sqrt_ps(_mm_set_ss(a)))
    }
}

macro_rules! real {
    ($type:ident, $fma:ident, $sqrt:ident) => {
        impl Real for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const HALF: Self = 0.5;
            const INFINITY: Self = $type::INFINITY;
            const NAN: Self = $type::NAN;
            const EPSILON: Self = $type::EPSILON;
            const SINGLE: bool = size_of::<$type>() == 4;

            from_libm!($type: asin = asin, acos = acos, atan = atan, sinh = sinh, cosh = cosh, tanh = tanh);
            from_libm!($type: exp = exp, ln = log);

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $type
            }

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn abs(self) -> Self {
                $type::abs(self)
            }

            #[inline(always)]
            fn is_finite(self) -> bool {
                $type::is_finite(self)
            }

            #[inline(always)]
            fn is_nan(self) -> bool {
                $type::is_nan(self)
            }

            #[inline(always)]
            #[allow(unsafe_code)]
            fn sqrt(self) -> Self {
                #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
                // SAFETY: the intrinsics touch no memory, and the `cfg` proves that the instructions exist.
                return unsafe { instructions::$sqrt(self) };
                #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
                libm::Libm::<$type>::sqrt(self)
            }

            #[inline(always)]
            #[allow(unsafe_code)]
            fn fma(self, factor: Self, addend: Self) -> Self {
                #[cfg(all(target_arch = "x86_64", target_feature = "fma"))]
                // SAFETY: as for `sqrt`.
                return unsafe { instructions::$fma(self, factor, addend) };
                #[cfg(not(all(target_arch = "x86_64", target_feature = "fma")))]
                return self * factor + addend;
            }

            #[inline(always)]
            fn sin_cos(self) -> (Self, Self) {
                trig::$type::sin_cos(self)
            }

            #[inline]
            fn atan2(self, x: Self) -> Self {
                libm::Libm::<$type>::atan2(self, x)
            }

            #[inline]
            fn powf(self, exponent: Self) -> Self {
                libm::Libm::<$type>::pow(self, exponent)
            }
        }
    };
}

real!(f64, fma_f64, sqrt_f64);
real!(f32, fma_f32, sqrt_f32);
