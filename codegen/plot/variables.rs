//! A panel for each variable: along time, or by index if it has one value.

use super::contour::Point;
use super::guides::{self, Guide, Kind};
use super::panel::{Colour, Panel, Style};
use super::run::{Run, Trajectory};
use super::{rounded, violations};
use crate::formulate::interface::Field;
use crate::model::{Role, Shape};

/// At most this many variables get a panel.
const MOST_PANELS: usize = 10;
/// A longer vector runs through a ramp of colours, and the legend names its ends.
const MOST_NAMED_ENTRIES: usize = 6;
/// A limit on an entry reaches this far to either side of its index.
const HALF_WIDTH: f64 = 0.5;

/// The panels, and the names of the variables that found no room. `curves` are the run's values, perhaps more finely.
pub fn panels(run: &Run, curves: &Trajectory) -> (Vec<Panel>, Vec<String>) {
    let guides = guides::find(run, &[run.model.state_symbols(), run.model.input_symbols()].concat());
    let mut shown: Vec<_> =
        run.formulation.interface.variables.iter().filter(|(_, role)| *role != Role::Duration).collect();
    if shown.len() > MOST_PANELS {
        let is_missed = |field: &Field| run.missed.iter().flat_map(|own| &own.entries).any(|entry| owns(field, *entry));
        shown.sort_by_cached_key(|(field, _)| !is_missed(field));
    }
    let left_out = shown.split_off(MOST_PANELS.min(shown.len())).iter().map(|(field, _)| field.name.clone()).collect();
    let panel = |(field, role): &(Field, Role)| {
        let mut own: Vec<&Guide> = guides.iter().filter(|guide| owns(field, guide.quantity)).collect();
        // A penalty on a speed or an effort is no reference, but a 0 among other entries of one is.
        let kinds: Vec<Kind> = own.iter().filter(|guide| !guide.is_plain_penalty).map(|guide| guide.kind).collect();
        own.retain(|guide| kinds.contains(&guide.kind));
        match role {
            Role::Static | Role::Shared if !run.is_loop => timeless(run, field, &own),
            _ => along_time(run, curves, (field, *role), &own),
        }
    };
    (shown.into_iter().map(panel).collect(), left_out)
}

fn owns(field: &Field, entry: usize) -> bool {
    (field.offset..field.offset + field.shape.size()).contains(&entry)
}

/// A variable's entries with their bounds, which are laid out like the values.
pub fn by_index(field: &Field, values: &[f64], bounds: [&[f64]; 2]) -> Panel {
    let mut panel = Panel { is_counted: true, ..Panel::new(&field.name, "index") };
    let points = |values: &[f64]| (0..).map(f64::from).zip(field.gather(values)).collect::<Vec<_>>();
    if field.shape == Shape::Scalar {
        (panel.title, panel.x_label) =
            (format!("{} = {}", field.name, rounded(values[field.offset], 6)), String::new());
    }
    for bounds in bounds {
        let levels = points(bounds).into_iter().flat_map(|(x, y)| [(x - HALF_WIDTH, y), (x + HALF_WIDTH, y)]);
        panel.add("limit", Colour::Grey, Style::Limit, levels);
    }
    panel.add("solution", Colour::Nth(0), Style::Dots(3), points(values));
    panel
}

fn timeless(run: &Run, field: &Field, guides: &[&Guide]) -> Panel {
    let (values, place) = (run.actual.variables, |entry: usize| (entry - field.offset) as f64);
    let mut panel = by_index(field, values, run.bounds);
    for guide in guides {
        let (x, y) = (place(guide.quantity), guide.values[0].1);
        match guide.kind {
            Kind::Reference | Kind::Goal => panel.add("reference", Colour::Nth(2), Style::Rings, [(x, y)]),
            _ if run.bounds.iter().any(|bounds| bounds[guide.quantity] == y) => {}
            _ => panel.add("limit", Colour::Grey, Style::Limit, [(x - HALF_WIDTH, y), (x + HALF_WIDTH, y)]),
        }
    }
    violations::mark(&mut panel, run, |entry, _| owns(field, entry).then(|| (place(entry), values[entry])));
    panel
}

/// Each value holds until the next one's time, and the last until the `end`.
fn held(points: &[Point], end: f64) -> Vec<Point> {
    let ends = points.iter().skip(1).map(|point| point.0).chain([end]);
    points.iter().zip(ends).flat_map(|(&(time, value), end)| [(time, value), (end, value)]).collect()
}

