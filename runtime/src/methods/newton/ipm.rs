//! `algorithm: ipm`: the log-domain interior-point method.
//!
//! Each side's slack and multiplier are s = √ρ·e^σ and λ = √ρ·e^−σ, so both stay positive and s·λ = ρ holds
//! exactly. Only λ is stored. A step in σ is bent so that λ − s changes linearly, as Newton's equation
//! predicts: the larger of the two then follows the prediction, and no exponential can overshoot.

use super::stopping::Watchdog;
use super::{Needs, Smoothing, Workspace, attempts};
use crate::linalg::Arena;
use crate::methods::{Algorithm, Budget};
use crate::model::{Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// ρ at a cold start, and at a warm one.
const FIRST_BARRIER: f64 = 0.1;
const WARM_BARRIER: f64 = 1e-5;
/// The bound on Δσ in one step, and in a cautious attempt.
const LARGEST_STEP: f64 = 1e4;
const CAUTIOUS_STEP: f64 = 5.0;

pub struct Ipm;

/// ρ, and the size of the cost, by which a slack compares with a multiplier.
#[derive(Clone, Copy)]
pub struct Barrier<T>(pub T, pub T);

impl<T: Real> Barrier<T> {
    /// The multiplier on the curve s·λ = ρ that exceeds its slack by as much as in the pair given.
    #[inline(always)]
    pub fn on_curve(self, multiplier: T, slack: T) -> T {
        let half = T::HALF * (multiplier - self.1 * slack);
        let root = half.fma(half, self.1 * self.0).sqrt();
        if half > T::ZERO { half + root } else { self.1 * self.0 / (root - half) }
    }
}

impl<T: Real> Smoothing<T> for Barrier<T> {
    #[inline(always)]
    fn residual(self, gap: T, multiplier: T) -> T {
        gap - self.0 / multiplier
    }

    #[inline(always)]
    fn linearize(self, gap: T, multiplier: T) -> (T, T) {
        let weight = multiplier * multiplier * (T::ONE / self.0);
        (weight, multiplier - weight * gap)
    }

    #[inline(always)]
    fn advance(self, multiplier: T, change: T) -> T {
        let inverse = T::ONE / multiplier;
        self.on_curve(multiplier + change, self.0 * inverse * (T::ONE - change * inverse))
    }

    /// −ρ·Σ ln s is ρ·Σ ln λ and a constant. In `f64`, eight factors share one logarithm.
    fn barrier(self, multipliers: &[T]) -> T {
        let products =
            multipliers.chunks(if T::SINGLE { 1 } else { 8 }).map(|chunk| chunk.iter().fold(T::ONE, |a, &b| a * b));
        self.0 * products.fold(T::ZERO, |total, product| total + product.ln())
    }

    #[inline(always)]
    fn barrier_slope(self, multiplier: T, change: T) -> T {
        self.0 * change / multiplier
    }
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for Ipm {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, arena)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        work.load(problem);
        if problem.model.layout().quadratic
            && !point.warm
            && let Some(status) = work.predict_and_step(problem, point, budget)
        {
            return work.finish(problem, point, status, budget.settings);
        }
        let status = attempts(point, |point, is_cautious| {
            work.merit.is_cautious = is_cautious;
            work.follow_central_path(problem, point, budget)
        });
        work.finish(problem, point, status, budget.settings)
    }
}

impl<T: Real> Workspace<'_, T> {
    fn follow_central_path<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        budget: &mut Budget<T>,
    ) -> Status {
        if !self.begin(problem, point, T::of(if point.warm { 1e-6 } else { 1e-2 })) {
            return Status::NumericalError;
        }
        let mut barrier =
            Barrier(self.scale * T::of(if point.warm { WARM_BARRIER } else { FIRST_BARRIER }), self.scale);
        let least_slack = T::of(if point.warm { 1e-3 } else { 1e-2 });
        self.start_sides(point, |gap, multiplier| multiplier.max(barrier.0 / gap.abs().max(least_slack)));
        let exact = problem.model.options().exact_hessian != Some(false);
        let (mut watchdog, mut at_floor) = (Watchdog::default(), 0);
        loop {
            self.linearize(problem, exact);
            if self.is_solved(problem, budget, exact) {
                return Status::Solved;
            }
            if let Err(status) = self.proceed(problem, &mut watchdog, budget) {
                return status;
            }
            if self.is_centered(problem, barrier, budget) {
                let floor = self.scale.min(T::ONE) * T::pick(ByPrecision(1e-18, 1e-9));
                at_floor += u32::from(barrier.0 <= floor);
                if at_floor > 20 {
                    return Status::NumericalError;
                }
                let lowered = Barrier(
                    (barrier.0 * (barrier.0 / self.scale).sqrt().clamp(T::of(0.01), T::of(0.2))).max(floor),
                    self.scale,
                );
                self.move_to(barrier, lowered);
                barrier = lowered;
                self.linearize(problem, exact);
            }
            if !self.direction(problem, barrier) {
                return Status::NumericalError;
            }
            let ratio = |side: usize| {
                vector::largest([self.current.sides[side], self.side_changes[side]], |[multiplier, change]| {
                    change / multiplier
                })
            };
            let longest = (T::of(if self.merit.is_cautious { CAUTIOUS_STEP } else { LARGEST_STEP })
                / ratio(0).max(ratio(1)))
            .min(T::ONE);
            self.line_search(problem, barrier, longest);
        }
    }

    /// Whether the barrier problem is solved well enough to lower ρ.
    fn is_centered<M: Needs<T>>(&self, problem: &Problem<T, M>, barrier: Barrier<T>, budget: &Budget<T>) -> bool {
        let (dual_limit, primal_limit) = self.limits(problem, budget.settings);
        let allowed = T::of(10.0) * barrier.0 / self.scale;
        let off_center = |side: usize| {
            vector::largest(
                [self.bounds[side], self.current.image, self.current.sides[side]],
                |[bound, value, multiplier]| {
                    let (residual, slack) =
                        (barrier.residual(super::gap(side, value, bound), multiplier).abs(), barrier.0 / multiplier);
                    if bound.is_finite() && residual > T::HALF * slack { residual } else { T::ZERO }
                },
            )
        };
        let of_equalities =
            vector::largest(
                [self.targets, self.current.image],
                |[target, value]| if target.is_nan() { T::ZERO } else { value - target },
            );
        let primal = off_center(0)
            .max(off_center(1))
            .max(of_equalities)
            .max(vector::norm(&self.current.image[self.targets.len()..]));
        let typical = (vector::sum([self.multipliers], |[y]| y.abs()) / T::of(100.0 * self.multipliers.len() as f64))
            .max(self.scale);
        vector::norm(self.stationarity) <= (allowed * typical).max(T::HALF * self.strictness * dual_limit)
            && primal <= allowed.max(T::of(0.1) * primal_limit)
    }

    /// Lowers ρ. Each side keeps λ − s, so the larger of the two stays and the smaller one shrinks.
    fn move_to(&mut self, old: Barrier<T>, new: Barrier<T>) {
        for side in 0..2 {
            vector::update(self.current.sides[side], [self.bounds[side]], |multiplier, [bound]| {
                if bound.is_finite() { new.on_curve(multiplier, old.0 / multiplier) } else { T::ONE }
            });
        }
        self.merit.forget();
    }
}
