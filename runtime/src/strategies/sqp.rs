//! `algorithm: sqp`: the filter line search of `ipm` around the QP's steps, and a choice of Hessian for each of them.

use super::filter::{Ceiling, Line, Merit, Search, damping_after};
use super::strictness;
use crate::linalg::Arena;
use crate::methods::sqp::{FACTORIZATIONS, Failure, Needs, Workspace};
use crate::methods::{Algorithm, Budget, Figure, Notes, Progress, diverged, noise};
use crate::model::{Landscape, Outcome, Point, Problem, Settings, Status, Step};
use crate::scalar::{ByPrecision, Real, vector};

const NOTES: usize = 16;
/// Gauss-Newton is slow if a full step leaves more than this share of the error.
const SLOW: f64 = 0.1;
/// The most steps to wait before an exact Hessian that was indefinite is tried again.
const LONGEST_WAIT: u32 = 8;
/// After so many steps, the exact Hessian is shifted instead: the cost is no longer what bends most.
const GAUSS_NEWTON_STEPS: u32 = 40;
/// A correction whose active set takes more than these to settle is too large to be one.
const CORRECTION_FACTORIZATIONS: u32 = 3;
/// A run is given up after so many searches in a row without a step, or so many steps without a gain.
const FAILED_SEARCHES: u32 = 5;
const IDLE_STEPS: u32 = 30;
/// One that a cold start or another method follows is given up after so many steps, or infeasible QPs in a row.
const TENTATIVE_STEPS: u32 = 100;
const TENTATIVE_CONFLICTS: u32 = 5;
/// A QP whose multipliers are large only seems infeasible, so each such one makes the springs stiffer, up to a limit.
const HARDENING: f64 = 10.0;
const HARDEST: ByPrecision = ByPrecision(1e2, 1e1);
/// The factor on the strictness each time that it alone is in the way.
const EASING: f64 = 2.0;

pub struct GuardedSqp;

pub struct Guarded<'a, T> {
    /// It comes first, where a real-time step looks for it.
    core: Workspace<'a, T>,
    search: Search<'a, T>,
    /// The step and its multipliers, while they are corrected.
    uncorrected: [&'a mut [T]; 2],
    notes: &'a mut [T],
}

/// How a run has gone so far. It outlasts one that is cut off.
struct Course<T> {
    steps: u32,
    failed_searches: u32,
    conflicts: u32,
    damping: T,
    /// The factor on the stiffness of the QP's constraints.
    hardness: T,
    /// The share of the tolerance to aim for.
    strictness: T,
    wants_exact: bool,
    /// The step from which the exact Hessian may be tried again, and the wait after that.
    exact_from: u32,
    wait: u32,
}

impl<T: Real> Course<T> {
    fn new(wants_exact: bool) -> Self {
        let (damping, hardness, strictness) = (T::ZERO, T::ONE, T::ONE);
        Self {
            steps: 0,
            failed_searches: 0,
            conflicts: 0,
            damping,
            hardness,
            strictness,
            wants_exact,
            exact_from: 0,
            wait: 1,
        }
    }

    fn exchange(&mut self, search: &mut Search<T>, mut notes: Notes<T>) {
        notes.reals([&mut self.damping, &mut self.hardness, &mut self.strictness]);
        notes.counts([
            &mut self.steps,
            &mut self.failed_searches,
            &mut self.conflicts,
            &mut self.exact_from,
            &mut self.wait,
        ]);
        notes.flag(&mut self.wants_exact);
        search.exchange(&mut notes);
    }
}

impl<T: Real, M: Needs<T>> Algorithm<T, M> for GuardedSqp {
    type Workspace<'a> = Guarded<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Guarded<'a, T> {
        let (core, shape) = (Workspace::new(model, arena), model.shape());
        let uncorrected = [arena.take(shape.multipliers()), arena.take(shape.multipliers())];
        Guarded { core, search: Search::new(arena), uncorrected, notes: arena.take(NOTES) }
    }

