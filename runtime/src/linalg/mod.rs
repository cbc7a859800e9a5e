//! Linear algebra in memory that the caller owns.

mod arena;

pub use arena::Arena;
