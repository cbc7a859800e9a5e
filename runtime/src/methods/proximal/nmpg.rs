//! The nonmonotone proximal gradient method with spectral step sizes (De Marchi).

use crate::methods::Budget;
use crate::methods::proximal::{Composite, Goal, Progress, Proximal, Stop, noise};
use crate::scalar::{ByPrecision, Real, vector};

/// The weight of the newest cost in the reference that the line search must beat.
const MONOTONICITY: f64 = 0.2;

impl<T: Real> Proximal<'_, T> {
    pub(super) fn nmpg(&mut self, problem: &mut impl Composite<T>, goal: Goal<T>, budget: &mut Budget<T>) -> Stop {
        let mut progress = Progress::default();
        let mut reference = self.current.envelope(self.step);
        // Tests use the safe step from the start: the spectral one varies too much to compare residuals.
        let mut spectral = self.step;
        let mut iteration = 0;
        loop {
            if let Err(stop) = self.check(problem, (iteration, goal), &mut progress, budget) {
                return stop;
            }
            iteration += 1;
            let (current, trial) = (&mut self.current, &mut self.trial);
            let cost = loop {
                current.forward_backward(problem, spectral);
                trial.x.copy_from_slice(current.stepped);
                trial.evaluate(problem);
                let cost = trial.f + current.g;
                if cost <= reference - T::of(1e-4) * current.distance / spectral + noise(reference) {
                    break cost;
                }
                spectral *= T::HALF;
                self.step = self.step.min(spectral);
                if spectral < T::pick(ByPrecision(1e-30, 1e-20)) {
                    return Stop::Stalled;
                }
            };
            reference += T::of(MONOTONICITY) * (cost - reference);
            let changes = [&*trial.x, current.x, trial.gradient, current.gradient];
            let curvature = vector::sum(changes, |[x, old_x, g, old_g]| (x - old_x) * (g - old_g));
            let next = if curvature > T::ZERO { current.distance / curvature } else { T::of(4.0) * spectral };
            spectral = next.clamp(T::of(1e-12), T::of(1e18));
            core::mem::swap(current, trial);
            current.forward_backward(problem, self.step);
        }
    }
}
