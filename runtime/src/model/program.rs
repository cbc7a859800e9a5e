//! What an algorithm needs from a problem: its plan and its kernels.

use crate::model::Plan;
use crate::model::plan::Indices;
use crate::scalar::Real;

/// A straight-line function of one stage. Each also receives the shared parameters and those of the stage's
/// two nodes. `window` is `[x, u, next x]` in a step and `[x]` at the end; `&mut` marks outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kernel {
    /// `(&mut hoisted)`
    Hoist,
    /// Of a step's own variables, or of the first node: `(&mut lower, &mut upper)`.
    Bounds,
    /// Of the same: `(&mut guess)`.
    Guess,
    /// Of rows: `(&mut lower, &mut upper, &mut set data)`.
    Limits,
    /// What soft constraints add: `(a step's window, &mut penalty, &mut violations)`.
    Penalty,
    /// `(&mut window, &mut cost, &mut rows, &mut stash)`
    Advance,
    /// `(window, stash, multipliers, &mut gradient)`, with the costate in the gradient's last part.
    Adjoint,
    /// `(window, stash, multipliers, weights, cost-to-go, &mut gradient, &mut model)`
    Expand,
    /// The same, with the curvature of the dynamics and the rows.
    Curve,
    /// `(model, free, held steps, damping, &mut gains, &mut cost-to-go, &mut slopes)`
    Gains,
    /// `(window, &mut cost, &mut rows, &mut defects)`
    Evaluate,
    /// `(window, row multipliers, costates, &mut gradient of the cost, &mut data)`
    Linearize,
    /// Adds the Hessian times a window: `(data, window, &mut product)`.
    Hessian,
    /// The Jacobian times a window: `(data, window, &mut rows, &mut defects)`.
    Jacobian,
    /// Adds the transposed Jacobian's product: `(data, rows, costates, &mut product)`.
    Transposed,
    /// The dynamics as a dense matrix with padded rows: `(data, &mut transition)`.
    Transition,
    /// The curvature at a step's last node: `(data, diagonal, weights, cost-to-go, &mut dense)`.
    Arrival,
    /// `(data, diagonal, weights, cost-to-go, dense product, &mut factors, &mut cost-to-go, &mut inertia)`
    Factor,
    /// Reduces a right-hand side in place: `(data, factors, cost-to-go, weights, &mut window, &mut rows, &mut defects)`.
    Backward,
    /// Turns that into the solution, with the same arguments.
    Forward,
    /// Of a stage's own variables and rows: `(data, &mut variables, &mut rows)`.
    Scales,
    /// One integration step in a mode: `(state, length, &mut next)`.
    Flow,
    /// `(state, length, &mut costate, &mut slope in the length)`
    Pullback,
    /// Of each input: `(&mut price of not being zero, &mut price of size, &mut dwell)`. At the end, the total time.
    Prices,
    /// `(node, position, &mut largest ψ)`
    Blocked,
    /// The inputs that hold a vehicle still: `(node, &mut inputs)`.
    Halt,
}

/// Which version of a kernel.
pub mod variant {
    pub const STEP: usize = 0;
    pub const END: usize = 1;
    /// A step in which the terms that are usually zero are left out.
    pub const LEAN: usize = 2;
    /// The first node.
    pub const START: usize = 3;
    /// The modes of a switched system follow.
    pub const FIRST_MODE: usize = 4;
}

/// A problem, as generated code or as the interpreter's tapes.
pub trait Program {
    type Real: Real;
    type Table: Indices;

    fn plan(&self) -> &Plan<Self::Table>;

    /// Runs a kernel. Slices may be longer than it needs, and a kernel with nothing to do may be missing.
    fn call(
        &self,
        kernel: (Kernel, usize),
        parameters: [&[Self::Real]; 2],
        inputs: &[&[Self::Real]],
        outputs: &mut [&mut [Self::Real]],
    );

    /// Applies the user's own projection number `index`.
    fn project(&self, _index: usize, point: &mut [Self::Real]) {
        point.fill(Self::Real::NAN);
    }

    /// Factorizes the plan's ordered matrix, and returns the number of negative pivots.
    fn factor_supernodal(&self, _values: &[Self::Real]) -> Option<usize> {
        None
    }

    /// Solves in place with that factorization.
    fn solve_supernodal(&self, _vector: &mut [Self::Real]) {}
}

/// The start of a kernel's argument, as the array that the kernel reads.
#[inline(always)]
pub fn head<T, const N: usize>(slice: &[T]) -> &[T; N] {
    slice.first_chunk().expect("the plan sizes every buffer for its kernels")
}

/// The start of a kernel's argument, as the array that the kernel writes.
#[inline(always)]
pub fn head_mut<T, const N: usize>(slice: &mut [T]) -> &mut [T; N] {
    slice.first_chunk_mut().expect("the plan sizes every buffer for its kernels")
}
