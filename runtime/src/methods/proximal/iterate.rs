//! The forward-backward step and its envelope.

use crate::linalg::Arena;
use crate::methods::noise;
use crate::methods::proximal::Composite;
use crate::scalar::{ByPrecision, Real, vector};

/// A step this short shows that the cost is not smooth here, or not defined.
pub const SHORTEST_STEP: ByPrecision = ByPrecision(1e-30, 1e-20);

/// A point with its forward-backward step.
pub struct Iterate<'a, T> {
    pub x: &'a mut [T],
    pub gradient: &'a mut [T],
    /// prox(x − γ∇f(x))
    pub stepped: &'a mut [T],
    pub(super) f: T,
    /// g at `stepped`.
    pub(super) g: T,
    /// The quadratic model of f at `stepped`, which bounds f if the step is short enough.
    model: T,
    /// ‖stepped − x‖²
    pub(super) distance: T,
}

/// The step is this share of the inverse of the Lipschitz estimate.
pub const STEP_SHARE: f64 = 0.95;

impl<'a, T: Real> Iterate<'a, T> {
    pub(super) fn new(size: usize, arena: &mut Arena<'a, T>) -> Self {
        let (x, gradient, stepped) = (arena.take(size), arena.take(size), arena.take(size));
        Self { x, gradient, stepped, f: T::ZERO, g: T::ZERO, model: T::ZERO, distance: T::ZERO }
    }

    pub(super) fn evaluate(&mut self, problem: &mut impl Composite<T>) {
        self.f = problem.gradient(self.x, self.gradient);
    }

    pub(super) fn is_finite(&self) -> bool {
        self.f.is_finite() && vector::norm(self.gradient).is_finite()
    }

    pub(super) fn forward_backward(&mut self, problem: &mut impl Composite<T>, step: T) {
        vector::assign(self.stepped, [self.x, self.gradient], |[x, g]| x - step * g);
        self.g = problem.prox(step, self.stepped);
        let sums = |[slope, distance]: [T; 2], [x, stepped, g]: [T; 3]| {
            [g.fma(stepped - x, slope), (stepped - x).fma(stepped - x, distance)]
        };
        let [slope, distance] = vector::reduce([self.x, self.stepped, self.gradient], sums, |a, b| a + b);
        self.distance = distance;
        self.model = self.f + slope + T::of(STEP_SHARE / 2.0) * distance / step;
    }

    /// The forward-backward envelope.
    pub(super) fn envelope(&self, step: T) -> T {
        self.model + self.g + T::of((1.0 - STEP_SHARE) / 2.0) * self.distance / step
    }

    /// Whether the model bounds f at the stepped point. Outside f's domain it does not.
    pub(super) fn step_is_safe(&self, problem: &mut impl Composite<T>) -> bool {
        problem.value(self.stepped) <= self.model + noise(self.f)
    }

    /// Halves `step` until it is safe, and says whether that was possible.
    pub(super) fn backtrack(&mut self, problem: &mut impl Composite<T>, step: &mut T) -> bool {
        while *step > T::pick(SHORTEST_STEP) && step.is_finite() {
            self.forward_backward(problem, *step);
            if self.step_is_safe(problem) {
                return true;
            }
            *step *= T::HALF;
        }
        false
    }

    pub(super) fn residual(&self, step: T) -> T {
        vector::largest([self.x, self.stepped], |[x, stepped]| x - stepped) / step
    }
}
