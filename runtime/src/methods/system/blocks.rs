//! The linear system of large stages, by a Riccati sweep in dense tiles.
//!
//! A kernel gives the entries of a stage's own curvature, and a pattern says where they go. Those at the next state
//! are kept inside that node's cost to go.

use super::chained::Chained;
use super::{Large, Linearization};
use crate::linalg::dense::{self, Base, BlockSizes, Congruence, Triangle, padded, room};
use crate::linalg::pivots::Pivots;
use crate::linalg::riccati::Recursion;
use crate::linalg::sparse::Pattern;
use crate::linalg::{Arena, riccati};
use crate::model::kernels::StageAlgebra;
use crate::model::{Problem, Shape, Stage};
use crate::scalar::{Real, vector};
use core::ops::Range;

pub struct BlockFactor<'a, T> {
    /// Of each step's curvature, and then of the end's.
    entries: &'a mut [T],
    /// Of each step's inputs, and then of a free start.
    factors: &'a mut [T],
    pub(super) cost_to_go: &'a mut [T],
    congruence: Congruence<'a, T>,
    /// With padding: one for a state and its inputs, and one for a state.
    vectors: [&'a mut [T]; 2],
}

#[inline(always)]
fn recursion(shape: &Shape) -> Recursion {
    Recursion { steps: shape.steps, width: room(shape.states, shape.states), keeps_all: true }
}

#[inline(always)]
fn sizes(shape: &Shape) -> BlockSizes {
    BlockSizes { states: shape.states, columns: shape.stride() }
}

#[inline(always)]
fn inputs(shape: &Shape) -> Pivots {
    Pivots { kept: shape.states, eliminated: shape.inputs }
}

#[inline(always)]
fn start(shape: &Shape) -> Pivots {
    Pivots { kept: 0, eliminated: if shape.free_start { shape.states } else { 0 } }
}

/// Visits a pattern's entries by row, column and value.
#[inline(always)]
fn each_entry<T: Real>(pattern: Pattern, rows: Range<usize>, values: &[T], mut visit: impl FnMut(usize, usize, T)) {
    for i in rows {
        let own = &values[pattern.starts[i] as usize..];
        pattern.line(i).iter().zip(own).for_each(|(&j, &value)| visit(i, j as usize, value));
    }
}

/// Adds a pattern's entries in the state that begins at `first` to both triangles of a cost to go.
#[inline(always)]
fn add_to_node<T: Real>(shape: &Shape, (pattern, first): (Pattern, usize), values: &[T], cost_to_go: &mut [T]) {
    each_entry(pattern, first..first + shape.states, values, |i, j, value| {
        let (Some(j), i) = (j.checked_sub(first), i - first) else { return };
        cost_to_go[i * padded(shape.states) + j] += value;
        if i != j {
            cost_to_go[j * padded(shape.states) + i] += value;
        }
    });
}

impl Large<'_> {
    #[inline(always)]
    fn first_entry(&self, stage: usize) -> usize {
        stage * self.step.indices.len()
    }

    /// Visits the entries that join a step's next state to its state and inputs.
    #[inline(always)]
    fn each_link<T: Real>(&self, shape: &Shape, values: &[T], mut visit: impl FnMut(usize, usize, T)) {
        let own = shape.stride();
        if self.has_links {
            each_entry(self.step, own..own + shape.states, values, |i, j, value| {
                if j < own {
                    visit(i - own, j, value)
                }
            });
        }
    }
}

