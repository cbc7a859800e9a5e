//! `--sensitivity`: the derivative of a solution in each entry of one parameter.

use super::session::Session;
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::limits;
use crate::model::Algorithm;
use crate::runtime::model::{Regularity, RowKind};

pub struct Jacobian {
    /// With the name that the user gave.
    pub parameter: Field,
    /// For each of its entries, the derivative of all variables.
    pub columns: Vec<Vec<f64>>,
    /// The worst among the entries.
    pub regularity: Regularity,
    /// What each entry took.
    pub seconds: Vec<f64>,
}

/// The parameter with this name, if solutions can be differentiated in it.
pub fn parameter(formulation: &Formulation, name: &str) -> Result<Field> {
    let interface = &formulation.interface;
    if formulation.layouts.sensitivity.is_none() {
        let (cause, help) = match formulation.algorithm {
            _ if formulation.layouts.structure.row_kinds.contains(&RowKind::Relaxed) => {
                ("`complements`", "every solution of those is degenerate")
            }
            Algorithm::Panoc => ("stages this large under `panoc`", "use `ipm` or `sqp`"),
            _ => ("this algorithm", "`qpalm`, `ipm`, `nip`, `sqp` and `panoc` have it"),
        };
        let algorithm = formulation.algorithm.name();
        return Err(Error::new(format!(
            "there is no `--sensitivity` for {cause}, and the spec is solved by `{algorithm}`"
        ))
        .help(help));
    }
    let initial =
        interface.initial.iter().map(|field| Field { name: format!("initial.{}", field.name), ..field.clone() });
    let known: Vec<Field> = interface.parameters.iter().cloned().chain(initial).collect();
    let Some(field) = known.iter().find(|field| field.name == name) else {
        let error = Error::new(format!("`--sensitivity`: the spec has no parameter `{name}`"));
        return Err(match interface.initial.iter().any(|field| field.name == name) {
            true => error.help(format!("write `initial.{name}`")),
            false if known.is_empty() => error.help("declare it under `parameters`"),
            false => error.suggest(name, known.iter().map(|field| field.name.as_str())),
        });
    };
    limits::ENTRIES.check(field.size() * formulation.shape.variables())?;
    Ok(field.clone())
}

/// Of the session's last solution. The solver has so many `parameters` in all.
pub fn jacobian(session: &mut dyn Session, parameter: &Field, parameters: usize) -> Result<Jacobian> {
    let (mut change, mut regularity, mut seconds) = (vec![0.0; parameters], Regularity::Regular, Vec::new());
    let column = |place: usize| {
        change[place] = 1.0;
        let found = session.sensitivity(&change)?;
        change[place] = 0.0;
        if regularity == Regularity::Regular || regularity.has_values() && !found.regularity.has_values() {
            regularity = found.regularity;
        }
        seconds.push(found.seconds);
        Ok(found.variables)
    };
    let columns = parameter.places().map(column).collect::<Result<_>>()?;
    Ok(Jacobian { parameter: parameter.clone(), columns, regularity, seconds })
}
