//! The symbolic part of a sparse factorization: which system, in which order, with what fill.

use super::Target;
use super::layouts::{FillTables, OrderingTables, PatternTable, PatternTables};
use crate::error::{Error, Result};
use crate::limits;
use crate::runtime::linalg::sparse::span;

/// The library's dense blocks are the faster beyond so many multiplications for each entry of L, and for each column.
const LIBRARY_OVERHEAD: [usize; 2] = [50, 300];
/// An index with more neighbours than this times the root of the size goes last unexamined. The usual 10 orders no better,
/// and can take longer than the solve.
const DENSE_DEGREE: f64 = 3.0;
/// The Schur matrix is considered only while its rows' products are no more than this many times the data.
const SCHUR_SPREAD: usize = 30;

/// An ordered system, with the counts of its factor.
pub struct Ordering {
    pub schur: bool,
    pub positions: Vec<u32>,
    matrix_starts: Vec<u32>,
    matrix_rows: Vec<u32>,
    matrix_places: Vec<u32>,
    parents: Vec<u32>,
    counts: Vec<u32>,
    /// Multiplications in a factorization, with the assembly of the matrix.
    pub work: usize,
}

const NONE: u32 = u32::MAX;

/// Calls `visit` for each entry that is added to the matrix, in the order in which the runtime adds them.
pub fn entries(patterns: &PatternTables, schur: bool, mut visit: impl FnMut(u32, u32)) {
    let n = patterns.hessian.lines();
    (0..n).for_each(|i| patterns.hessian.view().line(i).iter().for_each(|&j| visit(i as u32, j)));
    for row in 0..patterns.jacobian.lines() {
        let columns = patterns.jacobian.view().line(row);
        for (k, &i) in columns.iter().enumerate() {
            if schur { columns[k..].iter().for_each(|&j| visit(i, j)) } else { visit(i, (n + row) as u32) }
        }
    }
}

/// Running totals, from zero.
fn starts_from(counts: &[u32]) -> Vec<u32> {
    let mut starts = vec![0; counts.len() + 1];
    (0..counts.len()).for_each(|i| starts[i + 1] = starts[i] + counts[i]);
    starts
}

/// The upper triangle by columns, sorted and with a full diagonal, after moving each index to its position. With it,
/// where each of the [`entries`] lies.
fn upper_triangle(patterns: &PatternTables, schur: bool, positions: &[u32]) -> (PatternTable, Vec<u32>) {
    let size = positions.len();
    let moved = |i: u32, j: u32| {
        let (i, j) = (positions[i as usize] as usize, positions[j as usize] as usize);
        (i.min(j), i.max(j))
    };
    // Sorted by rows first, the entries reach each column in order, and a repeated one follows its twin.
    let mut counts = vec![0; size];
    entries(patterns, schur, |i, j| counts[moved(i, j).0] += 1);
    let by_rows = starts_from(&counts);
    let (mut next, mut slots) = (by_rows.clone(), vec![0; by_rows[size] as usize]);
    entries(patterns, schur, |i, j| {
        let (row, column) = moved(i, j);
        slots[next[row] as usize] = column as u32;
        next[row] += 1;
    });
    let mut last = vec![NONE; size];
    counts.fill(1);
    for row in 0..size {
        last[row] = row as u32;
        for &column in &slots[span(&by_rows, row)] {
            counts[column as usize] +=
                u32::from(std::mem::replace(&mut last[column as usize], row as u32) != row as u32);
        }
    }
    let starts = starts_from(&counts);
    let mut indices = vec![0; starts[size] as usize];
    next.copy_from_slice(&starts);
    last.fill(NONE);
    for row in 0..size as u32 {
        let mut place = |column: usize| {
            if std::mem::replace(&mut last[column], row) != row {
                indices[next[column] as usize] = row;
                next[column] += 1;
            }
            next[column] - 1
        };
        place(row as usize);
        slots[span(&by_rows, row as usize)].iter_mut().for_each(|slot| *slot = place(*slot as usize));
    }
    let mut places = Vec::with_capacity(slots.len());
    next.copy_from_slice(&by_rows);
    entries(patterns, schur, |i, j| {
        let row = moved(i, j).0;
        places.push(slots[next[row] as usize]);
        next[row] += 1;
    });
    (PatternTable { starts, indices }, places)
}

