//! The log-domain method with bent steps and a falling ρ that follows the progress.
//!
//! A step in σ is bent so that λ − s changes linearly, as Newton's equation predicts: the larger of the two then
//! follows the prediction, and no exponential can overshoot.

use super::{Guarded, Needs, attempts};
use crate::linalg::Arena;
use crate::methods::ipm::LogDomain;
use crate::methods::newton::{Smoothing, Watchdog, gap};
use crate::methods::{Algorithm, Budget, Rule, Stagnation};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// How a solve begins: ρ, the share of their range by which variables move inside their bounds, and the least slack.
const COLD: [f64; 3] = [0.1, 1e-2, 1e-2];
const WARM: [f64; 3] = [1e-5, 1e-6, 1e-3];
/// ρ is multiplied by its root, within these limits, down to a floor where rounding ends all progress.
const SHRINK_RANGE: [f64; 2] = [0.01, 0.2];
const FLOOR: ByPrecision = ByPrecision(1e-18, 1e-9);
/// Centered points on that floor after which rounding is blamed.
const STEPS_ON_THE_FLOOR: u32 = 20;
/// A point is centered when its residuals are within this many times ρ, or well within the tolerances.
const CENTERED: f64 = 10.0;
const WELL_FEASIBLE: f64 = 0.1;

/// The bound on Δσ in one step, and in a cautious attempt.
const LARGEST_STEP: f64 = 1e4;
const CAUTIOUS_STEP: f64 = 5.0;

pub struct GuardedIpm;

/// Whether the last point was refused for something else than ρ, a lower one of which would only add rounding. That
/// holds for as long as steps at this ρ gain on the `shortfalls`.
pub fn holds_barrier<T: Real>(budget: &mut Budget<T>, shortfalls: &mut Stagnation<T>) -> bool {
    let Some(shortfall) = budget.refusal.take().filter(|shortfall| shortfall.complementarity <= T::ONE) else {
        return false;
    };
    let gains = shortfalls.observe(Rule::OUTER, shortfall.worst(), false) == 0;
    if !gains {
        shortfalls.forget();
    }
    gains
}

/// ρ, and the size of the cost, by which a slack compares with a multiplier.
#[derive(Clone, Copy)]
pub struct Barrier<T>(pub T, pub T);

impl<T: Real> Barrier<T> {
    /// The multiplier on the curve s·λ = ρ that exceeds its slack by as much as in the pair given.
    #[inline(always)]
    pub fn on_curve(self, multiplier: T, slack: T) -> T {
        let half = T::HALF * (multiplier - self.1 * slack);
        let root = half.fma(half, self.1 * self.0).sqrt();
        if half > T::ZERO { half + root } else { self.1 * self.0 / (root - half) }
    }
}

impl<T: Real> Smoothing<T> for Barrier<T> {
    #[inline(always)]
    fn residual(self, gap: T, multiplier: T) -> T {
        LogDomain(self.0).residual(gap, multiplier)
    }

    #[inline(always)]
    fn linearize(self, gap: T, multiplier: T) -> (T, T) {
        LogDomain(self.0).linearize(gap, multiplier)
    }

    #[inline(always)]
    fn advance(self, multiplier: T, change: T) -> T {
        let inverse = T::ONE / multiplier;
        self.on_curve(multiplier + change, self.0 * inverse * (T::ONE - change * inverse))
    }

    fn barrier(self, multipliers: &[T]) -> T {
        LogDomain(self.0).barrier(multipliers)
    }

