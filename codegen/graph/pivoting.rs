//! Gaussian elimination on expressions, with scaled partial pivoting. A choice of rows that constants do not decide
//! becomes a `select`, so it is made at run time, and derivatives follow it.

use super::linear::{Matrix, Row, entry};
use super::{Binary, Graph, Node, ONE, Unary, ZERO};
use crate::limits::WORK;
use std::collections::{BTreeMap, BTreeSet};

/// Up to this size a determinant is expanded in minors, which keeps its derivatives right where it is zero.
const MOST_EXPANDED: usize = 4;

/// A row of the matrix, which goes on with its right-hand sides.
#[derive(Default)]
struct Line {
    entries: Row,
    /// For each entry, the sum of the magnitudes that have been taken from it.
    terms: Row,
    /// The inverse of the largest entry that it began with.
    scale: Option<Node>,
}

/// One step of an elimination.
struct Step {
    column: usize,
    /// NaN where the matrix is singular.
    pivot: Node,
    /// The rest of the pivot's row.
    rest: Row,
}

pub struct Solution {
    pub matrix: Matrix,
    /// One of them is NaN where the matrix is singular.
    pub pivots: Vec<Node>,
}

impl Graph {
    fn abs(&self, node: Node) -> Node {
        self.unary(Unary::Abs, node)
    }

    /// Exchanges two lines where the second has the better pivot in `column`, and returns that condition.
    fn exchange(&self, first: &mut Line, second: &mut Line, column: usize) -> Node {
        let merit = |line: &Line| {
            self.mul(self.abs(line.entries.get(&column).copied().unwrap_or(ZERO)), line.scale.unwrap_or(ONE))
        };
        let is_better = self.less(merit(first), merit(second));
        match self.value(is_better) {
            Some(0.0) => {}
            Some(_) => std::mem::swap(first, second),
            None => {
                let both = |a: Node, b: Node| (self.select(is_better, b, a), self.select(is_better, a, b));
                for (ours, theirs) in [(&mut first.entries, &mut second.entries), (&mut first.terms, &mut second.terms)]
                {
                    for j in ours.keys().chain(theirs.keys()).copied().collect::<BTreeSet<usize>>() {
                        let (a, b) = (ours.entry(j).or_insert(ZERO), theirs.entry(j).or_insert(ZERO));
                        (*a, *b) = both(*a, *b);
                    }
                }
                let (a, b) = both(first.scale.unwrap_or(ONE), second.scale.unwrap_or(ONE));
                (first.scale, second.scale) = (Some(a), Some(b));
            }
        }
        is_better
    }

    /// The next column, and the lines that may give its pivot. An entry that is alone in its row needs no choice, and
    /// otherwise the sparsest column needs the fewest.
    fn candidates(lines: &[Line], columns: &[usize], size: usize) -> (usize, Vec<usize>) {
        let mut owners: BTreeMap<usize, Vec<usize>> = columns.iter().map(|&column| (column, Vec::new())).collect();
        for (i, line) in lines.iter().enumerate() {
            let own: Vec<usize> = line.entries.range(..size).map(|(&column, _)| column).collect();
            if let [column] = own[..] {
                return (column, vec![i]);
            }
            own.into_iter().for_each(|column| owners.entry(column).or_default().push(i));
        }
        owners.into_iter().min_by_key(|(_, lines)| lines.len()).unwrap_or_default()
    }

