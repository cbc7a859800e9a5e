//! A file outside any generated folder. Its first line tells whether solvesmith wrote it, and whether it has been edited.

use super::folder::{digest, set_aside};
use crate::error::{Error, Result};
use std::fs;
use std::path::{Path, PathBuf};

const SIGNATURE: &str = " Written by solvesmith, with the digest ";

pub struct Signed {
    path: PathBuf,
    text: String,
    replaces_edits: bool,
}

impl Signed {
    /// Refuses a `path` where someone else's file lies. `comment` begins a comment in the file's format.
    pub fn new(path: PathBuf, comment: char, text: &str) -> Result<Self> {
        let (signature, mut replaces_edits) = (format!("{comment}{SIGNATURE}"), false);
        if path.symlink_metadata().is_ok() {
            let old = fs::read_to_string(&path).unwrap_or_default();
            let signed = old.strip_prefix(&signature).and_then(|rest| rest.split_once('\n'));
            let (recorded, rest) = signed.ok_or_else(|| {
                let error = Error::new(format!("`{}` exists, and solvesmith did not write it", path.display()));
                error.help("move it away, or choose another folder")
            })?;
            replaces_edits = recorded != digest(rest.as_bytes());
        }
        Ok(Self { path, text: format!("{signature}{}\n{text}", digest(text.as_bytes())), replaces_edits })
    }

    /// Returns where an edited version was moved.
    pub fn write(self) -> Result<Option<PathBuf>> {
        let write = || {
            let staging = tempfile::tempdir_in(self.path.parent().unwrap_or(Path::new(".")))?;
            let staged = staging.path().join("new");
            fs::write(&staged, &self.text)?;
            let kept = self.replaces_edits.then(|| set_aside(&self.path)).transpose()?;
            fs::rename(staged, &self.path).map(|()| kept)
        };
        write().map_err(|cause| Error::io("write", &self.path, cause))
    }
}
