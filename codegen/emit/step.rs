//! The functions through which a generated crate's kernels take implicit steps.

use super::constants::Constant;
use super::names::ident;
use super::seam;
use super::tokens::{doc, integer};
use crate::formulate::Formulation;
use crate::formulate::callee::Callee;
use crate::formulate::code::Instruction;
use crate::runtime::integrate::implicit::{Order, Scheme};
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::BTreeSet;

/// A step works on the stack, of which a main thread on Windows has 1 MiB. Lanes that would need more take turns.
const MOST_STACK_BYTES: usize = 768 << 10;
const WIDEST_REGISTER_BYTES: usize = 64;

pub fn name(order: Order) -> Ident {
    ident(match order {
        Order::Values => "implicit_step",
        Order::Jacobian => "implicit_step_with_jacobian",
        Order::Hessian => "implicit_step_with_hessian",
    })
}

fn function(scheme: &Scheme, order: Order) -> TokenStream {
    let weights = if order == Order::Hessian { scheme.results(Order::Values) } else { 0 };
    let [arguments, results, memory] =
        [weights + scheme.arguments(), scheme.results(order), scheme.memory(order)].map(integer);
    let (name, variant) = (name(order), ident(&format!("{order:?}")));
    let summary = doc(&format!("One step, with the results of [`implicit::Order::{order:?}`]."));
    let body = quote! {
        let (mut results, mut memory) = ([N::ZERO; #results], [N::ZERO; #memory]);
        implicit::step((&Equations, implicit::Order::#variant), shared, arguments, &mut results, &mut memory);
        results
    };
    let signature = quote!(<N: Number<Real = Real>>(shared: &[Real], arguments: &[N; #arguments]) -> [N; #results]);
    if scheme.memory(order) * WIDEST_REGISTER_BYTES <= MOST_STACK_BYTES {
        return quote!(#summary #[inline(never)] pub fn #name #signature { #body });
    }
    let most = integer(MOST_STACK_BYTES);
    quote! {
        #summary
        pub fn #name #signature {
            #[inline(never)]
            fn at_once #signature { #body }

            if const { #memory * size_of::<N>() <= #most } {
                at_once(shared, arguments)
            } else {
                implicit::lane_by_lane(arguments, |own| at_once::<Real>(shared, own))
            }
        }
    }
}

pub fn items(formulation: &Formulation) -> Option<TokenStream> {
    let scheme = &Callee::of(&formulation.codes)?.scheme;
    let order =
        |instruction: &Instruction| if let Instruction::Call(order) = *instruction { Some(order) } else { None };
    let orders: BTreeSet<Order> =
        formulation.codes.iter().flat_map(|code| &code.instructions).filter_map(order).collect();
    let (functions, sizes) = (orders.into_iter().map(|order| function(scheme, order)), scheme.tokens());
    let kernels = seam::kernel_trait(formulation, "Implicit");
    Some(quote! {
        use super::runtime::integrate::implicit;
        use super::runtime::scalar::Number;

        #[doc = " What an implicit step solves."]
        struct Equations;

        impl<N: Number<Real = Real>> implicit::Equations<N> for Equations {
            #[inline(always)]
            fn scheme(&self) -> &implicit::Scheme { &#sizes }
        }

        #kernels
        #(#functions)*
    })
}
