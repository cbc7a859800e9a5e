//! Typed expressions and their operators.

use super::term::Term;
use crate::error::Place;
use crate::spec::document::{Content, Item};
use crate::spec::syntax::{Form, Operator};
use std::ops::{Add, Div, Index, Mul, Neg, Range, Sub};

#[track_caller]
pub(super) fn named<E: sealed::Wrap>(name: &str) -> E {
    E::wrap(Term::new(Form::Name(name.to_owned())))
}

pub(super) mod sealed {
    use super::Term;

    /// An item of a document, under a name that users cannot reach.
    pub struct Written(pub(in crate::dsl) super::Item);

    pub trait Write {
        /// The value as a spec's document holds it: arrays are lists, so that nested ones are matrices.
        #[track_caller]
        fn write(self) -> Written;

        #[track_caller]
        fn term(self) -> Term
        where
            Self: Sized,
        {
            Term::from_syntax(self.write().0.syntax().expect("values are expressions or lists of them"))
        }
    }

    pub trait Number {
        fn widen(self) -> f64;
    }

    pub trait Wrap {
        fn wrap(term: Term) -> Self;
    }
}

use sealed::{Number, Wrap, Write, Written};

/// [`Scalar`], [`Vector`] or [`Matrix`].
pub trait Expression: Copy + Wrap + Value<Shape = Self> {}

/// Whatever can stand in an expression: an expression, a number, or an array or `Vec` of those.
pub trait Value: Write {
    /// What it counts as.
    type Shape: Expression;
}

/// What a list of these is.
pub trait Listed {
    /// A [`Vector`] of scalars, or a [`Matrix`] of rows.
    type List: Expression;
}

macro_rules! expression {
    ($(#[$doc:meta])* $type:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $type(pub(super) Term);

        impl Wrap for $type {
            fn wrap(term: Term) -> Self {
                Self(term)
            }
        }

        impl Write for $type {
            fn write(self) -> Written {
                Written(Item::new(Content::Syntax(self.0.syntax()), &Place::caller()))
            }

            fn term(self) -> Term {
                self.0
            }
        }

        impl Value for $type {
            type Shape = Self;
        }

        impl Expression for $type {}

        impl Neg for $type {
            type Output = Self;

            #[track_caller]
            fn neg(self) -> Self {
                Self(Term::new(Form::Negate(self.0.syntax())))
            }
        }

        impl $type {
            /// The power, by element.
            #[track_caller]
            pub fn pow(self, exponent: impl Value) -> Self {
                Self(self.0.join(Operator::Power, exponent.term()))
            }

            /// The product by element, `.*` in a spec.
            #[track_caller]
            pub fn mul_each(self, other: impl Value<Shape = Self>) -> Self {
                Self(self.0.join(Operator::MultiplyEach, other.term()))
            }

            /// The quotient by element, `./` in a spec.
            #[track_caller]
            pub fn div_each(self, other: impl Value<Shape = Self>) -> Self {
                Self(self.0.join(Operator::DivideEach, other.term()))
            }
        }
    };
}

expression!(
    /// A number, which may depend on parameters and variables.
    Scalar
);
expression!(
    /// A column of scalars. Its length is checked when the solver is generated.
    Vector
);
expression!(
    /// A table of scalars.
    Matrix
);

impl Listed for Scalar {
    type List = Vector;
}

impl Listed for Vector {
    type List = Matrix;
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {
            fn widen(self) -> f64 {
                self as f64
            }
        }
    )*};
}

numbers!(f64, i32, usize);

impl<N: Number> Write for N {
    fn write(self) -> Written {
        let value = self.widen();
        let size = Scalar(Term::new(Form::Number(value.abs())));
        if value < 0.0 { -size } else { size }.write()
    }
}

// One implementation for all numbers lets the compiler see that a literal is a scalar before it knows its type.
impl<N: Number> Value for N {
    type Shape = Scalar;
}