impl<'a, T: Real> BlockFactor<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, entries) = model.large().map_or((Shape::default(), 0), |(_, large)| {
            (*model.shape(), large.first_entry(model.shape().steps) + large.end.indices.len())
        });
        Self {
            entries: arena.take(entries),
            factors: arena.take(shape.steps * inputs(&shape).size() + start(&shape).size()),
            cost_to_go: arena.take(recursion(&shape).size()),
            congruence: Congruence::new(sizes(&shape), arena),
            vectors: [arena.take(padded(shape.stride())), arena.take(padded(shape.stride()))],
        }
    }

    /// `weights` holds the diagonal and then the rows' weights. They have changed in the steps before node `reach`.
    #[inline(always)]
    pub fn factor<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (kernels, large): (&M::Stages, &Large),
        (data, chained): (&[T], &Chained<T>),
        (weights, reach): (&[T], usize),
    ) -> bool {
        let (shape, Self { entries, factors, cost_to_go, congruence, .. }) = (problem.shape(), self);
        let (diagonal, weights) = weights.split_at(shape.variables());
        let mut collect = |stage: Stage| {
            let (data, entries) =
                (&data[problem.model.layout().data.first(stage)..], &mut entries[large.first_entry(stage.index)..]);
            let (diagonal, weights) = (&diagonal[stage.window..], &weights[stage.rows()]);
            kernels.curvature(stage.part, problem.at(stage), data, diagonal, weights, entries);
        };
        (0..reach.min(shape.steps)).for_each(|index| collect(shape.step(index)));
        if reach > shape.steps {
            collect(shape.end());
        }
        // The last step that has changed adds to the cost to go after it, so that is computed again too.
        let mut stages = Elimination { problem, large, chained, diagonal, entries, factors, congruence };
        recursion(shape).sweep(cost_to_go, reach + 1, &mut stages)
    }

    /// Reduces a right-hand side in place. `defects` is that of the dynamics.
    #[inline(always)]
    pub fn backward(
        &mut self,
        shape: &Shape,
        (large, chained): (&Large, &Chained<T>),
        direction: &mut [T],
        defects: &[T],
    ) {
        let (n, own, [reduced, pushed]) = (shape.states, shape.stride(), &mut self.vectors);
        let (reduced, pushed) = (&mut reduced[..padded(own)], &mut pushed[..padded(n)]);
        for index in (0..shape.steps).rev() {
            let (window, offset) = (&mut direction[shape.step(index).window..][..own + n], &defects[index * n..][..n]);
            pushed.fill(T::ZERO);
            dense::add_transposed(
                pushed,
                (&self.cost_to_go[recursion(shape).first(index + 1)..], padded(n)),
                offset,
                0..n,
            );
            vector::update(&mut pushed[..n], [&window[own..]], |product, [entry]| entry - product);
            let entries = &self.entries[large.first_entry(index)..];
            large.each_link(shape, entries, |i, j, value| window[j] -= value * offset[i]);
            reduced.fill(T::ZERO);
            dense::add_transposed(reduced, (chained.transition(shape, index), padded(own)), &pushed[..n], 0..own);
            vector::add_scaled(&mut reduced[..own], T::ONE, window);
            inputs(shape).reduce(&self.factors[index * inputs(shape).size()..], reduced);
            window[..own].copy_from_slice(&reduced[..own]);
        }
    }

    /// Solves for the free entries of the first node, in place. The given ones must be zero.
    #[inline(always)]
    pub fn forward_at_start(&mut self, shape: &Shape, direction: &mut [T]) {
        let (n, factors) = (shape.states, &self.factors[shape.steps * inputs(shape).size()..]);
        let vector = &mut self.vectors[0][..padded(n)];
        vector.fill(T::ZERO);
        vector[..n].copy_from_slice(&direction[..n]);
        start(shape).reduce(factors, vector);
        start(shape).substitute(factors, &[], vector);
        direction[..n].copy_from_slice(&vector[..n]);
    }

    /// Turns what [`Self::backward`] left into the solution, from the first node's. `defects` receives the costates.
    #[inline(always)]
    pub fn forward(
        &mut self,
        shape: &Shape,
        (large, chained): (&Large, &Chained<T>),
        direction: &mut [T],
        defects: &mut [T],
    ) {
        let (n, own, [known, pull]) = (shape.states, shape.stride(), &mut self.vectors);
        let (known, pull) = (&mut known[..padded(own)], &mut pull[..padded(n)]);
        for index in 0..shape.steps {
            let (window, next) = direction[shape.step(index).window..][..own + n].split_at_mut(own);
            let (costates, transition) = (&mut defects[index * n..][..n], chained.transition(shape, index));
            known[..n].copy_from_slice(&window[..n]);
            known[n..].fill(T::ZERO);
            inputs(shape).substitute(&self.factors[index * inputs(shape).size()..], known, &mut window[n..]);
            known[n..own].copy_from_slice(&window[n..]);
            for i in 0..n {
                (next[i], costates[i]) =
                    (costates[i] + dense::dot(&transition[i * padded(own)..], known, own), next[i]);
            }
            pull.fill(T::ZERO);
            dense::add_transposed(pull, (&self.cost_to_go[recursion(shape).first(index + 1)..], padded(n)), next, 0..n);
            vector::add_scaled(costates, -T::ONE, pull);
            let entries = &self.entries[large.first_entry(index)..];
            large.each_link(shape, entries, |i, j, value| costates[i] -= value * window[j]);
        }
    }
}

