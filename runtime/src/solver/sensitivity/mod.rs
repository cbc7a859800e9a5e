//! How a solution moves with the parameters: the implicit function theorem on the KKT conditions of its active set.
//!
//! The first direction chooses that set and factorizes, with active constraints as stiff springs. Each direction then
//! takes a difference of the conditions for its right-hand side, and solves twice: the second time removes what the
//! springs have given way.

mod active;
mod conditions;
#[cfg(feature = "system")]
mod linearized;
#[cfg(feature = "panoc")]
mod rolled;

#[cfg(feature = "system")]
pub use linearized::Linearized;
#[cfg(feature = "panoc")]
pub use rolled::Rolled;

use super::memory::Plan;
use super::{Engine, Standing, Start, pursuit};
use crate::audit::{Audited, Auditor, Evaluation};
use crate::linalg::Arena;
use crate::methods::{Algorithm, Notes};
use crate::model::{Problem, Regularity, Shape};
use crate::scalar::{ByPrecision, Real, vector};

/// Solves for one right-hand side, of which the last is a failure.
const SOLVES: u32 = 12;
/// The error, beside the step, at which they end.
const ACCURACY: ByPrecision = ByPrecision(1e-8, 1e-4);
/// Springs are too soft if a solve leaves more than this share of what they had given way.
const SLOW: f64 = 0.05;
/// They are then stiffened by this factor, so many times at most.
const STIFFENING: ByPrecision = ByPrecision(1e3, 3e1);
const STIFFENINGS: u32 = 2;
/// Factors without the constraints' curvature only approximate the step, and get this many corrections.
const CORRECTIONS: u32 = 100;
/// Those rest on differences, so they end at this error.
const CORRECTED: ByPrecision = ByPrecision(1e-7, 1e-3);

/// Writes a change of the shared parameters, and of each node's.
pub type Change<'a, T> = &'a dyn Fn(&mut [T], &mut [T]);

/// A problem whose solutions can be differentiated.
pub trait Sensitive<T: Real>: Audited<T> + Sized {
    /// Lays out the factors for a solution of the first method or of the second, and has them `used`.
    fn with_factors(&self, is_second: bool, arena: &mut Arena<T>, used: &mut dyn FnMut(&mut dyn Factors<T, Self>));
}

/// The linear system of [`methods::system`](crate::methods::system) at a solution, in memory that lasts from one
/// direction to the next.
pub trait Factors<T, M> {
    /// Whether later states follow from the rest, and are no unknowns.
    fn simulates(&self) -> bool;

    /// Whether they have the whole Hessian.
    fn are_exact(&self) -> bool;

    /// Takes the variables and then the multipliers of rows and dynamics. Returns the size of the Hessian.
    fn linearize(&mut self, problem: &Problem<T, M>, point: &[T], scratch: [&mut [T]; 2]) -> T;

    /// Says whether the Hessian with this diagonal and these springs is positive definite.
    fn factor(&mut self, problem: &Problem<T, M>, size: T, diagonal: &[T], weights: &[T]) -> bool;

    /// `image` starts with r and receives the change of variables and rows. `duals` holds s and receives v.
    fn solve(&mut self, problem: &Problem<T, M>, weights: &[T], image: &mut [T], duals: &mut [T]);
}

/// What the first direction finds out for the others.
struct Known<T> {
    /// Of the Hessian.
    size: T,
    /// What is added to its diagonal, in the inputs and the first node.
    shift: T,
    stiffenings: u32,
    /// The conditions at the solution as one number, and the sum of their terms.
    signature: T,
    magnitude: T,
    /// Whether the solution touches the edge of a set without pressing on it.
    is_at_kink: bool,
}

impl<T: Real> Known<T> {
    const NOTES: usize = 6;

    fn exchange(&mut self, mut notes: Notes<T>) {
        notes.reals([&mut self.size, &mut self.shift, &mut self.signature, &mut self.magnitude]);
        notes.count(&mut self.stiffenings);
        notes.flag(&mut self.is_at_kink);
    }
}

/// In the solver's units, but for the parameters.
struct Workspace<'a, T> {
    notes: &'a mut [T],
    /// Those of the solution, while the engine's are moved.
    parameters: [&'a mut [T]; 2],
    /// For each variable and row, its spring, and the bound that is nearer: see [`active`].
    weights: &'a mut [T],
    sides: &'a mut [T],
    /// The variables and the multipliers at which the conditions are evaluated.
    point: &'a mut [T],
    auditor: Auditor<'a, T>,
    at: Evaluation<'a, T>,
    members: &'a mut [T],
    /// A right-hand side, and then its solution.
    image: &'a mut [T],
    duals: &'a mut [T],
    /// The sum of those solutions. That of the multipliers is kept only for corrections.
    step: &'a mut [T],
    forces: &'a mut [T],
}

