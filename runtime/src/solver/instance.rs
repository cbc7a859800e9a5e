//! What the parameters make of a problem: its bounds, its sets and its start, or a reason to refuse it.

use super::{Engine, Start};
use crate::model::kernels::Parameters;
use crate::model::{Fault, Model, Shape, Status};
use crate::scalar::Real;

impl<T: Real> Engine<'_, T> {
    /// Computes everything that depends on the parameters alone, and the starting point.
    #[inline(always)]
    pub(super) fn instantiate<M: Model<T>>(&mut self, model: &M, start: Start) {
        let shape = model.shape();
        let (given, hoisted) = self.parameters.split_at_mut(shape.parameters);
        model.hoist(Parameters { shared: given, own: &[] }, hoisted);
        if start != Start::Warm {
            self.multipliers.fill(T::ZERO);
        }
        let (shared, own) = (&*self.parameters, &*self.stage_parameters);
        if start == Start::Cold {
            model.guess_at_start(Parameters { shared, own }, self.variables);
        }
        shape.forwards(
            #[inline(always)]
            |stage| {
                let at = Parameters { shared, own: &own[stage.index * shape.stage_parameters..] };
                if stage.is_step() && start == Start::Cold {
                    model.guess(at, &mut self.variables[stage.window + shape.states..]);
                }
                let first = shape.variables() + stage.first_row;
                let data = &mut self.set_data[stage.index * shape.set_data..];
                model.limits(stage.part, at, &mut self.lower[first..], &mut self.upper[first..], data);
            },
        );
        self.read_bounds(model);
    }

    /// Computes the variables' bounds, and sets the states whose start is given.
    #[inline(always)]
    pub(super) fn read_bounds<M: Model<T>>(&mut self, model: &M) {
        let (shape, shared, own) = (model.shape(), &*self.parameters, &*self.stage_parameters);
        for step in 0..shape.steps {
            let (at, first) =
                (Parameters { shared, own: &own[step * shape.stage_parameters..] }, shape.inputs_of(step).start);
            model.bounds(at, &mut self.lower[first..], &mut self.upper[first..]);
        }
        self.read_start(model);
    }

    /// The same for the first node alone.
    #[inline(always)]
    pub(super) fn read_start<M: Model<T>>(&mut self, model: &M) {
        model.bounds_at_start(
            Parameters { shared: self.parameters, own: self.stage_parameters },
            self.lower,
            self.upper,
        );
        for i in (0..model.shape().states).filter(|&i| model.structure().given[i]) {
            self.variables[i] = self.lower[i];
            (self.lower[i], self.upper[i]) = (-T::INFINITY, T::INFINITY);
        }
    }

    /// Refuses a NaN among the first `shared` parameters, and those of the nodes.
    #[inline(always)]
    pub(super) fn undefined_parameter(&self, shared: usize, shape: &Shape) -> Option<(Status, Fault)> {
        let given = [&self.parameters[..shared], &*self.stage_parameters];
        if !given.iter().any(|values| values.iter().fold(false, |any, value| any | value.is_nan())) {
            return None;
        }
        let [of_shared, of_nodes] = given.map(|values| values.iter().position(|value| value.is_nan()));
        Some((Status::NumericalError, Fault::Parameter(of_shared.or(of_nodes.map(|own| shape.parameters + own))?)))
    }

    /// Refuses bounds and sets that nothing can meet.
    #[inline(always)]
    pub(super) fn empty_bounds(&self) -> Option<(Status, Fault)> {
        if self.set_data.iter().any(|value| value.is_nan()) {
            return Some((Status::NumericalError, Fault::Cost));
        }
        let empty = |(&lower, &upper): (&T, &T)| !(lower <= upper) | (lower == T::INFINITY) | (upper == -T::INFINITY);
        let bounds = || self.lower.iter().zip(&*self.upper);
        if !bounds().fold(false, |any, pair| any | empty(pair)) {
            return None;
        }
        let (index, (lower, upper)) = bounds().enumerate().find(|&(_, pair)| empty(pair))?;
        let undefined = lower.is_nan() || upper.is_nan();
        Some((if undefined { Status::NumericalError } else { Status::Infeasible }, Fault::EmptyBounds(index)))
    }
}
