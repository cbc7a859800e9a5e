//! The typed problem: variables, stages, constraints and sets as expressions in one graph.
//!
//! A step's expressions use its first node, its inputs, and its last node (the *arrival*). Terminal
//! expressions use the arrival alone. A static problem is one step without states.

mod algebra;
mod algebraic;
mod build;
mod builtins;
mod carried;
mod composed;
mod constraints;
mod cost;
mod data;
mod declare;
mod dynamics;
mod ends;
mod evaluate;
mod functions;
mod guess;
mod hints;
mod indices;
mod integrators;
mod kinks;
mod obstacles;
mod offsets;
pub mod options;
mod papers;
mod piecewise;
pub mod qps;
mod sets;
mod soft;
mod switching;
mod tables;
mod tensor;
mod timeline;
mod vanished;
pub mod written;

pub use build::{build, crate_name};
pub use constraints::nodes_of;
pub use integrators::Integrator;
pub use kinks::Kinks;
pub use options::{Algorithm, Options};
pub use tensor::Shape;

use crate::error::{Error, Place};
use crate::graph::{Graph, Node, NodeMap, ONE, ZERO};
use crate::runtime::model::sets::SetKind;
use crate::spec::document::Item;
use std::collections::BTreeMap;
use std::path::PathBuf;

pub struct Model {
    pub name: String,
    pub graph: Graph,
    pub options: Options,
    pub steps: usize,
    /// The length of a step, if the spec gives it.
    pub dt: Option<Node>,
    pub parameters: Vec<Parameter>,
    pub states: Vec<Variable>,
    pub inputs: Vec<Variable>,
    /// The inputs whose `prev` is used, each with the first place.
    pub previous_uses: BTreeMap<String, Place>,
    pub dynamics: Dynamics,
    pub cost: Cost,
    pub constraints: Vec<Constraint>,
    /// The position among obstacles, at a step's arrival.
    pub position: Option<Vec<Node>>,
    pub navigation: Option<Navigation>,
    /// Names of the projections that the user writes.
    pub projections: Vec<String>,
    /// Data files that were read.
    pub files: Vec<PathBuf>,
    /// The spec, for the places of its parts.
    pub written: Item,
    /// Where the spec means something other than it seems to.
    pub warnings: Vec<Error>,
}

pub struct Parameter {
    pub name: String,
    pub source: Source,
    pub shape: Shape,
    /// Row by row; for each node in turn if there are `arrival` symbols.
    pub default: Vec<f64>,
    pub symbols: Vec<Node>,
    /// For a parameter with a value at each node, its symbols at a step's last node.
    pub arrival: Option<Vec<Node>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Declared,
    /// The `initial` of the state or input with that name.
    Initial,
    /// Each node's index, which the solver sets itself.
    Index,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Static,
    State,
    Input,
    Algebraic,
    Duration,
    /// One of the `variables` beside a horizon. It is a state that never changes, which keeps each step to itself.
    Shared,
    /// A state that the spec does not name, which carries an input to the next step.
    Previous,
    /// Another such state, which carries the time or a value of the first node.
    Carried,
    /// An input that the spec does not name.
    Slack,
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub role: Role,
    pub shape: Shape,
    pub symbols: Vec<Node>,
    /// A state's symbols at a step's last node.
    pub arrival: Vec<Node>,
    pub lower: Vec<Node>,
    pub upper: Vec<Node>,
    pub guess: Vec<Node>,
    pub initial: Option<Vec<Node>>,
}

impl Variable {
    /// Whether the solution has it.
    pub fn is_visible(&self) -> bool {
        !matches!(self.role, Role::Previous | Role::Carried | Role::Slack)
    }

    /// What results call a state's bounds where those are rows.
    pub fn bounds_label(&self) -> String {
        format!("min <= {} <= max", self.name)
    }

