//! Serves a generated solver on standard input and output, for `solvesmith solve` and `simulate`.
#![allow(dead_code)]

mod projections;
mod serve;

use runtime::methods::{Observer};
use runtime::solver::{Start};
use solver::problem::{LABELS, MEMORY, Problem, SETTINGS};
use solver::{Real, Report, runtime};

impl serve::Solver for Problem {
    type Real = Real;
    type Program = Self;

    fn program(&self) -> &Self {
        self
    }

    fn settings(&self) -> solver::Settings {
        SETTINGS
    }

    fn solve(&self, memory: &mut [Real], start: &mut Start, observer: &mut dyn Observer<Real>) -> Report {
        Problem::solve(self, memory, start, SETTINGS, observer)
    }

    fn explain(&self, report: Report) -> String {
        runtime::solver::report::Explanation { report, labels: LABELS }.to_string()
    }
}

fn main() -> std::io::Result<()> {
    let mut server = serve::Server::new(Problem { projections: projections::ALL }, MEMORY, solver::TIME_LIMIT);
    let (mut input, mut output) = (std::io::stdin().lock(), std::io::BufWriter::new(std::io::stdout().lock()));
    while let Ok(request) = serve::Request::read(&mut input) {
        server.answer(&request).write(&mut output)?;
    }
    Ok(())
}
