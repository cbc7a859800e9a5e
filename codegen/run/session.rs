//! A running solver, generated or generic, behind one interface.

use super::serve::{Reply, Request, Sensitivity, Server, Solver, in_precision};
use super::wire;
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::generic::{self, Chosen, Interpreter};
use crate::runtime::methods::Observer;
use crate::runtime::model::{Regularity, Report, Settings, Shape};
use crate::runtime::scalar::Real;
use crate::runtime::solver::report::Explanation;
use crate::runtime::solver::sensitivity::Change;
use crate::runtime::solver::{Engine, Start, navigate};
use crate::runtime::strategies::navigation::{Guidance, Navigator};
use std::io::{BufReader, BufWriter};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

pub trait Session {
    fn solve(&mut self, request: &Request) -> Result<Reply>;

    /// Of the last solution. The `change` is laid out like a request's parameters.
    fn sensitivity(&mut self, change: &[f64]) -> Result<Sensitivity>;
}

/// What any number of sessions are started from.
pub enum Source<'a> {
    Generic(&'a Formulation),
    Program(PathBuf),
}

impl<'a> Source<'a> {
    pub fn start(&self) -> Result<Box<dyn Session + 'a>> {
        Ok(match self {
            Self::Generic(formulation) => generic(formulation),
            Self::Program(program) => Box::new(Process::start(program)?),
        })
    }
}

/// Solves in this process.
fn generic(formulation: &Formulation) -> Box<dyn Session + '_> {
    fn serve<T: Real + std::fmt::LowerExp>(formulation: &Formulation) -> Box<dyn Session + '_> {
        let solver = Generic::<T> { interpreter: Interpreter::new(formulation), formulation };
        let time_limit = formulation.time_limit.map(|limit| (limit - formulation.analysis_seconds).max(0.0));
        Box::new(InProcess {
            server: Server::new(solver, formulation.memory, time_limit),
            analysis_seconds: formulation.analysis_seconds,
        })
    }
    if formulation.single_precision { serve::<f32>(formulation) } else { serve::<f64>(formulation) }
}

struct Generic<'a, T: Real> {
    interpreter: Interpreter<'a, T>,
    formulation: &'a Formulation,
}

impl<T: Real + std::fmt::LowerExp> Solver for Generic<'_, T> {
    type Real = T;

    fn shape(&self) -> &Shape {
        &self.formulation.shape
    }

    fn settings(&self) -> Settings<T> {
        in_precision(self.formulation.settings)
    }

    fn prepare(&self, memory: &mut [T], start: Start) {
        Engine::new(self.shape(), memory).prepare::<Chosen, _>(&self.interpreter, start);
    }

    fn solve(
        &self,
        (memory, start): (&mut [T], &mut Start),
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> Report<T> {
        let mut engine = Engine::new(self.shape(), memory);
        if self.shape().real_time {
            return engine.feedback::<Chosen, _>(&self.interpreter, start, settings, observer);
        }
        generic::solve(&mut engine, &self.interpreter, start, settings, observer)
    }

    fn navigate(
        &self,
        navigator: &mut Navigator<T>,
        state: (&mut [T], &mut Start),
        observer: &mut dyn Observer<T>,
    ) -> (Report<T>, Guidance) {
        let solve = |memory: &mut [T], start: &mut Start| self.solve((memory, start), self.settings(), observer);
        navigate(navigator, &self.interpreter, state, self.settings().feasibility_tolerance, solve)
    }

    fn sensitivity<'a>(&self, memory: &'a mut [T], start: Start, change: Change<T>) -> (Option<&'a [T]>, Regularity) {
        Engine::new(self.shape(), memory).sensitivity::<Chosen, _>(&self.interpreter, start, change)
    }

    fn explain(&self, report: Report<T>) -> String {
        self.formulation
            .interface
            .with_labels(&self.formulation.shape, |labels| Explanation { report, labels }.to_string())
    }
}

struct InProcess<S: Solver> {
    server: Server<S>,
    analysis_seconds: f64,
}

impl<S: Solver> Session for InProcess<S> {
    fn solve(&mut self, request: &Request) -> Result<Reply> {
        let reply = self.server.answer(request);
        Ok(Reply { seconds: reply.seconds + self.analysis_seconds, ..reply })
    }

    fn sensitivity(&mut self, change: &[f64]) -> Result<Sensitivity> {
        Ok(self.server.sensitivity(change))
    }
}

/// A built solver in a process of its own.
struct Process {
    child: Child,
    requests: BufWriter<ChildStdin>,
    replies: BufReader<ChildStdout>,
}

impl Process {
    fn start(program: &Path) -> Result<Self> {
        let spawned = Command::new(program).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child =
            spawned.map_err(|cause| Error::io("run", program, cause).help("delete it, and it will be built again"))?;
        let (requests, replies) = child.stdin.take().zip(child.stdout.take()).expect("both pipes were asked for");
        Ok(Self { child, requests: BufWriter::new(requests), replies: BufReader::new(replies) })
    }
}

fn stopped(cause: std::io::Error) -> Error {
    Error::new(format!("the generated solver stopped without an answer: {cause}"))
}

impl Session for Process {
    fn solve(&mut self, request: &Request) -> Result<Reply> {
        wire::solve(request, &mut self.requests, &mut self.replies).map_err(stopped)
    }

    fn sensitivity(&mut self, change: &[f64]) -> Result<Sensitivity> {
        wire::sensitivity(change, &mut self.requests, &mut self.replies).map_err(stopped)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It has nothing to save, and may already have ended.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
