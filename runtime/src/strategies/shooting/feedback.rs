//! Newton-type directions: a Riccati recursion with a box QP at each step, followed by a feedback rollout.
//!
//! Without the feedback a change in an early input can be amplified so much that only tiny steps succeed.

use super::stage_qp::StageQp;
use super::sweep::{Sweep, gains_per_step};
use crate::linalg::Arena;
use crate::linalg::riccati::{Recursion, triangle};
use crate::methods::penalty::shooting::{Penalized, Trajectory};
use crate::methods::proximal::{Goal, Stop};
use crate::methods::{Budget, Figure, Notes, Progress, diverged, noise};
use crate::model::kernels::Expansion;
use crate::model::{Shape, Simulated, Status};
use crate::scalar::{Real, vector};

/// Trial steps of one line search.
const TRIALS: usize = 6;
/// Failures in a row after which PANOC's own step takes over.
const PATIENCE: u32 = 10;

/// Gauss-Newton finds the better minima, but where this many steps are short or slow it lacks curvature that matters.
const POOR_STEPS_BEFORE_EXACT: u32 = 2;
/// A whole step that leaves more than this share of the residual is slow.
const SLOW: f64 = 0.3;
/// Armijo's share of the decrease that the model promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// A refused step is cut to between this share and half.
const DEEPEST_CUT: f64 = 0.2;
/// The unit of damping is this share of the residual, so that it vanishes at a solution.
const DAMPING_UNIT: f64 = 1e-2;
/// The factor on the damping and its least value in that unit. The worse a step did, the more the next is damped.
const DAMPING_AFTER_WHOLE_STEP: (f64, f64) = (0.2, 0.0);
const DAMPING_AFTER_ONE_CUT: (f64, f64) = (2.0, 0.5);
const DAMPING_AFTER_MORE_CUTS: (f64, f64) = (4.0, 1.0);
const DAMPING_AFTER_FAILURE: (f64, f64) = (20.0, 100.0);
/// While penalties are still to change, a gain below these shares of the penalty and of the cost is not worth a step.
const NEGLIGIBLE_OF_PENALTY: f64 = 0.04;
const NEGLIGIBLE_OF_COST: f64 = 1e-3;
/// A point is no minimum while the model promises more than this share of the cost.
const NEGLIGIBLE_GAIN: f64 = 1e-3;
/// A row's caution begins at this value and grows by this factor with each step that runs into it.
const FIRST_CAUTION: f64 = 0.01;
const CAUTION_GROWTH: f64 = 4.0;
/// It decays by this factor with each whole step, and is dropped below this value, so that lean kernels serve again.
const CAUTION_DECAY: f64 = 0.2;
const LEAST_CAUTION: f64 = 1e-5;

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
    /// Whether one of them leaves out no curvature.
    pub is_complete: bool,
}

pub struct Feedback<'a, T> {
    trial: Trajectory<'a, T>,
    /// For each step the change in the inputs and then the feedback matrix; last, the change in the first node.
    gains: &'a mut [T],
    weights: &'a mut [T],
    /// For each row, the share of its penalty's curvature that it has while it is inactive. A row that a step
    /// runs into gets some, which shortens the next step there and nowhere else.
    caution: &'a mut [T],
    qp: StageQp<'a, T>,
    cost_to_go: &'a mut [T],
    damping: T,
    /// Steps towards a tight tolerance that had to be shortened.
    pub short_steps: u32,
    /// Those that were taken whole, and yet converged only linearly.
    slow_steps: u32,
    /// The last sweep showed no curvature below minus this.
    pub convex_above: T,
}

#[inline(always)]
fn recursion(shape: &Shape) -> Recursion {
    Recursion { steps: shape.steps, width: shape.states + triangle(shape.states), keeps_all: false }
}

