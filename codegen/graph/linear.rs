//! Sparse linear algebra on expressions. Running it at generation time is what unrolls it.

use super::{Graph, Node, ONE, ZERO};
use crate::limits::{GRAPH_NODES, WORK};
use std::collections::BTreeMap;

/// The structural nonzeros of a row, by column.
pub type Row = BTreeMap<usize, Node>;
pub type Matrix = Vec<Row>;

pub fn entries(matrix: &Matrix) -> Vec<Node> {
    matrix.iter().flat_map(|row| row.values().copied()).collect()
}

pub fn entry(matrix: &Matrix, row: usize, column: usize) -> Node {
    matrix[row].get(&column).copied().unwrap_or(ZERO)
}

/// Every entry, zero or not, row by row.
pub fn dense(matrix: &Matrix, columns: usize) -> Vec<Node> {
    (0..matrix.len() * columns).map(|place| entry(matrix, place / columns, place % columns)).collect()
}

/// The same pattern with `change` applied to each entry; zeros drop out.
pub fn map(matrix: &Matrix, mut change: impl FnMut(Node) -> Node) -> Matrix {
    let mut row = |row: &Row| row.iter().map(|(&j, &node)| (j, change(node))).filter(|entry| entry.1 != ZERO).collect();
    matrix.iter().map(&mut row).collect()
}

pub fn transpose(matrix: &Matrix, columns: usize) -> Matrix {
    let mut transposed = vec![Row::new(); columns];
    for (i, row) in matrix.iter().enumerate() {
        row.iter().for_each(|(&j, &node)| _ = transposed[j].insert(i, node));
    }
    transposed
}

/// A symmetric matrix from the upper triangle of a square one.
pub fn mirror_upper(mut matrix: Matrix) -> Matrix {
    for (i, row) in matrix.iter_mut().enumerate() {
        *row = row.split_off(&i);
    }
    let lower = transpose(&matrix, matrix.len());
    matrix.into_iter().zip(lower).map(|(upper, lower)| upper.into_iter().chain(lower).collect()).collect()
}

/// The places of the upper triangle, row by row.
pub fn upper_places(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
}

/// The upper triangle of the block that starts at `first`, dense and row by row.
pub fn pack(matrix: &Matrix, first: usize, size: usize) -> Vec<Node> {
    upper_places(size).map(|(i, j)| entry(matrix, first + i, first + j)).collect()
}

/// The symmetric matrix whose upper triangle [`pack`] gave.
pub fn unpack(packed: &[Node], size: usize) -> Matrix {
    let mut matrix = vec![Row::new(); size];
    upper_places(size).zip(packed).for_each(|((i, j), &node)| _ = matrix[i].insert(j, node));
    mirror_upper(matrix)
}

/// Some pivots of an LDLᵀ factorization.
#[derive(Clone, Default)]
pub struct Elimination {
    pub pivots: Vec<Pivot>,
}

#[derive(Clone)]
pub struct Pivot {
    pub index: usize,
    pub value: Node,
    pub inverse: Node,
    /// This pivot's column of L.
    pub column: Row,
}

impl Graph {
    pub fn accumulate(&self, row: &mut Row, column: usize, term: Node) {
        match self.add(row.get(&column).copied().unwrap_or(ZERO), term) {
            ZERO => row.remove(&column),
            total => row.insert(column, total),
        };
    }

    /// Adds `block` to `matrix`, from row and column `first` on.
    pub fn add_block(&self, matrix: &mut Matrix, first: usize, block: &Matrix) {
        for (i, row) in block.iter().enumerate() {
            row.iter().for_each(|(&j, &node)| self.accumulate(&mut matrix[first + i], first + j, node));
        }
    }

    pub fn times(&self, matrix: &Matrix, vector: &[Node]) -> Vec<Node> {
        matrix.iter().map(|row| self.sum(row.iter().map(|(&j, &node)| self.mul(node, vector[j])))).collect()
    }

    pub fn transposed_times(&self, matrix: &Matrix, vector: &[Node], columns: usize) -> Vec<Node> {
        self.times(&transpose(matrix, columns), vector)
    }

    /// The entries of `a·b` that `wanted` picks by row and column.
    fn product_where(&self, a: &Matrix, b: &Matrix, wanted: impl Fn(usize, usize) -> bool) -> Matrix {
        let mut entries = 0;
        let row = |(i, row): (usize, &Row)| {
            let mut terms: BTreeMap<usize, Vec<Node>> = BTreeMap::new();
            for (&k, &left) in
                row.iter().take_while(|_| self.allows(WORK, self.requests()) && self.allows(GRAPH_NODES, entries))
            {
                self.count_requests(b[k].len());
                for (&j, &right) in b[k].iter().filter(|(j, _)| wanted(i, **j)) {
                    terms.entry(j).or_default().push(self.mul(left, right));
                }
            }
            entries += terms.len();
            terms.into_iter().map(|(j, terms)| (j, self.sum(terms))).filter(|entry| entry.1 != ZERO).collect()
        };
        a.iter().enumerate().map(row).collect()
    }

