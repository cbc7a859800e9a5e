//! Everything about a problem that is fixed at generation time: sizes, index tables and the method's options.
//!
//! Variables are laid out as `[x₀ | u₀ x₁ | u₁ x₂ | …]`. Step k owns `u_k`, `x_{k+1}` and `rows` constraint
//! rows; the terminal rows come last. A static problem is one step without states. Bounds, multipliers and
//! weights are laid out as `[variables | rows | dynamics]`.

use core::fmt::Debug;

/// A table of indices: a slice in generated code, and a vector in the generator.
pub trait Indices: core::ops::Deref<Target = [u32]> {}

impl<Table: core::ops::Deref<Target = [u32]>> Indices for Table {}

/// A field of a [`Plan`], as the generator writes it out.
pub enum Field<'a, Table> {
    /// The name of its type, and the value.
    Value(&'static str, &'a dyn Debug),
    Table(&'a Table),
}

macro_rules! plan {
    (values { $($(#[$doc:meta])* $value:ident: $type:ty = $empty:expr,)* }
     tables { $($(#[$table_doc:meta])* $table:ident,)* }) => {
        /// A constant in generated code, so that every size folds into the algorithm.
        #[derive(Clone)]
        pub struct Plan<Table> {
            $($(#[$doc])* pub $value: $type,)*
            $($(#[$table_doc])* pub $table: Table,)*
        }

        impl Plan<&'static [u32]> {
            pub const EMPTY: Self = Self { $($value: $empty,)* $($table: &[],)* };
        }

        impl<Table: Default> Default for Plan<Table> {
            fn default() -> Self {
                Self { $($value: $empty,)* $($table: Table::default(),)* }
            }
        }

        impl<Table> Plan<Table> {
            /// Visits each table, and each value that differs from the empty plan's.
            pub fn describe(&self, visit: &mut dyn FnMut(&'static str, Field<Table>)) {
                $(if self.$value.ne(&$empty) { visit(stringify!($value), Field::Value(stringify!($type), &self.$value)); })*
                $(visit(stringify!($table), Field::Table(&self.$table));)*
            }
        }
    };
}

plan! {
    values {
        steps: usize = 0,
        states: usize = 0,
        inputs: usize = 0,
        /// Constraint rows of each step.
        rows: usize = 0,
        terminal_rows: usize = 0,
        /// Scalars in the parameters that all nodes share.
        parameters: usize = 0,
        /// Values that depend on those alone, computed once for each solve.
        hoisted: usize = 0,
        /// Scalars in each node's own parameters.
        stage_parameters: usize = 0,
        /// Numbers that describe each step's sets.
        set_data: usize = 0,
        terminal_set_data: usize = 0,
        /// Whether some state starts free.
        free_start: bool = false,
        /// Whether the cost includes penalties of soft constraints, which the objective leaves out.
        soft: bool = false,
        maximize: bool = false,
        /// Values that one kernel of a step leaves for another.
        stash: usize = 0,
        terminal_stash: usize = 0,
        /// PANOC: take Newton-type directions from the Riccati recursion.
        riccati: bool = false,
        /// PANOC: whether there is an exact model to turn to when Gauss-Newton steps are short.
        curved: bool = false,
        /// PANOC: entries in the Hessian of a stage's quadratic model.
        model: usize = 0,
        /// Pairs that L-BFGS keeps.
        memory: usize = 0,
        initial_penalty: f64 = 0.0,
        subsolver: Subsolver = Subsolver::Panoc,
        /// Whether the cost is quadratic and all else linear, so that one linearization at zero serves.
        quadratic: bool = false,
        backend: Backend = Backend::Kernels,
        /// Whether rows are folded into the Hessian, instead of staying in a KKT matrix.
        schur: bool = false,
        /// Entries of derivatives that a step's linearization stores.
        data: usize = 0,
        terminal_data: usize = 0,
        /// Entries in a step's factors.
        factors: usize = 0,
        start_factors: usize = 0,
        /// Whether a step's product with the dynamics is done in dense SIMD blocks.
        dense_blocks: bool = false,
        /// Multiplications in one sparse factorization.
        factor_work: usize = 0,
        /// Whether a kernel gives the scales of variables and rows.
        prescaled: bool = false,
        /// If the generator could find them: the size of the scaled Hessian, and what it lacks to be convex.
        curvature: Option<[f64; 2]> = None::<[f64; 2]>,
        /// Newton: whether the constraints' curvature is used, if the spec says.
        exact_hessian: Option<bool> = None::<bool>,
        /// Condensed: keep the variables in the subproblem.
        extended: bool = false,
        /// Condensed: penalize equalities like any other constraint.
        soft_equalities: bool = false,
        /// Whether to look for better local minima.
        search: bool = false,
        /// ALX: make the multipliers variables of the subproblem.
        primal_dual: bool = false,
        /// Integration steps in each interval of a switched system.
        substeps: usize = 0,
        modes: usize = 0,
        fixed_total_time: bool = false,
    }
    tables {
        /// For each state, 1 if its start is given.
        fixed,
        /// The [`RowKind`] of each row of a step, then of each terminal row.
        row_kinds,
        /// For the same rows, 1 + the place in the stage's window of the variable that the row equals, or 0.
        row_variables,
        /// The sets of a step, [`SET_FIELDS`](super::sets::SET_FIELDS) numbers for each.
        sets,
        terminal_sets,
        /// With navigation: the goal's place among the parameters, and the position's among the states.
        navigation,
        /// The mode of each interval.
        sequence,
        /// The upper triangle of a static Hessian, row by row. Its values begin the data.
        hessian_starts,
        hessian_columns,
        /// A static Jacobian, row by row. Its values follow the Hessian's.
        jacobian_starts,
        jacobian_columns,
        /// Where each variable, and in a KKT matrix each row, comes in the order of elimination.
        positions,
        /// The upper triangle of the ordered matrix, column by column, each ending on the diagonal.
        matrix_starts,
        matrix_rows,
        /// Where in that matrix each Hessian entry goes, and then each Jacobian entry or product of two.
        matrix_places,
        /// L below its diagonal, column by column.
        factor_starts,
        factor_rows,
        /// L again, row by row: the column of each entry, and its place.
        factor_row_starts,
        factor_columns,
        factor_places,
        /// For each position, the entries of L that a rank-one update from there can touch.
        update_work,
    }
}

/// The method for subproblems of the form smooth + proximable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subsolver {
    Panoc,
    Nmpg,
    Fista,
}

/// How linear systems are factorized.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    /// Straight-line kernels, swept along the horizon.
    Kernels,
    /// A sparse LDLᵀ that follows index tables.
    Tables,
    /// The program's own supernodal factorization.
    Supernodal,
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

impl<Table> Plan<Table> {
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

    /// Where a row of the whole problem stands in the tables that list one step and the terminal rows.
    #[inline(always)]
    pub const fn row_pattern(&self, row: usize) -> usize {
        let in_steps = self.steps * self.rows;
        if row < in_steps { row % self.rows } else { row - in_steps + self.rows }
    }
}