impl<'a, T: Real> Feedback<'a, T> {
    pub fn new(model: &impl Simulated<T>, models: Models, caution: &'a mut [T], arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        Self {
            trial: Trajectory::new(model, arena),
            gains: arena.take(shape.steps * gains_per_step(shape) + shape.states),
            weights: arena.take(shape.rows.max(shape.terminal_rows)),
            caution,
            qp: StageQp::new(shape, models.entries, arena),
            cost_to_go: arena.take(recursion(shape).size()),
            damping: T::ZERO,
            short_steps: 0,
            slow_steps: 0,
            convex_above: T::INFINITY,
        }
    }

    /// Forgets what earlier steps ran into.
    pub fn reset(&mut self) {
        self.caution.fill(T::ZERO);
        (self.damping, self.short_steps, self.slow_steps) = (T::ZERO, 0, 0);
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.real(&mut self.damping);
        notes.counts([&mut self.short_steps, &mut self.slow_steps]);
    }

    /// Minimizes from `path`, which is rolled out. `Stop::Stalled` asks for proximal gradient steps instead.
    pub fn minimize<M: Expanded<T>>(
        &mut self,
        penalized: &Penalized<T, M>,
        expansion: (&M::Expansion, Models),
        (path, gradient): (&mut Trajectory<'a, T>, &mut [T]),
        (goal, rough): (Goal<T>, bool),
        budget: &mut Budget<T>,
    ) -> (Stop, T) {
        let mut progress = Progress::default();
        let (mut iteration, mut failures, mut last_residual) = (0, 0, T::INFINITY);
        loop {
            let is_exact = self.short_steps + self.slow_steps >= POOR_STEPS_BEFORE_EXACT;
            let (residual, slope) = self.sweep_back(penalized, (expansion, is_exact), path, gradient);
            // The trial path is free until the line search.
            let mut violation = || penalized.problem.violations(path.rows, self.trial.rows);
            budget.show(|| {
                [
                    (Figure::Cost, path.merit),
                    (Figure::Primal, violation()),
                    (Figure::Dual, residual),
                    (Figure::Penalty, vector::norm(penalized.penalties)),
                ]
            });
            let is_fullest = expansion.1.is_complete && (is_exact || !expansion.1.has_exact);
            self.convex_above = if is_fullest && !slope.is_nan() { self.damping } else { T::INFINITY };
            let slope = (slope < T::ZERO).then_some(slope);
            // Over many short steps each entry of the gradient is small, while much of the cost may still be to gain.
            let promises_more =
                slope.is_some_and(|slope| -slope > T::of(NEGLIGIBLE_GAIN) * path.merit.abs().max(goal.tolerance));
            let stop = if residual <= goal.tolerance && !(promises_more && goal.iterations > 0 && failures == 0) {
                Some(Stop::Converged)
            } else if diverged(path.merit) {
                Some(Stop::Failed(Status::Unbounded))
            } else if residual.is_nan() || failures >= PATIENCE || progress.idle_for(path.merit, residual) > PATIENCE {
                Some(Stop::Stalled)
            } else if goal.iterations == 0 {
                Some(Stop::Paused)
            } else {
                budget.spend().err().map(Stop::Failed)
            };
            if let Some(stop) = stop {
                if stop != Stop::Converged {
                    self.convex_above = T::INFINITY;
                }
                self.damping = if stop == Stop::Stalled { T::ZERO } else { self.damping };
                return (stop, residual);
            }
            iteration += 1;
            let taken = slope.and_then(|slope| self.line_search(penalized, path, slope));
            budget.show(|| [(Figure::Step, taken.map_or(T::ZERO, |(share, _)| share))]);
            budget.tell_if(
                taken.is_none(),
                if slope.is_some() { "no step is acceptable" } else { "the model is not convex" },
            );
            let trials = taken.map(|(_, refused)| refused);
            let (factor, least) = match trials {
                Some(0) => DAMPING_AFTER_WHOLE_STEP,
                Some(1) => DAMPING_AFTER_ONE_CUT,
                Some(_) => DAMPING_AFTER_MORE_CUTS,
                None => DAMPING_AFTER_FAILURE,
            };
            let unit = T::of(DAMPING_UNIT) * residual.min(T::ONE);
            self.damping = (self.damping * T::of(factor)).max(T::of(least) * unit);
            self.short_steps += u32::from(!rough && trials != Some(0));
            self.slow_steps += u32::from(!rough && trials == Some(0) && residual > T::of(SLOW) * last_residual);
            last_residual = residual;
            failures = if trials.is_some() { 0 } else { failures + 1 };
            if trials.is_some() {
                core::mem::swap(path, &mut self.trial);
            }

            let is_negligible = rough
                && slope.is_some_and(|slope| {
                    -slope
                        < T::of(NEGLIGIBLE_OF_PENALTY) * (path.merit - path.cost)
                            + T::of(NEGLIGIBLE_OF_COST) * path.cost.abs()
                });
            if iteration >= goal.iterations || is_negligible {
                return (Stop::Paused, residual);
            }
        }
    }

    /// Makes the next sweep one with the fullest model, whose curvature counts as none above `-flat`.
    pub fn ask_for_curvature(&mut self, flat: T) {
        self.reset();
        (self.damping, self.slow_steps) = (flat, POOR_STEPS_BEFORE_EXACT);
    }

    /// One sweep for the gradient and the gains. Returns the stationarity, and the slope along the direction, which
    /// is NaN unless the damped model is convex.
    fn sweep_back<M: Expanded<T>>(
        &mut self,
        penalized: &Penalized<T, M>,
        ((kernels, models), wants_exact): ((&M::Expansion, Models), bool),
        path: &Trajectory<T>,
        gradient: &mut [T],
    ) -> (T, T) {
        let is_exact = models.has_exact && wants_exact;
        let (shape, Self { gains, weights, caution, qp, cost_to_go, damping, .. }) = (penalized.problem.shape(), self);
        let (damping, residual, slope) = (*damping, T::ZERO, T::ZERO);
        let mut sweep = Sweep {
            penalized,
            kernels,
            path,
            gradient,
            gains,
            weights,
            caution,
            qp,
            damping,
            is_exact,
            residual,
            slope,
        };
        recursion(shape).sweep(cost_to_go, shape.steps + 1, &mut sweep);
        (sweep.residual, sweep.slope)
    }

    /// Rolls out ever shorter steps into the trial path. Returns the share that was accepted, and how many were refused.
    fn line_search<M: Expanded<T>>(
        &mut self,
        penalized: &Penalized<T, M>,
        path: &Trajectory<T>,
        slope: T,
    ) -> Option<(T, usize)> {
        let (problem, shape) = (penalized.problem, penalized.problem.shape());
        let (nx, nu) = (shape.states, shape.inputs);
        let mut share = T::ONE;
        for refused in 0..TRIALS {
            self.trial.variables[..nx].copy_from_slice(&path.variables[..nx]);
            for i in (0..nx).filter(|&i| !problem.is_given(i)) {
                let moved = share.fma(self.gains[shape.steps * gains_per_step(shape) + i], path.variables[i]);
                self.trial.variables[i] = moved.clamp(problem.lower[i], problem.upper[i]);
            }
            penalized.roll_out(
                &mut self.trial,
                #[inline(always)]
                |step, window| {
                    let gains = &self.gains[step * gains_per_step(shape)..][..gains_per_step(shape)];
                    let (old, window) = (&path.variables[step * (nx + nu)..][..nx + nu], &mut window[..nx + nu]);
                    let (lower, upper) = (&problem.lower[shape.inputs_of(step)], &problem.upper[shape.inputs_of(step)]);
                    for i in 0..nu {
                        let mut input = share.fma(gains[i], old[nx + i]);
                        for j in 0..nx {
                            input = gains[nu + i * nx + j].fma(window[j] - old[j], input);
                        }
                        window[nx + i] = snap(input, old[nx + i], lower[i], upper[i]);
                    }
                },
            );
            let change = self.trial.merit - path.merit;
            if change <= T::of(SUFFICIENT_DECREASE) * share * slope + noise(path.merit) {
                if refused == 0 {
                    let (decay, least) = (T::of(CAUTION_DECAY), T::of(LEAST_CAUTION));
                    vector::update(&mut self.caution[..shape.all_rows()], [], |caution, []| {
                        if caution > least { decay * caution } else { T::ZERO }
                    });
                }
                return Some((share, refused));
            }
            let (growth, first) = (T::of(CAUTION_GROWTH), T::of(FIRST_CAUTION));
            vector::update(
                &mut self.caution[..shape.all_rows()],
                [path.forces, self.trial.forces],
                |caution, [now, tried]| {
                    if (now == T::ZERO) & (tried != T::ZERO) {
                        (growth * caution).clamp(first, T::ONE)
                    } else {
                        caution
                    }
                },
            );
            // The minimum of the parabola through what is known, kept within safe limits.
            let minimum = -T::HALF * slope * share / (change - slope * share);
            share *= if minimum.is_finite() { minimum.clamp(T::of(DEEPEST_CUT), T::HALF) } else { T::of(DEEPEST_CUT) };
        }
        None
    }
}

/// Clamps, and lands exactly on a bound that the step from `old` missed only by rounding.
#[inline(always)]
fn snap<T: Real>(input: T, old: T, lower: T, upper: T) -> T {
    let margin = (T::EPSILON + T::EPSILON) * old.abs();
    if input - margin <= lower {
        lower
    } else if input + margin >= upper {
        upper
    } else {
        input
    }
}
