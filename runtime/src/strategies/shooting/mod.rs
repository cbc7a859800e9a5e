//! `algorithm: panoc`: attempts with several penalties around an augmented Lagrangian on single shooting.
//!
//! The first subproblem is the penalty method's. Newton-type steps with feedback solve most of each one, and PANOC
//! takes over where they stall.

mod feedback;
mod multipliers;
mod stage_qp;
mod sweep;

pub use feedback::{Expanded, Models};

use crate::linalg::Arena;
use crate::methods::penalty;
use crate::methods::penalty::shooting::{Penalized, Shooting, decision_count};
use crate::methods::proximal::{Composite, Goal};
use crate::methods::{Algorithm, Budget, Configured, Notes};
use crate::model::{Landscape, Outcome, Point, Problem, RowKind, Settings, Shape, Status};
use crate::scalar::{Real, vector};
use crate::strategies::strictness;
use feedback::Feedback;
use multipliers::{Attempt, Round};

/// The attempts in turn: whether each goes back to the start, and its first penalty relative to `initial_penalty`.
/// A weak one lets a path cross an obstacle and then find a way round; when it gets caught inside instead, a
/// strong one keeps it out from the start. Without obstacles, an attempt that crawls goes on more carefully.
const ATTEMPTS: [(bool, f64); 5] = [(true, 1.0), (false, 1e2), (true, 1e2), (true, 1e5), (true, 1e1)];
/// The place of the strongest.
const STRONGEST: u32 = 3;
/// Among obstacles these attempts find cheaper paths than a second method does, so they get this many rounds, and more
/// while no path is feasible.
const ROUNDS_FOR_A_PATH: u32 = 2;
/// Shortened steps after which the first attempt gives way to the next.
const FIRST_PATIENCE: u32 = 30;
/// Each later one gets more, by this part of what the last had.
const PATIENCE_GAIN: u32 = 3;
/// The strongest has to feel its way along the obstacles. Where the others found no path, it gets this many times more.
const PATIENCE_FOR_THE_ONLY_PATH: u32 = 2;
/// A cost counts as no smaller than this, so that one that happens to start at zero leaves the penalties usable.
const TINIEST_COST: f64 = 1e-9;
/// A cost above the inverse of this scales the penalties up.
const HUGE_COST_SHARE: f64 = 1e-4;
/// Room for a [`Course`], and for what the feedback knows.
const NOTES: usize = 24;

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
    kept: Kept<'a, T>,
    /// Its penalties are kept too.
    core: penalty::Workspace<'a, T>,
    feedback: Option<Feedback<'a, T>>,
    /// For each row of the pattern, its worst violation.
    violations: &'a mut [T],
    course: Course<T>,
}

/// What a run that is cut off needs in order to go on.
struct Kept<'a, T> {
    notes: &'a mut [T],
    /// The decisions at the start, and at the best point so far.
    start: &'a mut [T],
    best: &'a mut [T],
    /// The decisions and the rows' multipliers where it was cut off.
    paused: [&'a mut [T]; 2],
    /// The violations one outer iteration ago.
    violations: &'a mut [T],
}

impl<'a, T: Real> Kept<'a, T> {
    /// Returns the feedback's caution too.
    #[inline(always)]
    fn new(shape: &Shape, arena: &mut Arena<'a, T>) -> (Self, &'a mut [T]) {
        let (decisions, rows) = (decision_count(shape), shape.all_rows());
        let (notes, start, best) = (arena.take(NOTES), arena.take(decisions), arena.take(decisions));
        let (paused, violations) = ([arena.take(decisions), arena.take(rows)], arena.take(shape.patterns()));
        (Self { notes, start, best, paused, violations }, arena.take(rows))
    }
}

/// How far a run has come.
struct Course<T> {
    /// The size of the cost, and the share of the tolerance to aim for.
    scale: T,
    strictness: T,
    best_score: (T, T),
    starts_feasible: bool,
    /// Attempts so far, and whether the last one ended with a verdict.
    count: u32,
    had_verdict: bool,
    /// How many steps may have to be shortened, which is how a poor local minimum shows itself.
    patience: u32,
    round: Round<T>,
    is_cut_off: bool,
}

