//! Sets that are known by their projection. All work in place, without scratch memory.

use crate::model::Model;
use crate::scalar::{Real, vector};
use core::ops::Range;

/// Where a set lies in its stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SetLayout {
    pub kind: SetKind,
    pub first_row: usize,
    pub length: usize,
    /// Where its numbers begin among those of the stage's sets.
    pub first_datum: usize,
    pub count: usize,
}

/// The kinds of set, with what their data and count mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetKind {
    /// `count` boxes, each as its lower corner and then its upper corner.
    Union,
    /// a ≥ 0, b ≥ 0 and ab = 0.
    Complementarity,
    /// ab = 0.
    Switching,
    /// a ≥ 0 and ab ≥ 0.
    Vanishing,
    /// a ≤ 0 or b ≥ 0.
    EitherOr,
    /// The datum is the radius.
    Ball,
    /// At most `count` entries are not zero.
    Cardinality,
    /// Nonnegative entries that add up to the datum.
    Simplex,
    /// The first entry is at least the norm of the others.
    Cone,
    /// The user's projection number `count`.
    Custom,
}

impl SetKind {
    /// For a set of pairs, the corners of its two boxes.
    #[inline(always)]
    fn corners<T: Real>(self) -> Option<[T; 8]> {
        let (o, up, down) = (T::ZERO, T::INFINITY, -T::INFINITY);
        Some(match self {
            Self::Complementarity => [o, o, up, o, o, o, o, up],
            Self::Switching => [down, o, up, o, o, down, o, up],
            Self::Vanishing => [o, o, up, up, o, down, o, up],
            Self::EitherOr => [down, down, o, up, down, o, up, up],
            _ => return None,
        })
    }
}

/// One set of one stage.
#[derive(Clone, Copy)]
pub struct Set<'a, T> {
    pub kind: SetKind,
    pub first: usize,
    pub length: usize,
    pub data: &'a [T],
    pub count: usize,
}

impl<'a, T: Real> Set<'a, T> {
    #[inline(always)]
    pub fn new(layout: &SetLayout, data: &'a [T]) -> Self {
        let SetLayout { kind, first_row, length, first_datum, count } = *layout;
        Self { kind, first: first_row, length, data: &data[first_datum..], count }
    }

    /// Its rows, counted from the stage's first.
    #[inline(always)]
    pub fn rows(&self) -> Range<usize> {
        self.first..self.first + self.length
    }

    /// Calls `visit` with the corners of the boxes whose union this set is, if it is one.
    #[inline(always)]
    pub fn with_boxes<R>(&self, visit: impl FnOnce(Boxes<T>) -> R) -> Option<R> {
        if self.kind == SetKind::Union {
            return Some(visit(Boxes(&self.data[..2 * self.length * self.count], self.length)));
        }
        Some(visit(Boxes(&self.kind.corners()?, 2)))
    }

    /// Moves `point` to a nearest point of the set.
    #[inline(always)]
    pub fn project(&self, point: &mut [T], model: &impl Model<T>) {
        match self.kind {
            SetKind::Custom => model.project(self.count, point),
            _ => self.project_builtin(point),
        }
    }

    /// Projects on any set but the user's own.
    #[inline(always)]
    pub fn project_builtin(&self, point: &mut [T]) {
        match self.kind {
            SetKind::Ball => project_on_ball(point, self.data[0]),
            SetKind::Cardinality => keep_largest(point, self.count),
            SetKind::Simplex => project_on_simplex(point, self.data[0]),
            SetKind::Cone => project_on_cone(point),
            // Each has its own arm, so that its corners are constants.
            SetKind::Complementarity => project_pair(point, SetKind::Complementarity),
            SetKind::Switching => project_pair(point, SetKind::Switching),
            SetKind::Vanishing => project_pair(point, SetKind::Vanishing),
            SetKind::EitherOr => project_pair(point, SetKind::EitherOr),
            _ => {
                self.with_boxes(
                    #[inline(always)]
                    |boxes| boxes.project(point),
                );
            }
        }
    }
}

