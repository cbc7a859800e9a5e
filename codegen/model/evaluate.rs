//! Syntax to tensors: names, operators, indices and loops.

use super::build::Kind;
use super::functions::Function;
use super::hints::Reading;
use super::indices::range_ends;
use super::tensor::Tensor;
use super::timeline::Timeline;
use super::written::Declaration;
use crate::error::{Error, Place, Result};
use crate::graph::{Binary, Graph, Node, NodeMap, class};
use crate::limits::{self, Limit};
use crate::spec::document::{Content, Item};
use crate::spec::syntax::{Form, Operator, Precedence, Syntax};
use std::collections::{BTreeMap, HashMap};
use std::f64::consts::PI;
use std::rc::Rc;
use std::sync::Arc;

const NUMBERS: [(&str, f64); 4] = [("pi", PI), ("π", PI), ("inf", f64::INFINITY), ("deg", PI / 180.0)];

/// The names in force, and the graph that their values live in.
pub struct Scope {
    pub graph: Graph,
    values: HashMap<String, Tensor>,
    /// For hints: all that the spec declares, its kind, and how far it has been read.
    pub declarations: Vec<Declaration>,
    pub kind: Kind,
    pub reading: Reading,
    /// A function's arguments and the loop indices, innermost last.
    pub locals: Vec<(String, Tensor)>,
    /// The user's functions in order, and each one's place by its name.
    pub functions: Vec<Rc<Function>>,
    pub function_places: HashMap<String, usize>,
    pub timeline: Option<Timeline>,
    /// How many expressions are being evaluated, one inside the other.
    pub depth: usize,
    /// The solver's rounding.
    pub epsilon: f64,
    /// Of the parameters; at the first node, for those that have one at each.
    pub defaults: NodeMap<f64>,
    /// The symbols of `prev(u)` for each input, once an expression has asked for them.
    pub previous: HashMap<String, Option<Vec<Node>>>,
    /// Where each was first asked for.
    pub previous_uses: BTreeMap<String, Place>,
    /// Values of subexpressions that the DSL shares, which would otherwise be walked again and again.
    shared: HashMap<*const Form, (Syntax, Tensor)>,
    work: usize,
    /// By their messages, since an expression may be evaluated many times.
    pub warnings: BTreeMap<String, Error>,
}

impl Scope {
    pub fn new(graph: Graph) -> Self {
        Self {
            graph,
            values: HashMap::new(),
            declarations: Vec::new(),
            kind: Kind::Static,
            reading: Reading::Constants,
            locals: Vec::new(),
            functions: Vec::new(),
            function_places: HashMap::new(),
            timeline: None,
            depth: 0,
            epsilon: f64::EPSILON,
            defaults: NodeMap::default(),
            previous: HashMap::new(),
            previous_uses: BTreeMap::new(),
            shared: HashMap::new(),
            work: 0,
            warnings: BTreeMap::new(),
        }
    }

    pub fn define(&mut self, name: &str, place: &Place, value: Tensor) -> Result<()> {
        if !crate::spec::parser::is_name(name) {
            let error = place.error(format!("`{}` cannot be a name", name.escape_debug()));
            return Err(error.help("a name has letters, digits and `_`, and does not start with a digit"));
        }
        if self.function(name).is_some() || self.values.insert(name.to_owned(), value).is_some() {
            return Err(place.error(format!("`{name}` is already defined")).help("rename one of the two"));
        }
        Ok(())
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.values.contains_key(name) || self.function(name).is_some()
    }

    pub fn value_of(&self, name: &str) -> Option<&Tensor> {
        self.values.get(name)
    }

    pub fn spend(&mut self, work: usize) -> Result<()> {
        self.work += work;
        limits::WORK.check(self.work + self.graph.requests())?;
        self.graph.check()
    }

    /// The value of an item. A list of lists is a matrix.
    pub fn item(&mut self, item: &Item) -> Result<Tensor> {
        match &item.content {
            Content::List(rows) if rows.iter().any(|row| matches!(row.content, Content::List(_))) => {
                let mut parts: Vec<Tensor> = Vec::new();
                for row in rows {
                    let part = self.item(row)?.transposed()?;
                    if let Some(first) = parts.first().filter(|first| first.len() != part.len()) {
                        let message = format!("this row has {} entries, but the first has {}", part.len(), first.len());
                        return Err(row.place.error(message));
                    }
                    parts.push(part);
                }
                Tensor::stack(&parts).map_err(|error| error.at(&item.place))
            }
            _ => self.evaluate(&item.syntax()?),
        }
    }

    /// `size` entries, from a vector or a scalar.
    pub fn filled(&mut self, item: &Item, size: usize) -> Result<Vec<Node>> {
        self.item(item)?.filled(size).map_err(|error| error.at(&item.place))
    }

