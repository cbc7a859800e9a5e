//! Evaluates and linearizes the stages: one at a time, or side by side in the lanes of a register.

use super::chained::Chained;
use super::{Evaluator, Linearization, System};
use crate::integrate::explicit::{Integrator, Sensitivities, Steps};
use crate::linalg::Arena;
use crate::model::kernels::{Derivatives, Parameters};
use crate::model::{Problem, Shape, Stage};
use crate::scalar::vector::LANES;
use crate::scalar::vector::within;
use crate::scalar::{Number, Packed, Real, pack};

/// What a pass over the stages computes. Each is a kernel of [`Derivatives`].
#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    Evaluate,
    Assess,
    Linearize,
    Approximate,
}

/// The arguments of those kernels, for one stage or for the whole problem. A task leaves some of them empty.
struct Arguments<'a, N> {
    window: &'a [N],
    multipliers: &'a [N],
    costates: &'a [N],
    rows: &'a mut [N],
    defects: &'a mut [N],
    gradient: &'a mut [N],
    data: &'a mut [N],
}

impl Task {
    #[inline(always)]
    fn run<N: Number>(self, kernels: &impl Derivatives<N>, stage: Stage, at: Parameters<N>, all: Arguments<N>) -> N {
        let Arguments { window, multipliers, costates, rows, defects, gradient, data } = all;
        match self {
            Self::Evaluate => kernels.evaluate(stage.part, at, window, rows, defects),
            Self::Assess => kernels.assess(stage.part, at, window, rows),
            Self::Approximate => kernels.approximate(stage.part, at, window, rows, defects, gradient, data),
            Self::Linearize => {
                kernels.linearize(stage.part, at, window, multipliers, costates, gradient, data);
                N::ZERO
            }
        }
    }

    #[inline(always)]
    fn differentiates(self) -> bool {
        matches!(self, Self::Linearize | Self::Approximate)
    }

    #[inline(always)]
    fn has_defects(self) -> bool {
        matches!(self, Self::Evaluate | Self::Approximate)
    }
}

/// The arguments of the stages that are side by side, entry by entry.
pub struct Abreast<'a, T> {
    own: &'a mut [T],
    window: &'a mut [T],
    /// For a linearization, these two hold the multipliers.
    rows: &'a mut [T],
    defects: &'a mut [T],
    gradient: &'a mut [T],
    data: &'a mut [T],
    integrator: Integrator<'a, T>,
}

impl<'a, T: Real> Abreast<'a, T> {
    #[inline(always)]
    pub fn new<M: Linearization<T>>(model: &M, arena: &mut Arena<'a, T>) -> Self {
        let (shape, layout) = (model.shape(), model.layout());
        let lanes = if matches!(model.evaluator(), Evaluator::Abreast(_)) { LANES } else { 0 };
        let window = shape.stride() + shape.states;
        Self {
            own: arena.take(lanes * 2 * shape.stage_parameters),
            window: arena.take(lanes * window),
            rows: arena.take(lanes * shape.rows.max(shape.terminal_rows)),
            defects: arena.take(lanes * shape.states),
            gradient: arena.take(lanes * window),
            data: arena.take(lanes * layout.data.step.max(layout.data.end)),
            integrator: match model.large() {
                Some((_, large)) => Integrator::new(shape, &large.scheme, arena),
                None => Integrator::new(&Shape::default(), &Default::default(), arena),
            },
        }
    }
}

/// Where the entries of stages that follow each other lie in a vector.
#[derive(Clone, Copy)]
struct Places {
    first: usize,
    distance: usize,
    length: usize,
    stages: usize,
}

/// Copies of more entries than this go through one loop, since unrolling each would only slow the build.
const UNROLLED: usize = 24;

impl Places {
    /// Lanes without a stage repeat the last one, so that they compute nothing odd.
    #[inline(always)]
    fn gather<T: Real>(self, vector: &[T], lanes: &mut [T]) {
        if self.length > UNROLLED { self.gather_many(vector, lanes) } else { self.gather_few(vector, lanes) }
    }

    #[inline(never)]
    fn gather_many<T: Real>(self, vector: &[T], lanes: &mut [T]) {
        self.gather_few(vector, lanes);
    }

    #[inline(always)]
    fn gather_few<T: Real>(self, vector: &[T], lanes: &mut [T]) {
        let width = T::Wide::WIDTH;
        for lane in 0..width {
            let own =
                &vector[within(self.first + lane.min(self.stages - 1) * self.distance, self.length, vector.len())];
            lanes[..self.length * width].chunks_exact_mut(width).zip(own).for_each(|(all, &value)| all[lane] = value);
        }
    }