/// Each index's place in an approximate minimum degree order.
fn positions(patterns: &PatternTables, schur: bool, size: usize) -> Result<Vec<u32>> {
    let signed = |values: &[u32]| values.iter().map(|&value| value as i32).collect::<Vec<i32>>();
    // The ordering adds the transpose, so either triangle serves, and the rows can follow the Hessian as they are.
    let (starts, indices) = if schur {
        let (matrix, _) = upper_triangle(patterns, true, &(0..size as u32).collect::<Vec<_>>());
        (signed(&matrix.starts), signed(&matrix.indices))
    } else {
        let PatternTables { hessian, jacobian } = patterns;
        let (mut starts, mut indices) = (signed(&hessian.starts), signed(&hessian.indices));
        starts.extend(jacobian.starts[1..].iter().map(|&start| (start as usize + hessian.indices.len()) as i32));
        indices.extend(jacobian.indices.iter().map(|&index| index as i32));
        (starts, indices)
    };
    if indices.is_empty() {
        return Ok((0..size as u32).collect());
    }
    // `amd` asserts that it has no fewer entries than columns, and a build script compiles it with its assertions.
    let (starts, indices) = if indices.len() < size { with_diagonal(&starts, &indices) } else { (starts, indices) };
    let control = amd::Control { dense: DENSE_DEGREE, ..amd::Control::default() };
    let (_, inverse, _) = amd::order(size as i32, &starts, &indices, &control)
        .map_err(|status| Error::new(format!("the ordering of the matrix failed: {status:?}")))?;
    Ok(inverse.into_iter().map(|position| position as u32).collect())
}

/// The diagonal has no effect on an ordering.
fn with_diagonal(starts: &[i32], indices: &[i32]) -> (Vec<i32>, Vec<i32>) {
    let (mut full_starts, mut full) = (vec![0], Vec::new());
    for (column, ends) in (0..).zip(starts.windows(2)) {
        let rows = indices[ends[0] as usize..ends[1] as usize].iter().copied();
        full.extend(rows.clone().filter(|&row| row < column).chain([column]).chain(rows.filter(|&row| row > column)));
        full_starts.push(full.len() as i32);
    }
    (full_starts, full)
}

impl Ordering {
    pub fn new(patterns: &PatternTables, schur: bool) -> Result<Self> {
        let size = patterns.hessian.lines() + if schur { 0 } else { patterns.jacobian.lines() };
        if schur {
            limits::FACTOR_ENTRIES.check(products(patterns))?;
        }
        let positions = positions(patterns, schur, size)?;
        let (PatternTable { starts: matrix_starts, indices: matrix_rows }, matrix_places) =
            upper_triangle(patterns, schur, &positions);
        let (parents, counts) = (vec![NONE; size], vec![0; size]);
        let mut ordering =
            Self { schur, positions, matrix_starts, matrix_rows, matrix_places, parents, counts, work: 0 };
        let (mut counts, mut total) = (vec![0; size], 0);
        ordering.walk_rows(|_, column| {
            counts[column] += 1;
            total += 1;
            total <= limits::FACTOR_ENTRIES.0
        });
        limits::FACTOR_ENTRIES.check(total)?;
        ordering.work = counts.iter().map(|&count| count as usize * (count as usize + 5) / 2).sum::<usize>()
            + ordering.matrix_places.len()
            + 4 * size;
        ordering.counts = counts;
        Ok(ordering)
    }

