//! How a method asks for a verdict. It has none of its own to give.

use super::Status;
use crate::scalar::{ByPrecision, Real};

/// The relative error to expect in a variable: a few hundred roundings, or in `f32` a few.
pub const IN_VARIABLES: ByPrecision = ByPrecision(1e-13, 5e-7);
/// And in a multiplier, which comes out of a linear system.
pub const IN_MULTIPLIERS: ByPrecision = ByPrecision(1e-11, 1e-4);

/// A point that a method takes for a solution, or for a proof that there is none.
#[derive(Clone, Copy)]
pub struct Claim<'a, T> {
    /// `Solved`, `Infeasible` or `Unbounded`.
    pub status: Status,
    pub variables: &'a [T],
    /// Of bounds, rows and dynamics. For a QP without a solution: Farkas's multipliers, or a ray.
    pub multipliers: &'a [T],
    /// The multiplier of a switched system's total time, which is no row.
    pub time_multiplier: T,
}

/// For each kind of condition, the worst ratio of an error to what is allowed. Up to 1 it holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shortfall<T> {
    pub primal: T,
    pub dual: T,
    pub complementarity: T,
}

impl<T: Real> Shortfall<T> {
    /// The same ratio for each kind.
    pub fn uniform(ratio: T) -> Self {
        Self { primal: ratio, dual: ratio, complementarity: ratio }
    }

    pub fn worst(self) -> T {
        self.primal.worst(self.dual).worst(self.complementarity)
    }

    /// What a log says of a claim that fell short by this.
    #[inline(always)]
    pub fn refusal(self) -> &'static str {
        match [self.primal, self.dual].map(|ratio| ratio <= T::ONE) {
            [false, _] => "the check finds a violation",
            [_, false] => "the check finds a gradient",
            _ => "the check finds a multiplier on a slack constraint",
        }
    }
}

/// Decides on claims.
pub trait Referee<T> {
    /// A claim that it accepts is the result of the solve.
    fn review(&mut self, claim: Claim<T>) -> Result<(), Shortfall<T>>;
}
