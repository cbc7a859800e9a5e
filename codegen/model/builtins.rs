//! The functions of the language.

use super::evaluate::Scope;
use super::tensor::Tensor;
use super::{composed, piecewise};
use crate::error::{Error, Result};
use crate::graph::{Binary, Graph, Node, ONE, Unary, ZERO, class};
use crate::limits;
use crate::spec::syntax::{Form, Operator, Precedence, Syntax};

const BY_ELEMENT: [(&str, Unary); 12] = [
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("exp", Unary::Exp),
    ("log", Unary::Ln),
    ("sqrt", Unary::Sqrt),
    ("abs", Unary::Abs),
];

type Composition = fn(&Graph, Node) -> Node;

const COMPOSED: [(&str, Composition); 7] = [
    ("asinh", composed::asinh),
    ("acosh", composed::acosh),
    ("atanh", composed::atanh),
    ("log1p", composed::log1p),
    ("expm1", composed::expm1),
    ("floor", composed::floor),
    ("ceil", composed::ceil),
];

/// The other functions, as they are called.
const OTHERS: &[&str] = &[
    "tan(x)",
    "sign(x)",
    "clamp(x, lo, hi)",
    "hypot(a, b)",
    "softplus(x)",
    "wrap(angle)",
    "huber(x, d)",
    "atan2(y, x)",
    "fmod(a, b)",
    "min(a, b)",
    "max(a, b)",
    "if(a < b, then, else)",
    "sum(v)",
    "dot(a, b)",
    "sumsq(v)",
    "norm(v)",
    "norm1(v)",
    "norm0(v)",
    "quad(x, Q)",
    "diag(v)",
    "transpose(A)",
    "vec(A)",
    "eye(n)",
    "solve(A, b)",
    "inv(A)",
    "det(A)",
    "cross(a, b)",
    "qmul(p, q)",
    "qrotate(q, v)",
    "interp(x, xs, ys)` or `interp(x, y, xs, ys, Z)",
    "spline(x, xs, ys)` or `spline(x, y, xs, ys, Z)",
    "prev(u)",
    "first(x)",
];

fn name_of(usage: &str) -> &str {
    usage.split('(').next().unwrap_or(usage)
}

fn builtins() -> impl Iterator<Item = &'static str> {
    let of_one_value = BY_ELEMENT.iter().map(|(name, _)| *name).chain(COMPOSED.iter().map(|(name, _)| *name));
    of_one_value.chain(OTHERS.iter().map(|usage| name_of(usage)))
}

/// How a function of the language is called.
pub fn usage(name: &str) -> Option<String> {
    let written = OTHERS.iter().find(|usage| name_of(usage) == name).map(|usage| (*usage).to_owned());
    written.or_else(|| builtins().any(|known| known == name).then(|| format!("{name}(x)")))
}

impl Scope {
    pub fn call(&mut self, call: &Syntax, name: &str, arguments: &[Syntax]) -> Result<Tensor> {
        if let Some(function) = self.function(name) {
            return self.call_function(&function, arguments);
        }
        match (name, arguments) {
            ("first", [_]) if self.timeline.is_none() => Err(self.needs_horizon(name)),
            ("prev", [input]) => self.previous_value(input),
            ("first", [inner]) => {
                let value = self.evaluate(inner)?;
                Ok(Tensor::new(value.rows, value.columns, self.at_first_node(&value.nodes)?))
            }
            ("eye", [size]) => {
                let size = self.integer(size)?.max(0) as usize;
                Tensor::from_fn(size, size, |i, j| if i == j { ONE } else { ZERO })
            }
            ("if", [condition, yes, no]) => {
                let [condition, poison] = self.condition(condition)?;
                // A branch that constants rule out need not even be valid, as with an index at the edge.
                let chosen = if let [known @ (ZERO | ONE)] = condition.nodes[..] {
                    self.evaluate(if known == ONE { yes } else { no })?
                } else {
                    let parts = [&condition, &self.evaluate(yes)?, &self.evaluate(no)?];
                    Tensor::broadcast(parts, |[condition, yes, no]| self.graph.select(condition, yes, no))?
                };
                Tensor::broadcast([&chosen, &poison], |[chosen, poison]| self.graph.add(chosen, poison))
            }
            ("if", _) => Err(self.misuse(name)),
            _ => {
                let values = arguments.iter().map(|argument| self.evaluate(argument)).collect::<Result<Vec<_>>>()?;
                self.spend(values.iter().map(Tensor::len).sum())?;
                if matches!((name, values.len()), ("interp" | "spline", 3 | 5)) {
                    return self.interpolate(name == "spline", arguments, &values);
                }
                self.algebra(call, name, &values)?.map_or_else(|| self.apply(name, &values), Ok)
            }
        }
    }

