//! Tables of numbers, as spreadsheets and scripts export them.

use super::text;
use crate::error::{Place, Result, Source};
use crate::limits;

/// A matrix, row by row.
#[derive(Debug, PartialEq)]
pub struct Table {
    pub columns: usize,
    pub values: Vec<f64>,
}

/// The cells of one line that is not empty, and its index.
type Row = (usize, Vec<String>);

/// Reads a table. `decimal` is the decimal mark, if the spec names it.
pub fn parse(source: &Source, decimal: Option<char>) -> Result<Table> {
    let mut lines: Vec<(usize, &str)> = source.inner().lines().enumerate().collect();
    lines.retain(|(_, line)| line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c)));
    // A spreadsheet's `#N/A` is a missing value, not a comment.
    lines.retain(|(_, line)| !line.trim_start().starts_with('#') || is_missing_value(line.trim_start()));
    let headings = lines.iter().take_while(|(_, line)| is_heading(line)).count();
    let (headings, lines) = lines.split_at(headings);
    let Some(&(first, _)) = lines.first() else {
        return Err(Place::line(source, 0).error("this file has no rows of numbers"));
    };
    let separators = lines.iter().map(|(_, line)| line.split([',', ';', '\t', ' ']).filter(|s| !s.is_empty()).count());
    limits::ENTRIES.check(separators.sum()).map_err(|error| error.at(&Place::line(source, first)))?;

    let separator = separator(lines, headings.last().map(|(_, line)| *line), decimal).ok_or_else(|| {
        let error = Place::line(source, first).error("the comma may be a decimal mark, or may separate two columns");
        error.help("say which with `{file: …, decimal: \",\"}` or `{file: …, decimal: \".\"}`")
    })?;
    let mut rows: Vec<Row> = lines.iter().map(|&(index, line)| (index, cells(line, separator))).collect();
    drop_empty_margins(&mut rows);
    numbers(source, &rows, decimal)
}

fn is_missing_value(cell: &str) -> bool {
    let word: String = cell.chars().take_while(|c| !",;\t ".contains(*c)).flat_map(char::to_lowercase).collect();
    let is_error_code = word.starts_with('#') && word.ends_with(['!', '?']) && word.len() > 3;
    is_error_code || ["nan", "na", "n/a", "#n/a", "#nv", "null", "none"].contains(&word.as_str())
}

/// A title or a header has words and no cell that could be a number, even a mistyped one.
fn is_heading(line: &str) -> bool {
    let is_word = |cell: &str| {
        let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
        let mistyped = letters < 3 && (!cell.starts_with(char::is_alphabetic) || cell.contains('.'));
        let numbers = cell.split_whitespace().filter(|word| text::number(word).is_some()).count();
        let mostly_numbers = 2 * numbers > cell.split_whitespace().count();
        // `about 0.5` and `0.5 kg` are data that need mending, while `Table 2` is a title.
        let is_annotated = cell.split_whitespace().count() == 2
            && numbers == 1
            && (cell.contains('.') || !cell.starts_with(char::is_uppercase));
        letters > 0 && !mistyped && !is_annotated && !mostly_numbers && !is_missing_value(cell)
    };
    let mut cells = line.split([',', ';', '\t', '|']).map(|cell| cell.trim().trim_matches('"'));
    line.starts_with("sep=") || cells.all(|cell| cell.is_empty() || is_word(cell))
}

