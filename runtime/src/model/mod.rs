//! A problem as the algorithms see it.

pub mod plan;
mod problem;
pub mod program;
pub mod sets;
mod verdict;

pub use plan::Plan;
pub use problem::{Problem, Stage};
pub use program::{Kernel, Program};
pub use verdict::{Fault, Outcome, Point, Report, Settings, Status, is_rounding};
