//! The subproblem on a support: only marked variables may leave zero, which makes it smooth, and states follow from
//! the start by simulation.

use crate::methods::alx::Evaluator;
use crate::methods::proximal::Composite;
use crate::model::{Simulated, Switched};
use crate::scalar::Real;

/// The subproblem, on a support if there is one.
pub struct Restricted<'a, 'w, T, M> {
    pub whole: Evaluator<'a, 'w, T, M>,
    /// 1 for a variable that may move, and 0 for one that is held at zero.
    pub support: Option<&'a [T]>,
}

impl<T: Real, M> Restricted<'_, '_, T, M> {
    #[inline(always)]
    pub fn is_off(&self, i: usize) -> bool {
        self.support.is_some_and(|support| support.get(i) == Some(&T::ZERO))
    }
}

impl<T: Real, M: Simulated<T> + Switched<T>> Composite<T> for Restricted<'_, '_, T, M> {
    #[inline(always)]
    fn value(&mut self, point: &[T]) -> T {
        self.whole.value(point)
    }

    #[inline(always)]
    fn gradient(&mut self, point: &[T], gradient: &mut [T]) -> T {
        self.whole.gradient(point, gradient)
    }

    fn prox(&mut self, step: T, point: &mut [T]) -> T {
        if self.support.is_none() {
            return self.whole.prox(step, point);
        }
        self.whole.state.prox_with(point, |i, price, x| {
            let moved = if self.is_off(i) { T::ZERO } else { price.shrink(x, step) };
            (moved, price.per_unit * moved.abs())
        })
    }

    fn pins_entries(&self) -> bool {
        self.whole.pins_entries()
    }

    #[inline(always)]
    fn is_free(&self, index: usize, before: T, after: T) -> bool {
        !self.is_off(index) && self.whole.is_free(index, before, after)
    }

    fn confine(&self, point: &mut [T]) {
        self.whole.confine(point);
    }

    fn stationarity(&mut self, point: &[T], gradient: &[T], _: T, _: &mut [T]) -> T {
        self.whole.state.stationarity(point, gradient, |i| self.is_off(i))
    }
}
