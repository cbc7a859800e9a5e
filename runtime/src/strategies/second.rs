//! Two methods in one workspace, of which the second takes over where the first fails from a cold start.

use crate::linalg::Arena;
use crate::methods::{Algorithm, Budget};
use crate::model::{Landscape, Outcome, Point, Problem};
use crate::scalar::Real;

pub struct Then<First, Second>(First, Second);

impl<T: Real, M, First: Algorithm<T, M>, Second: Algorithm<T, M>> Algorithm<T, M> for Then<First, Second> {
    /// Each lays it out when its turn comes.
    type Workspace<'a> = Arena<'a, T>;

    #[inline(always)]
    fn has_second(_: &M) -> bool {
        true
    }

    #[inline(always)]
    fn remembered(model: &M) -> usize {
        First::remembered(model).max(Second::remembered(model))
    }

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Arena<'a, T> {
        let first = Arena::count(|arena| First::workspace(model, arena));
        Arena::new(arena.take(first.max(Arena::count(|arena| Second::workspace(model, arena)))))
    }

    #[inline(always)]
    fn run(mut arena: Arena<T>, problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        if point.is_second {
            Second::run(Second::workspace(problem.model, &mut arena), problem, point, budget)
        } else {
            First::run(First::workspace(problem.model, &mut arena), problem, point, budget)
        }
    }

    #[inline(always)]
    fn inspect(
        mut arena: Arena<T>,
        problem: &Problem<T, M>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        if point.is_second {
            Second::inspect(Second::workspace(problem.model, &mut arena), problem, point, flat, direction)
        } else {
            First::inspect(First::workspace(problem.model, &mut arena), problem, point, flat, direction)
        }
    }
}