/// The stages of one factorization.
struct Elimination<'a, 'w, T, M> {
    problem: &'a Problem<'a, T, M>,
    large: &'a Large<'a>,
    chained: &'a Chained<'a, T>,
    diagonal: &'a [T],
    entries: &'a [T],
    factors: &'a mut [T],
    congruence: &'a mut Congruence<'w, T>,
}

impl<T: Real, M: Linearization<T>> Elimination<'_, '_, T, M> {
    /// Adds the curvature that the step before a node has in it.
    #[inline(always)]
    fn add_arrival(&self, node: usize, cost_to_go: &mut [T]) {
        if let Some(step) = node.checked_sub(1) {
            let (shape, entries) = (self.problem.shape(), &self.entries[self.large.first_entry(step)..]);
            add_to_node(shape, (self.large.step, shape.stride()), entries, cost_to_go);
        }
    }
}

impl<T: Real, M: Linearization<T>> riccati::Stages<T> for Elimination<'_, '_, T, M> {
    #[inline(always)]
    fn end(&mut self, cost_to_go: &mut [T]) {
        let shape = self.problem.shape();
        cost_to_go.fill(T::ZERO);
        add_to_node(shape, (self.large.end, 0), &self.entries[self.large.first_entry(shape.steps)..], cost_to_go);
        self.add_arrival(shape.steps, cost_to_go);
    }

    #[inline(always)]
    fn step(&mut self, index: usize, later: &[T], cost_to_go: &mut [T]) -> bool {
        let (shape, own, width) =
            (self.problem.shape(), self.problem.shape().stride(), padded(self.problem.shape().stride()));
        let (transition, entries) =
            (self.chained.transition(shape, index), &self.entries[self.large.first_entry(index)..]);
        let base = self.chained.curvature(shape, index).map_or(Base::Zero, |matrix| Base::Other((matrix, width)));
        self.congruence.multiply(sizes(shape), [transition, later], base, Triangle::Lower);
        let matrix = &mut self.congruence.product[..room(own, own)];
        each_entry(self.large.step, 0..own, entries, |i, j, value| matrix[i * width + j] += value);
        self.large.each_link(shape, entries, |i, j, value| {
            let row = &transition[i * width..][..width];
            dense::add_scaled(&mut matrix[j * width..], value, row, own);
            (j..own).for_each(|below| matrix[below * width + j] += value * row[below]);
        });
        let factors = &mut self.factors[index * inputs(shape).size()..];
        let is_definite = inputs(shape).factor(matrix, factors);
        inputs(shape).complement(matrix, factors, cost_to_go);
        self.add_arrival(index, cost_to_go);
        is_definite
    }

    #[inline(always)]
    fn start(&mut self, cost_to_go: &[T]) -> bool {
        let (problem, shape) = (self.problem, self.problem.shape());
        let (size, width, matrix) = (start(shape).eliminated, padded(shape.states), &mut *self.congruence.product);
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let entry = cost_to_go[i * width + j] + if i == j { self.diagonal[i] } else { T::ZERO };
            matrix[i * width + j] =
                if problem.is_given(i) || problem.is_given(j) { T::from_bool(i == j) } else { entry };
        }
        start(shape).factor(matrix, &mut self.factors[shape.steps * inputs(shape).size()..])
    }
}
