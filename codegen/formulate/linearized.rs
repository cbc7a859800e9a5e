//! Kernels that evaluate and linearize a stage, and multiply by its derivatives.

use super::routine::Routine;
use super::seam::Kernel;
use super::stage::{Stage, Stages};
use crate::graph::linear::{self, Matrix, Row};
use crate::graph::{Binary, Graph, Node, NodeMap, ONE, ZERO, class};
use crate::runtime::model::Part;

/// What a method needs of a stage.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub is_quadratic: bool,
    /// Whether the Hessian is the Lagrangian's, and not the cost's.
    pub curved: bool,
    /// Whether there is Gauss-Newton's beside it.
    pub approximates: bool,
    /// Whether the runtime chains the dynamics, so that the kernels leave them out.
    pub is_large: bool,
}

/// The derivatives of a stage by its window.
#[derive(Clone)]
pub struct Linearized<'a> {
    pub graph: &'a Graph,
    pub stage: &'a Stage,
    is_quadratic: bool,
    /// A symbol in the Hessian that chooses between the exact one (1) and Gauss-Newton's (0).
    switch: Option<Node>,
    defects: Vec<Node>,
    /// Of the rows, then of the defects.
    multipliers: Vec<Node>,
    pub hessian: Matrix,
    pub jacobian: Matrix,
    /// The Jacobian of the defects, `[Dx Du E]`.
    pub dynamics: Matrix,
    /// E⁻¹
    pub arrival_inverse: Matrix,
    /// F, for which a change in the next state is F·(dx, du).
    pub transition: Matrix,
    /// The expressions that are stored, and the symbols that stand for them in the matrices.
    stored: Vec<Node>,
    pub data: Vec<Node>,
}

impl<'a> Linearized<'a> {
    pub fn new(stages: &'a Stages, stage: &'a Stage, wanted: Wanted) -> Self {
        let Wanted { is_quadratic, curved, approximates, is_large } = wanted;
        let (graph, window, own) = (stages.graph, &stage.window, stages.states + stages.inputs);
        let (defects, imposed) = (if is_large { Vec::new() } else { stages.defects(stage) }, stage.imposed());
        let multipliers = graph.arguments(imposed.len() + defects.len());
        let (outputs, weights) =
            ([&[stage.cost], &imposed[..], &defects].concat(), [&[ONE], &multipliers[..]].concat());
        let count = if curved { outputs.len() } else { 1 };
        let exact = || graph.hessian(&outputs[..count], &weights[..count], window);
        let switch = approximates.then(|| graph.arguments(1)[0]);
        let hessian = match switch {
            Some(switch) if curved => either(graph, switch, [exact(), graph.gauss_newton(stage.cost, window)]),
            Some(_) => graph.gauss_newton(stage.cost, window),
            None => exact(),
        };
        let (jacobian, dynamics) = (graph.jacobian(&imposed, window), graph.jacobian(&defects, window));
        let at_arrival: Matrix =
            dynamics.iter().map(|row| row.range(own..).map(|(j, &node)| (j - own, node)).collect()).collect();
        let at_start: Matrix =
            dynamics.iter().map(|row| row.range(..own).map(|(&j, &node)| (j, graph.neg(node))).collect()).collect();
        let arrival_inverse = graph.inverse(&at_arrival);
        let transition = graph.product(&arrival_inverse, &at_start);
        let (stored, data) = (Vec::new(), Vec::new());
        Self {
            graph,
            stage,
            is_quadratic,
            switch,
            defects,
            multipliers,
            hessian,
            jacobian,
            dynamics,
            arrival_inverse,
            transition,
            stored,
            data,
        }
    }

    fn matrices(&mut self) -> [&mut Matrix; 5] {
        [&mut self.hessian, &mut self.jacobian, &mut self.dynamics, &mut self.arrival_inverse, &mut self.transition]
    }

    /// Stores `nodes` in this order, and lets symbols stand for those that are not constant.
    pub fn store(&mut self, nodes: Vec<Node>) {
        let graph = self.graph;
        self.data = graph.arguments(nodes.len());
        let mut symbols = NodeMap::default();
        for (&node, &symbol) in nodes.iter().zip(&self.data).filter(|(node, _)| graph.value(**node).is_none()) {
            symbols.entry(node).or_insert(symbol);
            symbols.entry(graph.neg(node)).or_insert(graph.neg(symbol));
        }
        self.stored = nodes;
        for matrix in self.matrices() {
            *matrix = linear::map(matrix, |node| symbols.get(&node).copied().unwrap_or(node));
        }
    }

