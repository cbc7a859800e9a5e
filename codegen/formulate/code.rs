//! A kernel as a list of instructions, which the emitter prints and the interpreter runs.

use super::callee::{Callee, Calls};
use super::routine::Routine;
use super::seam::{Kernel, Variant};
use crate::graph::{Binary, Graph, Node, NodeMap, Op, Table, TableId, Unary};
use crate::runtime::integrate::implicit::Order;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// Arrays are numbered: the shared parameters, the stage's parameters, the inputs, and then the outputs.
pub const PARAMETER_ARRAYS: usize = 2;
pub const SHARED: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Constant(f64),
    /// The result of the instruction with this index.
    Value(usize),
    /// An entry of an array that does not change.
    Entry(usize, usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Instruction {
    /// Reads an output array before it is written.
    Load(usize, usize),
    Store(usize, usize, Operand),
    Unary(Unary, Operand),
    Binary(Binary, [Operand; 2]),
    Select([Operand; 3]),
    /// `a*b + c`, with the product and then `c` negated as flagged.
    Fused([Operand; 3], [bool; 2]),
    /// The sine. The next instruction stands for the cosine.
    SinCos(Operand),
    Cosine,
    Interval(TableId, Operand),
    /// A table's entry, at an offset plus the operand.
    Entry(TableId, usize, Operand),
    /// An implicit step is its arguments, the call, and the results that are needed, with nothing between them.
    Argument(Operand),
    Call(Order),
    Result(usize),
}

impl Instruction {
    pub fn operands(&self) -> &[Operand] {
        match self {
            Self::Load(..) | Self::Cosine | Self::Call(_) | Self::Result(_) => &[],
            Self::Store(_, _, a) | Self::Unary(_, a) | Self::SinCos(a) => std::slice::from_ref(a),
            Self::Interval(_, a) | Self::Entry(.., a) | Self::Argument(a) => std::slice::from_ref(a),
            Self::Binary(_, operands) => operands,
            Self::Select(operands) | Self::Fused(operands, _) => operands,
        }
    }
}

#[derive(Clone)]
pub struct Code {
    pub id: (Kernel, Variant),
    pub summary: String,
    /// The name of each array.
    pub arrays: Vec<&'static str>,

    pub instructions: Vec<Instruction>,
    /// The spec's names for some results and entries.
    pub names: Vec<(Operand, String)>,
    pub tables: BTreeMap<TableId, Contents>,
    /// The splines that it fits in the end: where each lies in its one output, and its axes.
    pub splines: Vec<(Range<usize>, Vec<TableId>)>,
    /// The implicit step that it takes.
    pub callee: Option<Arc<Callee>>,
}

/// Where a kernel finds a table.
#[derive(Clone)]
pub enum Contents {
    Constant(Arc<Table>),
    /// Behind the shared parameters.
    Shared(Range<usize>),
}

/// What every kernel can read.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The shared parameters and what follows them, and the stage's own.
    pub parameters: [&'a [Node]; PARAMETER_ARRAYS],
    /// Where the tables that each solve fills in begin, in the first of those.
    pub first_table: usize,
}

impl Code {
    pub fn new(graph: &Graph, routine: &Routine, Context { parameters, first_table }: Context) -> Self {
        let read = parameters.into_iter().chain(routine.inputs.iter().map(|input| &input.nodes[..]));
        let first_output = PARAMETER_ARRAYS + routine.inputs.len();
        let mut places = NodeMap::default();
        for (array, nodes) in read.chain(routine.outputs.iter().map(|output| &output.before[..])).enumerate() {
            for (index, &node) in nodes.iter().enumerate().filter(|(_, node)| graph.value(**node).is_none()) {
                places.entry(node).or_insert((array, index));
            }
        }
        let mut stores = Vec::new();
        for (array, output) in (first_output..).zip(&routine.outputs) {
            let changed = output.after.iter().enumerate().filter(|&(i, node)| output.before.get(i) != Some(node));
            stores.extend(changed.map(|(index, &node)| (array, index, node, output.before.get(index).copied())));
        }
        let roots: Vec<Node> = stores.iter().map(|store| store.2).collect();
        let mut only_added: NodeMap<bool> = NodeMap::default();
        let computed = graph.reachable(&roots, |node| places.contains_key(&node));
        for op in computed.iter().filter(|node| !places.contains_key(node)).map(|&node| graph.op(node)) {
            let adds = matches!(op, Op::Binary(Binary::Add | Binary::Sub, ..));
            op.operands().for_each(|operand| *only_added.entry(operand).or_insert(true) &= adds);
        }
        only_added.extend(roots.into_iter().map(|root| (root, false)));

        let calls = Calls::new(graph, computed.iter().copied().filter(|node| !places.contains_key(node)));
        let mut scheduler = Scheduler {
            graph,
            places,
            first_output,
            only_added,
            done: NodeMap::default(),
            pairs: NodeMap::default(),
            calls,
            instructions: Vec::new(),
        };
        for (array, index, node, overwritten) in stores {
            let value = scheduler.schedule(node);
            if let Some(old) = overwritten.filter(|old| scheduler.only_added.contains_key(old)) {
                scheduler.schedule(old);
            }
            scheduler.instructions.push(Instruction::Store(array, index, value));
        }
        let names = computed.iter().filter_map(|node| Some((*scheduler.done.get(node)?, graph.name(*node)?))).collect();
        let arrays =
            routine.inputs.iter().map(|input| input.name).chain(routine.outputs.iter().map(|output| output.name));
        let arrays = ["parameters", "stage"].into_iter().chain(arrays).collect();
        let contents = |instruction: &Instruction| {
            let (Instruction::Interval(id, _) | Instruction::Entry(id, ..)) = *instruction else { return None };
            let table = graph.table(id);
            let first = table.given.as_ref().map(|given| first_table + given.first);
            let range = first.map(|first| first..first + table.values.len());
            Some((id, range.map_or(Contents::Constant(table), Contents::Shared)))
        };
        let callee = scheduler.calls.callee(graph, first_table).map(Arc::new);
        let (id, summary, instructions) = (routine.id, routine.summary.clone(), scheduler.instructions);
        let tables = instructions.iter().filter_map(contents).collect();
        Self { id, summary, arrays, instructions, names, tables, splines: Vec::new(), callee }
    }

    /// Its name in generated code and in `check`.
    pub fn name(&self) -> String {
        let name = self.id.0.signature().name;
        match self.id.1 {
            Variant::Step => name.to_owned(),
            Variant::End => format!("{name}_at_end"),
            Variant::Mode(mode) => format!("{name}_in_mode_{mode}"),
        }
    }

    /// Whether it looks into a table that each solve fills in.
    pub fn reads_given_tables(&self) -> bool {
        self.tables.values().any(|contents| matches!(contents, Contents::Shared(_)))
            || self.callee.as_ref().is_some_and(|callee| callee.codes.iter().any(Self::reads_given_tables))
    }

    /// Arithmetic operations; a fused multiply-add and a sine with its cosine count as one each.
    pub fn operation_count(&self) -> usize {
        let moves_data = |instruction: &&Instruction| {
            use Instruction::*;
            matches!(instruction, Load(..) | Store(..) | Cosine | Argument(_) | Result(_))
        };
        self.instructions.len() - self.instructions.iter().filter(moves_data).count()
    }
}

/// Orders the work depth first, so that few values are alive at a time.
struct Scheduler<'a> {
    graph: &'a Graph,
    places: NodeMap<(usize, usize)>,
    first_output: usize,
    /// For each node that is used, whether all its users are sums.
    only_added: NodeMap<bool>,
    done: NodeMap<Operand>,
    /// The instruction that has the sine of each angle.
    pairs: NodeMap<usize>,
    calls: Calls,
    instructions: Vec<Instruction>,
}

