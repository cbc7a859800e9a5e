//! The package around a generated crate, which makes it a program or a shared library.

use super::build::{Build, is_optimized};
use crate::emit::folder::Folder;
use crate::emit::{self, library, names, tokens};
use crate::formulate::Formulation;
use quote::quote;
use serde_json::Value;

/// Without any source.
fn package(formulation: &Formulation, build: Build, is_library: bool) -> (Folder, Value) {
    let mut folder = Folder::new("runner");
    let name = &formulation.interface.name;
    let facts = serde_json::json!({
        "name": name,
        "runtime": emit::runtime::UNPLACED,
        "packages": ["libm", emit::runtime::UNPLACED, name, "solvesmith-runner"],
        "has_navigation": formulation.layouts.landmarks.is_some(),
        "has_sensitivity": build.has_sensitivity,
        "is_optimized": is_optimized(),
        "is_library": is_library,
    });
    folder.add("Cargo.toml", emit::render(include_str!("../../templates/runner.toml"), &facts));
    folder.add(".cargo/config.toml", emit::render(include_str!("../../templates/runner.config.toml"), &facts));
    (folder, facts)
}

/// Its source is the solver's C library.
pub fn shared_library(formulation: &Formulation) -> Folder {
    package(formulation, Build::default(), true).0
}

pub fn program(formulation: &Formulation, user_projections: Option<&str>, build: Build) -> Folder {
    let (mut folder, facts) = package(formulation, build, false);
    folder.add("src/main.rs", emit::render(include_str!("../../templates/runner.rs.jinja"), &facts));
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