/// One entry's values. A state's are joined, and any other's are held.
fn curve(Trajectory { variables, times }: &Trajectory, offset: usize, stride: usize, is_state: bool) -> Vec<Point> {
    let points: Vec<Point> = times.iter().copied().zip(variables[offset..].iter().step_by(stride).copied()).collect();
    if is_state { points } else { held(&points[..times.len() - 1], times[times.len() - 1]) }
}

fn label_and_colour(run: &Run, field: &Field, (index, name): (usize, String), is_state: bool) -> (String, Colour) {
    match field.shape.size() {
        1 => ((if run.is_loop { "run" } else { "plan" }).to_owned(), Colour::Nth(usize::from(!is_state))),
        ..=MOST_NAMED_ENTRIES => (name, Colour::Nth(index + usize::from(!is_state))),
        size => {
            let label = if index == 0 || index + 1 == size { name } else { String::new() };
            (label, Colour::Ramp(index as f64 / (size - 1) as f64))
        }
    }
}

fn along_time(run: &Run, curves: &Trajectory, (field, role): (&Field, Role), guides: &[&Guide]) -> Panel {
    let (mut panel, stride, is_state) =
        (Panel::new(&field.name, run.time_label), run.formulation.shape.stride(), role == Role::State);
    let mut lines = Vec::new();
    let limits_of = |offset: usize| {
        let limits = guides.iter().filter(move |guide| (guide.quantity, guide.kind) == (offset, Kind::Limit));
        limits.map(|guide| &guide.values)
    };
    // Limits that only some entries have take their colours.
    let share_limits = field.entries().all(|(_, offset)| limits_of(offset).eq(limits_of(field.offset)));
    for (index, (name, offset)) in field.entries().enumerate() {
        let (label, colour) = label_and_colour(run, field, (index, name), is_state);
        for plan in run.plans.iter().filter(|_| field.shape.size() <= MOST_NAMED_ENTRIES) {
            panel.add("plans", colour, Style::Plan, curve(plan, offset, stride, is_state));
        }
        let own: Vec<&Guide> = guides.iter().copied().filter(|guide| guide.quantity == offset).collect();
        let of_aims = if field.shape.size() == 1 { Colour::Nth(2) } else { colour };
        add_guides(&mut panel, run, &own, [of_aims, if share_limits { Colour::Grey } else { colour }], is_state);
        lines.push((label, colour, curve(curves, offset, stride, is_state)));
    }
    lines.into_iter().for_each(|(label, colour, points)| panel.add(&label, colour, Style::Line, points));
    let Trajectory { variables, times } = &run.actual;
    violations::mark(&mut panel, run, |entry, node| {
        // An input belongs to the step that ends at the last node.
        let step = if is_state { node } else { node.min(times.len() - 2) };
        owns(field, entry).then(|| (times[node], variables[step * stride + entry]))
    });
    panel
}

/// Those of one entry.
fn add_guides(panel: &mut Panel, run: &Run, guides: &[&Guide], [colour, of_limits]: [Colour; 2], is_state: bool) {
    let times = &run.actual.times;
    let (end, has_reference) = (times[times.len() - 1], guides.iter().any(|guide| guide.kind == Kind::Reference));
    for guide in guides {
        let points: Vec<Point> = guide.values.iter().map(|&(node, value)| (times[node], value)).collect();
        let (first, last) = (points[0].1, points[points.len() - 1].1);
        let line = || match (is_state, points.iter().all(|point| point.1 == first)) {
            (_, true) => vec![(0.0, first), (end, first)],
            (true, _) if !run.is_loop => points.clone(),
            _ => held(&points, end),
        };
        match guide.kind {
            Kind::Limit => panel.add("limit", of_limits, Style::Limit, line()),
            Kind::Reference => panel.add("reference", colour, Style::Reference, line()),
            Kind::Goal if run.is_loop && !has_reference => panel.add("goal", colour, Style::Reference, line()),
            Kind::Goal | Kind::FinalLimit if run.is_loop => {}
            Kind::Goal => panel.add("goal", colour, Style::Rings, [(end, last)]),
            Kind::FinalLimit => panel.add("final limit", Colour::Grey, Style::Rings, [(end, last)]),
        }
    }
}

/// States that only the plant has.
pub fn of_plant(field: &Field, values: &[f64], run: &Run) -> Panel {
    let mut panel = Panel::new(&format!("{}, in the plant", field.name), run.time_label);
    let trajectory = Trajectory { variables: values, times: run.actual.times.clone() };
    for (index, (name, offset)) in field.entries().enumerate() {
        let (label, colour) = label_and_colour(run, field, (index, name), true);
        let stride = field.repeats.map_or(1, |(_, stride)| stride);
        panel.add(&label, colour, Style::Line, curve(&trajectory, offset, stride, true));
    }
    panel
}
