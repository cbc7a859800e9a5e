//! The runtime's source, as a crate or as a module.

use super::folder::Folder;
use super::render;
use serde_json::json;

/// The files, by their path below `src`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));

pub const NAME: &str = "solvesmith-runtime";

/// The crate that all solvers in one folder share.
pub fn library() -> Folder {
    let mut folder = Folder::new(NAME);
    folder.add("Cargo.toml", render(include_str!("../../templates/runtime.toml"), &json!({})));
    FILES.iter().for_each(|(path, text)| folder.add(&format!("src/{path}"), text.to_string()));
    folder
}

/// The module that all solvers of one build script share. Its root is `src/mod.rs`.
pub fn module() -> Folder {
    let mut folder = Folder::new(NAME);
    for &(path, text) in FILES {
        if path == "lib.rs" {
            folder.add("src/mod.rs", text.replace("#![no_std]\n", ""));
        } else {
            // Only a file's outermost module names `crate`, so the way up depends on the file's place alone.
            let depth = path.trim_end_matches("/mod.rs").split('/').count();
            folder.add(&format!("src/{path}"), text.replace("crate::", &"super::".repeat(depth)));
        }
    }
    folder
}
