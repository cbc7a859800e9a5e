//! Writing solvers from Rust: as crates, or as modules for a build script.

use crate::emit::folder::{self, Folder};
use crate::emit::{self, names, tokens};
use crate::error::Error;
use crate::formulate::Target;
use crate::pipeline;
use crate::spec::Spec;
use quote::quote;
use std::path::{Path, PathBuf};

impl Spec {
    /// Writes the solver's crate to `folder/<name>`, and the runtime that it needs beside it. Returns the
    /// crate's path. A folder that solvesmith did not write is never overwritten. Warnings go to standard error.
    pub fn generate(&self, folder: impl AsRef<Path>) -> Result<PathBuf, Error> {
        let (_, formulation) = pipeline::prepare(self.clone(), Target::Generated, None)?;
        let formulation = pipeline::with_answer(formulation);
        formulation.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        emit::write(folder.as_ref(), emit::library(&formulation, emit::Bindings::None)?)?;
        Ok(folder.as_ref().join(&formulation.interface.name))
    }
}

/// Generates solvers from a build script, which runs again when a spec or its data change.
///
/// Each solver becomes a module with its spec's name, and all share one runtime. Call this once, depend on
/// `libm`, and put `include!(concat!(env!("OUT_DIR"), "/solvers.rs"));` where the modules should appear.
///
/// ```no_run
/// fn main() -> Result<(), solvesmith::Error> {
///     solvesmith::build([solvesmith::Spec::read("trailer.yaml")?])
/// }
/// ```
pub fn build(specs: impl IntoIterator<Item = Spec>) -> Result<(), Error> {
    let out = std::env::var("OUT_DIR").map_err(|_| Error::new("`build` is for build scripts: `OUT_DIR` is not set"))?;
    let root = Path::new(&out).join("solvesmith");
    let inside = |path: String| root.join(path).to_string_lossy().into_owned();
    let runtime = inside(format!("{}/src/mod.rs", emit::runtime::NAME));
    let mut modules =
        quote!(#[path = #runtime] #[allow(dead_code, unused_imports, missing_docs)] mod solvesmith_runtime;);
    let mut folders: Vec<Folder> = vec![emit::runtime::module()];
    for spec in specs {
        let path = spec.path.clone();
        let (model, formulation) = pipeline::prepare(spec, Target::Generated, None)?;
        let formulation = pipeline::with_answer(formulation);
        let name = &formulation.interface.name;
        let one_line = |text: String| text.replace(['\n', '\r'], " ");
        for file in path.iter().chain(model.iter().flat_map(|model| &model.files)) {
            println!("cargo::rerun-if-changed={}", one_line(file.display().to_string()));
        }
        for warning in &formulation.warnings {
            // The first line has the place and the cause.
            println!("cargo::warning={}", warning.to_string().lines().next().unwrap_or_default());
        }
        if folders.iter().any(|folder| folder.name == *name) {
            return Err(Error::new(format!("two specs are named `{name}`")));
        }
        let (name, path) = (names::ident(&formulation.interface.identifier()), inside(format!("{name}/src/mod.rs")));
        modules.extend(
            quote!(#[doc = " A generated solver."] #[path = #path] #[allow(dead_code, unused_imports)] pub mod #name;),
        );
        folders.push(emit::module(&formulation)?);
    }
    folder::write(&root, || folders)?;
    let index = Path::new(&out).join("solvers.rs");
    std::fs::write(&index, tokens::source(modules)).map_err(|cause| Error::io("write", &index, cause))
}
