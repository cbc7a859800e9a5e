//! From a model to the plan and the kernels that one algorithm needs.

mod choose;
pub mod code;
mod factor;
mod hoist;
pub mod interface;
mod linearized;
mod navigation;
mod ordering;
pub mod qps;
pub mod routine;
mod shooting;
mod stage;
mod switching;
mod system;
#[cfg(test)]
mod tests;

use crate::error::{Error, Result};
use crate::limits;
use crate::model::{Algorithm, Model, Options};
use crate::runtime::model::plan::Subsolver;
use crate::runtime::model::{Plan, Settings};
use crate::runtime::solver::Engine;
use choose::Choice;
use code::Code;
use interface::Interface;
use stage::Stages;

/// Evaluates `$body` with `$method` naming the runtime's type for an algorithm.
macro_rules! with_method {
    ($algorithm:expr, $method:ident => $body:expr) => {{
        use $crate::model::Algorithm;
        use $crate::runtime::methods::{alx, condensed, newton, panoc, qpalm};
        macro_rules! with {
            ($type:ty) => {{
                type $method = $type;
                $body
            }};
        }
        match $algorithm {
            Algorithm::Panoc => with!(panoc::Panoc),
            Algorithm::Qpalm => with!(qpalm::Qpalm),
            Algorithm::Ipm => with!(newton::Ipm),
            Algorithm::Nip => with!(newton::Nip),
            Algorithm::Condensed => with!(condensed::Condensed),
            Algorithm::Alx | Algorithm::Pdalx => with!(alx::Alx),
        }
    }};
}
pub(crate) use with_method;

/// Who runs the kernels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Generated,
    Generic,
}

/// A solver, ready to be emitted or interpreted.
pub struct Formulation {
    pub algorithm: Algorithm,
    /// Why this algorithm.
    pub reason: String,
    pub class: String,
    pub plan: Plan<Vec<u32>>,
    pub codes: Vec<Code>,
    /// In place of `codes`, for a QPS file that is solved in process.
    pub transfers: Vec<qps::Transfer>,
    /// The time that ordering such a file took, which counts as part of solving it.
    pub analysis_seconds: f64,
    /// Whether `ipm` takes over such a file when `qpalm` is slow on it.
    pub has_fallback: bool,
    pub interface: Interface,
    pub settings: Settings<f64>,
    pub time_limit: Option<f64>,
    pub single_precision: bool,
    pub warnings: Vec<Error>,
}

impl Formulation {
    /// The scalars in its workspace.
    pub fn memory(&self) -> usize {
        with_method!(self.algorithm, Method => Engine::<f64>::size::<Method, _>(&self.plan))
    }

    pub fn memory_bytes(&self) -> usize {
        self.memory() * if self.single_precision { 4 } else { 8 }
    }
}

pub fn formulate(model: &Model, target: Target) -> Result<Formulation> {
    let (choice, options) = (choose::choose(model)?, &model.options);
    let algorithm = choice.algorithm;
    let mut stages = Stages::new(model, algorithm);
    if matches!(algorithm, Algorithm::Panoc | Algorithm::Alx | Algorithm::Pdalx) {
        stages.bound_states_by_rows();
    }
    if algorithm == Algorithm::Panoc {
        stages.project_sets_of_inputs();
    }
    let (mut plan, mut routines) = (stages.plan(), stages.routines());
    match algorithm {
        Algorithm::Panoc => routines.extend(shooting::formulate(&stages, options, &mut plan)?),
        Algorithm::Alx | Algorithm::Pdalx => routines.extend(switching::formulate(&mut stages, algorithm, &mut plan)?),
        Algorithm::Qpalm | Algorithm::Ipm | Algorithm::Nip | Algorithm::Condensed => {
            plan.quadratic = choice.is_quadratic;
            system::formulate(&stages, (algorithm, target), &mut plan, &mut routines)?;
        }
    }
    if algorithm == Algorithm::Condensed && plan.curvature.is_some_and(|[_, concavity]| concavity > 0.0) {
        let place = model.cost.summands.iter().map(|(.., place)| place.clone()).reduce(|first, last| first.to(&last));
        let error = place
            .unwrap_or_default()
            .error(format!("the cost `{}` is nonconvex, and `condensed` needs a convex one", model.cost.label));
        return Err(error.help("`panoc` takes sets with any smooth cost"));
    }
    routines.extend(model.navigation.iter().flat_map(|goal| navigation::formulate(model, goal, &mut plan)));
    model.graph.check()?;
    let codes;
    (codes, plan.hoisted) = compile(model, routines);
    let interface = Interface::new(model, &stages, &plan);
    configure(choice, options, plan, codes, interface)
}

