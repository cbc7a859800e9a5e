//! The linearized problem, which QPALM, the Newton methods and the condensed method all solve:
//!
//! ```text
//! [ H + S   Cᵀ  ] [d]   [r]
//! [ C     -1/W  ] [v] = [s]
//! ```
//!
//! C stacks the identity (for bounds), the rows' Jacobian and the dynamics, which hold exactly (1/W = 0).

mod curvature;
mod elastic;
mod staged;

use crate::linalg::Arena;
use crate::linalg::ordered::{Sparse, SparseFactor};
use crate::linalg::sparse::Patterns;
use crate::model::kernels::{Derivatives, StageAlgebra};
use crate::model::{Model, PerStage, Problem, Stage};
use crate::scalar::{Real, vector};
pub use elastic::Elastic;
use staged::StagedFactor;

/// A problem whose derivatives can be stored, multiplied with and factorized.
pub trait Linearization<T: Real>: Model<T> + Derivatives<T> {
    /// [`Absent`](crate::model::kernels::Absent) if its backend is a sparse one.
    type Stages: StageAlgebra<T>;

    fn layout(&self) -> &Layout<'_>;

    fn backend(&self) -> Backend<'_, T, Self::Stages>;
}

/// What is known about a linearization beforehand.
#[derive(Clone, Copy, Debug, Default)]
pub struct Layout<'a> {
    /// Whether the cost is quadratic and all else linear, so that one linearization at zero serves.
    pub quadratic: bool,
    /// The entries of derivatives that are stored.
    pub data: PerStage,
    /// If those are a static problem's whole matrices: their patterns.
    pub patterns: Option<Patterns<'a>>,
}

/// How the system is factorized.
pub enum Backend<'a, T, Stages> {
    /// By straight-line kernels, swept along the horizon.
    Stages(&'a Stages, Factors),
    /// By a sparse LDLᵀ.
    Sparse(Sparse<'a, T>),
}

/// What the kernels of a factorization compute and store.
#[derive(Clone, Copy, Debug, Default)]
pub struct Factors {
    /// Whether rows are folded into the Hessian, instead of staying in a KKT matrix.
    pub schur: bool,
    /// Entries in a step's factors, and in a free start's.
    pub step: usize,
    pub start: usize,
    /// Whether a step's product with the dynamics is done in dense SIMD blocks.
    pub dense_blocks: bool,
}

pub struct System<'a, T> {
    /// The stored derivatives.
    pub data: &'a mut [T],
    /// S plus the bounds' weights, and then the rows' weights: now, and as they were last factorized.
    wanted: &'a mut [T],
    factored: &'a mut [T],
    /// Whether the factors belong to the present data.
    is_current: bool,
    /// Only the backend's own has memory.
    staged: StagedFactor<'a, T>,
    sparse: SparseFactor<'a, T>,
}

impl<'a, T: Real> System<'a, T> {
    #[inline(always)]
    pub fn new<M: Linearization<T>>(model: &M, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (data, wanted, factored) =
            (arena.take(model.layout().data.total(shape)), arena.take(shape.bounded()), arena.take(shape.bounded()));
        let (staged, sparse) = match model.backend() {
            Backend::Stages(_, factors) => (StagedFactor::new(shape, factors, arena), SparseFactor::unused()),
            Backend::Sparse(system) => (StagedFactor::unused(), SparseFactor::new(system, arena)),
        };
        Self { data, wanted, factored, is_current: false, staged, sparse }
    }

