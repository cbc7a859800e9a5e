//! The runtime's options for each algorithm, from the spec's settings.

use super::layouts::Layouts;
use crate::model::{Algorithm, Options, options};
use crate::runtime::methods::newton::Backtracking;
use crate::runtime::methods::proximal::Subsolver;
use crate::runtime::methods::{alx, condensed, ipm, nip, penalty, qpalm, sqp};
use crate::runtime::strategies::{self, newton, shooting};

/// `$defaults`, with those of the named fields that the spec sets, and then the other fields that are given.
macro_rules! configured {
    ($options:ident, $defaults:expr; $($name:ident)*; $($field:ident: $value:expr),*) => {{
        let mut own = $defaults;
        $(own.$name = $options.parameter(stringify!($name)).map_or(own.$name, |value| value as _);)*
        $(own.$field = $value;)*
        own
    }};
}

/// Only those of the chosen algorithm are used.
#[derive(Clone)]
pub struct Tuning {
    pub algorithm: Algorithm,
    pub second: Option<Algorithm>,
    pub is_plain: bool,
    pub penalty: penalty::Options,
    pub shooting: shooting::Options,
    pub qpalm: qpalm::Options,
    pub ipm: ipm::Options,
    pub nip: nip::Options,
    pub newton: newton::Options,
    pub sqp: sqp::Options,
    pub condensed_form: condensed::Form,
    pub condensed: condensed::Options,
    pub polish: strategies::condensed::Options,
    pub alx_form: alx::Form,
    pub alx: alx::Options,
    pub search: strategies::alx::Options,
}

impl Tuning {
    pub fn new(options: &Options, (algorithm, second): (Algorithm, Option<Algorithm>), layouts: &Layouts) -> Self {
        let subsolver = match options.subsolver {
            None | Some(options::Subsolver::Panoc) => Subsolver::PanocPlus,
            Some(options::Subsolver::Nmpg) => Subsolver::Nmpg,
            Some(options::Subsolver::Fista) if options.plain => Subsolver::Fista,
            Some(options::Subsolver::Fista) => Subsolver::RestartedFista,
        };
        let pairs = options.memory.unwrap_or(penalty::Options::DEFAULT.memory);
        let (memory, search) =
            (if subsolver == Subsolver::PanocPlus { pairs } else { 0 }, options.search.unwrap_or(true));
        let shooting =
            if layouts.models.is_some() { shooting::Options::WITH_FEEDBACK } else { shooting::Options::DEFAULT };
        let Options { extended, soft_equalities, exact_hessian, .. } = *options;
        let line_search = configured!(options, Backtracking::DEFAULT; merit_weight merit_margin step_shrink sufficient_decrease min_step;);
        Self {
            algorithm,
            second,
            is_plain: options.plain,
            penalty: configured!(options, penalty::Options::DEFAULT;
                initial_penalty penalty_growth max_penalty initial_tolerance tolerance_shrink; memory: pairs),
            shooting: configured!(options, shooting; initial_penalty; memory: options.memory.unwrap_or(shooting.memory)),
            qpalm: configured!(options, qpalm::Options::DEFAULT;
                initial_penalty max_penalty penalty_growth expected_decrease initial_proximal proximal_growth max_proximal
                initial_tolerance tolerance_shrink scaling inner_iterations;),
            ipm: configured!(options, ipm::Options::DEFAULT; initial_barrier barrier_shrink final_barrier max_step;
                line_search: line_search, exact_hessian: exact_hessian.unwrap_or(ipm::Options::DEFAULT.exact_hessian)),
            nip: configured!(options, nip::Options::DEFAULT;
                initial_relaxation final_relaxation initial_smoothing final_smoothing schedule_shrink schedule_power
                correctors initial_tolerance initial_feasibility regularization dual_regularization;
                line_search: line_search, exact_hessian: exact_hessian.unwrap_or(nip::Options::DEFAULT.exact_hessian)),
            newton: newton::Options { exact_hessian },
            sqp: sqp::Options {
                exact_hessian,
                qp_iterations: options.qp_iterations.unwrap_or(sqp::Options::DEFAULT.qp_iterations),
                ..sqp::Options::DEFAULT
            },
            condensed_form: condensed::Form { subsolver, memory, extended, soft_equalities },
            condensed: configured!(options, condensed::Options::DEFAULT;
                initial_penalty penalty_growth expected_decrease initial_tolerance tolerance_shrink
                regularization regularization_shrink max_multiplier;),
            polish: strategies::condensed::Options { search },
            alx_form: alx::Form { primal_dual: algorithm == Algorithm::Pdalx, subsolver, memory },
            alx: configured!(options, alx::Options::DEFAULT;
                initial_penalty initial_bound initial_feasibility initial_tolerance penalty_growth bound_growth
                bound_margin margin_penalty_growth margin_bound_growth feasibility_power tolerance_power
                feasibility_reset_power tolerance_reset_power inner_iterations;),
            search: strategies::alx::Options { search },
        }
    }
}

/// Calls `$then!` with a table of what each algorithm runs: the pattern of the algorithm, of `plain` and of the second
/// method, the type in the runtime, and the fields of [`Tuning`] that it reads.
macro_rules! for_each_method {
    ($then:ident) => {
        $then! {
            (Panoc, true, _) => methods::penalty::PenaltyPanoc [penalty],
            (Panoc, false, None) => strategies::shooting::RestartedPanoc [shooting],
            (Panoc, false, Some(_)) =>
                strategies::Then<strategies::shooting::RestartedPanoc, strategies::newton::GuardedIpm> [shooting newton],
            (Qpalm, true, _) => methods::qpalm::Qpalm [qpalm],
            (Qpalm, false, None) => strategies::qpalm::GuardedQpalm [],
            (Qpalm, false, Some(_)) => strategies::qpalm::QpalmThenInterior [],
            (Ipm, true, _) => methods::ipm::Ipm [ipm],
            (Ipm, false, None) => strategies::newton::GuardedIpm [newton],
            (Ipm, false, Some(_)) => strategies::Then<strategies::newton::GuardedIpm, strategies::newton::PacedNip> [newton],
            (Nip, true, _) => methods::nip::Nip [nip],
            (Nip, false, None) => strategies::newton::PacedNip [newton],
            (Nip, false, Some(_)) => strategies::Then<strategies::newton::PacedNip, strategies::newton::GuardedIpm> [newton],
            (Sqp, true, _) => methods::sqp::Sqp [sqp],
            (Sqp, false, None) => strategies::sqp::GuardedSqp [sqp],
            (Sqp, false, Some(_)) => strategies::Then<strategies::sqp::GuardedSqp, strategies::newton::GuardedIpm> [sqp newton],
            (Condensed, true, _) => methods::condensed::Condensed [condensed_form condensed],
            (Condensed, false, _) => strategies::condensed::PolishedCondensed [condensed_form polish],
            (Alx | Pdalx, true, _) => methods::alx::Alx [alx_form alx],
            (Alx | Pdalx, false, _) => strategies::alx::SearchingAlx [alx_form search],
        }
    };
}
pub(crate) use for_each_method;
