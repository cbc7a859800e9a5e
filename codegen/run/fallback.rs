//! QPALM with the interior-point method behind it, for a QPS file that names no algorithm.
//!
//! Where multipliers are huge, QPALM takes many thousands of steps and the interior-point method a few dozen.

use crate::runtime::linalg::Arena;
use crate::runtime::methods::qpalm::Workspace;
use crate::runtime::methods::{Algorithm, Budget};
use crate::runtime::model::{Landscape, Outcome, Point, Problem, Shortfall, Status};
use crate::runtime::scalar::Real;
use crate::runtime::strategies::newton::{self, GuardedIpm};
use crate::runtime::strategies::qpalm::{Prescaled, load, solve};

/// The iterations that each method gets before QPALM has the rest.
const QPALM_ITERATIONS: u32 = 1000;
const IPM_ITERATIONS: u32 = 120;

pub struct QpalmThenIpm;

impl<T: Real, M: Prescaled<T> + newton::Needs<T>> Algorithm<T, M> for QpalmThenIpm {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn finds_certificates(_: &M) -> bool {
        true
    }

    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, arena)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !load(&mut work, problem) {
            return work.data.refuse();
        }
        let first = budget.at_most(QPALM_ITERATIONS, |budget| solve(&mut work, problem, point, budget));
        if !matches!(first.status, Status::MaxIterations | Status::NumericalError) {
            return first;
        }
        if let Some(decided) = budget.at_most(IPM_ITERATIONS, |budget| interior_point(problem, point, budget)) {
            return decided;
        }
        if first.status == Status::NumericalError {
            return first;
        }
        // The two methods share the interpreter's factors, so QPALM's are stale.
        load(&mut work, problem);
        point.warm = true;
        solve(&mut work, problem, point, budget)
    }

    #[inline(always)]
    fn inspect(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.inspect(problem, point, flat, direction)
    }
}

/// Works on a point of its own, so that QPALM can go on unless a claim is accepted.
fn interior_point<T: Real, M: newton::Needs<T>>(
    problem: &Problem<T, M>,
    point: &Point<T>,
    budget: &mut Budget<T>,
) -> Option<Outcome<T>> {
    budget.spend().ok()?;
    budget.aims = Shortfall::uniform(T::ONE);
    let mut counter = Arena::<T>::new(&mut []);
    GuardedIpm::workspace(problem.model, &mut counter);
    let sizes = [counter.taken(), point.variables.len(), point.multipliers.len()];
    let [memory, variables, multipliers] = &mut sizes.map(|size| vec![T::ZERO; size]);
    let work = GuardedIpm::workspace(problem.model, &mut Arena::new(memory));
    let outcome = GuardedIpm::run(work, problem, &mut Point::new(variables, multipliers, false), budget);
    budget.aims = Shortfall::uniform(T::ONE);
    budget.is_decided.then_some(outcome)
}
