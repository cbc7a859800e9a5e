//! Newton-type directions: a Riccati recursion with a box QP at each step, followed by a feedback rollout.
//!
//! Without the feedback a change in an early input can be amplified so much that only tiny steps succeed.

use super::shooting::{Penalized, Trajectory, is_lean};
use crate::linalg::Arena;
use crate::methods::Budget;
use crate::methods::proximal::{Goal, Progress, Stop, diverged, noise};
use crate::model::program::variant;
use crate::model::{Kernel, Plan, Problem, Program, Stage, Status};
use crate::scalar::{Real, vector};

/// Passes of a stage's active-set method. In the second half entries are only added, so that it ends.
const PASSES: usize = 8;
/// Trial steps of one line search.
const TRIALS: usize = 6;
/// Failures in a row after which PANOC's own step takes over.
const PATIENCE: u32 = 10;

/// Gauss-Newton finds the better minima, but where this many steps are short or slow it lacks curvature that matters.
const POOR_STEPS_BEFORE_EXACT: u32 = 5;

/// A box QP in the inputs of one stage.
struct StageQp<'a, T> {
    model: &'a mut [T],
    free: &'a mut [T],
    held: &'a mut [T],
    dampings: &'a mut [T],
    /// The model's slope in each input at the step, then its slope along the step, then the least pivot.
    slopes: &'a mut [T],
    cost_to_go: &'a mut [T],
}

pub struct Riccati<'a, T> {
    pub trial: Trajectory<'a, T>,
    /// For each step the change in the inputs and then the feedback matrix; last, the change in the first node.
    gains: &'a mut [T],
    weights: &'a mut [T],
    /// For each row, the share of its penalty's curvature that it has while it is inactive. A row that a step
    /// runs into gets some, which shortens the next step there and nowhere else.
    caution: &'a mut [T],
    qp: StageQp<'a, T>,
    damping: T,
    /// Steps towards a tight tolerance that had to be shortened.
    pub short_steps: u32,
    /// Those that were taken whole, and yet converged only linearly.
    slow_steps: u32,
}

const fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}

#[inline(always)]
fn gains_per_step<Table>(plan: &Plan<Table>) -> usize {
    plan.inputs * (1 + plan.states)
}

impl<'a, T: Real> Riccati<'a, T> {
    pub fn new<Table>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self {
        let widest = plan.inputs.max(plan.states);
        Self {
            trial: Trajectory::new(plan, arena),
            gains: arena.take(plan.steps * gains_per_step(plan) + plan.states),
            weights: arena.take(plan.rows.max(plan.terminal_rows)),
            caution: arena.take(plan.all_rows()),
            qp: StageQp {
                model: arena.take(plan.stride() + plan.model),
                free: arena.take(widest),
                held: arena.take(widest),
                dampings: arena.take(widest),
                slopes: arena.take(widest + 2),
                cost_to_go: arena.take(plan.states + triangle(plan.states)),
            },
            damping: T::ZERO,
            short_steps: 0,
            slow_steps: 0,
        }
    }

    /// Forgets what earlier steps ran into.
    pub fn reset(&mut self) {
        self.caution.fill(T::ZERO);
        (self.damping, self.short_steps, self.slow_steps) = (T::ZERO, 0, 0);
    }

