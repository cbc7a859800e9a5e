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
use crate::model::{Outcome, Point, Problem};
use crate::scalar::{ByPrecision, Real, vector};

/// A way to solve the problems `M`. What it needs of them is its bound on `M`.
pub trait Algorithm<T: Real, M> {
    type Workspace<'a>;

    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Self::Workspace<'a>;

    fn run(
        work: Self::Workspace<'_>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T>;
}

/// A model that comes with an algorithm's options. In generated code they are constants, so what they switch off
/// is not even compiled.
pub trait Configured<Options> {
    fn options(&self) -> &Options;
}

/// The share of the tolerance to aim for, given the gradient at a cold start. Where the cost is flat throughout, as it
/// is in huge variables, points far from the solution would meet the tolerance itself.
pub fn strictness<T: Real>(gradient: &[T]) -> T {
    let size = T::of(10.0) * vector::norm(gradient);
    if size > T::ZERO { size.clamp(T::pick(ByPrecision(1e-4, 1e-1)), T::ONE) } else { T::ONE }
}
