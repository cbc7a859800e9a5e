//! The header of a table, and the rows that may be mistaken for one.

use super::cells::{self, NONE, SPACES};
use super::lines::{Line, Outline};
use super::{Failure, Options, Row, Warnings};
use crate::error::Error;
use std::ops::RangeInclusive;

const YEARS: RangeInclusive<i64> = 1900..=2100;
/// Most units that have no brackets or signs, such as `kWh`, are no longer.
const LONGEST_UNIT: usize = 3;
/// The steps of an axis differ by no more than this share, once rounded for a file.
const SAME_STEP: f64 = 0.01;

pub struct Header<'a> {
    /// All lines above the rows.
    headings: Vec<Row<'a>>,
    /// Those of them that name columns, with each name at its column's place.
    pub names: Vec<Row<'a>>,
    /// A comment that may name the columns.
    pub comment: Option<Row<'a>>,
    /// The columns are numbered, and so are the rows in the first one.
    pub has_index: bool,
    /// It has numbers, and was taken from the rows.
    was_first_row: bool,
}

/// The first of these cells, if they are whole numbers that count up by one.
fn count_from<'a>(mut cells: impl Iterator<Item = &'a str>) -> Option<i64> {
    let first = i64::from(cells.next()?.parse::<i32>().ok()?);
    cells.zip(first + 1..).all(|(cell, expected)| cell.parse() == Ok(expected)).then_some(first)
}

/// Whether this column numbers the rows.
pub fn counts_rows(rows: &[Row], column: usize) -> bool {
    matches!(count_from(rows.iter().map(|row| row.cell(column))), Some(0 | 1))
}

pub fn holds_labels(rows: &[Row], column: usize) -> bool {
    let filled = || rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
    filled().all(|cell| cells::is_label(cell) || cells::is_missing(cell)) && filled().any(cells::is_label)
}

/// Whether a first row such as `,0,1,2` or `item,2025,2026` numbers the columns.
fn is_numbered_beside_corner(first: &Row, rest: &[Row]) -> bool {
    let start = count_from(first.filled().skip(usize::from(!first.cell(0).is_empty())));
    let is_numbered = start.is_some_and(|start| start == 0 || start == 1 || YEARS.contains(&start));
    let fits_corner = match first.cell(0) {
        "" => counts_rows(rest, 0) || holds_labels(rest, 0),
        // Among labelled rows, `Monday,1,2` is a row like the others.
        corner if holds_labels(rest, 0) => cells::is_name(corner) && start > Some(1) && first.width() > 2,
        corner => cells::is_name(corner) && first.width() > 2,
    };
    is_numbered && fits_corner && first.filled().count() + 1 >= first.width() && !rest.is_empty()
}

/// A heading with its cells at their columns' places, if it names columns and is no title.
fn align<'a>(line: Line<'a>, separator: char, rows: &[Row]) -> Option<Row<'a>> {
    let (mut heading, width) = (Row::new(line, separator), rows[0].width());
    // R and a printed data frame have no cell above the row names.
    let is_from_r = line.text.starts_with('"') && rows[0].line.text.starts_with('"');
    let is_printed = separator == SPACES && line.text.starts_with(' ');
    if heading.cells.len() + 1 == width && (is_from_r || is_printed) && (counts_rows(rows, 0) || holds_labels(rows, 0))
    {
        heading.cells.insert(0, "");
    }
    if heading.width() == width || separator != SPACES && heading.filled().count() > 1 {
        return Some(heading);
    }
    [',', ';', '\t'].into_iter().map(|other| Row::new(line, other)).find(|heading| heading.width() == width)
}

impl<'a> Header<'a> {
    /// Moves a first row that is a header out of `rows`, and headings that are labelled rows into them.
    pub fn take(
        outline: &Outline<'a>,
        separator: char,
        rows: &mut Vec<Row<'a>>,
        options: &Options,
        warnings: &mut Warnings,
    ) -> Result<Self, Failure> {
        let separator = if rows.iter().all(|row| row.cells.len() == 1) { NONE } else { separator };
        let mut headings: Vec<Row> = outline.headings.iter().map(|&line| Row::new(line, separator)).collect();
        let pattern = |row: &Row| row.cells.iter().map(|cell| cells::is_number(cell)).collect::<Vec<_>>();
        let labelled = Some(pattern(&rows[0])).filter(|numbers| numbers.contains(&true) && numbers.contains(&false));
        let like_rows = headings.iter().rev().take_while(|heading| Some(pattern(heading)) == labelled).count();
        rows.splice(..0, headings.split_off(headings.len() - like_rows));

        let mut names: Vec<Row> = headings.iter().filter_map(|heading| align(heading.line, separator, rows)).collect();
        let comment =
            outline.comment.and_then(|line| align(line, separator, rows).or_else(|| align(line, SPACES, rows)));
        let is_numbered =
            names.is_empty() && options.header != Some(false) && is_numbered_beside_corner(&rows[0], &rows[1..]);
        let is_in_first_row = |(name, _): &(String, _)| rows[0].cells.iter().any(|cell| cell == name);
        let counts_columns = count_from(rows[0].filled()) == Some(0);
        let is_declared = if options.columns.is_empty() {
            options.header == Some(true) && names.is_empty() && (comment.is_none() || counts_columns)
        } else {
            let is_named = |(name, _): &(String, _)| names.iter().any(|row| row.cells.iter().any(|cell| cell == name));
            options.columns.iter().all(is_in_first_row) && !options.columns.iter().all(is_named)
        };
        let was_first_row = is_numbered || is_declared;
        if was_first_row {
            let first = rows.remove(0);
            if rows.is_empty() {
                return Err((first.line.index, Error::new("this file has no rows of numbers below its header")));
            }
            if !is_declared {
                let message = "this row is skipped as a header of column numbers";
                warnings.add(first.line.index, message, "say so with `header: true`, or keep it with `header: false`");
            } else if options.columns.is_empty() && !headings.is_empty() && !counts_columns {
                let message = "this row is skipped as the header, since the text above does not name each column";
                warnings.add(first.line.index, message, "remove `header: true` if this row is data");
            }
            names.push(first.clone());
            headings.push(first);
        }
        let has_index = is_numbered && names[0].cell(0).is_empty() && counts_rows(rows, 0);
        Ok(Self { headings, names, comment, has_index, was_first_row })
    }

