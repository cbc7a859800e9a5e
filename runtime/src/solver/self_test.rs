//! Whether a target's solve of the default problem agrees with the generator's.

use crate::model::{Report, Settings, Status};
use crate::scalar::{ByPrecision, Real};

/// Two solves that round differently end this many tolerances apart, or by this share of the objective.
const TOLERANCES: f64 = 100.0;
const SHARE: ByPrecision = ByPrecision(1e-4, 1e-2);

/// Without an `answer`, the check of the verdict is all that there is to go by.
#[inline]
pub fn agrees<T: Real>(report: &Report<T>, answer: Option<(Status, T)>, settings: Settings<T>) -> bool {
    let Some((status, objective)) = answer else { return report.status == Status::Solved };
    let tolerance = settings.tolerance.max(settings.feasibility_tolerance);
    let allowed = T::pick(SHARE).max(tolerance).fma(objective.abs(), T::of(TOLERANCES) * settings.tolerance);
    report.status == status && (status != Status::Solved || (report.objective - objective).abs() <= allowed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Fault;

    #[test]
    fn another_status_or_objective_fails() {
        let agrees = |status, objective, answer| {
            agrees(&Report { objective, ..Report::refusal(status, Fault::Cost) }, answer, Settings::new(1e-6, 1e-6, 9))
        };
        let solved = Some((Status::Solved, 50.0));
        assert!(agrees(Status::Solved, 50.001, solved) && agrees(Status::Solved, 7.0, None));
        assert!(agrees(Status::Infeasible, 1.0, Some((Status::Infeasible, 0.0))));
        assert!(!agrees(Status::Solved, 50.1, solved) && !agrees(Status::Solved, f64::NAN, solved));
        assert!(!agrees(Status::MaxIterations, 50.0, solved) && !agrees(Status::NumericalError, 7.0, None));
    }
}
