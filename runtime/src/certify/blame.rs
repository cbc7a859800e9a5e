//! What is at fault at a point that is no solution.

use super::Judge;
use crate::audit::Audited;
use crate::model::{Claim, Fault, Status};
use crate::scalar::Real;

impl<T: Real, M: Audited<T>> Judge<'_, T, M> {
    /// Measures the point at which a solve ended with the claim's status, and names the cause.
    #[cold]
    pub fn blame(&mut self, claim: Claim<T>) -> Fault {
        let (problem, shape) = (self.problem, self.problem.shape());
        let is_feasible = self.examine(claim).primal <= T::ONE;
        let findings = self.findings;
        let is_finite = findings.objective.is_finite() && findings.dual_residual.is_finite();
        let infinite = problem.parameters[..shape.parameters].iter().position(|value| !value.is_finite());
        let is_worst = |&place: &usize| {
            let violation = self.violation(claim.variables, place) * problem.unit(place);
            violation.is_nan() || violation == findings.primal_residual
        };
        match (claim.status, infinite) {
            (Status::NumericalError, Some(index)) if !is_finite => return Fault::Parameter(index),
            (Status::Infeasible, _) => {}
            _ if !is_finite && !findings.primal_residual.is_nan() => return Fault::Cost,
            _ if is_feasible => return Fault::Stationarity,
            _ => {}
        }
        // A row has the spec's own words, so it is named sooner than a bound or the dynamics.
        let mut places = (shape.variables()..shape.bounded()).chain(0..shape.multipliers());
        places.find(is_worst).map_or(Fault::TotalTime, Fault::Constraint)
    }
}
