//! The runtime's descriptions of a problem, and its options, as constant expressions.

use super::tokens::{integer, real};
use crate::runtime::integrate::explicit::Scheme;
use crate::runtime::integrate::implicit;
use crate::runtime::linalg::ldl::Fill;
use crate::runtime::linalg::ordered::Ordering;
use crate::runtime::linalg::sparse::{Pattern, Patterns};
use crate::runtime::linalg::strips::Strips;
use crate::runtime::methods::newton::Backtracking;
use crate::runtime::methods::proximal::Subsolver;
use crate::runtime::methods::qpalm::{self, Curvature};
use crate::runtime::methods::system::{Factors, Large, Layout};
use crate::runtime::methods::{alx, condensed, ipm, nip, penalty, sqp};
use crate::runtime::model::sets::{SetKind, SetLayout};
use crate::runtime::model::{Landmarks, PerStage, RowKind, Sequence, Shape, Structure, Units};
use crate::runtime::strategies::shooting::Models;
use crate::runtime::strategies::{self, newton, shooting};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

/// From this length on, a table whose entries are all alike is written as a repetition.
const REPEATED: usize = 9;

pub trait Constant {
    fn tokens(&self) -> TokenStream;
}

/// A struct whose type generated code can name.
pub trait Named: Constant {
    fn path(&self) -> TokenStream;
}

