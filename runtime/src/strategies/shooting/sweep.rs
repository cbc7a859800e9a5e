//! The backward sweep along a rollout, which gives the gradient and each step's gains.

use super::Expanded;
use super::stage_qp::StageQp;
use crate::linalg::riccati;
use crate::methods::penalty::shooting::{Penalized, Trajectory, is_lean};
use crate::model::kernels::Expansion;
use crate::model::{Shape, Stage};
use crate::scalar::{Real, vector};

#[inline(always)]
pub fn gains_per_step(shape: &Shape) -> usize {
    shape.inputs * (1 + shape.states)
}

/// One sweep, with what it has gathered so far.
pub struct Sweep<'a, 'w, T: Real, M: Expanded<T>> {
    pub penalized: &'a Penalized<'a, T, M>,
    pub kernels: &'a M::Expansion,
    pub path: &'a Trajectory<'a, T>,
    pub gradient: &'a mut [T],
    pub gains: &'a mut [T],
    pub weights: &'a mut [T],
    pub caution: &'a [T],
    pub qp: &'a mut StageQp<'w, T>,
    pub damping: T,
    pub is_exact: bool,
    pub residual: T,
    pub slope: T,
}

impl<T: Real, M: Expanded<T>> Sweep<'_, '_, T, M> {
    /// Writes the gradient, and the quadratic model of the cost from this stage on: into `model`, or else the QP.
    #[inline(always)]
    fn expand(&mut self, stage: Stage, later: &[T], model: Option<&mut [T]>) {
        let (problem, path, model) = (self.penalized.problem, self.path, model.unwrap_or(self.qp.model));
        let (at, window, forces) = (problem.at(stage), &path.variables[stage.window..], &path.forces[stage.rows()]);
        let (stash, gradient) = (&path.stash[problem.model.stash().first(stage)..], &mut self.gradient[stage.window..]);
        let caution = &self.caution[stage.rows()];
        if !self.is_exact && is_lean(stage, forces) && is_lean(stage, caution) {
            return self.kernels.expand_lean(at, window, stash, later, gradient, model);
        }
        let (first, penalties) = (problem.shape().variables() + stage.first_row, self.penalized.penalties);
        let entries = [forces, &penalties[stage.pattern..], &problem.lower[first..], &problem.upper[first..], caution];
        vector::assign(&mut self.weights[..stage.row_count], entries, |[force, penalty, lower, upper, caution]| {
            if (force != T::ZERO) | (lower == upper) { penalty } else { caution * penalty }
        });
        if self.is_exact {
            self.kernels.curve(stage.part, at, window, stash, forces, self.weights, later, gradient, model)
        } else {
            self.kernels.expand(stage.part, at, window, stash, forces, self.weights, later, gradient, model)
        }
    }

    #[inline(always)]
    fn measure(&mut self, variables: core::ops::Range<usize>) {
        let problem = self.penalized.problem;
        for i in variables {
            let entry = vector::projected_gradient(
                self.path.variables[i],
                self.gradient[i],
                problem.lower[i],
                problem.upper[i],
            );
            self.residual = self.residual.worst(entry.abs());
        }
    }
}

/// A stage that is not convex leaves NaN in the slope, and the sweep goes on for the sake of the gradient.
impl<T: Real, M: Expanded<T>> riccati::Stages<T> for Sweep<'_, '_, T, M> {
    #[inline(always)]
    fn end(&mut self, cost_to_go: &mut [T]) {
        let shape = self.penalized.problem.shape();
        if shape.states > 0 {
            self.expand(shape.end(), &[], Some(cost_to_go));
        }
    }

    #[inline(always)]
    fn step(&mut self, index: usize, later: &[T], cost_to_go: &mut [T]) -> bool {
        let (problem, kernels, shape) = (self.penalized.problem, self.kernels, self.penalized.problem.shape());
        let (stage, inputs) = (shape.step(index), shape.inputs_of(index));
        self.expand(stage, later, None);
        self.measure(inputs.clone());
        let gains = &mut self.gains[index * gains_per_step(shape)..];
        self.slope += self.qp.solve(
            problem,
            (inputs.start, shape.inputs),
            self.path.variables,
            self.damping,
            gains,
            #[inline(always)]
            |[model, free, held, damping], gains, slopes| {
                kernels.gains(problem.at(stage), model, free, held, damping, gains, cost_to_go, slopes)
            },
        );
        true
    }

    #[inline(always)]
    fn start(&mut self, cost_to_go: &[T]) -> bool {
        let (problem, kernels, shape) = (self.penalized.problem, self.kernels, self.penalized.problem.shape());
        if shape.free_start {
            problem.mask_fixed(self.gradient);
            self.measure(0..shape.states);
            self.qp.model[..cost_to_go.len()].copy_from_slice(cost_to_go);
            let (at, gains) = (problem.at(shape.step(0)), &mut self.gains[shape.steps * gains_per_step(shape)..]);
            self.slope += self.qp.solve(
                problem,
                (0, shape.states),
                self.path.variables,
                self.damping,
                gains,
                |[model, free, held, damping], gains, slopes| {
                    kernels.gains_at_start(at, model, free, held, damping, gains, slopes)
                },
            );
        }
        true
    }
}
