//! The augmented Lagrangian of a switched or static problem, as a subproblem for the proximal subsolvers.
//!
//! Its constraints are the rows, the defects at the switching times, and the total time. A point holds the
//! variables and then, for pdALX, μ times the multipliers, a scaling that gives both the same curvature.

use crate::integrate::{Intervals, Linking};
use crate::linalg::Arena;
use crate::methods::proximal::Composite;
use crate::model::{Price, Problem, Shape, Simulated, Switched};
use crate::scalar::{Real, vector};

/// The number of constraints.
#[inline(always)]
pub fn constraint_count(shape: &Shape) -> usize {
    shape.all_rows() + shape.dynamics() + 1
}

pub struct Subproblem<'a, T> {
    /// The paper keeps the intervals apart.
    pub linking: Linking,
    /// Whether the multipliers are variables.
    pub primal_dual: bool,
    /// μ, and β which bounds the multipliers.
    pub penalty: T,
    pub bound: T,
    /// yᵉ
    pub estimates: &'a mut [T],
    /// For each variable: its fixed price, its price for each unit, its dwell time, and its bounds.
    pub prices: [&'a mut [T]; 5],
    pub total_time: T,
    /// At the point last evaluated: the variables, the constraints, the updated multipliers and the smooth cost.
    pub variables: &'a mut [T],
    pub values: &'a mut [T],
    pub forces: &'a mut [T],
    pub cost: T,
    pub intervals: Intervals<'a, T>,
    stash: &'a mut [T],
    /// A stage's own gradient.
    local: &'a mut [T],
}

impl<'a, T: Real> Subproblem<'a, T> {
    #[inline(always)]
    pub fn new(model: &(impl Simulated<T> + Switched<T>), arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();

        let (n, count) = (shape.variables(), constraint_count(shape));
        Self {
            linking: Linking::Apart,
            primal_dual: false,
            penalty: T::ONE,
            bound: T::ONE,
            estimates: arena.take(count),
            prices: [(); 5].map(|()| arena.take(n)),
            total_time: T::ZERO,
            variables: arena.take(n),
            values: arena.take(count),
            forces: arena.take(count),
            cost: T::ZERO,
            intervals: Intervals::new(shape, model, arena),
            stash: arena.take(model.stash().total(shape)),
            local: arena.take(shape.stride() + shape.states),
        }
    }

    #[inline(always)]
    pub fn price(&self, i: usize) -> Price<T> {
        let [fixed, per_unit, dwell, lower, upper] = &self.prices;
        let at = |values: &[T]| vector::entry(values, i);
        Price { fixed: at(fixed), per_unit: at(per_unit), dwell: at(dwell), lower: at(lower), upper: at(upper) }
    }

    /// Keeps the multipliers within β, and moves each variable as `prox` says. Returns the sum of their prices.
    #[inline(always)]
    pub fn prox_with(&self, point: &mut [T], prox: impl Fn(usize, Price<T>, T) -> (T, T)) -> T {
        let ((variables, multipliers), limit) = (point.split_at_mut(self.variables.len()), self.bound * self.penalty);
        vector::update(multipliers, [], |scaled, []| scaled.clamp(-limit, limit));
        variables.iter_mut().enumerate().fold(T::ZERO, |total, (i, x)| {
            let (moved, paid) = prox(i, self.price(i), *x);
            *x = moved;
            total + paid
        })
    }

    /// How far a point is from stationary, leaving out the variables that are held.
    #[inline(always)]
    pub fn stationarity(&self, point: &[T], gradient: &[T], is_held: impl Fn(usize) -> bool) -> T {
        let (n, limit) = (self.variables.len(), self.bound * self.penalty);
        let of_variable = |i: usize| {
            let price = self.price(i);
            if point[i] == T::ZERO && price.isolates_zero() || is_held(i) {
                T::ZERO
            } else {
                price.stationarity(point[i], gradient[i])
            }
        };
        let of_multipliers = vector::largest([&point[n..], &gradient[n..]], |[scaled, slope]| {
            vector::projected_gradient(scaled, slope, -limit, limit)
        });
        (0..n).fold(of_multipliers, |worst, i| worst.worst(of_variable(i).abs()))
    }

    /// What the variables last evaluated cost beyond the smooth part.
    pub fn paid(&self) -> T {
        (0..self.variables.len()).fold(T::ZERO, |total, i| total + self.price(i).of(self.variables[i]))
    }
}

pub struct Evaluator<'a, 'w, T, M> {
    pub problem: &'a Problem<'a, T, M>,
    pub state: &'a mut Subproblem<'w, T>,
}

