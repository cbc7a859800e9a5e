//! Stages too large to unroll: kernels for the ODE and its derivatives, which the runtime chains through the
//! integrator, and for the curvature that it factorizes in dense tiles.

use super::factor;
use super::layouts::{LargeTables, PatternTable};
use super::linearized::Linearized;
use super::routine::Routine;
use super::seam::Kernel;
use super::stage::Stages;
use crate::graph::linear::{self, Matrix};
use crate::graph::{Binary, Graph, Node, NodeMap, class};
use crate::model::{Dynamics, Integrator, Model, Ode};
use crate::runtime::integrate::explicit::Scheme;

/// From this many states on, even a cheap step's Riccati kernels are too long to unroll.
const MANY_STATES: usize = 16;
/// An unrolled Jacobian takes about a step's operations for each state and input. Beyond this many it doubles the build time,
/// for little gain over the chain.
const UNROLLED_WORK: usize = 6_000;

/// Whether the runtime can integrate the dynamics, and should.
pub fn suits(stages: &Stages) -> bool {
    let (model, graph) = (stages.model, stages.graph);
    let Dynamics::Explicit { next, .. } = &model.dynamics else { return false };
    // Softened equalities add an input to the step's end, which is no part of the ODE.
    let is_loosened = model.options.soft_equalities && !model.options.extended;
    let work = (stages.states + stages.inputs) * graph.operation_count(next);
    !is_loosened && (stages.states >= MANY_STATES || chained(model).is_some() && work >= UNROLLED_WORK)
}

/// The ODE and the length of a step, if the runtime can take the step point by point. Otherwise it is one map.
fn chained(model: &Model) -> Option<(&Ode, Node)> {
    let Dynamics::Explicit { next, ode: Some(ode) } = &model.dynamics else { return None };
    let (named, dt) = (ode.slopes.len(), model.dt.filter(|_| !ode.integrator.is_collocation())?);
    // These belong to the step's first node, and the integrated states move on from there.
    let held = [&next[named..], &[dt]].concat();
    model.graph.between(&held, &model.state_symbols()[..named]).is_empty().then_some((ode, dt))
}

/// A matrix's entries that `varies` picks, each once whatever its sign, and the matrix in symbols for those.
fn stored(graph: &Graph, matrix: &Matrix, varies: impl Fn(Node) -> bool) -> ([Vec<Node>; 2], Matrix) {
    let (mut known, mut entries, mut symbols) = (NodeMap::default(), Vec::new(), Vec::new());
    let matrix = linear::map(matrix, |node| {
        if varies(node) && !known.contains_key(&node) {
            let symbol = graph.arguments(1)[0];
            known.extend([(graph.neg(node), graph.neg(symbol)), (node, symbol)]);
            entries.push(node);
            symbols.push(symbol);
        }
        known.get(&node).copied().unwrap_or(node)
    });
    ([entries, symbols], matrix)
}

/// The slopes of a substep at a `share` of the step, and then the next values of the states that no ODE moves.
fn field(stages: &Stages, share: Node) -> (Vec<Node>, Scheme) {
    let (graph, mut field) = (stages.graph, stages.next());
    let mut scheme = Scheme { substeps: 1, ..Scheme::default() };
    if let Some((ode, dt)) = chained(stages.model) {
        let length = graph.scale(1.0 / ode.substeps as f64, dt);
        let changes: Vec<Node> =
            ode.slopes_at(graph, graph.mul(share, dt)).into_iter().map(|slope| graph.mul(length, slope)).collect();
        field[..changes.len()].copy_from_slice(&stages.like_states(&changes, true));
        (scheme.is_rk4, scheme.substeps, scheme.integrated) =
            (ode.integrator == Integrator::Rk4, ode.substeps, changes.len());
    }
    (field, scheme)
}

