//! The widest registers of the x86 processor that the crate is built for. See "Unsafe code" in docs/architecture.md.
//!
//! SAFETY: a `cfg` proves that each instruction exists, and the two that touch memory are given a slice of their size.
#![allow(unsafe_code)]

use super::elementary::{self, Exponent};
use super::{Number, Packed};
use core::arch::x86_64::*;
use core::ops::{Add, Div, Mul, Neg, Sub};

macro_rules! operators {
    ($type:ident: $($operator:ident $name:ident $instruction:ident)*) => {$(
        impl $operator for $type {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(unsafe { $instruction(self.0, other.0) })
            }
        }
    )*};
}

macro_rules! from_elementary {
    ($($name:ident($($other:ident)?))*) => {$(
        #[inline]
        fn $name(self $(, $other: Self)?) -> Self {
            elementary::$name(self $(, $other)?)
        }
    )*};
}

/// `$blend` makes `yes` where a comparison of `a` and `b` holds, and otherwise `no`.
macro_rules! register {
    (
        $type:ident($raw:ty) = [$real:ident; $width:literal]:
        $add:ident $sub:ident $mul:ident $div:ident $sqrt:ident $fma:ident $max:ident $min:ident $and_not:ident
        $or:ident $splat:ident $load:ident $store:ident,
        bits = $to_bits:ident $from_bits:ident $left:ident $right:ident,
        blend = |$test:ident, $a:ident, $b:ident, $yes:ident, $no:ident| $blend:expr,
        total = |$all:ident| $total:expr $(,)?
    ) => {
        #[derive(Clone, Copy, Debug)]
        #[repr(transparent)]
        pub struct $type($raw);

        operators!($type: Add add $add Sub sub $sub Mul mul $mul Div div $div);

        impl $type {
            #[inline(always)]
            fn blend<const $test: i32>(Self($a): Self, Self($b): Self, Self($yes): Self, Self($no): Self) -> Self {
                Self(unsafe { $blend })
            }
        }

        impl Neg for $type {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                Self::splat(-0.0) - self
            }
        }

        impl Number for $type {
            type Real = $real;

            const ZERO: Self = Self(unsafe { core::mem::transmute::<[$real; $width], $raw>([0.0; $width]) });
            const ONE: Self = Self(unsafe { core::mem::transmute::<[$real; $width], $raw>([1.0; $width]) });
            const WIDTH: usize = $width;

            #[inline(always)]
            fn load(values: &[$real]) -> Self {
                Self(unsafe { $load(values[..$width].as_ptr()) })
            }

            #[inline(always)]
            fn store(self, values: &mut [$real]) {
                unsafe { $store(values[..$width].as_mut_ptr(), self.0) }
            }

            from_elementary!(asin() acos() atan() sinh() cosh() tanh() exp() ln() atan2(x) powf(exponent));

            #[inline(always)]
            fn splat(value: $real) -> Self {
                Self(unsafe { $splat(value) })
            }

            #[inline(always)]
            fn of(value: f64) -> Self {
                Self::splat(value as $real)
            }

            #[inline(always)]
            fn abs(self) -> Self {
                Self(unsafe { $and_not($splat(-0.0), self.0) })
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(unsafe { $sqrt(self.0) })
            }

            #[inline(always)]
            fn fma(self, factor: Self, addend: Self) -> Self {
                #[cfg(target_feature = "fma")]
                return Self(unsafe { $fma(self.0, factor.0, addend.0) });
                #[cfg(not(target_feature = "fma"))]
                return self * factor + addend;
            }

            #[inline]
            fn sin_cos(self) -> (Self, Self) {
                elementary::sin_cos(self)
            }

            // These two instructions give their second operand if either is NaN.
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self(unsafe { $max(other.0, self.0) })
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                Self(unsafe { $min(other.0, self.0) })
            }

            #[inline(always)]
            fn less(self, other: Self) -> Self {
                Self::blend::<_CMP_LT_OS>(self, other, Self::ONE, Self::ZERO)
            }

            #[inline(always)]
            fn less_equal(self, other: Self) -> Self {
                Self::blend::<_CMP_LE_OS>(self, other, Self::ONE, Self::ZERO)
            }

            #[inline(always)]
            fn equal(self, other: Self) -> Self {
                Self::blend::<_CMP_EQ_OQ>(self, other, Self::ONE, Self::ZERO)
            }

            #[inline(always)]
            fn select(self, yes: Self, no: Self) -> Self {
                Self::blend::<_CMP_EQ_OQ>(self, Self::ZERO, no, yes)
            }
        }

        unsafe impl Packed for $type {
            #[inline(always)]
            fn total(self) -> $real {
                let $all = self.0;
                unsafe { $total }
            }
        }

        impl Exponent for $type {
            #[inline(always)]
            fn power_of_two(self) -> Self {
                // Beside a number without fractions, the biased exponent lies in the lowest bits.
                let biased = self + Self::splat(1.0 / $real::EPSILON + ($real::MAX_EXP - 1) as $real);
                Self(unsafe { $from_bits($left::<{ ($real::MANTISSA_DIGITS - 1) as _ }>($to_bits(biased.0))) })
            }

            #[inline(always)]
            fn exponent(self) -> Self {
                let whole = Self::splat(1.0 / $real::EPSILON);
                unsafe {
                    let biased = $from_bits($right::<{ ($real::MANTISSA_DIGITS - 1) as _ }>($to_bits(self.0)));
                    Self($or(biased, whole.0)) - (whole + Self::splat(($real::MAX_EXP - 1) as $real))
                }
            }
        }
    };
}

