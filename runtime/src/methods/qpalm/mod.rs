//! QPALM: a proximal augmented Lagrangian with semismooth Newton steps and an exact line search (Hermans, chapter 8).
//!
//! Such steps do not care about scaling, so the data stay as they are, and the scales only set each penalty and each
//! proximal weight. Dynamics hold exactly; to penalize them as the thesis does, the generator makes their defects rows.

mod certificates;
mod data;
mod line_search;
mod newton;
mod rules;
mod scaling;
mod stopping;

pub use data::{Curvature, Quadratic};
pub use newton::AtBound;
pub use rules::{Options, Rules};
pub use stopping::Residuals;

use crate::linalg::Arena;
use crate::methods::system::{Linearization, System};
use crate::methods::{Algorithm, Budget, Configured, Figure, Notes, Rule, Stagnation};
use crate::model::{Landscape, Outcome, Point, Problem, Status, is_rounding};
use crate::scalar::{Real, vector};
use rules::Published;

/// Outer iterations in a row without any gain, after which rounding is blamed.
const PATIENCE: u32 = 200;
/// For the distance from the tolerances, which falls very slowly where multipliers are huge.
const CREEPING: Rule = Rule { share: 0.999, adds_up: false };
/// Room for a [`Course`], the weights and the rules.
const NOTES: usize = 16;

pub struct Qpalm;

pub struct Workspace<'a, T> {
    pub data: Quadratic<'a, T>,
    /// The bounds of variables and rows in force.
    pub lower: &'a mut [T],
    pub upper: &'a mut [T],
    /// `[x | rows | defects]`, and its change along the Newton direction.
    pub image: &'a mut [T],
    pub change: &'a mut [T],
    /// Hx, and its change.
    pub product: &'a mut [T],
    pub product_change: &'a mut [T],
    /// The proximal term's center.
    pub center: &'a mut [T],
    /// E²: what a scaled penalty of 1 is for each constraint.
    pub units: &'a mut [T],
    pub penalties: &'a mut [T],
    /// y/σ, and Cx plus that.
    pub shifts: &'a mut [T],
    pub shifted: &'a mut [T],
    /// The multipliers that the penalties imply.
    pub forces: &'a mut [T],
    /// Cᵀ·forces
    pub pull: &'a mut [T],
    /// The penalties of active constraints: now, and one step ago.
    pub weights: &'a mut [T],
    pub last_weights: &'a mut [T],
    pub duals: &'a mut [T],
    pub last_violations: &'a mut [T],
    /// 1/c: the size of the scaled cost.
    pub cost_scale: T,
    /// 1, or the size of a cost that is smaller than that.
    pub cost_unit: T,
    /// The proximal weight for scaled variables.
    pub proximal: T,
    /// A stiff penalty magnifies the rounding in x into its force. After a refusal for that, a step that keeps the
    /// active set moves the forces by what it predicts, and leaves them in `duals` until they are updated.
    carries_forces: bool,
    has_carried_forces: bool,
    notes: &'a mut [T],
}

/// How far a run has come.
pub struct Course<T> {
    /// Whether a limit has ended it, and whether that was before the method proper.
    pub is_cut_off: bool,
    pub is_preliminary: bool,
    /// Newton steps in this subproblem.
    pub steps: u32,
    /// A slack is an intermediate tolerance divided by the final one.
    inner_slack: T,
    center_slack: T,
    stagnation: Stagnation<T>,
}

impl<T: Real> Default for Course<T> {
    #[inline(always)]
    fn default() -> Self {
        let stagnation = Stagnation::default();
        Self {
            is_cut_off: false,
            is_preliminary: false,
            steps: 0,
            inner_slack: T::ONE,
            center_slack: T::ONE,
            stagnation,
        }
    }
}

