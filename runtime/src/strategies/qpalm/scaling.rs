//! Scales of variables and rows that take the cost's curvature into account, from the generator where it can give them.

use super::{Dependence, Responses};
use crate::linalg::ruiz;
use crate::linalg::sparse::Matrices;
use crate::methods::qpalm::Curvature;
use crate::methods::qpalm::Options;
use crate::methods::system::{Linearization, System};
use crate::model::Problem;
use crate::model::kernels::Scales;
use crate::scalar::Real;

/// The weight of the Hessian's diagonal, whose mean counts as an entry of this size.
const CURVATURE_WEIGHT: f64 = 0.1;
/// Rows and columns within this of size 1 are balanced enough.
const IMBALANCE: f64 = 0.5;

/// A quadratic problem, with what the generator has found out about its matrices.
pub trait Prescaled<T: Real>: Linearization<T> {
    /// [`Absent`](crate::model::kernels::Absent) if the scales are found in each solve.
    type Scaler: Scales<T>;

    fn scaler(&self) -> Option<&Self::Scaler>;

    /// Known if the matrices are constant.
    fn curvature(&self) -> Option<Curvature>;

    fn dependence(&self) -> Dependence<'_>;

    /// Whether [`Self::responses`] may give any. If not, their method is not even handed to the optimizer.
    const MAY_RESPOND: bool;

    /// With their table, if the generator has inverted the matrices.
    fn responses(&self) -> Option<(&Responses<'_>, &[T])>;
}

/// Writes D, then E, so that E·A·D has rows and columns of size about 1. `scratch` has the same length.
pub fn scales<T: Real, M: Prescaled<T>>(
    problem: &Problem<T, M>,
    system: &System<T>,
    scales: &mut [T],
    scratch: &mut [T],
) {
    let shape = problem.shape();
    let Some(scaler) = problem.model.scaler() else {
        let Some(mut matrix) = system.matrices(problem.model).map(WithCurvature::new) else { return };
        return ruiz::equilibrate(
            &mut matrix,
            (scales, shape.variables()),
            (Options::DEFAULT.scaling, T::of(IMBALANCE)),
            scratch,
        );
    };
    let (columns, rows) = scales.split_at_mut(shape.variables());
    scaler.scales_at_start(problem.at(shape.step(0)), system.data, columns);
    shape.forwards(
        #[inline(always)]
        |stage| {
            let (columns, rows) = (&mut columns[stage.window + shape.states..], &mut rows[stage.rows()]);
            scaler.scales(stage.part, problem.at(stage), system.data_of(problem, stage), columns, rows);
        },
    );
}

/// The constraints with the Hessian's diagonal, without which a variable with only tiny coefficients would get a huge
/// scale.
struct WithCurvature<'a, T> {
    matrices: Matrices<'a, T>,
    weight: T,
}

impl<'a, T: Real> WithCurvature<'a, T> {
    fn new(matrices: Matrices<'a, T>) -> Self {
        let unweighted = Self { matrices, weight: T::ONE };
        let diagonal = (0..unweighted.matrices.hessian.lines()).map(|j| unweighted.curvature(j));
        let (total, count) =
            diagonal.fold((T::ZERO, T::ZERO), |(total, count), entry| (total + entry, count + entry.sign()));
        Self { weight: total.select(T::of(CURVATURE_WEIGHT) * count / total, T::ZERO), ..unweighted }
    }

    fn curvature(&self, j: usize) -> T {
        self.matrices.hessian.diagonal(j).abs()
    }
}

impl<T: Real> ruiz::Entries<T> for WithCurvature<'_, T> {
    fn for_each(&mut self, visit: impl FnMut(usize, usize, T)) {
        self.matrices.jacobian.for_each(visit);
    }

    fn floor(&self, column: usize, scale: T) -> T {
        self.weight * self.curvature(column) * scale * scale
    }
}