    fn run(mut work: Guarded<T>, problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        let mut course = Course::new(problem.model.options().is_exact());
        if point.resumes {
            course.exchange(&mut work.search, Notes::reading(work.notes));
        }
        let status = work.iterate(problem, point, &mut course, budget).err().unwrap_or(Status::Solved);
        course.exchange(&mut work.search, Notes::writing(work.notes));
        work.core.finish(problem, point, status)
    }

    #[inline(always)]
    fn inspect(work: Guarded<T>, problem: &Problem<T, M>, point: &Point<T>, flat: T, direction: &mut [T]) -> Landscape {
        work.core.inspect(problem, point, (flat, direction))
    }
}

/// The sum of the violations at an image.
fn infeasibility<T: Real, M: Needs<T>>(problem: &Problem<T, M>, image: &[T]) -> T {
    let (bounded, defects) = image[..problem.shape().multipliers()].split_at(problem.shape().bounded());
    vector::sum([bounded, problem.lower, problem.upper], |[value, lower, upper]| vector::excess(value, lower, upper))
        + vector::sum([defects], |[defect]| defect.abs())
}

impl<T: Real> Guarded<'_, T> {
    /// Any verdict but `solved` is an error.
    fn iterate<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        course: &mut Course<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let may_choose = problem.model.options().exact_hessian.is_none() && problem.model.options().is_least_squares;
        self.core
            .begin(problem, point, course.wants_exact, course.hardness)
            .then_some(())
            .ok_or(Status::NumericalError)?;
        if !point.resumes {
            // Gauss-Newton comes back from large defects in a few steps.
            let ceiling = if problem.model.options().is_least_squares { Ceiling::High } else { Ceiling::Low };
            self.search.begin(infeasibility(problem, self.core.image), ceiling);
            course.strictness = if point.warm { T::ONE } else { strictness(self.core.qp.gradient) };
        }
        let (mut progress, mut last_error) = (Progress::default(), T::INFINITY);
        loop {
            let residuals @ [primal, dual] = [self.core.primal_residual(problem), self.core.dual_residual(problem)];
            if self.core.is_solved(residuals, course.strictness, budget) {
                return Ok(());
            }
            if dual <= budget.settings.tolerance {
                course.strictness = (course.strictness * T::of(EASING)).min(T::ONE);
            }
            if diverged(self.core.cost) {
                return Err(Status::Unbounded);
            }
            let error = primal + dual / self.core.qp.scale;
            let has_stalled =
                course.failed_searches >= FAILED_SEARCHES || progress.idle_for(self.core.cost, error) >= IDLE_STEPS;
            if has_stalled
                || point.is_tentative && (course.steps >= TENTATIVE_STEPS || course.conflicts >= TENTATIVE_CONFLICTS)
            {
                return Err(Status::NumericalError);
            }
            budget.spend()?;
            let step = self.direction(problem, (course, may_choose), budget.settings)?;
            let taken = self.line_search(problem, step, budget.settings);
            budget.show(|| [(Figure::Step, taken.map_or(T::ZERO, |(share, _)| share))]);
            budget.tell_if(step != Step::Complete, step.event());
            budget.tell_if(may_choose && self.core.is_exact, "exact Hessian");
            budget.tell_if(!self.core.qp.is_unshifted(), "Hessian shifted");
            budget.tell_if(taken.is_none(), "no step is acceptable");
            course.damping = damping_after(course.damping, taken.map(|(_, halvings)| halvings));
            course.failed_searches = if taken.is_some() { 0 } else { course.failed_searches + 1 };
            course.conflicts = if step == Step::Complete { 0 } else { course.conflicts + 1 };
            course.steps += 1;
            if taken.is_none() {
                self.search.forget();
            }
            course.wants_exact |= may_choose && error > T::of(SLOW) * last_error && course.steps >= course.exact_from;
            last_error = error;
            self.core.linearize(problem, course.wants_exact);
            if step == Step::Infeasible {
                course.hardness = (course.hardness * T::of(HARDENING)).min(T::pick(HARDEST));
                self.core.qp.weigh(problem, course.hardness);
            }
        }
    }

    /// Solves the QP. Where it `may_choose`, Gauss-Newton takes the place of an exact Hessian that is indefinite.
    fn direction<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (course, may_choose): (&mut Course<T>, bool),
        settings: Settings<T>,
    ) -> Result<Step, Status> {
        loop {
            self.core.qp.may_shift = !(may_choose && self.core.is_exact && course.steps < GAUSS_NEWTON_STEPS);
            match self.core.solve(problem, (course.damping, FACTORIZATIONS), settings) {
                Err(Failure::Indefinite) if !self.core.qp.may_shift => {
                    (course.wants_exact, course.exact_from) = (false, course.steps + 1 + course.wait);
                    course.wait = (2 * course.wait).min(LONGEST_WAIT);
                    self.core.linearize(problem, false);
                }
                result => return result.or(Err(Status::NumericalError)),
            }
        }
    }

    fn line_search<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        step: Step,
        settings: Settings<T>,
    ) -> Option<(T, u32)> {
        let (Self { core, search, uncorrected, .. }, shape) = (self, problem.shape());
        let slope = vector::dot(&core.qp.gradient[..shape.variables()], core.qp.change);
        let merit = || Merit { cost: core.cost, infeasibility: infeasibility(problem, core.image) };
        let rounding = noise(vector::sum([&core.image[..shape.multipliers()]], |[value]| value.abs()));
        let reference = search.reference(merit, [slope, core.qp.scale, rounding]);
        let is_curved = step == Step::Complete && !shape.quadratic;
        search.run(&mut Along { core, problem, settings, uncorrected, is_corrected: false }, reference, is_curved)
    }
}

