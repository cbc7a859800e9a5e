//! Values and derivatives at one point, as numbers. The graph does not grow by it.

use super::{Binary, Graph, Node, NodeMap, Op, Unary, class};
use crate::runtime::integrate::implicit::Order;
use crate::runtime::scalar::Number;
use rustc_hash::FxHashMap;

/// The derivatives that one expansion may store. A denser problem is not worth the memory.
const MOST_ENTRIES: usize = 4_000_000;
/// The share of its terms that rounding may leave of a sum.
const NOISE: f64 = 1e-14;

type Slopes = [(usize, [f64; 2])];

/// A function at a point.
#[derive(Clone, Default)]
pub struct Expansion {
    pub value: f64,
    /// For each variable that it has, in order: the first derivative, and the second by the same variable.
    pub slopes: Vec<(usize, [f64; 2])>,
}

impl Graph {
    /// The value of every node that `roots` need. A symbol that is not `given` is NaN, and what is only rounding is
    /// zero.
    pub fn values(&self, roots: &[Node], given: &NodeMap<f64>) -> NodeMap<f64> {
        let (mut values, mut results) = (NodeMap::default(), NodeMap::<Vec<f64>>::default());
        for node in self.reachable(roots, |node| given.contains_key(&node)) {
            let value = match self.op(node) {
                _ if given.contains_key(&node) => given[&node],
                Op::Constant(bits) => f64::from_bits(bits),
                Op::Symbol | Op::Pair(..) => f64::NAN,
                Op::Call(step, order, list) => {
                    let arguments: Vec<f64> = self.entries_of(list).map(|argument| values[&argument]).collect();
                    results.insert(node, self.take_step(step, order, &arguments));
                    f64::NAN
                }
                Op::Result(index, call) => results[&call][index as usize],
                Op::Unary(op @ (Unary::Sin | Unary::Cos), a) => without_noise(op.apply(values[&a]), 1.0),
                Op::Unary(op, a) => op.apply(values[&a]),
                Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    let (a, b): (f64, f64) = (values[&a], values[&b]);
                    without_noise(op.apply(a, b), a.abs() + b.abs())
                }
                Op::Binary(op, a, b) => op.apply(values[&a], values[&b]),
                Op::Select(condition, a, b) => Number::select(values[&condition], values[&a], values[&b]),
                op @ (Op::Interval(_, a) | Op::Entry(.., a)) => self.tabulated(op, values[&a]),
                Op::Marked(_, a) => values[&a],
            };
            values.insert(node, value);
        }
        values
    }

    /// `roots` at the point `given`, by the variables that `columns` number. `None` if that takes too much memory.
    pub fn expand(&self, roots: &[Node], given: &NodeMap<f64>, columns: &NodeMap<usize>) -> Option<Vec<Expansion>> {
        let (values, mut rules, mut calls) = (self.values(roots, given), Rules::new(), NodeMap::default());
        let (mut slopes, mut stored) = (NodeMap::<Vec<(usize, [f64; 2])>>::default(), 0);
        for node in self.reachable(roots, |node| !self.varies(node)).into_iter().filter(|&node| self.varies(node)) {
            let of = |operand: Node| slopes.get(&operand).map_or(&[][..], Vec::as_slice);
            let own = match self.op(node) {
                Op::Constant(_) | Op::Symbol => columns.get(&node).map(|&j| (j, [1.0, 0.0])).into_iter().collect(),
                Op::Select(condition, a, b) => of(if values[&condition] != 0.0 { a } else { b }).to_vec(),
                Op::Interval(..) | Op::Entry(..) | Op::Pair(..) => Vec::new(),
                Op::Call(..) => {
                    calls.insert(node, self.expand_call(node, &values, of));
                    Vec::new()
                }
                Op::Result(index, call) => calls[&call][index as usize].clone(),
                Op::Marked(_, a) => of(a).to_vec(),
                op @ Op::Unary(_, a) => chain(rules.partials(op, [values[&a], 0.0]), of(a), &[]),
                op @ Op::Binary(_, a, b) => chain(rules.partials(op, [values[&a], values[&b]]), of(a), of(b)),
            };
            stored += own.len();
            if stored > MOST_ENTRIES {
                return None;
            }
            slopes.insert(node, own);
        }
        let of_root = |root| Expansion { value: values[root], slopes: slopes.get(root).cloned().unwrap_or_default() };
        Some(roots.iter().map(of_root).collect())
    }

    /// The slopes of each value of an implicit step. Only its integral, which is a cost, is worth second derivatives.
    fn expand_call<'a>(
        &self,
        call: Node,
        values: &NodeMap<f64>,
        of: impl Fn(Node) -> &'a Slopes,
    ) -> Vec<Vec<(usize, [f64; 2])>> {
        let (id, _, arguments) = self.parts_of(call);
        let step = self.step(id);
        let ([rows, columns], variables) = (step.scheme.of_step(), step.variables(&arguments));
        let (order, weights) = if step.scheme.integrals > 0 { (Order::Hessian, rows) } else { (Order::Jacobian, 0) };
        let weights = (0..weights).map(|row| f64::from(row == step.scheme.states));
        let numbers: Vec<f64> = weights.chain(arguments.iter().map(|argument| values[argument])).collect();
        let results = self.take_step(id, order, &numbers);
        let mut diagonal = vec![0.0; columns];
        step.upper_hessian_in(&results).filter(|(i, j, _)| i == j).for_each(|(i, _, entry)| diagonal[i] = entry);
        let of_row = |row: usize| {
            let add = |sum: Vec<_>, j: usize| {
                let second = if row == step.scheme.states { diagonal[j] } else { 0.0 };
                chain([1.0, results[rows + row * columns + j], 0.0, 0.0, second], &sum, of(variables[j]))
            };
            (0..columns).fold(Vec::new(), add)
        };
        (0..rows).map(of_row).collect()
    }
}