    fn apply(&self, name: &str, values: &[Tensor]) -> Result<Tensor> {
        let graph = &self.graph;
        let total = |value: &Tensor, op| graph.sum(value.nodes.iter().map(|&node| graph.unary(op, node)));
        let is_above = |a: &Tensor, b: &Tensor| {
            Tensor::broadcast([a, b], |[a, b]| graph.less(b, a)).map(|tests| tests.nodes.contains(&ONE))
        };
        let extreme = if name == "min" { Binary::Min } else { Binary::Max };
        let by_element = BY_ELEMENT.iter().find(|(known, _)| *known == name);
        if let (Some((_, op)), [x]) = (by_element, values) {
            return Ok(x.map(|node| graph.unary(*op, node)));
        }
        if let (Some((_, compose)), [x]) = (COMPOSED.iter().find(|(known, _)| *known == name), values) {
            return Ok(x.map(|node| compose(graph, node)));
        }
        Ok(match (name, values) {
            ("fmod", [_, b]) if b.nodes.contains(&ZERO) => return Err(Error::new("this divides by zero")),
            ("fmod", [a, b]) => Tensor::broadcast([a, b], |both| composed::fmod(graph, both))?,
            ("tan", [x]) => x.map(|node| graph.div(graph.unary(Unary::Sin, node), graph.unary(Unary::Cos, node))),
            ("atan2", [y, x]) => Tensor::broadcast([y, x], |[y, x]| graph.binary(Binary::Atan2, y, x))?,
            ("sign", [x]) => x.map(|node| piecewise::sign(graph, node)),
            ("softplus", [x]) => x.map(|node| piecewise::softplus(graph, node)),
            ("wrap", [x]) => x.map(|node| piecewise::wrap(graph, node)),
            ("hypot", [a, b]) => Tensor::broadcast([a, b], |sides| graph.sqrt(graph.dot(&sides, &sides)))?,
            ("clamp", [_, lower, upper]) if is_above(lower, upper)? => {
                return Err(Error::new("this `clamp` has its lower limit above its upper one"));
            }
            ("clamp", [x, lower, upper]) => Tensor::broadcast([x, lower, upper], |all| piecewise::clamp(graph, all))?,
            ("huber", [_, width]) if is_above(&Tensor::scalar(ZERO), width)? => {
                return Err(Error::new("the width of `huber` cannot be negative"));
            }
            ("huber", [x, width]) => Tensor::broadcast([x, width], |both| piecewise::huber(graph, both))?,
            ("min" | "max", [v]) if v.len() > 0 => {
                Tensor::scalar(v.nodes[1..].iter().fold(v.nodes[0], |a, &b| graph.binary(extreme, a, b)))
            }
            ("min" | "max", [first, rest @ ..]) if !rest.is_empty() => rest
                .iter()
                .try_fold(first.clone(), |a, b| Tensor::broadcast([&a, b], |[a, b]| graph.binary(extreme, a, b)))?,
            ("sum", [v]) => Tensor::scalar(graph.sum(v.nodes.iter().copied())),
            ("dot", [a, b]) if a.len() == b.len() && (a.rows == b.rows || a.is_vector() && b.is_vector()) => {
                Tensor::scalar(graph.dot(&a.nodes, &b.nodes))
            }
            ("dot", [a, b]) => return Err(Error::new(format!("`dot` needs equal shapes, but got {a} and {b}"))),
            ("sumsq", [v]) => Tensor::scalar(graph.dot(&v.nodes, &v.nodes)),
            ("norm", [v]) => Tensor::scalar(graph.sqrt(graph.dot(&v.nodes, &v.nodes))),
            ("norm1", [v]) => Tensor::scalar(total(v, Unary::Abs)),
            ("norm0", [v]) => Tensor::scalar(total(v, Unary::NonZero)),
            ("quad", [x, q]) if x.is_vector() && (q.len() == 1 || (q.rows, q.columns) == (x.len(), x.len())) => {
                Tensor::scalar(graph.dot(&x.nodes, &q.times(graph, &Tensor::vector(x.nodes.to_vec()))?.nodes))
            }
            ("quad", [x, q]) => {
                return Err(Error::new(format!(
                    "`quad` needs a vector and a square matrix of its size, but got {x} and {q}"
                )));
            }
            ("diag", [v]) if v.is_vector() => {
                Tensor::from_fn(v.len(), v.len(), |i, j| if i == j { v.nodes[i] } else { ZERO })?
            }
            ("diag", [a]) if a.rows == a.columns => Tensor::vector((0..a.rows).map(|i| a.at(i, i)).collect()),
            ("transpose", [a]) => a.transposed()?,
            ("vec", [a]) => Tensor::vector(a.transposed()?.nodes.to_vec()),
            _ => return Err(self.misuse(name)),
        })
    }