    pub fn product(&self, a: &Matrix, b: &Matrix) -> Matrix {
        self.product_where(a, b, |_, _| true)
    }

    /// `outerᵀ · inner · outer`, for a symmetric `inner`.
    pub fn congruence(&self, inner: &Matrix, outer: &Matrix, columns: usize) -> Matrix {
        mirror_upper(self.product_where(&transpose(outer, columns), &self.product(inner, outer), |i, j| i <= j))
    }

    /// Rows that differ at most in sign as one, with their weights added; with `signed`, an opposite row's is
    /// subtracted.
    pub fn merge_parallel_rows(&self, rows: &Matrix, weights: &[Node], signed: bool) -> (Matrix, Vec<Node>) {
        let mut places: BTreeMap<&Row, usize> = BTreeMap::new();
        let (mut distinct, mut totals): (Matrix, Vec<Node>) = (Vec::new(), Vec::new());
        for (row, &weight) in rows.iter().zip(weights) {
            let opposite: Row = row.iter().map(|(&j, &node)| (j, self.neg(node))).collect();
            match (places.get(row), places.get(&opposite)) {
                (Some(&place), _) => totals[place] = self.add(totals[place], weight),
                (_, Some(&place)) => {
                    totals[place] = self.add(totals[place], if signed { self.neg(weight) } else { weight })
                }
                _ => {
                    places.insert(row, distinct.len());
                    distinct.push(row.clone());
                    totals.push(weight);
                }
            }
        }
        (distinct, totals)
    }

    /// `rowsᵀ · diag(weights) · rows`
    pub fn weighted_gram(&self, rows: &Matrix, weights: &[Node], columns: usize) -> Matrix {
        let (rows, weights) = self.merge_parallel_rows(rows, weights, false);
        let diagonal: Matrix = weights.into_iter().enumerate().map(|entry| Row::from([entry])).collect();
        self.congruence(&diagonal, &rows, columns)
    }

    /// Eliminates `order` from a symmetric matrix, which is left holding the Schur complement.
    pub fn eliminate(&self, matrix: &mut Matrix, order: &[usize]) -> Elimination {
        let mut pivots = Vec::new();
        for &index in order {
            let mut row = std::mem::take(&mut matrix[index]);
            let value = row.remove(&index).unwrap_or(ZERO);
            let inverse = self.div(ONE, value);
            let column: Row = row.iter().map(|(&i, &node)| (i, self.mul(node, inverse))).collect();
            for (&i, &multiplier) in column.iter().take_while(|_| self.allows(WORK, self.requests())) {
                matrix[i].remove(&index);
                for (&j, &node) in row.range(i..) {
                    let updated = self.sub(entry(matrix, i, j), self.mul(multiplier, node));
                    matrix[i].insert(j, updated);
                    matrix[j].insert(i, updated);
                }
            }
            pivots.push(Pivot { index, value, inverse, column });
        }
        Elimination { pivots }
    }
}

impl Elimination {
    /// Applies D⁻¹L⁻¹ at the pivots, and leaves the reduced right-hand side elsewhere.
    pub fn reduce(&self, graph: &Graph, vector: &mut [Node]) {
        let mut terms: Vec<Vec<Node>> = vector.iter().map(|&node| vec![node]).collect();
        for pivot in &self.pivots {
            let total = graph.sum(std::mem::take(&mut terms[pivot.index]));
            pivot.column.iter().for_each(|(&i, &entry)| terms[i].push(graph.neg(graph.mul(entry, total))));
            terms[pivot.index] = vec![graph.mul(total, pivot.inverse)];
        }
        vector.iter_mut().zip(terms).for_each(|(node, terms)| *node = graph.sum(terms));
    }

    /// Finishes the solution at the pivots, given what [`Self::reduce`] left there and the solution elsewhere.
    pub fn back_substitute(&self, graph: &Graph, vector: &mut [Node]) {
        let rank: BTreeMap<usize, usize> = self.pivots.iter().map(|pivot| pivot.index).zip(0..).collect();
        for pivot in self.pivots.iter().rev() {
            // The entry that was solved last comes last, so the others need not wait for it.
            let mut column: Vec<(&usize, &Node)> = pivot.column.iter().collect();
            column.sort_by_key(|(i, _)| std::cmp::Reverse(rank.get(i).copied().unwrap_or(usize::MAX)));
            let terms = column.into_iter().map(|(&i, &entry)| graph.neg(graph.mul(entry, vector[i])));
            vector[pivot.index] = graph.sum(std::iter::once(vector[pivot.index]).chain(terms));
        }
    }
}
