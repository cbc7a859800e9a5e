//! Interval arithmetic: what an expression can be while its variables stay inside their bounds.

use super::{Binary, Graph, Node, NodeMap, Op, Unary};

type Range = [f64; 2];

const ANY: Range = [f64::NEG_INFINITY, f64::INFINITY];

fn hull(values: impl IntoIterator<Item = f64>) -> Range {
    values.into_iter().fold([ANY[1], ANY[0]], |[low, high], value| [low.min(value), high.max(value)])
}

fn product(a: Range, b: Range) -> Range {
    // Zero times an open end is zero.
    hull(a.into_iter().flat_map(|a| b.map(|b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })))
}

impl Graph {
    /// A number that each of `roots` cannot be below. `given` has the parameters.
    pub fn least_values(&self, roots: &[Node], given: &NodeMap<f64>, bounds: &NodeMap<Range>) -> Vec<f64> {
        let (values, mut ranges) = (self.values(roots, given), NodeMap::<Range>::default());
        for node in self.reachable(roots, |node| !self.varies(node)) {
            let [low, high] = match self.op(node) {
                _ if !self.varies(node) => [values[&node]; 2],
                Op::Symbol => bounds.get(&node).copied().unwrap_or(ANY),
                Op::Marked(_, a) => ranges[&a],
                Op::Select(_, a, b) => hull(ranges[&a].into_iter().chain(ranges[&b])),
                Op::Entry(table, ..) => hull(self.table(table).values.iter().copied()),
                Op::Unary(op, a) => of_unary(op, ranges[&a]),
                Op::Binary(op, a, b) => of_binary(op, ranges[&a], ranges[&b]),
                _ => ANY,
            };
            let least = if self.is_nonnegative(node) { 0.0 } else { ANY[0] };
            ranges.insert(node, [low.max(least), high.min(ANY[1])]);
        }
        roots.iter().map(|root| ranges[root][0]).collect()
    }
}

fn of_unary(op: Unary, range @ [low, high]: Range) -> Range {
    match op {
        Unary::Neg => [-high, -low],
        Unary::Sin | Unary::Cos => [-1.0, 1.0],
        Unary::Poison => [0.0; 2],
        Unary::Abs | Unary::Cosh => hull([low, high, 0f64.max(low).min(high)].map(|x| op.apply(x))),
        Unary::Acos | Unary::NonZero => [0.0, ANY[1]],
        // The others never fall.
        _ => range.map(|end| op.apply(end)),
    }
}

fn of_binary(op: Binary, a: Range, b: Range) -> Range {
    match op {
        Binary::Add | Binary::Min | Binary::Max => [0, 1].map(|end| op.apply(a[end], b[end])),
        Binary::Sub => [a[0] - b[1], a[1] - b[0]],
        Binary::Mul | Binary::GuardedMul => product(a, b),
        Binary::Div if b[0] >= 0.0 || b[1] < 0.0 => product(a, b.map(f64::recip)),
        Binary::Pow if a[0] >= 0.0 => hull(a.into_iter().flat_map(|base| b.map(|exponent| base.powf(exponent)))),
        Binary::Less | Binary::LessEqual | Binary::Equal => [0.0, 1.0],
        _ => ANY,
    }
}
