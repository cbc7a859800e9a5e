//! The linear system in which the dynamics have a weight like any row, and so may be missed.
//!
//! The next state is then a free variable of its step. Such solves are rare, so they have no kernels of their own: each
//! stage is assembled from its products, as a dense matrix, once on the way back and again on the way forward.

use super::chained::Chained;
use super::staged::recursion;
use super::{Backend, Linearization, System};
use crate::linalg::Arena;
use crate::linalg::riccati::triangle;
use crate::model::kernels::StageAlgebra;
use crate::model::{Problem, Shape, Stage};
use crate::scalar::{Real, vector};

/// The memory for one stage. A static problem needs none.
pub struct Elastic<'a, T> {
    /// The lower triangle of the curvature in the window, row by row.
    matrix: &'a mut [T],
    /// For each entry of the window, its column in the Jacobian of rows and defects.
    columns: &'a mut [T],
    weighted: &'a mut [T],
    unit: &'a mut [T],
    product: &'a mut [T],
}

impl<'a, T: Real> Elastic<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, arena: &mut Arena<'a, T>) -> Self {
        let has_stages = usize::from(shape.states > 0);
        let width = has_stages * (shape.stride() + shape.states);
        let height = has_stages * (shape.rows + shape.states).max(shape.terminal_rows);
        Self {
            matrix: arena.take(triangle(width)),
            columns: arena.take(width * height),
            weighted: arena.take(height),
            unit: arena.take(width),
            product: arena.take(width),
        }
    }

    /// Writes a stage's Hessian plus its weighted Jacobian's square, and returns the size of its window.
    fn assemble<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (kernels, stage, data, chained): (&M::Stages, Stage, &[T], &Chained<T>),
        (weights, stiffness): (&[T], T),
    ) -> usize {
        let (shape, at) = (problem.shape(), problem.at(stage));
        let (width, defects) =
            if stage.is_step() { (shape.stride() + shape.states, shape.states) } else { (shape.states, 0) };
        let height = stage.row_count + defects;
        self.unit.fill(T::ZERO);
        for i in 0..width {
            let (earlier, own) = self.columns.split_at_mut(i * height);
            let (rows, defects) = own[..height].split_at_mut(stage.row_count);
            self.unit[i] = T::ONE;
            self.product.fill(T::ZERO);
            kernels.hessian(stage.part, at, data, self.unit, self.product);
            kernels.jacobian(stage.part, at, data, self.unit, rows, defects);
            if M::MAY_BE_LARGE && problem.model.large().is_some() {
                chained.add_hessian_times(shape, stage, self.unit, self.product);
                chained.defects(shape, stage, self.unit, defects);
            }
            self.unit[i] = T::ZERO;
            let (of_rows, of_defects) = self.weighted[..height].split_at_mut(stage.row_count);
            vector::assign(of_rows, [rows, weights], |[entry, weight]| weight * entry);
            vector::assign(of_defects, [defects], |[entry]| stiffness * entry);
            for j in 0..=i {
                let column = if j < i { &earlier[j * height..] } else { &*own };
                let terms = self.weighted[..height].iter().zip(column);
                self.matrix[triangle(i) + j] = terms.fold(self.product[j], |total, (&a, &b)| a.fma(b, total));
            }
        }
        width
    }

    /// Eliminates `entries`, the last one first, and leaves each one's row as it then was. Says whether every pivot is
    /// positive.
    fn eliminate(&mut self, entries: core::ops::Range<usize>) -> bool {
        entries.rev().all(|i| {
            let (above, row) = self.matrix.split_at_mut(triangle(i));
            let inverse = T::ONE / row[i];
            for j in 0..i {
                if row[j] != T::ZERO {
                    vector::add_scaled(&mut above[triangle(j)..][..=j], -row[j] * inverse, row);
                }
            }
            row[i] > T::ZERO && row[i].is_finite()
        })
    }

    /// An entry's row left of the diagonal, and its pivot.
    fn row(&self, i: usize) -> (&[T], T) {
        (self.matrix.get(triangle(i)..triangle(i) + i).unwrap_or(&[]), vector::entry(self.matrix, triangle(i) + i))
    }
}

