//! Ruiz's equilibration of the constraints alone, as in section 8.3.2. A bound is scaled with its variable.

use crate::linalg::ruiz;
use crate::methods::system::{Backend, Linearization, System};
use crate::model::Problem;
use crate::model::kernels::StageAlgebra;
use crate::scalar::Real;

/// Writes D, and then the E of the rows. The scratch vectors are as long as the multipliers.
pub fn of_constraints<T: Real, M: Linearization<T>>(
    problem: &Problem<T, M>,
    system: &System<T>,
    rounds: usize,
    scales: &mut [T],
    [with_dynamics, sizes, probe]: [&mut [T]; 3],
) {
    let mut matrix = Constraints { problem, system, probe };
    ruiz::equilibrate(&mut matrix, (with_dynamics, problem.shape().variables()), (rounds, T::ZERO), sizes);
    scales.copy_from_slice(&with_dynamics[..scales.len()]);
}

/// The Jacobian of the rows and the dynamics.
struct Constraints<'a, T, M> {
    problem: &'a Problem<'a, T, M>,
    system: &'a System<'a, T>,
    probe: &'a mut [T],
}

impl<T: Real, M: Linearization<T>> ruiz::Entries<T> for Constraints<'_, T, M> {
    fn for_each(&mut self, mut visit: impl FnMut(usize, usize, T)) {
        let (problem, shape) = (self.problem, self.problem.shape());
        if let Some(matrices) = self.system.matrices(problem.model) {
            return matrices.jacobian.for_each(visit);
        }
        // Kernels have only products, so each column of a stage is found as that with a unit vector.
        let Backend::Stages(kernels, _) = problem.model.backend() else { return };
        let (unit, rest) = self.probe.split_at_mut(shape.variables());
        let (rows, defects) = rest.split_at_mut(shape.all_rows());
        shape.forwards(|stage| {
            let (width, equations) =
                if stage.is_step() { (shape.stride() + shape.states, shape.states) } else { (shape.states, 0) };
            for j in 0..width {
                (0..width).for_each(|k| unit[k] = T::from_bool(k == j));
                kernels.jacobian(
                    stage.part,
                    problem.at(stage),
                    self.system.data_of(problem, stage),
                    unit,
                    rows,
                    defects,
                );
                stage.rows().zip(&*rows).for_each(|(i, &value)| visit(i, stage.window + j, value));
                let first = shape.all_rows() + stage.index * shape.states;
                (first..first + equations).zip(&*defects).for_each(|(i, &value)| visit(i, stage.window + j, value));
            }
        });
    }

    fn floor(&self, _: usize, _: T) -> T {
        T::ZERO
    }
}
