//! The command line. Only the `solvesmith` program calls this; it is not part of the library's interface.

mod arguments;
mod bench;
mod check;
mod generate;
mod load;
mod log;
mod print;
mod progress;
mod python;
mod replay;
mod results;
mod scaling;
mod simulate;
mod solve;
mod starters;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use std::process::ExitCode;

pub fn main() -> ExitCode {
    let all_solved = match Arguments::parse().command {
        Command::Check(arguments) => check::run(&arguments).map(|()| true),
        Command::Generate(arguments) => generate::run(&arguments).map(|()| true),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::New(arguments) => starters::run(&arguments).map(|()| true),
        Command::Schema => print::line(include_str!("../../templates/spec.schema.json").trim_end()).map(|()| true),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "solvesmith", &mut script);
            print::line(String::from_utf8_lossy(&script)).map(|()| true)
        }
        Command::ForPython(arguments) => python::run(&arguments).map(|()| true),
        Command::Bench(arguments) => bench::run(&arguments),
    };
    match all_solved {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
