//! The algorithms behind every solver that solvesmith generates: `no_std`, without allocation or globals.
//!
//! Programs use a generated crate, which re-exports what they need from here. Everything else is an
//! interface between one version of the generator and its output, and may change with it.
#![no_std]

// The generator and build scripts include the same files as a module, so paths inside are relative.
#[path = "mod.rs"]
mod runtime;

pub use runtime::*;
