//! The runtime's source, as a crate or as a module.

use super::folder::{self, Folder, digest};
use super::render;
use crate::model::Algorithm;
use serde_json::json;
use std::fs;
use std::path::Path;

/// The files, by their path below `src`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));

/// The digest of the generator's source and the runtime's. Records tell releases apart by it.
pub const RELEASE: u32 = include!(concat!(env!("OUT_DIR"), "/release.rs"));

/// A file as it is written out.
fn stamped(text: &str) -> String {
    text.replace("pub const RELEASE: u32 = 0;", &format!("pub const RELEASE: u32 = {RELEASE};"))
}

pub const NAME: &str = "solvesmith-runtime";

/// The package's name until a folder gives it one of its own.
pub const UNPLACED: &str = "solvesmith-runtime-shared";

/// The runtime's Cargo feature that holds an algorithm.
pub fn feature(algorithm: Algorithm) -> &'static str {
    match algorithm {
        Algorithm::Panoc => "panoc",
        Algorithm::Qpalm => "qpalm",
        Algorithm::Ipm | Algorithm::Nip => "newton",
        Algorithm::Condensed => "condensed",
        Algorithm::Alx | Algorithm::Pdalx => "alx",
        Algorithm::Sqp => "sqp",
    }
}

/// The crate that all solvers in one folder share. The `package`'s name and the `identity` at the end of its version
/// tell it from the runtimes of other folders.
pub fn library(package: &str, identity: &str) -> Folder {
    let (mut folder, facts) = (Folder::new(NAME), json!({"package": package, "identity": identity}));
    folder.add("Cargo.toml", render(include_str!("../../templates/runtime.toml"), &facts));
    folder.add("rustfmt.toml", super::format::SETTINGS.to_owned());
    FILES.iter().for_each(|(path, text)| folder.add(&format!("src/{path}"), stamped(text)));
    folder
}

/// Points a solver's crate at the runtime in `parent`, and returns that runtime.
pub fn place(parent: &Path, solver: &mut Folder) -> Folder {
    // The solvers that are already there depend on the name, so it stays.
    let manifest = fs::read_to_string(parent.join(NAME).join("Cargo.toml")).unwrap_or_default();
    let mut names = manifest.lines().filter_map(|line| line.strip_prefix("name = \"")?.strip_suffix('"'));
    let package = names.find(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)));
    let package = package.map_or_else(|| format!("{NAME}-for-{}", solver.name), str::to_owned);
    let dependency = |name: &str| format!("package = \"{name}\"");
    let manifest = solver.files["Cargo.toml"].replace(&dependency(UNPLACED), &dependency(&package));

    let mut solvers = folder::manifests(parent);
    solvers.remove(NAME);
    solvers.insert(solver.name.clone(), digest(manifest.as_bytes()));
    solver.add("Cargo.toml", manifest);
    library(&package, &digest(solvers.into_values().collect::<String>().as_bytes()))
}

/// The module that all solvers of one build script share. Its root is `src/mod.rs`.
pub fn module() -> Folder {
    let mut folder = Folder::new(NAME);
    for &(path, text) in FILES {
        // In a module, features would be those of the user's crate.
        let text: String = stamped(text)
            .split_inclusive('\n')
            .filter(|line| !line.trim_start().starts_with("#[cfg(feature"))
            .collect();
        let text = text.replace("cfg!(feature = \"log\")", "false");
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

#[cfg(test)]
mod tests {
    #[test]
    fn the_module_depends_on_no_feature_of_the_users_crate() {
        for (path, text) in &super::module().files {
            assert!(!text.replace("target_feature", "").contains("feature = "), "{path}");
        }
    }
}
