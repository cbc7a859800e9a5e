//! Comparisons, sets, constraints and obstacles.

use super::term::{Term, call, looped};
use super::values::sealed::Write;
use super::values::{Matrix, Scalar, Value, Vector, named};
use crate::error::Place;
use crate::spec::document::{Content, Item};
use crate::spec::syntax::Operator;

/// A comparison or a membership. Comparisons chain: `value(0.0).le(a).le(b)` is 0 ≤ a ≤ b.
#[derive(Clone, Copy, Debug)]
pub struct Relation(pub(super) Term);

macro_rules! comparisons {
    ($($type:ty)*) => {$(
        impl $type {
            comparisons!(@methods lt Less "<", le LessEqual "≤", gt Greater ">", ge GreaterEqual "≥", equals Equal "=");
        }
    )*};
    (@methods $($method:ident $operator:ident $sign:literal),*) => {$(
        #[doc = concat!("`self` ", $sign, " `other`, by element.")]
        #[track_caller]
        pub fn $method(self, other: impl Value) -> Relation {
            Relation(self.0.join(Operator::$operator, other.term()))
        }
    )*};
}

comparisons!(Scalar Vector Matrix Relation);

/// A relation for each `i` from `start` up to but without `end`.
#[track_caller]
pub fn for_each(
    index: &str,
    start: impl Value<Shape = Scalar>,
    end: impl Value<Shape = Scalar>,
    holds: impl FnOnce(Scalar) -> Relation,
) -> Relation {
    Relation(looped(index, start.term(), end.term(), holds(named(index)).0))
}

/// A set that a vector can be required to lie in.
#[derive(Clone, Copy, Debug)]
pub struct Set(Term);

macro_rules! plain_sets {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name() -> Self {
            Self(named::<Scalar>(stringify!($name)).0)
        }
    )*};
}

macro_rules! sized_sets {
    ($($(#[$doc:meta])* $name:ident($argument:ident))*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name($argument: impl Value) -> Self {
            Self(call(stringify!($name), &[$argument.term()]))
        }
    )*};
}

impl Set {
    plain_sets! {
        /// Pairs with a ≥ 0, b ≥ 0 and ab = 0.
        complementarity
        /// Pairs with ab = 0.
        switching
        /// Pairs with a ≥ 0 and ab ≥ 0.
        vanishing
        /// Pairs with a ≤ 0 or b ≥ 0.
        either_or
        /// Vectors whose first entry is at least the norm of the others.
        cone
    }

    sized_sets! {
        /// These values, or these points.
        finite(points)
        /// Vectors up to this length.
        ball(radius)
        /// Vectors with at most this many entries that are not zero.
        cardinality(count)
        /// Nonnegative vectors whose entries add up to this.
        simplex(total)
    }

    /// The box between two corners.
    #[track_caller]
    pub fn between(lower: impl Value, upper: impl Value) -> Self {
        Self(call("box", &[lower.term(), upper.term()]))
    }

    /// The union of boxes and finite sets.
    #[track_caller]
    pub fn union(sets: impl IntoIterator<Item = Self>) -> Self {
        Self(call("union", &sets.into_iter().map(|set| set.0).collect::<Vec<_>>()))
    }

    /// A set whose projection you give to the generated solver, with `set_projection_<name>`.
    #[track_caller]
    pub fn projection(name: &str) -> Self {
        Self(call("projection", &[named::<Scalar>(name).0]))
    }

    /// The relation that `member` lies in this set.
    #[track_caller]
    pub fn contains(self, member: impl Value) -> Relation {
        Relation(member.term().join(Operator::In, self.0))
    }
}

/// A mapping under construction.
#[derive(Clone, Debug)]
pub(super) struct Fields(pub Item);

impl Fields {
    #[track_caller]
    pub fn new() -> Self {
        Self(Item::new(Content::Map(Vec::new()), &Place::caller()))
    }

    #[track_caller]
    pub fn with(mut self, key: &str, item: Item) -> Self {
        *self.0.slot(key, &Place::caller()) = item;
        self
    }
}

#[track_caller]
pub(super) fn word(text: &str) -> Item {
    Item::new(Content::Text(text.to_owned()), &Place::caller())
}

/// A relation with a name or a weight.
#[derive(Clone, Debug)]
pub struct Constraint(pub(super) Fields);

impl From<Relation> for Constraint {
    #[track_caller]
    fn from(relation: Relation) -> Self {
        Self(Fields::new().with("holds", Scalar(relation.0).write().0))
    }
}

impl Relation {
    /// Names the constraint, so that results give its violations and multipliers.
    #[track_caller]
    pub fn named(self, name: &str) -> Constraint {
        Constraint(Constraint::from(self).0.with("name", word(name)))
    }

    /// Lets the constraint be violated, at `weight` for each unit.
    #[track_caller]
    pub fn soft(self, weight: impl Value<Shape = Scalar>) -> Constraint {
        Constraint::from(self).soft(weight)
    }

    /// Lets the constraint be violated by v, at `linear`·v + `quadratic`·v².
    #[track_caller]
    pub fn soft_with(self, linear: impl Value<Shape = Scalar>, quadratic: impl Value<Shape = Scalar>) -> Constraint {
        Constraint::from(self).soft_with(linear, quadratic)
    }
}

impl Constraint {
    /// Lets the constraint be violated, at `weight` for each unit.
    #[track_caller]
    pub fn soft(self, weight: impl Value<Shape = Scalar>) -> Self {
        Self(self.0.with("soft", weight.write().0))
    }

    /// Lets the constraint be violated by v, at `linear`·v + `quadratic`·v².
    #[track_caller]
    pub fn soft_with(self, linear: impl Value<Shape = Scalar>, quadratic: impl Value<Shape = Scalar>) -> Self {
        Self(self.0.with("soft", prices(linear, quadratic)))
    }
}

#[track_caller]
pub(super) fn prices(linear: impl Value, quadratic: impl Value) -> Item {
    Fields::new().with("linear", linear.write().0).with("quadratic", quadratic.write().0).0
}

/// A region that the position keeps out of.
#[derive(Clone, Debug)]
pub struct Obstacle(pub(super) Fields);

impl Obstacle {
    /// The region where all of these inequalities hold.
    #[track_caller]
    pub fn inside(sides: impl IntoIterator<Item = Relation>) -> Self {
        Self(Fields::new().with("inside", sides.into_iter().map(|side| Scalar(side.0)).collect::<Vec<_>>().write().0))
    }

    /// A polygon, from its corners in order.
    #[track_caller]
    pub fn polygon(corners: impl Value<Shape = Matrix>) -> Self {
        Self(Fields::new().with("polygon", corners.write().0))
    }

    /// The box between two corners.
    #[track_caller]
    pub fn between(min: impl Value<Shape = Vector>, max: impl Value<Shape = Vector>) -> Self {
        Self(Fields::new().with("box", Fields::new().with("min", min.write().0).with("max", max.write().0).0))
    }

    /// A disc or a ball.
    #[track_caller]
    pub fn circle(center: impl Value<Shape = Vector>, radius: impl Value<Shape = Scalar>) -> Self {
        Self(
            Fields::new()
                .with("circle", Fields::new().with("center", center.write().0).with("radius", radius.write().0).0),
        )
    }

    /// Enlarges it.
    #[track_caller]
    pub fn margin(self, margin: impl Value<Shape = Scalar>) -> Self {
        Self(self.0.with("margin", margin.write().0))
    }

    /// Names it in results and messages.
    #[track_caller]
    pub fn named(self, name: &str) -> Self {
        Self(self.0.with("name", word(name)))
    }
}
