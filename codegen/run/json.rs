//! Results as `--json` prints them.

use super::sensitivity::Jacobian;
use super::serve::Reply;
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::runtime::model::Status;
use serde_json::{Map, Value, json};

/// Row-major values as nested lists. Anything that is not finite becomes `null`.
fn nested(values: &[f64], dimensions: &[usize]) -> Value {
    match dimensions.split_first() {
        None => json!(values[0]),
        Some((&count, inner)) => {
            let size = inner.iter().product::<usize>();
            (0..count).map(|i| nested(&values[i * size..][..size], inner)).collect()
        }
    }
}

pub fn by_name<'a>(fields: impl Iterator<Item = &'a Field>, flat: &[f64]) -> Map<String, Value> {
    let mut object = Map::new();
    for field in fields {
        // A constraint that is written twice has the same text twice.
        let mut keys =
            (1..).map(|copy| if copy == 1 { field.name.clone() } else { format!("{} ({copy})", field.name) });
        let key = keys.find(|key| !object.contains_key(key)).unwrap_or_default();
        object.insert(key, nested(&field.gather(flat), &field.dimensions()));
    }
    object
}

/// Shaped like a solution, with a last axis for the entries of the parameter.
pub fn sensitivity(formulation: &Formulation, Jacobian { columns, .. }: &Jacobian) -> Value {
    let of_field = |(field, _): &(Field, _)| {
        let values: Vec<f64> =
            field.places().flat_map(|place| columns.iter().map(move |column| column[place])).collect();
        (field.name.clone(), nested(&values, &[field.dimensions(), vec![columns.len()]].concat()))
    };
    formulation.interface.variables.iter().map(of_field).collect()
}

pub fn result(formulation: &Formulation, reply: &Reply) -> Value {
    let Formulation { interface, shape, .. } = formulation;
    let variables = |flat: &[f64]| by_name(interface.variables.iter().map(|(field, _)| field), flat);
    let constraints = |flat: &[f64]| by_name(interface.shown_constraints(), flat);
    let (of_bounds, of_rows) = reply.multipliers[..shape.bounded()].split_at(shape.variables());
    let multipliers = if interface.is_qps {
        // The solver minimizes, but Qx + q + Aᵀy + z = 0 is meant for the file's own Q and q.
        let sign = if shape.maximize && !matches!(reply.status, Status::Infeasible) { -1.0 } else { 1.0 };
        let [rows, bounds] =
            [of_rows, of_bounds].map(|values| values.iter().map(|value| sign * value).collect::<Vec<_>>());
        json!({"rows": rows, "bounds": bounds})
    } else {
        let mut multipliers = constraints(of_rows);
        multipliers.insert("bounds".to_owned(), variables(of_bounds).into());
        multipliers.into()
    };
    let mut result = json!({"status": reply.status.name()});
    if reply.status != Status::Solved {
        result["message"] = json!(reply.message);
    }
    if shape.real_time {
        result["step"] = json!(reply.step.name());
    }
    result["objective"] = json!(reply.objective);
    result["solution"] = variables(&reply.variables).into();
    // For these verdicts a QP's proof is where the multipliers are.
    match (shape.quadratic, reply.status) {
        (true, Status::Infeasible) if reply.iterations > 0 => result["certificate"] = multipliers.clone(),
        (true, Status::Unbounded) if of_bounds.iter().any(|&entry| entry != 0.0) => {
            result["certificate"] = variables(of_bounds).into()
        }
        _ => {}
    }
    result["multipliers"] = multipliers;
    if !interface.is_qps {
        result["violations"] = constraints(&reply.violations).into();
    }
    result["iterations"] = json!(reply.iterations);
    result["residuals"] = json!({"primal": reply.primal_residual, "dual": reply.dual_residual});
    result["solve_seconds"] = json!(reply.seconds);
    result
}
