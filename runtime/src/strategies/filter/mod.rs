//! The filter line search with second-order corrections: sections 2.3 and 2.4 of Wächter and Biegler (2006), whose
//! symbols and values these are.

mod pairs;

pub use pairs::Merit;

use crate::linalg::Arena;
use crate::methods::{Notes, noise};
use crate::scalar::Real;
use pairs::Filter;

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
/// A step is long if it was halved fewer times than the first of these, and tiny from the second on.
pub const LONG_AND_TINY: [u32; 2] = [2, 6];
/// The factor on the damping and its least value: after a long step, a middling one, a tiny one, and none.
const DAMPING_RULES: [(f64, f64); 4] = [(0.1, 0.0), (1.0, 0.0), (10.0, 1e-4), (100.0, 1e-2)];

/// The shift of the Hessian for the next step, after a search that took one with so many halvings.
pub fn damping_after<T: Real>(damping: T, halvings: Option<u32>) -> T {
    let length = |halvings: u32| LONG_AND_TINY.iter().filter(|&&from| halvings >= from).count();
    let (factor, least) = DAMPING_RULES[halvings.map_or(DAMPING_RULES.len() - 1, length)];
    (damping * T::of(factor)).max(T::of(least))
}

/// The points along a method's step.
pub trait Line<T> {
    /// The largest share of the step that may be taken.
    fn longest(&mut self) -> T;

    /// Evaluates the trial point, if the problem is defined there.
    fn try_step(&mut self, share: T) -> Option<Merit<T>>;

    /// Aims off by what the curvature of rows and dynamics added to the trial point, which is at `share` of the step.
    /// Says whether there is such a step.
    fn correct(&mut self, share: T) -> bool;

    /// Goes back to the step as it was before that.
    fn uncorrect(&mut self);

    /// Moves to the trial point.
    fn accept(&mut self, share: T);
}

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
    nearly_feasible: T,
    blocked_steps: u32,
    clearings: u32,
}

/// What a trial point is compared with.
#[derive(Clone, Copy)]
pub struct Reference<T> {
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
        Self { filter, merit: None, nearly_feasible: T::ZERO, blocked_steps: 0, clearings: 0 }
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

    /// Whether the last search has left the current point.
    pub fn has_moved(&self) -> bool {
        self.merit.is_some()
    }

    /// For a step with this `slope` in a cost of this `scale`, where the infeasibility has the rounding error `noise`.
    pub fn reference(&self, measure: impl FnOnce() -> Merit<T>, [slope, scale, noise]: [T; 3]) -> Reference<T> {
        let merit = self.merit.unwrap_or_else(measure);
        let switching = if slope < T::ZERO {
            merit.infeasibility.powf(T::of(POWERS[0])) / (-slope / scale).powf(T::of(POWERS[1]))
        } else {
            T::INFINITY
        };
        Reference { merit, slope, switching, noise }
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

    /// Moves along the line, with corrections if the constraints are curved. Returns the share of the step that was taken
    /// and how often that was halved, or `None` if no share is acceptable.
    pub fn run(&mut self, line: &mut impl Line<T>, reference: Reference<T>, is_curved: bool) -> Option<(T, u32)> {
        let (Merit { infeasibility, .. }, slope) = (reference.merit, reference.slope);
        let mut least = T::of(MARGINS[0]);
        if slope < T::ZERO {
            least = least.min(T::of(MARGINS[1]) * infeasibility / -slope);
            least = if infeasibility <= self.nearly_feasible { least.min(reference.switching) } else { least };
        }
        let (mut share, mut was_blocked) = (line.longest(), false);
        for refused in 0..TRIALS {
            let (mut taken, mut corrections, mut before) = (share, 0, T::INFINITY);
            while let Some(reached) = line.try_step(taken) {
                if self.improves(reference, share, reached) {
                    if self.filter.admits(reached) {
                        self.record(reference, share, reached, was_blocked);
                        line.accept(taken);
                        return Some((taken, refused));
                    }
                    was_blocked = true;
                } else {
                    was_blocked = false;
                }
                let gains = if corrections == 0 {
                    reached.infeasibility >= infeasibility
                } else {
                    reached.infeasibility < T::of(CORRECTION_GAIN) * before
                };
                if !(is_curved && refused == 0 && gains && corrections < CORRECTIONS) {
                    break;
                }
                (corrections, before) = (corrections + 1, reached.infeasibility);
                if !line.correct(taken) {
                    break;
                }
                taken = line.longest();
            }
            if corrections > 0 {
                line.uncorrect();
            }
            share *= T::HALF;
            if share < T::of(LEAST_STEP_SHARE) * least {
                break;
            }
        }
        None
    }
}