    /// Eliminates all columns of `matrix`, and returns the steps with the sign of their permutation. `guard` makes the
    /// divisor of a pivot and the magnitudes that went into it.
    fn triangulate(&self, matrix: &Matrix, right: &Matrix, guard: impl Fn(Node, Node) -> Node) -> (Vec<Step>, Node) {
        let size = matrix.len();
        let line = |(i, row): (usize, &Row)| Line {
            entries: (row.clone().into_iter())
                .chain(right.get(i).into_iter().flatten().map(|(j, &node)| (size + j, node)))
                .collect(),
            terms: Row::new(),
            scale: (row.values().map(|&node| self.abs(node)).reduce(|a, b| self.select(self.less(a, b), b, a)))
                .map(|largest| self.div(ONE, largest)),
        };
        let mut lines: Vec<Line> = matrix.iter().enumerate().map(line).collect();
        let (mut columns, mut steps, mut sign): (Vec<usize>, _, _) = ((0..size).collect(), Vec::new(), ONE);
        while !columns.is_empty() && self.allows(WORK, self.requests()) {
            self.count_requests(lines.iter().map(|line| line.entries.len()).sum());
            let (column, candidates) = Self::candidates(&lines, &columns, size);
            let (first, place) = (candidates.first().copied().unwrap_or(0), columns.partition_point(|&j| j < column));
            let mut chosen = lines.remove(first);
            columns.remove(place);
            sign = if (first + place) % 2 == 1 { self.neg(sign) } else { sign };
            for &other in candidates.iter().skip(1) {
                sign = self.select(self.exchange(&mut chosen, &mut lines[other - 1], column), self.neg(sign), sign);
            }
            let pivot = chosen.entries.remove(&column).unwrap_or(ZERO);
            let pivot = guard(pivot, chosen.terms.remove(&column).unwrap_or(ZERO));
            for line in lines.iter_mut().take_while(|_| self.allows(WORK, self.requests())) {
                line.terms.remove(&column);
                let Some(factor) = line.entries.remove(&column) else { continue };
                let factor = self.mul(factor, self.div(ONE, pivot));
                for (&j, &node) in &chosen.entries {
                    let term = self.mul(factor, node);
                    self.accumulate(&mut line.entries, j, self.neg(term));
                    if j < size {
                        self.accumulate(&mut line.terms, j, self.abs(term));
                    }
                }
            }
            steps.push(Step { column, pivot, rest: chosen.entries });
        }
        (steps, sign)
    }

    /// X with `matrix`·X = `right`. A pivot counts as zero if roundings of size `epsilon` explain it.
    pub fn solve(&self, matrix: &Matrix, right: &Matrix, epsilon: f64) -> Solution {
        let size = matrix.len();
        let guard = |pivot: Node, terms: Node| {
            let noise = self.scale(size as f64 * epsilon, terms);
            let is_zero = self.binary(Binary::LessEqual, self.abs(pivot), noise);
            if epsilon == 0.0 { pivot } else { self.select(is_zero, self.constant(f64::NAN), pivot) }
        };
        let (steps, _) = self.triangulate(matrix, right, guard);
        let mut solution = vec![Row::new(); size];
        for Step { column, pivot, rest } in steps.iter().rev().take_while(|_| self.allows(WORK, self.requests())) {
            let mut row: Row = rest.range(size..).map(|(j, &node)| (j - size, node)).collect();
            for (&later, &factor) in rest.range(..size) {
                for (&j, &known) in &solution[later] {
                    self.accumulate(&mut row, j, self.neg(self.mul(factor, known)));
                }
            }
            row.values_mut().for_each(|node| *node = self.mul(*node, self.div(ONE, *pivot)));
            solution[*column] = row;
        }
        Solution { matrix: solution, pivots: steps.iter().map(|step| step.pivot).collect() }
    }

    /// The inverse, which is not finite where the matrix is singular.
    pub fn inverse(&self, matrix: &Matrix) -> Matrix {
        self.solve(matrix, &(0..matrix.len()).map(|i| Row::from([(i, ONE)])).collect(), 0.0).matrix
    }

    pub fn determinant(&self, matrix: &Matrix) -> Node {
        if matrix.len() <= MOST_EXPANDED {
            return self.minor(matrix, &(0..matrix.len()).collect::<Vec<_>>());
        }
        // Below a pivot of zero there are only zeros, so any divisor serves.
        let pivots = std::cell::RefCell::new(Vec::new());
        let guard = |pivot: Node, _| {
            pivots.borrow_mut().push(pivot);
            self.select(pivot, pivot, ONE)
        };
        let (_, sign) = self.triangulate(matrix, &Matrix::new(), guard);
        pivots.into_inner().into_iter().fold(sign, |product, pivot| self.mul(product, pivot))
    }

    /// The determinant of these columns in the last rows.
    fn minor(&self, matrix: &Matrix, columns: &[usize]) -> Node {
        let term = |(place, &column): (usize, &usize)| {
            let others = [&columns[..place], &columns[place + 1..]].concat();
            let term = self.mul(entry(matrix, matrix.len() - columns.len(), column), self.minor(matrix, &others));
            if place % 2 == 1 { self.neg(term) } else { term }
        };
        if columns.is_empty() { ONE } else { self.sum(columns.iter().enumerate().map(term)) }
    }
}
