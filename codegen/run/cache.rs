//! Builds a generated crate into a program for this processor, and keeps it under the digest of its source.

use super::cargo::{self, Compiler};
use crate::emit::folder::{Folder, digest};
use crate::emit::{self, library, names, tokens};
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use indicatif::ProgressBar;
use quote::quote;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Builds that may run at once, each in a folder of its own.
const SLOTS: usize = 4;

fn root() -> PathBuf {
    let variable = |name: &str| cargo::variable(name).map(PathBuf::from);
    let base = || variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let root =
        variable("SOLVESMITH_CACHE").unwrap_or_else(|| base().unwrap_or_else(std::env::temp_dir).join("solvesmith"));
    std::path::absolute(&root).unwrap_or(root)
}

/// How a program is built.
#[derive(Clone, Copy, Default)]
pub struct Build {
    /// In place of this machine's.
    pub processor: Option<&'static str>,
    /// It takes time to compile, so only a run that needs it has it.
    pub has_sensitivity: bool,
}

/// The processor to build for, and what tells it from others that may share the cache.
fn processor(build: Build) -> (String, String) {
    let target =
        std::env::var("SOLVESMITH_TARGET_CPU").unwrap_or_else(|_| build.processor.unwrap_or("native").to_owned());
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let features = info.lines().find(|line| line.starts_with("flags") || line.starts_with("Features"));
    (target, format!("{} {}", std::env::consts::ARCH, features.unwrap_or_default()))
}

fn is_optimized() -> bool {
    cargo::variable("SOLVESMITH_UNOPTIMIZED").is_none_or(|value| value == "0")
}

fn compiler_flags(processor: &str) -> Vec<String> {
    let mut flags = vec![format!("-Ctarget-cpu={processor}")];
    if !is_optimized() {
        // Otherwise `inline(always)` is still obeyed, which takes a third of the build.
        flags.push("-Cno-prepopulate-passes".to_owned());
    }
    flags
}

