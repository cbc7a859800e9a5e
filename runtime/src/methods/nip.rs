//! The non-interior-point continuation of Lin and Ohtsuka.
//!
//! Equilibrium constraints are relaxed by s, and every side is smoothed by σ. Stage 1 solves the relaxed
//! problem; stage 2 follows its solution towards s = σ = 0.

use super::newton::{Backtracking, Side, Smoothing, Watchdog, Workspace, gap};
use crate::linalg::Arena;
use crate::methods::system::Linearization;
use crate::methods::{Algorithm, Budget, Configured, Figure};
use crate::model::{Landscape, Model, Outcome, Point, Problem, RowKind, Status};
use crate::scalar::{Real, vector};

/// The values of section 5.1 of the paper.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// s⁰ and sᴶ
    pub initial_relaxation: f64,
    pub final_relaxation: f64,
    /// σ⁰ and σᴶ
    pub initial_smoothing: f64,
    pub final_smoothing: f64,
    /// κ_t and κ_e of the schedule (42).
    pub schedule_shrink: f64,
    pub schedule_power: f64,
    /// 1 + ν_Ne: the Newton steps after each Euler step.
    pub correctors: u32,
    /// ε_d and ε_p, which end stage 1.
    pub initial_tolerance: f64,
    pub initial_feasibility: f64,
    /// ν_H
    pub regularization: f64,
    /// ν_h, ν_c and ν_g. The dynamics need none.
    pub dual_regularization: f64,
    /// The paper takes Gauss-Newton, which leaves out the constraints' curvature.
    pub exact_hessian: bool,
    pub line_search: Backtracking,
}

impl Options {
    pub const DEFAULT: Self = Self {
        initial_relaxation: 0.5,
        final_relaxation: 1e-8,
        initial_smoothing: 0.1,
        final_smoothing: 1e-6,
        schedule_shrink: 0.9,
        schedule_power: 1.1,
        correctors: 1,
        initial_tolerance: 1e-4,
        initial_feasibility: 1e-6,
        regularization: 1e-6,
        dual_regularization: 1e-7,
        exact_hessian: false,
        line_search: Backtracking::DEFAULT,
    };

    /// The factor by which (42) lowers s or σ.
    pub fn shrink<T: Real>(&self, value: T) -> T {
        T::of(self.schedule_shrink).min(value.powf(T::of(self.schedule_power - 1.0)))
    }
}

pub struct Nip;

/// p: a point on the path.
#[derive(Clone, Copy)]
pub struct Level<T> {
    pub relaxation: T,
    pub smoothing: T,
    /// ν_c
    pub regularization: T,
}

impl<T: Real> Level<T> {
    /// The smoothed Fischer-Burmeister function √(a² + b² + σ²) − a − b, and that root.
    #[inline(always)]
    fn fischer_burmeister(self, a: T, b: T) -> (T, T) {
        let square = self.smoothing * self.smoothing;
        let root = a.fma(a, b.fma(b, square)).sqrt();
        // The plain difference cancels where a + b is positive.
        let (above, below) =
            if a + b > T::ZERO { (square - (a + a) * b, root + a + b) } else { (root - a - b, T::ONE) };
        (above / below, root)
    }

    /// Newton's equation, if it removes `share` of the residual and follows σ to `next_smoothing`.
    #[inline(always)]
    fn equation(self, [gap, multiplier]: [T; 2], share: T, next_smoothing: T) -> (T, T) {
        let (root, square) = (self.fischer_burmeister(multiplier, gap).1, self.smoothing * self.smoothing);
        // root − own, again without cancellation. Each derivative of ψ is minus this over the root.
        let short = |own: T, other: T| if own > T::ZERO { other.fma(other, square) / (root + own) } else { root - own };
        let (of_gap, of_multiplier) = (short(gap, multiplier), short(multiplier, gap));
        // ψ follows from the larger one's, without a division of its own.
        let residual = if gap > multiplier { of_gap - multiplier } else { of_multiplier - gap };
        let inverse = T::ONE / self.regularization.fma(root, of_multiplier);
        let predicted = self.smoothing * (next_smoothing - self.smoothing);
        (of_gap * inverse, (share * residual).fma(root, predicted) * inverse)
    }

    /// Whether s or σ is still above that of `last`.
    pub fn is_before(self, last: Self) -> bool {
        self.relaxation > last.relaxation || self.smoothing > last.smoothing
    }

