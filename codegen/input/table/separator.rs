//! Finds the character between cells, which may also be a decimal mark or set thousands apart.

use super::cells::{self, NONE, SPACES};
use super::lines::{Line, Outline};
use super::{Failure, Options, Warnings, text};
use crate::error::Error;
use std::borrow::Cow;

/// Enough rows to compare two separators by.
const SAMPLE: usize = 100;

const SAY_WHICH: &str = "say `decimal: \",\"` for decimal commas, `header: true` for one column below its name, or \
    `decimal: \".\", header: false` for several";

/// A line with a mere `_` for each of its quoted cells.
fn masked(line: &str) -> Cow<'_, str> {
    let line = line.trim();
    if line.contains('"') { line.split('"').step_by(2).collect::<Vec<_>>().join("_").into() } else { line.into() }
}

/// A space such as the no-break one, where it stands between two numbers and not inside one.
fn special_space(line: &Line) -> Option<char> {
    let text = line.text.trim();
    let space = text.chars().find(|c| !c.is_ascii() && c.is_whitespace())?;
    (!cells::is_number(text) && cells::split(text, space).into_iter().all(cells::is_number)).then_some(space)
}

pub fn choose(outline: &Outline, options: &Options, warnings: &mut Warnings) -> Result<char, Failure> {
    let rows = &outline.rows[..];
    let any = |test: &dyn Fn(&str) -> bool| rows.iter().any(|line| test(&masked(line.text)));
    let has = |c: char| any(&|part| part.contains(c));
    if let Some(found) = [';', '|'].into_iter().find(|&c| has(c)) {
        return Ok(found);
    }
    // Tabs at the ends of lines stand beside empty cells, if every line has as many.
    let tabs = |line: &Line| line.text.matches('\t').count();
    if tabs(&rows[0]) > 0
        && rows.iter().all(|line| tabs(line) == tabs(&rows[0]) && text::number(line.text.trim()).is_some())
    {
        return Ok('\t');
    }
    let is_one_number = |line: &Line| {
        let line = line.text.trim();
        cells::is_number(line) && !line.ends_with(',') || cells::is_missing(line)
    };
    if !has('\t') && rows.iter().all(is_one_number) {
        let inside = |test: &dyn Fn(char) -> bool| any(&|part| cells::without_symbol(part).0.contains(test));
        return match [SPACES, ','].into_iter().find(|&mark| inside(&|c| c == mark)) {
            Some(mark) if !inside(&|c| c != SPACES && c.is_whitespace() || c == '\'' || c == '’') => {
                one_column_or_several(outline, mark, options, warnings)
            }
            _ => Ok(NONE),
        };
    }
    let spaces = match ['\t', SPACES].into_iter().find(|&c| has(c)) {
        Some(plain) => plain,
        None => rows.iter().find_map(special_space).unwrap_or(SPACES),
    };
    let has_quotes = rows.iter().any(|line| line.text.contains('"'));
    if !has(',') || options.decimal == Some(',') && !has_quotes {
        return Ok(spaces);
    }
    // White space with no comma beside it separates cells, unless it lies inside labels.
    let is_spaced = any(&|part| part.split(',').any(|cell| cell.trim().contains(char::is_whitespace)));
    let misfits = |separator: char| {
        let cells = rows.iter().take(SAMPLE).flat_map(|line| cells::split(line.text, separator));
        cells.filter(|cell| !cell.is_empty() && !cells::is_number(cell)).count()
    };
    Ok(if is_spaced && misfits(spaces) < misfits(',').max(1) { spaces } else { ',' })
}

/// For a file in which every line reads as one number, and as several if `mark` separates them.
fn one_column_or_several(
    outline: &Outline,
    mark: char,
    options: &Options,
    warnings: &mut Warnings,
) -> Result<char, Failure> {
    let (rows, heading) = (&outline.rows[..], outline.headings.last());
    let count = |line: &Line| cells::split(line.text, mark).len();
    let widest = rows.iter().rev().max_by_key(|line| count(line)).unwrap_or(&rows[0]);
    let (is_ragged, names) = (rows.iter().any(|line| count(line) != count(widest)), heading.map(count));
    let is_asked_for = |line: &Line| options.columns.iter().any(|(name, _)| cells::split(line.text, NONE) == [name]);
    if mark == ',' && options.decimal == Some(',')
        || options.has_header() && names == Some(1)
        || outline.headings.iter().any(is_asked_for)
        || options.decimal.is_none() && outline.declared_separator.is_some_and(|declared| declared != mark)
    {
        return Ok(NONE);
    }
    let (index, example) = (widest.index, widest.text.trim());
    let one = format!("`{example}` is read as one number, but may be {} cells", count(widest));
    let several =
        |role: &str| format!("`{example}` is read as {} columns, but may be one number with {role}", count(widest));
    let is_named = mark == ',' && names == Some(count(widest));
    if is_named || options.has_header() && !is_ragged {
        // The comma in `Price, EUR` is prose.
        if !options.has_header() && options.decimal.is_none() && heading.is_some_and(|line| line.text.contains(", ")) {
            warnings.add(index, several("a decimal comma or a thousands separator"), SAY_WHICH);
        }
        return Ok(mark);
    }
    // Below a title, a first column that rises is an index or a time.
    let start = |line: &Line| text::number(&line.text.trim().split(mark).next()?.replace('.', ""));
    let starts: Vec<Option<f64>> = rows.iter().map(start).collect();
    let has_one_name = names == Some(1) && !starts.is_sorted_by(|a, b| a < b) && options.header.is_none();
    let is_fraction = |line: &Line| !line.text.contains('.') && count(line) <= 2;
    if mark == ',' && options.decimal.is_none() && rows.iter().all(is_fraction) {
        let parts = || rows.iter().filter_map(|line| line.text.trim().split_once(','));
        // Nobody writes the whole numbers `05` and `-0`.
        let is_padded = |tail: &str| tail.starts_with('0') && tail.bytes().all(|byte| byte.is_ascii_digit());
        let is_certain = |(head, tail): (&str, &str)| {
            is_padded(tail) && ![1, 3].contains(&tail.len()) || head.strip_prefix(text::is_minus) == Some("0")
        };
        if parts().any(is_certain) {
            return Ok(NONE);
        } else if has_one_name {
            warnings.add(index, format!("{one}; its comma is taken for a decimal mark"), SAY_WHICH);
            return Ok(NONE);
        } else if outline.declared_separator.is_some() {
            return Ok(mark);
        } else if heading.is_some() || is_ragged || parts().any(|(_, tail)| tail.len() > 2) {
            let error = Error::new("the comma may be a decimal mark, or may separate two columns");
            return Err((
                rows[0].index,
                error.help("say which with `{file: …, decimal: \",\"}` or `{file: …, decimal: \".\"}`"),
            ));
        } else if rows.len() != 2 {
            // Two rows are far more often a square matrix.
            warnings.add(index, several("a decimal comma"), SAY_WHICH);
        }
        return Ok(mark);
    }
    if is_ragged || has_one_name && (mark == SPACES || options.decimal.is_none()) {
        if !is_ragged || names != Some(1) {
            warnings.add(index, format!("{one}; it is taken to have a thousands separator"), SAY_WHICH);
        }
        return Ok(NONE);
    }
    let is_settled = options.header == Some(false) || mark == ',' && options.decimal.is_some() && names != Some(1);
    if !is_settled {
        warnings.add(index, several("a thousands separator"), SAY_WHICH);
    }
    Ok(mark)
}
