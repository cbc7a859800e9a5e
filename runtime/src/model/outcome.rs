//! What passes between a solver and its method, and no user sees.

use super::{Fault, Status};
use crate::scalar::{Real, vector};

/// The start of a solve, which the algorithm turns into its result.
pub struct Point<'a, T> {
    pub variables: &'a mut [T],
    /// Of bounds, rows and dynamics; positive at an upper bound.
    pub multipliers: &'a mut [T],
    /// Whether the multipliers, and what the algorithm kept, come from an earlier solve.
    pub warm: bool,
    /// Whether a limit ended that solve, and the problem is still the same.
    pub resumes: bool,
    /// Whether a cold start or another method follows a failure, so that a method should not persist.
    pub is_tentative: bool,
    /// Whether it is the turn of an algorithm's second method.
    pub is_second: bool,
}

impl<'a, T> Point<'a, T> {
    #[inline(always)]
    pub fn new(variables: &'a mut [T], multipliers: &'a mut [T], warm: bool) -> Self {
        Self { variables, multipliers, warm, resumes: false, is_tentative: false, is_second: false }
    }
}

/// What a method has seen of the curvature at its solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landscape {
    /// Second derivatives showed a minimum.
    Convex,
    Unknown,
    /// They did not.
    Suspect,
    /// They showed a direction of negative curvature, which has been written.
    Saddle,
}

/// How a method ended. Its status is only a claim.
#[derive(Clone, Copy)]
pub struct Outcome<T> {
    pub status: Status,
    pub cost: T,
    pub dual_residual: T,
    /// As in a [`Claim`](super::Claim).
    pub time_multiplier: T,
    pub landscape: Landscape,
    /// The cause, where the final point would not show it.
    pub fault: Option<Fault>,
}

impl<T: Real> Outcome<T> {
    pub fn new(status: Status, cost: T, dual_residual: T) -> Self {
        Self { status, cost, dual_residual, time_multiplier: T::ZERO, landscape: Landscape::Unknown, fault: None }
    }
}

/// The multiple of the precision, beside the variables, that a violation can owe to rounding.
const ROUNDING: f64 = 1e3;

/// Whether rounding explains a violation. A tolerance that is out of reach is no conflict between constraints.
pub fn is_rounding<T: Real>(violation: T, variables: &[T]) -> bool {
    violation <= T::of(ROUNDING) * T::EPSILON * vector::norm(variables)
}
