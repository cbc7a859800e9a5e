//! Which panels fit a solve, and which a closed loop.

use super::panel::{Colour, Panel, Style};
use super::run::{self, Run, Scene, Trajectory};
use super::{Figure, map, variables, violations};
use crate::formulate::Formulation;
use crate::model::{Dynamics, Model, Switching};
use crate::run::history::History;
use crate::run::misses::Misses;
use crate::run::serve::Reply;
use crate::run::simulation::Record;
use crate::runtime::methods as log;
use crate::runtime::model::Status;

/// At most this many of the plant's own states get a panel, and this many failures a note.
const MOST_OF_PLANT: usize = 4;
const MOST_FAILURES: usize = 2;

/// The figure for the last of some solves, whose parameters are given.
pub fn of_solves(model: Option<&Model>, formulation: &Formulation, replies: &[Reply], parameters: &[f64]) -> Figure {
    let reply = &replies[replies.len() - 1];
    let mut figure = match model.filter(|_| !formulation.interface.is_qps) {
        Some(model) => of_run(&solution(model, formulation, reply, parameters)),
        None => of_file(formulation, reply),
    };
    figure.title = format!("{}: {}, objective {:.6}", formulation.interface.name, reply.status, reply.objective);
    figure.notes.splice(..0, (reply.status != Status::Solved).then(|| reply.message.clone()));
    figure.panels.push(convergence(reply));
    if replies.len() > 1 {
        figure.panels.push(solve_times("solve", replies.iter().map(|reply| (reply.status, reply.seconds)), None));
    }
    figure
}

fn solution<'a>(model: &'a Model, formulation: &'a Formulation, reply: &'a Reply, parameters: &'a [f64]) -> Run<'a> {
    let variables = &reply.variables[..];
    let scene = |step| Scene { node: step, parameters, step, window: run::window(formulation, variables, step) };
    let has_time = model.dt.is_some() || matches!(model.dynamics, Dynamics::Switched(_));
    Run {
        model,
        formulation,
        actual: Trajectory { variables, times: run::node_times(model, formulation, variables, parameters) },
        bounds: [&reply.lower, &reply.upper],
        time_label: if has_time { "time" } else { "step" },
        scenes: (0..formulation.shape.steps).map(scene).collect(),
        is_loop: false,
        plans: Vec::new(),
        missed: Misses::of_solve(model, formulation, reply, parameters),
    }
}

/// A QPS file has only its variables and its rows.
fn of_file(formulation: &Formulation, reply: &Reply) -> Figure {
    let fields = formulation.interface.variables.iter();
    let mut panels: Vec<Panel> =
        fields.map(|(field, _)| variables::by_index(field, &reply.variables, [&reply.lower, &reply.upper])).collect();
    let rows = (0..).map(f64::from).zip(reply.violations.iter().copied());
    let missed: Vec<_> = rows.filter(|row| row.1 > formulation.settings.feasibility_tolerance).collect();
    if reply.status != Status::Solved && !missed.is_empty() {
        let mut panel = Panel { is_counted: true, ..Panel::new("missed by", "row") };
        panel.add("missed row", Colour::Alarm, Style::Crosses, missed);
        panels.push(panel);
    }
    Figure { panels, ..Figure::default() }
}

/// What solves and closed loops share.
fn of_run(run: &Run) -> Figure {
    let switching = if let Dynamics::Switched(switching) = &run.model.dynamics { Some(switching) } else { None };
    let finer = switching.map(|switching| run.between_switches(switching));
    let finer = finer.as_ref().map(|(variables, times)| Trajectory { variables, times: times.clone() });
    let curves = finer.as_ref().unwrap_or(&run.actual);
    let (of_variables, left_out) = variables::panels(run, curves);
    let modes = switching.map(|switching| schedule(switching, &run.actual.times));
    let panels = modes.into_iter().chain(of_variables).chain(violations::panel(run)).collect();
    let mut notes = violations::notes(run);
    notes.extend((!left_out.is_empty()).then(|| format!("not shown: {}", left_out.join(", "))));
    Figure { title: String::new(), notes, map: map::panel(run, curves), panels }
}

fn schedule(switching: &Switching, times: &[f64]) -> Panel {
    let levels = switching.modes.iter().map(|mode| mode.name.clone()).collect();
    let mut panel = Panel { levels, ..Panel::new("mode", "time") };
    let active = switching.sequence.iter().zip(times.windows(2)).filter(|(_, span)| span[1] > span[0]);
    let points = active.flat_map(|(&mode, span)| [(span[0], mode as f64), (span[1], mode as f64)]);
    panel.add("active", Colour::Nth(1), Style::Line, points);
    panel
}

