//! The semismooth Newton step on the augmented Lagrangian.

use super::Workspace;
use super::line_search::Line;
use crate::methods::system::Linearization;
use crate::model::Problem;
use crate::scalar::{Real, vector};

/// The factor on the proximal weight when rounding spoils a factorization, and its limit beside the cost's scale.
const RESCUE_GROWTH: f64 = 10.0;
const RESCUE_LIMIT: f64 = 1e6;

/// How an inequality that lies right on its bound counts. In (8.2) it is active.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AtBound {
    Active,
    Free,
}

impl<T: Real> Workspace<'_, T> {
    /// Computes the forces and the active set at the present point. Returns how many weights have changed.
    pub fn update_forces<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, at_bound: AtBound) -> T {
        let bounded = problem.shape().bounded();
        vector::assign(&mut self.shifted[..bounded], [self.image, self.shifts], |[value, shift]| value + shift);
        let entries = [&*self.shifted, self.penalties, self.lower, self.upper];
        vector::assign(&mut self.forces[..bounded], entries, |[shifted, penalty, lower, upper]| {
            penalty * (shifted - shifted.clamp(lower, upper))
        });

        core::mem::swap(&mut self.weights, &mut self.last_weights);
        vector::assign(&mut self.weights[..bounded], entries, |[shifted, penalty, lower, upper]| {
            let is_outside = (shifted < lower) | (shifted > upper) | (lower == upper);
            let is_active =
                if at_bound == AtBound::Free { is_outside } else { (shifted <= lower) | (shifted >= upper) };
            if is_active { penalty } else { T::ZERO }
        });
        let changes = vector::sum([&self.weights[..bounded], self.last_weights], |[new, old]| T::from_bool(new != old));
        if core::mem::take(&mut self.has_carried_forces) && changes == T::ZERO {
            self.forces[..bounded].copy_from_slice(&self.duals[..bounded]);
        }
        self.data.system.transposed_times(problem, self.forces, self.pull);
        changes
    }

    /// Solves for the direction. Returns the slope along it, the cost's curvature, and its squared scaled length.
    pub fn newton_direction<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        follows_dynamics: bool,
    ) -> Option<[T; 3]> {
        let shape = problem.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        while !self.data.system.factor(problem, (self.proximal, self.data.metric), self.weights) {
            self.proximal *= T::of(RESCUE_GROWTH);
            if !(self.proximal > T::ZERO
                && self.proximal < T::of(RESCUE_LIMIT) * self.cost_scale.max(self.data.concavity))
            {
                return None;
            }
        }
        let proximal = self.proximal;
        let terms = [&*self.product, self.data.slope, self.image, self.center, self.data.metric];
        vector::update(&mut self.pull[..n], terms, |pull, [hx, q, x, center, metric]| {
            (proximal * metric).fma(x - center, hx + q + pull)
        });
        let gradient = &self.pull[..n];
        vector::assign(&mut self.change[..n], [gradient], |[entry]| -entry);
        if shape.states > 0 && !follows_dynamics {
            self.duals[..bounded].fill(T::ZERO);
            vector::assign(&mut self.duals[bounded..all], [&self.image[bounded..]], |[defect]| -defect);
            self.data.system.solve(problem, self.weights, self.change, self.duals);
            self.image[bounded..].fill(T::ZERO);
        } else {
            self.data.system.solve_homogeneous(problem, self.change, self.duals);
        }
        self.data.system.hessian_times(problem, self.change, self.product_change);
        let sums = |[slope, curvature, length]: [T; 3], [d, g, hd, metric]: [T; 4]| {
            [d.fma(g, slope), d.fma(hd, curvature), d.fma(metric * d, length)]
        };
        Some(vector::reduce([&self.change[..n], gradient, self.product_change, self.data.metric], sums, |a, b| a + b))
    }

    /// The step that minimizes the augmented Lagrangian along the direction.
    #[inline(always)]
    pub fn exact_step<M: Linearization<T>>(&self, problem: &Problem<T, M>, [slope, curvature, length]: [T; 3]) -> T {
        let Self { shifted, change, penalties, lower, upper, forces, .. } = self;
        let (shifted, curvature) =
            (&shifted[..problem.shape().bounded()], self.proximal.fma(length, curvature).max(T::ZERO));
        // Without descent only the costates have anything to gain.
        if slope < T::ZERO {
            Line { slope, curvature, shifted, change, penalties, lower, upper, forces }.minimize()
        } else {
            T::ONE
        }
    }

    #[inline(always)]
    pub fn advance<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, step: T) {
        let shape = problem.shape();
        if self.carries_forces {
            let entries = [&*self.forces, self.weights, self.change];
            vector::assign(&mut self.duals[..shape.bounded()], entries, |[force, weight, change]| {
                (step * weight).fma(change, force)
            });
            self.has_carried_forces = true;
        }
        vector::add_scaled(&mut self.image[..shape.bounded()], step, self.change);
        vector::add_scaled(&mut self.product[..shape.variables()], step, self.product_change);
        vector::add_scaled(
            &mut self.forces[shape.bounded()..shape.multipliers()],
            T::ONE,
            &self.duals[shape.bounded()..],
        );
    }
}
