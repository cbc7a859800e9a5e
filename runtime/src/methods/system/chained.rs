//! The dynamics of large stages as dense matrices. The kernels of such a stage know only its cost and its rows.

use super::Linearization;
use crate::linalg::Arena;
use crate::linalg::dense::{self, padded, room};
use crate::model::{Shape, Stage};
use crate::scalar::{Real, vector};

pub struct Chained<'a, T> {
    /// For each step, F: a change in its next state is F·(dx, du).
    transitions: &'a mut [T],
    /// For each step, the Hessian of its weighted defects.
    curvatures: &'a mut [T],
    /// Whether those count. It lies in the memory, since it outlasts a call as they do.
    is_curved: &'a mut [T],
}

/// Entries of a product that are summed at a time, on the stack.
const STRIP: usize = 64;

impl<'a, T: Real> Chained<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, own) = (model.shape(), model.shape().stride());
        let steps = if model.large().is_some() { shape.steps } else { 0 };
        let if_curved = usize::from(model.large().is_some_and(|(_, large)| large.scheme.is_curved()));
        Self {
            transitions: arena.take(steps * room(shape.states, own)),
            curvatures: arena.take(if_curved * steps * room(own, own)),
            is_curved: arena.take(if_curved),
        }
    }

    #[inline(always)]
    pub fn set_curved(&mut self, is_curved: bool) {
        self.is_curved.fill(T::from_bool(is_curved));
    }

    #[inline(always)]
    fn is_curved(&self) -> bool {
        self.is_curved.first() == Some(&T::ONE)
    }

    /// The matrices of the steps from this one on, to write.
    #[inline(always)]
    pub fn from(&mut self, shape: &Shape, step: usize) -> (&mut [T], Option<&mut [T]>) {
        let (own, is_curved) = (shape.stride(), self.is_curved());
        let curvatures = is_curved.then(|| &mut self.curvatures[step * room(own, own)..]);
        (&mut self.transitions[step * room(shape.states, own)..], curvatures)
    }

    #[inline(always)]
    pub fn transition(&self, shape: &Shape, step: usize) -> &[T] {
        let size = room(shape.states, shape.stride());
        &self.transitions[step * size..][..size]
    }

    #[inline(always)]
    pub fn curvature(&self, shape: &Shape, step: usize) -> Option<&[T]> {
        let size = room(shape.stride(), shape.stride());
        self.is_curved().then(|| &self.curvatures[step * size..][..size])
    }

    /// Adds the dynamics' part of a stage's Hessian times a direction.
    #[inline(always)]
    pub fn add_hessian_times(&self, shape: &Shape, stage: Stage, direction: &[T], product: &mut [T]) {
        if let Some(curvature) = stage.is_step().then(|| self.curvature(shape, stage.index)).flatten() {
            add_transposed(&mut product[..shape.stride()], T::ONE, curvature, &direction[..shape.stride()]);
        }
    }

    /// The change in a stage's defects along a direction.
    #[inline(always)]
    pub fn defects(&self, shape: &Shape, stage: Stage, direction: &[T], defects: &mut [T]) {
        let (own, next) = direction.split_at(if stage.is_step() { shape.stride() } else { 0 });
        for i in 0..if stage.is_step() { shape.states } else { 0 } {
            defects[i] = next[i] - vector::dot(own, &self.transition(shape, stage.index)[i * padded(own.len())..]);
        }
    }

    /// Adds the defects' transposed Jacobian times costates.
    #[inline(always)]
    pub fn add_transposed(&self, shape: &Shape, stage: Stage, costates: &[T], product: &mut [T]) {
        if stage.is_step() {
            let ((own, next), costates) = (product.split_at_mut(shape.stride()), &costates[..shape.states]);
            add_transposed(own, -T::ONE, self.transition(shape, stage.index), costates);
            vector::add_scaled(&mut next[..shape.states], T::ONE, costates);
        }
    }
}

/// `out += scale·matrixᵀ·factors`, for an `out` without padding.
#[inline(always)]
fn add_transposed<T: Real>(out: &mut [T], scale: T, matrix: &[T], factors: &[T]) {
    let stride = padded(out.len());
    for (strip, out) in out.chunks_mut(STRIP).enumerate() {
        let mut sums = [T::ZERO; STRIP];
        dense::add_transposed(&mut sums, (matrix, stride), factors, strip * STRIP..strip * STRIP + out.len());
        vector::add_scaled(out, scale, &sums);
    }
}
