//! The structs in which a generated crate shows the spec's names, and the code that copies them.

use super::names::{Language, Names, ident};
use super::tokens::{doc, integer, real};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::model::{Role, Shape};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

/// Fields with their Rust identifiers.
pub struct Record<'a> {
    pub fields: Vec<(Ident, &'a Field)>,
    formulation: &'a Formulation,
}

/// A field's shape, in words.
pub fn describe(field: &Field, steps: usize) -> String {
    let shape = match field.shape {
        Shape::Scalar => "A scalar".to_owned(),
        Shape::Vector(length) => format!("A vector of {length}"),
        Shape::Matrix(rows, columns) => format!("A {rows} by {columns} matrix, row by row"),
    };
    match field.repeats {
        None => shape,
        Some((count, _)) => format!("{shape} for each {}", if count > steps { "node" } else { "step" }),
    }
}

impl<'a> Record<'a> {
    pub fn new(formulation: &'a Formulation, fields: impl IntoIterator<Item = &'a Field>) -> Self {
        let fields: Vec<&Field> = fields.into_iter().collect();
        let names = Names::new(Language::Rust, &[]).all(fields.iter().map(|field| field.name.as_str()));
        Self { fields: names.iter().map(|name| ident(name)).zip(fields).collect(), formulation }
    }

    pub fn solution(formulation: &'a Formulation) -> Self {
        Self::new(formulation, formulation.interface.variables.iter().map(|(field, _): &(Field, Role)| field))
    }

    pub fn named_constraints(formulation: &'a Formulation) -> Self {
        Self::new(
            formulation,
            formulation.interface.constraints.iter().filter(|(_, named)| *named).map(|(field, _)| field),
        )
    }

    /// Statements that `call` a function with the numbers of each of the fields of `record`, as a slice.
    pub fn each_slice(&self, record: TokenStream, call: TokenStream) -> TokenStream {
        let statement = |(name, field): &(Ident, &Field)| {
            let slice = match field.dimensions().len() {
                0 => quote!(&[#record.#name]),
                1 => quote!(&#record.#name),
                depth => (1..depth).fold(quote!(#record.#name), |nested, _| quote!(#nested.as_flattened())),
            };
            quote!(#call(#slice);)
        };
        self.fields.iter().map(statement).collect()
    }

    /// The identifier of the field with this name in the spec.
    pub fn identifier(&self, name: &str) -> Option<&Ident> {
        self.fields.iter().find(|(_, field)| field.name == name).map(|(identifier, _)| identifier)
    }

    /// The length of each dimension, outermost first.
    fn lengths(&self, field: &Field) -> Vec<TokenStream> {
        let along = field
            .repeats
            .map(|(count, _)| if count > self.formulation.shape.steps { quote!(NODES) } else { quote!(STEPS) });
        along
            .into_iter()
            .chain(field.shape.dimensions().into_iter().map(integer).map(|length| quote!(#length)))
            .collect()
    }

    fn nested(&self, field: &Field, innermost: TokenStream) -> TokenStream {
        self.lengths(field).iter().rfold(innermost, |inner, length| quote!([#inner; #length]))
    }

    pub fn declarations(&self) -> TokenStream {
        let declare = |(name, field): &(Ident, &Field)| {
            let summary = doc(&format!("{}.", describe(field, self.formulation.shape.steps)));
            let kind = self.nested(field, quote!(Real));
            quote!(#summary pub #name: #kind,)
        };
        self.fields.iter().map(declare).collect()
    }

    pub fn zeros(&self) -> TokenStream {
        let zero = |(name, field): &(Ident, &Field)| {
            let zero = self.nested(field, quote!(0.0));
            quote!(#name: #zero,)
        };
        self.fields.iter().map(zero).collect()
    }

    pub fn defaults(&self) -> TokenStream {
        let default = |(name, field): &(Ident, &Field)| {
            let value = self.literal(
                &field.gather(&self.formulation.interface.defaults),
                &field.dimensions(),
                &self.lengths(field),
            );
            quote!(#name: #value,)
        };
        self.fields.iter().map(default).collect()
    }

    fn literal(&self, values: &[f64], dimensions: &[usize], lengths: &[TokenStream]) -> TokenStream {
        let Some((&count, inner)) = dimensions.split_first() else {
            return real(values[0], self.formulation.single_precision);
        };
        let mut rows = values.chunks(values.len() / count);
        let first = &values[..values.len() / count];
        if count > 1 && rows.all(|row| row == first) {
            let (row, length) = (self.literal(first, inner, &lengths[1..]), &lengths[0]);
            return quote!([#row; #length]);
        }
        let rows = values.chunks(first.len()).map(|row| self.literal(row, inner, &lengths[1..]));
        quote!([#(#rows),*])
    }

    /// Statements that copy between the fields of `record` and the slice `flat`, in which offsets count from
    /// `base`. `wanted` picks the fields.
    pub fn copies(
        &self,
        (record, flat): (TokenStream, TokenStream),
        base: usize,
        to_flat: bool,
        wanted: impl Fn(&Field) -> bool,
    ) -> TokenStream {
        let copy = |(name, field): &(Ident, &Field)| {
            let (first, size) = (integer(field.offset - base), integer(field.shape.size()));
            let (own, first) = match field.repeats {
                None => (quote!(#record.#name), quote!(#first)),
                Some((_, stride)) => {
                    let stride = integer(stride);
                    (quote!(#record.#name[k]), quote!(#stride * k + #first))
                }
            };
            let statement = match (field.shape, to_flat) {
                (Shape::Scalar, true) => quote!(#flat[#first] = #own;),
                (Shape::Scalar, false) => quote!(#own = #flat[#first];),
                (Shape::Vector(_), true) => quote!(#flat[#first..][..#size].copy_from_slice(&#own);),
                (Shape::Matrix(..), true) => quote!(#flat[#first..][..#size].copy_from_slice(#own.as_flattened());),
                (_, false) => quote!(#own.copy_from_slice(&#flat[#first..][..#size]);),
            };
            let count = self.lengths(field).into_iter().next();
            if field.repeats.is_some() { quote!(for k in 0..#count { #statement }) } else { statement }
        };
        self.fields.iter().filter(|(_, field)| wanted(field)).map(copy).collect()
    }
}
