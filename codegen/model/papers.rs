//! The papers' parameters as settings. Each has the name of its field in the method's `Options`.

use super::evaluate::Scope;
use crate::error::Result;
use crate::limits;
use crate::spec::document::Item;
use std::collections::BTreeMap;

pub const PANOC: &[&str] =
    &["initial_penalty", "penalty_growth", "max_penalty", "initial_tolerance", "tolerance_shrink"];
pub const QPALM: &[&str] = &[
    "initial_penalty",
    "max_penalty",
    "penalty_growth",
    "expected_decrease",
    "initial_proximal",
    "proximal_growth",
    "max_proximal",
    "initial_tolerance",
    "tolerance_shrink",
    "scaling",
    "inner_iterations",
];
pub const IPM: &[&str] = &[
    "initial_barrier",
    "barrier_shrink",
    "final_barrier",
    "max_step",
    "merit_weight",
    "merit_margin",
    "step_shrink",
    "sufficient_decrease",
    "min_step",
];
pub const NIP: &[&str] = &[
    "initial_relaxation",
    "final_relaxation",
    "initial_smoothing",
    "final_smoothing",
    "schedule_shrink",
    "schedule_power",
    "correctors",
    "initial_tolerance",
    "initial_feasibility",
    "regularization",
    "dual_regularization",
    "merit_weight",
    "merit_margin",
    "step_shrink",
    "sufficient_decrease",
    "min_step",
];
pub const CONDENSED: &[&str] = &[
    "initial_penalty",
    "penalty_growth",
    "expected_decrease",
    "initial_tolerance",
    "tolerance_shrink",
    "regularization",
    "regularization_shrink",
    "max_multiplier",
];
pub const ALX: &[&str] = &[
    "initial_penalty",
    "initial_bound",
    "initial_feasibility",
    "initial_tolerance",
    "penalty_growth",
    "bound_growth",
    "bound_margin",
    "margin_penalty_growth",
    "margin_bound_growth",
    "feasibility_power",
    "tolerance_power",
    "feasibility_reset_power",
    "tolerance_reset_power",
    "inner_iterations",
];

#[derive(Clone, Default)]
pub struct Parameters(BTreeMap<String, f64>);

impl Parameters {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }

    /// Reads one, if it lies where the papers' proofs need it to.
    pub fn read(&mut self, scope: &mut Scope, name: &str, item: &Item) -> Result<()> {
        let value = match name {
            "scaling" | "correctors" => {
                scope.count(item, usize::from(name == "correctors"), limits::SMALL_COUNT)? as f64
            }
            "inner_iterations" => scope.count(item, 1, limits::ITERATIONS)? as f64,
            _ => scope.number(item)?,
        };
        let (is_allowed, range) = match name {
            "scaling" => (true, ""),
            "proximal_growth" | "schedule_power" => (value >= 1.0 && value.is_finite(), "at least 1 and finite"),
            "regularization_shrink" | "min_step" | "bound_margin" => {
                (value > 0.0 && value <= 1.0, "above 0 and at most 1")
            }

            _ if name.ends_with("_growth") => (value > 1.0 && value.is_finite(), "above 1 and finite"),
            _ if name.ends_with("_shrink") || name.ends_with("_decrease") || name == "merit_margin" => {
                (value > 0.0 && value < 1.0, "between 0 and 1")
            }
            _ => (value > 0.0 && value.is_finite(), "positive and finite"),
        };
        if !is_allowed {
            return Err(item.place.error(format!("`{name}` must be {range}")));
        }
        self.0.insert(name.to_owned(), value);
        Ok(())
    }
}
