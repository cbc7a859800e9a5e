//! A search for feasibility alone, from where a method got stuck: PANOC on the squared violation.

use super::free_entries::minimize_seldom;
use crate::audit::{Audited, Auditor, Evaluation, Weights, misses, pull_back, simulate};
use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Goal, Lbfgs, Proximal, Stop};
use crate::methods::{Budget, Notes};
use crate::model::{Price, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// Pairs that L-BFGS keeps.
const MEMORY: usize = 5;
/// The check is asked after each round of so many iterations.
const ROUNDS: u32 = 10;
const ITERATIONS: u32 = 200;
/// A descent gets fewer if it is only to cast doubt on a local minimum that the check has accepted.
const ROUNDS_OF_DOUBT: u32 = 2;
/// A round may end sooner, at a gradient of this share of the squared violation.
const FLAT: ByPrecision = ByPrecision(1e-9, 1e-4);
/// The search starts this far off, since a method can get stuck at a maximum or a saddle of the violation.
const JITTER: f64 = 0.1;
/// With this share of the violation left, the method is better placed to remove the rest.
const NEARLY_FEASIBLE: f64 = 1e-3;
/// With this share of it left, a descent has found a better place than the one before.
const BETTER: f64 = 0.5;
/// Room for a [`Course`].
const NOTES: usize = 5;
/// The first begins where the method ended, and the others where it began. The last is for implicit steps, and for
/// plants too unstable to simulate.
const DESCENTS: [Descent; 3] = [Descent::Direct, Descent::InputsFirst, Descent::Direct];

pub struct Search<'a, T> {
    state: State<'a, T>,
    proximal: Proximal<'a, T>,
    lbfgs: Lbfgs<'a, T>,
    notes: &'a mut [T],
}

/// What a search has come to.
pub struct Finding {
    /// Whether it has moved the variables to a point from which the method has a better chance, or the limit that it met.
    pub end: Result<bool, Status>,
    /// Whether it has moved them to what the check took for a local minimum of the violation.
    pub is_least_violation: bool,
}

/// How far a search has come.
struct Course<T> {
    /// The place of its descent in [`DESCENTS`], the round in that, and the iterations that the round has left.
    descent: u32,
    round: u32,
    iterations: u32,
    /// Half the squared violation after the last round, and the one that this descent is to beat.
    left: T,
    goal: T,
}

impl<T: Real> Course<T> {
    fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.counts([&mut self.descent, &mut self.round, &mut self.iterations]);
        notes.reals([&mut self.left, &mut self.goal]);
    }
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
        Self { state, proximal: Proximal::new(n, arena), lbfgs: Lbfgs::new(n, MEMORY, arena), notes: arena.take(NOTES) }
    }

    /// A local minimum of the violation is submitted as a claim. It may be a trap that the method's `start` is clear of,
    /// which has all variables or only the unknowns. The search `resumes` one that ran out of time, and may begin at
    /// a point that `is_least` already.
    #[cold]
    pub fn run<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        variables: &mut [T],
        start: &[T],
        (resumes, is_least): (bool, bool),
        budget: &mut Budget<T>,
    ) -> Finding {
        let (shape, mut finding) = (problem.shape(), Finding { end: Ok(false), is_least_violation: false });
        let mut course = Course { descent: 0, round: 0, iterations: 0, left: T::NAN, goal: T::ZERO };
        if resumes {
            course.exchange(&mut Notes::reading(self.notes));
        }
        let applies = [
            true,
            !shape.quadratic && shape.states > 0 && problem.model.switching().is_none(),
            !shape.quadratic && (shape.states == 0 || !shape.single_shooting),
        ];
        while finding.end == Ok(false) && course.descent < DESCENTS.len() as u32 {
            let (index, has_begun) = (course.descent as usize, !course.left.is_nan());
            if applies[index] {
                let from = if has_begun {
                    &*self.state.variables
                } else if index == 0 {
                    &*variables
                } else {
                    start
                };
                let unknowns = self.proximal.point().iter_mut().zip(shape.each_unknown()).enumerate();
                unknowns.for_each(|(k, (x, i))| {
                    *x = vector::entry(from, if from.len() < shape.variables() { k } else { i })
                });
                let Ok(is_proven) = self.descend(problem, &mut course, is_least, budget) else {
                    finding.end = Err(Status::TimeLimit);
                    break;
                };
                finding.end = Ok(course.left < course.goal && (is_least || !is_proven));
                finding.is_least_violation |= is_proven;
                if is_proven || finding.end == Ok(true) {
                    variables.copy_from_slice(self.state.variables);
                }
            }
            let goal = if index == 0 { T::of(BETTER * BETTER) * course.left } else { course.goal };
            course = Course { descent: course.descent + 1, round: 0, iterations: 0, left: T::NAN, goal };
        }
        course.exchange(&mut Notes::writing(self.notes));
        finding
    }

    /// Goes on from the subsolver's point, and says whether the check has accepted where that ends. An error is the
    /// deadline.
    #[inline(never)]
    fn descend<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        course: &mut Course<T>,
        is_least: bool,
        budget: &mut Budget<T>,
    ) -> Result<bool, ()> {
        let simulates = DESCENTS[course.descent as usize] == Descent::InputsFirst;
        let holds = simulates && course.round == 0 && (0..problem.shape().states).any(|i| !problem.is_given(i));
        let (violation, point) =
            (&mut Violation { problem, state: &mut self.state, simulates, holds }, self.proximal.point());
        let feasible = T::HALF * budget.settings.feasibility_tolerance * budget.settings.feasibility_tolerance;
        if course.left.is_nan() {
            (course.left, course.iterations) = (violation.value(point), ITERATIONS);
            if course.descent == 0 {
                let share = T::of(if is_least { BETTER * BETTER } else { NEARLY_FEASIBLE * NEARLY_FEASIBLE });
                course.goal = (share * course.left).max(feasible);
            }
            let jitter = |point: &mut [T], size: f64| {
                let unknowns = point.iter_mut().zip(problem.shape().each_unknown());
                unknowns
                    .filter(|(_, i)| !problem.is_given(*i))
                    .for_each(|(x, i)| *x += T::of(size) * vector::scattered(i, 0));
            };
            jitter(point, JITTER);
            if !violation.value(point).is_finite() {
                jitter(point, -JITTER);
            }
        }
        while course.round < if is_least { ROUNDS_OF_DOUBT } else { ROUNDS } {
            let (goal, began) =
                (Goal { tolerance: T::pick(FLAT) * course.left, iterations: course.iterations }, budget.iterations);
            let stop = minimize_seldom((&mut self.proximal, &mut self.lbfgs), violation, goal, budget);
            let left = violation.value(self.proximal.point());
            if stop == Stop::Failed(Status::TimeLimit) {
                course.iterations -= budget.iterations - began;
                return Err(());
            }
            let (before, was_held) =
                (core::mem::replace(&mut course.left, left), core::mem::take(&mut violation.holds));
            (course.round, course.iterations) = (course.round + 1, ITERATIONS);
            let State { variables: reached, misses, .. } = &*violation.state;
            if course.descent == 0 && budget.prove(Status::Infeasible, reached, misses) {
                return Ok(true);
            }
            let is_stuck = matches!(stop, Stop::Failed(_)) || stop != Stop::Paused && !(left < T::HALF * before);
            if is_stuck && !was_held || left <= feasible {
                break;
            }
        }
        Ok(false)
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
        if shape.single_shooting {
            // What rounding leaves of a defect must not be taken for a costate.
            self.state.misses[shape.bounded()..].fill(T::ZERO);
        }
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
