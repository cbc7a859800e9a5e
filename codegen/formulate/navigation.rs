//! Kernels for navigation: the obstacles as a function of a position, and the inputs that stop the vehicle.

use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::{Node, ZERO};
use crate::model::{Model, Navigation, Piece, obstacle_measure};
use crate::runtime::model::Landmarks;

pub fn formulate(model: &Model, navigation: &Navigation) -> (Landmarks, [Routine; 2]) {
    let (graph, node, arrival) = (&model.graph, model.state_symbols(), model.arrival_symbols());
    let position = model.position.clone().unwrap_or_default();
    let goal: usize =
        model.parameters[..navigation.goal].iter().filter(|p| p.arrival.is_none()).map(|p| p.symbols.len()).sum();
    let place = |axis: usize| arrival.iter().position(|symbol| Some(symbol) == position.get(axis)).unwrap_or_default();
    let landmarks = Landmarks { goal, position: [0, 1].map(place) };

    // The map shows the obstacles as they are now, for the measured state moved to another position.
    let at_node = |piece: &Piece| {
        let Piece::Obstacle(obstacle) = piece else { return None };
        Some(graph.max(obstacle_measure(graph, &obstacle.sides), obstacle.depth))
    };
    let measures = model.constraints.iter().filter_map(|constraint| at_node(constraint.pieces.first()?));
    let depth = measures.reduce(|a, b| graph.max(a, b)).unwrap_or(ZERO);
    let ([first, last], at, inputs) = (model.stage_parameter_symbols(), graph.arguments(2), model.input_symbols());
    let stop: Vec<Node> = navigation.stop.iter().copied().chain(std::iter::repeat(ZERO)).take(inputs.len()).collect();
    let depth = graph.substitute(
        &[depth],
        &[arrival, last, inputs, position].concat(),
        &[&node[..], &first, &stop, &at].concat(),
    );
    let routines = [
        Routine::single(Kernel::Blocked, "The largest ψ or depth at a position")
            .reads("node", &node)
            .reads("position", &at)
            .writes("depth", &depth),
        Routine::single(Kernel::Halt, "The inputs that hold still").once().reads("node", &node).writes("inputs", &stop),
    ];
    (landmarks, routines)
}
