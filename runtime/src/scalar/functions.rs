//! [`Number`]'s operations as plain functions, which is how kernels read best. As methods of a concrete type they
//! would also be shadowed by those of `std`.

use super::vector::LANES;
use super::{Number, Real};

macro_rules! functions {
    ($($name:ident($($argument:ident),*) -> $result:ty;)*) => {$(
        #[doc = concat!("[`Number::", stringify!($name), "`]")]
        #[inline(always)]
        pub fn $name<N: Number>($($argument: N),*) -> $result {
            N::$name($($argument),*)
        }
    )*};
}

functions! {
    abs(x) -> N;
    sign(x) -> N;
    sqrt(x) -> N;
    sin_cos(angle) -> (N, N);
    asin(x) -> N;
    acos(x) -> N;
    atan(x) -> N;
    sinh(x) -> N;
    cosh(x) -> N;
    tanh(x) -> N;
    exp(x) -> N;
    ln(x) -> N;
    atan2(y, x) -> N;
    powf(base, exponent) -> N;
    guarded_mul(a, b) -> N;
    fma(a, b, addend) -> N;
    select(condition, yes, no) -> N;
    less(a, b) -> N;
    less_equal(a, b) -> N;
    equal(a, b) -> N;
}

/// The larger one, and NaN if either is NaN.
#[inline(always)]
pub fn max<N: Number>(a: N, b: N) -> N {
    b.equal(b).select(a.max(b), b)
}

/// The smaller one, and NaN if either is NaN.
#[inline(always)]
pub fn min<N: Number>(a: N, b: N) -> N {
    b.equal(b).select(a.min(b), b)
}

/// NaN for NaN, and zero for anything else. Added to a result, it keeps a comparison from hiding a NaN.
#[inline(always)]
pub fn poison<N: Number>(x: N) -> N {
    x.equal(x).select(N::ZERO, x)
}

/// The largest whole number that is not above `x`.
#[inline(always)]
pub fn floor<N: Number>(x: N) -> N {
    // From this size on a number has no fraction, so adding it rounds.
    let whole = N::ONE / N::splat(<N::Real as Real>::EPSILON);
    let nearest = x.abs().less(whole).select((x.abs() + whole - whole) * x.sign(), x);
    nearest - x.less(nearest)
}

/// The first lane that is not zero, if there is one.
#[inline(always)]
pub fn first_set<N: Number>(x: N) -> Option<N::Real> {
    let mut lanes = [<N::Real as Number>::ZERO; LANES];
    x.store(&mut lanes);
    lanes[..N::WIDTH].iter().copied().find(|&lane| lane != Number::ZERO)
}
