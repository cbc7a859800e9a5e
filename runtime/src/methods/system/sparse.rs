//! Static problems that are too large to unroll: their matrices, and a factorization that is updated where
//! that is cheaper than starting again.

use super::ldl::Ldl;
use crate::linalg::Arena;
use crate::model::plan::{Backend, Indices};
use crate::model::{Plan, Program};
use crate::scalar::{Real, vector};
use core::ops::Range;

/// Rounds of iterative refinement in one solve.
const REFINEMENTS: usize = 3;

#[inline(always)]
pub fn span(starts: &[u32], line: usize) -> Range<usize> {
    starts[line] as usize..starts[line + 1] as usize
}

/// A sparse matrix as lines, which are its rows or its columns.
#[derive(Clone, Copy)]
pub struct Compressed<'a, T> {
    pub starts: &'a [u32],
    pub indices: &'a [u32],
    pub values: &'a [T],
}

impl<T: Real> Compressed<'_, T> {
    #[inline(always)]
    pub fn lines(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        let entries = span(self.starts, line);
        self.indices[entries.clone()].iter().zip(&self.values[entries]).map(|(&index, &value)| (index as usize, value))
    }

    pub fn times(&self, x: &[T], out: &mut [T]) {
        for (i, out) in out[..self.lines()].iter_mut().enumerate() {
            *out = self.line(i).fold(T::ZERO, |total, (j, value)| value.fma(x[j], total));
        }
    }

    pub fn add_transposed_times(&self, y: &[T], out: &mut [T]) {
        for (i, &factor) in y[..self.lines()].iter().enumerate().filter(|(_, factor)| **factor != T::ZERO) {
            self.line(i).for_each(|(j, value)| out[j] = value.fma(factor, out[j]));
        }
    }

    /// Adds the product with the symmetric matrix of which this is one triangle.
    pub fn add_symmetric_times(&self, x: &[T], out: &mut [T]) {
        for i in 0..self.lines() {
            let (own, mut total) = (x[i], T::ZERO);
            for (j, value) in self.line(i) {
                total = value.fma(x[j], total);
                if j != i {
                    out[j] = value.fma(own, out[j]);
                }
            }
            out[i] += total;
        }
    }
}

/// The derivatives of a static problem.
pub struct Matrices<'a, T> {
    pub hessian: Compressed<'a, T>,
    pub jacobian: Compressed<'a, T>,
}

impl<'a, T> Matrices<'a, T> {
    #[inline(always)]
    pub fn new<Table: Indices>(plan: &'a Plan<Table>, data: &'a [T]) -> Self {
        let (hessian, jacobian) = data.split_at(plan.hessian_columns.len());
        Self {
            hessian: Compressed { starts: &plan.hessian_starts, indices: &plan.hessian_columns, values: hessian },
            jacobian: Compressed { starts: &plan.jacobian_starts, indices: &plan.jacobian_columns, values: jacobian },
        }
    }
}

pub struct SparseFactor<'a, T> {
    matrix: &'a mut [T],
    lower: &'a mut [T],
    inverse_pivots: &'a mut [T],
    work: &'a mut [T],
    /// In the order of elimination.
    target: &'a mut [T],
    solution: &'a mut [T],
    residual: &'a mut [T],
    /// Whether the factors have been updated since they were computed.
    is_updated: bool,
    /// Whether a solve with these factors needed no refinement, so that later ones need not be checked.
    is_proven: bool,
}

impl<'a, T: Real> SparseFactor<'a, T> {
    #[inline(always)]
    pub fn new<Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self {
        let size = plan.positions.len();
        Self {
            matrix: arena.take(plan.matrix_rows.len()),
            lower: arena.take(plan.factor_rows.len()),
            inverse_pivots: arena.take(size),
            work: arena.take(size),
            target: arena.take(size),
            solution: arena.take(size),
            residual: arena.take(size),
            is_updated: false,
            is_proven: false,
        }
    }

