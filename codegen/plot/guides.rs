//! Finds what a spec steers a quantity to and holds it within: references, goals and limits.

use super::run::{Run, Scene};
use crate::graph::{Binary, Graph, Node, NodeMap, ONE, Op, Unary, ZERO, class};
use crate::model::{Dynamics, Model, Role};
use crate::run::function::Function;
use crate::run::rows::{self, Holds};
use std::collections::BTreeMap;

/// Each candidate for a reference is tested on the cost, and a figure has no room for more.
const MOST_CANDIDATES: usize = 200;
/// The test moves a quantity by this share of its reference, or of 1. Only a true minimum rises on both sides so near.
const NUDGE: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Where the cost of a step is least.
    Reference,
    /// The same for the terminal cost, or the value of a terminal equality.
    Goal,
    Limit,
    /// One that holds only at the end.
    FinalLimit,
}

pub struct Guide {
    /// Its place among the quantities that were asked for.
    pub quantity: usize,
    pub kind: Kind,
    /// Whether it comes from a plain penalty such as `v^2`.
    pub is_plain_penalty: bool,
    /// By node of the run.
    pub values: Vec<(usize, f64)>,
}

/// A guide before it is evaluated, as an expression of a step's window.
struct Found {
    quantity: usize,
    kind: Kind,
    value: Node,
    is_late: bool,
    is_plain_penalty: bool,
}

/// How an expression depends on the quantities.
#[derive(Clone, Copy)]
enum Form {
    /// It has only parameters, the time and shared variables.
    Given,
    /// `slope·quantity + rest`, where those two are given.
    Affine {
        quantity: usize,
        slope: Node,
        rest: Node,
    },
    Other,
}

impl Form {
    /// The quantity, and its value where the expression is `level`.
    fn solve(self, graph: &Graph, level: Node) -> Option<(usize, Node)> {
        let Self::Affine { quantity, slope, rest } = self else { return None };
        (slope != ZERO).then(|| (quantity, graph.div(graph.sub(level, rest), slope)))
    }
}

/// The form of all that `roots` are made of.
fn forms(model: &Model, roots: &[Node], quantities: &[Node]) -> NodeMap<Form> {
    let (graph, mut forms) = (&model.graph, NodeMap::default());
    let affine = |quantity, slope, rest| Form::Affine { quantity, slope, rest };
    let steady = model.states.iter().filter(|state| matches!(state.role, Role::Shared | Role::Carried));
    forms.extend(steady.flat_map(|state| state.symbols.iter().chain(&state.arrival)).map(|&node| (node, Form::Given)));
    for (index, &node) in quantities.iter().enumerate().filter(|(_, node)| graph.varies(**node)) {
        forms.entry(node).or_insert(affine(index, ONE, ZERO));
    }
    for node in graph.reachable(roots, |node| forms.contains_key(&node) || !graph.varies(node)) {
        if forms.contains_key(&node) {
            continue;
        }
        let of = |operand: Node| forms.get(&operand).copied().unwrap_or(Form::Given);
        let form = match graph.op(node) {
            _ if !graph.varies(node) => Form::Given,
            Op::Symbol => Form::Other,
            op if op.operands().all(|operand| matches!(of(operand), Form::Given)) => Form::Given,
            Op::Unary(Unary::Neg, a) => match of(a) {
                Form::Affine { quantity, slope, rest } => affine(quantity, graph.neg(slope), graph.neg(rest)),
                _ => Form::Other,
            },
            Op::Binary(op, a, b) => match (op, of(a), of(b)) {
                (Binary::Add | Binary::Sub, Form::Affine { quantity, slope, rest }, Form::Given) => {
                    affine(quantity, slope, graph.binary(op, rest, b))
                }
                (Binary::Add | Binary::Sub, Form::Given, Form::Affine { quantity, slope, rest }) => {
                    affine(quantity, graph.binary(op, ZERO, slope), graph.binary(op, a, rest))
                }
                (Binary::Mul | Binary::Div, Form::Affine { quantity, slope, rest }, Form::Given) => {
                    affine(quantity, graph.binary(op, slope, b), graph.binary(op, rest, b))
                }
                (Binary::Mul, Form::Given, Form::Affine { quantity, slope, rest }) => {
                    affine(quantity, graph.mul(a, slope), graph.mul(a, rest))
                }
                _ => Form::Other,
            },
            _ => Form::Other,
        };
        forms.insert(node, form);
    }
    forms
}

