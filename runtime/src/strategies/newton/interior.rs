//! Sides with slacks of their own, which a step keeps positive. A variable's slack is its gap, so no iterate leaves the
//! variables' bounds. After sections 2.1 and 2.2 of Wächter and Biegler (2006).

use crate::methods::ipm::sum_of_logarithms;
use crate::methods::newton::{Iterate, Side, Smoothing, Workspace, gap};
use crate::model::Shape;
use crate::scalar::{ByPrecision, Real, vector};

/// τ: a step goes at least this share of the way to where a slack or a multiplier would vanish, and never all of it.
const TO_THE_BOUNDARY: f64 = 0.99;
const LEAST_REMAINDER: ByPrecision = ByPrecision(1e-8, 1e-4);
/// κ_Σ: a multiplier stays within this factor of the one that its slack implies.
const DRIFT: ByPrecision = ByPrecision(1e10, 1e6);

/// `slack·multiplier = ρ`
#[derive(Clone, Copy)]
pub struct Interior<T>(pub T);

/// A side's bound, its origin, the step from there, and its slack.
#[inline(always)]
fn entries<'w, T: Real>(work: &'w Workspace<T>, side: usize) -> [&'w [T]; 4] {
    [work.bounds[side], work.origin, work.change, work.current.slacks[side]]
}

/// The step in the slack, from those.
#[inline(always)]
fn slack_change<T: Real>(side: usize, [bound, value, change, slack]: [T; 4]) -> T {
    if bound.is_finite() { (gap(side, value, bound) - slack) + gap(side, change, T::ZERO) } else { T::ZERO }
}

/// The largest share of itself by which a number falls in a step.
#[inline(always)]
pub fn steepest_fall<T: Real, const S: usize>(slices: [&[T]; S], growth: impl Fn([T; S]) -> T) -> T {
    vector::reduce(slices, |[most], entries| [most.max(-growth(entries))], T::max)[0]
}

impl<T: Real> Smoothing<T> for Interior<T> {
    #[inline(always)]
    fn residual(self, side: Side<T>) -> T {
        side.gap - side.slack
    }

    #[inline(always)]
    fn linearize(self, Side { gap, multiplier, slack }: Side<T>) -> (T, T) {
        let inverse = T::ONE / slack;
        (multiplier * inverse, (self.0 - multiplier * gap) * inverse)
    }

    fn longest(self, work: &mut Workspace<T>) -> T {
        let reach = T::ONE - (self.0 / work.scale).clamp(T::pick(LEAST_REMAINDER), T::of(1.0 - TO_THE_BOUNDARY));
        let of_slacks = |side: usize| steepest_fall(entries(work, side), |entry| slack_change(side, entry) / entry[3]);
        let of_multipliers = |side: usize| {
            steepest_fall([work.current.sides[side], work.side_changes[side]], |[multiplier, change]| {
                change / multiplier
            })
        };
        let falls = [of_slacks(0).max(of_slacks(1)), of_multipliers(0).max(of_multipliers(1))];
        work.dual_share = reach / falls[1].max(reach);
        reach / falls[0].max(reach)
    }

    #[inline(always)]
    fn move_sides(self, work: &mut Workspace<T>, shape: &Shape, share: T) {
        let Workspace { current, trial, bounds, origin, change, side_changes, dual_share, .. } = work;
        let (bounded, drift) = (shape.bounded(), T::pick(DRIFT));
        // Only rounding can take a variable outside.
        vector::update(&mut trial.image[..shape.variables()], [bounds[0], bounds[1]], |x, [lower, upper]| {
            x.clamp(lower, upper)
        });
        for side in 0..2 {
            let entries = [&*bounds[side], origin, change, current.slacks[side]];
            vector::assign(&mut trial.slacks[side][..bounded], entries, |entry| {
                share.fma(slack_change(side, entry), entry[3])
            });
            let entries = [&*bounds[side], current.sides[side], side_changes[side], trial.slacks[side]];
            vector::assign(&mut trial.sides[side][..bounded], entries, |[bound, multiplier, change, slack]| {
                let (moved, implied) = (dual_share.fma(change, multiplier), self.0 / slack);
                if bound.is_finite() { moved.clamp(implied * (T::ONE / drift), implied * drift) } else { T::ONE }
            });
        }
    }

    /// A row that is well met has its gap as its slack, so that its curvature does not count as infeasibility.
    #[inline(always)]
    fn settle(self, work: &mut Workspace<T>, shape: &Shape) {
        let (n, bounded) = (shape.variables(), shape.bounded());
        for side in 0..2 {
            let entries = [&work.bounds[side][n..], &work.trial.image[n..]];
            vector::update(&mut work.trial.slacks[side][n..bounded], entries, |slack, [bound, value]| {
                let gap = gap(side, value, bound);
                if bound.is_finite() && gap > T::HALF * slack { gap } else { slack }
            });
        }
    }

    fn barrier(self, point: &Iterate<T>) -> T {
        -self.0 * (sum_of_logarithms(point.slacks[0]) + sum_of_logarithms(point.slacks[1]))
    }

    fn barrier_slope(self, work: &Workspace<T>) -> T {
        let of_side = |side: usize| vector::sum(entries(work, side), |entry| slack_change(side, entry) / entry[3]);
        -self.0 * (of_side(0) + of_side(1))
    }
}
