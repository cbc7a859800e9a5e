//! The bound on a real-time step's work, which holds whatever the parameters are.

use super::Formulation;
use super::seam::{Kernel, Variant};

/// A plan that is of no use is replaced by the guess, which is linearized too.
const LINEARIZATIONS: usize = 2;
/// An interior step solves twice with its factors.
const SOLVES_FOR_EACH_FACTORIZATION: usize = 2;
/// Operations on each bounded entry around one solve, in an interior step, which has the most.
const VECTOR_OPERATIONS: usize = 80;
/// A check that allows for rounding evaluates the problem a few times.
const AUDITS: usize = 4;

/// Something that a step does: how often at most, and the operations that each time takes.
#[derive(Clone, Copy)]
pub struct Part {
    pub name: &'static str,
    pub count: usize,
    pub operations: usize,
}

/// `None` unless the solver is a real-time one.
pub fn of_tick(formulation: &Formulation) -> Option<[Part; 4]> {
    use Kernel::*;
    let (shape, linear, options) = (&formulation.shape, &formulation.layouts.linear, &formulation.tuning.sqp);
    let of = |kernels: &[Kernel]| -> usize {
        let codes = formulation.codes.iter().filter(|code| kernels.contains(&code.id.0));
        let is_once = |id| matches!(id, (_, Variant::End) | (FactorAtEnd | FactorAtStart | ForwardAtStart, _));
        codes.map(|code| code.most_operations() * if is_once(code.id) { 1 } else { shape.steps }).sum()
    };
    let (states, own, is_exact) = (shape.states, shape.stride(), options.is_exact());
    let mut linearization = of(if is_exact { &[Evaluate, Linearize] } else { &[Approximate] });
    let mut factorization = of(&[Factor, FactorAtEnd, FactorAtStart, Transition, Arrival, Curvature]);
    let mut solve = of(&[Backward, Forward, ForwardAtStart, JacobianLean, TransposedLean]);
    if linear.factors.dense_blocks || linear.large.is_some() {
        factorization += shape.steps * (states * states * own + states * own * (own + 1) / 2);
    }
    if let Some(large) = &linear.large {
        // A sweep through a point also updates a vector.
        let sweep = |kernels: &[Kernel]| own * (of(kernels) + shape.steps * large.scheme.integrated);
        let second = if is_exact { of(&[Slope, SlopeCurvature, Cotangent]) + sweep(&[Cotangent, Bend]) } else { 0 };
        linearization += large.scheme.points() * (of(&[SlopeJacobian]) + sweep(&[Tangent]) + second);
        factorization += shape.steps * (states..own).map(|size| size * (size + 1) / 2).sum::<usize>();
        solve += shape.steps * 2 * (states * states + own * own);
    }
    let factorizations = options.qp_iterations as usize;
    shape.real_time.then_some([
        Part { name: "linearizations", count: LINEARIZATIONS, operations: linearization },
        Part { name: "factorizations", count: factorizations, operations: factorization },
        Part {
            name: "solves",
            count: SOLVES_FOR_EACH_FACTORIZATION * factorizations,
            operations: solve + VECTOR_OPERATIONS * shape.bounded(),
        },
        Part { name: "checks", count: 1, operations: AUDITS * of(&[Audit]) + of(&[Assess]) },
    ])
}
