//! The augmented Lagrangian subproblem in its two forms. `z` is the copy of Cx that must lie in the sets.

use super::Needs;
use crate::linalg::Arena;
use crate::methods::proximal::Composite;
use crate::methods::qpalm::Quadratic;
use crate::model::{Problem, Shape};
use crate::scalar::{Real, vector};

/// What stays fixed during one subproblem, and the values at the point last evaluated.
pub struct Subproblem<'a, T> {
    /// 1/μ for each constrained bound and row, far more for a hard equality, and 0 for the rest.
    pub weights: &'a mut [T],
    /// 1 where z is a variable of the subproblem.
    pub movable: &'a mut [T],
    /// ŷ divided by the weight.
    pub shifts: &'a mut [T],
    /// 1/μ
    pub penalty: T,
    /// ρ
    pub proximal: T,
    /// `[x̂ | rows | defects]` at the proximal center, with the cost and its gradient there.
    pub center: &'a mut [T],
    pub center_cost: T,
    pub center_gradient: &'a mut [T],
    /// The change from the center, and the multipliers that it implies.
    pub change: &'a mut [T],
    pub forces: &'a mut [T],
    pub product: &'a mut [T],
}

impl<'a, T: Real> Subproblem<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, arena: &mut Arena<'a, T>) -> Self {
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        Self {
            weights: arena.take(bounded),
            movable: arena.take(bounded),
            shifts: arena.take(all),
            penalty: T::ONE,
            proximal: T::ZERO,
            center: arena.take(all),
            center_cost: T::ZERO,
            center_gradient: arena.take(n),
            change: arena.take(all),
            forces: arena.take(all),
            product: arena.take(n),
        }
    }
}

pub struct Evaluator<'a, 'd, 'w, T, M> {
    pub problem: &'a Problem<'a, T, M>,
    pub data: &'a mut Quadratic<'d, T>,
    pub state: &'a mut Subproblem<'w, T>,
}

impl<T: Real, M: Needs<T>> Evaluator<'_, '_, '_, T, M> {
    /// The cost and the proximal term after the change.
    fn cost(&mut self) -> T {
        let (state, n) = (&mut *self.state, self.problem.shape().variables());
        self.data.system.hessian_times(self.problem, state.change, state.product);
        let proximal = state.proximal;
        vector::update(&mut state.product[..n], [state.change, self.data.metric], |product, [d, metric]| {
            (proximal * metric).fma(d, product)
        });
        state.center_cost
            + vector::sum([&state.change[..n], state.product, state.center_gradient], |[d, hd, g]| {
                d * T::HALF.fma(hd, g)
            })
    }

    /// Finds the best x for this z, by one solve with the cached factorization.
    pub fn eliminate(&mut self, z: &[T]) {
        let (state, shape) = (&mut *self.state, self.problem.shape());
        let (n, bounded) = (shape.variables(), shape.bounded());
        vector::assign(&mut state.change[..n], [state.center_gradient], |[gradient]| -gradient);
        let entries = [z, state.shifts, state.center, state.movable, self.problem.lower, state.weights];
        vector::assign(&mut state.forces[..bounded], entries, |[z, shift, center, movable, target, weight]| {
            weight.select(movable.select(z, target) - shift - center, T::ZERO)
        });
        vector::assign(&mut state.forces[bounded..shape.multipliers()], [&state.center[bounded..]], |[defect]| -defect);
        self.data.system.solve(self.problem, state.weights, state.change, state.forces);
    }

    /// The marginal function.
    fn condensed(&mut self, z: &[T]) -> T {
        self.eliminate(z);
        let (state, bounded) = (&*self.state, self.problem.shape().bounded());
        let penalty = vector::sum([&state.forces[..bounded], state.weights], |[force, weight]| {
            weight.select(force * force / weight, T::ZERO)
        });
        T::HALF.fma(penalty, self.cost())
    }

    /// The augmented Lagrangian in z and x together, with every equality penalized.
    fn extended(&mut self, point: &[T]) -> T {
        let (state, shape) = (&mut *self.state, self.problem.shape());
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        let (z, x) = point.split_at(bounded);
        vector::assign(&mut state.change[..n], [x, state.center], |[x, center]| x - center);
        self.problem.mask_fixed(state.change);
        self.data.system.complete_image(self.problem, state.change);
        let entries = [z, state.shifts, state.center, state.change, state.weights];
        vector::assign(&mut state.forces[..bounded], entries, |[z, shift, center, change, weight]| {
            weight * (center + change + shift - z)
        });
        let (penalty, defects) =
            (state.penalty, [&state.shifts[bounded..], &state.center[bounded..], &state.change[bounded..]]);
        vector::assign(&mut state.forces[bounded..all], defects, |[shift, center, change]| {
            penalty * (center + change + shift)
        });
        let squares = vector::dot(&state.forces[..all], state.forces);
        (T::HALF / penalty).fma(squares, self.cost())
    }
}

impl<T: Real, M: Needs<T>> Composite<T> for Evaluator<'_, '_, '_, T, M> {
    fn value(&mut self, point: &[T]) -> T {
        if self.problem.model.form().extended { self.extended(point) } else { self.condensed(point) }
    }

    fn gradient(&mut self, point: &[T], gradient: &mut [T]) -> T {
        let (value, shape) = (self.value(point), self.problem.shape());
        let (of_z, of_x) = gradient.split_at_mut(shape.bounded());
        vector::assign(of_z, [self.state.forces, self.state.movable], |[force, movable]| -force * movable);
        if self.problem.model.form().extended {
            self.data.system.transposed_times(self.problem, self.state.forces, of_x);
            vector::update(of_x, [self.state.product, self.state.center_gradient], |pull, [product, gradient]| {
                pull + product + gradient
            });
            self.problem.mask_fixed(of_x);
        }
        value
    }

    fn prox(&mut self, _: T, point: &mut [T]) -> T {
        let (of_variables, of_rows) = point.split_at_mut(self.problem.shape().variables());
        vector::update(of_variables, [self.problem.lower, self.problem.upper], |z, [lower, upper]| {
            z.clamp(lower, upper)
        });
        self.problem.project_rows(of_rows);
        T::ZERO
    }

    fn pins_entries(&self) -> bool {
        self.problem.are_all_sets_boxes()
    }
}