impl Scheduler<'_> {
    fn schedule(&mut self, root: Node) -> Operand {
        let mut pending = vec![root];
        while let Some(&node) = pending.last() {
            if self.done.contains_key(&node) {
                pending.pop();
                continue;
            }
            let fused = if self.places.contains_key(&node) { None } else { self.fusion(node) };
            let needed: Vec<Node> = match fused {
                _ if self.places.contains_key(&node) => Vec::new(),
                Some(([a, b, c], _)) => vec![c, a, b],
                None => match self.graph.op(node) {
                    Op::Result(_, call) => vec![self.calls.serving(call)],
                    Op::Call(.., list) => self.graph.entries_of(list).collect(),
                    op => op.operands().collect(),
                },
            };
            let before = pending.len();
            pending.extend(needed.into_iter().rev().filter(|operand| !self.done.contains_key(operand)));
            if pending.len() == before && matches!(self.graph.op(node), Op::Call(..)) {
                self.call(node);
            } else if pending.len() == before {
                let operand = self.compute(node, fused);
                self.done.insert(node, operand);
            }
        }
        self.done[&root]
    }

    fn call(&mut self, call: Node) {
        let (_, order, arguments) = self.graph.parts_of(call);
        self.instructions.extend(arguments.iter().map(|argument| Instruction::Argument(self.done[argument])));
        self.done.insert(call, Operand::Value(self.instructions.len()));
        self.instructions.push(Instruction::Call(order));
        for &(index, result) in self.calls.results(call) {
            self.done.insert(result, Operand::Value(self.instructions.len()));
            self.instructions.push(Instruction::Result(index));
        }
    }

    /// A sum as a multiply-add, if one term is a product that is needed only in sums.
    fn fusion(&self, node: Node) -> Option<([Node; 3], [bool; 2])> {
        let Op::Binary(op @ (Binary::Add | Binary::Sub), left, right) = self.graph.op(node) else { return None };
        let factors = |term: Node| match self.graph.op(term) {
            Op::Binary(Binary::Mul, a, b)
                if self.only_added[&term] && !self.places.contains_key(&term) && !self.done.contains_key(&term) =>
            {
                Some((a, b))
            }
            _ => None,
        };
        let negated = op == Binary::Sub;
        let of_right = factors(right).map(|(a, b)| ([a, b, left], [negated, false]));
        of_right.or_else(|| factors(left).map(|(a, b)| ([a, b, right], [false, negated])))
    }

    fn compute(&mut self, node: Node, fused: Option<([Node; 3], [bool; 2])>) -> Operand {
        let of = |node: Node| self.done[&node];
        let instruction = match (self.places.get(&node), fused, self.graph.op(node)) {
            (Some(&(array, index)), ..) if array < self.first_output => return Operand::Entry(array, index),
            (Some(&(array, index)), ..) => Instruction::Load(array, index),
            (_, Some((operands, signs)), _) => Instruction::Fused(operands.map(of), signs),
            (_, _, Op::Constant(bits)) => return Operand::Constant(f64::from_bits(bits)),
            (_, _, Op::Symbol) => {
                assert!(self.graph.has_failed(), "a kernel needs {:?}, which it is not given", self.graph.name(node));
                return Operand::Constant(f64::NAN);
            }
            (_, _, Op::Unary(op @ (Unary::Sin | Unary::Cos), angle)) => {
                let sine = *self.pairs.entry(angle).or_insert_with(|| {
                    self.instructions.extend([Instruction::SinCos(self.done[&angle]), Instruction::Cosine]);
                    self.instructions.len() - 2
                });
                return Operand::Value(sine + usize::from(op == Unary::Cos));
            }
            (_, _, Op::Pair(..) | Op::Call(..) | Op::Result(..)) => unreachable!("a call is scheduled as a whole"),
            (_, _, Op::Marked(_, a)) => return of(a),
            (_, _, Op::Unary(op, a)) => Instruction::Unary(op, of(a)),
            (_, _, Op::Binary(op, a, b)) => Instruction::Binary(op, [of(a), of(b)]),
            (_, _, Op::Select(condition, a, b)) => Instruction::Select([of(condition), of(a), of(b)]),
            (_, _, Op::Interval(knots, a)) => Instruction::Interval(knots, of(a)),
            (_, _, Op::Entry(table, offset, a)) => Instruction::Entry(table, offset as usize, of(a)),
        };
        self.instructions.push(instruction);
        Operand::Value(self.instructions.len() - 1)
    }
}
