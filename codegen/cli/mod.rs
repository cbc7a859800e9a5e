//! The command line. Only the `solvesmith` program calls this; it is not part of the library's interface.

mod arguments;
mod bench;
mod check;
mod generate;
mod load;
mod print;
mod solve;

use arguments::{Arguments, Command};
use clap::Parser;
use std::process::ExitCode;

pub fn main() -> ExitCode {
    let all_solved = match Arguments::parse().command {
        Command::Check(arguments) => check::run(&arguments).map(|()| true),
        Command::Generate(arguments) => generate::run(&arguments).map(|()| true),
        Command::Solve(arguments) => solve::run(&arguments),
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
