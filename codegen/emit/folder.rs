//! Writes generated folders without losing anything: not a stranger's folder, not a user's edits or added
//! files, and not the earlier crate if the disk fills up.

use crate::error::{Error, Result};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

/// Marks a folder as generated, and lists the digest of each file as it was written.
const MARKER: &str = ".solvesmith";

pub struct Folder {
    pub name: String,
    pub files: BTreeMap<String, String>,
}

pub fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

impl Folder {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), files: BTreeMap::new() }
    }

    pub fn add(&mut self, path: &str, text: String) {
        self.files.insert(path.to_owned(), text);
    }

    pub fn marker(&self) -> String {
        self.files.iter().map(|(path, text)| format!("{} {path}\n", digest(text.as_bytes()))).collect()
    }

    /// The files that differ from those at `target`, and then the marker.
    fn changes(&self, target: &Path) -> Vec<(String, String)> {
        let all = self.files.clone().into_iter().chain([(MARKER.to_owned(), self.marker())]);
        all.filter(|(path, text)| fs::read(target.join(path)).map_or(true, |old| old != text.as_bytes())).collect()
    }
}

/// The digests of the files that were written to `target`; an error if someone else made it.
fn written_before(target: &Path) -> Result<BTreeMap<String, String>> {
    let is_empty = fs::read_dir(target).is_ok_and(|mut entries| entries.next().is_none());
    if is_empty || target.symlink_metadata().is_err() {
        return Ok(BTreeMap::new());
    }
    let marker = fs::read_to_string(target.join(MARKER)).map_err(|_| {
        let error = Error::new(format!("`{}` exists, and solvesmith did not write it", target.display()));
        error.help("move it away, or choose another folder with `-o`")
    })?;
    let stays_inside = |path: &str| Path::new(path).components().all(|part| matches!(part, Component::Normal(_)));
    let entries = marker.lines().filter_map(|line| line.split_once(' ')).filter(|(_, path)| stays_inside(path));
    Ok(entries.map(|(digest, path)| (path.to_owned(), digest.to_owned())).collect())
}

/// The digest of the manifest that was written to each generated folder in `parent`, by the folder's name.
pub fn manifests(parent: &Path) -> BTreeMap<String, String> {
    let manifest = |entry: fs::DirEntry| {
        Some((entry.file_name().into_string().ok()?, written_before(&entry.path()).ok()?.remove("Cargo.toml")?))
    };
    fs::read_dir(parent).into_iter().flatten().flatten().filter_map(manifest).collect()
}

/// Writes `folders` into `parent`, and asks for them only once no other run can change it. Returns where
/// files that the user had edited were moved.
pub fn write(parent: &Path, folders: impl FnOnce() -> Vec<Folder>) -> Result<Vec<PathBuf>> {
    let failed = |cause: io::Error| Error::io("write to", parent, cause);
    fs::create_dir_all(parent).map_err(failed)?;
    // Where a folder cannot be locked, two runs at once still replace each file whole.
    let _lock = fs::File::open(parent).and_then(|folder| folder.lock().map(|()| folder));
    let folders = folders();
    let before = folders.iter().map(|folder| written_before(&parent.join(&folder.name))).collect::<Result<Vec<_>>>()?;

    // Everything is written beside its place first; what follows only renames.
    let staging = tempfile::Builder::new().prefix(".solvesmith-").tempdir_in(parent).map_err(failed)?;
    let changes: Vec<_> = folders.iter().map(|folder| folder.changes(&parent.join(&folder.name))).collect();
    for (folder, changes) in folders.iter().zip(&changes) {
        for (path, text) in changes {
            let path = staging.path().join(&folder.name).join(path);
            let created = create_parent(&path).and_then(|()| fs::File::create(&path));
            created.and_then(|mut file| file.write_all(text.as_bytes())).map_err(failed)?;
        }
    }
    let mut kept = Vec::new();
    for ((folder, changes), before) in folders.iter().zip(changes).zip(before) {
        let (staged, target) = (staging.path().join(&folder.name), parent.join(&folder.name));
        if target.symlink_metadata().is_err() {
            fs::rename(&staged, &target).map_err(failed)?;
            continue;
        }
        let obsolete = before.keys().filter(|path| !folder.files.contains_key(*path));
        for path in changes.iter().map(|(path, _)| path).chain(obsolete) {
            let (old, new) = (target.join(path), staged.join(path));
            let is_edited = fs::read(&old).is_ok_and(|bytes| before.get(path) != Some(&digest(&bytes)));
            if is_edited && path != MARKER {
                kept.push(set_aside(&old).map_err(failed)?);
            }
            if new.exists() {
                create_parent(&old).and_then(|()| fs::rename(&new, &old)).map_err(failed)?;
            } else if old.exists() {
                fs::remove_file(&old).map_err(failed)?;
            }
        }
    }
    Ok(kept)
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

pub fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let mut name = path.as_os_str().to_owned();
    while Path::new(&name).exists() {
        name.push(".edited");
    }
    fs::rename(path, &name).map(|()| name.into())
}
