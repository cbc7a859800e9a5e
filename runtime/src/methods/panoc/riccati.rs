//! Newton-type directions: a Riccati recursion with a box QP at each step, followed by a feedback rollout.
//!
//! Without the feedback a change in an early input can be amplified so much that only tiny steps succeed.

use super::shooting::{Penalized, Trajectory, is_lean};
use super::{Models, Needs};
use crate::linalg::riccati::{Recursion, triangle};
use crate::linalg::{Arena, riccati};
use crate::methods::Budget;
use crate::methods::proximal::{Goal, Progress, Stop, diverged, noise};
use crate::model::kernels::Expansion;
use crate::model::{Problem, Shape, Simulated, Stage, Status};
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
    cost_to_go: &'a mut [T],
    damping: T,
    /// Steps towards a tight tolerance that had to be shortened.
    pub short_steps: u32,
    /// Those that were taken whole, and yet converged only linearly.
    slow_steps: u32,
}

#[inline(always)]
fn gains_per_step(shape: &Shape) -> usize {
    shape.inputs * (1 + shape.states)
}

#[inline(always)]
fn recursion(shape: &Shape) -> Recursion {
    Recursion { steps: shape.steps, width: shape.states + triangle(shape.states), keeps_all: false }
}

impl<'a, T: Real> Riccati<'a, T> {
    pub fn new(model: &impl Simulated<T>, models: Models, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();

        let widest = shape.inputs.max(shape.states);
        Self {
            trial: Trajectory::new(model, arena),
            gains: arena.take(shape.steps * gains_per_step(shape) + shape.states),
            weights: arena.take(shape.rows.max(shape.terminal_rows)),
            caution: arena.take(shape.all_rows()),
            qp: StageQp {
                model: arena.take(shape.stride() + models.entries),
                free: arena.take(widest),
                held: arena.take(widest),
                dampings: arena.take(widest),
                slopes: arena.take(widest + 2),
            },
            cost_to_go: arena.take(recursion(shape).size()),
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
    pub fn minimize<M: Needs<T>>(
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
            let (residual, slope) = self.sweep_back(penalized, expansion, path, gradient);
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
    fn sweep_back<M: Needs<T>>(
        &mut self,
        penalized: &Penalized<T, M>,
        (kernels, models): (&M::Expansion, Models),
        path: &Trajectory<T>,
        gradient: &mut [T],
    ) -> (T, Option<T>) {
        let is_exact = models.has_exact && self.short_steps + self.slow_steps >= POOR_STEPS_BEFORE_EXACT;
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
        (sweep.residual, (sweep.slope < T::ZERO).then_some(sweep.slope))
    }

    /// Rolls out ever shorter steps into the trial path. Returns how many were refused before one was accepted.
    fn line_search<M: Needs<T>>(
        &mut self,
        penalized: &Penalized<T, M>,
        path: &Trajectory<T>,
        slope: T,
    ) -> Option<usize> {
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
            if change <= T::of(1e-4) * share * slope + noise(path.merit) {
                if refused == 0 {
                    let (decay, least) = (T::of(0.2), T::of(1e-5));
                    vector::update(&mut self.caution[..shape.all_rows()], [], |caution, []| {
                        if caution > least { decay * caution } else { T::ZERO }
                    });
                }
                return Some(refused);
            }
            let (growth, first) = (T::of(4.0), T::of(0.01));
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
            share *= if minimum.is_finite() { minimum.clamp(T::of(0.2), T::HALF) } else { T::of(0.2) };
        }
        None
    }
}

/// One backward sweep along a rollout, with what it has gathered so far.
struct Sweep<'a, 'w, T: Real, M: Needs<T>> {
    penalized: &'a Penalized<'a, T, M>,
    kernels: &'a M::Expansion,
    path: &'a Trajectory<'a, T>,
    gradient: &'a mut [T],
    gains: &'a mut [T],
    weights: &'a mut [T],
    caution: &'a [T],
    qp: &'a mut StageQp<'w, T>,
    damping: T,
    is_exact: bool,
    residual: T,
    slope: T,
}

impl<T: Real, M: Needs<T>> Sweep<'_, '_, T, M> {
    /// Writes the gradient, and the quadratic model of the cost from this stage on: into `model`, or else the QP.
    #[inline(always)]
    fn expand(&mut self, stage: Stage, later: &[T], model: Option<&mut [T]>) {
        let (problem, path, model) = (self.penalized.problem, self.path, model.unwrap_or(self.qp.model));
        let (at, window, forces) = (problem.at(stage), &path.variables[stage.window..], &path.forces[stage.rows()]);
        let (stash, gradient) = (&path.stash[problem.model.stash().first(stage)..], &mut self.gradient[stage.window..]);
        let caution = &self.caution[stage.rows()];
        if !self.is_exact && is_lean(stage, forces) && is_lean(stage, caution) {
            return self.kernels.expand_lean(at, window, stash, later, gradient, model);
        }
        let (first, penalties) = (problem.shape().variables() + stage.first_row, self.penalized.penalties);
        let entries = [forces, &penalties[stage.pattern..], &problem.lower[first..], &problem.upper[first..], caution];
        vector::assign(&mut self.weights[..stage.row_count], entries, |[force, penalty, lower, upper, caution]| {
            if (force != T::ZERO) | (lower == upper) { penalty } else { caution * penalty }
        });
        if self.is_exact {
            self.kernels.curve(stage.part, at, window, stash, forces, self.weights, later, gradient, model)
        } else {
            self.kernels.expand(stage.part, at, window, stash, forces, self.weights, later, gradient, model)
        }
    }

    #[inline(always)]
    fn measure(&mut self, variables: core::ops::Range<usize>) {
        let problem = self.penalized.problem;
        for i in variables {
            let entry = vector::projected_gradient(
                self.path.variables[i],
                self.gradient[i],
                problem.lower[i],
                problem.upper[i],
            );
            self.residual = self.residual.worst(entry.abs());
        }
    }
}

/// A stage that is not convex leaves NaN in the slope, and the sweep goes on for the sake of the gradient.
impl<T: Real, M: Needs<T>> riccati::Stages<T> for Sweep<'_, '_, T, M> {
    #[inline(always)]
    fn end(&mut self, cost_to_go: &mut [T]) {
        let shape = self.penalized.problem.shape();
        if shape.states > 0 {
            self.expand(shape.end(), &[], Some(cost_to_go));
        }
    }

    #[inline(always)]
    fn step(&mut self, index: usize, later: &[T], cost_to_go: &mut [T]) -> bool {
        let (problem, kernels, shape) = (self.penalized.problem, self.kernels, self.penalized.problem.shape());
        let (stage, inputs) = (shape.step(index), shape.inputs_of(index));
        self.expand(stage, later, None);
        self.measure(inputs.clone());
        let gains = &mut self.gains[index * gains_per_step(shape)..];
        self.slope += self.qp.solve(
            problem,
            (inputs.start, shape.inputs),
            self.path,
            self.damping,
            gains,
            #[inline(always)]
            |[model, free, held, damping], gains, slopes| {
                kernels.gains(problem.at(stage), model, free, held, damping, gains, cost_to_go, slopes)
            },
        );
        true
    }

    #[inline(always)]
    fn start(&mut self, cost_to_go: &[T]) -> bool {
        let (problem, kernels, shape) = (self.penalized.problem, self.kernels, self.penalized.problem.shape());
        if shape.free_start {
            problem.mask_fixed(self.gradient);
            self.measure(0..shape.states);
            self.qp.model[..cost_to_go.len()].copy_from_slice(cost_to_go);
            let (at, gains) = (problem.at(shape.step(0)), &mut self.gains[shape.steps * gains_per_step(shape)..]);
            self.slope += self.qp.solve(
                problem,
                (0, shape.states),
                self.path,
                self.damping,
                gains,
                |[model, free, held, damping], gains, slopes| {
                    kernels.gains_at_start(at, model, free, held, damping, gains, slopes)
                },
            );
        }
        true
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
    fn solve<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (first, count): (usize, usize),
        path: &Trajectory<T>,
        damping: T,
        gains: &mut [T],
        mut minimize: impl FnMut([&[T]; 4], &mut [T], &mut [T]),
    ) -> T {
        let (now, lower) = (&path.variables[first..][..count], &problem.lower[first..][..count]);
        let upper = &problem.upper[first..][..count];
        let (free, held, dampings) = (&mut self.free[..count], &mut self.held[..count], &mut self.dampings[..count]);
        // Only the first node has given entries.
        let is_given = |i: usize| first == 0 && problem.is_given(i);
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
            minimize([self.model, free, held, dampings], gains, self.slopes);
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
