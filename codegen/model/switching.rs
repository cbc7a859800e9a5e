//! `switching`: the modes, their sequence, and the durations that the solver decides.

use super::build::Builder;
use super::integrators::INTEGRATORS;
use super::tensor::Shape;
use super::{Mode, Role, Switching, Variable};
use crate::error::Result;
use crate::graph::{Node, ONE, ZERO};
use crate::limits;
use crate::spec::document::Item;

impl Builder<'_> {
    fn read_time(&mut self, item: &Item) -> Result<Node> {
        let node = self.scope.uniform(item)?;
        self.scope.require_positive(&[node], item).map(|()| node)
    }

    pub fn read_switching(&mut self) -> Result<Switching> {
        let keys = ["modes", "sequence", "repeat", "total_time", "dwell", "cost", "integrator", "substeps"];
        let section = self.root.require("switching")?.fields(&keys)?;
        let entries = section.require("modes")?.entries()?;
        let names: Vec<&str> = entries.iter().map(|entry| entry.key.as_str()).collect();
        let mut modes = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let slopes = self.by_state(&entry.value, &format!("the mode `{}`", entry.key))?;
            let dwell = self.of_mode(section, "dwell", &names, index)?;
            modes.push(Mode {
                name: entry.key.clone(),
                slopes,
                dwell,
                cost: self.of_mode(section, "cost", &names, index)?,
            });
        }
        let mut sequence = Vec::new();
        for item in section.require("sequence")?.items() {
            let name = item.text()?;
            let unknown = || item.place.error(format!("unknown mode `{name}`")).suggest(name, names.iter().copied());
            sequence.push(names.iter().position(|known| *known == name).ok_or_else(unknown)?);
        }
        if sequence.is_empty() {
            return Err(section.require("sequence")?.place.error("the sequence is empty"));
        }
        let repeat = section.get("repeat").map_or(Ok(1), |item| self.scope.count(item, 1, limits::SIZE))?;
        self.steps = sequence.len() * repeat;
        limits::SIZE.check(self.steps).map_err(|error| error.at(&section.place))?;
        let total_time = section.get("total_time").map(|item| self.read_time(item)).transpose()?;
        let (integrator, substeps) = self.read_integrator(section, &INTEGRATORS[..2])?;

        let mut durations = Variable::unbounded(&self.scope.graph, "durations", Role::Duration, Shape::Scalar);
        durations.lower = vec![ZERO];
        durations.guess = vec![self.scope.graph.scale(1.0 / self.steps as f64, total_time.unwrap_or(ONE))];
        self.inputs.push(durations);
        Ok(Switching { modes, sequence: sequence.repeat(repeat), total_time, integrator, substeps })
    }

    /// A mode's share of a setting that has one value, a list in the modes' order, or a mapping by name.
    fn of_mode(&mut self, section: &Item, key: &str, names: &[&str], index: usize) -> Result<Node> {
        let Some(item) = section.get(key) else { return Ok(ZERO) };
        let node = if item.is_map() {
            item.fields(names)?.get(names[index]).map_or(Ok(ZERO), |item| self.scope.uniform(item))?
        } else {
            self.scope.given(item, names.len())?[index]
        };
        match self.scope.graph.value(node) {
            Some(value) if !(value >= 0.0 && value.is_finite()) => Err(item.place.error(format!(
                "the {key} of the mode `{}` is {value}; it cannot be negative or infinite",
                names[index]
            ))),
            _ => Ok(node),
        }
    }
}