impl<'a, T: Real> Workspace<'a, T> {
    fn new<M: Audited<T>>(model: &M, is_exact: bool, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (bounded, all) = (shape.bounded(), shape.multipliers());
        Self {
            notes: arena.take(Known::<T>::NOTES),
            parameters: [arena.take(shape.parameters), arena.take((shape.steps + 1) * shape.stage_parameters)],
            weights: arena.take(bounded),
            sides: arena.take(bounded),
            point: arena.take(all),
            auditor: Auditor::new(model, arena),
            at: Evaluation::new(shape, arena),
            members: arena.take(if model.structure().has_sets() { shape.rows.max(shape.terminal_rows) } else { 0 }),
            image: arena.take(all),
            duals: arena.take(all),
            step: arena.take(shape.variables()),
            forces: arena.take(if is_exact { 0 } else { all }),
        }
    }
}

/// The scalars that a workspace takes, with the factors behind it.
fn sizes<T: Real, M: Sensitive<T>>(model: &M, is_second: bool) -> (bool, [usize; 2]) {
    let mut is_exact = true;
    let factors = Arena::count(|arena| model.with_factors(is_second, arena, &mut |own| is_exact = own.are_exact()));
    (is_exact, [Arena::count(|arena| Workspace::new(model, is_exact, arena)), factors])
}

struct Study<'s, 'a, T, M> {
    engine: &'s mut Engine<'a, T>,
    model: &'s M,
    factors: &'s mut dyn Factors<T, M>,
    work: &'s mut Workspace<'a, T>,
    known: Known<T>,
    change: Change<'s, T>,
}

impl<'a, T: Real> Engine<'a, T> {
    /// How many scalars of memory a solver needs for [`Self::sensitivity`], which borrows that of the method.
    pub fn size_for_sensitivity<A: Algorithm<T, M>, M: Sensitive<T>>(model: &M) -> usize {
        let own = |is_second| sizes(model, is_second).1.iter().sum::<usize>();
        Self::shared_size(model.shape()) + Plan::new::<T, A, M>(model).remembered + own(false).max(own(true))
    }

    /// The derivative of the variables along a `change`, in the spec's units.
    #[inline]
    pub fn sensitivity<A: Algorithm<T, M>, M: Sensitive<T>>(
        mut self,
        model: &M,
        start: Start,
        change: Change<T>,
    ) -> (Option<&'a [T]>, Regularity) {
        if start != Start::Warm || self.standing() == Standing::Unsolved {
            return (None, Regularity::NotSolved);
        }
        let plan = Plan::new::<T, A, M>(model);
        self.lend(plan);
        let memory = core::mem::replace(&mut self.rest, Arena::new(&mut [])).into_rest();
        self.differentiate(model, change, &mut memory[plan.remembered..])
    }

    fn differentiate<M: Sensitive<T>>(
        mut self,
        model: &M,
        change: Change<T>,
        memory: &'a mut [T],
    ) -> (Option<&'a [T]>, Regularity) {
        let (shape, is_second) = (model.shape(), pursuit::is_second(&mut self.notes[1..]));
        let (mut arena, mut regularity) = (Arena::new(memory), Regularity::NotSolved);
        let mut work = Workspace::new(model, sizes(model, is_second).0, &mut arena);
        work.parameters[0].copy_from_slice(&self.parameters[..shape.parameters]);
        work.parameters[1].copy_from_slice(self.stage_parameters);
        model.with_factors(is_second, &mut arena, &mut |factors| {
            let (size, shift, signature, magnitude) = (T::ZERO, T::ZERO, T::ZERO, T::ZERO);
            let known = Known { size, shift, stiffenings: 0, signature, magnitude, is_at_kink: false };
            regularity = Study { engine: &mut self, model, factors, work: &mut work, known, change }.run();
        });
        let units = model.structure().units;
        for (i, entry) in work.step.iter_mut().enumerate() {
            *entry *= units.map_or(T::ONE, |units| T::of(units.size(shape, i)));
        }
        (regularity.has_values().then_some(work.step), regularity)
    }
}

/// Whether a variable is an input or belongs to the first node. The other states follow from those.
#[inline(always)]
fn is_decision(shape: &Shape, variable: usize) -> bool {
    variable < shape.states || variable % shape.stride() >= shape.states
}

