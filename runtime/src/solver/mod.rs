//! What a generated `Solver` calls: it reads the parameters, chooses the start, runs an algorithm and reports.

mod instance;
mod memory;
mod navigation;
mod prediction;
mod pursuit;
#[cfg(feature = "sqp")]
mod real_time;
pub mod record;
pub mod report;
mod self_test;
pub mod sensitivity;
mod units;

pub use navigation::navigate;
pub use prediction::Predictor;
pub use self_test::agrees;

use crate::audit::Audited;
use crate::linalg::Arena;
use crate::methods::{Algorithm, Observer};
use crate::model::{Fault, Model, Point, Problem, Report, Settings, Shape, Status};
use crate::scalar::{Fingerprint, Real, vector};
use pursuit::{Beginning, Pursuit};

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

impl Start {
    pub const ALL: [Self; 3] = [Self::Cold, Self::Guess, Self::Warm];
}

/// What the variables are to the parameters in place.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Unsolved,
    Solved,
    /// And the method's memory holds the factors for a sensitivity.
    Factored,
}

/// The places among the engine's notes of its [`Standing`], and of whether the method's memory is lent.
const STANDING: usize = 1 + pursuit::NOTES;
const IS_LENT: usize = STANDING + 1;

/// A solver's memory, divided into the vectors that all algorithms share and the rest.
pub struct Engine<'a, T> {
    /// The shared parameters, then the hoisted values.
    pub parameters: &'a mut [T],
    pub stage_parameters: &'a mut [T],
    pub variables: &'a mut [T],
    pub multipliers: &'a mut [T],
    /// How far each row was from being met in the last solve.
    pub violations: &'a mut [T],
    /// The bounds of variables and rows in the last solve.
    pub lower: &'a mut [T],
    pub upper: &'a mut [T],
    set_data: &'a mut [T],
    /// The fingerprint of a problem whose solve was cut off, or else zero. Then the pursuit's notes, and its own.
    notes: &'a mut [T],
    tick: Tick<'a, T>,
    rest: Arena<'a, T>,
}

/// What a real-time solver keeps from one call to the next. Others have no memory for it.
#[allow(dead_code, reason = "only `sqp` has real time")]
struct Tick<'a, T> {
    is_prepared: &'a mut [T],
    is_lost: &'a mut [T],
    /// Those that the step was prepared for.
    parameters: &'a mut [T],
    /// The plan's own, while the parameters' takes its place.
    first_node: &'a mut [T],
}