impl<T: Write> Write for Vec<T> {
    fn write(self) -> Written {
        let mut items = Vec::new();
        for entry in self {
            items.push(entry.write().0);
        }
        Written(Item::new(Content::List(items), &Place::caller()))
    }
}

impl<T: Write, const N: usize> Write for [T; N] {
    fn write(self) -> Written {
        Vec::from(self).write()
    }
}

impl<T: Value<Shape: Listed>> Value for Vec<T> {
    type Shape = <T::Shape as Listed>::List;
}

impl<T: Value<Shape: Listed>, const N: usize> Value for [T; N] {
    type Shape = <T::Shape as Listed>::List;
}

macro_rules! operators {
    ($trait:ident, $method:ident, $operator:ident: $($left:ty, $right:ty => $output:ident;)*) => {$(
        impl $trait<$right> for $left {
            type Output = $output;

            #[track_caller]
            fn $method(self, right: $right) -> $output {
                $output(self.term().join(Operator::$operator, right.term()))
            }
        }
    )*};
}

/// The pairs in which at least one side is a scalar.
macro_rules! with_scalars {
    ($trait:ident, $method:ident, $operator:ident) => {
        operators!($trait, $method, $operator:
            Scalar, Scalar => Scalar; Scalar, f64 => Scalar; f64, Scalar => Scalar; Scalar, i32 => Scalar; i32, Scalar => Scalar;
            Vector, Scalar => Vector; Scalar, Vector => Vector; Vector, f64 => Vector; f64, Vector => Vector;
            Vector, i32 => Vector; i32, Vector => Vector; Matrix, i32 => Matrix; i32, Matrix => Matrix;
            Matrix, Scalar => Matrix; Scalar, Matrix => Matrix; Matrix, f64 => Matrix; f64, Matrix => Matrix;
        );
    };
}

with_scalars!(Add, add, Add);
with_scalars!(Sub, sub, Subtract);
with_scalars!(Mul, mul, Multiply);
with_scalars!(Div, div, Divide);
operators!(Add, add, Add: Vector, Vector => Vector; Matrix, Matrix => Matrix;);
operators!(Sub, sub, Subtract: Vector, Vector => Vector; Matrix, Matrix => Matrix;);
operators!(Mul, mul, Multiply: Matrix, Vector => Vector; Matrix, Matrix => Matrix;);

#[track_caller]
pub(super) fn range(range: Range<impl Value<Shape = Scalar>>) -> Term {
    range.start.term().join(Operator::Range, range.end.term())
}

macro_rules! indices {
    ($($base:ident[$pattern:tt: $index:ty] => $output:ident, [$($term:expr),*];)*) => {$(
        impl Index<$index> for $base {
            type Output = $output;

            #[track_caller]
            fn index(&self, $pattern: $index) -> &$output {
                Box::leak(Box::new($output(Term::new(Form::Index(self.0.syntax(), vec![$($term.syntax()),*])))))
            }
        }
    )*};
}

indices! {
    Vector[i: usize] => Scalar, [i.term()];
    Vector[i: Scalar] => Scalar, [i.term()];
    Vector[span: Range<usize>] => Vector, [range(span)];
    Vector[span: Range<Scalar>] => Vector, [range(span)];
    Matrix[(i, j): (usize, usize)] => Scalar, [i.term(), j.term()];
    Matrix[row: usize] => Vector, [row.term()];
    Matrix[row: Scalar] => Vector, [row.term()];
    Matrix[(i, j): (Scalar, usize)] => Scalar, [i.term(), j.term()];
    Matrix[(i, j): (usize, Scalar)] => Scalar, [i.term(), j.term()];
    Matrix[(i, j): (Scalar, Scalar)] => Scalar, [i.term(), j.term()];
    Matrix[(rows, j): (Range<usize>, usize)] => Vector, [range(rows), j.term()];
    Matrix[(rows, columns): (Range<usize>, Range<usize>)] => Matrix, [range(rows), range(columns)];
}

impl std::iter::Sum for Scalar {
    #[track_caller]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Add::add).unwrap_or(Self(0.term()))
    }
}
