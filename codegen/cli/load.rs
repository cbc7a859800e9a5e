//! What the commands share: from a path and flags to a formulation, its parameters and a running solver.

use super::arguments::{Overrides, Running};
use crate::error::{Error, Result};
use crate::formulate::{Formulation, Target};
use crate::input::text;
use crate::model::Model;
use crate::run::session::{self, Process, Session};
use crate::run::{cache, params};
use crate::spec::Spec;
use crate::{limits, pipeline};
use std::path::Path;

pub struct Loaded {
    /// A QPS file that is solved in process never becomes a graph.
    pub model: Option<Model>,
    pub formulation: Formulation,
    target: Target,
}

impl Loaded {
    pub fn new(path: &Path, overrides: &Overrides, generic: bool) -> Result<Self> {
        let mut spec = Spec::read(path)?;
        for assignment in &overrides.set {
            let malformed = || Error::new(format!("`--set {assignment}` has no `=`")).help("write `--set N=100`");
            let (key, value) = assignment.split_once('=').ok_or_else(malformed)?;
            spec = spec.set(key.trim(), value)?;
        }
        let target = if generic { Target::Generic } else { Target::Generated };
        let (model, formulation) = pipeline::prepare(spec, target, None)?;
        formulation.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        Ok(Self { model, formulation, target })
    }

    /// What each line of `--params` sets; without the flag, one line that sets nothing.
    pub fn lines(&self, running: &Running) -> Result<Vec<params::Overrides>> {
        running.params.as_ref().map_or(Ok(vec![Vec::new()]), |path| params::read(path, &self.formulation.interface))
    }

    pub fn session(&self, running: &Running) -> Result<Box<dyn Session + '_>> {
        let is_generic = self.target == Target::Generic;
        if let Some(name) = self.formulation.interface.projections.first().filter(|_| is_generic || running.projections.is_none()) {
            let error = Error::new(format!("the set `projection({name})` is Rust code of yours, so it must be compiled"));
            return Err(error.help("pass its file with `--projections FILE.rs`, without `--generic`"));
        }
        if is_generic {
            return Ok(session::generic(&self.formulation));
        }
        let projections = running.projections.as_ref().map(|path| text::read(path, limits::SPEC_BYTES)).transpose()?;
        let program = cache::program(&self.formulation, projections.as_ref().map(|source| source.inner().as_str()))?;
        Ok(Box::new(Process::start(&program)?))
    }
}
