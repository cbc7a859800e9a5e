//! A nonmonotone search on the ℓ1 merit function, with a second-order correction and a weight that may fall again.

use super::Guarded;
use crate::methods::newton::{Backtracking, Smoothing};
use crate::methods::system::Linearization;
use crate::model::Problem;
use crate::scalar::{Real, vector};

/// Halvings of one step.
const TRIALS: usize = 30;
/// Earlier points that a step may be compared with. A monotone search would refuse full steps along curved
/// constraints even next to the solution (the Maratos effect).
const HISTORY: usize = 6;
/// A step that raises the cost by this many times what its infeasibility is worth descends for no weight.
const BLINDNESS: f64 = 1e8;
/// The least weight, as a share of the largest multiplier and of the cost's scale. The cautious pair makes the merit
/// function exact.
const LEAST_WEIGHT: [f64; 2] = [0.1, 0.05];
const CAUTIOUS_WEIGHT: [f64; 2] = [1.0, 10.0];
/// A step is long if it was halved fewer times than the first of these, and tiny from the second on.
const LONG_AND_TINY: [usize; 2] = [2, 6];
/// The factor on the damping and its least value: after a long step, a middling one, a tiny one, and none.
const DAMPING_RULES: [(f64, f64); 4] = [(0.1, 0.0), (1.0, 0.0), (10.0, 1e-4), (100.0, 1e-2)];

/// What the search remembers.
pub struct Search<T> {
    weight: T,
    /// The cost and the infeasibility of recent points, under the present smoothing.
    recent: [Option<(T, T)>; HISTORY],
    /// Whether the weight must be high, at the price of short steps.
    pub is_cautious: bool,
    /// Whether the last search met a point where the problem is not defined.
    pub left_domain: bool,
}

impl<T: Real> Default for Search<T> {
    fn default() -> Self {
        Self { weight: T::ZERO, recent: [None; HISTORY], is_cautious: false, left_domain: false }
    }
}

impl<T: Real> Guarded<'_, T> {
    pub(super) fn restart_search(&mut self) {
        self.search = Search { is_cautious: self.search.is_cautious, ..Search::default() };
        (self.core.damping, self.core.known_merit) = (T::ZERO, None);
    }

    /// Moves along the Newton step, at most by `longest` of it, and damps the next one as this one went.
    pub(super) fn line_search<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        longest: T,
    ) {
        let Self { core, search } = self;
        if core.known_merit.is_none() {
            search.recent = [None; HISTORY];
        }
        let (cost, infeasibility) = core.known_merit.unwrap_or_else(|| core.measure_merit(&core.current, smoothing));
        search.recent[0] = Some((cost, infeasibility));
        let (cost_slope, typical) = (core.cost_slope(smoothing), vector::norm(core.multipliers));
        let is_blind = cost_slope > T::of(BLINDNESS) * infeasibility * typical.max(core.scale);
        // Enough for the step to descend, as in (21) of Lin and Ohtsuka with ρ = ½.
        let needed =
            if infeasibility > T::ZERO && !is_blind { cost_slope / (T::HALF * infeasibility) } else { T::ZERO };
        let [share, least] = if search.is_cautious { CAUTIOUS_WEIGHT } else { LEAST_WEIGHT };
        let weight = needed.max(T::HALF * search.weight).max(T::of(share) * typical).max(T::of(least) * core.scale);
        (search.weight, search.left_domain) = (weight, false);
        let (slope, rounding) = (cost_slope - weight * infeasibility, core.merit_noise(cost, weight));
        let merit = |(cost, infeasibility): (T, T)| weight.fma(infeasibility, cost);
        let reference = search.recent.iter().flatten().fold(-T::INFINITY, |most, &point| most.max(merit(point)));

        let is_good = |Self { core, search }: &mut Self, share: T| {
            core.step_to(problem, smoothing, share);
            let (reached, is_defined) = (core.measure_merit(&core.trial, smoothing), core.is_trial_finite());
            search.left_domain |= !is_defined;
            let required = reference + T::of(Backtracking::DEFAULT.sufficient_decrease) * share * slope + rounding;
            (is_defined && (is_blind || merit(reached) <= required)).then_some(reached)
        };
        let (mut share, mut rule) = (longest, DAMPING_RULES[3]);
        for refused in 0..TRIALS {
            let mut reached = is_good(self, share);
            if reached.is_none() && share == T::ONE && !problem.model.layout().quadratic {
                reached = self.correct_for_curvature(problem, smoothing).then(|| is_good(self, share)).flatten();
                if reached.is_none() {
                    self.core.direction(problem, smoothing);
                }
            }
            if reached.is_some() {
                self.search.recent.rotate_right(1);
                self.search.recent[0] = reached;
                self.core.accept_trial();
                rule = DAMPING_RULES[LONG_AND_TINY.iter().filter(|&&from| refused >= from).count()];
                break;
            }
            share *= T::HALF;
        }
        self.core.known_merit = self.search.recent[0];
        self.core.damping = (self.core.damping * T::of(rule.0)).max(T::of(rule.1));
    }

    /// The second-order correction of a full step: aims off by what the rows' and dynamics' curvature added.
    fn correct_for_curvature<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
    ) -> bool {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        vector::update(
            &mut self.core.trial.image[n..bounded],
            [&self.core.current.image[n..], &self.core.change[n..]],
            |reached, [now, change]| reached - now - change,
        );
        self.core.direction_with(problem, smoothing, |wanted, missed| {
            vector::add_scaled(&mut wanted[n..], -T::ONE, &missed[n..])
        })
    }
}