/// `value`, unless rounding in terms of this `size` explains it. A slope of 10⁻¹⁶ would look like a unit of 10¹⁶.
fn without_noise(value: f64, size: f64) -> f64 {
    if value.abs() < NOISE * size { 0.0 } else { value }
}

/// The slopes of an operation from its partial derivatives and from those of its operands.
fn chain(
    [by_a, by_b, by_aa, by_ab, by_bb]: [f64; 5],
    a: &[(usize, [f64; 2])],
    b: &[(usize, [f64; 2])],
) -> Vec<(usize, [f64; 2])> {
    let (mut a, mut b, mut out) = (a.iter().peekable(), b.iter().peekable(), Vec::new());
    while let Some(column) = [a.peek(), b.peek()].into_iter().flatten().map(|entry| entry.0).min() {
        let [[a1, a2], [b1, b2]] = [&mut a, &mut b]
            .map(|entries| entries.next_if(|entry| entry.0 == column).map_or([0.0; 2], |entry| entry.1));
        let sum = |terms: &[(f64, f64)]| {
            let terms = terms.iter().map(|&(own, partial)| own.guarded_mul(partial));
            without_noise(terms.clone().sum(), terms.map(f64::abs).sum())
        };
        let second = sum(&[(a2, by_a), (b2, by_b), (a1 * a1, by_aa), (2.0 * a1 * b1, by_ab), (b1 * b1, by_bb)]);
        out.push((column, [sum(&[(a1, by_a), (b1, by_b)]), second]));
    }
    out
}

/// Each operation's partial derivatives, by the symbolic rules, in a small graph of their own.
struct Rules {
    graph: Graph,
    operands: [Node; 2],
    known: FxHashMap<Node, [Node; 5]>,
}

impl Rules {
    fn new() -> Self {
        let graph = Graph::new(None);
        Self { operands: [(); 2].map(|()| graph.symbol(class::INPUT)), graph, known: FxHashMap::default() }
    }

    /// By a, by b, and then by aa, ab and bb.
    fn partials(&mut self, op: Op, [x, y]: [f64; 2]) -> [f64; 5] {
        let (graph, operands @ [a, b]) = (&self.graph, self.operands);
        let result = match op {
            // Nearly all operations are these.
            Op::Binary(Binary::Add, ..) => return [1.0, 1.0, 0.0, 0.0, 0.0],
            Op::Binary(Binary::Sub, ..) => return [1.0, -1.0, 0.0, 0.0, 0.0],
            Op::Binary(Binary::Mul, ..) => return [y, x, 0.0, 1.0, 0.0],
            Op::Binary(op, ..) => graph.binary(op, a, b),
            Op::Unary(op, _) => graph.unary(op, a),
            _ => return [0.0; 5],
        };
        let partials = self.known.entry(result).or_insert_with(|| {
            let first = graph.gradient(result, &operands);
            let [of_a, of_b] = [0, 1].map(|i| graph.gradient(first[i], &operands));
            [first[0], first[1], of_a[0], of_a[1], of_b[1]]
        });
        let values = graph.values(partials, &[(a, x), (b, y)].into_iter().collect());
        partials.map(|partial| values[&partial])
    }
}
