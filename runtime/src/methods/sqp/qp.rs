//! The QP of one step, by a primal-dual active-set method on the stages.
//!
//! Each round holds the active constraints, sweeps once, and then changes all that are wrong. An active constraint is a
//! stiff spring around its last multiplier, as in stabilized SQP. So dependent constraints do no harm, and a QP that is
//! infeasible has the step that violates least.

use super::interior::Interior;
use crate::linalg::Arena;
use crate::methods::system::{Linearization, System, shifts};
use crate::model::{Problem, Settings, Shape, Step};
use crate::scalar::{ByPrecision, Real, vector};
use core::ops::Range;

/// The stiffness of states and rows, beside the cost's curvature. The cost to go keeps half of its digits under it.
const STIFFNESS: ByPrecision = ByPrecision(1e8, 1e4);
/// That of an input, over its range. It is only a pivot, so the limit is the rounding in its multiplier.
const INPUT_STIFFNESS: ByPrecision = ByPrecision(1e11, 1e5);
/// A narrower range counts as this one.
const NARROWEST: f64 = 1e-6;
/// The share of the gradient that stands in for the curvature of a cost that is nearly linear.
const SLOPE_SHARE: f64 = 1e-3;
/// The shift that every Hessian has, beside the cost's curvature.
const LEAST_SHIFT: ByPrecision = ByPrecision(1e-12, 1e-7);
/// A constraint begins as active if its multiplier outweighs its gap by this, beside the cost's curvature.
const HOLD: f64 = 1e-3;
/// The share of each tolerance by which a constraint must be wrong to change sides.
const INDIFFERENCE: f64 = 1e-2;
/// Roundings in a multiplier, of the force that the stiffness has over the step.
const ROUNDINGS: f64 = 4.0;
/// A violation below this share of the step is lost in the error of the linearization.
const NEGLIGIBLE: ByPrecision = ByPrecision(1e-6, 1e-3);
/// Springs that move to their multipliers must leave less than this share of the violation, or the QP is infeasible.
const LEAST_GAIN: f64 = 0.9;
/// Rounds that may change no fewer constraints than an earlier one: at first, and after an interior step.
const PATIENCE: [u32; 2] = [3, 0];

/// Why a QP has no step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Its Hessian is not positive definite along the active constraints.
    Indefinite,
    NotFinite,
}

