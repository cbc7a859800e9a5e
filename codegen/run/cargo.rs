//! Runs cargo so that the user's settings decide where crates come from, but not what is built.

use crate::error::{Error, Result};
use serde_json::Value;
use std::env::consts::DLL_SUFFIX;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

/// The start of a compiler's log names the cause.
const LONGEST_LOG: usize = 4000;

pub struct Compiler {
    program: OsString,
    /// What `rustc -vV` prints: its version and its host.
    pub version: String,
}

pub fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Cargo runs in the cache, where a relative path would mean another place.
fn absolute(path: OsString) -> OsString {
    std::path::absolute(&path).map_or(path, PathBuf::into_os_string)
}

fn run(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|cause| {
        let program = command.get_program().display();
        Error::new(format!("cannot run `{program}`, which the generated solver needs: {cause}"))
            .help("install Rust with cargo from https://rustup.rs, and have `cargo` and `rustc` on the PATH")
    })
}

fn failure(what: &str, output: &Output) -> Error {
    let log: String = String::from_utf8_lossy(&output.stderr).chars().take(LONGEST_LOG).collect();
    Error::new(format!("{what}:\n{log}"))
}

impl Compiler {
    /// The one that builds in `folder`, since rustup chooses a toolchain by the folder.
    pub fn find(folder: &Path) -> Result<Self> {
        let program = variable("RUSTC").or_else(|| variable("CARGO_BUILD_RUSTC")).unwrap_or_else(|| "rustc".into());
        let program = if Path::new(&program).components().count() > 1 { absolute(program) } else { program };
        let output = run(Command::new(&program).arg("-vV").current_dir(folder))?;
        if !output.status.success() {
            return Err(failure("the Rust compiler does not start", &output));
        }
        Ok(Self { program, version: String::from_utf8_lossy(&output.stdout).into_owned() })
    }

    /// Builds the program or the shared library in `package` for this machine, and returns its path. The package's own config file sets the
    /// profile.
    pub fn build(&self, package: &Path, target_folder: &Path, flags: &[String]) -> Result<PathBuf> {
        let cargo = |options: &[&str]| {
            let mut command = Command::new("cargo");
            command
                .args(["build", "--release", "--color=never", "--message-format=json-render-diagnostics"])
                .args(options);
            let host = self.version.lines().find_map(|line| line.strip_prefix("host: "));
            command.args(host.map(|host| format!("--target={host}")));
            command.arg("--target-dir").arg(target_folder).current_dir(package);
            // The environment ranks above every config file, and an empty wrapper stands for none.
            for (name, _) in std::env::vars_os() {
                if name.as_encoded_bytes().starts_with(b"CARGO_PROFILE_") {
                    command.env_remove(name);
                }
            }
            command.env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
            command.env("CARGO_BUILD_BUILD_DIR", target_folder).env("CARGO_INCREMENTAL", "0");
            command.env("RUSTC", &self.program).env("RUSTC_WRAPPER", "").env("RUSTC_WORKSPACE_WRAPPER", "");
            run(command.envs(variable("CARGO_HOME").map(|home| ("CARGO_HOME", absolute(home)))))
        };
        // Whoever built solvesmith has the one dependency already.
        let mut output = cargo(&["--offline"])?;
        if !output.status.success() && String::from_utf8_lossy(&output.stderr).contains("offline") {
            output = cargo(&[])?;
        }
        let product = |line: &str| {
            let message: Value = serde_json::from_str(line).ok()?;
            let is_library = |name: &&Value| name.as_str().is_some_and(|name| name.ends_with(DLL_SUFFIX));
            let library = message["filenames"].as_array()?.iter().find(is_library);
            Some(PathBuf::from(library.unwrap_or(&message["executable"]).as_str()?))
        };
        let found = String::from_utf8_lossy(&output.stdout).lines().rev().find_map(product);
        found
            .filter(|_| output.status.success())
            .ok_or_else(|| failure("cargo could not build the generated solver", &output))
    }
}