#[cfg(target_feature = "avx512dq")]
register! {
    Doubles(__m512d) = [f64; 8]:
    _mm512_add_pd _mm512_sub_pd _mm512_mul_pd _mm512_div_pd _mm512_sqrt_pd _mm512_fmadd_pd _mm512_max_pd _mm512_min_pd
    _mm512_andnot_pd _mm512_or_pd _mm512_set1_pd _mm512_loadu_pd _mm512_storeu_pd,
    bits = _mm512_castpd_si512 _mm512_castsi512_pd _mm512_slli_epi64 _mm512_srli_epi64,
    blend = |TEST, a, b, yes, no| _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<TEST>(a, b), no, yes),
    total = |all| _mm512_reduce_add_pd(all),
}

#[cfg(all(target_feature = "avx2", not(target_feature = "avx512dq")))]
register! {
    Doubles(__m256d) = [f64; 4]:
    _mm256_add_pd _mm256_sub_pd _mm256_mul_pd _mm256_div_pd _mm256_sqrt_pd _mm256_fmadd_pd _mm256_max_pd _mm256_min_pd
    _mm256_andnot_pd _mm256_or_pd _mm256_set1_pd _mm256_loadu_pd _mm256_storeu_pd,
    bits = _mm256_castpd_si256 _mm256_castsi256_pd _mm256_slli_epi64 _mm256_srli_epi64,
    blend = |TEST, a, b, yes, no| _mm256_blendv_pd(no, yes, _mm256_cmp_pd::<TEST>(a, b)),
    total = |all| sum_of_two(_mm_add_pd(_mm256_castpd256_pd128(all), _mm256_extractf128_pd::<1>(all))),
}

#[cfg(target_feature = "avx2")]
register! {
    Singles(__m256) = [f32; 8]:
    _mm256_add_ps _mm256_sub_ps _mm256_mul_ps _mm256_div_ps _mm256_sqrt_ps _mm256_fmadd_ps _mm256_max_ps _mm256_min_ps
    _mm256_andnot_ps _mm256_or_ps _mm256_set1_ps _mm256_loadu_ps _mm256_storeu_ps,
    bits = _mm256_castps_si256 _mm256_castsi256_ps _mm256_slli_epi32 _mm256_srli_epi32,
    blend = |TEST, a, b, yes, no| _mm256_blendv_ps(no, yes, _mm256_cmp_ps::<TEST>(a, b)),
    total = |all| sum_of_four(_mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps::<1>(all))),
}

#[cfg(not(target_feature = "avx2"))]
register! {
    Doubles(__m128d) = [f64; 2]:
    _mm_add_pd _mm_sub_pd _mm_mul_pd _mm_div_pd _mm_sqrt_pd _mm_fmadd_pd _mm_max_pd _mm_min_pd
    _mm_andnot_pd _mm_or_pd _mm_set1_pd _mm_loadu_pd _mm_storeu_pd,
    bits = _mm_castpd_si128 _mm_castsi128_pd _mm_slli_epi64 _mm_srli_epi64,
    blend = |TEST, a, b, yes, no| {
        let holds = match TEST {
            _CMP_LT_OS => _mm_cmplt_pd(a, b),
            _CMP_LE_OS => _mm_cmple_pd(a, b),
            _ => _mm_cmpeq_pd(a, b),
        };
        _mm_or_pd(_mm_and_pd(holds, yes), _mm_andnot_pd(holds, no))
    },
    total = |all| sum_of_two(all),
}

#[cfg(not(target_feature = "avx2"))]
register! {
    Singles(__m128) = [f32; 4]:
    _mm_add_ps _mm_sub_ps _mm_mul_ps _mm_div_ps _mm_sqrt_ps _mm_fmadd_ps _mm_max_ps _mm_min_ps
    _mm_andnot_ps _mm_or_ps _mm_set1_ps _mm_loadu_ps _mm_storeu_ps,
    bits = _mm_castps_si128 _mm_castsi128_ps _mm_slli_epi32 _mm_srli_epi32,
    blend = |TEST, a, b, yes, no| {
        let holds = match TEST {
            _CMP_LT_OS => _mm_cmplt_ps(a, b),
            _CMP_LE_OS => _mm_cmple_ps(a, b),
            _ => _mm_cmpeq_ps(a, b),
        };
        _mm_or_ps(_mm_and_ps(holds, yes), _mm_andnot_ps(holds, no))
    },
    total = |all| sum_of_four(all),
}

#[cfg(not(target_feature = "avx512dq"))]
#[inline]
#[target_feature(enable = "sse2")]
fn sum_of_two(all: __m128d) -> f64 {
    _mm_cvtsd_f64(_mm_add_sd(all, _mm_unpackhi_pd(all, all)))
}

#[inline]
#[target_feature(enable = "sse2")]
fn sum_of_four(all: __m128) -> f32 {
    let pairs = _mm_add_ps(all, _mm_movehl_ps(all, all));
    _mm_cvtss_f32(_mm_add_ss(pairs, _mm_shuffle_ps::<1>(pairs, pairs)))
}
