//! The grammar of expressions.

use super::syntax::{Form, Operator, Precedence, Syntax};
use crate::error::{Error, Place, Result};
use crate::input::text::is_minus;
use crate::limits;
use unicode_ident::{is_xid_continue, is_xid_start};

/// Longer spellings come first.
const OPERATORS: [(&str, Operator); 21] = {
    use Operator::*;
    [
        ("**", Power),
        (".*", MultiplyEach),
        ("./", DivideEach),
        (".^", Power),
        ("..", Range),
        ("<=", LessEqual),
        (">=", GreaterEqual),
        ("==", Equal),
        ("≤", LessEqual),
        ("≥", GreaterEqual),
        ("<", Less),
        (">", Greater),
        ("+", Add),
        ("-", Subtract),
        ("−", Subtract),
        ("*", Multiply),
        ("×", Multiply),
        ("⋅", Multiply),
        ("/", Divide),
        ("^", Power),
        ("∈", In),
    ]
};

fn starts_name(c: char) -> bool {
    is_xid_start(c) || c == '_'
}

/// Whether `text` can name something in a spec.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(is_xid_continue)
}

/// Parses `text`, which was written at `place`.
pub fn parse(text: &str, place: &Place) -> Result<Syntax> {
    // Quotes, escapes and folded lines can make the text differ from its source; then errors mark all of it.
    let offset = match place {
        Place::Text(source, span) => source.text.get(span.clone()).and_then(|raw| Some(span.start + raw.find(text)?)),
        _ => None,
    };
    let mut parser = Parser { text, position: 0, place, offset, depth: 0 };
    let syntax = parser.looped()?;
    if parser.rest().is_empty() { Ok(syntax) } else { Err(parser.unexpected("an operator")) }
}

