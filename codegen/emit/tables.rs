//! Look-up tables and constant matrices in generated code.

use super::tokens::{integer, real};
use crate::formulate::Formulation;
use crate::formulate::code::{Code, Contents};
use crate::graph::{Table, TableId};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::collections::BTreeMap;

const NUMBERS_IN_A_LINE: usize = 4;

fn name(TableId(number): TableId) -> Ident {
    format_ident!("TABLE_{number}")
}

/// The constant tables that `codes` read, each once.
pub fn constants<'a>(codes: impl Iterator<Item = &'a Code>) -> BTreeMap<TableId, &'a Table> {
    let constant = |(&id, contents): (&TableId, &'a Contents)| match contents {
        Contents::Constant(table) => Some((id, &**table)),
        Contents::Shared(_) => None,
    };
    codes.flat_map(|code| &code.tables).filter_map(constant).collect()
}

/// The module that holds them, where their names meet none of the spec's.
pub fn module(tables: BTreeMap<TableId, &Table>, single_precision: bool) -> Option<TokenStream> {
    let definition = |(&id, table): (&TableId, &&Table)| {
        let (name, length) = (name(id), integer(table.values.len()));
        let values = table.values.iter().map(|&value| real(value, single_precision));
        quote!(pub static #name: [Real; #length] = [#(#values),*];)
    };
    let definitions: TokenStream = tables.iter().map(definition).collect();
    (!tables.is_empty()).then(|| {
        quote! {
            #[doc = " Knots and data. A spline's values are followed by a sixth of their second derivatives."]
            mod data { use super::Real; #definitions }
        }
    })
}

/// A table from `offset` on. A kernel that reads one among the shared parameters has those as its argument `shared`.
pub fn slice(code: &Code, id: TableId, offset: usize) -> TokenStream {
    let (name, first) = (name(id), integer(offset));
    match &code.tables[&id] {
        Contents::Constant(_) if offset == 0 => quote!(&data::#name),
        Contents::Constant(_) => quote!(&data::#name[#first..]),
        Contents::Shared(range) => {
            let [first, end] = [range.start + offset, range.end].map(integer);
            quote!(&shared[#first..#end])
        }
    }
}

/// The statements that fit a kernel's splines in its `output`.
pub fn fits(code: &Code, output: &Ident) -> TokenStream {
    let fit = |(range, axes): &(std::ops::Range<usize>, Vec<TableId>)| {
        let ([first, end], axes) =
            ([range.start, range.end].map(integer), axes.iter().map(|&axis| slice(code, axis, 0)));
        quote!(tables::fit_spline(&[#(#axes),*], &mut #output[#first..#end]);)
    };
    code.splines.iter().map(fit).collect()
}

/// A matrix from the module of [`matrices`], if the problem has it.
pub fn reference<C>((contents, name): (&Option<C>, &str)) -> TokenStream {
    let name = format_ident!("{name}");
    if contents.is_some() { quote!(Some(&matrices::#name.0)) } else { quote!(None) }
}

/// The source of that module, if there are any. Their numbers are laid out here, since there can be too many for a
/// formatter to go through.
pub fn matrices(formulation: &Formulation) -> Option<String> {
    let linear = &formulation.layouts.linear;
    let all = [
        ("MATRICES", "The Hessian's upper triangle, and then the Jacobian, row by row.", linear.constants.as_ref()),
        ("COLUMNS", "The same as dense columns, for the check.", linear.columns.as_ref()),
        (
            "RESPONSES",
            "How the solution responds to each constraint and each vector.",
            linear.responses.as_ref().map(|own| &own.table),
        ),
    ];
    let mut text = String::new();
    for (name, summary, values) in all.into_iter().filter_map(|(name, summary, values)| Some((name, summary, values?)))
    {
        text +=
            &format!("\n/// {summary}\n#[rustfmt::skip]\npub static {name}: Aligned<{}> = Aligned([\n", values.len());
        for line in values.chunks(NUMBERS_IN_A_LINE) {
            let numbers = line.iter().map(|&value| real(value, formulation.single_precision).to_string());
            text += &format!("    {},\n", numbers.collect::<Vec<_>>().join(", ").replace("- ", "-"));
        }
        text += "]);\n";
    }
    let head = quote! {
        #![doc = " What the generator knows of the problem's matrices."]

        use super::Real;

        #[doc = " Numbers that start on a cache line."]
        #[repr(align(64))]
        pub struct Aligned<const N: usize>(pub [Real; N]);
    };
    (!text.is_empty()).then(|| super::tokens::source(head) + &text)
}