    pub fn last_line(&self) -> Option<usize> {
        self.headings.last().map(|heading| heading.line.index)
    }

    /// Warns of a first row such as the `0,1,2` that pandas writes above columns without names.
    pub fn doubt_first_row(&self, rows: &[Row], columns: &[usize], warnings: &mut Warnings) {
        let [first, rest @ ..] = rows else { return };
        let Some(start) = count_from(columns.iter().map(|&column| first.cell(column))) else { return };
        let below = || rest.iter().flat_map(|row| columns.iter().map(|&column| row.cell(column)));
        let is_fraction = |cell: &str| cell.contains(['.', ',']);
        let value = |row: &Row| super::notation::readings(row.cell(columns[0])).into_iter().flatten().next();
        let leading: Vec<f64> = rows.iter().filter_map(value).collect();
        let step = leading.get(1).map_or(0.0, |second| second - leading[0]);
        let is_even = leading.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= SAME_STEP * step.abs());
        // Whoever writes `4.0` would have written `0.0` for a value.
        let is_written_apart = rest.iter().any(|row| row.cell(columns[0]).ends_with(".0"));
        let is_axis = is_even && (rest.len() > 1 || !below().any(is_fraction));
        let is_doubtful = match columns.len() {
            1 => {
                let stands_out = below().all(is_fraction) || !leading.is_sorted() && !leading[1..].contains(&0.0);
                start == 0 && (is_written_apart || stands_out && !is_axis)
            }
            count => {
                let is_numbering = start == 0 || YEARS.contains(&start) || count > 2 && below().any(is_fraction);
                is_numbering && (is_written_apart || !is_axis)
            }
        };
        if is_doubtful && !rest.is_empty() && self.names.is_empty() {
            let message = "this row is read as data, but may be a header of column numbers";
            warnings.add(first.line.index, message, "skip it with `header: true`, or say `header: false`");
        }
    }

    /// Warns of a last heading that may be a first row whose numbers are damaged or missing.
    pub fn doubt_last_heading(&self, rows: &[Row], columns: &[usize], warnings: &mut Warnings) {
        let Some((last, above)) = self.headings.split_last() else { return };
        let (is_labelled, width) = (cells::is_label(rows[0].cell(0)), rows[0].width());
        if self.was_first_row || !is_labelled && last.width() != width {
            return;
        }
        let values = || columns.iter().map(|&column| last.cell(column));
        let is_void = |cell: &str| {
            !cell.contains(char::is_alphanumeric) && !cells::is_marked_unit(cell) || cells::is_missing(cell)
        };
        let is_rule = last.line.text.contains("---") && width > 1;
        let lacks_values = !is_rule && values().all(|cell| is_void(cell) || cells::is_placeholder(cell));
        // Names such as `factor 1` come several to a header, while `12kWh` is suspect anywhere.
        let is_damaged = |cell: &str| cells::may_hold_number(cell) && !cells::is_name(cell);
        let has_values = values().any(is_damaged) || columns.len() == 1 && values().all(cells::may_hold_number);
        let is_unit = |cell: &str| cell.chars().count() <= LONGEST_UNIT || cells::is_marked_unit(cell);
        let has_units = last.filled().all(is_unit) && !(is_labelled && cells::is_label(last.cell(0)));
        let is_below_header = above.last().is_some_and(|above| {
            above.line.index + 1 == last.line.index
                && above.width() == width
                && above.filled().count() >= last.filled().count()
        });
        if lacks_values || has_values || is_below_header && !has_units && !is_rule {
            let message = format!(
                "`{}` is not a number, so this line is skipped as a header; it may be a row whose values are missing",
                values().chain(last.filled()).find(|cell| !cell.is_empty()).unwrap_or_default()
            );
            warnings.add(last.line.index, message, "mend the row, or say `header: true`");
        }
    }
}
