//! `kernels.rs` and `problem.rs` of a generated crate: its kernels, its plan, and how the runtime reaches them.

use super::kernel;
use super::names::ident;
use super::tokens::{integer, real};
use crate::formulate::Formulation;
use crate::formulate::code::{Code, PARAMETER_ARRAYS};
use crate::model::Algorithm;
use crate::runtime::model::plan::Field;
use crate::runtime::model::program::variant;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

pub fn kernel_name(code: &Code) -> String {
    let kernel = format!("{:?}", code.id.0).to_lowercase();
    match code.id.1 {
        variant::STEP => kernel,
        variant::END => format!("{kernel}_at_end"),
        variant::LEAN => format!("{kernel}_lean"),
        variant::START => format!("{kernel}_at_start"),
        mode => format!("{kernel}_in_mode_{}", mode - variant::FIRST_MODE),
    }
}

pub fn kernels(formulation: &Formulation) -> TokenStream {
    let functions = formulation
        .codes
        .iter()
        .map(|code| kernel::function(code, &ident(&kernel_name(code)), formulation.single_precision));
    quote! {
        #![doc = " Straight-line code for one stage. A `window` holds a step's state, its inputs and its next state,"]
        #![doc = " or only the state at the end of the horizon."]
        #![allow(clippy::all, clippy::pedantic)]

        use super::Real;
        #[allow(unused_imports)]
        use super::runtime::scalar::Real as Math;

        #(#functions)*
    }
}

