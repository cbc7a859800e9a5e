//! The kernels that verdicts are checked with. They are derived from the stages alone, and read nothing that a method
//! has stored.

use super::layouts::Linear;
use super::routine::Routine;
use super::seam::Kernel;
use super::stage::{Stage, Stages};
use crate::graph::{Binary, Node, Op, ZERO};
use crate::runtime::linalg::dense::padded;
use crate::runtime::linalg::sparse::Matrices;
use crate::runtime::model::Shape;

/// A static QP with more entries than this is checked through its matrices, since a kernel would take long to build.
const MOST_ENTRIES: usize = 3_000;
/// Dense columns must fit the processor's cache, and have no more than so many entries for each that is stored.
const MOST_DENSE_ENTRIES: usize = 1 << 16;
const MOST_PADDING: usize = 4;

/// Notes in `linear` whether the matrices do most of the work.
pub fn formulate(stages: &Stages, (shape, has_second): (&Shape, bool), linear: &mut Linear) -> Vec<Routine> {
    linear.columns = dense_columns(linear);
    let is_large = linear.constants.as_ref().map_or(linear.data.step, Vec::len) > MOST_ENTRIES;
    linear.audits = linear.quadratic && linear.ordered.is_some() && (is_large || linear.columns.is_some());
    linear.audits_cost = linear.audits && is_written_as_matrices(stages);
    let kernel = |stage: &Stage| {
        let at_zero = linear.audits_cost.then(|| stages.graph.at_zero(&[stage.objective], &stage.window));
        let summary = "For the check of a verdict: the objective, the rows, the defects and the Lagrangian's gradient";
        let routine = Routine::new(Kernel::Audit, stage.part, summary).reads("window", &stage.window);
        let routine = Routine { repeats: stages.states > 0, ..routine };
        let routine = routine.writes("objective", &at_zero.unwrap_or(vec![stage.objective]));
        if linear.audits {
            routine
        } else {
            with_lagrangian(routine, stages, stage, [shape.single_shooting, has_second])
        }
    };
    stages.both().map(kernel).chain(depths(stages)).collect()
}

/// Whether a static QP's objective is its cost, and each product in it has a variable alone as one factor. Then a sum of
/// x·(Hx/2 + q) is what the user wrote, and no square has been expanded.
fn is_written_as_matrices(Stages { graph, model, step, .. }: &Stages) -> bool {
    let is_variable = |node: Node| matches!(graph.terms(&[node])[..], [only] if graph.op(only) == Op::Symbol);
    model.cost.terms == model.cost.written
        && graph.terms(&[step.objective]).into_iter().all(|term| match graph.op(term) {
            Op::Binary(Binary::Mul, a, b) if graph.degree(term) == 2 => is_variable(a) || is_variable(b),
            _ => graph.degree(term) < 2,
        })
}

/// Constant matrices as [`Tables`](crate::runtime::audit::Tables) have them, if that is the fastest way to multiply.
fn dense_columns(linear: &Linear) -> Option<Vec<f64>> {
    let (patterns, values) = (linear.patterns.as_ref()?.view(), linear.constants.as_ref()?);
    let Matrices { hessian, jacobian } = patterns.with(values);
    let (first_row, height) = (padded(hessian.lines()), padded(hessian.lines()) + padded(jacobian.lines()));
    let size = hessian.lines() * height;
    (size <= MOST_DENSE_ENTRIES.min(MOST_PADDING * values.len())).then(|| {
        let mut columns = vec![0.0; size];
        hessian.for_each(|i, j, value| (columns[i * height + j], columns[j * height + i]) = (value, value));
        jacobian.for_each(|i, j, value| columns[j * height + first_row + i] = value);
        columns
    })
}

fn depths(Stages { graph, step, .. }: &Stages) -> Option<Routine> {
    let before = graph.arguments(step.depths.last()?.0 + 1);
    let mut after = before.clone();
    step.depths.iter().for_each(|&(row, depth)| after[row] = graph.max(before[row], depth));
    let routine = Routine::single(Kernel::Depths, "Raises each obstacle's violation to the depth inside it");
    Some(routine.reads("window", &step.window).updates("violations", &before, &after))
}

fn with_lagrangian(
    routine: Routine,
    stages: &Stages,
    stage: &Stage,
    [single_shooting, has_second]: [bool; 2],
) -> Routine {
    let (graph, window, defects) = (stages.graph, &stage.window, stages.defects(stage));
    let [weight, multipliers, costates, before] =
        [1, stage.rows.len(), defects.len(), window.len()].map(|count| graph.arguments(count));
    let (outputs, weights) = ([vec![stage.cost], stage.imposed()].concat(), [&weight[..], &multipliers].concat());
    let add = |known: &[Node], outputs: &[Node], weights: &[Node]| {
        graph.zip(Binary::Add, known, &graph.weighted_gradient(outputs, weights, &window[..known.len()]))
    };
    let after = if single_shooting {
        let local = add(&before, &outputs, &weights);
        let (own, at_next) = local.split_at(window.len() - defects.len());
        let balancing: Vec<Node> = at_next.iter().map(|&entry| graph.neg(entry)).collect();
        if has_second {
            // The second method has costates of its own, which an unstable plant would not let a sweep find again.
            let chosen: Vec<Node> =
                costates.iter().zip(balancing).map(|(&given, found)| graph.select(given, given, found)).collect();
            [add(own, &defects, &chosen), graph.zip(Binary::Add, at_next, &chosen)].concat()
        } else {
            [add(own, &defects, &balancing), vec![ZERO; defects.len()]].concat()
        }
    } else {
        add(&before, &[outputs, defects.clone()].concat(), &[weights, costates.clone()].concat())
    };
    let routine = routine.reads("multipliers", &multipliers).reads("costates", &costates).reads("weight", &weight);
    routine.updates("gradient", &before, &after).writes("rows", &stage.values()).writes("defects", &defects)
}
