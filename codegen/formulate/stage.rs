//! A model's step and its end as rows between bounds, in the form that an algorithm takes.

use super::layouts::{StructureTables, UnitTables};
use super::obstacles::signed_measure;
use super::routine::Routine;
use super::seam::Kernel;
use super::units::{self, Unit, Units};
use crate::graph::{Binary, Graph, Node, NodeMap, ZERO, class};
use crate::model::{
    Algorithm, Dynamics, Model, Obstacle, Piece, Range, Set, Source, Variable, flatten, obstacle_measure,
};
use crate::runtime::model::sets::SetLayout;
use crate::runtime::model::{Part, RowKind, Shape};

pub struct Row {
    pub range: Range,
    pub kind: RowKind,
    /// The slack by which a soft row misses.
    pub slack: Node,
    /// What 1 is in the spec's units.
    pub size: f64,
}

/// A step, or the end.
pub struct Stage {
    pub part: Part,
    /// `[x, u, next x]`, or `[x]` at the end.
    pub window: Vec<Node>,
    pub cost: Node,
    /// The spec's own cost, without penalties.
    pub objective: Node,
    pub rows: Vec<Row>,
    /// Each set with its rows.
    pub sets: Vec<(std::ops::Range<usize>, Set)>,
    /// The row of each obstacle, with the depth inside it.
    pub depths: Vec<(usize, Node)>,
    /// The first row of each run that has one name.
    pub labels: Vec<(usize, String)>,
}

pub struct Stages<'a> {
    pub model: &'a Model,
    pub graph: &'a Graph,
    pub states: usize,
    pub inputs: usize,
    /// Those that the stages are in, unless they are the spec's.
    pub units: Option<Units>,
    pub step: Stage,
    pub end: Stage,
    /// The rows of each of the model's constraints, in its stage.
    pub constraint_rows: Vec<std::ops::Range<usize>>,
}

impl Stage {
    pub fn values(&self) -> Vec<Node> {
        self.rows.iter().map(|row| row.range.value).collect()
    }

    /// The rows as a Lagrangian has them.
    pub fn imposed(&self) -> Vec<Node> {
        self.rows.iter().map(|row| if row.kind == RowKind::Monitor { ZERO } else { row.range.value }).collect()
    }

    pub fn is_step(&self) -> bool {
        self.part == Part::Step
    }

    fn push(&mut self, value: Node, [lower, upper]: [Node; 2], kind: RowKind) {
        self.rows.push(Row { range: Range { value, lower, upper }, kind, slack: ZERO, size: 1.0 });
    }

    fn add(&mut self, graph: &Graph, piece: &Piece, (algorithm, tolerance): (Algorithm, f64)) {
        let [down, up] = [f64::NEG_INFINITY, f64::INFINITY].map(|limit| graph.constant(limit));
        match piece {
            Piece::Range(range) => self.push(range.value, [range.lower, range.upper], RowKind::Plain),
            Piece::Member { values, set } => {
                self.sets.push((self.rows.len()..self.rows.len() + values.len(), set.clone()));
                values.iter().for_each(|&value| self.push(value, [down, up], RowKind::Member));
            }
            Piece::Obstacle(Obstacle { sides, depth, .. })
                if matches!(algorithm, Algorithm::Ipm | Algorithm::Nip | Algorithm::Sqp) =>
            {
                // ψ is flat outside, where Newton's method needs a slope; the least side has one everywhere.
                let least = sides[1..].iter().fold(sides[0], |least, &side| graph.min(least, side));
                self.push(least, [down, ZERO], RowKind::Plain);
                self.push(obstacle_measure(graph, sides), [down, up], RowKind::Monitor);
                self.depths.push((self.rows.len() - 1, *depth));
            }
            Piece::Obstacle(obstacle) => {
                self.push(signed_measure(graph, obstacle, tolerance), [down, ZERO], RowKind::Obstacle);
                self.depths.push((self.rows.len() - 1, obstacle.depth));
            }
            Piece::Equilibrium { range: Range { value, lower, upper }, function } => {
                let [has_lower, has_upper] = [*lower != down, *upper != up];
                if !(has_lower && has_upper) {
                    let bounds = [if has_upper { down } else { ZERO }, if has_lower { up } else { ZERO }];
                    self.push(*function, bounds, RowKind::Plain);
                }
                for bound in [lower, upper].into_iter().filter(|bound| ![down, up].contains(bound)) {
                    self.push(graph.mul(graph.sub(*value, *bound), *function), [down, up], RowKind::Relaxed);
                }
                let projected = graph.min(graph.max(graph.sub(*value, *function), *lower), *upper);
                self.push(graph.sub(*value, projected), [down, up], RowKind::Monitor);
            }
        }
    }

