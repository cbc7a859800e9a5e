//! `kernels.rs` and `problem.rs` of a generated crate: its kernels, and the problem as the runtime sees it.

use super::arguments::Arguments;
use super::constants::{Constant, Named};
use super::names::ident;
use super::tokens::{integer, real};
use super::{kernel, seam, step, tables};
use crate::formulate::Formulation;
use crate::formulate::code::Code;
use crate::formulate::tuning::for_each_method;
use crate::model::Algorithm::*;
use proc_macro2::TokenStream;
use quote::quote;
use std::collections::BTreeSet;

pub fn kernels(formulation: &Formulation) -> TokenStream {
    let codes = || formulation.codes.iter().filter(|code| !code.instructions.is_empty());
    let numbers = |code: &Code| seam::numbers(formulation, code.id.0);
    let functions = codes().map(|code| kernel::function(code, &Arguments::new(formulation, code), numbers(code)));
    let mut callees = BTreeSet::new();
    for code in codes() {
        callees.extend(code.instructions.iter().filter_map(|instruction| kernel::callee(instruction, numbers(code))));
    }
    let data = tables::module(tables::constants(codes()), formulation.single_precision);
    let look_up = codes().any(|code| !code.tables.is_empty()).then(|| {
        quote!(
            use super::runtime::scalar::tables;
        )
    });
    let number = codes().any(|code| numbers(code).is_generic).then(|| {
        quote!(
            use super::runtime::scalar::Number;
        )
    });
    let wide = formulation.layouts.linear.abreast.then(|| {
        quote! {
            #[doc = " A vector register, with a lane for each of several stages."]
            pub type Wide = <Real as super::runtime::scalar::Real>::Wide;

            #[doc = " The same value in every lane."]
            #[inline(always)]
            pub fn splat(value: Real) -> Wide { super::runtime::scalar::Number::splat(value) }
        }
    });
    let callees: Vec<_> = callees.iter().map(|name| ident(name)).collect();
    let imports = (!callees.is_empty()).then(|| quote!(use super::runtime::scalar::functions::{#(#callees),*};));
    quote! {
        #![doc = " Straight-line code for one stage, or with `_at_end` for the last node. The runtime's `model::kernels` states"]
        #![doc = " what each computes."]
        #![doc = ""]
        #![doc = " Arguments have the spec's names: `x_next` is `x` at the step's last node, `x_gradient` its entry in a"]
        #![doc = " gradient, and `constraint_2` the second constraint if it has no name. Matrices go row by row. `hoisted`,"]
        #![doc = " `stash`, `data`, `model` and `factors` are results that one kernel leaves for another."]
        #![doc = ""]
        #![doc = " `fma(a, b, c)` is `a * b + c` in one instruction, and counts as one operation, as does `sin_cos`."]
        #![doc = " `select(c, a, b)` is `a` where `c` is not zero, and otherwise `b`."]
        #![allow(clippy::too_many_arguments, reason = "each of the spec's names is an argument")]

        use super::Real;
        #imports
        #look_up
        #number

        #wide

        #(#functions)*
        #data
    }
}

/// The runtime's type for the algorithm, and the implementations that give it its options.
fn method(formulation: &Formulation) -> (TokenStream, TokenStream) {
    let configured = |options: &&dyn Named| {
        let (path, value) = (options.path(), options.tokens());
        quote! {
            impl methods::Configured<#path> for Problem {
                #[inline(always)]
                fn options(&self) -> &#path { &#value }
            }
        }
    };
    let tuning = &formulation.tuning;
    macro_rules! choose {
        ($($pattern:pat => $method:path [$($options:ident)*],)*) => {
            match (formulation.algorithm, tuning.is_plain, formulation.second) {
                $($pattern => (quote!($method), [$(&tuning.$options as &dyn Named),*].iter().map(configured).collect()),)*
            }
        };
    }
    for_each_method!(choose)
}

pub fn problem(formulation: &Formulation) -> TokenStream {
    let Formulation { settings, interface, single_precision, .. } = formulation;
    let (shape, structure) = (formulation.shape.tokens(), formulation.layouts.structure.view().tokens());
    let (method, configured) = method(formulation);
    let navigate = formulation.layouts.landmarks.map(|_| {
        quote! {
            #[doc = " One tick of navigation around that."]
            pub fn navigate(
                &self,
                navigator: &mut super::Navigator,
                state: (&mut [Real], &mut Start),
                settings: Settings,
                observer: &mut dyn Observer<Real>,
            ) -> (Report, super::Guidance) {
                let solve = |memory: &mut [Real], start: &mut Start| self.solve(memory, start, settings, observer);
                super::runtime::solver::navigate(navigator, self, state, settings.feasibility_tolerance, solve)
            }
        }
    });
    let strategies = (!formulation.tuning.is_plain).then(|| {
        quote!(
            use super::runtime::strategies;
        )
    });
    let matrices = formulation.layouts.linear.has_matrices().then(|| {
        quote!(
            use super::matrices;
        )
    });
    let engine = quote!(Engine::new(&SHAPE, &mut memory[..MEMORY]));
    let (solve, prepare) = if formulation.shape.real_time {
        (
            quote!(feedback),
            quote!((&self, memory: &mut [Real], start: Start) { #engine.prepare::<#method, _>(self, start); }),
        )
    } else {
        (quote!(solve), quote!((&self, _memory: &mut [Real], _start: Start) {}))
    };
    let sensitivity = formulation.layouts.sensitivity.map(|_| {
        quote! {
            #[doc = " The derivative of the variables along a change of the parameters."]
            #[inline]
            pub fn sensitivity<'a>(&self, memory: &'a mut [Real], start: Start, change: sensitivity::Change<Real>) -> (Option<&'a [Real]>, model::Regularity) {
                #engine.sensitivity::<#method, _>(self, start, change)
            }
        }
    });
    let (implementations, step) = (seam::implementations(formulation), step::items(formulation));
    let (memory, projections) = (integer(formulation.memory), integer(interface.projections.len()));
    let [tolerance, feasibility] =
        [settings.tolerance, settings.feasibility_tolerance].map(|value| real(value, *single_precision));
    let (iterations, cost) = (integer(settings.max_iterations as usize), &interface.cost);
    let names = interface.names.iter().map(|names| {
        let (firsts, names): (Vec<_>, Vec<_>) =
            names.list().into_iter().map(|(first, name)| (integer(first as usize), name)).unzip();
        quote!(&[#((#firsts, #names)),*])
    });
    let project = (!interface.projections.is_empty()).then(|| {
        quote! {
            fn project(&self, index: usize, point: &mut [Real]) {
                match (self.projections.get(index), self.foreign_projections.get(index)) {
                    (Some(Some(project)), _) => project(point),
                    (_, Some(Some(project))) => project(point.as_mut_ptr(), point.len()),
                    _ => point.fill(Real::NAN),
                }
            }
        }
    });
    quote! {
        #![doc = " The problem as the runtime sees it. Nothing here is part of the crate's stable interface."]

    use super::runtime::methods::{self, Observer};
        use super::runtime::{audit, model};
        #strategies
        #matrices
    #[allow(unused_imports, reason = "not every problem needs each way to pass an argument")]
    use super::runtime::model::kernels::{Parameters, Parts, head, head_mut};
    use super::runtime::solver::report::Labels;
    use super::runtime::solver::{Engine, Start};
    use super::{Real, Report, Settings, kernels};

        #[doc = " The sizes."]
    pub const SHAPE: model::Shape = #shape;

        #[doc = " The spec's tolerances and iteration limit."]
        pub const SETTINGS: Settings = Settings::new(#tolerance, #feasibility, #iterations);

        #[doc = " The names that messages use: of parameters, variables, constraints and expressions, and the cost."]
        pub const LABELS: Labels = Labels::new(&SHAPE, [#(#names),*], #cost);

        #[doc = " Scalars in the workspace."]
        pub const MEMORY: usize = #memory;

        #[doc = " A projection that the user writes."]
        pub type Projection = fn(&mut [Real]);

        #[doc = " The same in C."]
        pub type ForeignProjection = extern "C" fn(*mut Real, usize);

        #[doc = " The kernels, and the user's projections."]
        #[derive(Clone, Copy)]
        pub struct Problem {
            pub projections: [Option<Projection>; #projections],
            pub foreign_projections: [Option<ForeignProjection>; #projections],
        }

        impl model::Model<Real> for Problem {
        #[inline(always)]
        fn shape(&self) -> &model::Shape { &SHAPE }

        #[inline(always)]
        fn structure(&self) -> &model::Structure<'_> { &#structure }

        #project
    }

        impl Problem {
            #[doc = " Without any projection."]
            pub const NEW: Self = Self { projections: [None; #projections], foreign_projections: [None; #projections] };

            #[doc = " Solves for the parameters at the start of `memory`."]
            #[inline(never)]
            pub fn solve(&self, memory: &mut [Real], start: &mut Start, settings: Settings, observer: &mut dyn Observer<Real>) -> Report {
                #engine.#solve::<#method, _>(self, start, settings, observer)
        }

        #[doc = " Does what a real-time step can do before the measurement."]
        pub fn prepare #prepare

        #navigate
        #sensitivity
    }

    #configured
    #implementations
    #step
    }
}
