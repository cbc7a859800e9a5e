//! How a solve ended, in the spec's own names.

use crate::model::{Fault, Report, Shape, Status, Step};
use core::fmt;

/// Names for runs of indices: each entry gives the first index of a run.
pub type Names<'a> = &'a [(u32, &'a str)];

/// The spec's names for the parts of a problem.
#[derive(Clone, Copy)]
pub struct Labels<'a> {
    shape: Shape,
    /// Shared parameters, then one node's.
    parameter_names: Names<'a>,
    /// States, then inputs.
    variable_names: Names<'a>,
    /// A step's rows, then the terminal ones.
    row_names: Names<'a>,
    /// What has gone wrong, for each expression at which a NaN can begin.
    origins: Names<'a>,
    cost: &'a str,
}

fn name_at(names: Names<'_>, index: usize) -> &str {
    names.iter().rfind(|(first, _)| *first as usize <= index).map_or("", |(_, name)| name)
}

impl<'a> Labels<'a> {
    /// `names` are those of parameters, variables, rows and expressions.
    pub const fn new(shape: &Shape, names: [Names<'a>; 4], cost: &'a str) -> Self {
        let [parameter_names, variable_names, row_names, origins] = names;
        Self { shape: *shape, parameter_names, variable_names, row_names, origins, cost }
    }

    fn write_constraint(&self, index: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stride, first_row, first_dynamics) = (self.shape.stride(), self.shape.variables(), self.shape.bounded());
        let first_terminal = first_dynamics - self.shape.terminal_rows;
        let (what, names, place, step) = if index < first_row {
            ("the bounds of ", self.variable_names, index % stride, index / stride)
        } else if index < first_terminal {
            ("", self.row_names, (index - first_row) % self.shape.rows, (index - first_row) / self.shape.rows)
        } else if index < first_dynamics {
            ("", self.row_names, self.shape.rows + index - first_terminal, self.shape.steps)
        } else {
            let index = index - first_dynamics;
            ("the dynamics of ", self.variable_names, index % self.shape.states, index / self.shape.states)
        };
        write!(f, "{what}`{}`", name_at(names, place))?;
        if self.shape.states > 0 { write!(f, " at stage {step}") } else { Ok(()) }
    }
}

/// A report in words.
pub struct Explanation<'a, T> {
    pub report: Report<T>,
    pub labels: Labels<'a>,
}

impl<T: fmt::LowerExp> fmt::Display for Explanation<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { report, labels } = self;
        f.write_str(match report.status {
            Status::Solved => return f.write_str("solved"),
            Status::MaxIterations => "the iteration limit was reached",
            Status::TimeLimit => "the time limit was reached",
            Status::Infeasible => "no feasible point was found",
            Status::Unbounded => return write!(f, "the cost `{}` improves without limit", labels.cost),
            Status::NumericalError => "the solver cannot go on",
            Status::NoRoute => "there is no route",
            Status::Stepped => {
                return f.write_str(match report.step {
                    Step::Complete => "a step was taken",
                    Step::Infeasible => "the step's QP is infeasible, so the least-violating step was taken",
                    Step::CutOff => "the step's QP was cut off, so the least-violating step so far was taken",
                });
            }
        })?;
        match report.fault {
            Fault::Stationarity => {
                write!(f, "; the cost `{}` is not stationary (gradient {:.1e})", labels.cost, report.dual_residual)
            }
            Fault::Parameter(index) => {
                let place = match index.checked_sub(labels.shape.parameters) {
                    Some(own) => labels.shape.parameters + own % labels.shape.stage_parameters,
                    None => index,
                };
                write!(f, "; the parameter `{}` is not a finite number", name_at(labels.parameter_names, place))
            }
            Fault::EmptyBounds(index) => {
                f.write_str("; no value can meet ")?;
                labels.write_constraint(index, f)
            }
            Fault::Constraint(index) => {
                f.write_str("; the worst violation is in ")?;
                labels.write_constraint(index, f)?;
                write!(f, ", by {:.1e}", report.primal_residual)
            }
            Fault::Undefined { origin, stage } => {
                write!(f, "; {}", name_at(labels.origins, origin as usize))?;
                if labels.shape.states > 0 { write!(f, " at stage {stage}") } else { Ok(()) }
            }
            Fault::Cost => write!(f, "; the cost `{}` or a derivative is not finite here", labels.cost),
            Fault::Price => f.write_str("; a dwell time, a mode's cost or a norm's weight is negative or infinite"),
            Fault::GoalBlocked => f.write_str("; the goal is inside an obstacle"),
            Fault::WalledOff => f.write_str("; the goal is walled off"),
            Fault::TotalTime => write!(f, "; the durations miss `total_time` by {:.1e}", report.primal_residual),
        }
    }
}
