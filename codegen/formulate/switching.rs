//! Kernels for `alx` and `pdalx`: each mode's integrator and its sensitivities, and the nonsmooth prices.

use super::layouts::{Layouts, SequenceTable};
use super::routine::Routine;
use super::seam::{Kernel, Variant};
use super::shooting::{self, Sweep};
use super::stage::Stages;
use crate::error::Result;
use crate::graph::{Graph, Node, NodeMap, Op, Unary, ZERO};
use crate::model::{Dynamics, Switching};

pub fn formulate(stages: &mut Stages, layouts: &mut Layouts) -> Result<Vec<Routine>> {
    let options = &stages.model.options;
    if options.plain && options.parameter("initial_penalty").is_some_and(|penalty| penalty <= 1.0) {
        let error = options.place("initial_penalty").error("here `initial_penalty` must be above 1");
        return Err(error.help("it is 1/μ₀, and powers of μ are what tightens the tolerances"));
    }
    let mut routines = match &stages.model.dynamics {
        Dynamics::Switched(switching) => {
            layouts.sequence = SequenceTable {
                modes: switching.modes.len(),
                order: switching.sequence.iter().map(|&mode| mode as u32).collect(),
                substeps: switching.substeps,
                fixed_total_time: switching.total_time.is_some(),
            };
            modes(stages, switching)
        }
        _ => vec![split_off_norms(stages)?],
    };
    let sweeps: Vec<Sweep> = stages.both().map(|stage| Sweep::new(stages, stage, &[])).collect();
    routines.extend(sweeps.iter().flat_map(Sweep::first_order).filter(|routine| routine.id.0 != Kernel::AdjointLean));
    (layouts.stash, layouts.is_switched) = (shooting::stash(&sweeps), true);
    Ok(routines)
}

fn prices(variant: Variant, [fixed, per_unit, dwell]: [&[Node]; 3]) -> Routine {
    let routine =
        Routine::new(Kernel::Prices, variant, "The prices of not being zero and of size, and the dwell time").once();
    routine.writes("fixed", fixed).writes("per_unit", per_unit).writes("dwell", dwell)
}

fn modes(stages: &Stages, switching: &Switching) -> Vec<Routine> {
    let (graph, state) = (stages.graph, stages.model.state_symbols());
    let total = Routine::single(Kernel::TotalTime, "The total time").once();
    let mut routines = vec![total.writes("total_time", &[switching.total_time.unwrap_or(ZERO)])];
    let (length, costate) = (graph.arguments(1), graph.arguments(state.len()));
    for (variant, mode) in (0..).map(Variant::Mode).zip(&switching.modes) {
        let next =
            switching.integrator.step(graph, (&stages.like_states(&mode.slopes, true), &state), &state, length[0]);
        let gradient = graph.weighted_gradient(&next, &costate, &[&state[..], &length].concat());
        let start =
            |kernel, summary| Routine::new(kernel, variant, summary).reads("state", &state).reads("length", &length);
        routines.push(start(Kernel::Flow, "One integration step").writes("next", &next));
        let pullback = start(Kernel::Pullback, "The costate before an integration step, and the slope in its length");
        routines.push(
            pullback.updates("costate", &costate, &gradient[..state.len()]).writes("slope", &gradient[state.len()..]),
        );
        let cost = graph.scale(1.0 / stages.units.as_ref().map_or(1.0, |units| units.cost), mode.cost);
        routines.push(prices(variant, [&[cost], &[ZERO], &[mode.dwell]]));
    }
    routines
}

/// Takes `norm0` and `norm1` of variables out of a static cost, and returns the kernel for their weights.
fn split_off_norms(stages: &mut Stages) -> Result<Routine> {
    let (graph, model) = (stages.graph, stages.model);
    let variables = model.input_symbols();
    let stand_ins = graph.symbols(crate::graph::class::INPUT, 2 * variables.len());
    let terms =
        [Unary::NonZero, Unary::Abs].into_iter().flat_map(|op| variables.iter().map(move |&x| graph.unary(op, x)));
    let terms: Vec<Node> = terms.collect();
    let cost = graph.substitute(&[stages.step.cost], &terms, &stand_ins)[0];
    let mut weights = graph.gradient(cost, &stand_ins);
    // A term whose weight is not a plain, positive one stays in the smooth part.
    let is_plain = |weight: Node| !graph.varies(weight) && graph.value(weight).is_none_or(|value| value >= 0.0);
    let rest: NodeMap<Node> =
        (0..terms.len()).map(|i| (stand_ins[i], if is_plain(weights[i]) { ZERO } else { terms[i] })).collect();
    weights.iter_mut().filter(|weight| !is_plain(**weight)).for_each(|weight| *weight = ZERO);
    stages.step.cost = graph.substitute_with(&[cost], &rest)[0];
    if counts_nonzeros(graph, stages.step.cost) {
        let place = model
            .cost
            .summands
            .iter()
            .find(|(node, ..)| counts_nonzeros(graph, *node))
            .map(|(.., place)| place.clone());
        let error = place
            .unwrap_or_default()
            .error("`norm0` must be of variables, added to the cost with a weight that is not negative");
        return Err(error.help("for an expression, add a variable and make it equal to the expression"));
    }
    let (fixed, per_unit) = weights.split_at(variables.len());
    Ok(prices(Variant::Mode(0), [fixed, per_unit, &[]]))
}

pub fn counts_nonzeros(graph: &Graph, root: Node) -> bool {
    let counts = |node: Node| graph.varies(node) && matches!(graph.op(node), Op::Unary(Unary::NonZero, _));
    graph.reachable(&[root], |node| !graph.varies(node)).into_iter().any(counts)
}
