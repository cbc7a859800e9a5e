//! Between the spec's units, in which a solver keeps its vectors, and those that it works in during a solve.

use super::Engine;
use crate::model::{Model, Shape, Status, Units};
use crate::scalar::Real;

impl<T: Real> Engine<'_, T> {
    /// Converts the start and the variables' bounds. The kernels give those of the rows as they are needed.
    #[inline(always)]
    pub(super) fn enter(&mut self, shape: &Shape, units: Units) {
        for i in 0..shape.variables() {
            let (center, factor) = (T::of(units.center(shape, i)), T::ONE / T::of(units.size(shape, i)));
            for values in [&mut *self.variables, self.lower, self.upper] {
                values[i] = (values[i] - center) * factor;
            }
        }
        for (place, y) in self.multipliers.iter_mut().enumerate() {
            *y *= T::of(units.size(shape, place)) / T::of(units.cost);
        }
    }

    /// Converts the result of a solve that ended with `status`.
    #[inline(always)]
    pub(super) fn leave(&mut self, model: &impl Model<T>, units: Units, status: Status) {
        let shape = model.shape();
        let size = |place: usize| T::of(units.size(shape, place));
        for (i, x) in self.variables.iter_mut().enumerate() {
            *x = x.fma(size(i), T::of(units.center(shape, i)));
        }
        for (place, y) in self.multipliers.iter_mut().enumerate() {
            // A ray lies where the multipliers do.
            *y *= if status == Status::Unbounded { size(place) } else { T::of(units.cost) / size(place) };
        }
        self.violations.iter_mut().enumerate().for_each(|(row, violation)| *violation *= size(shape.variables() + row));
        // Adding a center rounds, so bounds and given states are read again.
        self.read_bounds(model);
    }
}