impl<T: Real, M: Linearization<T> + Configured<Options>> Algorithm<T, M> for Qpalm {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn finds_certificates(_: &M) -> bool {
        true
    }

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, arena)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let options = problem.model.options();
        // Steps 1 and 3.
        if !work.load(problem, None, |system, scales, scratch| {
            scaling::of_constraints(problem, system, options.scaling, scales, scratch)
        }) {
            return work.data.refuse();
        }
        let mut rules = Published::new(options);
        let course = work.resume(problem, point, &mut rules);
        work.iterate(problem, (options, rules, course), point, budget)
    }

    #[inline(always)]
    fn inspect(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.inspect(problem, point, flat, direction)
    }
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        Self {
            data: Quadratic::new(model, arena),
            lower: arena.take(bounded),
            upper: arena.take(bounded),
            image: arena.take(all),
            change: arena.take(all),
            product: arena.take(n),
            product_change: arena.take(n),
            center: arena.take(n),
            units: arena.take(bounded),
            penalties: arena.take(bounded),
            shifts: arena.take(bounded),
            shifted: arena.take(bounded),
            forces: arena.take(all),
            pull: arena.take(n),
            weights: arena.take(bounded),
            last_weights: arena.take(bounded),
            duals: arena.take(all),
            last_violations: arena.take(bounded),
            cost_scale: T::ONE,
            cost_unit: T::ONE,
            proximal: T::ZERO,
            carries_forces: false,
            has_carried_forces: false,
            notes: arena.take(NOTES),
        }
    }

    /// Reads the problem and its bounds, as [`Quadratic::load`] does, and says whether it is finite.
    #[inline(always)]
    pub fn load<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        known: Option<[T; 2]>,
        scale: impl FnOnce(&System<T>, &mut [T], [&mut [T]; 3]),
    ) -> bool {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        self.lower[..bounded].copy_from_slice(&problem.lower[..bounded]);
        self.upper[..bounded].copy_from_slice(&problem.upper[..bounded]);
        let scratch =
            [&mut *self.duals, self.image, self.change, self.product, self.product_change, self.center, self.pull];
        let is_finite = self.data.load(problem, known, scale, scratch);
        self.units[..n].copy_from_slice(&self.data.metric[..n]);
        vector::assign(&mut self.units[n..bounded], [&self.data.scales[n..]], |[scale]| scale * scale);
        is_finite
    }

    /// Moves to the start, and returns the cost there.
    #[inline(always)]
    pub fn start_at<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) -> T {
        let (n, bounded, all) = (problem.shape().variables(), problem.shape().bounded(), problem.shape().multipliers());
        self.image[..n].copy_from_slice(&point.variables[..n]);
        self.center[..n].copy_from_slice(&point.variables[..n]);
        self.forces[bounded..all].copy_from_slice(&point.multipliers[bounded..all]);
        self.data.evaluate(problem, self.image, self.product)
    }

    /// Reads or writes all that is no vector.
    #[cold]
    pub fn exchange(&mut self, writes: bool, course: &mut Course<T>, rules: &mut impl Rules<T>) {
        let notes = &mut Notes::new(self.notes, writes);
        notes.flags([&mut course.is_cut_off, &mut course.is_preliminary, &mut self.carries_forces]);
        notes.reals([&mut course.inner_slack, &mut course.center_slack]);
        notes.reals([&mut self.cost_scale, &mut self.cost_unit, &mut self.proximal]);
        notes.count(&mut course.steps);
        course.stagnation.exchange(notes);
        rules.exchange(notes);
    }

    /// The course of a run that `point` goes on with, at its point and with its penalties, or else a new one.
    #[inline(always)]
    pub fn resume<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        rules: &mut impl Rules<T>,
    ) -> Course<T> {
        let mut course = Course::default();
        // The first note is whether the last run was cut off.
        if core::mem::take(&mut point.resumes) && self.notes[0] != T::ZERO {
            self.exchange(false, &mut course, rules);
            let n = problem.shape().variables();
            (0..n).filter(|&i| !problem.is_given(i)).for_each(|i| point.variables[i] = self.shifted[i]);
            self.start_at(problem, point);
            self.center.copy_from_slice(&self.forces[..n]);
            let multipliers = &mut point.multipliers[..problem.shape().bounded()];
            vector::assign(multipliers, [self.shifts, self.penalties], |[shift, penalty]| shift * penalty);
        }
        self.notes[0] = T::ZERO;
        course
    }

    /// Ends at a limit, and leaves what the next run needs in order to go on.
    #[cold]
    pub fn pause<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        (course, rules): (Course<T>, &mut impl Rules<T>),
        status: Status,
    ) -> Outcome<T> {
        self.exchange(true, &mut Course { is_cut_off: true, ..course }, rules);
        // These three change places as a run goes on.
        self.weights.copy_from_slice(self.last_violations);
        self.last_weights.copy_from_slice(self.last_violations);
        let (outcome, n) = (self.give_up(problem, point, status), problem.shape().variables());
        // The result is clamped, and loading overwrites the iterate and the center, but not these two.
        self.shifted[..n].copy_from_slice(&self.image[..n]);
        self.forces[..n].copy_from_slice(self.center);
        outcome
    }

    /// Algorithm 8.6 from step 2 on, for the bounds in force. Its two loops are one here, since the outer one does
    /// nothing before the inner one begins.
    pub fn iterate<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (options, mut rules, mut course): (&Options, impl Rules<T>, Course<T>),
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let (settings, bounded) = (budget.settings, problem.shape().bounded());
        let (first, shrink) = (T::of(options.initial_tolerance), T::of(options.tolerance_shrink));
        if !course.is_cut_off {
            // Steps 2 to 7.
            rules.start(self, problem, point);
            (course.inner_slack, course.center_slack) =
                (first / settings.tolerance, first / settings.feasibility_tolerance);
        }
        let Course { mut steps, mut inner_slack, mut center_slack, mut stagnation, .. } = course;
        let defects = &self.image[bounded..problem.shape().multipliers()];
        let mut follows_dynamics =
            problem.shape().states == 0 || course.is_cut_off && is_rounding(vector::norm(defects), point.variables);
        let status = loop {
            // Steps 11 to 14.
            let changes = self.update_forces(problem, AtBound::Active);
            let mut residuals = self.residuals(problem, settings, false);
            budget.show(|| self.figures(&residuals));
            if follows_dynamics
                && residuals.distance() <= T::ONE
                && let Some(solved) = self.confirm(problem, point, &residuals, budget)
            {
                return solved;
            }
            let feasibility = residuals.primal / residuals.primal_limit;
            residuals.primal_limit *= budget.aims.primal.min(budget.aims.complementarity);
            residuals.dual_limit *= budget.aims.dual;
            if let Err(status) =
                if residuals.gradient.is_finite() { budget.spend() } else { Err(Status::NumericalError) }
            {
                break status;
            }
            // Step 19.
            let converged = follows_dynamics && residuals.gradient <= inner_slack * residuals.dual_limit;
            let stalled = rules.has_stalled(&residuals, follows_dynamics, steps, changes) && !converged;
            if !(converged || stalled || steps >= options.inner_iterations) {
                // Steps 22 to 25. Until the dynamics hold the step is a full one, which makes them hold.
                let Some(line) = self.newton_direction(problem, follows_dynamics) else { break Status::NumericalError };
                let share = if follows_dynamics { self.exact_step(problem, line) } else { T::ONE };
                budget.show(|| [(Figure::Step, share)]);
                self.advance(problem, share);
                (follows_dynamics, steps) = (true, steps + 1);
                continue;
            }
            // Steps 15 to 18, on the change over the whole subproblem.
            budget.tell("subproblem ends");
            if let Some(status) = self.certificate(problem, point.multipliers, &residuals, budget) {
                break status;
            }
            // Steps 26 to 31.
            point.multipliers.copy_from_slice(&self.forces[..problem.shape().multipliers()]);
            if self.is_convex() || feasibility <= center_slack {
                self.center.copy_from_slice(&self.image[..problem.shape().variables()]);
                center_slack = (center_slack * shrink).max(T::ONE);
            }
            // Steps 32 and 33.
            rules.update(self, problem, &residuals, stalled);
            vector::assign(&mut self.shifts[..bounded], [self.forces, self.penalties], |[y, penalty]| y / penalty);
            inner_slack = (inner_slack * shrink).max(rules.least_slack(&residuals, inner_slack));
            let has_moved = core::mem::take(&mut steps) > 0 && !self.is_convex();
            if stagnation.observe(CREEPING, residuals.distance(), has_moved) > PATIENCE {
                break Status::NumericalError;
            }
        };
        if status.is_limit() {
            return self.pause(
                problem,
                point,
                (Course { steps, inner_slack, center_slack, stagnation, ..course }, &mut rules),
                status,
            );
        }
        self.give_up(problem, point, status)
    }

    /// As [`Algorithm::inspect`].
    pub fn inspect<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        let scratch = [&mut *self.pull, self.weights, self.change, self.duals];
        self.data.system.inspect(problem, point, (flat, direction), scratch, |system, _, image, duals| {
            system.solve_homogeneous(problem, image, duals)
        })
    }

    pub fn is_convex(&self) -> bool {
        self.data.concavity == T::ZERO
    }
}
