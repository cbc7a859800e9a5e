//! What a generated crate has for the field: the digest of its spec, a test of itself, and records of its solves.

use super::constants::Constant;
use super::names::ident;
use super::records::Record;
use super::tokens::{integer, real};
use crate::formulate::Formulation;
use crate::runtime::solver::record::Identity;
use proc_macro2::TokenStream;
use quote::quote;

/// Calls `read` with what the crate says of itself in a record.
pub fn with_identity<R>(formulation: &Formulation, digest: &str, read: impl FnOnce(&Identity) -> R) -> R {
    let interface = &formulation.interface;
    let fields = interface.variables.iter().map(|(field, _)| field);
    let variables: Vec<[usize; 3]> =
        fields.map(|field| [field.offset, field.shape.size(), field.repeats.map_or(1, |(count, _)| count)]).collect();
    let (parameters, name) = (interface.parameter_count(), &interface.name);
    read(&Identity { name, digest, interface: interface.checksum(), parameters, variables: &variables })
}

pub fn items(formulation: &Formulation, digest: &str) -> TokenStream {
    let identity = with_identity(formulation, digest, |Identity { name, interface, parameters, variables, .. }| {
        let (interface, parameters, variables) = (interface.tokens(), integer(*parameters), variables.tokens());
        quote!(name: #name, digest: SPEC_DIGEST, interface: #interface, parameters: #parameters, variables: #variables)
    });
    let interface = &formulation.interface;
    let mut writes =
        Record::new(formulation, &interface.parameters).each_slice(quote!(parameters), quote!(out.numbers));
    writes.extend(
        Record::new(formulation, &interface.initial).each_slice(quote!(parameters.initial), quote!(out.numbers)),
    );
    let [parameters, out] = if writes.is_empty() { ["_parameters", "_out"] } else { ["parameters", "out"] }.map(ident);
    let answer = formulation.answer.map_or(quote!(None), |(status, objective)| {
        let (status, objective) = (ident(&format!("{status:?}")), real(objective, formulation.single_precision));
        quote!(Some((Status::#status, #objective)))
    });
    quote! {
        use runtime::solver::record;

        #[doc = " Names the spec that this crate came from. `solvesmith check` shows it too."]
        pub const SPEC_DIGEST: &str = #digest;

        const IDENTITY: record::Identity = record::Identity { #identity };

        #[doc = " The length of what [`Solver::record`] writes."]
        pub const RECORD_BYTES: usize = IDENTITY.bytes::<Real>(MEMORY);

        impl Solver {
            #[doc = " Solves the spec's default problem with the spec's settings, and says whether the result agrees with the"]
            #[doc = " generator's. The next solve is a cold one."]
            #[inline]
            pub fn self_test(&mut self) -> bool {
                let has_settings = core::mem::take(&mut self.has_settings);
                self.reset();
                let report = self.solve(&Parameters::default());
                self.reset();
                self.has_settings = has_settings;
                runtime::solver::agrees(&report, #answer, problem::SETTINGS)
            }

            #[doc = " Writes all that the next solve with these parameters begins with, for `solvesmith replay`. Returns"]
            #[doc = " [`RECORD_BYTES`], or `None` if `bytes` is shorter."]
            #[inline]
            pub fn record(&mut self, #parameters: &Parameters, bytes: &mut [u8]) -> Option<usize> {
                let (settings, write) = (self.settings(), |#out: &mut record::Writer| { #writes });
                record::write((&IDENTITY, &SHAPE), (&mut self.memory.0, self.start, settings), &write, bytes)
            }

            #[doc(hidden)]
            #[inline]
            pub fn restore(&mut self, bytes: &[u8]) -> Option<()> {
                let (start, settings) = record::Record::read(bytes).ok()?.restore(&IDENTITY, &mut self.memory.0)?;
                (self.start, self.settings, self.has_settings) = (start, settings, true);
                Some(())
            }
        }
    }
}
