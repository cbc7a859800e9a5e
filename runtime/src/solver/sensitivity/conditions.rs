//! The KKT conditions near a solution, and their derivative in the parameters.
//!
//! That is a central difference of the check's own kernel, so a crate needs no kernel for it, and tables, bounds and sets
//! may depend on parameters as freely as they do in a solve.

use super::{Study, Workspace};
use crate::audit::{Audited, Weights, simulate};
use crate::model::sets::{Set, SetKind};
use crate::scalar::{ByPrecision, Real, vector};
use crate::solver::Start;

/// The length of a difference beside what it moves: about the cube root of the precision.
pub const NUDGE: ByPrecision = ByPrecision(1e-5, 4e-3);
/// A difference is too long if its two halves differ by more than this share, and by more than so many roundings.
const BEND: ByPrecision = ByPrecision(1e-3, 1e-1);
const ROUNDINGS: f64 = 10.0;
/// It is then divided by this, until it is shorter by the next than the smallest parameter asks for.
const SHORTENING: f64 = 30.0;
const SHORTEST: ByPrecision = ByPrecision(1e3, 1e1);
/// How far from a set its projection is probed, beside its members: far enough for a difference to stay outside, and for
/// a union of boxes near enough to stay with one of them.
const FROM_CURVED_SET: f64 = 5e-2;
const FROM_BOXES: ByPrecision = ByPrecision(1e-3, 2e-2);

/// The σ in a set's condition v = P(v + y/σ), for a Hessian of this `size`.
pub fn set_stiffness<T: Real>(set: &Set<T>, multipliers: &[T], size: T) -> T {
    let is_curved = matches!(set.kind, SetKind::Ball | SetKind::Cone | SetKind::Custom);
    (vector::norm(multipliers) / if is_curved { T::of(FROM_CURVED_SET) } else { T::pick(FROM_BOXES) }).max(size)
}

impl<T: Real, M: Audited<T>> Study<'_, '_, T, M> {
    /// A value of a variable in the solver's units.
    fn entered(&self, variable: usize, value: T) -> T {
        let (shape, units) = (self.model.shape(), self.model.structure().units);
        units.map_or(value, |units| (value - T::of(units.center(shape, variable))) / T::of(units.size(shape, variable)))
    }

    /// Those of a variable or a row, for the parameters in place.
    pub(super) fn bounds(&self, place: usize) -> [T; 2] {
        let bounds = [self.engine.lower[place], self.engine.upper[place]];
        match self.model.shape() {
            shape if place >= shape.variables() => bounds,
            shape if self.factors.simulates() && shape.is_simulated(place) => [-T::INFINITY, T::INFINITY],
            _ => bounds.map(|bound| self.entered(place, bound)),
        }
    }

    /// A variable or a row, as it was last evaluated.
    pub(super) fn value(&self, place: usize) -> T {
        place
            .checked_sub(self.model.shape().variables())
            .map_or_else(|| self.work.point[place], |row| self.work.at.values[row])
    }

    /// One of the solution's.
    pub(super) fn multiplier(&self, place: usize) -> T {
        let problem = self.engine.problem(self.model);
        self.engine.multipliers[place] * problem.unit(place) / problem.cost_unit()
    }

    /// The same if it is active, moved along the step.
    fn active_multiplier(&self, place: usize, along: T) -> T {
        let is_active = self.work.weights.get(place).is_none_or(|&weight| weight > T::ZERO);
        if !is_active {
            return T::ZERO;
        }
        self.multiplier(place) + along * self.work.forces.get(place).copied().unwrap_or(T::ZERO)
    }

    /// Puts the solution's parameters in place, plus `length` times the change.
    fn move_parameters(&mut self, length: T) {
        let (shared, own) =
            (&mut self.engine.parameters[..self.work.parameters[0].len()], &mut *self.engine.stage_parameters);
        own.fill(T::ZERO);
        (self.change)(shared, own);
        for (moved, given) in [shared, own].into_iter().zip(&self.work.parameters) {
            vector::update(moved, [given], |change, [given]| length.select(given + length * change, given));
        }
        self.engine.instantiate(self.model, Start::Warm);
    }

    /// Evaluates the problem at the solution, or with `follows` so far along the step as the parameters have moved.
    pub(super) fn evaluate(&mut self, length: T, follows: bool) {
        let (shape, along) = (self.model.shape(), if follows { length } else { T::ZERO });
        let problem = self.engine.problem(self.model);
        for i in 0..shape.variables() {
            let moved = if follows && !problem.is_given(i) { along * self.work.step[i] } else { T::ZERO };
            self.work.point[i] = self.entered(i, self.engine.variables[i]) + moved;
        }
        for place in shape.variables()..shape.multipliers() {
            self.work.point[place] = self.active_multiplier(place, along);
        }
        let Workspace { point, auditor, at, .. } = &mut *self.work;
        if self.factors.simulates() {
            let (variables, multipliers) = point.split_at_mut(shape.variables());
            multipliers[shape.all_rows()..].fill(T::ZERO);
            simulate(&problem, variables, multipliers, at);
        }
        // It may hold the matrices of other parameters.
        auditor.forget();
        auditor.evaluate(&problem, point, Weights { cost: T::ONE, multipliers: point, total_time: T::ZERO }, at);
    }

