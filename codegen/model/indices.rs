//! Indices: those that are known when the solver is generated, and those that follow the node's index `k`.

use super::evaluate::Scope;
use super::tensor::Tensor;
use super::timeline::{OWN_LENGTH, Timeline};
use super::{Model, Role};
use crate::error::{Error, Place, Result};
use crate::graph::{Graph, Node, NodeMap, Op, Unary, ZERO, class};
use crate::spec::document::Item;
use crate::spec::syntax::{Form, Operator, Syntax};

/// An index such as `0.1*k*10` may miss a whole number by this much.
const ROUNDING: f64 = 1e-6;

/// An index that depends on `k`. Where it is used decides which nodes it must suit, so it is checked in the end.
pub struct Site {
    text: String,
    place: Place,
    /// What it is an index of, in words.
    data: String,
    /// The entries that it picks, and how many there are.
    count: usize,
    length: usize,
}

/// Entries along one axis: how many, from a first one that is the sum of a number and an expression in `k`.
struct Span {
    first: usize,
    moving: Node,
    count: usize,
}

pub fn range_ends(syntax: &Syntax) -> Option<[&Syntax; 2]> {
    let Form::Chain(start, rest) = &*syntax.form else { return None };
    if let [(Operator::Range, end)] = &rest[..] { Some([start, end]) } else { None }
}

/// Whether `k` is all that decides `node`.
fn follows_index(graph: &Graph, node: Node, timeline: &Timeline) -> bool {
    let is_known = |own: &Node| graph.op(*own) != Op::Symbol || timeline.index.contains(own);
    graph.classes(node) & !class::STAGE_PARAMETER == 0 && graph.reachable(&[node], |_| false).iter().all(is_known)
}

impl Scope {
    pub fn index(&mut self, base: &Syntax, indices: &[Syntax]) -> Result<Tensor> {
        let mut value = self.evaluate(base)?;
        let is_per_stage =
            |&node: &Node| self.graph.op(node) == Op::Symbol && self.graph.classes(node) == class::STAGE_PARAMETER;
        let each = if value.nodes.first().is_some_and(is_per_stage) { " at each node already" } else { "" };
        let data = format!("`{}`, which is {value}{each}", base.label());
        let whole = |count: usize| Span { first: 0, moving: ZERO, count };
        let (rows, columns) = match indices {
            [index] if value.is_vector() => {
                value = Tensor { rows: value.len(), columns: 1, ..value };
                (self.span(index, value.rows, &data)?, whole(1))
            }
            [row, column] => (self.span(row, value.rows, &data)?, self.span(column, value.columns, &data)?),
            [row] if range_ends(row).is_none() => {
                let rows = self.span(row, value.rows, &data)?;
                return Ok(Tensor::vector(self.pick(&value, [rows, whole(value.columns)])?.nodes.to_vec()));
            }
            _ => {
                let error = Error::new(format!("`{}` is {value}", base.label()));
                return Err(error.help("write `x[i]` for a vector, and `A[i, j]` or the row `A[i]` for a matrix"));
            }
        };
        self.pick(&value, [rows, columns])
    }

    /// As [`Self::filled`]; or, from a row for each of the nodes where a variable lives, the row of node `k`.
    pub fn filled_by_node(&mut self, item: &Item, size: usize, role: Role) -> Result<Vec<Node>> {
        let value = self.item(item)?;
        let refusal = match value.filled(size) {
            Ok(nodes) => return Ok(nodes),
            Err(refusal) => refusal.at(&item.place),
        };
        let Some(timeline) = self.timeline.as_ref().filter(|_| role != Role::Shared) else { return Err(refusal) };
        let (steps, moving) = (timeline.steps, timeline.index[0]);
        let (rows, noun) = if role == Role::State { (steps + 1, "nodes") } else { (steps, "steps") };
        if (value.rows, value.columns) != (rows, size) {
            return Err(refusal.help(format!("it may also have a row for each of the {rows} {noun}")));
        }
        // The last node holds on to the last step's inputs.
        let padded = Tensor::from_fn(steps + 1, size, |i, j| value.at(i.min(rows - 1), j))?;
        let spans = [Span { first: 0, moving, count: 1 }, Span { first: 0, moving: ZERO, count: size }];
        Ok(self.pick(&padded, spans)?.nodes.to_vec())
    }

    fn pick(&mut self, value: &Tensor, [rows, columns]: [Span; 2]) -> Result<Tensor> {
        let place = |i: usize, j: usize| (rows.first + i) * value.columns + columns.first + j;
        if [rows.moving, columns.moving] == [ZERO; 2] {
            return Tensor::from_fn(rows.count, columns.count, |i, j| value.nodes[place(i, j)]);
        }
        self.spend(value.len())?;
        let graph = &self.graph;
        let index = graph.add(graph.scale(value.columns as f64, rows.moving), columns.moving);
        // The outer mark only tells a node's data from a table's corner.
        let index = if matches!(graph.op(index), Op::Marked(..)) { index } else { graph.mark(u32::MAX, index) };
        let nodes = graph.superpose(&value.nodes, |entries| {
            let table = graph.new_table(entries, &[], &self.defaults);
            let entry = |own: usize| graph.look_up(table, place(own / columns.count, own % columns.count), index);
            (0..rows.count * columns.count).map(entry).collect()
        });
        Ok(Tensor::new(rows.count, columns.count, nodes))
    }

