//! A kernel's arguments: the arrays that it touches, divided and named as the spec divides and names them.

use super::names::{Language, Names};
use crate::formulate::Formulation;
use crate::formulate::code::{Code, Instruction, Operand};
use crate::formulate::interface::Field;
use crate::formulate::seam::{Kernel, Variant};
use crate::model::Shape;
use std::ops::Range;

/// An array of more parts than this stays whole: so long a list of arguments reads no better, and is slow to call.
const MOST_PARTS: usize = 48;

/// Names that a kernel's body needs for itself. A `let` cannot shadow the prelude's variants either.
const RESERVED: &str = "carried Real Some None Ok Err abs sign floor sqrt sin_cos asin acos atan sinh cosh tanh exp ln atan2 \
    powf max min poison guarded_mul fma select Wide splat less less_equal equal";

pub struct Argument {
    pub name: String,
    pub array: usize,
    /// Its entries in that array.
    pub entries: Range<usize>,
    pub is_scalar: bool,
    pub is_written: bool,
    /// Whether its name tells what each entry is.
    pub is_named: bool,
}

pub struct Arguments {
    /// By array, and then by place.
    pub list: Vec<Argument>,
    /// With theirs taken.
    pub names: Names,
}

/// The entries that an instruction reads or writes, each with its array.
pub fn touched(instruction: &Instruction) -> impl Iterator<Item = (usize, usize)> {
    let own = match *instruction {
        Instruction::Load(array, index) | Instruction::Store(array, index, _) => Some((array, index)),
        _ => None,
    };
    let entry =
        |operand: &Operand| if let Operand::Entry(array, index) = *operand { Some((array, index)) } else { None };
    instruction.operands().iter().filter_map(entry).chain(own)
}

impl Arguments {
    pub fn new(formulation: &Formulation, code: &Code) -> Self {
        let mut extents = vec![0; code.arrays.len()];
        for (array, index) in code.instructions.iter().flat_map(touched) {
            extents[array] = extents[array].max(index + 1);
        }
        let list = (0..extents.len()).flat_map(|array| divide(formulation, code, array, extents[array])).collect();
        let mut reserved: Vec<&str> = RESERVED.split_whitespace().collect();
        reserved.extend(code.reads_given_tables().then_some("shared"));
        let mut all = Self { list, names: Names::new(Language::Rust, &reserved) };
        let mut is_used = vec![false; all.list.len()];
        for instruction in &code.instructions {
            touched(instruction).for_each(|(array, index)| is_used[all.position(array, index)] = true);
            if let Instruction::Store(array, index, _) = *instruction {
                let position = all.position(array, index);
                all.list[position].is_written = true;
            }
        }
        let mut is_used = is_used.into_iter();
        all.list.retain(|_| is_used.next() == Some(true));
        all.list.iter_mut().for_each(|argument| argument.name = all.names.claim(&argument.name));
        all
    }

    /// Which argument holds an entry that the kernel touches.
    pub fn position(&self, array: usize, index: usize) -> usize {
        self.list.partition_point(|argument| (argument.array, argument.entries.end) <= (array, index))
    }
}

/// A name, with its shape and where it begins.
type Part = (String, Shape, usize);

