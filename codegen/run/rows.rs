//! A model's bounds and constraints as the spec writes them, on a step's window and without slacks.

use crate::graph::{Node, NodeMap, ZERO};
use crate::model::{Constraint, Model, Piece, Range, Role, Variable, flatten};

/// The steps in which a row holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Always,
    AtStart,
    AtEnd,
}

impl Holds {
    pub fn of(constraint: &Constraint) -> Self {
        match (constraint.is_terminal, constraint.gate) {
            (true, _) => Self::AtEnd,
            (_, Some(_)) => Self::AtStart,
            _ => Self::Always,
        }
    }
}

pub struct Row {
    pub label: String,
    pub is_soft: bool,
    pub holds: Holds,
    pub range: Range,
}

/// What a step's first node has, and its last: the states, and the parameters of a node.
fn nodes_of_step(model: &Model) -> [Vec<Node>; 2] {
    let [first, last] = model.stage_parameter_symbols();
    [[model.state_symbols(), first].concat(), [model.arrival_symbols(), last].concat()]
}

/// Expressions of a step's first node, at its last.
pub fn at_arrival(model: &Model, nodes: &[Node]) -> Vec<Node> {
    let [first, last] = nodes_of_step(model);
    model.graph.substitute(nodes, &first, &last)
}

/// The other way round.
pub fn at_departure(model: &Model, nodes: &[Node]) -> Vec<Node> {
    let [first, last] = nodes_of_step(model);
    model.graph.substitute(nodes, &last, &first)
}

/// The bounds of all variables that a solution shows.
pub fn bounds(model: &Model) -> Vec<Row> {
    let mut rows = Vec::new();
    for variable in model.states.iter().chain(&model.inputs).filter(|variable| variable.is_visible()) {
        let written = [&variable.symbols[..], &variable.lower, &variable.upper].concat();
        let nodes = if variable.role == Role::State { at_arrival(model, &written) } else { written };
        let size = variable.symbols.len();
        let ranges = (0..size).map(|i| Range { value: nodes[i], lower: nodes[size + i], upper: nodes[2 * size + i] });
        let is_open = |bound| model.graph.value(bound).is_some_and(f64::is_infinite);
        let row = |range| Row { label: variable.bounds_label(), is_soft: false, holds: Holds::Always, range };
        rows.extend(ranges.filter(|range| !(is_open(range.lower) && is_open(range.upper))).map(row));
    }
    rows
}

/// The comparisons among the constraints that results show.
pub fn comparisons(model: &Model) -> Vec<Row> {
    let is_slack = |variable: &&Variable| match variable.role {
        Role::Previous => {
            variable.name.strip_prefix("prev_").is_none_or(|input| !model.previous_uses.contains_key(input))
        }
        role => role == Role::Slack,
    };
    let slacks: Vec<Variable> = model.states.iter().chain(&model.inputs).filter(is_slack).cloned().collect();
    let slacks = [flatten(&slacks, |slack| &slack.symbols), flatten(&slacks, |slack| &slack.arrival)].concat();
    let without_slacks: NodeMap<Node> = slacks.into_iter().map(|slack| (slack, ZERO)).collect();
    let row = |(constraint, piece): (&Constraint, &Piece)| {
        let (Piece::Range(mut range), false) = (piece.clone(), constraint.is_hidden) else { return None };
        if constraint.soft.is_some() {
            range.value = model.graph.substitute_with(&[range.value], &without_slacks)[0];
        }
        let (label, is_soft) = (constraint.label.clone(), constraint.soft.is_some());
        Some(Row { label, is_soft, holds: Holds::of(constraint), range })
    };
    model.pieces().filter_map(row).collect()
}
