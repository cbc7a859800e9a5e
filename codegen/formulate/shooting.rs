//! Kernels for `panoc`: a step of the rollout, of the adjoint sweep, and of the Riccati recursion.

use super::layouts::Layouts;
use super::riccati;
use super::routine::Routine;
use super::seam::Kernel;
use super::stage::{Stage, Stages};
use crate::error::Result;
use crate::graph::linear::{self, Matrix, Row};
use crate::graph::{Binary, Graph, Node, ONE, Op, ZERO};
use crate::model::Options;
use crate::model::options::Direction;
use crate::runtime::model::{PerStage, RowKind};
use crate::runtime::strategies::shooting::Models;

/// Beyond about this many operations in a stage, the recursion costs more to build than it saves.
const LARGEST_RECURSION: usize = 30_000;

/// And beyond this many, so does an exact model beside the Gauss-Newton one.
const LARGEST_CURVATURE: usize = 10_000;
/// And beyond this many, so does a second method that is seldom needed.
const LARGEST_SECOND_METHOD: usize = 100_000;

pub fn formulate(stages: &Stages, options: &Options, layouts: &mut Layouts) -> Result<Vec<Routine>> {
    let next = &stages.next();
    let sweeps: Vec<Sweep> = stages.both().map(|stage| Sweep::new(stages, stage, next)).collect();
    let mut routines: Vec<Routine> = sweeps.iter().flat_map(Sweep::first_order).collect();
    layouts.stash = stash(&sweeps);

    if options.plain {
        return Ok(routines);
    }
    let projects = layouts.structure.row_kinds.contains(&RowKind::Projected);
    if projects && options.direction.is_some_and(|direction| direction != Direction::Lbfgs) {
        return Err(options.place("direction").error("with a set on the inputs, the direction must be `lbfgs`"));
    }
    let affordable = || recursion_size(stages) <= LARGEST_RECURSION;
    let direction = options
        .direction
        .unwrap_or_else(|| if !projects && affordable() { Direction::GaussNewton } else { Direction::Lbfgs });
    if direction != Direction::Lbfgs {
        crate::limits::DENSE_STATES.check(stages.states).map_err(|error| error.at(&options.place("direction")))?;
        let has_exact =
            options.direction.is_none() && stages.states > 0 && curvature_size(&sweeps[0]) <= LARGEST_CURVATURE;
        let (kernels, entries) = recursion(stages, &sweeps, direction == Direction::Newton, has_exact);
        routines.extend(kernels);
        let outputs = sweeps.iter().flat_map(|sweep| [sweep.next, &sweep.stage.values()].concat());
        let is_linear = outputs.into_iter().all(|node| stages.graph.degree(node) <= 1);
        let is_complete = has_exact || is_linear || direction == Direction::Newton || stages.states == 0;
        layouts.models = Some(Models { entries, has_exact, is_complete });
    }
    Ok(routines)
}

/// Whether second derivatives of a whole stage add little enough to the build.
pub fn is_small(stages: &Stages) -> bool {
    let outputs = [stages.next(), stages.step.values()].concat();
    (stages.states + stages.inputs) * stages.graph.operation_count(&outputs) <= LARGEST_SECOND_METHOD
}

pub fn stash(sweeps: &[Sweep]) -> PerStage {
    PerStage { step: sweeps[0].stash.len(), end: sweeps.get(1).map_or(0, |end| end.stash.len()) }
}

/// A rough count of the operations in one stage of the recursion.
fn recursion_size(stages: &Stages) -> usize {
    let (graph, width) = (stages.graph, stages.states + stages.inputs);
    let rows = graph.jacobian(&stages.step.values(), &stages.step.window);
    let in_rows: usize = rows.iter().map(|row| row.len().pow(2)).sum();
    if in_rows > LARGEST_RECURSION {
        return in_rows;
    }
    in_rows + 2 * stages.states * width * width + stages.inputs * width * width / 3
}

/// A rough count of the operations in a step's second derivatives; none is worth having if all is linear.
fn curvature_size(step: &Sweep) -> usize {
    let outputs = [step.next, &step.stage.values()].concat();
    let curved: Vec<Node> = outputs.into_iter().filter(|&node| step.graph.degree(node) > 1).collect();
    if curved.is_empty() { usize::MAX } else { 2 * step.own() * step.graph.operation_count(&curved) }
}

