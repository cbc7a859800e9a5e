//! Functions of scalars that are made of pieces. At a joint each takes a piece that has the function's own slope.

use super::composed::log1p;
use crate::graph::{Binary, Graph, Node, Op, Unary, ZERO};
use std::f64::consts::{PI, TAU};

/// NaN if `node` is, for a comparison not to hide that. A parameter or a variable that is NaN is noticed by itself.
pub fn poison(graph: &Graph, node: Node) -> Node {
    if graph.op(node) == Op::Symbol { ZERO } else { graph.unary(Unary::Poison, node) }
}

pub fn sign(graph: &Graph, x: Node) -> Node {
    graph.add(graph.unary(Unary::Sign, x), poison(graph, x))
}

pub fn clamp(graph: &Graph, [x, lower, upper]: [Node; 3]) -> Node {
    let inside = graph.select(graph.less(x, lower), lower, graph.select(graph.less(upper, x), upper, x));
    graph.sum([inside, poison(graph, lower), poison(graph, upper)])
}

/// log(1 + eˣ), without overflow.
pub fn softplus(graph: &Graph, x: Node) -> Node {
    let is_positive = graph.less(ZERO, x);
    let small = graph.unary(Unary::Exp, graph.select(is_positive, graph.neg(x), x));
    graph.add(graph.select(is_positive, x, ZERO), log1p(graph, small))
}

/// The angle in (−π, π].
pub fn wrap(graph: &Graph, angle: Node) -> Node {
    let turned = |turns: Node| graph.add(angle, graph.scale(TAU, turns));
    let turns = graph.unary(Unary::Floor, graph.scale(1.0 / TAU, graph.sub(graph.constant(PI), angle)));
    // Next to an end, rounding may have counted one turn too few or too many.
    let is_below = graph.binary(Binary::LessEqual, turned(turns), graph.constant(-PI));
    turned(graph.sub(graph.add(turns, is_below), graph.less(graph.constant(PI), turned(turns))))
}

pub fn huber(graph: &Graph, [x, width]: [Node; 2]) -> Node {
    let size = graph.unary(Unary::Abs, x);
    let beyond = graph.mul(width, graph.sub(size, graph.scale(0.5, width)));
    graph.select(graph.binary(Binary::LessEqual, size, width), graph.scale(0.5, graph.mul(x, x)), beyond)
}
