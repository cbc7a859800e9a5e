//! The evidence that a problem has no solution.

use super::rounding::PROBES;
use super::{Judge, Workspace};
use crate::audit::{Audited, Weights, misses};
use crate::model::Claim;
use crate::scalar::{ByPrecision, Real, vector};

/// An entry of a certificate or of a ray that is this share of the largest may be noise.
const NEGLIGIBLE: ByPrecision = ByPrecision(1e-7, 1e-4);
/// Terms cancel if their sum is this share of them. For the rows along a ray, and for its curvature, less must be left.
const CANCELLED: ByPrecision = ByPrecision(1e-6, 1e-3);
const UNBLOCKED: ByPrecision = ByPrecision(1e-9, 1e-5);
const FLAT: ByPrecision = ByPrecision(1e-12, 1e-5);
/// A certificate must hold out to this many times a variable's size. Where the variable's terms do not cancel, they may
/// just be small in its units, so it must hold much further.
const REACH: ByPrecision = ByPrecision(1e4, 1e1);
const REACH_WITHOUT_CANCELLATION: ByPrecision = ByPrecision(1e11, 1e7);
/// It must show more than this share of the tolerance, since rounded data can contradict themselves by less.
const MARGIN: f64 = 0.1;
/// At a local minimum of the violation, its slope could not undo it within this many times the variables' sizes.
const LOCAL_REACH: ByPrecision = ByPrecision(1e3, 1e1);
/// A ray is tested at this many times the size of its start.
const FAR: ByPrecision = ByPrecision(1e6, 1e3);
/// A probe for an entry's terms changes each by this share.
const PROBE: f64 = 1e-2;
/// A cost has passed any bound at the first of these, or at the second where the point is as far out as the third.
const BOTTOMLESS: [ByPrecision; 3] = [ByPrecision(1e19, 1e17), ByPrecision(1e2, 1e2), ByPrecision(1e12, 1e8)];

