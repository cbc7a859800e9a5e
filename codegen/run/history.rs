//! What a plot needs of a closed loop beyond its trajectory, in memory that does not grow with the run.

use super::misses::Misses;
use super::serve::Reply;
use super::thinned::Thinned;
use crate::formulate::Formulation;
use crate::model::Model;

/// More plans would hide the run.
const MOST_PLANS: usize = 24;
/// This is finer than a panel's pixels.
const MOST_PARAMETER_SETS: usize = 1024;
/// Each of the two takes no more numbers than this, if a problem is large.
const MOST_NUMBERS: usize = 2_000_000;

pub struct History {
    /// The variables of solves that succeeded.
    pub plans: Thinned<Vec<f64>>,
    pub parameters: Thinned<Vec<f64>>,
    pub misses: Misses,
}

impl History {
    pub fn new(model: &Model, formulation: &Formulation) -> Self {
        let sample = |most: usize, size: usize| Thinned::evenly(most.min(MOST_NUMBERS / size.max(1)));
        Self {
            plans: sample(MOST_PLANS, formulation.shape.variables()),
            parameters: sample(MOST_PARAMETER_SETS, formulation.interface.defaults.len()),
            misses: Misses::new(model, formulation, true),
        }
    }

    pub fn add(&mut self, tick: usize, parameters: &[f64], window: &[f64], reply: &Reply) {
        if reply.status.is_success() {
            self.plans.add(tick, reply.variables.clone());
        }
        self.parameters.add(tick, parameters.to_vec());
        self.misses.add_tick(tick, parameters, window, reply);
    }
}
