//! `position` and `obstacles`: each form as the sides that are all positive inside it.

use super::build::Builder;
use super::constraints::{nodes_of, set_nodes};
use super::tensor::Tensor;
use super::{Constraint, Obstacle, Piece};
use crate::error::{Error, Result};
use crate::graph::{Binary, Graph, Node, ONE, Unary, ZERO};
use crate::limits;
use crate::spec::document::Item;
use crate::spec::syntax::Operator;

const FORMS: [&str; 4] = ["inside", "polygon", "box", "circle"];
/// No estimate of a depth is larger than this.
const DEEPEST: f64 = 1e3;

type Point = [Node; 2];

impl Builder<'_> {
    /// Adds the obstacles, and returns the position at a step's arrival.
    pub fn read_obstacles(&mut self, between_nodes: usize) -> Result<Option<Vec<Node>>> {
        let position =
            self.root.get("position").map(|item| self.scope.item(item)).transpose()?.map(|at| at.nodes.to_vec());
        for (index, item) in self.root.get("obstacles").map_or(&[][..], Item::items).iter().enumerate() {
            item.fields(&[&FORMS[..], &["margin", "name"]].concat())?;
            let forms: Vec<_> = FORMS.iter().filter_map(|form| item.entry(form)).collect();
            let [form] = forms[..] else {
                return Err(item.place.error("an obstacle has exactly one of `inside`, `polygon`, `box` and `circle`"));
            };
            let margin = item.get("margin").map_or(Ok(ZERO), |margin| self.scope.scalar(margin))?;
            let mut pieces =
                vec![Piece::Obstacle(self.obstacle(&form.key, &form.value, position.as_deref(), margin)?)];
            let at_start = nodes_of(&mut pieces);
            let at_node = pieces[0].clone();
            self.place_in_step(&mut pieces);
            for point in 1..=if self.states.is_empty() { 0 } else { between_nodes } {
                let mut between = [at_node.clone()];
                set_nodes(&mut between, self.between(&at_start, point as f64 / (between_nodes + 1) as f64));
                pieces.extend(between);
            }
            let name = item.get("name").map(|name| self.constraint_name(name)).transpose()?;
            let label = name.clone().map_or_else(
                || describe(&form.value).map(|text| format!("obstacle {} ({}: {text})", index + 1, form.key)),
                Ok,
            )?;
            self.constraints
                .push(Constraint { is_named: name.is_some(), ..Constraint::plain(label, &item.place, pieces) });
        }
        Ok(position.map(|position| self.at_arrival(&position, false)))
    }

    /// `nodes` on the straight line between a step's two nodes.
    fn between(&self, nodes: &[Node], share: f64) -> Vec<Node> {
        let graph = &self.scope.graph;
        graph.part_way(&self.scope.at_node(nodes), &self.moves(false), graph.constant(share))
    }

    fn obstacle(&mut self, form: &str, item: &Item, position: Option<&[Node]>, margin: Node) -> Result<Obstacle> {
        let bare_sides = if form == "inside" {
            self.inequalities(item)?
        } else {
            let missing = || item.place.error(format!("a {form} needs a `position`")).help("add `position: [x, y]`");
            let at = position.ok_or_else(missing)?;
            match form {
                "circle" => return self.circle(item, at, margin),
                "box" => self.box_sides(item, at)?,
                _ => self.polygon(item, at).map_err(|error| error.at(&item.place))?,
            }
        };
        let graph = &self.scope.graph;
        let distance = |&side: &Node| if form == "inside" { self.distance_to(side, position) } else { side };
        let depth = bare_sides.iter().map(distance).reduce(|a, b| graph.min(a, b)).unwrap_or(ZERO);
        let sides = bare_sides.iter().map(|&side| graph.add(side, margin)).collect();
        Ok(Obstacle { sides, bare_sides, depth, rise: margin, slope: ONE })
    }

    /// The distance from inside to where a side is zero, to first order. It is measured in the position if the side is
    /// written in that, and otherwise in the variables that it has.
    fn distance_to(&self, side: Node, position: Option<&[Node]>) -> Node {
        let graph = &self.scope.graph;
        let mut variables = graph.variables_in(&[side]);
        if let Some(position) = position.filter(|position| position.iter().any(|axis| variables.contains(axis))) {
            variables.retain(|variable| position.contains(variable));
        }
        let gradient = graph.gradient(side, &variables);
        // Where a side has no slope it is deep inside, and the quotient should say so and stay finite.
        let slope = graph.max(graph.sqrt(graph.dot(&gradient, &gradient)), graph.scale(1.0 / DEEPEST, side));
        graph.select(graph.less(ZERO, side), graph.div(side, slope), side)
    }

    fn inequalities(&mut self, list: &Item) -> Result<Vec<Node>> {
        let mut sides = Vec::new();
        for item in list.items() {
            self.scope.unroll(&item.syntax()?, &mut |scope, chain| {
                for (left, operator, right) in scope.comparisons(chain)? {
                    if operator == Operator::Equal {
                        return Err(chain.place.error("an obstacle's sides are inequalities"));
                    }
                    let gaps = Tensor::broadcast([&left, &right], |[left, right]| scope.graph.sub(right, left));
                    sides.extend(gaps.map_err(|error| error.at(&chain.place))?.nodes.iter());
                }
                Ok(())
            })?;
        }
        if sides.is_empty() { Err(list.place.error("an obstacle needs at least one side")) } else { Ok(sides) }
    }

    fn circle(&mut self, item: &Item, at: &[Node], margin: Node) -> Result<Obstacle> {
        let center = self.scope.filled(item.fields(&["center", "radius"])?.require("center")?, at.len())?;
        let radius = self.scope.scalar(item.require("radius")?)?;
        let graph = &self.scope.graph;
        if graph.value(radius).is_some_and(|radius| radius < 0.0) {
            return Err(item.require("radius")?.place.error("a radius cannot be negative"));
        }
        let (offset, reach) = (graph.zip(Binary::Sub, at, &center), graph.add(radius, margin));
        let (square, [outer, inner]) = (graph.dot(&offset, &offset), [reach, radius].map(|r| graph.mul(r, r)));
        Ok(Obstacle {
            sides: vec![graph.sub(outer, square)],
            bare_sides: vec![graph.sub(inner, square)],
            depth: graph.sub(radius, graph.sqrt(square)),
            rise: graph.sub(outer, inner),
            slope: graph.scale(2.0, radius),
        })
    }

    fn box_sides(&mut self, item: &Item, at: &[Node]) -> Result<Vec<Node>> {
        let lower = self.scope.filled(item.fields(&["min", "max"])?.require("min")?, at.len())?;
        let upper = self.scope.filled(item.require("max")?, at.len())?;
        let graph = &self.scope.graph;
        if graph.zip(Binary::Less, &upper, &lower).contains(&ONE) {
            return Err(item.place.error("this box is empty: its `min` is above its `max`"));
        }
        Ok([graph.zip(Binary::Sub, at, &lower), graph.zip(Binary::Sub, &upper, at)].concat())
    }

    fn polygon(&mut self, item: &Item, at: &[Node]) -> Result<Vec<Node>> {
        let table = self.scope.item(item)?;
        let (corners, leftover) = table.nodes.as_chunks::<2>();
        let closes_itself = corners.len() > 1 && corners.first() == corners.last();
        let corners = &corners[..corners.len() - usize::from(closes_itself)];
        if table.columns > 2 || !leftover.is_empty() || corners.len() < 3 {
            return Err(Error::new("a polygon is a list of at least three `[x, y]` corners"));
        }
        limits::SMALL_COUNT.check(corners.len())?;
        let at: Point = at.try_into().map_err(|_| Error::new("a polygon needs a `position` with two entries"))?;
        let outline = self.at_defaults(corners.as_flattened(), &item.place)?;
        let graph = &self.scope.graph;
        let edges: Vec<(Point, Point)> =
            (0..corners.len()).map(|i| (corners[i], corners[(i + 1) % corners.len()])).collect();
        // Corners that are parameters may well default to zeros, and nothing is known about them then.
        let is_fixed = corners.as_flattened().iter().all(|&node| graph.value(node).is_some());
        if !is_convex(outline.as_chunks().0).or_else(|error| if is_fixed { Err(error) } else { Ok(true) })? {
            return Ok(vec![signed_distance(graph, &edges, at)]);
        }
        // About a corner, since about a map's origin the area would be lost in rounding.
        let area = |&(a, b): &(Point, Point)| cross(graph, minus(graph, a, corners[0]), minus(graph, b, corners[0]));
        let orientation = graph.unary(Unary::Sign, graph.sum(edges.iter().map(area)));
        let side = |&(a, b): &(Point, Point)| {
            let edge = minus(graph, b, a);
            let scale = graph.div(orientation, graph.sqrt(graph.dot(&edge, &edge)));
            cross(graph, edge.map(|entry| graph.mul(scale, entry)), minus(graph, at, a))
        };
        Ok(edges.iter().map(side).collect())
    }
}