/// What the kernels of a step, or of the end, share.
pub struct Sweep<'a> {
    graph: &'a Graph,
    stage: &'a Stage,
    /// The next state, in a step.
    next: &'a [Node],
    /// Costly results that the rollout stores for the way back.
    pub stash: Vec<Node>,
    forces: Vec<Node>,
    /// The gradient array on entry: its last part holds the costate.
    gradient: Vec<Node>,
}

impl<'a> Sweep<'a> {
    pub fn new(stages: &'a Stages, stage: &'a Stage, next: &'a [Node]) -> Self {
        let (graph, next) = (stages.graph, if stage.is_step() { next } else { &[] });
        let mut stash =
            graph.reachable(&[&[stage.cost], &stage.values()[..], next].concat(), |node| !graph.varies(node));
        stash.retain(|&node| graph.varies(node) && is_costly(graph.op(node)));
        // A derivative needs the cosine of each sine, and both come from one call.
        for node in stash.clone() {
            use crate::graph::Unary::{Cos, Sin};
            if let Op::Unary(op @ (Sin | Cos), angle) = graph.op(node) {
                stash.push(graph.unary(if op == Sin { Cos } else { Sin }, angle));
            }
        }
        stash.sort_unstable();
        stash.dedup();
        for &node in &stash {
            if let Op::Unary(op, operand) = graph.op(node)
                && let Some(operand) = graph.name(operand)
            {
                graph.name_all(&[node], &format!("{}_{operand}", format!("{op:?}").to_lowercase()));
            }
        }
        Self {
            graph,
            stage,
            next,
            stash,
            forces: graph.arguments(stage.rows.len()),
            gradient: graph.arguments(stage.window.len()),
        }
    }

    /// How many entries of the window come before the next state.
    fn own(&self) -> usize {
        self.stage.window.len() - self.next.len()
    }

    /// A backward kernel, and its lean twin if the step has rows. Each comes with the forces that it takes.
    fn with_lean(&self, general: Kernel, lean: Kernel) -> Vec<(Kernel, &[Node])> {
        let lean = (self.stage.is_step() && !self.forces.is_empty()).then_some((lean, &[][..]));
        [(general, &self.forces[..])].into_iter().chain(lean).collect()
    }

    /// The cost and the rows that have forces, with their weights in the Lagrangian.
    fn lagrangian(&self, forces: &[Node]) -> (Vec<Node>, Vec<Node>) {
        ([&[self.stage.cost], &self.stage.values()[..forces.len()]].concat(), [&[ONE], forces].concat())
    }

    /// The gradient in the window, with `carried` added at the next state.
    fn local_gradient(&self, forces: &[Node], carried: &[Node]) -> Vec<Node> {
        let (outputs, weights) = self.lagrangian(forces);
        let mut gradient = self.graph.weighted_gradient(&outputs, &weights, &self.stage.window);
        let at_next = self.graph.zip(Binary::Add, &gradient[self.own()..], carried);
        gradient[self.own()..].copy_from_slice(&at_next);
        gradient
    }

    fn backward(&self, kernel: Kernel, summary: &str) -> Routine {
        let routine = Routine::new(kernel, self.stage.part, summary).reads("window", &self.stage.window);
        routine.reads("stash", &self.stash).reads("forces", &self.forces)
    }

    pub fn first_order(&self) -> Vec<Routine> {
        let (graph, stage) = (self.graph, self.stage);
        let (own, arrival) = stage.window.split_at(self.own());
        let arrived = |nodes: &[Node]| graph.substitute(nodes, arrival, self.next);
        let advance = Routine::new(Kernel::Advance, stage.part, "The next state, the cost and the constraint rows")
            .updates("window", &stage.window, &[own, self.next].concat())
            .writes("cost", &arrived(&[stage.cost]))
            .writes("rows", &arrived(&stage.values()))
            .writes("stash", &arrived(&self.stash));
        let adjoint = |(kernel, forces)| {
            let local = self.local_gradient(forces, &self.gradient[own.len()..]);
            let (direct, costate) = local.split_at(own.len());
            let total = graph.zip(Binary::Add, direct, &graph.weighted_gradient(self.next, costate, own));
            self.backward(kernel, "The gradient and the costate").updates("gradient", &self.gradient, &total)
        };
        [advance]
            .into_iter()
            .chain(self.with_lean(Kernel::Adjoint, Kernel::AdjointLean).into_iter().map(adjoint))
            .collect()
    }

