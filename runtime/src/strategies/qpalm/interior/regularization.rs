//! The two proximal weights. They must be large enough for a factorization without pivoting, and small enough not to hold
//! the steps back.

use super::{Course, Workspace};
use crate::methods::Notes;
use crate::methods::system::Linearization;
use crate::model::Problem;
use crate::scalar::{ByPrecision, Real, vector};

/// Both at first. They fall with the barrier to the second number, and further only while they hold a residual back.
const FIRST: ByPrecision = ByPrecision(1e-8, 1e-4);
const LOW: ByPrecision = ByPrecision(1e-10, 1e-5);
/// A weight holds a residual back if it leaves this share of it. It is then cut by a factor in this range.
const LAGGING: f64 = 0.1;
const CUT: [f64; 2] = [0.01, 0.1];
/// The factor on a weight after rounding has spoilt a factorization, and how often that is tried.
const RESCUE_GROWTH: f64 = 100.0;
const RESCUES: u32 = 8;
/// An active inequality may become this many times as stiff as an equality.
const STIFFEST: ByPrecision = ByPrecision(1e5, 1e1);

/// Each pair has the primal weight's, and then the dual one's.
pub struct Regularization<T> {
    weights: [T; 2],
    /// Where each stops following the barrier.
    floors: [T; 2],
    lags: [bool; 2],
    last_barrier: T,
}

impl<T: Real> Regularization<T> {
    pub fn new() -> Self {
        Self { weights: [T::pick(FIRST); 2], floors: [T::pick(LOW); 2], lags: [false; 2], last_barrier: T::ZERO }
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.reals(self.weights.each_mut());
        notes.reals(self.floors.each_mut());
        notes.flags(self.lags.each_mut());
        notes.real(&mut self.last_barrier);
    }

    pub fn follow(&mut self, barrier: T) {
        let fall =
            if barrier < self.last_barrier { barrier / self.last_barrier } else { T::from_bool(barrier > T::ZERO) };
        for ((weight, floor), lags) in self.weights.iter_mut().zip(self.floors).zip(self.lags) {
            let (cut, lowered) = (fall.clamp(T::of(CUT[0]), T::of(CUT[1])), (*weight * fall).max(floor));
            *weight = if lags { *weight * cut } else { weight.min(lowered) };
        }
        self.last_barrier = barrier;
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Factorizes with the inequalities' `weights`, to which it adds those of the equalities.
    pub(super) fn factor<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        course: &mut Course<T>,
    ) -> Option<()> {
        let (n, Regularization { weights: own, floors, lags, .. }) =
            (problem.shape().variables(), &mut course.regularization);
        vector::assign(self.compliance, [self.weights], |[weight]| weight.select(T::ONE / weight, T::ZERO));
        for _ in 0..RESCUES {
            let stiff = course.stiffness / own[1];
            let limited = |weight: T, unit: T, [lower, upper]: [T; 2]| {
                if lower == upper { stiff * unit } else { weight.min(T::pick(STIFFEST) * stiff * unit) }
            };
            let (of_variables, of_rows) = self.weights.split_at_mut(n);
            let entries = [&*self.data.metric, problem.lower, problem.upper];
            vector::update(of_variables, entries, |weight, [unit, l, u]| limited(weight, unit, [l, u]));
            let entries = [&self.data.scales[n..], &problem.lower[n..], &problem.upper[n..]];
            vector::update(of_rows, entries, |weight, [scale, l, u]| limited(weight, scale * scale, [l, u]));
            if self.data.system.factor(problem, (own[0] * course.stiffness, self.data.metric), self.weights) {
                return Some(());
            }
            // Stability depends on their product, so one that lags is spared once.
            let is_spared = [lags[0] && !lags[1], lags[1] && !lags[0]];
            (0..2).filter(|&i| !is_spared[i]).for_each(|i| own[i] *= T::of(RESCUE_GROWTH));
            (*floors, *lags) = (*own, [false; 2]);
        }
        None
    }

    /// Notes which weights leave much of the dual and of the primal residual in the step that was just computed.
    pub(super) fn watch_regularization<M: Linearization<T>>(
        &self,
        problem: &Problem<T, M>,
        Course { regularization, stiffness, .. }: &mut Course<T>,
        [dual, primal]: [T; 2],
    ) {
        let moved = vector::largest([self.data.metric, self.direction], |[metric, change]| change * metric);
        let entries = [&self.duals[..problem.shape().bounded()], self.weights, self.compliance];
        let slipped = vector::largest(entries, |[change, weight, compliance]| {
            change * weight.select(T::ONE / weight - compliance, T::ZERO)
        });
        let held = regularization.weights[0] * *stiffness * moved;
        regularization.lags = [held > T::of(LAGGING) * dual, slipped > T::of(LAGGING) * primal];
    }
}
