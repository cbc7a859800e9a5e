//! A Riccati sweep whose stages are generated kernels. A small static problem is its one-step case: an
//! unrolled sparse LDLᵀ.

use super::dense::Blocks;
use crate::linalg::Arena;
use crate::model::plan::Backend;
use crate::model::program::variant;
use crate::model::{Kernel, Plan, Problem, Program};
use crate::scalar::Real;

pub struct StagedFactor<'a, T> {
    factors: &'a mut [T],
    /// The packed Hessian of the cost to go, at each node.
    cost_to_go: &'a mut [T],
    blocks: Blocks<'a, T>,
}

#[inline(always)]
fn triangle<Table>(plan: &Plan<Table>) -> usize {
    plan.states * (plan.states + 1) / 2
}

impl<'a, T: Real> StagedFactor<'a, T> {
    #[inline(always)]
    pub fn new<Table>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self {
        let used = usize::from(plan.backend == Backend::Kernels);
        Self {
            factors: arena.take(used * (plan.steps * plan.factors + plan.start_factors)),
            cost_to_go: arena.take((plan.steps + 1) * triangle(plan)),
            blocks: Blocks::new(plan, arena),
        }
    }

    /// How many steps, from the first, a change in the weights reaches. One more than all means the end too.
    #[inline(always)]
    fn reach<Table>(plan: &Plan<Table>, now: &[T], before: &[T]) -> Option<usize> {
        let last_change = |now: &[T], before: &[T]| {
            let differs = |(a, b): (&[T], &[T])| a.iter().zip(b).fold(false, |any, (a, b)| any | (a != b));
            let block = now.chunks(16).zip(before.chunks(16)).rposition(differs)?;
            (16 * block..now.len().min(16 * block + 16)).rfind(|&i| now[i] != before[i])
        };
        let n = plan.variables();
        let by_variables = last_change(&now[..n], &before[..n]).map(|i| (i + plan.inputs) / plan.stride().max(1));
        let by_rows = last_change(&now[n..], &before[n..])
            .map(|i| i.checked_div(plan.rows).unwrap_or(plan.steps).min(plan.steps) + 1);
        by_variables.max(by_rows)
    }

    /// `weights` holds the diagonal and then the rows' weights; `before` is what the factors now stand for.
    #[inline(always)]
    pub fn factor<P: Program<Real = T>>(
        &mut self,
        problem: &Problem<P>,
        data: &[T],
        weights: &[T],
        before: Option<&[T]>,
    ) -> bool {
        let plan = problem.plan();
        let Some(reach) = before.map_or(Some(plan.steps + 1), |before| Self::reach(plan, weights, before)) else {
            return true;
        };
        let (diagonal, rows) = weights.split_at(plan.variables());
        let mut inertia = [T::ZERO];
        if plan.states > 0 && reach > plan.steps {
            let (end, outputs) =
                (plan.end(), &mut [&mut [][..], &mut self.cost_to_go[plan.steps * triangle(plan)..], &mut inertia]);
            problem.call(
                Kernel::Factor,
                end,
                &[&data[plan.steps * plan.data..], &[], &rows[end.rows()], &[], &[]],
                outputs,
            );
        }
        for index in (0..reach.min(plan.steps)).rev() {
            let stage = plan.step(index);
            let (own, later) = self.cost_to_go[index * triangle(plan)..].split_at_mut(triangle(plan));
            let (data, diagonal, rows) = (&data[index * plan.data..], &diagonal[stage.window..], &rows[stage.rows()]);
            if plan.dense_blocks {
                let is_first = before.is_none() && index + 1 == plan.steps;
                if is_first || plan.data > 0 {
                    problem.call(Kernel::Transition, stage, &[data], &mut [self.blocks.transition]);
                }
                problem.call(Kernel::Arrival, stage, &[data, diagonal, rows, later], &mut [self.blocks.curvature]);
                self.blocks.multiply(plan);
            }
            let outputs = &mut [&mut self.factors[index * plan.factors..], own, &mut inertia];
            problem.call(Kernel::Factor, stage, &[data, diagonal, rows, later, self.blocks.product], outputs);
            if inertia[0] != T::ZERO {
                return false;
            }
        }
        if plan.free_start {
            let outputs = &mut [&mut self.factors[plan.steps * plan.factors..], &mut [], &mut inertia];
            problem.call(
                Kernel::Factor,
                plan.step(0).with(variant::START),
                &[&[], diagonal, &[], self.cost_to_go, &[]],
                outputs,
            );
        }
        inertia[0] == T::ZERO
    }

    /// Solves in place. `duals` holds the right-hand sides of rows and dynamics, unless `homogeneous`.
    #[inline(always)]
    pub fn solve<P: Program<Real = T>>(
        &self,
        problem: &Problem<P>,
        (data, weights): (&[T], &[T]),
        direction: &mut [T],
        duals: &mut [T],
        homogeneous: bool,
    ) {
        let plan = problem.plan();
        let (rows, defects) = duals.split_at_mut(plan.all_rows());
        macro_rules! sweep {
            ($kernel:expr, $indices:expr) => {
                for index in $indices {
                    let stage = plan.step(index);
                    let (factors, later) =
                        (&self.factors[index * plan.factors..], &self.cost_to_go[(index + 1) * triangle(plan)..]);
                    let inputs = &[&data[index * plan.data..], factors, later, &weights[stage.rows()]];
                    let outputs = &mut [
                        &mut direction[stage.window..],
                        &mut rows[stage.rows()],
                        &mut defects[index * plan.states..],
                    ];
                    problem.call($kernel, if homogeneous { stage.lean() } else { stage }, inputs, outputs);
                }
            };
        }
        sweep!(Kernel::Backward, (0..plan.steps).rev());
        if plan.free_start {
            let inputs = &[&[][..], &self.factors[plan.steps * plan.factors..], &[], &[]];
            problem.call(Kernel::Forward, plan.step(0).with(variant::START), inputs, &mut [direction]);
        }
        problem.mask_fixed(direction);
        sweep!(Kernel::Forward, 0..plan.steps);
    }
}
