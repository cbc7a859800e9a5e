//! Single shooting: the penalized cost of a sequence of inputs, and its gradient by an adjoint sweep.

use crate::linalg::Arena;
use crate::methods::proximal::{Composite, fixed_point_residual};
use crate::model::plan::RowKind;
use crate::model::program::variant;
use crate::model::{Kernel, Plan, Problem, Program, Stage};
use crate::scalar::{Real, vector};

/// A rollout, with what the backward sweep needs from it.
pub struct Trajectory<'a, T> {
    pub variables: &'a mut [T],
    pub rows: &'a mut [T],
    /// The multipliers that the penalty implies here.
    pub forces: &'a mut [T],
    pub stash: &'a mut [T],
    /// The spec's cost.
    pub cost: T,
    /// The cost with penalties.
    pub merit: T,
}

impl<'a, T: Real> Trajectory<'a, T> {
    pub fn new<Table>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            variables: arena.take(plan.variables()),
            rows: arena.take(plan.all_rows()),
            forces: arena.take(plan.all_rows()),
            stash: arena.take(plan.steps * plan.stash + plan.terminal_stash),
            cost: T::ZERO,
            merit: T::ZERO,
        }
    }
}

/// The subproblem for fixed penalties and multipliers.
pub struct Penalized<'a, P: Program> {
    pub problem: &'a Problem<'a, P>,
    /// One for each row of a step, shared by all steps, then one for each terminal row.
    pub penalties: &'a [P::Real],
    /// Each row's multiplier divided by its penalty.
    pub shifts: &'a [P::Real],
}

impl<T: Real, P: Program<Real = T>> Penalized<'_, P> {
    /// Simulates from the first node. `steer` may set each step's inputs once its state is known.
    #[inline(always)]
    pub fn roll_out(&self, path: &mut Trajectory<T>, mut steer: impl FnMut(usize, &mut [T])) {
        let (problem, plan) = (self.problem, self.problem.plan());
        let (mut cost, mut penalty) = (T::ZERO, T::ZERO);
        plan.forwards(
            #[inline(always)]
            |stage| {
                let window = &mut path.variables[stage.window..];
                if stage.is_step() {
                    steer(stage.index, window);
                }
                let (mut own, rows) = ([T::ZERO], &mut path.rows[stage.rows()]);
                let stash = &mut path.stash[stage.index * plan.stash..];
                problem.call(Kernel::Advance, stage, &[], &mut [window, &mut own, rows, stash]);
                cost += own[0];
                penalty += self.penalize(stage, rows, &mut path.forces[stage.rows()]);
            },
        );
        (path.cost, path.merit) = (cost, T::HALF.fma(penalty, cost));
    }

    /// Writes a stage's forces, and returns twice its penalty.
    #[inline(always)]
    fn penalize(&self, stage: Stage, rows: &[T], forces: &mut [T]) -> T {
        let (shifts, penalties) = (&self.shifts[stage.rows()], &self.penalties[stage.pattern..][..stage.row_count]);
        vector::assign(forces, [rows, shifts], |[row, shift]| row + shift);
        self.problem.project_stage(stage, forces);
        let mut total = T::ZERO;
        for i in 0..stage.row_count {
            let distance = rows[i] + shifts[i] - forces[i];
            forces[i] = penalties[i] * distance;
            total = forces[i].fma(distance, total);
        }
        total
    }

    /// Writes the gradient in the inputs, and the costates in the states.
    pub fn adjoint(&self, path: &Trajectory<T>, gradient: &mut [T]) {
        let (problem, plan) = (self.problem, self.problem.plan());
        plan.backwards(
            #[inline(always)]
            |stage| {
                let forces = &path.forces[stage.rows()];
                let inputs = &[&path.variables[stage.window..], &path.stash[stage.index * plan.stash..], forces];
                let outputs = &mut [&mut gradient[stage.window..]];
                if is_lean(stage, forces) {
                    problem.call(Kernel::Adjoint, stage.with(variant::LEAN), inputs, outputs);
                } else {
                    problem.call(Kernel::Adjoint, stage, inputs, outputs);
                }
            },
        );
        problem.mask_fixed(gradient);
    }
}

