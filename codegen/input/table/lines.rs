//! Sorts a file's lines into comments, headings and rows, before its separator is known.

use super::cells::{self, is_separator};
use super::{Failure, Row, Warnings, text};
use crate::error::Error;

/// An instrument's settings above its table take fewer lines than this.
const MOST_DETAILS: usize = 100;

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub index: usize,
    pub text: &'a str,
}

pub struct Outline<'a> {
    /// From Excel's line `sep=;`.
    pub declared_separator: Option<char>,
    /// The last one above the rows, without its `#`. NumPy writes a header so.
    pub comment: Option<Line<'a>>,
    /// Titles, the header and its units.
    pub headings: Vec<Line<'a>>,
    /// There is at least one.
    pub rows: Vec<Line<'a>>,
}

fn all_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines().enumerate().map(|(index, text)| Line { index, text })
}

/// The cells that are not empty, whatever the separator is.
fn filled(line: &str) -> impl Iterator<Item = &str> {
    cells::split_by(line, is_separator).filter(|cell| !cell.is_empty())
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| is_separator(c) || c.is_whitespace() || c == '"').filter(|word| !word.is_empty())
}

fn is_empty(line: &str) -> bool {
    words(line).next().is_none()
}

/// A spreadsheet's `#N/A` and `####` are values that are missing.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let is_row = || {
        let is_hidden_row = filled(line).next().is_some_and(cells::is_hashes)
            && filled(line).count() > 1
            && filled(line).all(|cell| cells::is_hashes(cell) || cells::is_number(cell));
        is_hidden_row || words(line).next().is_some_and(cells::is_missing)
    };
    line.starts_with('#') && !is_row()
}

/// A cell of plain words, which no mistyped number is.
fn is_wording(cell: &str) -> bool {
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    let mistyped = letters < 3 && (!cell.starts_with(char::is_alphabetic) || cell.contains('.'));
    let count = cell.split_whitespace().count();
    let numbers = cell.split_whitespace().filter(|word| text::number(word).is_some()).count();
    // `about 0.5` and `0.5 kg` are data that need mending, while `Table 2` is a title.
    let is_annotated = count == 2 && numbers == 1 && (cell.contains('.') || !cell.starts_with(char::is_uppercase));
    letters > 0 && !mistyped && !is_annotated && 2 * numbers <= count
}

/// A title, a header, its units, or the rule below them.
fn is_heading(line: &str) -> bool {
    if words(line).all(|word| cells::is_number(word) || cells::is_missing(word)) {
        return false;
    }
    let is_rule = line.chars().all(|c| "-=+|: \t".contains(c)) && (line.contains("-----") || line.contains('|'));
    let is_remark = (line.starts_with("% ") || line.starts_with("//")) && line.contains(char::is_alphabetic);
    let mut parts = line.split(is_separator).map(|cell| cell.trim().trim_matches('"'));
    let has_names = filled(line).any(|cell| cells::is_name(cell) || cells::is_marked_unit(cell));
    is_rule
        || is_remark
        || parts.all(|cell| cell.is_empty() || is_wording(cell))
        || has_names && !filled(line).any(cells::is_number)
}

/// How many lines come before the rows. Details such as `Samples,100` do when a header follows them.
fn count_headings(lines: &[Line], warnings: &mut Warnings) -> usize {
    let count = lines.iter().take_while(|line| is_heading(line.text)).count();
    let is_named = |line: &Line| words(line.text).next().is_some_and(cells::is_name);
    let details = lines[count..].iter().take(MOST_DETAILS).take_while(|line| is_named(line) || is_heading(line.text));
    let last_heading = details.enumerate().filter(|(_, line)| is_heading(line.text)).last();
    let Some(first_row) = last_heading.map(|(last, _)| count + last + 1).filter(|&row| row < lines.len()) else {
        return count;
    };
    let (detail, row) = (&lines[count], &lines[first_row]);
    if is_named(row) && filled(row.text).count() <= filled(detail.text).count() {
        return count;
    }
    let message = "this line has a number, but is skipped like all else above the header";
    warnings.add(detail.index, message, "start it with `#` if it is no row of the table");
    first_row
}

