//! Which constraints hold a solution, and which of them only just do or do not.
//!
//! An interior method ends with neither its gaps nor its multipliers at zero. A Newton step on the set that they suggest
//! makes one of each pair zero, and shows whether the other has the right sign.

use super::conditions::{NUDGE, set_stiffness};
use super::{Study, Workspace};
use crate::audit::Audited;
use crate::model::{Regularity, RowKind};
use crate::scalar::{ByPrecision, Real, vector};

/// An entry of `sides` is −1 for a lower bound and 1 for an upper one, and this many times that for a weak one.
const WEAKLY: f64 = 2.0;
/// A spring, beside the size of the Hessian.
const STIFFNESS: ByPrecision = ByPrecision(1e5, 1e3);
/// Curvature below this share of that size counts as none. It is above the rounding in the springs, but `f32` has no
/// room for that.
const FLAT: ByPrecision = ByPrecision(1e-10, 0.0);
/// A gap or a multiplier is none below this, or within this share of what the Newton step has changed it by.
const NOTHING: ByPrecision = ByPrecision(1e-7, 1e-4);
const DOUBT: f64 = 1e-2;
/// A projection has a kink where its slopes on the two sides differ by this much.
const KINK: f64 = 0.05;
/// How often the set is changed.
const CHANGES: u32 = 4;
/// A step leaves a weak constraint as it is if it moves that by no more than this share.
const STILL: ByPrecision = ByPrecision(1e-4, 1e-2);

impl<T: Real, M: Audited<T>> Study<'_, '_, T, M> {
    /// Leaves the springs, the sides and their factors.
    pub(super) fn choose_active_set(&mut self) -> Result<(), Regularity> {
        self.work.weights.fill(T::ONE);
        self.evaluate(T::ZERO, false);
        let Workspace { point, image, duals, .. } = &mut *self.work;
        let size = self.factors.linearize(&self.engine.problem(self.model), point, [image, duals]);
        size.is_finite().then_some(()).ok_or(Regularity::Unresolved)?;
        self.known.size = size.select(size, T::ONE);
        self.known.shift = -T::pick(FLAT) * self.known.size;
        self.guess_active_set();
        for changes in 0..=CHANGES {
            while !self.factor() {
                // A Hessian may be convex only along the constraints, which stiffer springs show.
                self.known.shift *= T::pick(super::STIFFENING);
                (self.stiffen() && self.known.stiffenings == 1).then_some(()).ok_or(Regularity::NotUnique)?;
            }
            self.pose_conditions();
            let Workspace { weights, image, duals, .. } = &mut *self.work;
            self.factors.solve(&self.engine.problem(self.model), weights, image, duals);
            if !self.review_active_set(changes < CHANGES) {
                break;
            }
        }
        self.known.is_at_kink = self.touches_a_set();
        Ok(())
    }

    /// Whether the projection on some set has a kink where the solution needs its slope.
    fn touches_a_set(&mut self) -> bool {
        let (problem, n, mut touches) = (self.engine.problem(self.model), self.model.shape().variables(), false);
        let Workspace { at, members, duals, .. } = &mut *self.work;
        problem.each_set(|set, places| {
            // The duals are free, now that the Newton step has been read.
            let multipliers = &mut duals[places.clone()];
            for (y, place) in multipliers.iter_mut().zip(places.clone()) {
                *y = self.engine.multipliers[place] * problem.unit(place) / problem.cost_unit();
            }
            let stiffness = set_stiffness(&set, multipliers, self.known.size);
            let [ahead, here, behind] = [T::pick(NUDGE), T::ZERO, -T::pick(NUDGE)].map(|length| {
                let nearest = &mut members[..set.length];
                vector::assign(nearest, [&at.values[places.start - n..], multipliers], |[value, y]| {
                    value + y / stiffness
                });
                nearest.iter_mut().enumerate().for_each(|(i, entry)| *entry += length * vector::scattered(i, 0));
                set.project(nearest, problem.model);
                nearest.iter().enumerate().fold(T::ZERO, |sum, (i, &entry)| sum + entry * vector::scattered(i, 0))
            });
            touches |= ((ahead - here) - (here - behind)).abs() > T::of(KINK) * T::pick(NUDGE);
        });
        touches
    }

    fn stiffness(&self) -> T {
        let stiffened = |weight: T, _| weight * T::pick(super::STIFFENING);
        (0..self.known.stiffenings).fold(T::pick(STIFFNESS) * self.known.size, stiffened)
    }

    /// Whether a variable or a row can be active or not.
    fn is_inequality(&self, place: usize) -> bool {
        let [lower, upper] = self.bounds(place);
        lower < upper && (lower.is_finite() || upper.is_finite())
    }

    fn guess_active_set(&mut self) {
        for place in 0..self.model.shape().bounded() {
            let ([lower, upper], value, y) = (self.bounds(place), self.value(place), self.multiplier(place));
            let is_upper = if y == T::ZERO { upper - value < value - lower } else { y > T::ZERO };
            let gap = if is_upper { upper - value } else { value - lower };
            let is_member =
                matches!(self.engine.problem(self.model).kind_at(place), RowKind::Member | RowKind::Projected);
            let presses = y.abs() > self.known.size.min(T::ONE) * gap.max(T::pick(NOTHING));
            self.work.sides[place] = if is_upper { T::ONE } else { -T::ONE };
            self.work.weights[place] = self.stiffness() * T::from_bool(is_member || lower == upper || presses);
        }
    }

    /// After the Newton step: marks the weak constraints, and says whether the set has changed.
    fn review_active_set(&mut self, may_change: bool) -> bool {
        let mut has_changed = false;
        for place in 0..self.model.shape().bounded() {
            if !self.is_inequality(place) {
                continue;
            }
            let ([lower, upper], is_active) = (self.bounds(place), self.work.weights[place] > T::ZERO);
            let (side, left, change, unit) = if is_active {
                let (side, change) = (self.work.sides[place].sign(), self.work.duals[place]);
                (side, side * (self.multiplier(place) + change), change, self.known.size.min(T::ONE))
            } else {
                let (change, value) = (self.work.image[place], self.value(place) + self.work.image[place]);
                let side = if upper - value < value - lower { T::ONE } else { -T::ONE };
                (side, (upper - value).min(value - lower), change, T::ONE)
            };
            let margin = T::pick(NOTHING).fma(unit, T::of(DOUBT) * change.abs());
            self.work.sides[place] = if left <= margin { side * T::of(WEAKLY) } else { side };
            if may_change && left < -margin {
                self.work.weights[place] = self.stiffness() * T::from_bool(!is_active);
                has_changed = true;
            }
        }
        has_changed
    }

    /// Whether a step of this size is one for both sides of each weak constraint. The point holds what was asked of them.
    pub(super) fn keeps_weak_constraints(&self, scale: T) -> bool {
        let Workspace { sides, weights, point, image, duals, .. } = &*self.work;
        let moved = vector::largest([sides, weights, point, image, duals], |[side, weight, asked, moved, force]| {
            let change = if weight > T::ZERO { force / self.known.size } else { moved - asked };
            if side.abs() > T::ONE { change } else { T::ZERO }
        });
        moved <= T::pick(STILL) * scale
    }
}
