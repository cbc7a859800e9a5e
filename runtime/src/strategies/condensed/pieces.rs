//! Sets as boxes: the box around a set, and the piece of a set that a point is nearest to. Either one turns
//! the problem into a convex quadratic program.

use crate::model::sets::SetKind;
use crate::model::{Model, Problem};
use crate::scalar::{Real, vector};

/// Bounds each set's rows by the smallest box that is known to hold it.
pub fn enclose<T: Real, M: Model<T>>(problem: &Problem<T, M>, lower: &mut [T], upper: &mut [T]) {
    problem.each_set(|set, rows| {
        let (lower, upper) = (&mut lower[rows.clone()], &mut upper[rows]);
        let (least, most) = match set.kind {
            SetKind::Ball => (-set.data[0], set.data[0]),
            SetKind::Simplex => (T::ZERO, set.data[0]),
            _ => (-T::INFINITY, T::INFINITY),
        };
        lower.fill(least);
        upper.fill(most);
        set.with_boxes(|boxes| {
            for i in 0..set.length {
                let corners = (0..boxes.count()).map(|index| boxes.corners(index));
                (lower[i], upper[i]) = corners
                    .fold((T::INFINITY, -T::INFINITY), |(lo, hi), corner| (lo.min(corner.0[i]), hi.max(corner.1[i])));
            }
        });
    });
}

/// Bounds each set's rows by the piece that is nearest to `point`, which is overwritten. Returns where
/// the first set that changed begins.
pub fn choose_nearest<T: Real, M: Model<T>>(
    problem: &Problem<T, M>,
    point: &mut [T],
    lower: &mut [T],
    upper: &mut [T],
) -> Option<usize> {
    let mut changed = None;
    problem.each_set(|set, rows| {
        let (point, lower, upper) = (&mut point[rows.clone()], &mut lower[rows.clone()], &mut upper[rows.clone()]);
        let mut set_bounds = |i: usize, bounds: (T, T)| {
            changed = changed.or(((lower[i], upper[i]) != bounds).then_some(rows.start));
            (lower[i], upper[i]) = bounds;
        };
        let is_union = set.with_boxes(|boxes| {
            let (least, most) = boxes.corners(boxes.nearest(point).0);
            (0..set.length).for_each(|i| set_bounds(i, (least[i], most[i])));
        });
        if is_union.is_none() {
            set.project_builtin(point);
            (0..set.length).for_each(|i| {
                set_bounds(i, if point[i] == T::ZERO { (T::ZERO, T::ZERO) } else { (-T::INFINITY, T::INFINITY) })
            });
        }
    });
    changed
}

/// Moves variables that are themselves members of a set exactly into it. `rows` holds the rows' values.
pub fn snap<T: Real, M: Model<T>>(problem: &Problem<T, M>, rows: &mut [T], variables: &mut [T]) {
    let shape = problem.shape();
    problem.project_rows(rows);
    shape.forwards(|stage| {
        problem.sets_of(stage, |set| {
            for row in set.rows() {
                let place =
                    problem.structure().row_variables[stage.pattern + row].map(|place| stage.window + place as usize);
                if let Some(place) = place.filter(|&place| !problem.is_given(place)) {
                    variables[place] = rows[stage.first_row + row];
                }
            }
        });
    });
    vector::update(variables, [problem.lower, problem.upper], |x, [lower, upper]| x.clamp(lower, upper));
}
