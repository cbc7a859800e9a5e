//! The runtime's options for each algorithm, from the spec's settings.

use super::layouts::Layouts;
use crate::model::{Algorithm, Options};
use crate::runtime::methods::proximal::Subsolver;
use crate::runtime::methods::{alx, condensed, newton, panoc};

/// Only those of the chosen algorithm are used.
#[derive(Clone)]
pub struct Tuning {
    pub panoc: panoc::Options,
    pub newton: newton::Options,
    pub condensed: condensed::Options,
    pub alx: alx::Options,
}

impl Tuning {
    pub fn new(options: &Options, algorithm: Algorithm, layouts: &Layouts) -> Self {
        let (subsolver, search) = (options.subsolver.unwrap_or(Subsolver::Panoc), options.search.unwrap_or(true));
        let memory = if subsolver == Subsolver::Panoc { options.memory.unwrap_or(10) } else { 0 };
        let Options { extended, soft_equalities, exact_hessian, .. } = *options;
        Self {
            panoc: panoc::Options {
                memory: options.memory.unwrap_or(if layouts.models.is_some() { 5 } else { 10 }),
                initial_penalty: options.initial_penalty.unwrap_or(0.1),
            },
            newton: newton::Options { exact_hessian },
            condensed: condensed::Options { subsolver, memory, extended, soft_equalities, search },
            alx: alx::Options { subsolver, memory, primal_dual: algorithm == Algorithm::Pdalx, search },
        }
    }
}
