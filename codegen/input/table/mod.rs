//! Tables of numbers, as spreadsheets and scripts export them.

mod cells;
mod columns;
mod header;
mod lines;
mod numbers;
mod separator;
#[cfg(test)]
mod tests;
mod totals;

use super::warnings::Warnings;
use super::{Failure, notation, text};
use crate::error::{Error, Place, Result, Source};
use crate::limits;
use header::Header;
use lines::{Line, Outline};

/// A matrix, row by row.
#[derive(Debug, PartialEq)]
pub struct Table {
    pub columns: usize,
    pub values: Vec<f64>,
}

/// What a spec says about its file.
#[derive(Default)]
pub struct Options {
    pub decimal: Option<char>,
    pub header: Option<bool>,
    /// The names of the columns to read, each with its place in the spec. With none, all that hold numbers are read.
    pub columns: Vec<(String, Place)>,
}

impl Options {
    fn has_header(&self) -> bool {
        self.header == Some(true) || !self.columns.is_empty()
    }
}

/// A line and its cells.
#[derive(Clone)]
struct Row<'a> {
    line: Line<'a>,
    cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    fn new(line: Line<'a>, separator: char) -> Self {
        Self { line, cells: cells::split(line.text, separator) }
    }

    fn cell(&self, column: usize) -> &'a str {
        self.cells.get(column).copied().unwrap_or_default()
    }

    fn filled(&self) -> impl Iterator<Item = &'a str> {
        self.cells.iter().copied().filter(|cell| !cell.is_empty())
    }

    /// Without the empty cells that spreadsheets pad a row with.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

fn widest(rows: &[Row]) -> usize {
    rows.iter().map(Row::width).max().unwrap_or(0)
}

pub fn parse(source: &Source, options: &Options, warnings: &mut Vec<Error>) -> Result<Table> {
    let mut doubts = Warnings::default();
    let table =
        read(&source.text, options, &mut doubts).map_err(|(line, error)| error.at(&Place::line(source, line)))?;
    warnings.extend(doubts.place(source));
    Ok(table)
}

fn read(text: &str, options: &Options, warnings: &mut Warnings) -> Result<Table, Failure> {
    let outline = Outline::of(text, warnings)?;
    let entries = |line: &Line| line.text.split([',', ';', '\t', ' ', '|']).filter(|cell| !cell.is_empty()).count();
    limits::ENTRIES.check(outline.rows.iter().map(entries).sum()).map_err(|error| (outline.rows[0].index, error))?;

    let separator = separator::choose(&outline, options, warnings)?;
    let mut rows: Vec<Row> = outline.rows.iter().map(|&line| Row::new(line, separator)).collect();
    totals::skip_labelled(&mut rows, warnings);
    let header = Header::take(&outline, separator, &mut rows, options, warnings)?;
    let columns = if options.columns.is_empty() {
        columns::with_numbers(&rows, &header, separator, warnings)
    } else {
        columns::named(&rows, &header, &options.columns)?
    };
    let table = numbers::read(&rows, &columns, separator, options.decimal, warnings)?;

    if options.header.is_none() && options.columns.is_empty() {
        header.doubt_first_row(&rows, &columns, warnings);
    }
    if options.header != Some(true) {
        header.doubt_last_heading(&rows, &columns, warnings);
    }
    totals::doubt_last_row(&rows, &table, warnings);
    lines::doubt_skipped(text, header.last_line(), &rows, warnings);
    Ok(table)
}
