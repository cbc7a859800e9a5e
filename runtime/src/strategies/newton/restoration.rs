//! The restoration phase, for when no step is acceptable: damped Newton steps on half the squared violation of rows and
//! dynamics, inside the variables' bounds. It ends at a point that is more feasible, or where none nearby is.

use super::Guarded;
use super::interior::steepest_fall;
use crate::methods::ipm::sum_of_logarithms;
use crate::methods::newton::{Iterate, Watchdog, Workspace, gap};
use crate::methods::nip::each_relaxed;
use crate::methods::noise;
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure, Notes};
use crate::model::{Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// The weight of the violation. The kernels' Hessian has the cost's curvature in it, which this drowns.
const WEIGHT: ByPrecision = ByPrecision(1e20, 1e8);
/// The phase ends with this share of the violation left: κ_resto of Wächter and Biegler (2006).
const GOAL: f64 = 0.9;
/// The barrier is at most this share of the largest violation's square, and falls by the next factor when it is met.
const BARRIER_SHARE: f64 = 1e-3;
const BARRIER_SHRINK: f64 = 0.02;
/// It is met when a step promises less than this many times the barrier.
const CENTERED: f64 = 10.0;
/// Below this share of that square, a barrier no longer keeps the point from the least violation.
const LEAST_BARRIER_SHARE: ByPrecision = ByPrecision(1e-14, 1e-7);
/// Variables start this share of their range, or of the violation, inside their bounds.
const MARGIN: f64 = 1e-3;
/// The damping of the first step, and its limits.
const FIRST_DAMPING: f64 = 1e-3;
const DAMPING_RANGE: [ByPrecision; 2] = [ByPrecision(1e-12, 1e-6), ByPrecision(1e12, 1e8)];
/// Its factor after a whole step, and for each halving or failed factorization.
const EASING: f64 = 0.2;
const STIFFENING: f64 = 4.0;
/// The share of the way to a bound that a step may go, and Armijo's share of the decrease that it promises.
const TO_THE_BOUNDARY: f64 = 0.99;
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Halvings of one step, and how many of them get a second-order correction.
const TRIALS: u32 = 20;
const CORRECTED_TRIALS: u32 = 2;
/// Gauss-Newton steps are best where the violation can vanish. After so many, the constraints' curvature comes in.
const STEPS_WITHOUT_CURVATURE: u32 = 10;
/// Steps after which it is given up.
const STEPS: u32 = 500;

/// How far a restoration has come.
#[derive(Clone, Copy)]
pub struct Restoration<T> {
    /// The length of the violation at which it ends.
    goal: T,
    barrier: T,
    damping: T,
    steps: u32,
}

impl<T: Real> Restoration<T> {
    pub fn none() -> Self {
        Self { goal: T::INFINITY, barrier: T::ZERO, damping: T::ZERO, steps: 0 }
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.reals([&mut self.goal, &mut self.barrier, &mut self.damping]);
        notes.count(&mut self.steps);
    }
}

#[inline(always)]
fn slack_change<T: Real>(side: usize, bound: T, change: T) -> T {
    if bound.is_finite() { gap(side, change, T::ZERO) } else { T::ZERO }
}

/// The slack that a barrier gives a row's side, and by how much the gap falls short of it.
#[inline(always)]
fn softened<T: Real>(gap: T, barrier: T) -> (T, T) {
    let root = (T::HALF * gap).fma(T::HALF * gap, barrier).sqrt();
    let larger = root + T::HALF * gap.abs();
    if gap > T::ZERO { (larger, barrier / larger) } else { (barrier / larger, larger) }
}

impl<T: Real> Workspace<'_, T> {
    /// The 2-norm and the largest entry of what rows and dynamics miss by.
    fn misses(&self, point: &Iterate<T>) -> [T; 2] {
        let entries = [&*self.targets, self.bounds[0], self.bounds[1], point.image];
        let miss = |[target, lower, upper, value]: [T; 4]| {
            if target.is_nan() { vector::excess(value, lower, upper) } else { value - target }
        };
        let defects = &point.image[self.targets.len()..];
        let squares = vector::sum(entries, |entry| miss(entry) * miss(entry)) + vector::dot(defects, defects);
        [squares.sqrt(), vector::largest(entries, miss).worst(vector::norm(defects))]
    }

    /// The share of a move of the variables that keeps them inside their bounds.
    fn room_for(&self, change: &[T]) -> T {
        let fall = |side: usize| {
            let entries = [&change[..self.gradient.len()], self.bounds[side], self.current.slacks[side]];
            steepest_fall(entries, |[change, bound, slack]| slack_change(side, bound, change) / slack)
        };
        T::of(TO_THE_BOUNDARY) / fall(0).max(fall(1)).max(T::of(TO_THE_BOUNDARY))
    }

    /// Evaluates the trial point that the variables reach by the move in `origin`. Returns its merit, or NaN.
    fn try_move<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, barrier: T) -> T {
        let (Self { current, trial, bounds, origin, .. }, n) = (&mut *self, problem.shape().variables());
        let entries = [&*current.image, origin, bounds[0], bounds[1]];
        vector::assign(&mut trial.image[..n], entries, |[x, change, lower, upper]| (x + change).clamp(lower, upper));
        for side in 0..2 {
            for i in 0..n {
                let (slack, multiplier) = (current.slacks[side][i], current.sides[side][i]);
                let (change, least) =
                    (slack_change(side, bounds[side][i], origin[i]), T::of(1.0 - TO_THE_BOUNDARY) * multiplier);
                (trial.slacks[side][i], trial.sides[side][i]) =
                    (slack + change, ((barrier - multiplier * change) / slack).max(least));
            }
        }
        self.evaluate_trial(problem);
        if self.is_trial_finite() { self.restoration_merit(n, barrier) } else { T::NAN }
    }

    /// The function that a restoration minimizes. Leaves the slacks of the rows, and their forces as multipliers.
    fn restoration_merit(&mut self, n: usize, barrier: T) -> T {
        let Self { trial: point, bounds, targets, .. } = self;
        let mut squares = T::ZERO;
        for side in 0..2 {
            let outputs = point.slacks[side].iter_mut().zip(&mut *point.sides[side]);
            let places = outputs.zip(point.image.iter().zip(&*bounds[side])).take(targets.len()).skip(n);
            for ((slack, force), (&value, &bound)) in places.filter(|(_, (_, bound))| bound.is_finite()) {
                (*slack, *force) = softened(gap(side, value, bound), barrier);
                squares = force.fma(*force, squares);
            }
        }
        point.equalities.copy_from_slice(point.image);
        vector::update(&mut point.equalities[..targets.len()], [targets], |value, [target]| {
            if target.is_nan() { T::ZERO } else { value - target }
        });
        T::HALF * (squares + vector::dot(point.equalities, point.equalities))
            - barrier * (sum_of_logarithms(point.slacks[0]) + sum_of_logarithms(point.slacks[1]))
    }
}

