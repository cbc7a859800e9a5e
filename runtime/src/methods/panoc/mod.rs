//! `algorithm: panoc`: single shooting, with an augmented Lagrangian that begins as the quadratic penalty on ψ
//! (Hermans, chapter 3).

mod riccati;
mod shooting;

use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Goal, Proximal, Stop, Subsolver};
use crate::methods::{Algorithm, Budget, Configured, strictness};
use crate::model::kernels::Expansion;
use crate::model::{Outcome, Point, Problem, RowKind, Simulated, Status};
use crate::scalar::{ByPrecision, Real, vector};
use riccati::Riccati;
use shooting::{Penalized, Shooting, Trajectory, decision_count, gather};

/// A penalty that is too weak grows by this factor.
const PENALTY_GROWTH: f64 = 10.0;
/// A violation must shrink to this share in one outer iteration, or its penalty grows.
const EXPECTED_DECREASE: f64 = 0.25;
/// Inner iterations for a subproblem whose solution is infeasible anyway.
const EARLY_NEWTON_STEPS: u32 = 25;
const EARLY_LBFGS_STEPS: u32 = 100;
/// How often penalties may be softened again, and the Newton-type steps between two such times.
const RELIEFS: u32 = 30;
const STEPS_BETWEEN_RELIEFS: u32 = 20;
/// Proximal steps that are taken when Newton-type steps stall.
const RESCUE_STEPS: u32 = 50;
/// The attempts in turn: whether each goes back to the start, and its first penalty relative to the plan's.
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
/// Shortened steps after which the first attempt gives way to the next. Each later one gets a third more.
const FIRST_PATIENCE: u32 = 40;

/// How one run of the outer loop goes about it.
#[derive(Clone, Copy)]
struct Attempt<T> {
    /// The size of the cost, if it is below 1.
    scale: T,
    /// How many steps may have to be shortened, which is how a poor local minimum shows itself.
    patience: u32,
    /// Whether penalties wait for their subproblem to be solved, so that multipliers do the work at a low stiffness.
    is_careful: bool,
    /// Whether a stronger attempt is still to come, so that this one may give up as soon as it looks trapped.
    is_hasty: bool,
}

/// The options of `panoc`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
    pub initial_penalty: f64,
}

/// A problem that may offer quadratic models of its stages.
pub trait Expanded<T: Real>: Simulated<T> {
    /// [`Absent`](crate::model::kernels::Absent) if L-BFGS gives all directions.
    type Expansion: Expansion<T>;

    fn expansion(&self) -> Option<(&Self::Expansion, Models)>;
}

/// What those models are like.
#[derive(Clone, Copy, Debug, Default)]
pub struct Models {
    /// Entries in the Hessian of a step's.
    pub entries: usize,
    /// Whether there is an exact one to turn to when Gauss-Newton steps are short.
    pub has_exact: bool,
}

/// What `panoc` needs of a problem.
pub trait Needs<T: Real>: Expanded<T> + Configured<Options> {}

impl<T: Real, M: Expanded<T> + Configured<Options>> Needs<T> for M {}

pub struct Panoc;

