//! Kernels that factorize and solve one stage of the linearized problem.
//!
//! The next state is replaced through the dynamics, which leaves a quadratic in the state and the inputs.
//! Eliminating the inputs from that is a Riccati step; with no state, it is a sparse LDLᵀ.

use super::linearized::Linearized;
use super::riccati;
use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::linear::{self, Elimination, Matrix, Row};
use crate::graph::{Binary, Graph, Node, NodeMap, ONE, ZERO, class};
use crate::runtime::linalg::dense::padded;
use crate::runtime::methods::system::Factors;
use crate::runtime::model::Shape;

/// From this many multiplications in FᵀPF on, dense SIMD blocks beat straight-line code.
const DENSE_FROM: usize = 500;

/// The values that a factorization leaves for its solves, each with the symbol that stands for it there.
#[derive(Default)]
struct Saved {
    nodes: Vec<Node>,
    symbols: Vec<Node>,
    known: NodeMap<Node>,
}

impl Saved {
    fn keep(&mut self, graph: &Graph, node: Node) -> Node {
        if graph.classes(node) & class::ARGUMENT == 0 {
            return node;
        }
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.symbols.extend(graph.arguments(1));
            self.symbols[self.symbols.len() - 1]
        })
    }

    fn keep_elimination(&mut self, graph: &Graph, elimination: &Elimination) -> Elimination {
        let mut kept = elimination.clone();
        for pivot in &mut kept.pivots {
            pivot.column.values_mut().for_each(|node| *node = self.keep(graph, *node));
            pivot.inverse = self.keep(graph, pivot.inverse);
        }
        kept
    }
}

/// Zero if the pivots include just `negatives` negative ones and no zero or NaN.
fn inertia_error(graph: &Graph, elimination: &Elimination, negatives: usize) -> Node {
    let pivots = || elimination.pivots.iter().map(|pivot| pivot.value);
    let poison = graph.sum(elimination.pivots.iter().map(|pivot| pivot.inverse));
    let not_finite =
        graph.sub(ONE, graph.less(graph.unary(crate::graph::Unary::Abs, poison), graph.constant(f64::INFINITY)));
    let count = graph.sub(graph.sum(pivots().map(|pivot| graph.less(pivot, ZERO))), graph.constant(negatives as f64));
    graph.add(graph.mul(count, count), not_finite)
}

/// The arguments that the `Factor` kernels read.
struct Arguments {
    diagonal: Vec<Node>,
    weights: Vec<Node>,
    later: Vec<Node>,
}

impl Arguments {
    fn routine(&self, kernel: Kernel, summary: &str, data: &[Node]) -> Routine {
        let routine = Routine::single(kernel, summary).reads("data", data).reads("diagonal", &self.diagonal);
        routine.reads("weights", &self.weights).reads("later", &self.later)
    }
}

/// A stage's curvature in its window, with the rows if they have `weights`. The diagonal of its first `states` belongs to
/// the step before.
pub fn own_curvature(part: &Linearized, (diagonal, states): (&[Node], usize), weights: Option<&[Node]>) -> Matrix {
    let (graph, width) = (part.graph, part.stage.window.len());
    let of_rows = weights.map(|weights| graph.weighted_gram(&part.jacobian, weights, width));
    let mut curvature = of_rows.unwrap_or_else(|| vec![Row::new(); width]);
    graph.add_block(&mut curvature, 0, &part.hessian);
    (states..diagonal.len()).for_each(|i| graph.accumulate(&mut curvature[i], i, diagonal[i]));
    curvature
}

