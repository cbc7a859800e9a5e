//! One step of the model, in memory of its own, so that it leaves a solver as it is.

use crate::integrate::conditions;
use crate::model::kernels::{Parameters, Prediction};
use crate::model::{Model, Shape};
use crate::scalar::Real;

pub struct Predictor<'a, T> {
    /// The shared parameters, with room for the hoisted values, and each node's.
    pub parameters: [&'a mut [T]; 2],
    /// `[x, u, next x]`
    window: &'a mut [T],
    /// The places in that of what an implicit step solves for.
    unknowns: &'a [u32],
    scratch: &'a mut [T],
}

impl<'a, T: Real> Predictor<'a, T> {
    const fn lengths(shape: &Shape) -> [usize; 3] {
        [shape.parameters + shape.hoisted, (shape.steps + 1) * shape.stage_parameters, shape.stride() + shape.states]
    }

    /// How many scalars of memory it needs.
    pub const fn size(shape: &Shape, unknowns: &[u32]) -> usize {
        let [shared, own, window] = Self::lengths(shape);
        shared + own + window + shape.states + conditions::room(unknowns.len())
    }

    #[inline(always)]
    pub fn new(shape: &Shape, unknowns: &'a [u32], mut memory: &'a mut [T]) -> Self {
        let [shared, own, window] =
            Self::lengths(shape).map(|length| memory.split_off_mut(..length).unwrap_or_default());
        Self { parameters: [shared, own], window, unknowns, scratch: memory }
    }

    /// The next state, for the parameters in place, once `write` has put a state and inputs into the window. What it leaves
    /// out is as in a cold start. A step that cannot be taken gives NaN.
    #[inline(always)]
    pub fn step<M: Model<T> + Prediction<T>>(self, model: &M, write: impl FnOnce(&mut [T])) -> &'a [T] {
        let (shape, Self { parameters: [shared, own], window, unknowns, scratch }) = (model.shape(), self);
        let (given, hoisted) = shared.split_at_mut(shape.parameters);
        model.hoist(Parameters { shared: given, own: &[] }, hoisted);
        let at = Parameters { shared, own };
        model.guess_at_start(at, window);
        model.guess(at, &mut window[shape.states..]);
        write(window);
        window.copy_within(..shape.states, shape.stride());
        if unknowns.is_empty() {
            model.predict(at, window, scratch);
            return &scratch[..shape.states];
        }
        if !conditions::settle(window, unknowns, scratch, |window, values| model.predict(at, window, values)) {
            window.fill(T::NAN);
        }
        &window[shape.stride()..]
    }
}
