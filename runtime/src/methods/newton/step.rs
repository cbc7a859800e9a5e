//! The Newton step. Each side's equation is solved for its multiplier, which leaves the symmetric system.

use super::{Side, Smoothing, Workspace};
use crate::methods::system::{Linearization, shifts};
use crate::model::{Problem, Shape};
use crate::scalar::{ByPrecision, Real, vector};

/// A step meets the linearized equalities once it misses them by this share of their violation, or by rounding.
const EXACT: ByPrecision = ByPrecision(1e-6, 1e-3);
const ROUNDING: ByPrecision = ByPrecision(1e-13, 1e-6);
/// Rounds of refinement. One that removes less than this share of the squared miss shows that they contradict each other,
/// as does one that needs more than this multiple of its correction.
const REFINEMENTS: u32 = 4;
const LEAST_GAIN: f64 = 0.5;
const LARGEST_MULTIPLE: ByPrecision = ByPrecision(1e4, 1e2);

/// Writes the W and e of every lower (0) or upper (1) side, and zeros where there is none.
#[inline(always)]
fn side_terms<T: Real>(
    smoothing: impl Smoothing<T>,
    side: usize,
    entries: [&[T]; 4],
    weights: &mut [T],
    pushes: &mut [T],
) {
    let ([values, bounds, multipliers, slacks], pushes) =
        (entries.map(|entry| &entry[..weights.len()]), &mut pushes[..weights.len()]);
    for i in 0..weights.len() {
        let (weight, push) = smoothing.linearize(Side::new(side, [values[i], bounds[i], multipliers[i], slacks[i]]));
        (weights[i], pushes[i]) = if bounds[i].is_finite() { (weight, push) } else { (T::ZERO, T::ZERO) };
    }
}

/// The lower and the upper sides' vectors, cut to a length that the compiler then knows.
#[inline(always)]
fn both<'s, T>(sides: &'s [&mut [T]; 2], length: usize) -> [&'s [T]; 2] {
    [&sides[0][..length], &sides[1][..length]]
}

#[inline(always)]
fn both_mut<'s, T>([lower, upper]: &'s mut [&mut [T]; 2], length: usize) -> [&'s mut [T]; 2] {
    [&mut lower[..length], &mut upper[..length]]
}

