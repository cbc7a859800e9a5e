//! Which panels fit a problem, and what they show.

use super::Figure;
use super::contour::{self, Point};
use super::panel::{Colour, Panel, Style};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::graph::Node;
use crate::model::{Dynamics, Mode, Model, Piece, Role, Switching};
use crate::run::clearance::depths;
use crate::run::function::Function;
use crate::run::serve::Reply;
use crate::run::simulation::{Record, running_total};

/// At most this many variables get a panel.
const VARIABLES: usize = 10;

/// Values along a horizon, laid out like a solution's variables.
struct Run<'a> {
    variables: &'a [f64],
    /// The bounds of one step's inputs and its last node, laid out like a window.
    bounds: [&'a [f64]; 2],
    times: Vec<f64>,
    time_label: &'static str,
    parameters: &'a [f64],
}

/// The figure for the last of some solves, whose parameters are given.
pub fn of_solves(model: Option<&Model>, formulation: &Formulation, replies: &[Reply], parameters: &[f64]) -> Figure {
    let (reply, shape) = (&replies[replies.len() - 1], &formulation.shape);
    let window = |step: usize| &reply.variables[step * shape.stride()..];
    let dt = model.and_then(|model| Some(Function::of_window(model, &[model.dt?])));
    let switching = model
        .and_then(|model| if let Dynamics::Switched(switching) = &model.dynamics { Some(switching) } else { None });
    let length = |step: usize| match &dt {
        _ if switching.is_some() => window(step)[shape.states],
        Some(dt) => dt.call(parameters, step, window(step))[0],
        None => 1.0,
    };
    let (times, time_label) = (
        running_total((0..shape.steps).map(length)),
        if dt.is_some() || switching.is_some() { "time" } else { "step" },
    );
    let run = Run { variables: &reply.variables, bounds: [&reply.lower, &reply.upper], times, time_label, parameters };
    let path = model.zip(switching).map(|(model, switching)| between_switches(model, switching, &run));
    let smooth = path.as_ref().map(|(variables, times)| Run { variables, times: times.clone(), ..run });
    let mut panels = variables(model, formulation, smooth.as_ref().unwrap_or(&run), &[Role::Static, Role::Shared]);
    if let Some(switching) = switching {
        let mut panel = Panel {
            levels: switching.modes.iter().map(|mode| mode.name.clone()).collect(),
            ..Panel::new("mode", "time")
        };
        let active = switching.sequence.iter().zip(run.times.windows(2)).filter(|(_, span)| span[1] > span[0]);
        panel.add(
            "",
            Colour::Nth(1),
            Style::Line,
            active.flat_map(|(&mode, span)| [(span[0], mode as f64), (span[1], mode as f64)]),
        );
        panels.insert(0, panel);
    }
    let mut convergence = Panel { logarithmic: (false, true), ..Panel::new("convergence", "iteration") };
    let last = [f64::from(reply.iterations), reply.primal_residual, reply.dual_residual];
    for (colour, name) in ["primal", "dual"].into_iter().enumerate() {
        let points = reply.trace.chunks(3).chain([&last[..]]).map(|entry| (entry[0], entry[colour + 1].max(1e-16)));
        convergence.add(name, Colour::Nth(colour), Style::Line, points.clone());
        convergence.add("", Colour::Nth(colour), Style::Dots(2), points);
    }
    panels.push(convergence);
    if replies.len() > 1 {
        panels.push(solve_times("solve", replies.iter().map(|reply| reply.seconds), None));
    }
    let title = format!("{}: {}, objective {:.6}", formulation.interface.name, reply.status, reply.objective);
    Figure { title, notes: Vec::new(), map: model.and_then(|model| map(model, formulation, &run)), panels }
}

/// The variables and the times of a switched solution after each integration step, not only at the switches.
fn between_switches(model: &Model, switching: &Switching, run: &Run) -> (Vec<f64>, Vec<f64>) {
    let (state, length) = (model.state_symbols(), model.input_symbols()[0]);
    let flow = |mode: &Mode| {
        Function::of_window(model, &switching.integrator.step(&model.graph, (&mode.slopes, &state), &state, length))
    };
    let flows: Vec<Function> = switching.modes.iter().map(flow).collect();
    let (mut variables, mut lengths) = (Vec::new(), Vec::new());
    for (window, &mode) in run.variables.chunks(state.len() + 1).zip(&switching.sequence) {
        let (mut at, length) = (window[..state.len()].to_vec(), window[state.len()] / switching.substeps as f64);
        for _ in 0..switching.substeps {
            at.push(length);
            variables.extend(&at);
            lengths.push(length);
            at = flows[mode].call(run.parameters, 0, &at);
        }
    }
    variables.extend(&run.variables[run.variables.len() - state.len()..]);
    (variables, running_total(lengths.into_iter()))
}

