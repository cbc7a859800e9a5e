//! Expressions as written, before names are looked up.

use crate::error::Place;
use std::fmt::{self, Write};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    MultiplyEach,
    DivideEach,
    Power,
    Range,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    In,
}

/// How tightly something binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    Comparison,
    Range,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

impl Operator {
    pub fn text(self) -> &'static str {
        match self {
            Self::Add => " + ",
            Self::Subtract => " - ",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::MultiplyEach => " .* ",
            Self::DivideEach => " ./ ",
            Self::Power => "^",
            Self::Range => "..",
            Self::Less => " < ",
            Self::LessEqual => " <= ",
            Self::Greater => " > ",
            Self::GreaterEqual => " >= ",
            Self::Equal => " == ",
            Self::In => " in ",
        }
    }

    pub fn precedence(self) -> Precedence {
        match self {
            Self::Add | Self::Subtract => Precedence::Sum,
            Self::Multiply | Self::Divide | Self::MultiplyEach | Self::DivideEach => Precedence::Product,
            Self::Power => Precedence::Power,
            Self::Range => Precedence::Range,
            _ => Precedence::Comparison,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Form {
    Number(f64),
    Name(String),
    Negate(Syntax),
    /// Operators of one precedence, applied from the left. Long sums stay flat, so their depth is small.
    Chain(Syntax, Vec<(Operator, Syntax)>),
    Stack(Vec<Syntax>),
    Index(Syntax, Vec<Syntax>),
    Call(String, Vec<Syntax>),
    /// `body for name in range`
    Loop(Syntax, String, Syntax),
    /// Stands in for an expression that is nested beyond the limit.
    TooDeep,
}

/// An expression, cheap to clone.
#[derive(Clone, Debug)]
pub struct Syntax {
    pub form: Arc<Form>,
    pub place: Place,
    depth: usize,
}

impl Syntax {
    pub fn new(form: Form, place: Place) -> Self {
        let deepest = |parts: &mut dyn Iterator<Item = &Self>| parts.map(|part| part.depth).max().unwrap_or(0);
        let depth = 1 + match &form {
            Form::Number(_) | Form::Name(_) | Form::TooDeep => 0,
            Form::Negate(inner) => inner.depth,
            Form::Chain(first, rest) => first.depth.max(deepest(&mut rest.iter().map(|(_, part)| part))),
            Form::Stack(parts) | Form::Call(_, parts) => deepest(&mut parts.iter()),
            Form::Index(base, parts) => base.depth.max(deepest(&mut parts.iter())),
            Form::Loop(body, _, range) => body.depth.max(range.depth),
        };
        if depth > 3 * crate::limits::NESTING.0 {
            return Self { form: Arc::new(Form::TooDeep), place, depth };
        }
        Self { form: Arc::new(form), place, depth }
    }

    /// `self operator right`, which extends `self` if that is a chain of the same precedence.
    pub fn join(mut self, operator: Operator, right: Self, place: Place) -> Self {
        let extends = self.precedence() == operator.precedence() && operator != Operator::Power;
        if extends && let Form::Chain(_, rest) = Arc::make_mut(&mut self.form) {
            let depth = self.depth.max(right.depth + 1);
            rest.push((operator, right));
            if depth <= 3 * crate::limits::NESTING.0 {
                return Self { form: self.form, place, depth };
            }
            return Self { form: Arc::new(Form::TooDeep), place, depth };
        }
        Self::new(Form::Chain(self, vec![(operator, right)]), place)
    }

    pub fn precedence(&self) -> Precedence {
        match &*self.form {
            Form::Chain(_, rest) => rest[0].0.precedence(),
            Form::Negate(_) => Precedence::Sign,
            _ => Precedence::Atom,
        }
    }

    /// The expressions that it is directly made of.
    pub fn parts(&self) -> Vec<&Self> {
        match &*self.form {
            Form::Number(_) | Form::Name(_) | Form::TooDeep => Vec::new(),
            Form::Negate(inner) => vec![inner],
            Form::Chain(first, rest) => [first].into_iter().chain(rest.iter().map(|(_, part)| part)).collect(),
            Form::Stack(parts) | Form::Call(_, parts) => parts.iter().collect(),
            Form::Index(base, parts) => [base].into_iter().chain(parts).collect(),
            Form::Loop(body, _, range) => vec![body, range],
        }
    }

    /// The expression in a normal spelling, cut short if it is long.
    pub fn label(&self) -> String {
        let mut text = Bounded(String::new());
        if write!(text, "{self}").is_err() {
            text.0.push_str("...");
        }
        text.0
    }
}

/// Refuses to grow beyond the length of a label, which also ends the walk of a huge expression.
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.0.len() + text.len() > 100 {
            return Err(fmt::Error);
        }
        self.0.write_str(text)
    }
}

impl fmt::Display for Syntax {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operand = |f: &mut fmt::Formatter<'_>, part: &Self, loose: bool| {
            if loose { write!(f, "({part})") } else { write!(f, "{part}") }
        };
        let list = |f: &mut fmt::Formatter<'_>, open: &str, parts: &[Self], close: &str| {
            f.write_str(open)?;
            parts.iter().enumerate().try_for_each(|(i, part)| write!(f, "{}{part}", if i > 0 { ", " } else { "" }))?;
            f.write_str(close)
        };
        match &*self.form {
            Form::Number(value) if *value == 0.0 || (1e-5..1e9).contains(value) => write!(f, "{value}"),
            Form::Number(value) => write!(f, "{value:e}"),
            Form::Name(name) => f.write_str(name),
            Form::TooDeep => f.write_str("..."),
            Form::Negate(inner) => {
                f.write_str("-").and_then(|()| operand(f, inner, inner.precedence() < Precedence::Sign))
            }
            Form::Chain(first, rest) => {
                operand(f, first, first.precedence() <= self.precedence())?;
                rest.iter().try_for_each(|(operator, part)| {
                    f.write_str(operator.text())?;
                    operand(f, part, part.precedence() <= self.precedence())
                })
            }
            Form::Stack(parts) => list(f, "[", parts, "]"),
            Form::Index(base, parts) => {
                operand(f, base, base.precedence() < Precedence::Atom).and_then(|()| list(f, "[", parts, "]"))
            }
            Form::Call(name, parts) => f.write_str(name).and_then(|()| list(f, "(", parts, ")")),
            Form::Loop(body, name, range) => write!(f, "{body} for {name} in {range}"),
        }
    }
}