    /// Adds `factor` times what the conditions lack to the right-hand side. Returns one number that any change in them is
    /// likely to show in.
    fn add_conditions(&mut self, factor: T, along: T) -> T {
        let (shape, problem, mut signature) = (self.model.shape(), self.engine.problem(self.model), T::ZERO);
        let (n, bounded) = (shape.variables(), shape.bounded());
        let mut add = |sums: &mut [T], place: usize, seed: u32, lack: T| {
            sums[place] += factor * lack;
            signature += vector::scattered::<T>(place, seed) * lack;
        };
        let scale = -T::ONE / self.known.size;
        for i in (0..n).filter(|&i| !problem.is_given(i)) {
            add(self.work.image, i, 0, scale * (self.work.at.gradient[i] + self.active_multiplier(i, along)));
        }
        for place in 0..bounded {
            let (side, is_active) = (self.work.sides[place], self.work.weights[place] > T::ZERO);
            if !is_active && side.abs() <= T::ONE {
                continue;
            }
            let lack = self.bounds(place)[usize::from(side > T::ZERO)] - self.value(place);
            if lack.abs() != T::INFINITY {
                add(self.work.duals, place, 1, lack);
            }
        }
        let Workspace { point, at, members, duals, .. } = &mut *self.work;
        for place in bounded..if self.factors.simulates() { 0 } else { shape.multipliers() } {
            add(duals, place, 1, -at.values[place - n]);
        }
        problem.each_set(|set, places| {
            let (values, multipliers) = (&at.values[places.start - n..places.end - n], &point[places.clone()]);
            let (stiffness, nearest) = (set_stiffness(&set, multipliers, self.known.size), &mut members[..set.length]);
            vector::assign(nearest, [values, multipliers], |[value, y]| value + y / stiffness);
            set.project(nearest, problem.model);
            places.enumerate().for_each(|(i, place)| add(duals, place, 1, nearest[i] - values[i]));
        });
        signature
    }

    fn clear_right_side(&mut self) {
        self.work.image.fill(T::ZERO);
        self.work.duals.fill(T::ZERO);
    }

    /// The gradient counts by the step that it asks for, until it is solved with.
    fn finish_right_side(&mut self) {
        vector::update(self.work.image, [], |lack, []| lack * self.known.size);
    }

    /// Makes the conditions at the solution the right-hand side.
    pub(super) fn pose_conditions(&mut self) {
        self.work.forces.fill(T::ZERO);
        self.evaluate(T::ZERO, false);
        self.clear_right_side();
        self.known.signature = self.add_conditions(T::ONE, T::ZERO);
        self.finish_right_side();
        let sum = |values: &[T]| vector::sum([values], |[value]| value.abs());
        let Workspace { point, at, .. } = &*self.work;
        let (variables, multipliers) = point.split_at(at.gradient.len());
        self.known.magnitude =
            sum(variables) + sum(at.values) + (sum(multipliers) + sum(at.gradient)) / self.known.size;
    }

    /// Makes a difference of this `length` the right-hand side, and returns the signatures at its ends. Unless it `follows`
    /// the step, it begins one, with the given states and those that they are simulated from.
    fn difference(&mut self, length: T, follows: bool) -> [T; 2] {
        self.clear_right_side();
        if !follows {
            self.work.step.fill(T::ZERO);
        }
        let signatures = [length, -length].map(|length| {
            self.move_parameters(length);
            self.evaluate(length, follows);
            let factor = T::HALF / length;
            if !follows {
                vector::update(self.work.step, [self.work.point], |sum, [x]| sum + factor * x);
            }
            self.add_conditions(factor, if follows { length } else { T::ZERO })
        });
        self.finish_right_side();
        self.move_parameters(T::ZERO);
        signatures
    }

    /// The lengths that move no parameter by more than a nudge: if each counts as no smaller than 1, and as it is.
    fn lengths(&mut self) -> [T; 2] {
        let (shared, own) =
            (&mut self.engine.parameters[..self.work.parameters[0].len()], &mut *self.engine.stage_parameters);
        own.fill(T::ZERO);
        (self.change)(shared, own);
        let rate = |size: fn(T) -> T| {
            let of = |change: &[T], given: &[T]| {
                vector::largest([change, given], |[change, given]| change / size(given.abs()))
            };
            of(shared, self.work.parameters[0]).worst(of(own, self.work.parameters[1]))
        };
        [rate(|size| size.max(T::ONE)), rate(|size| size.select(size, T::ONE))]
            .map(|rate| T::pick(NUDGE) / rate.select(rate, T::ONE))
    }

    /// Makes the derivative along the change the right-hand side. Returns the length of its difference, and whether the
    /// conditions are smooth there.
    pub(super) fn differentiate_conditions(&mut self) -> (T, bool) {
        let [longest, relative] = self.lengths();
        let mut length = longest;
        while length * T::pick(SHORTEST) >= relative && length > T::ZERO {
            let [ahead, behind] = self.difference(length, false).map(|signature| signature - self.known.signature);
            let rounding = T::of(ROUNDINGS) * T::EPSILON * self.known.magnitude;
            if (ahead + behind).abs() <= T::pick(BEND).fma((ahead - behind).abs(), rounding) {
                return (length, true);
            }
            length = length / T::of(SHORTENING);
        }
        self.difference(longest, false);
        (longest, false)
    }

    /// Makes what the step leaves of that derivative the right-hand side.
    pub(super) fn differentiate_along_step(&mut self, length: T) {
        self.difference(length.min(T::pick(NUDGE) / vector::norm(self.work.step)), true);
    }
}