pub fn of_simulation(model: Option<&Model>, formulation: &Formulation, record: &Record) -> Figure {
    let dt = record.ticks.iter().filter_map(|tick| tick.dt).reduce(f64::min);
    let (bounds, time_label) = ([&record.bounds[0][..], &record.bounds[1]], if dt.is_some() { "time" } else { "tick" });
    let run =
        Run { variables: &record.variables, bounds, times: record.times(), time_label, parameters: &record.parameters };
    let mut panels = variables(model, formulation, &run, &[]);
    panels.push(solve_times("tick", record.ticks.iter().map(|tick| tick.seconds), dt));
    let title = format!("{}: {} ticks in closed loop", formulation.interface.name, record.ticks.len());
    Figure { title, notes: Vec::new(), map: model.and_then(|model| map(model, formulation, &run)), panels }
}

fn solve_times(x_label: &str, seconds: impl ExactSizeIterator<Item = f64>, dt: Option<f64>) -> Panel {
    let (mut panel, last) =
        (Panel { logarithmic: (false, true), ..Panel::new("solve time, ms", x_label) }, seconds.len() as f64 - 1.0);
    panel.add(
        "",
        Colour::Nth(0),
        Style::Dots(2),
        seconds.enumerate().map(|(index, seconds)| (index as f64, 1e3 * seconds)),
    );
    if let Some(dt) = dt {
        panel.add("dt", Colour::Grey, Style::Limit, [(0.0, 1e3 * dt), (last, 1e3 * dt)]);
    }
    panel
}

/// Variables of the `timeless` roles have one value in the run.
fn variables(model: Option<&Model>, formulation: &Formulation, run: &Run, timeless: &[Role]) -> Vec<Panel> {
    let shown = formulation.interface.variables.iter().filter(|(_, role)| *role != Role::Duration).take(VARIABLES);
    shown
        .map(|(field, role)| {
            if timeless.contains(role) {
                by_index(field, run)
            } else {
                let soft = model.and_then(|model| soft_bounds(model, field, run)).unwrap_or_default();
                by_time(field, *role, formulation.shape.stride(), (run, &soft))
            }
        })
        .collect()
}

/// The limits of a state whose bounds are soft, in the first step.
fn soft_bounds(model: &Model, field: &Field, run: &Run) -> Option<Vec<f64>> {
    let label = model.states.iter().find(|state| state.name == field.name)?.bounds_label();
    let ranges = model.pieces().filter_map(|(constraint, piece)| match piece {
        Piece::Range(range) if constraint.label == label => Some([range.lower, range.upper]),
        _ => None,
    });
    Some(Function::new(model, &[], &ranges.flatten().collect::<Vec<Node>>()).call(run.parameters, 0, &[]))
}

fn by_index(field: &Field, run: &Run) -> Panel {
    let mut panel = Panel::new(&field.name, "index");
    let points = |values: &[f64]| (0..).map(f64::from).zip(field.gather(values)).collect::<Vec<_>>();
    for bounds in run.bounds {
        panel.add(
            "limit",
            Colour::Grey,
            Style::Limit,
            points(bounds).into_iter().flat_map(|(x, y)| [(x - 0.01, y), (x, y)]),
        );
    }
    panel.add("", Colour::Nth(0), Style::Dots(3), points(run.variables));
    panel
}

fn by_time(field: &Field, role: Role, stride: usize, (run, soft_bounds): (&Run, &[f64])) -> Panel {
    let (mut panel, end) = (Panel::new(&field.name, run.time_label), run.times[run.times.len() - 1]);
    soft_bounds.iter().for_each(|&bound| panel.add("limit", Colour::Grey, Style::Limit, [(0.0, bound), (end, bound)]));
    for (index, (name, offset)) in field.entries().enumerate() {
        for bounds in run.bounds {
            let bound = bounds[offset + if role == Role::State { stride } else { 0 }];
            panel.add("limit", Colour::Grey, Style::Limit, [(0.0, bound), (end, bound)]);
        }
        let values = run.variables[offset..].iter().step_by(stride).copied();
        let points: Vec<Point> = match role {
            Role::State => run.times.iter().copied().zip(values).collect(),
            _ => run
                .times
                .windows(2)
                .zip(values)
                .flat_map(|(span, value)| [(span[0], value), (span[1], value)])
                .collect(),
        };
        let is_labelled = (2..=6).contains(&field.shape.size());
        panel.add(
            if is_labelled { &name } else { "" },
            Colour::Nth(index + usize::from(role != Role::State)),
            Style::Line,
            points,
        );
    }
    panel
}

