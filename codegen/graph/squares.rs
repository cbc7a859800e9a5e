//! Sums of squares, whose Hessian Gauss-Newton finds from first derivatives.

use super::linear::Matrix;
use super::{Binary, Graph, Node, NodeMap, ONE, Op, ZERO};

impl Graph {
    /// What `term` is the square of.
    pub fn squared(&self, term: Node) -> Option<Node> {
        if let Op::Binary(Binary::Mul, a, b) = self.op(term) { (a == b).then_some(a) } else { None }
    }

    /// The Hessian of `cost` if all that it squares were linear. Its other terms keep their own.
    pub fn gauss_newton(&self, cost: Node, symbols: &[Node]) -> Matrix {
        let residual = |term: Node| Some((term, self.squared(term).filter(|&residual| self.degree(residual) > 1)?));
        let (squares, residuals): (Vec<Node>, Vec<Node>) = self.terms(&[cost]).into_iter().filter_map(residual).unzip();
        let stand_ins = self.arguments(squares.len());
        let known: NodeMap<Node> = squares.into_iter().zip(stand_ins.iter().copied()).collect();
        let rest = self.map_terms(&[cost], |term| if known.contains_key(&term) { ZERO } else { term });
        let sum = self.map_terms(&[cost], |term| known.get(&term).copied().unwrap_or(ZERO))[0];
        let weights: Vec<Node> = self.gradient(sum, &stand_ins).into_iter().map(|own| self.scale(2.0, own)).collect();
        let mut hessian = self.hessian(&rest, &[ONE], symbols);
        self.add_block(
            &mut hessian,
            0,
            &self.weighted_gram(&self.jacobian(&residuals, symbols), &weights, symbols.len()),
        );
        hessian
    }
}
