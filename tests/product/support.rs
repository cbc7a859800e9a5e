//! Runs `solvesmith` in a folder of its own.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

pub const ALGORITHMS: [&str; 8] = ["panoc", "qpalm", "ipm", "nip", "condensed", "alx", "pdalx", "sqp"];
/// Those that take a smooth static problem.
pub const NONLINEAR: [&str; 6] = ["panoc", "ipm", "nip", "alx", "pdalx", "sqp"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Generic,
    /// Generated, and built quickly: without optimization, and with overflow checks.
    Generated,
    /// Generated, and built as users get it.
    Optimized,
}

pub const BOTH: [Mode; 2] = [Mode::Generic, Mode::Generated];

/// Whether to build the crates that add little for their time, as `.ci/slow` asks.
pub fn wants_every_crate() -> bool {
    std::env::var_os("EVERY_CRATE").is_some()
}

/// For a solver that takes long to optimize, and whose algorithm other tests build.
pub fn seldom_optimized() -> impl Iterator<Item = Mode> {
    [Mode::Generic].into_iter().chain(wants_every_crate().then_some(Mode::Optimized))
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn example(name: &str) -> String {
    repository(&format!("specs/{name}.yaml")).display().to_string()
}

/// The YAML files in a folder of the repository.
pub fn specs_in(folder: &str) -> Vec<String> {
    let paths = std::fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path().display().to_string());
    let mut specs: Vec<String> = paths.filter(|path| path.ends_with(".yaml")).collect();
    specs.sort();
    specs
}

pub fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code().unwrap_or(-1), out, err }
    }

    /// The results, which the exit status must agree with.
    #[track_caller]
    pub fn lines(&self) -> Vec<Value> {
        assert!(matches!(self.code, 0 | 1), "{}", self.err);
        let lines: Vec<Value> = self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        if lines.iter().all(|line| line.get("status").is_some()) {
            assert_eq!(
                self.code == 0,
                lines.iter().all(|line| line["status"] == "solved" || line["status"] == "stepped")
            );
            assert!(lines.iter().all(|line| (line["status"] == "solved") != line["message"].is_string()));
        }
        lines
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        self.lines().remove(0)
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, 0, "{}{}", self.out, self.err);
        self
    }

    /// It was refused as bad input, with all of these words.
    #[track_caller]
    pub fn is_refused(&self, words: &[&str]) {
        assert_eq!(self.code, 2, "expected {words:?}, but got: {}{}", self.out, self.err);
        assert!(words.iter().all(|word| self.err.contains(word)), "expected {words:?} in: {}", self.err);
    }
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `spec.yaml` in it.
    pub fn with_spec(spec: &str) -> Self {
        let folder = Self::new();
        folder.write("spec.yaml", spec);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, mode: Mode) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_solvesmith"));
        command.current_dir(&self.0).env("SOLVESMITH_CACHE", scratch(&format!("cache-{mode:?}")));
        if mode == Mode::Generated {
            command.env("SOLVESMITH_UNOPTIMIZED", "1");
        }
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(self.command(Mode::Generated).args(arguments))
    }

    /// Runs `solve` or `simulate` with `--json`.
    pub fn run_as(&self, mode: Mode, arguments: &[&str]) -> Run {
        Run::of(self.command(mode).args(arguments).arg("--json").args((mode == Mode::Generic).then_some("--generic")))
    }

    /// Solves `spec` once for each line of parameters.
    #[track_caller]
    pub fn solve_each(&self, mode: Mode, spec: &str, lines: &[Value], flags: &[&str]) -> Vec<Value> {
        self.write("lines.jsonl", lines.iter().map(|line| format!("{line}\n")).collect::<String>());
        let results = self.run_as(mode, &[&["solve", spec, "--params", "lines.jsonl"], flags].concat()).lines();
        assert_eq!(results.len(), lines.len());
        results
    }

    /// Runs cargo here, with a target folder that tests share.
    pub fn cargo(&self, arguments: &[&str]) -> Run {
        let mut command = Command::new(env!("CARGO"));
        command.current_dir(&self.0).env("CARGO_TARGET_DIR", scratch("target"));
        // Forced inlining and debug information would be most of the build.
        command.env("RUSTFLAGS", "-Cno-prepopulate-passes").env("CARGO_PROFILE_DEV_DEBUG", "false");
        Run::of(command.args(["--offline", "--quiet"]).args(arguments))
    }

    /// Every file below a folder, by its path from there.
    pub fn files(&self, name: &str) -> Vec<(PathBuf, Vec<u8>)> {
        let (root, mut files) = (self.path(name), Vec::new());
        let mut pending = vec![root.clone()];
        while let Some(path) = pending.pop() {
            match std::fs::read_dir(&path) {
                Ok(entries) => pending.extend(entries.map(|entry| entry.unwrap().path())),
                Err(_) => files.push((path.strip_prefix(&root).unwrap().to_owned(), std::fs::read(&path).unwrap())),
            }
        }
        files.sort();
        files
    }
}

