//! `solvesmith check`

use super::arguments::Check;
use super::load::Loaded;
use super::{print, scaling};
use crate::emit;
use crate::error::Result;
use crate::formulate::interface::Field;
use crate::formulate::{Formulation, work};
use crate::model::{Algorithm, Dynamics, Model, Piece, Role, Shape, written};
use serde_json::{Map, Value, json};

/// A longer list of names would bury the other rows.
const MOST_LISTED: usize = 12;

pub fn run(arguments: &Check) -> Result<()> {
    let Loaded { model, formulation, .. } = Loaded::new(&arguments.spec, &arguments.overrides, false)?;
    let advice: Vec<_> = model
        .iter()
        .flat_map(|model| [written::unused(&model.written), scaling::warnings(model, &formulation)].concat())
        .collect();
    advice.iter().for_each(|warning| eprintln!("warning: {warning}"));
    let (shape, interface, settings) = (&formulation.shape, &formulation.interface, formulation.settings);
    let mut operations: Vec<(String, usize)> =
        formulation.codes.iter().map(|code| (code.name(), code.operation_count())).collect();
    operations.retain(|(_, count)| *count > 0);
    let precision = if formulation.single_precision { "f32" } else { "f64" };
    let responses = formulation.layouts.linear.responses.as_ref();
    let response_bytes = responses.map_or(0, |own| own.table.len() * formulation.scalar_bytes());
    let tick = work::of_tick(&formulation);
    let bound = |parts: [work::Part; 4]| parts.iter().map(|part| part.count * part.operations).sum::<usize>();
    // A problem that is too large for a crate has none.
    let digest = emit::spec_digest(&formulation).ok();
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
            "response_bytes": response_bytes, "digest": digest,
            "warnings": formulation.warnings.iter().chain(&advice).map(|warning| warning.message()).collect::<Value>(),
        }));
    }
    let mut rows = vec![("name", interface.name.clone()), ("class", formulation.class.clone())];
    rows.extend(model.iter().flat_map(|model| sizes(model, &formulation)));
    rows.extend([
        ("algorithm", format!("{}, because {}", formulation.algorithm.name(), formulation.reason)),
        (
            "second",
            formulation
                .second
                .map_or_else(String::new, |second| format!("{}, where that fails from a cold start", second.name())),
        ),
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
        ("tick bound", tick.map_or_else(String::new, |parts| format!("at most {} operations", bound(parts)))),
    ]);
    rows.retain(|(_, value)| !value.is_empty());
    rows.insert(1, ("digest", digest.unwrap_or_else(|| "none, since it is too large for a crate".to_owned())));
    if arguments.verbose {
        rows.extend(tick.map(|parts| {
            let counts = parts[..3].iter().map(|part| format!("{} {}", part.count, part.name)).collect::<Vec<_>>();
            ("", format!("in {} and one check", counts.join(", ")))
        }));
        rows.push(("in the solver", format!("{} variables, {} rows", shape.variables(), shape.all_rows())));
        if shape.states > 0 {
            rows.push(("", format!("{} states and {} inputs in each step", shape.states, shape.inputs)));
        }
        let counts = operations.into_iter().map(|(name, count)| format!("{count} in {name}"));
        rows.extend(under("operations", counts));
    }
    print::table(&rows.into_iter().map(|(key, value)| vec![key.to_owned(), value]).collect::<Vec<_>>())
}

/// Rows of which only the first shows the key.
fn under(key: &'static str, values: impl IntoIterator<Item = String>) -> impl Iterator<Item = (&'static str, String)> {
    std::iter::once(key).chain(std::iter::repeat("")).zip(values)
}

fn shortened(mut items: Vec<String>) -> Vec<String> {
    if items.len() > MOST_LISTED {
        let more = items.drain(MOST_LISTED - 1..).count();
        items.push(format!("and {more} more"));
    }
    items
}

