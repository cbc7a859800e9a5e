//! `f32` and `f64` as the numbers of a solver.

use super::{Number, Real, packed, trig};

macro_rules! from_libm {
    ($type:ty: $($method:ident = $function:ident),*) => {$(
        #[inline]
        fn $method(self) -> Self {
            libm::Libm::<$type>::$function(self)
        }
    )*};
}

macro_rules! real {
    ($type:ident, $wide:ident, $fma:ident, $sqrt:ident) => {
        impl Number for $type {
            type Real = Self;

            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const WIDTH: usize = 1;

            #[inline(always)]
            fn load(values: &[Self]) -> Self {
                values[0]
            }

            #[inline(always)]
            fn store(self, values: &mut [Self]) {
                values[0] = self;
            }

            from_libm!($type: asin = asin, acos = acos, atan = atan, sinh = sinh, cosh = cosh, tanh = tanh);
            from_libm!($type: exp = exp, ln = log);

            #[inline(always)]
            fn splat(value: Self) -> Self {
                value
            }

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $type
            }

            #[inline(always)]
            fn abs(self) -> Self {
                $type::abs(self)
            }

            #[inline(always)]
            #[allow(unsafe_code)]
            fn sqrt(self) -> Self {
                #[cfg(any(all(target_arch = "x86_64", target_feature = "sse2"), all(target_arch = "aarch64", target_feature = "neon")))]
                // SAFETY: the intrinsics touch no memory, and the `cfg` proves that the instructions exist.
                return unsafe { super::registers::single::$sqrt(self) };
                #[cfg(not(any(all(target_arch = "x86_64", target_feature = "sse2"), all(target_arch = "aarch64", target_feature = "neon"))))]
                libm::Libm::<$type>::sqrt(self)
            }

            #[inline(always)]
            #[allow(unsafe_code)]
            fn fma(self, factor: Self, addend: Self) -> Self {
                #[cfg(any(all(target_arch = "x86_64", target_feature = "fma"), all(target_arch = "aarch64", target_feature = "neon")))]
                // SAFETY: as for `sqrt`.
                return unsafe { super::registers::single::$fma(self, factor, addend) };
                #[cfg(not(any(all(target_arch = "x86_64", target_feature = "fma"), all(target_arch = "aarch64", target_feature = "neon"))))]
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

            #[inline(always)]
            fn max(self, other: Self) -> Self {
                if self < other { other } else { self }
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                if self > other { other } else { self }
            }

            #[inline(always)]
            fn less(self, other: Self) -> Self {
                Self::from_bool(self < other)
            }

            #[inline(always)]
            fn less_equal(self, other: Self) -> Self {
                Self::from_bool(self <= other)
            }

            #[inline(always)]
            fn equal(self, other: Self) -> Self {
                Self::from_bool(self == other)
            }

            #[inline(always)]
            fn select(self, yes: Self, no: Self) -> Self {
                if self != 0.0 { yes } else { no }
            }
        }

        impl Real for $type {
            type Wide = packed::$wide;

            const HALF: Self = 0.5;
            const INFINITY: Self = $type::INFINITY;
            const NAN: Self = $type::NAN;
            const EPSILON: Self = $type::EPSILON;
            const SINGLE: bool = size_of::<$type>() == 4;

            #[inline(always)]
            fn of_count(count: u32) -> Self {
                count as Self
            }
            #[inline(always)]
            fn bits(self) -> u64 {
                self.to_bits().into()
            }
            #[inline(always)]
            fn of_bits(bits: u64) -> Self {
                Self::from_bits(bits as _)
            }
            #[inline(always)]
            fn to_count(self) -> u32 {
                self as u32
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn is_finite(self) -> bool {
                $type::is_finite(self)
            }

            #[inline(always)]
            fn is_nan(self) -> bool {
                $type::is_nan(self)
            }
        }
    };
}

real!(f64, Doubles, fma_f64, sqrt_f64);
real!(f32, Singles, fma_f32, sqrt_f32);
