//! Symbolic derivatives, in forward and reverse mode. Applied twice, they give second derivatives.

use super::linear::{Matrix, Row};
use super::{Binary, Graph, Node, NodeMap, ONE, Op, Unary, ZERO};
use crate::error::Result;
use crate::limits::{DERIVATIVE_ENTRIES, GRAPH_NODES};
use rustc_hash::FxHashSet;

/// Another source of derivatives.
pub trait Differentiator {
    /// The derivative of each output by each of `symbols`.
    fn jacobian(&self, graph: &Graph, outputs: &[Node], symbols: &[Node]) -> Result<Matrix>;
}

/// Above this many outputs times nodes, one reverse sweep for each output is not worth trying.
const REVERSE_BUDGET: usize = 200_000;

impl Graph {
    /// `weight` times the derivative of `node` by its operand number `place`. With `guarded`, a zero weight
    /// wins over a derivative that is not finite, so that a branch that is not taken has no effect.
    fn chain(&self, node: Node, place: usize, weight: Node, guarded: bool) -> Node {
        let guard = |partial| self.binary(Binary::GuardedMul, weight, partial);
        let times = |partial| if guarded { guard(partial) } else { self.mul(weight, partial) };
        let pick = |condition, first: bool| {
            if first { self.select(condition, weight, ZERO) } else { self.select(condition, ZERO, weight) }
        };
        let inverse = |a| self.div(ONE, a);
        match self.op(node) {
            Op::Constant(_) | Op::Symbol | Op::Interval(..) | Op::Entry(..) => ZERO,
            // A step's results count as symbols here, and `calls` has the rest of the chain rule.
            Op::Pair(..) | Op::Call(..) | Op::Result(..) => ZERO,
            Op::Marked(..) => weight,
            Op::Select(condition, ..) => {
                if place == 0 {
                    ZERO
                } else {
                    pick(condition, place == 1)
                }
            }
            Op::Unary(op, a) => match op {
                Unary::Neg => self.neg(weight),
                Unary::Sin => times(self.unary(Unary::Cos, a)),
                Unary::Cos => self.neg(times(self.unary(Unary::Sin, a))),
                Unary::Asin => guard(inverse(self.sqrt(self.sub(ONE, self.mul(a, a))))),
                Unary::Acos => self.neg(guard(inverse(self.sqrt(self.sub(ONE, self.mul(a, a)))))),
                Unary::Atan => times(inverse(self.add(ONE, self.mul(a, a)))),
                Unary::Sinh => times(self.unary(Unary::Cosh, a)),
                Unary::Cosh => times(self.unary(Unary::Sinh, a)),
                Unary::Tanh => times(self.sub(ONE, self.mul(node, node))),
                Unary::Exp => times(node),
                Unary::Ln => times(inverse(a)),
                // A norm has the subgradient 0 at 0.
                Unary::Sqrt if self.is_nonnegative(a) => {
                    times(self.select(self.less(ZERO, a), self.scale(0.5, inverse(node)), ZERO))
                }
                Unary::Sqrt => guard(self.scale(0.5, inverse(node))),
                Unary::Abs => times(self.unary(Unary::Sign, a)),
                Unary::Sign | Unary::Floor | Unary::NonZero | Unary::Poison => ZERO,
            },
            Op::Binary(op, a, b) => match (op, place) {
                (Binary::Add, _) | (Binary::Sub, 0) => weight,
                (Binary::Sub, _) => self.neg(weight),
                (Binary::Mul, _) => times([b, a][place]),
                (Binary::GuardedMul, 0) => guard(b),
                (Binary::GuardedMul, _) => self.binary(Binary::GuardedMul, a, weight),
                (Binary::Div, 0) => times(inverse(b)),
                (Binary::Div, _) => self.neg(times(self.mul(node, inverse(b)))),
                (Binary::Pow, 0) => guard(self.mul(b, self.binary(Binary::Pow, a, self.sub(b, ONE)))),
                (Binary::Pow, _) => guard(self.binary(Binary::GuardedMul, node, self.unary(Unary::Ln, a))),
                (Binary::Atan2, _) => {
                    let scale = inverse(self.add(self.mul(a, a), self.mul(b, b)));
                    guard(self.mul([b, self.neg(a)][place], scale))
                }
                // At a tie the second operand counts, so that max(h, 0) is flat on an obstacle's boundary.
                (Binary::Min, _) => pick(self.less(a, b), place == 0),
                (Binary::Max, _) => pick(self.less(b, a), place == 0),
                (Binary::Less | Binary::LessEqual | Binary::Equal, _) => ZERO,
            },
        }
    }

    /// The nodes between `symbols` and `outputs`, operands first.
    fn active(&self, outputs: &[Node], symbols: &NodeMap<usize>, classes: u8) -> Vec<Node> {
        let mut active = FxHashSet::default();
        let mut nodes = self.reachable(outputs, |node| self.classes(node) & classes == 0);
        nodes.retain(|&node| {
            let depends = symbols.contains_key(&node) || self.op(node).operands().any(|a| active.contains(&a));
            depends && active.insert(node)
        });
        nodes
    }