impl Constant for bool {
    fn tokens(&self) -> TokenStream {
        quote!(#self)
    }
}

impl Constant for usize {
    fn tokens(&self) -> TokenStream {
        let literal = integer(*self);
        quote!(#literal)
    }
}

impl Constant for u32 {
    fn tokens(&self) -> TokenStream {
        (*self as usize).tokens()
    }
}

impl Constant for f64 {
    fn tokens(&self) -> TokenStream {
        real(*self, false)
    }
}

impl<C: Constant> Constant for Option<C> {
    fn tokens(&self) -> TokenStream {
        self.as_ref().map(Constant::tokens).map_or(quote!(None), |value| quote!(Some(#value)))
    }
}

impl<C: Constant, const N: usize> Constant for [C; N] {
    fn tokens(&self) -> TokenStream {
        let entries = self.iter().map(Constant::tokens);
        quote!([#(#entries),*])
    }
}

impl<C: Constant + PartialEq> Constant for &[C] {
    fn tokens(&self) -> TokenStream {
        if self.len() >= REPEATED && self.iter().all(|entry| *entry == self[0]) {
            let (entry, length) = (self[0].tokens(), integer(self.len()));
            return quote!(&[#entry; #length]);
        }
        let entries = self.iter().map(Constant::tokens);
        quote!(&[#(#entries),*])
    }
}

macro_rules! enumerations {
    ($($type:ident as $path:path,)*) => {$(
        impl Constant for $type {
            fn tokens(&self) -> TokenStream {
                let variant = format_ident!("{}", format!("{self:?}"));
                quote!($path::#variant)
            }
        }
    )*};
}

enumerations! {
    RowKind as model::RowKind,
    SetKind as model::sets::SetKind,
    Subsolver as methods::proximal::Subsolver,
}

/// Every field must be listed, or this does not compile.
macro_rules! structs {
    ($($type:ty as $path:path { $($field:ident)* })*) => {$(
        impl Constant for $type {
            fn tokens(&self) -> TokenStream {
                let Self { $($field),* } = self;
                let fields = [$((format_ident!("{}", stringify!($field)), $field.tokens())),*];
                let fields = fields.iter().map(|(name, value)| quote!(#name: #value));
                quote!($path { #(#fields),* })
            }
        }

        impl Named for $type {
            fn path(&self) -> TokenStream {
                quote!($path)
            }
        }
    )*};
}

structs! {
    Shape as model::Shape {
        steps states inputs rows terminal_rows parameters hoisted stage_parameters set_data terminal_set_data
        free_start soft maximize quadratic single_shooting unsized_rows real_time measured
    }
    Structure<'_> as model::Structure { given row_kinds row_variables sets terminal_sets units }
    Units<'_> as model::Units { sizes centers rows cost }
    SetLayout as model::sets::SetLayout { kind first_row length first_datum count }
    PerStage as model::PerStage { step end }
    Sequence<'_> as model::Sequence { modes order substeps fixed_total_time }
    Landmarks as model::Landmarks { goal position }
    Pattern<'_> as linalg::sparse::Pattern { starts indices }
    Patterns<'_> as linalg::sparse::Patterns { hessian jacobian }
    Fill<'_> as linalg::ldl::Fill { columns rows places widths work update_work }
    Strips<'_> as linalg::strips::Strips { pattern own products padding joints homes joined fill places }
    Scheme as integrate::explicit::Scheme { is_rk4 substeps integrated jacobian curvature }
    implicit::Scheme as implicit::Scheme { is_radau substeps states algebraic inputs given integrals }
    Large<'_> as methods::system::Large { scheme step end has_links }
    Factors as methods::system::Factors { schur step start dense_blocks }
    Curvature as methods::qpalm::Curvature { size concavity }
    strategies::qpalm::Dependence<'_> as strategies::qpalm::Dependence { shared own }
    strategies::qpalm::Responses<'_> as strategies::qpalm::Responses {
        constraints equalities variables length first_dual slopes offsets targets starts capacity is_compact is_rough
    }
    Models as strategies::shooting::Models { entries has_exact is_complete }
    penalty::Options as methods::penalty::Options {
        initial_penalty penalty_growth max_penalty initial_tolerance tolerance_shrink memory
    }
    shooting::Options as strategies::shooting::Options { initial_penalty memory }
    qpalm::Options as methods::qpalm::Options {
        initial_penalty max_penalty penalty_growth expected_decrease initial_proximal proximal_growth max_proximal
        initial_tolerance tolerance_shrink scaling inner_iterations
    }
    Backtracking as methods::newton::Backtracking { merit_weight merit_margin step_shrink sufficient_decrease min_step }
    ipm::Options as methods::ipm::Options { initial_barrier barrier_shrink final_barrier max_step exact_hessian line_search }
    nip::Options as methods::nip::Options {
        initial_relaxation final_relaxation initial_smoothing final_smoothing schedule_shrink schedule_power
        correctors initial_tolerance initial_feasibility regularization dual_regularization
        exact_hessian line_search
    }
    newton::Options as strategies::newton::Options { exact_hessian }
    sqp::Options as methods::sqp::Options { exact_hessian is_least_squares qp_iterations }
    condensed::Form as methods::condensed::Form { subsolver memory extended soft_equalities }
    condensed::Options as methods::condensed::Options {
        initial_penalty penalty_growth expected_decrease initial_tolerance tolerance_shrink
        regularization regularization_shrink max_multiplier
    }
    strategies::condensed::Options as strategies::condensed::Options { search }
    alx::Form as methods::alx::Form { primal_dual subsolver memory }
    alx::Options as methods::alx::Options {
        initial_penalty initial_bound initial_feasibility initial_tolerance penalty_growth bound_growth
        bound_margin margin_penalty_growth margin_bound_growth feasibility_power tolerance_power
        feasibility_reset_power tolerance_reset_power inner_iterations
    }
    strategies::alx::Options as strategies::alx::Options { search }
}

// These two refer to the constant `PATTERNS`, so that its tables are written once.

impl Constant for Layout<'_> {
    fn tokens(&self) -> TokenStream {
        let (quadratic, data) = (self.quadratic, self.data.tokens());
        let patterns = self.patterns.map_or(quote!(None), |_| quote!(Some(PATTERNS)));
        quote!(methods::system::Layout { quadratic: #quadratic, data: #data, patterns: #patterns })
    }
}

impl Constant for Ordering<'_> {
    fn tokens(&self) -> TokenStream {
        let (schur, positions, matrix, places) =
            (self.schur, self.positions.tokens(), self.matrix.tokens(), self.places.tokens());
        quote!(linalg::ordered::Ordering { patterns: PATTERNS, schur: #schur, positions: #positions, matrix: #matrix, places: #places })
    }
}
