//! Stages too large to unroll: kernels for the ODE and its derivatives, which the runtime chains through the
//! integrator, and for the curvature that it factorizes in dense tiles.

use super::factor;
use super::layouts::{LargeTables, PatternTable, SlotTables};
use super::linearized::Linearized;
use super::routine::Routine;
use super::seam::Kernel;
use super::stage::Stages;
use crate::graph::linear::{self, Matrix};
use crate::graph::{Node, NodeMap};
use crate::model::{Dynamics, Integrator};

/// From this many states on, a Riccati step is quicker in dense tiles than unrolled.
const MANY_STATES: usize = 9;
/// An unrolled Jacobian takes about a step's operations for each state and input. Beyond this many it builds slowly,
/// and runs no faster than the chain.
const UNROLLED_WORK: usize = 6_000;

/// Whether the runtime can integrate the dynamics, and should.
pub fn suits(stages: &Stages) -> bool {
    let (model, graph) = (stages.model, stages.graph);
    let Dynamics::Explicit { next, ode } = &model.dynamics else { return false };
    // A length that depends on the state would differ from point to point.
    let has_fixed_length =
        ode.is_none() || model.dt.is_some_and(|dt| graph.between(&[dt], &model.state_symbols()).is_empty());
    // Softened equalities add an input to the step's end, which is no part of the ODE.
    let is_loosened = model.options.soft_equalities && !model.options.extended;
    let work = (stages.states + stages.inputs) * graph.operation_count(next);
    has_fixed_length && !is_loosened && (stages.states >= MANY_STATES || ode.is_some() && work >= UNROLLED_WORK)
}

/// A matrix's tables, and its distinct entries.
fn slots(matrix: &Matrix) -> (SlotTables, Vec<Node>) {
    let (mut known, mut distinct) = (NodeMap::default(), Vec::new());
    let slot = |node: Node| {
        *known.entry(node).or_insert_with(|| {
            distinct.push(node);
            distinct.len() as u32 - 1
        })
    };
    let slots = linear::entries(matrix).into_iter().map(slot).collect();
    (SlotTables { pattern: PatternTable::of(matrix), slots, count: distinct.len() }, distinct)
}

/// The slopes of a substep, and then the next values of the states that no ODE moves.
fn field(stages: &Stages) -> (Vec<Node>, LargeTables) {
    let (graph, mut field) = (stages.graph, stages.next());
    let mut tables = LargeTables { substeps: 1, ..LargeTables::default() };
    if let (Dynamics::Explicit { ode: Some(ode), .. }, Some(dt)) = (&stages.model.dynamics, stages.model.dt) {
        let length = graph.scale(1.0 / ode.substeps as f64, dt);
        let changes: Vec<Node> = ode.slopes.iter().map(|&slope| graph.mul(length, slope)).collect();
        field[..changes.len()].copy_from_slice(&stages.like_states(&changes, true));
        (tables.is_rk4, tables.substeps, tables.integrated) =
            (ode.integrator == Integrator::Rk4, ode.substeps, changes.len());
    }
    (field, tables)
}

/// `parts` are the step and the end, without the dynamics. With `curved`, those have second derivatives too.
pub fn formulate(stages: &Stages, parts: [&Linearized; 2], curved: bool) -> (Vec<Routine>, LargeTables) {
    let (graph, own) = (stages.graph, stages.states + stages.inputs);
    let ((field, mut tables), point) = (field(stages), &stages.step.window[..own]);
    let costates = graph.arguments(field.len());
    let (first, second);
    (tables.jacobian, first) = slots(&graph.jacobian(&field, point));
    let count = if curved { field.len() } else { 0 };
    (tables.curvature, second) = slots(&graph.hessian(&field[..count], &costates[..count], point));
    let start = |kernel, summary| Routine::single(kernel, summary).reads("point", point);
    let mut routines = vec![
        start(Kernel::Slope, "The ODE's slope, times the length of a substep").writes("slope", &field),
        start(Kernel::SlopeJacobian, "That slope, and the distinct entries of its Jacobian")
            .writes("slope", &field)
            .writes("entries", &first),
        start(Kernel::SlopeCurvature, "The distinct entries of its weighted Hessian")
            .reads("costates", &costates)
            .writes("entries", &second),
    ];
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
