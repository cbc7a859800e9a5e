//! Look-up tables: what kernels find in them, and the natural cubic splines through them.
//!
//! An index is a number like any other, so that each lane has its own.

use super::vector::LANES;
use super::{Number, Real};

#[inline(always)]
fn each_lane<N: Number>(x: N, function: impl Fn(N::Real) -> N::Real) -> N {
    let mut lanes = [<N::Real as Number>::ZERO; LANES];
    x.store(&mut lanes);
    lanes[..N::WIDTH].iter_mut().for_each(|lane| *lane = function(*lane));
    N::load(&lanes)
}

/// The index of the interval between two `knots` that holds `x`. Beyond the ends it is the outer one.
#[inline]
pub fn interval<N: Number>(knots: &[N::Real], x: N) -> N {
    let inner = &knots[1..knots.len() - 1];
    each_lane(x, |x| Real::of_count(inner.partition_point(|&knot| knot <= x) as u32))
}

/// An index beyond the table gives its last entry, since a branch that is not taken may ask for one.
#[inline]
pub fn entry<N: Number>(table: &[N::Real], index: N) -> N {
    each_lane(index, |index| table[(index.to_count() as usize).min(table.len() - 1)])
}

/// Completes an axis for [`fit_spline`]: its first half holds the knots, and the second receives the inverse pivots of
/// their tridiagonal system.
pub fn factor_knots<T: Real>(axis: &mut [T]) {
    let (knots, inverses) = axis.split_at_mut(axis.len() / 2);
    inverses.fill(T::ZERO);
    for i in 1..knots.len() - 1 {
        let (before, span) = (knots[i] - knots[i - 1], knots[i + 1] - knots[i - 1]);
        inverses[i] = T::ONE / (span + span - before * before * inverses[i - 1]);
    }
}

/// `table` begins with the values on a grid, row by row. Each axis, the last one first, doubles what it holds, by a sixth
/// of the second derivatives along that axis.
pub fn fit_spline<T: Real>(axes: &[&[T]], table: &mut [T]) {
    let (mut known, mut stride) = (table.len() >> axes.len(), 1);
    for axis in axes.iter().rev() {
        let ((knots, inverses), (values, rest)) = (axis.split_at(axis.len() / 2), table.split_at_mut(known));
        let (last, block) = (knots.len() - 1, knots.len() * stride);
        for first in (0..known / knots.len()).map(|line| line / stride * block + line % stride) {
            let (values, moments) = (&values[first..], &mut rest[first..]);
            let width = |i: usize| knots[i + 1] - knots[i];
            let slope = |i: usize| (values[(i + 1) * stride] - values[i * stride]) / width(i);
            (moments[0], moments[last * stride]) = (T::ZERO, T::ZERO);
            for i in 1..last {
                moments[i * stride] =
                    (slope(i) - slope(i - 1) - width(i - 1) * moments[(i - 1) * stride]) * inverses[i];
            }
            for i in (1..last).rev() {
                moments[i * stride] -= width(i) * inverses[i] * moments[(i + 1) * stride];
            }
        }
        (known, stride) = (2 * known, block);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Lanes;
    use crate::testing::{Random, Vec};

    #[test]
    fn each_lane_finds_its_own_interval_and_entry() {
        let (knots, x) = ([0.0, 1.0, 2.0, 4.0], Lanes([-3.0, 1.0, 1.5, 9.0]));
        assert_eq!(interval(&knots, x), Lanes([0.0, 1.0, 1.0, 2.0]));
        assert_eq!(entry(&knots, Lanes([3.0, -1.0, f64::NAN, 9.0])), Lanes([4.0, 0.0, 0.0, 4.0]));
        assert_eq!(interval(&knots[..2], f64::NAN), 0.0);
    }

    #[test]
    fn a_spline_has_no_jump_in_its_slope_and_no_curvature_at_its_ends() {
        for seed in 0..50 {
            let mut random = Random::new(seed);
            let count = random.0.usize(2..12);
            let mut axis: Vec<f64> = (0..2 * count).map(|i| i as f64 + random.between(0.0, 0.9)).collect();
            let mut table = random.vector(2 * count);
            factor_knots(&mut axis);
            fit_spline(&[&axis], &mut table);
            let (y, m) = table.split_at(count);
            let slope = |at: usize, other: usize| {
                let width = axis[other] - axis[at];
                (y[other] - y[at]) / width - width * (2.0 * m[at] + m[other])
            };
            assert_eq!([m[0], m[count - 1]], [0.0; 2]);
            assert!((1..count - 1).all(|i| (slope(i, i - 1) - slope(i, i + 1)).abs() < 1e-12), "seed {seed}");
        }
    }
}
