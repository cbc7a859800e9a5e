//! Running solvers: building, sessions, parameters, closed loops and results.

pub mod batch;
pub mod build;
pub mod cache;
mod cargo;
pub mod clearance;
mod fastest_mode;
pub mod function;
pub mod guess;
pub mod history;
pub mod json;
mod json_file;
pub mod misses;
pub mod note;
pub mod other_plant;
pub mod params;
mod plant;
pub mod previous;
pub mod records;
pub mod rows;
pub mod sensitivity;
pub mod serve;
pub mod session;
pub mod simulation;
pub mod step_length;
mod thinned;
#[allow(dead_code, reason = "the program around a generated crate uses the other half of the protocol")]
mod wire;
mod wrapper;

use crate::runtime;