fn runner(formulation: &Formulation, user_projections: Option<&str>, build: Build) -> Folder {
    let mut folder = Folder::new("runner");
    let name = &formulation.interface.name;
    let facts = serde_json::json!({
        "name": name,
        "runtime": emit::runtime::UNPLACED,
        "packages": ["libm", emit::runtime::UNPLACED, name, "solvesmith-runner"],
        "has_navigation": formulation.layouts.landmarks.is_some(),
        "has_sensitivity": build.has_sensitivity,
        "is_large": formulation.layouts.linear.large.is_some(),
        "is_optimized": is_optimized(),
    });
    folder.add("Cargo.toml", emit::render(include_str!("../../templates/runner.toml"), &facts));
    folder.add(".cargo/config.toml", emit::render(include_str!("../../templates/runner.config.toml"), &facts));
    folder.add("src/main.rs", emit::render(include_str!("../../templates/runner.rs.tera"), &facts));
    folder.add("src/serve.rs", include_str!("serve.rs").to_owned());
    folder.add("src/wire.rs", include_str!("wire.rs").to_owned());
    folder.add("src/projections/user.rs", user_projections.unwrap_or_default().to_owned());
    let functions: Vec<_> = library::projection_names(formulation).iter().map(|name| names::ident(name)).collect();
    let count = tokens::integer(functions.len());
    let all =
        quote!(mod user; pub const ALL: [Option<solver::problem::Projection>; #count] = [#(Some(user::#functions)),*];);
    folder.add("src/projections/mod.rs", tokens::source(all));
    folder
}

/// The path of the program that serves this solver, built now if the cache lacks it.
pub fn program(formulation: &Formulation, user_projections: Option<&str>, build: Build) -> Result<PathBuf> {
    let solver = Folder { name: "solver".to_owned(), ..emit::library(formulation, emit::Bindings::None)? };
    let folders = [
        emit::runtime::library(emit::runtime::UNPLACED, "cache"),
        solver,
        runner(formulation, user_projections, build),
    ];
    let (root, (target, features)) = (root(), processor(build));
    let key = digest((folders.iter().map(Folder::marker).collect::<String>() + &target + &features).as_bytes());
    let failed = |cause: io::Error| {
        Error::io("use the build cache", &root, cause).help("set SOLVESMITH_CACHE to a folder that you can write to")
    };
    let (programs, stem) = (root.join("programs"), format!("{}-{key}", formulation.interface.name));
    fs::create_dir_all(&programs).map_err(failed)?;
    let compiler = match Compiler::find(&root) {
        Ok(compiler) => compiler,
        // A machine without Rust may run what another has left in a shared cache.
        Err(error) => return by_any_compiler(&programs, &stem).ok_or(error),
    };
    let program =
        programs.join(format!("{stem}-{}{}", digest(compiler.version.as_bytes()), std::env::consts::EXE_SUFFIX));
    if program.is_file() {
        return Ok(program);
    }
    let (slot, _lock) = claim_slot(&root).map_err(failed)?;
    if program.is_file() {
        return Ok(program);
    }
    for folder in &folders {
        remove_obsolete(&slot.join(&folder.name), Path::new("src"), folder).map_err(failed)?;
        for (path, text) in &folder.files {
            // An untouched file keeps its time, so that cargo does not build it again.
            let path = slot.join(&folder.name).join(path);
            if fs::read(&path).map_or(true, |old| old != text.as_bytes()) {
                fs::create_dir_all(path.parent().unwrap_or(&slot))
                    .and_then(|()| fs::write(&path, text))
                    .map_err(failed)?;
            }
        }
    }
    let began = Instant::now();
    let spinner = ProgressBar::new_spinner().with_message(format!("building {}", formulation.interface.name));
    if spinner.is_hidden() {
        eprintln!("{}", spinner.message());
    }
    spinner.enable_steady_tick(Duration::from_millis(100));
    let built = compiler.build(&slot.join("runner"), &slot.join("target"), &compiler_flags(&target));
    spinner.finish_and_clear();
    fs::rename(built?, &program).map_err(failed)?;
    eprintln!("built {} in {:.1} s", formulation.interface.name, began.elapsed().as_secs_f64());
    Ok(program)
}

fn by_any_compiler(programs: &Path, stem: &str) -> Option<PathBuf> {
    let mut entries = fs::read_dir(programs).ok()?.flatten();
    entries.find(|entry| entry.file_name().to_string_lossy().starts_with(stem)).map(|entry| entry.path())
}

/// Removes the files `below` a part of `root` that `folder` lacks. Another version's module would clash with this
/// one's.
fn remove_obsolete(root: &Path, below: &Path, folder: &Folder) -> io::Result<()> {
    for entry in fs::read_dir(root.join(below)).into_iter().flatten() {
        let entry = entry?;
        let path = below.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            remove_obsolete(root, &path, folder)?;
        } else if !folder.files.keys().any(|known| Path::new(known) == path) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

/// A build folder that no other run uses while the file is open.
fn claim_slot(root: &Path) -> io::Result<(PathBuf, File)> {
    fs::create_dir_all(root)?;
    let open = |slot: usize| {
        Ok::<_, io::Error>((root.join(format!("build-{slot}")), File::create(root.join(format!("build-{slot}.lock")))?))
    };
    for slot in 0..SLOTS {
        let (folder, lock) = open(slot)?;
        if lock.try_lock().is_ok() {
            return Ok((folder, lock));
        }
    }
    let (folder, lock) = open(std::process::id() as usize % SLOTS)?;
    lock.lock().map(|()| (folder, lock))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_of_another_version_is_removed() {
        let (root, mut folder) = (tempfile::tempdir().unwrap(), Folder::new("runtime"));
        folder.add("src/check/mod.rs", String::new());
        fs::create_dir_all(root.path().join("src/check")).unwrap();
        let paths = ["src/check.rs", "src/check/mod.rs", "Cargo.lock"].map(|path| root.path().join(path));
        paths.iter().for_each(|path| fs::write(path, "").unwrap());
        remove_obsolete(root.path(), Path::new("src"), &folder).unwrap();
        assert_eq!(paths.map(|path| path.exists()), [false, true, true]);
    }
}
