//! A direction for PANOC on the support of a schedule: Newton's, in the few durations that decide everything else.
//!
//! Neighbouring intervals can trade time at almost no cost while the total is held stiffly, and L-BFGS needs hundreds of
//! iterations to learn that. Here the Hessian starts from differences of the gradient, and follows by rank-one updates.

use super::support::Restricted;
use crate::linalg::Arena;
use crate::linalg::dense::{self, padded};
use crate::linalg::pivots::Pivots;
use crate::methods::alx::Needs;
use crate::methods::proximal::{Composite, Direction, Iterate, Subsolver};
use crate::model::Shape;
use crate::scalar::{ByPrecision, Real, vector};

/// With more decisions, dense factors cost more than the iterations that they save.
const MOST_DECISIONS: usize = 64;
/// The length of a difference, beside the decision.
const NUDGE: ByPrecision = ByPrecision(1e-6, 1e-3);
/// The factors on the damping after a whole step, and after a shortened one or a model that is not convex.
const RELAXATION: f64 = 0.3;
const STIFFENING: f64 = 4.0;
/// A step counts as whole if it has this share of the proposal's length.
const WHOLE: f64 = 0.75;
/// Factorizations for one proposal: each meets another bound, or tries more damping.
const PASSES: u32 = 12;
/// An update is skipped if its two vectors are this close to orthogonal, since it would be huge.
const LEAST_COSINE: f64 = 1e-4;

pub struct Curvature<'a, T> {
    /// Both triangles, with padded rows.
    hessian: &'a mut [T],
    /// Its part in the free decisions, damped, and the factors of that.
    matrix: &'a mut [T],
    factors: &'a mut [T],
    /// For each decision: its bounds on this support, 1 if it is free, the proposal, and room to work.
    lower: &'a mut [T],
    upper: &'a mut [T],
    free: &'a mut [T],
    proposal: &'a mut [T],
    scratch: &'a mut [T],
    /// A point beside the start, and the gradient there.
    probe: [&'a mut [T]; 2],
    damping: T,
}

/// How many decisions there are: the durations, and then a free first node. Zero if L-BFGS is to serve.
#[inline(always)]
pub fn decisions<T: Real>(model: &impl Needs<T>) -> usize {
    let count = model.shape().steps + if model.shape().free_start { model.shape().states } else { 0 };
    let applies = model.sequence().modes > 0 && model.form().subsolver == Subsolver::PanocPlus;
    if applies && count <= MOST_DECISIONS { count } else { 0 }
}

/// A decision's place among the variables.
#[inline(always)]
fn place(shape: &Shape, decision: usize) -> usize {
    decision.checked_sub(shape.steps).unwrap_or(shape.inputs_of(decision).start)
}

impl<'a, T: Real> Curvature<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Needs<T>, arena: &mut Arena<'a, T>) -> Self {
        let (n, width) = (decisions(model), padded(decisions(model)));
        let variables = if n > 0 { model.shape().variables() } else { 0 };
        Self {
            hessian: arena.take(n * width),
            matrix: arena.take(n * width),
            factors: arena.take(Pivots { kept: 0, eliminated: n }.size()),
            lower: arena.take(n),
            upper: arena.take(n),
            free: arena.take(width),
            proposal: arena.take(width),
            scratch: arena.take(width),
            probe: [arena.take(variables), arena.take(variables)],
            damping: T::ZERO,
        }
    }

    /// Reads the bounds on the support, and takes the differences at `start`.
    #[inline(never)]
    pub fn measure<M: Needs<T>>(&mut self, subproblem: &mut Restricted<T, M>, start: &[T]) {
        let (model, [point, gradient]) = (subproblem.whole.problem.model, &mut self.probe);
        let (shape, n, width) = (model.shape(), decisions(model), padded(decisions(model)));
        point.copy_from_slice(&start[..shape.variables()]);
        subproblem.gradient(point, gradient);
        let (mut slope, mut time) = (T::ZERO, T::ZERO);
        for k in 0..n {
            let (i, price) = (place(shape, k), subproblem.whole.state.price(place(shape, k)));
            (self.lower[k], self.upper[k]) =
                if subproblem.is_off(i) { (T::ZERO, T::ZERO) } else { (price.least(), price.upper) };
            self.scratch[k] = gradient[i];
            slope = slope.max(vector::projected_gradient(point[i], gradient[i], self.lower[k], self.upper[k]).abs());
            time = time.max(point[i].abs());
        }
        // The first step is then about as long as the longest interval, at most.
        self.damping = slope / if time > T::ZERO { time } else { T::ONE };
        self.hessian[..n * width].fill(T::ZERO);
        for k in 0..n {
            if self.lower[k] == self.upper[k] {
                continue;
            }
            let (i, before) = (place(shape, k), point[place(shape, k)]);
            point[i] += T::pick(NUDGE) * before.abs().max(T::ONE);
            subproblem.gradient(point, gradient);
            let inverse = T::HALF / (core::mem::replace(&mut point[i], before) - before);
            for j in 0..n {
                let half = (gradient[place(shape, j)] - self.scratch[j]) * inverse;
                self.hessian[k * width + j] += half;
                self.hessian[j * width + k] += half;
            }
        }
    }

    /// Damping below the error of the differences would change nothing.
    fn stiffen(&mut self) {
        self.damping = (T::of(STIFFENING) * self.damping).max(T::pick(NUDGE) * vector::norm(self.hessian));
    }
}

