//! The linearized problem of `qpalm`, `ipm`, `nip`, `sqp` and `condensed`: which backend, and its kernels.

use super::layouts::{Layouts, Linear, PatternTable, PatternTables};
use super::linearized::{self, Linearized, Wanted};
use super::ordering::Ordering;
use super::routine::Routine;
use super::seam::Kernel;
use super::stage::Stages;
use super::{Analysis, Analyst, Target, compile, dependence, factor, large, responses, strips};
use crate::error::Result;
use crate::graph::Node;
use crate::graph::linear;
use crate::model::Algorithm;
use crate::runtime::methods::system::Factors;
use crate::runtime::model::{Part, PerStage, Shape};

/// A static factorization is unrolled up to this many multiplications. Beyond it the build takes longer
/// than tens of seconds, and the code no longer fits the instruction cache.
const UNROLLED_WORK: usize = 12_000;
/// And up to this many entries in the matrices.
const UNROLLED_ENTRIES: usize = 3_000;
/// Or up to this many, where it only stands behind a table of responses.
const SELDOM_UNROLLED_ENTRIES: usize = 100;
/// Beside its factorization, a Newton step has about so many products with the matrices, and operations on each bound.
const PRODUCTS: usize = 4;
const VECTOR_OPERATIONS: usize = 10;

/// Adds the kernels to `routines`, which holds those that all algorithms share.
pub fn formulate(
    stages: &Stages,
    (algorithm, target, analyst): (Algorithm, Target, Analyst),
    layouts: &mut Layouts,
    routines: &mut Vec<Routine>,
) -> Result<()> {
    crate::limits::DENSE_STATES
        .check(stages.states)
        .map_err(|error| error.help("`panoc` with `direction: lbfgs` has no such limit"))?;
    let (graph, options) = (stages.graph, &stages.model.options);
    let (curved, is_quadratic) = (options.exact_hessian != Some(false), layouts.linear.quadratic);
    layouts.linear.abreast = stages.states > 0 && !is_quadratic;
    let is_large = layouts.linear.abreast && large::suits(stages);
    let wanted = Wanted { is_quadratic, curved, approximates: algorithm == Algorithm::Sqp, is_large };
    let mut parts: Vec<Linearized> = stages.both().map(|stage| Linearized::new(stages, stage, wanted)).collect();
    graph.check()?;
    let matrices = parts.iter().flat_map(|part| [&part.hessian, &part.jacobian, &part.dynamics]);
    let entries: Vec<Node> = matrices.flat_map(linear::entries).collect();
    let has_constant_matrices = entries.iter().all(|&node| graph.classes(node) == 0);
    let is_scaled = matches!(algorithm, Algorithm::Qpalm | Algorithm::Condensed);
    // The thesis's scales are others than ours, and are found in each solve.
    let is_plain_qpalm = options.plain && algorithm == Algorithm::Qpalm;
    let analyst = (is_scaled && has_constant_matrices && !is_plain_qpalm).then_some(analyst);
    let analyst = analyst.map(|analyst| (analyst, algorithm == Algorithm::Qpalm));
    match &mut parts[..] {
        [step, end] => {
            with_horizon((stages, wanted), [step, end], is_scaled && !is_plain_qpalm, layouts, routines);
            if let Some((analyst, responds)) = analyst {
                let work = || [newton_step(stages, layouts, routines), 0];
                let plan = responds.then(|| responses::plan(stages, routines, work())).flatten();
                analyse(stages, (analyst, plan), layouts, routines);
            }
        }
        parts => without_horizon(stages, &mut parts[0], (target, is_scaled, analyst), layouts, routines)?,
    }
    if is_scaled {
        layouts.linear.dependence = dependence::of(stages.model, &entries);
    }
    // Only QPALM solves with zeros on the right of the rows.
    routines.retain(|routine| is_scaled || !matches!(routine.id.0, Kernel::BackwardLean | Kernel::ForwardLean));
    // The plain condensed method had our scales only to have its convexity checked.
    routines.retain(|routine| !(options.plain && routine.id.0.signature().owner == "Scales"));
    layouts.linear.prescaled &= !options.plain;
    graph.check()
}