    /// Writes the rows and defects at `variables`, and returns the cost. A quadratic problem gives them at zero.
    #[inline]
    pub fn evaluate<M: Linearization<T>>(problem: &Problem<T, M>, variables: &[T], values: &mut [T]) -> T {
        let shape = problem.shape();
        let ((rows, defects), mut cost) = (values.split_at_mut(shape.all_rows()), T::ZERO);
        shape.forwards(
            #[inline(always)]
            |stage| {
                let (rows, defects) = (&mut rows[stage.rows()], &mut defects[stage.index * shape.states..]);
                cost +=
                    problem.model.evaluate(stage.part, problem.at(stage), &variables[stage.window..], rows, defects);
            },
        );
        cost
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
        let (shape, model) = (problem.shape(), problem.model);
        let (rows, costates) = multipliers.split_at(shape.all_rows());
        gradient[..shape.variables()].fill(T::ZERO);
        shape.forwards(
            #[inline(always)]
            |stage| {
                let (window, gradient) = (&variables[stage.window..], &mut gradient[stage.window..]);
                let (rows, costates) = (&rows[stage.rows()], &costates[stage.index * shape.states..]);
                let data = &mut self.data[model.layout().data.first(stage)..];
                model.linearize(stage.part, problem.at(stage), window, rows, costates, gradient, data);
            },
        );
        self.is_current = false;
    }

    /// A stage's stored derivatives.
    #[inline(always)]
    pub fn data_of<M: Linearization<T>>(&self, problem: &Problem<T, M>, stage: Stage) -> &[T] {
        &self.data[problem.model.layout().data.first(stage)..]
    }

    /// `out = H·direction`
    #[inline]
    pub fn hessian_times<M: Linearization<T>>(&self, problem: &Problem<T, M>, direction: &[T], out: &mut [T]) {
        out[..problem.shape().variables()].fill(T::ZERO);
        match problem.model.backend() {
            Backend::Sparse(system) => system.matrices(self.data).hessian.add_symmetric_times(direction, out),
            Backend::Stages(kernels, _) => problem.shape().forwards(
                #[inline(always)]
                |stage| {
                    let (direction, out) = (&direction[stage.window..], &mut out[stage.window..]);
                    kernels.hessian(stage.part, problem.at(stage), self.data_of(problem, stage), direction, out);
                },
            ),
        }
    }

    /// Completes `image = C·d`, whose first part is d itself.
    #[inline]
    pub fn complete_image<M: Linearization<T>>(&self, problem: &Problem<T, M>, image: &mut [T]) {
        self.image_of(problem, image, true);
    }

    #[inline(always)]
    fn image_of<M: Linearization<T>>(&self, problem: &Problem<T, M>, image: &mut [T], with_dynamics: bool) {
        let shape = problem.shape();
        let (direction, rest) = image.split_at_mut(shape.variables());
        let (rows, defects) = rest.split_at_mut(shape.all_rows());
        match problem.model.backend() {
            Backend::Sparse(system) => system.matrices(self.data).jacobian.times(direction, rows),
            Backend::Stages(kernels, _) => shape.forwards(
                #[inline(always)]
                |stage| {
                    let (at, data) = (problem.at(stage), self.data_of(problem, stage));
                    let (direction, rows) = (&direction[stage.window..], &mut rows[stage.rows()]);
                    if with_dynamics && shape.states > 0 {
                        kernels.jacobian(
                            stage.part,
                            at,
                            data,
                            direction,
                            rows,
                            &mut defects[stage.index * shape.states..],
                        );
                    } else {
                        kernels.jacobian_lean(stage.part, at, data, direction, rows);
                    }
                },
            ),
        }
    }

    /// `out = Cᵀ·multipliers`
    #[inline]
    pub fn transposed_times<M: Linearization<T>>(&self, problem: &Problem<T, M>, multipliers: &[T], out: &mut [T]) {
        let n = problem.shape().variables();
        out[..n].copy_from_slice(&multipliers[..n]);
        self.add_transposed(problem, &multipliers[n..], out, true);
    }

