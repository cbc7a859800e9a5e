//! The language's functions.

use super::relations::Relation;
use super::term::{Term, call, looped};
use super::values::sealed::{Wrap, Write};
use super::values::{Expression, Matrix, Scalar, Value, Vector, named};
use crate::spec::syntax::Form;

macro_rules! by_element {
    ($($name:ident)*) => {$(
        #[doc = concat!("`", stringify!($name), "`, by element.")]
        #[track_caller]
        pub fn $name<V: Value>(x: V) -> V::Shape {
            Wrap::wrap(call(stringify!($name), &[x.term()]))
        }
    )*};
}

by_element!(sin cos tan asin acos atan sinh cosh tanh exp log sqrt abs sign softplus wrap);
by_element!(asinh acosh atanh log1p expm1 floor ceil);

macro_rules! pairwise {
    ($($name:ident)*) => {$(
        #[doc = concat!("`", stringify!($name), "` of two values, by element. The second may be a scalar.")]
        #[track_caller]
        pub fn $name<V: Value>(a: V, b: impl Value) -> V::Shape {
            Wrap::wrap(call(stringify!($name), &[a.term(), b.term()]))
        }
    )*};
}

pairwise!(atan2 min max hypot huber fmod);

macro_rules! reductions {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name(entries: impl Value) -> Scalar {
            Scalar(call(stringify!($name), &[entries.term()]))
        }
    )*};
}

reductions! {
    /// The sum of the entries.
    sum
    /// The sum of their squares.
    sumsq
    /// The Euclidean norm.
    norm
    /// The sum of the entries' magnitudes.
    norm1
    /// The number of entries that are not zero.
    norm0
}

/// The inner product.
#[track_caller]
pub fn dot(a: impl Value<Shape = Vector>, b: impl Value<Shape = Vector>) -> Scalar {
    Scalar(call("dot", &[a.term(), b.term()]))
}

/// xᵀQx
#[track_caller]
pub fn quad(x: impl Value<Shape = Vector>, q: Matrix) -> Scalar {
    Scalar(call("quad", &[x.term(), q.0]))
}

/// The matrix with this diagonal.
#[track_caller]
pub fn diag(entries: impl Value<Shape = Vector>) -> Matrix {
    Matrix(call("diag", &[entries.term()]))
}

/// The transposed matrix.
#[track_caller]
pub fn transpose(matrix: Matrix) -> Matrix {
    Matrix(call("transpose", &[matrix.0]))
}

/// A matrix's columns, one after another.
#[track_caller]
pub fn vec(matrix: Matrix) -> Vector {
    Vector(call("vec", &[matrix.0]))
}

/// The identity matrix.
#[track_caller]
pub fn eye(size: impl Value<Shape = Scalar>) -> Matrix {
    Matrix(call("eye", &[size.term()]))
}

/// `x` within two limits, by element. The limits may be scalars.
#[track_caller]
pub fn clamp<V: Value>(x: V, lower: impl Value, upper: impl Value) -> V::Shape {
    Wrap::wrap(call("clamp", &[x.term(), lower.term(), upper.term()]))
}

/// The vector or matrix `x` for which `matrix * x` is `right`.
#[track_caller]
pub fn solve<V: Value>(matrix: Matrix, right: V) -> V::Shape {
    Wrap::wrap(call("solve", &[matrix.0, right.term()]))
}

/// The inverse matrix.
#[track_caller]
pub fn inv(matrix: Matrix) -> Matrix {
    Matrix(call("inv", &[matrix.0]))
}

/// The determinant.
#[track_caller]
pub fn det(matrix: Matrix) -> Scalar {
    Scalar(call("det", &[matrix.0]))
}

macro_rules! products {
    ($($(#[$doc:meta])* $name:ident($a:ident, $b:ident))*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name($a: impl Value<Shape = Vector>, $b: impl Value<Shape = Vector>) -> Vector {
            Vector(call(stringify!($name), &[$a.term(), $b.term()]))
        }
    )*};
}

products! {
    /// The cross product.
    cross(a, b)
    /// Hamilton's product of quaternions, with the scalar first.
    qmul(p, q)
    /// `v`, turned by a unit quaternion.
    qrotate(q, v)
}

macro_rules! tables {
    ($($name:ident $on_grid:ident $what:literal)*) => {$(
        #[doc = concat!($what, " through the points `(xs, ys)`, at each entry of `x`.")]
        #[track_caller]
        pub fn $name<V: Value>(x: V, xs: impl Value<Shape = Vector>, ys: impl Value<Shape = Vector>) -> V::Shape {
            Wrap::wrap(call(stringify!($name), &[x.term(), xs.term(), ys.term()]))
        }

        #[doc = concat!("[`", stringify!($name), "`] on a grid, where `z[(i, j)]` belongs to `xs[i]` and `ys[j]`.")]
        #[track_caller]
        pub fn $on_grid<V: Value>(
            x: V,
            y: impl Value,
            xs: impl Value<Shape = Vector>,
            ys: impl Value<Shape = Vector>,
            z: impl Value<Shape = Matrix>,
        ) -> V::Shape {
            Wrap::wrap(call(stringify!($name), &[x.term(), y.term(), xs.term(), ys.term(), z.term()]))
        }
    )*};
}

tables!(interp interp_grid "Straight lines" spline spline_grid "The natural cubic spline");

/// The value of an expression at the first node.
#[track_caller]
pub fn first<E: Expression>(expression: E) -> E {
    E::wrap(call("first", &[expression.term()]))
}

/// An input's value one step earlier.
#[track_caller]
pub fn prev<E: Expression>(input: E) -> E {
    E::wrap(call("prev", &[input.term()]))
}

/// `yes` where the condition holds, and `no` elsewhere: `if` in a spec.
#[track_caller]
pub fn when<V: Value>(condition: Relation, yes: V, no: impl Value) -> V::Shape {
    Wrap::wrap(call("if", &[condition.0, yes.term(), no.term()]))
}

/// A number, or an array of scalars, as an expression that operators work on.
#[track_caller]
pub fn value<V: Value>(value: V) -> V::Shape {
    Wrap::wrap(value.term())
}

/// One vector after another.
#[track_caller]
pub fn stack(parts: impl IntoIterator<Item = Vector>) -> Vector {
    Vector(Term::new(Form::Stack(parts.into_iter().map(|part| part.0.syntax()).collect())))
}

macro_rules! names {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name() -> Scalar {
            named(stringify!($name))
        }
    )*};
}

names! {
    /// π
    pi
    /// One degree, π/180.
    deg
    /// The time since the first node. As in a spec, something that you name `t` takes its place.
    t
    /// The length of the step, unless you name something else `dt`.
    dt
    /// The index of the node, unless you name something else `k`.
    k
}

/// The vector of `entry(i)` for `i` from `start` up to but without `end`: `entry for i in start..end` in a spec.
#[track_caller]
pub fn over(
    index: &str,
    start: impl Value<Shape = Scalar>,
    end: impl Value<Shape = Scalar>,
    entry: impl FnOnce(Scalar) -> Scalar,
) -> Vector {
    Vector(looped(index, start.term(), end.term(), entry(named(index)).term()))
}
