//! The linearized problem, which QPALM, the Newton methods and the condensed method all solve:
//!
//! ```text
//! [ H + S   Cᵀ  ] [d]   [r]
//! [ C     -1/W  ] [v] = [s]
//! ```
//!
//! C stacks the identity (for bounds), the rows' Jacobian and the dynamics, which hold exactly (1/W = 0).

mod blocks;
mod chained;
mod curvature;
mod derivatives;
mod elastic;
mod inertia;
mod solve;
mod staged;

use crate::integrate::explicit::Scheme;
use crate::linalg::Arena;
use crate::linalg::ordered::{Factorizer, Sparse, SparseFactor};
use crate::linalg::sparse::{Matrices, Pattern, Patterns};
use crate::model::kernels::{Derivatives, Field, StageAlgebra};
use crate::model::{Model, PerStage, Problem, Stage};
use crate::scalar::{Real, vector};
use blocks::BlockFactor;
use chained::Chained;
use derivatives::Abreast;
pub use elastic::Elastic;
pub use inertia::shifts;
use staged::StagedFactor;

/// A problem whose derivatives can be stored, multiplied with and factorized.
pub trait Linearization<T: Real>: Model<T> {
    /// Those that the problem lacks are [`Absent`](crate::model::kernels::Absent).
    type Alone: Derivatives<T>;
    type Abreast: Derivatives<T::Wide>;
    type Field: Field<T::Wide>;
    type Stages: StageAlgebra<T>;

    /// Whether the stages can be side by side, and large. What these rule out is not even handed to the optimizer.
    const MAY_BE_ABREAST: bool;
    const MAY_BE_LARGE: bool;

    fn layout(&self) -> &Layout<'_>;

    fn evaluator(&self) -> Evaluator<'_, Self::Alone, Self::Abreast>;

    fn backend(&self) -> Backend<'_, T, Self::Stages>;

    /// Kernels for the products alone, where a sparse LDLᵀ factorizes.
    #[inline(always)]
    fn products(&self) -> Option<&Self::Stages> {
        None
    }

