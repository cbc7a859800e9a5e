//! From a model to the layouts and the kernels that one algorithm needs.

mod audit;
pub mod callee;
mod choose;
pub mod code;
mod dependence;
mod factor;
pub mod hoist;
pub mod interface;
mod large;
pub mod layouts;
mod linearized;
mod navigation;
mod obstacles;
mod ordering;
pub mod prediction;
pub mod qps;
pub mod responses;
mod riccati;
pub mod routine;
pub mod seam;
mod shooting;
mod stability;
mod stage;
mod strips;
mod switching;
mod system;
pub mod tuning;
mod undefined;
mod units;
pub mod work;

use crate::error::{Error, Result};
use crate::limits;
use crate::model::{Algorithm, Dynamics, Model, Options};

use crate::runtime::methods::qpalm::Curvature;
use crate::runtime::model::{RowKind, Settings, Shape, Status};
use callee::Callee;
use choose::Choice;
pub use choose::choose;
use code::Code;
use interface::{Interface, Names};
use layouts::{Layouts, ResponseTables, Sensitivity};
use seam::Kernel;
use stage::Stages;
use tuning::Tuning;

/// Who runs the kernels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Generated,
    Generic,
}

/// Runs kernels whose matrices are constant, and fills in a table that is planned.
pub type Analyst = fn(&Shape, &Layouts, &[Code], Option<responses::Plan>) -> Option<Analysis>;

pub struct Analysis {
    /// Of variables and rows.
    pub scales: Vec<f64>,
    pub curvature: Curvature,
    pub responses: Option<ResponseTables>,
}

/// A solver, ready to be emitted or interpreted.
pub struct Formulation {
    pub algorithm: Algorithm,
    /// The one that takes over where that fails from a cold start.
    pub second: Option<Algorithm>,
    /// Why this algorithm.
    pub reason: String,
    pub class: String,
    pub shape: Shape,
    pub layouts: Layouts,
    pub tuning: Tuning,
    /// The scalars in its workspace, which the pipeline counts.
    pub memory: usize,
    pub codes: Vec<Code>,
    /// In place of `codes`, for a QPS file that is solved in process.
    pub transfers: Vec<qps::Transfer>,
    /// The time that ordering such a file took, which counts as part of solving it.
    pub analysis_seconds: f64,
    pub interface: Interface,
    pub settings: Settings<f64>,
    pub time_limit: Option<f64>,
    pub single_precision: bool,
    /// The status and the objective of the default problem, for `self_test`. Only a crate that is written out has them.
    pub answer: Option<(Status, f64)>,
    pub warnings: Vec<Error>,
}

impl Formulation {
    /// In the method's kernels. The two that are left out are no longer, and so leave the problems that fit as they are.
    pub fn instruction_count(&self) -> usize {
        let of_method = self.codes.iter().filter(|code| !matches!(code.id.0.signature().owner, "Audit" | "Prediction"));
        of_method.map(|code| code.instructions.len()).sum()
    }

    pub fn scalar_bytes(&self) -> usize {
        if self.single_precision { 4 } else { 8 }
    }

    pub fn memory_bytes(&self) -> usize {
        self.memory * self.scalar_bytes()
    }
}

