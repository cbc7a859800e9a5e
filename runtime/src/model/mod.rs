//! A problem as the algorithms see it: the traits that generated code and the interpreter implement.
//!
//! [`kernels`] has the functions of one stage. An algorithm names those that it needs in its bounds, through a
//! trait that also gives the sizes of what they store, so a model that lacks one does not compile.

mod claim;
pub mod kernels;
mod outcome;
mod price;
mod problem;
pub mod sets;
mod shape;
mod units;
mod verdict;

pub use claim::{Claim, Referee, Shortfall};
pub(crate) use claim::{IN_MULTIPLIERS, IN_VARIABLES};
pub use outcome::{Landscape, Outcome, Point, is_rounding};
pub use price::Price;
pub use problem::Problem;
pub use shape::{Part, RowKind, Shape, Stage, Structure};
pub use units::Units;
pub use verdict::{Fault, Regularity, Report, Settings, Status, Step};

use crate::model::kernels::{Modes, Rollout, Setup, Surroundings};
use crate::scalar::Real;

/// What every problem has.
pub trait Model<T: Real>: Setup<T> {
    fn shape(&self) -> &Shape;

    fn structure(&self) -> &Structure<'_>;

    /// Applies the user's own projection number `index`. Without one, the result is NaN.
    fn project(&self, _index: usize, point: &mut [T]) {
        point.fill(T::NAN);
    }
}

/// A problem that can be rolled out.
pub trait Simulated<T: Real>: Model<T> + Rollout<T> {
    fn stash(&self) -> PerStage;
}

/// How many values each step stores, and how many the end does.
#[derive(Clone, Copy, Debug, Default)]
pub struct PerStage {
    pub step: usize,
    pub end: usize,
}

impl PerStage {
    #[inline(always)]
    pub fn total(self, shape: &Shape) -> usize {
        shape.steps * self.step + self.end
    }

    /// Where a stage's values begin.
    #[inline(always)]
    pub fn first(self, stage: Stage) -> usize {
        stage.index * self.step
    }
}

/// A problem with switching times, or a static one with nonsmooth prices.
pub trait Switched<T: Real>: Modes<T> {
    fn sequence(&self) -> Sequence<'_>;
}

/// The intervals of a switched system. A static problem has none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sequence<'a> {
    /// How many modes there are.
    pub modes: usize,
    /// The mode of each interval.
    pub order: &'a [u32],
    /// Integration steps in each interval.
    pub substeps: usize,
    pub fixed_total_time: bool,
}

/// A vehicle with a goal, among obstacles.
pub trait Navigable<T: Real>: Model<T> + Surroundings<T> {
    fn landmarks(&self) -> Landmarks;
}

/// Where navigation finds the goal and the vehicle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Landmarks {
    /// The place of the goal's two coordinates among the parameters.
    pub goal: usize,
    /// The places of the position's among the states.
    pub position: [usize; 2],
}
