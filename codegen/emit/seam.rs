//! A generated problem's implementations of the runtime's traits.

use super::arguments::{Argument, Arguments};
use super::constants::Constant;
use super::kernel::Numbers;
use super::names::ident;
use super::tables;
use super::tokens::integer;
use crate::formulate::Formulation;
use crate::formulate::code::{Code, PARAMETER_ARRAYS, SHARED};
use crate::formulate::layouts::Sensitivity;
use crate::formulate::seam::{Body, Kernel, Signature, Variant};
use crate::model::Algorithm;
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

/// The traits that the algorithm and navigation need, beyond `Model`.
pub fn implementations(formulation: &Formulation) -> TokenStream {
    let (layouts, kernels) = (&formulation.layouts, |owner| kernel_trait(formulation, owner));
    let own = match formulation.algorithm {
        Algorithm::Panoc if formulation.tuning.is_plain => [simulated(formulation), TokenStream::new()],
        Algorithm::Panoc => [simulated(formulation), expanded(formulation)],
        Algorithm::Qpalm | Algorithm::Condensed if formulation.tuning.is_plain => {
            [linearization(formulation), TokenStream::new()]
        }
        Algorithm::Qpalm | Algorithm::Condensed => [linearization(formulation), prescaled(formulation)],
        Algorithm::Ipm | Algorithm::Nip | Algorithm::Sqp => [linearization(formulation), TokenStream::new()],
        Algorithm::Alx | Algorithm::Pdalx => [simulated(formulation), switched(formulation)],
    };
    let second =
        (formulation.algorithm == Algorithm::Panoc && formulation.second.is_some()).then(|| linearization(formulation));
    let navigable = layouts.landmarks.map(|landmarks| {
        let (landmarks, surroundings) = (landmarks.tokens(), kernels("Surroundings"));
        quote! {
            impl model::Navigable<Real> for Problem {
                #[inline(always)]
                fn landmarks(&self) -> model::Landmarks { #landmarks }
            }

            #surroundings
        }
    });
    let (setup, audited) = (kernels("Setup"), audited(formulation));
    let (prediction, sensitive) =
        (layouts.prediction.as_ref().map(|_| kernels("Prediction")), layouts.sensitivity.map(sensitive));
    quote!(#setup #audited #(#own)* #second #navigable #prediction #sensitive)
}

fn sensitive(Sensitivity { is_rolled, is_linearized, is_exact, is_homogeneous }: Sensitivity) -> TokenStream {
    let rolled = quote!(used(&mut sensitivity::Rolled::new(self, arena)));
    let linearized = quote!(used(&mut sensitivity::Linearized::new(self, #is_exact, #is_homogeneous, arena)));
    let (is_second, body) = match (is_rolled, is_linearized) {
        (true, true) => (quote!(is_second), quote!(if is_second { #linearized } else { #rolled })),
        (true, false) => (quote!(_is_second), rolled),
        (false, _) => (quote!(_is_second), linearized),
    };
    quote! {
        use super::runtime::solver::sensitivity;

        impl sensitivity::Sensitive<Real> for Problem {
            #[inline]
            fn with_factors(
                &self,
                #is_second: bool,
                arena: &mut super::runtime::linalg::Arena<Real>,
                used: &mut dyn FnMut(&mut dyn sensitivity::Factors<Real, Self>),
            ) {
                #body
            }
        }
    }
}

fn audited(formulation: &Formulation) -> TokenStream {
    let linear = &formulation.layouts.linear;
    let [constants, columns] = [(&linear.constants, "MATRICES"), (&linear.columns, "COLUMNS")].map(tables::reference);
    let tables = linear.audits.then(|| {
        let has_objective = !linear.audits_cost;
        quote! {
            #[inline(always)]
            fn tables(&self) -> Option<audit::Tables<'_, Real>> {
                Some(audit::Tables { kernels: self, patterns: PATTERNS, constants: #constants, columns: #columns, has_objective: #has_objective })
            }
        }
    });
    let switching = formulation.layouts.is_switched.then(|| {
        quote! {
            #[inline(always)]
            fn switching(&self) -> Option<&dyn model::Switched<Real>> { Some(self) }
        }
    });
    let kernels = kernel_trait(formulation, "Audit");
    quote! {
        impl audit::Audited<Real> for Problem { #tables #switching }

        #kernels
    }
}

fn simulated(formulation: &Formulation) -> TokenStream {
    let (stash, rollout) = (formulation.layouts.stash.tokens(), kernel_trait(formulation, "Rollout"));
    quote! {
        impl model::Simulated<Real> for Problem {
            #[inline(always)]
            fn stash(&self) -> model::PerStage { #stash }
        }

        #rollout
    }
}

fn switched(formulation: &Formulation) -> TokenStream {
    let (sequence, modes) = (formulation.layouts.sequence.view().tokens(), kernel_trait(formulation, "Modes"));
    quote! {
        impl model::Switched<Real> for Problem {
            #[inline(always)]
            fn sequence(&self) -> model::Sequence<'_> { #sequence }
        }

        #modes
    }
}

/// The type that has a trait's kernels if the problem `has` them, and its implementation.
fn optional(formulation: &Formulation, owner: &str, has: bool) -> (TokenStream, TokenStream) {
    if has {
        (quote!(Self), kernel_trait(formulation, owner))
    } else {
        (quote!(model::kernels::Absent), TokenStream::new())
    }
}

fn expanded(formulation: &Formulation) -> TokenStream {
    let models = formulation.layouts.models.as_ref().map(Constant::tokens);
    let (owner, kernels) = optional(formulation, "Expansion", models.is_some());
    let expansion = models.map_or(quote!(None), |models| quote!(Some((self, #models))));
    quote! {
        impl strategies::shooting::Expanded<Real> for Problem {
            type Expansion = #owner;

            #[inline(always)]
            fn expansion(&self) -> Option<(&Self::Expansion, strategies::shooting::Models)> { #expansion }
        }

        #kernels
    }
}

fn prescaled(formulation: &Formulation) -> TokenStream {
    let linear = &formulation.layouts.linear;
    let (owner, kernels) = optional(formulation, "Scales", linear.prescaled);
    let dependence = linear.dependence.view().tokens();
    let (may_respond, responses) =
        (linear.responses.is_some(), linear.responses.as_ref().map(|own| own.view().tokens()));
    let responses = responses.map_or(quote!(None), |responses| quote!(Some((&#responses, &matrices::RESPONSES.0))));
    let (scaler, curvature) =
        (if linear.prescaled { quote!(Some(self)) } else { quote!(None) }, linear.curvature.tokens());
    quote! {
        impl strategies::qpalm::Prescaled<Real> for Problem {
            type Scaler = #owner;

            #[inline(always)]
            fn scaler(&self) -> Option<&Self::Scaler> { #scaler }

            #[inline(always)]
            fn curvature(&self) -> Option<methods::qpalm::Curvature> { #curvature }

            #[inline(always)]
            fn dependence(&self) -> strategies::qpalm::Dependence<'_> { #dependence }

            const MAY_RESPOND: bool = #may_respond;

            #[inline(always)]
            fn responses(&self) -> Option<(&strategies::qpalm::Responses<'_>, &[Real])> { #responses }
        }

        #kernels
    }
}

fn linearization(formulation: &Formulation) -> TokenStream {
    let linear = &formulation.layouts.linear;
    let (owner, algebra) = optional(formulation, "StageAlgebra", linear.ordered.is_none() || linear.has_products);
    let products = linear.has_products.then(|| {
        quote! {
            #[inline(always)]
            fn products(&self) -> Option<&Self> { Some(self) }
        }
    });
    let (layout, derivatives) = (linear.view().tokens(), kernel_trait(formulation, "Derivatives"));
    let (absent, wide) = (
        quote!(model::kernels::Absent),
        linear.abreast.then(|| {
            quote!(
                use kernels::{Wide, splat};
            )
        }),
    );
    let (alone, abreast, evaluator) =
        if linear.abreast { (absent, quote!(Self), quote!(Abreast)) } else { (quote!(Self), absent, quote!(Alone)) };
    let (is_abreast, is_large) = (linear.abreast, linear.large.is_some());
    let (field, slopes) = optional(formulation, "Field", is_large);
    let large = linear.large.as_ref().map(|large| large.view().tokens());
    let large = large.map_or(quote!(None), |large| quote!(Some((self, &#large))));
    let integrate = linear.large.as_ref().map(|_| {
        quote!(
            use super::runtime::{integrate, linalg};
        )
    });
    let patterns = linear.view().patterns.map(|patterns| patterns.tokens()).into_iter();
    let (tables, backend) = match linear.ordering() {
        Some(ordering) => {
            let (kind, variant, factor) = match linear.strips() {
                Some(strips) => (quote!(strips::Strips), quote!(Strips), strips.tokens()),
                None => (quote!(ldl::Fill), quote!(Tables), linear.fill().unwrap_or_default().tokens()),
            };
            let ordering = ordering.tokens();
            let tables = quote! {
                #[doc = " The linear system in the order of elimination."]
                const ORDERING: linalg::ordered::Ordering = #ordering;

                #[doc = " The pattern of its factor."]
                const FACTOR: linalg::#kind = #factor;
            };
            let factorizer = quote!(linalg::ordered::Factorizer::#variant(&FACTOR));
            let constants = tables::reference((&linear.constants, "MATRICES"));
            let fields = quote!(ordering: &ORDERING, factorizer: #factorizer, constants: #constants);
            (tables, quote!(Sparse(linalg::ordered::Sparse { #fields })))
        }
        None => {
            let factors = linear.factors.tokens();
            (TokenStream::new(), quote!(Stages(self, #factors)))
        }
    };
    let linalg = linear.patterns.as_ref().map(|_| {
        quote!(
            use super::runtime::linalg;
        )
    });
    quote! {
        #linalg
        #integrate
        #wide
        #(#[doc = " The patterns of the Hessian and the Jacobian."] const PATTERNS: linalg::sparse::Patterns = #patterns;)*
        #tables

        impl methods::system::Linearization<Real> for Problem {
            type Alone = #alone;
            type Abreast = #abreast;
            type Field = #field;
            type Stages = #owner;

            const MAY_BE_ABREAST: bool = #is_abreast;
            const MAY_BE_LARGE: bool = #is_large;

            #[inline(always)]
            fn layout(&self) -> &methods::system::Layout<'_> { &#layout }

            #[inline(always)]
            fn backend(&self) -> methods::system::Backend<'_, Real, Self::Stages> { methods::system::Backend::#backend }

            #products

            #[inline(always)]
            fn evaluator(&self) -> methods::system::Evaluator<'_, Self::Alone, Self::Abreast> {
                methods::system::Evaluator::#evaluator(self)
            }

            #[inline(always)]
            fn large(&self) -> Option<(&Self::Field, &methods::system::Large<'_>)> { #large }
        }

        #derivatives
        #slopes
        #algebra
    }
}

/// The implementation of one kernel trait. A kernel that is missing leaves its method out, which does not compile.
pub fn kernel_trait(formulation: &Formulation, owner: &str) -> TokenStream {
    let kernels = Kernel::ALL.iter().filter(|kernel| kernel.signature().owner == owner);
    let numbers = kernels.clone().next().map(|&kernel| numbers(formulation, kernel));
    let (number, generics) = (numbers.map(Numbers::name), numbers.and_then(Numbers::generics));
    let (methods, owner) = (kernels.filter_map(|&kernel| method(formulation, kernel)), ident(owner));
    let holder = if generics.is_some() { quote!(Equations) } else { quote!(Problem) };
    quote!(impl #generics model::kernels::#owner<#number> for #holder { #(#methods)* })
}

pub fn numbers(formulation: &Formulation, kernel: Kernel) -> Numbers {
    // Both the kernels that run in lanes and the others take implicit steps.
    let is_generic = kernel.signature().owner == "Implicit";
    let is_wide = is_generic || formulation.layouts.linear.is_wide(kernel);
    Numbers { single_precision: formulation.single_precision, is_wide, is_generic }
}

fn method(formulation: &Formulation, kernel: Kernel) -> Option<TokenStream> {
    let (signature, numbers) = (kernel.signature(), numbers(formulation, kernel));
    let number = numbers.name();
    let find = |kernel, variant| formulation.codes.iter().find(|code| code.id == (kernel, variant));
    let (mut arms, mut used) = (Vec::new(), Vec::new());
    for variant in signature.variants(formulation.layouts.sequence.modes) {
        let statements = match kernel.body(variant, &formulation.shape, find)? {
            Body::Runs(code) if !code.instructions.is_empty() => {
                call(code, &Arguments::new(formulation, code), (&signature, numbers), &mut used)
            }
            Body::Runs(_) | Body::Empty => signature.returns.map(|_| numbers.of(quote!(0.0))).unwrap_or_default(),
            Body::Unreachable => quote!(unreachable!("the algorithm does not need this for such a problem")),
        };
        arms.push((variant, statements));
    }
    let body = if arms.iter().all(|(_, statements)| statements.to_string() == arms[0].1.to_string()) {
        arms.swap_remove(0).1
    } else {
        let (selector, last) = (signature.selector?.0, arms.len() - 1);
        let arm = |(variant, statements): &(Variant, TokenStream)| {
            let pattern = match *variant {
                Variant::Step => quote!(model::Part::Step),
                Variant::End => quote!(model::Part::End),
                Variant::Mode(mode) if mode == last => quote!(_),
                Variant::Mode(mode) => integer(mode).into_token_stream(),
            };
            quote!(#pattern => { #statements })
        };
        used.push(selector);
        let (selector, arms) = (ident(selector), arms.iter().map(arm));
        quote!(match #selector { #(#arms)* })
    };
    let argument = |name: &str, kind: TokenStream| {
        let name = if used.contains(&name) { ident(name) } else { format_ident!("_{name}") };
        quote!(#name: #kind)
    };
    let selector = signature
        .selector
        .map(|(name, kind)| argument(name, if kind == "Part" { quote!(model::Part) } else { quote!(usize) }));
    let arguments = (selector.into_iter().chain([argument("parameters", quote!(Parameters<#number>))]))
        .chain(signature.reads.iter().map(|name| argument(name, quote!(&[#number]))))
        .chain(signature.takes.map(|name| argument(name, quote!(#number))))
        .chain(signature.writes.iter().map(|name| argument(name, quote!(&mut [#number]))));
    let (name, result) = (ident(signature.name), signature.returns.map(|_| quote!(-> #number)));
    Some(quote!(#[inline(always)] fn #name(&self, #(#arguments),*) #result { #body }))
}

/// Passes a kernel its arguments, and notes in `used` which of the method's own they come from.
fn call(
    code: &Code,
    arguments: &Arguments,
    (signature, numbers): (&Signature, Numbers),
    used: &mut Vec<&'static str>,
) -> TokenStream {
    let (mut preparations, mut values) = (TokenStream::new(), Vec::new());
    if code.reads_given_tables() {
        used.push("parameters");
        values.push(quote!(parameters.shared));
    }
    for parts in arguments.list.chunk_by(|a, b| a.array == b.array) {
        let (array, extent) = (code.arrays[parts[0].array], integer(parts[parts.len() - 1].entries.end));

        let (name, source) = match parts[0].array {
            SHARED => (ident("shared"), quote!(parameters.shared)),
            1 => (ident("own"), quote!(parameters.own)),
            _ => (ident(array), ident(array).into_token_stream()),
        };
        used.push(if parts[0].array < PARAMETER_ARRAYS { "parameters" } else { array });
        let (is_written, is_whole) =
            (parts.iter().any(|part| part.is_written), parts.len() == 1 && parts[0].entries.start == 0);
        if signature.takes == Some(array) {
            values.push(source);
        } else if signature.returns == Some(array) {
            values.push(quote!(&mut #source));
        } else if is_whole && !parts[0].is_scalar {
            values.push(if is_written { quote!(head_mut(#source)) } else { quote!(head(#source)) });
        } else if is_written {
            preparations.extend(quote!(let mut #name = Parts::new::<#extent>(#source);));
            values.extend(parts.iter().map(|part| written_part(&name, part)));
        } else {
            let number = if parts[0].array == SHARED { quote!(Real) } else { numbers.name() };
            preparations.extend(quote!(let #name: &[#number; #extent] = head(#source);));
            values.extend(parts.iter().map(|part| read_part(&name, part)));
        }
    }
    let function = ident(&code.name());
    let call = quote!(#preparations kernels::#function(#(#values),*););
    let is_computed = |result: &&str| arguments.list.iter().any(|argument| code.arrays[argument.array] == *result);
    let zero = numbers.of(quote!(0.0));
    match signature.returns {
        Some(result) if is_computed(&result) => {
            let result = ident(result);
            quote!(let mut #result = #zero; #call #result)
        }
        Some(_) => quote!(#call #zero),
        None => call,
    }
}

fn read_part(array: &Ident, part: &Argument) -> TokenStream {
    let first = integer(part.entries.start);
    if part.is_scalar { quote!(#array[#first]) } else { quote!(head(&#array[#first..])) }
}

fn written_part(array: &Ident, part: &Argument) -> TokenStream {
    let first = integer(part.entries.start);
    match (part.is_scalar, part.is_written) {
        (true, true) => quote!(#array.scalar(#first)),
        (true, false) => quote!(*#array.scalar(#first)),
        (false, _) => quote!(#array.vector(#first)),
    }
}
