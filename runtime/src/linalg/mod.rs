//! Linear algebra in memory that the caller owns.

mod arena;
pub mod dense;
#[cfg(feature = "qpalm")]
pub mod eigen;
#[cfg(feature = "system")]
pub mod ldl;
pub mod lu;
#[cfg(feature = "system")]
pub mod ordered;
pub mod pivots;
pub mod riccati;
#[cfg(feature = "qpalm")]
pub mod ruiz;
pub mod sparse;
#[cfg(feature = "system")]
pub mod strips;

pub use arena::Arena;
