//! The values of the cells, by the one decimal mark that a file has.

use super::{Failure, Row, Table, Warnings, cells, notation, widest};
use crate::error::Error;

/// A cell's line and its text.
type Example<'a> = (usize, &'a str);

/// What the cells of a column show about the decimal mark.
#[derive(Clone, Copy, Default)]
struct Evidence<'a> {
    point: Option<Example<'a>>,
    comma: Option<Example<'a>>,
    /// Such as `1.500` or `1,500`, which have a value with either mark.
    either_with_point: Option<Example<'a>>,
    either_with_comma: Option<Example<'a>>,
    /// Such as `980`, which makes `1.500` look like a larger one of its kind.
    has_hundreds: bool,
}

fn evidence<'a>(rows: &[Row<'a>], column: usize) -> Evidence<'a> {
    let mut found = Evidence::default();
    for row in rows {
        let bare = cells::without_symbol(row.cell(column)).0;
        if !bare.contains(['.', ',']) {
            found.has_hundreds |= bare.len() == 3;
            continue;
        }
        let kind = match notation::readings(&bare) {
            [Some(_), None] => &mut found.point,
            [None, Some(_)] => &mut found.comma,
            [Some(_), Some(_)] if bare.contains(',') => &mut found.either_with_comma,
            [Some(_), Some(_)] => &mut found.either_with_point,
            [None, None] => continue,
        };
        kind.get_or_insert((row.line.index, row.cell(column)));
    }
    found
}

fn decimal_mark(rows: &[Row], columns: &[usize], separator: char, warnings: &mut Warnings) -> Result<char, Failure> {
    const SAY_WHICH: &str = "name the decimal mark with `{file: …, decimal: \",\"}` or `{file: …, decimal: \".\"}`";
    let all: Vec<Evidence> = columns.iter().map(|&column| evidence(rows, column)).collect();
    let [point, comma, either] = [0, 1, 2]
        .map(|kind| all.iter().filter_map(|column| [column.point, column.comma, column.either_with_comma][kind]).min());
    let mark = match (point, comma, either) {
        (Some(point), Some(comma), _) => {
            let error = Error::new(format!("`{}` has a decimal point, but `{}` a decimal comma", point.1, comma.1));
            return Err((point.0.max(comma.0), error.help("use one decimal mark in a file")));
        }
        (None, None, Some((index, cell))) => {
            return Err((
                index,
                Error::new(format!("the comma in `{cell}` may mark decimals or thousands")).help(SAY_WHICH),
            ));
        }
        (_, Some(_), _) => ',',
        _ => '.',
    };
    for column in &all {
        let (own, grouped) = if mark == ',' {
            (column.comma, column.either_with_point)
        } else {
            (column.point, column.either_with_comma)
        };
        if let (None, Some((index, cell))) = (own, grouped) {
            let message = format!("`{cell}` is read as having a thousands separator, by another column's decimal mark");
            warnings.add(index, message, SAY_WHICH);
        }
        // Semicolons come from the countries where a point sets thousands apart.
        let is_suspect = point.is_none() && mark == '.' && (separator == ';' || column.has_hundreds);
        if let Some((index, cell)) = column.either_with_point.filter(|_| is_suspect) {
            let message = format!("the point in `{cell}` is read as a decimal mark, but may be a thousands separator");
            warnings.add(index, message, SAY_WHICH);
        }
    }
    Ok(mark)
}

fn not_a_number(cell: &str, column: usize, decimal: char, is_first_row: bool) -> Error {
    let error = |cause: &str| Error::new(format!("`{cell}` in column {column} is not a number{cause}"));
    if cell.is_empty() {
        Error::new(format!("column {column} is empty")).help("fill in the missing value")
    } else if cells::is_missing(cell) {
        error(", but marks a missing value")
    } else if cells::is_hashes(cell) {
        error("").help("a spreadsheet shows this in a column that is too narrow; widen it, and save the file again")
    } else if cells::is_number(cell) {
        error(&format!(" with the decimal mark `{decimal}`"))
    } else if (cell.starts_with('(') || cell.ends_with('-')) && cells::is_number(cell.trim_matches(['(', ')', '-'])) {
        error("").help("write a negative number with a minus before it")
    } else if is_first_row {
        error("").help("skip a header with `header: true`, or name the columns to read with `columns: […]`")
    } else if !cell.contains(|c: char| c.is_ascii_digit()) {
        error("").help("a note needs `#` before it, and `columns: […]` leaves out a column of text")
    } else {
        error("").help("a cell holds a number without its unit, and a note needs `#` before it")
    }
}

pub fn read(
    rows: &[Row],
    columns: &[usize],
    separator: char,
    decimal: Option<char>,
    warnings: &mut Warnings,
) -> Result<Table, Failure> {
    let decimal = decimal.map_or_else(|| decimal_mark(rows, columns, separator, warnings), Ok)?;
    let width = widest(rows);
    let length = |row: &Row| row.cells.len().min(width);
    let (mut values, mut currencies) = (Vec::new(), vec![None; columns.len()]);
    for row in rows {
        let index = row.line.index;
        if length(row) != length(&rows[0]) || columns.is_empty() {
            let message = format!("this row has {} numbers, but the first has {}", length(row), length(&rows[0]));
            let help = "a value may be missing, or a number with a comma may lack its quotes";
            return Err((index, Error::new(message).help(help)));
        }
        for (&column, currency) in columns.iter().zip(&mut currencies) {
            let cell = row.cell(column);
            let (bare, symbol) = cells::without_symbol(cell);
            let mut value = notation::number(&bare, decimal)
                .ok_or_else(|| (index, not_a_number(cell, column + 1, decimal, index == rows[0].line.index)))?;
            if symbol == Some('%') {
                value /= 100.0;
                let message = format!("the percentage `{cell}` is read as the fraction {}", value as f32);
                warnings.add(index, message, "write plain numbers to choose between a fraction and percent");
            } else if symbol.is_some_and(|symbol| *currency.get_or_insert(symbol) != symbol) {
                return Err((index, Error::new(format!("`{cell}` is in another currency than the cells above it"))));
            }
            values.push(value);
        }
    }
    Ok(Table { columns: columns.len(), values })
}
