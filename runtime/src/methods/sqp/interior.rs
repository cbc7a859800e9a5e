//! Where active sets go round in circles, Mehrotra's interior steps find the right one. They solve the same QP with
//! springs, so they too have a solution if it is infeasible.

use super::qp::{Failure, Qp};
use crate::linalg::Arena;
use crate::methods::system::Linearization;
use crate::model::{Problem, Settings};
use crate::scalar::{ByPrecision, Real, vector};

/// A slack begins at this share of its range at least, or of 1 if that is infinite.
const FIRST_SLACK: f64 = 0.1;
/// The first product of a slack and its multiplier, beside the cost's curvature.
const FIRST_PRODUCT: f64 = 1e-1;
/// Multipliers fall by a hundred in a step, but grow slowly. So after a step shorter than this, as in an infeasible QP,
/// they begin once more, as large as a spring's.
const JAMMED: f64 = 0.3;
const RAISE: ByPrecision = ByPrecision(1e6, 1e4);
/// The share of the way to the boundary that a step may go.
const TO_THE_BOUNDARY: f64 = 0.995;
/// The active set is worth trying once the products have fallen to this share of the first, and it stands still.
const READY: f64 = 1e-3;
/// At this share, the interior point is itself the solution.
const CONVERGED: ByPrecision = ByPrecision(1e-14, 1e-7);

