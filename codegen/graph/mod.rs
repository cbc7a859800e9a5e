//! Scalar expressions in a hash-consed graph. Operands come before their users, so every pass is a loop and
//! no depth can overflow the stack.

mod calls;
mod derive;
pub mod linear;
mod numeric;
mod ops;
mod origins;
mod pivoting;
mod ranges;
mod simplify;
mod squares;
mod steps;
mod tables;
mod terms;
#[cfg(test)]
mod tests;

pub use derive::Differentiator;
pub use numeric::Expansion;
pub use ops::{Binary, Unary};
pub use steps::{Collocation, Step, StepId};
pub use tables::{Table, TableId};

use crate::error::{Error, Result};
use crate::limits;
use crate::runtime::integrate::implicit::Order;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;

/// An expression. Equal expressions are the same node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);

pub const ZERO: Node = Node(0);
pub const ONE: Node = Node(1);

pub type NodeMap<V> = FxHashMap<Node, V>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of an `f64`.
    Constant(u64),
    Symbol,
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
    /// The second operand if the first is not zero, and otherwise the third.
    Select(Node, Node, Node),
    /// The interval between a table's knots that holds the operand.
    Interval(TableId, Node),
    /// A table's entry, at an offset plus the operand.
    Entry(TableId, u32, Node),
    /// The operand, under a number by which it can be found again after any substitution.
    Marked(u32, Node),
    /// A list of arguments: the first, and the list of the others or else zero. It has no value.
    Pair(Node, Node),
    /// An implicit step on such a list. Only its results have values.
    Call(StepId, Order, Node),
    Result(u32, Node),
}