fn convergence(reply: &Reply) -> Panel {
    let mut convergence = Panel { logarithmic: (false, true), ..Panel::new("convergence", "iteration") };
    let residuals =
        [("primal", log::Figure::Primal, reply.primal_residual), ("dual", log::Figure::Dual, reply.dual_residual)];
    for (colour, (name, figure, last)) in residuals.into_iter().enumerate() {
        let logged =
            (0..reply.iterations).zip(&reply.log).filter_map(|(k, row)| Some((k, row.figures[figure as usize]?)));
        let points = logged.chain([(reply.iterations, last)]).map(|(k, value)| (f64::from(k), value.max(1e-16)));
        convergence.add(name, Colour::Nth(colour), Style::Line, points.clone());
        convergence.add(name, Colour::Nth(colour), Style::Dots(2), points);
    }
    Panel { is_counted: true, ..convergence }
}

/// The record must have its history.
pub fn of_simulation(model: Option<&Model>, formulation: &Formulation, record: &Record) -> Figure {
    let dt = record.ticks.iter().filter_map(|tick| tick.dt).reduce(f64::min);
    let mut figure = Figure::default();
    if let Some((model, history)) = model.zip(record.history.as_ref()) {
        let run = closed_loop(model, formulation, record, history);
        figure = of_run(&run);
        let of_plant = record.plant_fields().into_iter().take(MOST_OF_PLANT);
        figure.panels.extend(of_plant.map(|field| variables::of_plant(&field, &record.plant_values, &run)));
    }
    let failed = record.ticks.iter().filter(|tick| !tick.status.is_success()).count();
    let failed = if failed > 0 { format!(", of which {failed} failed") } else { String::new() };
    figure.title = format!("{}: {} ticks in closed loop{failed}", formulation.interface.name, record.ticks.len());
    let failures = record.messages.iter().take(MOST_FAILURES).map(|(tick, message)| format!("tick {tick}: {message}"));
    figure.notes.splice(..0, failures);
    figure.panels.push(solve_times("tick", record.ticks.iter().map(|tick| (tick.status, tick.seconds)), dt));
    figure
}

fn closed_loop<'a>(
    model: &'a Model,
    formulation: &'a Formulation,
    record: &'a Record,
    history: &'a History,
) -> Run<'a> {
    let (variables, times) = (&record.variables[..], record.times());
    let last = record.ticks.len() - 1;
    let given = history.parameters.kept.iter().filter(|(tick, _)| *tick < last).map(|(tick, given)| (*tick, given));
    let scenes = given.chain([(last, &record.parameters)]).map(|(node, parameters)| Scene {
        node,
        parameters,
        step: 0,
        window: run::window(formulation, variables, node),
    });
    let mut run = Run {
        model,
        formulation,
        actual: Trajectory { variables, times },
        bounds: [&[], &[]],
        time_label: if model.dt.is_some() { "time" } else { "tick" },
        scenes: scenes.collect(),
        is_loop: true,
        plans: Vec::new(),
        missed: history.misses.list(),
    };
    for (tick, variables) in &history.plans.kept {
        let times = run::node_times(model, formulation, variables, run.scene_at(*tick).parameters);
        let times = times.into_iter().map(|time| run.actual.times[*tick] + time).collect();
        run.plans.push(Trajectory { variables, times });
    }
    run
}

fn solve_times(x_label: &str, solves: impl Iterator<Item = (Status, f64)> + Clone, dt: Option<f64>) -> Panel {
    let mut panel = Panel { logarithmic: (false, true), is_counted: true, ..Panel::new("solve time, ms", x_label) };
    for &status in Status::ALL {
        let own = (0..).map(f64::from).zip(solves.clone()).filter(|(_, solve)| solve.0 == status);
        let (colour, style) = match status {
            Status::Solved => (Colour::Nth(0), Style::Dots(2)),
            _ if status.is_success() => (Colour::Nth(5), Style::Dots(2)),
            _ => (Colour::Alarm, Style::Crosses),
        };
        panel.add(status.name(), colour, style, own.map(|(index, (_, seconds))| (index, 1e3 * seconds)));
    }
    if let Some(dt) = dt {
        panel.add("dt", Colour::Grey, Style::Limit, [(0.0, 1e3 * dt), (solves.count() as f64 - 1.0, 1e3 * dt)]);
    }
    panel
}
