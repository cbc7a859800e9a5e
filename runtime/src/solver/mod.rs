//! What a generated `Solver` calls: it reads the parameters, chooses the start, runs an algorithm and reports.

pub mod report;

use crate::certify::judge;
use crate::linalg::Arena;
use crate::methods::{Algorithm, Budget, Observer};
use crate::model::plan::Indices;
use crate::model::program::variant;
use crate::model::{Fault, Kernel, Plan, Point, Problem, Program, Report, Settings, Status};
use crate::scalar::{Real, vector};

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
            judge(&problem, &point, outcome, settings, budget.iterations, self.violations)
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
