//! What a solve is asked for, and how it ends.

use crate::scalar::Real;
use core::fmt;

/// Tolerances and limits, which may change between solves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings<T> {
    /// The bound on the largest entry of the Lagrangian's projected gradient.
    pub tolerance: T,
    /// The bound on the violation of any constraint.
    pub feasibility_tolerance: T,
    /// The limit on inner iterations, in total.
    pub max_iterations: u32,
}

impl<T> Settings<T> {
    #[doc(hidden)]
    pub const fn new(tolerance: T, feasibility_tolerance: T, max_iterations: u32) -> Self {
        Self { tolerance, feasibility_tolerance, max_iterations }
    }
}

/// How a solve ended. Only [`Status::Solved`] vouches for the solution; with any other status the inputs are
/// still finite and inside their bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// A check that knows no algorithm has found it finite, and within both tolerances.
    Solved,
    /// The iteration limit came first.
    MaxIterations,
    /// The deadline came first.
    TimeLimit,
    /// The constraints cannot be met: proven for a QP, and otherwise the violation has a local minimum here.
    Infeasible,
    /// The cost falls without limit.
    Unbounded,
    /// A value was not finite, or rounding kept the solver from reaching the tolerances.
    NumericalError,
    /// Only in navigation: the goal is inside an obstacle or walled off, and the vehicle holds still.
    NoRoute,
    /// Only in real time: the step was taken, and the tolerances are not met yet. Its inputs are the ones to apply.
    Stepped,
}

/// What the QP of a real-time step came to. Whichever it is, the inputs are inside their bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Step {
    /// It was solved. Any solve that is no real-time step has this too.
    Complete,
    /// Its constraints contradict each other, and the step violates them least.
    Infeasible,
    /// Its work reached the bound, or the deadline came. Of the steps that it had found, this one violates least.
    CutOff,
}

impl Step {
    /// All of them, in the order of their numbers in the C interface.
    #[doc(hidden)]
    pub const ALL: &[Self] = &[Self::Complete, Self::Infeasible, Self::CutOff];

    /// The name that `--json` prints.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Infeasible => "infeasible",
            Self::CutOff => "cut_off",
        }
    }

    /// What a log says of it.
    #[cfg(feature = "sqp")]
    #[inline(always)]
    pub(crate) const fn event(self) -> &'static str {
        match self {
            Self::Complete => "QP solved",
            Self::Infeasible => "QP infeasible",
            Self::CutOff => "QP cut off",
        }
    }
}

impl Status {
    /// Every status, in the order of their numbers in the C interface.
    pub const ALL: &[Self] = &[
        Self::Solved,
        Self::MaxIterations,
        Self::TimeLimit,
        Self::Infeasible,
        Self::Unbounded,
        Self::NumericalError,
        Self::NoRoute,
        Self::Stepped,
    ];

    /// Whether a solve did what it was asked to: it is solved, or has taken its real-time step.
    pub const fn is_success(self) -> bool {
        matches!(self, Self::Solved | Self::Stepped)
    }

    /// Whether a solve has only run out of iterations or time.
    pub(crate) fn is_limit(self) -> bool {
        matches!(self, Self::MaxIterations | Self::TimeLimit)
    }

    /// The name that `--json` prints.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::MaxIterations => "max_iterations",
            Self::TimeLimit => "time_limit",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::NumericalError => "numerical_error",
            Self::NoRoute => "no_route",
            Self::Stepped => "stepped",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Whether a solution has a derivative along a change of the parameters. Without one, a sensitivity is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Regularity {
    /// It has.
    Regular,
    /// Degenerate: a constraint is just becoming active, or an expression has a kink here, so the two sides differ. The
    /// values are those of one side, or between the two.
    Kinked,
    /// Degenerate: the cost is flat along some direction that the constraints allow.
    NotUnique,
    /// Degenerate: the active constraints depend on each other, and cannot all follow the change.
    Conflicting,
    /// A derivative is not finite, or rounding hides it.
    Unresolved,
    /// The last solve did not succeed, or the solver has been shifted, prepared or reset since.
    NotSolved,
}

impl Regularity {
    /// All of them, in the order of their numbers in the C interface.
    #[doc(hidden)]
    pub const ALL: &[Self] =
        &[Self::Regular, Self::Kinked, Self::NotUnique, Self::Conflicting, Self::Unresolved, Self::NotSolved];

    /// Whether the sensitivity has numbers.
    pub const fn has_values(self) -> bool {
        matches!(self, Self::Regular | Self::Kinked)
    }

    /// The name that `--json` prints.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Regular => "regular",
            Self::Kinked => "kinked",
            Self::NotUnique => "not_unique",
            Self::Conflicting => "conflicting",
            Self::Unresolved => "unresolved",
            Self::NotSolved => "not_solved",
        }
    }
}

impl fmt::Display for Regularity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Regular => "the solution is differentiable",
            Self::Kinked => "the solution is degenerate: a constraint is just becoming active, or an expression has a kink, so its derivative has two sides",
            Self::NotUnique => "the solution is degenerate: it is not the only one, since the cost is flat in some direction",
            Self::Conflicting => "the solution is degenerate: its active constraints depend on each other, and cannot all follow the change",
            Self::Unresolved => "the solution's derivative is not finite, or rounding hides it",
            Self::NotSolved => "there is no solution to differentiate",
        })
    }
}

/// What kept a solve from succeeding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Nothing in particular: the gradient is still too large.
    Stationarity,
    /// The parameter with this place in the flat list is NaN.
    Parameter(usize),
    /// This variable or row has no value between its bounds.
    EmptyBounds(usize),
    /// This variable, row or dynamics equation is the most violated, or not finite.
    Constraint(usize),
    /// A NaN began at this one of the spec's expressions.
    Undefined {
        origin: u32,
        stage: u32,
    },
    /// The cost or a derivative is not finite, or the cost has no lower bound.
    Cost,
    /// The durations do not add up to the total time.
    TotalTime,
    /// A dwell time, a switching cost or the weight of a norm is negative or infinite.
    Price,
    GoalBlocked,
    WalledOff,
}

/// The result of one solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report<T> {
    /// How it ended.
    pub status: Status,
    /// In real time, what the step's QP came to.
    pub step: Step,
    /// The spec's cost at the solution, without penalties.
    pub objective: T,
    /// Inner iterations, in total.
    pub iterations: u32,
    /// The largest violation of a constraint.
    pub primal_residual: T,
    /// The largest entry of the Lagrangian's projected gradient.
    pub dual_residual: T,
    pub(crate) fault: Fault,
}

impl<T: Real> Report<T> {
    /// The report of a solve that was not even begun.
    pub(crate) fn refusal(status: Status, fault: Fault) -> Self {
        Self {
            status,
            step: Step::Complete,
            objective: T::NAN,
            iterations: 0,
            primal_residual: T::NAN,
            dual_residual: T::NAN,
            fault,
        }
    }
}
