//! Negative curvature along the active constraints: the inertia shows it, and inverse iteration finds its direction.

use super::{Linearization, System};
use crate::methods::saddles::is_active;
use crate::model::{Landscape, Point, Problem};
use crate::scalar::{ByPrecision, Real, vector};

/// The weight of an active constraint, beside the curvature that counts as none. Its rounding stays well below that.
const STIFFNESS: ByPrecision = ByPrecision(1e13, 1e5);
/// The factor between shifts that are tried, and how many are.
const SHIFT_GROWTH: f64 = 2.0;
const SHIFTS: u32 = 60;
/// With a shift that is at most twice too large, each solve doubles the direction's share or more.
const SOLVES: u32 = 12;

impl<T: Real> System<'_, T> {
    /// As [`Algorithm::inspect`](crate::methods::Algorithm::inspect). Of the scratch vectors, the first is as long as
    /// the variables, the next as the bounds, and the others as the multipliers. `solve` is whichever of the two solves
    /// the method has kernels for.
    #[inline(never)]
    pub fn inspect<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        (flat, direction): (T, &mut [T]),
        [ones, weights, image, duals]: [&mut [T]; 4],
        solve: impl Fn(&mut Self, &[T], &mut [T], &mut [T]),
    ) -> Landscape {
        let n = problem.shape().variables();
        self.linearize(problem, point.variables, &point.multipliers[n..], ones);
        ones.fill(T::ONE);
        for (place, weight) in weights.iter_mut().enumerate() {
            *weight = T::pick(STIFFNESS) * flat * T::from_bool(is_active(problem, point.multipliers, place, flat));
        }
        let mut shift = flat;
        let is_definite = |_: &u32| {
            let is_definite = self.factor(problem, (shift, ones), weights);
            shift *= if is_definite { T::ONE } else { T::of(SHIFT_GROWTH) };
            is_definite
        };
        match (0..SHIFTS).find(is_definite) {
            Some(0) => return Landscape::Convex,
            Some(_) => {}
            None => return Landscape::Suspect,
        }
        let growth = self.softest_direction(direction, [weights, image, duals], solve);
        // A direction without curvature would grow by the inverse of the shift.
        if growth * shift > T::ONE { Landscape::Saddle } else { Landscape::Convex }
    }

    /// Writes the direction of least curvature in the matrix that was factorized, and returns that curvature's inverse.
    pub fn softest_direction(
        &mut self,
        direction: &mut [T],
        [weights, image, duals]: [&mut [T]; 3],
        solve: impl Fn(&mut Self, &[T], &mut [T], &mut [T]),
    ) -> T {
        direction.iter_mut().enumerate().for_each(|(i, entry)| *entry = vector::scattered(i, 0));
        let mut growth = T::ZERO;
        for _ in 0..SOLVES {
            image[..direction.len()].copy_from_slice(direction);
            duals.fill(T::ZERO);
            solve(self, weights, image, duals);
            growth = vector::norm(&image[..direction.len()]);
            vector::assign(direction, [image], |[entry]| entry / growth);
        }
        growth
    }
}
