//! Where a NaN can begin, in the spec's own words.

use super::{Binary, Graph, Node, NodeMap, ONE, Op, Unary, ZERO};
use std::sync::Arc;

/// The operations that one search tests, which bounds the code that a message is worth.
const MOST_SUSPECTS: usize = 1000;

impl Graph {
    /// The operation, if `node` is one or its negative, that can make NaN of finite numbers.
    fn risky(&self, node: Node) -> Option<Node> {
        let is_risky = match self.op(node) {
            Op::Unary(Unary::Neg, inner) => return self.risky(inner),
            Op::Unary(Unary::Sqrt | Unary::Ln, a) | Op::Binary(Binary::Pow, a, _) => !self.is_nonnegative(a),
            Op::Unary(Unary::Asin | Unary::Acos, _) | Op::Result(..) => true,
            Op::Binary(Binary::Div, a, _) => self.value(a).is_none(),
            Op::Select(_, refusal, _) => self.value(refusal).is_some_and(f64::is_nan),
            _ => false,
        };
        is_risky.then_some(node)
    }

    /// Remembers how the spec writes those of `nodes` at which a NaN can begin. The first text for a node counts.
    pub fn note_origin(&self, nodes: &[Node], text: impl Fn() -> String) {
        self.note_failure(nodes, || format!("`{}` is not a number (NaN)", text()));
    }

    /// The same with all the words that say what a NaN there means.
    pub fn note_failure(&self, nodes: &[Node], text: impl Fn() -> String) {
        let mut shared: Option<Arc<str>> = None;
        for node in nodes.iter().filter_map(|&node| self.risky(node)) {
            let text = || shared.get_or_insert_with(|| text().into()).clone();
            self.store.borrow_mut().origins.entry(node).or_insert_with(text);
        }
    }

    fn origin(&self, node: Node) -> Option<Arc<str>> {
        self.store.borrow().origins.get(&node).cloned()
    }

    /// Passes a node's text on to what a substitution has made of it.
    pub(super) fn carry_origin(&self, from: Node, to: Node) {
        if let Some((text, to)) = self.origin(from).zip(self.risky(to)) {
            self.store.borrow_mut().origins.entry(to).or_insert(text);
        }
    }

    /// An expression for where a NaN in `roots` began: a place in `texts`, counted from 1, or else 0.
    pub fn first_undefined(&self, roots: &[Node], texts: &mut Vec<String>) -> Node {
        let nodes = self.reachable(roots, |_| false);
        let suspects: Vec<_> = nodes.iter().filter_map(|&node| Some((node, self.origin(node)?))).collect();
        if suspects.is_empty() {
            return ZERO;
        }
        let is_used = self.branches_taken(roots, &nodes, |_| true);
        // Operands come first, so the first NaN that is used has passed through no other suspect.
        suspects.into_iter().take(MOST_SUSPECTS).rev().fold(ZERO, |later, (node, text)| {
            let place = texts.iter().position(|known| *known == *text).unwrap_or_else(|| {
                texts.push(text.to_string());
                texts.len() - 1
            });
            let number = self.select(is_used[&node], self.constant(place as f64 + 1.0), later);
            self.select(self.unary(Unary::Poison, node), number, later)
        })
    }

    /// For each of the `nodes` that `roots` need: 0 if only branches that are not taken use it, and otherwise 1.
    /// Both branches count as taken under a condition that is not `known`.
    pub fn branches_taken(&self, roots: &[Node], nodes: &[Node], known: impl Fn(Node) -> bool) -> NodeMap<Node> {
        let mut is_used: NodeMap<Node> = roots.iter().map(|&root| (root, ONE)).collect();
        for &node in nodes.iter().rev() {
            let (op, own) = (self.op(node), is_used[&node]);
            for (place, operand) in op.operands().enumerate() {
                let here = match (op, place) {
                    (Op::Select(condition, ..), 1) if known(condition) => self.select(condition, own, ZERO),
                    (Op::Select(condition, ..), 2) if known(condition) => self.select(condition, ZERO, own),
                    _ => own,
                };
                let either = |before: &mut Node| *before = self.select(*before, ONE, here);
                is_used.entry(operand).and_modify(either).or_insert(here);
            }
        }
        is_used
    }
}
