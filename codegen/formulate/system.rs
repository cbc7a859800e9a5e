//! The linearized problem of `qpalm`, `ipm`, `nip` and `condensed`: which backend, and its kernels.

use super::linearized::{self, Linearized};
use super::ordering::Ordering;
use super::routine::Routine;
use super::stage::Stages;
use super::{Target, compile, factor};
use crate::error::Result;
use crate::generic::Interpreter;
use crate::graph::Node;
use crate::graph::linear::{self, Matrix};
use crate::model::Algorithm;
use crate::runtime::methods::qpalm::Analysis;
use crate::runtime::model::program::variant;
use crate::runtime::model::{Kernel, Plan, Settings, Status};
use crate::runtime::solver::Engine;
use crate::runtime::solver::Start;

/// A static factorization is unrolled up to this many multiplications. Beyond it the build takes longer
/// than tens of seconds, and the code no longer fits the instruction cache.
const UNROLLED_WORK: usize = 12_000;
/// And up to this many entries in the matrices.
const UNROLLED_ENTRIES: usize = 3_000;

fn pattern(matrix: &Matrix) -> (Vec<u32>, Vec<u32>) {
    let (mut starts, mut columns) = (vec![0], Vec::new());
    for row in matrix {
        columns.extend(row.keys().map(|&column| column as u32));
        starts.push(columns.len() as u32);
    }
    (starts, columns)
}

/// Adds the kernels to `routines`, which holds those that all algorithms share.
pub fn formulate(
    stages: &Stages,
    (algorithm, target): (Algorithm, Target),
    plan: &mut Plan<Vec<u32>>,
    routines: &mut Vec<Routine>,
) -> Result<()> {
    crate::limits::DENSE_STATES
        .check(stages.states)
        .map_err(|error| error.help("`panoc` with `direction: lbfgs` has no such limit"))?;
    let (graph, options) = (stages.graph, &stages.model.options);
    let curved = options.exact_hessian != Some(false);
    let mut parts: Vec<Linearized> =
        stages.both().map(|stage| Linearized::new(stages, stage, plan.quadratic, curved)).collect();
    graph.check()?;
    let is_constant = |matrix: &Matrix| linear::entries(matrix).iter().all(|&node| graph.classes(node) == 0);
    let has_constant_cost = parts.iter().all(|part| is_constant(&part.hessian));
    let has_constant_matrices =
        has_constant_cost && parts.iter().all(|part| is_constant(&part.jacobian) && is_constant(&part.dynamics));
    let is_scaled = matches!(algorithm, Algorithm::Qpalm | Algorithm::Condensed);
    let analyses = is_scaled && has_constant_matrices;
    match &mut parts[..] {
        [step, end] => {
            with_horizon(step, end, is_scaled, plan, routines);
            if analyses {
                analyse(stages, plan, routines);
            }
        }
        parts => without_horizon(stages, &mut parts[0], (target, is_scaled, analyses), plan, routines)?,
    }
    // Only QPALM solves with zeros on the right of the rows, and without dynamics it never solves otherwise.
    let unused = if !is_scaled {
        Some(variant::LEAN)
    } else {
        (algorithm == Algorithm::Qpalm && plan.states == 0).then_some(variant::STEP)
    };
    routines.retain(|routine| {
        !(matches!(routine.id.0, Kernel::Backward | Kernel::Forward) && Some(routine.id.1) == unused)
    });
    graph.check()
}

fn with_horizon<'a>(
    step: &mut Linearized<'a>,
    end: &mut Linearized<'a>,
    is_scaled: bool,
    plan: &mut Plan<Vec<u32>>,
    routines: &mut Vec<Routine>,
) {
    (plan.schur, plan.prescaled) = (true, is_scaled);
    for part in [&mut *step, &mut *end] {
        part.store_varying();
        routines.extend(part.evaluations().into_iter().chain(part.products()));
        routines.extend(part.scales(plan.states).into_iter().filter(|_| is_scaled));
    }
    (plan.data, plan.terminal_data) = (step.data.len(), end.data.len());
    routines.extend(factor::step(step, &(plan.states..plan.stride()).collect::<Vec<_>>(), plan));
    routines.extend(factor::boundaries(end, plan));
}

