//! Whether the multipliers of a set's rows lie in its limiting normal cone, which is M-stationarity.

use super::Judge;
use crate::audit::Audited;
use crate::model::Claim;
use crate::model::sets::{Boxes, Set, SetKind};
use crate::scalar::{Real, vector};
use core::ops::Range;

impl<T: Real, M: Audited<T>> Judge<'_, T, M> {
    /// The worst ratio, over all sets, of a multiplier's distance from that cone to what is allowed.
    pub(super) fn normals_shortfall(&mut self, claim: Claim<T>) -> T {
        let (problem, mut worst) = (self.problem, T::ZERO);
        problem.each_set(|set, places| {
            if vector::norm(&claim.multipliers[places.clone()]) <= self.stationarity_limit(places.start) {
                return;
            }
            worst = worst.worst(match set.with_boxes(|boxes| self.of_union(claim, boxes, places.clone())) {
                Some(ratio) => ratio,
                None if set.kind == SetKind::Cardinality => self.of_cardinality(claim, set.count, places),
                None => self.by_projection(claim, set, places),
            });
        });
        worst
    }

    fn values_at(&self, places: &Range<usize>) -> &[T] {
        &self.work.here.values[places.start - self.problem.shape().variables()..][..places.len()]
    }

    /// The multiplier must be normal to a box that holds the point. It must be so to any other such box too, unless
    /// the point can slide out of that one along an axis in which the multiplier is zero.
    fn of_union(&self, claim: Claim<T>, boxes: Boxes<T>, places: Range<usize>) -> T {
        let (values, axes) = (self.values_at(&places), 0..places.len());
        let near = |i: usize| self.allowed_violation(claim.variables, places.start + i);
        let size = |i: usize| claim.multipliers[places.start + i].abs() / self.stationarity_limit(places.start + i);
        let holding = (0..boxes.count()).map(|index| boxes.corners(index)).filter(|(lower, upper)| {
            axes.clone().all(|i| lower[i] <= upper[i] && vector::excess(values[i], lower[i], upper[i]) <= near(i))
        });
        let on_box = |(lower, upper): (&[T], &[T])| {
            let of_axis =
                |i: usize| self.slack_shortfall(claim, places.start + i, values[i], [lower[i], upper[i]]).min(size(i));
            axes.clone().map(of_axis).fold(T::ZERO, T::worst)
        };
        let to_slide = |own: (&[T], &[T]), other: (&[T], &[T])| {
            let leaves = |&i: &usize| {
                own.1[i] > other.1[i] && other.1[i] <= values[i] + near(i)
                    || own.0[i] < other.0[i] && other.0[i] >= values[i] - near(i)
            };
            axes.clone().filter(leaves).map(size).fold(T::INFINITY, T::min)
        };
        let as_own =
            |own| holding.clone().map(|other| on_box(other).min(to_slide(own, other))).fold(on_box(own), T::worst);
        // A point in no box fails as infeasible.
        holding.clone().map(as_own).reduce(T::min).unwrap_or(T::ZERO)
    }

    /// The multiplier must be zero in `count` entries, among which are all that are not zero themselves.
    fn of_cardinality(&self, claim: Claim<T>, count: usize, places: Range<usize>) -> T {
        let size = |place: usize| claim.multipliers[place].abs() / self.stationarity_limit(place);
        let is_kept = |&(place, value): &(usize, &T)| value.abs() > self.allowed_violation(claim.variables, place);
        let kept = places.clone().zip(self.values_at(&places)).filter(is_kept);
        let on_support = kept.map(|(place, _)| size(place)).fold(T::ZERO, T::worst);
        if places.clone().filter(|&place| size(place) <= T::ONE).count() >= count.min(places.len()) {
            return on_support;
        }
        on_support.worst(places.map(size).filter(|&size| size > T::ONE).fold(T::INFINITY, T::min))
    }

    /// A step along a normal is undone by the projection. For a convex set any length will do, and a long one is the
    /// stricter test. The user's own set may not be convex, so its step is short.
    fn by_projection(&mut self, claim: Claim<T>, set: Set<T>, places: Range<usize>) -> T {
        let allowed = places.clone().map(|place| self.allowed_violation(claim.variables, place));
        let near = allowed.fold(T::ZERO, |squares, near| near.fma(near, squares)).sqrt();
        let size = vector::norm(self.values_at(&places)).max(T::ONE);
        let length = if set.kind == SetKind::Custom { near.sqrt() } else { size };
        let (multipliers, limit) = (&claim.multipliers[places.clone()], self.stationarity_limit(places.start));
        let step = length / vector::norm(multipliers);
        let values = &self.work.here.values[places.start - self.problem.shape().variables()..][..places.len()];
        let moved = &mut self.work.there.values[..places.len()];
        vector::assign(moved, [values, multipliers], |[value, y]| step.fma(y, value));
        set.project(moved, self.problem.model);
        // The point may be `near` the set, and the one that the multiplier is normal at may be as near again.
        vector::largest([moved, values], |[moved, value]| moved - value) / step.fma(limit, near + near)
    }
}
