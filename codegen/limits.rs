//! Limits on input, well above real use. docs/limits.md lists them for users.

use crate::error::{Error, Result};

/// A bound, and what it bounds.
#[derive(Clone, Copy)]
pub struct Limit(pub usize, &'static str);

pub const SPEC_BYTES: Limit = Limit(4 << 20, "bytes in a spec");
pub const DATA_BYTES: Limit = Limit(128 << 20, "bytes in a data file, after unpacking");
pub const NESTING: Limit = Limit(100, "levels of nesting");
pub const CALL_DEPTH: Limit = Limit(200, "levels of nesting, counted through the functions that are called");
pub const YAML_ITEMS: Limit = Limit(1_000_000, "YAML items, counting what aliases repeat");
pub const ENTRIES: Limit = Limit(4_000_000, "entries in a vector or matrix");
pub const TABLE_ENTRIES: Limit = Limit(16_000_000, "entries in all look-up tables");
pub const SIZE: Limit = Limit(100_000, "for a size or a count of steps");
pub const SUBSTEPS: Limit = Limit(10_000, "substeps");
pub const SMALL_COUNT: Limit = Limit(1000, "for this count");
pub const ITERATIONS: Limit = Limit(u32::MAX as usize, "iterations");
pub const GRAPH_NODES: Limit = Limit(2_000_000, "graph nodes");
pub const WORK: Limit = Limit(20_000_000, "elementary steps on expressions");
pub const DERIVATIVE_ENTRIES: Limit = Limit(10_000_000, "intermediate entries in a derivative");
pub const DENSE_STATES: Limit = Limit(300, "states in a Riccati recursion");
pub const IMPLICIT_MEMORY: Limit = Limit(250_000, "numbers in the memory of an implicit step");
pub const EMITTED: Limit = Limit(1_000_000, "instructions and table entries in a generated crate");
pub const MEMORY_BYTES: Limit = Limit(1 << 30, "bytes of solver memory");
pub const FACTOR_ENTRIES: Limit = Limit(40_000_000, "entries in a sparse factor");

impl Limit {
    pub fn error(self) -> Error {
        Error::new(format!("this exceeds the limit of {} {}", self.0, self.1))
    }

    pub fn is_cause_of(self, error: &Error) -> bool {
        error.message() == self.error().message()
    }

    pub fn check(self, amount: usize) -> Result<()> {
        if amount > self.0 { Err(self.error()) } else { Ok(()) }
    }
}