/// The character between cells, with a space for any white space; `None` if the file does not show it.
fn separator(lines: &[(usize, &str)], header: Option<&str>, decimal: Option<char>) -> Option<u8> {
    let any = |test: &dyn Fn(&str) -> bool| lines.iter().any(|(_, line)| test(line.trim()));
    if let Some(found) = [';', '|'].into_iter().find(|&c| any(&|line| line.contains(c))) {
        return Some(found as u8);
    }
    let has_commas = any(&|line| line.contains(','));
    // White space with no comma beside it separates cells by itself.
    let spaced = any(&|line| line.split(',').any(|part| part.trim().contains(char::is_whitespace)));
    if spaced || !has_commas || decimal == Some(',') && !any(&|line| line.contains('"')) {
        return Some(if any(&|line| line.contains('\t')) { b'\t' } else { b' ' });
    }
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let could_be_one_number = |line: &str| {
        let fraction_follows =
            line.split_once(',').is_none_or(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit()));
        !line.contains('.') && fraction_follows && text::number(&line.replacen(',', ".", 1)).is_some()
    };
    if decimal.is_some() || any(&|line| !could_be_one_number(line)) {
        return Some(b',');
    }
    let fraction = |test: &dyn Fn(&str) -> bool| any(&|line| line.split_once(',').is_some_and(|(_, rest)| test(rest)));
    let header_columns = header.filter(|line| !line.starts_with("sep=")).map(|line| line.split(',').count());
    if header_columns == Some(2) {
        Some(b',')
    } else if fraction(&|rest| rest.len() > 1 && rest.starts_with('0') && rest.len() != 3 && digits(rest))
        || any(&|line| line.strip_prefix(text::is_minus).is_some_and(|rest| rest.starts_with("0,")))
    {
        Some(b' ')
    } else if header.is_some() || fraction(&|rest| rest.len() > 2) || any(&|line| !line.contains(',')) {
        None
    } else {
        Some(b',')
    }
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let unquoted = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
    if separator == b' ' {
        return line.split_whitespace().map(unquoted).collect();
    }
    if !line.contains('"') {
        return line.split(separator as char).map(unquoted).collect();
    }
    let mut reader = csv::ReaderBuilder::new().has_headers(false).delimiter(separator).from_reader(line.as_bytes());
    reader.records().flatten().next().map_or_else(Vec::new, |record| record.iter().map(unquoted).collect())
}

/// Spreadsheets pad a table with columns that are empty all the way down.
fn drop_empty_margins(rows: &mut [Row]) {
    let margin = rows.iter().map(|(_, cells)| cells.iter().take_while(|cell| cell.is_empty()).count()).min();
    let width = rows.iter().filter_map(|(_, cells)| cells.iter().rposition(|cell| !cell.is_empty())).max();
    for (_, cells) in rows {
        cells.truncate(width.map_or(0, |last| last + 1));
        cells.drain(..margin.unwrap_or(0).min(cells.len()));
    }
}

fn numbers(source: &Source, rows: &[Row], decimal: Option<char>) -> Result<Table> {
    let all_cells = || rows.iter().flat_map(|(index, cells)| cells.iter().map(move |cell| (*index, cell.as_str())));
    let with_comma = || all_cells().filter(|(_, cell)| cell.contains(','));
    let is_grouped = |cell: &str| {
        let cell = cell.trim_start_matches(text::is_minus);
        cell.split_once(',').is_some_and(|(head, tail)| tail.len() == 3 && head.len() <= 3 && !head.starts_with('0'))
    };
    if let (None, Some((index, cell))) = (decimal, with_comma().next())
        && with_comma().all(|(_, cell)| is_grouped(cell))
    {
        let error = Place::line(source, index).error(format!("the comma in `{cell}` may mark decimals or thousands"));
        return Err(error.help("remove thousands separators, or write `{file: …, decimal: \",\"}`"));
    }
    let commas = decimal.map_or_else(|| with_comma().next().is_some(), |mark| mark == ',');
    let columns = rows[0].1.len();
    let mut values = Vec::with_capacity(columns * rows.len().min(1024));
    for (index, cells) in rows {
        let fail = |message: String| Place::line(source, *index).error(message);
        if cells.len() != columns || columns == 0 {
            return Err(fail(format!("this row has {} numbers, but the first has {columns}", cells.len())));
        }
        for (column, cell) in (1..).zip(cells) {
            if commas && cell.contains('.') {
                let error = fail(format!("`{cell}` has a point, but this file uses decimal commas"));
                return Err(error.help("use one decimal mark, and no thousands separators"));
            }
            let value = if commas { text::number(&cell.replacen(',', ".", 1)) } else { text::number(cell) };
            values.push(value.ok_or_else(|| match cell.as_str() {
                "" => fail(format!("column {column} is empty")),
                cell => fail(format!("`{cell}` in column {column} is not a number")),
            })?);
        }
    }
    Ok(Table { columns, values })
}