    /// The place in the window of the variable that each row is.
    fn row_variables(&self) -> impl Iterator<Item = Option<u32>> {
        let places: NodeMap<u32> = self.window.iter().copied().zip(0..).collect();
        self.rows.iter().map(move |row| places.get(&row.range.value).copied())
    }

    fn set_layouts(&self) -> Vec<SetLayout> {
        let mut datum = 0;
        let entry = |(rows, set): &(std::ops::Range<usize>, Set)| {
            datum += set.data.len();
            SetLayout {
                kind: set.kind,
                first_row: rows.start,
                length: rows.len(),
                first_datum: datum - set.data.len(),
                count: set.count,
            }
        };
        self.sets.iter().map(entry).collect()
    }

    fn set_data(&self) -> Vec<Node> {
        self.sets.iter().flat_map(|(_, set)| set.data.clone()).collect()
    }
}

impl<'a> Stages<'a> {
    /// `tolerance` is that on feasibility.
    pub fn new(model: &'a Model, algorithm: Algorithm, tolerance: f64) -> Self {
        let (graph, arrival) = (&model.graph, model.arrival_symbols());
        let stage = |part, window, index: usize| {
            let (cost, objective) = (model.cost.terms[index], model.cost.written[index]);
            Stage { part, window, cost, objective, rows: vec![], sets: vec![], depths: vec![], labels: vec![] }
        };
        let window = [model.state_symbols(), model.input_symbols(), arrival.clone()].concat();
        let (states, inputs) = (arrival.len(), window.len() - 2 * arrival.len());
        let mut step = stage(Part::Step, window, 0);
        let mut end = stage(Part::End, arrival, 1);
        let (mut constraint_rows, units) = (Vec::new(), Units::choose(model));
        for constraint in &model.constraints {
            let stage = if constraint.is_terminal { &mut end } else { &mut step };
            let first = stage.rows.len();
            for piece in &constraint.pieces {
                let (converted, own) = (units.as_ref().map(|units| units.of_piece(graph, piece)), stage.rows.len());
                stage.add(graph, converted.as_ref().map_or(piece, |(piece, _)| piece), (algorithm, tolerance));
                converted
                    .inspect(|(_, sizes)| stage.rows[own..].iter_mut().for_each(|row| row.size = sizes.of(row.kind)));
            }
            let slacks = constraint.soft.iter().flat_map(|soft| &soft.violations);
            stage.rows[first..].iter_mut().zip(slacks).for_each(|(row, &slack)| row.slack = slack);
            stage.labels.push((first, constraint.label.clone()));
            constraint_rows.push(first..stage.rows.len());
        }
        if let Some(units) = &units {
            [&mut step, &mut end].into_iter().for_each(|stage| units.convert(graph, stage));
        }
        for (constraint, rows) in model.constraints.iter().zip(&constraint_rows) {
            let Some(gate) = constraint.gate else { continue };
            step.rows[rows.clone()].iter_mut().for_each(|row| row.range = gated(graph, row.range, gate));
        }
        Self { model, graph, states, inputs, units, step, end, constraint_rows }
    }

    /// Expressions for each state, or for its change, in the solver's units.
    pub fn like_states(&self, nodes: &[Node], is_change: bool) -> Vec<Node> {
        let Some(units) = &self.units else { return nodes.to_vec() };
        let unit = |i: usize| if is_change { Unit { center: 0.0, ..units.variables[i] } } else { units.variables[i] };
        units.express(self.graph, nodes, unit)
    }

