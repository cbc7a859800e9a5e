//! The generic solver: the runtime's algorithms on interpreted kernels.

mod answer;
mod chosen;
#[cfg(test)]
mod claims;
mod interpreter;
mod kernels;
mod responses;
mod step;
#[cfg(feature = "cli")]
mod supernodal;
pub mod tape;
#[cfg(test)]
mod tests;

pub use answer::answer;
pub use chosen::{Chosen, solve};
pub use interpreter::Interpreter;

use crate::formulate::code::Code;
use crate::formulate::layouts::Layouts;
use crate::formulate::qps::Transfer;
use crate::formulate::responses::Plan;
use crate::formulate::seam::Kernel;
use crate::formulate::tuning::Tuning;
use crate::formulate::{Analysis, Formulation};
use crate::limits;
use crate::model::Algorithm::Qpalm;
use crate::model::Options;
use crate::runtime::linalg::Arena;
use crate::runtime::methods::qpalm::{self, Curvature};
use crate::runtime::model::kernels::{Parameters, Setup};
use crate::runtime::model::{Problem, Shape};
use crate::runtime::solver::Engine;
use crate::runtime::strategies;

/// The scalars in a solver's workspace, counted by the code that lays it out: for a solve, and for a sensitivity.
pub fn memory(formulation: &Formulation) -> [usize; 2] {
    let Formulation { shape, layouts, tuning, .. } = formulation;
    let model = Interpreter::<f64>::from_parts(shape, layouts, tuning.clone(), &[], &[]);
    [
        Engine::size::<Chosen, _>(&model),
        layouts.sensitivity.map_or(0, |_| Engine::size_for_sensitivity::<Chosen, _>(&model)),
    ]
}

/// Runs the runtime's own analysis of constant matrices. It is the formulation's
/// [`Analyst`](crate::formulate::Analyst).
pub fn analyse(shape: &Shape, layouts: &Layouts, codes: &[Code], plan: Option<Plan>) -> Option<Analysis> {
    let tuning = Tuning::new(&Options::default(), (Qpalm, None), layouts);
    // The values at zero do not matter, and a default of a parameter could make them infinite.
    let values = [Transfer { kernel: Kernel::Evaluate, outputs: Vec::new() }];
    let model = &Interpreter::<f64>::from_parts(shape, layouts, tuning, codes, &values);
    let mut counter = Arena::new(&mut []);
    qpalm::Workspace::new(model, &mut counter);
    limits::MEMORY_BYTES.check(size_of::<f64>() * counter.taken()).ok()?;
    let mut memory = vec![0.0; counter.taken()];
    let mut parameters = vec![1.0; shape.parameters + shape.hoisted];
    let (shared, hoisted) = parameters.split_at_mut(shape.parameters);
    model.hoist(Parameters { shared, own: &[] }, hoisted);
    let (own, bounds) = (vec![1.0; (shape.steps + 1) * shape.stage_parameters], vec![0.0; shape.bounded()]);
    let problem = Problem {
        model,
        parameters: &parameters,
        stage_parameters: &own,
        lower: &bounds,
        upper: &bounds,
        set_data: &[],
    };
    let mut work = qpalm::Workspace::new(model, &mut Arena::new(&mut memory));
    strategies::qpalm::load(&mut work, &problem).then_some(())?;
    Some(Analysis {
        scales: work.data.scales.to_vec(),
        curvature: Curvature { size: work.data.curvature, concavity: work.data.concavity },
        responses: plan.and_then(|plan| responses::tabulate(&mut work, &problem, plan)),
    })
}
