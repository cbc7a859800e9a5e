//! The spec's expressions in the solver's variables.

use super::{Unit, Units};
use crate::formulate::stage::is_infinite;
use crate::graph::{Binary, Graph, Node, NodeMap, Op, Unary, ZERO};
use crate::model::Obstacle;

impl Units {
    /// Each of `roots` as a part that varies and an offset that does not, with every variable replaced by what it stands
    /// for. Offsets are carried through sums and factors, so a center cancels against the spec's own constants before
    /// it can round anything.
    pub fn split(&self, graph: &Graph, roots: &[Node]) -> Vec<[Node; 2]> {
        let mut parts: NodeMap<[Node; 2]> = NodeMap::default();
        for node in graph.reachable(roots, |node| !graph.varies(node)) {
            let whole = |operand: Node| graph.add(parts[&operand][0], parts[&operand][1]);
            let is_plain = |symbol: Node| self.symbols.get(&symbol).is_some_and(|unit| unit.center == 0.0);
            let own = match graph.op(node) {
                _ if !graph.varies(node) => [ZERO, node],
                Op::Constant(_) | Op::Symbol => {
                    let Unit { size, center } = self.symbols.get(&node).copied().unwrap_or(Unit::AS_WRITTEN);
                    [graph.scale(size, node), graph.constant(center)]
                }
                Op::Unary(Unary::Neg, a) => parts[&a].map(|part| graph.neg(part)),
                // These two stay functions of a variable itself, which is how `alx` finds its prices.
                Op::Unary(Unary::Abs, a) if is_plain(a) => [graph.scale(self.symbols[&a].size, node), ZERO],
                Op::Unary(Unary::NonZero, a) if is_plain(a) => [node, ZERO],
                Op::Unary(op, a) => [graph.unary(op, whole(a)), ZERO],
                Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    [0, 1].map(|i| graph.binary(op, parts[&a][i], parts[&b][i]))
                }
                Op::Binary(Binary::Mul, a, b) if !graph.varies(a) => parts[&b].map(|part| graph.mul(a, part)),
                Op::Binary(op @ (Binary::Mul | Binary::Div), a, b) if !graph.varies(b) => {
                    parts[&a].map(|part| graph.binary(op, part, b))
                }
                Op::Binary(op, a, b) => [graph.binary(op, whole(a), whole(b)), ZERO],
                Op::Select(condition, a, b) => [graph.select(whole(condition), whole(a), whole(b)), ZERO],
            };
            parts.insert(node, own);
        }
        roots.iter().map(|root| parts[root]).collect()
    }

    /// The values of `roots`, each in the unit that `unit` gives for its place.
    pub fn express(&self, graph: &Graph, roots: &[Node], unit: impl Fn(usize) -> Unit) -> Vec<Node> {
        let convert = |(i, [varying, offset]): (usize, [Node; 2])| {
            let offset = graph.sub(offset, graph.constant(unit(i).center));
            graph.scale(1.0 / unit(i).size, graph.add(varying, offset))
        };
        self.split(graph, roots).into_iter().enumerate().map(convert).collect()
    }

    /// The same in the spec's units.
    pub fn as_written(&self, graph: &Graph, roots: &[Node]) -> Vec<Node> {
        self.express(graph, roots, |_| Unit::AS_WRITTEN)
    }

    /// An obstacle with each side in its own unit.
    pub fn of_obstacle(&self, graph: &Graph, obstacle: &Obstacle) -> Obstacle {
        let largest = obstacle.sides.iter().map(|&side| self.of_row(side)).fold(0.0, f64::max);
        Obstacle {
            sides: obstacle.sides.iter().map(|&side| graph.scale(1.0 / self.of_row(side), side)).collect(),
            rise: graph.scale(1.0 / largest, obstacle.rise),
            slope: graph.scale(1.0 / largest.max(1.0), obstacle.slope),
            ..obstacle.clone()
        }
    }
}

/// A limit on a value, as one on what is left of it without `offset` and in units of `size`.
pub fn limit(graph: &Graph, limit: Node, offset: Node, size: f64) -> Node {
    if is_infinite(graph, limit) { limit } else { graph.scale(1.0 / size, graph.sub(limit, offset)) }
}
