//! The last check of a verdict, which knows no method.

use crate::model::{Fault, Model, Outcome, Point, Problem, Report, Settings, Status, is_rounding};
use crate::scalar::{Real, vector};

/// Checks an algorithm's verdict against the final point, and finds what is at fault.
#[inline(always)]
pub fn judge<T: Real, M: Model<T>>(
    problem: &Problem<T, M>,
    point: &Point<T>,
    outcome: Outcome<T>,
    settings: Settings<T>,
    iterations: u32,
    violations: &mut [T],
) -> Report<T> {
    let shape = problem.shape();
    let (variables, defects) = (&point.variables[..shape.variables()], &point.values[shape.all_rows()..]);
    let outside = vector::largest([variables, problem.lower, problem.upper], |[z, lo, hi]| vector::excess(z, lo, hi));
    let (in_rows, in_dynamics) = (problem.violations(point.values, violations), vector::norm(defects));
    let primal_residual = outside.worst(in_rows).worst(in_dynamics).worst(outcome.time_error);
    let feasible = primal_residual <= settings.feasibility_tolerance + outcome.allowance;
    let finite = outcome.cost.is_finite() && outcome.dual_residual.is_finite();
    let status = match outcome.status {
        Status::Solved if !(feasible && finite) => Status::NumericalError,
        Status::Infeasible if !feasible && is_rounding(primal_residual, variables) => Status::NumericalError,
        status => status,
    };

    let is_worst = |part: T| part.is_nan() || part == primal_residual;
    let fault = if status == Status::Solved {
        Fault::Stationarity
    } else if let Some(fault) = outcome.fault {
        fault
    } else if let Some(index) = problem.parameters[..shape.parameters].iter().position(|value| !value.is_finite())
        && status == Status::NumericalError
        && !finite
    {
        Fault::Parameter(index)
    } else if !finite && !primal_residual.is_nan() && status != Status::Infeasible {
        Fault::Cost
    } else if feasible && status != Status::Infeasible {
        Fault::Stationarity
    } else if is_worst(in_rows) && shape.all_rows() > 0 {
        Fault::Constraint(shape.variables() + vector::index_of_largest(violations).unwrap_or(0))
    } else if is_worst(outside) {
        let worst = |i: &usize| is_worst(vector::excess(variables[*i], problem.lower[*i], problem.upper[*i]));
        Fault::Constraint((0..variables.len()).find(worst).unwrap_or(0))
    } else if is_worst(in_dynamics) {
        Fault::Constraint(shape.bounded() + vector::index_of_largest(defects).unwrap_or(0))
    } else {
        Fault::TotalTime
    };

    let mut objective = outcome.cost;
    if shape.soft {
        shape.forwards(|stage| {
            let window = &variables[shape.step(stage.index.min(shape.steps - 1)).window..];
            objective -= problem.model.penalty(stage.part, problem.at(stage), window, &mut violations[stage.rows()]);
        });
    }
    let objective = if shape.maximize { -objective } else { objective };

    Report { status, objective, iterations, primal_residual, dual_residual: outcome.dual_residual, fault }
}
