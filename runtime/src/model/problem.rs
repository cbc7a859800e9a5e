//! One instance of a problem, as algorithms see it: a model with its parameters and bounds, stage by stage.

use crate::model::kernels::Parameters;
use crate::model::sets::{Set, SetKind, SetLayout};
use crate::model::{Model, RowKind, Shape, Stage, Structure, Switched};
use crate::scalar::{Real, vector};

/// A model with the numbers that stay fixed during a solve.
pub struct Problem<'a, T, M> {
    pub model: &'a M,
    pub parameters: &'a [T],
    pub stage_parameters: &'a [T],
    /// Bounds of variables and rows. A state whose start is given has none at the first node.
    pub lower: &'a [T],
    pub upper: &'a [T],
    pub set_data: &'a [T],
}

impl<'a, T: Real, M: Model<T>> Problem<'a, T, M> {
    #[inline(always)]
    pub fn shape(&self) -> &'a Shape {
        self.model.shape()
    }

    #[inline(always)]
    pub fn structure(&self) -> &'a Structure<'a> {
        self.model.structure()
    }

    /// Whether a variable is a state whose start is given.
    #[inline(always)]
    pub fn is_given(&self, variable: usize) -> bool {
        variable < self.shape().states && self.structure().given[variable]
    }

    /// The parameters that a stage's kernels read.
    #[inline(always)]
    pub fn at(&self, stage: Stage) -> Parameters<'a, T> {
        Parameters {
            shared: self.parameters,
            own: &self.stage_parameters[stage.index * self.shape().stage_parameters..],
        }
    }

    /// Whether the row at `pattern` in the row tables is of this kind.
    #[inline(always)]
    pub fn is(&self, pattern: usize, kind: RowKind) -> bool {
        self.structure().row_kinds[pattern] == kind
    }

    /// Whether any row is of this kind.
    #[inline(always)]
    pub fn has(&self, kind: RowKind) -> bool {
        self.structure().row_kinds.contains(&kind)
    }

    /// The kind of a row, by its place among the multipliers. Bounds and dynamics count as plain.
    #[inline(always)]
    pub fn kind_at(&self, place: usize) -> RowKind {
        let row = place.checked_sub(self.shape().variables()).filter(|&row| row < self.shape().all_rows());
        row.map_or(RowKind::Plain, |row| self.structure().row_kinds[self.shape().pattern_of(row)])
    }

    /// What 1 is in the spec's units, for a variable, a row or a defect by its place among the multipliers.
    #[inline(always)]
    pub fn unit(&self, place: usize) -> T {
        self.structure().units.map_or(T::ONE, |units| T::of(units.size(self.shape(), place)))
    }

    /// The same for the cost.
    #[inline(always)]
    pub fn cost_unit(&self) -> T {
        self.structure().units.map_or(T::ONE, |units| T::of(units.cost))
    }

    /// Visits a stage's sets. Their ranges count from its first row.
    #[inline(always)]
    pub fn sets_of(&self, stage: Stage, mut visit: impl FnMut(Set<'a, T>)) {
        let shape = self.shape();
        for layout in if stage.is_step() { self.structure().sets } else { self.structure().terminal_sets } {
            visit(Set::new(layout, &self.set_data[stage.index * shape.set_data..]));
        }
    }

    /// Whether every set is a union of boxes.
    #[inline(always)]
    pub fn are_all_sets_boxes(&self) -> bool {
        let is_curved =
            |set: &SetLayout| matches!(set.kind, SetKind::Ball | SetKind::Simplex | SetKind::Cone | SetKind::Custom);
        !self.structure().sets.iter().chain(self.structure().terminal_sets).any(is_curved)
    }

    /// Visits every set with its place among the bounds.
    #[inline(always)]
    pub fn each_set(&self, mut visit: impl FnMut(Set<'a, T>, core::ops::Range<usize>)) {
        self.shape().forwards(|stage| {
            let first = self.shape().variables() + stage.first_row;
            self.sets_of(stage, |set| visit(set, first + set.first..first + set.first + set.length));
        });
    }

    /// Moves a stage's `rows` to the nearest point that meets their bounds and sets.
    #[inline(always)]
    pub fn project_stage(&self, stage: Stage, rows: &mut [T]) {
        let first = self.shape().variables() + stage.first_row;
        let own = vector::within(first, stage.row_count, self.shape().bounded());
        let bounds = [&self.lower[own.clone()], &self.upper[own]];
        vector::update(&mut rows[..stage.row_count], bounds, |row, [lower, upper]| row.clamp(lower, upper));
        self.sets_of(
            stage,
            #[inline(always)]
            |set| set.project(&mut rows[set.rows()], self.model),
        );
    }

    /// Moves all rows to the nearest point that meets their bounds and sets.
    pub fn project_rows(&self, rows: &mut [T]) {
        self.shape().forwards(
            #[inline(always)]
            |stage| self.project_stage(stage, &mut rows[stage.rows()]),
        );
    }

    /// Writes how far each row is from being met, and returns the worst.
    pub fn violations(&self, rows: &[T], out: &mut [T]) -> T {
        let shape = self.shape();
        let out = &mut out[..shape.all_rows()];
        out.copy_from_slice(&rows[..shape.all_rows()]);
        shape.forwards(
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

    /// Writes each variable's fixed price, its price for each unit, and its dwell time.
    #[inline(always)]
    pub fn read_prices(&self, modes: &(impl Switched<T> + ?Sized), [fixed, per_unit, dwell]: [&mut [T]; 3]) {
        let shape = self.shape();
        [&mut *fixed, per_unit, dwell].into_iter().for_each(|prices| prices.fill(T::ZERO));
        for step in 0..shape.steps {
            let (at, first) = (self.at(shape.step(step)), shape.inputs_of(step).start);
            let mode = modes.sequence().order.get(step).map_or(0, |&mode| mode as usize);
            modes.prices(mode, at, &mut fixed[first..], &mut per_unit[first..], &mut dwell[first..]);
        }
    }

    /// Zeroes the entries of states whose start is given: they are not variables.
    #[inline(always)]
    pub fn mask_fixed(&self, variables: &mut [T]) {
        for i in 0..self.shape().states {
            if self.is_given(i) {
                variables[i] = T::ZERO;
            }
        }
    }

    /// Puts the inputs exactly inside their bounds, and says whether that moved any.
    #[inline(always)]
    pub fn clamp_inputs(&self, variables: &mut [T]) -> bool {
        let mut moved = false;
        for step in 0..self.shape().steps {
            let inputs = self.shape().inputs_of(step);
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