fn with_horizon<'a>(
    (stages, wanted): (&Stages, Wanted),
    [step, end]: [&mut Linearized<'a>; 2],
    is_scaled: bool,
    layouts: &mut Layouts,
    routines: &mut Vec<Routine>,
) {
    let (shape, linear) = (&stages.shape(), &mut layouts.linear);
    (linear.factors.schur, linear.prescaled) = (true, is_scaled);
    for part in [&mut *step, &mut *end] {
        part.store_varying();
        routines.extend(part.evaluations().into_iter().chain(part.products()));
        routines.extend(part.scales(shape.states).into_iter().filter(|_| is_scaled));
    }
    linear.data = PerStage { step: step.data.len(), end: end.data.len() };
    if wanted.is_large {
        let (kernels, tables) = large::formulate(stages, [step, end], wanted.curved);
        linear.large = Some(tables);
        return routines.extend(kernels);
    }
    routines.extend(factor::step(
        step,
        &(shape.states..shape.stride()).collect::<Vec<_>>(),
        shape,
        &mut linear.factors,
    ));
    routines.extend(factor::boundaries(end, &layouts.structure.given, &mut linear.factors));
}

fn without_horizon(
    stages: &Stages,
    step: &mut Linearized,
    (target, is_scaled, analyst): (Target, bool, Option<(Analyst, bool)>),
    layouts: &mut Layouts,
    routines: &mut Vec<Routine>,
) -> Result<()> {
    let (graph, shape, upper) = (stages.graph, stages.shape(), step.upper_hessian());
    let patterns = PatternTables { hessian: PatternTable::of(&upper), jacobian: PatternTable::of(&step.jacobian) };
    let entries = [linear::entries(&upper), linear::entries(&step.jacobian)].concat();
    let ordering = Ordering::best(&patterns, stages.model.options.schur)?;
    let is_small = target == Target::Generated && ordering.work <= UNROLLED_WORK && entries.len() <= UNROLLED_ENTRIES;
    let unrolled = if is_small { orders_to_unroll(stages, &patterns, &ordering) } else { Vec::new() };
    let work = [ordering.work + PRODUCTS * entries.len() + VECTOR_OPERATIONS * shape.bounded(), entries.len()];
    let is_cut = target == Target::Generated && !is_small;
    let ordered =
        is_cut.then(|| strips::cut(&patterns, &ordering)).flatten().unwrap_or_else(|| ordering.tables(target));
    let finite = |&node: &Node| graph.value(node).filter(|value| value.is_finite());
    let constants: Option<Vec<f64>> = entries.iter().map(finite).collect();
    let constants = constants.filter(|_| layouts.linear.quadratic);
    let stored = if constants.is_some() { Vec::new() } else { entries.clone() };
    layouts.linear = Linear {
        quadratic: layouts.linear.quadratic,
        data: PerStage { step: stored.len(), end: 0 },
        patterns: Some(patterns),
        constants,
        ordered: Some(ordered),
        ..Linear::default()
    };

    let mut tabulated = step.clone();
    tabulated.store(stored);
    let scales = analyst.and_then(|(analyst, responds)| {
        let plan = responds.then(|| responses::plan(stages, routines, work)).flatten();
        analyse(stages, (analyst, plan), layouts, &tabulated.evaluations())
    });
    let linear = &mut layouts.linear;
    if let Some(scales) = &scales {
        let scales: Vec<Node> = scales.iter().map(|&scale| graph.constant(scale)).collect();
        let (variables, rows) = scales.split_at(shape.inputs);
        routines.push(linearized::scales(Kernel::Scales, Part::Step, &[], variables, rows));
        linear.prescaled = true;
    }
    let is_seldom_needed = linear.responses.as_ref().is_some_and(|responses| responses.is_compact);
    if unrolled.is_empty() || is_seldom_needed && entries.len() > SELDOM_UNROLLED_ENTRIES {
        routines.extend(tabulated.evaluations());
        linear.has_products =
            is_cut && !is_seldom_needed && linear.constants.is_some() && entries.len() <= UNROLLED_ENTRIES;
        routines.extend(linear.has_products.then(|| tabulated.products()).into_iter().flatten());
        return Ok(());
    }
    (linear.ordered, linear.constants) = (None, None);
    if is_scaled && scales.is_none() {
        // The scaling is done at run time, and needs the whole matrices.
        linear.data.step = entries.len();
        step.store(entries);
    } else {
        step.store_varying();
        (linear.data.step, linear.patterns) = (step.data.len(), None);
    }
    routines.extend(step.evaluations());
    routines.extend(step.products());
    let unroll = |(schur, order): (bool, Vec<usize>)| {
        let mut sizes = Factors { schur, ..Factors::default() };
        (factor::step(step, &order, &shape, &mut sizes), sizes)
    };
    let cost = |(kernels, _): &(Vec<Routine>, _)| {
        kernels.iter().map(|kernel| graph.operation_count(&kernel.results())).sum::<usize>()
    };
    if let Some((kernels, sizes)) = unrolled.into_iter().map(unroll).min_by_key(cost) {
        routines.extend(kernels);
        linear.factors = sizes;
    }
    Ok(())
}

