//! Answers requests for solves. The generic solver calls this in process, and the program that is built
//! around a generated crate includes the same file, so both are driven and timed alike.

use super::runtime::methods::{Figure, Log, Observer};
use super::runtime::model::{Regularity, Report, Settings, Shape, Status, Step};
use super::runtime::scalar::Real;
use super::runtime::solver::sensitivity::Change;
use super::runtime::solver::{Engine, Start};
use super::runtime::strategies::navigation::{Guidance, Navigator};
use std::time::{Duration, Instant};

/// Where a solve starts.
#[derive(Clone, Debug)]
pub enum Begin {
    Cold,
    Warm,
    /// From the last solution, one step on.
    Shifted,
    Given(Given),
}

/// A guess, or what a program has recorded.
#[derive(Clone, Debug)]
pub struct Given {
    pub start: Start,
    /// Either of these may be empty.
    pub memory: Vec<f64>,
    pub variables: Vec<f64>,
    /// A record's. Its solve has no deadline, and is prepared as far as its memory says.
    pub settings: Option<Settings<f64>>,
}

/// The derivative of the variables along one change of the parameters.
pub struct Sensitivity {
    pub variables: Vec<f64>,
    pub regularity: Regularity,
    pub seconds: f64,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub begin: Begin,
    /// The solve is timed this often from the same start.
    pub repeat: usize,
    /// Whether to keep a log.
    pub trace: bool,
    /// Whether this is a tick of navigation.
    pub navigate: bool,
    /// The shared parameters, then each node's.
    pub parameters: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: Status,
    pub step: Step,
    pub guidance: Guidance,
    /// Empty if it is solved.
    pub message: String,
    pub objective: f64,
    pub iterations: u32,
    pub primal_residual: f64,
    pub dual_residual: f64,
    pub seconds: f64,
    /// The part of those that comes after the measurement.
    pub feedback_seconds: f64,
    pub variables: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub violations: Vec<f64>,
    /// The bounds of the variables.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// For the start, and then each iteration.
    pub log: Vec<Row>,
}

/// What is known of one iterate.
#[derive(Clone, Debug, Default)]
pub struct Row {
    /// In the order of [`Figure::ALL`].
    pub figures: [Option<f64>; Figure::ALL.len()],
    pub events: String,
}

/// A solver that the server can drive.
pub trait Solver {
    type Real: Real;

    fn shape(&self) -> &Shape;

    fn settings(&self) -> Settings<Self::Real>;

    /// The half of a real-time step that comes before the measurement.
    fn prepare(&self, memory: &mut [Self::Real], start: Start);
    fn solve(
        &self,
        state: (&mut [Self::Real], &mut Start),
        settings: Settings<Self::Real>,
        observer: &mut dyn Observer<Self::Real>,
    ) -> Report<Self::Real>;
    /// A tick of navigation around `solve`, if the problem has that.
    fn navigate(
        &self,
        navigator: &mut Navigator<Self::Real>,
        state: (&mut [Self::Real], &mut Start),
        observer: &mut dyn Observer<Self::Real>,
    ) -> (Report<Self::Real>, Guidance);
    fn sensitivity<'a>(
        &self,
        memory: &'a mut [Self::Real],
        start: Start,
        change: Change<Self::Real>,
    ) -> (Option<&'a [Self::Real]>, Regularity);
    fn explain(&self, report: Report<Self::Real>) -> String;
}

struct Watch {
    deadline: Option<Instant>,
    log: Option<Rows>,
}

impl<T: Real> Observer<T> for Watch {
    fn expired(&mut self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn log(&mut self) -> Option<&mut dyn Log<T>> {
        self.log.as_mut().map(|rows| rows as _)
    }
}

#[derive(Default)]
struct Rows(Vec<Row>);

impl Rows {
    fn at(&mut self, iteration: u32) -> &mut Row {
        self.0.resize_with(self.0.len().max(iteration as usize + 1), Row::default);
        &mut self.0[iteration as usize]
    }
}

impl<T: Real> Log<T> for Rows {
    fn figure(&mut self, iteration: u32, figure: Figure, value: T) {
        self.at(iteration).figures[figure as usize] = Some(value.to_f64());
    }

    fn event(&mut self, iteration: u32, what: &'static str) {
        let events = &mut self.at(iteration).events;
        if !events.ends_with(what) {
            events.extend([if events.is_empty() { "" } else { "; " }, what]);
        }
    }
}

/// What a solver keeps between solves.
#[derive(Clone)]
struct State<T> {
    /// Longer than needed, so that a part of it starts on a cache line.
    memory: Vec<T>,
    start: Start,
}

pub struct Server<S: Solver> {
    solver: S,
    state: State<S::Real>,
    navigator: Box<Navigator<S::Real>>,
    guidance: Guidance,
    time_limit: Option<f64>,
}

fn aligned<T>(memory: &mut [T]) -> &mut [T] {
    let offset = memory.as_ptr().align_offset(64);
    &mut memory[offset..]
}

fn narrow<T: Real>(out: &mut [T], values: &[f64]) {
    out.iter_mut().zip(values).for_each(|(entry, &value)| *entry = T::of(value));
}

fn widen<T: Real>(values: &[T]) -> Vec<f64> {
    values.iter().map(|value| value.to_f64()).collect()
}

pub fn in_precision<T: Real>(settings: Settings<f64>) -> Settings<T> {
    Settings::new(T::of(settings.tolerance), T::of(settings.feasibility_tolerance), settings.max_iterations)
}

impl<T: Real, S: Solver<Real = T>> Server<S> {
    pub fn new(solver: S, scalars: usize, time_limit: Option<f64>) -> Self {
        let state = State { memory: vec![T::ZERO; scalars + 16], start: Start::Cold };
        Self { solver, state, navigator: Box::default(), guidance: Guidance::Direct, time_limit }
    }

