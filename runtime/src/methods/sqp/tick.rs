//! The real-time iteration: one step, of which all that can be is done before the state is measured.

use super::{Needs, Workspace};
use crate::methods::Notes;
use crate::model::{Point, Problem, Settings, Step};
use crate::scalar::{ByPrecision, Real, vector};

pub(super) const NOTES: usize = 8;
/// Softer springs than in a solve that converges. A model's error often puts a state just outside a bound that the
/// inputs can hardly move, and stiffer ones would answer that with all the inputs have.
const HARDNESS: ByPrecision = ByPrecision(1e-2, 1.0);
/// A step that changes the gradient by more tolerances than this has not ended at a solution.
const NEARLY_SOLVED: f64 = 10.0;
/// One of so few roundings of the variables may have, whatever the tolerance is.
const ROUNDINGS: f64 = 100.0;
/// A plan whose first node is this many times further from the measurement than that is from zero, has gone astray.
const ASTRAY: f64 = 10.0;

/// Preparing a plan may take this part of the factorizations, so that the rest is left if the guess must replace it.
const PLANS_PART: u32 = 4;

/// Of the plan that a step begins at, in the spec's units.
#[derive(Clone, Copy)]
pub struct Residuals<T> {
    pub defects: T,
    pub dual: T,
}

impl<T: Real> Workspace<'_, T> {
    fn exchange(&mut self, writes: bool, residuals: &mut Residuals<T>) {
        let (mut notes, qp) = (Notes::new(self.notes, writes), &mut self.qp);
        notes.reals([
            &mut qp.scale,
            &mut qp.shift,
            &mut qp.regularization,
            &mut residuals.defects,
            &mut residuals.dual,
        ]);
        notes.count(&mut qp.factorizations_left);
    }

    /// Linearizes at the plan, factorizes for its active set, and sweeps backwards. Says whether all is finite.
    #[inline(always)]
    pub fn prepare<M: Needs<T>>(&mut self, problem: &Problem<T, M>, plan: &Point<T>) -> bool {
        let (options, shape) = (problem.model.options(), problem.shape());
        if !self.begin(problem, plan, options.is_exact(), T::pick(HARDNESS)) {
            return false;
        }
        let mut residuals = Residuals {
            defects: vector::norm(&self.qp.defects[..shape.dynamics()]),
            dual: self.dual_residual(problem),
        };
        if let Some(units) = problem.structure().units {
            let largest = |values: &[T], length: usize, factor: fn(f64) -> f64| {
                let of_stage = |own: &[T]| {
                    own.iter()
                        .zip(units.sizes)
                        .fold(T::ZERO, |most, (&value, &size)| most.max(value.abs() * T::of(factor(size))))
                };
                values.chunks(length).map(of_stage).fold(T::ZERO, T::max)
            };
            residuals.defects = largest(self.qp.defects, shape.states, |size| size);
            residuals.dual = largest(self.stationarity, shape.stride(), f64::recip) * problem.cost_unit();
        }
        self.qp.reset(problem, self.multipliers, T::ZERO);
        let (share, rest) = (
            options.qp_iterations.div_ceil(PLANS_PART),
            options.qp_iterations - options.qp_iterations.div_ceil(PLANS_PART),
        );
        self.qp.factorizations_left = if plan.warm { share } else { rest };
        let is_definite = self.qp.begin(problem).is_ok();
        self.qp.factorizations_left += if plan.warm { rest } else { 0 };
        self.exchange(true, &mut residuals);
        is_definite
    }

    /// Takes the first node's measurement, which `measured` gives entry by entry. Says whether the plan is of use for it.
    #[inline(always)]
    pub fn embed(&mut self, measured: impl Fn(usize) -> T) -> bool {
        let mut size = T::ONE;
        for (i, change) in self.qp.start.iter_mut().enumerate() {
            (*change, size) = (measured(i) - self.image[i], size.max(measured(i).abs()));
        }
        vector::norm(self.qp.start) <= T::of(ASTRAY) * size
    }

    /// Finishes the step that was prepared, and writes the new plan if there is one.
    #[inline(always)]
    pub fn feed_back<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        plan: &mut Point<T>,
        (settings, expired): (Settings<T>, &mut dyn FnMut() -> bool),
    ) -> Option<(Step, Residuals<T>)> {
        let (shape, mut residuals) = (problem.shape(), Residuals { defects: T::NAN, dual: T::NAN });
        self.exchange(false, &mut residuals);
        self.qp.system.resume();
        let step = self.qp.finish(problem, settings, expired).ok()?;
        for inputs in (0..shape.steps).map(|index| shape.inputs_of(index)) {
            let room = self.qp.room.each_ref().map(|room| &room[inputs.start..]);
            vector::update(&mut self.qp.change[inputs], room, |change, [down, up]| change.clamp(down, up));
        }
        vector::assign(&mut plan.variables[..shape.variables()], [self.image, self.qp.change], |[x, change]| {
            x + change
        });
        plan.multipliers[..shape.multipliers()].copy_from_slice(&self.qp.duals[..shape.multipliers()]);
        Some((step, residuals))
    }

    /// The spec's objective at the new plan, which writes by how much each row is missed.
    #[inline(always)]
    pub fn assess<M: Needs<T>>(&mut self, problem: &Problem<T, M>, variables: &[T], violations: &mut [T]) -> T {
        let objective = self.qp.system.assess(problem, variables, self.trial);
        problem.violations(self.trial, violations);
        objective
    }

    /// Whether the step may have ended at a solution, so that a check is worth its time.
    #[inline(always)]
    pub fn is_promising<M: Needs<T>>(&self, problem: &Problem<T, M>, tolerance: T) -> bool {
        let n = problem.shape().variables();
        let rounding = T::of(ROUNDINGS) * T::EPSILON * vector::norm(&self.image[..n]);
        problem.shape().quadratic
            || vector::norm(&self.qp.change[..n]) <= (T::of(NEARLY_SOLVED) * tolerance / self.qp.scale).max(rounding)
    }
}
