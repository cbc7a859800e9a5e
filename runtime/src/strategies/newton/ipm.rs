//! `algorithm: ipm`: predicted steps for a convex QP, and the central path for anything else.

use super::central_path::Path;
use super::{Guarded, Needs};
use crate::linalg::Arena;
use crate::methods::{Algorithm, Budget};
use crate::model::{Landscape, Outcome, Point, Problem, Status};
use crate::scalar::Real;

pub struct GuardedIpm;

impl<T: Real, M: Needs<T>> Algorithm<T, M> for GuardedIpm {
    type Workspace<'a> = Guarded<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Guarded<'a, T> {
        Guarded::new(model, arena)
    }

    #[inline(always)]
    fn remembered(_: &M) -> usize {
        super::NOTES
    }

    fn run(mut work: Guarded<T>, problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        let mut path = Path::new(T::ZERO);
        let resumes = work.resume(problem, point, |notes| path.exchange(notes));
        let status = solve(&mut work, problem, (point, resumes), &mut path, budget).err().unwrap_or(Status::Solved);
        work.finish(problem, point, status, |notes| path.exchange(notes))
    }

    #[inline(always)]
    fn inspect(
        mut work: Guarded<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        work.core.inspect(problem, point, (flat, direction), problem.model.options().exact_hessian != Some(false))
    }
}

fn solve<T: Real, M: Needs<T>>(
    work: &mut Guarded<T>,
    problem: &Problem<T, M>,
    (point, resumes): (&Point<T>, bool),
    path: &mut Path<T>,
    budget: &mut Budget<T>,
) -> Result<(), Status> {
    let predicts = problem.model.layout().quadratic
        && if resumes { path.is_predicted } else { work.begin_predicted(problem, point, path) };
    if predicts && let Some(status) = work.predict_and_step(problem, path, budget) {
        return Err(status);
    }
    if predicts || !resumes {
        work.begin_path(problem, point, path, budget)?;
    }
    work.follow_central_path(problem, path, budget)
}
