//! Answers requests for solves. The generic solver calls this in process, and the program that is built
//! around a generated crate includes the same file, so both are driven and timed alike.

use super::runtime::methods::Observer;
use super::runtime::model::{Report, Shape, Status, Step};
use super::runtime::scalar::Real;
use super::runtime::solver::Engine;
use super::runtime::solver::Start;
use super::runtime::strategies::navigation::{Guidance, Navigator};
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

/// Where a solve starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Begin {
    Cold,
    Warm,
    /// From the last solution, one step on.
    Shifted,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub begin: Begin,
    /// The solve is timed this often from the same start.
    pub repeat: usize,
    /// Whether to record the residuals along the way.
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
    /// Triples of iteration, primal residual and dual residual.
    pub trace: Vec<f64>,
}

/// A solver that the server can drive.
pub trait Solver {
    type Real: Real;

    fn shape(&self) -> &Shape;

    /// The half of a real-time step that comes before the measurement.
    fn prepare(&self, memory: &mut [Self::Real], start: Start);
    fn solve(
        &self,
        memory: &mut [Self::Real],
        start: &mut Start,
        observer: &mut dyn Observer<Self::Real>,
    ) -> Report<Self::Real>;
    /// A tick of navigation around `solve`, if the problem has that.
    fn navigate(
        &self,
        navigator: &mut Navigator<Self::Real>,
        memory: &mut [Self::Real],
        start: &mut Start,
        observer: &mut dyn Observer<Self::Real>,
    ) -> (Report<Self::Real>, Guidance);
    fn explain(&self, report: Report<Self::Real>) -> String;
}

struct Watch {
    deadline: Option<Instant>,
    trace: Option<Vec<f64>>,
}

impl<T: Real> Observer<T> for Watch {
    fn expired(&mut self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn is_recording(&self) -> bool {
        self.trace.is_some()
    }

    fn progress(&mut self, iteration: u32, primal: T, dual: T) {
        if let Some(trace) = &mut self.trace {
            trace.extend([f64::from(iteration), primal.to_f64(), dual.to_f64()]);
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

impl<T: Real, S: Solver<Real = T>> Server<S> {
    pub fn new(solver: S, scalars: usize, time_limit: Option<f64>) -> Self {
        let state = State { memory: vec![T::ZERO; scalars + 16], start: Start::Cold };
        Self { solver, state, navigator: Box::default(), guidance: Guidance::Direct, time_limit }
    }

    pub fn answer(&mut self, request: &Request) -> Reply {
        let shape = self.solver.shape();
        match request.begin {
            Begin::Cold => self.state.start = Start::Cold,
            Begin::Warm => {}
            Begin::Shifted => Engine::new(shape, aligned(&mut self.state.memory)).shift(shape),
        }
        let saved = (request.repeat > 1 && request.begin != Begin::Cold).then(|| self.state.clone());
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
        let (report, [seconds, feedback_seconds], trace) = best;
        let engine = Engine::new(self.solver.shape(), aligned(&mut self.state.memory));
        let widen = |values: &[T]| values.iter().map(|value| value.to_f64()).collect();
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
            trace,
        }
    }

    fn timed(&mut self, request: &Request) -> (Report<T>, [f64; 2], Vec<f64>) {
        let (shape, memory) = (self.solver.shape(), aligned(&mut self.state.memory));
        let began = Instant::now();
        let deadline = self.time_limit.and_then(|limit| began.checked_add(Duration::try_from_secs_f64(limit).ok()?));
        let mut watch = Watch { deadline, trace: request.trace.then(Vec::new) };
        let write = |memory: &mut [T]| {
            let (engine, (shared, own)) = (Engine::new(shape, memory), request.parameters.split_at(shape.parameters));
            for (memory, values) in [(engine.parameters, shared), (engine.stage_parameters, own)] {
                memory.iter_mut().zip(values).for_each(|(entry, &value)| *entry = T::of(value));
            }
        };
        let mut measured = began;
        if shape.real_time {
            write(memory);
            self.solver.prepare(memory, self.state.start);
            measured = Instant::now();
        }
        write(memory);
        let report;
        (report, self.guidance) = if request.navigate {
            self.solver.navigate(&mut self.navigator, memory, &mut self.state.start, &mut watch)
        } else {
            (self.solver.solve(memory, &mut self.state.start, &mut watch), Guidance::Direct)
        };
        let ended = Instant::now();
        (report, [began, measured].map(|from| (ended - from).as_secs_f64()), watch.trace.unwrap_or_default())
    }
}

fn send(out: &mut impl Write, bytes: impl IntoIterator<Item = u8>) -> io::Result<()> {
    let bytes: Vec<u8> = bytes.into_iter().collect();
    out.write_all(&(bytes.len() as u64).to_le_bytes())?;
    out.write_all(&bytes)
}

fn receive(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    let mut bytes = Vec::new();
    input.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn send_numbers(out: &mut impl Write, lists: &[&[f64]]) -> io::Result<()> {
    lists.iter().try_for_each(|list| send(out, list.iter().flat_map(|value| value.to_le_bytes())))?;
    out.flush()
}

fn receive_numbers(input: &mut impl Read) -> io::Result<Vec<f64>> {
    Ok(receive(input)?.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect())
}

fn receive_header<const N: usize>(input: &mut impl Read) -> io::Result<[f64; N]> {
    receive_numbers(input)?.try_into().map_err(|_| io::ErrorKind::InvalidData.into())
}

impl Request {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let header = [f64::from(self.begin as u8), self.repeat as f64, f64::from(self.trace), f64::from(self.navigate)];
        send_numbers(out, &[&header, &self.parameters])
    }

    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let [begin, repeat, trace, navigate] = receive_header(input)?;
        let begin = [Begin::Cold, Begin::Warm, Begin::Shifted][begin as usize];
        Ok(Self {
            begin,
            repeat: repeat as usize,
            trace: trace != 0.0,
            navigate: navigate != 0.0,
            parameters: receive_numbers(input)?,
        })
    }
}

impl Reply {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (status, iterations) = (f64::from(self.status as u8), f64::from(self.iterations));
        let header = [
            status,
            f64::from(self.guidance as u8),
            self.objective,
            iterations,
            self.primal_residual,
            self.dual_residual,
            self.seconds,
            self.feedback_seconds,
            f64::from(self.step as u8),
        ];
        send(out, self.message.bytes())?;
        send_numbers(
            out,
            &[&header, &self.variables, &self.multipliers, &self.violations, &self.lower, &self.upper, &self.trace],
        )
    }

    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let message = String::from_utf8_lossy(&receive(input)?).into_owned();
        let [status, guidance, objective, iterations, primal_residual, dual_residual, seconds, feedback_seconds, step] =
            receive_header(input)?;
        Ok(Self {
            status: Status::ALL[status as usize],
            step: Step::ALL[step as usize],
            guidance: Guidance::ALL[guidance as usize],
            message,
            objective,
            iterations: iterations as u32,
            primal_residual,
            dual_residual,
            seconds,
            feedback_seconds,
            variables: receive_numbers(input)?,
            multipliers: receive_numbers(input)?,
            violations: receive_numbers(input)?,
            lower: receive_numbers(input)?,
            upper: receive_numbers(input)?,
            trace: receive_numbers(input)?,
        })
    }
}