impl<T: Real> Workspace<'_, T> {
    /// Computes the step at the point that was linearized. Says whether there is one.
    pub fn direction<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>) -> bool {
        self.direction_with(problem, smoothing, |_| {})
    }

    /// The same, after `adjust` has changed by how much each row should move.
    pub fn direction_with<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
        adjust: impl FnOnce(&mut [T]),
    ) -> bool {
        self.origin.copy_from_slice(self.current.image);
        self.pose(problem.shape(), smoothing);
        adjust(self.duals);
        self.factor_with_right_inertia(problem) && self.solve(problem)
    }

    /// Whether the step needs no shift for its inertia.
    pub fn is_definite<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>) -> bool {
        self.origin.copy_from_slice(self.current.image);
        self.pose(problem.shape(), smoothing);
        self.system.factor(problem, (self.least_shifts()[1], self.ones), self.weights)
    }

    /// The shift that every step has, and the one with the damping.
    fn least_shifts(&self) -> [T; 2] {
        let least = self.least_shift * self.scale * self.strictness;
        [least, least.max(self.damping * self.scale)]
    }

    /// Another step from the same factors, for rows and defects that begin at the `origin`.
    pub fn redirect<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>) -> bool {
        self.pose(problem.shape(), smoothing);
        self.solve(problem)
    }

    /// Writes the weights and the right-hand side. Each side's W waits in the trial's multipliers, and its e in its change.
    #[inline(always)]
    fn pose<S: Smoothing<T>>(&mut self, shape: &Shape, smoothing: S) {
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        let (current, stiffness) = (&self.current, self.equality_weight * self.scale);
        let (image, targets) = (&self.origin[..bounded], &self.targets[..bounded]);
        let (bounds, sides) = (both(&self.bounds, bounded), both(&current.sides, bounded));
        let slacks = both(&current.slacks, bounded);
        let (weights, duals) = (&mut self.weights[..bounded], &mut self.duals[..bounded]);
        let (side_weights, pushes) =
            (both_mut(&mut self.trial.sides, bounded), both_mut(&mut self.side_changes, bounded));
        for side in 0..2 {
            side_terms(
                smoothing,
                side,
                [image, bounds[side], sides[side], slacks[side]],
                side_weights[side],
                pushes[side],
            );
        }
        for i in 0..bounded {
            let weight = side_weights[0][i] + side_weights[1][i];
            let wanted = weight.select((pushes[0][i] - pushes[1][i]) / weight, T::ZERO);
            (weights[i], duals[i]) =
                if targets[i].is_nan() { (weight, wanted) } else { (stiffness, targets[i] - image[i]) };
        }
        vector::assign(&mut self.duals[bounded..all], [&self.origin[bounded..]], |[defect]| -defect);
        vector::assign(&mut self.change[..n], [self.stationarity], |[entry]| -entry);
        if !S::CORRECTS {
            self.change[..n].fill(T::ZERO);
            self.duals[bounded..all].fill(T::ZERO);
            vector::update(
                &mut self.duals[..bounded],
                [self.targets],
                |wanted, [target]| if target.is_nan() { wanted } else { T::ZERO },
            );
        }
    }

    #[inline(always)]
    fn solve<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let shape = problem.shape();
        self.system.solve(problem, self.weights, self.change, self.duals);
        if self.refines && self.has_equalities {
            self.meet_equalities(problem);
        }
        self.split_between_sides(shape.bounded());
        (vector::norm(&self.change[..shape.variables()]) + vector::norm(&self.duals[..shape.multipliers()])).is_finite()
    }

    /// An equality enters the recursion with a finite weight, which keeps the cost to go bounded even where the inputs
    /// have little effect on it. Further sweeps with the same factors remove what that leaves of its residual.
    #[inline(never)]
    fn meet_equalities<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let (n, bounded, all) = (problem.shape().variables(), problem.shape().bounded(), problem.shape().multipliers());
        let miss = |[target, value, change]: [T; 3]| if target.is_nan() { T::ZERO } else { target - value - change };
        let violation = vector::largest([self.targets, self.origin], |[target, value]| miss([target, value, T::ZERO]));
        for _ in 0..REFINEMENTS {
            let left = vector::largest([self.targets, self.origin, self.change], miss);
            if !(left > T::pick(EXACT).fma(violation, T::pick(ROUNDING))) {
                return;
            }
            let (change, duals) = (&mut *self.trial.image, &mut *self.trial.equalities);
            change[..n].fill(T::ZERO);
            duals[bounded..all].fill(T::ZERO);
            vector::assign(&mut duals[..bounded], [self.targets, self.origin, self.change], miss);
            self.system.solve(problem, self.weights, change, duals);
            // The multiple of the correction that leaves the least.
            let products = |[missed, along, moved]: [T; 3], [target, value, old, new]: [T; 4]| {
                let (miss, new) = (miss([target, value, old]), if target.is_nan() { T::ZERO } else { new });
                [miss.fma(miss, missed), miss.fma(new, along), new.fma(new, moved)]
            };
            let [missed, along, moved] =
                vector::reduce([self.targets, self.origin, self.change, change], products, |a, b| a + b);
            let multiple = (along / moved).min(T::pick(LARGEST_MULTIPLE));
            if !(multiple * (along + along - multiple * moved) >= T::of(LEAST_GAIN) * missed) {
                return;
            }
            vector::add_scaled(&mut self.change[..bounded], multiple, change);
            vector::add_scaled(&mut self.duals[..all], multiple, duals);
        }
    }

    /// Shifts the Hessian until it is positive definite along the constraints, as IPOPT does.
    fn factor_with_right_inertia<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let [least, mut shift] = self.least_shifts();
        let mut larger = shifts(shift, self.regularization, self.scale);
        while !self.system.factor(problem, (shift, self.ones), self.weights) {
            let Some(next) = larger.next() else { return false };
            shift = next;
        }
        self.is_convex = self.is_exact && shift <= least;
        if shift > least {
            self.regularization = shift;
        }
        true
    }

    /// Divides each net multiplier's change between its two sides, and leaves only the equalities' in `duals`.
    #[inline(always)]
    fn split_between_sides(&mut self, bounded: usize) {
        let (change, targets) = (&self.change[..bounded], &self.targets[..bounded]);
        let ([lower, upper], [low_weights, high_weights]) =
            (both(&self.bounds, bounded), both(&self.trial.sides, bounded));
        let ([down, up], duals) = (both_mut(&mut self.side_changes, bounded), &mut self.duals[..bounded]);
        for i in 0..bounded {
            let (low, high) = (down[i] - low_weights[i] * change[i], up[i] + high_weights[i] * change[i]);
            // The stiffer side's own formula would magnify the rounding in the step, so it takes the remainder.
            let (low, high) = if low_weights[i] > high_weights[i] || !upper[i].is_finite() {
                (high - duals[i], high)
            } else {
                (low, low + duals[i])
            };
            down[i] = if lower[i].is_finite() { low } else { T::ZERO };
            up[i] = if upper[i].is_finite() { high } else { T::ZERO };
            duals[i] = if targets[i].is_nan() { T::ZERO } else { duals[i] };
        }
    }

    /// Evaluates the point at `share` of the step as the trial point.
    pub fn step_to<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, smoothing: impl Smoothing<T>, share: T) {
        let shape = problem.shape();
        let (current, trial) = (&self.current, &mut self.trial);
        vector::assign(&mut trial.image[..shape.variables()], [current.image, self.change], |[x, change]| {
            share.fma(change, x)
        });
        vector::assign(
            &mut trial.equalities[..shape.multipliers()],
            [current.equalities, self.duals],
            |[y, change]| share.fma(change, y),
        );
        smoothing.move_sides(self, shape, share);
        self.evaluate_trial(problem);
        smoothing.settle(self, shape);
    }
}
