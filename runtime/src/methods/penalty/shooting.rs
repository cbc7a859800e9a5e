//! Single shooting: the penalized cost of a sequence of inputs, and its gradient by an adjoint sweep.

use crate::linalg::Arena;
use crate::methods::proximal::{Composite, fixed_point_residual};
use crate::model::{Model, Problem, RowKind, Shape, Simulated, Stage};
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
    /// Whether it has been rolled out at all in this run.
    pub is_known: bool,
}

impl<'a, T: Real> Trajectory<'a, T> {
    pub fn new(model: &impl Simulated<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();

        Self {
            variables: arena.take(shape.variables()),
            rows: arena.take(shape.all_rows()),
            forces: arena.take(shape.all_rows()),
            stash: arena.take(model.stash().total(shape)),
            cost: T::ZERO,
            merit: T::ZERO,
            is_known: false,
        }
    }
}

/// The subproblem for fixed penalties and multipliers.
pub struct Penalized<'a, T, M> {
    pub problem: &'a Problem<'a, T, M>,
    /// One for each row of a step, shared by all steps, then one for each terminal row.
    pub penalties: &'a [T],
    /// Each row's multiplier divided by its penalty.
    pub shifts: &'a [T],
}

impl<T: Real, M: Simulated<T>> Penalized<'_, T, M> {
    /// Simulates from the first node. `steer` may set each step's inputs once its state is known.
    #[inline(always)]
    pub fn roll_out(&self, path: &mut Trajectory<T>, mut steer: impl FnMut(usize, &mut [T])) {
        let (problem, shape) = (self.problem, self.problem.shape());
        let (mut cost, mut penalty) = (T::ZERO, T::ZERO);
        shape.forwards(
            #[inline(always)]
            |stage| {
                let window = &mut path.variables[stage.window..];
                if stage.is_step() {
                    steer(stage.index, window);
                }
                let (rows, stash) =
                    (&mut path.rows[stage.rows()], &mut path.stash[problem.model.stash().first(stage)..]);
                cost += problem.model.advance(stage.part, problem.at(stage), window, rows, stash);
                penalty += self.penalize(stage, rows, &mut path.forces[stage.rows()]);
            },
        );
        (path.cost, path.merit, path.is_known) = (cost, T::HALF.fma(penalty, cost), true);
    }

    /// Renews the forces and the merit of a path that was rolled out under other penalties.
    pub fn reprice(&self, path: &mut Trajectory<T>) {
        let mut penalty = T::ZERO;
        self.problem.shape().forwards(
            #[inline(always)]
            |stage| penalty += self.penalize(stage, &path.rows[stage.rows()], &mut path.forces[stage.rows()]),
        );
        path.merit = T::HALF.fma(penalty, path.cost);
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
        let (problem, shape) = (self.problem, self.problem.shape());
        shape.backwards(
            #[inline(always)]
            |stage| {
                let (window, forces) = (&path.variables[stage.window..], &path.forces[stage.rows()]);
                let (stash, gradient) =
                    (&path.stash[problem.model.stash().first(stage)..], &mut gradient[stage.window..]);
                if is_lean(stage, forces) {
                    problem.model.adjoint_lean(problem.at(stage), window, stash, forces, gradient);
                } else {
                    problem.model.adjoint(stage.part, problem.at(stage), window, stash, forces, gradient);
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
pub fn decision_count(shape: &Shape) -> usize {
    shape.states + shape.steps * shape.inputs
}

/// Picks the decisions out of a vector laid out like the variables.
pub fn gather<T: Real>(model: &impl Model<T>, variables: &[T], decisions: &mut [T]) {
    let shape = model.shape();
    let (first, inputs) = decisions.split_at_mut(shape.states);
    first.copy_from_slice(&variables[..shape.states]);
    for step in 0..shape.steps {
        inputs[step * shape.inputs..][..shape.inputs].copy_from_slice(&variables[shape.inputs_of(step)]);
    }
}

/// The subproblem as a function of the decisions alone, for the proximal subsolvers.
pub struct Shooting<'a, 'w, T, M> {
    pub penalized: &'a Penalized<'a, T, M>,
    pub path: &'a mut Trajectory<'w, T>,
    pub gradient: &'a mut [T],
    pub lower: &'a [T],
    pub upper: &'a [T],
    /// Room for one step's rows.
    pub scratch: &'a mut [T],
}

impl<T: Real, M: Simulated<T>> Shooting<'_, '_, T, M> {
    fn has_projected_rows(&self) -> bool {
        self.penalized.problem.has(RowKind::Projected)
    }

    /// The value at the start of a subproblem, which is mostly where the last one has left the path.
    pub fn first_value(&mut self, x: &[T]) -> T {
        let (shape, variables) = (self.penalized.problem.shape(), &*self.path.variables);
        let is_same = |same: bool, (i, &x): (usize, &T)| same & (vector::entry(variables, i) == x);
        if !(self.path.is_known && shape.each_unknown().zip(x).fold(true, is_same)) {
            return self.value(x);
        }
        self.penalized.reprice(self.path);
        self.path.merit
    }
}

impl<T: Real, M: Simulated<T>> Composite<T> for Shooting<'_, '_, T, M> {
    fn value(&mut self, x: &[T]) -> T {
        let shape = self.penalized.problem.shape();
        self.path.variables[..shape.states].copy_from_slice(&x[..shape.states]);
        self.penalized.roll_out(self.path, |step, window| {
            window[shape.inputs_of(0)].copy_from_slice(&x[shape.states + step * shape.inputs..][..shape.inputs]);
        });
        self.path.merit
    }

    fn gradient(&mut self, x: &[T], gradient: &mut [T]) -> T {
        let merit = self.value(x);
        self.penalized.adjoint(self.path, self.gradient);
        gather(self.penalized.problem.model, self.gradient, gradient);
        merit
    }

    fn prox(&mut self, _: T, x: &mut [T]) -> T {
        self.confine(x);
        let (problem, shape) = (self.penalized.problem, self.penalized.problem.shape());
        for step in 0..if self.has_projected_rows() { shape.steps } else { 0 } {
            problem.sets_of(shape.step(step), |set| {
                if problem.is(set.first, RowKind::Projected) {
                    // The inputs come after the state, both in a window and among the decisions.
                    let place =
                        |row: usize| step * shape.inputs + problem.structure().row_variables[row].unwrap_or(0) as usize;
                    set.rows().for_each(|row| self.scratch[row] = x[place(row)]);
                    set.project(&mut self.scratch[set.rows()], problem.model);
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
