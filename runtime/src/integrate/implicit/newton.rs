//! Newton's method on a substep: damped, and with its factors kept while they serve.
//!
//! A trial is good if the step from it, with the same factors, is shorter than the step to it. That is Deuflhard's
//! natural monotonicity test, which no scaling of the equations changes. A lane is a mask of ones and zeros here.

use super::{Equations, Stage, Substep, Work};
use crate::scalar::functions::first_set;
use crate::scalar::{ByPrecision, Number, Real};

pub const MOST_ITERATIONS: usize = 60;
/// The error that may be left, relative to each unknown. A line search must not see it.
const TOLERANCE: ByPrecision = ByPrecision(1e-13, 1e-6);
/// A step this small that gains nothing is all rounding.
const ROUNDING: ByPrecision = ByPrecision(1e-9, 2e-4);
/// An unknown near zero is measured against this share of the largest.
const LEAST_SCALE: ByPrecision = ByPrecision(1e-3, 1e-1);
/// Steps that shrink less than this would cost more than new factors do.
const SLOW: f64 = 0.03;
/// One ratio of steps is too little evidence to expect more than this of the next.
const FASTEST_RATE: f64 = 1e-3;
const DAMPING: f64 = 0.25;
const LEAST_DAMPING: f64 = 1e-9;

impl<E: Equations<N>, N: Number> Substep<'_, E, N> {
    /// Finds Newton's step from where the equations were last evaluated, and returns its length.
    #[inline(never)]
    fn correct(&mut self, is_trial: bool) -> N {
        let (scheme, Work { values, lu, unknowns, step, trial, next_step, .. }) =
            (self.equations.scheme(), &mut self.work);
        let (own, size, rows) = (scheme.per_stage(), scheme.unknowns(), scheme.of_equations()[0]);
        let (from, step) = if is_trial { (trial, next_step) } else { (unknowns, step) };
        let (from, step, values) = (&from[..size], &mut step[..size], &values[..scheme.stages() * rows]);
        for (stage, Stage { derivative, .. }) in scheme.tableau().iter().enumerate() {
            for i in 0..own {
                let others = 0..if i < scheme.states { scheme.stages() } else { 0 };
                let less_slope = |rest: N, other: usize| N::of(-derivative[other]).fma(from[other * own + i], rest);
                step[stage * own + i] = others.fold(values[stage * rows + i], less_slope);
            }
        }
        lu.solve_vector(size, step);
        step.iter().fold(N::ZERO, |length, entry| length + entry.abs())
    }

    /// The lanes in which no entry of the step is more than this `share` of its unknown.
    #[inline(always)]
    fn is_within(&self, share: N) -> N {
        let (scheme, work) = (self.equations.scheme(), &self.work);
        let (n, own, size) = (scheme.states, scheme.per_stage(), scheme.unknowns());
        let (state, unknowns, step) = (&work.state[..n], &work.unknowns[..size], &work.step[..size]);
        let (mut largest, mut excess) = (N::ZERO, N::ZERO);
        for stage in 0..scheme.stages() {
            for i in 0..own {
                let scale = unknowns[stage * own + i].abs() + if i < n { state[i].abs() } else { N::ZERO };
                largest = largest.max(scale);
                excess = excess.max((-share).fma(scale, step[stage * own + i].abs()));
            }
        }
        excess.less_equal(share * N::splat(Real::pick(LEAST_SCALE)) * largest)
    }

    /// Solves the substep in the lanes that are `open`, and returns those in which it has.
    #[inline(never)]
    pub(super) fn converge(&mut self, mut open: N) -> N {
        let (size, any) = (self.equations.scheme().unknowns(), |lanes: N| first_set(lanes).is_some());
        let [tolerance, rounding] = [TOLERANCE, ROUNDING].map(|limit| N::splat(Real::pick(limit)));
        let is_finite = |length: N| length.less(N::splat(Real::INFINITY));
        // Where the factors are those of the present unknowns.
        let mut is_fresh = if self.number == 0 { N::ONE } else { N::ZERO };
        if self.number == 0 {
            self.linearize()
        } else {
            self.evaluate(false)
        }
        let (mut length, mut rate, mut damping, mut solved) = (self.correct(false), N::ONE, N::ONE, N::ZERO);
        for _ in 0..MOST_ITERATIONS {
            let arrived = open * is_finite(length) * self.is_within(tolerance / rate);
            // No damping mends a step that is not finite.
            (solved, open) = (solved + arrived, (open - arrived) * is_fresh.select(is_finite(length), N::ONE));
            let Work { unknowns, step, trial, .. } = &mut self.work;
            let (unknowns, step, trial) = (&mut unknowns[..size], &step[..size], &mut trial[..size]);
            for i in 0..size {
                unknowns[i] = arrived.select(unknowns[i] + step[i], unknowns[i]);
                trial[i] = open.select(damping.fma(step[i], unknowns[i]), unknowns[i]);
            }
            if !any(open) {
                break;
            }
            self.evaluate(true);
            let next_length = self.correct(true);
            let ratio = next_length / length;
            let accepted = open * ratio.less(N::ONE);
            let mut rejected = open - accepted;
            if any(rejected) {
                let stalled = rejected * is_finite(length) * self.is_within(rounding);
                (solved, open, rejected) = (solved + stalled, open - stalled, rejected - stalled);
            }
            let Work { unknowns, step, trial, next_step, .. } = &mut self.work;
            for (old, new) in [(unknowns, trial), (step, next_step)] {
                old[..size].iter_mut().zip(&new[..size]).for_each(|(old, &new)| *old = accepted.select(new, *old));
            }
            length = accepted.select(next_length, length);
            rate = accepted.select((ratio + ratio).max(N::of(FASTEST_RATE)).min(N::ONE), N::ONE);
            // A failure is the fault of old factors, if there are such, and otherwise of the step's length.
            is_fresh = rejected * is_fresh;
            let longer = accepted.select((damping / N::of(DAMPING)).min(N::ONE), damping);
            damping = is_fresh.select(N::of(DAMPING) * damping, longer);
            open = open * N::of(LEAST_DAMPING).less(damping);
            if any(open * (accepted * N::of(SLOW).less(ratio) + rejected - is_fresh)) {
                self.linearize();
                (length, is_fresh) = (self.correct(false), N::ONE);
            }
        }
        solved
    }
}
