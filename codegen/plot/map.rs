//! The path among the obstacles, in the first two entries of `position`.

use super::contour::{self, Point};
use super::guides::{self, Guide, Kind};
use super::panel::{Colour, Panel, Style, is_drawable};
use super::run::{Run, Scene, Trajectory};
use super::{rounded, violations};
use crate::graph::Node;
use crate::run::clearance::depths;
use crate::run::function::Function;
use crate::run::rows;

/// An obstacle that moves is shown at this many times.
const SNAPSHOTS: usize = 5;
/// Whether it moves, and whether it is in view, is seen on a grid with this many points a side, in this many scenes.
const PROBES: usize = 16;
const PROBED_SCENES: usize = 64;
/// More would read as a path.
const MOST_GOALS: usize = 12;
/// A path with more nodes gets no dots, which would run together.
const MOST_DOTS: usize = 150;
/// A longer one is thinned.
const MOST_NODES: usize = 4000;
/// Half the side of the view, as a share of the path's extent; and for a path that is one point.
const HALF_VIEW: [f64; 2] = [0.7, 3.0];

type Corners = (Point, Point);

struct Map<'a> {
    run: &'a Run<'a>,
    position: [Node; 2],
    locate: Function,
}

/// An obstacle's depth with and without its margin, as a function of a point and a window.
struct Depths([Function; 2]);

impl Depths {
    fn at(&self, layer: usize, (x, y): Point, scene: Scene) -> f64 {
        self.0[layer].call(scene.parameters, scene.step, &[&[x, y], scene.window].concat())[0]
    }

    fn outlines(&self, layer: usize, scene: Scene, corners: Corners) -> Vec<Vec<Point>> {
        contour::outlines(&|point| self.at(layer, point, scene), corners)
    }
}

/// So many of some items, evenly from the first to the last.
fn spread<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    (0..count).map(|i| items[i * (items.len() - 1) / (count - 1).max(1)]).collect()
}

fn probes((low, high): Corners) -> impl Iterator<Item = Point> {
    let share = |i: usize| i as f64 / (PROBES - 1) as f64;
    (0..PROBES * PROBES)
        .map(move |i| (low.0 + (high.0 - low.0) * share(i % PROBES), low.1 + (high.1 - low.1) * share(i / PROBES)))
}

fn square_around<'a>(points: impl Iterator<Item = &'a Point> + Clone) -> Option<Corners> {
    let points = points.copied().filter(is_drawable);
    let low = points.clone().reduce(|a, b| (a.0.min(b.0), a.1.min(b.1)))?;
    let high = points.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))?;
    let (center, extent) = (((low.0 + high.0) / 2.0, (low.1 + high.1) / 2.0), (high.0 - low.0).max(high.1 - low.1));
    let half = if extent > 1e-6 { HALF_VIEW[0] * extent } else { HALF_VIEW[1] };
    Some(((center.0 - half, center.1 - half), (center.0 + half, center.1 + half)))
}

