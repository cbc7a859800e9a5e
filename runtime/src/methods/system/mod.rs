//! The linearized problem, which QPALM, the Newton methods and the condensed method all solve:
//!
//! ```text
//! [ H + S   Cᵀ  ] [d]   [r]
//! [ C     -1/W  ] [v] = [s]
//! ```
//!
//! C stacks the identity (for bounds), the rows' Jacobian and the dynamics, which hold exactly (1/W = 0).

mod dense;
pub mod ldl;
pub mod sparse;
mod staged;

pub use dense::padded_width;

use crate::linalg::Arena;
use crate::model::plan::{Backend, Indices};
use crate::model::{Kernel, Plan, Problem, Program};
use crate::scalar::{Real, vector};
use sparse::{Matrices, SparseFactor};
use staged::StagedFactor;

pub struct System<'a, T> {
    /// The stored derivatives.
    pub data: &'a mut [T],
    /// S plus the bounds' weights, and then the rows' weights: now, and as they were last factorized.
    wanted: &'a mut [T],
    factored: &'a mut [T],
    /// Whether the factors belong to the present data.
    is_current: bool,
    staged: StagedFactor<'a, T>,
    sparse: SparseFactor<'a, T>,
}

impl<'a, T: Real> System<'a, T> {
    #[inline(always)]
    pub fn new<Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            data: arena.take(plan.steps * plan.data + plan.terminal_data),
            wanted: arena.take(plan.bounded()),
            factored: arena.take(plan.bounded()),
            is_current: false,
            staged: StagedFactor::new(plan, arena),
            sparse: SparseFactor::new(plan, arena),
        }
    }

    /// Writes the rows and defects at `variables`, and returns the cost. A quadratic problem gives them at zero.
    #[inline]
    pub fn evaluate<P: Program<Real = T>>(problem: &Problem<P>, variables: &[T], values: &mut [T]) -> T {
        let plan = problem.plan();
        let ((rows, defects), mut cost) = (values.split_at_mut(plan.all_rows()), T::ZERO);
        plan.forwards(
            #[inline(always)]
            |stage| {
                let mut own = [T::ZERO];
                let outputs = &mut [&mut own, &mut rows[stage.rows()], &mut defects[stage.index * plan.states..]];
                problem.call(Kernel::Evaluate, stage, &[&variables[stage.window..]], outputs);
                cost += own[0];
            },
        );
        cost
    }

    /// Stores the derivatives at `variables`, and writes the cost's gradient. `multipliers` are those of rows
    /// and dynamics. A quadratic problem gives them at zero.
    #[inline]
    pub fn linearize<P: Program<Real = T>>(
        &mut self,
        problem: &Problem<P>,
        variables: &[T],
        multipliers: &[T],
        gradient: &mut [T],
    ) {
        let plan = problem.plan();
        let (rows, costates) = multipliers.split_at(plan.all_rows());
        gradient[..plan.variables()].fill(T::ZERO);
        plan.forwards(
            #[inline(always)]
            |stage| {
                let inputs = &[&variables[stage.window..], &rows[stage.rows()], &costates[stage.index * plan.states..]];
                let outputs = &mut [&mut gradient[stage.window..], &mut self.data[stage.index * plan.data..]];
                problem.call(Kernel::Linearize, stage, inputs, outputs);
            },
        );
        self.is_current = false;
    }

    /// `out = H·direction`
    #[inline]
    pub fn hessian_times<P: Program<Real = T>>(&self, problem: &Problem<P>, direction: &[T], out: &mut [T]) {
        let plan = problem.plan();
        out[..plan.variables()].fill(T::ZERO);
        if plan.backend != Backend::Kernels {
            return Matrices::new(plan, self.data).hessian.add_symmetric_times(direction, out);
        }
        plan.forwards(
            #[inline(always)]
            |stage| {
                let inputs = &[&self.data[stage.index * plan.data..], &direction[stage.window..]];
                problem.call(Kernel::Hessian, stage, inputs, &mut [&mut out[stage.window..]]);
            },
        );
    }

    /// Completes `image = C·d`, whose first part is d itself.
    #[inline]
    pub fn complete_image<P: Program<Real = T>>(&self, problem: &Problem<P>, image: &mut [T]) {
        self.image_of(problem, image, true);
    }

    #[inline(always)]
    fn image_of<P: Program<Real = T>>(&self, problem: &Problem<P>, image: &mut [T], with_dynamics: bool) {
        let plan = problem.plan();
        let (direction, rest) = image.split_at_mut(plan.variables());
        if plan.backend != Backend::Kernels {
            return Matrices::new(plan, self.data).jacobian.times(direction, rest);
        }
        let (rows, defects) = rest.split_at_mut(plan.all_rows());
        plan.forwards(
            #[inline(always)]
            |stage| {
                let inputs = &[&self.data[stage.index * plan.data..], &direction[stage.window..]];
                let outputs = &mut [&mut rows[stage.rows()], &mut defects[stage.index * plan.states..]];
                problem.call(
                    Kernel::Jacobian,
                    if with_dynamics && plan.states > 0 { stage } else { stage.lean() },
                    inputs,
                    outputs,
                );
            },
        );
    }

    /// `out = Cᵀ·multipliers`
    #[inline]
    pub fn transposed_times<P: Program<Real = T>>(&self, problem: &Problem<P>, multipliers: &[T], out: &mut [T]) {
        let n = problem.plan().variables();
        out[..n].copy_from_slice(&multipliers[..n]);
        self.add_transposed(problem, &multipliers[n..], out, true);
    }

    #[inline(always)]
    fn add_transposed<P: Program<Real = T>>(
        &self,
        problem: &Problem<P>,
        multipliers: &[T],
        out: &mut [T],
        with_dynamics: bool,
    ) {
        let plan = problem.plan();
        if plan.backend != Backend::Kernels {
            return Matrices::new(plan, self.data).jacobian.add_transposed_times(multipliers, out);
        }
        let (rows, costates) = multipliers.split_at(plan.all_rows());
        plan.forwards(
            #[inline(always)]
            |stage| {
                let inputs = &[
                    &self.data[stage.index * plan.data..],
                    &rows[stage.rows()],
                    &costates[stage.index * plan.states..],
                ];
                let stage = if with_dynamics && plan.states > 0 { stage } else { stage.lean() };
                problem.call(Kernel::Transposed, stage, inputs, &mut [&mut out[stage.window..]]);
            },
        );
    }

    /// Factorizes for S = `factor`·`shift` and the weights of bounds and rows, redoing only what has changed.
    /// Says whether H + S + CᵀWC is positive definite along the dynamics.
    #[inline]
    pub fn factor<P: Program<Real = T>>(
        &mut self,
        problem: &Problem<P>,
        (factor, shift): (T, &[T]),
        weights: &[T],
    ) -> bool {
        let plan = problem.plan();
        let (diagonal, rows) = self.wanted[..plan.bounded()].split_at_mut(plan.variables());
        vector::assign(diagonal, [shift, weights], |[shift, weight]| factor.fma(shift, weight));
        rows.copy_from_slice(&weights[plan.variables()..plan.bounded()]);
        let before = self.is_current.then_some(&self.factored[..plan.bounded()]);
        self.is_current = if plan.backend == Backend::Kernels {
            self.staged.factor(problem, self.data, &self.wanted[..plan.bounded()], before)
        } else {
            self.sparse.factor(problem.program, self.data, self.wanted, before)
        };
        core::mem::swap(&mut self.wanted, &mut self.factored);
        self.is_current
    }

    /// Solves for s = 0. `image` starts with r and receives C·d for bounds and rows; `duals` receives the
    /// multipliers of the dynamics in their place.
    #[inline]
    pub fn solve_homogeneous<P: Program<Real = T>>(&mut self, problem: &Problem<P>, image: &mut [T], duals: &mut [T]) {
        self.substitute(problem, image, duals, true);
    }

    /// Solves with the weights that were factorized. `image` starts with r and receives C·d for bounds and
    /// rows; `duals` holds s and receives v.
    #[inline]
    pub fn solve<P: Program<Real = T>>(
        &mut self,
        problem: &Problem<P>,
        weights: &[T],
        image: &mut [T],
        duals: &mut [T],
    ) {
        let plan = problem.plan();
        let n = plan.variables();
        let folded = if plan.schur { plan.bounded() } else { n };
        vector::update(&mut duals[..folded], [weights], |s, [weight]| weight * s);
        vector::add_scaled(&mut image[..n], T::ONE, duals);
        if plan.schur {
            self.add_transposed(problem, &duals[n..], image, false);
        }
        self.substitute(problem, image, duals, false);
        vector::update(&mut duals[..folded], [weights, image], |pushed, [weight, moved]| weight.fma(moved, -pushed));
    }

    #[inline(always)]
    fn substitute<P: Program<Real = T>>(
        &mut self,
        problem: &Problem<P>,
        image: &mut [T],
        duals: &mut [T],
        homogeneous: bool,
    ) {
        let plan = problem.plan();
        let (direction, duals) = (&mut image[..plan.variables()], &mut duals[plan.variables()..]);
        if plan.backend == Backend::Kernels {
            self.staged.solve(problem, (self.data, &self.factored[plan.variables()..]), direction, duals, homogeneous);
        } else {
            if homogeneous {
                duals.fill(T::ZERO);
            }
            self.sparse.solve(problem.program, self.factored, direction, duals);
        }
        self.image_of(problem, image, false);
    }
}