    #[inline(always)]
    fn parts<'s, Table: Indices>(&'s mut self, plan: &'s Plan<Table>) -> (Ldl<'s, T>, Compressed<'s, T>) {
        let matrix = Compressed { starts: &plan.matrix_starts, indices: &plan.matrix_rows, values: self.matrix };
        (Ldl::new(plan, [self.lower, self.inverse_pivots, self.work]), matrix)
    }

    /// `weights` holds the diagonal and then the rows' weights; `before` is what the factors now stand for.
    pub fn factor<P: Program<Real = T>>(
        &mut self,
        program: &P,
        data: &[T],
        weights: &[T],
        before: Option<&[T]>,
    ) -> bool {
        if before == Some(weights) {
            return true;
        }
        let plan = program.plan();
        let matrices = Matrices::new(plan, data);
        self.is_proven = false;
        self.assemble(plan, &matrices, weights);
        if let Some(before) =
            before.filter(|before| plan.backend == Backend::Tables && is_worth_updating(plan, weights, before))
        {
            self.update(plan, &matrices, weights, before);
            if self.parts(plan).0.negative_pivots() == Some(expected_negatives(plan)) {
                return true;
            }
        }
        self.refactor(program)
    }

    fn refactor<P: Program<Real = T>>(&mut self, program: &P) -> bool {
        let plan = program.plan();
        self.is_updated = false;
        let negatives = if plan.backend == Backend::Supernodal {
            program.factor_supernodal(self.matrix)
        } else {
            let (mut ldl, matrix) = self.parts(plan);
            ldl.factor(&matrix);
            ldl.negative_pivots()
        };
        negatives == Some(expected_negatives(plan))
    }

    fn assemble<Table: Indices>(&mut self, plan: &Plan<Table>, matrices: &Matrices<T>, weights: &[T]) {
        let (diagonal, rows) = weights.split_at(plan.variables());
        let on_diagonal = |index: usize| plan.matrix_starts[plan.positions[index] as usize + 1] as usize - 1;
        self.matrix.fill(T::ZERO);
        let (for_hessian, mut places) = plan.matrix_places.split_at(plan.hessian_columns.len());
        for_hessian
            .iter()
            .zip(matrices.hessian.values)
            .for_each(|(&place, &value)| self.matrix[place as usize] = value);
        diagonal.iter().enumerate().for_each(|(i, &value)| self.matrix[on_diagonal(i)] += value);
        for (i, &weight) in rows.iter().enumerate() {
            let values = &matrices.jacobian.values[span(&plan.jacobian_starts, i)];
            let own;
            (own, places) =
                places.split_at(if plan.schur { values.len() * (values.len() + 1) / 2 } else { values.len() });
            if !plan.schur {
                self.matrix[on_diagonal(diagonal.len() + i)] =
                    if weight == T::ZERO { -T::ONE } else { -T::ONE / weight };
            }
            if weight != T::ZERO && plan.schur {
                let products =
                    values.iter().enumerate().flat_map(|(k, &a)| values[k..].iter().map(move |&b| weight * a * b));
                products.zip(own).for_each(|(product, &place)| self.matrix[place as usize] += product);
            } else if weight != T::ZERO {
                own.iter().zip(values).for_each(|(&place, &value)| self.matrix[place as usize] = value);
            }
        }
    }

    fn update<Table: Indices>(&mut self, plan: &Plan<Table>, matrices: &Matrices<T>, weights: &[T], before: &[T]) {
        self.is_updated = true;
        let (mut ldl, _) = self.parts(plan);
        let (n, position) = (plan.variables(), |index: usize| plan.positions[index] as usize);
        // Growth goes first, so that the matrix never passes through a worse conditioned one.
        let changes = |grows: bool| {
            (0..weights.len()).filter(move |&i| weights[i] != before[i] && (weights[i] > before[i]) == grows)
        };
        for i in changes(true).chain(changes(false)) {
            let (old, new) = (before[i], weights[i]);
            if i >= n && (plan.schur || old == T::ZERO) {
                matrices.jacobian.line(i - n).for_each(|(j, value)| ldl.work[position(j)] = value);
            }
            if i >= n && plan.schur {
                if let Some(first) = first_position(plan, i) {
                    ldl.update(first, new - old);
                }
            } else if i >= n && old == T::ZERO {
                ldl.work[position(i)] = -T::ONE / new;
                ldl.add_row(position(i));
            } else if i >= n && new == T::ZERO {
                ldl.delete_row(position(i));
            } else {
                ldl.work[position(i)] = T::ONE;
                ldl.update(position(i), if i < n { new - old } else { T::ONE / old - T::ONE / new });
            }
        }
    }

    /// Solves in place. `duals` takes part only with a KKT matrix.
    pub fn solve<P: Program<Real = T>>(&mut self, program: &P, weights: &[T], direction: &mut [T], duals: &mut [T]) {
        let (plan, n) = (program.plan(), direction.len());
        let (of_variables, of_rows) = plan.positions.split_at(n);
        of_variables.iter().zip(&*direction).for_each(|(&position, &value)| self.target[position as usize] = value);
        for ((&position, &value), &weight) in of_rows.iter().zip(&*duals).zip(&weights[n..]) {
            self.target[position as usize] = weight.select(value, T::ZERO);
        }
        if self.is_proven {
            core::mem::swap(&mut self.residual, &mut self.target);
            self.substitute(program);
            core::mem::swap(&mut self.residual, &mut self.solution);
        } else if !self.refine(program) && self.is_updated {
            // Downdates have cancelled too many digits.
            self.refactor(program);
            self.refine(program);
        }
        of_variables.iter().zip(direction).for_each(|(&position, value)| *value = self.solution[position as usize]);
        of_rows.iter().zip(duals).for_each(|(&position, value)| *value = self.solution[position as usize]);
    }

    /// Applies the inverse of the factors to the residual.
    #[inline(always)]
    fn substitute<P: Program<Real = T>>(&mut self, program: &P) {
        if program.plan().backend == Backend::Supernodal {
            program.solve_supernodal(self.residual);
        } else {
            Ldl::new(program.plan(), [self.lower, self.inverse_pivots, self.work]).solve(self.residual);
        }
    }

    /// Solves with iterative refinement, and says whether the residual became small.
    fn refine<P: Program<Real = T>>(&mut self, program: &P) -> bool {
        let plan = program.plan();
        let size = vector::norm(self.target);
        self.solution.fill(T::ZERO);
        self.residual.copy_from_slice(self.target);
        let mut error = T::INFINITY;
        for round in 0..=REFINEMENTS {
            self.substitute(program);
            vector::update(self.residual, [self.solution], |correction, [old]| old + correction);
            self.work.fill(T::ZERO);
            let matrix = Compressed { starts: &plan.matrix_starts, indices: &plan.matrix_rows, values: self.matrix };
            matrix.add_symmetric_times(self.residual, self.work);
            let new_error = vector::largest([self.target, self.work], |[target, reached]| target - reached);
            if round == 0 || new_error < error {
                core::mem::swap(&mut self.solution, &mut self.residual);
            }
            let gains = new_error < T::of(0.1) * error;
            error = new_error.min(error);
            self.is_proven = round == 0 && error < T::pick(1e-9, 1e-4) * size;
            if !gains || error <= T::pick(1e-9, 1e-4) * size {
                break;
            }
            vector::assign(self.residual, [self.target, self.work], |[target, reached]| target - reached);
        }
        self.work.fill(T::ZERO);
        error <= T::pick(1e-6, 1e-3) * size
    }
}

fn expected_negatives<Table>(plan: &Plan<Table>) -> usize {
    if plan.schur { 0 } else { plan.all_rows() }
}

/// Where the update for a change in the weight of a variable or a row begins.
fn first_position<Table: Indices>(plan: &Plan<Table>, index: usize) -> Option<usize> {
    let Some(row) = index.checked_sub(plan.variables()).filter(|_| plan.schur) else {
        return Some(plan.positions[index] as usize);
    };
    plan.jacobian_columns[span(&plan.jacobian_starts, row)].iter().map(|&j| plan.positions[j as usize] as usize).min()
}

fn is_worth_updating<T: Real, Table: Indices>(plan: &Plan<Table>, weights: &[T], before: &[T]) -> bool {
    let changed = (0..weights.len()).filter(|&i| weights[i] != before[i]);
    let mut work = changed.filter_map(|i| first_position(plan, i)).map(|first| 2 * plan.update_work[first] as usize);
    work.try_fold(plan.factor_work, usize::checked_sub).is_some()
}