pub struct Newton<'a, 'w, T, M> {
    pub model: &'a M,
    pub curvature: &'a mut Curvature<'w, T>,
}

impl<T: Real, M: Needs<T>> Newton<'_, '_, T, M> {
    /// Leaves in the scratch the way from the proposal to the damped model's minimum in the free decisions, if it has one.
    #[inline(always)]
    fn solve(&mut self, gradient: &[T]) -> bool {
        let (shape, n, width) = (self.model.shape(), decisions(self.model), padded(decisions(self.model)));
        let Curvature { hessian, matrix, factors, free, proposal, scratch, damping, .. } = self.curvature;
        for k in 0..n {
            let (row, own, is_free) = (&hessian[k * width..][..width], &mut matrix[k * width..][..width], free[k]);
            vector::assign(own, [row, free], |[entry, free]| is_free * free * entry);
            own[k] += is_free.select(*damping, T::ONE);
            let slope = damping.fma(proposal[k], gradient[place(shape, k)]) + dense::dot(row, proposal, n);
            scratch[k] = is_free.select(-slope, T::ZERO);
        }
        scratch[n..width].fill(T::ZERO);
        let pivots = Pivots { kept: 0, eliminated: n };
        let is_convex = pivots.factor(matrix, factors);
        if is_convex {
            pivots.reduce(factors, scratch);
            pivots.substitute(factors, &[], scratch);
        }
        is_convex
    }
}

impl<T: Real, M: Needs<T>> Direction<T> for Newton<'_, '_, T, M> {
    fn reset(&mut self) {}

    /// Minimizes the model within the bounds by a primal active-set method, which descends at every pass.
    fn propose(&mut self, _: &impl Composite<T>, at: &Iterate<T>, _: T, way: &mut [T]) -> bool {
        let (shape, n) = (self.model.shape(), decisions(self.model));
        let Curvature { lower, upper, free, proposal, .. } = self.curvature;
        free.fill(T::ZERO);
        proposal.fill(T::ZERO);
        for k in 0..n {
            let (x, slope) = (at.x[place(shape, k)], at.gradient[place(shape, k)]);
            proposal[k] = x.clamp(lower[k], upper[k]) - x;
            let is_held = lower[k] == upper[k] || x <= lower[k] && slope > T::ZERO || x >= upper[k] && slope < T::ZERO;
            free[k] = T::from_bool(!is_held);
        }
        let mut has_moved = false;
        for _ in 0..PASSES {
            if !self.solve(at.gradient) {
                self.curvature.stiffen();
                continue;
            }
            let Curvature { lower, upper, free, proposal, scratch, .. } = self.curvature;
            let room = |k: usize| {
                let bound = if scratch[k] < T::ZERO { lower[k] } else { upper[k] };
                scratch[k].select((bound - at.x[place(shape, k)] - proposal[k]) / scratch[k], T::INFINITY)
            };
            let share = (0..n).fold(T::ONE, |share, k| share.min(room(k)));
            (0..n).for_each(|k| free[k] *= T::from_bool(room(k) > share));
            vector::add_scaled(&mut proposal[..n], share, scratch);
            has_moved = true;
            if !(share < T::ONE) {
                break;
            }
        }
        way.fill(T::ZERO);
        for k in 0..n {
            let (i, Curvature { lower, upper, free, proposal, .. }) = (place(shape, k), &*self.curvature);
            // A decision that is held lies exactly on its bound.
            let aim = at.x[i] + proposal[k];
            let bound = if aim - lower[k] <= upper[k] - aim { lower[k] } else { upper[k] };
            way[i] = free[k].select(aim, bound) - at.stepped[i];
        }
        has_moved
    }

    fn confine(&self, _: &impl Composite<T>, point: &mut [T]) {
        for k in 0..decisions(self.model) {
            let x = &mut point[place(self.model.shape(), k)];
            *x = x.clamp(self.curvature.lower[k], self.curvature.upper[k]);
        }
    }

    /// The symmetric rank-one update, which unlike BFGS's can keep the curvature of a concave cost.
    fn learn(&mut self, _: &impl Composite<T>, [old, new]: [&Iterate<T>; 2], _: T, followed: bool) -> T {
        let (shape, n, width) = (self.model.shape(), decisions(self.model), padded(decisions(self.model)));
        let Curvature { hessian, proposal: change, scratch: surprise, .. } = self.curvature;
        let proposed = vector::norm(&change[..n]);
        (0..n).for_each(|k| change[k] = new.x[place(shape, k)] - old.x[place(shape, k)]);
        let is_whole = followed && vector::norm(&change[..n]) >= T::of(WHOLE) * proposed;
        surprise.fill(T::ZERO);
        for k in 0..n {
            let expected = dense::dot(&hessian[k * width..], change, n);
            surprise[k] = new.gradient[place(shape, k)] - old.gradient[place(shape, k)] - expected;
        }
        let [along, lengths] =
            [dense::dot(surprise, change, n), dense::dot(surprise, surprise, n) * dense::dot(change, change, n)];
        if along.abs() > T::of(LEAST_COSINE) * lengths.sqrt() {
            (0..n).for_each(|k| dense::add_scaled(&mut hessian[k * width..], surprise[k] / along, surprise, n));
        }
        if is_whole {
            self.curvature.damping *= T::of(RELAXATION);
        } else {
            self.curvature.stiffen();
        }
        T::ONE
    }

    fn step_changed(&mut self, _: &impl Composite<T>) {}
}
