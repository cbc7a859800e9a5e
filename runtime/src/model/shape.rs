//! The sizes and the structure of a problem, which are fixed at generation time.
//!
//! Variables are laid out as `[x₀ | u₀ x₁ | u₁ x₂ | …]`. Step k owns `u_k`, `x_{k+1}` and `rows` constraint
//! rows; the terminal rows come last. A static problem is one step without states. Bounds, multipliers and
//! weights are laid out as `[variables | rows | dynamics]`.

use super::Units;
use super::sets::SetLayout;
use crate::scalar::vector::{below, downwards};
use core::ops::Range;

/// A constant in generated code, so that every size folds into the algorithm.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub steps: usize,
    pub states: usize,
    pub inputs: usize,
    /// Constraint rows of each step.
    pub rows: usize,
    pub terminal_rows: usize,
    /// Scalars in the parameters that all nodes share.
    pub parameters: usize,
    /// Values that depend on those alone, computed once for each solve.
    pub hoisted: usize,
    /// Scalars in each node's own parameters.
    pub stage_parameters: usize,
    /// Numbers that describe each step's sets.
    pub set_data: usize,
    pub terminal_set_data: usize,
    /// Whether some state starts free.
    pub free_start: bool,
    /// Whether the cost includes penalties of soft constraints, which the objective leaves out.
    pub soft: bool,
    pub maximize: bool,
    /// Whether it is a quadratic program without sets, whose want of a solution can be proven.
    pub quadratic: bool,
    /// Whether later states are no variables, but follow from the first node and the inputs.
    pub single_shooting: bool,
    /// Whether some row's size is not known beforehand, as when it has parameters.
    pub unsized_rows: bool,
    /// Whether each warm solve takes one step.
    pub real_time: bool,
    /// How many of the shared parameters, from the last, only give the first node.
    pub measured: usize,
}

/// What each state and each row is. The rows are those of one step, and then the terminal ones.
#[derive(Clone, Copy, Debug, Default)]
pub struct Structure<'a> {
    /// For each state, whether its start is given.
    pub given: &'a [bool],
    pub row_kinds: &'a [RowKind],
    /// The place in the stage's window of the variable that each row equals. Only a problem with sets lists them.
    pub row_variables: &'a [Option<u32>],
    pub sets: &'a [SetLayout],
    pub terminal_sets: &'a [SetLayout],
    /// `None` where the spec's own units serve.
    pub units: Option<Units<'a>>,
}

impl Structure<'_> {
    #[inline(always)]
    pub fn has_sets(&self) -> bool {
        !self.sets.is_empty() || !self.terminal_sets.is_empty()
    }
}

/// What a constraint row means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKind {
    /// Between its bounds.
    Plain,
    /// An obstacle's ψ: penalized, and never shifted by a multiplier.
    Obstacle,
    /// A component of a vector in a set.
    Member,
    /// The same, but a variable that the proximal step keeps in the set.
    Projected,
    /// A complementarity product, below the relaxation parameter.
    Relaxed,
    /// Not imposed, but its magnitude must be within the feasibility tolerance.
    Monitor,
}

/// The two kinds of stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// Its window is `[x, u, next x]`.
    Step,
    /// The end of the horizon, whose window is `[x]`.
    End,
}

/// Where a step, or the end of the horizon, lies in the vectors of the whole problem.
#[derive(Clone, Copy)]
pub struct Stage {
    pub index: usize,
    pub part: Part,
    /// The start of its window among the variables.
    pub window: usize,
    pub first_row: usize,
    pub row_count: usize,
    /// The start of its rows in the tables of the [`Structure`].
    pub pattern: usize,
}

impl Stage {
    #[inline(always)]
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.row_count
    }

    #[inline(always)]
    pub fn is_step(&self) -> bool {
        self.part == Part::Step
    }
}

impl Shape {
    /// The distance between two steps' variables.
    #[inline(always)]
    pub const fn stride(&self) -> usize {
        self.states + self.inputs
    }

    #[inline(always)]
    pub const fn variables(&self) -> usize {
        self.states + self.steps * self.stride()
    }

    #[inline(always)]
    pub const fn all_rows(&self) -> usize {
        self.steps * self.rows + self.terminal_rows
    }

    /// Variables and rows: all that has bounds.
    #[inline(always)]
    pub const fn bounded(&self) -> usize {
        self.variables() + self.all_rows()
    }

    #[inline(always)]
    pub const fn dynamics(&self) -> usize {
        self.steps * self.states
    }

    #[inline(always)]
    pub const fn multipliers(&self) -> usize {
        self.bounded() + self.dynamics()
    }

    #[inline(always)]
    pub fn step(&self, index: usize) -> Stage {
        let (window, first_row) = (index * self.stride(), index * self.rows);
        Stage { index, part: Part::Step, window, first_row, row_count: self.rows, pattern: 0 }
    }

    #[inline(always)]
    pub fn end(&self) -> Stage {
        Stage { part: Part::End, row_count: self.terminal_rows, pattern: self.rows, ..self.step(self.steps) }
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
        for index in downwards(self.steps, self.steps) {
            visit(self.step(index));
        }
    }

    /// The rows of one stage and the terminal ones, which [`Self::pattern_of`] numbers.
    #[inline(always)]
    pub const fn patterns(&self) -> usize {
        self.rows + self.terminal_rows
    }

    /// A row's place in the tables of the [`Structure`].
    #[inline(always)]
    pub fn pattern_of(&self, row: usize) -> usize {
        row.checked_sub(self.steps * self.rows).map_or(row % self.rows.max(1), |terminal| self.rows + terminal)
    }

    /// Whether a variable is a state that single shooting simulates.
    #[inline(always)]
    pub fn is_simulated(&self, variable: usize) -> bool {
        self.single_shooting && variable >= self.stride() && variable % self.stride() < self.states
    }

    /// How many variables are not simulated.
    #[inline(always)]
    pub const fn unknowns(&self) -> usize {
        if self.single_shooting { self.states + self.steps * self.inputs } else { self.variables() }
    }

    /// Those variables, in order.
    #[inline(always)]
    pub fn each_unknown(&self) -> impl Iterator<Item = usize> {
        let simulated = if self.single_shooting { self.states } else { 0 };
        let place = move |k: usize| k + simulated * (k.saturating_sub(self.states) / self.inputs.max(1));
        (0..self.unknowns()).map(move |k| below(place(k), self.variables()))
    }

    /// The variables that are a step's inputs.
    #[inline(always)]
    pub fn inputs_of(&self, step: usize) -> Range<usize> {
        let first = step * self.stride() + self.states;
        first..first + self.inputs
    }
}
