//! Where the spec's names lie in a solver's flat vectors.

use super::stage::Stages;
use crate::model::{Model, Role, Shape, Source};
use crate::runtime::model::Shape as Sizes;
use crate::runtime::solver::record;
use crate::runtime::solver::report::Labels;

/// A named quantity, possibly repeated along the horizon.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub shape: Shape,
    pub offset: usize,
    /// How often it repeats, and how far apart.
    pub repeats: Option<(usize, usize)>,
}

impl Field {
    pub fn new(name: &str, shape: Shape, offset: usize, repeats: Option<(usize, usize)>) -> Self {
        Self { name: name.to_owned(), shape, offset, repeats }
    }

    pub fn dimensions(&self) -> Vec<usize> {
        self.repeats.map(|(count, _)| count).into_iter().chain(self.shape.dimensions()).collect()
    }

    /// The numbers in all of its repetitions.
    pub fn size(&self) -> usize {
        self.dimensions().iter().product()
    }

    /// The place of each entry, in row-major order.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        let (count, stride) = self.repeats.unwrap_or((1, 0));
        (0..count).flat_map(move |k| (0..self.shape.size()).map(move |i| self.offset + k * stride + i))
    }

    /// The name and the offset of each entry of a scalar or a vector, in its first repetition.
    pub fn entries(&self) -> impl Iterator<Item = (String, usize)> {
        let name =
            |i: usize| if self.shape == Shape::Scalar { self.name.clone() } else { format!("{}[{i}]", self.name) };
        (0..self.shape.size()).map(move |i| (name(i), self.offset + i))
    }

    pub fn gather(&self, flat: &[f64]) -> Vec<f64> {
        self.places().map(|place| flat[place]).collect()
    }
}

/// Runs of names, each with its first index. They share one text, since a file can have millions.
#[derive(Clone, Default)]
pub struct Names {
    text: String,
    /// Each run's first index, and where its name ends.
    runs: Vec<(u32, u32)>,
}

impl Names {
    /// One for each index.
    pub fn numbered(names: Vec<String>) -> Self {
        let text = String::with_capacity(names.iter().map(String::len).sum());
        let mut all = Self { text, runs: Vec::with_capacity(names.len()) };
        names.iter().enumerate().for_each(|(index, name)| all.push(index, name));
        all
    }

    pub fn push(&mut self, first: usize, name: &str) {
        self.text.push_str(name);
        self.runs.push((first as u32, self.text.len() as u32));
    }

    /// As [`Labels`] borrow them.
    pub fn list(&self) -> Vec<(u32, &str)> {
        let starts = [0].into_iter().chain(self.runs.iter().map(|&(_, end)| end));
        starts.zip(&self.runs).map(|(start, &(first, end))| (first, &self.text[start as usize..end as usize])).collect()
    }
}

#[derive(Clone, Default)]
pub struct Interface {
    pub name: String,
    /// Offsets count in the shared parameters followed by each node's.
    pub parameters: Vec<Field>,
    pub initial: Vec<Field>,
    /// Where the index of each node lies, if the solver needs it. It is no parameter of the user's.
    pub index: Option<Field>,
    pub defaults: Vec<f64>,
    /// The variables that the solution shows.
    pub variables: Vec<(Field, Role)>,
    /// The states and then the inputs of one step, with those that the solution leaves out.
    pub stage_variables: Vec<Field>,
    /// Offsets count in the rows. The flag tells whether the user named it.
    pub constraints: Vec<(Field, bool)>,
    /// The places among them of those that results leave out.
    pub hidden_constraints: Vec<usize>,
    pub projections: Vec<String>,
    /// Whether results take the form that QPS files have.
    pub is_qps: bool,
    /// Of parameters, variables, rows, and the expressions at which a NaN can begin.
    pub names: [Names; 4],
    pub cost: String,
}

