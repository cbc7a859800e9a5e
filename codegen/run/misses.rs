//! Which conditions a solution or a closed loop misses, where, and by how much.

use super::function::Function;
use super::rows::{self, Holds, Row};
use super::serve::Reply;
use super::thinned::Thinned;
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::graph::{Node, NodeMap, ZERO};
use crate::model::{Dynamics, Model, Piece, Range, Role, Variable, nodes_of};
use crate::runtime::model::Status;

/// A row keeps this many of its misses, which is about one for each pixel of a panel.
const KEPT: usize = 400;
/// A plant always differs a little from its model, so it may pass a limit by this share of all that the row moves.
const PLANT_ALLOWANCE: f64 = 2e-3;

/// One row, or one set or obstacle.
#[derive(Clone)]
pub struct Missed {
    pub label: String,
    pub is_soft: bool,
    /// The variables that it has, by their places in a step.
    pub entries: Vec<usize>,
    /// By node.
    pub amounts: Vec<(usize, f64)>,
}

/// Where an amount comes from.
enum Measure {
    /// The place of a range among those that are evaluated.
    Evaluated(usize),
    /// The rows in which the solver reports it.
    Reported(Field),
}

struct Watched {
    missed: Missed,
    measure: Measure,
    holds: Holds,
    /// Whether it holds at a step's last node.
    is_late: bool,
    amounts: Thinned<f64>,
    /// The least and the greatest value so far.
    span: [f64; 2],
}

pub struct Misses {
    watched: Vec<Watched>,
    /// The value and the limits of each range.
    ranges: Function,
    tolerance: f64,
    is_loop: bool,
}

/// The defects of the states that the spec names.
fn dynamics(model: &Model) -> Vec<(Row, Node)> {
    let named = model.states.iter().filter(|state| state.role == Role::State);
    let entries = named.flat_map(|state| state.arrival.iter().map(move |&symbol| (state, symbol)));
    let row = |(i, (state, symbol)): (usize, (&Variable, Node))| {
        let value = match &model.dynamics {
            Dynamics::Explicit { next, .. } => model.graph.sub(symbol, next[i]),
            Dynamics::Implicit { defects, .. } => defects[i],
            Dynamics::None | Dynamics::Switched(_) => return None,
        };
        let (label, range) = (format!("dynamics of {}", state.name), Range { value, lower: ZERO, upper: ZERO });
        Some((Row { label, is_soft: false, holds: Holds::Always, range }, symbol))
    };
    entries.enumerate().filter_map(row).collect()
}

