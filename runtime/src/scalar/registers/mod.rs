//! The widest registers of the processor that the crate is built for. See "Unsafe code" in docs/architecture.md.
//!
//! SAFETY: a `cfg` proves that each instruction exists, and the two that touch memory are given a slice of their size.
#![allow(unsafe_code)]

use super::elementary::{self, Exponent};
use super::{Number, Packed};
use core::ops::{Add, Div, Mul, Neg, Sub};

/// The comparisons, as x86 numbers them.
const EQUAL: i32 = 0;
const LESS: i32 = 1;
const LESS_EQUAL: i32 = 2;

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
                #[cfg(any(target_feature = "fma", target_arch = "aarch64"))]
                return Self(unsafe { $fma(self.0, factor.0, addend.0) });
                #[cfg(not(any(target_feature = "fma", target_arch = "aarch64")))]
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
                Self::blend::<LESS>(self, other, Self::ONE, Self::ZERO)
            }

            #[inline(always)]
            fn less_equal(self, other: Self) -> Self {
                Self::blend::<LESS_EQUAL>(self, other, Self::ONE, Self::ZERO)
            }

            #[inline(always)]
            fn equal(self, other: Self) -> Self {
                Self::blend::<EQUAL>(self, other, Self::ONE, Self::ZERO)
            }

            #[inline(always)]
            fn select(self, yes: Self, no: Self) -> Self {
                Self::blend::<EQUAL>(self, Self::ZERO, no, yes)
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

#[cfg(target_arch = "aarch64")]
mod arm;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(target_arch = "aarch64")]
pub use arm::{Doubles, Singles, single};
#[cfg(target_arch = "x86_64")]
pub use x86::{Doubles, Singles, single};