    pub fn scalar(&mut self, item: &Item) -> Result<Node> {
        Ok(self.filled(item, 1)?[0])
    }

    /// As [`Self::filled`], for something that may depend on parameters but not on variables.
    pub fn given(&mut self, item: &Item, size: usize) -> Result<Vec<Node>> {
        let nodes = self.filled(item, size)?;
        self.require_given(&nodes, &item.place)?;
        Ok(self.at_node(&nodes))
    }

    pub fn require_given(&self, nodes: &[Node], place: &Place) -> Result<()> {
        let Some(&symbol) = self.graph.variables_in(nodes).first() else { return Ok(()) };
        Err(place.error(format!("this may depend on constants and parameters, but not on {}", self.describe(symbol))))
    }

    /// A scalar that is the same at every node.
    pub fn uniform(&mut self, item: &Item) -> Result<Node> {
        let nodes = self.given(item, 1)?;
        self.require_uniform(&nodes, &item.place).map(|()| nodes[0])
    }

    pub fn require_uniform(&self, nodes: &[Node], place: &Place) -> Result<()> {
        let differs = nodes.iter().any(|&node| self.graph.classes(node) & class::STAGE_PARAMETER != 0);
        if differs { Err(place.error("this cannot differ from node to node")) } else { Ok(()) }
    }

    /// The number that a node must be at generation time.
    pub fn known(&self, node: Node, place: &Place) -> Result<f64> {
        self.graph.value(node).ok_or_else(|| {
            place.error("this must be known when the solver is generated").help("use only numbers and `constants` here")
        })
    }

    pub fn number(&mut self, item: &Item) -> Result<f64> {
        let node = self.scalar(item)?;
        self.known(node, &item.place)
    }

    pub fn integer(&mut self, syntax: &Syntax) -> Result<i64> {
        let node = self.evaluate_scalar(syntax)?;
        self.whole(node, syntax)
    }

    pub fn evaluate_scalar(&mut self, syntax: &Syntax) -> Result<Node> {
        self.evaluate(syntax)?.as_scalar().map_err(|error| error.at(&syntax.place))
    }

    /// The whole number that `node`, the value of `syntax`, must be.
    pub fn whole(&self, node: Node, syntax: &Syntax) -> Result<i64> {
        let value = self.known(node, &syntax.place)?;
        if (value - value.round()).abs() <= 1e-9 * value.abs().clamp(1.0, 1e6) {
            Ok(value.round().clamp(-1e15, 1e15) as i64)
        } else {
            Err(syntax.place.error(format!("expected a whole number, but this is {value}")))
        }
    }

    /// A whole number from `least` up to a limit.
    pub fn count(&mut self, item: &Item, least: usize, limit: Limit) -> Result<usize> {
        let value = self.integer(&item.syntax()?)?;
        if value < least as i64 {
            return Err(item.place.error(format!("this must be at least {least}, but it is {value}")));
        }
        limit.check(value as usize).map_err(|error| error.at(&item.place))?;
        Ok(value as usize)
    }

    /// Calls `visit` with the body of a loop for each index, or once with anything else.
    pub fn unroll(&mut self, syntax: &Syntax, visit: &mut dyn FnMut(&mut Self, &Syntax) -> Result<()>) -> Result<()> {
        let Form::Loop(body, name, range) = &*syntax.form else { return visit(self, syntax) };
        let [start, end] = range_ends(range).ok_or_else(|| range.place.error("expected a range such as `0..n`"))?;
        let indices = self.integer(start)?..self.integer(end)?;
        limits::ENTRIES.check((indices.end - indices.start).max(0) as usize).map_err(|error| error.at(&range.place))?;
        for index in indices {
            self.locals.push((name.clone(), Tensor::scalar(self.graph.constant(index as f64))));
            let result = self.spend(8).map_err(|error| error.at(&syntax.place)).and_then(|()| self.unroll(body, visit));
            self.locals.pop();
            result?;
        }
        Ok(())
    }

    pub fn evaluate(&mut self, syntax: &Syntax) -> Result<Tensor> {
        let key = Arc::as_ptr(&syntax.form);
        let is_shared = self.locals.is_empty() && Arc::strong_count(&syntax.form) > 1;
        if is_shared && let Some((_, value)) = self.shared.get(&key) {
            return Ok(value.clone());
        }
        self.depth += 1;
        let value = self.evaluate_form(syntax);
        self.depth -= 1;
        let value = value.map_err(|error| error.at(&syntax.place))?;
        let is_new = !matches!(*syntax.form, Form::Name(_));
        self.spend(if is_new { value.len() + 4 } else { 4 }).map_err(|error| error.at(&syntax.place))?;
        if is_new && value.nodes.iter().any(|&node| self.graph.value(node).is_some_and(f64::is_nan)) {
            return Err(syntax
                .place
                .error("this is not a number")
                .help("check for `inf - inf`, `0*inf`, or a function outside its domain"));
        }
        if matches!(*syntax.form, Form::Call(..)) {
            self.graph.note_origin(&value.nodes, || syntax.label());
        }
        if is_shared {
            self.shared.insert(key, (syntax.clone(), value.clone()));
        }
        Ok(value)
    }

