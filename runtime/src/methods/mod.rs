//! Each paper's algorithm as it is published, which is what `plain: true` runs. Their steps are public, since
//! the [strategies](crate::strategies) are built from them.

#[cfg(feature = "alx")]
pub mod alx;
mod budget;
#[cfg(feature = "condensed")]
pub mod condensed;
#[cfg(feature = "newton")]
pub mod ipm;
#[cfg(feature = "newton")]
pub mod newton;
#[cfg(feature = "newton")]
pub mod nip;
mod notes;
mod observer;
#[cfg(feature = "panoc")]
pub mod penalty;
pub mod proximal;
#[cfg(feature = "qpalm")]
pub mod qpalm;
pub mod saddles;
#[cfg(feature = "sqp")]
pub mod sqp;
mod stagnation;
#[cfg(feature = "system")]
pub mod system;

pub use budget::Budget;
pub use notes::Notes;
pub use observer::{Figure, Log, Observer};
pub use stagnation::{Progress, Rule, Stagnation, diverged, noise};

use crate::linalg::Arena;
use crate::model::{Landscape, Outcome, Point, Problem};
use crate::scalar::{ByPrecision, Real};

/// A way to solve the problems `M`. What it needs of them is its bound on `M`.
pub trait Algorithm<T: Real, M> {
    type Workspace<'a>;

    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Self::Workspace<'a>;

    /// Whether it finds a QP's certificates by itself, so that no search for feasibility need follow it.
    #[inline(always)]
    fn finds_certificates(_model: &M) -> bool {
        false
    }

    /// Whether it has a second method, which runs when the [`Point`] asks for it.
    #[inline(always)]
    fn has_second(_model: &M) -> bool {
        false
    }

    /// For a method that submits nothing while it runs: how many scalars at the start of its memory must last from one
    /// run to the next. The check borrows the rest.
    #[inline(always)]
    fn lasting(_model: &M) -> Option<usize> {
        None
    }

    /// How many scalars at the start of its memory a warm start reads. It takes the rest to be as it left it, or zero.
    #[inline(always)]
    fn remembered(model: &M) -> usize {
        Self::lasting(model).unwrap_or(0)
    }

    fn run(
        work: Self::Workspace<'_>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T>;

    /// Looks at the second derivatives at a solution, if it has any. Curvature above `-flat` counts as none.
    #[inline(always)]
    fn inspect(
        _work: Self::Workspace<'_>,
        _problem: &Problem<T, M>,
        _point: &Point<T>,
        _flat: T,
        _direction: &mut [T],
    ) -> Landscape {
        Landscape::Unknown
    }
}

/// A model that comes with an algorithm's options. In generated code they are constants, so what they switch off
/// is not even compiled.
pub trait Configured<Options> {
    fn options(&self) -> &Options;
}

/// The safeguard on multipliers and penalties: beyond it their products would overflow.
pub const MAX_MULTIPLIER: ByPrecision = ByPrecision(1e20, 1e12);

/// The rounding error in a duality gap, as a multiple of the precision in its terms.
pub const GAP_ROUNDING: f64 = 100.0;
