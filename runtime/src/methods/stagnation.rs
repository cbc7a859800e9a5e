//! The one rule for noticing that iterations lead nowhere.

use super::Notes;
use crate::scalar::{ByPrecision, Real};

/// What counts as a gain in a measure that should fall.
#[derive(Clone, Copy)]
pub struct Rule {
    /// The measure must fall below this share of its record.
    pub share: f64,
    /// Whether smaller falls add up to a gain, as they should where steps are many and short. Otherwise each one
    /// lowers the record, and only a single large fall counts.
    pub adds_up: bool,
}

impl Rule {
    /// For the violation in an outer loop, which a stiffer penalty should cut by much more than a tenth.
    pub const OUTER: Self = Self { share: 0.9, adds_up: false };
}

/// Counts the iterations since the last gain.
#[derive(Clone, Copy)]
pub struct Stagnation<T> {
    record: T,
    pub idle: u32,
}

impl<T: Real> Default for Stagnation<T> {
    fn default() -> Self {
        Self::with_record(T::INFINITY)
    }
}

impl<T: Real> Stagnation<T> {
    pub const fn with_record(record: T) -> Self {
        Self { record, idle: 0 }
    }

    /// Records an iteration, which may have gained in another way. Returns how many in a row have gained nothing.
    #[inline]
    pub fn observe(&mut self, rule: Rule, measure: T, gained_otherwise: bool) -> u32 {
        let gained = gained_otherwise || measure < T::of(rule.share) * self.record;
        if gained || !rule.adds_up {
            self.record = self.record.min(measure);
        }
        self.idle = if gained { 0 } else { self.idle.saturating_add(1) };
        self.idle
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.real(&mut self.record);
        notes.count(&mut self.idle);
    }

    /// Makes any finite measure a gain, as when the one so far has met its tolerance.
    #[inline]
    pub fn forget(&mut self) {
        self.record = T::INFINITY;
    }
}

/// The rounding error in a cost, as a multiple of the precision: a sum over stages loses a few bits.
const COST_ROUNDING: f64 = 16.0;
/// A cost below minus this counts as unbounded.
const BOTTOMLESS: ByPrecision = ByPrecision(1e20, 1e18);
/// For the residual of a minimization, which may creep.
const RESIDUAL: Rule = Rule { share: 0.99, adds_up: true };

/// The rounding error to expect in a cost.
#[inline(always)]
pub fn noise<T: Real>(cost: T) -> T {
    T::of(COST_ROUNDING) * T::EPSILON * cost.abs()
}

/// Whether a cost has fallen so far that the problem counts as unbounded.
#[inline(always)]
pub fn diverged<T: Real>(cost: T) -> bool {
    cost < -T::pick(BOTTOMLESS)
}

/// That rule for a minimization, which gains when its residual falls, or its cost by more than rounding.
pub struct Progress<T> {
    cost: T,
    residual: Stagnation<T>,
}

impl<T: Real> Default for Progress<T> {
    fn default() -> Self {
        Self { cost: T::INFINITY, residual: Stagnation::default() }
    }
}

impl<T: Real> Progress<T> {
    /// Records an iteration and returns how many in a row have gained nothing.
    pub fn idle_for(&mut self, cost: T, residual: T) -> u32 {
        let idle = self.residual.observe(RESIDUAL, residual, cost < self.cost - noise(cost));
        if idle == 0 {
            self.cost = self.cost.min(cost);
        }
        idle
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn small_falls_count_only_where_they_add_up() {
        let idle = |adds_up| {
            let mut stagnation = Stagnation::default();
            [1.0, 0.96, 0.92, 0.88, 0.5, f64::NAN]
                .map(|measure| stagnation.observe(Rule { share: 0.9, adds_up }, measure, false))
        };
        assert_eq!(idle(false), [0, 1, 2, 3, 0, 1]);
        assert_eq!(idle(true), [0, 1, 2, 0, 0, 1]);
    }

    #[test]
    fn a_cost_must_fall_by_more_than_rounding() {
        let mut progress = Progress::default();
        let idle: Vec<u32> = [1.0, 1.0 - f64::EPSILON, 1.0, 0.999].map(|cost| progress.idle_for(cost, 1.0)).into();
        assert_eq!(idle, [0, 1, 2, 0]);
    }
}
