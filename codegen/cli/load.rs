//! What the commands share: from a path and flags to a formulation, its parameters and a running solver.

use super::arguments::{Differentiator, Overrides, Running};
use crate::error::{Error, Result};
use crate::formulate::{Formulation, Target};
use crate::input::text;
use crate::model::Model;
use crate::run::build::Build;
use crate::run::session::{Session, Source};
use crate::run::{cache, params};
use crate::spec::Spec;
use crate::symengine::SymEngine;
use crate::{limits, pipeline};
use std::path::{Path, PathBuf};

pub struct Loaded {
    /// A QPS file that is solved in process never becomes a graph.
    pub model: Option<Model>,
    pub formulation: Formulation,
    target: Target,
}

/// Refuses, before any work is done, a result file that cannot be written or that is one of the inputs.
pub fn check_output(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        return Err(Error::io("write", path, "its folder does not exist"));
    }
    if is_among(path, inputs) { Err(Error::io("write", path, "this run reads it")) } else { Ok(()) }
}

/// Whether a file exists and is one of `files`, under whatever name.
pub fn is_among(path: &Path, files: &[PathBuf]) -> bool {
    path.canonicalize().is_ok_and(|path| files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == path)))
}

impl Loaded {
    pub fn new(path: &Path, overrides: &Overrides, generic: bool) -> Result<Self> {
        let loaded = Self::quietly(path, overrides, generic)?;
        loaded.formulation.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        Ok(loaded)
    }

    /// Without printing its warnings.
    pub fn quietly(path: &Path, overrides: &Overrides, generic: bool) -> Result<Self> {
        let mut spec = Spec::read(path)?;
        for assignment in &overrides.set {
            let malformed = || Error::new(format!("`--set {assignment}` has no `=`")).help("write `--set N=100`");
            let (key, value) = assignment.split_once('=').ok_or_else(malformed)?;
            spec = spec.set(key.trim(), value)?;
        }
        let target = if generic { Target::Generic } else { Target::Generated };
        let symengine = (overrides.differentiator == Differentiator::Symengine).then(SymEngine::start).transpose()?;
        let (model, formulation) = pipeline::prepare(spec, target, symengine.map(|engine| Box::new(engine) as _))?;
        Ok(Self { model, formulation, target })
    }

    /// The spec's own file, and its data.
    pub fn spec_files(&self, spec: &Path) -> Vec<PathBuf> {
        self.model.iter().flat_map(|model| &model.files).cloned().chain([spec.to_owned()]).collect()
    }

    /// Those, and the files of the flags.
    pub fn input_files(&self, spec: &Path, running: &Running) -> Vec<PathBuf> {
        running.params.iter().chain(&running.projections).cloned().chain(self.spec_files(spec)).collect()
    }

    /// What each line of `--params` sets; without the flag, one line that sets nothing.
    pub fn lines(&self, running: &Running) -> Result<Vec<params::Overrides>> {
        running.params.as_ref().map_or(Ok(vec![Vec::new()]), |path| params::read(path, &self.formulation.interface))
    }

    pub fn session(&self, running: &Running) -> Result<Box<dyn Session + '_>> {
        self.source(running.projections.as_deref(), Build::default())?.start()
    }

    pub fn source(&self, projections: Option<&Path>, build: Build) -> Result<Source<'_>> {
        let is_generic = self.target == Target::Generic;
        if let Some(name) =
            self.formulation.interface.projections.first().filter(|_| is_generic || projections.is_none())
        {
            let error =
                Error::new(format!("the set `projection({name})` is Rust code of yours, so it must be compiled"));
            return Err(error.help("pass its file with `--projections FILE.rs`, without `--generic`"));
        }
        if is_generic {
            return Ok(Source::Generic(&self.formulation));
        }
        let projections = projections.map(|path| text::read(path, limits::SPEC_BYTES)).transpose()?;
        cache::program(&self.formulation, projections.as_ref().map(|source| source.text.as_str()), build)
            .map(Source::Program)
    }
}
