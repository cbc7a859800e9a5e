//! The kernel of `predict`, and the conditions of an implicit step, which a simulation's plant has too.

use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::{Node, ONE, class, linear};
use crate::model::{Dynamics, Model, Ode, Piece};

/// A horizon's step as `predict` takes it.
#[derive(Clone, Default)]
pub struct Prediction {
    /// The places in a window of what an implicit step solves for.
    pub unknowns: Vec<u32>,
    /// Those of the inputs that it decides by itself.
    pub decided: Vec<u32>,
}

fn window(model: &Model) -> Vec<Node> {
    [model.state_symbols(), model.input_symbols(), model.arrival_symbols()].concat()
}

fn places(model: &Model, symbols: &[Node]) -> Vec<u32> {
    let window = window(model);
    symbols.iter().filter_map(|symbol| Some(window.iter().position(|own| own == symbol)? as u32)).collect()
}

pub fn formulate(model: &Model) -> Option<(Prediction, Routine)> {
    let (values, prediction) = match &model.dynamics {
        Dynamics::None | Dynamics::Switched(_) => return None,
        Dynamics::Explicit { next, ode } => {
            let decided = ode.iter().flat_map(|ode| places(model, &ode.algebraic[0])).collect();
            (next.clone(), Prediction { unknowns: Vec::new(), decided })
        }
        Dynamics::Implicit { defects, ode } => {
            let (values, unknowns) = implicit_step(model, ode, defects.clone(), [model.dt?; 2]);
            (values, Prediction { decided: unknowns[defects.len()..].to_vec(), unknowns })
        }
    };
    let routine =
        Routine::single(Kernel::Predict, "One step in the spec's units, or the conditions that it meets").once();
    Some((prediction, routine.reads("window", &window(model)).writes("values", &values)))
}

/// The `defects` of an implicit Euler step with this length, its algebraic and equilibrium conditions at the time of its
/// end, and the Jacobian of them all. Returns too the places of the unknowns in a window.
pub fn implicit_step(model: &Model, ode: &Ode, defects: Vec<Node>, [length, time]: [Node; 2]) -> (Vec<Node>, Vec<u32>) {
    let (graph, [algebraic, zeros]) = (&model.graph, &ode.algebraic);
    let mut unknowns = [&model.arrival_symbols()[..defects.len()], algebraic].concat();
    let mut residuals = [defects, at_arrival(model, ode, zeros, time)].concat();
    for (_, piece) in model.pieces() {
        let Piece::Equilibrium { range, function } = piece else { continue };
        // Dividing by the length puts a gap in position or speed on the scale of the force that closes it.
        let scale = if graph.classes(*function) & class::STATE != 0 { graph.div(ONE, length) } else { ONE };
        let projected =
            graph.min(graph.max(graph.sub(range.value, graph.mul(scale, *function)), range.lower), range.upper);
        residuals.push(graph.sub(range.value, projected));
        unknowns.push(range.value);
    }
    let jacobian = linear::dense(&graph.jacobian(&residuals, &unknowns), unknowns.len());
    ([residuals, jacobian].concat(), places(model, &unknowns))
}

/// Expressions of an ODE, at a step's last node and this `time` after its first.
pub fn at_arrival(model: &Model, ode: &Ode, nodes: &[Node], time: Node) -> Vec<Node> {
    let [from, to] = [(model.state_symbols(), ode.elapsed), (model.arrival_symbols(), time)]
        .map(|(states, time)| [&states[..ode.slopes.len()], &[time]].concat());
    model.graph.substitute(nodes, &from, &to)
}
