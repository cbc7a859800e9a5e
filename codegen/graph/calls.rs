//! Derivatives of whole expressions. Either differentiator takes the results of an implicit step for symbols, and the
//! chain rule through the step is applied here.

use super::linear::{self, Matrix};
use super::{Graph, Node, ONE, Op, ZERO};
use crate::error::Error;
use crate::runtime::integrate::implicit::Order;
use std::collections::BTreeMap;

/// The results of one call that some expressions use.
struct Used {
    call: Node,
    /// Each one's number, and its place behind the symbols.
    results: Vec<(usize, usize)>,
}

/// Symbols with the results behind them that depend on them.
struct Extended {
    symbols: Vec<Node>,
    calls: Vec<Used>,
}

impl Graph {
    /// `None` if no result depends on `symbols`.
    fn extend(&self, outputs: &[Node], symbols: &[Node]) -> Option<Extended> {
        if self.store.borrow().steps.is_empty() {
            return None;
        }
        let (mut all, mut calls) = (symbols.to_vec(), BTreeMap::<Node, Vec<(usize, usize)>>::new());
        for node in self.between(outputs, symbols) {
            let Op::Result(index, call) = self.op(node) else { continue };
            if !matches!(self.op(call), Op::Call(_, Order::Values, _)) {
                self.fail(Error::new("an implicit step has no derivatives beyond its Hessian"));
            }
            calls.entry(call).or_default().push((index as usize, all.len()));
            all.push(node);
        }
        let calls: Vec<Used> = calls.into_iter().map(|(call, results)| Used { call, results }).collect();
        (!calls.is_empty() && !self.has_failed()).then_some(Extended { symbols: all, calls })
    }

    /// The Jacobian of the extended symbols by the first `count` of them.
    fn lift(&self, Extended { symbols, calls }: &Extended, count: usize) -> Matrix {
        let mut lift: Matrix =
            (0..symbols.len()).map(|i| (i < count).then_some((i, ONE)).into_iter().collect()).collect();
        for Used { call, results } in calls {
            let (own, arguments) = self.call_jacobian(*call);
            let whole = self.product(&own, &self.jacobian(&arguments, &symbols[..count]));
            results.iter().for_each(|&(index, place)| lift[place].clone_from(&whole[index]));
        }
        lift
    }

    /// The gradient of Σ weight·output, with the weights held fixed.
    pub fn weighted_gradient(&self, outputs: &[Node], weights: &[Node], symbols: &[Node]) -> Vec<Node> {
        let Some(extended) = self.extend(outputs, symbols) else {
            return self.direct_gradient(outputs, weights, symbols);
        };
        let gradient = self.direct_gradient(outputs, weights, &extended.symbols);
        self.transposed_times(&self.lift(&extended, symbols.len()), &gradient, symbols.len())
    }

    pub fn gradient(&self, output: Node, symbols: &[Node]) -> Vec<Node> {
        self.weighted_gradient(&[output], &[ONE], symbols)
    }

    /// The structural nonzeros of the Jacobian.
    pub fn jacobian(&self, outputs: &[Node], symbols: &[Node]) -> Matrix {
        let Some(extended) = self.extend(outputs, symbols) else { return self.direct_jacobian(outputs, symbols) };
        self.product(&self.direct_jacobian(outputs, &extended.symbols), &self.lift(&extended, symbols.len()))
    }

    /// The Hessian of Σ weight·output, in both triangles. The weights must not depend on `symbols`.
    pub fn hessian(&self, outputs: &[Node], weights: &[Node], symbols: &[Node]) -> Matrix {
        let Some(extended) = self.extend(outputs, symbols) else {
            return self.direct_hessian(outputs, weights, symbols);
        };
        let (count, direct) = (symbols.len(), self.direct_hessian(outputs, weights, &extended.symbols));
        let mut hessian = self.congruence(&direct, &self.lift(&extended, count), count);
        let gradient = self.direct_gradient(outputs, weights, &extended.symbols);
        for Used { call, results } in &extended.calls {
            let (own, arguments) = self.call_jacobian(*call);
            let mut weights = vec![ZERO; own.len()];
            results.iter().for_each(|&(index, place)| weights[index] = gradient[place]);
            let through =
                self.congruence(&self.call_hessian(*call, &weights), &self.jacobian(&arguments, symbols), count);
            self.add_block(&mut hessian, 0, &through);
            // These weights may depend on the symbols, so they multiply only after the differentiation.
            let of_arguments = self.transposed_times(&own, &weights, arguments.len());
            for (&argument, weight) in arguments.iter().zip(of_arguments).filter(|pair| self.degree(*pair.0) > 1) {
                let curvature = self.hessian(&[argument], &[ONE], symbols);
                self.add_block(&mut hessian, 0, &linear::map(&curvature, |entry| self.mul(weight, entry)));
            }
        }
        hessian
    }
}
