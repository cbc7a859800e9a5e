//! Builds a generated crate into a program or a shared library for this processor, and keeps it under the digest of its source.

use super::build::{Build, compiler_flags, processor};
use super::cargo::{self, Compiler};
use super::wrapper;
use crate::emit;
use crate::emit::folder::{Folder, digest};
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use indicatif::ProgressBar;
use std::env::consts::{DLL_SUFFIX, EXE_SUFFIX};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Builds that may run at once, each in a folder of its own.
const SLOTS: usize = 4;

pub(super) fn root() -> PathBuf {
    let variable = |name: &str| cargo::variable(name).map(PathBuf::from);
    let base = || variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let root =
        variable("SOLVESMITH_CACHE").unwrap_or_else(|| base().unwrap_or_else(std::env::temp_dir).join("solvesmith"));
    std::path::absolute(&root).unwrap_or(root)
}

/// The path of the program that serves this solver, built now if the cache lacks it.
pub fn program(formulation: &Formulation, user_projections: Option<&str>, build: Build) -> Result<PathBuf> {
    let (solver, runner) =
        (emit::library(formulation, emit::Bindings::None)?, wrapper::program(formulation, user_projections, build));
    let built = built([solver, runner], build, EXE_SUFFIX);
    built.map(|(_, path)| path).map_err(|error| error.or_else("add `--generic` to solve without a compiler"))
}

/// The same for a `solver` with its C functions, as a shared library. Before the path comes the stem that [`find`] takes.
pub fn shared_library(formulation: &Formulation, solver: Folder) -> Result<(String, PathBuf)> {
    built([solver, wrapper::shared_library(formulation)], Build::default(), DLL_SUFFIX)
}

/// A library that has been built before.
pub fn find(stem: &str) -> Option<PathBuf> {
    locate(&root(), stem, DLL_SUFFIX).ok().map(|(path, _)| path).filter(|path| path.is_file())
}

/// Where a build lies or will lie, and the compiler if there is one.
fn locate(root: &Path, stem: &str, suffix: &str) -> Result<(PathBuf, Option<Compiler>)> {
    let programs = root.join("programs");
    match Compiler::find(root) {
        Ok(compiler) => {
            Ok((programs.join(format!("{stem}-{}{suffix}", digest(compiler.version.as_bytes()))), Some(compiler)))
        }
        // A machine without Rust may run what another has left in a shared cache.
        Err(error) => by_any_compiler(&programs, stem).map(|path| (path, None)).ok_or(error),
    }
}

fn built([solver, package]: [Folder; 2], build: Build, suffix: &str) -> Result<(String, PathBuf)> {
    let name = solver.name.clone();
    let runtime = emit::runtime::library(emit::runtime::UNPLACED, "cache");
    let folders = [runtime, Folder { name: "solver".to_owned(), ..solver }, package];
    let (root, (target, features)) = (root(), processor(build));
    let key = digest((folders.iter().map(Folder::marker).collect::<String>() + &target + &features).as_bytes());
    let failed = |cause: io::Error| {
        Error::io("use the build cache", &root, cause).help("set SOLVESMITH_CACHE to a folder that you can write to")
    };
    let stem = format!("{name}-{key}");
    fs::create_dir_all(root.join("programs")).map_err(failed)?;
    let (program, compiler) = locate(&root, &stem, suffix)?;
    let Some(compiler) = compiler.filter(|_| !program.is_file()) else { return Ok((stem, program)) };
    let (slot, _lock) = claim_slot(&root).map_err(failed)?;
    if program.is_file() {
        return Ok((stem, program));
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
    let spinner = ProgressBar::new_spinner().with_message(format!("building {name}"));
    if spinner.is_hidden() {
        eprintln!("{}", spinner.message());
    }
    spinner.enable_steady_tick(Duration::from_millis(100));
    let built = compiler.build(&slot.join("runner"), &slot.join("target"), &compiler_flags(&target));
    spinner.finish_and_clear();
    fs::rename(built?, &program).map_err(failed)?;
    eprintln!("built {name} in {:.1} s", began.elapsed().as_secs_f64());
    Ok((stem, program))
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