fn without_horizon(
    stages: &Stages,
    step: &mut Linearized,
    (target, is_scaled, analyses): (Target, bool, bool),
    plan: &mut Plan<Vec<u32>>,
    routines: &mut Vec<Routine>,
) -> Result<()> {
    let (graph, system) = (stages.graph, stages.model.options.schur);
    let (upper, mut tables) = (step.upper_hessian(), plan.clone());
    (tables.hessian_starts, tables.hessian_columns) = pattern(&upper);
    (tables.jacobian_starts, tables.jacobian_columns) = pattern(&step.jacobian);
    let entries = [linear::entries(&upper), linear::entries(&step.jacobian)].concat();
    tables.data = entries.len();
    let ordering = Ordering::best(&tables, system)?;
    let is_small = target == Target::Generated && ordering.work <= UNROLLED_WORK && entries.len() <= UNROLLED_ENTRIES;
    // Unrolled, constants fold into the Schur matrix's products, which the count for tables does not foresee.
    let other = (is_small && system.is_none() && tables.rows >= tables.inputs)
        .then(|| Ordering::new(&tables, !ordering.schur).ok())
        .flatten();
    let candidates = [&ordering].into_iter().chain(other.iter().filter(|other| other.work <= 2 * UNROLLED_WORK));
    let unrolled: Vec<(bool, Vec<usize>)> =
        candidates.filter(|_| is_small).map(|ordering| (ordering.schur, ordering.order())).collect();
    let patterns = tables.clone();
    ordering.install(&mut tables, target);

    let mut tabulated = step.clone();
    tabulated.store(entries);
    let scales = analyses.then(|| analyse(stages, &mut tables, &tabulated.evaluations())).flatten();
    if let Some(scales) = &scales {
        let scales: Vec<Node> = scales.iter().map(|&scale| graph.constant(scale)).collect();
        routines.push(linearized::scales(variant::STEP, &[], &scales[..plan.inputs], &scales[plan.inputs..]));
        tables.prescaled = true;
    }
    if unrolled.is_empty() {
        *plan = tables;
        routines.extend(tabulated.evaluations());
        return Ok(());
    }
    if is_scaled && scales.is_none() {
        // The scaling is done at run time, and needs the whole matrices.
        (*plan, *step) = (patterns, tabulated);
    } else {
        step.store_varying();
        (plan.data, plan.prescaled, plan.curvature) = (step.data.len(), tables.prescaled, tables.curvature);
    }
    routines.extend(step.evaluations());
    routines.extend(step.products());
    let unroll = |(schur, order): (bool, Vec<usize>)| {
        let mut plan = Plan { schur, ..plan.clone() };
        (factor::step(step, &order, &mut plan), plan)
    };
    let cost = |(kernels, _): &(Vec<Routine>, _)| {
        kernels.iter().map(|kernel| graph.operation_count(&kernel.results())).sum::<usize>()
    };
    if let Some((kernels, best)) = unrolled.into_iter().map(unroll).min_by_key(cost) {
        routines.extend(kernels);
        *plan = best;
    }
    Ok(())
}

/// Runs the runtime's own analysis of constant matrices now. Notes their curvature, and returns their scales.
fn analyse(stages: &Stages, plan: &mut Plan<Vec<u32>>, routines: &[Routine]) -> Option<Vec<f64>> {
    stages.graph.check().ok()?;
    let mut trial = Plan { maximize: false, soft: false, ..plan.clone() };
    // Without bounds, no default of a parameter can make the engine refuse.
    let needed =
        routines.iter().filter(|routine| !matches!(routine.id.0, Kernel::Bounds | Kernel::Limits | Kernel::Evaluate));
    let codes;
    (codes, trial.hoisted) = compile(stages.model, needed.cloned().collect());
    let size = Engine::<f64>::size::<Analysis, _>(&trial);
    crate::limits::MEMORY_BYTES.check(8 * size).ok()?;
    let mut memory = vec![0.0; size];
    let engine = Engine::new(&trial, &mut memory);
    engine.parameters.fill(1.0);
    engine.stage_parameters.fill(1.0);
    let report = engine.solve::<Analysis, _>(
        &Interpreter::new(&trial, &codes, &[]),
        &mut Start::Cold,
        Settings::new(0.0, 0.0, 0),
        &mut || false,
    );
    let scales = Engine::new(&trial, &mut memory).multipliers[..trial.bounded()].to_vec();
    (report.status == Status::MaxIterations)
        .then(|| plan.curvature = Some([report.objective, report.dual_residual]))
        .map(|()| scales)
}
