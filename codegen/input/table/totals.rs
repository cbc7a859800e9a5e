//! The rows of totals that reports add to their data.

use super::{Row, Table, Warnings, cells};

const LABELS: &str =
    "total totals subtotal grand-total sum average mean summe gesamt gesamtsumme somme totale totaal suma";
/// A total is saved as it is shown, rounded apart from its terms.
const ROUNDING: f64 = 1e-4;
/// A sum of fewer terms is too often a coincidence, as in 1, 2, 3.
const FEWEST_TERMS: usize = 3;

pub fn skip_labelled(rows: &mut Vec<Row>, warnings: &mut Warnings) {
    let label = |row: &Row<'_>| {
        let cell = row.filled().next().filter(|cell| cell.starts_with(char::is_alphabetic))?;
        let words = cell.split([':', ' ']).filter(|word| !word.is_empty() && !cells::is_number(word));
        let label = words.collect::<Vec<_>>().join("-").to_lowercase();
        LABELS.split(' ').any(|known| known == label).then(|| cell.to_owned())
    };
    if rows.iter().all(|row| label(row).is_some()) {
        return;
    }
    rows.retain(|row| {
        let Some(label) = label(row) else { return true };
        let message = format!("the row `{label}` is skipped as a total or a summary of the others");
        warnings.add(row.line.index, message, "remove it from the file, or give it another label if it is data");
        false
    });
}

pub fn doubt_last_row(rows: &[Row], table: &Table, warnings: &mut Warnings) {
    let (above, last) = table.values.split_at(table.values.len() - table.columns);
    let terms = |column: usize| above.iter().skip(column).step_by(table.columns);
    let is_sum = |column: usize| (terms(column).sum::<f64>() - last[column]).abs() <= ROUNDING * last[column].abs();
    let count: usize = (0..table.columns).map(|column| terms(column).filter(|term| **term != 0.0).count()).sum();
    let has_terms = count >= FEWEST_TERMS && count > table.columns && last.iter().any(|value| *value != 0.0);
    if has_terms && last.iter().all(|value| value.is_finite()) && (0..table.columns).all(is_sum) {
        let message = "this last row is read as data, but it is the sum of the rows above and may be their total";
        warnings.add(rows[rows.len() - 1].line.index, message, "remove it if it is a total");
    }
}
