//! A direction for PANOC that knows about boxes: L-BFGS on the gradient, in the entries that no bound pins.
//!
//! Its pairs stay valid when the active set or the step size changes, as those of the fixed-point residual do not.

use crate::methods::proximal::Iterate;
use crate::methods::proximal::{Composite, Direction, Lbfgs};
use crate::scalar::{Real, vector};

/// The factor on γ where no pair shows curvature, since the Lipschitz estimate may come from a steeper place.
const GROWTH_ON_FLAT_GROUND: f64 = 4.0;

pub struct FreeEntries<'a, 'w, T> {
    lbfgs: &'a mut Lbfgs<'w, T>,
    proposals: u32,
    had_curvature: bool,
}

impl<'a, 'w, T> FreeEntries<'a, 'w, T> {
    pub fn new(lbfgs: &'a mut Lbfgs<'w, T>) -> Self {
        Self { lbfgs, proposals: 0, had_curvature: false }
    }
}

impl<T: Real> Direction<T> for FreeEntries<'_, '_, T> {
    fn reset(&mut self) {
        self.lbfgs.clear();
        self.proposals = 0;
    }

    fn propose(&mut self, problem: &impl Composite<T>, at: &Iterate<T>, step: T, way: &mut [T]) -> bool {
        let (n, is_all_free) = (way.len(), !problem.pins_entries());
        let (x, gradient, stepped) = (&at.x[..n], &at.gradient[..n], &at.stepped[..n]);
        for (i, free) in self.lbfgs.free[..n].iter_mut().enumerate() {
            *free = T::from_bool(is_all_free | problem.is_free(i, x[i] - step * gradient[i], stepped[i]));
        }
        (self.proposals, self.had_curvature) = (self.proposals + 1, self.lbfgs.way_from(at, step, way));
        self.had_curvature
    }

    fn confine(&self, problem: &impl Composite<T>, point: &mut [T]) {
        problem.confine(point);
    }

    fn learn(&mut self, problem: &impl Composite<T>, [old, new]: [&Iterate<T>; 2], step: T, followed: bool) -> T {
        if self.had_curvature && !followed {
            self.lbfgs.clear();
        }
        if problem.pins_entries() {
            self.lbfgs.push(|s, y| {
                vector::assign(s, [new.x, old.x], |[new, old]| new - old);
                vector::assign(y, [new.gradient, old.gradient], |[new, old]| new - old);
            });
        } else {
            self.lbfgs.learn(problem, [old, new], step, followed);
        }
        if !self.had_curvature && self.proposals > 1 { T::of(GROWTH_ON_FLAT_GROUND) } else { T::ONE }
    }

    fn step_changed(&mut self, problem: &impl Composite<T>) {
        if !problem.pins_entries() && self.had_curvature {
            self.lbfgs.clear();
        }
    }
}
