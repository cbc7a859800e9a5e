//! From a spec to a formulation: the one route that the library and the command line both take.

use crate::error::Result;
use crate::formulate::{self, Formulation, Target};
use crate::graph::{Differentiator, Graph};
use crate::model::{self, Model};
use crate::spec::Spec;

pub fn model(spec: &Spec, differentiator: Option<Box<dyn Differentiator>>) -> Result<Model> {
    model::build(spec, Graph::new(differentiator))
}

pub fn generated(spec: &Spec) -> Result<(Model, Formulation)> {
    let model = model(spec, None)?;
    let formulation = formulate::formulate(&model, Target::Generated)?;
    Ok((model, formulation))
}
