//! Rules for QPALM that suit costs of any size, and that soften penalties where rounding gets in the way.
//! All constants are for scaled data.

use crate::methods::qpalm::{Options, Residuals, Rules, Workspace};
use crate::methods::system::Linearization;
use crate::methods::{Notes, Rule, Stagnation};
use crate::model::{Point, Problem};
use crate::scalar::{ByPrecision, Real, vector};

/// The thesis's first tolerance of 1 only wastes a subproblem.
pub const OPTIONS: Options = Options { initial_tolerance: 0.1, ..Options::DEFAULT };
/// Equalities are always active, so a stiff penalty costs them no Newton steps.
const EQUALITY_BOOST: ByPrecision = ByPrecision(100.0, 10.0);
/// A penalty that grows does so by at least this factor, and so does the limit on penalties.
const LEAST_GROWTH: f64 = 3.0;
/// That limit at first, and at most.
const FIRST_STIFFEST: ByPrecision = ByPrecision(OPTIONS.max_penalty, 1e4);
const STIFFEST: ByPrecision = ByPrecision(1e13, 1e6);
/// The factor by which a penalty that is too stiff, or a proximal weight that holds the iterates back, is cut.
const SOFTENING: f64 = 0.1;
/// The proximal weight at first, and at least.
const FIRST_PROXIMAL: ByPrecision = ByPrecision(1e-7, 1e-4);
const LEAST_PROXIMAL: ByPrecision = ByPrecision(1e-12, 1e-6);
/// A dual residual this many times the subproblem's gradient is the proximal term's doing.
const LAGGING: f64 = 10.0;
/// A subproblem that stalls this far above the tolerance has penalties too stiff to use.
const FAR_ABOVE: f64 = 1e3;
/// Newton steps should halve the gradient.
const HALVING: Rule = Rule { share: 0.5, adds_up: false };
/// This many that do not, at a violation below this share of its limit, are lost in rounding.
const FRUITLESS_STEPS: u32 = 8;
const DEEPLY_FEASIBLE: f64 = 1e-3;
/// At a feasible point subproblems are solved down to this share of the tolerance, to close the duality gap.
const LEAST_SLACK: f64 = 1e-6;
/// A gradient below this share of the one at the origin shows that the origin is far off.
const OFF_CENTER: f64 = 1e-3;

/// Moves to the start, and sizes the cost by its data rather than by its gradient there.
#[inline]
pub fn measure_cost<T: Real, M: Linearization<T>>(work: &mut Workspace<T>, problem: &Problem<T, M>, point: &Point<T>) {
    work.start_at(problem, point);
    let sizes = |[scaled, plain, metric]: [T; 3], [slope, scale, own]: [T; 3]| {
        [scaled.max((slope * scale).abs()), plain.max(slope.abs()), metric.max(own)]
    };
    let data = &work.data;
    let [scaled, plain, metric] =
        vector::reduce([&data.slope[..problem.shape().variables()], data.scales, data.metric], sizes, T::max);
    // Far from the origin the slope there is huge, and says nothing of the cost where the solve is.
    let here = vector::largest([&work.product[..data.slope.len()], data.slope, data.scales], |[hx, q, scale]| {
        (hx + q) * scale
    });
    let scaled = if here.max(data.curvature) < T::of(OFF_CENTER) * scaled { here } else { scaled };
    let (size, unscaled) = (scaled.max(data.curvature), plain.max(data.curvature * metric));
    (work.cost_scale, work.cost_unit) = (size.select(size, T::ONE), unscaled.select(unscaled.min(T::ONE), T::ONE));
}

pub struct Guarded<T> {
    /// The limit on scaled penalties.
    stiffest: T,
    gradient: Stagnation<T>,
    /// Whether there is a duality gap to close, as in a convex problem.
    has_gap: bool,
}

impl<T: Real> Default for Guarded<T> {
    fn default() -> Self {
        Self { stiffest: T::ZERO, gradient: Stagnation::default(), has_gap: true }
    }
}