impl<T: Real, M: Audited<T>> Study<'_, '_, T, M> {
    fn run(mut self) -> Regularity {
        let mut outcome = Ok(());
        if self.engine.standing() == Standing::Factored {
            self.known.exchange(Notes::reading(self.work.notes));
        } else {
            outcome = self.choose_active_set();
        }
        let outcome = outcome.and_then(|()| self.follow());
        self.known.exchange(Notes::writing(self.work.notes));
        self.engine.set_standing(if outcome.is_ok() { Standing::Factored } else { Standing::Solved });
        match outcome {
            Ok(true) if !self.known.is_at_kink => Regularity::Regular,
            Ok(_) => Regularity::Kinked,
            Err(regularity) => regularity,
        }
    }

    /// Finds the step for the change, and says whether it is the same on both sides of the solution.
    fn follow(&mut self) -> Result<bool, Regularity> {
        self.work.forces.fill(T::ZERO);
        let (length, is_smooth) = self.differentiate_conditions();
        let keeps_active_set = self.solve()?;
        for _ in 0..if self.factors.are_exact() { 0 } else { CORRECTIONS } {
            let before = vector::norm(self.work.step);
            self.differentiate_along_step(length);
            self.work.at.gradient.copy_from_slice(self.work.step);
            self.solve()?;
            let correction = vector::largest([self.work.step, self.work.at.gradient], |[new, old]| new - old);
            if correction <= T::pick(CORRECTED) * before {
                return Ok(is_smooth && keeps_active_set);
            }
        }
        if self.factors.are_exact() { Ok(is_smooth && keeps_active_set) } else { Err(Regularity::Unresolved) }
    }

    /// Factorizes for the springs in force.
    fn factor(&mut self) -> bool {
        let (shape, problem) = (self.model.shape(), self.engine.problem(self.model));
        let diagonal = &mut self.work.point[..shape.variables()];
        diagonal
            .iter_mut()
            .enumerate()
            .for_each(|(i, own)| *own = self.known.shift * T::from_bool(is_decision(shape, i)));
        self.factors.factor(&problem, self.known.size, diagonal, self.work.weights)
    }

    /// Makes the springs stiffer, if they may be.
    fn stiffen(&mut self) -> bool {
        vector::update(self.work.weights, [], |weight, []| weight * T::pick(STIFFENING));
        self.known.stiffenings += 1;
        self.known.stiffenings <= STIFFENINGS
    }

    /// Adds the solution for the right-hand side to the step. Says whether it leaves the weak constraints as they are.
    fn solve(&mut self) -> Result<bool, Regularity> {
        let (shape, mut keeps_active_set) = (self.model.shape(), true);
        let (n, bounded) = (shape.variables(), shape.bounded());
        self.work.point[..bounded].copy_from_slice(&self.work.duals[..bounded]);
        let wanted = vector::largest([self.work.weights, self.work.duals], |[weight, s]| weight.select(s, T::ZERO));
        let (mut last_change, mut last_miss) = (T::ZERO, T::INFINITY);
        for round in 0..SOLVES {
            let Workspace { weights, image, duals, step, forces, .. } = &mut *self.work;
            self.factors.solve(&self.engine.problem(self.model), weights, image, duals);
            vector::add_scaled(step, T::ONE, image);
            vector::add_scaled(forces, T::ONE, duals);
            let (change, scale) = (vector::norm(&image[..n]), vector::norm(step).worst(wanted));
            if round == 0 {
                keeps_active_set = self.keeps_weak_constraints(scale);
            }
            // What the shift and the springs have left.
            let Workspace { weights, image, duals, .. } = &mut *self.work;
            let shift = |i: usize| self.known.shift * T::from_bool(is_decision(shape, i));
            image[..n].iter_mut().enumerate().for_each(|(i, entry)| *entry *= shift(i));
            vector::update(&mut duals[..bounded], [weights], |force, [weight]| weight.select(-force / weight, T::ZERO));
            duals[bounded..].fill(T::ZERO);
            let (miss, allowed) = (vector::norm(duals), T::pick(ACCURACY) * scale);
            if !(miss + scale).is_finite() {
                return Err(Regularity::Unresolved);
            }
            if miss <= allowed && change * change <= allowed * last_change {
                return Ok(keeps_active_set);
            }
            if miss > allowed.max(T::of(SLOW) * last_miss) {
                // It was definite with the shift, so it is without.
                self.known.shift = T::ZERO;
                (self.stiffen() && self.factor()).then_some(()).ok_or(Regularity::Conflicting)?;
            }
            (last_change, last_miss) = (change, miss);
        }
        Err(Regularity::Unresolved)
    }
}