    /// The gradient, and the slope and Hessian of the cost from here on, in a state and its inputs.
    fn expansion(&self, forces: &[Node], later: &Later, exact: bool) -> (Vec<Node>, Vec<Node>, Matrix) {
        let (graph, window, own) = (self.graph, &self.stage.window, self.own());
        let (outputs, multipliers) = self.lagrangian(forces);
        // Without dynamics there is no cheap curvature to fall back on, so the rows' own is always used.
        let curved = if exact || self.stage.is_step() && self.next.is_empty() { outputs.len() } else { 1 };
        let mut hessian = graph.hessian(&outputs[..curved], &multipliers[..curved], window);
        let rows = graph.jacobian(&outputs[1..], window);
        graph.add_block(&mut hessian, 0, &graph.weighted_gram(&rows, &later.weights, window.len()));
        let (slope, curvature) = later.cost_to_go.split_at(self.next.len());
        let hessian = riccati::with_cost_to_go(graph, hessian, curvature, self.next.len());

        let dynamics = graph.jacobian(self.next, &window[..own]);
        let mut model = riccati::through_dynamics(graph, &hessian, own, &dynamics);
        let transition = riccati::window_map(own, &dynamics);
        let local = self.local_gradient(forces, slope);
        if exact {
            let costate = graph.arguments(self.next.len());
            let dynamics = graph.hessian(self.next, &costate, &window[..own]);
            let mut entries = graph.substitute(&linear::entries(&dynamics), &costate, &local[own..]).into_iter();
            graph.add_block(&mut model, 0, &linear::map(&dynamics, |_| entries.next().unwrap_or(ZERO)));
        }
        let gradient = graph.transposed_times(&transition, &self.local_gradient(forces, &self.gradient[own..]), own);
        (gradient, graph.transposed_times(&transition, &local, own), model)
    }
}

fn is_costly(op: Op) -> bool {
    matches!(op, Op::Unary(op, _) if op.is_costly()) || matches!(op, Op::Binary(op, ..) if op.is_costly())
}

/// The arguments of an expansion beyond those of the adjoint.
struct Later {
    weights: Vec<Node>,
    /// The slope of the cost to go, then its packed Hessian.
    cost_to_go: Vec<Node>,
}

/// The kernels of the recursion, and the entries in the Hessian of a model.
fn recursion(stages: &Stages, sweeps: &[Sweep], exact: bool, has_exact: bool) -> (Vec<Routine>, usize) {
    let (graph, nx, nu) = (stages.graph, stages.states, stages.inputs);
    let triangle = nx * (nx + 1) / 2;
    let (mut routines, mut pattern) = (Vec::new(), Vec::new());
    for sweep in sweeps {
        let carried = if sweep.stage.is_step() { nx + triangle } else { 0 };
        let later = Later { weights: graph.arguments(sweep.forces.len()), cost_to_go: graph.arguments(carried) };
        let curve = has_exact.then_some((Kernel::Curve, &sweep.forces[..]));
        for (kernel, forces) in curve.into_iter().chain(sweep.with_lean(Kernel::Expand, Kernel::ExpandLean)) {
            let (gradient, slope, hessian) = sweep.expansion(forces, &later, exact || kernel == Kernel::Curve);
            // The first model is the fullest, so its pattern serves the others.
            if routines.is_empty() {
                let upper = hessian.iter().enumerate().flat_map(|(i, row)| row.range(i..).map(move |(&j, _)| (i, j)));
                pattern = upper.collect();
            }
            let model = if sweep.stage.is_step() {
                let entries = pattern.iter().map(|&(i, j)| linear::entry(&hessian, i, j));
                slope[nx..].iter().chain(&slope[..nx]).copied().chain(entries).collect()
            } else {
                [slope, linear::pack(&hessian, 0, nx)].concat()
            };
            let routine = sweep.backward(kernel, "The gradient, and a quadratic model of the cost from here on");
            let routine = routine.reads("weights", &later.weights).reads("cost_to_go", &later.cost_to_go);
            routines.push(routine.updates("gradient", &sweep.gradient, &gradient).writes("model", &model));
        }
    }
    let inputs_first = |i: usize| if i < nx { nu + i } else { i - nx };
    let pattern: Vec<(usize, usize)> = pattern.into_iter().map(|(i, j)| (inputs_first(i), inputs_first(j))).collect();
    routines.push(gains(graph, Kernel::Gains, (nu, nx), &pattern));
    if stages.shape().free_start {
        routines.push(gains(graph, Kernel::GainsAtStart, (nx, 0), &linear::upper_places(nx).collect::<Vec<_>>()));
    }
    (routines, pattern.len().max(triangle))
}