    #[inline(always)]
    fn add_transposed<M: Linearization<T>>(
        &self,
        problem: &Problem<T, M>,
        multipliers: &[T],
        out: &mut [T],
        with_dynamics: bool,
    ) {
        let shape = problem.shape();
        let (rows, costates) = multipliers.split_at(shape.all_rows());
        match problem.model.backend() {
            Backend::Sparse(system) => system.matrices(self.data).jacobian.add_transposed_times(rows, out),
            Backend::Stages(kernels, _) => shape.forwards(
                #[inline(always)]
                |stage| {
                    let (at, data) = (problem.at(stage), self.data_of(problem, stage));
                    let (rows, out) = (&rows[stage.rows()], &mut out[stage.window..]);
                    if with_dynamics && shape.states > 0 {
                        kernels.transposed(stage.part, at, data, rows, &costates[stage.index * shape.states..], out);
                    } else {
                        kernels.transposed_lean(stage.part, at, data, rows, out);
                    }
                },
            ),
        }
    }

    /// Factorizes for S = `factor`·`shift` and the weights of bounds and rows, redoing only what has changed.
    /// Says whether H + S + CᵀWC is positive definite along the dynamics.
    #[inline]
    pub fn factor<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (factor, shift): (T, &[T]),
        weights: &[T],
    ) -> bool {
        let shape = problem.shape();
        let (diagonal, rows) = self.wanted[..shape.bounded()].split_at_mut(shape.variables());
        vector::assign(diagonal, [shift, weights], |[shift, weight]| factor.fma(shift, weight));
        rows.copy_from_slice(&weights[shape.variables()..shape.bounded()]);
        let before = self.is_current.then_some(&self.factored[..shape.bounded()]);
        let weights = &self.wanted[..shape.bounded()];
        self.is_current = match problem.model.backend() {
            Backend::Stages(kernels, factors) => {
                self.staged.factor(problem, (kernels, factors), self.data, weights, before)
            }
            Backend::Sparse(system) => self.sparse.factor(system, self.data, weights, before),
        };
        core::mem::swap(&mut self.wanted, &mut self.factored);
        self.is_current
    }

    /// Solves for s = 0. `image` starts with r and receives C·d for bounds and rows; `duals` receives the
    /// multipliers of the dynamics in their place.
    #[inline]
    pub fn solve_homogeneous<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        image: &mut [T],
        duals: &mut [T],
    ) {
        self.substitute(problem, image, duals, true);
    }

    /// Solves with the weights that were factorized. `image` starts with r and receives C·d for bounds and
    /// rows; `duals` holds s and receives v.
    #[inline]
    pub fn solve<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        weights: &[T],
        image: &mut [T],
        duals: &mut [T],
    ) {
        let shape = problem.shape();
        let n = shape.variables();
        let schur = match problem.model.backend() {
            Backend::Stages(_, factors) => factors.schur,
            Backend::Sparse(system) => system.ordering.schur,
        };
        let folded = if schur { shape.bounded() } else { n };
        vector::update(&mut duals[..folded], [weights], |s, [weight]| weight * s);
        vector::add_scaled(&mut image[..n], T::ONE, duals);
        if schur {
            self.add_transposed(problem, &duals[n..], image, false);
        }
        self.substitute(problem, image, duals, false);
        vector::update(&mut duals[..folded], [weights, image], |pushed, [weight, moved]| weight.fma(moved, -pushed));
    }

    #[inline(always)]
    fn substitute<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        image: &mut [T],
        duals: &mut [T],
        homogeneous: bool,
    ) {
        let shape = problem.shape();
        let (direction, duals) = (&mut image[..shape.variables()], &mut duals[shape.variables()..]);
        match problem.model.backend() {
            Backend::Stages(kernels, factors) => {
                let stored = (&*self.data, &self.factored[shape.variables()..]);
                self.staged.solve(problem, (kernels, factors), stored, (direction, duals), homogeneous);
            }
            Backend::Sparse(system) => {
                if homogeneous {
                    duals.fill(T::ZERO);
                }
                self.sparse.solve(system, self.factored, direction, duals);
            }
        }
        self.image_of(problem, image, false);
    }
}
