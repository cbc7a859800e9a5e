//! Constructors that simplify as they build. Signs move outwards and constants to the left, so that equal
//! expressions meet.

use super::{Binary, Graph, Node, ONE, Op, Unary, ZERO, class};

/// Terms that are added in a chain, and so fuse with their products, before chains are joined as a tree.
const CHAIN: usize = 8;

impl Graph {
    fn negated(&self, node: Node) -> Option<Node> {
        if let Op::Unary(Unary::Neg, inner) = self.op(node) { Some(inner) } else { None }
    }

    /// A node as a constant times the rest.
    pub(super) fn scaled(&self, node: Node) -> Option<(f64, Node)> {
        let Op::Binary(Binary::Mul, a, b) = self.op(node) else { return None };
        Some((self.value(a)?, b))
    }

    pub fn unary(&self, op: Unary, a: Node) -> Node {
        if let Some(value) = self.value(a) {
            return self.constant(op.apply(value));
        }
        match (op, self.negated(a), self.op(a)) {
            (Unary::Neg, Some(inner), _) => inner,
            (Unary::Sin, Some(inner), _) => self.neg(self.unary(op, inner)),
            (Unary::Cos | Unary::Abs | Unary::NonZero, Some(inner), _) => self.unary(op, inner),
            (Unary::Abs, ..) if self.is_nonnegative(a) => a,
            // The sine and cosine of an arc tangent are algebraic.
            (Unary::Sin | Unary::Cos, _, Op::Unary(Unary::Atan, tangent)) => {
                let cos = self.div(ONE, self.sqrt(self.add(ONE, self.mul(tangent, tangent))));
                if op == Unary::Sin { self.mul(tangent, cos) } else { cos }
            }
            _ => self.intern(Op::Unary(op, a)),
        }
    }

    pub fn binary(&self, op: Binary, a: Node, b: Node) -> Node {
        let (left, right) = (self.value(a), self.value(b));
        if let (Some(a), Some(b)) = (left, right) {
            return self.constant(op.apply(a, b));
        }
        match op {
            Binary::Add => self.add(a, b),
            Binary::Sub => self.sub(a, b),
            Binary::Mul => self.mul(a, b),
            Binary::Div => self.div(a, b),
            Binary::Pow => self.pow(a, b),
            Binary::GuardedMul if left.is_some() || right.is_some_and(f64::is_finite) => self.mul(a, b),
            Binary::Min | Binary::Max if a == b => a,
            // As the second operand, a constant needs no test for NaN.
            Binary::Min | Binary::Max if left.is_some() => self.intern(Op::Binary(op, b, a)),
            _ => self.intern(Op::Binary(op, a, b)),
        }
    }

    pub fn select(&self, condition: Node, yes: Node, no: Node) -> Node {
        match self.value(condition) {
            Some(value) => {
                if value != 0.0 {
                    yes
                } else {
                    no
                }
            }
            None if yes == no => yes,
            None => self.intern(Op::Select(condition, yes, no)),
        }
    }

    pub fn neg(&self, a: Node) -> Node {
        self.unary(Unary::Neg, a)
    }

    pub fn sqrt(&self, a: Node) -> Node {
        self.unary(Unary::Sqrt, a)
    }

    pub fn min(&self, a: Node, b: Node) -> Node {
        self.binary(Binary::Min, a, b)
    }

    pub fn max(&self, a: Node, b: Node) -> Node {
        self.binary(Binary::Max, a, b)
    }

    pub fn less(&self, a: Node, b: Node) -> Node {
        self.binary(Binary::Less, a, b)
    }

    pub fn add(&self, a: Node, b: Node) -> Node {
        match (self.value(a), self.value(b), self.negated(a), self.negated(b)) {
            (Some(a), Some(b), ..) => self.constant(a + b),
            _ if a == ZERO => b,
            _ if b == ZERO => a,
            (_, _, Some(a), Some(b)) => self.neg(self.add(a, b)),
            (_, _, Some(a), _) => self.sub(b, a),
            (_, _, _, Some(b)) => self.sub(a, b),
            _ => self.intern(Op::Binary(Binary::Add, a.min(b), a.max(b))),
        }
    }

    pub fn sub(&self, a: Node, b: Node) -> Node {
        match (self.value(a), self.value(b), self.negated(a), self.negated(b)) {
            (Some(a), Some(b), ..) => self.constant(a - b),
            _ if a == b => ZERO,
            _ if b == ZERO => a,
            _ if a == ZERO => self.neg(b),
            (_, _, _, Some(b)) => self.add(a, b),
            (_, _, Some(a), _) => self.neg(self.add(a, b)),
            _ => self.intern(Op::Binary(Binary::Sub, a, b)),
        }
    }

