//! The commands and their flags.

use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;

/// Generates dedicated no_std Rust solvers for optimal control problems and quadratic programs.
#[derive(Parser)]
#[command(version, after_help = "Exit status: 0 when every solve is `solved`, 1 when one is not, 2 for bad input.")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Show sizes, the method and why, memory and the real-time bound; warn of unused names and of scaling
    Check(Check),
    /// Write the solver's crate, and the runtime beside it
    Generate(Generate),
    /// Generate, build for this processor and solve
    Solve(Solve),
    /// Repeat a solve that a program has recorded
    Replay(Replay),
    /// Run the controller in closed loop
    Simulate(Simulate),
    /// Time the generated solver beside the generic one
    Bench(Bench),
    /// Write a commented starter spec
    New(New),
    /// Print the JSON Schema of a spec, for editors
    Schema,
    /// Print a script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
    #[command(hide = true)]
    ForPython(ForPython),
}

/// Without a spec, the request has a mapping. Without an output, the solver is built in the cache.
#[derive(Args)]
pub struct ForPython {
    #[arg(long)]
    pub spec: Option<PathBuf>,
    #[arg(long)]
    pub output: Option<PathBuf>,
    #[arg(long, value_enum)]
    pub bindings: Vec<Binding>,
}

/// Flags that every command with a spec takes.
#[derive(Args)]
pub struct Overrides {
    /// Override a constant (N=100) or a setting (solver.algorithm=ipm)
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Where derivatives come from
    #[arg(long, value_enum, default_value_t)]
    pub differentiator: Differentiator,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Differentiator {
    #[default]
    Builtin,
    /// SymEngine, through Python
    Symengine,
}

#[derive(Args)]
pub struct Check {
    /// A YAML spec, or a .qps or .mps file, plain or gzipped
    pub spec: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Also show the solver's own sizes, and the operations in each kernel
    #[arg(long)]
    pub verbose: bool,
    /// Print one line of JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Generate {
    /// A YAML spec, or a .qps or .mps file, plain or gzipped
    pub spec: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    /// The folder that receives the crate and the runtime
    #[arg(short, long, value_name = "DIR", default_value = "generated")]
    pub output: PathBuf,
    /// Also write a C library, or a Python package
    #[arg(long, value_enum, value_delimiter = ',')]
    pub bindings: Vec<Binding>,
    /// Print one line of JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Binding {
    C,
    Python,
}

/// Flags of the commands that run a solver.
#[derive(Args)]
pub struct Running {
    #[command(flatten)]
    pub overrides: Overrides,
    /// Parameters: one JSON object on each line
    #[arg(long, value_name = "FILE.jsonl")]
    pub params: Option<PathBuf>,
    /// Rust source with a `pub fn name(point: &mut [f64])` for each `projection(name)` in the spec
    #[arg(long, value_name = "FILE.rs")]
    pub projections: Option<PathBuf>,
    /// Print JSON, one line for each result
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Solve {
    /// A YAML spec, or a .qps or .mps file, plain or gzipped
    pub spec: PathBuf,
    #[command(flatten)]
    pub running: Running,
    /// Interpret the kernels in this process; needs no compiler
    #[arg(long)]
    pub generic: bool,
    /// Start each solve from the one before
    #[arg(long)]
    pub warm: bool,
    /// Run each solve R times from the same start, and report the shortest time
    #[arg(long, value_name = "R", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: u32,
    /// Start from the output of an earlier `solve --json`, resampled if the horizon has other steps
    #[arg(long, value_name = "RESULT.json")]
    pub guess: Option<PathBuf>,
    /// Add the solution's derivative in a parameter, or in `initial.x`
    #[arg(long, value_name = "NAME")]
    pub sensitivity: Option<String>,
    /// Spread the lines of --params over J threads; the output keeps their order
    #[arg(long, value_name = "J", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: u16,
    #[command(flatten)]
    pub showing: Showing,
}

/// Flags that look into a solve.
#[derive(Args)]
pub struct Showing {
    /// Print a row for each iteration on standard error
    #[arg(long)]
    pub log: bool,
    /// Draw the last solve, as SVG or PNG
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct Replay {
    /// The spec that the program's solver was generated from
    pub spec: PathBuf,
    /// What its `record` wrote, once or several times
    #[arg(value_name = "FILE")]
    pub record: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Rust source with a `pub fn name(point: &mut [f64])` for each `projection(name)` in the spec
    #[arg(long, value_name = "FILE.rs")]
    pub projections: Option<PathBuf>,
    /// Interpret the kernels in this process; needs no compiler, but may round differently
    #[arg(long)]
    pub generic: bool,
    /// Print JSON, one line for each record
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub showing: Showing,
}

#[derive(Args)]
pub struct Simulate {
    /// A YAML spec with a horizon
    pub spec: PathBuf,
    /// The number of ticks
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    pub steps: u32,
    /// Another spec, whose dynamics are the plant. `--set plant.KEY=VALUE` overrides a part of it
    #[arg(long, value_name = "SPEC")]
    pub plant: Option<PathBuf>,
    #[command(flatten)]
    pub running: Running,
    /// Interpret the kernels in this process; needs no compiler
    #[arg(long)]
    pub generic: bool,
    /// Draw the run, as SVG or PNG
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Write the states, inputs and solve times of each tick
    #[arg(long, value_name = "FILE.csv")]
    pub csv: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Class {
    /// A smooth problem without a horizon
    Static,
    /// A quadratic program
    Qp,
    /// Nonlinear optimal control
    Control,
    /// A vehicle among obstacles
    Obstacles,
    /// A quadratic cost with nonconvex sets
    Sets,
    /// Friction, contact and other equilibrium constraints
    Equilibrium,
    /// Switching times
    Switching,
    /// A manoeuvre with a free final time
    #[value(name = "least_time", alias = "least-time")]
    LeastTime,
    /// Moving-horizon estimation
    Estimator,
    /// A stiff plant with an algebraic state
    Reactor,
    /// A robot arm with a mass matrix
    Arm,
    /// A race car on a spline track
    #[value(name = "race_car", alias = "race-car")]
    RaceCar,
}

#[derive(Args)]
pub struct New {
    /// The kind of problem
    #[arg(value_enum, default_value = "control")]
    pub class: Class,
    /// The file to create [default: CLASS.yaml]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
pub struct Bench {
    /// YAML specs, or .qps or .mps files
    #[arg(required = true)]
    pub specs: Vec<PathBuf>,
    #[command(flatten)]
    pub running: Running,
    /// Run each solve R times from the same start, and take the shortest time
    #[arg(long, value_name = "R", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: u32,
}
