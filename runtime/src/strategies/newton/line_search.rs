//! The filter line search with second-order corrections: sections 2.3 and 2.4 of Wächter and Biegler (2006), whose
//! symbols and values these are.

use super::Guarded;
use super::filter::{Filter, Merit};
use crate::linalg::Arena;
use crate::methods::newton::Smoothing;
use crate::methods::system::Linearization;
use crate::methods::{Notes, noise};
use crate::model::Problem;
use crate::scalar::{Real, vector};

/// γ_θ and γ_φ: a step must gain this share of the infeasibility, in that or in the cost.
const MARGINS: [f64; 2] = [1e-5, 1e-8];
/// η_φ, Armijo's share of the decrease that the step promises.
const SUFFICIENT_DECREASE: f64 = 1e-8;
/// s_θ and s_φ, the powers by which the infeasibility compares with that promise.
const POWERS: [f64; 2] = [1.1, 2.3];
/// θ_min, beside the first infeasibility: below it the cost must fall.
const NEARLY_FEASIBLE: f64 = 1e-4;
/// γ_α: the search ends this far below the step whose gain would just meet the margins.
const LEAST_STEP_SHARE: f64 = 0.05;
/// p_max and κ_soc: corrections of one step, each of which must leave less than this share of the infeasibility.
const CORRECTIONS: u32 = 4;
const CORRECTION_GAIN: f64 = 0.99;
/// Halvings of one step.
const TRIALS: u32 = 40;
/// No step may multiply the cost by this much, however feasible it ends.
const EXPLOSION: f64 = 1e5;
/// The filter is cleared once it alone has shortened so many steps in a row, at most so many times.
const BLOCKED_STEPS: u32 = 5;
const CLEARINGS: u32 = 5;

/// θ_max, beside the first infeasibility: no step may pass it.
#[derive(Clone, Copy)]
pub enum Ceiling {
    /// The paper's, for steps that may cross bounds.
    High = 10_000,
    /// Inside the bounds, the way back from that far is long.
    Low = 10,
}

/// What the search remembers.
pub struct Search<'a, T> {
    filter: Filter<'a, T>,
    /// Of the current point, if the last search has left it.
    merit: Option<Merit<T>>,
    /// The 2-norm of the residuals at the last trial point.
    length: T,
    nearly_feasible: T,
    blocked_steps: u32,
    clearings: u32,
}

/// What a trial point is compared with.
#[derive(Clone, Copy)]
struct Reference<T> {
    merit: Merit<T>,
    slope: T,
    /// From this share of the step on, its promise outweighs the infeasibility.
    switching: T,
    /// The rounding error in the infeasibility.
    noise: T,
}

impl<'a, T: Real> Search<'a, T> {
    #[inline(always)]
    pub fn new(arena: &mut Arena<'a, T>) -> Self {
        let filter = Filter::new(arena);
        Self { filter, merit: None, length: T::NAN, nearly_feasible: T::ZERO, blocked_steps: 0, clearings: 0 }
    }

    /// Begins at a point with this infeasibility.
    pub fn begin(&mut self, infeasibility: T, ceiling: Ceiling) {
        let unit = infeasibility.max(T::ONE);
        (self.nearly_feasible, self.filter.ceiling) =
            (T::of(NEARLY_FEASIBLE) * unit, T::of_count(ceiling as u32) * unit);
        self.clearings = 0;
        self.forget();
    }

    /// For when the smoothing has changed, and with it what the pairs mean.
    pub fn forget(&mut self) {
        self.filter.clear();
        (self.merit, self.blocked_steps) = (None, 0);
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.reals([&mut self.filter.ceiling, &mut self.nearly_feasible]);
        notes.counts([&mut self.blocked_steps, &mut self.clearings]);
    }

    /// The 2-norm of the current point's residuals, if the last search has left it.
    pub fn length(&self) -> Option<T> {
        self.merit.map(|_| self.length)
    }

    fn must_descend(&self, reference: Reference<T>, share: T) -> bool {
        share > reference.switching && reference.merit.infeasibility <= self.nearly_feasible.max(reference.noise)
    }

    fn improves(&self, reference: Reference<T>, share: T, reached: Merit<T>) -> bool {
        let Merit { cost, infeasibility } = reference.merit;
        let rise = reached.cost - cost - noise(cost);
        if self.must_descend(reference, share) {
            return rise <= T::of(SUFFICIENT_DECREASE) * share * reference.slope;
        }
        rise < T::of(EXPLOSION) * cost.abs().max(T::ONE)
            && (reached.infeasibility <= T::of(1.0 - MARGINS[0]) * infeasibility
                || rise <= -T::of(MARGINS[1]) * infeasibility)
    }

