//! `algorithm: panoc`: attempts with several penalties around an augmented Lagrangian on single shooting.
//!
//! The first subproblem is the penalty method's. Newton-type steps with feedback solve most of each one, and PANOC
//! takes over where they stall.

mod feedback;
mod multipliers;
mod stage_qp;

pub use feedback::{Expanded, Models};

use crate::linalg::Arena;
use crate::methods::penalty;
use crate::methods::penalty::shooting::{Penalized, Shooting, decision_count};
use crate::methods::proximal::{Composite, Goal};
use crate::methods::{Algorithm, Budget, Configured};
use crate::model::{Landscape, Outcome, Point, Problem, RowKind, Settings, Status};
use crate::scalar::{Real, vector};
use crate::strategies::strictness;
use feedback::Feedback;
use multipliers::Attempt;

/// The attempts in turn: whether each goes back to the start, and its first penalty relative to `initial_penalty`.
/// A weak one lets a path cross an obstacle and then find a way round; when it gets caught inside instead, a
/// strong one keeps it out from the start. Going on with a weak one frees a path that crawls along an edge.
const ATTEMPTS: [(bool, f64); 9] = [
    (true, 1.0),
    (false, 1e2),
    (true, 1e2),
    (false, 1e1),
    (true, STRONG),
    (false, 1e3),
    (true, 1e1),
    (true, 1e3),
    (true, 1e7),
];
const STRONG: f64 = 1e5;
/// Shortened steps after which the first attempt gives way to the next.
const FIRST_PATIENCE: u32 = 40;
/// Each later one gets more, by this part of what the last had.
const PATIENCE_GAIN: u32 = 3;
/// A cost counts as no smaller than this, so that one that happens to start at zero leaves the penalties usable.
const TINIEST_COST: f64 = 1e-9;
/// A cost above the inverse of this scales the penalties up.
const HUGE_COST_SHARE: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The first penalty, for a cost of ordinary size.
    pub initial_penalty: f64,
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
}

impl Options {
    /// A first penalty that is low enough for the first path to cross obstacles.
    pub const DEFAULT: Self = Self { initial_penalty: 0.1, memory: penalty::Options::DEFAULT.memory };
    /// Beside Newton-type steps L-BFGS seldom runs, so it gets less memory.
    pub const WITH_FEEDBACK: Self = Self { memory: 5, ..Self::DEFAULT };
}

/// What `panoc` needs of a problem.
pub trait Needs<T: Real>: Expanded<T> + Configured<Options> {}

impl<T: Real, M: Expanded<T> + Configured<Options>> Needs<T> for M {}

pub struct RestartedPanoc;

