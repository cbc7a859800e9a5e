//! QPALM's parameters, and the rules of section 8.3.3 for its penalties and its proximal weight. All are for scaled
//! data.

use super::{Residuals, Workspace};
use crate::methods::Notes;
use crate::methods::system::Linearization;
use crate::model::{Model, Point, Problem};
use crate::scalar::{Real, vector};

/// The limits of the first penalty in (8.10).
const FIRST_PENALTIES: [f64; 2] = [1e-4, 1e4];
/// What step 5 adds to the smallest eigenvalue's size.
const CONVEXITY_MARGIN: f64 = 1e-6;

/// Table 8.1 of the thesis. Its εa and εr are both the `tolerance`, or the `feasibility_tolerance`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// σ_init
    pub initial_penalty: f64,
    /// σ_max
    pub max_penalty: f64,
    /// Δ, the factor on the penalty of the most violated constraint.
    pub penalty_growth: f64,
    /// θ: a violation must shrink to this share in one outer iteration, or its penalty grows.
    pub expected_decrease: f64,
    /// γ_init, γ_upd and γ_max. The proximal weight of a convex problem is 1/γ.
    pub initial_proximal: f64,
    pub proximal_growth: f64,
    pub max_proximal: f64,
    /// δ₀, and ρ which is the factor on it.
    pub initial_tolerance: f64,
    pub tolerance_shrink: f64,
    /// Rounds of Ruiz's equilibration.
    pub scaling: usize,
    /// Newton steps in one subproblem, after which the multipliers move on anyway. The thesis leaves limits out.
    pub inner_iterations: u32,
}

impl Options {
    pub const DEFAULT: Self = Self {
        initial_penalty: 20.0,
        max_penalty: 1e9,
        penalty_growth: 100.0,
        expected_decrease: 0.25,
        initial_proximal: 1e7,
        proximal_growth: 10.0,
        max_proximal: 1e7,
        initial_tolerance: 1.0,
        tolerance_shrink: 0.1,
        scaling: 10,
        inner_iterations: 100,
    };
}

/// The choices that Algorithm 8.6 leaves to rules.
pub trait Rules<T: Real> {
    /// Steps 2 to 7: moves to the start, and sets the cost's scale, the penalties, the shifts and the proximal weight.
    fn start<M: Linearization<T>>(&mut self, work: &mut Workspace<T>, problem: &Problem<T, M>, point: &Point<T>);

    /// Whether to end a subproblem short of its tolerance, after `steps` whose last has changed so many weights.
    fn has_stalled(&mut self, _residuals: &Residuals<T>, _follows_dynamics: bool, _steps: u32, _changes: T) -> bool {
        false
    }

    /// Step 32, and the proximal weight.
    fn update<M: Linearization<T>>(
        &mut self,
        work: &mut Workspace<T>,
        problem: &Problem<T, M>,
        residuals: &Residuals<T>,
        stalled: bool,
    );

    /// The floor in step 33, as a share of the final tolerance, when the subproblem had this `slack`.
    fn least_slack(&self, residuals: &Residuals<T>, slack: T) -> T;

    /// Reads or writes what the rules know.
    fn exchange(&mut self, notes: &mut Notes<T>);
}

/// The thesis's own.
pub struct Published<'a, T> {
    options: &'a Options,
    gamma: T,
}

impl<'a, T: Real> Published<'a, T> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, gamma: T::of(options.initial_proximal) }
    }
}

