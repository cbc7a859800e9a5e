//! What a model shows of its sizes: its bounds and guesses, and the derivatives of its functions at the start.

use super::Units;
use crate::graph::{Binary, Expansion, Node, NodeMap, Op, Unary};
use crate::model::{Dynamics, Model, Piece, Role, defaults_at, flatten};
use crate::runtime::model::sets::SetKind;

/// A bound that is this share of the range, or without a range this small, keeps a logarithm or a root from zero. The
/// derivatives on it are those of the singularity, so a start there is moved by the last share.
const GUARD: [f64; 2] = [1e-6, 1e-8];
const OFF_THE_GUARD: f64 = 1e-2;
/// A controller does not let a state drift for many more steps than this, however long the horizon is.
const LONGEST_DRIFT: f64 = 8.0;

/// A state or an input, at the defaults.
pub struct Variable {
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
    pub is_slack: bool,
    /// Dwell times and the user's own sets are stated in a variable's own units. Sets, equilibria and norms are stated
    /// about its own zero.
    pub may_scale: bool,
    pub may_move: bool,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Cost,
    /// A row with its limits. A member of a set has none.
    Row([f64; 2]),
    /// A side of an obstacle.
    Side,
    /// The change in a state, and the factor that makes a typical movement of it.
    Change {
        state: usize,
        factor: f64,
    },
}

pub struct Survey<'a> {
    model: &'a Model,
    pub variables: Vec<Variable>,
    /// The variable that each symbol is. A state counts as the same at both nodes of a step.
    pub columns: NodeMap<usize>,
    pub functions: Vec<(Node, Kind)>,
}

impl<'a> Survey<'a> {
    pub fn new(model: &'a Model) -> Self {
        let given = defaults_at(&model.parameters, 0);
        let numbers = |nodes: &[Node]| {
            let values = model.graph.values(nodes, &given);
            nodes.iter().map(|node| values[node]).collect::<Vec<f64>>()
        };
        let own = [model.state_symbols(), model.input_symbols()].concat();
        let columns = own.into_iter().zip(0..).chain(model.arrival_symbols().into_iter().zip(0..)).collect();
        let mut variables = Vec::new();
        for variable in model.states.iter().chain(&model.inputs) {
            let start = variable.initial.as_ref().unwrap_or(&variable.guess);
            let [lower, upper, start] = [&variable.lower, &variable.upper, start].map(|nodes| numbers(nodes));
            let (is_slack, is_free) = (variable.role == Role::Slack, variable.role != Role::Duration);
            variables.extend((0..start.len()).map(|i| {
                let start = if start[i].is_finite() { start[i] } else { 0.0 }.max(lower[i]).min(upper[i]);
                let range = upper[i] - lower[i];
                let is_guard =
                    lower[i] > 0.0 && lower[i] <= if range.is_finite() { GUARD[0] * range } else { GUARD[1] };
                let start =
                    if is_guard && start == lower[i] { OFF_THE_GUARD.mul_add(range.min(1.0), start) } else { start };
                Variable { lower: lower[i], upper: upper[i], start, is_slack, may_scale: is_free, may_move: is_free }
            }));
        }
        let mut survey = Self { model, variables, columns, functions: Vec::new() };
        survey.list_functions(&numbers);
        survey.pin_variables();
        survey
    }

    fn list_functions(&mut self, numbers: &dyn Fn(&[Node]) -> Vec<f64>) {
        let (model, graph) = (self.model, &self.model.graph);
        self.functions.push((graph.add(model.cost.terms[0], model.cost.terms[1]), Kind::Cost));
        let (mut values, mut limits) = (Vec::new(), Vec::new());
        for (_, piece) in model.pieces() {
            match piece {
                Piece::Range(range) => {
                    values.push(range.value);
                    limits.extend([range.lower, range.upper]);
                }
                Piece::Obstacle(obstacle) => {
                    self.functions.extend(obstacle.sides.iter().map(|&side| (side, Kind::Side)))
                }
                Piece::Member { values, .. } => {
                    self.functions.extend(values.iter().map(|&value| (value, Kind::Row([f64::INFINITY; 2]))))
                }
                Piece::Equilibrium { function, .. } => self.functions.push((*function, Kind::Row([0.0; 2]))),
            }
        }
        self.functions
            .extend(values.into_iter().zip(numbers(&limits).as_chunks().0.iter().map(|&pair| Kind::Row(pair))));
        // Steps that all pull one way add up to the horizon, and steps that cancel to one. This lies between.
        let typical = (model.steps as f64).sqrt().min(LONGEST_DRIFT);
        let roles = model.states.iter().flat_map(|state| vec![state.role; state.symbols.len()]).collect::<Vec<_>>();
        let mut add = |changes: &[Node], factor: f64| {
            let kind = |state: usize| Kind::Change {
                state,
                factor: if matches!(roles[state], Role::Previous | Role::Carried) { 1.0 } else { factor },
            };
            self.functions.extend(changes.iter().copied().zip((0..).map(kind)));
        };
        match &model.dynamics {
            Dynamics::Explicit { next, .. } => add(&graph.zip(Binary::Sub, next, &model.state_symbols()), typical),
            Dynamics::Implicit { defects, .. } => add(defects, typical),
            Dynamics::Switched(switching) => {
                let duration = numbers(&flatten(&model.inputs, |durations| &durations.guess))[0];
                switching.modes.iter().for_each(|mode| add(&mode.slopes, typical * duration));
            }
            Dynamics::None => {}
        }
    }

    fn pin_variables(&mut self) {
        let (model, graph) = (self.model, &self.model.graph);
        for (_, piece) in model.pieces() {
            let members = match piece {
                Piece::Member { values, .. } => &values[..],
                Piece::Equilibrium { range, .. } => std::slice::from_ref(&range.value),
                Piece::Range(_) | Piece::Obstacle(_) => &[],
            };
            for &column in members.iter().filter_map(|member| self.columns.get(member)) {
                self.variables[column].may_move = false;
                self.variables[column].may_scale &=
                    !matches!(piece, Piece::Member { set, .. } if set.kind == SetKind::Custom);
            }
        }
        for node in graph.reachable(&model.cost.terms, |node| !graph.varies(node)) {
            if let Op::Unary(Unary::Abs | Unary::NonZero, inner) = graph.op(node)
                && let Some(&column) = self.columns.get(&inner)
            {
                self.variables[column].may_move = false;
            }
        }
    }

    /// The terms of the cost that have no variable.
    pub fn constant_in_cost(&self) -> f64 {
        let unchanged =
            Units { variables: Vec::new(), symbols: NodeMap::default(), rows: NodeMap::default(), cost: 1.0 };
        let [_, offset] = unchanged.split(&self.model.graph, &[self.functions[0].0])[0];
        self.model.graph.values(&[offset], &defaults_at(&self.model.parameters, 0))[&offset]
    }

    /// The functions at a point, with the parameters of the first node or of the last.
    pub fn expand(&self, point: &[f64], is_last: bool) -> Option<Vec<Expansion>> {
        let mut given = defaults_at(&self.model.parameters, if is_last { self.model.steps } else { 0 });
        given.extend(self.columns.iter().map(|(&symbol, &column)| (symbol, point[column])));
        let roots: Vec<Node> = self.functions.iter().map(|function| function.0).collect();
        self.model.graph.expand(&roots, &given, &self.columns)
    }
}