/// Whether a node only adds or scales its operands.
fn is_linear_step(graph: &Graph, node: Node) -> bool {
    match graph.op(node) {
        Op::Unary(Unary::Neg, _) | Op::Binary(Binary::Add | Binary::Sub, ..) => true,
        Op::Binary(Binary::Mul, a, b) => !(graph.varies(a) && graph.varies(b)),
        Op::Binary(Binary::Div, _, b) => !graph.varies(b),
        _ => false,
    }
}

/// The values that a cost draws single quantities to. Each part such as `x - ref` inside something nonlinear is a
/// candidate, which counts if the terms that have it are least there. So `huber`, `norm` and `quad` need no rule of
/// their own, and a term that repels gives nothing.
fn aims(model: &Model, cost: Node, quantities: &[Node], scene: Scene) -> Vec<(usize, Node)> {
    let (graph, forms) = (&model.graph, forms(model, &[cost], quantities));
    let is_other = |node: &Node| matches!(forms.get(node), Some(Form::Other));
    let mut terms_of: BTreeMap<(usize, Node), Vec<Node>> = BTreeMap::new();
    for term in graph.terms(&[cost]).into_iter().filter(is_other) {
        let nonlinear = graph.reachable(&[term], |node| !is_other(&node)).into_iter().filter(is_other);
        // The `x` in `x - y` is drawn to nothing by itself.
        for part in nonlinear.filter(|&node| !is_linear_step(graph, node)).flat_map(|node| graph.op(node).operands()) {
            let Some(candidate) = forms.get(&part).and_then(|form| form.solve(graph, ZERO)) else { continue };
            terms_of.entry(candidate).or_default().push(term);
        }
    }
    let candidates: Vec<(usize, Node)> = terms_of.keys().copied().take(MOST_CANDIDATES).collect();
    let targets: Vec<Node> = candidates.iter().map(|(_, target)| *target).collect();
    let targets = scene.evaluate(&Function::of_window(model, &targets));
    let present = scene.evaluate(&Function::of_window(model, quantities));
    let arguments = [quantities, &model.state_symbols(), &model.input_symbols(), &model.arrival_symbols()].concat();
    let is_minimum = |index: usize| {
        let (own, (quantity, _)) = (&terms_of[&candidates[index]], candidates[index]);
        let part = graph.map_terms(&[cost], |term| if own.contains(&term) { term } else { ZERO });
        let (part, mut point) = (Function::new(model, &arguments, &part), [&present, scene.window].concat());
        // All others are at a candidate of theirs, and at one of the same terms if they have it.
        let mut others: Vec<_> = candidates.iter().zip(&targets).collect();
        others.sort_by_cached_key(|(other, _)| terms_of[other].iter().any(|term| own.contains(term)));
        others.into_iter().for_each(|(other, target)| point[other.0] = *target);
        let [below, at, above] = [-NUDGE, 0.0, NUDGE].map(|share| {
            point[quantity] = targets[index] + share * targets[index].abs().max(1.0);
            part.call(scene.parameters, scene.step, &point)[0]
        });
        below > at && above > at
    };
    (0..candidates.len()).filter(|&index| is_minimum(index)).map(|index| candidates[index]).collect()
}

