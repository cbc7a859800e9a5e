//! `solvesmith check`

use super::arguments::Check;
use super::load::Loaded;
use super::print;

use crate::error::Result;
use crate::formulate::{Formulation, work};
use crate::model::Algorithm;
use serde_json::{Map, Value, json};

pub fn run(arguments: &Check) -> Result<()> {
    let formulation = Loaded::new(&arguments.spec, &arguments.overrides, false)?.formulation;
    let (shape, interface, settings) = (&formulation.shape, &formulation.interface, formulation.settings);
    let mut operations: Vec<(String, usize)> =
        formulation.codes.iter().map(|code| (code.name(), code.operation_count())).collect();
    operations.retain(|(_, count)| *count > 0);
    let precision = if formulation.single_precision { "f32" } else { "f64" };
    let responses = formulation.layouts.linear.responses.as_ref();
    let response_bytes = responses.map_or(0, |own| own.table.len() * formulation.scalar_bytes());
    let tick = work::of_tick(&formulation);
    let bound = |parts: [work::Part; 4]| parts.iter().map(|part| part.count * part.operations).sum::<usize>();
    if arguments.json {
        let tick = tick.map(|parts| {
            let each =
                parts.map(|part| (part.name.to_owned(), json!({"count": part.count, "operations": part.operations})));
            Map::from_iter([("operations".to_owned(), json!(bound(parts)))].into_iter().chain(each))
        });
        let operations: Map<String, Value> = operations.into_iter().map(|(name, count)| (name, json!(count))).collect();
        return print::line(json!({
            "name": interface.name, "class": formulation.class, "algorithm": formulation.algorithm.name(),
            "second_algorithm": formulation.second.map(Algorithm::name), "reason": formulation.reason, "steps": (shape.states > 0).then_some(shape.steps), "variables": shape.variables(),
            "constraints": shape.all_rows(), "parameters": interface.parameter_count(), "precision": precision,
            "operations": operations, "memory_bytes": formulation.memory_bytes(), "tick_bound": tick,
            "response_bytes": response_bytes,
        }));
    }
    let mut rows = vec![
        ("name", interface.name.clone()),
        ("class", formulation.class.clone()),
        ("algorithm", format!("{}, because {}", formulation.algorithm.name(), formulation.reason)),
        (
            "second",
            formulation
                .second
                .map_or_else(String::new, |second| format!("{}, where that fails from a cold start", second.name())),
        ),
        ("horizon", format!("{} steps, each with {} states and {} inputs", shape.steps, shape.states, shape.inputs)),
        ("variables", shape.variables().to_string()),
        ("constraints", format!("{} rows", shape.all_rows())),
        ("parameters", interface.parameter_count().to_string()),
        (
            "tolerances",
            format!("stationarity {:e}, feasibility {:e}", settings.tolerance, settings.feasibility_tolerance),
        ),
        ("units", units(&formulation)),
        ("memory", format!("{:.1} KiB in {precision}", formulation.memory_bytes() as f64 / 1024.0)),
        (
            "responses",
            responses.map_or_else(String::new, |own| {
                let exception = if own.is_compact { "" } else { ", which a microcontroller does without" };
                format!("a table of {:.1} KiB{exception}", response_bytes as f64 / 1024.0)
            }),
        ),
        (
            "tick bound",
            tick.map_or_else(String::new, |parts| {
                let counts = parts[..3].iter().map(|part| format!("{} {}", part.count, part.name)).collect::<Vec<_>>();
                format!("at most {} operations, in {} and one check", bound(parts), counts.join(", "))
            }),
        ),
    ];
    rows.retain(|(key, value)| !value.is_empty() && (*key != "horizon" || shape.states > 0));
    for (index, (name, count)) in operations.into_iter().enumerate() {
        rows.push((if index == 0 { "operations" } else { "" }, format!("{count} in {name}")));
    }
    print::table(&rows.into_iter().map(|(key, value)| vec![key.to_owned(), value]).collect::<Vec<_>>())
}

/// What the solver scales or centers, in words.
fn units(formulation: &Formulation) -> String {
    const MOST_NAMED: usize = 6;
    let Some(units) = &formulation.layouts.structure.units else { return "as in the spec".to_owned() };
    let describe = |(name, i): (String, usize)| {
        let size = (units.sizes[i] != 1.0).then(|| format!(" in units of {:.1e}", units.sizes[i]));
        let center = (units.centers[i] != 0.0).then(|| format!(" about {}", units.centers[i]));
        (size.is_some() || center.is_some()).then(|| name + &size.unwrap_or_default() + &center.unwrap_or_default())
    };
    let entries = formulation.interface.stage_variables.iter().flat_map(|field| field.entries());
    let mut parts: Vec<String> = entries.filter_map(describe).collect();
    if parts.len() > MOST_NAMED {
        let more = parts.drain(MOST_NAMED - 1..).count();
        parts.push(format!("{more} more variables"));
    }
    let rows = units.rows.iter().filter(|&&size| size != 1.0).count();
    parts.extend((rows > 0).then(|| format!("{rows} of the rows scaled")));
    parts.push(if units.cost == 1.0 {
        "the cost without its constant".to_owned()
    } else {
        format!("the cost in units of {:.1e}", units.cost)
    });
    parts.join(", ")
}
