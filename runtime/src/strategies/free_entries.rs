//! A direction for PANOC that knows about boxes: L-BFGS on the gradient, in the entries that no bound pins.
//!
//! Its pairs stay valid when the active set or the step size changes, as those of the fixed-point residual do not.

use crate::methods::Budget;
use crate::methods::proximal::{Composite, Direction, Goal, Iterate, Lbfgs, Proximal, Stop, Subsolver};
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

/// PANOC+ with this direction, in one copy for all that seldom need it. An entry is free if the proximal map leaves it.
#[inline(never)]
pub fn minimize_seldom<T: Real>(
    (proximal, lbfgs): (&mut Proximal<T>, &mut Lbfgs<T>),
    problem: &mut dyn Composite<T>,
    goal: Goal<T>,
    budget: &mut Budget<T>,
) -> Stop {
    proximal.minimize((Subsolver::PanocPlus, &mut FreeEntries::new(lbfgs)), &mut Opaque(problem), goal, budget)
}

struct Opaque<'a, T>(&'a mut dyn Composite<T>);

impl<T: Real> Composite<T> for Opaque<'_, T> {
    fn value(&mut self, x: &[T]) -> T {
        self.0.value(x)
    }

    fn gradient(&mut self, x: &[T], gradient: &mut [T]) -> T {
        self.0.gradient(x, gradient)
    }

    fn prox(&mut self, step: T, x: &mut [T]) -> T {
        self.0.prox(step, x)
    }

    fn pins_entries(&self) -> bool {
        self.0.pins_entries()
    }

    fn confine(&self, x: &mut [T]) {
        self.0.confine(x);
    }

    fn stationarity(&mut self, x: &[T], gradient: &[T], step: T, scratch: &mut [T]) -> T {
        self.0.stationarity(x, gradient, step, scratch)
    }
}
