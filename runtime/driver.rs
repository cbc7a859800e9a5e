//! What every solve shares: reading parameters, choosing the start, limits, and the last check of a verdict.

use super::arena::Arena;
use super::plan::Indices;
use super::problem::Problem;
use super::program::variant;
use super::report::Fault;
use super::{Kernel, Plan, Program, Real, Report, Status, vector};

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

/// Watches a solve between its iterations.
pub trait Observer<T> {
    /// Whether the deadline has passed.
    fn expired(&mut self) -> bool;

    /// Whether residuals that the method does not need are worth computing for `progress`.
    fn is_recording(&self) -> bool {
        false
    }

    /// Receives the residuals, for plots of convergence.
    fn progress(&mut self, _iteration: u32, _primal: T, _dual: T) {}
}

impl<T, F: FnMut() -> bool> Observer<T> for F {
    fn expired(&mut self) -> bool {
        self()
    }
}

/// The iterations and the time that are left.
pub struct Budget<'a, T> {
    pub settings: Settings<T>,
    pub iterations: u32,
    pub observer: &'a mut dyn Observer<T>,
}

impl<T> Budget<'_, T> {
    /// Takes one iteration, or says which limit forbids it.
    #[inline]
    pub fn spend(&mut self) -> Result<(), Status> {
        if self.iterations >= self.settings.max_iterations {
            return Err(Status::MaxIterations);
        }
        if self.observer.expired() {
            return Err(Status::TimeLimit);
        }
        self.iterations += 1;
        Ok(())
    }

    /// Lets `part` take no more than `iterations` of those that are left.
    #[inline(always)]
    pub fn at_most<R>(&mut self, iterations: u32, part: impl FnOnce(&mut Self) -> R) -> R {
        let limit = self.settings.max_iterations;
        self.settings.max_iterations = limit.min(self.iterations.saturating_add(iterations));
        let result = part(self);
        self.settings.max_iterations = limit;
        result
    }

    #[inline]
    pub fn note(&mut self, primal: T, dual: T) {
        self.observer.progress(self.iterations, primal, dual);
    }
}

/// The start of a solve, which the algorithm turns into its result.
pub struct Point<'a, T> {
    pub variables: &'a mut [T],
    /// Of bounds, rows and dynamics; positive at an upper bound.
    pub multipliers: &'a mut [T],
    /// The values of rows, then the defects of the dynamics. Only a result.
    pub values: &'a mut [T],
    /// Whether the multipliers, and what the algorithm kept, come from an earlier solve.
    pub warm: bool,
}

/// An algorithm's own verdict.
#[derive(Clone, Copy)]
pub struct Outcome<T> {
    pub status: Status,
    pub cost: T,
    pub dual_residual: T,
    /// What a relative test adds to the feasibility tolerance.
    pub allowance: T,
    /// The violation of a total time, which is no row.
    pub time_error: T,
    /// The cause, where the final point would not show it.
    pub fault: Option<Fault>,
}

impl<T: Real> Outcome<T> {
    pub fn new(status: Status, cost: T, dual_residual: T) -> Self {
        Self { status, cost, dual_residual, allowance: T::ZERO, time_error: T::ZERO, fault: None }
    }
}

/// The share of the tolerance to aim for, given the gradient at a cold start. Where the cost is flat throughout, as it
/// is in huge variables, points far from the solution would meet the tolerance itself.
pub fn strictness<T: Real>(gradient: &[T]) -> T {
    let size = T::of(10.0) * vector::norm(gradient);
    if size > T::ZERO { size.clamp(T::pick(1e-4, 1e-1), T::ONE) } else { T::ONE }
}

/// Whether rounding explains a violation. A tolerance that is out of reach is no conflict between constraints.
pub fn is_rounding<T: Real>(violation: T, variables: &[T]) -> bool {
    violation <= T::of(1e3) * T::EPSILON * vector::norm(variables)
}

/// A method of solution.
pub trait Algorithm {
    type Workspace<'a, T: Real>;

    fn workspace<'a, T: Real, Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self::Workspace<'a, T>;

    fn run<T: Real, P: Program<Real = T>>(
        workspace: Self::Workspace<'_, T>,
        problem: &Problem<P>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T>;
}

/// Where the next solve starts. The first is zero, so that a new solver is all zeros and costs no flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Start {
    /// From the spec's guess.
    Cold = 0,
    /// From the caller's guess, without multipliers.
    Guess,
    /// From the last solution.
    Warm,
}

/// A solver's memory, divided into the vectors that all algorithms share and the rest.
pub struct Engine<'a, T> {
    /// The shared parameters, then the hoisted values.
    pub parameters: &'a mut [T],
    pub stage_parameters: &'a mut [T],
    pub variables: &'a mut [T],
    pub multipliers: &'a mut [T],
    /// How far each row was from being met in the last solve.
    pub violations: &'a mut [T],
    values: &'a mut [T],
    /// The bounds of variables and rows in the last solve.
    pub lower: &'a mut [T],
    pub upper: &'a mut [T],
    set_data: &'a mut [T],
    rest: Arena<'a, T>,
}