impl<T: Real> System<'_, T> {
    /// Solves (H + CᵀWC)·d = r, where W has `weights` for variables and rows, and `stiffness` for the dynamics. `image`
    /// starts with r and receives d, and `scratch` is as long. Says whether the matrix is positive definite.
    #[inline(never)]
    pub fn solve_elastic<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (weights, stiffness): (&[T], T),
        [image, scratch]: [&mut [T]; 2],
        dense: &mut Elastic<T>,
    ) -> bool {
        let (shape, states) = (problem.shape(), problem.shape().states);
        let kernels = match problem.model.backend() {
            Backend::Stages(kernels, _) if states > 0 => kernels,
            _ => {
                scratch.fill(T::ZERO);
                let is_definite = self.factor(problem, (T::ZERO, scratch), weights);
                if is_definite {
                    self.solve(problem, weights, image, scratch);
                }
                return is_definite;
            }
        };
        self.is_current = false;
        let (data, chained) = (&*self.data, &self.chained);
        let cost_to_go = if M::MAY_BE_LARGE && problem.model.large().is_some() {
            &mut *self.blocks.cost_to_go
        } else {
            &mut *self.staged.cost_to_go
        };
        let node = |index: usize| recursion(shape).first(index)..recursion(shape).first(index + 1);
        let assemble = |dense: &mut Elastic<T>, stage: Stage| {
            let (data, weights) =
                (&data[problem.model.layout().data.first(stage)..], &weights[shape.variables()..][stage.rows()]);
            dense.assemble(problem, (kernels, stage, data, chained), (weights, stiffness))
        };
        // Returns the entries of the window that it has eliminated. The first step takes the first node too.
        let factor = |dense: &mut Elastic<T>, index: usize, later: &[T]| {
            let (stage, own) = (shape.step(index), shape.stride());
            let entries = if index == 0 { 0 } else { states }..assemble(dense, stage);
            for i in 0..states {
                vector::add_scaled(&mut dense.matrix[triangle(own + i) + own..][..=i], T::ONE, &later[triangle(i)..]);
            }
            for i in 0..entries.end {
                dense.matrix[triangle(i) + i] += if i < entries.start { T::ZERO } else { weights[stage.window + i] };
            }
            for given in (0..states).filter(|&i| index == 0 && problem.is_given(i)) {
                dense.matrix[triangle(given)..][..given].fill(T::ZERO);
                for i in given..entries.end {
                    dense
                        .matrix
                        .get_mut(triangle(i) + given)
                        .into_iter()
                        .for_each(|entry| *entry = T::from_bool(i == given));
                }
            }
            dense.eliminate(entries.clone()).then_some(entries)
        };

        assemble(dense, shape.end());
        cost_to_go[node(shape.steps)].copy_from_slice(&dense.matrix[..triangle(states)]);
        for index in vector::downwards(shape.steps, shape.steps) {
            let Some(entries) = factor(dense, index, &cost_to_go[node(index + 1)]) else { return false };
            cost_to_go[node(index)].copy_from_slice(&dense.matrix[..triangle(states)]);
            let window = &mut image[shape.step(index).window..];
            for i in entries.rev() {
                let (row, pivot) = dense.row(i);
                let share = vector::entry(window, i) / pivot;
                window.iter_mut().zip(row).for_each(|(x, &a)| *x = (-share).fma(a, *x));
            }
        }
        problem.mask_fixed(image);
        for index in 0..shape.steps {
            let window = &mut image[shape.step(index).window..];
            for i in factor(dense, index, &cost_to_go[node(index + 1)]).unwrap_or_default() {
                let ((row, pivot), Some((earlier, [own, ..]))) = (dense.row(i), window.split_at_mut_checked(i)) else {
                    return false;
                };
                *own = row.iter().zip(&*earlier).fold(*own, |rest, (&a, &x)| (-a).fma(x, rest)) / pivot;
            }
        }
        true
    }
}
