//! `solvesmith simulate`

use super::arguments::{Overrides, Simulate};
use super::load::Loaded;
use super::print;
use super::progress::Progress;
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::model::{Model, Role};
use crate::plot;
use crate::run::json;
use crate::run::other_plant::OtherPlant;
use crate::run::simulation::{Record, Simulation};
use crate::runtime::model::Status;
use crate::runtime::strategies::navigation::Guidance;
use crate::spec::Spec;
use serde_json::{Value, json};
use std::path::Path;

pub fn run(arguments: &Simulate) -> Result<bool> {
    let (overrides, for_plant) = split_overrides(arguments)?;
    let loaded = Loaded::new(&arguments.spec, &overrides, arguments.generic)?;
    let mut simulation = Simulation::new(loaded.model.as_ref(), &loaded.formulation)?;
    let plant = arguments.plant.as_ref().zip(loaded.model.as_ref());
    let plant = plant.map(|(path, controller)| read_plant(path, &for_plant, controller)).transpose()?;
    let mut inputs = loaded.input_files(&arguments.spec, &arguments.running);
    inputs.extend(arguments.plant.iter().chain(plant.iter().flat_map(OtherPlant::files)).cloned());
    arguments.plot.as_deref().map(plot::Format::of).transpose()?;
    [&arguments.plot, &arguments.csv]
        .into_iter()
        .flatten()
        .try_for_each(|path| super::load::check_output(path, &inputs))?;
    let lines = match plant.as_ref().zip(arguments.running.params.as_ref()) {
        Some((plant, path)) => plant.read_lines(path, &loaded.formulation.interface)?,
        None => loaded.lines(&arguments.running)?.into_iter().map(|line| [line, Vec::new()]).collect(),
    };
    let (steps, further) = (arguments.steps as usize, plant.as_ref().map_or(0, |plant| plant.further_values().len()));
    crate::limits::MEMORY_BYTES.check(steps * (8 * (loaded.formulation.shape.stride() + further) + 64))?;
    if let Some(plant) = plant {
        simulation.replace_plant(plant);
    }
    if arguments.plot.is_some() {
        simulation.keep_history();
    }
    let mut session = loaded.session(&arguments.running)?;
    let progress = Progress::new("tick", steps);
    for tick in 0..steps {
        simulation.tick(&mut *session, &lines[tick.min(lines.len() - 1)], tick >= lines.len())?;
        simulation.record.warnings.drain(..).for_each(|warning| progress.warn(&warning));
        progress.advance();
    }
    drop(progress);
    let record = &simulation.record;
    if arguments.running.json {
        print::line(as_json(&loaded.formulation, record))?;
    } else {
        describe(&loaded.formulation, record)?;
    }
    if let Some(path) = &arguments.csv {
        write_csv(path, &loaded.formulation, record)?;
    }
    if let Some(path) = &arguments.plot {
        plot::write(path, &plot::of_simulation(loaded.model.as_ref(), &loaded.formulation, record))?;
    }
    Ok(record.ticks.iter().all(|tick| tick.status.is_success()))
}

/// What `--set` says of the controller, and the keys and values that it gives the plant.
fn split_overrides(arguments: &Simulate) -> Result<(Overrides, Vec<(&str, &str)>)> {
    let (all, mut set, mut for_plant) = (&arguments.running.overrides, Vec::new(), Vec::new());
    for assignment in &all.set {
        match assignment.trim_start().strip_prefix("plant.").and_then(|rest| rest.split_once('=')) {
            Some(_) if arguments.plant.is_none() => {
                let error = Error::new(format!("`--set {assignment}` needs `--plant`"));
                return Err(
                    error.help(format!("add `--plant {}` for a plant like the model", arguments.spec.display()))
                );
            }
            Some((key, value)) => for_plant.push((key.trim(), value)),
            None => set.push(assignment.clone()),
        }
    }
    Ok((Overrides { set, ..*all }, for_plant))
}

fn read_plant(path: &Path, overrides: &[(&str, &str)], controller: &Model) -> Result<OtherPlant> {
    let spec = overrides.iter().try_fold(Spec::read(path)?, |spec, (key, value)| spec.set(key, value))?;
    let plant = OtherPlant::new(spec, controller)?;
    plant.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(plant)
}

fn guidance_name(guidance: Guidance) -> String {
    format!("{guidance:?}").to_lowercase()
}

