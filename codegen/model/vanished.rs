//! Finds the rows that hold at other nodes because a zero coefficient has taken their inputs away.

use super::build::Builder;
use super::{Dynamics, Model, Piece, flatten, nodes_of};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::spec::Spec;

pub fn warnings(spec: &Spec, model: &Model) -> Vec<Error> {
    // Under implicit dynamics every row holds at a step's last node.
    let has_two_places = matches!(model.dynamics, Dynamics::Explicit { .. });
    if !has_two_places || model.constraints.iter().all(|constraint| constraint.is_terminal) {
        return Vec::new();
    }
    // A spec that needs those zeros to be numbers, as in a size, goes without these warnings.
    moved_rows(spec).unwrap_or_default()
}

/// Reads the rows again, in a graph of their own where such a product leaves a trace.
fn moved_rows(spec: &Spec) -> Result<Vec<Error>> {
    let (graph, trace) = Graph::tracing_vanished_inputs();
    let (mut builder, _) = Builder::declare_all(spec, graph)?;
    builder.read_constraints()?;
    builder.read_obstacles(0)?;
    let (graph, steps) = (&builder.scope.graph, builder.steps);
    let mut at_arrival = flatten(&builder.states, |state| &state.arrival);
    at_arrival.extend(builder.parameters.iter().flat_map(|parameter| parameter.arrival.iter().flatten()));
    at_arrival.sort_unstable();
    let has_moved = |piece: &Piece| {
        let used = graph.reachable(&nodes_of(&mut [piece.clone()]), |_| false);
        used.contains(&trace) && used.iter().any(|node| at_arrival.binary_search(node).is_ok())
    };
    let mut warnings = Vec::new();
    for constraint in builder.constraints.iter().filter(|constraint| !constraint.is_terminal) {
        let which = match constraint.pieces.iter().filter(|piece| has_moved(piece)).count() {
            0 => continue,
            count if count == constraint.pieces.len() => "",
            _ => "a part of ",
        };
        let message = format!(
            "{which}`{}` holds at nodes 1 to {steps} and not 0 to {}, since its inputs have the coefficient 0",
            constraint.label,
            steps - 1
        );
        let help = "make the coefficient a parameter to hold it where inputs are, or write it without the inputs";
        warnings.push(constraint.place.error(message).help(help));
    }
    Ok(warnings)
}