    /// The next state, if the dynamics are explicit.
    pub fn next(&self) -> Vec<Node> {
        if let Dynamics::Explicit { next, .. } = &self.model.dynamics {
            self.like_states(next, false)
        } else {
            Vec::new()
        }
    }

    /// What is zero where a stage follows the dynamics. A switched system's are no expressions.
    pub fn defects(&self, stage: &Stage) -> Vec<Node> {
        match &self.model.dynamics {
            Dynamics::Explicit { .. } if stage.is_step() => {
                self.graph.zip(Binary::Sub, &stage.window[self.states + self.inputs..], &self.next())
            }
            Dynamics::Implicit { defects, .. } if stage.is_step() => self.like_states(defects, true),
            _ => Vec::new(),
        }
    }

    /// The step, and the end if there is one.
    pub fn both(&self) -> impl Iterator<Item = &Stage> {
        [&self.step, &self.end].into_iter().take(if self.states > 0 { 2 } else { 1 })
    }

    /// Expressions in a step's first parameters, moved to those of its last node.
    fn with_arrival_parameters(&self, nodes: &[Node]) -> Vec<Node> {
        let [first, last] = self.model.stage_parameter_symbols();
        self.graph.substitute(nodes, &first, &last)
    }

    /// Adds a row for each bound of a state, for methods in which states are not variables.
    pub fn bound_states_by_rows(&mut self) {
        let mut units = self.units.iter().flat_map(|units| &units.variables);
        for state in &self.model.states {
            self.step.labels.push((self.step.rows.len(), state.bounds_label()));
            let [lower, upper] = state.later_bounds(self.graph).map(|bounds| self.with_arrival_parameters(&bounds));
            for (i, &symbol) in state.arrival.iter().enumerate() {
                let Unit { size, center } = units.next().copied().unwrap_or(Unit::AS_WRITTEN);
                if !(is_infinite(self.graph, lower[i]) && is_infinite(self.graph, upper[i])) {
                    let [lower, upper] = [lower[i], upper[i]]
                        .map(|bound| units::limit(self.graph, bound, self.graph.constant(center), size));
                    let range = Range { value: symbol, lower, upper };
                    self.step.rows.push(Row { range, kind: RowKind::Plain, slack: ZERO, size });
                }
            }
        }
    }

    /// Marks the sets that a proximal step can enforce: those of unbounded inputs that are in no other set.
    pub fn project_sets_of_inputs(&mut self) {
        let inputs = &self.model.inputs;
        let bounds = flatten(inputs, |input| &input.lower).into_iter().zip(flatten(inputs, |input| &input.upper));
        let mut available: NodeMap<bool> = (self.model.input_symbols().into_iter())
            .zip(bounds.map(|(lower, upper)| is_infinite(self.graph, lower) && is_infinite(self.graph, upper)))
            .collect();
        for (rows, _) in &self.step.sets {
            let rows = &mut self.step.rows[rows.clone()];
            if rows.iter().all(|row| available.remove(&row.range.value) == Some(true)) {
                rows.iter_mut().for_each(|row| row.kind = RowKind::Projected);
            }
        }
    }

    pub fn structure(&self) -> StructureTables {
        let is_given = |state: &Variable| vec![state.initial.is_some(); state.symbols.len()];
        let has_sets = self.both().any(|stage| !stage.sets.is_empty());
        StructureTables {
            given: self.model.states.iter().flat_map(is_given).collect(),
            row_kinds: self.both().flat_map(|stage| &stage.rows).map(|row| row.kind).collect(),
            row_variables: self.both().filter(|_| has_sets).flat_map(Stage::row_variables).collect(),
            sets: self.step.set_layouts(),
            terminal_sets: self.end.set_layouts(),
            units: self.units.as_ref().map(|units| UnitTables {
                sizes: units.variables.iter().map(|unit| unit.size).collect(),
                centers: units.variables.iter().map(|unit| unit.center).collect(),
                rows: self.both().flat_map(|stage| &stage.rows).map(|row| row.size).collect(),
                cost: units.cost,
            }),
        }
    }