    pub fn mul(&self, a: Node, b: Node) -> Node {
        match (self.value(a), self.value(b), self.negated(a), self.negated(b)) {
            (Some(a), Some(b), ..) => self.constant(a * b),
            _ if [a, b].iter().any(|&factor| factor == ZERO || Some(factor) == self.trace) => self.vanished(a, b),
            (None, Some(_), ..) => self.mul(b, a),
            _ if a == ONE => b,
            (Some(factor), ..) if factor < 0.0 => self.neg(self.mul(self.constant(-factor), b)),
            (_, _, Some(a), _) => self.neg(self.mul(a, b)),
            (_, _, _, Some(b)) => self.neg(self.mul(a, b)),
            (Some(factor), ..) => match self.scaled(b) {
                Some((inner, rest)) if (factor * inner).is_normal() => self.mul(self.constant(factor * inner), rest),
                _ => self.intern(Op::Binary(Binary::Mul, a, b)),
            },
            _ => match self.op(a) {
                Op::Unary(Unary::Sqrt, square) if a == b && self.is_nonnegative(square) => square,
                Op::Unary(Unary::Abs, inner) if a == b => self.mul(inner, inner),
                _ => self.intern(Op::Binary(Binary::Mul, a.min(b), a.max(b))),
            },
        }
    }

    /// A product with a factor that is zero.
    fn vanished(&self, a: Node, b: Node) -> Node {
        let had_input = |&trace: &Node| (self.classes(a) | self.classes(b)) & (class::INPUT | self.classes(trace)) != 0;
        self.trace.filter(had_input).unwrap_or(ZERO)
    }

    pub fn div(&self, a: Node, b: Node) -> Node {
        match (self.value(a), self.value(b), self.negated(a), self.negated(b)) {
            (Some(a), Some(b), ..) => self.constant(a / b),
            _ if a == ZERO => ZERO,
            (_, Some(divisor), ..) if (1.0 / divisor).is_normal() => self.mul(self.constant(1.0 / divisor), a),
            (_, _, Some(a), _) => self.neg(self.div(a, b)),
            (_, _, _, Some(b)) => self.neg(self.div(a, b)),
            // A divisor that only parameters decide is inverted once for each solve.
            _ if self.varies(a) && self.classes(b) == class::PARAMETER => self.mul(a, self.div(ONE, b)),
            _ => self.intern(Op::Binary(Binary::Div, a, b)),
        }
    }

    fn pow(&self, base: Node, exponent: Node) -> Node {
        match self.value(exponent) {
            Some(0.0) => ONE,
            Some(1.0) => base,
            Some(0.5) => self.sqrt(base),
            Some(n) if n.fract() == 0.0 && (-64.0..0.0).contains(&n) => {
                self.div(ONE, self.pow(base, self.constant(-n)))
            }
            Some(n) if n.fract() == 0.0 && (2.0..=64.0).contains(&n) => {
                let even = self.pow(self.mul(base, base), self.constant((n / 2.0).floor()));
                if n % 2.0 == 1.0 { self.mul(even, base) } else { even }
            }
            _ => self.intern(Op::Binary(Binary::Pow, base, exponent)),
        }
    }

    pub fn scale(&self, factor: f64, a: Node) -> Node {
        self.mul(self.constant(factor), a)
    }

    /// A sum in short chains joined as a tree, which keeps latency and rounding low.
    pub fn sum(&self, terms: impl IntoIterator<Item = Node>) -> Node {
        let terms: Vec<Node> = terms.into_iter().filter(|&term| term != ZERO).collect();
        let chain = |terms: &[Node]| terms.iter().fold(ZERO, |total, &term| self.add(total, term));
        let mut level: Vec<Node> = terms.chunks(CHAIN).map(chain).collect();
        while level.len() > 1 {
            level = level.chunks(2).map(chain).collect();
        }
        level.first().copied().unwrap_or(ZERO)
    }

    pub fn dot(&self, a: &[Node], b: &[Node]) -> Node {
        self.sum(a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)))
    }

    /// `op` on each pair of entries.
    pub fn zip(&self, op: Binary, a: &[Node], b: &[Node]) -> Vec<Node> {
        a.iter().zip(b).map(|(&a, &b)| self.binary(op, a, b)).collect()
    }
}
