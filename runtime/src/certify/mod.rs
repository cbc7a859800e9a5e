//! The only source of `solved`, `infeasible` and `unbounded`. It sees the model, a point and multipliers, and
//! computes all else again.

mod blame;
mod normals;
mod optimality;
mod proofs;
mod proportion;
mod rounding;

use crate::audit::{Audited, Auditor, Evaluation, Weights};
use crate::linalg::Arena;
use crate::model::{Claim, Point, Problem, Referee, Settings, Shortfall, Status};
use crate::scalar::{Real, vector};

/// The memory of a [`Judge`].
pub struct Workspace<'a, T> {
    auditor: Auditor<'a, T>,
    /// At the point of a claim, and at another.
    here: Evaluation<'a, T>,
    there: Evaluation<'a, T>,
    /// That other point: its variables, and then the multipliers of rows and dynamics. After a claim has been accepted,
    /// all of its multipliers.
    multipliers: &'a mut [T],
    /// What rounding may do to each entry of the gradient, each row and each defect. After a claim has been accepted,
    /// its variables.
    rounding: &'a mut [T],
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Audited<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        Self {
            auditor: Auditor::new(model, arena),
            here: Evaluation::new(shape, arena),
            there: Evaluation::new(shape, arena),
            multipliers: arena.take(shape.multipliers()),
            rounding: arena.take(shape.multipliers()),
        }
    }
}

/// What was measured at a point, in the spec's units.
#[derive(Clone, Copy, Debug)]
pub struct Findings<T> {
    /// What is minimized.
    pub objective: T,
    pub primal_residual: T,
    pub dual_residual: T,
}

pub struct Judge<'a, T, M> {
    problem: &'a Problem<'a, T, M>,
    settings: Settings<T>,
    work: Workspace<'a, T>,
    /// By how much each row is missed.
    violations: &'a mut [T],
    /// Of the last point that was examined.
    pub findings: Findings<T>,
    /// That of the claim which was accepted.
    pub verdict: Option<Status>,
}

impl<T: Real, M: Audited<T>> Referee<T> for Judge<'_, T, M> {
    #[inline(never)]
    fn review(&mut self, claim: Claim<T>) -> Result<(), Shortfall<T>> {
        let refusal = Shortfall::uniform(T::ONE);
        match claim.status {
            Status::Solved => {
                let (shortfall, shape) = (self.examine(claim), self.problem.shape());
                if !(shortfall.worst() <= T::ONE) {
                    return Err(shortfall);
                }
                let all = shape.multipliers();
                self.work.multipliers[..all].copy_from_slice(&claim.multipliers[..all]);
            }
            Status::Infeasible if self.is_infeasible(claim) => {}
            Status::Unbounded if self.is_unbounded(claim) => {}
            _ => return Err(refusal),
        }
        let n = self.problem.shape().variables();
        self.work.rounding[..n].copy_from_slice(&claim.variables[..n]);
        self.verdict = Some(claim.status);
        Ok(())
    }
}

impl<'a, T: Real, M: Audited<T>> Judge<'a, T, M> {
    #[inline(always)]
    pub fn new(
        problem: &'a Problem<'a, T, M>,
        settings: Settings<T>,
        work: Workspace<'a, T>,
        violations: &'a mut [T],
    ) -> Self {
        let findings = Findings { objective: T::NAN, primal_residual: T::NAN, dual_residual: T::NAN };
        Self { problem, settings, work, violations, findings, verdict: None }
    }

    /// Makes the claim that was accepted the result.
    #[inline(always)]
    pub fn deliver(&self, point: &mut Point<T>) {
        let (n, all) = (self.problem.shape().variables(), self.problem.shape().multipliers());
        point.variables[..n].copy_from_slice(&self.work.rounding[..n]);
        point.multipliers[..all].copy_from_slice(&self.work.multipliers[..all]);
    }

    /// Measures a point as if it were claimed to be a solution, but gives no verdict.
    pub fn examine(&mut self, claim: Claim<T>) -> Shortfall<T> {
        self.evaluate(claim, T::ONE);
        let ratios = self.plain_shortfall(claim).unwrap_or_else(|| self.examine_each_entry(claim));
        if ratios.worst() <= T::ONE { self.out_of_proportion(claim, ratios) } else { ratios }
    }

    /// Evaluates the claim's point, with this weight on the cost.
    #[inline(always)]
    fn evaluate(&mut self, claim: Claim<T>, cost: T) {
        let (problem, shape, Workspace { auditor, here, .. }) = (self.problem, self.problem.shape(), &mut self.work);
        let weights = Weights { cost, multipliers: claim.multipliers, total_time: claim.time_multiplier };
        auditor.evaluate(problem, claim.variables, weights, here);
        problem.violations(here.values, self.violations);
        for stage in (0..shape.steps).map(|index| shape.step(index)) {
            let violations = &mut self.violations[stage.rows()];
            problem.model.depths(problem.at(stage), &claim.variables[stage.window..], violations);
        }
        self.findings.objective = here.objective;
    }

    /// By how much the point that was evaluated misses a bound, a row or the dynamics, by its place among the
    /// multipliers.
    #[inline(always)]
    fn violation(&self, variables: &[T], place: usize) -> T {
        let shape = self.problem.shape();
        let Some(row) = place.checked_sub(shape.variables()) else {
            let (price, x) = (self.work.auditor.price(self.problem, place), variables[place]);
            return if x == T::ZERO && price.isolates_zero() {
                x
            } else {
                vector::excess(x, price.least(), price.upper)
            };
        };
        if row < shape.all_rows() { self.violations[row] } else { vector::entry(self.work.here.values, row).abs() }
    }

    /// The violation that is allowed there before rounding: the tolerance, in the spec's units and in the solver's.
    #[inline(always)]
    fn feasibility_limit(&self, place: usize) -> T {
        self.settings.feasibility_tolerance / self.problem.unit(place).max(T::ONE)
    }

    /// The same for the gradient in a variable, or for the multiplier of a row.
    #[inline(always)]
    fn stationarity_limit(&self, place: usize) -> T {
        self.settings.tolerance * (self.problem.unit(place) / self.problem.cost_unit()).min(T::ONE)
    }
}
