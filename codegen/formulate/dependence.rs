//! The parameters that a QP's matrices depend on. While those stay the same, a solver keeps its work on the matrices.

use super::layouts::DependenceTables;
use crate::graph::{Node, class};
use crate::model::Model;
use rustc_hash::FxHashSet;

/// Of the matrices with these `entries`.
pub fn of(model: &Model, entries: &[Node]) -> DependenceTables {
    let used: FxHashSet<Node> = model.graph.reachable(entries, |_| false).into_iter().collect();
    // A table's entries are no operands of its look-ups.
    let looks_up = entries.iter().any(|&entry| model.graph.classes(entry) & class::TABLE != 0);
    let shared = model.shared_parameters().flat_map(|parameter| &parameter.symbols);
    let [first, last] = model.stage_parameter_symbols();
    DependenceTables {
        shared: ranges(shared.map(|symbol| looks_up || used.contains(symbol))),
        own: ranges(first.iter().zip(&last).map(|(first, last)| used.contains(first) || used.contains(last))),
    }
}

fn ranges(is_used: impl Iterator<Item = bool>) -> Vec<[u32; 2]> {
    let mut ranges: Vec<[u32; 2]> = Vec::new();
    for (index, _) in (0..).zip(is_used).filter(|(_, is_used)| *is_used) {
        match ranges.last_mut() {
            Some([_, end]) if *end == index => *end += 1,
            _ => ranges.push([index, index + 1]),
        }
    }
    ranges
}
