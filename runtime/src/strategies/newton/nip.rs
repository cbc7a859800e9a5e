//! The continuation with a pace that adapts, correctors that run until they are near the path, and a σ that falls
//! together with s.
//!
//! Steps that may cross bounds find a motion quickly, but can lose the path where a contact makes it bend. The run then
//! goes back to its last point on the path, and follows the rest inside the bounds.

use super::{Guarded, Needs, central_path};
use crate::linalg::Arena;
use crate::methods::nip::{Level, Options, each_relaxed};
use crate::methods::{Algorithm, Budget, Figure, Notes};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::filter::{Ceiling, LONG_AND_TINY};

const PAPER: Options = Options::DEFAULT;
/// How a cold solve begins: s, σ, and the share of their range by which variables move inside their bounds. With the
/// paper's s of ½, friction of ordinary size holds everything where it is.
const COLD: [f64; 3] = [100.0, 0.2, 1e-3];
/// ν_c, just enough to keep a weight finite.
const REGULARIZATION: ByPrecision = ByPrecision(1e-10, 1e-5);
/// A step of the paper's schedule leaves at most this share, since s has further to go here.
const SLOWEST_SHRINK: f64 = 0.7;
/// Levels above every product make no difference, so s goes on from this share of the largest, but from no less than
/// the next.
const BELOW_THE_PRODUCTS: f64 = 0.5;
const LEAST_AFTER_SKIPPING: f64 = 0.01;
/// σ stays above this factor times the root of s. On the paper's schedule it vanishes long before s, and the steps
/// that are left are nonsmooth ones.
const SMOOTHING_FACTOR: f64 = 0.1;
/// The natural residual is at most √s, and a gap or its multiplier is below σ, so the path ends at these shares of
/// the squared and of the plain tolerance, or where rounding ends it.
const LAST_RELAXATION: f64 = 0.25;
const LAST_SMOOTHING: f64 = 0.01;
const FLOOR: ByPrecision = ByPrecision(1e-16, 1e-8);
/// Correctors for the first point of the path and for each later one, after which it counts as lost.
const FIRST_CORRECTORS: u32 = 60;
const CORRECTORS: u32 = 20;
/// The pace counts in steps of the schedule: at first, while there may be a saddle to find, and its limits.
const FIRST_PACE: f64 = 2.0;
const SYMMETRIC_PACE: f64 = 4.0;
const PACE_RANGE: [f64; 2] = [1.0, 8.0];
/// The factor on the pace after a step that needed up to so many correctors.
const PACE_RULES: [(u32, f64); 3] = [(2, 1.5), (4, 1.0), (u32::MAX, 0.7)];
/// Below this s, what sticks no longer shows any curvature.
const LAST_SADDLE: f64 = 1e-3;
/// A tangent that multiplies the distance from the path by this much is worse than none.
const ASTRAY: f64 = 1e3;
/// A point is near the path with a violation of this share of the tolerance, and with a gradient of this many times
/// the root of the level's size.
const WELL_FEASIBLE: f64 = 0.01;
const NEAR: f64 = 3.0;
/// Below this s, the exact Hessian follows the path that Gauss-Newton has found.
const EXACT_FROM: f64 = 0.005;
/// A warm start keeps the last solution's contacts. It is left to a cold one if its cost has risen by more than that
/// solution's, by this share of what the last cold solve gained, and by this many tolerances.
const JUMP_SHARE: f64 = 0.1;
const JUMP_TOLERANCES: f64 = 100.0;

pub struct PacedNip;

pub struct Continuation<'a, T> {
    newton: Guarded<'a, T>,
    /// The variables and the multipliers at the last point on the path, or at the start.
    anchor: [&'a mut [T]; 2],
}

/// How far a run has come.
struct Path<T> {
    /// The anchor's s, which is infinite until there is one.
    reached: T,
    /// The level that the correctors are making for.
    next: Level<T>,
    pace: T,
    /// Steps since the last prediction.
    correctors: u32,
    /// Whether some input has not moved at any step, as happens where a symmetry hides a gain from every step.
    is_symmetric: bool,
    /// Whether the run has gone inside the bounds, and how far it has come there.
    is_inside: bool,
    inside: central_path::Path<T>,
    /// The cost at the last cold start, at its solution, and at the last solution of all.
    costs: [T; 3],
}

impl<T: Real> Path<T> {
    fn new(next: Level<T>, costs: [T; 3]) -> Self {
        let (pace, inside) = (T::of(FIRST_PACE), central_path::Path::new(T::ZERO));
        Self { reached: T::INFINITY, next, pace, correctors: 0, is_symmetric: true, is_inside: false, inside, costs }
    }

    fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.reals([&mut self.reached, &mut self.next.relaxation, &mut self.next.smoothing, &mut self.pace]);
        notes.reals(self.costs.each_mut());
        notes.count(&mut self.correctors);
        notes.flags([&mut self.is_symmetric, &mut self.is_inside]);
        self.inside.exchange(notes);
    }

    fn has_jumped(&self, cost: T, tolerance: T) -> bool {
        let [start, solution, last] = self.costs;
        cost - last > last.abs().max(T::of(JUMP_SHARE) * (start - solution)).max(T::of(JUMP_TOLERANCES) * tolerance)
    }
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for PacedNip {
    type Workspace<'a> = Continuation<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Continuation<'a, T> {
        let (newton, shape) = (Guarded::new(model, arena), model.shape());
        Continuation { newton, anchor: [arena.take(shape.variables()), arena.take(shape.multipliers())] }
    }

    #[inline(always)]
    fn remembered(_: &M) -> usize {
        super::NOTES
    }

    fn run(
        mut work: Continuation<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let mut path = Path::new(level(T::ZERO, T::ZERO), [T::ZERO; 3]);
        let resumes = work.newton.resume(problem, point, |notes| path.exchange(notes));
        let begun = if resumes { Ok(()) } else { work.begin(problem, point, &mut path, budget) };
        let result = begun.and_then(|()| work.follow_path(problem, &mut path, budget));
        path.costs[2] = work.newton.core.current.cost;
        if !work.newton.course.is_tentative {
            path.costs[1] = path.costs[2];
        }
        work.newton.finish(problem, point, result.err().unwrap_or(Status::Solved), |notes| path.exchange(notes))
    }

    #[inline(always)]
    fn inspect(
        mut work: Continuation<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.newton.core.inspect(
            problem,
            point,
            (flat, direction),
            problem.model.options().exact_hessian != Some(false),
        )
    }
}

fn level<T: Real>(relaxation: T, smoothing: T) -> Level<T> {
    Level { relaxation, smoothing, regularization: T::pick(REGULARIZATION) }
}

/// The level that lies `pace` steps further on.
fn ahead<T: Real>(from: Level<T>, pace: T, last: Level<T>) -> Level<T> {
    let lower = |value: T| value * PAPER.shrink(value).min(T::of(SLOWEST_SHRINK)).powf(pace);
    let relaxation = lower(from.relaxation).max(last.relaxation);
    let with_relaxation =
        if relaxation > last.relaxation { T::of(SMOOTHING_FACTOR) * relaxation.sqrt() } else { T::ZERO };
    level(relaxation, lower(from.smoothing).max(with_relaxation.min(from.smoothing)).max(last.smoothing))
}