    /// A state's bounds beyond the first node. Those of a shared variable would only repeat the first.
    pub fn later_bounds(&self, graph: &Graph) -> [Vec<Node>; 2] {
        if self.role == Role::Shared {
            [f64::NEG_INFINITY, f64::INFINITY].map(|limit| vec![graph.constant(limit); self.symbols.len()])
        } else {
            [self.lower.clone(), self.upper.clone()]
        }
    }
}

pub enum Dynamics {
    None,
    /// The arrival is `next`.
    Explicit {
        next: Vec<Node>,
        ode: Option<Ode>,
    },
    /// `defects` are zero.
    Implicit {
        defects: Vec<Node>,
        ode: Ode,
    },
    Switched(Switching),
}

/// The derivative of the states that the spec names, at a step's first node.
#[derive(Clone)]
pub struct Ode {
    pub slopes: Vec<Node>,
    /// The algebraic variables that an equation decides, and what is zero for each.
    pub algebraic: [Vec<Node>; 2],
    /// The symbol for the time since that node.
    pub elapsed: Node,
    /// Where each is written.
    pub places: Vec<Place>,
    pub integrator: Integrator,
    pub substeps: usize,
}

pub struct Switching {
    pub modes: Vec<Mode>,
    /// The mode of each interval.
    pub sequence: Vec<usize>,
    pub total_time: Option<Node>,
    pub integrator: Integrator,
    pub substeps: usize,
}

pub struct Mode {
    pub name: String,
    pub slopes: Vec<Node>,
    pub dwell: Node,
    pub cost: Node,
}

pub struct Cost {
    /// What is minimized in a step and at the end, with penalties.
    pub terms: [Node; 2],
    /// The same without any slack.
    pub written: [Node; 2],
    /// The written cost of a step without the `initial` part, which a closed loop adds up.
    pub running: Node,
    /// The stage cost, the integrand and the terminal cost as the spec has them, all at a step's first node.
    pub parts: [Node; 3],
    pub maximize: bool,
    pub label: String,
    /// The summands as written, so that an error can name one.
    pub summands: Vec<(Node, String, Place)>,
    /// How many of them, from the first, are a step's.
    pub stage_summands: usize,
}

pub struct Constraint {
    /// The user's name, or else the constraint as text.
    pub label: String,
    pub is_named: bool,
    /// Whether results leave it out, since it only defines a slack.
    pub is_hidden: bool,
    pub place: Place,
    pub is_terminal: bool,
    /// Of one that holds at the first node alone: what is 1 in the first step, and otherwise 0.
    pub gate: Option<Node>,
    pub pieces: Vec<Piece>,
    pub soft: Option<Soft>,
}

/// In the slacks of a step.
#[derive(Clone)]
pub struct Soft {
    pub penalty: Node,
    /// By how much each row misses.
    pub violations: Vec<Node>,
}

#[derive(Clone)]
pub enum Piece {
    Range(Range),
    Member {
        values: Vec<Node>,
        set: Set,
    },
    Obstacle(Obstacle),
    /// A box variational inequality in the variable `range.value`.
    Equilibrium {
        range: Range,
        function: Node,
    },
}

/// The region where all sides are positive.
#[derive(Clone)]
pub struct Obstacle {
    /// With the margin, and without it.
    pub sides: Vec<Node>,
    pub bare_sides: Vec<Node>,
    /// How far the position is inside the bare sides, in its own units. It is not positive outside.
    pub depth: Node,
    /// What the margin adds to a side, and a side's slope at the boundary as far as that is known.
    pub rise: Node,
    pub slope: Node,
}

/// `lower <= value <= upper`, with bounds that depend on no variable.
#[derive(Clone, Copy)]
pub struct Range {
    pub value: Node,
    pub lower: Node,
    pub upper: Node,
}

/// A set as the runtime takes it.
#[derive(Clone)]
pub struct Set {
    pub kind: SetKind,
    pub data: Vec<Node>,
    pub count: usize,
}