    fn reverse(&self, outputs: &[Node], weights: &[Node], symbols: &NodeMap<usize>, classes: u8) -> Row {
        let nodes = self.active(outputs, symbols, classes);
        let mut terms: NodeMap<Vec<Node>> = nodes.iter().map(|&node| (node, Vec::new())).collect();
        for (output, &weight) in outputs.iter().zip(weights) {
            terms.entry(*output).and_modify(|terms| terms.push(weight));
        }
        let mut in_branch = FxHashSet::default();
        let mut gradient = Row::new();
        for &node in nodes.iter().rev() {
            let weight = self.sum(terms.remove(&node).unwrap_or_default());
            if weight == ZERO {
                continue;
            }
            if let Some(&column) = symbols.get(&node) {
                gradient.insert(column, weight);
            }
            let (op, guarded) = (self.op(node), in_branch.contains(&node));
            if guarded || matches!(op, Op::Select(..) | Op::Binary(Binary::GuardedMul, ..)) {
                in_branch.extend(op.operands());
            }
            let is_square = matches!(op, Op::Binary(Binary::Mul, a, b) if a == b);
            let weight = if is_square { self.scale(2.0, weight) } else { weight };
            for (place, operand) in op.operands().enumerate().skip(usize::from(is_square)) {
                if let Some(terms) = terms.get_mut(&operand) {
                    terms.push(self.chain(node, place, weight, guarded));
                }
            }
        }
        gradient
    }

    fn forward(&self, outputs: &[Node], symbols: &NodeMap<usize>, classes: u8) -> Matrix {
        let mut tangents: NodeMap<Vec<(usize, Node)>> = NodeMap::default();
        let mut stored = 0;
        for node in self.active(outputs, symbols, classes) {
            let mut row: Row = symbols.get(&node).map(|&column| (column, ONE)).into_iter().collect();
            let op = self.op(node);
            let is_square = matches!(op, Op::Binary(Binary::Mul, a, b) if a == b);
            for (place, operand) in op.operands().enumerate().skip(usize::from(is_square)) {
                for &(column, tangent) in tangents.get(&operand).into_iter().flatten() {
                    let tangent = if is_square { self.scale(2.0, tangent) } else { tangent };
                    self.accumulate(&mut row, column, self.chain(node, place, tangent, false));
                }
            }
            stored += row.len();
            if !self.allows(DERIVATIVE_ENTRIES, stored) {
                break;
            }
            tangents.insert(node, row.into_iter().collect());
        }
        let is_small =
            self.allows(GRAPH_NODES, outputs.iter().filter_map(|output| tangents.get(output)).map(Vec::len).sum());
        let row = |output| tangents.get(output).filter(|_| is_small).into_iter().flatten().copied().collect();
        outputs.iter().map(row).collect()
    }

    /// The nodes that depend on `symbols` and that `outputs` need, operands first.
    pub fn between(&self, outputs: &[Node], symbols: &[Node]) -> Vec<Node> {
        let (index, classes) = self.index(symbols);
        self.active(outputs, &index, classes)
    }

    fn index(&self, symbols: &[Node]) -> (NodeMap<usize>, u8) {
        let classes = symbols.iter().fold(0, |classes, &symbol| classes | self.classes(symbol));
        (symbols.iter().copied().zip(0..).collect(), classes)
    }

    fn external(&self, outputs: &[Node], symbols: &[Node]) -> Option<Matrix> {
        let result = self.differentiator.as_ref()?.jacobian(self, outputs, symbols);
        Some(result.unwrap_or_else(|error| {
            self.fail(error);
            vec![Row::new(); outputs.len()]
        }))
    }

    /// The gradient of Σ weight·output, with the weights and the results of calls held fixed.
    pub(super) fn direct_gradient(&self, outputs: &[Node], weights: &[Node], symbols: &[Node]) -> Vec<Node> {
        if let Some(jacobian) = self.external(outputs, symbols) {
            return self.transposed_times(&jacobian, weights, symbols.len());
        }
        let (index, classes) = self.index(symbols);
        let gradient = self.reverse(outputs, weights, &index, classes);
        (0..symbols.len()).map(|column| gradient.get(&column).copied().unwrap_or(ZERO)).collect()
    }

    /// The structural nonzeros of the Jacobian, by whichever mode takes fewer operations.
    pub(super) fn direct_jacobian(&self, outputs: &[Node], symbols: &[Node]) -> Matrix {
        if let Some(jacobian) = self.external(outputs, symbols) {
            return jacobian;
        }
        let (index, classes) = self.index(symbols);
        let by_rows = || outputs.iter().map(|&output| self.reverse(&[output], &[ONE], &index, classes)).collect();
        if outputs.len() * self.active(outputs, &index, classes).len() > REVERSE_BUDGET {
            return self.forward(outputs, &index, classes);
        }
        let cost = |matrix: &Matrix| self.operation_count(&super::linear::entries(matrix));
        [self.forward(outputs, &index, classes), by_rows()].into_iter().min_by_key(cost).unwrap_or_default()
    }

    /// The Hessian of Σ weight·output, in both triangles.
    pub(super) fn direct_hessian(&self, outputs: &[Node], weights: &[Node], symbols: &[Node]) -> Matrix {
        let curved = |(output, _): &(&Node, &Node)| self.degree(**output) > 1;
        let (outputs, weights): (Vec<Node>, Vec<Node>) = outputs.iter().zip(weights).filter(curved).unzip();
        super::linear::mirror_upper(self.direct_jacobian(&self.direct_gradient(&outputs, &weights, symbols), symbols))
    }
}