/// The path among the obstacles. With more than two dimensions they are cut where the path starts.
fn map(model: &Model, formulation: &Formulation, run: &Run) -> Option<Panel> {
    let (shape, position) = (&formulation.shape, model.position.as_ref().filter(|position| position.len() >= 2)?);
    let locate = Function::of_window(model, &position[..2]);
    let window = |node: usize| {
        let inputs = &run.variables[node.saturating_sub(1) * shape.stride()..][..shape.stride()];
        [inputs, &run.variables[node * shape.stride()..][..shape.states]].concat()
    };
    let nodes = if shape.states == 0 { 1 } else { run.times.len() };
    let path: Vec<Point> =
        (0..nodes).map(|node| locate.call(run.parameters, 0, &window(node))).map(|at| (at[0], at[1])).collect();
    let goal = formulation.layouts.landmarks.map(|marks| (run.parameters[marks.goal], run.parameters[marks.goal + 1]));

    let shown = || path.iter().chain(&goal).filter(|point| point.0.abs() < 1e100 && point.1.abs() < 1e100);
    let low = shown().copied().reduce(|a, b| (a.0.min(b.0), a.1.min(b.1)))?;
    let high = shown().copied().reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))?;
    let extent = (high.0 - low.0).max(high.1 - low.1);
    let (center, half) =
        (((low.0 + high.0) / 2.0, (low.1 + high.1) / 2.0), if extent > 1e-6 { 0.7 * extent } else { 3.0 });
    let corners = ((center.0 - half, center.1 - half), (center.0 + half, center.1 + half));

    let graph = &model.graph;
    let arguments: Vec<Node> =
        [&position[..2], &model.state_symbols(), &model.input_symbols(), &model.arrival_symbols()].concat();
    let mut regions = Vec::new();
    for (layer, inside, around) in [(0, Colour::Margin, Colour::Clear), (1, Colour::Obstacle, Colour::Margin)] {
        let Some(deepest) = depths(model).map(|(_, depths)| depths[layer]).reduce(|a, b| graph.max(a, b)) else {
            continue;
        };
        let (depth, rest) = (Function::new(model, &arguments, &[deepest]), window(0));
        let outlines =
            contour::outlines(&|(x, y)| depth.call(run.parameters, 0, &[&[x, y], &rest[..]].concat())[0], corners);
        // Without a margin two outlines coincide, and the obstacle's must be painted inside the margin's.
        let size = |outline: &[Point]| {
            contour::area(outline).abs() * if (layer == 0) == (contour::area(outline) > 0.0) { 1.000001 } else { 1.0 }
        };
        regions.extend(
            outlines
                .into_iter()
                .map(|outline| (size(&outline), if contour::area(&outline) > 0.0 { inside } else { around }, outline)),
        );
    }
    regions.sort_by(|a, b| b.0.total_cmp(&a.0));
    let name =
        |axis: usize| graph.name(position[axis]).map_or(["x", "y"][axis].to_owned(), |name| name.replace("_next", ""));
    let mut panel =
        Panel { corners: Some(corners), ..Panel::new(&format!("path: {} against {}", name(1), name(0)), &name(0)) };
    regions.into_iter().for_each(|(_, colour, outline)| panel.add("", colour, Style::Fill, outline));
    panel.add("path", Colour::Nth(0), Style::Line, path.iter().copied().step_by(path.len().div_ceil(4000)));
    panel.add("", Colour::Nth(0), Style::Dots(3), path.iter().copied().take(if path.len() <= 150 { 150 } else { 0 }));
    panel.add("start", Colour::Nth(2), Style::Dots(6), path.first().copied());
    if let Some(goal) = goal {
        panel.add("goal", Colour::Nth(4), Style::Dots(6), [goal]);
    }
    Some(panel)
}
