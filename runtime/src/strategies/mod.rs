//! What we add around the methods, and what runs unless a spec says `plain: true`.

#[cfg(feature = "alx")]
pub mod alx;
#[cfg(feature = "condensed")]
pub mod condensed;
pub mod feasibility;
#[cfg(feature = "system")]
pub mod filter;
mod free_entries;
pub mod navigation;
#[cfg(feature = "newton")]
pub mod newton;
#[cfg(feature = "qpalm")]
pub mod qpalm;
mod second;
#[cfg(feature = "panoc")]
pub mod shooting;
#[cfg(feature = "sqp")]
pub mod sqp;

pub use free_entries::FreeEntries;
pub use second::Then;

use crate::scalar::{ByPrecision, Real, vector};

/// A gradient below the inverse of this counts as flat.
const FLATNESS: f64 = 10.0;
/// The least share of the tolerance that rounding still lets a method reach.
const STRICTEST: ByPrecision = ByPrecision(1e-4, 1e-1);

/// The share of the tolerance to aim for, given the gradient at a cold start. Where the cost is flat throughout, as it
/// is in huge variables, points far from the solution would meet the tolerance itself.
pub fn strictness<T: Real>(gradient: &[T]) -> T {
    let size = T::of(FLATNESS) * vector::norm(gradient);
    if size > T::ZERO { size.clamp(T::pick(STRICTEST), T::ONE) } else { T::ONE }
}
