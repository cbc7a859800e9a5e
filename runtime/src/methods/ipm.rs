//! The log-domain interior-point method (section 3.2 of the lecture).
//!
//! Each side's slack and multiplier are s = √ρ·e^σ and λ = √ρ·e^−σ, so both stay positive and s·λ = ρ holds
//! exactly. Only λ is stored, and Δσ is −Δλ/λ.

use super::newton::{Backtracking, Iterate, Side, Smoothing, Watchdog, Workspace};
use crate::linalg::Arena;
use crate::methods::system::Linearization;
use crate::methods::{Algorithm, Budget, Configured, Figure};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::{Real, vector};

/// Numbers whose product shares one logarithm. In `f32` it would overflow.
const FACTORS: usize = 8;
/// Steps at the last ρ, each of which finds its point centered, after which ρ is blamed.
const STEPS_AT_THE_END: u32 = 20;

/// The lecture lowers ρ "gradually" from about 1, and names no line search, so this takes that of `nip`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The first ρ, the factor on it, and the least one.
    pub initial_barrier: f64,
    pub barrier_shrink: f64,
    pub final_barrier: f64,
    /// The bound on Δσ in one step, since the linearization of an exponential holds only nearby.
    pub max_step: f64,
    /// Newton, or Gauss-Newton which leaves out the constraints' curvature.
    pub exact_hessian: bool,
    pub line_search: Backtracking,
}

impl Options {
    /// The lecture ends at about 10⁻⁸. Where a multiplier and its gap both vanish, a tolerance needs its square.
    pub const DEFAULT: Self = Self {
        initial_barrier: 1.0,
        barrier_shrink: 0.1,
        final_barrier: 1e-16,
        max_step: 2.0,
        exact_hessian: true,
        line_search: Backtracking::DEFAULT,
    };
}

pub struct Ipm;

/// The change of variables for this ρ.
#[derive(Clone, Copy)]
pub struct LogDomain<T>(pub T);

impl<T: Real> Smoothing<T> for LogDomain<T> {
    #[inline(always)]
    fn residual(self, Side { gap, multiplier, .. }: Side<T>) -> T {
        gap - self.0 / multiplier
    }

    #[inline(always)]
    fn linearize(self, Side { gap, multiplier, .. }: Side<T>) -> (T, T) {
        let weight = multiplier * multiplier * (T::ONE / self.0);
        (weight, multiplier - weight * gap)
    }

    #[inline(always)]
    fn advance(self, multiplier: T, change: T) -> T {
        multiplier * (change / multiplier).exp()
    }

    /// −ρ·Σ ln s is ρ·Σ ln λ and a constant.
    fn barrier(self, point: &Iterate<T>) -> T {
        self.0 * (sum_of_logarithms(point.sides[0]) + sum_of_logarithms(point.sides[1]))
    }

    fn barrier_slope(self, work: &Workspace<T>) -> T {
        let of_side = |side: usize| {
            vector::sum([work.current.sides[side], work.side_changes[side]], |[multiplier, change]| change / multiplier)
        };
        self.0 * (of_side(0) + of_side(1))
    }
}

/// With one logarithm for a product of several.
pub fn sum_of_logarithms<T: Real>(values: &[T]) -> T {
    let products =
        values.chunks(if T::SINGLE { 1 } else { FACTORS }).map(|chunk| chunk.iter().fold(T::ONE, |a, &b| a * b));
    products.fold(T::ZERO, |total, product| if product == T::ONE { total } else { total + product.ln() })
}

impl<T: Real, M: Linearization<T> + Configured<Options>> Algorithm<T, M> for Ipm {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, arena)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        work.load(problem);
        let status = iterate(&mut work, problem, point, budget).err().unwrap_or(Status::Solved);
        work.finish(problem, point, status)
    }

    #[inline(always)]
    fn inspect(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.inspect(problem, point, (flat, direction), problem.model.options().exact_hessian)
    }
}

/// Any verdict but `solved` is an error.
fn iterate<T: Real, M: Linearization<T> + Configured<Options>>(
    work: &mut Workspace<T>,
    problem: &Problem<T, M>,
    point: &Point<T>,
    budget: &mut Budget<T>,
) -> Result<(), Status> {
    let Options { initial_barrier, barrier_shrink, final_barrier, max_step, exact_hessian, line_search } =
        *problem.model.options();
    // 1. Start from σ = 0.
    let (mut barrier, least) = (T::of(initial_barrier), T::of(final_barrier.min(initial_barrier)));
    work.begin(problem, point, T::ZERO).then_some(()).ok_or(Status::NumericalError)?;
    work.start_sides(point, |_, _| barrier.sqrt());
    let (mut watchdog, mut weight, mut at_the_end) = (Watchdog::default(), T::of(line_search.merit_weight), 0);
    loop {
        // 2. Stop at a solution of the KKT conditions themselves.
        work.linearize(problem, exact_hessian);
        if work.is_solved(problem, budget) {
            return Ok(());
        }
        work.proceed(problem, &mut watchdog, budget)?;
        // 3. Lower ρ once the relaxed conditions hold to within ρ. σ stays as it is.
        let error = vector::norm(work.stationarity).worst(work.infeasibility(&work.current, LogDomain(barrier)).1);
        let (dual_limit, primal_limit) = work.aims(problem, budget);
        if error <= barrier.max(dual_limit.min(primal_limit)) {
            at_the_end += u32::from(barrier <= least);
            (at_the_end <= STEPS_AT_THE_END).then_some(()).ok_or(Status::NumericalError)?;
            let lowered = (T::of(barrier_shrink) * barrier).max(least);
            work.map_sides(|multiplier| multiplier * (lowered / barrier).sqrt());
            barrier = lowered;
            work.linearize(problem, exact_hessian);
        }
        // 4. Take a Newton step in x and σ.
        let share = work.damped_step(problem, LogDomain(barrier), &line_search, &mut weight, |work| {
            work.longest_step(T::of(max_step))
        })?;
        budget.show(|| [(Figure::Step, share), (Figure::Barrier, barrier)]);
    }
}

impl<T: Real> Workspace<'_, T> {
    /// The largest share of the step that changes no σ by more than `limit`.
    pub fn longest_step(&self, limit: T) -> T {
        let ratio = |side: usize| {
            vector::largest([self.current.sides[side], self.side_changes[side]], |[multiplier, change]| {
                change / multiplier
            })
        };
        (limit / ratio(0).max(ratio(1))).min(T::ONE)
    }
}