/// The first `extent` entries of an array as arguments. What the spec has no name for keeps the array's.
fn divide(formulation: &Formulation, code: &Code, array: usize, extent: usize) -> Vec<Argument> {
    let (own, signature) = (code.arrays[array], code.id.0.signature());
    let argument = |name: String, entries: Range<usize>, is_scalar, is_named| Argument {
        name,
        array,
        entries,
        is_scalar,
        is_written: false,
        is_named,
    };
    let mut parts = parts(formulation, code, own);
    parts.retain(|(_, shape, first)| shape.size() > 0 && *first < extent);
    if parts.len() > MOST_PARTS {
        parts.clear();
    }
    let is_bare = matches!(own, "parameters" | "stage" | "window" | "point" | "state" | "node" | "inputs" | "rows");
    let mut arguments: Vec<Argument> = (parts.into_iter())
        .map(|(name, shape, first)| {
            let name = match own {
                "variables" | "rows" if signature.owner == "Scales" => format!("{name}_scale"),
                "rows" if signature.owner == "StageAlgebra" => format!("{name}_row"),
                _ if is_bare => name,
                "forces" | "weights" | "multipliers" | "violations" | "costates" | "defects" => {
                    format!("{name}_{}", &own[..own.len() - 1])
                }
                _ => format!("{name}_{own}"),
            };
            argument(name, first..first + shape.size(), shape == Shape::Scalar, true)
        })
        .collect();
    let named = arguments.last().map_or(0, |last| last.entries.end);
    if named < extent {
        let is_hoisted = own == "parameters" && named == formulation.shape.parameters;
        let is_number = [signature.takes, signature.returns].contains(&Some(own));
        arguments.push(argument(
            if is_hoisted { "hoisted" } else { own }.to_owned(),
            named..extent,
            is_number,
            is_number,
        ));
    }
    arguments
}

/// How the spec divides the array with this name, from its start and without gaps.
fn parts(formulation: &Formulation, code: &Code, array: &str) -> Vec<Part> {
    let (interface, shape, (kernel, variant)) = (&formulation.interface, &formulation.shape, code.id);
    let part = |field: &Field, first: usize| (field.name.clone(), field.shape, field.offset - first);
    let next = |(name, shape, first): &Part, distance: usize| (format!("{name}_next"), *shape, first + distance);
    let window = || -> Vec<Part> {
        let own: Vec<Part> = interface.stage_variables.iter().map(|field| part(field, 0)).collect();
        let states = own.iter().filter(|(.., first)| *first < shape.states).map(|state| next(state, shape.stride()));
        own.iter().cloned().chain(states).collect()
    };
    let from_inputs = || {
        window()
            .into_iter()
            .filter_map(|(name, own, first)| Some((name, own, first.checked_sub(shape.states)?)))
            .collect()
    };
    let rows = || {
        let is_end = variant == Variant::End || kernel == Kernel::FactorAtEnd;
        let within = if is_end { shape.steps * shape.rows..shape.all_rows() } else { 0..shape.rows };
        let own = (1..).zip(&interface.constraints).filter(|(_, (field, _))| within.contains(&field.offset));
        let name = |number: usize, field: &Field, is_named| {
            if is_named { field.name.clone() } else { format!("constraint_{number}") }
        };
        own.map(|(number, (field, is_named))| {
            (name(number, field, *is_named), field.shape, field.offset - within.start)
        })
        .collect()
    };
    let is_at_start = code.name().ends_with("_at_start");
    match array {
        "parameters" => {
            let shared =
                interface.parameters.iter().filter(|field| field.repeats.is_none()).map(|field| part(field, 0));
            let initial =
                interface.initial.iter().map(|field| (format!("initial_{}", field.name), field.shape, field.offset));
            let mut all: Vec<Part> = shared.chain(initial).collect();
            all.sort_by_key(|(.., first)| *first);
            all
        }
        "stage" => {
            let own = interface
                .parameters
                .iter()
                .filter(|field| field.repeats.is_some())
                .chain(&interface.index)
                .map(|field| part(field, shape.parameters));
            own.clone().chain(own.map(|first| next(&first, shape.stage_parameters))).collect()
        }
        "lower" | "upper" if kernel == Kernel::Limits => rows(),
        "rows" | "forces" | "weights" | "multipliers" | "violations" => rows(),
        "product" if kernel == Kernel::Factor => Vec::new(),
        "window" | "point" | "slope" | "base" | "gradient" | "direction" | "product" | "diagonal" => window(),
        "node" | "state" | "next" | "costate" | "costates" | "defects" => window(),
        "lower" | "upper" | "guess" | "variables" | "free" | "held" | "damping" if is_at_start => window(),
        "lower" | "upper" | "guess" | "variables" | "free" | "held" | "damping" => from_inputs(),
        "inputs" | "fixed" | "per_unit" | "dwell" => from_inputs(),
        _ => Vec::new(),
    }
}
