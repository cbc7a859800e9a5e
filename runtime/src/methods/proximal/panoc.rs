//! PANOC: Algorithm 3.2 of Hermans's thesis, and its variant PANOC+.

use super::Iterate;
use super::iterate::STEP_SHARE;
use crate::methods::proximal::{Composite, Goal, Proximal, Stop};
use crate::methods::{Budget, Progress, noise};
use crate::scalar::{Real, vector};

/// The line search tries α = 1, ½, … this many times before it takes the plain proximal gradient step.
const TRIALS: u32 = 30;
/// PANOC+ gives up sooner. The thesis sets no limit, and its plain steps crawl once γ has become short.
const PLUS_TRIALS: u32 = 8;
/// In PANOC+, the weight of the newest envelope in the reference that the line search must beat.
const MONOTONICITY: f64 = 0.5;

/// Where PANOC's fast steps come from. The paper's is [`Lbfgs`](super::Lbfgs).
pub trait Direction<T: Real> {
    /// Begins a subproblem.
    fn reset(&mut self);

    /// Writes the way from the forward-backward point to the fast one, and says whether there is one.
    fn propose(&mut self, problem: &impl Composite<T>, at: &Iterate<T>, step: T, way: &mut [T]) -> bool;

    /// May move a point that the line search is about to try.
    fn confine(&self, _problem: &impl Composite<T>, _point: &mut [T]) {}

    /// Learns from the move between two iterates, which may have followed its proposal. Returns a factor on γ.
    fn learn(&mut self, problem: &impl Composite<T>, iterates: [&Iterate<T>; 2], step: T, followed: bool) -> T;

    /// γ has changed, and the fixed-point residual with it.
    fn step_changed(&mut self, problem: &impl Composite<T>);
}

enum Search {
    /// The trial point is the next iterate, and may lie along the proposal.
    Accepted {
        followed: bool,
    },
    StepTooLong,
}

impl<T: Real> Proximal<'_, T> {
    pub(super) fn panoc(
        &mut self,
        is_plus: bool,
        direction: &mut impl Direction<T>,
        problem: &mut impl Composite<T>,
        goal: Goal<T>,
        budget: &mut Budget<T>,
    ) -> Stop {
        direction.reset();
        let (mut progress, mut iteration) = (Progress::default(), 0);
        let mut reference = self.current.envelope(self.step);
        loop {
            // Steps 2 to 5: the forward-backward point is at hand, and its residual may be small enough.
            if let Err(stop) = self.check(problem, (iteration, goal), &mut progress, budget) {
                return stop;
            }
            iteration += 1;
            // Step 6.
            let has_proposal = direction.propose(problem, &self.current, self.step, self.direction);
            // Step 7.
            let mut factor = T::HALF;
            if let Search::Accepted { followed } =
                self.line_search(is_plus, direction, problem, has_proposal, reference)
            {
                factor = direction.learn(problem, [&self.current, &self.trial], self.step, followed);
                core::mem::swap(&mut self.current, &mut self.trial);
                let envelope = self.current.envelope(self.step);
                reference = if is_plus { reference + T::of(MONOTONICITY) * (envelope - reference) } else { envelope };
                // Step 3bis, unless the line search has taken it.
                if !is_plus && !followed && !self.current.step_is_safe(problem) {
                    factor = T::HALF;
                }
            }
            if factor != T::ONE {
                self.step *= factor;
                if !self.current.backtrack(problem, &mut self.step) {
                    return Stop::Stalled;
                }
                reference = self.current.envelope(self.step);
                direction.step_changed(problem);
            }
        }
    }

    /// Finds a trial point that meets (3.10), the sufficient decrease of the envelope.
    fn line_search(
        &mut self,
        is_plus: bool,
        direction: &impl Direction<T>,
        problem: &mut impl Composite<T>,
        has_proposal: bool,
        reference: T,
    ) -> Search {
        let (current, trial, step) = (&self.current, &mut self.trial, self.step);
        // σ is half of what the forward-backward step is sure to gain.
        let required = reference - T::of((1.0 - STEP_SHARE) / 4.0) * current.distance / step + noise(reference);
        let mut share = T::ONE;
        let trials = if is_plus { PLUS_TRIALS } else { TRIALS };
        for _ in 0..if has_proposal { trials } else { 0 } {
            vector::assign(trial.x, [current.stepped, self.direction], |[stepped, d]| share.fma(d, stepped));
            direction.confine(problem, trial.x);
            trial.evaluate(problem);
            trial.forward_backward(problem, step);
            if trial.envelope(step) <= required {
                // Where γ is too long for a point, its envelope bounds nothing.
                if trial.step_is_safe(problem) {
                    return Search::Accepted { followed: true };
                }
                // A steep place that is no better than here should not shorten every later step.
                if is_plus && trial.f <= current.f {
                    return Search::StepTooLong;
                }
            }
            share *= T::HALF;
        }
        trial.x.copy_from_slice(current.stepped);
        trial.evaluate(problem);
        trial.forward_backward(problem, step);
        let is_usable = trial.is_finite() && (!is_plus || trial.step_is_safe(problem));
        if is_usable { Search::Accepted { followed: false } } else { Search::StepTooLong }
    }
}
