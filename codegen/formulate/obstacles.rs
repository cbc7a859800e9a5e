//! An obstacle as a row for methods that penalize it.

use crate::graph::{Graph, Node, ONE, ZERO};
use crate::model::Obstacle;

/// A steeper row than this would make the subproblems stiff. What is missing then is left to the check of the depth.
const STEEPEST: f64 = 64.0;

/// The least side times the others, which is ψ inside. Beside one of the sides it goes on below zero, so that it has a
/// slope there.
///
/// A product of many short sides is tiny even at the center. So the others count as enough for the row to pass
/// `tolerance` before the depth does.
pub fn signed_measure(graph: &Graph, Obstacle { sides, rise, slope, .. }: &Obstacle, tolerance: f64) -> Node {
    // A plain comparison is quicker than `min` and `max`, which look for NaN. One in a side reaches the depth anyway.
    let insert = |(least, others), &side| {
        let [smaller, larger] =
            [graph.less(side, least), graph.less(least, side)].map(|test| graph.select(test, side, least));
        (smaller, graph.mul(others, graph.max(larger, ZERO)))
    };
    let (least, others) = sides[1..].iter().fold((sides[0], ONE), insert);
    let level = graph.add(graph.scale(1.0 / tolerance, graph.max(*rise, ZERO)), *slope);
    let floor = graph.div(ONE, graph.max(level, graph.constant(1.0 / STEEPEST)));
    graph.mul(least, graph.select(others, graph.max(others, floor), ZERO))
}