fn from_cost(run: &Run, quantities: &[Node]) -> Vec<Found> {
    let (model, graph) = (run.model, &run.model.graph);
    let [stage, integrand, terminal] = model.cost.parts;
    let mut parts = [graph.add(stage, integrand), terminal]
        .map(|part| if model.cost.maximize { graph.neg(part) } else { part })
        .to_vec();
    let mut elapsed = graph.reachable(&parts, |_| false);
    elapsed.retain(|&node| graph.op(node) == Op::Symbol && graph.classes(node) == class::ELAPSED);
    parts = graph.at_zero(&parts, &elapsed);
    let is_implicit = matches!(model.dynamics, Dynamics::Implicit { .. });
    let (middle, last) = (run.scenes[run.scenes.len() / 2], run.scenes[run.scenes.len() - 1]);
    let mut found = Vec::new();
    for (part, kind, is_late, scene) in
        [(parts[0], Kind::Reference, is_implicit, middle), (parts[1], Kind::Goal, true, at_end(run, last))]
    {
        let written = [&[part], quantities].concat();
        let nodes = if is_late { rows::at_arrival(model, &written) } else { written };
        let guide = |(quantity, value)| Found { quantity, kind, value, is_late, is_plain_penalty: value == ZERO };
        found.extend(aims(model, nodes[0], &nodes[1..], scene).into_iter().map(guide));
    }
    found
}

fn from_rows(model: &Model, quantities: &[Node]) -> Vec<Found> {
    let mut rows = rows::comparisons(model);
    rows.extend(rows::bounds(model));
    rows.retain(|row| row.holds != Holds::AtStart);
    let values: Vec<Node> = rows.iter().map(|row| row.range.value).collect();
    let (graph, mut found) = (&model.graph, Vec::new());
    let both_ends = [quantities, &rows::at_arrival(model, quantities)].concat();
    let forms = forms(model, &values, &both_ends);
    for row in rows {
        let (range, is_final) = (row.range, row.holds == Holds::AtEnd);
        let (kind, levels) = match (is_final, range.lower == range.upper) {
            (true, true) => (Kind::Goal, vec![range.lower]),
            (true, false) => (Kind::FinalLimit, vec![range.lower, range.upper]),
            (false, _) => (Kind::Limit, vec![range.lower, range.upper]),
        };
        for level in levels.into_iter().filter(|&level| graph.value(level).is_none_or(f64::is_finite)) {
            let Some((place, value)) = forms.get(&range.value).and_then(|form| form.solve(graph, level)) else {
                continue;
            };
            let (quantity, is_late) = (place % quantities.len(), place >= quantities.len());
            found.push(Found { quantity, kind, value, is_late, is_plain_penalty: false });
        }
    }
    found
}

/// A scene with the parameters of its horizon's last step.
fn at_end<'a>(run: &Run, scene: Scene<'a>) -> Scene<'a> {
    Scene { step: run.formulation.shape.steps - 1, ..scene }
}

/// The guides of some quantities, which are expressions at a step's first node.
pub fn find(run: &Run, quantities: &[Node]) -> Vec<Guide> {
    let mut found = from_cost(run, quantities);
    found.extend(from_rows(run.model, quantities));
    let function = Function::of_window(run.model, &found.iter().map(|own| own.value).collect::<Vec<_>>());
    let along: Vec<(usize, Vec<f64>)> =
        run.scenes.iter().map(|scene| (scene.node, scene.evaluate(&function))).collect();
    // Each tick of a closed loop has an end of its own.
    let ends = &run.scenes[if run.is_loop { 0 } else { run.scenes.len() - 1 }..];
    let ends: Vec<_> = ends.iter().map(|&scene| (scene.node, at_end(run, scene).evaluate(&function))).collect();
    let guide = |(index, own): (usize, &Found)| {
        let samples = if matches!(own.kind, Kind::Goal | Kind::FinalLimit) { &ends } else { &along };
        let values = samples.iter().map(|(node, values)| (node + usize::from(own.is_late), values[index])).collect();
        Guide { quantity: own.quantity, kind: own.kind, is_plain_penalty: own.is_plain_penalty, values }
    };
    let mut guides: Vec<Guide> = found.iter().enumerate().map(guide).collect();
    guides.dedup_by(|a, b| (a.quantity, a.kind, &a.values) == (b.quantity, b.kind, &b.values));
    guides
}
