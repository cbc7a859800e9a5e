//! The inequalities of an interior point: each lower or upper bound, with its slack and its multiplier.

use crate::model::{Model, Problem};
use crate::scalar::{Real, vector};
use core::ops::Range;

/// A bound this far off stands for none.
const OUT_OF_SIGHT: f64 = 1e19;

/// The lower or the upper bounds of the variables or of the rows, from the first that is finite to the last. Those
/// between that are none have a multiplier of 0 and a slack of 1.
pub struct Sides<'a, T> {
    /// Among all bounds.
    places: Range<usize>,
    /// 1 for lower bounds and −1 for upper ones.
    sign: T,
    bounds: &'a [T],
    slacks: &'a mut [T],
    multipliers: &'a mut [T],
    /// What a step aims the product of the two at, and once it is known, the multiplier's change.
    aims: &'a mut [T],
}

#[inline(always)]
pub fn is_inequality<T: Real>(bound: T, opposite: T) -> bool {
    (bound.abs() < T::of(OUT_OF_SIGHT)) & (bound != opposite)
}

/// The slack's change where the value moves by `change`.
#[inline(always)]
fn slack_change<T: Real>(sign: T, [bound, slack, multiplier, value, change]: [T; 5]) -> T {
    multiplier.select(sign * (value - bound + change) - slack, T::ZERO)
}

