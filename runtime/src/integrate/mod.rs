//! Runge-Kutta steps and their sensitivities, chained at run time.

pub mod conditions;
#[cfg(feature = "system")]
pub mod explicit;
pub mod implicit;
mod intervals;

pub use intervals::{Intervals, Linking};
