//! A search for feasibility alone, from where a method got stuck: PANOC on the squared violation.

use super::free_entries::minimize_seldom;
use crate::audit::{Audited, Auditor, Evaluation, Weights, misses, pull_back, simulate};
use crate::linalg::Arena;
use crate::methods::Budget;
use crate::methods::proximal::{Composite, Goal, Lbfgs, Proximal, Stop};
use crate::model::{Price, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// Pairs that L-BFGS keeps.
const MEMORY: usize = 5;
/// The check is asked after each round of so many iterations.
const ROUNDS: u32 = 10;
const ITERATIONS: u32 = 200;
/// A round may end sooner, at a gradient of this share of the squared violation.
const FLAT: ByPrecision = ByPrecision(1e-9, 1e-4);
/// The search starts this far off, since a method can get stuck at a maximum or a saddle of the violation.
const JITTER: f64 = 0.1;
/// With this share of the violation left, the method is better placed to remove the rest.
const NEARLY_FEASIBLE: f64 = 1e-3;

pub struct Search<'a, T> {
    state: State<'a, T>,
    proximal: Proximal<'a, T>,
    lbfgs: Lbfgs<'a, T>,
}

/// At the point that was last evaluated.
struct State<'a, T> {
    auditor: Auditor<'a, T>,
    at: Evaluation<'a, T>,
    variables: &'a mut [T],
    misses: &'a mut [T],
}

struct Violation<'a, 'w, T, M> {
    problem: &'a Problem<'a, T, M>,
    state: &'a mut State<'w, T>,
    /// Whether the later states follow from the rest, although the method has them as unknowns. A change of an input
    /// then reaches the end of the horizon in one iteration.
    simulates: bool,
    /// Whether the first states stay where they are.
    holds: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Descent {
    /// In all of the method's unknowns.
    Direct,
    /// By simulation, with the first states held for a round. A free one, such as a final time, acts on every stage:
    /// it would move before any input has, and may end where the inputs have no effect.
    InputsFirst,
}

impl<'a, T: Real> Search<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Audited<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, n) = (model.shape(), model.shape().unknowns());
        let (auditor, at) = (Auditor::new(model, arena), Evaluation::new(shape, arena));
        let state =
            State { auditor, at, variables: arena.take(shape.variables()), misses: arena.take(shape.multipliers()) };
        Self { state, proximal: Proximal::new(n, arena), lbfgs: Lbfgs::new(n, MEMORY, arena) }
    }

    /// Says whether it has moved `variables` to a point from which the method has a better chance. A local minimum of
    /// the violation is submitted as a claim. It may be a trap that the method's `start` is clear of, which has
    /// only the unknowns.
    #[cold]
    pub fn run<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        variables: &mut [T],
        start: &[T],
        budget: &mut Budget<T>,
    ) -> bool {
        self.proximal.point().iter_mut().zip(problem.shape().each_unknown()).for_each(|(x, i)| *x = variables[i]);
        let [first, left] = self.descend(problem, Descent::Direct, budget);
        let enough = (T::of(NEARLY_FEASIBLE) * first).max(budget.settings.feasibility_tolerance);
        let mut is_better = !budget.is_decided && left <= enough;
        let shape = problem.shape();
        let is_lifted = shape.states > 0 && !shape.single_shooting;
        let from_start = [
            (Descent::InputsFirst, shape.states > 0 && problem.model.switching().is_none()),
            // For implicit steps, and plants too unstable to simulate.
            (Descent::Direct, is_lifted || shape.states == 0),
        ];
        for (descent, applies) in from_start {
            if applies && !is_better && !shape.quadratic {
                self.proximal.point().copy_from_slice(start);
                is_better = budget.unjudged(|budget| self.descend(problem, descent, budget))[1] < T::HALF * left;
            }
        }
        if is_better {
            variables.copy_from_slice(self.state.variables);
        }
        is_better
    }

    /// Returns the length of the violation at the subsolver's point, and where the descent ends.
    #[inline(never)]
    fn descend<M: Audited<T>>(&mut self, problem: &Problem<T, M>, descent: Descent, budget: &mut Budget<T>) -> [T; 2] {
        let simulates = descent == Descent::InputsFirst;
        let holds = simulates && (0..problem.shape().states).any(|i| !problem.is_given(i));
        let (violation, point) =
            (&mut Violation { problem, state: &mut self.state, simulates, holds }, self.proximal.point());
        let first = violation.value(point);
        let jitter = |point: &mut [T], size: f64| {
            for (x, i) in point.iter_mut().zip(problem.shape().each_unknown()).filter(|(_, i)| !problem.is_given(*i)) {
                *x += T::of(size) * vector::scattered(i, 0);
            }
        };
        jitter(point, JITTER);
        if !violation.value(point).is_finite() {
            jitter(point, -JITTER);
        }
        let mut left = first;
        for _ in 0..ROUNDS {
            let goal = Goal { tolerance: T::pick(FLAT) * left, iterations: ITERATIONS };
            let stop = minimize_seldom((&mut self.proximal, &mut self.lbfgs), violation, goal, budget);
            let before = core::mem::replace(&mut left, violation.value(self.proximal.point()));
            let was_held = core::mem::take(&mut violation.holds);
            let State { variables: reached, misses, .. } = &*violation.state;
            let is_stuck = matches!(stop, Stop::Failed(_)) || stop != Stop::Paused && !(left < T::HALF * before);
            if budget.is_judged() && budget.prove(Status::Infeasible, reached, misses)
                || is_stuck && !was_held
                || (left + left).sqrt() <= budget.settings.feasibility_tolerance
            {
                break;
            }
        }
        [first, left].map(|half| (half + half).sqrt())
    }
}

