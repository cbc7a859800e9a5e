//! The factors of a method that has a linear system.

use super::Factors;
use crate::linalg::Arena;
use crate::methods::system::{Linearization, System};
use crate::model::Problem;
use crate::scalar::{Real, vector};

pub struct Linearized<'a, T> {
    system: System<'a, T>,
    is_exact: bool,
    /// Whether the problem has kernels only for zeros on the right of its rows.
    is_homogeneous: bool,
}

impl<'a, T: Real> Linearized<'a, T> {
    #[inline]
    pub fn new(model: &impl Linearization<T>, is_exact: bool, is_homogeneous: bool, arena: &mut Arena<'a, T>) -> Self {
        let mut system = System::new(model, arena);
        system.resume();
        Self { system, is_exact, is_homogeneous }
    }
}

impl<T: Real, M: Linearization<T>> Factors<T, M> for Linearized<'_, T> {
    fn simulates(&self) -> bool {
        false
    }

    fn are_exact(&self) -> bool {
        self.is_exact
    }

    fn linearize(&mut self, problem: &Problem<T, M>, point: &[T], [direction, product]: [&mut [T]; 2]) -> T {
        let n = problem.shape().variables();
        self.system.linearize(problem, &point[..n], &point[n..], product);
        // A solution may lie right on a bound, where a curvature like that of x^1.5 is infinite.
        vector::update(self.system.data, [], |entry, []| if entry.is_finite() { entry } else { T::ZERO });
        direction[..n].iter_mut().enumerate().for_each(|(i, entry)| *entry = vector::scattered(i, 0));
        self.system.hessian_times(problem, direction, product);
        vector::norm(&product[..n])
    }

    fn factor(&mut self, problem: &Problem<T, M>, _size: T, diagonal: &[T], weights: &[T]) -> bool {
        self.system.factor(problem, (T::ONE, diagonal), weights)
    }

    fn solve(&mut self, problem: &Problem<T, M>, weights: &[T], image: &mut [T], duals: &mut [T]) {
        if self.is_homogeneous {
            self.system.solve_folded(problem, weights, image, duals);
        } else {
            self.system.solve(problem, weights, image, duals);
        }
    }
}
