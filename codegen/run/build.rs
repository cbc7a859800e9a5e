//! How a solver is compiled: for which processor, and with which flags.

use super::cargo;
use std::fs;

/// How a program is built.
#[derive(Clone, Copy, Default)]
pub struct Build {
    /// In place of this machine's.
    pub processor: Option<&'static str>,
    /// It takes time to compile, so only a run that needs it has it.
    pub has_sensitivity: bool,
}

/// The processor to build for, and what tells it from others that may share the cache.
pub fn processor(build: Build) -> (String, String) {
    let target =
        std::env::var("SOLVESMITH_TARGET_CPU").unwrap_or_else(|_| build.processor.unwrap_or("native").to_owned());
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let features = info.lines().find(|line| line.starts_with("flags") || line.starts_with("Features"));
    (target, format!("{} {}", std::env::consts::ARCH, features.unwrap_or_default()))
}

pub fn is_optimized() -> bool {
    cargo::variable("SOLVESMITH_UNOPTIMIZED").is_none_or(|value| value == "0")
}

pub fn compiler_flags(processor: &str) -> Vec<String> {
    let mut flags = vec![format!("-Ctarget-cpu={processor}")];
    if !is_optimized() {
        // Otherwise `inline(always)` is still obeyed, which takes a third of the build.
        flags.push("-Cno-prepopulate-passes".to_owned());
    }
    flags
}
