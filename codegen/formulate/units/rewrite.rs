//! The spec's expressions in the solver's variables.

use super::{Unit, Units};
use crate::formulate::stage::{Row, Stage, is_infinite};
use crate::graph::{Binary, Graph, Node, NodeMap, Op, Unary, ZERO};
use crate::model::{Obstacle, Piece, Range, Set};
use crate::runtime::model::RowKind;

impl Units {
    /// Each of `roots` as a part that varies and an offset that does not, with every variable replaced by what it
    /// stands for. Offsets are carried through sums and factors, so a center cancels against the spec's own constants
    /// before it can round anything.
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
                Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    [0, 1].map(|i| graph.binary(op, parts[&a][i], parts[&b][i]))
                }
                Op::Binary(Binary::Mul, a, b) if !graph.varies(a) => parts[&b].map(|part| graph.mul(a, part)),
                Op::Binary(op @ (Binary::Mul | Binary::Div), a, b) if !graph.varies(b) => {
                    parts[&a].map(|part| graph.binary(op, part, b))
                }
                _ => [graph.rebuild(node, whole), ZERO],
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
    fn as_written(&self, graph: &Graph, roots: &[Node]) -> Vec<Node> {
        self.express(graph, roots, |_| Unit::AS_WRITTEN)
    }

    /// Rewrites a stage in the solver's variables. The cost loses its constant, and a plain row's goes to its
    /// limits.
    pub fn convert(&self, graph: &Graph, stage: &mut Stage) {
        stage.cost = graph.scale(1.0 / self.cost, self.split(graph, &[stage.cost])[0][0]);
        stage.objective = self.as_written(graph, &[stage.objective])[0];
        let depths: Vec<Node> = stage.depths.iter().map(|entry| entry.1).collect();
        stage.depths.iter_mut().zip(self.as_written(graph, &depths)).for_each(|(entry, depth)| entry.1 = depth);
        let parts = self.split(graph, &stage.values());
        for (Row { range, kind, .. }, [varying, offset]) in stage.rows.iter_mut().zip(parts) {
            if *kind == RowKind::Plain {
                let [lower, upper] = [range.lower, range.upper].map(|own| limit(graph, own, offset, 1.0));
                *range = Range { value: varying, lower, upper };
            } else {
                range.value = graph.add(varying, offset);
            }
        }
    }

    /// A piece with its values divided by their sizes, and the size of each kind of row that it becomes.
    pub fn of_piece(&self, graph: &Graph, piece: &Piece) -> (Piece, RowSizes) {
        let per = |size: f64, node: Node| limit(graph, node, ZERO, size);
        let range = |size: f64, &Range { value, lower, upper }: &Range| Range {
            value: per(size, value),
            lower: per(size, lower),
            upper: per(size, upper),
        };
        let uniform = |size: f64| RowSizes { plain: size, product: size, monitor: size };
        match piece {
            Piece::Range(own) => (Piece::Range(range(self.of_row(own.value), own)), uniform(self.of_row(own.value))),
            Piece::Member { values, set } => {
                let size = values.first().map_or(1.0, |&value| self.of_row(value));
                let [values, data] =
                    [values, &set.data].map(|nodes| nodes.iter().map(|&node| per(size, node)).collect());
                (Piece::Member { values, set: Set { data, ..*set } }, uniform(size))
            }
            // ψ has no unit worth keeping, and the depth has its own.
            Piece::Obstacle(obstacle) => {
                let largest = obstacle.sides.iter().map(|&side| self.of_row(side)).fold(0.0, f64::max);
                let sides = obstacle.sides.iter().map(|&side| per(self.of_row(side), side)).collect();
                let (rise, slope) = (per(largest, obstacle.rise), per(largest.max(1.0), obstacle.slope));
                (Piece::Obstacle(Obstacle { sides, rise, slope, ..obstacle.clone() }), uniform(1.0))
            }
            Piece::Equilibrium { range: own, function } => {
                let (size, plain) = (self.symbols[&own.value].size, self.of_row(*function));
                let piece = Piece::Equilibrium { range: range(size, own), function: per(plain, *function) };
                (piece, RowSizes { plain, product: size * plain, monitor: size.max(plain) })
            }
        }
    }
}

/// The natural residual of an equilibrium mixes two units, so it counts in the larger.
pub struct RowSizes {
    plain: f64,
    product: f64,
    monitor: f64,
}

impl RowSizes {
    pub fn of(&self, kind: RowKind) -> f64 {
        match kind {
            RowKind::Relaxed => self.product,
            RowKind::Monitor => self.monitor,
            _ => self.plain,
        }
    }
}

/// A limit on a value, as one on what is left of it without `offset` and in units of `size`.
pub fn limit(graph: &Graph, limit: Node, offset: Node, size: f64) -> Node {
    if is_infinite(graph, limit) { limit } else { graph.scale(1.0 / size, graph.sub(limit, offset)) }
}
