//! Notes in the build cache, which spare the Python module the generator where it has seen a spec before.

use super::build::{Build, is_optimized, processor};
use super::cache::root;
use crate::emit::folder::digest;
use serde_json::Value;
use std::fs;
use std::path::PathBuf;

/// What was found out about a text before, by this very program and for the same kind of build.
pub struct Note(Option<PathBuf>);

impl Note {
    pub fn about(text: &str) -> Self {
        let program = std::env::current_exe().and_then(fs::metadata).and_then(|own| Ok((own.len(), own.modified()?)));
        let key = |program| format!("{program:?} {:?} {} {text}", processor(Build::default()), is_optimized());
        Self(program.ok().map(|program| root().join("notes").join(digest(key(program).as_bytes()))))
    }

    /// One that is still being written is no JSON yet, and counts as missing.
    pub fn read(&self) -> Option<Value> {
        serde_json::from_slice(&fs::read(self.0.as_ref()?).ok()?).ok()
    }

    /// A note only saves time, so a failure to keep it is none.
    pub fn write(&self, value: &Value) {
        let Some(path) = &self.0 else { return };
        let _ = fs::create_dir_all(root().join("notes")).and_then(|()| fs::write(path, value.to_string()));
    }
}
