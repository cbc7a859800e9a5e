//! The box QP in the inputs of one stage.

use crate::linalg::Arena;
use crate::model::{Model, Problem, Shape};
use crate::scalar::{Real, vector};

/// Passes of a stage's active-set method. In the second half entries are only added, so that it ends.
const PASSES: usize = 8;
/// Damping suits inputs whose bounds are this far apart. A wider or narrower range scales it.
const ORDINARY_RANGE: [f64; 2] = [0.5, 20.0];

pub struct StageQp<'a, T> {
    pub model: &'a mut [T],
    free: &'a mut [T],
    held: &'a mut [T],
    dampings: &'a mut [T],
    /// The model's slope in each input at the step, then its slope along the step, then the least pivot.
    slopes: &'a mut [T],
}

impl<'a, T: Real> StageQp<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, hessian_entries: usize, arena: &mut Arena<'a, T>) -> Self {
        let widest = shape.inputs.max(shape.states);
        Self {
            model: arena.take(shape.stride() + hessian_entries),
            free: arena.take(widest),
            held: arena.take(widest),
            dampings: arena.take(widest),
            slopes: arena.take(widest + 2),
        }
    }

    /// Minimizes the model over `count` variables from `first` on, by a primal-dual active-set method.
    /// `minimize` is the kernel for one active set. Returns the slope along the step, or NaN if the model is not convex.
    #[inline(always)]
    pub fn solve<M: Model<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (first, count): (usize, usize),
        variables: &[T],
        damping: T,
        gains: &mut [T],
        mut minimize: impl FnMut([&[T]; 4], &mut [T], &mut [T]),
    ) -> T {
        let (now, lower) = (&variables[first..][..count], &problem.lower[first..][..count]);
        let upper = &problem.upper[first..][..count];
        let (free, held, dampings) = (&mut self.free[..count], &mut self.held[..count], &mut self.dampings[..count]);
        // Only the first node has given entries.
        let is_given = |i: usize| first == 0 && problem.is_given(i);
        for i in 0..count {
            let range = upper[i] - lower[i];
            let unit = if range.is_finite() && range > T::ZERO {
                range.clamp(T::of(ORDINARY_RANGE[0]), T::of(ORDINARY_RANGE[1])) / range
            } else {
                T::ONE
            };
            dampings[i] = damping * unit * unit;
            let slope = self.model[i];
            let blocked = ((now[i] <= lower[i]) & (slope > T::ZERO)) | ((now[i] >= upper[i]) & (slope < T::ZERO));
            (free[i], held[i]) = (T::from_bool(!blocked && !is_given(i)), T::ZERO);
        }
        for pass in 0..PASSES {
            minimize([self.model, free, held, dampings], gains, self.slopes);
            let (steps, slopes) = (&gains[..count], &self.slopes[..count + 2]);
            if !(slopes[count + 1] > T::ZERO) {
                return T::NAN;
            }
            let mut settled = true;
            for i in 0..count {
                let (down, up) = (lower[i] - now[i], upper[i] - now[i]);
                if free[i] != T::ZERO {
                    if (steps[i] < down) | (steps[i] > up) {
                        (free[i], held[i], settled) = (T::ZERO, steps[i].clamp(down, up), false);
                    }
                } else if pass < PASSES / 2
                    && !is_given(i)
                    && vector::projected_gradient(held[i], slopes[i], down, up) != T::ZERO
                {
                    (free[i], held[i], settled) = (T::ONE, T::ZERO, false);
                }
            }
            if settled {
                break;
            }
        }
        self.slopes[count]
    }
}
