//! Which method has a QP when. The generator's table comes first, and then bold steps, which solve an easy one at once. By
//! default interior steps then take any that is convex. QPALM has what is left: problems that are not convex, and the
//! proofs that there is no solution.

use super::kept::Kept;
use super::rules::OPTIONS;
use super::{Prescaled, SETTLING_STEPS, active_set, begin, interior};
use crate::linalg::Arena;
use crate::methods::qpalm::Workspace;
use crate::methods::{Algorithm, Budget};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::Real;

/// With interior steps behind them, bold ones must be settling after so many.
const QUICK_SETTLING_STEPS: u32 = 2;
/// Interior steps gain little from a warm start, so QPALM has this many iterations to use it.
const WARM_ITERATIONS: u32 = 12;

/// `algorithm: qpalm`, and the default for a QP.
pub type GuardedQpalm = Turns<false>;
pub type QpalmThenInterior = Turns<true>;

pub struct Turns<const HAS_INTERIOR: bool>;

pub struct Memory<'a, T> {
    /// The [`Turn`] that a limit has ended.
    interrupted: &'a mut [T],
    kept: Kept<'a, T>,
    /// The working set lasts from one solve to the next.
    tabulated: &'a mut [T],
    /// Each method lays it out when its turn comes.
    shared: &'a mut [T],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Table,
    Opening,
    Interior,
    /// QPALM's, for as long as it takes.
    Last,
}

impl<T: Real, M: Prescaled<T>, const HAS_INTERIOR: bool> Algorithm<T, M> for Turns<HAS_INTERIOR> {
    type Workspace<'a> = Memory<'a, T>;

    #[inline(always)]
    fn finds_certificates(_: &M) -> bool {
        true
    }

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Memory<'a, T> {
        let mut of_table = Arena::<T>::new(&mut []);
        if let Some((responses, _)) = model.responses() {
            active_set::Workspace::new(responses, &mut of_table);
        }
        Memory {
            interrupted: arena.take(1),
            kept: Kept::new(arena),
            tabulated: arena.take(of_table.taken()),
            shared: arena.take(Self::shared_size(model)),
        }
    }

    #[inline(always)]
    fn run(memory: Memory<T>, problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        let interrupted = core::mem::replace(&mut memory.interrupted[0], T::of_count(Turn::Table as u32));
        let was = |turn: Turn| point.resumes && interrupted == T::of_count(turn as u32);
        let resumed = [Turn::Opening, Turn::Interior, Turn::Last].into_iter().find(|&turn| was(turn));
        point.resumes = resumed.is_some();
        if M::MAY_RESPOND
            && let Some(tables @ (responses, _)) = problem.model.responses()
            && (responses.is_compact || !cfg!(target_os = "none"))
            && resumed.is_none()
        {
            let Workspace { mut data, center, forces, image, product, .. } =
                Workspace::new(problem.model, &mut Arena::new(memory.shared));
            let mut work = active_set::Workspace::new(responses, &mut Arena::new(memory.tabulated));
            if let Some(status) =
                work.solve((problem, &mut data), tables, (point, [center, forces, image, product]), budget)
            {
                return convex(status);
            }
        }
        let turn = resumed.unwrap_or(Turn::Opening);
        Self::take_turns(memory, problem, (point, turn), budget)
    }

    #[inline(always)]
    fn inspect(
        mut memory: Memory<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        if problem.model.curvature().is_some_and(|known| known.concavity == 0.0) {
            return Landscape::Convex;
        }
        memory.kept.forget();
        Workspace::new(problem.model, &mut Arena::new(memory.shared)).inspect(problem, point, flat, direction)
    }
}

impl<const HAS_INTERIOR: bool> Turns<HAS_INTERIOR> {
    #[inline(always)]
    fn shared_size<T: Real>(model: &impl Prescaled<T>) -> usize {
        let [mut first, mut second] = [Arena::new(&mut []), Arena::new(&mut [])];
        Workspace::new(model, &mut first);
        if HAS_INTERIOR {
            interior::Workspace::new(model, &mut second);
        }
        first.taken().max(second.taken())
    }

    #[inline(never)]
    fn take_turns<T: Real, M: Prescaled<T>>(
        Memory { interrupted, mut kept, shared, .. }: Memory<T>,
        problem: &Problem<T, M>,
        (point, mut turn): (&mut Point<T>, Turn),
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        // With a length that is a constant, so is every vector's place.
        let shared = &mut shared[..Self::shared_size(problem.model)];
        let outcome = loop {
            if HAS_INTERIOR && turn == Turn::Interior {
                budget.tell("interior steps begin");
                let work = interior::Workspace::new(problem.model, &mut Arena::new(shared));
                match work.solve(problem, point, budget) {
                    Status::NumericalError => turn = Turn::Last,
                    status => break convex(status),
                }
            }
            let work = &mut Workspace::new(problem.model, &mut Arena::new(shared));
            if !kept.load(work, problem, point.warm) {
                break work.data.refuse();
            }
            if let Some(outcome) = Self::qpalms_turn(work, problem, (point, turn), budget) {
                kept.keep(work, problem);
                break outcome;
            }
            turn = Turn::Interior;
        };
        interrupted[0] = T::of_count(turn as u32);
        if outcome.status == Status::NumericalError {
            kept.forget();
        }
        outcome
    }

    /// `None` hands the problem to the interior steps.
    #[inline(always)]
    fn qpalms_turn<T: Real, M: Prescaled<T>>(
        work: &mut Workspace<T>,
        problem: &Problem<T, M>,
        (point, turn): (&mut Point<T>, Turn),
        budget: &mut Budget<T>,
    ) -> Option<Outcome<T>> {
        let is_bold = turn == Turn::Opening && (!HAS_INTERIOR || point.warm || is_curved(problem));
        let patience = is_bold.then_some(if HAS_INTERIOR { QUICK_SETTLING_STEPS } else { SETTLING_STEPS });
        // A solve that resumes bold steps is no warmer than it began.
        let is_warm = point.warm && (!point.resumes || point.is_tentative);
        let (rules, course) = match begin(work, problem, (point, patience), budget) {
            Ok(state) => state,
            Err(outcome) => return Some(outcome),
        };
        let persists = !HAS_INTERIOR || turn == Turn::Last || course.is_cut_off || !work.is_convex();
        let allowed = if persists { u32::MAX } else { is_warm.then_some(WARM_ITERATIONS)? };
        budget.tell("QPALM begins");
        let outcome = budget.at_most(allowed, |budget| work.iterate(problem, (&OPTIONS, rules, course), point, budget));
        let has_had_its_share =
            outcome.status == Status::MaxIterations && budget.iterations < budget.settings.max_iterations;
        (persists || !has_had_its_share).then_some(outcome)
    }
}

/// The check measures the result, so a method need not.
#[inline(always)]
fn convex<T: Real>(status: Status) -> Outcome<T> {
    Outcome { landscape: Landscape::Convex, ..Outcome::new(status, T::NAN, T::NAN) }
}

/// Whether the cost may curve in every variable. Where it does not, bold steps seldom settle.
#[inline(always)]
fn is_curved<T: Real, M: Prescaled<T>>(problem: &Problem<T, M>) -> bool {
    problem.model.layout().patterns.is_none_or(|patterns| {
        (0..problem.shape().variables()).all(|i| patterns.hessian.line(i).first() == Some(&(i as u32)))
    })
}