    fn record(&mut self, reference: Reference<T>, share: T, reached: Merit<T>, was_blocked: bool) {
        let Merit { cost, infeasibility } = reference.merit;
        let descended = reached.cost - cost - noise(cost) <= T::of(SUFFICIENT_DECREASE) * share * reference.slope;
        if !(share > reference.switching && descended) {
            let cost = cost - T::of(MARGINS[1]) * infeasibility + noise(cost);
            self.filter
                .add(Merit { cost, infeasibility: (T::of(1.0 - MARGINS[0]) * infeasibility).max(reference.noise) });
        }
        self.blocked_steps = if was_blocked { self.blocked_steps + 1 } else { 0 };
        if self.blocked_steps >= BLOCKED_STEPS && self.clearings < CLEARINGS {
            self.clearings += 1;
            self.forget();
        }
        self.merit = Some(reached);
    }
}

impl<T: Real> Guarded<'_, T> {
    /// Moves along the Newton step. Returns the share of it that was taken and how often that was halved, or `None` if
    /// no share is acceptable.
    pub(super) fn line_search<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
    ) -> Option<(T, u32)> {
        let reference = self.reference(smoothing);
        let (Merit { infeasibility, .. }, slope) = (reference.merit, reference.slope);
        let mut least = T::of(MARGINS[0]);
        if slope < T::ZERO {
            least = least.min(T::of(MARGINS[1]) * infeasibility / -slope);
            least = if infeasibility <= self.search.nearly_feasible { least.min(reference.switching) } else { least };
        }
        let (mut share, mut was_blocked) = (smoothing.longest(&mut self.core), false);
        for refused in 0..TRIALS {
            let (mut taken, mut corrections, mut before) = (share, 0, T::INFINITY);
            while let Some(reached) = self.try_step(problem, smoothing, taken) {
                if self.search.improves(reference, share, reached) {
                    if self.search.filter.admits(reached) {
                        self.search.record(reference, share, reached, was_blocked);
                        self.core.accept_trial();
                        return Some((taken, refused));
                    }
                    was_blocked = true;
                } else {
                    was_blocked = false;
                }
                let is_curved = refused == 0 && !problem.model.layout().quadratic;
                let gains = if corrections == 0 {
                    reached.infeasibility >= infeasibility
                } else {
                    reached.infeasibility < T::of(CORRECTION_GAIN) * before
                };
                if !(is_curved && gains && corrections < CORRECTIONS) {
                    break;
                }
                (corrections, before) = (corrections + 1, reached.infeasibility);
                if !self.correct_for_curvature(problem, smoothing, taken) {
                    break;
                }
                taken = smoothing.longest(&mut self.core);
            }
            if corrections > 0 {
                self.core.origin.copy_from_slice(self.core.current.image);
                self.core.redirect(problem, smoothing);
                smoothing.longest(&mut self.core);
            }
            share *= T::HALF;
            if share < T::of(LEAST_STEP_SHARE) * least {
                break;
            }
        }
        None
    }

    fn reference(&mut self, smoothing: impl Smoothing<T>) -> Reference<T> {
        let merit = self.search.merit.unwrap_or_else(|| {
            let (cost, infeasibility) = self.core.measure_merit(&self.core.current, smoothing);
            Merit { cost, infeasibility }
        });
        let slope = self.core.cost_slope(smoothing);
        let switching = if slope < T::ZERO {
            merit.infeasibility.powf(T::of(POWERS[0])) / (-slope / self.core.scale).powf(T::of(POWERS[1]))
        } else {
            T::INFINITY
        };
        Reference { merit, slope, switching, noise: self.core.merit_noise(T::ZERO, T::ONE) }
    }

    /// Evaluates the trial point, if the problem is defined there.
    fn try_step<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        share: T,
    ) -> Option<Merit<T>> {
        self.core.step_to(problem, smoothing, share);
        let cost = self.core.trial.cost + smoothing.barrier(&self.core.trial);
        let (infeasibility, length) = self.core.infeasibility(&self.core.trial, smoothing);
        self.search.length = length;
        (self.core.is_trial_finite() && (cost + infeasibility).is_finite()).then_some(Merit { cost, infeasibility })
    }

    /// Aims off by what the curvature of rows and dynamics added to the trial point, which is at `share` of the step.
    fn correct_for_curvature<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        share: T,
    ) -> bool {
        let (core, n, bounded) = (&mut self.core, problem.shape().variables(), problem.shape().bounded());
        let (rows, defects) = core.origin[n..].split_at_mut(bounded - n);
        vector::assign(rows, [&core.trial.image[n..], &core.change[n..]], |[row, change]| (-share).fma(change, row));
        vector::update(defects, [&core.trial.image[bounded..]], |removed, [defect]| share.fma(removed, defect));
        core.redirect(problem, smoothing)
    }
}