impl<'a> Outline<'a> {
    pub fn of(text: &'a str, warnings: &mut Warnings) -> Result<Self, Failure> {
        let mut headings: Vec<Line> =
            all_lines(text).filter(|line| !is_empty(line.text) && !is_comment(line.text)).collect();
        let declaration = headings.first().and_then(|line| line.text.trim_start_matches('"').strip_prefix("sep="));
        let declared_separator = declaration.and_then(|rest| rest.chars().next());
        headings.drain(..usize::from(declaration.is_some()));
        let rows = headings.split_off(count_headings(&headings, warnings));
        let Some(first) = rows.first() else {
            let mut cells = headings.iter().rev().flat_map(|line| filled(line.text).map(|cell| (line.index, cell)));
            return Err(match cells.find(|(_, cell)| cells::may_hold_number(cell)) {
                Some((index, cell)) => {
                    (index, Error::new(format!("this file has no rows of numbers: `{cell}` is not a number")))
                }
                None => (0, Error::new("this file has no rows of numbers")),
            });
        };
        let comments = all_lines(text).take(first.index).filter(|line| line.text.starts_with('#'));
        let comment = comments.last().map(|line| Line { text: line.text.trim_start_matches(['#', ' ']), ..line });
        Ok(Self { declared_separator, comment, headings: join_wrapped(text, headings), rows })
    }
}

/// A header's cell may hold a line break inside its quotes.
fn join_wrapped<'a>(text: &'a str, headings: Vec<Line<'a>>) -> Vec<Line<'a>> {
    let is_open = |line: &Line| line.text.matches('"').count() % 2 == 1;
    let offset = |line: &Line| line.text.as_ptr().addr() - text.as_ptr().addr();
    let mut joined: Vec<Line> = Vec::new();
    for line in headings {
        match joined.last_mut() {
            Some(last) if is_open(&line) && is_open(last) => {
                *last = Line { index: line.index, text: &text[offset(last)..offset(&line) + line.text.len()] };
            }
            _ => joined.push(line),
        }
    }
    joined
}

/// Warns of empty lines and comments that may stand for a row, since all later rows then move up.
pub fn doubt_skipped(text: &str, last_heading: Option<usize>, rows: &[Row], warnings: &mut Warnings) {
    let lines: Vec<Line> = all_lines(text).collect();
    let (first, last) = (rows[0].line.index, rows[rows.len() - 1].line.index);
    // Python's `csv` writes so on Windows.
    let is_double_spaced =
        lines.len().is_multiple_of(2) && lines.iter().skip(1).step_by(2).all(|line| line.text.is_empty());
    let is_one_column = rows[0].cells.len() == 1;
    let has_prose = |index: usize| {
        lines.get(index).is_some_and(|line| is_comment(line.text) && line.text.contains(char::is_alphabetic))
    };
    for &Line { index, text } in &lines[last_heading.map_or(0, |index| index + 1)..] {
        if is_empty(text) {
            let may_be_row = if index < first {
                text.contains(|c| is_separator(c) || c == '"') || is_one_column && last_heading.is_some()
            } else {
                // Spreadsheets pad a table with rows of separators, but only a missing value has quotes.
                index < last || is_one_column && text.contains('"')
            };
            if may_be_row && !(is_double_spaced && index % 2 == 1) {
                let message = "this row is empty and is skipped, so if its values are missing, later rows move up";
                warnings.add(index, message, "fill the gap, or remove the blank line");
            }
        } else if is_comment(text) {
            let word = words(text).next().unwrap_or_default();
            let is_banner =
                text.contains(char::is_alphabetic) || has_prose(index.wrapping_sub(1)) || has_prose(index + 1);
            let is_code = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
            let content = text.trim().trim_start_matches('#');
            let is_hidden = cells::is_hashes(word) || content.is_empty() && index > first;
            let is_value = content.starts_with(|c: char| c.is_ascii_digit()) || cells::is_missing(content.trim());
            if is_hidden && !is_banner || is_code && word.contains('/') || (is_code || is_value) && index > first {
                let message = format!("`{word}` is skipped as a comment, but may be a value that is missing");
                let help =
                    "a spreadsheet shows `###` in a column that is too narrow; start a comment with `# ` and words";
                warnings.add(index, message, help);
            }
        }
    }
}
