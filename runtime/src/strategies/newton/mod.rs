//! `algorithm: ipm` and `nip`: the two Newton methods with units for the cost, a bolder line search, their own pace
//! along the path, and further attempts when one gets stuck.

mod ipm;
mod line_search;
mod nip;
mod predictor;

pub use ipm::GuardedIpm;
pub use nip::PacedNip;

use crate::linalg::Arena;
use crate::methods::newton::Workspace;
use crate::methods::system::Linearization;
use crate::methods::{Budget, Configured};
use crate::model::{Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::strictness;
use line_search::Search;

/// A cost below the inverse of this at a cold start is tiny, and tightens the test of complementarity.
const TINY_COST: f64 = 100.0;
const LEAST_COST_UNIT: ByPrecision = ByPrecision(1e-6, 1e-1);
/// A gradient above the inverse of this scales the cost down, and none scales it up by more than the inverse of that.
const HUGE_GRADIENT_SHARE: f64 = 1e-2;
const LEAST_SCALE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether the constraints' curvature is used, if the spec says.
    pub exact_hessian: Option<bool>,
}

/// What both need of a problem.
pub trait Needs<T: Real>: Linearization<T> + Configured<Options> {}

impl<T: Real, M: Linearization<T> + Configured<Options>> Needs<T> for M {}

/// Tries the quick way, then without the warm start, and then cautiously, while attempts get stuck.
fn attempts<T: Real>(
    point: &mut Point<T>,
    budget: &mut Budget<T>,
    mut attempt: impl FnMut(&Point<T>, bool, &mut Budget<T>) -> Status,
) -> Status {
    let (mut status, was_warm) = (attempt(point, false, budget), point.warm);
    for is_cautious in [false, true].into_iter().skip(usize::from(!was_warm)) {
        if matches!(status, Status::Infeasible | Status::NumericalError) && !budget.is_decided {
            point.warm = false;
            point.multipliers.fill(T::ZERO);
            let again = attempt(point, is_cautious, budget);
            // A conflict that one attempt has found stands, if the next merely gets stuck.
            status = if again == Status::NumericalError { status } else { again };
        }
    }
    status
}

/// Newton's method with our line search.
pub struct Guarded<'a, T> {
    core: Workspace<'a, T>,
    search: Search<T>,
}

impl<'a, T: Real> Guarded<'a, T> {
    #[inline(always)]
    fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        Self { core: Workspace::new(model, arena), search: Search::default() }
    }

    /// As [`Workspace::begin`], and a cold start also sizes the cost.
    fn begin<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>, margin: T) -> bool {
        let core = &mut self.core;
        (core.scale, core.cost_unit, core.strictness) = (T::ONE, T::ONE, T::ONE);
        if !point.warm {
            core.trial.image[..problem.shape().variables()].copy_from_slice(point.variables);
            core.evaluate_trial(problem);
            let size = T::of(TINY_COST) * core.trial.cost.abs();
            core.cost_unit = if T::ZERO < size && size < T::ONE { size.max(T::pick(LEAST_COST_UNIT)) } else { T::ONE };
        }
        let is_finite = core.begin(problem, point, margin);
        if !point.warm {
            let size = vector::norm(core.gradient).max(core.current.cost.abs().min(T::ONE));
            let scale = size.min(T::ONE).max(size * T::of(HUGE_GRADIENT_SHARE)).max(T::of(LEAST_SCALE));
            (core.scale, core.strictness) = (if size > T::ZERO { scale } else { T::ONE }, strictness(core.gradient));
        }
        self.restart_search();
        is_finite
    }
}
