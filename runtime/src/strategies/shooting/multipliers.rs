//! One attempt: an augmented Lagrangian, whose multipliers let penalties stay far softer than the penalty method's.

use super::{Needs, Workspace};
use crate::methods::penalty;
use crate::methods::penalty::shooting::{Penalized, Shooting, gather};
use crate::methods::proximal::{Goal, Stop, Subsolver};
use crate::methods::{Budget, Figure, MAX_MULTIPLIER, Notes, Rule, Stagnation};
use crate::model::{Problem, RowKind, Settings, Status};
use crate::scalar::{Real, vector};
use crate::strategies::free_entries::{FreeEntries, minimize_seldom};

/// A penalty that is too weak grows by at most this factor.
const PENALTY_GROWTH: f64 = 10.0;
/// A violation must shrink to this share in one outer iteration, or its penalty grows.
const EXPECTED_DECREASE: f64 = 0.25;
/// A violation falls about as its penalty grows, so a last rise aims at this part of the tolerance, and no further.
const LAST_RISE: f64 = 3.0;
/// Inner iterations for a subproblem whose solution is infeasible anyway.
const EARLY_NEWTON_STEPS: u32 = 25;
const EARLY_LBFGS_STEPS: u32 = 100;
/// How often penalties may be softened again, and the Newton-type steps between two such times.
const RELIEFS: u32 = 30;
const STEPS_BETWEEN_RELIEFS: u32 = 20;
/// A relief aims at this part of the tolerance, and leaves at least this share of the penalty.
const RELIEF_MARGIN: f64 = 2.0;
const DEEPEST_RELIEF: f64 = 0.1;
/// Proximal steps that are taken when Newton-type steps stall.
const RESCUE_STEPS: u32 = 50;
/// Outer iterations without a gain in feasibility after which: a path whose penalty outweighs its cost looks trapped;
/// subproblems are solved in earnest; a stiffer penalty is no longer tried on a cost that runs away; the attempt ends.
const STUCK_WHEN_TRAPPED: u32 = 2;
const STUCK_WHEN_ROUGH: u32 = 3;
const STUCK_WHEN_UNBOUNDED: u32 = 8;
const STUCK: u32 = 10;
/// Subproblems in a row that stall at a feasible point, after which rounding is blamed.
const STALLS: u32 = 3;

/// How one run of the outer loop goes about it.
#[derive(Clone, Copy)]
pub struct Attempt {
    /// Whether penalties wait for their subproblem to be solved, so that multipliers do the work at a low stiffness.
    pub is_careful: bool,
    /// Whether a stronger attempt is still to come, so that this one may give up as soon as it looks trapped.
    pub is_hasty: bool,
}

/// Where an attempt stands.
#[derive(Clone, Copy)]
pub struct Round<T> {
    stagnation: Stagnation<T>,
    stalls: u32,
    reliefs: u32,
    /// Whether the subproblem's solution will be infeasible anyway.
    is_rough: bool,
    /// The iterations that the subproblem gets, and those that it had before a deadline.
    iterations: u32,
    spent: u32,
}

impl<T: Real> Round<T> {
    #[inline(always)]
    pub fn new(is_rough: bool, iterations: u32) -> Self {
        Self { stagnation: Stagnation::default(), stalls: 0, reliefs: 0, is_rough, iterations, spent: 0 }
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        self.stagnation.exchange(notes);
        notes.counts([&mut self.stalls, &mut self.reliefs, &mut self.iterations, &mut self.spent]);
        notes.flag(&mut self.is_rough);
    }
}

fn early_steps<T: Real>(model: &impl Needs<T>) -> u32 {
    if model.expansion().is_some() { EARLY_NEWTON_STEPS } else { EARLY_LBFGS_STEPS }
}