/// The kernels for the end of the horizon and for a free start.
pub fn boundaries(end: &Linearized, given: &[bool], sizes: &mut Factors) -> Vec<Routine> {
    let (graph, nx) = (end.graph, given.len());
    let arguments = Arguments { diagonal: vec![], weights: graph.arguments(end.jacobian.len()), later: vec![] };
    let curvature = own_curvature(end, (&[], nx), Some(&arguments.weights));
    let routine = arguments.routine(Kernel::FactorAtEnd, "The cost to go at the end", &end.data);
    let mut routines = vec![routine.writes("cost_to_go", &linear::pack(&curvature, 0, nx))];
    if !given.contains(&false) {
        return routines;
    }
    let arguments =
        Arguments { diagonal: graph.arguments(nx), weights: vec![], later: graph.arguments(nx * (nx + 1) / 2) };
    let free: Vec<usize> = (0..nx).filter(|&i| !given[i]).collect();
    let mut matrix = linear::unpack(&arguments.later, nx);
    for (i, row) in matrix.iter_mut().enumerate() {
        row.retain(|j, _| free.contains(j));
        graph.accumulate(row, i, arguments.diagonal[i]);
    }
    let (elimination, mut saved) = (graph.eliminate(&mut matrix, &free), Saved::default());
    let (kept, before) = (saved.keep_elimination(graph, &elimination), graph.arguments(nx));
    let mut solution = before.clone();
    kept.reduce(graph, &mut solution);
    kept.back_substitute(graph, &mut solution);
    sizes.start = saved.nodes.len();
    let factor = arguments.routine(Kernel::FactorAtStart, "Eliminates the free start", &[]);
    routines.push(factor.writes("factors", &saved.nodes).writes("inertia", &[inertia_error(graph, &elimination, 0)]));
    let forward = Routine::single(Kernel::ForwardAtStart, "Solves for the free start");
    routines.push(forward.reads("factors", &saved.symbols).updates("window", &before, &solution));
    routines
}

/// The kernels of a step. `order` lists its inputs, and with a KKT matrix its rows after them, as eliminated.
pub fn step(step: &Linearized, order: &[usize], shape: &Shape, sizes: &mut Factors) -> Vec<Routine> {
    let (graph, nx, own) = (step.graph, shape.states, shape.stride());
    let arguments = Arguments {
        diagonal: graph.arguments(own + nx),
        weights: graph.arguments(shape.rows),
        later: graph.arguments(nx * (nx + 1) / 2),
    };
    let local = own_curvature(step, (&arguments.diagonal, nx), sizes.schur.then_some(&arguments.weights));
    let later = linear::unpack(&arguments.later, nx);

    let mut routines = Vec::new();
    let (mut matrix, product) = substituted(step, &local, &arguments, shape, sizes, &mut routines);
    for ((row, &weight), own) in
        step.jacobian.iter().zip(&arguments.weights).zip(&step.stage.rows).filter(|_| !sizes.schur)
    {
        // An equality always has a weight; an inactive inequality's row is cleared.
        let active =
            if own.range.lower == own.range.upper { ONE } else { graph.unary(crate::graph::Unary::NonZero, weight) };
        let index = matrix.len();
        let mut row: Row = row.iter().map(|(&j, &node)| (j, graph.mul(active, node))).collect();
        row.iter().for_each(|(&j, &node)| _ = matrix[j].insert(index, node));
        row.insert(index, graph.neg(graph.div(ONE, graph.select(weight, weight, ONE))));
        matrix.push(row);
    }
    let negatives = matrix.len() - own;
    let (elimination, cost_to_go) = riccati::eliminate(graph, matrix, order, 0..nx);
    let mut saved = Saved::default();
    let kept = saved.keep_elimination(graph, &elimination);
    let mut at_arrival = linear::map(&local[own..].to_vec(), |node| saved.keep(graph, node));
    for (row, later) in at_arrival.iter_mut().zip(&later) {
        later.iter().for_each(|(&j, &node)| graph.accumulate(row, own + j, node));
    }
    sizes.step = saved.nodes.len();
    let factor = arguments.routine(Kernel::Factor, "Eliminates a step", &step.data).reads("product", &product);
    let inertia = inertia_error(graph, &elimination, negatives);
    routines
        .push(factor.writes("factors", &saved.nodes).writes("cost_to_go", &cost_to_go).writes("inertia", &[inertia]));
    let solver =
        Solver { step, elimination: kept, at_arrival, factors: saved.symbols, arguments, keeps_rows: !sizes.schur };
    routines.extend([false, true].into_iter().flat_map(|is_lean| solver.routines(is_lean)));
    routines
}

