//! The algorithms behind every solver that solvesmith generates: `no_std`, without allocation or globals.
//!
//! Programs use a generated crate, which re-exports what they need from here. Everything else is an
//! interface between one version of the generator and its output, and may change with it.
#![no_std]
#![deny(unsafe_code)]
// Indexing slices that were cut to one constant length is what lets the compiler drop checks and use SIMD.
#![allow(clippy::needless_range_loop)]
// `!(a <= b)` is how a test fails on NaN.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

pub mod audit;
pub mod certify;
pub mod integrate;
pub mod linalg;
pub mod methods;
pub mod model;
pub mod scalar;
pub mod solver;
pub mod strategies;

#[cfg(test)]
mod testing;
