//! Newton's method on perturbed KKT conditions, with multiple shooting.
//!
//! `ipm` and `nip` share the step, its regularization, the line search and the stopping test. They differ in
//! how they smooth each inequality's complementarity, and in how they drive that smoothing to zero.

mod merit;
mod step;
mod stopping;
mod watchdog;

pub use merit::Backtracking;
pub use watchdog::Watchdog;

use crate::linalg::Arena;
use crate::methods::system::{Linearization, System};
use crate::model::{Point, Problem, Shape};
use crate::scalar::{ByPrecision, Real, vector};

/// The weight that stands in for an exact equality, and the least shift of the Hessian: both as far as rounding allows.
pub const EQUALITY_WEIGHT: ByPrecision = ByPrecision(1e9, 1e4);
const LEAST_SHIFT: ByPrecision = ByPrecision(1e-10, 1e-6);

/// One side of one constraint.
#[derive(Clone, Copy)]
pub struct Side<T> {
    pub gap: T,
    pub multiplier: T,
    /// Only for a smoothing that keeps slacks of its own.
    pub slack: T,
}

/// A smoothed form of `gap ≥ 0`, `multiplier ≥ 0`, `gap·multiplier = 0`.
pub trait Smoothing<T: Real>: Copy {
    /// Whether a step also removes the residuals, and does not merely follow a change in the smoothing.
    const CORRECTS: bool = true;

    /// The side's part in the infeasibility.
    fn residual(self, side: Side<T>) -> T;

    /// W and e in Newton's equation `Δmultiplier = e − W·Δgap`.
    fn linearize(self, side: Side<T>) -> (T, T);

    /// The multiplier after a step whose first-order effect is `change`.
    #[inline(always)]
    fn advance(self, multiplier: T, change: T) -> T {
        multiplier + change
    }

    /// The largest share of the step that may be taken.
    #[inline(always)]
    fn longest(self, _work: &mut Workspace<T>) -> T {
        T::ONE
    }

    /// Completes the trial point at `share` of the step, whose variables are in place.
    #[inline(always)]
    fn move_sides(self, work: &mut Workspace<T>, shape: &Shape, share: T) {
        for side in 0..2 {
            let entries = [&*work.current.sides[side], work.side_changes[side]];
            vector::assign(&mut work.trial.sides[side][..shape.bounded()], entries, |[multiplier, change]| {
                self.advance(multiplier, share * change)
            });
        }
    }

    /// Adjusts the trial point once its rows are known.
    #[inline(always)]
    fn settle(self, _work: &mut Workspace<T>, _shape: &Shape) {}

    /// What the sides add to the cost in the merit function, up to a constant.
    fn barrier(self, _point: &Iterate<T>) -> T {
        T::ZERO
    }

    /// The derivative of that along the step.
    fn barrier_slope(self, _work: &Workspace<T>) -> T {
        T::ZERO
    }
}

/// A primal-dual point with its values.
pub struct Iterate<'a, T> {
    /// `[variables | rows | defects]`
    pub image: &'a mut [T],
    /// The multipliers of lower and of upper sides; 1 where there is no such side.
    pub sides: [&'a mut [T]; 2],
    /// Their slacks, where the smoothing keeps any; 1 where there is no such side.
    pub slacks: [&'a mut [T]; 2],
    /// The multipliers of equalities and dynamics, in their places among all multipliers.
    pub equalities: &'a mut [T],
    pub cost: T,
}

impl<'a, T: Real> Iterate<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, arena: &mut Arena<'a, T>) -> Self {
        let (bounded, all) = (shape.bounded(), shape.multipliers());
        Self {
            image: arena.take(all),
            sides: [arena.take(bounded), arena.take(bounded)],
            slacks: [arena.take(bounded), arena.take(bounded)],
            equalities: arena.take(all),
            cost: T::ZERO,
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.image.copy_from_slice(other.image);
        for side in 0..2 {
            self.sides[side].copy_from_slice(other.sides[side]);
            self.slacks[side].copy_from_slice(other.slacks[side]);
        }
        self.equalities.copy_from_slice(other.equalities);
        self.cost = other.cost;
    }
}

impl<T: Real> Side<T> {
    /// From a value, its lower (0) or upper (1) bound, the multiplier and the slack. All are 1 without a bound.
    #[inline(always)]
    pub fn new(side: usize, [value, bound, multiplier, slack]: [T; 4]) -> Self {
        Self { gap: if bound.is_finite() { gap(side, value, bound) } else { T::ONE }, multiplier, slack }
    }
}

/// The nearest value that is inside its bounds by `margin` of their size, or of their range if that is less.
#[inline(always)]
pub fn inside<T: Real>(value: T, [lower, upper]: [T; 2], margin: T) -> T {
    let room = |bound: T| if bound.is_finite() { margin * bound.abs().max(T::ONE).min(upper - lower) } else { T::ZERO };
    value.clamp(lower + room(lower), upper - room(upper))
}

