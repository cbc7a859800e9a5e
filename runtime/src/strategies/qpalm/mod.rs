//! `algorithm: qpalm`: a few full active-set steps, and then QPALM with rules that watch for rounding.

mod active_set;
mod interior;
mod kept;
mod rules;
mod scaling;
mod turns;

pub use active_set::Responses;
pub use kept::Dependence;
pub use scaling::Prescaled;
pub use turns::{GuardedQpalm, QpalmThenInterior};

use crate::methods::qpalm::{AtBound, Course, Workspace};
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure};
use crate::model::{Outcome, Point, Problem, Settings, Status};
use crate::scalar::{ByPrecision, Real, vector};
use rules::{Guarded, OPTIONS, measure_cost};

/// Full Newton steps that are tried before the method proper.
const BOLD_STEPS: u32 = 16;
/// Their scaled penalty and proximal weight: as near to an active-set method as rounding allows.
const BOLD_PENALTY: ByPrecision = ByPrecision(1e7, 1e3);
const BOLD_PROXIMAL: ByPrecision = ByPrecision(1e-10, 1e-6);
/// Both may be off by this factor, so that they stay the same as the cost's slope changes, and with them the factors.
const SCALE_SLACK: f64 = 4.0;
/// With less scaled curvature than this only the proximal term limits a step, and a full one goes much too far.
const LEAST_CURVATURE: ByPrecision = ByPrecision(1e-6, 1e-4);
/// From this step on they are given up, if more than so many constraints change, and more than this share of the last.
const SETTLING_STEPS: u32 = 4;
const FEW_CHANGES: f64 = 20.0;
const SETTLING: f64 = 0.7;

/// Reads the problem and its bounds, and says whether it is finite.
#[inline(always)]
pub fn load<T: Real, M: Prescaled<T>>(work: &mut Workspace<T>, problem: &Problem<T, M>) -> bool {
    work.load(
        problem,
        problem.model.curvature().map(|known| known.in_precision()),
        #[inline(always)]
        |system, scales, [sizes, ..]| scaling::scales(problem, system, scales, sizes),
    )
}

/// Solves for the bounds in force.
pub fn solve<T: Real, M: Linearization<T>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    point: &mut Point<T>,
    budget: &mut Budget<T>,
) -> Outcome<T> {
    match begin(work, problem, (point, Some(SETTLING_STEPS)), budget) {
        Ok((rules, course)) => work.iterate(problem, (&OPTIONS, rules, course), point, budget),
        Err(outcome) => outcome,
    }
}

/// All before the method proper, which it returns the state of unless the run has ended. Bold steps are tried if there is
/// `patience` for them.
#[inline(always)]
fn begin<T: Real, M: Linearization<T>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    (point, patience): (&mut Point<T>, Option<u32>),
    budget: &mut Budget<T>,
) -> Result<(Guarded<T>, Course<T>), Outcome<T>> {
    let mut rules = Guarded::default();
    let mut course = work.resume(problem, point, &mut rules);
    if let Some(patience) = patience
        && (course.is_preliminary || !course.is_cut_off && work.is_convex() && work.data.curvature > T::ZERO)
    {
        course.is_preliminary = true;
        match bold_steps(work, problem, (point, &mut course, patience), budget) {
            Some(Ok(outcome)) => return Err(outcome),
            Some(Err(limit)) => return Err(work.pause(problem, point, (course, &mut rules), limit)),
            None => course = Course::default(),
        }
    }
    Ok((rules, course))
}

/// Full Newton steps with stiff penalties, which is a primal-dual active-set method. It changes many
/// constraints at a time where a line search would stop at the first, but it can cycle, so it has few tries. After
/// `patience` steps they must be settling. An error is a limit.
fn bold_steps<T: Real, M: Linearization<T>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    (point, course, patience): (&mut Point<T>, &mut Course<T>, u32),
    budget: &mut Budget<T>,
) -> Option<Result<Outcome<T>, Status>> {
    let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
    if !course.is_cut_off {
        measure_cost(work, problem, point);
        let mut scale = work.data.curvature;
        while scale > T::ZERO && T::of(SCALE_SLACK) * scale < work.cost_scale {
            scale *= T::of(SCALE_SLACK * SCALE_SLACK);
        }
        work.proximal = T::pick(BOLD_PROXIMAL) * scale;
        work.set_penalties(problem, point, T::pick(BOLD_PENALTY) * scale, T::ONE);
    }
    // A cold start often lies right on its bounds, and a full step should be free to leave them.
    let mut changes = work.update_forces(problem, AtBound::Free);
    let first = course.steps;
    for step in first..BOLD_STEPS {
        course.steps = step;
        if let Err(limit) = budget.spend() {
            return Some(Err(limit));
        }
        let [_, curvature, length] = work.newton_direction(problem, step > first)?;
        if curvature < T::pick(LEAST_CURVATURE) * work.cost_scale * length {
            return None;
        }
        work.advance(problem, T::ONE);
        let last_changes = core::mem::replace(&mut changes, work.update_forces(problem, AtBound::Free));
        let settings = budget.settings;
        budget.show(|| figures(work, problem, settings));
        budget.show(|| [(Figure::Step, T::ONE)]);
        budget.tell("full active-set step");
        if changes == T::ZERO {
            let residuals = work.residuals(problem, budget.settings, false);
            if residuals.distance() <= T::ONE
                && let Some(outcome) = work.confirm(problem, point, &residuals, budget)
            {
                return Some(Ok(outcome));
            }
            // What is left of the penalties' and the proximal term's effect goes with one multiplier step.
            work.center[..n].copy_from_slice(&work.image[..n]);
            vector::assign(&mut work.shifts[..bounded], [work.forces, work.penalties], |[force, penalty]| {
                force / penalty
            });
            work.update_forces(problem, AtBound::Free);
        } else if step >= patience && changes > T::of(FEW_CHANGES).max(T::of(SETTLING) * last_changes) {
            return None;
        }
    }
    None
}

#[cold]
fn figures<T: Real, M: Linearization<T>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    settings: Settings<T>,
) -> [(Figure, T); 4] {
    let residuals = work.residuals(problem, settings, false);
    work.figures(&residuals)
}