impl<T: Real, M: Audited<T>> Judge<'_, T, M> {
    /// For a QP, whether the multipliers are Farkas's. Otherwise, whether the violation has a local minimum here.
    /// Leaves the multipliers that show it.
    #[cold]
    pub(super) fn is_infeasible(&mut self, claim: Claim<T>) -> bool {
        self.evaluate(claim, T::ZERO);
        self.measure_rounding(claim, T::ZERO);
        let is_beyond_rounding = |place: usize| {
            let rounding = self.rounding_in_value(claim.variables, place);
            self.violation(claim.variables, place) > self.feasibility_limit(place).max(rounding)
        };
        let is_violated = (0..self.problem.shape().multipliers()).any(is_beyond_rounding)
            || self.work.here.overtime.abs() > self.settings.feasibility_tolerance;
        if !(is_violated && self.primal_shortfall(claim.variables).is_finite()) {
            return false;
        }
        if !self.problem.shape().quadratic {
            return self.is_least_violation(claim.variables);
        }
        let largest = vector::norm(&claim.multipliers[claim.variables.len()..]);
        [T::ZERO, T::pick(NEGLIGIBLE) * largest].into_iter().any(|least| self.is_farkas(claim, least))
    }

    fn is_least_violation(&mut self, variables: &[T]) -> bool {
        let (problem, Workspace { auditor, here, there, multipliers, .. }) = (self.problem, &mut self.work);
        let squares = misses(problem, here, multipliers);
        let weights = Weights { cost: T::ZERO, multipliers, total_time: here.overtime };
        auditor.evaluate(problem, variables, weights, there);
        let mut promise = T::ZERO;
        for (i, (&x, &slope)) in variables.iter().zip(&*there.gradient).enumerate() {
            let price = auditor.price(problem, i);
            let is_held = x == T::ZERO && price.dwell > T::ZERO;
            let free = if is_held { T::ZERO } else { vector::projected_gradient(x, slope, price.least(), price.upper) };
            let room = if free > T::ZERO { x - price.least() } else { price.upper - x };
            (promise, multipliers[i]) = (free.abs().fma(x.abs().max(T::ONE).min(room), promise), free - slope);
        }
        T::pick(LOCAL_REACH) * promise < squares
    }

    /// Whether the rows and dynamics, weighted by the claim's multipliers, add up to an inequality that no point
    /// within the variables' bounds meets. Multipliers below `least` are left out.
    fn is_farkas(&mut self, claim: Claim<T>, least: T) -> bool {
        let (problem, shape, n) = (self.problem, self.problem.shape(), claim.variables.len());
        let bound = |place: usize, y: T| match place < shape.bounded() {
            true if y > T::ZERO => problem.upper[place],
            true => problem.lower[place],
            false => T::ZERO,
        };
        let weigh = |out: &mut [T], factor: &dyn Fn(usize) -> T| {
            for (place, (out, &y)) in (n..).zip(out.iter_mut().zip(&claim.multipliers[n..])) {
                *out = if y.abs() > least && bound(place, y).is_finite() { y * factor(place) } else { T::ZERO };
            }
        };
        if least > T::ZERO {
            self.evaluate(claim, T::ZERO);
            self.measure_rounding(claim, T::ZERO);
        }
        let Workspace { auditor, here, multipliers, rounding, .. } = &mut self.work;
        weigh(&mut multipliers[n..], &|_| T::ONE);
        auditor.evaluate(problem, claim.variables, Weights { cost: T::ZERO, multipliers, total_time: T::ZERO }, here);
        let (mut excess, mut terms, margin) = (T::ZERO, T::ZERO, T::of(MARGIN) * self.settings.feasibility_tolerance);
        for (place, &y) in multipliers.iter().enumerate().skip(n).filter(|(_, y)| **y != T::ZERO) {
            excess += y * (vector::entry(here.values, place - n) - bound(place, y));
            terms += y.abs() * vector::entry(rounding, place).max(margin / problem.unit(place).max(T::ONE));
        }
        self.probe(PROBES, &mut |seed, variables, multipliers| {
            variables.copy_from_slice(claim.variables);
            weigh(multipliers, &|place| T::of(PROBE).fma(vector::scattered(place, seed), T::ONE));
            [T::ZERO; 2]
        });
        let Workspace { here, multipliers, rounding, .. } = &mut self.work;
        weigh(&mut multipliers[n..], &|_| T::ONE);
        for (i, (&x, &slope)) in claim.variables.iter().zip(&*here.gradient).enumerate() {
            let cancels = slope.abs() <= T::pick(CANCELLED) * rounding[i] / T::of(PROBE);
            let reach = T::pick(if cancels { REACH } else { REACH_WITHOUT_CANCELLATION }) * x.abs().max(T::ONE);
            let room = slope.sign() * (x - bound(i, -slope));
            let is_bounded = room <= reach;
            multipliers[i] = if is_bounded { -slope } else { T::ZERO };
            excess -= slope.abs() * if is_bounded { room } else { reach };
        }
        excess > terms
    }

    /// Whether the point is feasible, and either its cost has passed any bound or the claim has a ray of a QP.
    #[cold]
    pub(super) fn is_unbounded(&mut self, claim: Claim<T>) -> bool {
        let (problem, shape) = (self.problem, self.problem.shape());
        self.evaluate(claim, T::ONE);
        self.measure_rounding(claim, T::ONE);
        self.primal_shortfall(claim.variables);
        self.findings.dual_residual = T::INFINITY;
        let is_met = |place: usize| {
            let rounding = self.rounding_in_value(claim.variables, place);
            self.violation(claim.variables, place) <= self.feasibility_limit(place).max(rounding)
        };
        if !((0..shape.multipliers()).all(is_met)
            && self.work.here.overtime.abs() <= self.settings.feasibility_tolerance)
        {
            return false;
        }
        let (depth, [any, deep, far]) = (-self.findings.objective / problem.cost_unit(), BOTTOMLESS.map(T::pick));
        if shape.quadratic && self.is_ray(claim) {
            return true;
        }
        self.work.multipliers.fill(T::ZERO);
        depth >= any || !shape.quadratic && depth >= deep && vector::norm(claim.variables) >= far
    }

    /// Whether nothing blocks the direction in the claim's multipliers, and the cost falls for ever along it. Leaves it
    /// where the multipliers are.
    fn is_ray(&mut self, claim: Claim<T>) -> bool {
        let (problem, shape, n) = (self.problem, self.problem.shape(), claim.variables.len());
        let is_open = |place: usize, change: T| {
            place < shape.bounded()
                && !(if change > T::ZERO { problem.upper } else { problem.lower })[place].is_finite()
        };
        let largest = vector::norm(&claim.multipliers[..n]);
        let ray = |i: usize| {
            let entry = claim.multipliers[i] / largest;
            if entry.abs() > T::pick(NEGLIGIBLE) && is_open(i, entry) && !problem.is_given(i) { entry } else { T::ZERO }
        };
        let length = T::pick(FAR) * vector::norm(claim.variables).max(T::ONE);
        let place = |variables: &mut [T], multipliers: &mut [T], factor: &dyn Fn(usize) -> T| {
            variables
                .iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x = (length * factor(i)).fma(ray(i), claim.variables[i]));
            multipliers.fill(T::ZERO);
        };
        let Workspace { auditor, here, multipliers, .. } = &mut self.work;
        let (variables, of_rows) = multipliers.split_at_mut(n);
        place(variables, of_rows, &|_| T::ONE);
        auditor.evaluate(problem, multipliers, Weights { cost: T::ONE, multipliers, total_time: T::ZERO }, here);
        self.probe(PROBES, &mut |seed, variables, multipliers| {
            place(variables, multipliers, &|i| T::of(PROBE).fma(vector::scattered(i, seed), T::ONE));
            [T::ONE, T::ZERO]
        });
        let Workspace { auditor, here: far, there: start, multipliers, rounding, .. } = &mut self.work;
        auditor.evaluate(problem, claim.variables, Weights { cost: T::ONE, multipliers, total_time: T::ZERO }, start);
        let own_terms = |place: usize| rounding[place] / T::of(PROBE);
        let is_free = |place: usize| {
            let change = far.values[place - n] - start.values[place - n];
            // A state makes up for what was left out of the ray as noise.
            let noise = if place < shape.bounded() { T::ZERO } else { T::pick(NEGLIGIBLE) * length };
            is_open(place, change) || change.abs() <= T::pick(UNBLOCKED).fma(own_terms(place), noise)
        };
        let along = |term: &dyn Fn(usize) -> T| (0..n).fold(T::ZERO, |total, i| ray(i).fma(term(i), total));
        let (slope, bend) = (along(&|i| start.gradient[i]), along(&|i| far.gradient[i] - start.gradient[i]));
        let slope_terms = along(&|i| ray(i).sign() * start.gradient[i].abs());
        let bend_terms = along(&|i| ray(i).sign() * own_terms(i));
        let descends = bend <= T::pick(FLAT) * bend_terms && slope < -T::pick(CANCELLED) * slope_terms;
        (0..n).for_each(|i| multipliers[i] = ray(i));
        (n..shape.multipliers()).all(is_free) && (descends || bend < -T::pick(CANCELLED) * bend_terms)
    }
}