/// The corners of boxes, and their dimension.
#[derive(Clone, Copy)]
pub struct Boxes<'a, T>(&'a [T], usize);

impl<'a, T: Real> Boxes<'a, T> {
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.0.len() / (2 * self.1)
    }

    /// The lower and the upper corner of one box.
    #[inline(always)]
    pub fn corners(&self, index: usize) -> (&'a [T], &'a [T]) {
        self.0[vector::within(2 * self.1 * index, 2 * self.1, self.0.len())].split_at(self.1)
    }

    /// The squared distance to one box; infinite if parameters have made it empty.
    #[inline(always)]
    pub fn distance(&self, index: usize, point: &[T]) -> T {
        let (lower, upper) = self.corners(index);
        (0..self.1).fold(T::ZERO, |total, i| {
            let gap = if lower[i] <= upper[i] { vector::excess(point[i], lower[i], upper[i]) } else { T::INFINITY };
            gap.fma(gap, total)
        })
    }

    #[inline(always)]
    pub fn nearest(&self, point: &[T]) -> (usize, T) {
        (0..self.count()).fold((0, T::INFINITY), |best, index| {
            let distance = self.distance(index, point);
            if distance < best.1 { (index, distance) } else { best }
        })
    }

    #[inline(always)]
    fn project(&self, point: &mut [T]) {
        let (index, distance) = self.nearest(point);
        let (lower, upper) = self.corners(index);
        for i in 0..self.1 {
            point[i] = if distance < T::INFINITY { point[i].clamp(lower[i], upper[i]) } else { T::NAN };
        }
    }
}

/// As for any boxes, but without a branch on the point.
#[inline(always)]
fn project_pair<T: Real>(point: &mut [T], kind: SetKind) {
    let (Some(corners), [a, b]) = (kind.corners::<T>(), point) else { return };
    let nearest = |first: usize| {
        let own = [a.clamp(corners[first], corners[first + 2]), b.clamp(corners[first + 1], corners[first + 3])];
        (own, (*b - own[1]).fma(*b - own[1], (*a - own[0]) * (*a - own[0])))
    };
    let ((first, to_first), (second, to_second)) = (nearest(0), nearest(4));
    let (is_second, poison) = (to_second.less(to_first), to_first.min(to_second) * T::ZERO);
    (*a, *b) = (is_second.select(second[0], first[0]) + poison, is_second.select(second[1], first[1]) + poison);
}

fn scale<T: Real>(point: &mut [T], factor: T) {
    vector::update(point, [], |value, []| value * factor);
}

fn project_on_ball<T: Real>(point: &mut [T], radius: T) {
    let length = vector::dot(point, point).sqrt();
    if radius < T::ZERO {
        point.fill(T::NAN);
    } else if length > radius {
        scale(point, radius / length);
    }
}

fn project_on_cone<T: Real>(point: &mut [T]) {
    let Some((height, rest)) = point.split_first_mut() else { return };
    let length = vector::dot(rest, rest).sqrt();
    if length <= -*height {
        point.fill(T::ZERO);
    } else if length > *height {
        *height = T::HALF * (*height + length);
        scale(rest, *height / length);
    }
}

/// Michelot's iteration: the threshold rises until the entries above it stay the same.
fn project_on_simplex<T: Real>(point: &mut [T], total: T) {
    let (mut threshold, mut above) = (-T::INFINITY, usize::MAX);
    loop {
        let kept = point.iter().filter(|&&value| value > threshold);
        let (sum, count) = kept.fold((T::ZERO, 0), |(sum, count), &value| (sum + value, count + 1));
        if count >= above || count == 0 {
            break;
        }
        (threshold, above) = ((sum - total) / T::of(count as f64), count);
    }
    vector::update(point, [], |value, []| if total < T::ZERO { T::NAN } else { (value - threshold).max(T::ZERO) });
}