impl<T: Real, M: Simulated<T> + Switched<T>> Composite<T> for Evaluator<'_, '_, T, M> {
    fn value(&mut self, point: &[T]) -> T {
        let (problem, shape) = (self.problem, self.problem.shape());
        let (n, rows, count) = (shape.variables(), shape.all_rows(), constraint_count(shape));
        let (state, sequence) = (&mut *self.state, problem.model.sequence());
        state.variables[..n].copy_from_slice(&point[..n]);
        if sequence.modes > 0 {
            state.intervals.integrate(
                (problem, problem.model),
                state.linking,
                state.variables,
                &mut state.values[rows..],
            );
        }
        let elapsed = (0..if sequence.fixed_total_time { shape.steps } else { 0 })
            .fold(T::ZERO, |total, interval| total + state.variables[shape.inputs_of(interval).start]);
        (state.values[count - 1], state.cost) = (elapsed - state.total_time, T::ZERO);
        shape.forwards(
            #[inline(always)]
            |stage| {
                let (window, rows) = (&mut state.variables[stage.window..], &mut state.values[stage.rows()]);
                let stash = &mut state.stash[problem.model.stash().first(stage)..];
                state.cost += problem.model.advance(stage.part, problem.at(stage), window, rows, stash);
            },
        );
        // Equation (9), minimized over a slack for each row: (k/2μ)·dist²(c + μ(yᵉ − y/2)) + μ‖y‖²/4, with k = 2.
        // Without the multipliers as variables, k = 1 and y = 0.
        let (penalty, own) = (state.penalty, &point[n..][..if state.primal_dual { count } else { 0 }]);
        let weight = T::of(if state.primal_dual { 2.0 } else { 1.0 }) / penalty;
        let shifted = |i: usize| {
            penalty.fma(state.estimates[i], state.values[i]) - own.get(i).map_or(T::ZERO, |&scaled| T::HALF * scaled)
        };
        (0..count).for_each(|i| state.forces[i] = if i < rows { shifted(i) } else { T::ZERO });
        problem.project_rows(state.forces);
        (0..count).for_each(|i| state.forces[i] = weight * (shifted(i) - state.forces[i]));
        if state.linking == Linking::Joined {
            state.forces[rows..count - 1].fill(T::ZERO);
        }
        let own_square = if state.primal_dual { vector::dot(&own[..count], own) } else { T::ZERO };
        state.cost
            + T::HALF / weight * vector::dot(&state.forces[..count], state.forces)
            + T::HALF * T::HALF / penalty * own_square
    }

    fn gradient(&mut self, point: &[T], gradient: &mut [T]) -> T {
        let (value, problem, shape) = (self.value(point), self.problem, self.problem.shape());
        let (state, (gradient, of_multipliers)) = (&mut *self.state, gradient.split_at_mut(shape.variables()));
        gradient.fill(T::ZERO);
        shape.forwards(
            #[inline(always)]
            |stage| {
                let (window, forces) = (&state.variables[stage.window..], &state.forces[stage.rows()]);
                let stash = &state.stash[problem.model.stash().first(stage)..];
                problem.model.adjoint(stage.part, problem.at(stage), window, stash, forces, state.local);
                let width = shape.states + if stage.is_step() { shape.stride() } else { 0 };
                vector::add_scaled(&mut gradient[stage.window..][..width], T::ONE, state.local);
            },
        );
        let (inverse, is_variable) = (T::ONE / state.penalty, T::from_bool(state.primal_dual));
        vector::assign(of_multipliers, [&point[shape.variables()..], state.forces], |[scaled, force]| {
            is_variable * T::HALF * (scaled * inverse - force)
        });
        for interval in 0..if problem.model.sequence().fixed_total_time { shape.steps } else { 0 } {
            gradient[shape.inputs_of(interval).start] += state.forces[constraint_count(shape) - 1];
        }
        if problem.model.sequence().modes > 0 {
            state.intervals.pull_back(
                (problem, problem.model),
                state.linking,
                state.variables,
                &mut state.forces[shape.all_rows()..],
                gradient,
            );
        }
        problem.mask_fixed(gradient);
        value
    }

    fn prox(&mut self, step: T, point: &mut [T]) -> T {
        self.state.prox_with(point, |_, price, x| {
            let moved = price.prox(x, step);
            (moved, price.of(moved))
        })
    }

    fn pins_entries(&self) -> bool {
        true
    }

    #[inline(always)]
    fn is_free(&self, index: usize, before: T, after: T) -> bool {
        if index >= self.state.variables.len() {
            return before == after;
        }
        let price = self.state.price(index);
        let at_kink = after == T::ZERO && before != T::ZERO;
        !at_kink && price.least() < after && after < price.upper
    }

    fn confine(&self, point: &mut [T]) {
        let [.., lower, upper] = &self.state.prices;
        vector::update(&mut point[..lower.len()], [lower, upper], |x, [lower, upper]| x.clamp(lower, upper));
    }

    fn stationarity(&mut self, point: &[T], gradient: &[T], _: T, _: &mut [T]) -> T {
        self.state.stationarity(point, gradient, |_| false)
    }
}