impl<T: Real> Rules<T> for Published<'_, T> {
    fn start<M: Linearization<T>>(&mut self, work: &mut Workspace<T>, problem: &Problem<T, M>, point: &Point<T>) {
        let cost = work.start_at(problem, point) - work.data.constant;
        let gradient =
            vector::largest([work.product, work.data.slope, work.data.scales], |[hx, q, scale]| (hx + q) * scale);
        (work.cost_scale, work.cost_unit) = (gradient.max(T::ONE), T::ONE);
        let concavity = T::of(CONVEXITY_MARGIN).fma(work.cost_scale, work.data.concavity);
        work.proximal = if work.is_convex() { work.cost_scale / self.gamma } else { concavity };
        let weight = T::of(self.options.initial_penalty) * (cost / work.cost_scale).abs().max(T::ONE);
        let first = work.first_penalty(problem, weight).min(T::of(FIRST_PENALTIES[1]));
        work.set_penalties(problem, point, first * work.cost_scale, T::ONE);
        vector::assign(work.shifted, [work.image, work.shifts], |[value, shift]| value + shift);
        work.revise_penalties(problem, |_, _| {});
    }

    fn update<M: Linearization<T>>(
        &mut self,
        work: &mut Workspace<T>,
        problem: &Problem<T, M>,
        _: &Residuals<T>,
        _: bool,
    ) {
        let stiffest = T::of(self.options.max_penalty) * work.cost_scale;
        work.revise_penalties(problem, |work, worst| {
            work.raise_penalties(problem, self.options, worst, [T::ONE, stiffest])
        });
        if work.is_convex() {
            self.gamma = (self.gamma * T::of(self.options.proximal_growth)).min(T::of(self.options.max_proximal));
            work.proximal = work.cost_scale / self.gamma;
        }
    }

    /// The floor is the final tolerance, unless (8.11) holds and only the duality gap keeps the point from `solved`.
    fn least_slack(&self, residuals: &Residuals<T>, _: T) -> T {
        T::from_bool(residuals.primal > residuals.primal_limit || residuals.dual > residuals.dual_limit)
    }

    fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.real(&mut self.gamma);
    }
}

impl<T: Real> Workspace<'_, T> {
    /// (8.10) for this numerator: the further the start is from feasible, the softer the first subproblem.
    #[inline(always)]
    pub fn first_penalty<M: Model<T>>(&self, problem: &Problem<T, M>, weight: T) -> T {
        let entries = [&self.image[..problem.shape().bounded()], self.lower, self.upper, self.units];
        let distance = vector::sum(entries, |[value, lower, upper, unit]| {
            let excess = vector::excess(value, lower, upper);
            unit * excess * excess
        });
        (weight / (T::HALF * distance).max(T::ONE)).max(T::of(FIRST_PENALTIES[0]))
    }

    /// Gives every constraint this scaled penalty, times `boost` for an equality, and the start's multiplier.
    #[inline(always)]
    pub fn set_penalties<M: Model<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>, penalty: T, boost: T) {
        let bounded = problem.shape().bounded();
        vector::assign(&mut self.penalties[..bounded], [self.units, self.lower, self.upper], |[unit, lower, upper]| {
            penalty * unit * if lower == upper { boost } else { T::ONE }
        });
        vector::assign(&mut self.shifts[..bounded], [point.multipliers, self.penalties], |[y, penalty]| y / penalty);
    }

    /// Measures the scaled violations, lets `revise` see them with the worst, and keeps them for the next time.
    #[inline(always)]
    pub fn revise_penalties<M: Model<T>>(&mut self, problem: &Problem<T, M>, revise: impl FnOnce(&mut Self, T)) {
        // The weights of one step ago are of no more use, so they lend their memory.
        let violations = &mut self.last_weights[..problem.shape().bounded()];
        let entries = [&*self.image, self.shifted, self.lower, self.upper, self.units];
        vector::assign(violations, entries, |[value, shifted, lower, upper, unit]| {
            (value - shifted.clamp(lower, upper)).abs() * unit.sqrt()
        });
        let worst = vector::norm(violations);
        revise(self, worst);
        core::mem::swap(&mut self.last_weights, &mut self.last_violations);
    }

    /// (8.9), within [`Self::revise_penalties`]. A penalty that grows does so by `least` or more, up to `stiffest`.
    #[inline(always)]
    pub fn raise_penalties<M: Model<T>>(
        &mut self,
        problem: &Problem<T, M>,
        options: &Options,
        worst: T,
        [least, stiffest]: [T; 2],
    ) {
        let (growth, expected) = (T::of(options.penalty_growth) / worst, T::of(options.expected_decrease));
        let entries = [&*self.last_weights, self.last_violations, self.units];
        vector::update(&mut self.penalties[..problem.shape().bounded()], entries, |penalty, [now, last, unit]| {
            let grows = (now > T::ZERO) & (now >= expected * last);
            if grows { (penalty * (growth * now).max(least)).min(stiffest * unit) } else { penalty }
        });
    }
}