/// The field's kernels. With `curved`, it has second derivatives too.
fn dynamics(stages: &Stages, curved: bool) -> (Vec<Routine>, Scheme) {
    let (graph, own) = (stages.graph, stages.states + stages.inputs);
    let share = graph.arguments(1);
    let ((field, scheme), point) = (field(stages, share[0]), &stages.step.window[..own]);
    let [costates, direction, before] = [field.len(), own, own].map(|count| graph.arguments(count));
    let varies = |node: Node| graph.classes(node) & !class::PARAMETER != 0;
    let ([first, of_first], jacobian) = stored(graph, &graph.jacobian(&field, point), varies);
    let count = if curved { field.len() } else { 0 };
    let ([second, of_second], hessian) =
        stored(graph, &graph.hessian(&field[..count], &costates[..count], point), varies);
    let (change, base, weight) =
        (graph.times(&jacobian, &direction), graph.arguments(scheme.integrated), graph.arguments(1)[0]);
    let next: Vec<Node> =
        base.iter().zip(&change).map(|(&base, &change)| graph.add(base, graph.mul(weight, change))).collect();
    let at_point = |kernel, summary| Routine::single(kernel, summary).reads("point", point).reads("share", &share);
    let mut routines = vec![
        at_point(Kernel::Slope, "The ODE's slope, times the length of a substep").writes("slope", &field),
        at_point(Kernel::SlopeJacobian, "That slope, and the entries of its Jacobian that vary")
            .writes("slope", &field)
            .writes("entries", &first),
        (Routine::single(Kernel::Tangent, "A base plus the slope's Jacobian times a direction")
            .reads("entries", &of_first))
        .reads("direction", &direction)
        .reads("base", &base)
        .reads("weight", &[weight])
        .writes("next", &next)
        .writes("mapped", &change[scheme.integrated..]),
    ];
    if !second.is_empty() {
        routines.extend([
            at_point(Kernel::SlopeCurvature, "The entries of the slope's weighted Hessian")
                .reads("costates", &costates)
                .writes("entries", &second),
            (Routine::single(Kernel::Cotangent, "The slope's transposed Jacobian times costates")
                .reads("entries", &of_first))
            .reads("costates", &costates)
            .writes("product", &graph.transposed_times(&jacobian, &costates, own)),
            (Routine::single(Kernel::Bend, "Adds the slope's Hessian times a direction").reads("entries", &of_second))
                .reads("direction", &direction)
                .updates("product", &before, &graph.zip(Binary::Add, &before, &graph.times(&hessian, &direction))),
        ]);
    }
    (routines, Scheme { jacobian: first.len(), curvature: second.len(), ..scheme })
}

/// `parts` are the step and the end, without the dynamics.
pub fn formulate(stages: &Stages, parts: [&Linearized; 2], curved: bool) -> (Vec<Routine>, LargeTables) {
    let (graph, own, (mut routines, scheme)) = (stages.graph, stages.states + stages.inputs, dynamics(stages, curved));
    let mut tables = LargeTables { scheme, ..LargeTables::default() };
    for (part, pattern) in parts.into_iter().zip([&mut tables.step, &mut tables.end]) {
        let diagonal = graph.arguments(if part.stage.is_step() { part.stage.window.len() } else { 0 });
        let weights = graph.arguments(part.jacobian.len());
        let mut lower = factor::own_curvature(part, (&diagonal, stages.states), Some(&weights));
        lower.iter_mut().enumerate().for_each(|(i, row)| row.retain(|&j, _| j <= i));
        tables.has_links |= lower.iter().skip(own).any(|row| row.range(..own).next().is_some());
        *pattern = PatternTable::of(&lower);
        let routine =
            Routine::new(Kernel::Curvature, part.stage.part, "The curvature of the cost and the weighted rows");
        let routine = routine.reads("data", &part.data).reads("diagonal", &diagonal).reads("weights", &weights);
        routines.push(routine.writes("entries", &linear::entries(&lower)));
    }
    (routines, tables)
}
