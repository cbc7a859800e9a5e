//! PANOC (Stella et al.), with the step-size test inside a nonmonotone line search as in PANOC+ (De Marchi
//! and Themelis).

use super::STEP_SHARE;
use crate::methods::Budget;
use crate::methods::proximal::{Composite, Goal, Progress, Proximal, Stop, noise};
use crate::scalar::{Real, vector};

/// The line search tries τ = 1, ½, … this many times before it takes the plain proximal gradient step.
const TRIALS: u32 = 8;
/// The weight of the newest envelope in the reference that the line search must beat.
const MONOTONICITY: f64 = 0.5;

enum Search {
    Accepted { quasi_newton: bool },
    StepTooLong,
}

impl<T: Real> Proximal<'_, T> {
    pub(super) fn panoc(&mut self, problem: &mut impl Composite<T>, goal: Goal<T>, budget: &mut Budget<T>) -> Stop {
        self.lbfgs.clear();
        let mut progress = Progress::default();
        let mut reference = self.current.envelope(self.step);
        let mut iteration = 0;
        loop {
            if let Err(stop) = self.check(problem, (iteration, goal), &mut progress, budget) {
                return stop;
            }
            iteration += 1;
            let curved = self.quasi_newton_direction(problem);
            let mut next_step = self.step;
            match self.line_search(problem, curved, reference) {
                Search::StepTooLong => next_step *= T::HALF,
                Search::Accepted { quasi_newton } => {
                    if curved && !quasi_newton {
                        self.lbfgs.clear();
                    }
                    self.remember_pair(problem.pins_entries());
                    core::mem::swap(&mut self.current, &mut self.trial);
                    reference += T::of(MONOTONICITY) * (self.current.envelope(self.step) - reference);
                    if !curved && iteration > 1 {
                        // Flat ground: the Lipschitz estimate may come from a steeper place.
                        next_step *= T::of(4.0);
                    }
                }
            }
            if next_step != self.step {
                self.step = next_step;
                if !self.current.backtrack(problem, &mut self.step) {
                    return Stop::Stalled;
                }
                reference = self.current.envelope(self.step);
                if !problem.pins_entries() && curved {
                    self.lbfgs.clear();
                }
            }
        }
    }

    /// Writes the step from the forward-backward point to the quasi-Newton point, if there is curvature to use.
    fn quasi_newton_direction(&mut self, problem: &impl Composite<T>) -> bool {
        let (current, step) = (&self.current, self.step);
        let n = self.direction.len();
        let (x, gradient, stepped) = (&current.x[..n], &current.gradient[..n], &current.stepped[..n]);
        let is_all_free = !problem.pins_entries();
        for (i, free) in self.lbfgs.free[..n].iter_mut().enumerate() {
            *free = T::from_bool(is_all_free | problem.is_free(i, x[i] - step * gradient[i], stepped[i]));
        }
        let inverse = T::ONE / step;
        vector::assign(self.direction, [x, stepped, gradient, self.lbfgs.free], |[x, stepped, g, free]| {
            // The gradient itself is exact where the difference would have lost its digits.
            free * if stepped == x - step * g { -g } else { (stepped - x) * inverse }
        });
        let curved = self.lbfgs.apply(self.direction);
        vector::update(self.direction, [x, stepped, self.lbfgs.free], |d, [x, stepped, free]| d + free * (x - stepped));
        curved
    }

    fn line_search(&mut self, problem: &mut impl Composite<T>, curved: bool, reference: T) -> Search {
        let (current, trial, step) = (&self.current, &mut self.trial, self.step);
        let required = reference - T::of((1.0 - STEP_SHARE) / 4.0) * current.distance / step + noise(reference);
        let mut share = T::ONE;
        for _ in 0..if curved { TRIALS } else { 0 } {
            vector::assign(trial.x, [current.stepped, self.direction], |[stepped, d]| share.fma(d, stepped));
            problem.confine(trial.x);
            trial.evaluate(problem);
            trial.forward_backward(problem, step);
            if trial.envelope(step) <= required {
                if trial.step_is_safe(problem) {
                    return Search::Accepted { quasi_newton: true };
                }
                // A steep place that is no better than here should not shorten every later step.
                if trial.f <= current.f {
                    return Search::StepTooLong;
                }
            }
            share *= T::HALF;
        }
        trial.x.copy_from_slice(current.stepped);
        trial.evaluate(problem);
        trial.forward_backward(problem, step);
        let safe = trial.is_finite() && trial.step_is_safe(problem);
        if safe { Search::Accepted { quasi_newton: false } } else { Search::StepTooLong }
    }

    fn remember_pair(&mut self, pins_entries: bool) {
        let (old, new, inverse) = (&self.current, &self.trial, T::ONE / self.step);
        self.lbfgs.push(|s, y| {
            vector::assign(s, [new.x, old.x], |[new, old]| new - old);
            if pins_entries {
                vector::assign(y, [new.gradient, old.gradient], |[new, old]| new - old);
            } else {
                vector::assign(y, [s, new.stepped, old.stepped], |[s, new, old]| (s - (new - old)) * inverse);
            }
        });
    }
}