impl<T: Real> Guarded<'_, T> {
    /// Turns the current point into the start of a restoration.
    #[cold]
    pub(super) fn begin_restoration<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let (core, n) = (&mut self.core, problem.shape().variables());
        let [length, largest] = core.misses(&core.current);
        let barrier = T::of(BARRIER_SHARE) * largest * largest;
        core.trial.copy_from(&core.current);
        core.move_inside(n, T::of(MARGIN) * largest.min(T::ONE));
        core.evaluate_trial(problem);
        core.accept_trial();
        self.start_slacks(T::ZERO);
        let Iterate { sides, slacks, .. } = &mut self.core.current;
        (0..2).for_each(|side| vector::assign(&mut sides[side][..n], [slacks[side]], |[slack]| barrier / slack));
        // Each must end lower than the last, or the steps between them could undo them for ever.
        let (goal, damping) = (T::of(GOAL) * length.min(self.course.restoration.goal), T::of(FIRST_DAMPING));
        (self.course.restoration, self.course.is_restoring) = (Restoration { goal, barrier, damping, steps: 0 }, true);
    }

    /// Runs until the goal is met, and leaves the sides to be started anew. At a local minimum of the violation it submits
    /// that, and ends `Infeasible`.
    #[cold]
    pub(super) fn restore<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let mut phase = self.course.restoration;
        let result = self.minimize_violation(problem, &mut phase, budget);
        (self.course.restoration, self.course.is_restoring) = (phase, result.is_err());
        (self.core.regularization, self.core.damping, self.course.watchdog) = (T::ZERO, T::ZERO, Watchdog::default());
        result
    }

    fn minimize_violation<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        phase: &mut Restoration<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let n = problem.shape().variables();
        loop {
            let [length, largest] = self.core.misses(&self.core.current);
            if length <= phase.goal || largest <= T::HALF * self.core.aims(problem, budget).1 {
                return Ok(());
            }
            if phase.steps >= STEPS || !length.is_finite() {
                return Err(Status::NumericalError);
            }
            budget.show(|| [(Figure::Cost, self.core.current.cost), (Figure::Primal, largest)]);
            budget.spend()?;
            phase.steps += 1;
            phase.barrier = phase.barrier.min(T::of(BARRIER_SHARE) * largest * largest);
            self.core.trial.copy_from(&self.core.current);
            let merit = self.core.restoration_merit(n, phase.barrier);
            self.core.accept_trial();
            self.linearize_violation(problem, phase.steps > STEPS_WITHOUT_CURVATURE);
            budget.tell("restoration");
            let slope = self.restoration_direction(problem, phase).ok_or(Status::NumericalError)?;
            let share = self.restoration_step(problem, phase, merit, slope);
            budget.show(|| [(Figure::Step, share), (Figure::Barrier, phase.barrier)]);
            if share > T::ZERO && -slope > (T::of(CENTERED) * phase.barrier).max(noise(merit)) {
                continue;
            }
            // The barrier's own problem is solved.
            let core = &mut self.core;
            if budget.prove(Status::Infeasible, &core.current.image[..n], core.multipliers) {
                return Err(Status::Infeasible);
            }
            phase.barrier *= T::of(BARRIER_SHRINK);
            if phase.barrier <= T::pick(LEAST_BARRIER_SHARE) * largest * largest {
                // The relaxed problem has no solution, but the check asks about the problem itself.
                let mut relaxation = T::ZERO;
                each_relaxed(problem, |place| relaxation = core::mem::replace(&mut core.bounds[1][place], T::ZERO));
                (relaxation > T::ZERO).then_some(()).ok_or(Status::Infeasible)?;
                phase.barrier = T::of(BARRIER_SHARE) * largest * largest;
            }
        }
    }

    /// Leaves the forces as the multipliers, and their pull on the variables as the stationarity.
    fn linearize_violation<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, has_curvature: bool) {
        let (core, n) = (&mut self.core, problem.shape().variables());
        core.join_multipliers(problem.shape());
        if !problem.model.layout().quadratic {
            let weight = if has_curvature { T::pick(WEIGHT) } else { T::ZERO };
            vector::assign(core.duals, [core.multipliers], |[force]| weight * force);
            core.differentiate(problem, false);
        }
        core.multipliers[..n].copy_from_slice(&core.current.equalities[..n]);
        core.system.transposed_times(problem, core.multipliers, core.stationarity);
        problem.mask_fixed(core.stationarity);
    }

    /// Computes the step, and returns the slope along it.
    fn restoration_direction<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        phase: &mut Restoration<T>,
    ) -> Option<T> {
        let (core, n, weight) = (&mut self.core, problem.shape().variables(), T::pick(WEIGHT));
        let Iterate { image, sides, slacks, .. } = &core.current;
        let of_sides = |i: usize, term: &dyn Fn(usize, T, T) -> T| {
            let own = |side: usize| term(side, sides[side][i], slacks[side][i]);
            (0..2).filter(|&side| core.bounds[side][i].is_finite()).fold(T::ZERO, |total, side| total + own(side))
        };
        for i in 0..n {
            core.gradient[i] =
                core.stationarity[i] - of_sides(i, &|side, _, slack| gap(side, phase.barrier / slack, T::ZERO));
        }
        while phase.damping > T::ZERO && phase.damping < T::pick(DAMPING_RANGE[1]) {
            for i in 0..core.weights.len() {
                let own = if i < n {
                    let size = image[i].abs().max(T::ONE);
                    of_sides(i, &|_, multiplier, slack| multiplier / slack) + phase.damping / (size * size)
                } else {
                    of_sides(i, &|_, force, slack| force / (force + slack))
                };
                core.weights[i] = weight * (own + T::from_bool(!core.targets[i].is_nan()));
            }
            vector::assign(&mut core.change[..n], [core.gradient], |[slope]| -weight * slope);
            if core.system.solve_elastic(problem, (core.weights, weight), [core.change, core.duals], &mut self.elastic)
            {
                return Some(vector::dot(core.gradient, core.change)).filter(|slope| slope.is_finite());
            }
            phase.damping *= T::of(STIFFENING);
        }
        None
    }

    /// Backtracks along it, and returns the share that was taken, if any.
    fn restoration_step<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        phase: &mut Restoration<T>,
        merit: T,
        slope: T,
    ) -> T {
        let n = problem.shape().variables();
        let mut share = self.core.room_for(self.core.change);
        for refused in 0..TRIALS {
            let required = merit + T::of(SUFFICIENT_DECREASE) * share * slope + noise(merit);
            vector::assign(&mut self.core.origin[..n], [self.core.change], |[change]| share * change);
            let mut reached = self.core.try_move(problem, phase.barrier);
            if reached > required && refused < CORRECTED_TRIALS && self.bend(problem) {
                reached = self.core.try_move(problem, phase.barrier);
            }
            if reached <= required {
                self.core.accept_trial();
                let eased = phase.damping * T::of(if refused == 0 { EASING } else { 1.0 });
                phase.damping = eased.max(T::pick(DAMPING_RANGE[0]));
                return share;
            }
            (share, phase.damping) = (T::HALF * share, T::of(STIFFENING) * phase.damping);
        }
        phase.damping = T::of(FIRST_DAMPING);
        T::ZERO
    }

    /// Corrects the move that was tried for what the curvature of rows and dynamics added to it.
    fn bend<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let (core, n, bounded) = (&mut self.core, problem.shape().variables(), problem.shape().bounded());
        let (pulls, correction) = (&mut *core.trial.equalities, &mut *core.stationarity);
        core.system.complete_image(problem, core.origin);
        vector::assign(pulls, [core.current.image, core.origin, core.trial.image], |[now, moved, reached]| {
            now + moved - reached
        });
        vector::update(&mut pulls[..bounded], [core.weights], |miss, [weight]| weight * miss);
        vector::update(&mut pulls[bounded..], [], |miss, []| T::pick(WEIGHT) * miss);
        pulls[..n].fill(T::ZERO);
        core.system.transposed_times(problem, pulls, correction);
        problem.mask_fixed(correction);
        pulls[..n].copy_from_slice(correction);
        let is_solved =
            core.system.solve_elastic(problem, (core.weights, T::pick(WEIGHT)), [pulls, core.duals], &mut self.elastic);
        vector::add_scaled(&mut core.origin[..n], T::ONE, pulls);
        let share = core.room_for(core.origin);
        vector::update(&mut core.origin[..n], [], |change, []| share * change);
        is_solved
    }
}
