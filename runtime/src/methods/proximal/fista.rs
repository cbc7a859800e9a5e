//! FISTA (Beck and Teboulle) with backtracking.

use crate::methods::proximal::{Composite, Goal, Proximal, Stop};
use crate::methods::{Budget, Progress};
use crate::scalar::{Real, vector};

impl<T: Real> Proximal<'_, T> {
    pub(super) fn fista(
        &mut self,
        restarts: bool,
        problem: &mut impl Composite<T>,
        goal: Goal<T>,
        budget: &mut Budget<T>,
    ) -> Stop {
        let mut progress = Progress::default();
        // `direction` holds the previous forward-backward point.
        self.direction.copy_from_slice(self.current.stepped);
        let (mut t, mut iteration) = (T::ONE, 0);
        loop {
            if let Err(stop) = self.check(problem, (iteration, goal), &mut progress, budget) {
                return stop;
            }
            iteration += 1;
            let current = &mut self.current;
            let points = [&*current.x, current.stepped, self.direction];
            if restarts && vector::sum(points, |[x, stepped, previous]| (x - stepped) * (stepped - previous)) > T::ZERO
            {
                t = T::ONE;
            }
            let next_t = T::HALF + (T::HALF * T::HALF + t * t).sqrt();
            let momentum = (t - T::ONE) / next_t;
            t = next_t;
            vector::assign(current.x, [current.stepped, self.direction], |[x, old]| momentum.fma(x - old, x));
            self.direction.copy_from_slice(current.stepped);
            current.evaluate(problem);
            if !current.is_finite() {
                current.x.copy_from_slice(self.direction);
                current.evaluate(problem);
                t = T::ONE;
            }
            if !current.backtrack(problem, &mut self.step) {
                current.stepped.copy_from_slice(self.direction);
                return Stop::Stalled;
            }
        }
    }
}