pub struct Workspace<'a, T> {
    path: Trajectory<'a, T>,
    gradient: &'a mut [T],
    riccati: Option<Riccati<'a, T>>,
    proximal: Proximal<'a, T>,
    lower: &'a mut [T],
    upper: &'a mut [T],
    scratch: &'a mut [T],
    /// Kept between solves for warm starts.
    penalties: &'a mut [T],
    shifts: &'a mut [T],
    /// For each row of the pattern, its worst violation now and one outer iteration ago.
    violations: [&'a mut [T]; 2],
    /// The decisions at the start, and at the best point so far.
    start: &'a mut [T],
    best: &'a mut [T],
    best_score: (T, T),
    residual: T,
    strictness: T,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for Panoc {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        let shape = model.shape();
        let (decisions, patterns) = (decision_count(shape), shape.rows + shape.terminal_rows);
        Workspace {
            path: Trajectory::new(model, arena),
            gradient: arena.take(shape.variables()),
            riccati: model.expansion().map(|(_, models)| Riccati::new(model, models, arena)),
            proximal: Proximal::new(decisions, model.options().memory, arena),
            lower: arena.take(decisions),
            upper: arena.take(decisions),
            scratch: arena.take(shape.rows),
            penalties: arena.take(patterns),
            shifts: arena.take(shape.all_rows()),
            violations: [arena.take(patterns), arena.take(patterns)],
            start: arena.take(decisions),
            best: arena.take(decisions),
            best_score: (T::INFINITY, T::INFINITY),
            residual: T::INFINITY,
            strictness: T::ONE,
        }
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let shape = problem.shape();
        work.read_start(problem, point.variables);
        let multipliers = &mut point.multipliers[shape.variables()..shape.bounded()];
        let scale = if point.warm { T::ONE } else { work.cost_scale(problem) };
        let starts_feasible = !point.warm && work.score(problem, budget).0 <= budget.settings.feasibility_tolerance;
        let status = work.attempts(problem, (multipliers, point.warm), (scale, starts_feasible), budget);
        if status != Status::Solved && work.score(problem, budget) > work.best_score {
            work.proximal.point().copy_from_slice(work.best);
            work.set_shifts(problem, multipliers);
            work.minimize(problem, Goal { tolerance: T::INFINITY, iterations: 0 }, false, budget);
        }
        work.write_result(problem, point);
        Outcome::new(status, work.path.cost, work.residual)
    }
}