/// For lower and for upper bounds. Where there is none, the multiplier is zero.
pub struct Interior<'a, T> {
    slacks: [&'a mut [T]; 2],
    forces: [&'a mut [T]; 2],
    slack_changes: [&'a mut [T]; 2],
    force_changes: [&'a mut [T]; 2],
    pub has_begun: bool,
    is_raised: bool,
    /// The number of bounds, and the share of the first residuals that is left.
    count: T,
    left: T,
}

impl<'a, T: Real> Interior<'a, T> {
    #[inline(always)]
    pub fn new(bounded: usize, arena: &mut Arena<'a, T>) -> Self {
        let mut pair = || [arena.take(bounded), arena.take(bounded)];
        let (slacks, forces, slack_changes, force_changes) = (pair(), pair(), pair(), pair());
        Self {
            slacks,
            forces,
            slack_changes,
            force_changes,
            has_begun: false,
            is_raised: false,
            count: T::ZERO,
            left: T::ONE,
        }
    }

    #[inline(always)]
    fn side(&self, side: usize, bounded: usize) -> [&[T]; 4] {
        [&self.slacks, &self.forces, &self.slack_changes, &self.force_changes].map(
            #[inline(always)]
            |both| &both[side][..bounded],
        )
    }

    /// The mean product of slack and multiplier at a share of the step.
    #[inline(always)]
    fn mean_product(&self, bounded: usize, share: T) -> T {
        let product = |[slack, force, ds, df]: [T; 4]| share.fma(ds, slack) * share.fma(df, force);
        (vector::sum(self.side(0, bounded), product) + vector::sum(self.side(1, bounded), product)) / self.count
    }

    /// The inverse of the share of the step that reaches the boundary. `scratch` is as long as the bounds.
    #[inline(always)]
    fn crowding(&self, scratch: &mut [T]) -> T {
        scratch.fill(T::ZERO);
        // The compiler vectorizes a plain loop over so long a term, but not a reduction.
        for side in 0..2 {
            vector::update(scratch, self.side(side, scratch.len()), |most, [slack, force, ds, df]| {
                most.max((-ds * force).max(-df * slack) / force.select(slack * force, T::ONE))
            });
        }
        vector::norm(scratch)
    }
}

/// The direction in which a side's gap grows.
#[inline(always)]
fn inwards<T: Real>(side: usize) -> T {
    if side == 0 { T::ONE } else { -T::ONE }
}

/// e and w in `new multiplier = e − w·new gap`, for a product that should become `aim`.
#[inline(always)]
fn newton_terms<T: Real>([slack, force, ds, df, stiffness]: [T; 5], aim: T) -> (T, T) {
    let inverse = stiffness / slack.fma(stiffness, force);
    (force.select(slack.fma(force, (-ds).fma(df, aim)) * inverse, T::ZERO), force * inverse)
}

impl<T: Real> Qp<'_, T> {
    /// Takes interior steps until they name an active set. If they converge first, it says whether the QP is feasible.
    #[inline(never)]
    pub(super) fn follow_interior<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (settings, enough): (Settings<T>, T),
        expired: &mut dyn FnMut() -> bool,
    ) -> Result<Option<bool>, Failure> {
        let (bounded, first) = (problem.shape().bounded(), T::of(FIRST_PRODUCT) * self.scale);
        if !core::mem::replace(&mut self.interior.has_begun, true) {
            self.interior.is_raised = false;
            self.begin_interior(bounded, first);
        }
        loop {
            if expired() {
                self.factorizations_left = 0;
            }
            for side in 0..2 {
                self.interior.slack_changes[side][..bounded].fill(T::ZERO);
                self.interior.force_changes[side][..bounded].fill(T::ZERO);
            }
            let product = self.interior.mean_product(bounded, T::ZERO);
            self.interior_step(problem, T::ZERO, true)?;
            let predicted = self
                .interior
                .mean_product(bounded, T::ONE / self.interior.crowding(&mut self.scratch[..bounded]).max(T::ONE))
                / product;
            self.interior_step(problem, predicted * predicted * predicted * product, false)?;
            let share = (T::of(TO_THE_BOUNDARY) / self.interior.crowding(&mut self.scratch[..bounded])).min(T::ONE);
            let (length, violation) = self.measure(bounded);
            if !(share + length).is_finite() {
                return Err(Failure::NotFinite);
            }
            self.keep_if_best(bounded, violation.max(enough));
            if share < T::of(JAMMED) && !core::mem::replace(&mut self.interior.is_raised, true) {
                self.begin_interior(bounded, T::pick(RAISE) * first);
                continue;
            }
            let changes = self.name_sides(bounded);
            let Interior { slacks, forces, slack_changes, force_changes, left, .. } = &mut self.interior;
            for side in 0..2 {
                vector::add_scaled(&mut slacks[side][..bounded], share, slack_changes[side]);
                vector::add_scaled(&mut forces[side][..bounded], share, force_changes[side]);
            }
            *left *= T::ONE - share;
            let progress = (self.interior.mean_product(bounded, T::ZERO) / first).max(self.interior.left);
            if progress <= T::pick(CONVERGED) {
                return Ok(Some(violation <= enough.max(settings.feasibility_tolerance)));
            }
            if changes == T::ZERO && progress <= T::of(READY) {
                return Ok(None);
            }
        }
    }

    #[inline(always)]
    fn begin_interior(&mut self, bounded: usize, product: T) {
        let (Interior { slacks, forces, count, left, .. }, [down, up]) = (&mut self.interior, &self.room);
        (*count, *left) = (T::ZERO, T::ONE);
        for (side, own) in [down, up].into_iter().enumerate() {
            vector::assign(&mut slacks[side][..bounded], [own, down, up], |[own, down, up]| {
                let least = T::of(FIRST_SLACK) * if (up - down).is_finite() { up - down } else { T::ONE };
                if own.is_finite() && down != up { (-inwards::<T>(side) * own).max(least) } else { T::INFINITY }
            });
            vector::assign(&mut forces[side][..bounded], [slacks[side]], |[slack]| product / slack);
            vector::update(&mut slacks[side][..bounded], [forces[side]], |slack, [force]| force.select(slack, T::ONE));
            *count += vector::sum([&forces[side][..bounded]], |[force]| force.select(T::ONE, T::ZERO));
        }
    }

    /// Newton's step towards products of `aim`, less the product of the changes that it replaces.
    #[inline(never)]
    fn interior_step<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        aim: T,
        factors: bool,
    ) -> Result<(), Failure> {
        let (bounded, Interior { slacks, forces, slack_changes, force_changes, .. }) =
            (problem.shape().bounded(), &self.interior);
        let (weights, pulls, stiffness) =
            (&mut self.weights[..bounded], &mut self.duals[..bounded], &self.stiffness[..bounded]);
        vector::assign(
            weights,
            [self.room[0], self.room[1], stiffness],
            |[down, up, own]| if down == up { own } else { T::ZERO },
        );
        vector::assign(pulls, [weights, self.room[0]], |[weight, room]| weight.guarded_mul(room));
        for side in 0..2 {
            let [slacks, forces, ds, df, room] =
                [slacks, forces, slack_changes, force_changes, &self.room].map(|both| &both[side][..bounded]);
            for i in 0..bounded {
                let (push, weight) = newton_terms([slacks[i], forces[i], ds[i], df[i], stiffness[i]], aim);
                weights[i] += weight;
                pulls[i] += inwards::<T>(side).fma(push, weight.guarded_mul(room[i]));
            }
        }
        vector::update(pulls, [weights], |pull, [weight]| weight.select(pull / weight, T::ZERO));
        if factors {
            self.factor(problem)?;
        }
        self.reduce(problem);
        self.expand(problem);
        let (change, stiffness) = (&self.change[..bounded], &self.stiffness[..bounded]);
        for side in 0..2 {
            let Interior { slacks, forces, slack_changes, force_changes, .. } = &mut self.interior;
            let [slacks, forces, room] = [&*slacks, forces, &self.room].map(|both| &both[side][..bounded]);
            let (ds, df) = (&mut slack_changes[side][..bounded], &mut force_changes[side][..bounded]);
            for i in 0..bounded {
                let (push, weight) = newton_terms([slacks[i], forces[i], ds[i], df[i], stiffness[i]], aim);
                let gap = forces[i].select(inwards::<T>(side) * (change[i] - room[i]), T::ONE);
                let force = (-weight).fma(gap, push);
                (ds[i], df[i]) = (gap + force / stiffness[i] - slacks[i], force - forces[i]);
            }
        }
        Ok(())
    }

    /// A bound is active if its slack falls faster than its multiplier (Tapia's indicator). Returns how many change.
    #[inline(always)]
    fn name_sides(&mut self, bounded: usize) -> T {
        let (Interior { slacks, forces, slack_changes, force_changes, .. }, sides) =
            (&self.interior, &mut self.weights[..bounded]);
        vector::assign(sides, [self.room[0], self.room[1]], |[down, up]| T::from_bool(down == up));
        for side in 0..2 {
            let entries = [slacks, forces, slack_changes, force_changes].map(|both| &*both[side]);
            vector::update(sides, entries, |known, [slack, force, ds, df]| {
                known - inwards::<T>(side) * T::from_bool(df * slack > ds * force)
            });
        }
        self.adopt_sides(bounded)
    }
}
