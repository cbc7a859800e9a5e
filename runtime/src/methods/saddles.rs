//! Leaving a maximum or a saddle, where no method has a gradient to follow.
//!
//! Without stored second derivatives, the direction comes from conjugate gradients on differences of the Lagrangian's
//! gradient. A stiff penalty keeps it along the constraints that are active.

use crate::audit::{Audited, Auditor, Evaluation, Weights, simulate};
use crate::linalg::Arena;
use crate::model::{Claim, Model, Problem, RowKind};
use crate::scalar::{ByPrecision, Real, vector};

/// The length of a difference, beside the variables.
const NUDGE: ByPrecision = ByPrecision(1e-8, 1e-3);
/// The penalty, and the least curvature that differences can show, beside the size of the Hessian.
const STIFFNESS: ByPrecision = ByPrecision(1e3, 1e1);
const RESOLUTION: ByPrecision = ByPrecision(1e-4, 3e-2);
/// Conjugate gradients have seen every direction once the residual is this share of the first.
const EXHAUSTED: ByPrecision = ByPrecision(1e-6, 1e-3);
/// How far the variable that moves most is sent along the direction.
const KICK: f64 = 0.1;

/// Whether a bound, a row or a defect holds a solution, so that a direction must keep to it.
#[inline(always)]
pub fn is_active<T: Real, M: Model<T>>(problem: &Problem<T, M>, multipliers: &[T], place: usize, flat: T) -> bool {
    place >= problem.shape().bounded()
        || multipliers[place].abs() > flat
        || problem.lower[place] == problem.upper[place]
        || problem.kind_at(place) == RowKind::Relaxed
}

/// Moves along `direction` or against it, whichever the bounds leave more of.
pub fn kick<T: Real, M: Model<T>>(problem: &Problem<T, M>, variables: &mut [T], direction: &[T]) {
    let entries = [&*variables, direction, problem.lower, problem.upper];
    let moved = |step: T, [x, change, lower, upper]: [T; 4]| step.fma(change, x).clamp(lower, upper);
    let length = |step: T| vector::sum(entries, |entry| (moved(step, entry) - entry[0]).abs());
    let step = T::of(KICK) / vector::norm(direction);
    let step = if length(-step) > length(step) { -step } else { step };
    vector::update(variables, [direction, problem.lower, problem.upper], |x, [a, b, c]| moved(step, [x, a, b, c]));
}

pub struct Differences<'a, T> {
    auditor: Auditor<'a, T>,
    /// At the solution, and beside it.
    here: Evaluation<'a, T>,
    there: Evaluation<'a, T>,
    /// The variables there, and then the multipliers of rows and dynamics.
    point: &'a mut [T],
    residual: &'a mut [T],
}

impl<'a, T: Real> Differences<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Audited<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        Self {
            auditor: Auditor::new(model, arena),
            here: Evaluation::new(shape, arena),
            there: Evaluation::new(shape, arena),
            point: arena.take(shape.multipliers()),
            residual: arena.take(shape.variables()),
        }
    }

    /// Says whether it has written a direction whose curvature is below `-flat`, within so many `products`.
    #[inline(never)]
    pub fn find<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        solution: Claim<T>,
        (flat, products): (T, usize),
        direction: &mut [T],
    ) -> bool {
        // The differences must see the same rounding of the rollout on both sides.
        direction.fill(T::ZERO);
        self.move_by(problem, solution, direction, T::ZERO);
        core::mem::swap(&mut self.here, &mut self.there);
        for i in 0..direction.len() {
            direction[i] = if self.is_held(problem, solution, i, flat) { T::ZERO } else { vector::scattered(i, 0) };
        }
        let first = vector::dot(direction, direction);
        if first == T::ZERO {
            return false;
        }
        self.residual.copy_from_slice(direction);
        self.multiply(problem, solution, direction, [T::ZERO, flat]);
        let size = vector::norm(self.there.gradient);
        let (stiffness, shift) = (T::pick(STIFFNESS) * size.max(flat), flat.max(T::pick(RESOLUTION) * size));
        let mut squares = first;
        for _ in 0..products {
            self.multiply(problem, solution, direction, [stiffness, flat]);
            vector::add_scaled(self.there.gradient, shift, direction);
            let curvature = vector::dot(direction, self.there.gradient);
            if !(curvature > T::ZERO) {
                return curvature < T::ZERO;
            }
            vector::add_scaled(self.residual, -squares / curvature, self.there.gradient);
            let before = core::mem::replace(&mut squares, vector::dot(self.residual, self.residual));
            if squares.sqrt() <= T::pick(EXHAUSTED) * first.sqrt() {
                break;
            }
            vector::update(direction, [self.residual], |entry, [residual]| (squares / before).fma(entry, residual));
        }
        false
    }

    /// Whether a variable cannot move, or not smoothly.
    fn is_held<M: Audited<T>>(&self, problem: &Problem<T, M>, solution: Claim<T>, i: usize, flat: T) -> bool {
        let (price, x) = (self.auditor.price(problem, i), solution.variables[i]);
        let is_switched = problem.model.switching().is_some() && problem.shape().states > 0;
        let is_at_kink = x == T::ZERO && (price.isolates_zero() || price.per_unit > T::ZERO);
        problem.is_given(i)
            || problem.shape().is_simulated(i)
            || is_active(problem, solution.multipliers, i, flat)
            || is_at_kink
            || is_switched && x <= price.least()
    }

    /// Evaluates `there` at a step along `direction`, with the solution's multipliers.
    fn move_by<M: Audited<T>>(&mut self, problem: &Problem<T, M>, solution: Claim<T>, direction: &[T], step: T) {
        vector::assign(&mut self.point[..direction.len()], [solution.variables, direction], |[x, change]| {
            step.fma(change, x)
        });
        if problem.shape().single_shooting {
            simulate(problem, self.point, solution.multipliers, &mut self.there);
        }
        let weights = Weights { cost: T::ONE, multipliers: solution.multipliers, total_time: solution.time_multiplier };
        self.auditor.evaluate(problem, self.point, weights, &mut self.there);
    }

    /// Leaves the penalized Hessian times `direction` as the gradient `there`.
    fn multiply<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        solution: Claim<T>,
        direction: &[T],
        [stiffness, flat]: [T; 2],
    ) {
        let (shape, n) = (problem.shape(), direction.len());
        let step = T::pick(NUDGE) * vector::norm(solution.variables).max(T::ONE) / vector::norm(direction);
        self.move_by(problem, solution, direction, step);
        let penalized = if shape.single_shooting { shape.bounded() } else { shape.multipliers() };
        let holds = |place: usize| is_active(problem, solution.multipliers, place, flat);
        if stiffness > T::ZERO && (n..penalized).any(holds) {
            self.point[n..].copy_from_slice(&solution.multipliers[n..]);
            for (row, place) in (0..penalized - n).map(|row| (row, n + row)) {
                if holds(place) {
                    self.point[place] += stiffness * (self.there.values[row] - self.here.values[row]);
                }
            }
            let total_time = stiffness.fma(self.there.overtime - self.here.overtime, solution.time_multiplier);
            let weights = Weights { cost: T::ONE, multipliers: self.point, total_time };
            self.auditor.evaluate(problem, self.point, weights, &mut self.there);
        }
        for i in 0..n {
            let change = (self.there.gradient[i] - self.here.gradient[i]) / step;
            self.there.gradient[i] = if self.is_held(problem, solution, i, flat) { T::ZERO } else { change };
        }
    }
}