pub struct Navigation {
    /// The goal's index among the parameters.
    pub goal: usize,
    /// The value of each input that holds the vehicle still.
    pub stop: Vec<Node>,
}

/// One field of each variable, end to end.
pub fn flatten(variables: &[Variable], field: impl Fn(&Variable) -> &Vec<Node>) -> Vec<Node> {
    variables.iter().flat_map(|variable| field(variable).iter().copied()).collect()
}

/// The parameters' defaults at one node.
pub fn defaults_at(parameters: &[Parameter], node: usize) -> NodeMap<f64> {
    let mut values = NodeMap::default();
    for parameter in parameters {
        let own = &parameter.default[parameter.arrival.as_ref().map_or(0, |symbols| node * symbols.len())..];
        for symbols in [Some(&parameter.symbols), parameter.arrival.as_ref()].into_iter().flatten() {
            values.extend(symbols.iter().copied().zip(own.iter().copied()));
        }
    }
    values
}

impl Model {
    pub fn is_static(&self) -> bool {
        self.states.is_empty()
    }

    pub fn state_symbols(&self) -> Vec<Node> {
        flatten(&self.states, |state| &state.symbols)
    }

    pub fn input_symbols(&self) -> Vec<Node> {
        flatten(&self.inputs, |input| &input.symbols)
    }

    pub fn arrival_symbols(&self) -> Vec<Node> {
        flatten(&self.states, |state| &state.arrival)
    }

    pub fn shared_parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| parameter.arrival.is_none())
    }

    pub fn stage_parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| parameter.arrival.is_some())
    }

    /// The symbols of the parameters at a step's first node, and at its last.
    pub fn stage_parameter_symbols(&self) -> [Vec<Node>; 2] {
        let first = self.stage_parameters().flat_map(|parameter| parameter.symbols.clone());
        [first.collect(), self.stage_parameters().flat_map(|parameter| parameter.arrival.clone()).flatten().collect()]
    }

    pub fn pieces(&self) -> impl Iterator<Item = (&Constraint, &Piece)> {
        self.constraints.iter().flat_map(|constraint| constraint.pieces.iter().map(move |piece| (constraint, piece)))
    }

    /// All that the spec computes in a step, or at the end.
    pub fn expressions(&self, is_end: bool) -> Vec<Node> {
        let mut nodes = vec![self.cost.terms[usize::from(is_end)]];
        for constraint in self.constraints.iter().filter(|constraint| constraint.is_terminal == is_end) {
            let gated = |node: Node| self.graph.select(constraint.gate.unwrap_or(ONE), node, ZERO);
            nodes.extend(nodes_of(&mut constraint.pieces.clone()).into_iter().map(gated).chain(constraint.gate));
        }
        for variable in self.states.iter().chain(self.inputs.iter().filter(|_| !is_end)) {
            let guess = variable.guess.iter().filter(|_| variable.is_visible());
            nodes.extend(variable.lower.iter().chain(&variable.upper).chain(guess));
        }
        match &self.dynamics {
            _ if is_end => {}
            // What lies inside an implicit step shows at its start.
            Dynamics::Explicit { next, ode: Some(ode) } if ode.integrator.is_collocation() => {
                nodes.extend(next.iter().copied().chain(ode.slopes_at(&self.graph, ZERO)));
            }
            Dynamics::Explicit { next: own, .. } | Dynamics::Implicit { defects: own, .. } => nodes.extend(own),
            Dynamics::Switched(switching) => nodes.extend(switching.modes.iter().flat_map(|mode| &mode.slopes)),
            Dynamics::None => {}
        }
        nodes
    }
}

/// An obstacle's measure ψ.
pub fn obstacle_measure(graph: &Graph, sides: &[Node]) -> Node {
    sides.iter().fold(ONE, |product, &side| graph.mul(product, graph.max(side, ZERO)))
}
