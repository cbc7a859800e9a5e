//! `algorithm: ipm` and `nip`: the two Newton methods with the safeguards of Wächter and Biegler (2006). Those are units
//! for the cost, estimated multipliers, a filter line search and a restoration phase. Each method has its own path.

mod advance;
mod central_path;
mod interior;
mod ipm;
mod line_search;
mod nip;
mod predictor;
mod restoration;
mod start;
mod symmetry;

pub use ipm::GuardedIpm;
pub use nip::PacedNip;

use crate::linalg::Arena;
use crate::methods::newton::{Watchdog, Workspace};
use crate::methods::system::{Elastic, Linearization};
use crate::methods::{Configured, Notes};
use crate::model::{Outcome, Point, Problem, RowKind, Status};
use crate::scalar::Real;
use crate::strategies::filter::Search;
use restoration::Restoration;

/// Room for the notes of either method.
const NOTES: usize = 40;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether the constraints' curvature is used, if the spec says.
    pub exact_hessian: Option<bool>,
}

/// What both need of a problem.
pub trait Needs<T: Real>: Linearization<T> + Configured<Options> {}

impl<T: Real, M: Linearization<T> + Configured<Options>> Needs<T> for M {}

#[inline(always)]
fn has_equilibria<T: Real, M: Needs<T>>(problem: &Problem<T, M>) -> bool {
    problem.has(RowKind::Relaxed)
}

/// Newton's method with the safeguards.
pub struct Guarded<'a, T> {
    core: Workspace<'a, T>,
    search: Search<'a, T>,
    /// The 2-norm of the residuals at the search's last trial point.
    length: T,
    elastic: Elastic<'a, T>,
    course: Course<T>,
    notes: &'a mut [T],
}

/// How a run has gone so far.
struct Course<T> {
    watchdog: Watchdog<T>,
    restoration: Restoration<T>,
    is_restoring: bool,
    restorations: u32,
    steps: u32,
    jammed_steps: u32,
    /// Whether it began at a solution, so that trouble is a reason to leave the problem to a cold start.
    is_tentative: bool,
    /// Whether a limit has ended it.
    is_cut_off: bool,
}

impl<T: Real> Course<T> {
    fn new(is_tentative: bool) -> Self {
        Self {
            watchdog: Watchdog::default(),
            restoration: Restoration::none(),
            is_restoring: false,
            restorations: 0,
            steps: 0,
            jammed_steps: 0,
            is_tentative,
            is_cut_off: false,
        }
    }
}

impl<'a, T: Real> Guarded<'a, T> {
    #[inline(always)]
    fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            notes: arena.take(NOTES),
            core: Workspace { refines: true, ..Workspace::new(model, arena) },
            search: Search::new(arena),
            length: T::NAN,
            elastic: Elastic::new(model.shape(), arena),
            course: Course::new(false),
        }
    }

    /// Reads or writes all that is no vector. `own` adds what the method knows.
    fn exchange(&mut self, writes: bool, own: impl FnOnce(&mut Notes<T>)) {
        let Self { core, search, course, notes, .. } = self;
        let notes = &mut Notes::new(notes, writes);
        let Workspace { scale, cost_unit, strictness, equality_weight, damping, regularization, constant, .. } = core;
        notes.reals([scale, cost_unit, strictness, equality_weight, damping, regularization, constant]);
        notes.counts([&mut course.restorations, &mut course.steps, &mut course.jammed_steps]);
        notes.flags([&mut course.is_restoring, &mut course.is_tentative, &mut course.is_cut_off]);
        course.watchdog.exchange(notes);
        course.restoration.exchange(notes);
        search.exchange(notes);
        own(notes);
    }

    /// Reads what the last run has left. Says whether it goes on, with its iterate as the current one.
    fn resume<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        own: impl FnOnce(&mut Notes<T>),
    ) -> bool {
        self.exchange(false, own);
        self.course.is_cut_off &= point.warm;
        let resumes = point.resumes && self.course.is_cut_off;
        if resumes {
            let given = (0..problem.shape().states).filter(|&i| problem.is_given(i));
            given.for_each(|i| self.core.trial.image[i] = point.variables[i]);
            self.core.evaluate_trial(problem);
            self.core.accept_trial();
        } else {
            self.core.load(problem);
        }
        resumes
    }

    /// Writes the result, and the notes for the next run.
    fn finish<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        status: Status,
        own: impl FnOnce(&mut Notes<T>),
    ) -> Outcome<T> {
        self.course.is_cut_off = status.is_limit();
        if self.course.is_cut_off {
            // The two change places as a run goes on, so the next one must find the iterate in either.
            self.core.trial.copy_from(&self.core.current);
        }
        self.exchange(true, own);
        self.core.finish(problem, point, status)
    }
}
