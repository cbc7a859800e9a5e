//! The continuation with a pace that adapts, correctors that run until they are near the path, and a σ that falls
//! together with s.

use super::{Guarded, Needs, attempts};
use crate::linalg::Arena;
use crate::methods::newton::{Iterate, Watchdog, gap};
use crate::methods::nip::{Level, Options};
use crate::methods::{Algorithm, Budget};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

const PAPER: Options = Options::DEFAULT;
/// How a solve begins: s, σ, and the share of their range by which variables move inside their bounds.
const COLD: [f64; 3] = [PAPER.initial_relaxation, PAPER.initial_smoothing, 1e-3];
const WARM: [f64; 3] = [1e-3, 1e-3, 0.0];
/// ν_c, just enough to keep a weight finite.
const REGULARIZATION: ByPrecision = ByPrecision(1e-10, 1e-5);
/// σ stays above this factor times this power of s. On the paper's schedule it vanishes long before s, and the steps
/// that are left are nonsmooth ones.
const SMOOTHING_FACTOR: f64 = 0.05;
const SMOOTHING_POWER: f64 = 0.2;
/// The natural residual is at most √s, and a gap or its multiplier is below σ, so the path ends at these shares of
/// the squared and of the plain tolerance, or where rounding ends it.
const LAST_RELAXATION: f64 = 0.25;
const LAST_SMOOTHING: f64 = 0.01;
const FLOOR: ByPrecision = ByPrecision(1e-16, 1e-8);
/// Correctors for one point of the path, after which the step along it counts as too long.
const CORRECTORS: u32 = 8;
/// The pace counts in the paper's steps. One this slow is seen through, whatever it takes.
const PACE_RANGE: [f64; 2] = [0.25, 8.0];
const SLOW_PACE: f64 = 0.3;
/// The factor on the pace after a step that needed up to so many correctors.
const PACE_RULES: [(u32, f64); 3] = [(2, 1.5), (4, 1.0), (u32::MAX, 0.7)];
/// A tangent that multiplies the distance from the path by this much is worse than none.
const ASTRAY: f64 = 1e3;
/// A point is near the path with a violation of this share of the tolerance, and with a gradient of this many times
/// the root of the level's size.
const WELL_FEASIBLE: f64 = 0.01;
const NEAR: f64 = 1.5;
/// Below this s, the exact Hessian follows the path that Gauss-Newton has found.
const EXACT_FROM: f64 = 0.05;
/// Steps at the end of the path, after which rounding is blamed.
const LAST_STEPS: u32 = 200;
/// Steps of one attempt that may go without a line search, and the damping at which one does.
const LEAPS: u32 = 20;
const LEAP_DAMPING: f64 = 0.1;
/// The damping which shows that multipliers have strayed from the smoothed curve.
const STRAY_DAMPING: f64 = 1e-3;

pub struct PacedNip;