/// `--set` flags for settings.
pub fn settings(settings: &[&str]) -> Vec<String> {
    settings.iter().map(|setting| format!("--set=solver.{setting}")).collect()
}

/// Solves a spec, which is a text or the path of a file, with some `solver` settings.
#[track_caller]
pub fn solve(mode: Mode, spec: &str, overrides: &[&str]) -> Value {
    solve_each(mode, spec, overrides, &[serde_json::json!({})]).remove(0)
}

#[track_caller]
pub fn solve_each(mode: Mode, spec: &str, overrides: &[&str], lines: &[Value]) -> Vec<Value> {
    let (path, flags) = (if Path::new(spec).is_file() { spec } else { "spec.yaml" }, settings(overrides));
    Folder::with_spec(spec).solve_each(mode, path, lines, &flags.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The result for each algorithm, generic and generated, with a label for failures. `alx` is only generic, since its
/// crate differs from that of `pdalx` in one option. So is `sqp`, whose crates have tests of their own.
pub fn everywhere(spec: &str, algorithms: &[&str], lines: &[Value]) -> Vec<(String, Vec<Value>)> {
    by_each(spec, algorithms, lines, true)
}

/// The same with a crate for only one of the algorithms, which the spec's length picks, unless all are wanted.
pub fn by_each_algorithm(spec: &str, algorithms: &[&str], lines: &[Value]) -> Vec<(String, Vec<Value>)> {
    by_each(spec, algorithms, lines, wants_every_crate())
}

fn by_each(spec: &str, algorithms: &[&str], lines: &[Value], builds_all: bool) -> Vec<(String, Vec<Value>)> {
    let crates: Vec<_> = algorithms.iter().filter(|name| !["alx", "sqp"].contains(name)).collect();
    let built = crates.iter().enumerate().filter(|&(place, _)| builds_all || place == spec.len() % crates.len());
    let run = |algorithm, mode| {
        let results = solve_each(mode, spec, &[&format!("algorithm={algorithm}")], lines);
        (format!("{algorithm}, {mode:?}: {results:?}"), results)
    };
    let generic = algorithms.iter().map(|algorithm| run(algorithm, Mode::Generic));
    generic.chain(built.map(|(_, &algorithm)| run(algorithm, Mode::Generated))).collect()
}

/// All numbers in nested lists; `null` is NaN.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        _ => vec![number(value)],
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

/// The objective of a result that must be `solved`.
#[track_caller]
pub fn objective(result: &Value) -> f64 {
    assert_eq!(result["status"], "solved", "{}", result["message"]);
    number(&result["objective"])
}

/// Whether values agree, absolutely plus relatively.
pub fn close(actual: &[f64], expected: &[f64], tolerance: f64) -> bool {
    actual.len() == expected.len()
        && actual.iter().zip(expected).all(|(a, e)| (a - e).abs() <= tolerance * (1.0 + e.abs()))
}

#[track_caller]
pub fn assert_close(actual: &Value, expected: &[f64], tolerance: f64) {
    assert!(close(&numbers(actual), expected, tolerance), "expected {expected:?}, but got {actual}");
}

/// Whether a result is `solved`, with this value of a variable.
pub fn reaches(result: &Value, name: &str, expected: &[f64], tolerance: f64) -> bool {
    result["status"] == "solved" && close(&numbers(&result["solution"][name]), expected, tolerance)
}

pub fn message(result: &Value) -> &str {
    result["message"].as_str().unwrap_or_default()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).fold(0.0, |most, value| if value > most || value.is_nan() { value } else { most })
}

pub struct Random(pub fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    /// Entries between −1 and 1.
    pub fn vector(&mut self, length: usize) -> Vec<f64> {
        (0..length).map(|_| self.between(-1.0, 1.0)).collect()
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Vec<Vec<f64>> {
        (0..rows).map(|_| self.vector(columns)).collect()
    }
}

pub fn runge_kutta<const N: usize>(slope: impl Fn([f64; N]) -> [f64; N], x: [f64; N], h: f64) -> [f64; N] {
    let along = |length: f64, direction: [f64; N]| std::array::from_fn(|i| x[i] + length * direction[i]);
    let a = slope(x);
    let b = slope(along(h / 2.0, a));
    let c = slope(along(h / 2.0, b));
    let d = slope(along(h, c));
    along(h / 6.0, std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]))
}
