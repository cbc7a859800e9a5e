//! Between the spec's units, in which a solver keeps its vectors, and those that it works in during a solve.

use super::Engine;
use crate::model::{Model, Shape, Status, Units};
use crate::scalar::Real;

/// Changes each entry of a vector by its place in a stage of this `length`.
#[inline(always)]
fn convert<T: Real>(values: &mut [T], length: usize, change: impl Fn(T, usize) -> T) {
    let mut stages = values.chunks_exact_mut(length.max(1));
    let mut of_stage = |own: &mut [T]| own.iter_mut().enumerate().for_each(|(i, value)| *value = change(*value, i));
    stages.by_ref().for_each(&mut of_stage);
    of_stage(stages.into_remainder());
}

/// Multiplies each row's entry by the `factor` for its size.
#[inline(always)]
fn scale_rows<T: Real>(rows: &mut [T], (shape, units): (&Shape, Units), factor: impl Fn(T) -> T) {
    let (of_steps, of_end) = rows[..shape.all_rows()].split_at_mut(shape.steps * shape.rows);
    convert(of_steps, shape.rows, |value, i| value * factor(T::of(units.rows[i])));
    convert(of_end, shape.terminal_rows, |value, i| value * factor(T::of(units.rows[shape.rows + i])));
}

/// The same for all multipliers.
#[inline(always)]
fn scale<T: Real>(multipliers: &mut [T], (shape, units): (&Shape, Units), factor: impl Fn(T) -> T) {
    let by_variable = |value: T, i: usize| value * factor(T::of(units.sizes[i]));
    convert(&mut multipliers[..shape.variables()], shape.stride(), by_variable);
    scale_rows(&mut multipliers[shape.variables()..], (shape, units), &factor);
    convert(&mut multipliers[shape.bounded()..shape.multipliers()], shape.states, by_variable);
}

impl<T: Real> Engine<'_, T> {
    /// Converts the start, its violations and the variables' bounds. The kernels give those of the rows as they are needed.
    #[inline(always)]
    pub(super) fn enter(&mut self, shape: &Shape, units: Units) {
        for values in [&mut *self.variables, self.lower, self.upper] {
            let entered = |value: T, i: usize| (value - T::of(units.centers[i])) * (T::ONE / T::of(units.sizes[i]));
            convert(&mut values[..shape.variables()], shape.stride(), entered);
        }
        scale(self.multipliers, (shape, units), |size| size / T::of(units.cost));
        scale_rows(self.violations, (shape, units), |size| T::ONE / size);
    }

    /// Converts the result of a solve that ended with `status`.
    #[inline(always)]
    pub(super) fn leave(&mut self, model: &impl Model<T>, units: Units, status: Status) {
        let shape = model.shape();
        let left = |x: T, i: usize| x.fma(T::of(units.sizes[i]), T::of(units.centers[i]));
        convert(&mut self.variables[..shape.variables()], shape.stride(), left);
        // A ray lies where the multipliers do.
        scale(self.multipliers, (shape, units), |size| {
            if status == Status::Unbounded { size } else { T::of(units.cost) / size }
        });
        scale_rows(self.violations, (shape, units), |size| size);
        // Adding a center rounds, so bounds and given states are read again.
        self.read_bounds(model);
    }
}