/// The arm of the `match` that passes a kernel the arrays that it touches.
fn dispatch(code: &Code) -> TokenStream {
    let extents = kernel::extents(code);
    let patterns = |arrays: std::ops::Range<usize>| {
        let end = arrays.clone().rfind(|&array| extents[array] > 0).map_or(arrays.start, |last| last + 1);
        let names = (arrays.start..end)
            .map(|array| if extents[array] > 0 { ident(code.arrays[array]) } else { format_ident!("_") });
        if end == arrays.start { quote!(_) } else { quote!([#(#names,)* ..]) }
    };
    let (inputs, outputs) = (patterns(PARAMETER_ARRAYS..code.first_output), patterns(code.first_output..extents.len()));
    let argument = |array: usize| {
        let (name, index) = (ident(code.arrays[array]), integer(array));
        match array {
            0..PARAMETER_ARRAYS => quote!(head(parameters[#index])),
            _ if array < code.first_output => quote!(head(#name)),
            _ => quote!(head_mut(#name)),
        }
    };
    let arguments = (0..extents.len()).filter(|&array| extents[array] > 0).map(argument);
    let (kernel, variant, function) =
        (format_ident!("{}", format!("{:?}", code.id.0)), integer(code.id.1), ident(&kernel_name(code)));
    quote!(((Kernel::#kernel, #variant), #inputs, #outputs) => kernels::#function(#(#arguments),*),)
}

fn plan(formulation: &Formulation) -> TokenStream {
    let mut fields = TokenStream::new();
    formulation.plan.describe(&mut |name, field| {
        let value = match field {
            Field::Table(table) if table.is_empty() => return,
            Field::Table(table) if table.len() > 8 && table.iter().all(|entry| *entry == table[0]) => {
                let (entry, length) = (integer(table[0] as usize), integer(table.len()));
                quote!(&[#entry; #length])
            }
            Field::Table(table) => {
                let entries = table.iter().map(|&entry| integer(entry as usize));
                quote!(&[#(#entries),*])
            }
            Field::Value(kind, value) => {
                let value: TokenStream = format!("{value:?}").parse().expect("the plan's values print as Rust");
                let enumeration = (kind.starts_with(char::is_uppercase) && !kind.starts_with("Option"))
                    .then(|| ident(kind))
                    .into_iter();
                quote!(#(runtime::model::plan::#enumeration::)* #value)
            }
        };
        let name = ident(name);
        fields.extend(quote!(#name: #value,));
    });
    quote!(Plan { #fields ..Plan::EMPTY })
}

pub fn problem(formulation: &Formulation) -> TokenStream {
    let Formulation { settings, interface, single_precision, .. } = formulation;
    let (plan, arms) = (plan(formulation), formulation.codes.iter().map(dispatch));
    let method = match formulation.algorithm {
        Algorithm::Panoc => quote!(runtime::methods::panoc::Panoc),
        Algorithm::Qpalm => quote!(runtime::methods::qpalm::Qpalm),
        Algorithm::Ipm => quote!(runtime::methods::newton::Ipm),
        Algorithm::Nip => quote!(runtime::methods::newton::Nip),
        Algorithm::Condensed => quote!(runtime::methods::condensed::Condensed),
        Algorithm::Alx | Algorithm::Pdalx => quote!(runtime::methods::alx::Alx),
    };
    let (memory, projections) = (integer(formulation.memory()), integer(interface.projections.len()));
    let [tolerance, feasibility] =
        [settings.tolerance, settings.feasibility_tolerance].map(|value| real(value, *single_precision));
    let (iterations, cost) = (integer(settings.max_iterations as usize), &interface.cost);
    let names = interface.names.iter().map(|names| {
        let (firsts, names): (Vec<_>, Vec<_>) =
            names.iter().map(|(first, name)| (integer(*first as usize), name)).unzip();
        quote!(&[#((#firsts, #names)),*])
    });
    let project = (!interface.projections.is_empty()).then(|| {
        quote! {
            fn project(&self, index: usize, point: &mut [Real]) {
                match self.projections[index] {
                    Some(project) => project(point),
                    None => point.fill(Real::NAN),
                }
            }
        }
    });
    quote! {
            #![doc = " The problem as the runtime sees it. Nothing here is part of the crate's stable interface."]

            use super::runtime::methods::{Observer};
    use super::runtime::solver::{Start};
            #[allow(unused_imports)]
            use super::runtime::model::program::{head, head_mut};
            use super::runtime::solver::report::Labels;
            use super::runtime::solver::{Engine};
    use super::runtime::model::{Kernel, Plan, Program};
            use super::{Real, Report, Settings, kernels, runtime};

            #[doc = " Sizes, index tables and the method's options."]
            pub const PLAN: Plan<&[u32]> = #plan;

            #[doc = " The spec's tolerances and iteration limit."]
            pub const SETTINGS: Settings = Settings::new(#tolerance, #feasibility, #iterations);

            #[doc = " The names that messages use: of parameters, variables and constraints, and the cost."]
            pub const LABELS: Labels = Labels::new(&PLAN, [#(#names),*], #cost);

            #[doc = " Scalars in the workspace."]
            pub const MEMORY: usize = #memory;

            #[doc = " A projection that the user writes."]
            pub type Projection = fn(&mut [Real]);

            #[doc = " The kernels, and the user's projections."]
            #[derive(Clone, Copy)]
            pub struct Problem {
                pub projections: [Option<Projection>; #projections],
            }

            impl Program for Problem {
                type Real = Real;
                type Table = &'static [u32];

                #[inline(always)]
                fn plan(&self) -> &Plan<Self::Table> {
                    &PLAN
                }

                #[inline(always)]
                #[allow(unused_variables)]
                fn call(&self, kernel: (Kernel, usize), parameters: [&[Real]; 2], inputs: &[&[Real]], outputs: &mut [&mut [Real]]) {
                    match (kernel, inputs, outputs) {
                        #(#arms)*
                        _ => {}
                    }
                }

                #project
            }

            impl Problem {
                #[doc = " Solves for the parameters at the start of `memory`."]
                #[inline(never)]
                pub fn solve(&self, memory: &mut [Real], start: &mut Start, settings: Settings, observer: &mut dyn Observer<Real>) -> Report {
                    Engine::new(&PLAN, &mut memory[..MEMORY]).solve::<#method, _>(self, start, settings, observer)
                }
            }
        }
}