/// `curves` are the run's values, perhaps more finely.
pub fn panel(run: &Run, curves: &Trajectory) -> Option<Panel> {
    let (model, position) = (run.model, *run.model.position.as_ref()?.first_chunk()?);
    let map = Map { run, position, locate: Function::of_window(model, &position) };
    let nodes: Vec<usize> = (0..if model.is_static() { 1 } else { curves.times.len() }).collect();
    let path: Vec<Point> = spread(&nodes, MOST_NODES).into_iter().map(|node| map.place(curves, node)).collect();
    let guides = guides::find(run, &rows::at_departure(model, &position));
    let (reference, goals) = map.aims(&guides);
    let corners = square_around(path.iter().chain(&reference).chain(&goals))?;
    let name = |axis: usize| {
        let symbols = [model.state_symbols(), model.input_symbols()].concat();
        let offset = symbols.iter().position(|symbol| *symbol == rows::at_departure(model, &position)[axis]);
        let mut entries = run.formulation.interface.variables.iter().flat_map(|(field, _)| field.entries());
        entries.find(|entry| Some(entry.1) == offset).map_or(format!("position[{axis}]"), |(name, _)| name)
    };
    let mut panel =
        Panel { corners: Some(corners), ..Panel::new(&format!("path: {} against {}", name(1), name(0)), &name(0)) };
    let snapshots = map.add_obstacles(&mut panel, corners);
    for guide in guides.iter().filter(|guide| guide.kind == Kind::Limit) {
        let ((low, high), level) = (corners, guide.values[0].1);
        let line =
            if guide.quantity == 0 { [(level, low.1), (level, high.1)] } else { [(low.0, level), (high.0, level)] };
        let stays = guide.values.iter().all(|(_, value)| *value == level);
        panel.add("limit", Colour::Grey, Style::Limit, line.into_iter().filter(|_| stays));
    }
    for plan in &run.plans {
        panel.add("plans", Colour::Nth(0), Style::Plan, (0..plan.times.len()).map(|node| map.place(plan, node)));
    }
    panel.add("reference", Colour::Nth(2), Style::Reference, reference);
    panel.add(if run.is_loop { "path" } else { "plan" }, Colour::Nth(0), Style::Line, path.iter().copied());
    panel.add("", Colour::Nth(0), Style::Dots(3), path.iter().copied().filter(|_| path.len() <= MOST_DOTS));
    panel.add(if model.is_static() { "solution" } else { "start" }, Colour::Nth(6), Style::Dots(6), [path[0]]);
    for (label, colour, node) in snapshots {
        panel.add(&label, colour, Style::Dots(8), [map.place(&run.actual, node)]);
    }
    panel.add("goal", Colour::Nth(2), Style::Rings, goals);
    let symbols = [model.state_symbols(), model.input_symbols()].concat();
    let moving = model.graph.variables_in(&rows::at_departure(model, &position));
    violations::mark(&mut panel, run, |entry, node| {
        moving.contains(&symbols[entry]).then(|| map.place(&run.actual, node))
    });
    Some(panel)
}

