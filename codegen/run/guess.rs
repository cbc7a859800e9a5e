//! `--guess`: an earlier result as the start of a solve.

use super::function::Function;
use super::json_file::{self, Json};
use super::serve::Given;
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::generic::Interpreter;
use crate::graph::Binary;
use crate::model::{Dynamics, Model, Role};
use crate::runtime::solver::{Engine, Start};
use serde::Deserialize;
use serde_json::Value;
use std::path::Path;

/// Places among the variables, with their values.
pub type Guess = Vec<(usize, f64)>;

/// One for each result in the file.
pub fn read(path: &Path, formulation: &Formulation) -> Result<Vec<Guess>> {
    let help = "write it with `solvesmith solve SPEC --json > FILE`";
    let guesses = json_file::each_value(path, help, |result: Value| {
        let solution = result.get("solution").or(result.get("trajectory"));
        let Some(Value::Object(entries)) = solution else {
            return Err(Error::new("this result has no `solution`").help(help));
        };
        let variables = &formulation.interface.variables;
        let of_entry = |(name, value): (&String, &Value)| {
            let unknown = || {
                Error::new(format!("the spec has no variable `{name}`"))
                    .suggest(name, variables.iter().map(|own| own.0.name.as_str()))
            };
            let (field, role) = variables.iter().find(|(field, _)| field.name == *name).ok_or_else(unknown)?;
            Ok(field.places().zip(resampled(field, *role, value)?).collect())
        };
        entries.iter().map(of_entry).collect::<Result<Vec<Guess>>>().map(|parts| vec![parts.concat()])
    })?;
    if guesses.is_empty() { Err(Error::io("use", path, "it has no result").help(help)) } else { Ok(guesses) }
}

/// A state follows straight lines between the earlier nodes, and an input is that of the step which held at its middle.
fn resampled(field: &Field, role: Role, value: &Value) -> Result<Vec<f64>> {
    let (own, repeats) = (field.shape.dimensions(), usize::from(field.repeats.is_some()));
    let fits =
        |(numbers, dimensions): &(Vec<f64>, Vec<usize>)| !numbers.is_empty() && dimensions.get(repeats..) == Some(&own);
    let found = Json::deserialize(value).ok().and_then(|value| json_file::flatten(&value));
    let Some((numbers, _)) = found.clone().filter(fits) else {
        let [shape, found] = [Some(&own), found.as_ref().map(|own| &own.1)].map(json_file::describe);
        let each = if repeats > 0 { " for each node or step" } else { "" };
        return Err(Error::new(format!("`{}` takes {shape}{each}, but this is {found}", field.name)));
    };
    if numbers.iter().any(|value| !value.is_finite()) {
        return Err(Error::new(format!("`{}` has a value that is not a finite number", field.name)));
    }
    let Some((count, _)) = field.repeats else { return Ok(numbers) };
    let earlier: Vec<&[f64]> = numbers.chunks(field.shape.size()).collect();
    let (last, earlier) = (earlier.len() - 1, &earlier);
    let sample = |k: usize| {
        let at = match role {
            Role::State => (k * last) as f64 / (count - 1) as f64,
            _ => ((2 * k + 1) * earlier.len() / (2 * count)) as f64,
        };
        // The durations of a switched system must still add up.
        let factor = if role == Role::Duration { earlier.len() as f64 / count as f64 } else { 1.0 };
        let (before, after) = (earlier[at as usize], earlier[(at as usize + 1).min(last)]);
        before.iter().zip(after).map(move |(before, after)| factor * (before + at.fract() * (after - before)))
    };
    Ok((0..count).flat_map(sample).collect())
}

/// Completes guesses with what results do not show.
pub struct Completer<'a> {
    formulation: &'a Formulation,
    interpreter: Interpreter<'a, f64>,
    /// The states that carry something on: their places in a node, and their next values.
    carried: Option<(Vec<usize>, Function)>,
}

impl<'a> Completer<'a> {
    pub fn new(model: Option<&Model>, formulation: &'a Formulation) -> Self {
        let carried = model.and_then(|model| {
            let graph = &model.graph;
            let next = match &model.dynamics {
                Dynamics::Explicit { next, .. } => next.clone(),
                Dynamics::Implicit { defects, .. } => graph.zip(Binary::Sub, &model.arrival_symbols(), defects),
                _ => return None,
            };
            let roles = model.states.iter().flat_map(|state| state.symbols.iter().map(|_| state.role));
            let (places, next): (Vec<usize>, Vec<_>) = next
                .into_iter()
                .enumerate()
                .zip(roles)
                .filter(|(_, role)| *role != Role::State)
                .map(|(own, _)| own)
                .unzip();
            Some((places, Function::of_window(model, &next)))
        });
        Self { formulation, interpreter: Interpreter::new(formulation), carried }
    }

    /// What the `guess` leaves out is as in a cold start with these parameters.
    pub fn start(&self, guess: &Guess, parameters: &[f64]) -> Given {
        let shape = &self.formulation.shape;
        let mut memory = vec![0.0; Engine::<f64>::shared_size(shape)];
        let mut engine = Engine::new(shape, &mut memory);
        engine.set_parameters(shape, parameters.iter().copied());
        engine.guess(&self.interpreter);
        let mut variables = engine.variables.to_vec();
        guess.iter().for_each(|&(place, value)| variables[place] = value);
        for ((places, next), step) in self.carried.iter().flat_map(|own| (0..shape.steps).map(move |step| (own, step)))
        {
            let window = &mut variables[step * shape.stride()..][..shape.stride() + shape.states];
            let values = next.call(parameters, step, window);
            places.iter().zip(values).for_each(|(place, value)| window[shape.stride() + place] = value);
        }
        Given { start: Start::Guess, memory: Vec::new(), variables, settings: None }
    }
}