/// Whether a step has rows, but none that pushes, so that their derivatives can be skipped.
#[inline(always)]
pub fn is_lean<T: Real>(stage: Stage, forces: &[T]) -> bool {
    stage.is_step() && stage.row_count > 0 && forces.iter().fold(true, |all, &force| all & (force == T::ZERO))
}

/// The length of a vector of decisions: the first node, then each step's inputs.
pub fn decision_count<Table>(plan: &Plan<Table>) -> usize {
    plan.states + plan.steps * plan.inputs
}

/// Picks the decisions out of a vector laid out like the variables.
pub fn gather<T: Real, P: Program>(program: &P, variables: &[T], decisions: &mut [T]) {
    let plan = program.plan();
    let (first, inputs) = decisions.split_at_mut(plan.states);
    first.copy_from_slice(&variables[..plan.states]);
    for step in 0..plan.steps {
        inputs[step * plan.inputs..][..plan.inputs].copy_from_slice(&variables[plan.inputs_of(step)]);
    }
}

/// The subproblem as a function of the decisions alone, for the proximal subsolvers.
pub struct Shooting<'a, 'w, P: Program> {
    pub penalized: &'a Penalized<'a, P>,
    pub path: &'a mut Trajectory<'w, P::Real>,
    pub gradient: &'a mut [P::Real],
    pub lower: &'a [P::Real],
    pub upper: &'a [P::Real],
    /// Room for one step's rows.
    pub scratch: &'a mut [P::Real],
}

impl<T: Real, P: Program<Real = T>> Shooting<'_, '_, P> {
    fn has_projected_rows(&self) -> bool {
        self.penalized.problem.plan().row_kinds.contains(&(RowKind::Projected as u32))
    }
}

impl<T: Real, P: Program<Real = T>> Composite<T> for Shooting<'_, '_, P> {
    fn value(&mut self, x: &[T]) -> T {
        let plan = self.penalized.problem.plan();
        self.path.variables[..plan.states].copy_from_slice(&x[..plan.states]);
        self.penalized.roll_out(self.path, |step, window| {
            window[plan.inputs_of(0)].copy_from_slice(&x[plan.states + step * plan.inputs..][..plan.inputs]);
        });
        self.path.merit
    }

    fn gradient(&mut self, x: &[T], gradient: &mut [T]) -> T {
        let merit = self.value(x);
        self.penalized.adjoint(self.path, self.gradient);
        gather(self.penalized.problem.program, self.gradient, gradient);
        merit
    }

    fn prox(&mut self, _: T, x: &mut [T]) -> T {
        self.confine(x);
        let (problem, plan) = (self.penalized.problem, self.penalized.problem.plan());
        for step in 0..if self.has_projected_rows() { plan.steps } else { 0 } {
            problem.sets_of(plan.step(step), |set| {
                if problem.is(set.first, RowKind::Projected) {
                    let place = |row: usize| step * plan.inputs + plan.row_variables[row] as usize - 1;
                    set.rows().for_each(|row| self.scratch[row] = x[place(row)]);
                    set.project(&mut self.scratch[set.rows()], problem.program);
                    set.rows().for_each(|row| x[place(row)] = self.scratch[row]);
                }
            });
        }
        T::ZERO
    }

    fn pins_entries(&self) -> bool {
        !self.has_projected_rows()
    }

    fn confine(&self, x: &mut [T]) {
        vector::update(x, [self.lower, self.upper], |x, [lower, upper]| x.clamp(lower, upper));
    }

    fn stationarity(&mut self, x: &[T], gradient: &[T], step: T, scratch: &mut [T]) -> T {
        if self.has_projected_rows() {
            return fixed_point_residual(self, x, gradient, step, scratch);
        }
        let entries = [x, gradient, self.lower, self.upper];
        vector::largest(entries, |[x, g, lower, upper]| vector::projected_gradient(x, g, lower, upper))
    }
}