    #[inline(always)]
    fn barrier_slope(self, multiplier: T, change: T) -> T {
        LogDomain(self.0).barrier_slope(multiplier, change)
    }
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for GuardedIpm {
    type Workspace<'a> = Guarded<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Guarded<'a, T> {
        Guarded::new(model, arena)
    }

    fn run(mut work: Guarded<T>, problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        work.core.load(problem);
        if problem.model.layout().quadratic
            && !point.warm
            && let Some(status) = work.predict_and_step(problem, point, budget)
        {
            return work.core.finish(problem, point, status);
        }
        let status = attempts(point, budget, |point, is_cautious, budget| {
            work.search.is_cautious = is_cautious;
            work.follow_central_path(problem, point, budget)
        });
        work.core.finish(problem, point, status)
    }

    #[inline(always)]
    fn inspect(
        mut work: Guarded<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.core.inspect(problem, point, (flat, direction), problem.model.options().exact_hessian != Some(false))
    }
}

impl<T: Real> Guarded<'_, T> {
    fn follow_central_path<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        budget: &mut Budget<T>,
    ) -> Status {
        let [first, margin, least_slack] = if point.warm { WARM } else { COLD }.map(T::of);
        if !self.begin(problem, point, margin) {
            return Status::NumericalError;
        }
        let mut barrier = Barrier(self.core.scale * first, self.core.scale);

        self.core.start_sides(point, |gap, multiplier| multiplier.max(barrier.0 / gap.abs().max(least_slack)));
        let exact = problem.model.options().exact_hessian != Some(false);
        let (mut watchdog, mut at_floor, mut shortfalls) = (Watchdog::default(), 0, Stagnation::default());
        loop {
            self.core.linearize(problem, exact);
            if self.core.is_solved(problem, budget) {
                return Status::Solved;
            }
            if let Err(status) = self.core.proceed(problem, &mut watchdog, budget) {
                return status;
            }
            if !holds_barrier(budget, &mut shortfalls) && self.is_centered(problem, barrier, budget) {
                let floor = self.core.scale.min(T::ONE) * T::pick(FLOOR);
                at_floor += u32::from(barrier.0 <= floor);
                if at_floor > STEPS_ON_THE_FLOOR {
                    return Status::NumericalError;
                }
                let shrink = (barrier.0 / self.core.scale).sqrt().clamp(T::of(SHRINK_RANGE[0]), T::of(SHRINK_RANGE[1]));
                let lowered = Barrier((barrier.0 * shrink).max(floor), self.core.scale);
                // Each side keeps λ − s, so the larger of the two stays and the smaller one shrinks.
                self.core.map_sides(|multiplier| lowered.on_curve(multiplier, barrier.0 / multiplier));
                barrier = lowered;
                self.core.linearize(problem, exact);
            }
            if !self.core.direction(problem, barrier) {
                return Status::NumericalError;
            }
            let longest =
                self.core.longest_step(T::of(if self.search.is_cautious { CAUTIOUS_STEP } else { LARGEST_STEP }));
            self.line_search(problem, barrier, longest);
        }
    }

    /// Whether the barrier problem is solved well enough to lower ρ.
    fn is_centered<M: Needs<T>>(&self, problem: &Problem<T, M>, barrier: Barrier<T>, budget: &Budget<T>) -> bool {
        let (dual_limit, primal_limit) = self.core.aims(problem, budget);
        let allowed = T::of(CENTERED) * barrier.0 / self.core.scale;
        let off_center = |side: usize| {
            vector::largest(
                [self.core.bounds[side], self.core.current.image, self.core.current.sides[side]],
                |[bound, value, multiplier]| {
                    let (residual, slack) =
                        (barrier.residual(gap(side, value, bound), multiplier).abs(), barrier.0 / multiplier);
                    if bound.is_finite() && residual > T::HALF * slack { residual } else { T::ZERO }
                },
            )
        };
        let of_equalities = vector::largest([self.core.targets, self.core.current.image], |[target, value]| {
            if target.is_nan() { T::ZERO } else { value - target }
        });
        let primal = off_center(0)
            .max(off_center(1))
            .max(of_equalities)
            .max(vector::norm(&self.core.current.image[self.core.targets.len()..]));
        let typical = self.core.multiplier_scale().max(self.core.scale);
        vector::norm(self.core.stationarity) <= (allowed * typical).max(T::HALF * self.core.strictness * dual_limit)
            && primal <= allowed.max(T::of(WELL_FEASIBLE) * primal_limit)
    }
}
