//! One kernel as a Rust function.

use super::arguments::{Argument, Arguments, touched};
use super::names::{Names, ident};
use super::tokens::{doc, integer, real};
use super::{step, tables};
use crate::formulate::code::{Code, Instruction, Operand, SHARED};
use crate::graph::{Binary, Unary};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// A longer kernel is split into functions of this many instructions, since the compiler's time grows faster
/// than a function's length.
const PART: usize = 1500;
/// A kernel up to this length is inlined into the loop over stages.
const INLINED: usize = 500;
/// Operations that one statement may nest.
const STATEMENT: usize = 4;
/// From this length on, a run of constants or of copies becomes one statement.
const RUN: usize = 8;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Sign,
    Atom,
}

#[derive(Clone)]
struct Expression {
    tokens: TokenStream,
    binding: Binding,
    operations: usize,
}

impl Expression {
    fn atom(tokens: TokenStream) -> Self {
        Self { tokens, binding: Binding::Atom, operations: 0 }
    }

    /// The tokens, in brackets if they bind less tightly than `least`.
    fn at_least(&self, least: Binding) -> TokenStream {
        let tokens = &self.tokens;
        if self.binding < least { quote!((#tokens)) } else { tokens.clone() }
    }
}

/// What a kernel computes with.
#[derive(Clone, Copy)]
pub struct Numbers {
    pub single_precision: bool,
    /// Whether each value has a lane for each of several stages. Only the shared parameters are single numbers then.
    pub is_wide: bool,
    /// Whether the kernel is generic in its numbers, which are then taken to be wide.
    pub is_generic: bool,
}

impl Numbers {
    pub fn name(self) -> TokenStream {
        match self {
            Self { is_generic: true, .. } => quote!(N),
            Self { is_wide: true, .. } => quote!(Wide),
            _ => quote!(Real),
        }
    }

    /// What stands behind the name of a function that takes these.
    pub fn generics(self) -> Option<TokenStream> {
        self.is_generic.then(|| quote!(<N: Number<Real = Real>>))
    }

    /// A single number as one of these.
    pub fn of(self, real: TokenStream) -> TokenStream {
        match self {
            Self { is_generic: true, .. } => quote!(N::splat(#real)),
            Self { is_wide: true, .. } => quote!(splat(#real)),
            _ => real,
        }
    }
}

/// The function for `code`, after any parts that it calls.
pub fn function(code: &Code, arguments: &Arguments, numbers: Numbers) -> TokenStream {
    let (name, parts, generics) = (ident(&code.name()), parts(code), numbers.generics());
    let mut uses = vec![0; code.instructions.len()];
    let mut spilled = BTreeMap::new();
    for part in &parts {
        for operand in code.instructions[part.clone()].iter().flat_map(Instruction::operands) {
            let Operand::Value(value) = *operand else { continue };
            uses[value] += 1;
            if value < part.start {
                let slot = spilled.len();
                spilled.entry(value).or_insert(slot);
            }
        }
    }
    let used_in = |part: &[Instruction]| -> (Vec<Ident>, Vec<TokenStream>) {
        let positions: BTreeSet<usize> =
            part.iter().flat_map(touched).map(|(array, index)| arguments.position(array, index)).collect();
        let own = positions.into_iter().map(|position| &arguments.list[position]);
        let own = own.map(|argument| (ident(&argument.name), declaration(argument, numbers)));
        code.reads_given_tables().then(|| (ident("shared"), quote!(shared: &[Real]))).into_iter().chain(own).unzip()
    };
    let helpers: Vec<Ident> = (0..parts.len()).map(|number| format_ident!("{name}_part_{number}")).collect();
    let body = |part: &Range<usize>| Printer::new(code, arguments, &uses, &spilled, numbers).statements(part.clone());
    let operations = code.operation_count();
    let summary = doc(&format!("{}: {operations} operation{}.", code.summary, if operations == 1 { "" } else { "s" }));
    let (_, declarations) = used_in(&code.instructions);
    let fits = arguments.list.last().map(|output| tables::fits(code, &ident(&output.name)));
    if let [whole] = &parts[..] {
        // The runtime calls an ODE's kernels from many places.
        let inline = if whole.len() <= INLINED && !matches!(code.id.0.signature().owner, "Field" | "Implicit") {
            quote!(always)
        } else {
            quote!(never)
        };
        let body = body(whole);
        return quote!(#summary #[inline(#inline)] pub fn #name #generics(#(#declarations),*) { #body #fits });
    }
    let (slots, number, zero) = (integer(spilled.len()), numbers.name(), numbers.of(quote!(0.0)));
    let (mut calls, mut definitions) = (TokenStream::new(), TokenStream::new());
    for (helper, part) in helpers.iter().zip(&parts) {
        let ((names, declarations), body) = (used_in(&code.instructions[part.clone()]), body(part));
        calls.extend(quote!(self::#helper(#(#names,)* &mut carried);));
        definitions.extend(quote! {
            #[inline(never)]
            #[allow(unused_variables, reason = "a part may carry nothing")]
            fn #helper #generics(#(#declarations,)* carried: &mut [#number; #slots]) { #body }
        });
    }
    quote! {
        #summary
        #[inline(never)]
        pub fn #name #generics(#(#declarations),*) { let mut carried = [#zero; #slots]; #calls #fits }

        #definitions
    }
}

fn declaration(argument: &Argument, numbers: Numbers) -> TokenStream {
    let number = if argument.array == SHARED { quote!(Real) } else { numbers.name() };
    let (name, length) = (ident(&argument.name), integer(argument.entries.len()));
    match (argument.is_scalar, argument.is_written) {
        (true, false) => quote!(#name: #number),
        (true, true) => quote!(#name: &mut #number),
        (false, false) => quote!(#name: &[#number; #length]),
        (false, true) => quote!(#name: &mut [#number; #length]),
    }
}

/// The runtime's function that an instruction calls, if it is no operator.
pub fn callee(instruction: &Instruction, numbers: Numbers) -> Option<String> {
    let name = match instruction {
        Instruction::Unary(Unary::Neg, _) => return None,
        Instruction::Unary(Unary::NonZero, _) | Instruction::Select(_) => "select",
        Instruction::Unary(op, _) => return Some(format!("{op:?}").to_lowercase()),
        Instruction::Binary(Binary::Pow, _) => "powf",
        Instruction::Binary(Binary::GuardedMul, _) => "guarded_mul",
        Instruction::Binary(op @ (Binary::Atan2 | Binary::Min | Binary::Max), _) => {
            return Some(format!("{op:?}").to_lowercase());
        }
        Instruction::Binary(Binary::Less, _) if numbers.is_wide => "less",
        Instruction::Binary(Binary::LessEqual, _) if numbers.is_wide => "less_equal",
        Instruction::Binary(Binary::Equal, _) if numbers.is_wide => "equal",
        Instruction::Fused(..) => "fma",
        Instruction::SinCos(_) => "sin_cos",
        _ => return None,
    };
    Some(name.to_owned())
}

/// The length of the run of plain copies, or of constants, that starts a list of instructions.
fn run_length(instructions: &[Instruction]) -> usize {
    let Some(&Instruction::Store(array, first, source)) = instructions.first() else { return 0 };
    let continues = |(k, next): &(usize, &Instruction)| match (source, **next) {
        (Operand::Constant(_), Instruction::Store(to, index, Operand::Constant(_))) => {
            (to, index) == (array, first + k)
        }
        (Operand::Entry(from, start), next) => {
            next == Instruction::Store(array, first + k, Operand::Entry(from, start + k))
        }
        _ => false,
    };
    instructions.iter().enumerate().take_while(continues).count()
}

fn parts(code: &Code) -> Vec<Range<usize>> {
    let (mut parts, mut start, mut index, mut weight) = (Vec::new(), 0, 0, 0);
    while index < code.instructions.len() {
        let run = run_length(&code.instructions[index..]);
        index += if run >= RUN { run } else { 1 };
        weight += 1;
        // The last part takes up to half as much again, rather than leaving a stub.
        if weight >= PART
            && code.instructions.len() - index > PART / 2
            && !matches!(code.instructions[index], Instruction::Cosine | Instruction::Result(_))
            && !matches!(code.instructions[index - 1], Instruction::Argument(_))
        {
            parts.push(start..index);
            (start, weight) = (index, 0);
        }
    }
    parts.push(start..index);
    parts
}

struct Printer<'a> {
    code: &'a Code,
    arguments: &'a Arguments,
    uses: &'a [usize],
    /// The slots of values that a later part needs.
    spilled: &'a BTreeMap<usize, usize>,
    numbers: Numbers,
    /// The spec's names, by array and index; values count as one more array.
    wishes: BTreeMap<(usize, usize), &'a str>,
    names: Names,
    known: BTreeMap<(usize, usize), Expression>,
    /// The arguments of the next call, and the name of the last one's results.
    call: (Vec<TokenStream>, TokenStream),
    out: TokenStream,
}

const VALUES: usize = usize::MAX;

impl<'a> Printer<'a> {
    fn new(
        code: &'a Code,
        arguments: &'a Arguments,
        uses: &'a [usize],
        spilled: &'a BTreeMap<usize, usize>,
        numbers: Numbers,
    ) -> Self {
        let wish = |(operand, name): &'a (Operand, String)| match *operand {
            Operand::Value(index) => Some(((VALUES, index), name.as_str())),
            Operand::Entry(array, index) => Some(((array, index), name.as_str())),
            Operand::Constant(_) => None,
        };
        let names = arguments.names.clone();
        let wishes = code.names.iter().filter_map(wish).collect();
        let (known, call, out) = Default::default();
        Self { code, arguments, uses, spilled, numbers, wishes, names, known, call, out }
    }

    fn entry(&self, array: usize, index: usize) -> TokenStream {
        let argument = self.argument(array, index);
        let (name, index) = (ident(&argument.name), integer(index - argument.entries.start));
        let entry = match (argument.is_scalar, argument.is_written) {
            (true, false) => quote!(#name),
            (true, true) => quote!(*#name),
            (false, _) => quote!(#name[#index]),
        };
        if array == SHARED { self.numbers.of(entry) } else { entry }
    }

    fn argument(&self, array: usize, index: usize) -> &'a Argument {
        &self.arguments.list[self.arguments.position(array, index)]
    }

    /// How many of these instructions can be one statement on slices of single arguments.
    fn run_within_arguments(&self, instructions: &[Instruction]) -> usize {
        let room = |(array, index): (usize, usize)| self.argument(array, index).entries.end - index;
        let room = instructions.first().into_iter().flat_map(touched).map(room).min().unwrap_or(0);
        if self.numbers.is_wide { 0 } else { run_length(&instructions[..room.min(instructions.len())]) }
    }

    /// A local variable for `key`, which later uses refer to.
    fn local(&mut self, key: (usize, usize)) -> Ident {
        let name = ident(
            &self.names.claim(&self.wishes.get(&key).map_or_else(|| format!("t{}", key.1), |name| name.to_string())),
        );
        self.known.insert(key, Expression::atom(quote!(#name)));
        name
    }

    fn operand(&mut self, operand: Operand) -> Expression {
        match operand {
            Operand::Constant(value) => {
                let binding = if value < 0.0 && !self.numbers.is_wide { Binding::Sign } else { Binding::Atom };
                Expression {
                    tokens: self.numbers.of(real(value, self.numbers.single_precision)),
                    binding,
                    operations: 0,
                }
            }
            Operand::Value(index) => self.known.get(&(VALUES, index)).cloned().unwrap_or_else(|| {
                let slot = integer(self.spilled[&index]);
                Expression::atom(quote!(carried[#slot]))
            }),
            Operand::Entry(array, index) => {
                let entry = self.entry(array, index);
                if !self.argument(array, index).is_named
                    && self.wishes.contains_key(&(array, index))
                    && !self.known.contains_key(&(array, index))
                {
                    let name = self.local((array, index));
                    self.out.extend(quote!(let #name = #entry;));
                }
                self.known.get(&(array, index)).cloned().unwrap_or(Expression::atom(entry))
            }
        }
    }

    fn statements(mut self, part: Range<usize>) -> TokenStream {
        let mut index = part.start;
        while index < part.end {
            let run = self.run_within_arguments(&self.code.instructions[index..part.end]);
            if run >= RUN {
                self.copy(&self.code.instructions[index..index + run]);
                index += run;
                continue;
            }
            self.instruction(index);
            if let Some(&slot) = self.spilled.get(&index) {
                let (slot, value) = (integer(slot), self.operand(Operand::Value(index)).tokens);
                self.out.extend(quote!(carried[#slot] = #value;));
            }
            index += 1;
        }
        self.out
    }

    fn copy(&mut self, run: &[Instruction]) {
        let Instruction::Store(array, first, source) = run[0] else { return };
        let slice = |array: usize, first: usize| {
            let argument = self.argument(array, first);
            let (name, first) = (ident(&argument.name), first - argument.entries.start);
            let (first, end) = (integer(first), integer(first + run.len()));
            if run.len() == argument.entries.len() { quote!(#name) } else { quote!(#name[#first..#end]) }
        };
        let target = slice(array, first);
        let statement = if let Operand::Entry(from, start) = source {
            let source = slice(from, start);
            let borrow = (run.len() < self.argument(from, start).entries.len()).then(|| quote!(&));
            quote!(#target.copy_from_slice(#borrow #source);)
        } else if run.iter().all(|store| store.operands() == [source]) {
            let value = self.operand(source).tokens;
            quote!(#target.fill(#value);)
        } else {
            let values: Vec<TokenStream> = run.iter().map(|store| self.operand(store.operands()[0]).tokens).collect();
            quote!(#target.copy_from_slice(const { &[#(#values),*] });)
        };
        self.out.extend(statement);
    }

    fn instruction(&mut self, index: usize) {
        let instruction = self.code.instructions[index];
        let operands: Vec<Expression> = instruction.operands().iter().map(|&operand| self.operand(operand)).collect();
        let (tokens, binding) = match instruction {
            Instruction::Cosine => return,
            Instruction::Argument(_) => return self.call.0.push(operands[0].tokens.clone()),
            Instruction::Call(order) => {
                let (name, arguments) = (ident(&self.names.claim("step")), std::mem::take(&mut self.call.0));
                let shared = if self.code.reads_given_tables() { quote!(shared) } else { quote!(&[]) };
                let function = step::name(order);
                self.call.1 = quote!(#name);
                return self.out.extend(quote!(let #name = super::problem::#function(#shared, &[#(#arguments),*]);));
            }
            Instruction::Result(entry) => {
                let (results, entry) = (&self.call.1, integer(entry));
                self.known.insert((VALUES, index), Expression::atom(quote!(#results[#entry])));
                return;
            }
            Instruction::Store(array, entry, _) => {
                let (target, value) = (self.entry(array, entry), &operands[0].tokens);
                return self.out.extend(quote!(#target = #value;));
            }
            Instruction::SinCos(_) => {
                let mut half =
                    |index: usize| if self.uses[index] > 0 { self.local((VALUES, index)) } else { format_ident!("_") };
                let (sine, cosine, angle) = (half(index), half(index + 1), &operands[0].tokens);
                return self.out.extend(quote!(let (#sine, #cosine) = sin_cos(#angle);));
            }
            // An argument that is never written keeps its value, so it needs no copy.
            Instruction::Load(array, entry)
                if !self.argument(array, entry).is_written && self.argument(array, entry).is_named =>
            {
                self.known.insert((VALUES, index), Expression::atom(self.entry(array, entry)));
                return;
            }
            Instruction::Load(array, entry) => (self.entry(array, entry), Binding::Atom),
            Instruction::Interval(knots, _) => {
                let (knots, x) = (tables::slice(self.code, knots, 0), &operands[0].tokens);
                (quote!(tables::interval(#knots, #x)), Binding::Atom)
            }
            Instruction::Entry(table, offset, _) => {
                let (table, index) = (tables::slice(self.code, table, offset), &operands[0].tokens);
                (quote!(tables::entry(#table, #index)), Binding::Atom)
            }
            _ => operation(instruction, &operands, self.numbers),
        };
        let operations = 1 + operands.iter().map(|operand| operand.operations).sum::<usize>();
        let needs_name = matches!(instruction, Instruction::Load(..)) || self.wishes.contains_key(&(VALUES, index));
        if self.uses[index] == 1 && operations < STATEMENT && !needs_name {
            self.known.insert((VALUES, index), Expression { tokens, binding, operations });
        } else {
            let name = self.local((VALUES, index));
            self.out.extend(quote!(let #name = #tokens;));
        }
    }
}

fn operation(instruction: Instruction, operands: &[Expression], numbers: Numbers) -> (TokenStream, Binding) {
    let plain: Vec<TokenStream> = operands.iter().map(|operand| operand.tokens.clone()).collect();
    let call = |arguments: &[TokenStream]| {
        let function = callee(&instruction, numbers).map(|name| ident(&name));
        (quote!(#function(#(#arguments),*)), Binding::Atom)
    };
    let negated = |operand: &Expression| {
        let operand = operand.at_least(Binding::Atom);
        quote!(-#operand)
    };
    // Floating-point operators are not associative, so the right operand must bind more tightly.
    let infix = |operator: TokenStream, binding: Binding, tighter: Binding| {
        let (left, right) = (operands[0].at_least(binding), operands[1].at_least(tighter));
        (quote!(#left #operator #right), binding)
    };
    let test = |operator: TokenStream| {
        let comparison = infix(operator, Binding::Sum, Binding::Sum).0;
        if numbers.is_wide { call(&plain) } else { (quote!(Real::from(#comparison)), Binding::Atom) }
    };
    match instruction {
        Instruction::Unary(Unary::Neg, _) => (negated(&operands[0]), Binding::Sign),
        Instruction::Unary(Unary::NonZero, _) => {
            call(&[plain[0].clone(), numbers.of(quote!(1.0)), numbers.of(quote!(0.0))])
        }

        Instruction::Binary(op, _) => match op {
            Binary::Add => infix(quote!(+), Binding::Sum, Binding::Product),
            Binary::Sub => infix(quote!(-), Binding::Sum, Binding::Product),
            Binary::Mul => infix(quote!(*), Binding::Product, Binding::Sign),
            Binary::Div => infix(quote!(/), Binding::Product, Binding::Sign),
            Binary::Less => test(quote!(<)),
            Binary::LessEqual => test(quote!(<=)),
            Binary::Equal => test(quote!(==)),
            _ => call(&plain),
        },
        Instruction::Fused(_, [product, addend]) => {
            let signed = |i: usize, negate: bool| if negate { negated(&operands[i]) } else { plain[i].clone() };
            call(&[signed(0, product), plain[1].clone(), signed(2, addend)])
        }
        _ => call(&plain),
    }
}
