//! The nonmonotone proximal gradient method with spectral step sizes (De Marchi).

use super::iterate::SHORTEST_STEP;
use crate::methods::proximal::{Composite, Goal, Proximal, Stop};
use crate::methods::{Budget, Progress, noise};
use crate::scalar::{Real, vector};

/// The weight of the newest cost in the reference that the line search must beat.
const MONOTONICITY: f64 = 0.2;
/// Armijo's share of the decrease that the step promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The factor on the step where the cost has no positive curvature to size it.
const GROWTH_WITHOUT_CURVATURE: f64 = 4.0;
/// The safeguards on the spectral step.
const SPECTRAL_RANGE: [f64; 2] = [1e-12, 1e18];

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
                if cost <= reference - T::of(SUFFICIENT_DECREASE) * current.distance / spectral + noise(reference) {
                    break cost;
                }
                spectral *= T::HALF;
                self.step = self.step.min(spectral);
                if spectral < T::pick(SHORTEST_STEP) || !spectral.is_finite() {
                    return Stop::Stalled;
                }
            };
            reference += T::of(MONOTONICITY) * (cost - reference);
            let changes = [&*trial.x, current.x, trial.gradient, current.gradient];
            let curvature = vector::sum(changes, |[x, old_x, g, old_g]| (x - old_x) * (g - old_g));
            let next = if curvature > T::ZERO {
                current.distance / curvature
            } else {
                T::of(GROWTH_WITHOUT_CURVATURE) * spectral
            };
            spectral = next.clamp(T::of(SPECTRAL_RANGE[0]), T::of(SPECTRAL_RANGE[1]));
            core::mem::swap(current, trial);
            current.forward_backward(problem, self.step);
        }
    }
}
