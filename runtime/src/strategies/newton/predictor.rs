//! The log-domain method's quick way for a convex QP, whose Newton equations are linear but for s·λ = ρ.
//!
//! There is no line search. A first solve predicts how far ρ can fall, as in Mehrotra's method, and a second one
//! with the same factors takes the step.

use super::Guarded;
use super::central_path::Path;
use crate::methods::ipm::LogDomain;
use crate::methods::newton::{Side, Smoothing, gap};
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure};
use crate::model::{Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// Steps after which the line search takes over.
const STEPS: u32 = 120;
/// The least factor on ρ that a step aims for.
const DEEPEST: f64 = 0.01;
/// A step this short shows that ρ fell before the multipliers had grown, so the next one aims much higher.
const JAMMED: f64 = 0.1;
const RETREAT: f64 = 100.0;
/// A step goes this share of the way to where a slack or a multiplier would vanish.
const TO_THE_BOUNDARY: f64 = 0.99;
/// A ρ below this has passed every tolerance that can be reached.
const FLOOR: ByPrecision = ByPrecision(1e-22, 1e-10);
/// A Hessian that this shift makes definite counts as convex.
const CONVEXITY_MARGIN: ByPrecision = ByPrecision(1e-7, 1e-4);

/// The multiplier on the curve s·λ = ρ that exceeds its slack by as much as in the pair given. So a step in σ is bent
/// to change λ − s linearly, as Newton's equation predicts, and no exponential can overshoot.
#[inline(always)]
fn on_curve<T: Real>(LogDomain(barrier): LogDomain<T>, multiplier: T, slack: T) -> T {
    let half = T::HALF * (multiplier - slack);
    let root = half.fma(half, barrier).sqrt();
    if half > T::ZERO { half + root } else { barrier / (root - half) }
}

/// A step that aims to multiply ρ by `target`, and of which `share` is taken.
#[derive(Clone, Copy)]
struct Aim<T> {
    from: LogDomain<T>,
    target: T,
    share: T,
}

impl<T: Real> Aim<T> {
    #[inline(always)]
    fn factor(self) -> T {
        T::ONE - self.share * (T::ONE - self.target)
    }

    #[inline(always)]
    fn reached(self) -> LogDomain<T> {
        LogDomain(self.from.0 * self.factor())
    }
}

impl<T: Real> Smoothing<T> for Aim<T> {
    #[inline(always)]
    fn residual(self, side: Side<T>) -> T {
        self.from.residual(side)
    }

    #[inline(always)]
    fn linearize(self, side: Side<T>) -> (T, T) {
        let weight = self.from.linearize(side).0;
        (weight, self.target * side.multiplier - weight * side.gap)
    }

    #[inline(always)]
    fn advance(self, multiplier: T, change: T) -> T {
        let inverse = T::ONE / multiplier;
        on_curve(self.reached(), multiplier + change, self.from.0 * inverse * (self.factor() - change * inverse))
    }
}

impl<T: Real> Guarded<'_, T> {
    /// Says whether a QP is convex and starts cold, and if so takes the first step.
    pub(super) fn begin_predicted<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        path: &mut Path<T>,
    ) -> bool {
        if !point.warm
            && self.begin(problem, point, T::ZERO).is_ok()
            && self.is_convex(problem)
            && let Some(LogDomain(barrier)) = self.start_from_least_squares(problem, point)
        {
            *path = Path::new(barrier);
            path.is_predicted = true;
            return true;
        }
        false
    }

    /// Ends the solve only with a verdict or at a limit.
    pub(super) fn predict_and_step<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        path: &mut Path<T>,
        budget: &mut Budget<T>,
    ) -> Option<Status> {
        while self.course.steps < STEPS && path.barrier >= self.core.scale.min(T::ONE) * T::pick(FLOOR) {
            self.core.linearize(problem, true);
            if self.core.is_solved(problem, budget) {
                return Some(Status::Solved);
            }
            if let Err(status) = self.core.try_proofs(budget).and_then(|()| budget.spend()) {
                return Some(status);
            }
            let target = if path.holds_barrier(budget) {
                T::ONE
            } else {
                let left = T::ONE - self.aim(problem, LogDomain(path.barrier), T::ZERO)?.share;
                (left * left).max(T::of(DEEPEST)) * T::of(if self.course.jammed_steps > 0 { RETREAT } else { 1.0 })
            };
            let aim = self.aim(problem, LogDomain(path.barrier), target)?;
            self.take(problem, aim);
            (path.barrier, self.course.jammed_steps) = (aim.reached().0, u32::from(aim.share < T::of(JAMMED)));
            budget.show(|| [(Figure::Step, aim.share), (Figure::Barrier, path.barrier)]);
            self.course.steps += 1;
        }
        None
    }

    fn is_convex<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        self.core.weights.fill(T::ZERO);
        self.core.system.factor(
            problem,
            (T::pick(CONVEXITY_MARGIN) * self.core.scale, self.core.ones),
            self.core.weights,
        )
    }

    /// Computes the step, and the share of it that keeps every slack and multiplier positive.
    fn aim<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, from: LogDomain<T>, target: T) -> Option<Aim<T>> {
        let aim = Aim { from, target, share: T::ONE };
        self.core.direction(problem, aim).then_some(())?;
        let fall = |side: usize| {
            let entries = [&*self.core.bounds[side], self.core.current.sides[side], self.core.side_changes[side]];
            vector::largest(entries, |[bound, multiplier, change]| {
                let growth = change / multiplier;
                if bound.is_finite() { (-growth).max(T::ONE - target + growth).max(T::ZERO) } else { T::ZERO }
            })
        };
        Some(Aim { share: (T::of(TO_THE_BOUNDARY) / fall(0).max(fall(1))).min(T::ONE), ..aim })
    }

    fn take<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, aim: Aim<T>) {
        self.core.step_to(problem, aim, aim.share);
        self.core.accept_trial();
    }

    /// Meets the equalities with every side pulled to its bound. The largest gap there sizes slacks and multipliers.
    fn start_from_least_squares<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
    ) -> Option<LogDomain<T>> {
        self.core.linearize(problem, true);
        let aim = self.aim(problem, LogDomain(T::ONE), T::ZERO)?;
        self.take(problem, Aim { share: T::ONE, ..aim });
        let widest = |side: usize| {
            vector::largest([self.core.bounds[side], self.core.current.image], |[bound, value]| {
                if bound.is_finite() { gap(side, value, bound) } else { T::ZERO }
            })
        };
        let size = widest(0).max(widest(1)).max(T::ONE);
        self.core.start_sides(point, |_, _| size);
        Some(LogDomain(size * size))
    }
}