    fn evaluate_form(&mut self, syntax: &Syntax) -> Result<Tensor> {
        match &*syntax.form {
            Form::Number(value) => Ok(Tensor::scalar(self.graph.constant(*value))),
            Form::Name(name) => self.look_up(name),
            Form::TooDeep => Err(limits::NESTING.error().help("name a part of the expression with `let`")),
            Form::Negate(inner) => Ok(self.evaluate(inner)?.map(|node| self.graph.neg(node))),
            Form::Chain(first, rest) => self.chain(syntax, first, rest),
            Form::Stack(parts) => {
                Tensor::stack(&parts.iter().map(|part| self.evaluate(part)).collect::<Result<Vec<_>>>()?)
            }
            Form::Index(base, indices) => self.index(base, indices),
            Form::Call(name, arguments) => self.call(syntax, name, arguments),
            Form::Loop(..) => {
                let mut parts = Vec::new();
                self.unroll(syntax, &mut |scope, body| {
                    parts.push(scope.evaluate(body)?);
                    scope.spend(parts[parts.len() - 1].len())
                })?;
                Tensor::stack(&parts)
            }
        }
    }

    fn look_up(&mut self, name: &str) -> Result<Tensor> {
        let local = self.locals.iter().rfind(|(local, _)| local == name).map(|(_, value)| value);
        let number = || NUMBERS.iter().find(|(known, _)| *known == name);
        match local.or(self.values.get(name)) {
            Some(value) => Ok(value.clone()),
            None if self.time_names().contains(&name) => self.look_up_in_time(name).map(Tensor::scalar),
            None => {
                number().map(|(_, value)| Tensor::scalar(self.graph.constant(*value))).ok_or_else(|| self.unknown(name))
            }
        }
    }

    pub fn require_name(&self, name: &str) -> Result<()> {
        let is_known = self.values.contains_key(name) || NUMBERS.iter().any(|(known, _)| *known == name);
        if is_known || self.time_names().contains(&name) { Ok(()) } else { Err(self.unknown(name)) }
    }

    fn chain(&mut self, syntax: &Syntax, first: &Syntax, rest: &[(Operator, Syntax)]) -> Result<Tensor> {
        if syntax.precedence() == Precedence::Range {
            return Err(Error::new("expected a value, but this is a range")
                .help("a range belongs in an index, as in `x[0..2]`, or after `for i in`"));
        }
        if syntax.precedence() < Precedence::Sum {
            return Err(Error::new("expected a value, but this is a comparison")
                .help("a comparison belongs in `subject_to`, `inside`, or `if(a < b, then, else)`"));
        }
        let mut total = self.evaluate(first)?;
        // A scalar sum is added as a whole, so that a long one becomes a tree.
        let mut summands = Vec::new();
        for (operator, part) in rest {
            let value = self.evaluate(part)?;
            if *operator == Operator::Power && total.rows == total.columns && total.rows > 1 {
                let warning = power_by_element(syntax);
                self.warnings.entry(warning.message().to_owned()).or_insert(warning);
            }
            let graph = &self.graph;
            let each = |op| Tensor::broadcast([&total, &value], |[a, b]| graph.binary(op, a, b));
            total = match operator {
                Operator::Add | Operator::Subtract if value.len() == 1 && rest.len() > 8 => {
                    summands.push(if *operator == Operator::Add { value.nodes[0] } else { graph.neg(value.nodes[0]) });
                    continue;
                }
                Operator::Add => each(Binary::Add),
                Operator::Subtract => each(Binary::Sub),
                Operator::Multiply => total.times(graph, &value),
                Operator::MultiplyEach => each(Binary::Mul),
                Operator::Power => each(Binary::Pow),
                _ if value.nodes.contains(&crate::graph::ZERO) => Err(Error::new("this divides by zero")),
                _ => each(Binary::Div),
            }
            .map_err(|error| error.at(&syntax.place.to_end_of(&part.place)))?;
            if matches!(operator, Operator::Power | Operator::Divide | Operator::DivideEach) {
                self.graph.note_origin(&total.nodes, || syntax.label());
            }
            self.spend(total.len())?;
        }
        let scalars = self.graph.sum(summands);
        Ok(total.map(|node| self.graph.add(node, scalars)))
    }
}

fn power_by_element(power: &Syntax) -> Error {
    let message = format!("`{}` works by element, so it is not the matrix's inverse or power", power.label());
    let help =
        "write `inv(M)`, `solve(M, b)` or the product `M*M`; `1 ./ M` and `M .* M` work by element without a warning";
    power.place.error(message).help(help)
}