    /// Minimizes from `path`, which is rolled out. `Stop::Stalled` asks for proximal gradient steps instead.
    pub fn minimize<P: Program<Real = T>>(
        &mut self,
        penalized: &Penalized<P>,
        (path, gradient): (&mut Trajectory<'a, T>, &mut [T]),
        (goal, rough): (Goal<T>, bool),
        budget: &mut Budget<T>,
    ) -> (Stop, T) {
        let mut progress = Progress::default();
        let (mut iteration, mut failures, mut last_residual) = (0, 0, T::INFINITY);
        loop {
            let (residual, slope) = self.sweep_back(penalized, path, gradient);
            let stop = if residual <= goal.tolerance {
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
                self.damping = if stop == Stop::Stalled { T::ZERO } else { self.damping };
                return (stop, residual);
            }
            iteration += 1;
            let trials = slope.and_then(|slope| self.line_search(penalized, path, slope));
            let least = T::of(1e-2) * residual.min(T::ONE);
            self.damping = match trials {
                Some(0) => self.damping * T::of(0.2),
                Some(1) => (self.damping * T::of(2.0)).max(T::HALF * least),
                Some(_) => (self.damping * T::of(4.0)).max(least),
                None => (self.damping * T::of(20.0)).max(T::of(100.0) * least),
            };
            self.short_steps += u32::from(!rough && trials != Some(0));
            self.slow_steps += u32::from(!rough && trials == Some(0) && residual > T::of(0.3) * last_residual);
            last_residual = residual;
            failures = if trials.is_some() { 0 } else { failures + 1 };
            if trials.is_some() {
                core::mem::swap(path, &mut self.trial);
            }
            // While the penalties are still to change, a gain that is small beside them is not worth a step.
            let is_negligible = rough
                && slope.is_some_and(|slope| {
                    -slope < T::of(0.04) * (path.merit - path.cost) + T::of(1e-3) * path.cost.abs()
                });
            if iteration >= goal.iterations || is_negligible {
                return (Stop::Paused, residual);
            }
        }
    }

    /// One sweep for the gradient and the gains. Returns the stationarity, and the slope along the direction
    /// if the damped model is convex.
    fn sweep_back<P: Program<Real = T>>(
        &mut self,
        penalized: &Penalized<P>,
        path: &Trajectory<T>,
        gradient: &mut [T],
    ) -> (T, Option<T>) {
        let (problem, plan) = (penalized.problem, penalized.problem.plan());
        let (mut slope, mut residual) = (T::ZERO, T::ZERO);
        let mut measure = |gradient: &[T], entries: core::ops::Range<usize>| {
            for i in entries {
                let (lower, upper) = (problem.lower[i], problem.upper[i]);
                let entry = vector::projected_gradient(path.variables[i], gradient[i], lower, upper);
                residual = residual.worst(entry.abs());
            }
        };
        plan.backwards(
            #[inline(always)]
            |stage| {
                self.expand(penalized, stage, path, gradient);
                if stage.is_step() {
                    let inputs = plan.inputs_of(stage.index);
                    measure(gradient, inputs.clone());
                    let gains = &mut self.gains[stage.index * gains_per_step(plan)..];
                    slope += self.qp.solve(problem, stage, (inputs.start, plan.inputs), path, self.damping, gains);
                }
            },
        );
        if plan.free_start {
            problem.mask_fixed(gradient);
            measure(gradient, 0..plan.states);
            self.qp.model[..self.qp.cost_to_go.len()].copy_from_slice(self.qp.cost_to_go);
            let (stage, gains) =
                (plan.step(0).with(variant::START), &mut self.gains[plan.steps * gains_per_step(plan)..]);
            slope += self.qp.solve(problem, stage, (0, plan.states), path, self.damping, gains);
        }
        (residual, (slope < T::ZERO).then_some(slope))
    }

    /// Writes the quadratic model of the cost from this stage on.
    #[inline(always)]
    fn expand<P: Program<Real = T>>(
        &mut self,
        penalized: &Penalized<P>,
        stage: Stage,
        path: &Trajectory<T>,
        gradient: &mut [T],
    ) {
        let problem = penalized.problem;
        let (window, forces) = (&path.variables[stage.window..], &path.forces[stage.rows()]);
        let (stash, gradient) = (&path.stash[stage.index * problem.plan().stash..], &mut gradient[stage.window..]);
        let StageQp { model, cost_to_go, .. } = &mut self.qp;
        let caution = &self.caution[stage.rows()];
        let is_exact = problem.plan().curved && self.short_steps + self.slow_steps >= POOR_STEPS_BEFORE_EXACT;
        if !is_exact && is_lean(stage, forces) && is_lean(stage, caution) {
            let lean = stage.with(variant::LEAN);
            return problem.call(Kernel::Expand, lean, &[window, stash, &[], &[], cost_to_go], &mut [gradient, model]);
        }
        let first = problem.plan().variables() + stage.first_row;
        let entries =
            [forces, &penalized.penalties[stage.pattern..], &problem.lower[first..], &problem.upper[first..], caution];
        vector::assign(&mut self.weights[..stage.row_count], entries, |[force, penalty, lower, upper, caution]| {
            if (force != T::ZERO) | (lower == upper) { penalty } else { caution * penalty }
        });
        let (later, model) = if stage.is_step() { (&**cost_to_go, &mut **model) } else { (&[][..], &mut **cost_to_go) };
        let (inputs, outputs) = (&[window, stash, forces, self.weights, later], &mut [gradient, model]);
        if is_exact {
            problem.call(Kernel::Curve, stage, inputs, outputs)
        } else {
            problem.call(Kernel::Expand, stage, inputs, outputs)
        }
    }

    /// Rolls out ever shorter steps into the trial path. Returns how many were refused before one was accepted.
    fn line_search<P: Program<Real = T>>(
        &mut self,
        penalized: &Penalized<P>,
        path: &Trajectory<T>,
        slope: T,
    ) -> Option<usize> {
        let (problem, plan) = (penalized.problem, penalized.problem.plan());
        let (nx, nu) = (plan.states, plan.inputs);
        let mut share = T::ONE;
        for refused in 0..TRIALS {
            self.trial.variables[..nx].copy_from_slice(&path.variables[..nx]);
            for i in (0..nx).filter(|&i| plan.fixed[i] == 0) {
                let moved = share.fma(self.gains[plan.steps * gains_per_step(plan) + i], path.variables[i]);
                self.trial.variables[i] = moved.clamp(problem.lower[i], problem.upper[i]);
            }
            penalized.roll_out(
                &mut self.trial,
                #[inline(always)]
                |step, window| {
                    let gains = &self.gains[step * gains_per_step(plan)..][..gains_per_step(plan)];
                    let (old, window) = (&path.variables[step * (nx + nu)..][..nx + nu], &mut window[..nx + nu]);
                    let (lower, upper) = (&problem.lower[plan.inputs_of(step)], &problem.upper[plan.inputs_of(step)]);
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
            if change <= T::of(1e-4) * share * slope + noise(path.merit) {
                if refused == 0 {
                    let (decay, least) = (T::of(0.2), T::of(1e-5));
                    vector::update(&mut self.caution[..plan.all_rows()], [], |caution, []| {
                        if caution > least { decay * caution } else { T::ZERO }
                    });
                }
                return Some(refused);
            }
            let (growth, first) = (T::of(4.0), T::of(0.01));
            vector::update(
                &mut self.caution[..plan.all_rows()],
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
            share *= if minimum.is_finite() { minimum.clamp(T::of(0.2), T::HALF) } else { T::of(0.2) };
        }
        None
    }
}

/// Clamps, and lands exactly on a bound that the step from `old` missed only by rounding.
#[inline(always)]
fn snap<T: Real>(input: T, old: T, lower: T, upper: T) -> T {
    let margin = T::of(2.0) * T::EPSILON * old.abs();
    if input - margin <= lower {
        lower
    } else if input + margin >= upper {
        upper
    } else {
        input
    }
}

impl<T: Real> StageQp<'_, T> {
    /// Minimizes the model over `count` variables from `first` on, by a primal-dual active-set method.
    /// Returns the slope along the step, or NaN if the model is not convex.
    #[inline(always)]
    fn solve<P: Program<Real = T>>(
        &mut self,
        problem: &Problem<P>,
        stage: Stage,
        (first, count): (usize, usize),
        path: &Trajectory<T>,
        damping: T,
        gains: &mut [T],
    ) -> T {
        let (now, lower) = (&path.variables[first..][..count], &problem.lower[first..][..count]);
        let upper = &problem.upper[first..][..count];
        let (free, held, dampings) = (&mut self.free[..count], &mut self.held[..count], &mut self.dampings[..count]);
        let is_given = |i: usize| stage.variant == variant::START && problem.plan().fixed[i] != 0;
        for i in 0..count {
            // Damping suits inputs of ordinary size, so a very wide or narrow range scales it.
            let range = upper[i] - lower[i];
            let unit =
                if range.is_finite() && range > T::ZERO { range.clamp(T::HALF, T::of(20.0)) / range } else { T::ONE };
            dampings[i] = damping * unit * unit;
            let slope = self.model[i];
            let blocked = ((now[i] <= lower[i]) & (slope > T::ZERO)) | ((now[i] >= upper[i]) & (slope < T::ZERO));
            (free[i], held[i]) = (T::from_bool(!blocked && !is_given(i)), T::ZERO);
        }
        for pass in 0..PASSES {
            let outputs = &mut [&mut *gains, self.cost_to_go, self.slopes];
            problem.call(Kernel::Gains, stage, &[self.model, free, held, dampings], outputs);
            let (steps, slopes) = (&gains[..count], &self.slopes[..count + 2]);
            if !(slopes[count + 1] > T::ZERO) {
                return T::NAN;
            }
            let mut settled = true;
            for i in 0..count {
                let (down, up) = (lower[i] - now[i], upper[i] - now[i]);
                if free[i] != T::ZERO {
                    if (steps[i] < down) | (steps[i] > up) {
                        (free[i], held[i], settled) = (T::ZERO, steps[i].clamp(down, up), false);
                    }
                } else if pass < PASSES / 2
                    && !is_given(i)
                    && vector::projected_gradient(held[i], slopes[i], down, up) != T::ZERO
                {
                    (free[i], held[i], settled) = (T::ONE, T::ZERO, false);
                }
            }
            if settled {
                break;
            }
        }
        self.slopes[count]
    }
}
