//! The linear system by a Riccati sweep whose stages are generated kernels. A small static problem is its one-step
//! case: an unrolled sparse LDLᵀ.

use super::Factors;
use crate::linalg::dense::{Base, BlockSizes, Congruence, Triangle, room};
use crate::linalg::riccati::{Recursion, triangle};
use crate::linalg::{Arena, riccati};
use crate::methods::system::Linearization;
use crate::model::kernels::StageAlgebra;
use crate::model::{Problem, Shape};
use crate::scalar::{Real, vector};

/// Weights that are compared at a time, without a branch.
const BLOCK: usize = 16;

pub struct StagedFactor<'a, T> {
    factors: &'a mut [T],
    pub(super) cost_to_go: &'a mut [T],
    blocks: Blocks<'a, T>,
}

/// For a product with the dynamics in dense tiles: F, P and FᵀPF.
struct Blocks<'a, T> {
    transition: &'a mut [T],
    curvature: &'a mut [T],
    congruence: Congruence<'a, T>,
}

/// The two halves of a solve.
#[derive(Clone, Copy)]
pub enum Sweep {
    Backward,
    Forward,
}

#[inline(always)]
pub(super) fn recursion(shape: &Shape) -> Recursion {
    Recursion { steps: shape.steps, width: triangle(shape.states), keeps_all: true }
}

#[inline(always)]
fn block_sizes(shape: &Shape, factors: Factors) -> BlockSizes {
    if factors.dense_blocks {
        BlockSizes { states: shape.states, columns: shape.stride() }
    } else {
        BlockSizes::default()
    }
}

/// How many nodes, from the first, have a cost to go that a change in the weights reaches.
#[inline(always)]
pub(super) fn reach<T: Real>(shape: &Shape, now: &[T], before: &[T]) -> Option<usize> {
    let last_change = |now: &[T], before: &[T]| {
        let differs = |(a, b): (&[T], &[T])| a.iter().zip(b).fold(false, |any, (a, b)| any | (a != b));
        let block = now.chunks(BLOCK).zip(before.chunks(BLOCK)).rposition(differs)?;
        (BLOCK * block..now.len().min(BLOCK * block + BLOCK)).rfind(|&i| now[i] != before[i])
    };
    let n = shape.variables();
    let by_variables = last_change(&now[..n], &before[..n]).map(|i| (i + shape.inputs) / shape.stride().max(1));
    let by_rows = last_change(&now[n..], &before[n..])
        .map(|i| i.checked_div(shape.rows).unwrap_or(shape.steps).min(shape.steps) + 1);
    by_variables.max(by_rows)
}