impl<T: Real> Workspace<'_, T> {
    pub(super) fn begin_attempt<M: Needs<T>>(&mut self, problem: &Problem<T, M>, is_careful: bool) {
        self.course.round = Round::new(problem.shape().all_rows() > 0 && !is_careful, early_steps(problem.model));
        self.kept.violations.fill(T::ZERO);
        self.feedback.iter_mut().for_each(super::Feedback::reset);
    }

    /// Gives no verdict when it runs out of patience.
    pub(super) fn outer_loop<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        multipliers: &mut [T],
        attempt: Attempt,
        budget: &mut Budget<T>,
    ) -> Option<Status> {
        let Settings { tolerance, feasibility_tolerance: feasibility, .. } = budget.settings;
        let scale = self.course.scale.min(T::ONE);
        loop {
            let (mut round, began) = (self.course.round, budget.iterations);
            let iterations = round.iterations.saturating_sub(core::mem::take(&mut round.spent)).max(1);
            self.set_shifts(problem, multipliers);
            let goal = Goal { tolerance: tolerance * scale.min(self.course.strictness), iterations };
            let stop = self.minimize(problem, goal, round.is_rough, budget);
            self.course.round.spent += budget.iterations - began;
            let violation = self.measure_violations(problem);
            budget.show(|| {
                [
                    (Figure::Cost, self.core.path.cost),
                    (Figure::Primal, violation),
                    (Figure::Dual, self.core.residual),
                    (Figure::Penalty, vector::norm(self.core.penalties)),
                ]
            });
            budget.tell("subproblem ends");
            let feasible = violation <= feasibility;
            match stop {
                Stop::Failed(Status::Unbounded) if !feasible && round.stagnation.idle < STUCK_WHEN_UNBOUNDED => {
                    // The penalty is too weak to hold the cost up.
                    self.core.proximal.point().copy_from_slice(self.kept.start);
                    vector::update(self.core.penalties, [], |penalty, []| penalty * T::of(PENALTY_GROWTH));
                    round.stagnation.idle += 1;
                    self.course.round = round;
                    continue;
                }
                Stop::Failed(status) => return Some(status),
                Stop::Converged | Stop::Stalled if feasible && self.core.residual <= tolerance => {
                    return Some(Status::Solved);
                }
                _ => {}
            }
            self.keep_if_best(problem, budget);
            round.stalls = if stop == Stop::Stalled { round.stalls + 1 } else { 0 };
            let stuck = round.stagnation.observe(Rule::OUTER, violation, feasible);
            if feasible {
                round.stagnation.forget();
            }
            if self.is_trapped(attempt, stuck) || feasible && round.stalls >= STALLS {
                return Some(if feasible { Status::NumericalError } else { Status::Infeasible });
            }
            if self.feedback.as_ref().is_some_and(|feedback| feedback.short_steps >= self.course.patience) {
                return None;
            }
            self.update_multipliers(problem, multipliers);
            if !attempt.is_careful || stop != Stop::Paused || self.core.residual <= violation {
                self.raise_penalties(feasibility);
            } else {
                round.stagnation.idle = 0;
            }
            if feasible && !round.is_rough && round.reliefs < RELIEFS {
                round.reliefs += 1;
                self.relieve_penalties(feasibility, T::of(problem.model.options().initial_penalty) * scale);
            }
            round.is_rough = !feasible && round.stagnation.idle < STUCK_WHEN_ROUGH && !attempt.is_careful;
            round.iterations = match (round.is_rough, problem.model.expansion().is_some()) {
                (false, true) if (1..RELIEFS).contains(&round.reliefs) => STEPS_BETWEEN_RELIEFS,
                (false, false) => round.iterations.saturating_mul(2),
                _ => early_steps(problem.model),
            };
            self.course.round = round;
            // Each outer iteration counts, so that the limits hold even where subproblems need no step.
            if let Err(status) = budget.spend() {
                return Some(status);
            }
        }
    }

    fn keep_if_best<M: Needs<T>>(&mut self, problem: &Problem<T, M>, budget: &Budget<T>) {
        let score = self.score(problem, budget);
        if score < self.course.best_score {
            self.course.best_score = score;
            self.kept.best.copy_from_slice(self.core.proximal.point());
        }
    }

    /// Whether stiffer penalties will no longer help this attempt, which has been `stuck` for so many iterations.
    fn is_trapped(&self, attempt: Attempt, stuck: u32) -> bool {
        let path = &self.core.path;
        let looks_trapped = stuck >= STUCK_WHEN_TRAPPED && path.merit - path.cost > path.cost.abs();
        stuck >= STUCK
            || attempt.is_hasty && looks_trapped
            || vector::norm(self.core.penalties) > T::pick(MAX_MULTIPLIER)
    }

    /// Minimizes the penalized cost from the subsolver's point, and leaves the result there and in the path.
    pub(super) fn minimize<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        goal: Goal<T>,
        rough: bool,
        budget: &mut Budget<T>,
    ) -> Stop {
        let penalty::Workspace { path, gradient, lower, upper, scratch, proximal, lbfgs, penalties, shifts, residual } =
            &mut self.core;
        let penalized = &Penalized { problem, penalties, shifts };
        let mut goal = goal;
        if let Some(expansion) = problem.model.expansion()
            && let Some(feedback) = &mut self.feedback
        {
            if !(Shooting { penalized, path, gradient, lower, upper, scratch })
                .first_value(proximal.point())
                .is_finite()
            {
                *residual = T::NAN;
                return Stop::Failed(Status::NumericalError);
            }
            let stop;
            (stop, *residual) = feedback.minimize(penalized, expansion, (path, gradient), (goal, rough), budget);
            gather(problem.model, path.variables, proximal.point());
            if stop != Stop::Stalled {
                return stop;
            }
            budget.tell("Newton steps stall, so proximal ones go on");
            goal.iterations = goal.iterations.max(RESCUE_STEPS);
        }
        let mut shooting = Shooting { penalized, path, gradient, lower, upper, scratch };
        let stop = if problem.model.expansion().is_some() {
            minimize_seldom((proximal, lbfgs), &mut shooting, goal, budget)
        } else {
            proximal.minimize((Subsolver::PanocPlus, &mut FreeEntries::new(lbfgs)), &mut shooting, goal, budget)
        };
        *residual = proximal.residual;
        stop
    }

    pub(super) fn set_shifts<M: Needs<T>>(&mut self, problem: &Problem<T, M>, multipliers: &[T]) {
        problem.shape().forwards(
            #[inline(always)]
            |stage| {
                for (i, row) in stage.rows().enumerate() {
                    let pattern = stage.pattern + i;
                    let unshifted = problem.is(pattern, RowKind::Projected);
                    self.core.shifts[row] =
                        if unshifted { T::ZERO } else { multipliers[row] / self.core.penalties[pattern] };
                }
            },
        );
    }

    /// Measures infeasibility and complementarity together, as the change that each multiplier asks for.
    fn measure_violations<M: Needs<T>>(&mut self, problem: &Problem<T, M>) -> T {
        self.violations.fill(T::ZERO);
        problem.shape().forwards(
            #[inline(always)]
            |stage| {
                for (i, row) in stage.rows().enumerate() {
                    let gap =
                        self.core.path.forces[row] / self.core.penalties[stage.pattern + i] - self.core.shifts[row];
                    let worst = &mut self.violations[stage.pattern + i];
                    *worst = worst.worst(gap.abs());
                }
            },
        );
        vector::norm(self.violations)
    }

    pub(super) fn update_multipliers<M: Needs<T>>(&self, problem: &Problem<T, M>, multipliers: &mut [T]) {
        let limit = T::pick(MAX_MULTIPLIER);
        let forces = &self.core.path.forces[..problem.shape().all_rows()];
        vector::assign(multipliers, [forces], |[force]| force.clamp(-limit, limit));
        problem.shape().forwards(|stage| {
            for (i, row) in stage.rows().enumerate() {
                // Beyond an obstacle's corner ψ is flat at zero, so nothing else would wear its multiplier down.
                if self.core.path.rows[row] == T::ZERO && problem.is(stage.pattern + i, RowKind::Obstacle) {
                    multipliers[row] = T::ZERO;
                }
            }
        });
    }

    fn raise_penalties(&mut self, feasibility: T) {
        let (now, before) = (&*self.violations, &mut *self.kept.violations);
        vector::update(self.core.penalties, [now, before], |penalty, [now, before]| {
            let too_slow = now > feasibility && now > T::of(EXPECTED_DECREASE) * before;

            if too_slow { penalty * (T::of(LAST_RISE) * now / feasibility).min(T::of(PENALTY_GROWTH)) } else { penalty }
        });
        before.copy_from_slice(now);
    }

    /// Softens penalties that hold their rows far inside the tolerance: stiffness only makes steps short.
    fn relieve_penalties(&mut self, feasibility: T, least: T) {
        vector::update(self.core.penalties, [self.kept.violations], |penalty, [violation]| {
            (penalty * (T::of(RELIEF_MARGIN) * violation / feasibility).clamp(T::of(DEEPEST_RELIEF), T::ONE))
                .max(least.min(penalty))
        });
    }
}