    /// Stores each entry that differs from stage to stage, once.
    pub fn store_varying(&mut self) {
        let (graph, mut seen) = (self.graph, std::collections::BTreeSet::new());
        let mut nodes: Vec<Node> = self.matrices().into_iter().flat_map(|matrix| linear::entries(matrix)).collect();
        nodes.retain(|&node| {
            graph.classes(node) & !class::PARAMETER != 0 && !seen.contains(&graph.neg(node)) && seen.insert(node)
        });
        self.name_derivatives();
        self.store(nodes);
        for (&symbol, &node) in self.data.iter().zip(&self.stored) {
            graph.name(node).inspect(|name| graph.name_all(&[symbol], name));
        }
    }

    /// Gives the entries names for generated code.
    fn name_derivatives(&self) {
        let (graph, window) = (self.graph, &self.stage.window);
        let name = |j: usize| graph.name(window[j]).unwrap_or_default();
        let arrival = |i: usize| name(window.len() - self.dynamics.len() + i);
        let named: [(&Matrix, &dyn Fn(usize) -> String); 4] = [
            (&self.transition, &|i| format!("d_{}", arrival(i))),
            (&self.dynamics, &|i| format!("d_defect_{}", name(i))),
            (&self.jacobian, &|i| format!("d_row_{i}")),
            (&self.hessian, &|i| format!("d2_by_{}", name(i))),
        ];
        for (matrix, of_row) in named {
            for (i, row) in matrix.iter().enumerate() {
                row.iter().for_each(|(&j, &node)| graph.name_all(&[node], &format!("{}_by_{}", of_row(i), name(j))));
            }
        }
    }

    /// The upper triangle of the Hessian.
    pub fn upper_hessian(&self) -> Matrix {
        self.hessian
            .iter()
            .enumerate()
            .map(|(i, row)| row.range(i..).map(|(&j, &node)| (j, node)).collect::<Row>())
            .collect()
    }

    pub fn evaluations(&self) -> Vec<Routine> {
        let (graph, stage) = (self.graph, self.stage);
        let placed = |nodes: &[Node]| {
            if self.is_quadratic { graph.at_zero(nodes, &stage.window) } else { nodes.to_vec() }
        };
        let start = |kernel, summary| Routine {
            repeats: !self.is_quadratic || !self.defects.is_empty(),
            ..Routine::new(kernel, stage.part, summary)
        };
        let with_values = |routine: Routine| {
            let routine = routine.reads("window", &stage.window).writes("cost", &placed(&[stage.cost]));
            routine.writes("rows", &placed(&stage.values())).writes("defects", &placed(&self.defects))
        };
        let gradient = placed(&graph.gradient(stage.cost, &stage.window));
        let with_derivatives = |routine: Routine, is_exact: Node| {
            let chosen = self.switch.map(|switch| graph.substitute(&self.stored, &[switch], &[is_exact]));
            self.adding(routine, "gradient", &gradient).writes("data", chosen.as_ref().unwrap_or(&self.stored))
        };
        let evaluate = with_values(start(Kernel::Evaluate, "The cost, the rows and the defects of the dynamics"));
        let (of_rows, costates) = self.multipliers.split_at(stage.rows.len());
        let linearize = start(Kernel::Linearize, "The cost's gradient, and the entries of derivatives that vary");
        let linearize =
            linearize.reads("window", &stage.window).reads("multipliers", of_rows).reads("costates", costates);
        let mut routines = vec![evaluate, with_derivatives(linearize, ONE)];
        if self.switch.is_some() {
            let approximate = start(Kernel::Approximate, "The values and the derivatives, with Gauss-Newton's Hessian");
            routines.push(with_derivatives(with_values(approximate), ZERO));
            let assess = start(Kernel::Assess, "The spec's objective, and the rows").reads("window", &stage.window);
            routines.push(assess.writes("objective", &[stage.objective]).writes("rows", &stage.values()));
        }
        routines
    }