/// Minimizes a quadratic model over its first `nu` variables, some of which are held at a given step.
fn gains(graph: &Graph, kernel: Kernel, (nu, nx): (usize, usize), pattern: &[(usize, usize)]) -> Routine {
    let model = graph.arguments(nu + nx + pattern.len());
    let (free, held, damping) = (graph.arguments(nu), graph.arguments(nu), graph.arguments(nu));
    let (slope, entries) = model.split_at(nu + nx);
    let mut hessian = vec![Row::new(); nu + nx];
    for (&(i, j), &entry) in pattern.iter().zip(entries) {
        hessian[i].insert(j, entry);
        hessian[j].insert(i, entry);
    }
    (0..nu).for_each(|i| graph.accumulate(&mut hessian[i], i, damping[i]));
    let slope_after =
        |step: &[Node]| graph.zip(Binary::Add, slope, &graph.times(&hessian, &[step, &vec![ZERO; nx]].concat()));

    // A held variable's row and column become those of the identity.
    let mask = |i: usize, node: Node| if i < nu { graph.mul(free[i], node) } else { node };
    let masked = |(i, row): (usize, &Row)| -> Row {
        let entry = |j: usize, node| {
            if i == j && i < nu { graph.select(free[i], node, ONE) } else { mask(i.max(j), mask(i.min(j), node)) }
        };
        row.iter().map(|(&j, &node)| (j, entry(j, node))).collect()
    };
    let reduced: Matrix = hessian.iter().enumerate().map(masked).collect();
    let (elimination, curvature) = riccati::eliminate(graph, reduced, &(0..nu).collect::<Vec<_>>(), nu..nu + nx);
    let mut solution: Vec<Node> = slope_after(&held).into_iter().enumerate().map(|(i, node)| mask(i, node)).collect();
    elimination.reduce(graph, &mut solution);
    let cost_to_go = [&solution[nu..], &curvature].concat();
    solution[nu..].fill(ZERO);
    elimination.back_substitute(graph, &mut solution);
    let step = graph.zip(Binary::Sub, &held, &solution[..nu]);

    let mut gains = [step.clone(), vec![ZERO; nu * nx]].concat();
    for j in 0..nx {
        let mut response: Vec<Node> = (0..nu + nx).map(|i| if i == nu + j { ONE } else { ZERO }).collect();
        elimination.back_substitute(graph, &mut response);
        (0..nu).for_each(|i| gains[nu + i * nx + j] = response[i]);
    }
    let least_pivot = elimination.pivots.iter().map(|pivot| pivot.value).reduce(|a, b| graph.min(a, b));
    let slopes = [&slope_after(&step)[..nu], &[graph.dot(&step, &slope[..nu]), least_pivot.unwrap_or(ONE)]].concat();
    Routine::single(kernel, "The step and the feedback that minimize the model, and the cost to go")
        .reads("model", &model)
        .reads("free", &free)
        .reads("held", &held)
        .reads("damping", &damping)
        .writes("gains", &gains)
        .writes("cost_to_go", &cost_to_go)
        .writes("slopes", &slopes)
}
