//! Kernels that find the expression at which a NaN began, for the message of a failed solve.

use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::{Node, ZERO};
use crate::model::{Dynamics, Model, flatten, nodes_of};
use crate::runtime::model::Part;

/// The kernels, and the texts that their results count in.
pub fn formulate(model: &Model) -> (Vec<Routine>, Vec<String>) {
    let (mut routines, mut texts, arrival) = (Vec::new(), Vec::new(), model.arrival_symbols());
    let step = [model.state_symbols(), model.input_symbols(), arrival.clone()].concat();
    for (part, window) in [(Part::Step, step), (Part::End, arrival)] {
        let origin = model.graph.first_undefined(&expressions(model, part), &mut texts);
        if origin != ZERO {
            let routine = Routine::new(Kernel::Undefined, part, "Which expression is the first to be NaN").once();
            routines.push(routine.reads("window", &window).writes("origin", &[origin]));
        }
    }
    (routines, texts)
}

/// All that the spec computes in a step, or at the end.
fn expressions(model: &Model, part: Part) -> Vec<Node> {
    let is_end = part == Part::End;
    let pieces = model.pieces().filter(|(constraint, _)| constraint.is_terminal == is_end);
    let mut nodes = nodes_of(&mut pieces.map(|(_, piece)| piece.clone()).collect::<Vec<_>>());
    nodes.push(model.cost.terms[usize::from(is_end)]);
    for variables in [&model.states, &model.inputs].into_iter().take(if is_end { 1 } else { 2 }) {
        nodes.extend([flatten(variables, |v| &v.lower), flatten(variables, |v| &v.upper)].concat());
        nodes.extend(flatten(variables, |variable| &variable.guess));
    }
    match &model.dynamics {
        _ if is_end => {}
        Dynamics::Explicit { next: own, .. } | Dynamics::Implicit { defects: own, .. } => nodes.extend(own),
        Dynamics::Switched(switching) => nodes.extend(switching.modes.iter().flat_map(|mode| &mode.slopes)),
        Dynamics::None => {}
    }
    nodes
}
