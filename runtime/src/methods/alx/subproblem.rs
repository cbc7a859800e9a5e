//! The augmented Lagrangian of a switched or static problem, as a subproblem for the proximal subsolvers.
//!
//! Its constraints are the rows, the defects at the switching times, and the total time. A point holds the
//! variables and then, for pdALX, μ times the multipliers, a scaling that gives both the same curvature.

use super::Needs;
use super::prox::Price;
use crate::linalg::Arena;
use crate::methods::proximal::Composite;
use crate::model::{Problem, Shape, Switched};
use crate::scalar::{Real, vector};

/// The number of constraints.
#[inline(always)]
pub fn constraint_count(shape: &Shape) -> usize {
    shape.all_rows() + shape.dynamics() + 1
}

pub struct Subproblem<'a, T> {
    /// Whether states follow from the start by simulation, and only variables marked in `support` may move.
    pub on_support: bool,
    pub support: &'a mut [T],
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
    /// The state before each integration step of each interval, and after the last.
    path: &'a mut [T],
    stash: &'a mut [T],
    /// A stage's own gradient, and each interval's costate.
    local: &'a mut [T],
    costates: &'a mut [T],
}

impl<'a, T: Real> Subproblem<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Switched<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();

        let (n, count) = (shape.variables(), constraint_count(shape));
        Self {
            on_support: false,
            support: arena.take(n),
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
            path: arena.take(shape.steps * (model.sequence().substeps + 1) * shape.states),
            stash: arena.take(model.stash().total(shape)),
            local: arena.take(shape.stride() + shape.states),
            costates: arena.take(shape.dynamics()),
        }
    }

    #[inline(always)]
    pub fn price(&self, i: usize) -> Price<T> {
        let [fixed, per_unit, dwell, lower, upper] = &self.prices;
        Price { fixed: fixed[i], per_unit: per_unit[i], dwell: dwell[i], lower: lower[i], upper: upper[i] }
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

impl<T: Real, M: Needs<T>> Evaluator<'_, '_, T, M> {
    /// An interval's duration.
    #[inline(always)]
    fn duration(&self, interval: usize) -> T {
        self.state.variables[self.problem.shape().inputs_of(interval).start]
    }

    #[inline(always)]
    fn advance(&mut self, interval: usize, substep: usize) {
        let (shape, duration) = (self.problem.shape(), self.duration(interval));
        let (from, to) = self.state.path
            [(interval * (self.problem.model.sequence().substeps + 1) + substep) * shape.states..]
            .split_at_mut(shape.states);
        if duration == T::ZERO {
            to[..shape.states].copy_from_slice(from);
        } else {
            let (model, at) = (self.problem.model, self.problem.at(shape.step(interval)));
            model.flow(
                model.sequence().order[interval] as usize,
                at,
                from,
                duration * T::of(1.0 / self.problem.model.sequence().substeps as f64),
                to,
            );
        }
    }

    /// Takes an interval's costate back over one integration step, and adds to the slope in its duration.
    #[inline(always)]
    fn retreat(&mut self, interval: usize, substep: usize, gradient: &mut [T]) {
        let (shape, duration) = (self.problem.shape(), self.duration(interval));
        // In an empty interval all steps are alike, so one stands for them all.
        let share = if duration == T::ZERO {
            T::from_bool(substep == 0)
        } else {
            T::of(1.0 / self.problem.model.sequence().substeps as f64)
        };
        if share != T::ZERO {
            let (model, at) = (self.problem.model, self.problem.at(shape.step(interval)));
            let from =
                &self.state.path[(interval * (self.problem.model.sequence().substeps + 1) + substep) * shape.states..];
            let (mode, costate) =
                (model.sequence().order[interval] as usize, &mut self.state.costates[interval * shape.states..]);
            gradient[shape.inputs_of(interval).start] +=
                share * model.pullback(mode, at, from, duration * share, costate);
        }
    }

    /// Integrates every interval, and writes the defects.
    fn integrate(&mut self) {
        let shape = self.problem.shape();
        let (nx, run) = (shape.states, (self.problem.model.sequence().substeps + 1) * shape.states);
        for interval in 0..shape.steps {
            let node = interval * shape.stride();
            self.state.path[interval * run..][..nx].copy_from_slice(&self.state.variables[node..][..nx]);
            if self.state.on_support {
                (0..self.problem.model.sequence().substeps).for_each(|substep| self.advance(interval, substep));
                self.state.variables[node + shape.stride()..][..nx]
                    .copy_from_slice(&self.state.path[(interval + 1) * run - nx..][..nx]);
            }
        }
        // Independent intervals go side by side, so that the processor overlaps their chains of operations.
        for substep in 0..if self.state.on_support { 0 } else { self.problem.model.sequence().substeps } {
            (0..shape.steps).for_each(|interval| self.advance(interval, substep));
        }
        for interval in 0..shape.steps {
            let ends = [
                &self.state.variables[(interval + 1) * shape.stride()..],
                &self.state.path[(interval + 1) * run - nx..],
            ];
            vector::assign(
                &mut self.state.values[shape.all_rows() + interval * nx..][..nx],
                ends,
                |[node, reached]| node - reached,
            );
        }
    }

    /// Adds the exact sensitivities of the integrator to the gradient.
    fn pull_back(&mut self, gradient: &mut [T]) {
        let shape = self.problem.shape();
        let nx = shape.states;
        for interval in (0..shape.steps).rev() {
            let (node, own) = ((interval + 1) * shape.stride(), interval * nx..(interval + 1) * nx);
            let forces = &mut self.state.forces[shape.all_rows()..][own.clone()];
            if self.state.on_support {
                // The multiplier of a defect that is held at zero is whatever balances its node.
                vector::assign(forces, [&gradient[node..]], |[entry]| -entry);
            }
            vector::add_scaled(&mut gradient[node..][..nx], T::ONE, forces);
            vector::assign(&mut self.state.costates[own.clone()], [forces], |[force]| -force);
            if self.state.on_support {
                (0..self.problem.model.sequence().substeps)
                    .rev()
                    .for_each(|substep| self.retreat(interval, substep, gradient));
                vector::add_scaled(&mut gradient[node - shape.stride()..][..nx], T::ONE, &self.state.costates[own]);
            }
        }
        if !self.state.on_support {
            for substep in (0..self.problem.model.sequence().substeps).rev() {
                (0..shape.steps).for_each(|interval| self.retreat(interval, substep, gradient));
            }
            for interval in 0..shape.steps {
                vector::add_scaled(
                    &mut gradient[interval * shape.stride()..][..nx],
                    T::ONE,
                    &self.state.costates[interval * nx..],
                );
            }
        }
    }

    /// Whether a variable is held at zero.
    #[inline(always)]
    fn is_off(&self, i: usize) -> bool {
        self.state.on_support && self.state.support[i] == T::ZERO
    }
}

impl<T: Real, M: Needs<T>> Composite<T> for Evaluator<'_, '_, T, M> {
    fn value(&mut self, point: &[T]) -> T {
        let (problem, shape) = (self.problem, self.problem.shape());
        let (n, rows, count) = (shape.variables(), shape.all_rows(), constraint_count(shape));
        self.state.variables[..n].copy_from_slice(&point[..n]);
        if self.problem.model.sequence().modes > 0 {
            self.integrate();
        }
        let elapsed = (0..if problem.model.sequence().fixed_total_time { shape.steps } else { 0 })
            .fold(T::ZERO, |total, interval| total + self.duration(interval));
        let state = &mut *self.state;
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
        if state.on_support {
            state.forces[rows..count - 1].fill(T::ZERO);
        }
        state.cost
            + T::HALF / weight * vector::dot(&state.forces[..count], state.forces)
            + T::of(0.25) / penalty * vector::dot(own, own)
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
        if self.problem.model.sequence().modes > 0 {
            self.pull_back(gradient);
        }
        problem.mask_fixed(gradient);
        value
    }

    fn prox(&mut self, step: T, point: &mut [T]) -> T {
        let (variables, multipliers) = point.split_at_mut(self.problem.shape().variables());
        let limit = self.state.bound * self.state.penalty;
        vector::update(multipliers, [], |scaled, []| scaled.clamp(-limit, limit));
        let mut paid = T::ZERO;
        for (i, x) in variables.iter_mut().enumerate() {
            let price = self.state.price(i);
            if self.state.on_support {
                *x = if self.is_off(i) { T::ZERO } else { price.shrink(*x, step) };
                paid = price.per_unit.fma(x.abs(), paid);
            } else {
                *x = price.prox(*x, step);
                paid += price.of(*x);
            }
        }
        paid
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
        !self.is_off(index) && !at_kink && price.least() < after && after < price.upper
    }

    fn confine(&self, point: &mut [T]) {
        let [.., lower, upper] = &self.state.prices;
        vector::update(&mut point[..lower.len()], [lower, upper], |x, [lower, upper]| x.clamp(lower, upper));
    }

    fn stationarity(&mut self, point: &[T], gradient: &[T], _: T, _: &mut [T]) -> T {
        let (n, limit) = (self.state.variables.len(), self.state.bound * self.state.penalty);
        let of_variable = |i: usize| {
            let price = self.state.price(i);
            if point[i] == T::ZERO && price.isolates_zero() || self.is_off(i) {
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
}