/// How many numbers some fields hold, and their names.
fn listed<'a>(fields: impl Iterator<Item = &'a Field>, note: impl Fn(&Field) -> &'static str) -> String {
    let fields: Vec<&Field> = fields.collect();
    let name = |field: &&Field| match field.shape {
        Shape::Scalar => format!("{}{}", field.name, note(field)),
        shape => format!("{}{:?}{}", field.name, shape.dimensions(), note(field)),
    };
    let count: usize = fields.iter().map(|field| field.shape.size()).sum();
    if count == 0 {
        String::new()
    } else {
        format!("{count}: {}", shortened(fields.iter().map(name).collect()).join(", "))
    }
}

/// The problem as the spec writes it, without what the solver adds.
fn sizes(model: &Model, formulation: &Formulation) -> Vec<(&'static str, String)> {
    let interface = &formulation.interface;
    let mut rows = vec![("horizon", horizon(model))];
    let sections: [(_, &[Role]); 4] = [
        ("states", &[Role::State]),
        ("inputs", &[Role::Input]),
        ("algebraic", &[Role::Algebraic]),
        ("variables", &[Role::Static, Role::Shared]),
    ];
    for (key, roles) in sections {
        let fields = interface.variables.iter().filter(|(_, role)| roles.contains(role)).map(|(field, _)| field);
        rows.push((key, listed(fields, |_| "")));
    }
    let at_nodes = |field: &Field| if field.repeats.is_some() { " at each node" } else { "" };
    rows.push(("parameters", listed(interface.parameters.iter(), at_nodes)));
    rows.push(("initial", listed(interface.initial.iter(), |_| "")));
    let is_finite = |bound| model.graph.value(bound).is_none_or(f64::is_finite);
    let bounded = model.states.iter().chain(&model.inputs).filter(|variable| {
        variable.is_visible() && variable.lower.iter().chain(&variable.upper).copied().any(is_finite)
    });
    rows.push(("bounds on", shortened(bounded.map(|variable| variable.name.clone()).collect()).join(", ")));
    rows.extend(under("constraints", shortened(constraints(model))));
    rows
}

fn horizon(model: &Model) -> String {
    let steps = format!("{} step{}", model.steps, if model.steps == 1 { "" } else { "s" });
    match (&model.dynamics, model.dt.and_then(|dt| model.graph.value(dt))) {
        (Dynamics::None, _) => String::new(),
        (Dynamics::Switched(switching), _) => {
            let modes = shortened(switching.modes.iter().map(|mode| mode.name.clone()).collect());
            format!("up to {} intervals of {}", model.steps, modes.join(", "))
        }
        (_, Some(dt)) => format!("{steps} of {}, {} in all", print::number(dt), print::number(dt * model.steps as f64)),
        (_, None) => {
            let written = |key: &str| {
                Some(format!(", with the {key} {}", model.written.get("horizon")?.get(key)?.syntax().ok()?.label()))
            };
            steps + &written("dt").or_else(|| written("duration")).unwrap_or_default()
        }
    }
}

/// Each with its size, and where it holds.
fn constraints(model: &Model) -> Vec<String> {
    let shown = model.constraints.iter().filter(|constraint| !constraint.is_hidden);
    let describe = |constraint: &crate::model::Constraint| {
        let size = |piece: &Piece| match piece {
            Piece::Member { values, .. } => values.len(),
            Piece::Obstacle(_) => 0,
            _ => 1,
        };
        let rows: usize = constraint.pieces.iter().map(size).sum();
        let notes = [
            (rows > 1, &*format!("{rows} rows")),
            (constraint.is_terminal, "at the end"),
            (constraint.gate.is_some(), "at the start"),
            (constraint.soft.is_some(), "soft"),
        ]
        .map(|(applies, note)| applies.then(|| note.to_owned()));
        let notes: Vec<String> = notes.into_iter().flatten().collect();
        if notes.is_empty() { constraint.label.clone() } else { format!("{} ({})", constraint.label, notes.join(", ")) }
    };
    shown.map(describe).collect()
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
