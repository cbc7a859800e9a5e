//! The algorithm that a formulation has chosen, as one type. What runs around a method is then compiled once, and not
//! for each of them.

use super::Interpreter;
use crate::formulate::tuning::for_each_method;
use crate::model::Algorithm::*;
use crate::runtime::linalg::Arena;
use crate::runtime::methods::{self, Algorithm, Budget, Observer};
use crate::runtime::model::{Landscape, Outcome, Point, Problem, Report, Settings};
use crate::runtime::scalar::Real;
use crate::runtime::solver::{Engine, Start};

pub struct Chosen;

/// A whole solve. Each caller of the engine's own would get a copy of it, which takes seconds to compile.
#[inline(never)]
pub fn solve<T: Real>(
    engine: &mut Engine<T>,
    model: &Interpreter<T>,
    start: &mut Start,
    settings: Settings<T>,
    observer: &mut dyn Observer<T>,
) -> Report<T> {
    engine.solve::<Chosen, _>(model, start, settings, observer)
}

/// What an algorithm says of itself. Apart from [`Runs`], so that sizing a solver compiles no method.
struct Facts<M> {
    size: fn(&M) -> usize,
    finds_certificates: fn(&M) -> bool,
    has_second: fn(&M) -> bool,
    lasting: fn(&M) -> Option<usize>,
    remembered: fn(&M) -> usize,
}

/// An algorithm's functions, on memory that is yet to be laid out.
#[allow(clippy::type_complexity, reason = "these are the trait's own signatures")]
struct Runs<T, M> {
    run: fn(&mut [T], &Problem<T, M>, &mut Point<T>, &mut Budget<T>) -> Outcome<T>,
    inspect: fn(&mut [T], &Problem<T, M>, &Point<T>, T, &mut [T]) -> Landscape,
}

trait Table<T: Real, M> {
    fn of<A: Algorithm<T, M>>() -> Self;
}

#[inline(never)]
fn lay_out<'a, T: Real, M, A: Algorithm<T, M>>(model: &M, arena: &mut Arena<'a, T>) -> A::Workspace<'a> {
    A::workspace(model, arena)
}

/// An algorithm that is compiled once, although several pairs of methods have it. It passes on only what a pair asks for.
pub struct Once<A>(A);

impl<T: Real, M, A: Algorithm<T, M>> Algorithm<T, M> for Once<A> {
    type Workspace<'a> = &'a mut [T];

    #[inline(never)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> &'a mut [T] {
        arena.take(Arena::count(|arena| lay_out::<T, M, A>(model, arena)))
    }

    #[inline(never)]
    fn remembered(model: &M) -> usize {
        A::remembered(model)
    }

    #[inline(never)]
    fn run(memory: &mut [T], problem: &Problem<T, M>, point: &mut Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        A::run(lay_out::<T, M, A>(problem.model, &mut Arena::new(memory)), problem, point, budget)
    }

    #[inline(never)]
    fn inspect(memory: &mut [T], problem: &Problem<T, M>, point: &Point<T>, flat: T, direction: &mut [T]) -> Landscape {
        A::inspect(lay_out::<T, M, A>(problem.model, &mut Arena::new(memory)), problem, point, flat, direction)
    }
}

/// The runtime's, with pairs that share their methods' code.
mod strategies {
    use super::Once;
    pub use crate::runtime::strategies::*;

    pub type Then<First, Second> = crate::runtime::strategies::Then<Once<First>, Once<Second>>;
}

impl<T: Real, M> Table<T, M> for Facts<M> {
    fn of<A: Algorithm<T, M>>() -> Self {
        Self {
            size: |model| Arena::count(|arena| lay_out::<T, M, A>(model, arena)),
            finds_certificates: A::finds_certificates,
            has_second: A::has_second,
            lasting: A::lasting,
            remembered: A::remembered,
        }
    }
}

impl<T: Real, M> Table<T, M> for Runs<T, M> {
    fn of<A: Algorithm<T, M>>() -> Self {
        Self { run: Once::<A>::run, inspect: Once::<A>::inspect }
    }
}

#[inline(never)]
fn chosen<'m, T: Real, Found: Table<T, Interpreter<'m, T>>>(model: &Interpreter<'m, T>) -> Found {
    macro_rules! table {
        ($($pattern:pat => $method:path [$($options:ident)*],)*) => {
            match (model.tuning.algorithm, model.tuning.is_plain, model.tuning.second) {
                $($pattern => Found::of::<$method>(),)*
            }
        };
    }
    for_each_method!(table)
}

impl<'m, T: Real> Algorithm<T, Interpreter<'m, T>> for Chosen {
    type Workspace<'a> = &'a mut [T];

    fn workspace<'a>(model: &Interpreter<'m, T>, arena: &mut Arena<'a, T>) -> &'a mut [T] {
        arena.take((chosen::<T, Facts<_>>(model).size)(model))
    }

    fn finds_certificates(model: &Interpreter<'m, T>) -> bool {
        (chosen::<T, Facts<_>>(model).finds_certificates)(model)
    }

    fn has_second(model: &Interpreter<'m, T>) -> bool {
        (chosen::<T, Facts<_>>(model).has_second)(model)
    }

    fn lasting(model: &Interpreter<'m, T>) -> Option<usize> {
        (chosen::<T, Facts<_>>(model).lasting)(model)
    }

    fn remembered(model: &Interpreter<'m, T>) -> usize {
        (chosen::<T, Facts<_>>(model).remembered)(model)
    }

    fn run(
        memory: &mut [T],
        problem: &Problem<T, Interpreter<'m, T>>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        (chosen::<T, Runs<T, _>>(problem.model).run)(memory, problem, point, budget)
    }

    fn inspect(
        memory: &mut [T],
        problem: &Problem<T, Interpreter<'m, T>>,
        point: &Point<T>,
        flat: T,
        direction: &mut [T],
    ) -> Landscape {
        (chosen::<T, Runs<T, _>>(problem.model).inspect)(memory, problem, point, flat, direction)
    }
}
