//! Lays generated crates out as `cargo fmt` would, by running the toolchain's own `rustfmt`.

use super::folder::Folder;
use std::process::{Command, Stdio};
use std::{fs, io};

/// Every generated crate has these settings, so that none of the project around it apply.
pub const SETTINGS: &str = include_str!("../../templates/rustfmt.toml");

/// Formats the folder's Rust files. Without `rustfmt` they stay as they are: the same code in another layout.
pub fn rustfmt(folder: &mut Folder) {
    if let Ok(formatted) = formatted(folder) {
        folder.files.extend(formatted);
    }
}

fn formatted(folder: &Folder) -> io::Result<Vec<(String, String)>> {
    let place = tempfile::tempdir()?;
    let sources = || folder.files.iter().filter(|(path, _)| path.ends_with(".rs"));
    fs::write(place.path().join("rustfmt.toml"), SETTINGS)?;
    for (path, text) in sources() {
        let path = place.path().join(path);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(path, text)?;
    }
    let roots = sources().map(|(path, _)| path).filter(|path| path.ends_with("lib.rs"));
    let mut command = Command::new("rustfmt");
    command.args(["--edition", "2024"]).args(roots).current_dir(&place).stdin(Stdio::null());
    if !command.output()?.status.success() {
        return Err(io::ErrorKind::InvalidData.into());
    }
    sources().map(|(path, _)| Ok((path.clone(), fs::read_to_string(place.path().join(path))?))).collect()
}
