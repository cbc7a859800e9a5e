//! Runs a method until the check accepts a claim, or nothing is left to try.

use crate::audit::Audited;
use crate::certify::{self, Judge};
use crate::linalg::Arena;
use crate::methods::{Algorithm, Budget, Observer};
use crate::model::{Claim, Fault, Outcome, Point, Problem, Referee, Report, Settings, Shortfall, Status};
use crate::scalar::Real;

/// How often a method is sent on from a point that was refused.
const RESUMPTIONS: u32 = 6;
/// Its tolerance is then cut by what the point fell short, within these limits.
const TIGHTENING: [f64; 2] = [1e-4, 0.3];

/// One solve, in the solver's units.
pub struct Pursuit<'a, T, M> {
    pub problem: &'a Problem<'a, T, M>,
    pub settings: Settings<T>,
    pub violations: &'a mut [T],
    pub observer: &'a mut dyn Observer<T>,
    pub iterations: u32,
}

/// The scalars that the check needs, and those that the method does.
#[inline(always)]
pub fn sizes<T: Real, A: Algorithm<T, M>, M: Audited<T>>(model: &M) -> [usize; 2] {
    [Arena::count(|arena| certify::Workspace::new(model, arena)), Arena::count(|arena| A::workspace(model, arena))]
}

fn claim<'a, T: Real>(status: Status, point: &'a Point<T>, outcome: &Outcome<T>) -> Claim<'a, T> {
    Claim {
        status,
        variables: point.variables,
        multipliers: point.multipliers,
        time_multiplier: outcome.time_multiplier,
    }
}

impl<T: Real, M: Audited<T>> Pursuit<'_, T, M> {
    #[inline(always)]
    pub fn run<A: Algorithm<T, M>>(&mut self, point: &mut Point<T>, memory: &mut [T]) -> Report<T> {
        let (problem, model) = (self.problem, self.problem.model);
        let (of_check, of_method) = memory.split_at_mut(sizes::<T, A, M>(model)[0]);
        let (mut aims, mut resumptions) = (self.settings, 0);
        loop {
            let work = certify::Workspace::new(model, &mut Arena::new(of_check));
            let mut judge = Judge::new(problem, self.settings, work, self.violations);
            let mut budget = Budget::new(aims, self.observer, Some(&mut judge));
            budget.iterations = self.iterations;
            let outcome = A::run(A::workspace(model, &mut Arena::new(of_method)), problem, point, &mut budget);
            self.iterations = budget.iterations;
            let mut status = outcome.status;
            if judge.verdict.is_none()
                && outcome.fault.is_none()
                && !matches!(status, Status::MaxIterations | Status::TimeLimit)
            {
                // A method that has stalled may have done so within what rounding allows.
                let first = if status == Status::Unbounded { status } else { Status::Solved };
                let refusal = judge.review(claim(first, point, &outcome)).err();
                if let Some(shortfall) = refusal.filter(|_| status == Status::Solved && resumptions < RESUMPTIONS)
                    && tighten(&mut aims, shortfall)
                {
                    (resumptions, point.warm) = (resumptions + 1, true);
                    continue;
                }
                if status == Status::Infeasible && refusal.is_some() {
                    judge.review(claim(status, point, &outcome)).ok();
                }
                status = Status::NumericalError;
            }
            if let Some(verdict) = judge.verdict {
                judge.deliver(point);
                status = verdict;
            }
            let fault = match status {
                Status::Solved => Fault::Stationarity,
                _ => outcome.fault.unwrap_or(judge.blame(claim(status, point, &outcome))),
            };
            let certify::Findings { objective, primal_residual, dual_residual } = judge.findings;
            let objective = if problem.shape().maximize { -objective } else { objective };
            return Report { status, objective, iterations: self.iterations, primal_residual, dual_residual, fault };
        }
    }
}

/// Lowers the tolerances that a refused point fell short of. Says whether that can help.
fn tighten<T: Real>(aims: &mut Settings<T>, shortfall: Shortfall<T>) -> bool {
    let [least, most] = TIGHTENING.map(T::of);
    let factor = |ratio: T| if ratio > T::ONE { (most / ratio).max(least) } else { T::ONE };
    let primal = shortfall.primal.worst(shortfall.complementarity);
    aims.feasibility_tolerance *= factor(primal);
    aims.tolerance *= factor(shortfall.dual);
    !(primal + shortfall.dual).is_nan()
}
