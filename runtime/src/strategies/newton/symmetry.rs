//! Leaving a saddle that a symmetry hides from every step, as when friction sticks and either way is as good.
//!
//! At the end of the continuation such a point is a local minimum, so it must be left while the problem is relaxed.

use super::{Guarded, Needs};
use crate::methods::newton::Smoothing;
use crate::model::Problem;
use crate::scalar::{ByPrecision, Real, vector};

/// A change below this share of a variable, or of 1, is rounding.
const STILL: ByPrecision = ByPrecision(1e-8, 1e-5);
/// How far the state that moves most is sent along the direction.
const KICK: f64 = 1.0;

impl<T: Real> Guarded<'_, T> {
    /// Whether one of the inputs is at every step where it was `before`.
    pub(super) fn has_still_input<M: Needs<T>>(&self, problem: &Problem<T, M>, before: &[T]) -> bool {
        let (shape, now) = (problem.shape(), &*self.core.current.image);
        let is_still = |i: usize| (now[i] - before[i]).abs() <= T::pick(STILL) * now[i].abs().max(T::ONE);
        let is_always_still = |first: usize| (first..shape.variables()).step_by(shape.stride()).all(is_still);
        shape.inputs_of(0).any(|first| problem.lower[first] < problem.upper[first] && is_always_still(first))
    }

    /// Moves along negative curvature, if there is any, and says whether it has.
    #[cold]
    pub(super) fn leave_saddle<M: Needs<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>) -> bool {
        let (core, shape, n) = (&mut self.core, problem.shape(), problem.shape().variables());
        core.linearize(problem, true);
        if !core.direction(problem, smoothing) || core.is_convex {
            return false;
        }
        core.trial.copy_from(&core.current);
        let (direction, scratch) = (&mut core.origin[..n], [&mut *core.weights, core.change, core.duals]);
        core.system.softest_direction(direction, scratch, |system, weights, image, duals| {
            system.solve(problem, weights, image, duals)
        });
        let of_states =
            (0..n).filter(|i| i % shape.stride() < shape.states).fold(T::ZERO, |most, i| most.max(direction[i].abs()));
        let step = T::of(KICK) / of_states.select(of_states, T::ONE);
        vector::update(
            &mut core.trial.image[..n],
            [direction, problem.lower, problem.upper],
            |x, [change, lower, upper]| step.fma(change, x).clamp(lower, upper),
        );
        core.evaluate_trial(problem);
        let is_defined = core.is_trial_finite();
        if is_defined {
            core.accept_trial();
        }
        is_defined
    }
}