struct Parser<'a> {
    text: &'a str,
    position: usize,
    place: &'a Place,
    offset: Option<usize>,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// What is left, after white space.
    fn rest(&self) -> &'a str {
        self.text[self.position..].trim_start()
    }

    fn start(&self) -> usize {
        self.text.len() - self.rest().len()
    }

    fn span(&self, start: usize, end: usize) -> Place {
        match (self.place, self.offset) {
            (Place::Text(source, _), Some(offset)) => Place::Text(source.clone(), offset + start..offset + end),
            _ => self.place.clone(),
        }
    }

    fn node(&self, form: Form, start: usize) -> Syntax {
        Syntax::new(form, self.span(start, self.position))
    }

    fn advance(&mut self, length: usize) {
        self.position = self.start() + length;
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = if is_name(token) { self.word() == token } else { self.rest().starts_with(token) };
        if found {
            self.advance(token.len());
        }
        found
    }

    fn word(&self) -> &'a str {
        let rest = self.rest();
        if rest.starts_with(starts_name) { rest.split(|c| !is_xid_continue(c)).next().unwrap_or("") } else { "" }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let (rest, start) = (self.rest(), self.start());
        let Some(first) = rest.chars().next() else {
            let error = self.span(0, self.text.len()).error(format!("the expression ends where {wanted} should come"));
            let cut_at_comma = self.text.matches(['(', '[']).count() > self.text.matches([')', ']']).count();
            let hint = "inside YAML's `{…}` or `[…]` a comma ends the value: put the expression in quotes";
            return if cut_at_comma { error.help(format!("close the bracket; {hint}")) } else { error };
        };
        let found = if self.word().is_empty() { &rest[..first.len_utf8()] } else { self.word() };
        let error = self.span(start, start + found.len()).error(format!("expected {wanted}, but found `{found}`"));
        let after_digit = self.text[..start].ends_with(|c: char| c.is_ascii_digit());
        match first {
            '=' if rest.starts_with("=<") || rest.starts_with("=>") => error.help("write `<=` or `>=`"),
            '=' => error.help("write `==` for an equality"),
            '!' => error.help("there is no `!=`: compare with `<`, `<=`, `==`, `>=` or `>`"),
            '\'' => error.help("write `transpose(A)`"),
            '²' | '³' => error.help("write a power with `^`, as in `x^2`"),
            ':' => error.help("write a range as `a..b`"),
            ',' if after_digit && rest[1..].starts_with(|c: char| c.is_ascii_digit()) => {
                error.help("write a decimal point, as in `0.5`; a vector needs brackets, as in `[0, 5]`")
            }
            _ if wanted == "an expression" => error,
            _ if starts_name(first) || first == '(' || first.is_ascii_digit() => {
                error.help("a product needs `*`, as in `2*x`")
            }
            _ => error,
        }
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    fn operator(&self) -> Option<(usize, Operator)> {
        let rest = self.rest();
        let spelled = OPERATORS.iter().find(|(text, _)| rest.starts_with(text)).map(|(text, op)| (text.len(), *op));
        let minus = || rest.chars().next().filter(|&c| is_minus(c)).map(|c| (c.len_utf8(), Operator::Subtract));
        spelled.or_else(minus).or_else(|| (self.word() == "in").then_some((2, Operator::In)))
    }

    /// An expression with any `for` clauses after it. The first clause is the outer loop.
    fn looped(&mut self) -> Result<Syntax> {
        let start = self.start();
        let body = self.binary(Precedence::Comparison)?;
        let mut clauses = Vec::new();
        while self.eat("for") {
            let name = self.word();
            if name.is_empty() {
                return Err(self.unexpected("the name of an index"));
            }
            self.advance(name.len());
            self.expect("in")?;
            clauses.push((name.to_owned(), self.binary(Precedence::Range)?));
        }
        Ok(clauses.into_iter().rfold(body, |body, (name, range)| self.node(Form::Loop(body, name, range), start)))
    }

    /// Precedence climbing over operators that bind at least as tightly as `weakest`.
    fn binary(&mut self, weakest: Precedence) -> Result<Syntax> {
        self.depth += 1;
        let start = self.start();
        limits::NESTING.check(self.depth).map_err(|error| error.at(&self.span(start, start)))?;
        let mut left = match self.operator() {
            Some((length, sign @ (Operator::Add | Operator::Subtract))) => {
                self.advance(length);
                let inner = self.binary(Precedence::Sign)?;
                if sign == Operator::Add { inner } else { self.node(Form::Negate(inner), start) }
            }
            _ => self.indexed()?,
        };
        while let Some((length, operator)) = self.operator().filter(|(_, operator)| operator.precedence() >= weakest) {
            self.advance(length);
            let right = self.binary(match operator.precedence() {
                Precedence::Comparison => Precedence::Range,
                Precedence::Range => Precedence::Sum,
                Precedence::Sum => Precedence::Product,
                _ => Precedence::Sign,
            })?;
            left = left.join(operator, right, self.span(start, self.position));
        }
        self.depth -= 1;
        Ok(left)
    }

    fn indexed(&mut self) -> Result<Syntax> {
        let start = self.start();
        let mut base = self.atom()?;
        while self.eat("[") {
            let indices = self.list("]")?;
            base = self.node(Form::Index(base, indices), start);
        }
        Ok(base)
    }

    fn list(&mut self, close: &str) -> Result<Vec<Syntax>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(self.looped()?);
            if !self.eat(",") {
                return self.expect(close).map(|()| items);
            }
        }
        Ok(items)
    }

    fn atom(&mut self) -> Result<Syntax> {
        let (start, name) = (self.start(), self.word());
        let form = if !name.is_empty() {
            self.advance(name.len());
            if self.eat("(") { Form::Call(name.to_owned(), self.list(")")?) } else { Form::Name(name.to_owned()) }
        } else if self.eat("[") {
            Form::Stack(self.list("]")?)
        } else if self.eat("(") {
            let mut items = self.list(")")?;
            if items.len() == 1 {
                return Ok(items.remove(0));
            }
            Form::Stack(items)
        } else if [".inf", ".Inf", ".INF", "∞"].iter().any(|spelling| self.eat(spelling)) {
            Form::Number(f64::INFINITY)
        } else {
            Form::Number(self.number()?)
        };
        Ok(self.node(form, start))
    }

    fn number(&mut self) -> Result<f64> {
        let rest = self.rest();
        let digits_from = |start: usize| start + rest[start..].bytes().take_while(u8::is_ascii_digit).count();
        let mut end = digits_from(0);
        // The point in `0..n` and `2.*x` belongs to the operator.
        if rest[end..].starts_with('.') && !rest[end + 1..].starts_with(['.', '*', '/', '^']) {
            end = digits_from(end + 1);
        }
        if let Some(exponent) = rest[end..].strip_prefix(['e', 'E']) {
            let first = rest.len() - exponent.strip_prefix(|c| c == '+' || is_minus(c)).unwrap_or(exponent).len();
            end = if digits_from(first) > first { digits_from(first) } else { end };
        }
        let value = crate::input::text::number(&rest[..end]).ok_or_else(|| self.unexpected("an expression"))?;
        self.advance(end);
        Ok(value)
    }
}