    /// If its stages are too large to unroll: their dynamics, and their structure.
    fn large(&self) -> Option<(&Self::Field, &Large<'_>)>;
}

/// How the stages are evaluated and linearized.
pub enum Evaluator<'a, Alone, Abreast> {
    /// One at a time, if there is only one or that is done only once.
    Alone(&'a Alone),
    /// Side by side, one in each lane of a register.
    Abreast(&'a Abreast),
}

/// Stages whose dynamics are integrated at run time, and which are factorized as dense matrices.
#[derive(Clone, Copy, Debug)]
pub struct Large<'a> {
    pub scheme: Scheme,
    /// The lower triangle of the curvature in a step's window, and in the end's.
    pub step: Pattern<'a>,
    pub end: Pattern<'a>,
    /// Whether that joins a next state to the state or the inputs.
    pub has_links: bool,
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

/// Who multiplies by the matrices, which need not be who factorizes.
#[inline(always)]
fn multiplier<T: Real, M: Linearization<T>>(model: &M) -> Backend<'_, T, M::Stages> {
    model.products().map_or(model.backend(), |kernels| Backend::Stages(kernels, Factors::default()))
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

/// The factors that one solve leaves to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inheritance {
    Nothing,
    /// The same that factorizing anew would give.
    Exact,
    /// Those with the rounding of updates.
    Updated,
}

impl Inheritance {
    pub const ALL: [Self; 3] = [Self::Nothing, Self::Exact, Self::Updated];
}

pub struct System<'a, T> {
    /// The stored derivatives.
    pub data: &'a mut [T],
    /// S plus the bounds' weights, and then the rows' weights: now, and as they were last factorized.
    wanted: &'a mut [T],
    factored: &'a mut [T],
    /// Whether the factors belong to the present data.
    is_current: bool,
    abreast: Abreast<'a, T>,
    chained: Chained<'a, T>,
    /// Only the backend's own has memory.
    blocks: BlockFactor<'a, T>,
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
            Backend::Stages(..) if model.large().is_some() => (StagedFactor::unused(), SparseFactor::unused()),
            Backend::Stages(_, factors) => (StagedFactor::new(shape, factors, arena), SparseFactor::unused()),
            Backend::Sparse(system) => (StagedFactor::unused(), SparseFactor::new(system, arena)),
        };
        let (abreast, chained) = (Abreast::new(model, arena), Chained::new(model, arena));
        let blocks = BlockFactor::new(model, arena);
        Self { data, wanted, factored, is_current: false, abreast, chained, blocks, staged, sparse }
    }

    /// Goes on with the derivatives and the factors that its memory holds.
    #[inline(always)]
    pub fn resume(&mut self) {
        self.is_current = true;
    }

    /// What its memory holds for a later solve with the same matrices.
    #[inline(always)]
    pub fn bequest(&self, model: &impl Linearization<T>) -> Inheritance {
        match model.backend() {
            _ if !self.is_current => Inheritance::Nothing,
            Backend::Sparse(Sparse { factorizer: Factorizer::External(_), .. }) => Inheritance::Nothing,
            Backend::Sparse(_) if self.sparse.is_updated => Inheritance::Updated,
            _ => Inheritance::Exact,
        }
    }

    /// Takes that over. A solve that is not warm takes only what leaves no trace of the past in its result.
    #[inline(always)]
    pub fn inherit(&mut self, inheritance: Inheritance, is_warm: bool) {
        self.sparse.is_updated = inheritance == Inheritance::Updated;
        self.sparse.may_update = is_warm;
        self.is_current = inheritance == Inheritance::Exact || is_warm && self.sparse.is_updated;
    }

    /// A stage's stored derivatives.
    #[inline(always)]
    pub fn data_of<M: Linearization<T>>(&self, problem: &Problem<T, M>, stage: Stage) -> &[T] {
        &self.data[problem.model.layout().data.first(stage)..]
    }

    /// A static problem's whole matrices, if it has them.
    #[inline(always)]
    pub fn matrices<'s, M: Linearization<T>>(&'s self, model: &'s M) -> Option<Matrices<'s, T>> {
        match model.backend() {
            Backend::Sparse(system) => Some(system.matrices(self.data)),
            Backend::Stages(..) => model.layout().patterns.map(|patterns| patterns.with(self.data)),
        }
    }

    /// `out = H·direction`
    #[inline]
    pub fn hessian_times<M: Linearization<T>>(&self, problem: &Problem<T, M>, direction: &[T], out: &mut [T]) {
        out[..problem.shape().variables()].fill(T::ZERO);
        match multiplier(problem.model) {
            Backend::Sparse(system) => system.matrices(self.data).hessian.add_symmetric_times(direction, out),
            Backend::Stages(kernels, _) => problem.shape().forwards(
                #[inline(always)]
                |stage| {
                    let (direction, out) = (&direction[stage.window..], &mut out[stage.window..]);
                    kernels.hessian(stage.part, problem.at(stage), self.data_of(problem, stage), direction, out);
                    if M::MAY_BE_LARGE && problem.model.large().is_some() {
                        self.chained.add_hessian_times(problem.shape(), stage, direction, out);
                    }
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
        match multiplier(problem.model) {
            Backend::Sparse(system) => system.matrices(self.data).jacobian.times(direction, rows),
            Backend::Stages(kernels, _) => shape.forwards(
                #[inline(always)]
                |stage| {
                    let (at, data) = (problem.at(stage), self.data_of(problem, stage));
                    let (direction, rows) = (&direction[stage.window..], &mut rows[stage.rows()]);
                    if with_dynamics && shape.states > 0 {
                        let defects = &mut defects[stage.index * shape.states..];
                        kernels.jacobian(stage.part, at, data, direction, rows, defects);
                        if M::MAY_BE_LARGE && problem.model.large().is_some() {
                            self.chained.defects(shape, stage, direction, defects);
                        }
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
        match multiplier(problem.model) {
            Backend::Sparse(system) => system.matrices(self.data).jacobian.add_transposed_times(rows, out),
            Backend::Stages(kernels, _) => shape.forwards(
                #[inline(always)]
                |stage| {
                    let (at, data) = (problem.at(stage), self.data_of(problem, stage));
                    let (rows, out) = (&rows[stage.rows()], &mut out[stage.window..]);
                    if with_dynamics && shape.states > 0 {
                        let costates = &costates[stage.index * shape.states..];
                        kernels.transposed(stage.part, at, data, rows, costates, out);
                        if M::MAY_BE_LARGE && problem.model.large().is_some() {
                            self.chained.add_transposed(shape, stage, costates, out);
                        }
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
                let reach = before.map_or(Some(shape.steps + 1), |before| staged::reach(shape, weights, before));
                reach.is_none_or(|reach| match problem.model.large() {
                    Some((_, large)) if M::MAY_BE_LARGE => {
                        self.blocks.factor(problem, (kernels, large), (self.data, &self.chained), (weights, reach))
                    }
                    _ => self.staged.factor(problem, (kernels, factors), self.data, (weights, reach), before.is_none()),
                })
            }
            Backend::Sparse(system) => self.sparse.factor(system, self.data, weights, before),
        };
        self.factored[..shape.bounded()].copy_from_slice(weights);
        self.is_current
    }
}
