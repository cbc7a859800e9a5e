//! Several stages' values of one quantity, side by side.

use super::{Number, Real};
use core::array::from_fn;
use core::ops::{Add, Div, Mul, Neg, Sub};

/// A number with `WIDTH` lanes. Each lane gets exactly the result that it would get alone.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(transparent)]
pub struct Lanes<T, const WIDTH: usize>(pub [T; WIDTH]);

macro_rules! by_lane {
    ($($name:ident($($other:ident),*))*) => {$(
        #[inline(always)]
        fn $name(self $(, $other: Self)*) -> Self {
            Self(from_fn(|lane| self.0[lane].$name($($other.0[lane]),*)))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident $name:ident($($other:ident)?))*) => {$(
        impl<T: Real, const WIDTH: usize> $operator for Lanes<T, WIDTH> {
            type Output = Self;

            by_lane!($name($($other)?));
        }
    )*};
}

operators!(Add add(other) Sub sub(other) Mul mul(other) Div div(other) Neg neg());

impl<T: Real, const WIDTH: usize> Number for Lanes<T, WIDTH> {
    type Real = T;

    const ZERO: Self = Self([T::ZERO; WIDTH]);
    const ONE: Self = Self([T::ONE; WIDTH]);
    const WIDTH: usize = WIDTH;

    #[inline(always)]
    fn load(values: &[T]) -> Self {
        let values = &values[..WIDTH];
        Self(from_fn(|lane| values[lane]))
    }

    #[inline(always)]
    fn store(self, values: &mut [T]) {
        values[..WIDTH].copy_from_slice(&self.0);
    }

    by_lane!(abs() sqrt() asin() acos() atan() sinh() cosh() tanh() exp() ln() atan2(x) powf(exponent));
    by_lane!(max(other) min(other) less(other) less_equal(other) equal(other) select(yes, no) fma(factor, addend));

    #[inline(always)]
    fn splat(value: T) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    fn of(value: f64) -> Self {
        Self::splat(T::of(value))
    }

    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        let pairs = self.0.map(T::sin_cos);
        (Self(pairs.map(|pair| pair.0)), Self(pairs.map(|pair| pair.1)))
    }
}