/// Completes a formulation with the options that need no kernels.
fn configure(
    choice: Choice,
    options: &Options,
    mut plan: Plan<Vec<u32>>,
    codes: Vec<Code>,
    interface: Interface,
) -> Result<Formulation> {
    let Choice { algorithm, reason, class, .. } = choice;
    match algorithm {
        Algorithm::Ipm | Algorithm::Nip => plan.exact_hessian = options.exact_hessian,
        Algorithm::Condensed | Algorithm::Alx | Algorithm::Pdalx => {
            plan.subsolver = options.subsolver.unwrap_or(Subsolver::Panoc);
            plan.memory = if plan.subsolver == Subsolver::Panoc { options.memory.unwrap_or(10) } else { 0 };
            plan.search = options.search.unwrap_or(true);
            (plan.extended, plan.soft_equalities) = (options.extended, options.soft_equalities);
        }
        Algorithm::Panoc | Algorithm::Qpalm => {}
    }
    let (settings, warnings) = settings(options, algorithm, plan.states == 0);
    let formulation = Formulation {
        algorithm,
        reason,
        class,
        plan,
        codes,
        transfers: Vec::new(),
        analysis_seconds: 0.0,
        has_fallback: false,
        interface,
        settings,
        time_limit: options.time_limit,
        single_precision: options.single_precision,
        warnings,
    };
    limits::MEMORY_BYTES.check(formulation.memory_bytes())?;
    Ok(formulation)
}

/// Compiles kernels that read the model's parameters. Returns them with the number of hoisted values.
pub fn compile(model: &Model, mut routines: Vec<routine::Routine>) -> (Vec<Code>, usize) {
    let shared: Vec<_> = model.shared_parameters().flat_map(|parameter| parameter.symbols.clone()).collect();
    let [first, last] = model.stage_parameter_symbols();
    // The end is a step's arrival, but its parameters come first in what it is given.
    for routine in routines
        .iter_mut()
        .filter(|routine| routine.id.1 == crate::runtime::model::program::variant::END && !last.is_empty())
    {
        let inputs = routine.inputs.iter_mut().map(|input| &mut input.nodes);
        for nodes in inputs.chain(routine.outputs.iter_mut().map(|output| &mut output.after)) {
            *nodes = model.graph.substitute(nodes, &last, &first);
        }
    }
    hoist::compile(&model.graph, &routines, &shared, &[first, last].concat())
}

/// The tolerances and limits in force, with warnings about the settings.
fn settings(options: &Options, algorithm: Algorithm, is_static: bool) -> (Settings<f64>, Vec<Error>) {
    let mut warnings: Vec<Error> = options.unused(algorithm).collect();
    let epsilon = if options.single_precision { f64::from(f32::EPSILON) } else { f64::EPSILON };
    let usual = match algorithm {
        _ if options.single_precision => 1e-3,
        Algorithm::Panoc if !is_static => 1e-4,
        Algorithm::Nip => 1e-4,
        _ => 1e-6,
    };
    let given = [("tolerance", options.tolerance), ("feasibility_tolerance", options.feasibility_tolerance)];
    for (key, value) in given {
        if let Some(value) = value.filter(|&value| value < 100.0 * epsilon) {
            let precision = if options.single_precision { "f32" } else { "f64" };
            let warning =
                options.place(key).error(format!("a {key} of {value:e} is more than `{precision}` can reliably reach"));
            warnings.push(warning.help(format!("for data of size 1, ask for no less than {:.0e}", 1000.0 * epsilon)));
        }
    }
    let iterations = match algorithm {
        Algorithm::Ipm | Algorithm::Nip => 3000,
        Algorithm::Panoc => 20_000,
        Algorithm::Qpalm => 100_000,
        Algorithm::Condensed | Algorithm::Alx | Algorithm::Pdalx => 1_000_000,
    };
    let [tolerance, feasibility] = given.map(|(_, value)| value.unwrap_or(usual));
    (Settings::new(tolerance, feasibility, options.max_iterations.unwrap_or(iterations)), warnings)
}
