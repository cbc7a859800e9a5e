//! Solves with the factors: a backward sweep, and then a forward one.

use super::staged::Sweep;
use super::{Backend, Linearization, System};
use crate::model::Problem;
use crate::scalar::{Real, vector};

impl<T: Real> System<'_, T> {
    /// Solves for s = 0. `image` starts with r and receives C·d for bounds and rows; `duals` receives the
    /// multipliers of the dynamics in their place.
    #[inline]
    pub fn solve_homogeneous<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        image: &mut [T],
        duals: &mut [T],
    ) {
        self.backward(problem, image, duals, true);
        self.forward(problem, &[], image, duals, true);
    }

    /// As [`Self::solve`] for a static problem, with the kernels of [`Self::solve_homogeneous`] alone.
    pub fn solve_folded<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        weights: &[T],
        image: &mut [T],
        duals: &mut [T],
    ) {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        vector::update(&mut duals[..bounded], [weights], |s, [weight]| weight * s);
        vector::add_scaled(&mut image[..n], T::ONE, duals);
        self.add_transposed(problem, &duals[n..], image, false);
        // The rows' part of `wanted` is free between factorizations, and that of `duals` is overwritten.
        self.wanted[n..bounded].copy_from_slice(&duals[n..bounded]);
        self.solve_homogeneous(problem, image, duals);
        duals[n..bounded].copy_from_slice(&self.wanted[n..bounded]);
        vector::update(&mut duals[..bounded], [weights, image], |pushed, [weight, moved]| weight.fma(moved, -pushed));
    }

    /// Solves with the weights that were factorized. `image` starts with r and receives C·d for bounds and
    /// rows; `duals` holds s and receives v.
    #[inline]
    pub fn solve<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        weights: &[T],
        image: &mut [T],
        duals: &mut [T],
    ) {
        self.reduce(problem, weights, image, duals);
        self.expand(problem, (weights, &[]), image, duals);
    }

    /// Solves for r = −`gradient`, with refinement if it `refines`. `duals` holds s and receives v, and `image` receives d. Its
    /// rows are scratch.
    #[inline]
    pub fn descend<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (weights, refines): (&[T], bool),
        (gradient, image): (&[T], &mut [T]),
        duals: &mut [T],
    ) {
        let n = problem.shape().variables();
        vector::assign(&mut image[..n], [gradient], |[entry]| -entry);
        self.reduce(problem, weights, image, duals);
        match problem.model.backend() {
            Backend::Sparse(system) => {
                self.sparse.solve(system, (self.factored, refines), &mut image[..n], &mut duals[n..]);
                if system.ordering.schur {
                    self.image_of(problem, image, false);
                }
                Self::unfold(problem, weights, image, duals);
            }
            Backend::Stages(..) => self.expand(problem, (weights, &[]), image, duals),
        }
    }

    /// How many entries of s are folded into r.
    #[inline(always)]
    fn folded<M: Linearization<T>>(problem: &Problem<T, M>) -> usize {
        let schur = match problem.model.backend() {
            Backend::Stages(_, factors) => factors.schur,
            Backend::Sparse(system) => system.ordering.schur,
        };
        if schur { problem.shape().bounded() } else { problem.shape().variables() }
    }

    /// The half of [`Self::solve`] that does not depend on the first node.
    #[inline]
    pub fn reduce<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        weights: &[T],
        image: &mut [T],
        duals: &mut [T],
    ) {
        let (n, folded) = (problem.shape().variables(), Self::folded(problem));
        vector::update(&mut duals[..folded], [weights], |s, [weight]| weight * s);
        vector::add_scaled(&mut image[..n], T::ONE, duals);
        if folded > n {
            self.add_transposed(problem, &duals[n..], image, false);
        }
        self.backward(problem, image, duals, false);
    }

    /// The other half. Where the whole first node is given, d may begin with a `start` instead of with zeros.
    #[inline]
    pub fn expand<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (weights, start): (&[T], &[T]),
        image: &mut [T],
        duals: &mut [T],
    ) {
        self.forward(problem, start, image, duals, false);
        Self::unfold(problem, weights, image, duals);
    }

    /// Completes v where s was folded.
    #[inline(always)]
    fn unfold<M: Linearization<T>>(problem: &Problem<T, M>, weights: &[T], image: &[T], duals: &mut [T]) {
        let folded = &mut duals[..Self::folded(problem)];
        vector::update(folded, [weights, image], |pushed, [weight, moved]| weight.fma(moved, -pushed));
    }

    #[inline(always)]
    fn backward<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        image: &mut [T],
        duals: &mut [T],
        homogeneous: bool,
    ) {
        let shape = problem.shape();
        let (direction, duals) = (&mut image[..shape.variables()], &mut duals[shape.variables()..]);
        match (problem.model.backend(), problem.model.large()) {
            (Backend::Stages(..), Some((_, large))) if M::MAY_BE_LARGE => {
                let defects = &mut duals[shape.all_rows()..];
                if homogeneous {
                    defects.fill(T::ZERO);
                }
                self.blocks.backward(shape, (large, &self.chained), direction, defects);
            }
            (Backend::Stages(kernels, factors), _) => {
                let stored = (&*self.data, &self.factored[shape.variables()..]);
                self.staged.sweep(
                    problem,
                    (kernels, factors),
                    stored,
                    (direction, duals),
                    (Sweep::Backward, homogeneous),
                );
            }
            (Backend::Sparse(_), _) if homogeneous => duals.fill(T::ZERO),
            (Backend::Sparse(_), _) => {}
        }
    }

    #[inline(always)]
    fn forward<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        start: &[T],
        image: &mut [T],
        duals: &mut [T],
        homogeneous: bool,
    ) {
        let shape = problem.shape();
        let (direction, duals) = (&mut image[..shape.variables()], &mut duals[shape.variables()..]);
        problem.mask_fixed(direction);
        direction[..start.len()].copy_from_slice(start);
        match (problem.model.backend(), problem.model.large()) {
            (Backend::Stages(..), Some((_, large))) if M::MAY_BE_LARGE => {
                if shape.free_start {
                    self.blocks.forward_at_start(shape, direction);
                }
                self.blocks.forward(shape, (large, &self.chained), direction, &mut duals[shape.all_rows()..]);
            }
            (Backend::Stages(kernels, factors), _) => {
                let stored = (&*self.data, &self.factored[shape.variables()..]);
                self.staged.sweep(
                    problem,
                    (kernels, factors),
                    stored,
                    (direction, duals),
                    (Sweep::Forward, homogeneous),
                );
            }
            (Backend::Sparse(system), _) => self.sparse.solve(system, (self.factored, true), direction, duals),
        }
        self.image_of(problem, image, false);
    }
}