    /// The cheaper system, unless the spec has chosen.
    pub fn best(patterns: &PatternTables, schur: Option<bool>) -> Result<Self> {
        let kkt = Self::new(patterns, schur == Some(true))?;
        let data = patterns.jacobian.indices.len() + patterns.hessian.indices.len() + patterns.hessian.lines();
        // The KKT matrix is better conditioned, so the Schur matrix must win clearly, and must have room to.
        if schur.is_some()
            || products(patterns) > (SCHUR_SPREAD * data).min(kkt.work / 2)
            || patterns.jacobian.lines() < patterns.hessian.lines()
        {
            return Ok(kkt);
        }
        Ok(Self::new(patterns, true).ok().filter(|schur| 2 * schur.work < kkt.work).unwrap_or(kkt))
    }

    /// Visits each entry of L as (row, column), row by row, while `visit` says so. Builds the elimination tree.
    fn walk_rows(&mut self, mut visit: impl FnMut(usize, usize) -> bool) {
        let mut seen = vec![NONE; self.parents.len()];
        for row in 0..seen.len() {
            seen[row] = row as u32;
            for &start in &self.matrix_rows[span(&self.matrix_starts, row)] {
                let mut column = start as usize;
                while seen[column] != row as u32 {
                    seen[column] = row as u32;
                    if !visit(row, column) {
                        return;
                    }
                    self.parents[column] = self.parents[column].min(row as u32);
                    column = self.parents[column] as usize;
                }
            }
        }
    }

    /// Variables and rows in the order of elimination.
    pub fn order(&self) -> Vec<usize> {
        let mut order = vec![0; self.positions.len()];
        self.positions.iter().enumerate().for_each(|(index, &position)| order[position as usize] = index);
        order
    }

    /// The tables of this factorization.
    pub fn tables(mut self, target: Target) -> OrderingTables {
        let total: usize = self.counts.iter().map(|&count| count as usize).sum();
        let [per_entry, per_column] = LIBRARY_OVERHEAD;
        let is_supernodal = target == Target::Generic && self.work > per_entry * total + per_column * self.counts.len();
        let fill = (!is_supernodal).then(|| self.fill(total));
        let matrix = PatternTable { starts: self.matrix_starts, indices: self.matrix_rows };
        OrderingTables {
            schur: self.schur,
            positions: self.positions,
            matrix,
            places: self.matrix_places,
            fill,
            strips: None,
        }
    }

    fn fill(&mut self, total: usize) -> FillTables {
        let size = self.counts.len();
        let mut columns = PatternTable { starts: starts_from(&self.counts), indices: vec![0; total] };
        let (mut next, mut row_counts) = (columns.starts.clone(), vec![0; size]);
        self.walk_rows(|row, column| {
            columns.indices[next[column] as usize] = row as u32;
            next[column] += 1;
            row_counts[row] += 1;
            true
        });
        let mut rows = PatternTable { starts: starts_from(&row_counts), indices: vec![0; total] };
        let (mut next, mut places) = (rows.starts.clone(), vec![0; total]);
        for (column, place) in
            (0..size).flat_map(|column| span(&columns.starts, column).map(move |place| (column, place)))
        {
            let slot = &mut next[columns.indices[place] as usize];
            (rows.indices[*slot as usize], places[*slot as usize]) = (column as u32, place as u32);
            *slot += 1;
        }
        let (mut update_work, mut widths): (Vec<u32>, _) = (vec![0; size], vec![1; size]);
        for column in (0..size).rev() {
            if self.parents[column] as usize == column + 1 && self.counts[column] == self.counts[column + 1] + 1 {
                widths[column] += widths[column + 1];
            }
            let above = update_work.get(self.parents[column] as usize).copied().unwrap_or(0);
            update_work[column] = above.saturating_add(self.counts[column] + 4);
        }
        FillTables { columns, rows, places, widths, work: self.work, update_work }
    }
}

/// How many products the rows add to a Schur matrix.
fn products(patterns: &PatternTables) -> usize {
    patterns
        .jacobian
        .starts
        .windows(2)
        .map(|row| (row[1] - row[0]) as usize)
        .map(|length| length * (length + 1) / 2)
        .sum()
}