    pub fn answer(&mut self, request: &Request) -> Reply {
        let shape = self.solver.shape();
        match &request.begin {
            Begin::Cold => self.state.start = Start::Cold,
            Begin::Warm => {}
            Begin::Shifted => Engine::new(shape, aligned(&mut self.state.memory)).shift(shape),
            Begin::Given(given) => {
                let memory = aligned(&mut self.state.memory);
                narrow(memory, &given.memory);
                narrow(Engine::new(shape, memory).variables, &given.variables);
                self.state.start = given.start;
            }
        }
        let saved = (request.repeat > 1 && !matches!(request.begin, Begin::Cold)).then(|| self.state.clone());
        let mut best = self.timed(request);
        for _ in 1..request.repeat {
            self.state.start = Start::Cold;
            if let Some(saved) = &saved {
                self.state.memory.copy_from_slice(&saved.memory);
                self.state.start = saved.start;
            }
            let again = self.timed(request);
            best = (again.0, [0, 1].map(|i| again.1[i].min(best.1[i])), again.2);
        }
        let (report, [seconds, feedback_seconds], log) = best;
        let engine = Engine::new(self.solver.shape(), aligned(&mut self.state.memory));
        Reply {
            status: report.status,
            step: report.step,
            guidance: self.guidance,
            message: if report.status == Status::Solved { String::new() } else { self.solver.explain(report) },
            objective: report.objective.to_f64(),
            iterations: report.iterations,
            primal_residual: report.primal_residual.to_f64(),
            dual_residual: report.dual_residual.to_f64(),
            seconds,
            feedback_seconds,
            variables: widen(engine.variables),
            multipliers: widen(engine.multipliers),
            violations: widen(engine.violations),
            lower: widen(&engine.lower[..engine.variables.len()]),
            upper: widen(&engine.upper[..engine.variables.len()]),
            log,
        }
    }

    /// Of the last solution. The `change` is laid out like a request's parameters.
    pub fn sensitivity(&mut self, change: &[f64]) -> Sensitivity {
        let (shape, memory) = (self.solver.shape(), aligned(&mut self.state.memory));
        let write = |shared: &mut [T], own: &mut [T]| {
            narrow(shared, change);
            narrow(own, &change[shape.parameters..]);
        };
        let began = Instant::now();
        let (variables, regularity) = self.solver.sensitivity(memory, self.state.start, &write);
        let seconds = began.elapsed().as_secs_f64();
        Sensitivity {
            variables: variables.map_or_else(|| vec![f64::NAN; shape.variables()], widen),
            regularity,
            seconds,
        }
    }

    fn timed(&mut self, request: &Request) -> (Report<T>, [f64; 2], Vec<Row>) {
        let (shape, memory) = (self.solver.shape(), aligned(&mut self.state.memory));
        let began = Instant::now();
        let recorded = if let Begin::Given(given) = &request.begin { given.settings } else { None };
        let limit = self.time_limit.filter(|_| recorded.is_none());
        let deadline = limit.and_then(|limit| began.checked_add(Duration::try_from_secs_f64(limit).ok()?));
        let mut watch = Watch { deadline, log: request.trace.then(Rows::default) };
        let write = |memory: &mut [T]| {
            let ([shared, own], values) =
                (Engine::new(shape, memory).into_parameters(), request.parameters.split_at(shape.parameters));
            narrow(shared, values.0);
            narrow(own, values.1);
        };
        let mut measured = began;
        if shape.real_time && recorded.is_none() {
            write(memory);
            self.solver.prepare(memory, self.state.start);
            measured = Instant::now();
        }
        write(memory);
        let state = (memory, &mut self.state.start);
        let report;
        (report, self.guidance) = if request.navigate {
            self.solver.navigate(&mut self.navigator, state, &mut watch)
        } else {
            let settings = recorded.map_or(self.solver.settings(), in_precision);
            (self.solver.solve(state, settings, &mut watch), Guidance::Direct)
        };
        let ended = Instant::now();
        if let Some(rows) = &mut watch.log {
            rows.at(report.iterations);
        }
        (report, [began, measured].map(|from| (ended - from).as_secs_f64()), watch.log.unwrap_or_default().0)
    }
}
