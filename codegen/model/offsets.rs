//! Moves what may be infinite out of an inequality's value and into its limits, where it switches the row off.

use super::{Piece, Range};
use crate::graph::{Graph, Node, Unary, ZERO, class};

/// A row keeps its sign and its scale, and so its multiplier and its violation.
pub fn move_to_limits(graph: &Graph, pieces: &mut [Piece]) {
    let inequalities = pieces.iter_mut().filter_map(|piece| match piece {
        Piece::Range(range) if range.lower != range.upper => Some(range),
        _ => None,
    });
    let ranges: Vec<&mut Range> = inequalities.collect();
    let values: Vec<Node> = ranges.iter().map(|range| range.value).collect();
    let may_be_infinite = |term: Node| {
        let is_set_later = graph.classes(term) & (class::PARAMETER | class::STAGE_PARAMETER) != 0;
        !graph.varies(term) && (is_set_later || graph.value(term).is_some_and(f64::is_infinite))
    };
    let [offsets, rests] = [true, false]
        .map(|wanted| graph.map_terms(&values, |term| if may_be_infinite(term) == wanted { term } else { ZERO }));
    for (range, (offset, value)) in ranges.into_iter().zip(offsets.into_iter().zip(rests)) {
        if offset != ZERO {
            let [lower, upper] = [range.lower, range.upper].map(|limit| shifted(graph, limit, offset));
            *range = Range { value, lower, upper };
        }
    }
}

/// An infinite limit stays, since taking an infinite offset from it could give NaN.
fn shifted(graph: &Graph, limit: Node, offset: Node) -> Node {
    let is_finite = graph.less(graph.unary(Unary::Abs, limit), graph.constant(f64::INFINITY));
    graph.select(is_finite, graph.sub(limit, offset), limit)
}
