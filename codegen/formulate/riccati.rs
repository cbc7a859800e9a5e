//! One step of the Riccati recursion, as expressions. Single and multiple shooting both build their kernels from it.

use crate::graph::linear::{self, Elimination, Matrix, Row};
use crate::graph::{Graph, Node, ONE};

/// A step's curvature in its window, with the Hessian of the cost to go added at the next state.
pub fn with_cost_to_go(graph: &Graph, mut curvature: Matrix, later: &[Node], states: usize) -> Matrix {
    let first = curvature.len() - states;
    graph.add_block(&mut curvature, first, &linear::unpack(later, states));
    curvature
}

/// The change in a window as a function of that in its first `own` entries, the state and the inputs.
pub fn window_map(own: usize, transition: &Matrix) -> Matrix {
    (0..own).map(|i| Row::from([(i, ONE)])).chain(transition.iter().cloned()).collect()
}

/// The curvature in the state and the inputs, once the dynamics have replaced the next state.
pub fn through_dynamics(graph: &Graph, curvature: &Matrix, own: usize, transition: &Matrix) -> Matrix {
    graph.congruence(curvature, &window_map(own, transition), own)
}

/// Eliminates `order`. Returns the factors, and the packed Hessian of the cost to go in the entries `state`.
pub fn eliminate(
    graph: &Graph,
    mut curvature: Matrix,
    order: &[usize],
    state: std::ops::Range<usize>,
) -> (Elimination, Vec<Node>) {
    let elimination = graph.eliminate(&mut curvature, order);
    (elimination, linear::pack(&curvature, state.start, state.len()))
}
