//! The default for a QP. Bold steps solve an easy one at once, interior steps take any convex one that they do not, and
//! QPALM has what is left: problems that are not convex, and the proofs that there is no solution.

use super::rules::OPTIONS;
use super::{GuardedQpalm, Prescaled, begin, interior, load};
use crate::linalg::Arena;
use crate::methods::qpalm::Workspace;
use crate::methods::{Algorithm, Budget};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::Real;

/// With interior steps behind them, bold ones must be settling after so many.
const SETTLING_STEPS: u32 = 2;
/// Interior steps gain little from a warm start, so QPALM has this many iterations to use it.
const WARM_ITERATIONS: u32 = 12;

pub struct QpalmThenInterior;

pub struct Memory<'a, T> {
    /// Whether a limit has ended the last run in the interior steps.
    was_interior: &'a mut [T],
    /// Each method lays it out when its turn comes.
    shared: &'a mut [T],
}

impl<T: Real, M: Prescaled<T>> Algorithm<T, M> for QpalmThenInterior {
    type Workspace<'a> = Memory<'a, T>;

    #[inline(always)]
    fn finds_certificates(_: &M) -> bool {
        true
    }

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Memory<'a, T> {
        let first = Arena::count(|arena| Workspace::new(model, arena));
        let size = first.max(Arena::count(|arena| interior::Workspace::new(model, arena)));
        Memory { was_interior: arena.take(1), shared: arena.take(size) }
    }

    fn run(memory: Memory<T>, problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        let Memory { was_interior, shared } = memory;
        let mut is_interior = core::mem::replace(&mut was_interior[0], T::ZERO) != T::ZERO && point.resumes;
        let mut is_last = false;
        loop {
            if is_interior {
                let work = interior::Workspace::new(problem.model, &mut Arena::new(shared));
                let status = work.solve(problem, point, budget);
                was_interior[0] = T::from_bool(status.is_limit());
                if status != Status::NumericalError {
                    return Outcome { landscape: Landscape::Convex, ..Outcome::new(status, T::NAN, T::NAN) };
                }
                is_last = true;
            }
            let work = &mut Workspace::new(problem.model, &mut Arena::new(shared));
            match take_turn(work, problem, (point, is_last), budget) {
                Some(outcome) => return outcome,
                None => is_interior = true,
            }
        }
    }

    #[inline(always)]
    fn inspect(
        memory: Memory<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        let work = Workspace::new(problem.model, &mut Arena::new(memory.shared));
        GuardedQpalm::inspect(work, problem, point, flat, direction)
    }
}

/// QPALM's turn before the interior steps, or its last one after them. `None` hands the problem over.
#[inline(always)]
fn take_turn<T: Real, M: Prescaled<T>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    (point, is_last): (&mut Point<T>, bool),
    budget: &mut Budget<T>,
) -> Option<Outcome<T>> {
    if !load(work, problem) {
        return Some(work.data.refuse());
    }
    let patience = (!is_last && (point.warm || is_curved(problem))).then_some(SETTLING_STEPS);
    let (rules, course) = match begin(work, problem, (point, patience), budget) {
        Ok(state) => state,
        Err(outcome) => return Some(outcome),
    };
    let persists = is_last || course.is_cut_off || !work.is_convex();
    let allowed = if persists { u32::MAX } else { point.warm.then_some(WARM_ITERATIONS)? };
    let outcome = budget.at_most(allowed, |budget| work.iterate(problem, (&OPTIONS, rules, course), point, budget));
    let has_had_its_share =
        outcome.status == Status::MaxIterations && budget.iterations < budget.settings.max_iterations;
    (persists || !has_had_its_share).then_some(outcome)
}

/// Whether the cost may curve in every variable. Where it does not, bold steps seldom settle.
#[inline(always)]
fn is_curved<T: Real, M: Prescaled<T>>(problem: &Problem<T, M>) -> bool {
    problem.model.layout().patterns.is_none_or(|patterns| {
        (0..problem.shape().variables()).all(|i| patterns.hessian.line(i).first() == Some(&(i as u32)))
    })
}
