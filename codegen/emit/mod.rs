//! A formulation as the files of a crate.

mod arguments;
mod bindings;
mod constants;
mod control;
mod exports;
pub mod field;
pub mod folder;
mod format;
mod kernel;
pub mod library;
pub mod names;
mod problem;
mod records;
pub mod runtime;
mod seam;
#[cfg(feature = "cli")]
pub mod signed;
mod step;
mod tables;
mod template;
pub mod tokens;

use crate::error::Result;
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::limits;
use crate::model::Algorithm;

pub use bindings::{Bindings, LOADED_SOURCE};
use folder::Folder;
use proc_macro2::TokenStream;
use quote::quote;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
pub use template::render;

/// The files under `src` that a crate and a module have in common, and the digest of the spec.
struct Sources {
    kernels: TokenStream,
    problem: TokenStream,
    matrices: Option<String>,
    digest: String,
}

impl Sources {
    fn new(formulation: &Formulation) -> Result<Self> {
        let tabulated: usize =
            tables::constants(formulation.codes.iter()).values().map(|table| table.values.len()).sum();
        let size = formulation.instruction_count()
            + tabulated
            + formulation.layouts.linear.entries()
            + formulation.layouts.structure.row_kinds.len();
        limits::EMITTED.check(size).map_err(|error| error.help("`--generic` solves larger problems"))?;
        let (kernels, problem, matrices) =
            (problem::kernels(formulation), problem::problem(formulation), tables::matrices(formulation));
        // What the spec means, and not how it is written: comments do not count, and the DSL gives what YAML does.
        let Formulation { interface, time_limit, single_precision, .. } = formulation;
        let (name, parameters) = (&interface.name, library::parameters(formulation));
        let meaning = format!("{name} {time_limit:?} {single_precision} {parameters} {kernels} {problem} {matrices:?}");
        Ok(Self { kernels, problem, matrices, digest: folder::digest(meaning.as_bytes()) })
    }

    fn into_folder(self, name: &str) -> (Folder, String) {
        let mut folder = Folder::new(name);
        folder.add("src/kernels.rs", tokens::source(self.kernels));
        folder.add("src/problem.rs", tokens::source(self.problem));
        if let Some(matrices) = self.matrices {
            folder.add("src/matrices.rs", matrices);
        }
        (folder, self.digest)
    }
}

/// The crate's `SPEC_DIGEST`.
pub fn spec_digest(formulation: &Formulation) -> Result<String> {
    Ok(Sources::new(formulation)?.digest)
}

/// The solver as a module, for a build script. It expects the runtime as its sibling.
pub fn module(formulation: &Formulation) -> Result<Folder> {
    let (mut folder, digest) = Sources::new(formulation)?.into_folder(&formulation.interface.name);
    let (allowances, items) = (library::allowances(), library::items(formulation, &digest));
    folder.add("src/mod.rs", tokens::source(quote!(#allowances use super::solvesmith_runtime as runtime; #items)));
    Ok(folder)
}

/// The solver as a crate of its own, with the `bindings` around it.
pub fn library(formulation: &Formulation, bindings: Bindings) -> Result<Folder> {
    let (mut folder, digest) = Sources::new(formulation)?.into_folder(&formulation.interface.name);
    let (allowances, items) = (library::allowances(), library::items(formulation, &digest));
    let root = quote! {
        #![doc = include_str!("../README.md")]
        #![no_std]
        #![deny(unsafe_code)]
        #![allow(uncommon_codepoints, confusable_idents, mixed_script_confusables)]
        #allowances

        #[doc(hidden)]
        pub use ::solvesmith_runtime as runtime;

        #items
    };
    let facts = facts(formulation);
    folder.add("src/lib.rs", tokens::source(root));
    folder.add("Cargo.toml", render(include_str!("../../templates/crate.toml"), &facts));
    folder.add("rustfmt.toml", format::SETTINGS.to_owned());
    folder.add("README.md", render(include_str!("../../templates/crate.md"), &facts));
    bindings::add(&mut folder, formulation, &digest, bindings);
    Ok(folder)
}

/// Formats a solver's crate and writes it into `parent`, with the runtime beside it. Returns where files that the user
/// had edited were moved.
pub fn write(parent: &Path, mut library: Folder) -> Result<Vec<PathBuf>> {
    format::rustfmt(&mut library);
    folder::write(parent, || vec![runtime::place(parent, &mut library), library])
}

/// What the templates say about a solver.
fn facts(formulation: &Formulation) -> Value {
    let (interface, shape) = (&formulation.interface, &formulation.shape);
    let table = |record: records::Record, prefix: &str| -> Vec<Value> {
        let row = |(name, field): &(proc_macro2::Ident, &Field)| json!({"name": format!("{prefix}{name}"), "shape": records::describe(field, shape.steps)});
        record.fields.iter().map(row).collect()
    };
    let parameters = [("", &interface.parameters), ("initial.", &interface.initial)];
    // A QP's interior steps come with `qpalm`.
    let second = formulation.second.filter(|_| formulation.algorithm != Algorithm::Qpalm);
    let features: BTreeSet<_> = second.into_iter().chain([formulation.algorithm]).map(runtime::feature).collect();
    json!({
        "name": interface.name,
        "identifier": interface.identifier(),
        "runtime": runtime::UNPLACED,
        "runtime_features": features.into_iter().collect::<Vec<_>>().join("\", \""),
        "is_real_time": formulation.shape.real_time,
        "class": formulation.class,
        "algorithm": formulation.algorithm.name(),
        "precision": if formulation.single_precision { "f32" } else { "f64" },
        "variable_total": shape.variables(),
        "has_horizon": shape.states > 0,
        "tolerance": format!("{:e}", formulation.settings.tolerance),
        "feasibility_tolerance": format!("{:e}", formulation.settings.feasibility_tolerance),
        "kibibytes": formulation.memory_bytes().div_ceil(1024),
        "parameters": parameters.map(|(prefix, fields)| table(records::Record::new(formulation, fields), prefix)).concat(),
        "variables": table(records::Record::solution(formulation), ""),
    })
}
