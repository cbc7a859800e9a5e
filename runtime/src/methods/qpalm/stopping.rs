//! QPALM's residuals, and the test of a solution: (8.11) of the thesis, and the duality gap.

use super::Workspace;
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure, GAP_ROUNDING};
use crate::model::{Landscape, Outcome, Point, Problem, Settings, Shortfall, Status};
use crate::scalar::{Real, vector};

/// In the user's units, each with the limit that the tolerances set.
pub struct Residuals<T> {
    pub primal: T,
    pub primal_limit: T,
    pub dual: T,
    pub dual_limit: T,
    /// Measured only at feasible points.
    pub gap: T,
    pub gap_limit: T,
    /// The part of the gap that violations cause.
    pub primal_gap: T,
    /// The subproblem's gradient.
    pub gradient: T,
}

impl<T: Real> Residuals<T> {
    /// The worst ratio of a residual to its limit.
    #[inline(always)]
    pub fn distance(&self) -> T {
        (self.primal / self.primal_limit).worst(self.dual / self.dual_limit).worst(self.gap / self.gap_limit)
    }
}

impl<T: Real> Workspace<'_, T> {
    /// The residuals of the forces at the point in `image`, or at the candidate in `change`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn residuals<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        settings: Settings<T>,
        candidate: bool,
    ) -> Residuals<T> {
        let shape = problem.shape();
        let (n, bounded) = (shape.variables(), shape.bounded());
        let (image, product) =
            if candidate { (&*self.change, &*self.product_change) } else { (&*self.image, &*self.product) };
        // A given state's costate is free to balance its gradient.
        for i in (0..shape.states).filter(|&i| problem.is_given(i)) {
            self.pull[i] = -(product[i] + self.data.slope[i]);
        }
        let primal_terms = |[primal, size]: [T; 2], [value, shifted, lower, upper, offset]: [T; 5]| {
            let is_constrained = (lower > -T::INFINITY) | (upper < T::INFINITY);
            [
                primal.max((value - shifted.clamp(lower, upper)).abs()),
                size.max(if is_constrained { (value - offset).abs() } else { T::ZERO }),
            ]
        };
        let of_bounds = vector::reduce(
            [&image[..n], self.shifted, self.lower, self.upper],
            |totals, [a, b, c, d]| primal_terms(totals, [a, b, c, d, T::ZERO]),
            T::max,
        );
        let rows = [&image[n..bounded], &self.shifted[n..], &self.lower[n..], &self.upper[n..], self.data.offsets];
        let of_rows = vector::reduce(rows, primal_terms, T::max);
        let primal = of_bounds[0].max(of_rows[0]).worst(if candidate {
            vector::norm(&image[bounded..shape.multipliers()])
        } else {
            T::ZERO
        });

        let proximal = self.proximal;
        let dual_terms = |[dual, gradient, size, poison]: [T; 4], [hx, q, pull, x, center, metric]: [T; 6]| {
            let entry = hx + q + pull;
            let regularized = (proximal * metric).fma(x - center, entry);
            [
                dual.max(entry.abs()),
                gradient.max(regularized.abs()),
                size.max(hx.abs().max(q.abs()).max(pull.abs())),
                regularized.fma(T::ZERO, poison),
            ]
        };
        let entries = [&product[..n], self.data.slope, self.pull, image, self.center, self.data.metric];
        let [dual, gradient, size, poison] = vector::reduce(entries, dual_terms, T::worst);
        // A cost that is tiny throughout would meet an absolute tolerance anywhere.
        let unit = self.cost_unit;
        // With sets the problem is no QP, so its tolerances have no relative part.
        let relative = T::from_bool(!problem.structure().has_sets());
        let mut residuals = Residuals {
            primal,
            primal_limit: settings.feasibility_tolerance * relative.fma(of_bounds[1].max(of_rows[1]), T::ONE),
            dual: dual + poison,
            dual_limit: settings.tolerance * relative.fma(size, unit),
            gap: T::ZERO,
            gap_limit: T::ONE,
            primal_gap: T::ZERO,
            gradient: gradient + poison,
        };
        if self.is_convex() && residuals.primal <= residuals.primal_limit {
            let sums = |[gap, quadratic, linear]: [T; 3], [x, hx, q, pull]: [T; 4]| {
                [x.fma(hx + q + pull, gap), x.fma(hx, quadratic), x.fma(q, linear)]
            };
            let [by_dual, quadratic, linear] =
                vector::reduce([&image[..n], product, self.data.slope, self.pull], sums, |a, b| a + b);
            let entries = [&self.forces[..bounded], image, self.shifted, self.lower, self.upper];
            let by_primal = vector::sum(entries, |[force, value, shifted, lower, upper]| {
                (force * (value - shifted.clamp(lower, upper))).abs()
            });
            let cost = T::HALF.fma(quadratic, linear);
            let rounding = T::of(GAP_ROUNDING) * T::EPSILON * (quadratic.abs() + linear.abs());
            (residuals.gap, residuals.primal_gap) = (by_dual.abs() + by_primal, by_primal);
            residuals.gap_limit = settings.tolerance.fma(unit + cost.abs(), rounding);
        }
        residuals
    }

    /// What a log shows of the present point.
    pub fn figures(&self, residuals: &Residuals<T>) -> [(Figure, T); 4] {
        let varying = vector::sum([self.product, self.image, self.data.slope], |[hx, x, q]| x * T::HALF.fma(hx, q));
        [
            (Figure::Cost, self.data.constant + varying),
            (Figure::Primal, residuals.primal),
            (Figure::Dual, residuals.dual),
            (Figure::Penalty, vector::norm(self.penalties)),
        ]
    }

    /// Evaluates the candidate afresh: the present point, with its inputs exactly inside their bounds.
    #[inline(always)]
    fn evaluate_candidate<M: Linearization<T>>(&mut self, problem: &Problem<T, M>) -> T {
        let n = problem.shape().variables();
        self.change[..n].copy_from_slice(&self.image[..n]);
        problem.clamp_inputs(self.change);
        self.data.evaluate(problem, self.change, self.product_change)
    }

    #[inline(always)]
    fn write_candidate<M: Linearization<T>>(&self, problem: &Problem<T, M>, point: &mut Point<T>) {
        let n = problem.shape().variables();
        point.variables[..n].copy_from_slice(&self.change[..n]);
    }

    /// Submits the point whose `residuals` are within their limits, with its inputs exactly inside their bounds.
    /// Without a referee it repeats its own test there.
    pub fn confirm<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        residuals: &Residuals<T>,
        budget: &mut Budget<T>,
    ) -> Option<Outcome<T>> {
        let (n, landscape) =
            (problem.shape().variables(), if self.is_convex() { Landscape::Convex } else { Landscape::Suspect });
        if budget.is_judged() {
            self.change[..n].copy_from_slice(&self.image[..n]);
            problem.clamp_inputs(self.change);
            // A force acts only on a row that is within the primal residual of its bound.
            let (primal, dual) = (residuals.primal / residuals.primal_limit, residuals.dual / residuals.dual_limit);
            if budget.submit(&self.change[..n], self.forces, Shortfall { primal, dual, complementarity: primal }) {
                return Some(Outcome { landscape, ..Outcome::new(Status::Solved, T::NAN, residuals.dual) });
            }
            self.carries_forces |= budget.aims.dual < T::ONE;
        } else {
            let cost = self.evaluate_candidate(problem);
            let residuals = self.residuals(problem, budget.settings, true);
            if residuals.distance() <= T::ONE {
                self.write_candidate(problem, point);
                point.multipliers.copy_from_slice(&self.forces[..problem.shape().multipliers()]);
                return Some(Outcome { landscape, ..Outcome::new(Status::Solved, cost, residuals.dual) });
            }
        }
        // The products were updated along the way, and may have drifted.
        self.data.evaluate(problem, self.image, self.product);
        None
    }

    /// Ends without a solution. The forces, or a certificate in their place, become the multipliers.
    #[cold]
    pub fn give_up<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        status: Status,
    ) -> Outcome<T> {
        let cost = self.evaluate_candidate(problem);
        self.write_candidate(problem, point);
        self.data.system.transposed_times(problem, self.forces, self.pull);
        vector::update(self.pull, [self.product_change, self.data.slope], |pull, [hx, q]| pull + hx + q);
        problem.mask_fixed(self.pull);
        point.multipliers.copy_from_slice(self.forces);
        Outcome::new(status, cost, vector::norm(self.pull))
    }
}
