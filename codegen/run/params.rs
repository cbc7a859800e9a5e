//! `--params` files: one JSON object for each solve.

use super::json_file::{Json, describe, each_value, flatten};
use crate::error::{Error, Result};
use crate::formulate::interface::{Field, Interface};
use std::path::Path;

/// The parameters that one line sets: places in the flat vector, with their values.
pub type Overrides = Vec<(usize, f64)>;

pub fn read(path: &Path, interface: &Interface) -> Result<Vec<Overrides>> {
    let help = "each line is one object, as in {\"goal\": [1, 2.5], \"initial\": {\"x\": 0.3}}";
    let of_object = |object: &Json| {
        let mut overrides = Overrides::new();
        assign(object, &interface.parameters, Some(&interface.initial), &mut overrides).map(|()| overrides)
    };
    let of_value =
        |value| if let Json::List(objects) = value { objects } else { vec![value] }.iter().map(of_object).collect();
    let lines = each_value(path, help, of_value)?;
    if lines.is_empty() {
        return Err(Error::io("use", path, "it has no line of parameters").help("`{}` stands for the defaults"));
    }
    Ok(lines)
}

fn assign(object: &Json, fields: &[Field], initial: Option<&[Field]>, overrides: &mut Overrides) -> Result<()> {
    let Json::Object(entries) = object else { return Err(Error::new("expected an object of names and values")) };
    let initial = initial.filter(|fields| !fields.is_empty());
    for (index, (key, value)) in entries.iter().enumerate() {
        if entries[..index].iter().any(|(earlier, _)| earlier == key) {
            return Err(Error::new(format!("the key `{key}` is repeated")));
        }
        match (fields.iter().find(|field| field.name == *key), initial) {
            (Some(field), _) => overrides.extend(field.places().zip(entries_of(field, value)?)),
            (None, Some(initial)) if key == "initial" => assign(value, initial, None, overrides)?,
            (None, Some(initial)) if initial.iter().any(|field| field.name == *key) => {
                return Err(Error::new(format!("`{key}` is not a parameter"))
                    .help(format!("write {{\"initial\": {{\"{key}\": …}}}}")));
            }
            _ => {
                let known = fields.iter().map(|field| field.name.as_str()).chain(initial.map(|_| "initial"));
                return Err(Error::new(format!("the spec has no parameter `{key}`")).suggest(key, known));
            }
        }
    }
    Ok(())
}

/// A field's entries: from its own shape, one flat list, one row for all nodes, or a scalar for a vector.
fn entries_of(field: &Field, value: &Json) -> Result<Vec<f64>> {
    let essential = |dimensions: &[usize]| dimensions.iter().copied().filter(|&length| length != 1).collect::<Vec<_>>();
    let (wanted, total) = (field.dimensions(), field.size());
    let found = flatten(value);
    if let Some((numbers, dimensions)) = &found {
        let fills = dimensions.is_empty() && field.shape.dimensions().len() < 2;
        let is_row = field.repeats.is_some() && essential(dimensions) == essential(&field.shape.dimensions());
        if essential(dimensions) == essential(&wanted) || *dimensions == [total] || fills || is_row {
            return Ok(numbers.repeat(total / numbers.len()));
        }
    }
    Err(Error::new(format!(
        "`{}` takes {}, but this is {}",
        field.name,
        describe(Some(&wanted)),
        describe(found.as_ref().map(|own| &own.1))
    )))
}

/// The defaults with one line's values.
pub fn apply(defaults: &[f64], overrides: &Overrides) -> Vec<f64> {
    let mut values = defaults.to_vec();
    overrides.iter().for_each(|&(place, value)| values[place] = value);
    values
}