    /// An output to which `terms` are added.
    fn adding(&self, routine: Routine, name: &'static str, terms: &[Node]) -> Routine {
        let before = self.graph.arguments(terms.len());
        routine.updates(name, &before, &self.graph.zip(Binary::Add, &before, terms))
    }

    pub fn products(&self) -> Vec<Routine> {
        let (graph, stage, width) = (self.graph, self.stage, self.stage.window.len());
        let start = |kernel, summary| Routine::new(kernel, stage.part, summary).reads("data", &self.data);
        let direction = graph.arguments(width);
        let hessian = start(Kernel::Hessian, "Adds the Hessian times a direction").reads("direction", &direction);
        let mut routines = vec![self.adding(hessian, "product", &graph.times(&self.hessian, &direction))];
        let (of_rows, costates) = self.multipliers.split_at(stage.rows.len());
        let has_general = !stage.is_step() || !self.dynamics.is_empty();
        let general = has_general.then(|| (Kernel::Jacobian, Kernel::Transposed, self.dynamics.clone()));
        let lean = stage.is_step().then_some((Kernel::JacobianLean, Kernel::TransposedLean, Matrix::new()));
        for (jacobian, transposed, dynamics) in general.into_iter().chain(lean) {
            let jacobian = start(jacobian, "The Jacobian times a direction").reads("direction", &direction);
            routines.push(
                jacobian
                    .writes("rows", &graph.times(&self.jacobian, &direction))
                    .writes("defects", &graph.times(&dynamics, &direction)),
            );
            let (rows, weights) =
                graph.merge_parallel_rows(&[self.jacobian.clone(), dynamics].concat(), &self.multipliers, true);
            let transposed = start(transposed, "Adds the transposed Jacobian times multipliers");
            let transposed = transposed.reads("multipliers", of_rows).reads("costates", costates);
            routines.push(self.adding(transposed, "product", &graph.transposed_times(&rows, &weights, width)));
        }
        routines
    }

    /// Scales for a problem with a horizon: each variable by its curvature, and then each row to size 1.
    pub fn scales(&self, states: usize) -> Vec<Routine> {
        let (graph, width) = (self.graph, self.stage.window.len());
        let size = |node| graph.unary(crate::graph::Unary::Abs, node);
        let inverse = |node| graph.select(graph.less(ZERO, node), graph.div(ONE, node), ONE);
        let of_variable = |j: usize| {
            // A state's curvature is shared between the step that it ends and the one that it begins.
            let twin = if j < states { Some(j + width - states) } else { (j + states).checked_sub(width) };
            let places = [j].into_iter().chain(twin.filter(|_| self.stage.is_step()));
            inverse(graph.sqrt(graph.sum(places.map(|j| size(linear::entry(&self.hessian, j, j))))))
        };
        let variables: Vec<Node> = (0..width).map(of_variable).collect();
        let of_row = |row: &Row| {
            inverse(row.iter().fold(ZERO, |most, (&j, &node)| graph.max(most, size(graph.mul(node, variables[j])))))
        };
        let rows: Vec<Node> = self.jacobian.iter().map(of_row).collect();
        let start = self
            .stage
            .is_step()
            .then(|| scales(Kernel::ScalesAtStart, Part::Step, &self.data, &variables[..states], &[]));
        [scales(Kernel::Scales, self.stage.part, &self.data, &variables[states..], &rows)]
            .into_iter()
            .chain(start)
            .collect()
    }
}

/// The first matrix where `switch` is set, and otherwise the second.
fn either(graph: &Graph, switch: Node, [yes, no]: [Matrix; 2]) -> Matrix {
    let entry = |i: usize, j: usize| (j, graph.select(switch, linear::entry(&yes, i, j), linear::entry(&no, i, j)));
    (0..yes.len()).map(|i| yes[i].keys().chain(no[i].keys()).map(|&j| entry(i, j)).collect()).collect()
}

pub fn scales(kernel: Kernel, part: Part, data: &[Node], variables: &[Node], rows: &[Node]) -> Routine {
    let routine = Routine::new(kernel, part, "The scales of variables and rows").reads("data", data);
    routine.writes("variables", variables).writes("rows", rows)
}