/// The points along a QP's step.
struct Along<'l, 'a, T, M> {
    core: &'l mut Workspace<'a, T>,
    problem: &'l Problem<'l, T, M>,
    settings: Settings<T>,
    uncorrected: &'l mut [&'a mut [T]; 2],
    is_corrected: bool,
}

impl<T: Real, M: Needs<T>> Line<T> for Along<'_, '_, T, M> {
    fn longest(&mut self) -> T {
        T::ONE
    }

    fn try_step(&mut self, share: T) -> Option<Merit<T>> {
        let is_finite = self.core.step_to(self.problem, share);
        is_finite
            .then(|| Merit { cost: self.core.trial_cost, infeasibility: infeasibility(self.problem, self.core.trial) })
    }

    fn correct(&mut self, _share: T) -> bool {
        let (shape, Workspace { qp, image, trial, .. }) = (self.problem.shape(), &mut *self.core);
        let (n, bounded) = (shape.variables(), shape.bounded());
        if !core::mem::replace(&mut self.is_corrected, true) {
            self.uncorrected[0].copy_from_slice(qp.change);
            self.uncorrected[1].copy_from_slice(qp.duals);
        }
        trial[..n].copy_from_slice(&image[..n]);
        vector::add_scaled(&mut trial[n..bounded], -T::ONE, &qp.change[n..]);
        vector::add_scaled(&mut trial[bounded..shape.multipliers()], T::ONE, qp.defects);
        qp.place(self.problem, trial);
        let damping = qp.shift / qp.scale;
        self.core.solve(self.problem, (damping, CORRECTION_FACTORIZATIONS), self.settings) == Ok(Step::Complete)
    }

    fn uncorrect(&mut self) {
        self.core.qp.change.copy_from_slice(self.uncorrected[0]);
        self.core.qp.duals.copy_from_slice(self.uncorrected[1]);
    }

    fn accept(&mut self, share: T) {
        self.core.advance(self.problem, share);
    }
}
