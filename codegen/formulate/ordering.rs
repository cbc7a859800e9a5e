//! The symbolic part of a sparse factorization: which system, in which order, with what fill.

use super::Target;
use crate::error::{Error, Result};
use crate::limits;
use crate::runtime::methods::system::sparse::span;
use crate::runtime::model::Plan;
use crate::runtime::model::plan::Backend;

/// From this many multiplications for each entry of L on, dense blocks repay the loss of updates.
const SUPERNODAL_DENSITY: usize = 100;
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
fn entries(plan: &Plan<Vec<u32>>, schur: bool, mut visit: impl FnMut(u32, u32)) {
    let n = plan.variables();
    (0..n).for_each(|i| plan.hessian_columns[span(&plan.hessian_starts, i)].iter().for_each(|&j| visit(i as u32, j)));
    for row in 0..plan.all_rows() {
        let columns = &plan.jacobian_columns[span(&plan.jacobian_starts, row)];
        for (k, &i) in columns.iter().enumerate() {
            if schur { columns[k..].iter().for_each(|&j| visit(i, j)) } else { visit(i, (n + row) as u32) }
        }
    }
}

/// Running totals, from zero.
fn starts_from(counts: &[u32]) -> Vec<u32> {
    let totals = counts.iter().scan(0, |total, count| {
        *total += count;
        Some(*total)
    });
    std::iter::once(0).chain(totals).collect()
}

/// The upper triangle by columns, sorted and with a full diagonal, after moving index i to `position(i)`.
fn pattern(plan: &Plan<Vec<u32>>, schur: bool, size: usize, position: impl Fn(u32) -> u32) -> (Vec<u32>, Vec<u32>) {
    let mut counts = vec![1; size];
    entries(plan, schur, |i, j| counts[position(i).max(position(j)) as usize] += 1);
    let mut next = starts_from(&counts);
    let mut rows = vec![0; next[size] as usize];
    let mut add = |i: u32, j: u32| {
        let slot = &mut next[i.max(j) as usize];
        rows[*slot as usize] = i.min(j);
        *slot += 1;
    };
    (0..size as u32).for_each(|i| add(i, i));
    entries(plan, schur, |i, j| add(position(i), position(j)));
    let (mut starts, mut kept, mut first) = (vec![0], 0, 0);
    for &end in &next[..size] {
        rows[first..end as usize].sort_unstable();
        let column = kept;
        for k in first..end as usize {
            if kept == column || rows[kept - 1] != rows[k] {
                rows[kept] = rows[k];
                kept += 1;
            }
        }
        starts.push(kept as u32);
        first = end as usize;
    }
    rows.truncate(kept);
    rows.shrink_to_fit();
    (starts, rows)
}

impl Ordering {
    pub fn new(plan: &Plan<Vec<u32>>, schur: bool) -> Result<Self> {
        let size = if schur { plan.variables() } else { plan.bounded() };
        if schur {
            limits::FACTOR_ENTRIES.check(products(plan))?;
        }
        let (starts, rows) = pattern(plan, schur, size, |i| i);
        let signed = |values: Vec<u32>| values.into_iter().map(|value| value as i32).collect::<Vec<i32>>();
        let ordered = amd::order(size as i32, &signed(starts), &signed(rows), &amd::Control::default());
        let (_, inverse, _) =
            ordered.map_err(|status| Error::new(format!("the ordering of the matrix failed: {status:?}")))?;
        let positions: Vec<u32> = inverse.into_iter().map(|position| position as u32).collect();
        let (matrix_starts, matrix_rows) = pattern(plan, schur, size, |i| positions[i as usize]);
        let mut matrix_places = Vec::new();
        entries(plan, schur, |i, j| {
            let (i, j) = (positions[i as usize], positions[j as usize]);
            let column = span(&matrix_starts, i.max(j) as usize);
            matrix_places.push((column.start + matrix_rows[column].partition_point(|&row| row < i.min(j))) as u32);
        });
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
    pub fn best(plan: &Plan<Vec<u32>>, schur: Option<bool>) -> Result<Self> {
        let kkt = Self::new(plan, schur == Some(true))?;
        let data = plan.jacobian_columns.len() + plan.hessian_columns.len() + plan.variables();
        // The KKT matrix is better conditioned, so the Schur matrix must win clearly, and must have room to.
        if schur.is_some()
            || products(plan) > (SCHUR_SPREAD * data).min(kkt.work / 2)
            || plan.all_rows() < plan.variables()
        {
            return Ok(kkt);
        }
        Ok(Self::new(plan, true).ok().filter(|schur| 2 * schur.work < kkt.work).unwrap_or(kkt))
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

    /// Puts the tables of this factorization into the plan.
    pub fn install(mut self, plan: &mut Plan<Vec<u32>>, target: Target) {
        let total: usize = self.counts.iter().map(|&count| count as usize).sum();
        let is_supernodal = target == Target::Generic && self.work > SUPERNODAL_DENSITY * total.max(100_000);
        plan.backend = if is_supernodal { Backend::Supernodal } else { Backend::Tables };
        if !is_supernodal {
            self.install_factor(plan, total);
        }
        (plan.schur, plan.factor_work, plan.positions) = (self.schur, self.work, self.positions);
        (plan.matrix_starts, plan.matrix_rows, plan.matrix_places) =
            (self.matrix_starts, self.matrix_rows, self.matrix_places);
    }

    fn install_factor(&mut self, plan: &mut Plan<Vec<u32>>, total: usize) {
        let size = self.counts.len();
        plan.factor_starts = starts_from(&self.counts);
        let (mut next, mut row_counts) = (plan.factor_starts.clone(), vec![0; size]);
        plan.factor_rows = vec![0; total];
        self.walk_rows(|row, column| {
            plan.factor_rows[next[column] as usize] = row as u32;
            next[column] += 1;
            row_counts[row] += 1;
            true
        });
        plan.factor_row_starts = starts_from(&row_counts);
        let mut next = plan.factor_row_starts.clone();
        (plan.factor_columns, plan.factor_places) = (vec![0; total], vec![0; total]);
        for (column, place) in
            (0..size).flat_map(|column| span(&plan.factor_starts, column).map(move |place| (column, place)))
        {
            let slot = &mut next[plan.factor_rows[place] as usize];
            (plan.factor_columns[*slot as usize], plan.factor_places[*slot as usize]) = (column as u32, place as u32);
            *slot += 1;
        }
        plan.update_work = vec![0; size];
        for column in (0..size).rev() {
            let above = plan.update_work.get(self.parents[column] as usize).copied().unwrap_or(0);
            plan.update_work[column] = above.saturating_add(self.counts[column] + 4);
        }
    }
}

/// How many products the rows add to a Schur matrix.
fn products(plan: &Plan<Vec<u32>>) -> usize {
    plan.jacobian_starts.windows(2).map(|row| (row[1] - row[0]) as usize).map(|length| length * (length + 1) / 2).sum()
}