    /// With `adds`, on top of what the vector holds.
    #[inline(always)]
    fn scatter<T: Real>(self, lanes: &[T], vector: &mut [T], adds: bool) {
        if self.length > UNROLLED {
            self.scatter_many(lanes, vector, adds)
        } else {
            self.scatter_few(lanes, vector, adds)
        }
    }

    #[inline(never)]
    fn scatter_many<T: Real>(self, lanes: &[T], vector: &mut [T], adds: bool) {
        let width = T::Wide::WIDTH;
        if adds || width == 1 || self.stages < width {
            return self.scatter_few(lanes, vector, adds);
        }
        // In squares of registers, of which the last overlaps the one before.
        for entry in (0..self.length.div_ceil(width)).map(|square| (square * width).min(self.length - width)) {
            let (mut square, lanes) = ([T::Wide::ZERO; LANES], &lanes[entry * width..][..width * width]);
            (0..width).for_each(|i| square[i] = T::Wide::load(&lanes[i * width..]));
            Packed::transpose(&mut square);
            (0..width).for_each(|lane| square[lane].store(&mut vector[self.first + lane * self.distance + entry..]));
        }
    }

    #[inline(always)]
    fn scatter_few<T: Real>(self, lanes: &[T], vector: &mut [T], adds: bool) {
        let width = T::Wide::WIDTH;
        for lane in 0..self.stages.min(width) {
            let own = within(self.first + lane * self.distance, self.length, vector.len());
            for (entry, all) in vector[own].iter_mut().zip(lanes[..self.length * width].chunks_exact(width)) {
                *entry = if adds { *entry + all[lane] } else { all[lane] };
            }
        }
    }
}

/// Takes the steps of large stages, and writes their `defects`. Where the derivatives of so many steps from the first are
/// wanted, it begins as their multipliers.
#[inline(never)]
fn integrate<T: Real, M: Linearization<T>>(
    problem: &Problem<T, M>,
    (integrator, at, window): (&mut Integrator<T>, Parameters<T::Wide>, &[T::Wide]),
    wanted: Option<((&mut Chained<T>, usize), usize)>,
    defects: &mut [T],
) {
    let (shape, Some((field, large))) = (problem.shape(), problem.model.large()) else { return };
    let steps = &Steps { field, at, shape, scheme: &large.scheme };
    if let Some(((chained, first), lanes)) = wanted {
        let (transitions, curvatures) = chained.from(shape, first);
        let curvatures = curvatures.filter(|_| large.scheme.is_curved()).map(|matrices| (matrices, &*defects));
        integrator.differentiate(steps, window, Sensitivities { lanes, transitions, curvatures });
    } else {
        integrator.advance(steps, window);
    }
    integrator.defects(shape, window, pack(defects));
}