impl Map<'_> {
    /// The position at a node, which is the arrival of the step before.
    fn place(&self, Trajectory { variables, .. }: &Trajectory, node: usize) -> Point {
        let (shape, step) = (&self.run.formulation.shape, node.saturating_sub(1));
        let window = [
            &variables[step * shape.stride()..][..shape.stride()],
            &variables[node * shape.stride()..][..shape.states],
        ]
        .concat();
        let at = Scene { window: &window, ..self.run.scene_at(step) }.evaluate(&self.locate);
        (at[0], at[1])
    }

    /// The reference where it is a path, and the goals. A reference that stays put is a goal too.
    fn aims(&self, guides: &[Guide]) -> (Vec<Point>, Vec<Point>) {
        let run = self.run;
        let points = |kind: Kind| {
            let of_axis = |axis| {
                let own = guides.iter().filter(|guide| (guide.quantity, guide.kind) == (axis, kind));
                own.min_by_key(|guide| guide.is_plain_penalty)
            };
            let (x, y) = (of_axis(0)?, of_axis(1)?);
            Some(x.values.iter().zip(&y.values).map(|(x, y)| (x.1, y.1)).collect::<Vec<Point>>())
        };
        let of_navigation = run.formulation.layouts.landmarks.map(|marks| {
            run.scenes.iter().map(|scene| (scene.parameters[marks.goal], scene.parameters[marks.goal + 1])).collect()
        });
        let [mut reference, mut goals] =
            [points(Kind::Reference), of_navigation.or(points(Kind::Goal))].map(Option::unwrap_or_default);
        if reference.is_empty() {
            std::mem::swap(&mut reference, &mut goals);
        }
        let count = reference.len();
        reference.dedup();
        // One that only jumps now and then is a series of goals. Of a goal that drifts, the last is enough.
        let jumps = reference.len() == 1 || (reference.len() <= MOST_GOALS && 2 * reference.len() < count);
        goals.dedup();
        if goals.len() > MOST_GOALS {
            goals.drain(..goals.len() - 1);
        }
        if jumps {
            goals.append(&mut reference);
        }
        (reference, goals)
    }

    fn depths(&self, layers: [Node; 2]) -> Depths {
        let model = self.run.model;
        let arguments =
            [&self.position[..], &model.state_symbols(), &model.input_symbols(), &model.arrival_symbols()].concat();
        Depths(layers.map(|depth| Function::new(model, &arguments, &[depth])))
    }

    /// Whether an obstacle differs between scenes, for whatever reason: the time, a parameter or another state.
    fn moves(&self, depths: &Depths, corners: Corners) -> bool {
        let first = self.run.scenes[0];
        let differs =
            |scene| probes(corners).any(|at| depths.at(0, at, scene).total_cmp(&depths.at(0, at, first)).is_ne());
        spread(&self.run.scenes, PROBED_SCENES).into_iter().any(differs)
    }

    /// Scenes from all the time that an obstacle is in view, with that of the nearest approach.
    fn snapshots(&self, depths: &Depths, corners: Corners) -> Vec<Scene<'_>> {
        let all = &self.run.scenes;
        let mut in_view = spread(all, PROBED_SCENES);
        in_view.retain(|&scene| probes(corners).any(|at| depths.at(1, at, scene) > 0.0));
        let mut scenes = spread(if in_view.len() < 2 { all } else { &in_view }, SNAPSHOTS);
        let depth = |scene: Scene| depths.at(0, self.place(&self.run.actual, scene.node + 1), scene);
        if let Some((_, nearest)) = all.iter().map(|&scene| (depth(scene), scene)).max_by(|a, b| a.0.total_cmp(&b.0))
            && let Some(next_to_it) = scenes.iter_mut().min_by_key(|own| own.node.abs_diff(nearest.node))
        {
            *next_to_it = nearest;
        }
        scenes
    }

    /// Returns the label, the colour and the node of each time at which those that move are shown.
    fn add_obstacles(&self, panel: &mut Panel, corners: Corners) -> Vec<(String, Colour, usize)> {
        let (run, graph) = (self.run, &self.run.model.graph);
        let all = depths(run.model).map(|(_, layers)| layers);
        let (moving, fixed): (Vec<_>, Vec<_>) = all.partition(|&layers| self.moves(&self.depths(layers), corners));
        let joined = |group: Vec<[Node; 2]>| {
            group.into_iter().reduce(|a, b| [0, 1].map(|i| graph.max(a[i], b[i]))).map(|layers| self.depths(layers))
        };
        if let Some(fixed) = joined(fixed) {
            add_regions(panel, &fixed, run.scenes[0], corners);
        }
        let Some(moving) = joined(moving) else { return Vec::new() };
        let scenes = self.snapshots(&moving, corners);
        let show = |(index, scene): (usize, &Scene)| {
            let (node, colour) = (scene.node + 1, Colour::Ramp(index as f64 / (scenes.len() - 1).max(1) as f64));
            let label = format!("at {} {}", run.time_label, rounded(run.actual.times[node], 3));
            let closed = |outline: &[Point]| [outline, &outline[..1]].concat();
            let bare = moving.outlines(1, *scene, corners);
            let has_hole = bare.iter().any(|outline| contour::area(outline) < 0.0);
            for outline in bare {
                panel.add("moving obstacle", colour, Style::Veil, outline.iter().copied().filter(|_| !has_hole));
                panel.add("moving obstacle", colour, Style::Outline, closed(&outline));
            }
            for outline in moving.outlines(0, *scene, corners) {
                panel.add("", colour, Style::Limit, closed(&outline));
            }
            (label, colour, node)
        };
        scenes.iter().enumerate().map(show).collect()
    }
}

/// Paints obstacles that stay as they are, from the largest outline to the smallest.
fn add_regions(panel: &mut Panel, depths: &Depths, scene: Scene, corners: Corners) {
    let [with_margin, bare] = [0, 1].map(|layer| depths.outlines(layer, scene, corners));
    let has_margin = with_margin != bare;
    let around = if has_margin { Colour::Margin } else { Colour::Clear };
    let layers = [(with_margin, "margin", Colour::Margin, Colour::Clear), (bare, "obstacle", Colour::Obstacle, around)];
    let mut regions = Vec::new();
    for (outlines, label, inside, around) in layers.into_iter().skip(usize::from(!has_margin)) {
        for outline in outlines {
            let area = contour::area(&outline);
            // Without a margin two outlines coincide, and the obstacle's must be painted inside the margin's.
            let size = area.abs() * if (inside == Colour::Margin) == (area > 0.0) { 1.000001 } else { 1.0 };
            regions.push((size, if area > 0.0 { (label, inside) } else { ("", around) }, outline));
        }
    }
    regions.sort_by(|a, b| b.0.total_cmp(&a.0));
    regions.into_iter().for_each(|(_, (label, colour), outline)| panel.add(label, colour, Style::Fill, outline));
}