    /// The sizes, but for what the algorithm and its kernels decide.
    pub fn shape(&self) -> Shape {
        let model = self.model;
        Shape {
            steps: model.steps,
            states: self.states,
            inputs: self.inputs,
            rows: self.step.rows.len(),
            terminal_rows: self.end.rows.len(),
            parameters: model.shared_parameters().map(|parameter| parameter.symbols.len()).sum(),
            measured: (model.parameters.iter().rev().filter(|parameter| parameter.arrival.is_none()))
                .map_while(|parameter| (parameter.source == Source::Initial).then_some(parameter.symbols.len()))
                .sum(),
            stage_parameters: model.stage_parameters().map(|parameter| parameter.symbols.len()).sum(),
            set_data: self.step.set_data().len(),
            terminal_set_data: self.end.set_data().len(),
            free_start: model.states.iter().any(|state| state.initial.is_none()),
            soft: model.constraints.iter().any(|constraint| constraint.soft.is_some()),
            maximize: model.cost.maximize,
            unsized_rows: self
                .both()
                .flat_map(|stage| &stage.rows)
                .any(|row| row.kind == RowKind::Plain && self.graph.classes(row.range.value) & !class::VARIABLE != 0),
            ..Shape::default()
        }
    }

    /// The kernels that all algorithms share.
    pub fn routines(&self) -> Vec<Routine> {
        let (model, graph) = (self.model, self.graph);
        let of_node = |variable: &Variable| [variable.lower.clone(), variable.upper.clone(), variable.guess.clone()];
        // A given start takes the place of both bounds.
        let at_start = |state: &Variable| {
            state.initial.clone().map_or_else(|| of_node(state), |given| [(); 3].map(|()| given.clone()))
        };
        let at_arrival = |state: &Variable| {
            let [lower, upper] = state.later_bounds(graph);
            [lower, upper, state.guess.clone()].map(|nodes| self.with_arrival_parameters(&nodes))
        };
        let of_start: Vec<_> = model.states.iter().map(at_start).collect();
        let of_step = model.inputs.iter().map(of_node).chain(model.states.iter().map(at_arrival)).collect();
        let mut routines = Vec::new();
        let start = (Kernel::BoundsAtStart, Kernel::GuessAtStart, of_start);
        for (bounds, guess, variables) in [start, (Kernel::Bounds, Kernel::Guess, of_step)] {
            let of = |field: usize| variables.iter().flat_map(|own| own[field].clone()).collect::<Vec<Node>>();
            let bounds = Routine::single(bounds, "The bounds of the variables").once();
            routines.push(bounds.writes("lower", &of(0)).writes("upper", &of(1)));
            routines.push(Routine::single(guess, "The cold start").once().writes("guess", &of(2)));
        }
        for stage in self.both() {
            let (lower, upper): (Vec<Node>, Vec<Node>) =
                stage.rows.iter().map(|row| (row.range.lower, row.range.upper)).unzip();
            let limits = Routine::new(Kernel::Limits, stage.part, "The bounds and sets of the constraint rows").once();
            routines.push(limits.writes("lower", &lower).writes("upper", &upper).writes("sets", &stage.set_data()));
        }
        for stage in self.both().filter(|_| self.shape().soft) {
            // The end's slacks are the last step's inputs, so both variants read a step's window.
            let before = graph.arguments(stage.rows.len());
            let after: Vec<Node> =
                before.iter().zip(&stage.rows).map(|(&known, row)| graph.add(known, row.slack)).collect();
            let routine = Routine::new(Kernel::Slacks, stage.part, "By how much soft constraints miss").once();
            let routine = routine.reads("window", &self.step.window);
            routines.push(routine.updates("violations", &before, &after));
        }
        routines
    }
}

/// A row that is open where `gate` is zero. There it need not even be defined, unless it is linear.
fn gated(graph: &Graph, Range { value, lower, upper }: Range, gate: Node) -> Range {
    let [down, up] = [f64::NEG_INFINITY, f64::INFINITY].map(|limit| graph.constant(limit));
    let value = if graph.degree(value) > 1 { graph.select(gate, value, ZERO) } else { value };
    Range { value, lower: graph.select(gate, lower, down), upper: graph.select(gate, upper, up) }
}

pub fn is_infinite(graph: &Graph, node: Node) -> bool {
    graph.value(node).is_some_and(f64::is_infinite)
}
