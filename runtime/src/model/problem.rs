//! One instance of a problem, as algorithms see it: a program with its parameters and bounds, stage by stage.

use crate::model::plan::RowKind;
use crate::model::program::variant;
use crate::model::sets::{SET_FIELDS, Set};
use crate::model::{Kernel, Plan, Program};
use crate::scalar::{Real, vector};
use core::ops::Range;

/// Where a step, or the end of the horizon, lies in the vectors of the whole problem.
#[derive(Clone, Copy)]
pub struct Stage {
    pub index: usize,
    /// [`variant::STEP`] or [`variant::END`].
    pub variant: usize,
    /// The start of its window among the variables.
    pub window: usize,
    pub first_row: usize,
    pub row_count: usize,
    /// The start of its rows in the plan's row tables.
    pub pattern: usize,
}

impl Stage {
    #[inline(always)]
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.row_count
    }

    #[inline(always)]
    pub fn is_step(&self) -> bool {
        self.variant != variant::END
    }

    /// The lean variant of a step; the end has none.
    #[inline(always)]
    pub fn lean(self) -> Self {
        if self.is_step() { self.with(variant::LEAN) } else { self }
    }

    #[inline(always)]
    pub fn with(self, variant: usize) -> Self {
        Self { variant, ..self }
    }
}

impl<Table> Plan<Table> {
    #[inline(always)]
    pub fn step(&self, index: usize) -> Stage {
        let (window, first_row) = (index * self.stride(), index * self.rows);
        Stage { index, variant: variant::STEP, window, first_row, row_count: self.rows, pattern: 0 }
    }

    #[inline(always)]
    pub fn end(&self) -> Stage {
        Stage { variant: variant::END, row_count: self.terminal_rows, pattern: self.rows, ..self.step(self.steps) }
    }

    /// Visits each step and then the end, which a static problem lacks.
    #[inline(always)]
    pub fn forwards(&self, mut visit: impl FnMut(Stage)) {
        for index in 0..self.steps {
            visit(self.step(index));
        }
        if self.states > 0 {
            visit(self.end());
        }
    }

    /// Visits the end and then each step, last first.
    #[inline(always)]
    pub fn backwards(&self, mut visit: impl FnMut(Stage)) {
        if self.states > 0 {
            visit(self.end());
        }
        for index in (0..self.steps).rev() {
            visit(self.step(index));
        }
    }

    /// The variables that are a step's inputs.
    #[inline(always)]
    pub fn inputs_of(&self, step: usize) -> Range<usize> {
        let first = step * self.stride() + self.states;
        first..first + self.inputs
    }
}

/// A program with the numbers that stay fixed during a solve.
pub struct Problem<'a, P: Program> {
    pub program: &'a P,
    pub parameters: &'a [P::Real],
    pub stage_parameters: &'a [P::Real],
    /// Bounds of variables and rows. A state whose start is given has none at the first node.
    pub lower: &'a [P::Real],
    pub upper: &'a [P::Real],
    pub set_data: &'a [P::Real],
}

impl<'a, T: Real, P: Program<Real = T>> Problem<'a, P> {
    #[inline(always)]
    pub fn plan(&self) -> &'a Plan<P::Table> {
        self.program.plan()
    }

    #[inline(always)]
    pub fn call(&self, kernel: Kernel, stage: Stage, inputs: &[&[T]], outputs: &mut [&mut [T]]) {
        let own = &self.stage_parameters[stage.index * self.plan().stage_parameters..];
        self.program.call((kernel, stage.variant), [self.parameters, own], inputs, outputs);
    }

    /// Whether the row at `pattern` in the row tables is of this kind.
    #[inline(always)]
    pub fn is(&self, pattern: usize, kind: RowKind) -> bool {
        self.plan().row_kinds[pattern] == kind as u32
    }

    /// Visits a stage's sets. Their ranges count from its first row.
    #[inline(always)]
    pub fn sets_of(&self, stage: Stage, mut visit: impl FnMut(Set<'a, T>)) {
        let plan = self.plan();
        let table = if stage.is_step() { &plan.sets } else { &plan.terminal_sets };
        for entry in table.as_chunks::<SET_FIELDS>().0 {
            visit(Set::new(entry, &self.set_data[stage.index * plan.set_data..]));
        }
    }

    /// Moves a stage's `rows` to the nearest point that meets their bounds and sets.
    #[inline(always)]
    pub fn project_stage(&self, stage: Stage, rows: &mut [T]) {
        let first = self.plan().variables() + stage.first_row;
        let bounds = [&self.lower[first..], &self.upper[first..]];
        vector::update(&mut rows[..stage.row_count], bounds, |row, [lower, upper]| row.clamp(lower, upper));
        self.sets_of(
            stage,
            #[inline(always)]
            |set| set.project(&mut rows[set.rows()], self.program),
        );
    }

    /// Moves all rows to the nearest point that meets their bounds and sets.
    pub fn project_rows(&self, rows: &mut [T]) {
        self.plan().forwards(
            #[inline(always)]
            |stage| self.project_stage(stage, &mut rows[stage.rows()]),
        );
    }

    /// Writes how far each row is from being met, and returns the worst.
    pub fn violations(&self, rows: &[T], out: &mut [T]) -> T {
        let plan = self.plan();
        let out = &mut out[..plan.all_rows()];
        out.copy_from_slice(&rows[..plan.all_rows()]);
        plan.forwards(
            #[inline(always)]
            |stage| {
                let nearest = &mut out[stage.rows()];
                self.project_stage(stage, nearest);
                for i in 0..stage.row_count {
                    if self.is(stage.pattern + i, RowKind::Monitor) {
                        nearest[i] = T::ZERO;
                    }
                }
            },
        );
        vector::update(out, [rows], |nearest, [row]| (row - nearest).abs());
        vector::norm(out)
    }

    /// Zeroes the entries of states whose start is given: they are not variables.
    #[inline(always)]
    pub fn mask_fixed(&self, variables: &mut [T]) {
        for i in 0..self.plan().states {
            if self.plan().fixed[i] != 0 {
                variables[i] = T::ZERO;
            }
        }
    }

    /// Puts the inputs exactly inside their bounds, and says whether that moved any.
    #[inline(always)]
    pub fn clamp_inputs(&self, variables: &mut [T]) -> bool {
        let mut moved = false;
        for step in 0..self.plan().steps {
            let inputs = self.plan().inputs_of(step);
            let (lower, upper) = (&self.lower[inputs.clone()], &self.upper[inputs.clone()]);
            for (i, input) in variables[inputs].iter_mut().enumerate() {
                let inside = input.clamp(lower[i], upper[i]);
                moved |= inside != *input;
                *input = inside;
            }
        }
        moved
    }
}