impl<T: Real, M: Audited<T>> Violation<'_, '_, T, M> {
    /// Whether the states are simulated here, and not by the kernels of single shooting. Their bounds are then rows.
    fn eliminates(&self) -> bool {
        self.simulates && !self.problem.shape().single_shooting
    }

    fn evaluate(&mut self) {
        let State { auditor, at, variables, misses } = &mut *self.state;
        let weights = Weights { cost: T::ZERO, multipliers: misses, total_time: at.overtime };
        auditor.evaluate(self.problem, variables, weights, at);
    }
}

impl<T: Real, M: Audited<T>> Composite<T> for Violation<'_, '_, T, M> {
    #[inline(never)]
    fn value(&mut self, x: &[T]) -> T {
        self.problem.shape().each_unknown().zip(x).for_each(|(i, &x)| self.state.variables[i] = x);
        let (Problem { lower, upper, .. }, shape) = (self.problem, self.problem.shape());
        if self.simulates || shape.single_shooting {
            simulate(self.problem, self.state.variables, self.state.misses, &mut self.state.at);
        }
        self.evaluate();
        let mut squares = misses(self.problem, &self.state.at, self.state.misses);
        if self.eliminates() {
            let outside = &mut self.state.misses[..shape.variables()];
            vector::assign(outside, [self.state.variables, lower, upper], |[x, lower, upper]| {
                x - x.clamp(lower, upper)
            });
            squares += vector::dot(outside, outside);
        }
        T::HALF * squares
    }

    #[inline(never)]
    fn gradient(&mut self, x: &[T], gradient: &mut [T]) -> T {
        let value = self.value(x);
        if self.eliminates() {
            pull_back(self.problem, self.state.variables, self.state.misses, &mut self.state.at);
        } else {
            self.evaluate();
        }
        if self.holds {
            self.state.at.gradient[..self.problem.shape().states].fill(T::ZERO);
        }
        self.problem.shape().each_unknown().zip(gradient).for_each(|(i, slope)| *slope = self.state.at.gradient[i]);
        value
    }

    #[inline(never)]
    fn prox(&mut self, _: T, point: &mut [T]) -> T {
        for (i, x) in self.problem.shape().each_unknown().zip(point) {
            // Only bounds and dwell times are constraints.
            *x = Price { fixed: T::ZERO, ..self.state.auditor.price(self.problem, i) }.prox(*x, T::ZERO);
        }
        T::ZERO
    }

    fn pins_entries(&self) -> bool {
        true
    }

    #[inline(never)]
    fn confine(&self, point: &mut [T]) {
        let Problem { lower, upper, .. } = self.problem;
        self.problem.shape().each_unknown().zip(point).for_each(|(i, x)| *x = x.clamp(lower[i], upper[i]));
    }
}
