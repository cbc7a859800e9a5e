//! Running solvers: building, sessions, parameters and results.

pub mod cache;
pub mod json;
pub mod params;
#[allow(dead_code, reason = "the program around a generated crate uses the other half of the protocol")]
pub mod serve;
pub mod session;

use crate::runtime;
