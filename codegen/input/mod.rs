//! Files as people save them: text in any common encoding, tables of numbers, and QPS.

mod notation;
pub mod qps;
pub mod table;
pub mod text;
mod warnings;

/// The index of the line where reading stopped, and why.
type Failure = (usize, crate::error::Error);