/// An obstacle's shape in a few words.
fn describe(item: &Item) -> Result<String> {
    if !item.is_map() {
        return Ok(item.syntax()?.label());
    }
    let parts = item.entries()?.iter().map(|entry| Ok(format!("{} {}", entry.key, entry.value.syntax()?.label())));
    Ok(parts.collect::<Result<Vec<_>>>()?.join(", "))
}

fn minus(graph: &Graph, a: Point, b: Point) -> Point {
    [graph.sub(a[0], b[0]), graph.sub(a[1], b[1])]
}

fn cross(graph: &Graph, a: Point, b: Point) -> Node {
    graph.sub(graph.mul(a[0], b[1]), graph.mul(a[1], b[0]))
}

/// Whether a polygon is convex; an error if it is no simple polygon.
fn is_convex(corners: &[[f64; 2]]) -> Result<bool> {
    let n = corners.len();
    let turn = |a: usize, b: usize, c: usize| {
        let [a, b, c] = [a, b, c].map(|i| corners[i % n]);
        let (left, right) = ((b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0]));
        if (left - right).abs() <= 1e-12 * left.abs() { 0.0 } else { (left - right).signum() }
    };
    let straddles = |i: usize, j: usize| turn(i, i + 1, j) * turn(i, i + 1, j + 1) < 0.0;
    let turns: Vec<f64> = (0..n).map(|i| turn(i, i + 1, i + 2)).collect();
    if (0..n).any(|i| corners[i] == corners[(i + 1) % n]) {
        Err(Error::new("this polygon repeats a corner"))
    } else if turns.iter().all(|&turn| turn == 0.0) {
        Err(Error::new("this polygon has no area"))
    } else if (0..n).any(|i| (0..i).any(|j| straddles(i, j) && straddles(j, i))) {
        Err(Error::new("two edges of this polygon cross").help("list the corners in order, either way round"))
    } else {
        Ok(!(turns.contains(&1.0) && turns.contains(&-1.0)))
    }
}

/// The depth inside a polygon, negative outside. Convex pieces with a ψ each would leave seams where ψ = 0
/// for a path to slip through, so the pieces (a fan of triangles from `at`) only decide the sign.
fn signed_distance(graph: &Graph, edges: &[(Point, Point)], at: Point) -> Node {
    let (mut nearest, mut winding) = (graph.constant(f64::INFINITY), ZERO);
    for (index, &(a, b)) in edges.iter().enumerate() {
        let (edge, offset) = (minus(graph, b, a), minus(graph, at, a));
        let along = graph.min(graph.max(graph.div(graph.dot(&offset, &edge), graph.dot(&edge, &edge)), ZERO), ONE);
        let gap = minus(graph, offset, edge.map(|entry| graph.mul(along, entry)));
        let square = graph.dot(&gap, &gap);
        nearest = if index == 0 { square } else { graph.min(nearest, square) };
        let rises = graph.sub(graph.less(at[1], b[1]), graph.less(at[1], a[1]));
        winding = graph.add(winding, graph.mul(rises, graph.less(ZERO, graph.mul(rises, cross(graph, edge, offset)))));
    }
    let distance = graph.sqrt(nearest);
    graph.select(winding, distance, graph.neg(distance))
}