impl<'a, T: Real> Engine<'a, T> {
    #[inline(always)]
    pub fn new<Table>(plan: &Plan<Table>, memory: &'a mut [T]) -> Self {
        let mut arena = Arena::new(memory);
        Self {
            parameters: arena.take(plan.parameters + plan.hoisted),
            stage_parameters: arena.take((plan.steps + 1) * plan.stage_parameters),
            variables: arena.take(plan.variables()),
            multipliers: arena.take(plan.multipliers()),
            violations: arena.take(plan.all_rows()),
            values: arena.take(plan.all_rows() + plan.dynamics()),
            lower: arena.take(plan.bounded()),
            upper: arena.take(plan.bounded()),
            set_data: arena.take(plan.steps * plan.set_data + plan.terminal_set_data),
            rest: arena,
        }
    }

    /// How many scalars of memory a solver needs.
    pub fn size<A: Algorithm, Table: Indices>(plan: &Plan<Table>) -> usize {
        let mut engine = Engine::<T>::new(plan, &mut []);
        A::workspace(plan, &mut engine.rest);
        engine.rest.taken()
    }

    /// Moves the start of the next solve one step on; the last step is repeated.
    pub fn shift<Table>(&mut self, plan: &Plan<Table>) {
        if plan.states == 0 {
            return;
        }
        let advance = |values: &mut [T], stride: usize| values.copy_within(stride.., 0);
        advance(self.variables, plan.stride());
        advance(&mut self.multipliers[..plan.variables()], plan.stride());
        advance(&mut self.multipliers[plan.variables()..][..plan.steps * plan.rows], plan.rows);
        advance(&mut self.multipliers[plan.bounded()..], plan.states);
    }

