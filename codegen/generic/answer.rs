//! The generator's own solve of the default problem, which `self_test` compares with.

use super::Interpreter;
use crate::formulate::Formulation;
use crate::formulate::code::Code;
use crate::runtime::model::{Settings, Status};
use crate::runtime::scalar::Real;
use crate::runtime::solver::{Engine, Start};

/// It is given up after about so many operations, which take a few seconds at most. A count, unlike a clock, makes the same
/// crate on every machine.
const MOST_OPERATIONS: usize = 4_000_000_000;
/// An iteration counts as every kernel at every step, and this many operations on each scalar of the workspace.
const VECTOR_OPERATIONS: usize = 4;
/// The digits of the objective that are kept, which the last bits of another processor leave alone.
const DIGITS: usize = 6;

/// `None` if it takes too long, or needs the user's projections.
pub fn answer(formulation: &Formulation) -> Option<(Status, f64)> {
    formulation.interface.projections.is_empty().then_some(())?;
    let (status, objective) =
        if formulation.single_precision { solve::<f32>(formulation) } else { solve::<f64>(formulation) };
    let rounded = format!("{objective:.*e}", DIGITS - 1).parse().ok().filter(|_| status == Status::Solved);
    (status != Status::TimeLimit).then_some((status, rounded.unwrap_or(0.0)))
}

fn solve<T: Real>(formulation: &Formulation) -> (Status, f64) {
    let Formulation { shape, settings, interface, codes, memory, .. } = formulation;
    let operations = shape.steps * codes.iter().map(Code::operation_count).sum::<usize>() + VECTOR_OPERATIONS * memory;
    let mut iterations_left = MOST_OPERATIONS / operations;
    let mut expired = || {
        iterations_left = iterations_left.saturating_sub(1);
        iterations_left == 0
    };
    let mut memory = vec![T::ZERO; memory + 16];
    let aligned = memory.as_ptr().align_offset(64);
    let mut engine = Engine::new(shape, &mut memory[aligned..]);
    engine.set_parameters(shape, interface.defaults.iter().map(|&value| T::of(value)));
    let settings =
        Settings::new(T::of(settings.tolerance), T::of(settings.feasibility_tolerance), settings.max_iterations);
    let report = super::solve(&mut engine, &Interpreter::new(formulation), &mut Start::Cold, settings, &mut expired);
    (report.status, report.objective.to_f64())
}