    pub fn require_builtin(&self, name: &str) -> Result<()> {
        if builtins().any(|known| known == name) { Ok(()) } else { Err(self.misuse(name)) }
    }

    fn misuse(&self, name: &str) -> Error {
        if let Some(usage) = OTHERS.iter().find(|usage| name_of(usage) == name) {
            Error::new(format!("`{name}` cannot take these arguments")).help(format!("write `{usage}`"))
        } else if self.is_defined(name) {
            Error::new(format!("`{name}` is not a function")).help(format!("write `{name}*(…)` or `{name}[…]`"))
        } else if builtins().any(|known| known == name) {
            Error::new(format!("`{name}` takes one argument"))
        } else if let Some(error) = self.not_yet_defined(name) {
            error
        } else if self.require_name(name).is_ok() {
            Error::new(format!("`{name}` is not a function")).help(format!("write `{name}*(…)` for a product"))
        } else {
            let mut known: Vec<&str> = builtins().collect();
            known.extend(self.functions.iter().map(|function| function.name.as_str()));
            Error::new(format!("unknown function `{name}`")).suggest(if name == "ln" { "log" } else { name }, known)
        }
    }

    /// 1 where every comparison of a chain holds, and 0 elsewhere. Beside it, NaN where a compared value is NaN.
    fn condition(&mut self, syntax: &Syntax) -> Result<[Tensor; 2]> {
        let (mut all, mut poison) = (Tensor::scalar(ONE), Tensor::scalar(ZERO));
        for (left, operator, right) in self.comparisons(syntax)? {
            let op = match operator {
                Operator::Less => Binary::Less,
                Operator::LessEqual => Binary::LessEqual,
                _ => Binary::Equal,
            };
            let both = |[all, a, b]: [_; 3]| self.graph.mul(all, self.graph.binary(op, a, b));
            all = Tensor::broadcast([&all, &left, &right], both).map_err(|error| error.at(&syntax.place))?;
            let of = |node| piecewise::poison(&self.graph, node);
            poison =
                Tensor::broadcast([&poison, &left, &right], |[known, a, b]| self.graph.sum([known, of(a), of(b)]))?;
        }
        Ok([all, poison])
    }

    /// The links of a chain of comparisons, turned so that each is `<`, `<=` or `==`.
    pub fn comparisons(&mut self, syntax: &Syntax) -> Result<Vec<(Tensor, Operator, Tensor)>> {
        let (Form::Chain(first, rest), Precedence::Comparison) = (&*syntax.form, syntax.precedence()) else {
            let error = syntax.place.error("expected a comparison such as `a <= b` or `a == b`");
            return Err(if matches!(*syntax.form, Form::TooDeep) {
                limits::NESTING.error().at(&syntax.place)
            } else {
                error
            });
        };
        let mut left = self.evaluate(first)?;
        let mut links = Vec::new();
        for (operator, part) in rest {
            if *operator == Operator::In {
                return Err(syntax
                    .place
                    .error("`in` cannot be used here")
                    .help("write `v in SET` as a constraint of its own"));
            }
            let right = self.evaluate(part)?;
            links.push(match operator {
                Operator::Greater => (right.clone(), Operator::Less, left),
                Operator::GreaterEqual => (right.clone(), Operator::LessEqual, left),
                _ => (left, *operator, right.clone()),
            });
            left = right;
        }
        Ok(links)
    }

    fn previous_value(&mut self, input: &Syntax) -> Result<Tensor> {
        let Some(name) = (if let Form::Name(name) = &*input.form { Some(name) } else { None })
            .filter(|name| self.previous.contains_key(*name))
        else {
            return Err(self.no_previous_value(input));
        };
        let size = self.evaluate(input)?.len();
        self.previous_uses.entry(name.clone()).or_insert_with(|| input.place.clone());
        let symbols = self.previous.entry(name.clone()).or_default();
        Ok(Tensor::vector(symbols.get_or_insert_with(|| self.graph.symbols(class::INPUT, size)).clone()))
    }
}
