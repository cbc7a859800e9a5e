//! `interp` and `spline`, along one axis or on a grid.

use super::evaluate::Scope;
use super::tensor::Tensor;
use crate::error::{Error, Result};
use crate::graph::{Node, ONE, TableId, ZERO};
use crate::spec::syntax::Syntax;

#[derive(Clone, Copy)]
struct Axis {
    knots: TableId,
    count: usize,
}

impl Scope {
    /// `values` are the points on each axis, the knots of each, and the table. `arguments` are how they are written.
    pub fn interpolate(&self, is_cubic: bool, arguments: &[Syntax], values: &[Tensor]) -> Result<Tensor> {
        let (dimensions, last) = (values.len() / 2, values.len() - 1);
        let axis = |i: usize| self.axis(&arguments[i], &values[i]).map_err(|error| error.at(&arguments[i].place));
        let axes = (dimensions..last).map(axis).collect::<Result<Vec<Axis>>>()?;
        let (table, name) = (&values[last], arguments[last].label());
        let (fits, wanted) = match axes[..] {
            [across, down] => (
                (table.rows, table.columns) == (across.count, down.count),
                format!("a {} by {} matrix, with a row for each x and a column for each y", across.count, down.count),
            ),
            _ => (table.is_vector() && table.len() == axes[0].count, format!("a vector of {}", axes[0].count)),
        };
        if !fits {
            return Err(arguments[last].place.error(format!("the knots call for {wanted}, but `{name}` is {table}")));
        }
        if table.nodes.iter().any(|&node| self.graph.value(node).is_some_and(f64::is_infinite)) {
            return Err(arguments[last].place.error(format!("the table `{name}` has an infinite entry")));
        }
        let points = [&values[0], &values[dimensions - 1]];
        let [first, second] = [0, 1].map(|i| Tensor::broadcast(points, |point| point[i]));
        let (first, second) = (first?, second?);
        let knots: Vec<TableId> = axes.iter().filter(|_| is_cubic).map(|axis| axis.knots).collect();
        let results = self.graph.superpose(&table.nodes, |entries| {
            let id = self.graph.new_table(entries, &knots, &self.defaults);
            let at = |(&x, &y): (&Node, &Node)| self.blend((id, is_cubic), &axes, &[x, y]);
            first.nodes.iter().zip(second.nodes.iter()).map(at).collect()
        });
        Ok(Tensor::new(first.rows, first.columns, results))
    }

    fn axis(&self, syntax: &Syntax, knots: &Tensor) -> Result<Axis> {
        let name = syntax.label();
        if !knots.is_vector() || knots.len() < 2 {
            return Err(Error::new(format!("the knots `{name}` must be a vector of 2 or more, but they are {knots}")));
        }
        let Some(values) = knots.nodes.iter().map(|&node| self.graph.value(node)).collect::<Option<Vec<f64>>>() else {
            let error = Error::new(format!("the knots `{name}` must be constants"));
            return Err(error.help("only the table's values may be parameters"));
        };
        if let Some(i) = values.iter().position(|value| value.is_infinite()) {
            return Err(Error::new(format!("the knots `{name}` must be finite, but entry {i} is {}", values[i])));
        }
        let is_single = self.epsilon > f64::EPSILON;
        for (i, (&before, &own)) in (1..).zip(values.iter().zip(&values[1..])) {
            let fault = if own < before {
                format!("are not sorted: entry {i} is {own}, after {before}")
            } else if own == before || is_single && own as f32 == before as f32 {
                format!("repeat {own}{} at entries {} and {i}", if own == before { "" } else { " in f32" }, i - 1)
            } else {
                continue;
            };
            return Err(Error::new(format!("the knots `{name}` {fault}")).help("they must be strictly increasing"));
        }
        Ok(Axis { knots: self.graph.new_table(&knots.nodes, &[], &self.defaults), count: values.len() })
    }

    /// The table's value at `point`, from the corners of its cell.
    fn blend(&self, (table, is_cubic): (TableId, bool), axes: &[Axis], point: &[Node]) -> Node {
        let graph = &self.graph;
        let cells: Vec<Node> = axes.iter().zip(point).map(|(axis, &x)| graph.interval(axis.knots, x)).collect();
        let corner =
            |index: Node, (axis, &cell): (&Axis, &Node)| graph.add(graph.scale(axis.count as f64, index), cell);
        let corner = axes.iter().zip(&cells).fold(ZERO, corner);
        // Each axis, the last one first, weighs entries at these distances from the corner.
        let (mut stride, mut plane) = (1, axes.iter().map(|axis| axis.count).product::<usize>());
        let mut layers: Vec<Vec<(usize, Node)>> = Vec::new();
        for ((axis, &cell), &x) in axes.iter().zip(&cells).zip(point).rev() {
            let [left, right] = [0, 1].map(|offset| graph.look_up(axis.knots, offset, cell));
            let width = graph.sub(right, left);
            let share = graph.mul(graph.sub(x, left), graph.div(ONE, width));
            let mut layer = vec![(0, graph.sub(ONE, share)), (stride, share)];
            if is_cubic {
                // Beyond an end, where the second derivative is zero, the cube drops out and leaves a straight line.
                let bend = |(offset, share): (usize, Node)| {
                    let inside = graph.max(share, ZERO);
                    let cubic = graph.sub(graph.mul(graph.mul(inside, inside), inside), share);
                    (plane + offset, graph.mul(graph.mul(width, width), cubic))
                };
                layer.extend([bend(layer[0]), bend(layer[1])]);
            }
            layers.push(layer);
            (stride, plane) = (stride * axis.count, 2 * plane);
        }
        let along = |layer: &[(usize, Node)], value: &dyn Fn(usize) -> Node| {
            graph.sum(layer.iter().map(|&(offset, weight)| graph.mul(weight, value(offset))))
        };
        let line = |first: usize| along(&layers[0], &|offset| graph.look_up(table, first + offset, corner));
        layers.get(1).map_or_else(|| line(0), |across| along(across, &line))
    }
}