    /// Solves for the parameters in place, and sets where the next solve starts.
    #[inline(always)]
    pub fn solve<A: Algorithm, P: Program<Real = T>>(
        mut self,
        program: &P,
        start: &mut Start,
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> Report<T> {
        let plan = program.plan();
        self.instantiate(program, *start);
        let refusal = self.refusal(program);
        let problem = Problem {
            program,
            parameters: self.parameters,
            stage_parameters: self.stage_parameters,
            lower: self.lower,
            upper: self.upper,
            set_data: self.set_data,
        };
        let warm = *start == Start::Warm;
        let mut point = Point { variables: self.variables, multipliers: self.multipliers, values: self.values, warm };
        let report = if let Some((status, fault)) = refusal {
            self.violations.fill(T::NAN);
            Report::refusal(status, fault)
        } else {
            let mut budget = Budget { settings, iterations: 0, observer };
            let outcome = A::run(A::workspace(plan, &mut self.rest), &problem, &mut point, &mut budget);
            judge(&problem, &point, outcome, &budget, self.violations)
        };
        if report.status != Status::Solved {
            vector::update(point.variables, [], |value, []| if value.is_finite() { value } else { T::ZERO });
            problem.clamp_inputs(point.variables);
        }
        let usable = matches!(report.status, Status::Solved | Status::MaxIterations | Status::TimeLimit);
        *start = if usable && report.fault != Fault::Cost { Start::Warm } else { Start::Cold };
        report
    }

    /// Puts the measured state in the first node, and readies the kernels for the present parameters.
    pub fn read_measurement<P: Program<Real = T>>(&mut self, program: &P) {
        self.instantiate(program, Start::Warm);
    }

    /// Replaces the first step's inputs by those that hold a vehicle still.
    pub fn halt<P: Program<Real = T>>(&mut self, program: &P) {
        let (node, inputs) = self.variables[..program.plan().stride()].split_at_mut(program.plan().states);
        program.call((Kernel::Halt, variant::STEP), [self.parameters, self.stage_parameters], &[node], &mut [inputs]);
        let bounds = [&self.lower[node.len()..], &self.upper[node.len()..]];
        vector::update(inputs, bounds, |input, [lower, upper]| {
            if input.is_finite() { input } else { T::ZERO }.clamp(lower, upper)
        });
    }

    /// Computes everything that depends on the parameters alone, and the starting point.
    #[inline(always)]
    fn instantiate<P: Program<Real = T>>(&mut self, program: &P, start: Start) {
        let plan = program.plan();
        let (given, hoisted) = self.parameters.split_at_mut(plan.parameters);
        program.call((Kernel::Hoist, variant::STEP), [given, &[]], &[], &mut [hoisted]);
        if start != Start::Warm {
            self.multipliers.fill(T::ZERO);
        }
        let (shared, own) = (&*self.parameters, &*self.stage_parameters);
        program.call((Kernel::Bounds, variant::START), [shared, own], &[], &mut [self.lower, self.upper]);
        if start == Start::Cold {
            program.call((Kernel::Guess, variant::START), [shared, own], &[], &mut [self.variables]);
        }
        plan.forwards(
            #[inline(always)]
            |stage| {
                let parameters = [shared, &own[stage.index * plan.stage_parameters..]];
                if stage.is_step() {
                    let first = stage.window + plan.states;
                    let outputs = &mut [&mut self.lower[first..], &mut self.upper[first..]];
                    program.call((Kernel::Bounds, stage.variant), parameters, &[], outputs);
                    if start == Start::Cold {
                        let guess = &mut self.variables[first..];
                        program.call((Kernel::Guess, stage.variant), parameters, &[], &mut [guess]);
                    }
                }
                let first = plan.variables() + stage.first_row;
                let data = &mut self.set_data[stage.index * plan.set_data..];
                let outputs = &mut [&mut self.lower[first..], &mut self.upper[first..], data];
                program.call((Kernel::Limits, stage.variant), parameters, &[], outputs);
            },
        );
        for i in (0..plan.states).filter(|&i| plan.fixed[i] != 0) {
            self.variables[i] = self.lower[i];
            (self.lower[i], self.upper[i]) = (-T::INFINITY, T::INFINITY);
        }
    }

    /// Why these parameters cannot be solved for at all.
    #[inline(always)]
    fn refusal<P: Program<Real = T>>(&self, program: &P) -> Option<(Status, Fault)> {
        let given = [&self.parameters[..program.plan().parameters], &*self.stage_parameters];
        if given.iter().any(|values| values.iter().fold(false, |any, value| any | value.is_nan())) {
            let index = given[0].iter().chain(given[1]).position(|value| value.is_nan())?;
            return Some((Status::NumericalError, Fault::Parameter(index)));
        }
        let empty = |(&lower, &upper): (&T, &T)| !(lower <= upper) | (lower == T::INFINITY) | (upper == -T::INFINITY);
        let bounds = || self.lower.iter().zip(&*self.upper);
        if !bounds().fold(false, |any, pair| any | empty(pair)) {
            return None;
        }
        let index = bounds().position(empty)?;
        let undefined = self.lower[index].is_nan() || self.upper[index].is_nan();
        Some((if undefined { Status::NumericalError } else { Status::Infeasible }, Fault::EmptyBounds(index)))
    }
}

/// Checks an algorithm's verdict against the final point, and finds what is at fault.
#[inline(always)]
fn judge<T: Real, P: Program<Real = T>>(
    problem: &Problem<P>,
    point: &Point<T>,
    outcome: Outcome<T>,
    budget: &Budget<T>,
    violations: &mut [T],
) -> Report<T> {
    let plan = problem.plan();
    let (variables, defects) = (&point.variables[..plan.variables()], &point.values[plan.all_rows()..]);
    let outside = vector::largest([variables, problem.lower, problem.upper], |[z, lo, hi]| vector::excess(z, lo, hi));
    let (in_rows, in_dynamics) = (problem.violations(point.values, violations), vector::norm(defects));
    let primal_residual = outside.worst(in_rows).worst(in_dynamics).worst(outcome.time_error);
    let feasible = primal_residual <= budget.settings.feasibility_tolerance + outcome.allowance;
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
    } else if let Some(index) = problem.parameters[..plan.parameters].iter().position(|value| !value.is_finite())
        && status == Status::NumericalError
        && !finite
    {
        Fault::Parameter(index)
    } else if !finite && !primal_residual.is_nan() && status != Status::Infeasible {
        Fault::Cost
    } else if feasible && status != Status::Infeasible {
        Fault::Stationarity
    } else if is_worst(in_rows) && plan.all_rows() > 0 {
        Fault::Constraint(plan.variables() + vector::index_of_largest(violations).unwrap_or(0))
    } else if is_worst(outside) {
        let worst = |i: &usize| is_worst(vector::excess(variables[*i], problem.lower[*i], problem.upper[*i]));
        Fault::Constraint((0..variables.len()).find(worst).unwrap_or(0))
    } else if is_worst(in_dynamics) {
        Fault::Constraint(plan.bounded() + vector::index_of_largest(defects).unwrap_or(0))
    } else {
        Fault::TotalTime
    };

    let mut objective = outcome.cost;
    if plan.soft {
        plan.forwards(|stage| {
            let mut penalty = [T::ZERO];
            let window = &variables[plan.step(stage.index.min(plan.steps - 1)).window..];
            problem.call(Kernel::Penalty, stage, &[window], &mut [&mut penalty, &mut violations[stage.rows()]]);
            objective -= penalty[0];
        });
    }
    let objective = if plan.maximize { -objective } else { objective };
    let (iterations, dual_residual) = (budget.iterations, outcome.dual_residual);
    Report { status, objective, iterations, primal_residual, dual_residual, fault }
}