/// The curvature in the state and the inputs once the next state is replaced, and the dense product that it reads.
fn substituted(
    step: &Linearized,
    local: &Matrix,
    arguments: &Arguments,
    shape: &Shape,
    sizes: &mut Factors,
    routines: &mut Vec<Routine>,
) -> (Matrix, Vec<Node>) {
    let (graph, nx, own) = (step.graph, shape.states, shape.stride());
    let mut total = riccati::with_cost_to_go(graph, local.clone(), &arguments.later, nx);
    let entries = linear::entries(&step.transition).len();
    sizes.dense_blocks = entries * (nx + own / 2) >= DENSE_FROM && 4 * entries >= nx * own;
    if !sizes.dense_blocks {
        return (riccati::through_dynamics(graph, &total, own, &step.transition), Vec::new());
    }
    let width = padded(own);
    let dense = |matrix: &[Row], first: usize, width: usize| -> Vec<Node> {
        matrix.iter().flat_map(|row| (first..first + width).map(|j| row.get(&j).copied().unwrap_or(ZERO))).collect()
    };
    let transition = Routine::single(Kernel::Transition, "The dynamics as a dense matrix").reads("data", &step.data);
    routines.push(transition.writes("transition", &dense(&step.transition, 0, width)));
    let arrival = arguments.routine(Kernel::Arrival, "The curvature at the next node", &step.data);
    routines.push(arrival.writes("curvature", &dense(&total[own..], own, padded(nx))));
    total[own..].iter_mut().for_each(|row| row.retain(|&j, _| j < own));
    let (mut matrix, product) =
        (riccati::through_dynamics(graph, &total, own, &step.transition), graph.arguments(own * width));
    let packed: Vec<Node> = linear::upper_places(own).map(|(i, j)| product[i * width + j]).collect();
    graph.add_block(&mut matrix, 0, &linear::unpack(&packed, own));
    (matrix, product)
}

struct Solver<'a> {
    step: &'a Linearized<'a>,
    elimination: Elimination,
    /// The rows of the window's curvature that belong to the next state, with the cost to go.
    at_arrival: Matrix,
    factors: Vec<Node>,
    arguments: Arguments,
    keeps_rows: bool,
}

impl Solver<'_> {
    /// Both sweeps. In the lean ones the right-hand sides of rows and dynamics are zero.
    fn routines(&self, is_lean: bool) -> [Routine; 2] {
        let (step, graph) = (self.step, self.step.graph);
        let (nx, width) = (self.at_arrival.len(), step.stage.window.len());
        let own = width - nx;
        let (window, defects) = (graph.arguments(width), graph.arguments(nx));
        let rows = graph.arguments(if self.keeps_rows { step.jacobian.len() } else { 0 });
        let given = |node: Node| if is_lean { ZERO } else { node };
        let offset = graph.times(&step.arrival_inverse, &defects.iter().map(|&node| given(node)).collect::<Vec<_>>());
        let start = |kernel, summary| {
            let routine = Routine::single(kernel, summary).reads("data", &step.data).reads("factors", &self.factors);
            routine.reads("later", &self.arguments.later).reads("weights", &self.arguments.weights)
        };

        // The state's entries gather the slope of the cost to go on top of what they hold.
        let pushed = graph.zip(Binary::Sub, &window, &graph.transposed_times(&self.at_arrival, &offset, width));
        let mut reduced =
            graph.zip(Binary::Add, &pushed[..own], &graph.transposed_times(&step.transition, &pushed[own..], own));
        reduced.extend(
            rows.iter().zip(&self.arguments.weights).map(|(&row, &weight)| graph.select(weight, given(row), ZERO)),
        );
        self.elimination.reduce(graph, &mut reduced);
        let backward =
            start(if is_lean { Kernel::BackwardLean } else { Kernel::Backward }, "Reduces the right-hand side")
                .updates("window", &window, &[&reduced[..own], &window[own..]].concat());
        let backward = backward.updates("rows", &rows, &reduced[own..]).updates("defects", &defects, &defects);

        let mut solution = [&window[..own], &rows[..]].concat();
        self.elimination.back_substitute(graph, &mut solution);
        let direction =
            [&solution[..own], &graph.zip(Binary::Add, &graph.times(&step.transition, &solution), &offset)].concat();
        let imbalance = graph.zip(Binary::Sub, &window[own..], &graph.times(&self.at_arrival, &direction));
        let costates = graph.transposed_times(&step.arrival_inverse, &imbalance, nx);
        let forward = start(if is_lean { Kernel::ForwardLean } else { Kernel::Forward }, "Substitutes back")
            .updates("window", &window, &direction);
        [backward, forward.updates("rows", &rows, &solution[own..]).updates("defects", &defects, &costates)]
    }
}
