//! The search for a shift that makes the Hessian positive definite along the constraints, as in IPOPT.

use crate::scalar::{ByPrecision, Real};

/// The first shift, and the share of the last one to begin with.
const FIRST_SHIFT: f64 = 1e-4;
const SHIFT_DECAY: f64 = 3.0;
/// Its factors: at least, when no shift has been needed yet, and otherwise.
const LEAST_SHIFT_GROWTH: f64 = 4.0;
const FIRST_SHIFT_GROWTH: f64 = 100.0;
const SHIFT_GROWTH: f64 = 8.0;
/// A Hessian that this does not mend is not finite.
const LARGEST_SHIFT: ByPrecision = ByPrecision(1e20, 1e12);

/// The shifts to try after one has `failed`. `last` is what an earlier search found, or zero, and `scale` is the size of
/// the cost.
#[inline(always)]
pub fn shifts<T: Real>(failed: T, last: T, scale: T) -> impl Iterator<Item = T> {
    let (first, growth) = if last == T::ZERO {
        (T::of(FIRST_SHIFT) * scale, FIRST_SHIFT_GROWTH)
    } else {
        (last / T::of(SHIFT_DECAY), SHIFT_GROWTH)
    };
    let first = first.max(T::of(LEAST_SHIFT_GROWTH) * failed);
    core::iter::successors(Some(first), move |&shift| Some(shift * T::of(growth)))
        .take_while(move |&shift| shift > T::ZERO && shift < T::pick(LARGEST_SHIFT) * scale)
}
