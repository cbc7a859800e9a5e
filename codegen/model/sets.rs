//! The sets that may follow `in`.

use super::evaluate::Scope;
use super::tensor::Tensor;
use super::{Piece, Range, Set};
use crate::error::{Error, Result};
use crate::graph::{Node, ONE};
use crate::runtime::model::sets::SetKind;
use crate::spec::syntax::{Form, Syntax};

const PAIRS: [(&str, SetKind); 4] = [
    ("complementarity", SetKind::Complementarity),
    ("switching", SetKind::Switching),
    ("vanishing", SetKind::Vanishing),
    ("either_or", SetKind::EitherOr),
];

const USAGES: [&str; 8] = [
    "box(lo, hi)",
    "union(box(…), box(…))",
    "finite([a, b, c])",
    "ball(radius)",
    "cardinality(k)",
    "simplex(total)",
    "cone",
    "projection(name)",
];

fn parts(set: &Syntax) -> Result<(&str, &[Syntax])> {
    match &*set.form {
        Form::Name(name) => Ok((name, &[])),
        Form::Call(name, arguments) => Ok((name, arguments)),
        _ => Err(set.place.error("expected a set").help("for an interval write `box(lo, hi)`")),
    }
}

fn wrong_length(name: &str, wanted: impl std::fmt::Display, length: usize) -> Error {
    Error::new(format!("the set `{name}` takes a vector of {wanted}, but this one has {length} entries"))
}

impl Scope {
    pub fn membership(&mut self, member: &Tensor, set: &Syntax, projections: &mut Vec<String>) -> Result<Vec<Piece>> {
        let (values, (name, arguments)) = (member.nodes.to_vec(), parts(set)?);
        let length = values.len();
        if length == 0 || !member.is_vector() {
            return Err(Error::new(format!("a set takes a vector, but this is {member}")));
        }
        let plain = |kind, data, count| Set { kind, data, count };
        let set = match (name, arguments, PAIRS.iter().find(|(pair, _)| *pair == name)) {
            (_, [], Some((_, kind))) if length == 2 => plain(*kind, vec![], 0),
            (_, [], Some(_)) => {
                let help =
                    if length < 2 { "write a pair, as in `(a, b)`" } else { "add `for i in 0..n` for many pairs" };
                return Err(wrong_length(name, 2, length).help(help));
            }
            ("box" | "union" | "finite", ..) => {
                let corners = self.corners(set, length)?;
                if corners.len() == 2 * length {
                    let range = |i: usize| Range { value: values[i], lower: corners[i], upper: corners[length + i] };
                    return Ok((0..length).map(range).map(Piece::Range).collect());
                }
                let count = corners.len() / (2 * length);
                plain(SetKind::Union, corners, count)
            }
            ("ball", [radius], _) => plain(SetKind::Ball, vec![self.extent(name, radius)?], 0),
            ("simplex", [], _) => plain(SetKind::Simplex, vec![ONE], 0),
            ("simplex", [total], _) => plain(SetKind::Simplex, vec![self.extent(name, total)?], 0),
            ("cone", [], _) if length >= 2 => plain(SetKind::Cone, vec![], 0),
            ("cone", [], _) => return Err(wrong_length(name, "at least 2", length)),
            ("cardinality", [count], _) => match usize::try_from(self.integer(count)?) {
                Ok(count) => plain(SetKind::Cardinality, vec![], count.min(length)),
                Err(_) => return Err(count.place.error("the set `cardinality` is empty: its count is negative")),
            },
            ("projection", [function], _) if matches!(*function.form, Form::Name(_)) => {
                let function = function.label();
                if !projections.contains(&function) {
                    projections.push(function.clone());
                }
                plain(SetKind::Custom, vec![], projections.iter().position(|known| *known == function).unwrap_or(0))
            }
            _ => return Err(misuse(name)),
        };
        Ok(vec![Piece::Member { values, set }])
    }

    /// A radius or a total.
    fn extent(&mut self, name: &str, syntax: &Syntax) -> Result<Node> {
        let node = self.evaluate(syntax)?.as_scalar().map_err(|error| error.at(&syntax.place))?;
        self.require_given(&[node], &syntax.place)?;
        if self.graph.value(node).is_some_and(|value| value < 0.0) {
            return Err(syntax.place.error(format!("the set `{name}` is empty: this is negative")));
        }
        Ok(node)
    }

    /// The lower and then the upper corner of each box of a set.
    fn corners(&mut self, set: &Syntax, length: usize) -> Result<Vec<Node>> {
        let (name, arguments) = parts(set)?;
        let corners = match (name, arguments) {
            ("union", _) => {
                arguments.iter().map(|part| self.corners(part, length)).collect::<Result<Vec<_>>>()?.concat()
            }
            ("finite", [points]) => self.points(points, length)?.iter().flat_map(|point| point.repeat(2)).collect(),
            ("box", [_, _]) => {
                let mut corners = Vec::new();
                for corner in arguments {
                    let value = self.evaluate(corner)?;
                    corners.extend(
                        value.filled(length).map_err(|_| wrong_length(name, value.len(), length).at(&corner.place))?,
                    );
                }
                let value = |i: usize| self.graph.value(corners[i]);
                if (0..length).any(|i| matches!((value(i), value(length + i)), (Some(lo), Some(hi)) if lo > hi)) {
                    return Err(set.place.error("the set `box` is empty: its lower corner is above its upper one"));
                }
                corners
            }
            ("box" | "finite", _) => return Err(misuse(name).at(&set.place)),
            _ => return Err(set.place.error("a `union` joins only `box` and `finite` sets")),
        };
        self.require_given(&corners, &set.place)?;
        if corners.is_empty() { Err(set.place.error(format!("the set `{name}` is empty"))) } else { Ok(corners) }
    }

    fn points(&mut self, syntax: &Syntax, length: usize) -> Result<Vec<Vec<Node>>> {
        let points: Vec<Vec<Node>> = match &*syntax.form {
            Form::Stack(points) if length > 1 => {
                points.iter().map(|point| Ok(self.evaluate(point)?.nodes.to_vec())).collect::<Result<_>>()?
            }
            _ => self.evaluate(syntax).map(|table| (0..table.rows).map(|i| table.row(i).to_vec()).collect())?,
        };
        match points.iter().find(|point| point.len() != length) {
            Some(point) if point.len() != 1 => Err(wrong_length("finite", point.len(), length)),
            Some(point) => {
                Err(wrong_length("finite", point.len(), length).help("for each entry by itself, add `for i in 0..n`"))
            }
            None => Ok(points),
        }
    }
}

fn misuse(name: &str) -> Error {
    let names = USAGES.map(|usage| usage.split('(').next().unwrap_or(usage));
    let usage = names.iter().position(|known| *known == name).map(|i| USAGES[i]);
    match usage.or(PAIRS.iter().map(|(pair, _)| *pair).find(|pair| *pair == name)) {
        Some(usage) => {
            Error::new(format!("the set `{name}` cannot take these arguments")).help(format!("write `{usage}`"))
        }
        None => Error::new(format!("unknown set `{name}`"))
            .suggest(name, names.into_iter().chain(PAIRS.map(|(pair, _)| pair))),
    }
}
