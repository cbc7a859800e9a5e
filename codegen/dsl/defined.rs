//! Functions of the user's own.

use super::term::{Term, call};
use super::values::{Expression, named};
use std::marker::PhantomData;

/// A function that [`Problem::function`](super::Problem::function) has defined, from the tuple `A` to `R`.
#[derive(Clone, Debug)]
pub struct Function<A, R> {
    pub(super) name: String,
    pub(super) types: PhantomData<fn(A) -> R>,
}

impl<A: sealed::Tuple, R: Expression> Function<A, R> {
    /// Its value for these arguments.
    #[track_caller]
    pub fn call(&self, arguments: A) -> R {
        R::wrap(call(&self.name, &arguments.terms()))
    }
}

/// A tuple of `N` expressions, up to eight.
pub trait Arguments<const N: usize>: sealed::Tuple {}

pub(super) mod sealed {
    pub trait Tuple {
        #[track_caller]
        fn named(names: &[&str]) -> Self;
        fn terms(self) -> Vec<super::Term>;
    }
}

macro_rules! tuples {
    ($($count:literal: $($type:ident $place:tt)*;)*) => {$(
        impl<$($type: Expression),*> Arguments<$count> for ($($type,)*) {}

        impl<$($type: Expression),*> sealed::Tuple for ($($type,)*) {
            fn named(names: &[&str]) -> Self {
                ($(named::<$type>(names[$place]),)*)
            }

            fn terms(self) -> Vec<Term> {
                vec![$(self.$place.term()),*]
            }
        }
    )*};
}

tuples! {
    1: A 0;
    2: A 0 B 1;
    3: A 0 B 1 C 2;
    4: A 0 B 1 C 2 D 3;
    5: A 0 B 1 C 2 D 3 E 4;
    6: A 0 B 1 C 2 D 3 E 4 F 5;
    7: A 0 B 1 C 2 D 3 E 4 F 5 G 6;
    8: A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7;
}