pub struct Qp<'a, T> {
    pub system: System<'a, T>,
    pub gradient: &'a mut [T],
    /// How far each variable and row may fall, and how far it may rise.
    pub room: [&'a mut [T]; 2],
    pub defects: &'a mut [T],
    /// The step of the first node, where that is given.
    pub start: &'a mut [T],
    /// The solution: the step of variables and rows, and the new multipliers.
    pub change: &'a mut [T],
    pub duals: &'a mut [T],
    /// −1 where the lower bound is active, 1 where the upper one is, and otherwise 0.
    pub(super) sides: &'a mut [T],
    pub(super) stiffness: &'a mut [T],
    /// How far the last multipliers stretch the springs.
    stretch: &'a mut [T],
    pub(super) weights: &'a mut [T],
    pub(super) ones: &'a mut [T],
    pub(super) scratch: &'a mut [T],
    /// The `change` and the `duals` that have violated least so far.
    best: [&'a mut [T]; 2],
    least_violation: T,
    pub(super) interior: Interior<'a, T>,
    /// The size of the cost's curvature.
    pub scale: T,
    /// The Hessian's shift, and the last one that the inertia asked for.
    pub shift: T,
    pub regularization: T,
    /// Whether the shift may grow.
    pub may_shift: bool,
    pub factorizations_left: u32,
}

impl<'a, T: Real> Qp<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        Self {
            system: System::new(model, arena),
            gradient: arena.take(n),
            room: [arena.take(bounded), arena.take(bounded)],
            defects: arena.take(shape.dynamics()),
            start: arena.take(if shape.free_start { 0 } else { shape.states }),
            change: arena.take(all),
            duals: arena.take(all),
            sides: arena.take(bounded),
            stiffness: arena.take(bounded),
            stretch: arena.take(bounded),
            weights: arena.take(bounded),
            ones: arena.take(n),
            scratch: arena.take(bounded),
            best: [arena.take(bounded), arena.take(all)],
            least_violation: T::INFINITY,
            interior: Interior::new(bounded, arena),
            scale: T::ONE,
            shift: T::ZERO,
            regularization: T::ZERO,
            may_shift: true,
            factorizations_left: 0,
        }
    }

    /// Sets the scale and the stiffness from the derivatives at hand. `hardness` is a factor on that of states and rows.
    pub fn weigh<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, hardness: T) {
        let (shape, n) = (problem.shape(), problem.shape().variables());
        self.ones[..n].iter_mut().enumerate().for_each(|(i, entry)| *entry = vector::scattered(i, 0));
        self.system.hessian_times(problem, self.ones, self.change);
        let size = vector::norm(&self.change[..n]).max(T::of(SLOPE_SHARE) * vector::norm(&self.gradient[..n]));
        self.scale = size.select(size, T::ONE);
        self.ones[..n].fill(T::ONE);
        self.stiffness[..shape.bounded()].fill(hardness * T::pick(STIFFNESS) * self.scale);
        for inputs in (0..shape.steps).map(|step| shape.inputs_of(step)) {
            let bounds = [&problem.lower[inputs.start..], &problem.upper[inputs.start..]];
            vector::update(&mut self.stiffness[inputs], bounds, |least, [lower, upper]| {
                let range = if (upper - lower).is_finite() && lower < upper { upper - lower } else { T::ONE };
                least.max(T::pick(INPUT_STIFFNESS) * self.scale / (range * range).max(T::of(NARROWEST * NARROWEST)))
            });
        }
    }

    /// Begins at the point whose variables, rows and defects are `image`.
    pub fn place<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, image: &[T]) {
        let (shape, bounded) = (problem.shape(), problem.shape().bounded());
        for (room, bounds) in self.room.iter_mut().zip([problem.lower, problem.upper]) {
            vector::assign(&mut room[..bounded], [bounds, image], |[bound, value]| bound - value);
        }
        self.defects[..shape.dynamics()].copy_from_slice(&image[bounded..shape.multipliers()]);
        self.start.fill(T::ZERO);
    }

    /// Takes those constraints for active that a multiplier holds, and the variables that the cost presses to a bound.
    pub fn guess_sides<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, multipliers: &[T], is_warm: bool) {
        let (n, hold) = (problem.shape().variables(), T::of(HOLD) * self.scale);
        let side = |[y, down, up]: [T; 3]| {
            T::from_bool((y > (hold * up).max(T::ZERO)) | (down == up))
                - T::from_bool((y < (hold * down).min(T::ZERO)) & (down != up))
        };
        vector::assign(&mut self.sides[..problem.shape().bounded()], [multipliers, self.room[0], self.room[1]], side);
        if !is_warm {
            vector::update(
                &mut self.sides[..n],
                [self.gradient, self.room[0], self.room[1]],
                |side, [slope, down, up]| {
                    let is_pressed = if slope > T::ZERO { down >= T::ZERO } else { up <= T::ZERO };
                    if side == T::ZERO && is_pressed { -slope.sign() } else { side }
                },
            );
        }
    }

    /// Readies a solve whose springs have these multipliers at rest, and whose Hessian is shifted by `damping`.
    pub fn reset<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, multipliers: &[T], damping: T) {
        let stretch = &mut self.stretch[..problem.shape().bounded()];
        vector::assign(stretch, [multipliers, self.stiffness], |[y, stiffness]| y / stiffness);
        self.shift = T::pick(LEAST_SHIFT).max(damping) * self.scale;
    }

    /// Whether the Hessian has no shift worth the name.
    pub fn is_unshifted(&self) -> bool {
        self.shift <= T::pick(LEAST_SHIFT) * self.scale
    }

    /// Factorizes for the weights.
    #[inline(never)]
    pub(super) fn factor<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> Result<(), Failure> {
        let mut larger = shifts(self.shift, self.regularization, self.scale);
        loop {
            self.factorizations_left = self.factorizations_left.checked_sub(1).ok_or(Failure::Indefinite)?;
            if self.system.factor(problem, (self.shift, self.ones), self.weights) {
                return Ok(());
            }
            self.shift = self.may_shift.then(|| larger.next()).flatten().ok_or(Failure::Indefinite)?;
            self.regularization = self.shift;
        }
    }

    /// The backward sweep. `duals` holds where each weight pulls.
    #[inline(never)]
    pub(super) fn reduce<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let shape = problem.shape();
        vector::assign(&mut self.duals[shape.bounded()..shape.multipliers()], [self.defects], |[defect]| -defect);
        vector::assign(&mut self.change[..shape.variables()], [self.gradient], |[slope]| -slope);
        self.system.reduce(problem, self.weights, self.change, self.duals);
    }

    #[inline(never)]
    pub(super) fn expand<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) {
        let start = &self.start[..if problem.shape().free_start { 0 } else { problem.shape().states }];
        self.system.expand(problem, (self.weights, start), self.change, self.duals);
    }

    /// The part of a round that does not depend on the first node.
    #[inline(never)]
    pub fn begin<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> Result<(), Failure> {
        let bounded = problem.shape().bounded();
        vector::assign(&mut self.weights[..bounded], [self.sides, self.stiffness], |[side, weight]| {
            side.abs() * weight
        });
        let entries = [&*self.sides, self.room[0], self.room[1], self.stretch];
        vector::assign(&mut self.duals[..bounded], entries, |[side, down, up, stretch]| {
            side.select(if side > T::ZERO { up } else { down } - stretch, T::ZERO)
        });
        self.factor(problem)?;
        self.reduce(problem);
        Ok(())
    }

    /// Finishes the round that was begun, and takes as many more as are needed and allowed.
    #[inline(never)]
    pub fn finish<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        settings: Settings<T>,
        expired: &mut dyn FnMut() -> bool,
    ) -> Result<Step, Failure> {
        let (bounded, all) = (problem.shape().bounded(), problem.shape().multipliers());
        let (mut fewest, mut patience, mut settled) = (T::INFINITY, PATIENCE[0], T::INFINITY);
        (self.least_violation, self.interior.has_begun) = (T::INFINITY, false);
        loop {
            self.expand(problem);
            let (length, violation) = self.measure(bounded);
            if !(length + vector::norm(&self.duals[..all])).is_finite() {
                return Err(Failure::NotFinite);
            }
            let enough = (T::of(INDIFFERENCE) * settings.feasibility_tolerance).max(T::pick(NEGLIGIBLE) * length);
            let changes = self.change_sides(problem.shape(), settings);
            if changes == T::ZERO {
                if violation <= enough || violation > T::of(LEAST_GAIN) * settled {
                    return Ok(self.conclude(bounded, violation <= enough.max(settings.feasibility_tolerance)));
                }
                settled = violation;
                vector::assign(&mut self.stretch[..bounded], [self.duals, self.stiffness], |[y, weight]| y / weight);
            }
            self.keep_if_best(bounded, violation.max(enough));
            if changes >= fewest && changes > T::ZERO {
                if patience == 0 {
                    match self.follow_interior(problem, (settings, enough), expired) {
                        Ok(Some(is_feasible)) => return Ok(self.conclude(bounded, is_feasible)),
                        Ok(None) => (fewest, patience) = (T::INFINITY, PATIENCE[1]),
                        Err(failure) => return self.cut_off(bounded, failure),
                    }
                } else {
                    patience -= 1;
                }
            } else if changes > T::ZERO {
                fewest = changes;
            }
            if expired() {
                self.factorizations_left = 0;
            }
            if let Err(failure) = self.begin(problem) {
                return self.cut_off(bounded, failure);
            }
        }
    }

    /// The largest entry of the step, and its largest violation.
    #[inline(always)]
    pub(super) fn measure(&self, bounded: usize) -> (T, T) {
        let entries = [&self.change[..bounded], self.room[0], self.room[1]];
        (vector::norm(entries[0]), vector::largest(entries, |[change, down, up]| vector::excess(change, down, up)))
    }

    /// Frees what its multiplier pulls inside, and holds what is violated. Returns how many those are.
    #[inline(always)]
    fn change_sides(&mut self, shape: &Shape, settings: Settings<T>) -> T {
        let bounded = shape.bounded();
        let [weak, near] = [settings.tolerance, settings.feasibility_tolerance].map(|own| T::of(INDIFFERENCE) * own);
        // The weights are written afresh before they are needed again.
        let entries = [&*self.sides, self.change, self.duals, self.room[0], self.room[1], self.stiffness];
        vector::assign(&mut self.weights[..bounded], entries, |[side, change, y, down, up, stiffness]| {
            let noise = (T::of(ROUNDINGS) * T::EPSILON * stiffness).fma(change.abs(), weak);
            let kept = if (side * y >= -noise) | (down == up) { side } else { T::ZERO };
            side.select(kept, T::from_bool(change > up + near) - T::from_bool(change < down - near))
        });
        if vector::sum([&self.sides[..bounded], self.weights], |[old, new]| old.select(T::ZERO, new.abs())) > T::ONE {
            self.keep_peaks(shape);
        }
        self.adopt_sides(bounded)
    }

    /// Holding a state or a row at one node also moves it at the nodes nearby, so to hold them all would take far too
    /// much. Of the new sides, this keeps those where the violation peaks.
    #[inline(always)]
    fn keep_peaks(&mut self, shape: &Shape) {
        let (n, bounded) = (shape.variables(), shape.bounded());
        let entries = [&*self.change, self.room[0], self.room[1]];
        vector::assign(&mut self.scratch[..bounded], entries, |[change, down, up]| vector::excess(change, down, up));
        let mut thin = |places: Range<usize>, distance: usize, first: usize| {
            let (old, new) = (&self.sides[places.clone()], &mut self.weights[places.clone()]);
            let excess = &self.scratch[places];
            for i in 0..new.len() {
                let is_above = |j: usize| excess.get(j).is_some_and(|&other| other > excess[i]);
                if old[i] == T::ZERO
                    && new[i] != T::ZERO
                    && i % distance < first
                    && (is_above(i.wrapping_sub(distance)) || is_above(i + distance))
                {
                    new[i] = T::ZERO;
                }
            }
        };
        thin(0..n, shape.stride(), shape.states);
        thin(n..n + shape.steps * shape.rows, shape.rows, shape.rows);
    }

    /// Makes the sides that wait in the weights the present ones, and returns how many differ.
    #[inline(always)]
    pub(super) fn adopt_sides(&mut self, bounded: usize) -> T {
        let changes = vector::sum([&self.sides[..bounded], self.weights], |[old, new]| (new - old).abs());
        self.sides[..bounded].copy_from_slice(&self.weights[..bounded]);
        changes
    }

    pub(super) fn keep_if_best(&mut self, bounded: usize, violation: T) {
        if violation <= self.least_violation {
            self.least_violation = violation;
            self.best[0].copy_from_slice(&self.change[..bounded]);
            self.best[1].copy_from_slice(self.duals);
        }
    }

    /// Clears the multipliers that rounding has given the wrong sign. Those of an infeasible QP measure only the
    /// stiffness, so no more than their signs is kept.
    #[inline(always)]
    fn conclude(&mut self, bounded: usize, is_feasible: bool) -> Step {
        vector::update(&mut self.duals[..bounded], [self.sides, self.room[0], self.room[1]], |y, [side, down, up]| {
            if (side * y > T::ZERO) | (down == up) { y } else { T::ZERO }
        });
        if !is_feasible {
            self.keep_only_signs();
        }
        if is_feasible { Step::Complete } else { Step::Infeasible }
    }

    fn keep_only_signs(&mut self) {
        let factor = self.scale / vector::norm(self.duals).max(self.scale);
        vector::update(self.duals, [], |y, []| factor * y);
    }

    /// Falls back on the step that has violated least, if the `failure` was only for want of factorizations.
    #[cold]
    fn cut_off(&mut self, bounded: usize, failure: Failure) -> Result<Step, Failure> {
        if self.factorizations_left > 0 && !self.may_shift && failure == Failure::Indefinite {
            return Err(failure);
        }
        self.change[..bounded].copy_from_slice(self.best[0]);
        self.duals.copy_from_slice(self.best[1]);
        self.keep_only_signs();
        Ok(Step::CutOff)
    }
}
