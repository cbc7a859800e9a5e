//! Chooses the columns to read.

use super::cells::SPACES;
use super::header::{Header, counts_rows, holds_labels};
use super::{Failure, Row, Warnings, widest};
use crate::error::{Error, Place};

/// What pandas and R call a column of row numbers once they have read it back.
const INDEX_NAMES: [&str; 4] = ["Unnamed: 0", "index", "level_0", "...1"];

/// All but empty margins and labels.
pub fn with_numbers(rows: &[Row], header: &Header, separator: char, warnings: &mut Warnings) -> Vec<usize> {
    let margin = rows.iter().map(|row| row.cells.iter().take_while(|cell| cell.is_empty()).count()).min().unwrap_or(0);
    let width = widest(rows);
    let mut columns: Vec<usize> = (margin..width.min(rows[0].cells.len())).collect();
    // Between spaces, a word after a number is its unit.
    let (all, is_label) = (columns.iter().copied(), |&column: &usize| holds_labels(rows, column));
    let labels: Vec<usize> =
        if separator == SPACES { all.take_while(is_label).collect() } else { all.filter(is_label).collect() };
    if let Some(&first) = labels.first().filter(|_| labels.len() < columns.len() && rows.len() + header.names.len() > 1)
    {
        columns.retain(|column| labels.binary_search(column).is_err());
        let which = match labels.len() {
            1 => format!("column {} holds", first + 1),
            count => format!("{count} columns from column {} on hold", first + 1),
        };
        let example = rows.iter().find(|row| !row.cell(first).is_empty()).unwrap_or(&rows[0]);
        let message =
            format!("{which} row labels, dates or text such as `{}`; only numbers are read", example.cell(first));
        warnings.add(
            example.line.index,
            message,
            "indices count the columns that are left; or name them with `columns: […]`",
        );
    }

    let Some(line) = header.names.first().map(|names| names.line.index) else { return columns };
    let named =
        |column: usize| header.names.iter().map(move |names| names.cell(column)).filter(|name| !name.is_empty());
    let named_width = widest(&header.names);
    if let Some(name) = (0..margin).chain(width..named_width).flat_map(named).next() {
        let message = format!("the header names a column `{name}`, but it is empty in every row and is skipped");
        warnings.add(line, message, "fill in the missing values, or name the columns to read with `columns: […]`");
    } else if columns.last().is_some_and(|&last| named_width <= last) {
        let message = format!("this header has {named_width} names, but the rows have {width} cells");
        warnings.add(
            line,
            message,
            "a number with a decimal comma or a thousands separator needs quotes between commas",
        );
    }
    if let [first, _, ..] = columns[..] {
        let is_index =
            named(first).all(|name| INDEX_NAMES.contains(&name) && (name != "index" || counts_rows(rows, first)));
        if header.has_index {
            columns.remove(0);
            let message = "the unnamed first column is an index of row numbers, and is skipped";
            warnings.add(line, message, "write the file without its index, or name the columns with `columns: […]`");
        } else if is_index {
            let message = format!(
                "column {} is read as data, but has no name of its own and may be an index of row numbers",
                first + 1
            );
            warnings.add(line, message, "name the columns to read with `columns: […]`");
        }
    }
    columns
}

/// Those with these names, in this order.
pub fn named(rows: &[Row], header: &Header, wanted: &[(String, Place)]) -> Result<Vec<usize>, Failure> {
    let candidates = || header.names.iter().chain(&header.comment);
    let squeeze = |name: &str| name.split_whitespace().collect::<Vec<_>>().join(" ").replace("\"\"", "\"");
    let width = widest(rows);
    let find = |(name, place): &(String, Place)| {
        // The case of letters counts only where it tells two columns apart, as `t` and `T`.
        let folds: [&dyn Fn(&str) -> String; 2] = [&squeeze, &|name| squeeze(name).to_lowercase()];
        for (fold, names) in folds.into_iter().flat_map(|fold| candidates().map(move |names| (fold, names))) {
            let mut found = (0..names.cells.len()).filter(|&column| fold(names.cell(column)) == fold(name));
            let fail = |message: String| Err((names.line.index, Error::new(message)));
            match (found.next(), found.next()) {
                (None, _) => {}
                (Some(_), Some(_)) => return fail(format!("this header has several columns `{name}`")),
                _ if names.cells.len() < width => {
                    return fail(format!("this header has {} names, but a row has {width} cells", names.cells.len()));
                }
                (Some(column), None) => return Ok(column),
            }
        }
        let known: Vec<&str> = candidates().flat_map(Row::filled).collect();
        let cause = if known.is_empty() { "no header above its rows, and so " } else { "" };
        Err((0, place.error(format!("the file has {cause}no column `{name}`")).suggest(name, known)))
    };
    wanted.iter().map(find).collect()
}
