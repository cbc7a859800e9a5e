//! What the lines of `--params` set in a plant.

use super::{OtherPlant, declared_at, laid_out};
use crate::error::Result;
use crate::formulate::interface::{Field, Interface};
use crate::model::{Model, Role, Source, Variable};
use crate::run::params::{self, Overrides};
use std::path::Path;

/// The parameters that lines may set, and the defaults of all: the shared ones, and then each node's.
pub fn parameter_fields(model: &Model) -> (Vec<(Field, Source)>, Vec<f64>) {
    let (nodes, per_node) = (model.steps + 1, model.stage_parameter_symbols()[0].len());
    let mut defaults = vec![0.0; model.parameters.iter().map(|parameter| parameter.default.len()).sum()];
    let (mut fields, mut offset) = (Vec::new(), 0);
    for parameter in model.shared_parameters().chain(model.stage_parameters()) {
        let field =
            Field::new(&parameter.name, parameter.shape, offset, parameter.arrival.as_ref().map(|_| (nodes, per_node)));
        field.places().zip(&parameter.default).for_each(|(place, &value)| defaults[place] = value);
        offset += parameter.shape.size();
        fields.extend((parameter.source != Source::Index).then_some((field, parameter.source)));
    }
    (fields, defaults)
}

impl OtherPlant {
    /// Reads lines that may name what either spec declares. Returns the controller's part of each, and the plant's.
    pub fn read_lines(&self, path: &Path, controller: &Interface) -> Result<Vec<[Overrides; 2]>> {
        let (mut both, count) = (controller.clone(), controller.defaults.len());
        // For a place in a line: the plant's places that take its value, or else the name whose sizes differ.
        let mut targets = vec![Ok(Vec::new()); count + self.defaults.len()];
        for (own, source) in &self.fields {
            let is_linked = |state: &Variable| state.name == own.name && !self.is_further(&own.name);
            if *source == Source::Initial && self.model.states.iter().any(is_linked) {
                continue;
            }
            let known = if *source == Source::Initial { &mut both.initial } else { &mut both.parameters };
            if known.iter().all(|field| field.name != own.name) {
                known.push(Field { offset: count + own.offset, ..own.clone() });
            }
            let Some(field) = known.iter().find(|field| field.name == own.name) else { continue };
            let size = field.shape.size();
            // The first node is the present.
            for (entry, place) in field.places().take(size).enumerate() {
                targets[place] = if size == own.shape.size() {
                    Ok(own.places().skip(entry).step_by(size).collect())
                } else {
                    Err((own, size))
                };
            }
        }
        let split = |mut line: Overrides| {
            let mut own = Overrides::new();
            for &(place, value) in &line {
                let places = targets[place].as_ref().map_err(|&(field, size)| {
                    let (name, own) = (&field.name, field.shape.size());
                    let message = format!(
                        "`--params` sets `{name}`, which has the size {own} in the plant, but {size} in the controller"
                    );
                    declared_at(&self.model, name).error(message).help("rename one of the two")
                })?;
                own.extend(places.iter().map(|&place| (place, value)));
            }
            line.retain(|&(place, _)| place < count);
            Ok([line, own])
        };
        params::read(path, &both)?.into_iter().map(split).collect()
    }

    fn is_further(&self, name: &str) -> bool {
        self.further_states.iter().any(|state| state.name == name)
    }

    /// Takes in a tick's line. Its `initial` values reset the plant unless it is `repeated`.
    pub fn set(&mut self, line: &Overrides, repeated: bool) {
        let given = params::apply(&self.defaults, line);
        // As in a spec's own plant, a broken value leaves the last good one.
        self.parameters.iter_mut().zip(given).filter(|(_, new)| !new.is_nan()).for_each(|(old, new)| *old = new);
        for (state, own) in laid_out(&self.model).filter(|(state, _)| !repeated && !state.arrival.is_empty()) {
            let name = state.name.strip_prefix("prev_").filter(|_| state.role == Role::Previous).unwrap_or(&state.name);
            let is_start = |(field, source): &&(Field, Source)| *source == Source::Initial && field.name == name;
            let Some((field, _)) = self.fields.iter().find(is_start) else { continue };
            for (place, entry) in field.places().zip(own) {
                if let Some(&(_, value)) = line.iter().find(|(set, value)| *set == place && value.is_finite()) {
                    self.values[entry] = value;
                }
            }
        }
    }
}