impl<'a, T: Real> StagedFactor<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, factors: Factors, arena: &mut Arena<'a, T>) -> Self {
        let sizes @ BlockSizes { states, columns } = block_sizes(shape, factors);
        Self {
            factors: arena.take(shape.steps * factors.step + factors.start),
            cost_to_go: arena.take(recursion(shape).size()),
            blocks: Blocks {
                transition: arena.take(room(states, columns)),
                curvature: arena.take(room(states, states)),
                congruence: Congruence::new(sizes, arena),
            },
        }
    }

    /// One without memory.
    #[inline(always)]
    pub fn unused() -> Self {
        Self::new(&Shape::default(), Factors::default(), &mut Arena::new(&mut []))
    }

    /// `weights` holds the diagonal and then the rows' weights; they reach the first `nodes`.
    #[inline(always)]
    pub fn factor<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (kernels, sizes): (&M::Stages, Factors),
        data: &[T],
        (weights, nodes): (&[T], usize),
        is_fresh: bool,
    ) -> bool {
        let shape = problem.shape();
        let (diagonal, weights) = weights.split_at(shape.variables());
        let Self { factors, cost_to_go, blocks } = self;
        let mut stages = Elimination { problem, kernels, sizes, data, diagonal, weights, factors, blocks, is_fresh };
        recursion(shape).sweep(cost_to_go, nodes, &mut stages)
    }

    /// Half of a solve in place. `duals` holds the right-hand sides of rows and dynamics, unless `homogeneous`.
    #[inline(always)]
    pub fn sweep<M: Linearization<T>>(
        &self,
        problem: &Problem<T, M>,
        (kernels, sizes): (&M::Stages, Factors),
        (data, weights): (&[T], &[T]),
        (direction, duals): (&mut [T], &mut [T]),
        (sweep, homogeneous): (Sweep, bool),
    ) {
        let shape = problem.shape();
        let (rows, defects) = duals.split_at_mut(shape.all_rows());
        macro_rules! sweep {
            ($general:ident, $lean:ident, $indices:expr) => {
                for index in $indices {
                    let stage = shape.step(index);
                    let (at, data) = (problem.at(stage), &data[problem.model.layout().data.first(stage)..]);
                    let (factors, weights) = (&self.factors[index * sizes.step..], &weights[stage.rows()]);
                    let later = &self.cost_to_go[recursion(shape).first(index + 1)..];
                    let (window, rows) = (&mut direction[stage.window..], &mut rows[stage.rows()]);
                    let defects = &mut defects[index * shape.states..];
                    if homogeneous {
                        kernels.$lean(at, data, factors, later, weights, window, rows, defects);
                    } else {
                        kernels.$general(at, data, factors, later, weights, window, rows, defects);
                    }
                }
            };
        }
        if let Sweep::Backward = sweep {
            return sweep!(backward, backward_lean, vector::downwards(shape.steps, shape.steps));
        }
        if shape.free_start {
            kernels.forward_at_start(problem.at(shape.step(0)), &self.factors[shape.steps * sizes.step..], direction);
        }
        sweep!(forward, forward_lean, 0..shape.steps);
    }
}

/// The stages of one factorization.
struct Elimination<'a, 'w, T: Real, M: Linearization<T>> {
    problem: &'a Problem<'a, T, M>,
    kernels: &'a M::Stages,
    sizes: Factors,
    data: &'a [T],
    diagonal: &'a [T],
    weights: &'a [T],
    factors: &'a mut [T],
    blocks: &'a mut Blocks<'w, T>,
    /// Whether the derivatives have changed since the last one.
    is_fresh: bool,
}

impl<T: Real, M: Linearization<T>> riccati::Stages<T> for Elimination<'_, '_, T, M> {
    #[inline(always)]
    fn end(&mut self, cost_to_go: &mut [T]) {
        let (problem, end) = (self.problem, self.problem.shape().end());
        let data = &self.data[problem.model.layout().data.first(end)..];
        self.kernels.factor_at_end(problem.at(end), data, &self.weights[end.rows()], cost_to_go);
    }

    #[inline(always)]
    fn step(&mut self, index: usize, later: &[T], cost_to_go: &mut [T]) -> bool {
        let (shape, stored, blocks) = (self.problem.shape(), self.problem.model.layout().data, &mut *self.blocks);
        let stage = shape.step(index);
        let (at, data) = (self.problem.at(stage), &self.data[stored.first(stage)..]);
        let (diagonal, weights) = (&self.diagonal[stage.window..], &self.weights[stage.rows()]);
        if self.sizes.dense_blocks {
            // Without stored derivatives, all steps have the same dynamics.
            if stored.step > 0 || self.is_fresh && index + 1 == shape.steps {
                self.kernels.transition(at, data, blocks.transition);
            }
            self.kernels.arrival(at, data, diagonal, weights, later, blocks.curvature);
            blocks.congruence.multiply(
                block_sizes(shape, self.sizes),
                [blocks.transition, blocks.curvature],
                Base::Zero,
                Triangle::Upper,
            );
        }
        let factors = &mut self.factors[index * self.sizes.step..];
        self.kernels.factor(at, data, diagonal, weights, later, blocks.congruence.product, factors, cost_to_go)
            == T::ZERO
    }

    #[inline(always)]
    fn start(&mut self, cost_to_go: &[T]) -> bool {
        let shape = self.problem.shape();
        let (at, factors) = (self.problem.at(shape.step(0)), &mut self.factors[shape.steps * self.sizes.step..]);
        !shape.free_start || self.kernels.factor_at_start(at, self.diagonal, cost_to_go, factors) == T::ZERO
    }
}