fn as_json(formulation: &Formulation, record: &Record) -> Value {
    let fields: Vec<_> = formulation.interface.variables.iter().map(|variable| record.field(variable)).collect();
    let each = |of: &dyn Fn(&crate::run::simulation::Tick) -> Value| record.ticks.iter().map(of).collect::<Value>();
    let mut trajectory = json::by_name(fields.iter(), &record.variables);
    trajectory.extend(json::by_name(record.plant_fields().iter(), &record.plant_values));
    let mut result = json!({
        "trajectory": trajectory,
        "statuses": each(&|tick| json!(tick.status.name())),
        "solve_seconds": each(&|tick| json!(tick.seconds)),
        "feedback_seconds": each(&|tick| json!(tick.feedback_seconds)),
        "cost": record.cost,
        "iterations": each(&|tick| json!(tick.iterations)),
        "messages": record.messages.iter().map(|(tick, message)| json!({"tick": tick, "message": message})).collect::<Value>(),
    });
    if formulation.shape.real_time {
        result["steps"] = each(&|tick| json!(tick.step.name()));
    }
    if formulation.layouts.landmarks.is_some() {
        result["guidance"] = each(&|tick| json!(guidance_name(tick.guidance)));
    }
    result
}

fn describe(formulation: &Formulation, record: &Record) -> Result<()> {
    let count =
        |test: &dyn Fn(&crate::run::simulation::Tick) -> bool| record.ticks.iter().filter(|tick| test(tick)).count();
    let tally = |counts: Vec<(usize, String)>| {
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, name)| format!("{count} {name}"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let statuses =
        tally(Status::ALL.iter().map(|status| (count(&|tick| tick.status == *status), status.to_string())).collect());
    print::line(format!("{}: {} ticks; {statuses}", formulation.interface.name, record.ticks.len()))?;
    let row = |key: &str, value: String| vec![format!("  {key}"), value];
    let mut rows: Vec<_> =
        record.messages.iter().take(10).map(|(tick, message)| row(&format!("tick {tick}"), message.clone())).collect();
    if formulation.layouts.landmarks.is_some() {
        rows.push(row(
            "guidance",
            tally(
                Guidance::ALL
                    .iter()
                    .map(|kind| (count(&|tick| tick.guidance == *kind), guidance_name(*kind)))
                    .collect(),
            ),
        ));
    }
    let seconds: Vec<f64> = record.ticks.iter().map(|tick| tick.seconds).collect();
    let dt = record.ticks.iter().filter_map(|tick| tick.dt).reduce(f64::min);
    for (name, share) in [("median solve", 0.5), ("99th percentile", 0.99), ("worst solve", 1.0)] {
        let time = print::percentile(&seconds, share);
        rows.push(row(
            name,
            print::duration(time) + &dt.map_or(String::new(), |dt| format!(", {:.2}% of dt", 100.0 * time / dt)),
        ));
    }
    if formulation.shape.real_time {
        let seconds: Vec<f64> = record.ticks.iter().map(|tick| tick.feedback_seconds).collect();
        rows.push(row("median feedback", print::duration(print::percentile(&seconds, 0.5))));
    }
    rows.push(row("cost", print::number(record.cost)));
    let states = formulation.interface.variables.iter().filter(|(_, role)| *role == Role::State);
    let states = states.map(|state| (record.field(state), &record.variables));
    for (field, values) in states.chain(record.plant_fields().into_iter().map(|field| (field, &record.plant_values))) {
        let last = &values[field.repeats.map_or(0, |(nodes, stride)| (nodes - 1) * stride)..];
        rows.push(row(&format!("final {}", field.name), print::values(&Field { repeats: None, ..field }, last)));
    }
    print::table(&rows)
}

/// One row for each node. The last has no input and no solve.
fn write_csv(path: &Path, formulation: &Formulation, record: &Record) -> Result<()> {
    // A name is an identifier, so no spreadsheet can take it for a formula.
    let fields = formulation.interface.variables.iter().map(|variable| (record.field(variable), &record.variables));
    let mut columns = Vec::new();
    for (field, values) in fields.chain(record.plant_fields().into_iter().map(|field| (field, &record.plant_values))) {
        let stride = field.repeats.map_or(0, |(_, stride)| stride);
        columns.extend(field.entries().map(|(name, offset)| (name, (&values[offset..], stride))));
    }
    let own = ["tick", "time", "status", "solve_seconds"];
    let own = own
        .map(|name| if columns.iter().any(|(taken, _)| taken == name) { format!("({name})") } else { name.to_owned() });
    let write = || -> std::result::Result<(), csv::Error> {
        let mut file = csv::Writer::from_path(path)?;
        file.write_record(own[..2].iter().chain(columns.iter().map(|(name, _)| name)).chain(&own[2..]))?;
        for (node, time) in record.times().into_iter().enumerate() {
            let tick = record.ticks.get(node);
            let cells = columns.iter().map(|(_, (values, stride))| values.get(node * stride));
            let cells = cells.map(|value| value.map_or(String::new(), f64::to_string));
            let solve =
                tick.map_or([String::new(), String::new()], |tick| [tick.status.to_string(), tick.seconds.to_string()]);
            file.write_record([node.to_string(), format!("{time:.9}")].into_iter().chain(cells).chain(solve))?;
        }
        Ok(file.flush()?)
    };
    write().map_err(|cause| Error::io("write", path, cause))
}