/// The orders that may give the shortest code, each with whether it is the Schur matrix's.
fn orders_to_unroll(stages: &Stages, patterns: &PatternTables, best: &Ordering) -> Vec<(bool, Vec<usize>)> {
    // Unrolled, constants fold into the Schur matrix's products, which the count for tables does not foresee.
    let has_choice = stages.model.options.schur.is_none() && patterns.jacobian.lines() >= patterns.hessian.lines();
    let other = has_choice.then(|| Ordering::new(patterns, !best.schur).ok()).flatten();
    let candidates = [best].into_iter().chain(other.iter().filter(|other| other.work <= 2 * UNROLLED_WORK));
    candidates.map(|ordering| (ordering.schur, ordering.order())).collect()
}

/// The operations in one Newton step along a horizon.
fn newton_step(stages: &Stages, layouts: &Layouts, routines: &[Routine]) -> usize {
    use Kernel::{Arrival, BackwardLean, Factor, ForwardLean, Hessian, Transposed};
    let is_taken = |routine: &&Routine| {
        !routine.is_at_end()
            && matches!(routine.id.0, Arrival | Factor | BackwardLean | ForwardLean | Hessian | Transposed)
    };
    let (shape, taken) = (stages.shape(), routines.iter().filter(is_taken));
    let kernels: usize = taken.map(|routine| stages.graph.operation_count(&routine.results())).sum();
    let blocks = if layouts.linear.factors.dense_blocks { shape.states * shape.stride().pow(2) / 2 } else { 0 };
    shape.steps * (kernels + blocks) + VECTOR_OPERATIONS * shape.bounded()
}

/// Has constant matrices analysed now. Notes their curvature and their responses, and returns their scales.
fn analyse(
    stages: &Stages,
    (analyst, plan): (Analyst, Option<responses::Plan>),
    layouts: &mut Layouts,
    routines: &[Routine],
) -> Option<Vec<f64>> {
    stages.graph.check().ok()?;
    let needed =
        routines.iter().filter(|routine| routine.id.0.signature().owner != "Setup" && routine.id.0 != Kernel::Evaluate);
    let (codes, hoisted) = compile(stages.model, needed.cloned().collect());
    let Analysis { scales, curvature, responses } =
        analyst(&Shape { hoisted, ..stages.shape() }, layouts, &codes, plan)?;
    (layouts.linear.curvature, layouts.linear.responses) = (Some(curvature), responses);
    Some(scales)
}
