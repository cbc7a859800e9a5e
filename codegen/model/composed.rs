//! Functions of scalars that the graph's own operations express, in forms that lose no digits to cancellation.

use crate::graph::{Binary, Graph, Node, ONE, Op, Unary, ZERO};

/// log(1 + x). The second term gives back what rounding took from the sum.
pub fn log1p(graph: &Graph, x: Node) -> Node {
    let sum = graph.add(ONE, x);
    let lost = graph.sub(x, graph.sub(sum, ONE));
    graph.add(graph.unary(Unary::Ln, sum), graph.binary(Binary::GuardedMul, lost, graph.div(ONE, sum)))
}

/// eˣ − 1
pub fn expm1(graph: &Graph, x: Node) -> Node {
    graph.mul(graph.unary(Unary::Tanh, graph.scale(0.5, x)), graph.add(graph.unary(Unary::Exp, x), ONE))
}

pub fn asinh(graph: &Graph, x: Node) -> Node {
    // Unlike `sign` and `abs`, this keeps the slope at 0.
    let side = graph.select(graph.less(x, ZERO), graph.neg(ONE), ONE);
    let square = graph.mul(x, x);
    let root_less_one = graph.div(square, graph.add(ONE, graph.sqrt(graph.add(ONE, square))));
    graph.mul(side, log1p(graph, graph.add(graph.mul(side, x), root_less_one)))
}

pub fn acosh(graph: &Graph, x: Node) -> Node {
    let excess = graph.sub(x, ONE);
    log1p(graph, graph.add(excess, graph.mul(graph.sqrt(excess), graph.sqrt(graph.add(x, ONE)))))
}

pub fn atanh(graph: &Graph, x: Node) -> Node {
    graph.scale(0.5, graph.sub(log1p(graph, x), log1p(graph, graph.neg(x))))
}

/// How often a divisor goes into a dividend. The graph divides through a reciprocal, which makes 49/49 less than 1, so
/// the count is checked by multiplying.
fn whole_quotient(graph: &Graph, dividend: Node, divisor: Node) -> Node {
    let count = graph.unary(Unary::Floor, graph.div(dividend, divisor));
    let (size, turned) = (graph.unary(Unary::Abs, divisor), graph.mul(graph.unary(Unary::Sign, divisor), dividend));
    let fits = |count: Node| graph.binary(Binary::LessEqual, graph.mul(count, size), turned);
    graph.sum([count, fits(graph.add(count, ONE)), graph.sub(fits(count), ONE)])
}

/// The dividend and the divisor, if `x` is a quotient that the graph has made a product.
fn quotient(graph: &Graph, x: Node) -> Option<[Node; 2]> {
    let divisor = |factor: Node| match (graph.value(factor), graph.op(factor)) {
        (Some(value), _) => {
            Some(value.recip().round()).filter(|whole| whole.recip() == value).map(|whole| graph.constant(whole))
        }
        (_, Op::Binary(Binary::Div, ONE, divisor)) => Some(divisor),
        _ => None,
    };
    match graph.op(x) {
        Op::Unary(Unary::Neg, inner) => quotient(graph, inner).map(|[a, b]| [graph.neg(a), b]),
        Op::Binary(Binary::Mul, a, b) => divisor(a).map(|a| [b, a]).or_else(|| divisor(b).map(|b| [a, b])),
        _ => None,
    }
}

pub fn floor(graph: &Graph, x: Node) -> Node {
    quotient(graph, x).map_or_else(|| graph.unary(Unary::Floor, x), |[a, b]| whole_quotient(graph, a, b))
}

pub fn ceil(graph: &Graph, x: Node) -> Node {
    graph.neg(floor(graph, graph.neg(x)))
}

/// What is left of `a` after whole multiples of `b`, with the sign of `a`.
pub fn fmod(graph: &Graph, [a, b]: [Node; 2]) -> Node {
    let [dividend, divisor] = [a, b].map(|node| graph.unary(Unary::Abs, node));
    let taken = graph.mul(whole_quotient(graph, dividend, divisor), divisor);
    graph.sub(a, graph.mul(graph.unary(Unary::Sign, a), taken))
}