impl<T: Real> Continuation<'_, T> {
    fn begin<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        path: &mut Path<T>,
        budget: &Budget<T>,
    ) -> Result<(), Status> {
        let ([relaxation, smoothing, margin], was_cut_off) = (COLD.map(T::of), self.newton.course.is_cut_off);
        self.newton.begin(problem, point, if point.warm { T::ZERO } else { margin })?;
        let cost = self.newton.core.current.cost;
        if self.newton.course.is_tentative && path.has_jumped(cost, budget.settings.tolerance) {
            return Err(Status::NumericalError);
        }
        let first = match (point.warm, self.newton.course.is_tentative) {
            (false, _) => level(relaxation, smoothing),
            (true, true) => self.last_level(budget),
            // A run that was cut off hands its level on, even to a problem that has changed.
            (true, false) if was_cut_off => path.next,
            (true, false) => level(T::of(LAST_SADDLE), T::of(SMOOTHING_FACTOR * LAST_SADDLE)),
        };
        *path = Path { is_symmetric: !point.warm, ..Path::new(first, if point.warm { path.costs } else { [cost; 3] }) };
        first.start(&mut self.newton.core, problem, point);
        if !point.warm {
            self.newton.estimate_multipliers(problem);
        }
        self.anchor[0].copy_from_slice(&self.newton.core.current.image[..point.variables.len()]);
        self.anchor[1].copy_from_slice(point.multipliers);
        self.newton.begin_search(first, Ceiling::High);
        Ok(())
    }

    /// Any verdict but `solved` is an error.
    fn follow_path<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        path: &mut Path<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        while !path.is_inside {
            self.newton.core.linearize(problem, is_exact(problem, path.next));
            budget.show(|| [(Figure::Barrier, path.next.smoothing)]);
            if self.newton.core.is_solved(problem, budget) {
                return Ok(());
            }
            let (last, is_first) =
                (self.last_level(budget), !path.reached.is_finite() && !self.newton.course.is_tentative);
            if !(is_first && path.correctors == 0)
                && path.next.is_before(last)
                && self.is_near(problem, path.next, budget)
            {
                budget.spend()?;
                if self.breaks_symmetry(problem, path) {
                    budget.tell("leaves a saddle");
                } else {
                    budget.tell("predictor");
                    self.move_on(problem, path, last);
                }
                continue;
            }
            let is_patient = path.correctors < if is_first { FIRST_CORRECTORS } else { CORRECTORS };
            match if is_patient { self.newton.advance(problem, path.next, budget) } else { Ok(None) } {
                Ok(Some(halvings)) if halvings < LONG_AND_TINY[1] => path.correctors += 1,
                Ok(_) | Err(Status::NumericalError) => {
                    budget.tell("the path is lost, so interior steps go on");
                    self.go_inside(problem, path, budget)?;
                }
                Err(status) => return Err(status),
            }
        }
        self.newton.follow_central_path(problem, &mut path.inside, budget)
    }

    /// Leaves a point of the path that is a saddle, after which this level is found anew.
    fn breaks_symmetry<M: Needs<T>>(&mut self, problem: &Problem<T, M>, path: &mut Path<T>) -> bool {
        path.is_symmetric = path.is_symmetric
            && path.next.relaxation > T::of(LAST_SADDLE)
            && self.newton.has_still_input(problem, self.anchor[0]);
        let has_left = path.is_symmetric && self.newton.leave_saddle(problem, path.next);
        if has_left {
            *path = Path { is_symmetric: false, pace: T::of(SYMMETRIC_PACE), ..Path::new(path.next, path.costs) };
            self.anchor[0].copy_from_slice(&self.newton.core.current.image[..problem.shape().variables()]);
            self.newton.begin_search(path.next, Ceiling::High);
        }
        has_left
    }

    /// From a point on the path, takes the Euler step to the next one. It also corrects what is left of the residual.
    fn move_on<M: Needs<T>>(&mut self, problem: &Problem<T, M>, path: &mut Path<T>, last: Level<T>) {
        let (core, here) = (&mut self.newton.core, path.next);
        if path.reached.is_finite() {
            let factor = PACE_RULES.iter().find(|(most, _)| path.correctors <= *most).map_or(1.0, |rule| rule.1);
            path.pace = (path.pace * T::of(factor)).clamp(T::of(PACE_RANGE[0]), T::of(PACE_RANGE[1]));
        }
        let mut binding = T::of(LEAST_AFTER_SKIPPING);
        each_relaxed(problem, |place| binding = binding.max(T::of(BELOW_THE_PRODUCTS) * core.current.image[place]));
        let from = Level { relaxation: here.relaxation.min(binding), ..here };
        let next = ahead(from, if path.is_symmetric { T::of(SYMMETRIC_PACE) } else { path.pace }, last);
        (path.reached, path.next, path.correctors) = (here.relaxation, next, 0);
        self.anchor[0].copy_from_slice(&core.current.image[..problem.shape().variables()]);
        self.anchor[1].copy_from_slice(core.multipliers);
        if here.predict::<true, M>(next, core, problem) {
            let [before, after] = [&core.current, &core.trial].map(|point| core.infeasibility(point, next).1);
            if after <= T::of(ASTRAY) * before.max(next.smoothing) && core.trial.cost.is_finite() {
                core.accept_trial();
            }
        }
        self.newton.begin_search(next, Ceiling::High);
    }

    #[cold]
    fn go_inside<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        path: &mut Path<T>,
        budget: &Budget<T>,
    ) -> Result<(), Status> {
        let [variables, multipliers] = &mut self.anchor;
        let anchor = Point::new(variables, multipliers, self.newton.course.is_tentative || path.reached.is_finite());
        path.is_inside = true;
        self.newton.enter_path(problem, (&anchor, path.next.relaxation), &mut path.inside, budget)
    }

    fn last_level(&self, Budget { settings, aims, .. }: &Budget<T>) -> Level<T> {
        let (core, feasibility) = (&self.newton.core, settings.feasibility_tolerance * aims.primal);
        let tolerance = settings.tolerance * core.scale.min(core.strictness) * aims.complementarity;
        level(
            (T::of(LAST_RELAXATION) * feasibility * feasibility).max(T::pick(FLOOR)),
            (T::of(LAST_SMOOTHING) * tolerance.min(feasibility)).max(T::pick(FLOOR)),
        )
    }

    /// Whether the point that was linearized is near enough to the path at this level.
    fn is_near<M: Needs<T>>(&self, problem: &Problem<T, M>, level: Level<T>, budget: &Budget<T>) -> bool {
        let (core, (dual_limit, primal_limit)) = (&self.newton.core, self.newton.core.aims(problem, budget));
        let nearness = level.smoothing.max(level.relaxation.min(level.smoothing.sqrt()));
        let length = || {
            if self.newton.search.has_moved() { self.newton.length } else { core.infeasibility(&core.current, level).1 }
        };
        vector::norm(core.stationarity) <= (T::of(NEAR) * nearness.sqrt() * core.scale).max(dual_limit)
            && length() <= nearness.max(T::of(WELL_FEASIBLE) * primal_limit)
    }
}

/// Unless the spec chooses, Gauss-Newton finds the path and the exact Hessian follows it. A static problem
/// has no dynamics to give its cost curvature, so it always gets the exact one.
fn is_exact<T: Real, M: Needs<T>>(problem: &Problem<T, M>, level: Level<T>) -> bool {
    problem.model.options().exact_hessian.unwrap_or(level.relaxation < T::of(EXACT_FROM) || problem.shape().states == 0)
}
