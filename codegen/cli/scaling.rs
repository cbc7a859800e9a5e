//! What `check` says of sizes that lie many orders of magnitude apart.

use crate::error::{Error, Place};
use crate::formulate::Formulation;
use crate::formulate::interface::Names;
use crate::model::{Model, written};

/// Sizes are only estimates, and those of everyday units count as 1. From this ratio on, one absolute tolerance cannot
/// suit both ends.
const FAR_APART: f64 = 1e6;
/// The cost's size follows from those of the variables, often squared, so its estimate is rougher.
const FAR_COST: f64 = 1e8;

const HELP: &str = "the solver scales them at the parameters' defaults, but a tolerance is absolute in your units, so \
                    it is loose for the one or strict for the other";

struct Size {
    name: String,
    unit: f64,
    place: Place,
}

pub fn warnings(model: &Model, formulation: &Formulation) -> Vec<Error> {
    let Some(units) = &formulation.layouts.structure.units else { return Vec::new() };
    let interface = &formulation.interface;
    let (mut variables, mut rows) = (Vec::new(), Vec::new());
    if interface.is_qps {
        let sizes = |names: &Names, units: &[f64]| {
            let size = |((_, name), &unit): ((_, &str), _)| Size { name: name.to_owned(), unit, place: Place::Nowhere };
            names.list().into_iter().zip(units).map(size).collect()
        };
        (variables, rows) = (sizes(&interface.names[1], &units.sizes), sizes(&interface.names[2], &units.rows));
    } else {
        let declarations = written::declarations(&model.written);
        let all = || model.states.iter().chain(&model.inputs);
        // The unit of a variable that its bounds fix says nothing of its size.
        let is_fixed: Vec<bool> = all().flat_map(|own| own.lower.iter().zip(&own.upper).map(|(a, b)| a == b)).collect();
        for (field, _) in &interface.variables {
            let Some(own) = declarations.iter().find(|own| own.name == field.name) else { continue };
            let size = |(name, i): (String, usize)| Size { name, unit: units.sizes[i], place: own.place.clone() };
            variables.extend(field.entries().filter(|&(_, i)| !is_fixed[i]).map(size));
        }
        for (constraint, (field, _)) in model.constraints.iter().zip(&interface.constraints) {
            let size = |(_, row)| Size {
                name: constraint.label.clone(),
                unit: units.rows[formulation.shape.pattern_of(row)],
                place: constraint.place.clone(),
            };
            rows.extend(field.entries().filter(|_| !constraint.is_hidden).map(size));
        }
    }
    let cost = (!(1.0 / FAR_COST..=FAR_COST).contains(&units.cost)).then(|| {
        let place = ["minimize", "maximize"].iter().find_map(|key| Some(model.written.entry(key)?.place.clone()));
        let direction = if units.cost > 1.0 { "large" } else { "small" };
        let message = format!("the cost is very {direction}: the solver works on it in units of {:.0e}", units.cost);
        let help = "that is its size near the `guess`; give a closer one, or a factor that brings the cost near 1";
        place.unwrap_or_default().error(message).help(help)
    });
    [far_apart("variables", &variables), far_apart("constraints", &rows), cost].into_iter().flatten().collect()
}

/// Names the two extremes, at the place of the one that is further from 1.
fn far_apart(what: &str, sizes: &[Size]) -> Option<Error> {
    let by_unit = |a: &&Size, b: &&Size| a.unit.total_cmp(&b.unit);
    let (small, large) = (sizes.iter().min_by(by_unit)?, sizes.iter().max_by(by_unit)?);
    let (ratio, place) =
        (large.unit / small.unit, if large.unit * small.unit < 1.0 { &small.place } else { &large.place });
    let which = if small.name == large.name {
        format!("the rows of `{}` differ in size by a factor of about {ratio:.0e}", large.name)
    } else {
        format!("the solver takes `{}` to be {ratio:.0e} times as large as `{}`", large.name, small.name)
    };
    (ratio >= FAR_APART).then(|| place.error(format!("the {what} are far apart in size: {which}")).help(HELP))
}