    /// Sets the bounds of the relaxed rows.
    pub fn impose<M: Model<T>>(self, work: &mut Workspace<T>, problem: &Problem<T, M>) {
        each_relaxed(problem, |place| work.bounds[1][place] = self.relaxation);
    }

    /// Starts each side on the smoothed curve, unless the start has a larger multiplier for it.
    pub fn start<M: Model<T>>(self, work: &mut Workspace<T>, problem: &Problem<T, M>, point: &Point<T>) {
        self.impose(work, problem);
        work.start_sides(point, |gap, multiplier| {
            multiplier.max(T::HALF * self.smoothing * self.smoothing / gap.max(self.smoothing))
        });
    }

    /// The Euler step (23) to `next` from the point that was linearized, as the trial point. It may also remove what is
    /// left of the residuals. Imposes `next`, and says whether there is a step.
    pub fn predict<const CORRECTS: bool, M: Linearization<T>>(
        self,
        next: Self,
        work: &mut Workspace<T>,
        problem: &Problem<T, M>,
    ) -> bool {
        // The weights are those of this level; moving the bound then shifts the step as the change in s does.
        let tangent = Tangent::<T, CORRECTS> { from: self, next_smoothing: next.smoothing };
        let shift = next.relaxation - self.relaxation;
        let is_defined =
            work.direction_with(problem, tangent, |wanted| each_relaxed(problem, |place| wanted[place] += shift));
        next.impose(work, problem);
        if is_defined {
            work.step_to(problem, next, T::ONE);
        }
        is_defined
    }
}

/// Visits the place of each relaxed row among the bounds.
pub fn each_relaxed<T: Real, M: Model<T>>(problem: &Problem<T, M>, mut visit: impl FnMut(usize)) {
    let shape = problem.shape();
    for row in (0..shape.rows).filter(|&row| problem.is(row, RowKind::Relaxed)) {
        (0..shape.steps).for_each(|step| visit(shape.variables() + step * shape.rows + row));
    }
}

impl<T: Real> Smoothing<T> for Level<T> {
    #[inline(always)]
    fn residual(self, Side { gap, multiplier, .. }: Side<T>) -> T {
        self.fischer_burmeister(multiplier, gap).0
    }

    #[inline(always)]
    fn linearize(self, Side { gap, multiplier, .. }: Side<T>) -> (T, T) {
        self.equation([gap, multiplier], T::ONE, self.smoothing)
    }
}

/// A level on its way to another σ.
#[derive(Clone, Copy)]
struct Tangent<T, const CORRECTS: bool> {
    from: Level<T>,
    next_smoothing: T,
}

impl<T: Real, const CORRECTS: bool> Smoothing<T> for Tangent<T, CORRECTS> {
    const CORRECTS: bool = CORRECTS;

    #[inline(always)]
    fn residual(self, side: Side<T>) -> T {
        self.from.residual(side)
    }

    #[inline(always)]
    fn linearize(self, Side { gap, multiplier, .. }: Side<T>) -> (T, T) {
        self.from.equation([gap, multiplier], T::from_bool(CORRECTS), self.next_smoothing)
    }
}

impl<T: Real, M: Linearization<T> + Configured<Options>> Algorithm<T, M> for Nip {
    type Workspace<'a> = Workspace<'a, T>;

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
        work.load(problem);
        let mut run = Run { work: &mut work, problem, options: problem.model.options(), watchdog: Watchdog::default() };
        let status = run.solve(point, budget).err().unwrap_or(Status::Solved);
        work.finish(problem, point, status)
    }

    #[inline(always)]
    fn inspect(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.inspect(problem, point, (flat, direction), problem.model.options().exact_hessian)
    }
}

/// One solve. Any verdict but `solved` is an error.
struct Run<'a, 'w, T, M> {
    work: &'a mut Workspace<'w, T>,
    problem: &'a Problem<'a, T, M>,
    options: &'a Options,
    watchdog: Watchdog<T>,
}

impl<T: Real, M: Linearization<T>> Run<'_, '_, T, M> {
    /// Algorithm 1.
    fn solve(&mut self, point: &Point<T>, budget: &mut Budget<T>) -> Result<(), Status> {
        let (problem, options) = (self.problem, self.options);
        let level = |s, sigma| Level {
            relaxation: T::of(s),
            smoothing: T::of(sigma),
            regularization: T::of(options.dual_regularization),
        };
        let (first, last) = (
            level(options.initial_relaxation, options.initial_smoothing),
            level(options.final_relaxation, options.final_smoothing),
        );
        (self.work.equality_weight, self.work.least_shift) =
            (T::ONE / first.regularization, T::of(options.regularization));
        self.work.begin(problem, point, T::ZERO).then_some(()).ok_or(Status::NumericalError)?;
        first.start(self.work, problem, point);
        self.non_interior_point(first, budget)?;
        let reached = self.continuation(first, last, budget)?;
        // The paper returns here, whatever error is left. `solved` needs more correctors, as in (26).
        while !self.work.is_solved(problem, budget) {
            self.correct(reached, budget)?;
        }
        Ok(())
    }

