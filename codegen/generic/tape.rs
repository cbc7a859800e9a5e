//! Runs a kernel's instructions without compiling them.

use super::step::Step;
use crate::formulate::code::{Code, Contents, Instruction, Operand, PARAMETER_ARRAYS};
use crate::graph::{Binary, TableId, Unary};
use crate::runtime::integrate::implicit::Order;
use crate::runtime::model::kernels::Parameters;
use crate::runtime::scalar::vector::LANES;
use crate::runtime::scalar::{Number, tables};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::ops::Range;

/// The common operations have opcodes of their own, so that they take one branch.
#[derive(Clone, Copy)]
enum Opcode {
    Add,
    Sub,
    Mul,
    Neg,
    MulAdd,
    MulSub,
    NegMulAdd,
    Select,
    SinCos,
    Cosine,
    Unary(Unary),
    Binary(Binary),
    /// These two have the place of their table among the tape's as their last operand.
    Interval,
    Entry,
    /// And this that of its call.
    Call,
}

/// An implicit step: its order, the registers of its arguments, and those of its results.
type Call = (Order, Vec<u32>, Range<usize>);

/// A table, from an offset on.
enum Table<R> {
    Constant(std::sync::Arc<[R]>, usize),
    Shared(Range<usize>),
}

impl<R> Table<R> {
    fn entries<'a>(&'a self, shared: &'a [R]) -> &'a [R] {
        match self {
            Self::Constant(values, offset) => &values[*offset..],
            Self::Shared(range) => &shared[range.clone()],
        }
    }
}

/// Where a spline lies in the output, and its axes.
type Spline<R> = (Range<usize>, Vec<Table<R>>);

/// The entries of one array that are read or written, each with its register.
type Transfers = Vec<(u32, u32)>;

/// A register machine's program. Operation `i` writes register `i`; constants and arguments lie behind those.
pub struct Tape<T: Number> {
    operations: Vec<(Opcode, [u32; 3])>,
    loads: Vec<Transfers>,
    stores: Vec<Transfers>,

    registers: RefCell<Vec<T>>,
    tables: Vec<Table<T::Real>>,
    splines: Vec<Spline<T::Real>>,
    calls: Vec<Call>,
    step: Option<Box<Step<T>>>,
}

impl<T: Number> Tape<T> {
    /// A tape that is run on the arrays with these names: those that it reads, and those that it writes.
    pub fn new(code: &Code, [reads, writes]: &[Vec<&str>; 2]) -> Self {
        let computes = |instruction: &&Instruction| {
            use Instruction::*;
            !matches!(instruction, Load(..) | Store(..) | Argument(_) | Result(_))
        };
        let (mut calls, mut arguments): (Vec<Call>, _) = (Vec::new(), Vec::new());
        let mut registers = vec![T::ZERO; code.instructions.iter().filter(computes).count()];
        let (mut loads, mut stores) =
            (vec![Transfers::new(); code.arrays.len()], vec![Transfers::new(); code.arrays.len()]);
        let mut known: FxHashMap<(usize, u64), u32> = FxHashMap::default();
        let mut results: Vec<u32> = Vec::new();
        let (mut operations, mut tables, mut constants) = (Vec::new(), Vec::new(), FxHashMap::default());
        let mut table = |id: TableId, offset: usize| match &code.tables[&id] {
            Contents::Shared(range) => Table::Shared(range.start + offset..range.end),
            Contents::Constant(own) => {
                let convert = || own.values.iter().map(|&value| Number::of(value)).collect();
                Table::Constant(std::sync::Arc::clone(constants.entry(id).or_insert_with(convert)), offset)
            }
        };
        for instruction in &code.instructions {
            let mut register = |operand: Operand| {
                let (key, value) = match operand {
                    Operand::Value(index) => return results[index],
                    Operand::Constant(value) => ((usize::MAX, value.to_bits()), value),
                    Operand::Entry(array, index) => ((array, index as u64), 0.0),
                };
                *known.entry(key).or_insert_with(|| {
                    let new = registers.len() as u32;
                    registers.push(T::of(value));
                    loads.get_mut(key.0).into_iter().for_each(|loads| loads.push((key.1 as u32, new)));
                    new
                })
            };
            let mut operands = [0; 3];
            operands.iter_mut().zip(instruction.operands()).for_each(|(slot, &operand)| *slot = register(operand));
            let looked_up = match *instruction {
                Instruction::Interval(knots, _) => Some(table(knots, 0)),
                Instruction::Entry(id, offset, _) => Some(table(id, offset)),
                _ => None,
            };
            if let Some(own) = looked_up {
                operands[2] = tables.len() as u32;
                tables.push(own);
            }
            let result = match *instruction {
                Instruction::Load(array, index) => register(Operand::Entry(array, index)),
                Instruction::Store(array, index, _) => {
                    stores[array].push((index as u32, operands[0]));
                    0
                }
                Instruction::Argument(_) => {
                    arguments.push(operands[0]);
                    0
                }
                Instruction::Call(order) => {
                    let first = registers.len();
                    registers.resize(first + code.callee.as_ref().map_or(0, |own| own.scheme.results(order)), T::ZERO);
                    operations.push((Opcode::Call, [0, 0, calls.len() as u32]));
                    calls.push((order, std::mem::take(&mut arguments), first..registers.len()));
                    0
                }
                Instruction::Result(index) => (calls[calls.len() - 1].2.start + index) as u32,
                _ => {
                    operations.push((opcode(instruction), operands));
                    operations.len() as u32 - 1
                }
            };
            results.push(result);
        }
        let take = |lists: &mut [Transfers], name: &str| {
            code.arrays
                .iter()
                .position(|array| *array == name)
                .map(|array| std::mem::take(&mut lists[array]))
                .unwrap_or_default()
        };
        let names = code.arrays[..PARAMETER_ARRAYS].iter().chain(reads).chain(writes);
        let given_loads = names.map(|name| take(&mut loads, name)).collect();
        let given_stores = writes.iter().map(|name| take(&mut stores, name)).collect();
        assert!(
            loads.iter().chain(&stores).all(Vec::is_empty),
            "`{}` needs an array that it is not given",
            code.name()
        );
        let spline = |(range, axes): &(Range<usize>, Vec<TableId>)| {
            (range.clone(), axes.iter().map(|&axis| table(axis, 0)).collect())
        };
        let (splines, registers) = (code.splines.iter().map(spline).collect(), RefCell::new(registers));
        let step = code.callee.as_deref().map(Step::new).map(Box::new);
        Self { operations, loads: given_loads, stores: given_stores, registers, tables, splines, calls, step }
    }

