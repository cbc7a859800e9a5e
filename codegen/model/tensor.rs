//! The values of expressions: matrices of nodes.

use crate::error::{Error, Result};
use crate::graph::{Graph, Node};
use crate::limits;
use std::fmt;
use std::rc::Rc;

/// A shape as the generated interface shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Vector(usize),
    Matrix(usize, usize),
}

impl Shape {
    pub fn dimensions(self) -> Vec<usize> {
        match self {
            Self::Scalar => vec![],
            Self::Vector(length) => vec![length],
            Self::Matrix(rows, columns) => vec![rows, columns],
        }
    }

    pub fn size(self) -> usize {
        self.dimensions().iter().product()
    }
}

/// A matrix, row by row. A vector is one column.
#[derive(Clone)]
pub struct Tensor {
    pub rows: usize,
    pub columns: usize,
    pub nodes: Rc<Vec<Node>>,
}

impl fmt::Display for Tensor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.rows, self.columns) {
            (1, 1) => f.write_str("a scalar"),
            (rows, 1) => write!(f, "a vector of {rows}"),
            (rows, columns) => write!(f, "a {rows} by {columns} matrix"),
        }
    }
}

impl Tensor {
    pub fn new(rows: usize, columns: usize, nodes: Vec<Node>) -> Self {
        Self { rows, columns, nodes: Rc::new(nodes) }
    }

    pub fn scalar(node: Node) -> Self {
        Self::vector(vec![node])
    }

    pub fn vector(nodes: Vec<Node>) -> Self {
        Self::new(nodes.len(), 1, nodes)
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Node) -> Result<Self> {
        limits::ENTRIES.check(rows.saturating_mul(columns))?;
        Ok(Self::new(rows, columns, (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect()))
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn is_vector(&self) -> bool {
        self.rows == 1 || self.columns == 1
    }

    pub fn at(&self, row: usize, column: usize) -> Node {
        self.nodes[row * self.columns + column]
    }

    pub fn row(&self, row: usize) -> &[Node] {
        &self.nodes[row * self.columns..][..self.columns]
    }

    pub fn as_scalar(&self) -> Result<Node> {
        if self.len() == 1 {
            Ok(self.nodes[0])
        } else {
            Err(Error::new(format!("expected a scalar, but this is {self}")))
        }
    }

    /// Exactly `size` entries; a scalar fills them.
    pub fn filled(&self, size: usize) -> Result<Vec<Node>> {
        match self.len() {
            1 => Ok(vec![self.nodes[0]; size]),
            length if length == size && self.is_vector() => Ok(self.nodes.to_vec()),
            _ if size == 1 => self.as_scalar().map(|node| vec![node]),
            _ => Err(Error::new(format!("expected a scalar or a vector of {size}, but this is {self}"))),
        }
    }

    pub fn map(&self, entry: impl Fn(Node) -> Node) -> Self {
        Self::new(self.rows, self.columns, self.nodes.iter().copied().map(entry).collect())
    }

    pub fn transposed(&self) -> Result<Self> {
        Self::from_fn(self.columns, self.rows, |i, j| self.at(j, i))
    }

    /// Combines by element; a scalar fills out the others.
    pub fn broadcast<const N: usize>(parts: [&Self; N], entry: impl Fn([Node; N]) -> Node) -> Result<Self> {
        let widest = parts.iter().find(|part| part.len() != 1).unwrap_or(&parts[0]);
        let fits = |part: &Self| {
            part.len() == 1
                || part.len() == widest.len() && (part.rows == widest.rows || part.is_vector() && widest.is_vector())
        };
        if let Some(part) = parts.iter().find(|part| !fits(part)) {
            return Err(Error::new(format!("the shapes do not match: {widest} and {part}")));
        }
        let pick = |k: usize| parts.map(|part| part.nodes[if part.len() == 1 { 0 } else { k }]);
        Ok(Self::new(widest.rows, widest.columns, (0..widest.len()).map(|k| entry(pick(k))).collect()))
    }

    /// Puts the parts one under another.
    pub fn stack(parts: &[Self]) -> Result<Self> {
        limits::ENTRIES.check(parts.iter().map(Self::len).sum())?;
        let columns = parts.first().map_or(1, |part| part.columns);
        if let Some(part) = parts.iter().find(|part| part.columns != columns) {
            return Err(Error::new(format!("cannot stack {} and {part}", parts[0])));
        }
        let nodes = parts.iter().flat_map(|part| part.nodes.iter().copied()).collect();
        Ok(Self::new(parts.iter().map(|part| part.rows).sum(), columns, nodes))
    }

    /// `*`: scaling, or the product of matrices.
    pub fn times(&self, graph: &Graph, other: &Self) -> Result<Self> {
        if self.len() == 1 || other.len() == 1 {
            return Self::broadcast([self, other], |[a, b]| graph.mul(a, b));
        }
        if self.columns != other.rows {
            let error = Error::new(format!("cannot multiply {self} by {other}"));
            let advice = match [self, other].map(|side| (side.rows, side.columns)) {
                [left @ (_, 1), right] if left == right => "`.*` works by element, and `dot(a, b)` gives a scalar",
                [left, right] if left == right => "`.*` works by element, and `transpose` turns a matrix",
                [left, right] if left.0 == right.0 => "these sizes fit with `transpose` around the left side",
                _ => "the left side needs as many columns as the right has rows",
            };
            return Err(error.help(format!("`*` is the matrix product; {advice}")));
        }
        limits::WORK.check(self.len().saturating_mul(other.columns))?;
        let columns = other.transposed()?;
        let entry = |i, j| if graph.has_failed() { crate::graph::ZERO } else { graph.dot(self.row(i), columns.row(j)) };
        Self::from_fn(self.rows, other.columns, entry)
    }
}