impl<'a, T: Real> Engine<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, memory: &'a mut [T]) -> Self {
        let (mut arena, if_real_time) = (Arena::new(memory), usize::from(shape.real_time));
        let of_nodes = (shape.steps + 1) * shape.stage_parameters;
        Self {
            parameters: arena.take(shape.parameters + shape.hoisted),
            stage_parameters: arena.take(of_nodes),
            variables: arena.take(shape.variables()),
            multipliers: arena.take(shape.multipliers()),
            violations: arena.take(shape.all_rows()),
            lower: arena.take(shape.bounded()),
            upper: arena.take(shape.bounded()),
            set_data: arena.take(shape.steps * shape.set_data + shape.terminal_set_data),
            notes: arena.take(IS_LENT + 1),
            tick: Tick {
                is_prepared: arena.take(if_real_time),
                is_lost: arena.take(if_real_time),
                parameters: arena.take(if_real_time * (shape.parameters - shape.measured + of_nodes)),
                first_node: arena.take(if_real_time * shape.states),
            },
            rest: arena,
        }
    }

    /// The shared parameters, and each node's.
    #[inline(always)]
    pub fn into_parameters(self) -> [&'a mut [T]; 2] {
        [self.parameters, self.stage_parameters]
    }

    /// From the shared ones and then each node's.
    #[inline]
    pub fn set_parameters(&mut self, shape: &Shape, mut values: impl Iterator<Item = T>) {
        for own in [&mut self.parameters[..shape.parameters], self.stage_parameters] {
            own.iter_mut().zip(&mut values).for_each(|(entry, value)| *entry = value);
        }
    }

    /// Puts the spec's guess for the parameters in place into the variables.
    pub fn guess(&mut self, model: &impl Model<T>) {
        self.instantiate(model, Start::Cold);
    }

    /// How many scalars the vectors take that all algorithms share.
    pub fn shared_size(shape: &Shape) -> usize {
        Engine::<T>::new(shape, &mut []).rest.taken()
    }

    /// How many scalars of memory a solver needs.
    pub fn size<A: Algorithm<T, M>, M: Audited<T>>(model: &M) -> usize {
        Self::shared_size(model.shape()) + memory::Plan::new::<T, A, M>(model).size()
    }

    #[inline(always)]
    fn standing(&self) -> Standing {
        let is = |standing: &Standing| self.notes[STANDING] == T::of_count(*standing as u32);
        [Standing::Solved, Standing::Factored].into_iter().find(is).unwrap_or(Standing::Unsolved)
    }

    #[inline(always)]
    fn set_standing(&mut self, standing: Standing) {
        self.notes[STANDING] = T::of_count(standing as u32);
    }

    /// Frees the method's memory until the next solve.
    #[inline(always)]
    fn lend(&mut self, plan: memory::Plan) {
        if core::mem::replace(&mut self.notes[IS_LENT], T::ONE) == T::ZERO {
            plan.vacate(self.rest.rest());
        }
    }

    /// Readies the memory for a solve.
    #[inline(always)]
    fn reclaim<A: Algorithm<T, M>, M: Audited<T>>(&mut self, model: &M) {
        self.set_standing(Standing::Unsolved);
        if core::mem::replace(&mut self.notes[IS_LENT], T::ZERO) != T::ZERO {
            memory::Plan::new::<T, A, M>(model).reoccupy(self.rest.rest());
        }
    }

    /// Moves the start of the next solve one step on; the last step is repeated.
    pub fn shift(&mut self, shape: &Shape) {
        if shape.states == 0 {
            return;
        }
        self.notes[0] = T::ZERO;
        self.set_standing(Standing::Unsolved);
        self.tick.is_prepared.fill(T::ZERO);
        let advance = |values: &mut [T], stride: usize| values.copy_within(stride.., 0);
        advance(self.variables, shape.stride());
        advance(&mut self.multipliers[..shape.variables()], shape.stride());
        advance(&mut self.multipliers[shape.variables()..][..shape.steps * shape.rows], shape.rows);
        advance(&mut self.multipliers[shape.bounded()..], shape.states);
    }

    /// Solves for the parameters in place, and sets where the next solve starts.
    #[inline(always)]
    pub fn solve<A: Algorithm<T, M>, M: Audited<T>>(
        &mut self,
        model: &M,
        start: &mut Start,
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> Report<T> {
        self.reclaim::<A, M>(model);
        let cut_off = core::mem::replace(&mut self.notes[0], T::ZERO);
        let resumes = *start == Start::Warm && cut_off != T::ZERO && cut_off == self.fingerprint(model.shape());
        let mut beginning = Beginning { is_warm: *start == Start::Warm, resumes, iterations: 0 };
        let mut report = loop {
            self.instantiate(model, *start);
            let refusal = self.undefined_parameter(model.shape().parameters, model.shape());
            if let Some((status, fault)) = refusal.or_else(|| self.empty_bounds()) {
                self.violations.fill(T::NAN);
                break Report::refusal(status, fault);
            }
            let (report, needs_cold_start) = self.pursue::<A, M>(model, beginning, settings, observer);
            if !needs_cold_start {
                break report;
            }
            observer.tell(report.iterations, "the warm start has failed, so a cold one follows");
            (*start, beginning) =
                (Start::Cold, Beginning { is_warm: false, resumes: false, iterations: report.iterations });
        };
        if report.status.is_limit() {
            self.notes[0] = self.fingerprint(model.shape());
        }
        let (problem, point, ..) = self.parts(model);
        if report.status == Status::NumericalError && !matches!(report.fault, Fault::Parameter(_)) {
            report.fault = undefined(&problem, point.variables).unwrap_or(report.fault);
        }
        self.mend_plan(model, report.status);
        if report.status == Status::Solved {
            self.set_standing(Standing::Solved);
        }
        let usable = matches!(report.status, Status::Solved | Status::MaxIterations | Status::TimeLimit);
        *start = if usable && report.fault != Fault::Cost { Start::Warm } else { Start::Cold };
        report
    }

    /// Keeps the promise of every status: finite values, and inputs inside their bounds.
    #[inline(always)]
    fn mend_plan<M: Model<T>>(&mut self, model: &M, status: Status) {
        let (problem, point, _) = self.parts(model);
        if !status.is_success() {
            vector::update(point.variables, [], |value, []| if value.is_finite() { value } else { T::ZERO });
        }
        if status != Status::Solved || model.structure().units.is_some() {
            problem.clamp_inputs(point.variables);
        }
    }

    /// A number that is not zero, and that almost any change in the parameters changes.
    #[cold]
    fn fingerprint(&self, shape: &Shape) -> T {
        let mut fingerprint = Fingerprint::default();
        [&self.parameters[..shape.parameters], self.stage_parameters].into_iter().for_each(|all| fingerprint.add(all));
        let hash = fingerprint.finish();
        // An `f32` holds 24 bits of it.
        T::of_count(1 + if T::SINGLE { (hash ^ hash >> 8) & 0xff_ffff } else { hash >> 1 })
    }

    #[inline(always)]
    fn problem<'e, M>(&'e self, model: &'e M) -> Problem<'e, T, M> {
        let Self { parameters, stage_parameters, lower, upper, set_data, .. } = self;
        Problem { model, parameters, stage_parameters, lower, upper, set_data }
    }

    /// The problem, the point, and the rows' violations with the pursuit's notes and the memory that is left.
    #[inline(always)]
    fn parts<'e, M>(&'e mut self, model: &'e M) -> (Problem<'e, T, M>, Point<'e, T>, [&'e mut [T]; 3]) {
        let Self { parameters, stage_parameters, lower, upper, set_data, variables, multipliers, .. } = self;
        let problem = Problem { model, parameters, stage_parameters, lower, upper, set_data };
        (problem, Point::new(variables, multipliers, false), [self.violations, &mut self.notes[1..], self.rest.rest()])
    }

    /// Runs the method in the solver's units, and leaves the result in the spec's. Says too whether a warm start has
    /// failed where a cold one may not.
    #[inline(always)]
    fn pursue<A: Algorithm<T, M>, M: Audited<T>>(
        &mut self,
        model: &M,
        beginning: Beginning,
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> (Report<T>, bool) {
        let (shape, units) = (model.shape(), model.structure().units);
        units.inspect(|&units| self.enter(shape, units));
        let (problem, mut point, memory) = self.parts(model);
        let (report, needs_cold_start) =
            Pursuit::new(&problem, settings, observer).run::<A>(beginning, &mut point, memory);
        units.inspect(|&units| self.leave(model, units, report.status));
        if shape.quadratic && matches!(report.status, Status::Infeasible | Status::Unbounded) {
            let largest = vector::norm(self.multipliers);
            vector::update(self.multipliers, [], |entry, []| largest.select(entry / largest, entry));
        }
        self.add_slacks(model);
        (report, needs_cold_start)
    }

    /// Adds to the violations what soft constraints miss by.
    #[inline(always)]
    fn add_slacks<M: Model<T>>(&mut self, model: &M) {
        let (shape, (problem, point, [violations, ..])) = (model.shape(), self.parts(model));
        if shape.soft {
            shape.forwards(|stage| {
                let window = &point.variables[shape.step(stage.index.min(shape.steps - 1)).window..];
                model.slacks(stage.part, problem.at(stage), window, &mut violations[stage.rows()]);
            });
        }
    }
}

/// The first of the spec's expressions that is NaN at `variables`, stage by stage.
#[cold]
fn undefined<T: Real, M: Model<T>>(problem: &Problem<T, M>, variables: &[T]) -> Option<Fault> {
    let mut fault = None;
    problem.shape().forwards(|stage| {
        let number = problem.model.undefined(stage.part, problem.at(stage), &variables[stage.window..]);
        let origin = number.to_count().checked_sub(1);
        fault = fault.or(origin.map(|origin| Fault::Undefined { origin, stage: stage.index as u32 }));
    });
    fault
}