pub struct Workspace<'a, T> {
    /// Its penalties are kept between solves, for warm starts.
    core: penalty::Workspace<'a, T>,
    feedback: Option<Feedback<'a, T>>,
    /// For each row of the pattern, its worst violation now and one outer iteration ago.
    violations: [&'a mut [T]; 2],
    /// The decisions at the start, and at the best point so far.
    start: &'a mut [T],
    best: &'a mut [T],
    best_score: (T, T),
    strictness: T,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for RestartedPanoc {
    type Workspace<'a> = Workspace<'a, T>;

    // A solve lays this out in three places, which would cost a microcontroller flash.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let (decisions, patterns) = (decision_count(model.shape()), model.shape().patterns());
        Workspace {
            core: penalty::Workspace::new(model, model.options().memory, arena),
            feedback: model.expansion().map(|(_, models)| Feedback::new(model, models, arena)),
            violations: [arena.take(patterns), arena.take(patterns)],
            start: arena.take(decisions),
            best: arena.take(decisions),
            best_score: (T::INFINITY, T::INFINITY),
            strictness: T::ONE,
        }
    }

    #[inline(always)]
    fn lasting(model: &M) -> Option<usize> {
        Some(model.shape().patterns())
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let shape = problem.shape();
        work.core.read_start(problem, point.variables);
        work.start.copy_from_slice(work.core.proximal.point());
        let multipliers = &mut point.multipliers[shape.variables()..shape.bounded()];
        let scale = if point.warm { T::ONE } else { work.cost_scale(problem) };
        let starts_feasible = !point.warm && work.score(problem, budget).0 <= budget.settings.feasibility_tolerance;
        let status = work.attempts(problem, (multipliers, point.warm), (scale, starts_feasible), budget);
        if status != Status::Solved && work.score(problem, budget) > work.best_score {
            work.core.proximal.point().copy_from_slice(work.best);
            work.set_shifts(problem, multipliers);
            work.minimize(problem, Goal { tolerance: T::INFINITY, iterations: 0 }, false, budget);
        }
        work.update_multipliers(problem, multipliers);
        let landscape =
            if work.is_convex_above(budget.settings.tolerance) { Landscape::Convex } else { Landscape::Unknown };
        Outcome { landscape, ..work.core.finish(problem, point, status) }
    }

    fn inspect(mut work: Workspace<T>, problem: &Problem<T, M>, point: &Point<T>, flat: T, _: &mut [T]) -> Landscape {
        let is_complete = problem.model.expansion().is_some_and(|(_, models)| models.is_complete);
        let Some(feedback) = work.feedback.as_mut().filter(|_| is_complete) else { return Landscape::Unknown };
        feedback.ask_for_curvature(flat);
        work.core.read_start(problem, point.variables);
        work.set_shifts(problem, &point.multipliers[problem.shape().variables()..]);
        // Any residual meets this goal, so it takes one sweep and no step.
        let (goal, never) = (Goal { tolerance: T::INFINITY, iterations: 0 }, &mut || false);
        work.minimize(problem, goal, false, &mut Budget::new(Settings::new(flat, flat, 0), never, None));
        if work.is_convex_above(flat) { Landscape::Convex } else { Landscape::Suspect }
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Whether the last sweep showed no curvature below `-flat`.
    fn is_convex_above(&self, flat: T) -> bool {
        self.feedback.as_ref().is_some_and(|feedback| feedback.convex_above <= flat)
    }

    /// 1 for a cost of ordinary size. Tiny costs scale the penalties and the tolerance, huge ones the penalties.
    fn cost_scale<M: Needs<T>>(&mut self, problem: &Problem<T, M>) -> T {
        self.core.penalties.fill(T::ZERO);
        self.core.shifts.fill(T::ZERO);
        let penalty::Workspace { path, gradient, lower, upper, scratch, penalties, shifts, .. } = &mut self.core;
        let penalized = Penalized { problem, penalties, shifts };
        let cost = Shooting { penalized: &penalized, path, gradient, lower, upper, scratch }.value(self.start).abs();
        penalized.adjoint(path, gradient);
        self.strictness = strictness(gradient);
        if cost < T::ONE {
            let size = cost.max(vector::norm(gradient));
            if size > T::ZERO { size.clamp(T::of(TINIEST_COST), T::ONE) } else { T::ONE }
        } else if cost.is_finite() {
            (cost * T::of(HUGE_COST_SHARE)).max(T::ONE)
        } else {
            T::ONE
        }
    }

    /// Runs the outer loop until it gives a verdict. Infeasibility counts only once a strong penalty has failed too.
    fn attempts<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (multipliers, mut warm): (&mut [T], bool),
        (scale, starts_feasible): (T, bool),
        budget: &mut Budget<T>,
    ) -> Status {
        let (mut patience, mut verdict, mut strongest) = (FIRST_PATIENCE, None, 0.0);
        for (count, (restarts, boost)) in ATTEMPTS.into_iter().cycle().enumerate() {
            if !restarts && verdict.is_some() {
                continue;
            }
            // A second round with the same penalties would fall into the same traps.
            let round = (1 + count / ATTEMPTS.len()) as f64;
            let first = T::of(problem.model.options().initial_penalty * boost * round) * scale;
            if core::mem::take(&mut warm) {
                // A penalty that is never relaxed would ratchet up over many solves.
                vector::update(self.core.penalties, [], |penalty, []| (penalty * T::HALF).max(first));
            } else {
                self.core.penalties.fill(first);
                multipliers.fill(T::ZERO);
            }
            if restarts {
                self.core.proximal.point().copy_from_slice(self.start);
            }
            let is_careful = !restarts && !problem.structure().row_kinds.contains(&RowKind::Obstacle);
            strongest = boost.max(strongest);
            let is_hasty = strongest < STRONG;
            let attempt = Attempt { scale: scale.min(T::ONE), patience, is_careful, is_hasty };
            verdict = self.outer_loop(problem, multipliers, attempt, budget);
            match verdict {
                // After a feasible point has been seen, a conflict is only this attempt's.
                Some(Status::Infeasible)
                    if is_hasty || starts_feasible || self.best_score.0 <= budget.settings.feasibility_tolerance => {}
                Some(status) => return status,
                None => patience = patience.saturating_add(patience / PATIENCE_GAIN),
            }
        }
        unreachable!("the attempts never run out, but the budget does")
    }

    /// Ranks the path: first by its violation beyond the tolerance, then by cost.
    fn score<M: Needs<T>>(&mut self, problem: &Problem<T, M>, budget: &Budget<T>) -> (T, T) {
        // The shifts serve as scratch memory: they are set again before each subproblem.
        let violation = problem.violations(self.core.path.rows, self.core.shifts);
        let usable = violation.is_finite() && self.core.path.cost.is_finite();
        if usable {
            (violation.max(budget.settings.feasibility_tolerance), self.core.path.cost)
        } else {
            (T::INFINITY, T::INFINITY)
        }
    }
}
