//! Generates dedicated `no_std` solvers for optimal control problems and quadratic programs.
//!
//! Describe a problem in YAML ([`Spec::read`]) or in Rust ([`dsl`]). Then write it out as a crate
//! ([`Spec::generate`]), or as a module from a build script ([`build`]).
// What only the command line uses is dead without it.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
// `!(a <= b)` is how a test fails on NaN.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod dsl;
mod emit;
mod error;
mod formulate;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod generate;
mod generic;
mod graph;
mod input;
mod limits;
mod model;
mod pipeline;
#[cfg(feature = "cli")]
mod plot;
#[cfg(feature = "cli")]
mod run;
mod spec;
#[cfg(feature = "cli")]
mod symengine;

pub use error::Error;
pub use generate::build;
pub use spec::Spec;

use solvesmith_runtime as runtime;