impl Interface {
    pub fn new(model: &Model, stages: &Stages, sizes: &Sizes) -> Self {
        let nodes = sizes.steps + 1;
        let mut interface = Self {
            name: model.name.clone(),
            defaults: vec![0.0; sizes.parameters + nodes * sizes.stage_parameters],
            projections: model.projections.clone(),
            cost: model.cost.label.clone(),
            ..Self::default()
        };
        let mut offset = 0;
        for parameter in model.shared_parameters().chain(model.stage_parameters()) {
            let repeats = parameter.arrival.as_ref().map(|_| (nodes, sizes.stage_parameters));
            let field = Field::new(&parameter.name, parameter.shape, offset, repeats);
            field.places().zip(&parameter.default).for_each(|(place, &value)| interface.defaults[place] = value);
            let prefix = if parameter.source == Source::Initial { "initial." } else { "" };
            interface.names[0].push(offset, &format!("{prefix}{}", parameter.name));
            match parameter.source {
                Source::Declared => interface.parameters.push(field),
                Source::Initial => interface.initial.push(field),
                Source::Index => interface.index = Some(field),
            }
            offset += parameter.shape.size();
        }
        offset = 0;
        for variable in model.states.iter().chain(&model.inputs) {
            let count = if variable.role == Role::State { nodes } else { sizes.steps };
            let repeats = (!model.is_static() && variable.role != Role::Shared).then_some((count, sizes.stride()));
            if variable.is_visible() {
                interface.variables.push((Field::new(&variable.name, variable.shape, offset, repeats), variable.role));
            }
            interface.stage_variables.push(Field::new(&variable.name, variable.shape, offset, None));
            interface.names[1].push(offset, &variable.name);
            offset += variable.shape.size();
        }
        for (constraint, rows) in model.constraints.iter().zip(&stages.constraint_rows) {
            let shape = if rows.len() == 1 { Shape::Scalar } else { Shape::Vector(rows.len()) };
            let repeats = (!model.is_static() && !constraint.is_terminal && constraint.gate.is_none())
                .then_some((sizes.steps, sizes.rows));
            let offset = rows.start + if constraint.is_terminal { sizes.steps * sizes.rows } else { 0 };
            interface.hidden_constraints.extend(constraint.is_hidden.then_some(interface.constraints.len()));
            interface.constraints.push((Field::new(&constraint.label, shape, offset, repeats), constraint.is_named));
        }
        for (stage, first) in [(&stages.step, 0), (&stages.end, sizes.rows)] {
            stage.labels.iter().for_each(|(row, label)| interface.names[2].push(first + row, label));
        }
        interface
    }

    /// How many numbers the user can set.
    pub fn parameter_count(&self) -> usize {
        self.defaults.len() - self.index.as_ref().map_or(0, Field::size)
    }

    /// The numbers in a solution.
    pub fn variable_count(&self) -> usize {
        self.variables.iter().map(|(field, _)| field.size()).sum()
    }

    /// The name as code spells it.
    pub fn identifier(&self) -> String {
        self.name.replace('-', "_")
    }

    /// The parameters in the order that a record has them.
    pub fn recorded_parameters(&self) -> impl Iterator<Item = &Field> {
        self.parameters.iter().chain(&self.initial)
    }

    /// Of the names and dimensions of those and of the variables. Records keep it, so it must never change.
    pub fn checksum(&self) -> u32 {
        let fields = self.recorded_parameters().chain(self.variables.iter().map(|(field, _)| field));
        let describe = |field: &Field| {
            let dimensions: String = field.dimensions().iter().map(|length| format!("[{length}]")).collect();
            format!("{}{dimensions};", field.name)
        };
        let mut text = fields.map(describe).collect::<String>().into_bytes();
        text.resize(text.len().next_multiple_of(4), 0);
        record::checksum(&text)
    }

    pub fn shown_constraints(&self) -> impl Iterator<Item = &Field> {
        let shown = self.constraints.iter().enumerate().filter(|(place, _)| !self.hidden_constraints.contains(place));
        shown.map(|(_, (field, _))| field)
    }

    pub fn with_labels<R>(&self, sizes: &Sizes, read: impl FnOnce(Labels) -> R) -> R {
        let names = self.names.each_ref().map(Names::list);
        read(Labels::new(sizes, names.each_ref().map(Vec::as_slice), &self.cost))
    }
}
