//! The choices and the parameters of ALX and pdALX.

use crate::methods::proximal::Subsolver;

/// Which of the two, and its subsolver.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    /// pdALX makes the multipliers variables of the subproblem.
    pub primal_dual: bool,
    pub subsolver: Subsolver,
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
}

/// The parameters of Algorithm 1. Its ε* is `tolerance` and its η* `feasibility_tolerance`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// 1/μ₀, and β₀ which bounds the multipliers.
    pub initial_penalty: f64,
    pub initial_bound: f64,
    /// η₀ and ε₀
    pub initial_feasibility: f64,
    pub initial_tolerance: f64,
    /// The factors on 1/μ and on β when the violation is above η. The paper's proof needs the first to be larger.
    pub penalty_growth: f64,
    pub bound_growth: f64,
    /// ρ_y, and the same two factors when a multiplier passes that share of β.
    pub bound_margin: f64,
    pub margin_penalty_growth: f64,
    pub margin_bound_growth: f64,
    /// The powers of μ that tighten η and ε in step 14.
    pub feasibility_power: f64,
    pub tolerance_power: f64,
    /// Those that reset them in step 17.
    pub feasibility_reset_power: f64,
    pub tolerance_reset_power: f64,
    /// The limit for one subproblem.
    pub inner_iterations: u32,
}

impl Options {
    /// The paper gives only ranges, and these lie within them. A first penalty that is too weak lets priced
    /// intervals vanish for good, and one that grows fast leaves the subproblems too stiff for a tight tolerance.
    pub const DEFAULT: Self = Self {
        initial_penalty: 100.0,
        initial_bound: 1e4,
        initial_feasibility: 0.1,
        initial_tolerance: 0.1,
        penalty_growth: 4.0,
        bound_growth: 2.0,
        bound_margin: 0.9,
        margin_penalty_growth: 4.0,
        margin_bound_growth: 2.0,
        feasibility_power: 0.03,
        tolerance_power: 1.0,
        feasibility_reset_power: 0.1,
        tolerance_reset_power: 1.0,
        inner_iterations: 5000,
    };
}