    fn span(&mut self, index: &Syntax, length: usize, data: &str) -> Result<Span> {
        let (start, end) = range_ends(index).map_or((index, None), |[start, end]| (start, Some(end)));
        let first = self.evaluate_scalar(start)?;
        let is_moving = |timeline| self.graph.value(first).is_none() && follows_index(&self.graph, first, timeline);
        if self.timeline.as_ref().is_some_and(is_moving) {
            let count = end.map_or(Ok(1), |end| self.distance(first, end))?;
            let site = Site { text: index.label(), place: index.place.clone(), data: data.to_owned(), count, length };
            if count > length {
                return Err(outside(&site.place, &format!("`{}`", site.text), data));
            }
            let (timeline, graph) = self.timeline()?;
            timeline.sites.push(site);
            let mark = timeline.sites.len() as u32;
            return Ok(Span { first: 0, moving: graph.mark(mark, rounded(graph, first)), count });
        }
        let first = self.whole(first, start).map_err(|error| match self.graph.value(first) {
            None if self.timeline.is_some() => error.help("use numbers, `constants` and `k`; `interp` takes any value"),
            _ => error,
        })?;
        let range = first..end.map_or(Ok(first + 1), |end| self.integer(end))?;
        if 0 <= range.start && range.start <= range.end && range.end <= length as i64 {
            return Ok(Span { first: first as usize, moving: ZERO, count: (range.end - first) as usize });
        }
        let written = if range.end == range.start + 1 { range.start.to_string() } else { format!("{range:?}") };
        let error = outside(&index.place, &written, data);
        Err(match (range.start, range.end) {
            (..0, _) | (_, ..0) => {
                error.help(format!("indices do not count from the end: the last is {}", length as i64 - 1))
            }
            (start, end) if end < start => error.help("a range counts upwards"),
            _ => error,
        })
    }

    /// How far `end` lies beyond `first`, which must be the same at all nodes.
    fn distance(&mut self, first: Node, end: &Syntax) -> Result<usize> {
        let last = self.evaluate_scalar(end)?;
        let (timeline, graph) = self.timeline()?;
        let gap = graph.sub(last, first);
        let at = |node: usize| graph.values(&[gap], &[(timeline.index[0], node as f64)].into_iter().collect())[&gap];
        let count = at(0).round();
        if !(count >= 0.0 && (0..=timeline.steps).all(|node| (at(node) - count).abs() <= ROUNDING)) {
            return Err(end.place.error("a range must have the same whole number of entries at every node"));
        }
        Ok(count as usize)
    }
}

/// A look-up cuts off fractions, so a quotient that rounding has left just below a whole number is raised.
fn rounded(graph: &Graph, index: Node) -> Node {
    let is_inexact = |node: Node| match graph.op(node) {
        Op::Constant(bits) => f64::from_bits(bits).fract() != 0.0,
        op => matches!(op, Op::Binary(op, ..) if op.is_costly()) || matches!(op, Op::Unary(op, _) if op.is_costly()),
    };
    if !graph.reachable(&[index], |_| false).into_iter().any(is_inexact) {
        return index;
    }
    let nearest = graph.unary(Unary::Floor, graph.add(index, graph.constant(0.5)));
    // The check must still see a true fraction. In `f32`, rounding is no larger than this.
    let is_near = graph.less(graph.unary(Unary::Abs, graph.sub(index, nearest)), graph.constant(1e-2));
    graph.select(is_near, nearest, index)
}

fn outside(place: &Place, index: &str, data: &str) -> Error {
    let error = place.error(format!("the index {index} is outside {data}"));
    error.help("indices start at 0, and a range excludes its end")
}

impl Model {
    /// Refuses an index that leaves its data at a node where it is used.
    pub(super) fn check_indices(&self, timeline: &Timeline) -> Result<()> {
        let graph = &self.graph;
        for is_end in [false, true].into_iter().filter(|_| !timeline.sites.is_empty()) {
            let roots: Vec<Node> = self.expressions(is_end).into_iter().chain(self.dt.filter(|_| !is_end)).collect();
            let nodes = graph.reachable(&roots, |_| false);
            let is_used = graph.branches_taken(&roots, &nodes, |condition| follows_index(graph, condition, timeline));
            let site = |&node: &Node| match graph.op(node) {
                Op::Marked(mark, index) if mark != OWN_LENGTH => {
                    Some((timeline.sites.get(mark as usize - 1)?, [index, is_used[&node]]))
                }
                _ => None,
            };
            let sites: Vec<(&Site, [Node; 2])> = nodes.iter().filter_map(site).collect();
            let needed: Vec<Node> = sites.iter().flat_map(|(_, nodes)| *nodes).collect();
            for step in if is_end { self.steps..self.steps + 1 } else { 0..self.steps } {
                let ends = [step, self.steps.min(step + 1)];
                let given: NodeMap<f64> = timeline.index.into_iter().zip(ends.map(|node| node as f64)).collect();
                let values = graph.values(&needed, &given);
                for (site, [index, _]) in sites.iter().filter(|(_, [_, is_used])| values[is_used] != 0.0) {
                    let is_at_arrival = || graph.reachable(&[*index], |_| false).contains(&timeline.index[1]);
                    site.check(values[index], || ends[usize::from(is_at_arrival())], self.steps)?;
                }
            }
        }
        Ok(())
    }
}

impl Site {
    fn check(&self, index: f64, node: impl Fn() -> usize, steps: usize) -> Result<()> {
        let Self { text, place, data, count, length } = self;
        if index.fract() != 0.0 {
            return Err(
                place.error(format!("the index `{text}` is {index} at node {}, and not a whole number", node()))
            );
        }
        if index >= 0.0 && index as usize + count <= *length {
            return Ok(());
        }
        let reached = if index < 0.0 { index } else { index + *count as f64 - 1.0 };
        let error = place.error(format!("the index `{text}` reaches {reached} at node {}, outside {data}", node()));
        Err(error.help(format!("indices start at 0, and the nodes are 0 to {steps}")))
    }
}