    /// Algorithm 2.
    fn non_interior_point(&mut self, level: Level<T>, budget: &mut Budget<T>) -> Result<(), Status> {
        let mut weight = T::of(self.options.line_search.merit_weight);
        loop {
            // Steps 1 and 2.
            self.work.linearize(self.problem, self.options.exact_hessian);
            if self.ends_stage_one(level, budget) {
                return Ok(());
            }
            // Steps 3 and 4.
            self.work.proceed(self.problem, &mut self.watchdog, budget)?;
            let share =
                self.work.damped_step(self.problem, level, &self.options.line_search, &mut weight, |_| T::ONE)?;
            budget.show(|| [(Figure::Step, share), (Figure::Barrier, level.smoothing)]);
        }
    }

    /// Algorithm 3. Returns the level that it ends on.
    fn continuation(
        &mut self,
        mut level: Level<T>,
        last: Level<T>,
        budget: &mut Budget<T>,
    ) -> Result<Level<T>, Status> {
        while level.is_before(last) {
            let lower = |value: T, least: T| (value * self.options.shrink(value)).max(least.min(value));
            let next = Level {
                relaxation: lower(level.relaxation, last.relaxation),
                smoothing: lower(level.smoothing, last.smoothing),
                ..level
            };
            // Step 1.
            self.work.proceed(self.problem, &mut self.watchdog, budget)?;
            let is_defined = level.predict::<false, M>(next, self.work, self.problem);
            budget.tell("predictor");
            self.accept(is_defined, next, budget)?;
            // Steps 2 to 4.
            (0..self.options.correctors).try_for_each(|_| self.correct(next, budget))?;
            level = next;
        }
        Ok(level)
    }

    /// The full Newton step (25).
    fn correct(&mut self, level: Level<T>, budget: &mut Budget<T>) -> Result<(), Status> {
        self.work.proceed(self.problem, &mut self.watchdog, budget)?;
        let is_defined = self.work.direction(self.problem, level);
        if is_defined {
            self.work.step_to(self.problem, level, T::ONE);
        }
        self.accept(is_defined, level, budget)
    }

    fn accept(&mut self, has_trial: bool, level: Level<T>, budget: &mut Budget<T>) -> Result<(), Status> {
        (has_trial && self.work.is_trial_finite()).then_some(()).ok_or(Status::NumericalError)?;
        self.work.accept_trial();
        self.work.linearize(self.problem, self.options.exact_hessian);
        let work = &mut *self.work;
        budget.show(|| {
            [
                (Figure::Cost, work.current.cost),
                (Figure::Primal, work.violation(self.problem)),
                (Figure::Dual, vector::norm(work.stationarity)),
                (Figure::Step, T::ONE),
                (Figure::Barrier, level.smoothing),
            ]
        });
        Ok(())
    }

    /// The test (16b) on the errors (15), with ε_c = σ².
    fn ends_stage_one(&self, level: Level<T>, budget: &mut Budget<T>) -> bool {
        let work = &*self.work;
        let of_sides = |error: fn(T, T) -> T| {
            let of_side = |side: usize| {
                vector::largest(
                    [work.bounds[side], work.current.image, work.current.sides[side]],
                    |[bound, value, multiplier]| {
                        if bound.is_finite() { error(gap(side, value, bound), multiplier) } else { T::ZERO }
                    },
                )
            };
            of_side(0).worst(of_side(1))
        };
        let scale = work.multiplier_scale().max(T::ONE);
        let primal = work.relaxed_violation();
        let dual = vector::norm(work.stationarity).worst(of_sides(|_, multiplier| multiplier.min(T::ZERO))) / scale;
        budget.show(|| [(Figure::Cost, work.current.cost), (Figure::Primal, primal), (Figure::Dual, dual)]);
        primal <= T::of(self.options.initial_feasibility)
            && dual <= T::of(self.options.initial_tolerance)
            && of_sides(|gap, multiplier| gap * multiplier) <= scale * level.smoothing * level.smoothing
    }
}
