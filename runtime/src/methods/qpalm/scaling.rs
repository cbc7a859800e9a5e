//! Scales of variables and rows. Newton's method with an exact line search does not care about scaling, so
//! the data stay as they are, and the scales only set each penalty and each proximal weight.

use crate::linalg::sparse::Matrices;
use crate::methods::qpalm::Prescaled;
use crate::methods::system::System;
use crate::model::Problem;
use crate::model::kernels::Scales;
use crate::scalar::{Real, vector};

const RUIZ_ROUNDS: usize = 10;

/// Writes D, then E, so that E·A·D has rows and columns of size about 1. `scratch` has the same length.
pub fn scales<T: Real, M: Prescaled<T>>(
    problem: &Problem<T, M>,
    system: &System<T>,
    scales: &mut [T],
    scratch: &mut [T],
) {
    let shape = problem.shape();
    let (columns, rows) = scales.split_at_mut(shape.variables());
    let Some(scaler) = problem.model.scaler() else {
        let patterns = problem.model.layout().patterns.unwrap_or_default();
        return equilibrate(&patterns.with(system.data), columns, rows, scratch);
    };
    scaler.scales_at_start(problem.at(shape.step(0)), system.data, columns);
    shape.forwards(
        #[inline(always)]
        |stage| {
            let (columns, rows) = (&mut columns[stage.window + shape.states..], &mut rows[stage.rows()]);
            scaler.scales(stage.part, problem.at(stage), system.data_of(problem, stage), columns, rows);
        },
    );
}

/// Ruiz's equilibration of the constraints. The Hessian's diagonal counts too, or a variable with only tiny
/// coefficients would get a huge scale.
fn equilibrate<T: Real>(matrices: &Matrices<T>, columns: &mut [T], rows: &mut [T], largest: &mut [T]) {
    let shrink =
        |scale: T, size: T| if size > T::ZERO { (scale / size.sqrt()).clamp(T::of(1e-8), T::of(1e8)) } else { scale };
    let largest = &mut largest[..columns.len()];
    columns.fill(T::ONE);
    rows.fill(T::ONE);
    let curvature =
        |j: usize| matrices.hessian.line(j).next().filter(|entry| entry.0 == j).map_or(T::ZERO, |entry| entry.1.abs());
    let (total, count) = (0..columns.len())
        .map(curvature)
        .fold((T::ZERO, T::ZERO), |(total, count), entry| (total + entry, count + entry.sign()));
    let weight = total.select(T::of(0.1) * count / total, T::ZERO);
    for _ in 0..RUIZ_ROUNDS {
        (0..columns.len()).for_each(|j| largest[j] = weight * curvature(j) * columns[j] * columns[j]);
        let mut imbalance = T::ZERO;
        for (i, scale) in rows.iter_mut().enumerate() {
            let mut own = T::ZERO;
            for (j, value) in matrices.jacobian.line(i) {
                let size = (*scale * value * columns[j]).abs();
                (own, largest[j]) = (own.max(size), largest[j].max(size));
            }
            *scale = shrink(*scale, own);
            imbalance = imbalance.max(own.select((own - T::ONE).abs(), T::ZERO));
        }
        vector::update(columns, [largest], |scale, [size]| shrink(scale, size));
        if imbalance.max(vector::largest([largest], |[size]| size.select(size - T::ONE, T::ZERO))) < T::of(0.1) {
            break;
        }
    }
}