/// Zeroes all but the `count` largest magnitudes, found by bisecting on the entries themselves.
fn keep_largest<T: Real>(point: &mut [T], count: usize) {
    let larger_than = |point: &[T], size: T| point.iter().filter(|value| value.abs() > size).count();
    // More than `count` entries exceed `below`, and at most `count` exceed `above`.
    let (mut below, mut above, mut from) = (-T::ONE, T::INFINITY, 0);
    let n = point.len();
    while let Some(pivot) = (0..n).map(|i| point[(from + i) % n].abs()).find(|&size| below < size && size < above) {
        if larger_than(point, pivot) > count {
            below = pivot;
        } else {
            above = pivot;
        }
        // A golden-ratio stride keeps sorted input from being the worst case.
        from = (from + n * 5 / 8 + 1) % n;
    }
    let mut ties = count.saturating_sub(larger_than(point, above));
    for value in point {
        if value.abs() == above && ties > 0 {
            ties -= 1;
        } else if value.abs() <= above {
            *value = T::ZERO;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn projections_give_a_nearest_member() {
        type Contains = fn(&[f64]) -> bool;
        let cases: [(SetKind, usize, &[f64], usize, Contains); 9] = [
            (SetKind::Complementarity, 2, &[], 0, |v| v[0] >= 0.0 && v[1] >= 0.0 && v[0] * v[1] == 0.0),
            (SetKind::Switching, 2, &[], 0, |v| v[0] * v[1] == 0.0),
            (SetKind::Vanishing, 2, &[], 0, |v| v[0] >= 0.0 && v[0] * v[1] >= 0.0),
            (SetKind::EitherOr, 2, &[], 0, |v| v[0] <= 0.0 || v[1] >= 0.0),
            (SetKind::Union, 2, &[0.0, 0.0, 0.5, 0.5, -1.0, 0.5, -0.5, 0.5], 2, |v| {
                v.iter().all(|v| (0.0..=0.5).contains(v)) || (-1.0..=-0.5).contains(&v[0]) && v[1] == 0.5
            }),
            (SetKind::Ball, 3, &[0.7], 0, |v| dot(v, v) <= 0.49 + 1e-12),
            (SetKind::Cardinality, 4, &[], 2, |v| v.iter().filter(|&&v| v != 0.0).count() <= 2),
            (SetKind::Simplex, 4, &[1.0], 0, |v| {
                v.iter().all(|&v| v >= 0.0) && (v.iter().sum::<f64>() - 1.0).abs() < 1e-12
            }),
            (SetKind::Cone, 3, &[], 0, |v| v[0] + 1e-12 >= v[1].hypot(v[2])),
        ];
        let mut random = Random::new(21);
        for (kind, length, data, count, contains) in cases {
            let grid = (0..9usize.pow(length as u32))
                .map(|code| (0..length).map(|i| (code / 9usize.pow(i as u32) % 9) as f64 / 4.0 - 1.0).collect());
            let mut members: Vec<Vec<f64>> = grid.filter(|point: &Vec<f64>| contains(point)).collect();
            for round in 0..300 {
                // Rounded points have ties.
                let point: Vec<f64> = random
                    .vector(length)
                    .iter()
                    .map(|v| if round % 3 == 0 { (2.0 * v).round() } else { 2.0 * v })
                    .collect();
                let mut nearest = point.clone();
                Set { kind, first: 0, length, data, count }.project_builtin(&mut nearest);
                let distance = |other: &[f64]| point.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
                assert!(contains(&nearest), "{kind:?} takes {point:?} to {nearest:?}");
                assert!(
                    members.iter().all(|member| distance(&nearest) <= distance(member) + 1e-12),
                    "{kind:?}, {point:?}"
                );
                members.push(nearest);
            }
        }
    }
}