/// The distance to a lower (0) or an upper (1) bound, positive inside.
#[inline(always)]
pub fn gap<T: Real>(side: usize, value: T, bound: T) -> T {
    if side == 0 { value - bound } else { bound - value }
}

pub struct Workspace<'a, T> {
    pub system: System<'a, T>,
    pub current: Iterate<'a, T>,
    pub trial: Iterate<'a, T>,
    /// The bounds of lower and upper sides; infinite where there is none, as in an equality.
    pub bounds: [&'a mut [T]; 2],
    /// The value that each equality must have, and NaN for anything else.
    pub targets: &'a mut [T],
    /// The net multiplier of every bound, row and defect.
    pub multipliers: &'a mut [T],
    /// Of the cost, and of the Lagrangian.
    pub gradient: &'a mut [T],
    pub stationarity: &'a mut [T],
    pub weights: &'a mut [T],
    /// The image that the step is computed from: the current one, unless it was corrected for curvature.
    pub origin: &'a mut [T],
    /// The Newton step: of the image, the net multipliers and the sides' multipliers.
    pub change: &'a mut [T],
    pub duals: &'a mut [T],
    pub side_changes: [&'a mut [T]; 2],
    /// The share of their step that the sides' multipliers take, where it is not that of the rest.
    pub dual_share: T,
    /// All ones: the shape of the regularization.
    pub ones: &'a mut [T],
    /// A quadratic problem's linear cost, its rows and defects at zero, and its cost there.
    pub slope: &'a mut [T],
    pub offsets: &'a mut [T],
    pub constant: T,
    /// The units of the tests and of the regularization, which are all 1 in the papers: the size of the cost, the same
    /// for complementarity, and the share of the tolerance to aim for.
    pub scale: T,
    pub cost_unit: T,
    pub strictness: T,
    pub equality_weight: T,
    pub least_shift: T,
    /// A shift of the Hessian that a line search asks for.
    pub damping: T,
    /// The last shift that the inertia asked for.
    pub regularization: T,
    /// Whether the Hessian is the exact one, and whether the last step found it so and definite without a shift.
    pub is_exact: bool,
    pub is_convex: bool,
    /// Whether a step is refined until it meets the linearized equalities, which a weight alone leaves a little off.
    pub refines: bool,
    pub has_equalities: bool,
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        let if_quadratic = usize::from(model.layout().quadratic);
        Self {
            system: System::new(model, arena),
            current: Iterate::new(shape, arena),
            trial: Iterate::new(shape, arena),
            bounds: [arena.take(bounded), arena.take(bounded)],
            targets: arena.take(bounded),
            multipliers: arena.take(all),
            gradient: arena.take(n),
            stationarity: arena.take(n),
            weights: arena.take(bounded),
            origin: arena.take(all),
            change: arena.take(all),
            duals: arena.take(all),
            side_changes: [arena.take(bounded), arena.take(bounded)],
            dual_share: T::ONE,
            ones: arena.take(n),
            slope: arena.take(if_quadratic * n),
            offsets: arena.take(if_quadratic * (all - n)),
            constant: T::ZERO,
            scale: T::ONE,
            cost_unit: T::ONE,
            strictness: T::ONE,
            equality_weight: T::pick(EQUALITY_WEIGHT),
            least_shift: T::pick(LEAST_SHIFT),
            damping: T::ZERO,
            regularization: T::ZERO,
            is_exact: false,
            is_convex: false,
            refines: false,
            has_equalities: true,
        }
    }

    /// Sorts the constraints into equalities and sides.
    pub fn load<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let given = [problem.lower, problem.upper];
        vector::assign(self.targets, given, |[lower, upper]| if lower == upper { lower } else { T::NAN });
        vector::assign(self.bounds[0], given, |[lower, upper]| if lower == upper { -T::INFINITY } else { lower });
        vector::assign(self.bounds[1], given, |[lower, upper]| if lower == upper { T::INFINITY } else { upper });
        self.has_equalities = self.targets.iter().fold(false, |any, target| any | !target.is_nan());
        self.ones.fill(T::ONE);
        self.change.fill(T::ZERO);
        if problem.model.layout().quadratic {
            self.constant = self.system.evaluate(problem, self.ones, self.offsets);
            self.system.linearize(problem, self.ones, &self.duals[self.ones.len()..], self.slope);
        }
    }

    /// Starts from `point`, with each variable at least `margin` inside its bounds. Says whether it is finite.
    pub fn begin<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>, margin: T) -> bool {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        vector::assign(
            &mut self.trial.image[..n],
            [point.variables, problem.lower, problem.upper],
            |[x, lower, upper]| x.clamp(lower, upper),
        );
        self.move_inside(n, margin);
        self.trial.equalities.copy_from_slice(point.multipliers);
        vector::update(&mut self.trial.equalities[..bounded], [self.targets], |y, [target]| {
            if target.is_nan() { T::ZERO } else { y }
        });
        self.trial.sides.iter_mut().chain(&mut self.trial.slacks).for_each(|side| side.fill(T::ONE));
        self.current.slacks.iter_mut().for_each(|side| side.fill(T::ONE));
        self.evaluate_trial(problem);
        core::mem::swap(&mut self.current, &mut self.trial);
        self.linearize(problem, false);
        (self.regularization, self.damping, self.is_convex) = (T::ZERO, T::ZERO, false);
        vector::norm(&[self.current.cost, vector::norm(self.gradient), vector::norm(self.current.image)]).is_finite()
    }

    /// Moves the trial point's `n` variables inside their bounds, by `margin` of the bound's size or of the range.
    pub fn move_inside(&mut self, n: usize, margin: T) {
        vector::update(&mut self.trial.image[..n], [self.bounds[0], self.bounds[1]], |x, [lower, upper]| {
            inside(x, [lower, upper], margin)
        });
    }

    /// Sets each side's multiplier from its gap and from the multiplier that `point` has for it.
    pub fn start_sides(&mut self, point: &Point<T>, start: impl Fn(T, T) -> T) {
        for side in 0..2 {
            vector::assign(
                self.current.sides[side],
                [self.current.image, self.bounds[side], point.multipliers],
                |[value, bound, y]| {
                    if bound.is_finite() {
                        start(gap(side, value, bound), (-gap(side, y, T::ZERO)).max(T::ZERO))
                    } else {
                        T::ONE
                    }
                },
            );
        }
    }

    /// Changes the multiplier of every side that exists.
    #[inline(always)]
    pub fn map_sides(&mut self, change: impl Fn(T) -> T) {
        for side in 0..2 {
            vector::update(self.current.sides[side], [self.bounds[side]], |multiplier, [bound]| {
                if bound.is_finite() { change(multiplier) } else { T::ONE }
            });
        }
    }

    /// Makes the trial point the current one.
    #[inline(always)]
    pub fn accept_trial(&mut self) {
        core::mem::swap(&mut self.current, &mut self.trial);
    }

    /// Whether the problem is defined at the trial point.
    #[inline(always)]
    pub fn is_trial_finite(&self) -> bool {
        (self.trial.cost + vector::norm(self.trial.image)).is_finite()
    }

    pub fn evaluate_trial<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let n = problem.shape().variables();
        self.trial.cost = if problem.model.layout().quadratic {
            self.system.complete_image(problem, self.trial.image);
            vector::add_scaled(&mut self.trial.image[n..], T::ONE, self.offsets);
            // The Newton step has been taken from the stationarity by now, so that is free to use.
            self.system.hessian_times(problem, self.trial.image, self.stationarity);
            self.constant
                + vector::sum([&self.trial.image[..n], self.stationarity, self.slope], |[x, hx, q]| {
                    x * T::HALF.fma(hx, q)
                })
        } else {
            let (variables, values) = self.trial.image.split_at_mut(n);
            self.system.evaluate(problem, variables, values)
        };
    }

    /// Computes the net multipliers and all derivatives at the current point.
    pub fn linearize<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, exact_hessian: bool) {
        let (n, all) = (problem.shape().variables(), problem.shape().multipliers());
        self.join_multipliers(problem.shape());
        if problem.model.layout().quadratic {
            self.system.hessian_times(problem, self.current.image, self.gradient);
            vector::add_scaled(self.gradient, T::ONE, self.slope);
        } else {
            // Gauss-Newton is the exact Hessian with the multipliers left out.
            if !exact_hessian {
                self.duals[n..all].fill(T::ZERO);
            }
            self.differentiate(problem, exact_hessian);
        }
        self.is_exact = exact_hessian || problem.model.layout().quadratic;
        problem.mask_fixed(self.gradient);
        self.system.transposed_times(problem, self.multipliers, self.stationarity);
        vector::add_scaled(&mut self.stationarity[..n], T::ONE, self.gradient);
        problem.mask_fixed(self.stationarity);
    }

    /// Stores the derivatives, with the constraints' curvature weighted by the multipliers or else by the duals.
    #[inline(never)]
    pub fn differentiate<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, by_multipliers: bool) {
        let weights = if by_multipliers { &*self.multipliers } else { &*self.duals };
        self.system.linearize(problem, self.current.image, &weights[problem.shape().variables()..], self.gradient);
    }

    /// Computes the net multipliers of the current point.
    #[inline(always)]
    pub fn join_multipliers(&mut self, shape: &Shape) {
        let (current, bounded, all) = (&self.current, shape.bounded(), shape.multipliers());
        let terms = [&*current.equalities, current.sides[0], current.sides[1], self.bounds[0], self.bounds[1]];
        vector::assign(&mut self.multipliers[..bounded], terms, |[equality, below, above, lower, upper]| {
            let present = |multiplier: T, bound: T| if bound.is_finite() { multiplier } else { T::ZERO };
            equality + present(above, upper) - present(below, lower)
        });
        self.multipliers[bounded..all].copy_from_slice(&current.equalities[bounded..all]);
    }
}