impl<T: Real> Workspace<'_, T> {
    fn read_start<M: Needs<T>>(&mut self, problem: &Problem<T, M>, variables: &[T]) {
        let shape = problem.shape();
        gather(problem.model, problem.lower, self.lower);
        gather(problem.model, problem.upper, self.upper);
        for i in (0..shape.states).filter(|&i| problem.is_given(i)) {
            (self.lower[i], self.upper[i]) = (variables[i], variables[i]);
        }
        gather(problem.model, variables, self.start);
        vector::update(self.start, [self.lower, self.upper], |x, [lower, upper]| x.clamp(lower, upper));
    }

    /// 1 for a cost of ordinary size. Tiny costs scale the penalties and the tolerance, huge ones the penalties.
    fn cost_scale<M: Needs<T>>(&mut self, problem: &Problem<T, M>) -> T {
        self.penalties.fill(T::ZERO);
        self.shifts.fill(T::ZERO);
        let penalized = Penalized { problem, penalties: self.penalties, shifts: self.shifts };
        let Self { path, gradient, lower, upper, scratch, .. } = self;
        let cost = Shooting { penalized: &penalized, path, gradient, lower, upper, scratch }.value(self.start).abs();
        penalized.adjoint(path, gradient);
        self.strictness = strictness(gradient);
        if cost < T::ONE {
            let size = cost.max(vector::norm(gradient));
            if size > T::ZERO { size.clamp(T::of(1e-9), T::ONE) } else { T::ONE }
        } else if cost.is_finite() {
            (cost * T::of(1e-4)).max(T::ONE)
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
                vector::update(self.penalties, [], |penalty, []| (penalty * T::HALF).max(first));
            } else {
                self.penalties.fill(first);
                multipliers.fill(T::ZERO);
            }
            if restarts {
                self.proximal.point().copy_from_slice(self.start);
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
                None => patience = patience.saturating_add(patience / 3),
            }
        }
        unreachable!("the attempts never run out, but the budget does")
    }

    /// Algorithm 3.1 of the thesis, with multiplier updates. It gives no verdict when it runs out of patience.
    fn outer_loop<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        multipliers: &mut [T],
        attempt: Attempt<T>,
        budget: &mut Budget<T>,
    ) -> Option<Status> {
        let has_models = problem.model.expansion().is_some();
        let (tolerance, feasibility) = (budget.settings.tolerance, budget.settings.feasibility_tolerance);
        let early_steps = if has_models { EARLY_NEWTON_STEPS } else { EARLY_LBFGS_STEPS };
        let mut goal = Goal { tolerance: tolerance * attempt.scale.min(self.strictness), iterations: early_steps };
        let (mut stuck, mut stalls, mut least_violation) = (0, 0, T::INFINITY);
        self.violations[1].fill(T::ZERO);
        self.riccati.iter_mut().for_each(Riccati::reset);
        let (mut rough, mut reliefs) = (problem.shape().all_rows() > 0 && !attempt.is_careful, 0);
        loop {
            self.set_shifts(problem, multipliers);
            let stop = self.minimize(problem, goal, rough, budget);
            let violation = self.measure_violations(problem);
            budget.note(violation, self.residual);
            let feasible = violation <= feasibility;

            match stop {
                Stop::Failed(Status::Unbounded) if !feasible && stuck < 8 => {
                    // The penalty is too weak to hold the cost up.
                    self.proximal.point().copy_from_slice(self.start);
                    vector::update(self.penalties, [], |penalty, []| penalty * T::of(PENALTY_GROWTH));
                    stuck += 1;
                    continue;
                }
                Stop::Failed(status) => return Some(status),
                Stop::Converged | Stop::Stalled if feasible && self.residual <= tolerance => {
                    return Some(Status::Solved);
                }
                _ => {}
            }
            let score = self.score(problem, budget);
            if score < self.best_score {
                self.best_score = score;
                self.best.copy_from_slice(self.proximal.point());
            }
            stalls = if stop == Stop::Stalled { stalls + 1 } else { 0 };
            stuck = if feasible || violation < T::of(0.9) * least_violation { 0 } else { stuck + 1 };
            least_violation = least_violation.min(violation.max(feasibility));
            if feasible {
                least_violation = T::INFINITY;
            }
            let looks_trapped = stuck >= 2 && self.path.merit - self.path.cost > self.path.cost.abs();
            if stuck >= 10
                || attempt.is_hasty && looks_trapped
                || vector::norm(self.penalties) > T::pick(ByPrecision(1e20, 1e12))
            {
                return Some(if feasible { Status::NumericalError } else { Status::Infeasible });
            }
            if feasible && stalls >= 3 {
                return Some(Status::NumericalError);
            }
            if self.riccati.as_ref().is_some_and(|riccati| riccati.short_steps >= attempt.patience) {
                return None;
            }
            self.update_multipliers(problem, multipliers);
            if !attempt.is_careful || stop != Stop::Paused || self.residual <= violation {
                self.raise_penalties(feasibility);
            } else {
                stuck = 0;
            }
            if feasible && !rough && reliefs < RELIEFS {
                reliefs += 1;
                self.relieve_penalties(feasibility, T::of(problem.model.options().initial_penalty) * attempt.scale);
            }
            // Each outer iteration counts, so that the limits hold even where subproblems need no step.
            if let Err(status) = budget.spend() {
                return Some(status);
            }
            rough = !feasible && stuck < 3 && !attempt.is_careful;
            goal.iterations = match (rough, has_models && (1..RELIEFS).contains(&reliefs)) {
                (true, _) => early_steps,
                (false, true) => STEPS_BETWEEN_RELIEFS,
                (false, false) if has_models => early_steps,
                (false, false) => goal.iterations.saturating_mul(2),
            };
        }
    }

    /// Minimizes the penalized cost from the subsolver's point, and leaves the result there and in the path.
    fn minimize<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        goal: Goal<T>,
        rough: bool,
        budget: &mut Budget<T>,
    ) -> Stop {
        let penalized = &Penalized { problem, penalties: self.penalties, shifts: self.shifts };
        let Self { path, gradient, lower, upper, scratch, proximal, .. } = self;
        let mut goal = goal;
        if let Some(expansion) = problem.model.expansion()
            && let Some(riccati) = &mut self.riccati
        {
            if !(Shooting { penalized, path, gradient, lower, upper, scratch }).value(proximal.point()).is_finite() {
                self.residual = T::NAN;
                return Stop::Failed(Status::NumericalError);
            }
            let stop;
            (stop, self.residual) = riccati.minimize(penalized, expansion, (path, gradient), (goal, rough), budget);
            gather(problem.model, path.variables, proximal.point());
            if stop != Stop::Stalled {
                return stop;
            }
            goal.iterations = goal.iterations.max(RESCUE_STEPS);
        }
        let mut shooting = Shooting { penalized, path, gradient, lower, upper, scratch };
        let stop = proximal.minimize(Subsolver::Panoc, &mut shooting, goal, budget);
        self.residual = proximal.residual;
        stop
    }

    fn set_shifts<M: Needs<T>>(&mut self, problem: &Problem<T, M>, multipliers: &[T]) {
        problem.shape().forwards(
            #[inline(always)]
            |stage| {
                for (i, row) in stage.rows().enumerate() {
                    let pattern = stage.pattern + i;
                    let unshifted = problem.is(pattern, RowKind::Projected);
                    self.shifts[row] = if unshifted { T::ZERO } else { multipliers[row] / self.penalties[pattern] };
                }
            },
        );
    }

    /// Measures infeasibility and complementarity together, as the change that each multiplier asks for.
    fn measure_violations<M: Needs<T>>(&mut self, problem: &Problem<T, M>) -> T {
        self.violations[0].fill(T::ZERO);
        problem.shape().forwards(
            #[inline(always)]
            |stage| {
                for (i, row) in stage.rows().enumerate() {
                    let gap = self.path.forces[row] / self.penalties[stage.pattern + i] - self.shifts[row];
                    let worst = &mut self.violations[0][stage.pattern + i];
                    *worst = worst.worst(gap.abs());
                }
            },
        );
        vector::norm(self.violations[0])
    }

    fn update_multipliers<M: Needs<T>>(&self, problem: &Problem<T, M>, multipliers: &mut [T]) {
        let limit = T::pick(ByPrecision(1e20, 1e12));
        let forces = &self.path.forces[..problem.shape().all_rows()];
        vector::assign(multipliers, [forces], |[force]| force.clamp(-limit, limit));
        problem.shape().forwards(|stage| {
            for (i, row) in stage.rows().enumerate() {
                // Beyond an obstacle's corner ψ is flat at zero, so nothing else would wear its multiplier down.
                if self.path.rows[row] == T::ZERO && problem.is(stage.pattern + i, RowKind::Obstacle) {
                    multipliers[row] = T::ZERO;
                }
            }
        });
    }

    fn raise_penalties(&mut self, feasibility: T) {
        let [now, before] = &mut self.violations;
        vector::update(self.penalties, [now, before], |penalty, [now, before]| {
            let too_slow = now > feasibility && now > T::of(EXPECTED_DECREASE) * before;
            // A violation falls about as its penalty grows, so the last factor need not be a whole one.
            if too_slow { penalty * (T::of(3.0) * now / feasibility).min(T::of(PENALTY_GROWTH)) } else { penalty }
        });
        core::mem::swap(now, before);
    }

    /// Softens penalties that hold their rows far inside the tolerance: stiffness only makes steps short.
    fn relieve_penalties(&mut self, feasibility: T, least: T) {
        vector::update(self.penalties, [self.violations[1]], |penalty, [violation]| {
            (penalty * (T::of(2.0) * violation / feasibility).clamp(T::of(0.1), T::ONE)).max(least.min(penalty))
        });
    }

    /// Ranks the path: first by its violation beyond the tolerance, then by cost.
    fn score<M: Needs<T>>(&mut self, problem: &Problem<T, M>, budget: &Budget<T>) -> (T, T) {
        // The shifts serve as scratch memory: they are set again before each subproblem.
        let violation = problem.violations(self.path.rows, self.shifts);
        let usable = violation.is_finite() && self.path.cost.is_finite();
        if usable {
            (violation.max(budget.settings.feasibility_tolerance), self.path.cost)
        } else {
            (T::INFINITY, T::INFINITY)
        }
    }

    fn write_result<M: Needs<T>>(&self, problem: &Problem<T, M>, point: &mut Point<T>) {
        let shape = problem.shape();
        point.variables.copy_from_slice(self.path.variables);
        let (rows, defects) = point.values.split_at_mut(shape.all_rows());
        rows.copy_from_slice(self.path.rows);
        defects.fill(T::ZERO);
        let (bounds, rows) = point.multipliers[..shape.bounded()].split_at_mut(shape.variables());
        self.update_multipliers(problem, rows);
        bounds.fill(T::ZERO);
        for i in (0..shape.steps).flat_map(|step| shape.inputs_of(step)) {
            let slope = self.gradient[i];
            bounds[i] =
                vector::projected_gradient(point.variables[i], slope, problem.lower[i], problem.upper[i]) - slope;
        }
    }
}
