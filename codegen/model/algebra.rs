//! The functions of matrices and of rotations.

use super::evaluate::Scope;
use super::tensor::Tensor;
use crate::error::{Error, Result};
use crate::graph::linear::{self, Matrix};
use crate::graph::{Binary, Graph, Node, ONE, Unary, ZERO};
use crate::spec::syntax::Syntax;

impl Tensor {
    fn sparse(&self) -> Matrix {
        let row = |i| self.row(i).iter().copied().enumerate().filter(|entry| entry.1 != ZERO).collect();
        (0..self.rows).map(row).collect()
    }

    fn square(&self, function: &str) -> Result<Matrix> {
        if self.rows == self.columns {
            return Ok(self.sparse());
        }
        Err(Error::new(format!("`{function}` needs a square matrix, but got {self}")))
    }

    fn entries<const N: usize>(&self, function: &str, what: &str) -> Result<[Node; N]> {
        let entries = self.nodes[..].try_into().ok().filter(|_| self.is_vector());
        entries.ok_or_else(|| Error::new(format!("`{function}` needs {what} of {N} here, but got {self}")))
    }
}

impl Scope {
    /// `None` if it is none of these functions, or does not take so many values.
    pub fn algebra(&self, call: &Syntax, name: &str, values: &[Tensor]) -> Result<Option<Tensor>> {
        let graph = &self.graph;
        let vector = |value: &Tensor| value.entries::<3>(name, "a vector");
        let quaternion = |value: &Tensor| value.entries::<4>(name, "a quaternion, with the scalar first, as a vector");
        Ok(Some(match (name, values) {
            ("solve", [a, b]) => {
                let matrix = a.square(name)?;
                let right = if b.rows == 1 && a.rows > 1 { b.transposed()? } else { b.clone() };
                if right.rows != a.rows {
                    return Err(Error::new(format!("`solve` needs {} rows on the right of {a}, but got {b}", a.rows)));
                }
                self.solve(call, &matrix, &right)?
            }
            ("inv", [a]) => {
                let identity = Tensor::from_fn(a.rows, a.rows, |i, j| if i == j { ONE } else { ZERO });
                self.solve(call, &a.square(name)?, &identity?)?
            }
            ("det", [a]) => Tensor::scalar(graph.determinant(&a.square(name)?)),
            ("cross", [a, b]) => Tensor::vector(cross(graph, vector(a)?, vector(b)?).to_vec()),
            ("qmul", [p, q]) => {
                let ([s, u @ ..], [w, v @ ..]) = (quaternion(p)?, quaternion(q)?);
                let across = cross(graph, u, v);
                let part = |i: usize| graph.sum([graph.mul(s, v[i]), graph.mul(w, u[i]), across[i]]);
                Tensor::vector(vec![graph.sub(graph.mul(s, w), graph.dot(&u, &v)), part(0), part(1), part(2)])
            }
            ("qrotate", [q, v]) => {
                let ([w, u @ ..], v) = (quaternion(q)?, vector(v)?);
                let own = graph.sub(graph.mul(w, w), graph.dot(&u, &u));
                let weights = [own, graph.scale(2.0, graph.dot(&u, &v)), graph.scale(2.0, w)];
                let across = cross(graph, u, v);
                Tensor::vector((0..3).map(|i| graph.dot(&weights, &[v[i], u[i], across[i]])).collect())
            }
            _ => return Ok(None),
        }))
    }

    fn solve(&self, call: &Syntax, matrix: &Matrix, right: &Tensor) -> Result<Tensor> {
        let graph = &self.graph;
        let solution = graph.solve(matrix, &right.sparse(), self.epsilon);
        graph.check()?;
        if solution.pivots.iter().any(|&pivot| graph.value(pivot).is_some_and(f64::is_nan)) {
            return Err(Error::new("this matrix is singular").help("a row is zero, or follows from the others"));
        }
        graph.note_failure(&solution.pivots, || format!("the matrix in `{}` is singular", call.label()));
        // An entry that a singular block does not reach must not pass for a solution either.
        let poison = graph.sum(solution.pivots.iter().map(|&pivot| graph.unary(Unary::Poison, pivot)));
        let entries = linear::map(&solution.matrix, |node| graph.add(node, poison));
        Tensor::from_fn(right.rows, right.columns, |i, j| linear::entry(&entries, i, j))
    }
}

fn cross(graph: &Graph, a: [Node; 3], b: [Node; 3]) -> [Node; 3] {
    let product = |i: usize, j: usize| graph.binary(Binary::Mul, a[i % 3], b[j % 3]);
    [0, 1, 2].map(|i| graph.sub(product(i + 1, i + 2), product(i + 2, i + 1)))
}
