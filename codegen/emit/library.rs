//! The public interface of a generated crate.

use super::names::{Language, Names, ident};
use super::records::Record;
use super::tokens::{doc, integer};
use super::{control, field};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::model::Role;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

/// Kernels with more instructions keep their first layout, since `rustfmt` would double the time to generate them.
const LONGEST_FORMATTED: usize = 30_000;

/// Lints that a user's names, or arithmetic on generated offsets, would set off.
pub fn allowances() -> TokenStream {
    quote! {
        #![allow(non_snake_case, clippy::identity_op, clippy::erasing_op, clippy::needless_range_loop)]
        #![allow(clippy::approx_constant, clippy::manual_memcpy, clippy::derivable_impls, clippy::large_const_arrays)]
    }
}

/// `digest` names the spec.
pub fn items(formulation: &Formulation, digest: &str) -> TokenStream {
    let real = if formulation.single_precision { quote!(f32) } else { quote!(f64) };
    let horizon = (formulation.shape.states > 0).then(|| {
        let steps = integer(formulation.shape.steps);
        quote! {
            #[doc = " Steps in the horizon. Inputs have a value for each."]
            pub const STEPS: usize = #steps;

            #[doc = " Nodes of the horizon. States have a value at each."]
            pub const NODES: usize = STEPS + 1;
        }
    });
    let time_limit = formulation
        .time_limit
        .map(proc_macro2::Literal::f64_unsuffixed)
        .map_or(quote!(None), |limit| quote!(Some(#limit)));
    let (parameters, solution, solver) = (parameters(formulation), solution(formulation), solver(formulation));
    let (in_loop, sensitivity) = (control::items(formulation), sensitivity(formulation));
    let in_field = field::items(formulation, digest);
    let navigation = (formulation.layouts.landmarks.is_some()).then(navigation);
    let (constraints, projections) = (constraints(formulation), projections(formulation));
    let matrices = formulation.layouts.linear.has_matrices().then(|| {
        quote!(
            mod matrices;
        )
    });
    let layout = (formulation.instruction_count() > LONGEST_FORMATTED).then(|| quote!(#[rustfmt::skip]));
    quote! {
        #layout
        mod kernels;
        #matrices
        #[doc(hidden)]
        pub mod problem;

        use problem::{MEMORY, SHAPE, Problem};
        use runtime::solver::Engine;
        use runtime::solver::Start;
        pub use runtime::model::{Status, Step};

        #[doc = " The type of every number."]
        pub type Real = #real;

        #[doc = " How a solve ended, with its objective, iterations and residuals."]
        pub type Report = runtime::model::Report<Real>;

        #[doc = " Tolerances and the iteration limit."]
        pub type Settings = runtime::model::Settings<Real>;

        #horizon

        #[doc = " The spec's `time_limit` in seconds. This crate has no clock: apply it with [`Solver::solve_until`]."]
        pub const TIME_LIMIT: Option<f64> = #time_limit;

        #parameters
        #solution
        #solver
        #in_loop
        #sensitivity
        #in_field
        #constraints
        #projections
        #navigation
    }
}

pub fn parameters(formulation: &Formulation) -> TokenStream {
    let interface = &formulation.interface;
    let (own, initial) =
        (Record::new(formulation, &interface.parameters), Record::new(formulation, &interface.initial));
    let (mut fields, mut defaults, mut zeros) = (own.declarations(), own.defaults(), own.zeros());
    let is_shared = |field: &Field| field.repeats.is_none();
    let mut copies = own.copies((quote!(self), quote!(shared)), 0, true, is_shared);
    copies.extend(initial.copies((quote!(self.initial), quote!(shared)), 0, true, is_shared));
    let of_nodes =
        own.copies((quote!(self), quote!(own)), formulation.shape.parameters, true, |field| !is_shared(field));
    let [shared, own] = [(&copies, quote!(shared)), (&of_nodes, quote!(own))]
        .map(|(copies, name)| if copies.is_empty() { quote!(_) } else { name });
    let indices = interface.index.as_ref().map(|index| {
        let [stride, first] =
            [formulation.shape.stage_parameters, index.offset - formulation.shape.parameters].map(integer);
        quote!(for k in 0..NODES { own[#stride * k + #first] = k as Real; })
    });
    let initial = (!initial.fields.is_empty()).then(|| {
        let (declarations, values, own_zeros) = (initial.declarations(), initial.defaults(), initial.zeros());
        fields.extend(quote!(#[doc = " Where the horizon starts."] pub initial: Initial,));
        defaults.extend(quote!(initial: Initial::default(),));
        zeros.extend(quote!(initial: Initial { #own_zeros },));
        quote! {
            #[doc = " The states at the first node, and the inputs just before it."]
            #[derive(Clone, Copy, Debug, PartialEq)]
            #[repr(C)]
            pub struct Initial { #declarations }

            impl Default for Initial {
                #[inline]
                fn default() -> Self {
                    Self { #values }
                }
            }
        }
    });
    quote! {
        #[doc = " What may change from one solve to the next, in the spec's units. The defaults are the spec's."]
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[repr(C)]
        pub struct Parameters { #fields }

        impl Default for Parameters {
            #[inline]
            fn default() -> Self {
                Self { #defaults }
            }
        }

        impl Parameters {
            #[doc = " All zeros."]
            pub const fn zero() -> Self {
                Self { #zeros }
            }

            #[inline]
            fn write(&self, [shared, own]: [&mut [Real]; 2]) {
                self.write_values([shared, own]);
                #indices
            }

            #[inline]
            fn write_values(&self, [#shared, #own]: [&mut [Real]; 2]) { #copies #of_nodes }
        }

        #initial
    }
}

/// A struct that is read from one of the engine's flat vectors.
pub fn result_record(record: &Record, name: &str, summary: &str) -> TokenStream {
    let (name, summary, fields, zeros) = (ident(name), doc(summary), record.declarations(), record.zeros());
    let reads = record.copies((quote!(self), quote!(flat)), 0, false, |_| true);
    quote! {
        #summary
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[repr(C)]
        pub struct #name { #fields }

        impl Default for #name {
            #[inline]
            fn default() -> Self {
                Self::zero()
            }
        }

        impl #name {
            const fn zero() -> Self {
                Self { #zeros }
            }

            #[inline]
            fn read(&mut self, flat: &[Real]) -> &Self {
                #reads
                self
            }
        }
    }
}

fn solution(formulation: &Formulation) -> TokenStream {
    result_record(&Record::solution(formulation), "Solution", "A value for every variable, in the spec's units.")
}

/// Methods are `#[inline]` so that only those which a program calls are compiled.
fn solver(formulation: &Formulation) -> TokenStream {
    let mut guess = Record::solution(formulation).copies((quote!(guess), quote!(variables)), 0, true, |_| true);
    for (field, _) in formulation.interface.variables.iter().filter(|(_, role)| *role == Role::Shared) {
        let [first, end] = [field.offset, field.offset + field.shape.size()].map(integer);
        guess.extend(quote!(for k in 1..NODES { variables.copy_within(#first..#end, SHAPE.stride() * k + #first); }));
    }
    let summary = doc(&format!(
        "The `{}` solver with all of its memory, about {} KiB.",
        formulation.algorithm.name(),
        formulation.memory_bytes().div_ceil(1024)
    ));
    quote! {
        #[derive(Clone)]
        #[repr(C, align(64))]
        struct Memory([Real; MEMORY]);

        #summary
        #[derive(Clone)]
        pub struct Solver {
            memory: Memory,
            solution: Solution,
            problem: Problem,
            start: Start,
            settings: Settings,
            #[doc = " Until this is set the spec's settings hold, so that a new solver is all zeros."]
            has_settings: bool,
        }

        impl Default for Solver {
            #[inline]
            fn default() -> Self {
                Self::new()
            }
        }

        impl Solver {
            #[doc = " A solver that starts from the spec's guess. It can initialize a `static`."]
            pub const fn new() -> Self {
                Self {
                    memory: Memory([0.0; MEMORY]),
                    solution: Solution::zero(),
                    problem: Problem::NEW,
                    start: Start::Cold,
                    settings: Settings::new(0.0, 0.0, 0),
                    has_settings: false,
                }
            }

            #[doc = " Sets a solver up in place, without passing it through the stack."]
            #[allow(unsafe_code, reason = "all-zero bytes are a valid solver, and the one that `new` gives")]
            pub fn init(place: &mut core::mem::MaybeUninit<Self>) -> &mut Self {
                unsafe {
                    place.as_mut_ptr().write_bytes(0, 1);
                    place.assume_init_mut()
                }
            }

            #[inline]
            fn engine(&mut self) -> Engine<'_, Real> {
                Engine::new(&SHAPE, &mut self.memory.0)
            }

            #[doc = " Solves, starting from the last solution if there is one."]
            #[inline]
            pub fn solve(&mut self, parameters: &Parameters) -> Report {
                self.solve_until(parameters, || false)
            }

            #[doc = " Solves until `expired`, which is asked between iterations, returns true."]
            pub fn solve_until(&mut self, parameters: &Parameters, mut expired: impl FnMut() -> bool) -> Report {
                parameters.write(self.engine().into_parameters());
                let settings = self.settings();
                let report = self.problem.solve(&mut self.memory.0, &mut self.start, settings, &mut expired);
                self.solution.read(Engine::new(&SHAPE, &mut self.memory.0).variables);
                report
            }

            #[doc = " The result of the last solve. Its inputs are inside their bounds whatever the status was."]
            pub fn solution(&self) -> &Solution {
                &self.solution
            }

            #[doc = " The multipliers of the variables' bounds in the last solve: positive at `max`, negative at `min`."]
            #[inline]
            pub fn bound_multipliers(&mut self) -> Solution {
                *Solution::zero().read(self.engine().multipliers)
            }

            #[doc = " A report in words, which names the constraint or parameter at fault."]
            #[inline]
            pub fn explain(&self, report: &Report) -> impl core::fmt::Display + use<> {
                runtime::solver::report::Explanation { report: *report, labels: problem::LABELS }
            }

            #[doc = " Moves the start of the next solve one step along the horizon. The solution stays as it is."]
            #[inline]
            pub fn shift(&mut self) {
                self.engine().shift(&SHAPE);
            }

            #[doc = " Forgets the last solution, so that the next solve starts from the spec's guess."]
            pub fn reset(&mut self) {
                self.start = Start::Cold;
            }

            #[doc = " Starts the next solve from `guess`."]
            #[inline]
            pub fn set_guess(&mut self, guess: &Solution) {
                let variables = self.engine().variables;
                variables.fill(0.0);
                #guess
                self.start = Start::Guess;
            }

            #[doc = " The tolerances and the iteration limit in force."]
            pub fn settings(&self) -> Settings {
                if self.has_settings { self.settings } else { problem::SETTINGS }
            }

            #[doc = " The tolerances and the iteration limit, to change."]
            pub fn settings_mut(&mut self) -> &mut Settings {
                (self.settings, self.has_settings) = (self.settings(), true);
                &mut self.settings
            }
        }
    }
}

fn sensitivity(formulation: &Formulation) -> Option<TokenStream> {
    formulation.layouts.sensitivity?;
    Some(quote! {
        pub use runtime::model::Regularity;

        impl Solver {
            #[doc = " The derivative of the last solution along a `change` of the parameters, which begins as"]
            #[doc = " [`Parameters::zero`]. Call it before the solver is shifted or prepared."]
            #[inline]
            pub fn sensitivity(&mut self, change: &Parameters) -> (Solution, Regularity) {
                let write = |shared: &mut [Real], own: &mut [Real]| change.write_values([shared, own]);
                let (values, regularity) = self.problem.sensitivity(&mut self.memory.0, self.start, &write);
                (*Solution::zero().read(values.unwrap_or(&[Real::NAN; SHAPE.variables()])), regularity)
            }
        }
    })
}

fn constraints(formulation: &Formulation) -> Option<TokenStream> {
    let record = Some(Record::named_constraints(formulation)).filter(|record| !record.fields.is_empty())?;
    let record = result_record(&record, "Constraints", "A value for every row of each constraint that the spec names.");
    Some(quote! {
        #record

        impl Solver {
            #[doc = " The multipliers in the last solve: positive at an upper bound, negative at a lower one."]
            #[inline]
            pub fn multipliers(&mut self) -> Constraints {
                *Constraints::zero().read(&self.engine().multipliers[SHAPE.variables()..])
            }

            #[doc = " By how much the last solution misses each row."]
            #[inline]
            pub fn violations(&mut self) -> Constraints {
                *Constraints::zero().read(self.engine().violations)
            }
        }
    })
}

fn navigation() -> TokenStream {
    quote! {
        pub use runtime::strategies::navigation::Guidance;

        #[doc = " Keeps a vehicle safe and leads it out of traps. Its memory is fixed, and `new` is a `const fn`."]
        pub type Navigator = runtime::strategies::navigation::Navigator<Real>;

        impl Solver {
            #[doc = " Solves towards the goal or a waypoint. Whatever the status, the solution's first inputs are"]
            #[doc = " the ones to apply: they hold the vehicle still if the plan is unsafe or there is no route."]
            #[inline]
            pub fn navigate(&mut self, navigator: &mut Navigator, parameters: &Parameters) -> (Report, Guidance) {
                self.navigate_until(navigator, parameters, || false)
            }

            #[doc = " The same, with a deadline as in [`Solver::solve_until`]."]
            pub fn navigate_until(&mut self, navigator: &mut Navigator, parameters: &Parameters, mut expired: impl FnMut() -> bool) -> (Report, Guidance) {
                parameters.write(self.engine().into_parameters());
                let settings = self.settings();
                let result = self.problem.navigate(navigator, (&mut self.memory.0, &mut self.start), settings, &mut expired);
                self.solution.read(Engine::new(&SHAPE, &mut self.memory.0).variables);
                result
            }
        }
    }
}

/// The identifiers of the user's projections.
pub fn projection_names(formulation: &Formulation) -> Vec<String> {
    Names::new(Language::Rust, &[]).all(formulation.interface.projections.iter().map(String::as_str))
}

fn projections(formulation: &Formulation) -> Option<TokenStream> {
    let setter = |(index, name): (usize, String)| {
        let (index, setter) = (integer(index), format_ident!("set_projection_{name}"));
        quote! {
            #[doc = " Supplies a function that moves a point to a nearest one of this set. Solves fail without it."]
            pub fn #setter(&mut self, project: fn(&mut [Real])) {
                self.problem.projections[#index] = Some(project);
            }
        }
    };
    let setters: TokenStream = projection_names(formulation).into_iter().enumerate().map(setter).collect();
    (!setters.is_empty()).then(|| {
        quote! {
            impl Solver {
                #setters

                #[doc(hidden)]
                pub fn foreign_projections(&mut self) -> &mut [Option<problem::ForeignProjection>] {
                    &mut self.problem.foreign_projections
                }
            }
        }
    })
}
