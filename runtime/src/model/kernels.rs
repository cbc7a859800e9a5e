//! The kernels of a problem, which generated code and the interpreter both implement.
//!
//! A kernel is straight-line code for one stage, and keeps nothing between calls. The traits are generic in their
//! [`Number`], so a model can offer a kernel for one stage or for several in a
//! [`Packed`](crate::scalar::Packed) number. A slice may be longer than the kernel needs.
#![allow(clippy::too_many_arguments, reason = "each array is named, and is borrowed on its own")]

use super::shape::Part;
use crate::scalar::Number;

/// The parameters that a stage sees.
#[derive(Clone, Copy)]
pub struct Parameters<'a, N: Number> {
    /// Those of all stages, and then the hoisted values.
    pub shared: &'a [N::Real],
    /// Those of the stage's first node, and then of its last.
    pub own: &'a [N],
}

/// Stands for kernels that a problem does not have. There is no such value, so nothing can call them.
pub enum Absent {}

macro_rules! kernels {
    ($($(#[$doc:meta])* pub trait $name:ident {
        $($(#[$kernel_doc:meta])* fn $kernel:ident(&self $(, $argument:ident: $type:ty)* $(,)?) $(-> $result:ty)?;)*
    })*) => {$(
        $(#[$doc])*
        pub trait $name<N: Number> {
            $($(#[$kernel_doc])* fn $kernel(&self $(, $argument: $type)*) $(-> $result)?;)*
        }

        impl<N: Number> $name<N> for Absent {
            $(fn $kernel(&self $(, _: $type)*) $(-> $result)? { match *self {} })*
        }
    )*};
}

kernels! {
    /// What a solve begins and ends with. Every problem has these. Variables and their bounds are in the spec's
    /// units here, and in the solver's in every other kernel but those of [`Surroundings`].
    pub trait Setup {
        /// Values that several kernels would otherwise compute again.
        fn hoist(&self, parameters: Parameters<N>, hoisted: &mut [N]);
        /// Of a step's inputs and its next state.
        fn bounds(&self, parameters: Parameters<N>, lower: &mut [N], upper: &mut [N]);
        /// Of the first node. A given state has its value as both bounds.
        fn bounds_at_start(&self, parameters: Parameters<N>, lower: &mut [N], upper: &mut [N]);
        /// The cold start of a step's inputs and its next state.
        fn guess(&self, parameters: Parameters<N>, guess: &mut [N]);
        fn guess_at_start(&self, parameters: Parameters<N>, guess: &mut [N]);
        /// The bounds of the rows, and the numbers that describe their sets.
        fn limits(&self, part: Part, parameters: Parameters<N>, lower: &mut [N], upper: &mut [N], sets: &mut [N]);
        /// Adds to the rows' violations what soft ones miss by. The end reads the last step's window.
        fn slacks(&self, part: Part, parameters: Parameters<N>, window: &[N], violations: &mut [N]);
        /// The number, from 1, of the spec's expression at which a NaN begins in this stage, or else 0.
        fn undefined(&self, part: Part, parameters: Parameters<N>, window: &[N]) -> N;
    }

    /// What a verdict is checked with. Every problem has these, and no method uses them for its steps.
    pub trait Audit {
        /// Writes the rows and the defects, adds the gradient of the Lagrangian whose cost has this `weight`, and
        /// returns the spec's objective. With single shooting it takes no costates, but finds those that leave no
        /// gradient in the next state, so later stages must come first.
        fn audit(
            &self, part: Part, parameters: Parameters<N>, window: &[N], multipliers: &[N], costates: &[N], weight: N,
            gradient: &mut [N], rows: &mut [N], defects: &mut [N],
        ) -> N;
        /// Raises the violation of each of a step's obstacles to the depth inside it, in the position's units.
        fn depths(&self, parameters: Parameters<N>, window: &[N], violations: &mut [N]);
    }

    /// Simulation, and its gradient by an adjoint sweep. `stash` carries costly results from the one to the other.
    pub trait Rollout {
        /// Writes the next state into the window, and returns the cost.
        fn advance(&self, part: Part, parameters: Parameters<N>, window: &mut [N], rows: &mut [N], stash: &mut [N]) -> N;
        /// The gradient of the cost plus `forces` times the rows. It takes the costate from the gradient's last part.
        fn adjoint(
            &self, part: Part, parameters: Parameters<N>, window: &[N], stash: &[N], forces: &[N], gradient: &mut [N],
        );
        /// The same for a step whose forces are all zero.
        fn adjoint_lean(&self, parameters: Parameters<N>, window: &[N], stash: &[N], forces: &[N], gradient: &mut [N]);
    }

    /// A Riccati step on a rollout. A cost to go is its slope, and then the upper triangle of its Hessian.
    pub trait Expansion {
        /// The adjoint, and a quadratic `model` of the cost from here on, in which `weights` penalize the rows. The
        /// end's model is a cost to go.
        fn expand(
            &self, part: Part, parameters: Parameters<N>, window: &[N], stash: &[N], forces: &[N], weights: &[N],
            cost_to_go: &[N], gradient: &mut [N], model: &mut [N],
        );
        /// The same for a step without forces and weights.
        fn expand_lean(
            &self, parameters: Parameters<N>, window: &[N], stash: &[N], cost_to_go: &[N], gradient: &mut [N],
            model: &mut [N],
        );
        /// The same with all the curvature that the problem offers, which may be that of the dynamics and the rows.
        fn curve(
            &self, part: Part, parameters: Parameters<N>, window: &[N], stash: &[N], forces: &[N], weights: &[N],
            cost_to_go: &[N], gradient: &mut [N], model: &mut [N],
        );
        /// Minimizes a step's model over the inputs that are `free`, while the others move by `held`. `gains` gets
        /// the step and the feedback; `slopes` the model's slope in each input, along the step, and the least pivot.
        fn gains(
            &self, parameters: Parameters<N>, model: &[N], free: &[N], held: &[N], damping: &[N], gains: &mut [N],
            cost_to_go: &mut [N], slopes: &mut [N],
        );
        /// The same for a free first node, whose model is its cost to go.
        fn gains_at_start(
            &self, parameters: Parameters<N>, model: &[N], free: &[N], held: &[N], damping: &[N], gains: &mut [N],
            slopes: &mut [N],
        );
    }

    /// Values and derivatives for multiple shooting, in which no stage waits for another. A quadratic problem gives
    /// them at zero.
    pub trait Derivatives {
        /// Writes the rows and the defects of the dynamics, and returns the cost.
        fn evaluate(&self, part: Part, parameters: Parameters<N>, window: &[N], rows: &mut [N], defects: &mut [N]) -> N;
        /// Adds the cost's gradient, and stores as `data` the entries of derivatives that vary.
        fn linearize(
            &self, part: Part, parameters: Parameters<N>, window: &[N], multipliers: &[N], costates: &[N],
            gradient: &mut [N], data: &mut [N],
        );
        /// Both of those, with Gauss-Newton's Hessian: the cost's, in which what is squared counts as linear.
        fn approximate(
            &self, part: Part, parameters: Parameters<N>, window: &[N], rows: &mut [N], defects: &mut [N],
            gradient: &mut [N], data: &mut [N],
        ) -> N;
        /// Writes the rows, and returns the spec's objective.
        fn assess(&self, part: Part, parameters: Parameters<N>, window: &[N], rows: &mut [N]) -> N;
    }

    /// The dynamics of large stages, which the runtime integrates. Their other kernels leave the dynamics out. A `point`
    /// is a state and the inputs, and its `slope` is the ODE's times the length of a substep. It lies a `share` of the
    /// step after the first node.
    pub trait Field {
        fn slope(&self, parameters: Parameters<N>, point: &[N], share: N, slope: &mut [N]);
        /// With the entries of its Jacobian that vary.
        fn slope_jacobian(
            &self, parameters: Parameters<N>, point: &[N], share: N, slope: &mut [N], entries: &mut [N],
        );
        /// The same entries in the Hessian of the slope times `costates`.
        fn slope_curvature(
            &self, parameters: Parameters<N>, point: &[N], costates: &[N], share: N, entries: &mut [N],
        );
        /// The Jacobian with those `entries` times a direction. In the states that are integrated, `next` receives
        /// `weight` times that plus `base`. In the others, `mapped` receives it as it is.
        fn tangent(
            &self, parameters: Parameters<N>, entries: &[N], direction: &[N], base: &[N], weight: N, next: &mut [N],
            mapped: &mut [N],
        );
        /// Its transpose times `costates`.
        fn cotangent(&self, parameters: Parameters<N>, entries: &[N], costates: &[N], product: &mut [N]);
        /// Adds the Hessian with those `entries` times a direction.
        fn bend(&self, parameters: Parameters<N>, entries: &[N], direction: &[N], product: &mut [N]);
    }

    /// The equations of an implicit step. Its `values` are the ODE's slopes and any integrand, each times the length of
    /// a substep, with the algebraic equations between them. Entries that are always zero are not written.
    pub trait Implicit {
        fn equations(&self, parameters: Parameters<N>, arguments: &[N], values: &mut [N]);
        /// With their Jacobian, row by row.
        fn equations_jacobian(&self, parameters: Parameters<N>, arguments: &[N], values: &mut [N], jacobian: &mut [N]);
        /// Both triangles of the Hessian of the values times `adjoints`.
        fn equations_hessian(&self, parameters: Parameters<N>, arguments: &[N], adjoints: &[N], hessian: &mut [N]);
    }

    /// Products with a stage's stored derivatives, and its Riccati step. A cost to go is the upper triangle of its
    /// Hessian: `later` at a step's last node.
    pub trait StageAlgebra {
        /// Adds the Hessian times a direction.
        fn hessian(&self, part: Part, parameters: Parameters<N>, data: &[N], direction: &[N], product: &mut [N]);
        /// The Jacobian times a direction.
        fn jacobian(
            &self, part: Part, parameters: Parameters<N>, data: &[N], direction: &[N], rows: &mut [N], defects: &mut [N],
        );
        /// The same without the dynamics.
        fn jacobian_lean(&self, part: Part, parameters: Parameters<N>, data: &[N], direction: &[N], rows: &mut [N]);
        /// Adds the transposed Jacobian times multipliers.
        fn transposed(
            &self, part: Part, parameters: Parameters<N>, data: &[N], multipliers: &[N], costates: &[N],
            product: &mut [N],
        );
        /// The same without the dynamics.
        fn transposed_lean(&self, part: Part, parameters: Parameters<N>, data: &[N], multipliers: &[N], product: &mut [N]);
        /// For a product in dense blocks: the dynamics as a matrix with padded rows.
        fn transition(&self, parameters: Parameters<N>, data: &[N], transition: &mut [N]);
        /// For the same: all the curvature at a step's last node, as a square matrix with padded rows.
        fn arrival(
            &self, parameters: Parameters<N>, data: &[N], diagonal: &[N], weights: &[N], later: &[N], curvature: &mut [N],
        );
        /// For a large stage: the entries in the lower triangle of its own curvature, with the weights.
        fn curvature(
            &self, part: Part, parameters: Parameters<N>, data: &[N], diagonal: &[N], weights: &[N], entries: &mut [N],
        );
        fn factor_at_end(&self, parameters: Parameters<N>, data: &[N], weights: &[N], cost_to_go: &mut [N]);
        /// Eliminates a step's inputs. Returns zero if the pivots have the signs of a convex problem.
        fn factor(
            &self, parameters: Parameters<N>, data: &[N], diagonal: &[N], weights: &[N], later: &[N], product: &[N],
            factors: &mut [N], cost_to_go: &mut [N],
        ) -> N;
        /// The same for a free first node.
        fn factor_at_start(&self, parameters: Parameters<N>, diagonal: &[N], later: &[N], factors: &mut [N]) -> N;
        /// Reduces a step's part of a right-hand side in place.
        fn backward(
            &self, parameters: Parameters<N>, data: &[N], factors: &[N], later: &[N], weights: &[N], window: &mut [N],
            rows: &mut [N], defects: &mut [N],
        );
        /// Turns that into the solution.
        fn forward(
            &self, parameters: Parameters<N>, data: &[N], factors: &[N], later: &[N], weights: &[N], window: &mut [N],
            rows: &mut [N], defects: &mut [N],
        );
        /// As `backward`, taking the right-hand sides of rows and dynamics for zero.
        fn backward_lean(
            &self, parameters: Parameters<N>, data: &[N], factors: &[N], later: &[N], weights: &[N], window: &mut [N],
            rows: &mut [N], defects: &mut [N],
        );
        fn forward_lean(
            &self, parameters: Parameters<N>, data: &[N], factors: &[N], later: &[N], weights: &[N], window: &mut [N],
            rows: &mut [N], defects: &mut [N],
        );
        fn forward_at_start(&self, parameters: Parameters<N>, factors: &[N], window: &mut [N]);
    }

    /// Scales that bring variables and rows to about size 1.
    pub trait Scales {
        /// Of a step's inputs and its next state, and of the stage's rows.
        fn scales(&self, part: Part, parameters: Parameters<N>, data: &[N], variables: &mut [N], rows: &mut [N]);
        fn scales_at_start(&self, parameters: Parameters<N>, data: &[N], variables: &mut [N]);
    }

    /// The modes of a switched system. A static problem with nonsmooth prices counts as mode 0.
    pub trait Modes {
        /// One integration step.
        fn flow(&self, mode: usize, parameters: Parameters<N>, state: &[N], length: N, next: &mut [N]);
        /// Takes the costate back over that step, and returns the slope in its length.
        fn pullback(&self, mode: usize, parameters: Parameters<N>, state: &[N], length: N, costate: &mut [N]) -> N;
        /// Of each input: the price of not being zero, the price of its size, and its dwell time.
        fn prices(&self, mode: usize, parameters: Parameters<N>, fixed: &mut [N], per_unit: &mut [N], dwell: &mut [N]);
        fn total_time(&self, parameters: Parameters<N>) -> N;
    }

    /// One step of a horizon in the spec's units, for `predict`.
    pub trait Prediction {
        /// The next state. For implicit Euler: the residuals of the step's conditions, and then their Jacobian.
        fn predict(&self, parameters: Parameters<N>, window: &[N], values: &mut [N]);
    }

    /// What navigation asks about the measured `node`.
    pub trait Surroundings {
        /// The largest ψ or depth if the vehicle were at `position`.
        fn blocked(&self, parameters: Parameters<N>, node: &[N], position: &[N]) -> N;
        /// The inputs that hold it still.
        fn halt(&self, parameters: Parameters<N>, node: &[N], inputs: &mut [N]);
    }
}

/// The start of a kernel's argument, as the array that the kernel reads.
#[inline(always)]
pub fn head<T, const N: usize>(slice: &[T]) -> &[T; N] {
    slice.first_chunk().expect("the layouts size every buffer for its kernels")
}

/// The start of a kernel's argument, as the array that the kernel writes.
#[inline(always)]
pub fn head_mut<T, const N: usize>(slice: &mut [T]) -> &mut [T; N] {
    slice.first_chunk_mut().expect("the layouts size every buffer for its kernels")
}

/// Divides an argument that a kernel writes among the spec's variables, which must be asked for in order.
pub struct Parts<'a, T> {
    rest: &'a mut [T],
    taken: usize,
}

impl<'a, T> Parts<'a, T> {
    #[inline(always)]
    pub fn new<const N: usize>(whole: &'a mut [T]) -> Self {
        Self { rest: head_mut::<T, N>(whole), taken: 0 }
    }

    /// The vector that begins at `first`.
    #[inline(always)]
    pub fn vector<const N: usize>(&mut self, first: usize) -> &'a mut [T; N] {
        let (own, rest) = core::mem::take(&mut self.rest).split_at_mut(first + N - self.taken);
        let skipped = first - self.taken;
        (self.rest, self.taken) = (rest, first + N);
        head_mut(&mut own[skipped..])
    }

    #[inline(always)]
    pub fn scalar(&mut self, place: usize) -> &'a mut T {
        &mut self.vector::<1>(place)[0]
    }
}