impl Op {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Node> + Clone {
        let (nodes, count) = match self {
            Self::Constant(_) | Self::Symbol => ([ZERO; 3], 0),
            Self::Unary(_, a) | Self::Interval(_, a) | Self::Entry(.., a) | Self::Marked(_, a) => ([a, ZERO, ZERO], 1),
            Self::Call(.., a) | Self::Result(_, a) => ([a, ZERO, ZERO], 1),
            Self::Binary(_, a, b) | Self::Pair(a, b) => ([a, b, ZERO], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
        };
        nodes.into_iter().take(count)
    }
}

/// Kinds of symbol, as bits, so that a node knows the kinds that it depends on.
pub mod class {
    pub const PARAMETER: u8 = 1;
    pub const STAGE_PARAMETER: u8 = 2;
    pub const STATE: u8 = 4;
    /// Inputs and their previous values.
    pub const INPUT: u8 = 8;
    /// Any other argument of a kernel.
    pub const ARGUMENT: u8 = 16;
    /// An entry of a table that each solve fills in, which is not there yet when values are hoisted.
    pub const TABLE: u8 = 32;
    /// The time that has passed within a step.
    pub const ELAPSED: u8 = 64;
    pub const VARIABLE: u8 = STATE | INPUT;
}

/// The degree of anything that is no polynomial of degree 2 or less in the variables.
pub const NONLINEAR: u8 = 3;

#[derive(Clone, Copy)]
struct Entry {
    op: Op,
    classes: u8,
    degree: u8,
    nonnegative: bool,
}

#[derive(Default)]
struct Store {
    entries: Vec<Entry>,
    known: FxHashMap<Op, Node>,
    names: NodeMap<String>,
    /// What a message says of the operations at which a NaN can begin.
    origins: NodeMap<std::sync::Arc<str>>,
    tables: tables::Tables,
    steps: Vec<std::sync::Arc<Step>>,
    /// Requests for nodes, new or not, which bounds the time that a spec can take.
    requests: usize,
    failure: Option<Error>,
}

/// Methods take `&self`, so that calls nest like the mathematics.
pub struct Graph {
    store: RefCell<Store>,
    differentiator: Option<Box<dyn Differentiator>>,
    /// What zero times an input gives, where that is not to be zero.
    trace: Option<Node>,
}

impl Graph {
    /// A graph whose derivatives come from `differentiator`, or from its own rules.
    pub fn new(differentiator: Option<Box<dyn Differentiator>>) -> Self {
        let graph = Self { store: RefCell::default(), differentiator, trace: None };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    /// A graph in which zero times an input is the symbol that is returned with it.
    pub fn tracing_vanished_inputs() -> (Self, Node) {
        let graph = Self::new(None);
        let trace = graph.symbol(class::ARGUMENT);
        (Self { trace: Some(trace), ..graph }, trace)
    }

    /// The first failure, if there was one. After it, new nodes are meaningless.
    pub fn check(&self) -> Result<()> {
        self.store.borrow().failure.clone().map_or(Ok(()), Err)
    }

    pub fn has_failed(&self) -> bool {
        self.store.borrow().failure.is_some()
    }

    pub fn fail(&self, error: Error) {
        self.store.borrow_mut().failure.get_or_insert(error);
    }

    /// Whether work may go on: nothing has failed, and `amount` is within the limit, or else that is the failure.
    pub fn allows(&self, limit: limits::Limit, amount: usize) -> bool {
        limit.check(amount).unwrap_or_else(|error| self.fail(error));
        !self.has_failed()
    }

    pub fn requests(&self) -> usize {
        self.store.borrow().requests
    }

    fn count_requests(&self, count: usize) {
        self.store.borrow_mut().requests += count;
    }

    fn entry(&self, node: Node) -> Entry {
        self.store.borrow().entries[node.0 as usize]
    }

    fn push(&self, entry: Entry) -> Node {
        let mut store = self.store.borrow_mut();
        if store.entries.len() >= limits::GRAPH_NODES.0 {
            store.failure.get_or_insert_with(|| limits::GRAPH_NODES.error());
            return ZERO;
        }
        let node = Node(store.entries.len() as u32);
        store.entries.push(entry);
        if entry.op != Op::Symbol {
            store.known.insert(entry.op, node);
        }
        node
    }

    /// The node for `op`, as it stands.
    fn intern(&self, op: Op) -> Node {
        self.count_requests(1);
        if let Some(&node) = self.store.borrow().known.get(&op) {
            return node;
        }
        let own = match op {
            Op::Entry(table, ..) if self.table(table).given.is_some() => class::PARAMETER | class::TABLE,
            Op::Call(step, ..) if self.step(step).reads_given_tables => class::PARAMETER | class::TABLE,
            _ => 0,
        };
        let classes = op.operands().fold(own, |classes, node| classes | self.classes(node));
        let (degree, positive) = (|node| self.degree(node), |node| self.entry(node).nonnegative);
        let degree = match op {
            _ if classes & class::VARIABLE == 0 => 0,
            Op::Unary(Unary::Neg, a) | Op::Marked(_, a) => degree(a),
            Op::Binary(Binary::Add | Binary::Sub, a, b) => degree(a).max(degree(b)),
            Op::Binary(Binary::Mul | Binary::GuardedMul, a, b) => (degree(a) + degree(b)).min(NONLINEAR),
            Op::Binary(Binary::Div, a, b) if degree(b) == 0 => degree(a),
            Op::Select(condition, a, b) if degree(condition) == 0 => degree(a).max(degree(b)),
            _ => NONLINEAR,
        };
        let nonnegative = match op {
            Op::Constant(bits) => f64::from_bits(bits) >= 0.0,
            Op::Unary(Unary::Abs | Unary::Exp | Unary::Sqrt | Unary::Cosh | Unary::NonZero, _) => true,
            Op::Binary(Binary::Mul, a, b) if a == b => true,
            Op::Binary(Binary::Add | Binary::Mul | Binary::Min, a, b) => positive(a) && positive(b),
            Op::Marked(_, a) => positive(a),
            Op::Binary(Binary::Max, a, b) => positive(a) || positive(b),
            _ => false,
        };
        self.push(Entry { op, classes, degree, nonnegative })
    }

    pub fn constant(&self, value: f64) -> Node {
        // Adding zero turns −0 into 0, so that there is one structural zero.
        self.intern(Op::Constant((value + 0.0).to_bits()))
    }

    pub fn symbol(&self, classes: u8) -> Node {
        self.push(Entry {
            op: Op::Symbol,
            classes,
            degree: u8::from(classes & class::VARIABLE != 0),
            nonnegative: false,
        })
    }

    pub fn symbols(&self, classes: u8, count: usize) -> Vec<Node> {
        (0..count).map(|_| self.symbol(classes)).collect()
    }

    /// Symbols for a kernel's other arguments.
    pub fn arguments(&self, count: usize) -> Vec<Node> {
        self.symbols(class::ARGUMENT, count)
    }

    /// Gives nodes the name that generated code uses for them, unless they have one.
    pub fn name_all(&self, nodes: &[Node], name: &str) {
        for (i, &node) in nodes.iter().enumerate().filter(|(_, node)| self.value(**node).is_none()) {
            let name = || if nodes.len() == 1 { name.to_owned() } else { format!("{name}_{i}") };
            self.store.borrow_mut().names.entry(node).or_insert_with(name);
        }
    }

    pub fn name(&self, node: Node) -> Option<String> {
        self.store.borrow().names.get(&node).cloned()
    }

    pub fn op(&self, node: Node) -> Op {
        self.entry(node).op
    }

    pub fn value(&self, node: Node) -> Option<f64> {
        if let Op::Constant(bits) = self.op(node) { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn classes(&self, node: Node) -> u8 {
        self.entry(node).classes
    }

    /// Whether it depends on a variable.
    pub fn varies(&self, node: Node) -> bool {
        self.classes(node) & class::VARIABLE != 0
    }

    /// Whether its form shows that it is never negative.
    pub fn is_nonnegative(&self, node: Node) -> bool {
        self.entry(node).nonnegative
    }

    /// 0, 1, 2 or [`NONLINEAR`].
    pub fn degree(&self, node: Node) -> u8 {
        self.entry(node).degree
    }

    /// The nodes that `roots` need, operands first, without looking inside those where `stop` holds.
    pub fn reachable(&self, roots: &[Node], stop: impl Fn(Node) -> bool) -> Vec<Node> {
        let mut seen = FxHashSet::default();
        let mut pending = roots.to_vec();
        while let Some(node) = pending.pop() {
            if seen.insert(node) && !stop(node) {
                pending.extend(self.op(node).operands());
            }
        }
        let mut nodes: Vec<Node> = seen.into_iter().collect();
        nodes.sort_unstable();
        nodes
    }

    /// `roots` with each node of `from` replaced by its partner in `to`, all at once.
    pub fn substitute(&self, roots: &[Node], from: &[Node], to: &[Node]) -> Vec<Node> {
        self.substitute_with(roots, &from.iter().copied().zip(to.iter().copied()).collect())
    }

    /// The roots where all these symbols are zero.
    pub fn at_zero(&self, roots: &[Node], symbols: &[Node]) -> Vec<Node> {
        self.substitute(roots, symbols, &vec![ZERO; symbols.len()])
    }

    pub fn substitute_with(&self, roots: &[Node], replacements: &NodeMap<Node>) -> Vec<Node> {
        let mut new = NodeMap::default();
        for node in self.reachable(roots, |node| replacements.contains_key(&node)) {
            let op = self.op(node);
            let image = match replacements.get(&node) {
                Some(&replacement) => replacement,
                _ if op.operands().all(|operand| new[&operand] == operand) => node,
                _ => self.rebuild(node, |operand| new[&operand]),
            };
            self.carry_origin(node, image);
            new.insert(node, image);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// The same operation on the operands that `new` gives for its own.
    pub fn rebuild(&self, node: Node, new: impl Fn(Node) -> Node) -> Node {
        match self.op(node) {
            Op::Constant(_) | Op::Symbol => node,
            Op::Unary(op, a) => self.unary(op, new(a)),
            Op::Binary(op, a, b) => self.binary(op, new(a), new(b)),
            Op::Select(condition, a, b) => self.select(new(condition), new(a), new(b)),
            Op::Interval(knots, a) => self.interval(knots, new(a)),
            Op::Entry(table, offset, a) => self.look_up(table, offset as usize, new(a)),
            Op::Marked(mark, a) => self.mark(mark, new(a)),
            Op::Pair(first, rest) => self.intern(Op::Pair(new(first), new(rest))),
            Op::Call(step, order, list) => self.intern(Op::Call(step, order, new(list))),
            Op::Result(index, call) => self.intern(Op::Result(index, new(call))),
        }
    }

    pub fn mark(&self, mark: u32, node: Node) -> Node {
        self.intern(Op::Marked(mark, node))
    }

    /// The variables that `roots` depend on.
    pub fn variables_in(&self, roots: &[Node]) -> Vec<Node> {
        let mut nodes = self.reachable(roots, |node| !self.varies(node));
        nodes.retain(|&node| self.varies(node) && self.op(node) == Op::Symbol);
        nodes
    }

    /// How many operations `roots` take.
    pub fn operation_count(&self, roots: &[Node]) -> usize {
        self.reachable(roots, |_| false).into_iter().filter(|&node| self.op(node).operands().next().is_some()).count()
    }
}
