//! Each algorithm, written once against [`Program`], which generated code and the interpreter both implement.
#![deny(unsafe_code)]
// Indexing slices that were cut to one constant length is what lets the compiler drop checks and use SIMD.
#![allow(clippy::needless_range_loop)]
// `!(a <= b)` is how a test fails on NaN.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

pub mod alx;
pub mod arena;
pub mod condensed;
pub mod driver;
pub mod navigation;
pub mod newton;
pub mod panoc;
pub mod plan;
pub mod problem;
pub mod program;
pub mod proximal;
pub mod qpalm;
pub mod real;
pub mod report;
pub mod sets;
pub mod system;
mod trig;
pub mod vector;

pub use driver::{Algorithm, Engine, Settings};
pub use plan::Plan;
pub use program::{Kernel, Program};
pub use real::Real;
pub use report::{Report, Status};