pub struct Continuation<'a, T> {
    newton: Guarded<'a, T>,
    /// The last point on the path.
    anchor: Iterate<'a, T>,
    watchdog: Watchdog<T>,
    /// Steps taken without a line search.
    leaps: u32,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for PacedNip {
    type Workspace<'a> = Continuation<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Continuation<'a, T> {
        let (newton, anchor) = (Guarded::new(model, arena), Iterate::new(model.shape(), arena));
        Continuation { newton, anchor, watchdog: Watchdog::default(), leaps: 0 }
    }

    fn run(
        mut work: Continuation<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        work.newton.core.load(problem);
        let status = attempts(point, budget, |point, is_cautious, budget| {
            work.newton.search.is_cautious = is_cautious;
            work.solve(problem, point, budget).err().unwrap_or(Status::Solved)
        });
        work.newton.core.finish(problem, point, status)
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

/// The level that lies `pace` of the paper's steps further on.
fn ahead<T: Real>(from: Level<T>, pace: T, last: Level<T>) -> Level<T> {
    let lower = |value: T| value * PAPER.shrink(value).powf(pace);
    let relaxation = lower(from.relaxation).max(last.relaxation);
    let with_relaxation = if relaxation > last.relaxation {
        T::of(SMOOTHING_FACTOR) * relaxation.powf(T::of(SMOOTHING_POWER))
    } else {
        T::ZERO
    };
    level(relaxation, lower(from.smoothing).max(with_relaxation.min(from.smoothing)).max(last.smoothing))
}

impl<T: Real> Continuation<'_, T> {
    /// One attempt. Any verdict but `solved` is an error.
    fn solve<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let [relaxation, smoothing, margin] = if point.warm { WARM } else { COLD }.map(T::of);
        if !self.newton.begin(problem, point, margin) {
            return Err(Status::NumericalError);
        }
        let (mut level, mut pace) = (level(relaxation, smoothing), T::ONE);
        level.start(&mut self.newton.core, problem, point);
        (self.watchdog, self.leaps) = (Watchdog::default(), 0);
        self.correct(problem, level, u32::MAX, budget)?;

        loop {
            if self.newton.core.is_solved(problem, budget) {
                return Ok(());
            }
            let last = self.last_level(budget);
            if !level.is_before(last) {
                break;
            }
            self.anchor.copy_from(&self.newton.core.current);
            let next = ahead(level, pace, last);
            self.predict(problem, level, next, budget)?;
            if let Some(correctors) =
                self.correct(problem, next, if pace > T::of(SLOW_PACE) { CORRECTORS } else { u32::MAX }, budget)?
            {
                let factor = PACE_RULES.iter().find(|(most, _)| correctors <= *most).map_or(1.0, |rule| rule.1);
                (level, pace) = (next, (pace * T::of(factor)).clamp(T::of(PACE_RANGE[0]), T::of(PACE_RANGE[1])));
            } else {
                self.newton.core.current.copy_from(&self.anchor);
                level.impose(&mut self.newton.core, problem);
                self.newton.core.linearize(problem, is_exact(problem, level));
                pace *= T::HALF;
            }
        }
        let exact = problem.model.options().exact_hessian != Some(false);
        for _ in 0..LAST_STEPS {
            self.newton.core.linearize(problem, exact);
            if self.newton.core.is_solved(problem, budget) {
                return Ok(());
            }
            self.iterate(problem, level, budget)?;
        }
        Err(Status::NumericalError)
    }

    fn last_level(&self, Budget { settings, aims, .. }: &Budget<T>) -> Level<T> {
        let (core, feasibility) = (&self.newton.core, settings.feasibility_tolerance * aims.primal);
        let tolerance = settings.tolerance * core.scale.min(core.strictness) * aims.complementarity;
        level(
            (T::of(LAST_RELAXATION) * feasibility * feasibility).max(T::pick(FLOOR)),
            (T::of(LAST_SMOOTHING) * tolerance.min(feasibility)).max(T::pick(FLOOR)),
        )
    }

    /// The Euler step along the path. It also corrects what is left of the residual at its start.
    fn predict<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        from: Level<T>,
        to: Level<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let core = &mut self.newton.core;
        core.proceed(problem, &mut self.watchdog, budget)?;
        if from.predict::<true, M>(to, core, problem) {
            let [here, there] = [&core.current, &core.trial].map(|point| core.infeasibility(point, to).1);
            if there <= T::of(ASTRAY) * here.max(to.smoothing) && core.trial.cost.is_finite() {
                core.accept_trial();
            }
        }
        Ok(())
    }

    /// Newton steps until the point is near the path. Returns how many it took, or `None` beyond `limit`.
    fn correct<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        level: Level<T>,
        limit: u32,
        budget: &mut Budget<T>,
    ) -> Result<Option<u32>, Status> {
        for count in 0..=limit {
            self.newton.core.linearize(problem, is_exact(problem, level));
            let (dual_limit, primal_limit) = self.newton.core.aims(problem, budget);
            let nearness = level.smoothing.max(level.relaxation.min(level.smoothing.sqrt()));
            let primal = self.newton.core.infeasibility(&self.newton.core.current, level).1;
            if primal <= nearness.max(T::of(WELL_FEASIBLE) * primal_limit)
                && vector::norm(self.newton.core.stationarity)
                    <= (T::of(NEAR) * nearness.sqrt() * self.newton.core.scale).max(dual_limit)
            {
                return Ok(Some(count));
            }
            if count < limit {
                self.iterate(problem, level, budget)?;
            }
        }
        Ok(None)
    }

    fn iterate<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        level: Level<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let newton = &mut self.newton;
        newton.core.proceed(problem, &mut self.watchdog, budget)?;
        // Next to a degenerate pair the merit function can refuse every step, however damped, while a full one gets
        // past.
        let leaps = newton.core.damping > T::of(LEAP_DAMPING) && self.leaps < LEAPS;
        if leaps {
            self.leaps += 1;
            newton.restart_search();
        }
        if !newton.core.direction(problem, level) {
            return Err(Status::NumericalError);
        }
        if leaps {
            newton.core.step_to(problem, level, T::ONE);
            if newton.core.is_trial_finite() {
                newton.core.accept_trial();
                return Ok(());
            }
        }
        newton.line_search(problem, level, T::ONE);
        if newton.core.damping > T::of(STRAY_DAMPING) || newton.search.left_domain {
            self.return_to_curve(level);
        }
        Ok(())
    }

    /// Steps are tiny when multipliers have strayed far from the smoothed curve. On that curve they also keep to
    /// the inside of bounds, beyond which the problem may not be defined.
    fn return_to_curve(&mut self, level: Level<T>) {
        let (core, left_domain) = (&mut self.newton.core, self.newton.search.left_domain);
        let half = T::HALF * level.smoothing * level.smoothing;
        for side in 0..2 {
            vector::update(
                core.current.sides[side],
                [core.current.image, core.bounds[side]],
                |multiplier, [value, bound]| {
                    let gap = gap(side, value, bound);
                    if !bound.is_finite() {
                        T::ONE
                    } else if gap > multiplier.max(level.smoothing)
                        || left_domain && gap > T::ZERO && multiplier * gap < half
                    {
                        half / gap
                    } else {
                        multiplier.max(level.smoothing)
                    }
                },
            );
        }
        core.known_merit = None;
    }
}

/// Unless the spec chooses, Gauss-Newton finds the path and the exact Hessian follows it. A static problem
/// has no dynamics to give its cost curvature, so it always gets the exact one.
fn is_exact<T: Real, M: Needs<T>>(problem: &Problem<T, M>, level: Level<T>) -> bool {
    problem.model.options().exact_hessian.unwrap_or(level.relaxation < T::of(EXACT_FROM) || problem.shape().states == 0)
}
