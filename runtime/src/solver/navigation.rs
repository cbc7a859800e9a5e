//! One tick of navigation: a solve towards the navigator's target, and a stop if its plan is unsafe.

use crate::model::kernels::Parameters;
use crate::model::{Navigable, Report, RowKind, Status};
use crate::scalar::{Real, vector};
use crate::solver::{Engine, Standing, Start};
use crate::strategies::navigation::{Guidance, Navigator};

/// Steps of a plan that must be clear for its first input to be applied.
const SAFE_STEPS: usize = 3;

/// Runs `solve` towards the present target, and leaves a safe input in the first step.
pub fn navigate<T: Real, M: Navigable<T>>(
    navigator: &mut Navigator<T>,
    model: &M,
    (memory, start): (&mut [T], &mut Start),
    tolerance: T,
    solve: impl FnOnce(&mut [T], &mut Start) -> Report<T>,
) -> (Report<T>, Guidance) {
    let (shape, landmarks) = (model.shape(), model.landmarks());
    let position =
        |engine: &Engine<T>, node: usize| landmarks.position.map(|axis| engine.variables[node * shape.stride() + axis]);
    let mut engine = Engine::new(shape, memory);
    // This puts the measured state in the first node, and readies the kernels for the present parameters.
    engine.instantiate(model, Start::Warm);
    let (here, goal) = (position(&engine, 0), [0, 1].map(|axis| engine.parameters[landmarks.goal + axis]));
    let (target, guidance) = match navigator.aim(|at| engine.depth(model, at), here, goal, tolerance) {
        Ok(aim) => aim,
        Err(fault) => {
            engine.halt(model);
            *start = Start::Cold;
            return (Report::refusal(Status::NoRoute, fault), Guidance::Holding);
        }
    };
    engine.parameters[landmarks.goal..][..2].copy_from_slice(&target);

    let report = solve(memory, start);
    let mut engine = Engine::new(shape, memory);
    let is_obstacle =
        |row: usize| matches!(model.structure().row_kinds[row % shape.rows], RowKind::Obstacle | RowKind::Monitor);
    let is_clear = (0..SAFE_STEPS.min(shape.steps) * shape.rows)
        .all(|row| !is_obstacle(row) || engine.violations[row] <= tolerance);
    let is_safe = is_clear && report.objective.is_finite() && report.status != Status::Unbounded;
    let end = if is_safe && report.status == Status::Solved { position(&engine, shape.steps) } else { here };
    if navigator.reroute(|at| engine.depth(model, at), [here, end, target, goal]) {
        *start = Start::Cold;
    }
    if !is_safe {
        engine.halt(model);
    }
    (report, if is_safe { guidance } else { Guidance::Holding })
}

impl<T: Real> Engine<'_, T> {
    /// The largest ψ if the measured state were moved to `position`.
    fn depth(&self, model: &impl Navigable<T>, position: [T; 2]) -> T {
        model.blocked(Parameters { shared: self.parameters, own: self.stage_parameters }, self.variables, &position)
    }

    /// Replaces the first step's inputs by those that hold a vehicle still.
    fn halt(&mut self, model: &impl Navigable<T>) {
        self.set_standing(Standing::Unsolved);
        let (node, inputs) = self.variables[..model.shape().stride()].split_at_mut(model.shape().states);
        model.halt(Parameters { shared: self.parameters, own: self.stage_parameters }, node, inputs);
        let bounds = [&self.lower[node.len()..], &self.upper[node.len()..]];
        vector::update(inputs, bounds, |input, [lower, upper]| {
            if input.is_finite() { input } else { T::ZERO }.clamp(lower, upper)
        });
    }
}
