//! A running solver, generated or generic, behind one interface.

use super::serve::{Reply, Request, Server, Solver};
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::generic::{Chosen, Interpreter};
use crate::runtime::methods::Observer;
use crate::runtime::model::{Report, Settings, Shape};
use crate::runtime::scalar::Real;
use crate::runtime::solver::Engine;
use crate::runtime::solver::Start;
use crate::runtime::solver::navigate;
use crate::runtime::solver::report::Explanation;
use crate::runtime::strategies::navigation::{Guidance, Navigator};
use std::io::BufReader;
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

pub trait Session {
    fn solve(&mut self, request: &Request) -> Result<Reply>;
}

/// Solves in this process.
pub fn generic(formulation: &Formulation) -> Box<dyn Session + '_> {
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

impl<T: Real> Generic<'_, T> {
    fn settings(&self) -> Settings<T> {
        let Settings { tolerance, feasibility_tolerance, max_iterations, .. } = self.formulation.settings;
        Settings::new(T::of(tolerance), T::of(feasibility_tolerance), max_iterations)
    }
}

impl<T: Real + std::fmt::LowerExp> Solver for Generic<'_, T> {
    type Real = T;

    fn shape(&self) -> &Shape {
        &self.formulation.shape
    }

    fn prepare(&self, memory: &mut [T], start: Start) {
        Engine::new(self.shape(), memory).prepare::<Chosen, _>(&self.interpreter, start);
    }

    fn solve(&self, memory: &mut [T], start: &mut Start, observer: &mut dyn Observer<T>) -> Report<T> {
        let (mut engine, settings) = (Engine::new(self.shape(), memory), self.settings());
        if self.shape().real_time {
            return engine.feedback::<Chosen, _>(&self.interpreter, start, settings, observer);
        }
        engine.solve::<Chosen, _>(&self.interpreter, start, settings, observer)
    }

    fn navigate(
        &self,
        navigator: &mut Navigator<T>,
        memory: &mut [T],
        start: &mut Start,
        observer: &mut dyn Observer<T>,
    ) -> (Report<T>, Guidance) {
        let solve = |memory: &mut [T], start: &mut Start| self.solve(memory, start, observer);
        navigate(navigator, &self.interpreter, (memory, start), self.settings().feasibility_tolerance, solve)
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
}

/// A built solver in a process of its own.
pub struct Process {
    child: Child,
    requests: ChildStdin,
    replies: BufReader<ChildStdout>,
}

impl Process {
    pub fn start(program: &Path) -> Result<Self> {
        let spawned = Command::new(program).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child =
            spawned.map_err(|cause| Error::io("run", program, cause).help("delete it, and it will be built again"))?;
        let (requests, replies) = child.stdin.take().zip(child.stdout.take()).expect("both pipes were asked for");
        Ok(Self { child, requests, replies: BufReader::new(replies) })
    }
}

impl Session for Process {
    fn solve(&mut self, request: &Request) -> Result<Reply> {
        let reply = request.write(&mut self.requests).and_then(|()| Reply::read(&mut self.replies));
        reply.map_err(|cause| Error::new(format!("the generated solver stopped without an answer: {cause}")))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It has nothing to save, and may already have ended.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