    pub fn run(&self, parameters: Parameters<T>, inputs: &[&[T]], outputs: &mut [&mut [T]]) {
        let registers = &mut self.registers.borrow_mut()[..];
        for &(index, register) in &self.loads[0] {
            registers[register as usize] = T::splat(parameters.shared[index as usize]);
        }
        let arrays =
            [parameters.own].into_iter().chain(inputs.iter().copied()).chain(outputs.iter().map(|output| &**output));
        for (array, loads) in arrays.zip(&self.loads[1..]) {
            loads.iter().for_each(|&(index, register)| registers[register as usize] = array[index as usize]);
        }
        let mut cosine = T::ZERO;
        for (target, &(opcode, [a, b, c])) in self.operations.iter().enumerate() {
            let (a, b) = (registers[a as usize], registers[b as usize]);
            registers[target] = match opcode {
                Opcode::Add => a + b,
                Opcode::Sub => a - b,
                Opcode::Mul => a * b,
                Opcode::Neg => -a,
                Opcode::MulAdd => a.fma(b, registers[c as usize]),
                Opcode::MulSub => a.fma(b, -registers[c as usize]),
                Opcode::NegMulAdd => (-a).fma(b, registers[c as usize]),
                Opcode::Select => a.select(b, registers[c as usize]),
                Opcode::SinCos => {
                    let sine;
                    (sine, cosine) = a.sin_cos();
                    sine
                }
                Opcode::Cosine => cosine,
                Opcode::Unary(op) => op.apply(a),
                Opcode::Binary(op) => op.apply(a, b),
                Opcode::Interval => tables::interval(self.tables[c as usize].entries(parameters.shared), a),
                Opcode::Entry => tables::entry(self.tables[c as usize].entries(parameters.shared), a),
                Opcode::Call => self.call(&self.calls[c as usize], parameters.shared, registers),
            };
        }
        for (array, stores) in outputs.iter_mut().zip(&self.stores) {
            stores.iter().for_each(|&(index, register)| array[index as usize] = registers[register as usize]);
        }
        for (range, axes) in &self.splines {
            fit_spline(axes, &mut outputs[0][range.clone()]);
        }
    }

    #[inline(never)]
    fn call(&self, (order, arguments, results): &Call, shared: &[T::Real], registers: &mut [T]) -> T {
        let arguments: Vec<T> = arguments.iter().map(|&register| registers[register as usize]).collect();
        self.step.iter().for_each(|step| step.take(*order, shared, &arguments, &mut registers[results.clone()]));
        T::ZERO
    }
}

/// Only hoisting fits splines, and it has one lane.
fn fit_spline<T: Number>(axes: &[Table<T::Real>], table: &mut [T]) {
    let first_lane = |value: &T| {
        let mut lanes = [Number::ZERO; LANES];
        value.store(&mut lanes);
        lanes[0]
    };
    let mut reals: Vec<T::Real> = table.iter().map(first_lane).collect();
    tables::fit_spline(&axes.iter().map(|axis| axis.entries(&[])).collect::<Vec<_>>(), &mut reals);
    table.iter_mut().zip(reals).for_each(|(entry, real)| *entry = T::splat(real));
}

fn opcode(instruction: &Instruction) -> Opcode {
    match *instruction {
        Instruction::Binary(Binary::Add, _) => Opcode::Add,
        Instruction::Binary(Binary::Sub, _) => Opcode::Sub,
        Instruction::Binary(Binary::Mul, _) => Opcode::Mul,
        Instruction::Binary(op, _) => Opcode::Binary(op),
        Instruction::Unary(Unary::Neg, _) => Opcode::Neg,
        Instruction::Unary(op, _) => Opcode::Unary(op),
        Instruction::Fused(_, [true, _]) => Opcode::NegMulAdd,
        Instruction::Fused(_, [_, true]) => Opcode::MulSub,
        Instruction::Fused(..) => Opcode::MulAdd,
        Instruction::Select(_) => Opcode::Select,
        Instruction::SinCos(_) => Opcode::SinCos,
        Instruction::Interval(..) => Opcode::Interval,
        Instruction::Entry(..) => Opcode::Entry,
        Instruction::Cosine | Instruction::Load(..) | Instruction::Store(..) => Opcode::Cosine,
        Instruction::Argument(_) | Instruction::Call(_) | Instruction::Result(_) => Opcode::Call,
    }
}