impl Misses {
    /// A closed loop is measured at the plant's states, which follow no plan's dynamics or equilibria exactly.
    pub fn new(model: &Model, formulation: &Formulation, is_loop: bool) -> Self {
        let (graph, arrival) = (&model.graph, model.arrival_symbols());
        let step = [model.state_symbols(), model.input_symbols()].concat();
        let late: NodeMap<usize> = arrival.iter().copied().zip(0..).collect();
        let early: NodeMap<usize> = step.into_iter().zip(0..).collect();
        let watch = |label: &str, is_soft, holds, about: &[Node], measure| {
            let symbols = graph.variables_in(about);
            let entries = symbols.iter().filter_map(|symbol| early.get(symbol).or(late.get(symbol)).copied()).collect();
            Watched {
                missed: Missed { label: label.to_owned(), is_soft, entries, amounts: Vec::new() },
                measure,
                holds,
                is_late: holds == Holds::AtEnd || symbols.iter().any(|symbol| late.contains_key(symbol)),
                amounts: Thinned::peaks(KEPT),
                span: [f64::INFINITY, f64::NEG_INFINITY],
            }
        };
        let algebraic = model.inputs.iter().filter(|input| input.role == Role::Algebraic);
        let algebraic: Vec<Node> = algebraic.flat_map(|input| input.symbols.clone()).collect();
        let is_algebraic = |Range { value, lower, upper }: Range| {
            lower == upper && graph.variables_in(&[value]).iter().any(|symbol| algebraic.contains(symbol))
        };
        let written = rows::comparisons(model).into_iter().chain(rows::bounds(model));
        let mut evaluated: Vec<(Row, Node)> = written
            .filter(|row| !(is_loop && is_algebraic(row.range)))
            .map(|row @ Row { range, .. }| (row, range.value))
            .collect();
        evaluated.extend(if is_loop { Vec::new() } else { dynamics(model) });
        let mut watched = Vec::new();
        for (constraint, (field, _)) in model.constraints.iter().zip(&formulation.interface.constraints) {
            let (label, is_soft, holds) = (constraint.label.clone(), constraint.soft.is_some(), Holds::of(constraint));
            match constraint.pieces.iter().find(|piece| !matches!(piece, Piece::Range(_))) {
                None => {}
                Some(Piece::Equilibrium { .. }) if is_loop => {}
                Some(Piece::Obstacle(obstacle)) if is_loop => {
                    let range = Range { value: obstacle.depth, lower: graph.constant(f64::NEG_INFINITY), upper: ZERO };
                    evaluated.push((Row { label, is_soft, holds, range }, obstacle.depth));
                }
                Some(piece) => {
                    let about = match piece {
                        Piece::Obstacle(obstacle) => obstacle.sides.clone(),
                        _ => nodes_of(&mut constraint.pieces.clone()),
                    };
                    watched.push(watch(&label, is_soft, holds, &about, Measure::Reported(field.clone())));
                }
            }
        }
        for (index, (row, about)) in evaluated.iter().enumerate() {
            watched.push(watch(&row.label, row.is_soft, row.holds, &[*about], Measure::Evaluated(index)));
        }
        let outputs: Vec<Node> =
            evaluated.iter().flat_map(|(Row { range, .. }, _)| [range.value, range.lower, range.upper]).collect();
        let tolerance = formulation.settings.feasibility_tolerance;
        Self { watched, ranges: Function::of_window(model, &outputs), tolerance, is_loop }
    }

    /// What one solve misses. Where it is solved, that can only be something soft.
    pub fn of_solve(model: &Model, formulation: &Formulation, reply: &Reply, parameters: &[f64]) -> Vec<Missed> {
        let (mut misses, shape) = (Self::new(model, formulation, false), &formulation.shape);
        misses.watched.retain(|own| own.missed.is_soft || reply.status != Status::Solved);
        for step in 0..shape.steps {
            let window = &reply.variables[step * shape.stride()..][..shape.stride() + shape.states];
            misses.measure([step, step], step + 1 == shape.steps, parameters, window, reply);
        }
        misses.list()
    }

    /// Takes in the window that a tick has really gone through.
    pub fn add_tick(&mut self, tick: usize, parameters: &[f64], window: &[f64], reply: &Reply) {
        self.measure([tick, 0], false, parameters, window, reply);
    }

    /// The window begins at a `node` of the run, and is a `step` of the reply's horizon.
    fn measure(&mut self, [node, step]: [usize; 2], is_last: bool, parameters: &[f64], window: &[f64], reply: &Reply) {
        let values = self.ranges.call(parameters, step, window);
        for own in &mut self.watched {
            if (own.holds == Holds::AtStart && step > 0) || (own.holds == Holds::AtEnd && !is_last) {
                continue;
            }
            let amount = match &own.measure {
                Measure::Evaluated(index) => {
                    let [value, lower, upper] = values.as_chunks().0[*index];
                    own.span = [own.span[0].min(value), own.span[1].max(value)];
                    (lower - value).max(value - upper)
                }
                Measure::Reported(field) => {
                    let first = field.offset + field.repeats.map_or(0, |(_, stride)| step * stride);
                    reply.violations[first..][..field.shape.size()].iter().copied().fold(0.0, f64::max)
                }
            };
            if amount > self.tolerance && amount.is_finite() {
                own.amounts.add(node + usize::from(own.is_late), amount);
            }
        }
    }

    pub fn list(&self) -> Vec<Missed> {
        let missed = |own: &Watched| {
            let allowance = if self.is_loop { PLANT_ALLOWANCE * (own.span[1] - own.span[0]) } else { 0.0 };
            let amounts: Vec<_> = own.amounts.kept.iter().copied().filter(|(_, amount)| *amount > allowance).collect();
            (!amounts.is_empty()).then(|| Missed { amounts, ..own.missed.clone() })
        };
        self.watched.iter().filter_map(missed).collect()
    }
}