impl<T: Real> Rules<T> for Guarded<T> {
    #[inline]
    fn start<M: Linearization<T>>(&mut self, work: &mut Workspace<T>, problem: &Problem<T, M>, point: &Point<T>) {
        measure_cost(work, problem, point);
        work.proximal = work.data.concavity.max(T::pick(FIRST_PROXIMAL) * work.cost_scale);
        (self.stiffest, self.has_gap) = (T::pick(FIRST_STIFFEST) * work.cost_scale, work.is_convex());
        work.last_violations[..problem.shape().bounded()].fill(T::ZERO);
        let first =
            work.first_penalty(problem, T::of(OPTIONS.initial_penalty)) * work.cost_scale.max(work.data.concavity);
        work.set_penalties(problem, point, first, T::pick(EQUALITY_BOOST));
    }

    /// A step that keeps the active set solves the subproblem, so then only rounding can be left.
    #[inline]
    fn has_stalled(&mut self, residuals: &Residuals<T>, follows_dynamics: bool, steps: u32, changes: T) -> bool {
        let fruitless = self.gradient.observe(HALVING, residuals.gradient, false);
        if !follows_dynamics {
            self.gradient.forget();
        }
        let is_in_noise =
            fruitless > FRUITLESS_STEPS && residuals.primal <= T::of(DEEPLY_FEASIBLE) * residuals.primal_limit;
        is_in_noise || fruitless > 0 && steps > 1 && changes == T::ZERO
    }

    fn update<M: Linearization<T>>(
        &mut self,
        work: &mut Workspace<T>,
        problem: &Problem<T, M>,
        residuals: &Residuals<T>,
        stalled: bool,
    ) {
        self.gradient.forget();
        weaken_proximal(work, residuals);
        let falls_short =
            residuals.primal > residuals.primal_limit || residuals.primal_gap > T::HALF * residuals.gap_limit;
        work.revise_penalties(problem, |work, worst| {
            if stalled && (!falls_short || residuals.gradient > T::of(FAR_ABOVE) * residuals.dual_limit) {
                // Stiff penalties magnify the rounding in x: either they are no longer needed, or too stiff to use.
                let penalties = &mut work.penalties[..problem.shape().bounded()];
                let stiffest = vector::largest([penalties, work.units], |[penalty, unit]| penalty / unit);
                let softest = if falls_short {
                    work.cost_scale
                } else {
                    work.data.curvature.select(work.data.curvature, work.cost_scale)
                };
                self.stiffest = (T::of(SOFTENING) * stiffest).max(softest.max(work.data.concavity));
                vector::update(penalties, [work.units], |penalty, [unit]| penalty.min(self.stiffest * unit));
            } else if worst > T::ZERO && falls_short {
                self.stiffest = (self.stiffest * T::of(LEAST_GROWTH)).min(T::pick(STIFFEST) * work.cost_scale);
                work.raise_penalties(problem, &OPTIONS, worst, [T::of(LEAST_GROWTH), self.stiffest]);
            }
        });
    }

    #[inline]
    fn least_slack(&self, residuals: &Residuals<T>, slack: T) -> T {
        if self.has_gap && residuals.primal <= residuals.primal_limit { T::of(LEAST_SLACK) } else { T::HALF.min(slack) }
    }

    fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.real(&mut self.stiffest);
        notes.flag(&mut self.has_gap);
        self.gradient.exchange(notes);
    }
}

/// Once only the proximal term holds the iterates of a convex problem back, it is weakened.
fn weaken_proximal<T: Real>(work: &mut Workspace<T>, residuals: &Residuals<T>) {
    let was_raised = work.proximal > T::pick(FIRST_PROXIMAL) * work.cost_scale;
    let lags = residuals.dual > T::of(LAGGING) * residuals.gradient
        && (residuals.primal <= residuals.primal_limit || was_raised);
    if work.is_convex() && lags && residuals.distance() > T::ONE {
        work.proximal = (work.proximal * T::of(SOFTENING)).max(T::pick(LEAST_PROXIMAL) * work.cost_scale);
    }
}
