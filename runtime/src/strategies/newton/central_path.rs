//! The barrier problems for a falling ρ, as in section 2.1 of Wächter and Biegler (2006). The relaxation s of
//! equilibrium constraints falls along with it.

use super::interior::Interior;
use super::{Course, Guarded, Needs, has_equilibria};
use crate::methods::newton::{Iterate, gap, inside};
use crate::methods::nip::each_relaxed;
use crate::methods::{Budget, Figure, Notes, Rule, Stagnation};
use crate::model::{Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use crate::strategies::filter::Ceiling;

/// How a solve begins: ρ, and the share of their range by which variables and slacks move inside their bounds.
const COLD: [f64; 2] = [0.1, 1e-2];
const WARM: [f64; 2] = [1e-5, 1e-6];
/// A run that is taken over moves inside by this share of its ρ.
const ENTRY_MARGIN: f64 = 0.1;
/// A warm start gives no side a multiplier as if it were nearer to its bound than this.
const LEAST_WARM_SLACK: f64 = 1e-3;
/// The largest multiplier that a side gets after a restoration.
const LARGEST_RETURN: f64 = 1e3;
/// The share of the tolerance by which a row's bounds are moved apart.
const ROOM: f64 = 1e-2;
/// ρ is multiplied by the first power of itself, but by no less than the second number and no more than the third. With
/// equilibrium constraints it falls more gently, since the path bends.
const SHRINK: [f64; 3] = [0.5, 0.01, 0.2];
const GENTLE_SHRINK: [f64; 3] = [0.25, 0.01, 0.4];
/// s is this factor times this power of ρ, so that it starts wide and vanishes first.
const SPREAD: f64 = 100.0;
const RELAXATION_POWER: f64 = 1.25;
/// The ρ at which rounding ends all progress, and the centered points there after which it is blamed.
const FLOOR: ByPrecision = ByPrecision(1e-18, 1e-9);
const STEPS_ON_THE_FLOOR: u32 = 20;
/// A point is centered when its residuals are within this many times ρ, or well within the tolerances.
const CENTERED: f64 = 10.0;
const WELL_FEASIBLE: f64 = 0.1;
/// With equilibrium constraints the gradient falls slowly, so this many times the root of ρ is enough for it.
const ROUGHLY_CENTERED: f64 = 3.0;

/// How far a run has come.
pub(super) struct Path<T> {
    /// ρ
    pub barrier: T,
    /// Whether the steps are those for a convex QP.
    pub is_predicted: bool,
    /// The factor in s.
    spread: T,
    steps_on_the_floor: u32,
    shortfalls: Stagnation<T>,
}

impl<T: Real> Path<T> {
    pub fn new(barrier: T) -> Self {
        let (spread, shortfalls) = (T::of(SPREAD), Stagnation::default());
        Self { barrier, is_predicted: false, spread, steps_on_the_floor: 0, shortfalls }
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.reals([&mut self.barrier, &mut self.spread]);
        notes.flag(&mut self.is_predicted);
        notes.count(&mut self.steps_on_the_floor);
        self.shortfalls.exchange(notes);
    }

    /// Whether the last point was refused for something else than ρ, a lower one of which would only add rounding. That
    /// holds for as long as steps at this ρ gain on the shortfall.
    pub fn holds_barrier(&mut self, budget: &mut Budget<T>) -> bool {
        let Some(shortfall) = budget.refusal.take().filter(|shortfall| shortfall.complementarity <= T::ONE) else {
            return false;
        };
        let gains = self.shortfalls.observe(Rule::OUTER, shortfall.worst(), false) == 0;
        if !gains {
            self.shortfalls.forget();
        }
        gains
    }
}

impl<T: Real> Guarded<'_, T> {
    pub(super) fn begin_path<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        path: &mut Path<T>,
        budget: &Budget<T>,
    ) -> Result<(), Status> {
        let [first, margin] = if point.warm { WARM } else { COLD }.map(T::of);
        // A run that was cut off hands its ρ on, even to a problem that has changed.
        let left = if self.course.is_cut_off { path.barrier.min(T::of(COLD[0])) } else { T::ZERO };
        let margin = margin.max((T::of(ENTRY_MARGIN) * left).min(T::of(COLD[1])));
        self.begin(problem, point, margin)?;
        *path = Path::new((self.core.scale * first).max(left));
        self.start_sides_inside(problem, (point, margin), path, budget);
        Ok(())
    }

    /// Takes over a run of the continuation at `point`, with this s.
    pub(super) fn enter_path<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (point, relaxation): (&Point<T>, T),
        path: &mut Path<T>,
        budget: &Budget<T>,
    ) -> Result<(), Status> {
        let barrier = (relaxation / T::of(SPREAD)).powf(T::of(1.0 / RELAXATION_POWER)).min(T::of(COLD[0]));
        let margin = (T::of(ENTRY_MARGIN) * barrier).min(T::of(COLD[1]));
        self.course = Course::new(self.course.is_tentative);
        self.core.begin(problem, point, margin).then_some(()).ok_or(Status::NumericalError)?;
        let spread = relaxation / barrier.powf(T::of(RELAXATION_POWER));
        *path = Path { spread, ..Path::new(self.core.scale * barrier) };
        self.start_sides_inside(problem, (point, margin), path, budget);
        Ok(())
    }

    fn start_sides_inside<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (point, margin): (&Point<T>, T),
        path: &Path<T>,
        budget: &Budget<T>,
    ) {
        let (scale, least) = (self.core.scale, T::of(LEAST_WARM_SLACK).max(margin));
        self.loosen_rows(problem, path, budget);
        self.start_slacks(margin);
        if point.warm {
            self.core.start_sides(point, |gap, multiplier| multiplier.max(path.barrier / gap.abs().max(least)));
        } else {
            self.core.map_sides(|_| scale);
            self.estimate_multipliers(problem);
        }
        self.begin_search(Interior(path.barrier), Ceiling::Low);
    }

    /// Any verdict but `solved` is an error.
    pub(super) fn follow_central_path<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        path: &mut Path<T>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        loop {
            if self.course.is_restoring {
                self.restore(problem, budget)?;
                self.return_to_path(problem, path, budget);
            }
            self.core.linearize(problem, problem.model.options().exact_hessian != Some(false));
            if self.core.is_solved(problem, budget) {
                return Ok(());
            }
            if !path.holds_barrier(budget) {
                self.lower_barrier(problem, path, budget)?;
            }
            self.advance(problem, Interior(path.barrier), budget)?;
            budget.show(|| [(Figure::Barrier, path.barrier)]);
        }
    }

    /// For as long as the point solves the barrier problem well enough.
    fn lower_barrier<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        path: &mut Path<T>,
        budget: &Budget<T>,
    ) -> Result<(), Status> {
        let floor = self.core.scale.min(T::ONE) * T::pick(FLOOR);
        let [power, least, most] = if has_equilibria(problem) { GENTLE_SHRINK } else { SHRINK }.map(T::of);
        while self.is_centered(problem, path.barrier, budget) {
            self.search.forget();
            if path.barrier <= floor {
                path.steps_on_the_floor += 1;
                return (path.steps_on_the_floor <= STEPS_ON_THE_FLOOR).then_some(()).ok_or(Status::NumericalError);
            }
            let shrink = (path.barrier / self.core.scale).powf(power).clamp(least, most);
            self.refresh_scale();
            path.barrier = (path.barrier * shrink).min(T::of(COLD[0]) * self.core.scale).max(floor);
            self.loosen_rows(problem, path, budget);
        }
        Ok(())
    }

    /// Starts slacks and multipliers at the point that a restoration has reached.
    #[cold]
    fn return_to_path<M: Needs<T>>(&mut self, problem: &Problem<T, M>, path: &Path<T>, budget: &Budget<T>) {
        self.loosen_rows(problem, path, budget);
        self.start_slacks(T::of(COLD[1]).min(path.barrier / self.core.scale));
        let (Iterate { sides, slacks, .. }, most) = (&mut self.core.current, T::of(LARGEST_RETURN) * self.core.scale);
        (0..2).for_each(|side| vector::assign(sides[side], [slacks[side]], |[slack]| (path.barrier / slack).min(most)));
        self.estimate_multipliers(problem);
        self.begin_search(Interior(path.barrier), Ceiling::Low);
    }

    /// Gives rows an interior even where they only touch, by a little room that vanishes with ρ. Imposes s.
    fn loosen_rows<M: Needs<T>>(&mut self, problem: &Problem<T, M>, path: &Path<T>, budget: &Budget<T>) {
        let (core, n) = (&mut self.core, problem.shape().variables());
        let barrier = path.barrier / core.scale;
        let room = barrier.min(T::of(ROOM) * budget.settings.feasibility_tolerance);
        for (side, given) in [problem.lower, problem.upper].into_iter().enumerate() {
            vector::assign(&mut core.bounds[side][n..], [&given[n..], &core.targets[n..]], |[bound, target]| {
                if target.is_nan() { bound - gap(side, room, T::ZERO) } else { gap(side, -T::INFINITY, T::ZERO) }
            });
        }
        if has_equilibria(problem) {
            let relaxation = path.spread * barrier.powf(T::of(RELAXATION_POWER));
            each_relaxed(problem, |place| core.bounds[1][place] = relaxation);
        }
    }

    /// Gives each side its gap as its slack. A row that is not `margin` inside its bounds counts as if it were.
    pub(super) fn start_slacks(&mut self, margin: T) {
        let (Iterate { image, slacks, .. }, n) = (&mut self.core.current, self.core.gradient.len());
        let [lower, upper] = self.core.bounds.each_ref().map(|bounds| &**bounds);
        for (side, slacks) in slacks.iter_mut().enumerate() {
            for (first, last, margin) in [(0, n, T::ZERO), (n, lower.len(), margin)] {
                let entries = [&image[first..], &lower[first..], &upper[first..]];
                vector::assign(&mut slacks[first..last], entries, |[value, lower, upper]| {
                    let (value, bound) = (inside(value, [lower, upper], margin), if side == 0 { lower } else { upper });
                    if bound.is_finite() { gap(side, value, bound).max(T::EPSILON * value.abs()) } else { T::ONE }
                });
            }
        }
    }

    /// Whether the barrier problem is solved well enough to lower ρ.
    fn is_centered<M: Needs<T>>(&self, problem: &Problem<T, M>, barrier: T, budget: &Budget<T>) -> bool {
        let (core, (dual_limit, primal_limit)) = (&self.core, self.core.aims(problem, budget));
        let (allowed, typical) = (T::of(CENTERED) * barrier / core.scale, core.multiplier_scale().max(core.scale));
        let rough = T::of(ROUGHLY_CENTERED) * (barrier / core.scale).sqrt() * T::from_bool(has_equilibria(problem));
        let dual_limit = (allowed.max(rough) * typical).max(T::HALF * core.strictness * dual_limit);
        let primal_limit = allowed.max(T::of(WELL_FEASIBLE) * primal_limit);
        let is_side_centered = |side: usize| {
            let entries =
                [&*core.bounds[side], core.current.image, core.current.sides[side], core.current.slacks[side]];
            let errors = |[primal, product]: [T; 2], [bound, value, multiplier, slack]: [T; 4]| {
                let (residual, off) = ((gap(side, value, bound) - slack).abs(), multiplier.fma(slack, -barrier).abs());
                let residual = if residual > T::HALF * slack { residual } else { T::ZERO };
                if bound.is_finite() { [primal.max(residual), product.max(off)] } else { [primal, product] }
            };
            let [primal, product] = vector::reduce(entries, errors, T::max);
            primal <= primal_limit && product <= allowed * typical
        };
        vector::norm(core.stationarity) <= dual_limit
            && core.relaxed_violation() <= primal_limit
            && (0..2).all(is_side_centered)
    }
}