impl<T: Real> System<'_, T> {
    /// Writes the rows and defects at `variables`, and returns the cost. A quadratic problem gives them at zero.
    #[inline]
    pub fn evaluate<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, variables: &[T], values: &mut [T]) -> T {
        self.pass(problem, Task::Evaluate, [variables, &[]], [values, &mut []])
    }

    /// Writes the rows alone, and returns the spec's objective.
    #[inline]
    pub fn assess<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, variables: &[T], rows: &mut [T]) -> T {
        self.pass(problem, Task::Assess, [variables, &[]], [rows, &mut []])
    }

    /// Stores the derivatives at `variables`, and writes the cost's gradient. `multipliers` are those of rows
    /// and dynamics. A quadratic problem gives them at zero.
    #[inline]
    pub fn linearize<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        variables: &[T],
        multipliers: &[T],
        gradient: &mut [T],
    ) {
        self.pass(problem, Task::Linearize, [variables, multipliers], [&mut [], gradient]);
    }

    /// Evaluates and linearizes in one pass, with Gauss-Newton's Hessian.
    #[inline]
    pub fn approximate<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        variables: &[T],
        values: &mut [T],
        gradient: &mut [T],
    ) -> T {
        self.pass(problem, Task::Approximate, [variables, &[]], [values, gradient])
    }

    #[inline(always)]
    fn pass<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        task: Task,
        [variables, multipliers]: [&[T]; 2],
        [values, gradient]: [&mut [T]; 2],
    ) -> T {
        let (shape, stored, mut cost) = (problem.shape(), problem.model.layout().data, T::ZERO);
        let (multipliers, costates) = multipliers.split_at(if task == Task::Linearize { shape.all_rows() } else { 0 });
        let (rows, defects) = values.split_at_mut(if task == Task::Linearize { 0 } else { shape.all_rows() });
        if task.differentiates() {
            gradient[..shape.variables()].fill(T::ZERO);
            self.is_current = false;
        }
        let kernels = match problem.model.evaluator() {
            Evaluator::Abreast(kernels) if M::MAY_BE_ABREAST => kernels,
            Evaluator::Abreast(_) => unreachable!("the model has ruled it out"),
            Evaluator::Alone(kernels) => {
                shape.forwards(
                    #[inline(always)]
                    |stage| {
                        let places = [stage.first_row, stage.index * shape.states];
                        let [read, written] = if task == Task::Linearize { [places, [0; 2]] } else { [[0; 2], places] };
                        let own = Arguments {
                            window: &variables[stage.window..],
                            multipliers: &multipliers[read[0]..],
                            costates: &costates[read[1]..],
                            rows: &mut rows[written[0]..],
                            defects: &mut defects[if task.has_defects() { written[1] } else { 0 }..],
                            gradient: &mut gradient[if task.differentiates() { stage.window } else { 0 }..],
                            data: &mut self.data[stored.first(stage)..],
                        };
                        cost += task.run(kernels, stage, problem.at(stage), own);
                    },
                );
                return cost;
            }
        };
        if let Some((_, large)) = problem.model.large().filter(|_| task.differentiates()) {
            let has_forces = task == Task::Linearize && costates[..shape.dynamics()].iter().any(|&y| y != T::ZERO);
            self.chained.set_curved(large.scheme.is_curved() && has_forces);
        }
        let whole = &mut Arguments { window: variables, multipliers, costates, rows, defects, gradient, data: &mut [] };
        for first in (0..shape.steps.div_ceil(T::Wide::WIDTH)).map(|group| group * T::Wide::WIDTH) {
            let stages = (shape.steps - first).min(T::Wide::WIDTH);
            cost += self.side_by_side(problem, (kernels, task), (shape.step(first), stages), whole);
        }
        cost + self.side_by_side(problem, (kernels, task), (shape.end(), 1), whole)
    }

    /// Does a task for some `stages` from `stage` on, and returns their cost.
    #[inline(always)]
    fn side_by_side<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (kernels, task): (&M::Abreast, Task),
        (stage, stages): (Stage, usize),
        whole: &mut Arguments<T>,
    ) -> T {
        let (shape, stored, steps) = (problem.shape(), problem.model.layout().data, usize::from(stage.is_step()));
        let places =
            |distance: usize, length: usize| Places { first: stage.index * distance, distance, length, stages };
        let of_window = places(shape.stride(), shape.states + steps * shape.stride());
        let (of_rows, of_defects) = (places(shape.rows, stage.row_count), places(shape.states, steps * shape.states));
        let Abreast { own, window, rows, defects, gradient, data, integrator } = &mut self.abreast;
        places(shape.stage_parameters, (1 + steps) * shape.stage_parameters).gather(problem.stage_parameters, own);
        of_window.gather(whole.window, window);
        if task == Task::Linearize {
            of_rows.gather(whole.multipliers, rows);
            of_defects.gather(whole.costates, defects);
        }
        let (at, window) = (Parameters { shared: problem.parameters, own: pack(own) }, &*pack(window));
        let (slopes, none) = (&mut pack(gradient)[..of_window.length], [&mut [][..], &mut []]);
        if task.differentiates() {
            slopes.fill(T::Wide::ZERO);
        }
        let both = [pack(rows), pack(defects)];
        let ([multipliers, costates], [values, misses]) =
            if task == Task::Linearize { (both, none) } else { (none, both) };
        let lanes = Arguments {
            window,
            multipliers,
            costates,
            rows: values,
            defects: misses,
            gradient: slopes,
            data: pack(data),
        };
        let mut costs = [T::ZERO; LANES];
        task.run(kernels, stage, at, lanes).store(&mut costs);

        if M::MAY_BE_LARGE && problem.model.large().is_some() && stage.is_step() && task != Task::Assess {
            let first = (&mut self.chained, stage.index);
            integrate(problem, (integrator, at, window), task.differentiates().then_some((first, stages)), defects);
        }
        if task != Task::Linearize {
            of_rows.scatter(rows, whole.rows, false);
        }
        if task.has_defects() {
            of_defects.scatter(defects, whole.defects, false);
        }
        if task.differentiates() {
            of_window.scatter(gradient, whole.gradient, true);
            let of_data = places(stored.step, if stage.is_step() { stored.step } else { stored.end });
            of_data.scatter(data, self.data, false);
        }
        costs[..stages].iter().fold(T::ZERO, |total, &cost| total + cost)
    }
}
