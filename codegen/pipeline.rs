//! From a spec to a formulation: the one route that the library and the command line both take.

use crate::error::{Error, Result};
use crate::formulate::{self, Formulation, Target};
use crate::graph::{Differentiator, Graph};
use crate::input::qps;
use crate::model::{self, Algorithm, Kinks, Model};
use crate::spec::Spec;
use crate::{generic, limits};

/// `sensitivity` borrows a solver's workspace. It is left out where it would make that more than this many times larger,
/// as the dense stages of a large `panoc` problem would. A workspace counts as no smaller than the next.
const SENSITIVITY_GROWTH: usize = 3;
const SMALL_WORKSPACE: usize = 4096;

/// A QPS file that is solved in process never becomes a model.
pub fn prepare(
    spec: Spec,
    target: Target,
    differentiator: Option<Box<dyn Differentiator>>,
) -> Result<(Option<Model>, Formulation)> {
    let mut warnings = Vec::new();
    let (model, mut formulation) = formulate(spec, target, differentiator, &mut warnings)?;
    formulation.warnings.append(&mut warnings);
    let [to_solve, to_differentiate] = generic::memory(&formulation);
    let is_affordable = to_differentiate <= SENSITIVITY_GROWTH * to_solve.max(SMALL_WORKSPACE);
    formulation.layouts.sensitivity = formulation.layouts.sensitivity.filter(|_| is_affordable);
    formulation.memory = if is_affordable { to_solve.max(to_differentiate) } else { to_solve };
    limits::MEMORY_BYTES.check(formulation.memory_bytes())?;
    Ok((model, formulation))
}

/// Readies it for a crate that is written out.
pub fn with_answer(formulation: Formulation) -> Formulation {
    Formulation { answer: generic::answer(&formulation), ..formulation }
}

fn formulate(
    mut spec: Spec,
    target: Target,
    differentiator: Option<Box<dyn Differentiator>>,
    warnings: &mut Vec<Error>,
) -> Result<(Option<Model>, Formulation)> {
    let (has_own_rules, graph) = (differentiator.is_none(), Graph::new(differentiator));
    let Some(mut qps) = spec.qps.take().map(|source| qps::parse(&source, warnings)).transpose()? else {
        let outcome = formulate_spec(&spec, graph, target);
        let smaller = (has_own_rules && is_too_large(&outcome, target)).then(|| of_first_order(spec, target));
        return smaller.flatten().map_or(outcome, Ok).map(|(model, formulation)| (Some(model), formulation));
    };
    let heading = model::qps::heading(&spec, graph)?;
    if target == Target::Generic && formulate::qps::takes(&heading.1) {
        return formulate::qps::formulate(qps, heading.0, &heading.1).map(|formulation| (None, formulation));
    }
    let model = model::qps::build(&qps, heading)?;
    let mut formulation = formulate::formulate(&model, target, generic::analyse)?;
    formulate::qps::name_parts(&mut formulation.interface, &mut qps);
    Ok((Some(model), formulation))
}

fn is_too_large(outcome: &Result<(Model, Formulation)>, target: Target) -> bool {
    match outcome {
        Ok((_, formulation)) => target == Target::Generated && formulation.instruction_count() > limits::EMITTED.0,
        Err(error) => limits::GRAPH_NODES.is_cause_of(error) || limits::DERIVATIVE_ENTRIES.is_cause_of(error),
    }
}

/// A gradient takes a few times a model's operations, and a Hessian that much again for each variable. So a nonlinear
/// model that leaves the method open may still fit without one.
fn of_first_order(spec: Spec, target: Target) -> Option<(Model, Formulation)> {
    let is_set = |key: &str| spec.root.get("solver").is_some_and(|settings| settings.get(key).is_some());
    if is_set("algorithm") || is_set("direction") {
        return None;
    }
    let spec = spec.set("solver.algorithm", "panoc").and_then(|spec| spec.set("solver.direction", "lbfgs")).ok()?;
    let (model, mut formulation) = formulate_spec(&spec, Graph::new(None), target).ok()?;
    formulation.reason = "its second derivatives exceed the limits".to_owned();
    let warning =
        Error::new("the second derivatives exceed the limits, so this solver is the slower `panoc` with L-BFGS");
    formulation.warnings.push(warning.help("`solver: {algorithm: panoc, direction: lbfgs}` asks for that"));
    (!formulate::choose(&model).ok()?.is_quadratic).then_some((model, formulation))
}

fn formulate_spec(spec: &Spec, graph: Graph, target: Target) -> Result<(Model, Formulation)> {
    let mut model = model::build(spec, graph, Kinks::AsSlacks)?;
    let mut formulation = match formulate_model(&mut model, target) {
        // Slacks change a problem's class and size, which must not get a spec refused that has a solver without them.
        Err(refusal) if model.constraints.iter().any(|constraint| constraint.is_hidden) => {
            model = model::build(spec, model.graph, Kinks::AsWritten).map_err(|_| refusal.clone())?;
            formulate_model(&mut model, target).map_err(|_| refusal)?
        }
        outcome => outcome?,
    };
    formulation.warnings.append(&mut model.warnings);
    Ok((model, formulation))
}

fn formulate_model(model: &mut Model, target: Target) -> Result<Formulation> {
    // The thesis knows no horizon, and treats dynamics like any other row.
    if model.options.plain && formulate::choose(model)?.algorithm == Algorithm::Qpalm {
        model.penalize_dynamics();
    }
    formulate::formulate(model, target, generic::analyse)
}
