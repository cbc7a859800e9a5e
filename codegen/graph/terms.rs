//! An expression as a weighted sum of terms, with weights that depend on no variable.

use super::{Binary, Graph, Node, NodeMap, Op, Unary, ZERO};
use std::collections::BTreeSet;

impl Graph {
    /// The operands that `node` is a weighted sum of. There are none if it is a term.
    fn addends(&self, node: Node) -> Vec<Node> {
        match self.op(node) {
            _ if !self.varies(node) => vec![],
            Op::Unary(Unary::Neg, a) => vec![a],
            Op::Binary(Binary::Add | Binary::Sub, a, b) => vec![a, b],
            Op::Binary(Binary::Mul, a, b) if !self.varies(a) => vec![b],
            Op::Binary(Binary::Mul | Binary::Div, a, b) if !self.varies(b) => vec![a],
            Op::Select(condition, a, b) if !self.varies(condition) => vec![a, b],
            _ => vec![],
        }
    }

    /// The sums in `roots` and their terms, operands first.
    fn sums_and_terms(&self, roots: &[Node]) -> BTreeSet<Node> {
        let (mut seen, mut pending) = (BTreeSet::new(), roots.to_vec());
        while let Some(node) = pending.pop() {
            if seen.insert(node) {
                pending.extend(self.addends(node));
            }
        }
        seen
    }

    /// The terms of `roots`. A part without variables counts as one.
    pub fn terms(&self, roots: &[Node]) -> Vec<Node> {
        self.sums_and_terms(roots).into_iter().filter(|&node| self.addends(node).is_empty()).collect()
    }

    /// `roots` with each term replaced. The same expression inside a weight or another term stays.
    pub fn map_terms(&self, roots: &[Node], replace: impl Fn(Node) -> Node) -> Vec<Node> {
        let mut new = NodeMap::<Node>::default();
        for node in self.sums_and_terms(roots) {
            let addends = self.addends(node);
            let of = |operand: Node| if addends.contains(&operand) { new[&operand] } else { operand };
            let image = match self.op(node) {
                _ if addends.is_empty() => replace(node),
                _ if addends.iter().all(|&addend| of(addend) == addend) => node,
                // Even under an infinite weight.
                _ if addends.iter().all(|&addend| of(addend) == ZERO) => ZERO,
                Op::Select(condition, a, b) => self.select(condition, new[&a], new[&b]),
                _ => self.rebuild(node, of),
            };
            new.insert(node, image);
        }
        roots.iter().map(|root| new[root]).collect()
    }
}