impl<T: Real> Course<T> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            scale: T::ONE,
            strictness: T::ONE,
            best_score: (T::INFINITY, T::INFINITY),
            starts_feasible: false,
            count: 0,
            had_verdict: false,
            patience: FIRST_PATIENCE,
            round: Round::new(false, 0),
            is_cut_off: false,
        }
    }

    #[inline(always)]
    fn has_been_feasible(&self, budget: &Budget<T>) -> bool {
        self.best_score.0 <= budget.settings.feasibility_tolerance
    }
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for RestartedPanoc {
    type Workspace<'a> = Workspace<'a, T>;

    // A solve lays this out in three places, which would cost a microcontroller flash.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let (kept, caution) = Kept::new(model.shape(), arena);
        Workspace {
            kept,
            core: penalty::Workspace::new(model, model.options().memory, arena),
            feedback: model.expansion().map(|(_, models)| Feedback::new(model, models, caution, arena)),
            violations: arena.take(model.shape().patterns()),
            course: Course::new(),
        }
    }

    #[inline(always)]
    fn lasting(model: &M) -> Option<usize> {
        Some(Arena::<T>::count(|arena| Kept::new(model.shape(), arena)) + model.shape().patterns())
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let shape = problem.shape();
        work.core.read_start(problem, point.variables);
        work.exchange(false);
        let multipliers = &mut point.multipliers[shape.variables()..shape.bounded()];
        let resumes = point.resumes && work.course.is_cut_off;
        if resumes {
            let entries = [&*work.kept.paused[0], work.core.lower, work.core.upper];
            vector::assign(work.core.proximal.point(), entries, |[x, lower, upper]| x.clamp(lower, upper));
            multipliers.copy_from_slice(work.kept.paused[1]);
        } else {
            work.begin(problem, point.warm, budget);
        }
        let status = work.attempts(problem, multipliers, [resumes, point.warm, point.is_tentative], budget);
        work.course.is_cut_off = status.is_limit();
        if work.course.is_cut_off {
            work.kept.paused[0].copy_from_slice(work.core.proximal.point());
            work.kept.paused[1].copy_from_slice(multipliers);
        }
        work.exchange(true);
        if status != Status::Solved && work.score(problem, budget) > work.course.best_score {
            work.core.proximal.point().copy_from_slice(work.kept.best);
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
    /// Reads or writes all that is no vector.
    fn exchange(&mut self, writes: bool) {
        let notes = &mut Notes::new(self.kept.notes, writes);
        let Course { scale, strictness, best_score, starts_feasible, count, had_verdict, patience, round, is_cut_off } =
            &mut self.course;
        notes.reals([scale, strictness, &mut best_score.0, &mut best_score.1]);
        notes.counts([count, patience]);
        notes.flags([starts_feasible, had_verdict, is_cut_off]);
        round.exchange(notes);
        self.feedback.iter_mut().for_each(|feedback| feedback.exchange(notes));
    }

    /// Begins a run at the subsolver's point.
    fn begin<M: Needs<T>>(&mut self, problem: &Problem<T, M>, is_warm: bool, budget: &Budget<T>) {
        self.course = Course::new();
        self.kept.start.copy_from_slice(self.core.proximal.point());
        if !is_warm {
            self.course.scale = self.cost_scale(problem);
            self.course.starts_feasible = self.score(problem, budget).0 <= budget.settings.feasibility_tolerance;
        }
    }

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
        let cost =
            Shooting { penalized: &penalized, path, gradient, lower, upper, scratch }.value(self.kept.start).abs();
        penalized.adjoint(path, gradient);
        self.course.strictness = strictness(gradient);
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
        multipliers: &mut [T],
        [mut resumes, is_warm, is_tentative]: [bool; 3],
        budget: &mut Budget<T>,
    ) -> Status {
        let has_obstacles = problem.has(RowKind::Obstacle);
        loop {
            let Course { count, scale, had_verdict, .. } = self.course;
            let (index, round) = (count as usize % ATTEMPTS.len(), count / ATTEMPTS.len() as u32);
            let (restarts, boost) = ATTEMPTS[index];
            let is_path_known = self.course.has_been_feasible(budget);
            let seeks_path = has_obstacles && !is_warm && (round < ROUNDS_FOR_A_PATH || !is_path_known);
            if is_tentative && round > 0 && !seeks_path {
                return Status::NumericalError;
            }
            if !restarts && (had_verdict || has_obstacles) {
                self.course.count += 1;
                continue;
            }
            let is_careful = !restarts;
            if !core::mem::take(&mut resumes) {
                // A second round with the same penalties would fall into the same traps.
                let first = T::of(problem.model.options().initial_penalty * boost)
                    * T::of_count(1 + round)
                    * T::of_count(1 + round)
                    * scale;
                if is_warm && count == 0 {
                    // A penalty that is never relaxed would ratchet up over many solves.
                    vector::update(self.core.penalties, [], |penalty, []| (penalty * T::HALF).max(first));
                } else {
                    self.core.penalties.fill(first);
                    multipliers.fill(T::ZERO);
                }
                if restarts {
                    self.core.proximal.point().copy_from_slice(self.kept.start);
                }
                if count == STRONGEST && has_obstacles && !is_path_known {
                    self.course.patience *= PATIENCE_FOR_THE_ONLY_PATH;
                }
                budget.tell_if(count > 0, "another attempt begins");
                self.begin_attempt(problem, is_careful);
            }
            let is_hasty = count < STRONGEST;
            let verdict = self.outer_loop(problem, multipliers, Attempt { is_careful, is_hasty }, budget);
            let course = &mut self.course;
            match verdict {
                // After a feasible point has been seen, a conflict is only this attempt's.
                Some(Status::Infeasible) if is_hasty || course.starts_feasible || course.has_been_feasible(budget) => {}
                Some(status) => return status,
                None => course.patience = course.patience.saturating_add(course.patience / PATIENCE_GAIN),
            }
            (course.count, course.had_verdict) = (count + 1, verdict.is_some());
        }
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
