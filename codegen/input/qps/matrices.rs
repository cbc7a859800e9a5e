//! From entries in any order to sparse matrices.

use super::{Failure, Sparse};
use crate::error::Error;
use crate::input::warnings::Warnings;

/// Mirror images may differ by this share, since writers round them apart.
const ROUNDING: f64 = 1e-6;

const REPEATED_IN_Q: &str = "this entry of Q is repeated; QUADOBJ lists one triangle, and QMATRIX both";

#[derive(Clone, Copy)]
pub struct Entry {
    pub row: u32,
    pub column: u32,
    pub line: u32,
    pub value: f64,
}

impl Entry {
    fn place(&self) -> (u32, u32) {
        (self.row, self.column)
    }

    fn in_upper_triangle(self) -> Self {
        Self { row: self.row.min(self.column), column: self.row.max(self.column), ..self }
    }
}

pub fn constraints(mut entries: Vec<Entry>, rows: usize) -> Result<Sparse, Failure> {
    sort(&mut entries, "this entry of the matrix is repeated")?;
    Ok(compress(entries, rows))
}

/// The upper triangle of Q, from sections that list one `triangle` and from those that list the whole `square`.
pub fn hessian(
    mut triangle: Vec<Entry>,
    mut square: Vec<Entry>,
    names: &[String],
    warnings: &mut Warnings,
) -> Result<Sparse, Failure> {
    sort(&mut square, REPEATED_IN_Q)?;
    let mirror = |entry: &Entry| square.binary_search_by_key(&(entry.column, entry.row), Entry::place).ok();
    let off_diagonal = || square.iter().filter(|entry| entry.row != entry.column);
    let is_half = off_diagonal().all(|entry| mirror(entry).is_none());
    for entry in &square {
        let image = mirror(entry).map(|index| square[index].value);
        let other = image.unwrap_or(0.0);
        if (entry.value - other).abs() > ROUNDING * entry.value.abs() {
            let (line, [row, column]) = (entry.line as usize, [entry.row, entry.column].map(|i| &names[i as usize]));
            if is_half {
                let message = "this QMATRIX lists only one triangle, which is mirrored to make Q symmetric";
                warnings.add(line, message, "list both triangles, or call the section QUADOBJ");
            } else {
                let message = format!(
                    "QMATRIX is not symmetric: `{row}`, `{column}` is {} and its mirror image {other}, so both are \
                     read as their mean",
                    entry.value
                );
                warnings.add(line, message, "give both triangles the same entries");
            }
        }
        if entry.row <= entry.column || image.is_none() {
            let value =
                if is_half || entry.row == entry.column { entry.value } else { entry.value / 2.0 + other / 2.0 };
            triangle.push(Entry { value, ..*entry });
        }
    }
    drop(square);
    triangle.iter_mut().for_each(|entry| *entry = entry.in_upper_triangle());
    sort(&mut triangle, REPEATED_IN_Q)?;
    Ok(compress(triangle, names.len()))
}

/// Fails at the second of two entries in one place.
fn sort(entries: &mut [Entry], repeated: &str) -> Result<(), Failure> {
    entries.sort_unstable_by_key(|entry| (entry.place(), entry.line));
    let repeat = entries.windows(2).find(|pair| pair[0].place() == pair[1].place());
    repeat.map_or(Ok(()), |pair| Err((pair[1].line as usize, Error::new(repeated))))
}

fn compress(mut sorted: Vec<Entry>, rows: usize) -> Sparse {
    sorted.retain(|entry| entry.value != 0.0);
    Sparse {
        starts: (0..=rows).map(|row| sorted.partition_point(|entry| (entry.row as usize) < row) as u32).collect(),
        columns: sorted.iter().map(|entry| entry.column).collect(),
        values: sorted.iter().map(|entry| entry.value).collect(),
    }
}