pub fn formulate(model: &Model, target: Target, analyst: Analyst) -> Result<Formulation> {
    let (mut choice, options) = (choose(model)?, &model.options);
    let algorithm = choice.algorithm;
    let tolerance = settings(options, algorithm, model.is_static()).0.feasibility_tolerance;
    let mut stages = Stages::new(model, algorithm, tolerance);
    if matches!(algorithm, Algorithm::Panoc | Algorithm::Alx | Algorithm::Pdalx) {
        stages.bound_states_by_rows();
    }
    if algorithm == Algorithm::Panoc {
        stages.project_sets_of_inputs();
    }
    let (mut shape, mut routines) = (stages.shape(), stages.routines());
    let mut layouts = Layouts { structure: stages.structure(), ..Layouts::default() };
    match algorithm {
        Algorithm::Panoc => routines.extend(shooting::formulate(&stages, options, &mut layouts)?),
        Algorithm::Alx | Algorithm::Pdalx => routines.extend(switching::formulate(&mut stages, &mut layouts)?),
        Algorithm::Qpalm | Algorithm::Ipm | Algorithm::Nip | Algorithm::Condensed | Algorithm::Sqp => {
            // `sqp` linearizes where it stands, whatever the problem is.
            layouts.linear.quadratic = choice.is_quadratic && algorithm != Algorithm::Sqp;
            system::formulate(&stages, (algorithm, target, analyst), &mut layouts, &mut routines)?;
            // QPALM alone solves a static problem only with zeros on the right of the rows.
            if algorithm == Algorithm::Qpalm && stages.states == 0 && choice.second.is_none() {
                routines.retain(|routine| !matches!(routine.id.0, Kernel::Backward | Kernel::Forward));
            }
        }
    }
    if algorithm == Algorithm::Panoc && choice.second.is_some() {
        // A stage too large for the exact Riccati steps of the one is too large for those of the other.
        choice.second = choice.second.filter(|_| layouts.models.is_some() && shooting::is_small(&stages));
        if let Some(second) = choice.second {
            system::formulate(&stages, (second, target, analyst), &mut layouts, &mut routines)?;
        }
    }
    if algorithm == Algorithm::Condensed && layouts.linear.curvature.is_some_and(|curvature| curvature.concavity > 0.0)
    {
        let place = model.cost.summands.iter().map(|(.., place)| place.clone()).reduce(|first, last| first.to(&last));
        let error = place
            .unwrap_or_default()
            .error(format!("the cost `{}` is nonconvex, and `condensed` needs a convex one", model.cost.label));
        return Err(error.help("`panoc` takes sets with any smooth cost"));
    }
    if let Some((landmarks, kernels)) = model.navigation.as_ref().map(|goal| navigation::formulate(model, goal)) {
        layouts.landmarks = Some(landmarks);
        routines.extend(kernels);
    }
    if let Some((prediction, routine)) = prediction::formulate(model) {
        layouts.prediction = Some(prediction);
        routines.push(routine);
    }
    shape.quadratic = choice.is_quadratic && !layouts.structure.view().has_sets();
    shape.single_shooting = algorithm == Algorithm::Panoc;
    shape.real_time = options.real_time;
    routines.extend(audit::formulate(&stages, (&shape, choice.second.is_some()), &mut layouts.linear));
    let (searches, origins) = undefined::formulate(model);
    routines.extend(searches);
    model.graph.check()?;
    let mut codes;
    (codes, shape.hoisted) = compile(model, routines);
    if let (Some(callee), Dynamics::Explicit { ode: Some(ode), .. }) = (Callee::of(&codes), &model.dynamics) {
        let explain = |error: Error| error.at(&ode.places[0]).help("use fewer `substeps`, or `implicit_euler`");
        limits::IMPLICIT_MEMORY.check(callee.scheme.memory(callee.order)).map_err(explain)?;
        codes.extend(callee.codes.clone());
    }
    let mut interface = Interface::new(model, &stages, &shape);
    interface.names[3] = Names::numbered(origins);
    Ok(configure(choice, options, (shape, layouts), codes, interface))
}

/// Completes a formulation with the options that need no kernels.
fn configure(
    choice: Choice,
    options: &Options,
    (shape, mut layouts): (Shape, Layouts),
    codes: Vec<Code>,
    interface: Interface,
) -> Formulation {
    let Choice { algorithm, second, reason, class, is_least_squares, .. } = choice;
    let (settings, warnings) = settings(options, algorithm, shape.states == 0);
    let has_equilibria = layouts.structure.row_kinds.contains(&RowKind::Relaxed);
    let is_smooth = !matches!(algorithm, Algorithm::Condensed | Algorithm::Alx | Algorithm::Pdalx) && !has_equilibria;
    layouts.sensitivity = is_smooth.then(|| Sensitivity {
        is_rolled: algorithm == Algorithm::Panoc,
        is_linearized: algorithm != Algorithm::Panoc || second.is_some(),
        is_exact: options.exact_hessian != Some(false) || shape.quadratic,
        is_homogeneous: algorithm == Algorithm::Qpalm && shape.states == 0 && second.is_none(),
    });
    let mut tuning = Tuning::new(options, (algorithm, second), &layouts);
    tuning.sqp.is_least_squares = is_least_squares;
    Formulation {
        algorithm,
        second,
        reason,
        class,
        shape,
        tuning,
        layouts,
        memory: 0,
        codes,
        transfers: Vec::new(),
        analysis_seconds: 0.0,
        interface,
        settings,
        time_limit: options.time_limit,
        single_precision: options.single_precision,
        answer: None,
        warnings,
    }
}

/// Compiles kernels that read the model's parameters. Returns them with the number of hoisted values.
pub fn compile(model: &Model, mut routines: Vec<routine::Routine>) -> (Vec<Code>, usize) {
    let shared: Vec<_> = model.shared_parameters().flat_map(|parameter| parameter.symbols.clone()).collect();
    let [first, last] = model.stage_parameter_symbols();
    // The end is a step's arrival, but its parameters come first in what it is given.
    for routine in routines.iter_mut().filter(|routine| routine.is_at_end() && !last.is_empty()) {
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
    let epsilon = options.epsilon();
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
        Algorithm::Ipm | Algorithm::Nip | Algorithm::Sqp => 3000,
        Algorithm::Panoc if !options.plain => 20_000,
        Algorithm::Qpalm => 100_000,
        Algorithm::Panoc | Algorithm::Condensed | Algorithm::Alx | Algorithm::Pdalx => 1_000_000,
    };
    let [tolerance, feasibility] = given.map(|(_, value)| value.unwrap_or(usual));
    (Settings::new(tolerance, feasibility, options.max_iterations.unwrap_or(iterations)), warnings)
}
