//! The units that a solver works in. They are chosen when it is generated, at the parameters' defaults, and folded into
//! its kernels.

mod estimate;
mod rewrite;
mod survey;

pub use rewrite::limit;

use crate::graph::{Node, NodeMap};
use crate::model::Model;

/// A variable that stands for `center + size·x`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub size: f64,
    pub center: f64,
}

impl Unit {
    pub const AS_WRITTEN: Self = Self { size: 1.0, center: 0.0 };
}

pub struct Units {
    /// Of states, and then of inputs.
    pub variables: Vec<Unit>,
    /// The same by their symbols, at either node of a step.
    symbols: NodeMap<Unit>,
    /// By the value of a row, or the side of an obstacle.
    rows: NodeMap<f64>,
    pub cost: f64,
}

impl Units {
    /// `None` where the spec's own units serve.
    pub fn choose(model: &Model) -> Option<Self> {
        estimate::estimate(model)
    }

    /// The size of the row, or of the obstacle's side, that has this value.
    fn of_row(&self, value: Node) -> f64 {
        self.rows.get(&value).copied().unwrap_or(1.0)
    }
}