impl<'a, T: Real> Sides<'a, T> {
    /// All four kinds, with `memory` for the lower bounds and for the upper ones.
    pub fn all<M: Model<T>>(problem: &Problem<'a, T, M>, [of_lower, of_upper]: [[&'a mut [T]; 3]; 2]) -> [Self; 4] {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        let halves = |sign: T, bounds, memory: [&'a mut [T]; 3]| {
            let [(a, d), (b, e), (c, f)] = memory.map(|vector| vector.split_at_mut(n));
            [Self::new(sign, 0..n, bounds, [a, b, c]), Self::new(sign, n..bounded, bounds, [d, e, f])]
        };
        let [a, b] = halves(T::ONE, [problem.lower, problem.upper], of_lower);
        let [c, d] = halves(-T::ONE, [problem.upper, problem.lower], of_upper);
        [a, b, c, d]
    }

    /// Those among `places` in `bounds`, whose `opposite` ones show the equalities. `memory` begins at the first place.
    fn new(sign: T, places: Range<usize>, [bounds, opposite]: [&'a [T]; 2], memory: [&'a mut [T]; 3]) -> Self {
        let is_side = |&i: &usize| is_inequality(vector::entry(bounds, i), vector::entry(opposite, i));
        let first = places.clone().find(is_side).unwrap_or(places.end);
        let end = (first..places.end).rfind(is_side).map_or(first, |last| last + 1);
        let [slacks, multipliers, aims] = memory.map(|vector| &mut vector[first - places.start..end - places.start]);
        Self { places: first..end, sign, bounds: &bounds[first..end], slacks, multipliers, aims }
    }

    /// Starts each slack at a smooth positive part of its gap, which is `on_bound` for a gap of zero once it is scaled.
    /// All products are then the `barrier`. Returns how many there are.
    pub fn place<M>(&mut self, problem: &Problem<T, M>, [values, scales]: [&[T]; 2], on_bound: T, barrier: T) -> u32 {
        let (sign, first) = (self.sign, self.places.start);
        let opposite = &(if sign > T::ZERO { problem.upper } else { problem.lower })[first..];
        vector::assign(self.slacks, [self.bounds, &values[first..], &scales[first..]], |[bound, value, scale]| {
            let (half, least) = (T::HALF * sign * (value - bound), on_bound / scale);
            let root = half.fma(half, least * least).sqrt();
            if half > T::ZERO { half + root } else { least * least / (root - half) }
        });
        vector::assign(self.multipliers, [self.slacks, self.bounds, opposite], |[slack, bound, opposite]| {
            if is_inequality(bound, opposite) { barrier / slack } else { T::ZERO }
        });
        vector::update(self.slacks, [self.multipliers], |slack, [multiplier]| multiplier.select(slack, T::ONE));
        self.multipliers.iter().filter(|&&multiplier| multiplier != T::ZERO).count() as u32
    }

    pub fn aim_at_zero(&mut self) {
        self.aims.fill(T::ZERO);
    }

    /// Adds each multiplier with its sign to `forces`, and its ratio to the slack to `weights`.
    pub fn weigh(&self, forces: &mut [T], weights: &mut [T]) {
        let (places, pair) = (|| self.places.clone(), [&*self.slacks, self.multipliers]);
        vector::add_scaled(&mut forces[places()], -self.sign, self.multipliers);
        vector::update(&mut weights[places()], pair, |weight, [slack, multiplier]| weight + multiplier / slack);
    }

    /// Adds to `pushes` what the forces would fall by in a step that moves no value.
    pub fn push(&self, values: &[T], pushes: &mut [T]) {
        let sign = self.sign;
        let entries = [self.bounds, self.slacks, self.multipliers, self.aims, &values[self.places.start..]];
        vector::update(&mut pushes[self.places.clone()], entries, |push, [bound, slack, multiplier, aim, value]| {
            push + multiplier.select((-multiplier).fma(value - bound, sign * aim) / slack, T::ZERO)
        });
    }

    /// The sum of the products, and the largest of those whose value is not `near` its bound.
    pub fn products(&self, values: &[T], near: T) -> [T; 2] {
        let sign = self.sign;
        // A side that is none gives NaN, which `max` passes over.
        let worst = |[product]: [T; 1], [bound, multiplier, value]: [T; 3]| {
            let gap = sign * (value - bound);
            [product.max(if gap > near { multiplier * gap } else { T::ZERO })]
        };
        let [product] = vector::reduce([self.bounds, self.multipliers, &values[self.places.start..]], worst, T::max);
        [vector::dot(self.slacks, self.multipliers), product]
    }

    /// Turns the aims into the multipliers' changes. Returns the largest shares of themselves by which a full step
    /// lowers a slack, and a multiplier.
    pub fn follow(&mut self, values: &[T], changes: &[T]) -> [T; 2] {
        let (sign, first) = (self.sign, self.places.start);
        let entries = [self.bounds, self.slacks, self.multipliers, &values[first..], &changes[first..]];
        vector::update(self.aims, entries, |aim, entries @ [_, slack, multiplier, ..]| {
            multiplier.select((-multiplier).fma(slack_change(sign, entries), aim) / slack - multiplier, T::ZERO)
        });
        let of_slack = |[most]: [T; 1], entries: [T; 5]| [most.max(-slack_change(sign, entries) / entries[1])];
        let of_multiplier = |[most]: [T; 1], [change, multiplier]: [T; 2]| [most.max(-change / multiplier)];
        let [slacks] = vector::reduce(entries, of_slack, T::max);
        [slacks, vector::reduce([self.aims, self.multipliers], of_multiplier, T::max)[0]]
    }

    /// The sum of the products after these shares of the step.
    pub fn products_after(&self, values: &[T], changes: &[T], [primal, dual]: [T; 2]) -> T {
        let (sign, first) = (self.sign, self.places.start);
        let entries = [self.bounds, self.slacks, self.multipliers, &values[first..], &changes[first..], self.aims];
        vector::sum(entries, |[bound, slack, multiplier, value, change, own]| {
            primal.fma(slack_change(sign, [bound, slack, multiplier, value, change]), slack) * dual.fma(own, multiplier)
        })
    }

    /// Aims at the `barrier`, less what the step's own changes would add to each product.
    pub fn correct(&mut self, values: &[T], changes: &[T], barrier: T) {
        let (sign, first) = (self.sign, self.places.start);
        let entries = [self.bounds, self.slacks, self.multipliers, &values[first..], &changes[first..]];
        vector::update(self.aims, entries, |own, entries| (-slack_change(sign, entries)).fma(own, barrier));
    }

    /// Takes these shares of the step.
    pub fn advance(&mut self, values: &[T], changes: &[T], [primal, dual]: [T; 2]) {
        let (sign, first) = (self.sign, self.places.start);
        let entries = [self.bounds, self.multipliers, &values[first..], &changes[first..]];
        vector::update(self.slacks, entries, |slack, [bound, multiplier, value, change]| {
            primal.fma(slack_change(sign, [bound, slack, multiplier, value, change]), slack)
        });
        vector::add_scaled(self.multipliers, dual, self.aims);
    }
}
