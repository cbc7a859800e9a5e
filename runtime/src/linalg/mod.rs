//! Linear algebra in memory that the caller owns.

mod arena;
pub mod dense;
pub mod eigen;
pub mod ldl;
pub mod ordered;
pub mod riccati;
pub mod ruiz;
pub mod sparse;

pub use arena::Arena;
