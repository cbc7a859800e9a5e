//! Each paper's algorithm.

pub mod alx;
mod budget;
pub mod condensed;
pub mod newton;
pub mod panoc;
pub mod proximal;
pub mod qpalm;
pub mod system;

pub use budget::{Budget, Observer};

use crate::linalg::Arena;
use crate::model::plan::Indices;
use crate::model::{Outcome, Plan, Point, Problem, Program};
use crate::scalar::{Real, vector};

/// A method of solution.
pub trait Algorithm {
    type Workspace<'a, T: Real>;

    fn workspace<'a, T: Real, Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self::Workspace<'a, T>;

    fn run<T: Real, P: Program<Real = T>>(
        workspace: Self::Workspace<'_, T>,
        problem: &Problem<P>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T>;
}

/// The share of the tolerance to aim for, given the gradient at a cold start. Where the cost is flat throughout, as it
/// is in huge variables, points far from the solution would meet the tolerance itself.
pub fn strictness<T: Real>(gradient: &[T]) -> T {
    let size = T::of(10.0) * vector::norm(gradient);
    if size > T::ZERO { size.clamp(T::pick(1e-4, 1e-1), T::ONE) } else { T::ONE }
}
