//! From a model to the plan and the kernels that one algorithm needs.

mod choose;
pub mod code;
pub mod hoist;
pub mod interface;
pub mod routine;
mod shooting;
mod stage;

use crate::error::{Error, Result};
use crate::limits;
use crate::model::{Algorithm, Model, Options};
use crate::runtime::{Engine, Plan, Settings};
use code::Code;
use interface::Interface;
use stage::Stages;

/// Evaluates `$body` with `$method` naming the runtime's type for an algorithm.
macro_rules! with_method {
    ($algorithm:expr, $method:ident => $body:expr) => {{
        use $crate::runtime::panoc::Panoc as $method;
        let _ = $algorithm;
        $body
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

pub fn formulate(model: &Model, _target: Target) -> Result<Formulation> {
    let choose::Choice { algorithm, reason, class, is_quadratic: _ } = choose::choose(model)?;
    let options = &model.options;
    let mut stages = Stages::new(model, algorithm);
    if algorithm == Algorithm::Panoc {
        stages.bound_states_by_rows();
        stages.project_sets_of_inputs();
    }
    let (mut plan, mut routines) = (stages.plan(), stages.routines());
    routines.extend(shooting::formulate(&stages, options, &mut plan)?);
    model.graph.check()?;
    let codes;
    (codes, plan.hoisted) = compile(model, routines);
    let interface = Interface::new(model, &stages, &plan);
    let (settings, warnings) = settings(options, algorithm, model.is_static());
    let (time_limit, single_precision) = (options.time_limit, options.single_precision);
    let formulation =
        Formulation { algorithm, reason, class, plan, codes, interface, settings, time_limit, single_precision, warnings };
    limits::MEMORY_BYTES.check(formulation.memory_bytes())?;
    Ok(formulation)
}

/// Compiles kernels that read the model's parameters. Returns them with the number of hoisted values.
pub fn compile(model: &Model, mut routines: Vec<routine::Routine>) -> (Vec<Code>, usize) {
    let shared: Vec<_> = model.shared_parameters().flat_map(|parameter| parameter.symbols.clone()).collect();
    let [first, last] = model.stage_parameter_symbols();
    // The end is a step's arrival, but its parameters come first in what it is given.
    for routine in routines.iter_mut().filter(|routine| routine.id.1 == crate::runtime::program::variant::END && !last.is_empty()) {
        let inputs = routine.inputs.iter_mut().map(|input| &mut input.nodes);
        for nodes in inputs.chain(routine.outputs.iter_mut().map(|output| &mut output.after)) {
            *nodes = model.graph.substitute(nodes, &last, &first);
        }
    }
    hoist::compile(&model.graph, &routines, &shared, &[first, last].concat())
}

/// The tolerances and limits in force, with warnings about the settings.
pub fn settings(options: &Options, algorithm: Algorithm, is_static: bool) -> (Settings<f64>, Vec<Error>) {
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
            let warning = options.place(key).error(format!("a {key} of {value:e} is more than `{precision}` can reliably reach"));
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
