//! `algorithm: nip`: the non-interior-point continuation of Lin and Ohtsuka.
//!
//! Equilibrium constraints are relaxed by s, and every side is smoothed by σ. Stage 1 solves the relaxed
//! problem; stage 2 follows its solution towards s = σ = 0 until the original problem is solved.

use super::stopping::Watchdog;
use super::{Iterate, Needs, Smoothing, Workspace, attempts};
use crate::linalg::Arena;
use crate::methods::{Algorithm, Budget};
use crate::model::{Outcome, Point, Problem, RowKind, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// (s, σ) at a cold start, and at a warm one.
const FIRST: (f64, f64) = (0.5, 0.1);
const WARM: (f64, f64) = (1e-3, 1e-3);
/// The paper's schedule: p ← min(κt·p, p^κe).
const SHRINK: f64 = 0.9;
const POWER: f64 = 1.1;
/// Correctors for one point of the path, after which the step along it counts as too long.
const CORRECTORS: u32 = 8;
/// Steps of one attempt that may go without a line search.
const LEAPS: u32 = 20;

pub struct Nip;

/// A point on the path.
#[derive(Clone, Copy)]
struct Level<T> {
    relaxation: T,
    smoothing: T,
    /// While predicting, the σ that the step aims for.
    next_smoothing: T,
}

impl<T: Real> Level<T> {
    fn new(relaxation: T, smoothing: T) -> Self {
        Self { relaxation, smoothing, next_smoothing: smoothing }
    }

    /// The level that lies `pace` of the paper's steps further on.
    fn ahead(self, pace: T, least: Self) -> Self {
        let lower = |p: T| p * T::of(SHRINK).min(p.powf(T::of(POWER - 1.0))).powf(pace);
        let relaxation = lower(self.relaxation).max(least.relaxation);
        // On the paper's schedule σ vanishes long before s, and the steps that are left are nonsmooth ones.
        let with_relaxation =
            if relaxation > least.relaxation { T::of(0.05) * relaxation.powf(T::of(0.2)) } else { T::ZERO };
        Self::new(relaxation, lower(self.smoothing).max(with_relaxation.min(self.smoothing)).max(least.smoothing))
    }

    /// The smoothed Fischer-Burmeister function √(a² + b² + σ²) − a − b, and that root.
    #[inline(always)]
    fn fischer_burmeister(self, a: T, b: T) -> (T, T) {
        let square = self.smoothing * self.smoothing;
        let root = a.fma(a, b.fma(b, square)).sqrt();
        // The plain difference cancels where a + b is positive.
        let (above, below) =
            if a + b > T::ZERO { (square - (a + a) * b, root + a + b) } else { (root - a - b, T::ONE) };
        (above / below, root)
    }
}

impl<T: Real> Smoothing<T> for Level<T> {
    #[inline(always)]
    fn residual(self, gap: T, multiplier: T) -> T {
        self.fischer_burmeister(multiplier, gap).0
    }

    #[inline(always)]
    fn linearize(self, gap: T, multiplier: T) -> (T, T) {
        let (residual, root) = self.fischer_burmeister(multiplier, gap);
        let square = self.smoothing * self.smoothing;
        // root − own, again without cancellation. Each derivative of ψ is minus this over the root.
        let short = |own: T, other: T| if own > T::ZERO { other.fma(other, square) / (root + own) } else { root - own };
        let inverse = T::ONE / T::pick(ByPrecision(1e-10, 1e-5)).fma(root, short(multiplier, gap));
        let predicted = self.smoothing * (self.next_smoothing - self.smoothing);
        (short(gap, multiplier) * inverse, residual.fma(root, predicted) * inverse)
    }

    #[inline(always)]
    fn advance(self, multiplier: T, change: T) -> T {
        multiplier + change
    }
}

pub struct Continuation<'a, T> {
    newton: Workspace<'a, T>,
    /// The last point on the path.
    anchor: Iterate<'a, T>,
    watchdog: Watchdog<T>,
    /// Steps taken without a line search.
    leaps: u32,
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for Nip {
    type Workspace<'a> = Continuation<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Continuation<'a, T> {
        Continuation {
            newton: Workspace::new(model, arena),
            anchor: Iterate::new(model.shape(), arena),
            watchdog: Watchdog::default(),
            leaps: 0,
        }
    }

    fn run(
        mut work: Continuation<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        work.newton.load(problem);
        let status = attempts(point, |point, is_cautious| {
            work.newton.merit.is_cautious = is_cautious;
            work.solve(problem, point, budget).err().unwrap_or(Status::Solved)
        });
        work.newton.finish(problem, point, status, budget.settings)
    }
}

impl<T: Real> Continuation<'_, T> {
    /// Algorithm 1 of the paper. Any verdict but `solved` is an error.
    fn solve<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        if !self.newton.begin(problem, point, T::of(if point.warm { 0.0 } else { 1e-3 })) {
            return Err(Status::NumericalError);
        }
        let (relaxation, smoothing) = if point.warm { WARM } else { FIRST };
        let mut level = Level::new(T::of(relaxation), T::of(smoothing));
        self.relax(problem, level);
        self.newton.start_sides(point, |gap, multiplier| {
            multiplier.max(T::HALF * level.smoothing * level.smoothing / gap.max(level.smoothing))
        });
        (self.watchdog, self.leaps) = (Watchdog::default(), 0);
        self.correct(problem, level, u32::MAX, budget)?;

        // The natural residual is at most √s, and a gap or its multiplier is below σ.
        let (tolerance, feasibility) = (
            budget.settings.tolerance * self.newton.scale.min(self.newton.strictness),
            budget.settings.feasibility_tolerance,
        );
        let floor = T::pick(ByPrecision(1e-16, 1e-8));
        let least = Level::new(
            (T::of(0.25) * feasibility * feasibility).max(floor),
            (T::of(0.01) * tolerance.min(feasibility)).max(floor),
        );
        let mut pace = T::ONE;
        while level.relaxation > least.relaxation || level.smoothing > least.smoothing {
            if self.newton.is_solved(problem, budget, is_exact(problem, level)) {
                return Ok(());
            }
            self.anchor.copy_from(&self.newton.current);
            let next = level.ahead(pace, least);
            self.predict(problem, level, next, budget)?;
            // A step that is already short is seen through, whatever it takes.
            match self.correct(problem, next, if pace > T::of(0.3) { CORRECTORS } else { u32::MAX }, budget)? {
                Some(correctors) => {
                    level = next;
                    pace = (pace
                        * T::of(if correctors <= 2 {
                            1.5
                        } else if correctors <= 4 {
                            1.0
                        } else {
                            0.7
                        }))
                    .clamp(T::of(0.25), T::of(8.0));
                }
                None => {
                    self.newton.current.copy_from(&self.anchor);
                    self.relax(problem, level);
                    self.newton.linearize(problem, is_exact(problem, level));
                    pace *= T::HALF;
                }
            }
        }
        let exact = problem.model.options().exact_hessian != Some(false);
        for _ in 0..200 {
            self.newton.linearize(problem, exact);
            if self.newton.is_solved(problem, budget, exact) {
                return Ok(());
            }
            self.iterate(problem, level, budget)?;
        }
        Err(Status::NumericalError)
    }

    fn relax<M: Needs<T>>(&mut self, problem: &Problem<T, M>, level: Level<T>) {
        let shape = problem.shape();
        for row in (0..shape.rows).filter(|&row| problem.is(row, RowKind::Relaxed)) {
            (0..shape.steps)
                .for_each(|step| self.newton.bounds[1][shape.variables() + step * shape.rows + row] = level.relaxation);
        }
        self.newton.merit.forget();
    }

    /// The Euler step along the path. It also corrects what is left of the residual at its start.
    fn predict<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        from: Level<T>,
        to: Level<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        self.newton.proceed(problem, &mut self.watchdog, budget)?;
        // The weights are those at `from`; moving the bound then shifts the step as the change in s does.
        let tangent = Level { next_smoothing: to.smoothing, ..from };
        let shape = problem.shape();
        let shift =
            |row: usize| if problem.is(row, RowKind::Relaxed) { to.relaxation - from.relaxation } else { T::ZERO };
        let is_defined = self.newton.direction_with(problem, tangent, |duals, _| {
            (0..shape.steps).for_each(|step| {
                (0..shape.rows).for_each(|row| duals[shape.variables() + step * shape.rows + row] += shift(row))
            });
        });
        self.relax(problem, to);
        if is_defined {
            self.newton.step_to(problem, to, T::ONE);
            // A tangent that leads far from the path is worse than none.
            let [here, there] =
                [&self.newton.current, &self.newton.trial].map(|point| self.newton.infeasibility(point, to).1);
            if there <= T::of(1e3) * here.max(to.smoothing) && self.newton.trial.cost.is_finite() {
                core::mem::swap(&mut self.newton.current, &mut self.newton.trial);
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
            self.newton.linearize(problem, is_exact(problem, level));
            let (dual_limit, primal_limit) = self.newton.limits(problem, budget.settings);
            let nearness = level.smoothing.max(level.relaxation.min(level.smoothing.sqrt()));
            let primal = self.newton.infeasibility(&self.newton.current, level).1;
            if primal <= nearness.max(T::of(0.01) * primal_limit)
                && vector::norm(self.newton.stationarity)
                    <= (T::of(1.5) * nearness.sqrt() * self.newton.scale).max(dual_limit)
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
        self.newton.proceed(problem, &mut self.watchdog, budget)?;
        // Next to a degenerate pair the merit function can refuse every step, however damped, while a full one gets past.
        let leaps = self.newton.merit.damping > T::of(0.1) && self.leaps < LEAPS;
        if leaps {
            self.leaps += 1;
            self.newton.merit.restart();
        }
        if !self.newton.direction(problem, level) {
            return Err(Status::NumericalError);
        }
        if leaps {
            self.newton.step_to(problem, level, T::ONE);
            if (self.newton.trial.cost + vector::norm(self.newton.trial.image)).is_finite() {
                core::mem::swap(&mut self.newton.current, &mut self.newton.trial);
                return Ok(());
            }
        }
        self.newton.line_search(problem, level, T::ONE);

        // Steps are tiny when multipliers have strayed far from the smoothed curve. On that curve they also keep to
        // the inside of bounds, beyond which the problem may not be defined.
        let left_domain = self.newton.merit.left_domain;
        if self.newton.merit.damping > T::of(1e-3) || left_domain {
            let (current, half) = (&mut self.newton.current, T::HALF * level.smoothing * level.smoothing);
            for side in 0..2 {
                vector::update(
                    current.sides[side],
                    [current.image, self.newton.bounds[side]],
                    |multiplier, [value, bound]| {
                        let gap = super::gap(side, value, bound);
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
            self.newton.merit.forget();
        }
        Ok(())
    }
}

/// Unless the spec chooses, Gauss-Newton finds the path and the exact Hessian follows it. A static problem
/// has no dynamics to give its cost curvature, so it always gets the exact one.
fn is_exact<T: Real, M: Needs<T>>(problem: &Problem<T, M>, level: Level<T>) -> bool {
    problem.model.options().exact_hessian.unwrap_or(level.relaxation < T::of(0.05) || problem.shape().states == 0)
}
