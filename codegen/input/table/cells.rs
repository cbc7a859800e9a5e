//! The cells of a line, and what each of them holds.

use super::{notation, text};
use std::borrow::Cow;

/// As a separator: any white space.
pub const SPACES: char = ' ';
/// As a separator: none, since each line is one cell.
pub const NONE: char = '\n';

const CURRENCIES: &str = "$€£¥₹₽₩₺₪";

pub fn is_separator(c: char) -> bool {
    matches!(c, ',' | ';' | '\t' | '|')
}

/// Splits outside quotes, and strips the cells.
pub fn split_by(line: &str, separates: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    // A lone quote is a sign for inches.
    let (has_pairs, mut is_quoted) = (line.matches('"').count().is_multiple_of(2), false);
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\u{feff}' | '\u{200b}');
    line.split(move |c| {
        is_quoted ^= has_pairs && c == '"';
        !is_quoted && separates(c)
    })
    .map(move |cell| cell.trim_matches(is_padding))
}

pub fn split(line: &str, separator: char) -> Vec<&str> {
    if !separator.is_ascii() {
        return split_by(line, char::is_whitespace).filter(|cell| !cell.is_empty()).collect();
    } else if separator != SPACES {
        return split_by(line, |c| c == separator).collect();
    }
    // The space that follows another, or the line's start, begins no cell.
    let follows_space = std::cell::Cell::new(true);
    let ends_cell = |c: char| !follows_space.replace(c.is_ascii_whitespace()) && c.is_ascii_whitespace();
    let mut cells = Vec::new();
    for cell in split_by(line.trim(), ends_cell) {
        if cell.contains(char::is_whitespace) && !is_number(cell) && cell.split_whitespace().all(is_number) {
            cells.extend(cell.split_whitespace());
        } else if !cell.is_empty() || line.contains("\"\"") {
            cells.push(cell);
        }
    }
    cells
}

/// A cell without its sign of a currency or a percentage, and that sign.
pub fn without_symbol(cell: &str) -> (Cow<'_, str>, Option<char>) {
    let Some((at, symbol)) = cell.char_indices().find(|(_, c)| !c.is_ascii_digit() && is_symbol(*c)) else {
        return (cell.into(), None);
    };
    match (cell[..at].trim(), cell[at + symbol.len_utf8()..].trim()) {
        (number, "") => (number.into(), Some(symbol)),
        (sign, number) if symbol != '%' && sign.chars().all(text::is_minus) => {
            (format!("{sign}{number}").into(), Some(symbol))
        }
        _ => (cell.into(), None),
    }
}

fn is_symbol(c: char) -> bool {
    c == '%' || c == '$' || !c.is_ascii() && CURRENCIES.contains(c)
}

/// With either decimal mark.
pub fn is_number(cell: &str) -> bool {
    let bare = without_symbol(cell).0;
    ['.', ','].into_iter().any(|decimal| notation::number(&bare, decimal).is_some())
}

/// What programs write where they have no value.
pub fn is_missing(cell: &str) -> bool {
    let word = cell.to_lowercase();
    let unsigned = word.trim_start_matches(['+', '-']);
    let is_nan = ["nan", "nan%", "qnan", "nanq", "np.nan"].contains(&unsigned) || unsigned.starts_with("nan(");
    let is_code = word.starts_with('#') && word.ends_with(['!', '?']) && word.len() > 3;
    let is_named = ["na", "n/a", "<na>", "#n/a", "#nv", "null", "none"].contains(&word.as_str());
    is_nan || is_code || is_named || unsigned.starts_with("1.#") || word.starts_with("err:")
}

/// What people write where they have no value. Each might also name a column.
pub fn is_placeholder(cell: &str) -> bool {
    const WORDS: &str = "missing unknown undefined invalid empty blank void nil nat nd n/d n/c n.a n.d k.a tbd tba \
        err off offline fault failed timeout overflow overrange lod true false yes no \\n";
    let word = cell.trim_matches(|c: char| "<>()[]?.".contains(c)).to_lowercase();
    cell == "ERROR" || WORDS.split(' ').any(|known| known == word)
}

/// What a spreadsheet shows when a column is too narrow for its number.
pub fn is_hashes(cell: &str) -> bool {
    cell.len() >= 3 && cell.bytes().all(|byte| byte == b'#')
}

/// Text that starts with a letter, and is no mistyped number such as `l.5` or `about 0.5`.
pub fn is_name(cell: &str) -> bool {
    let is_mistyped = cell.chars().filter(|c| c.is_alphabetic()).count() < 2 && cell.contains('.');
    let has_value = cell.split_whitespace().any(|word| word.contains('.') && text::number(word).is_some());
    cell.starts_with(char::is_alphabetic) && !is_mistyped && !has_value && !is_number(cell) && !is_missing(cell)
}

/// Such as `[kW]`, `%`, `°C`, `€/kWh` or `1/s`. A plain `kg` is only a name.
pub fn is_marked_unit(cell: &str) -> bool {
    let has_letters = cell.contains(char::is_alphabetic);
    let starts_well = cell.starts_with(|c| "[(°‰".contains(c) || is_symbol(c)) || cell.starts_with("1/");
    let is_ratio = is_name(cell) && cell.contains(|c| "/^²³·".contains(c));
    is_ratio || cell == "[1]" || starts_well && (has_letters || !cell.contains(|c: char| c.is_ascii_digit()))
}

/// A name, a date or a time of day.
pub fn is_label(cell: &str) -> bool {
    let runs = || cell.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty());
    let count = |mark: char| cell.matches(mark).count();
    let has_year = runs().next().is_some_and(|run| run.len() == 4)
        && cell.get(4..).is_some_and(|rest| rest.starts_with(['-', '/', 'Q', 'W', 'M']));
    let has_parts = count(':') > 0 || count('-') > 1 || count('/') > 1 || count('.') == 2 && runs().count() == 3;
    let is_date = cell.starts_with(|c: char| c.is_ascii_digit()) && runs().count() > 1 && (has_year || has_parts);
    let is_truth = ["true", "false", "yes", "no"].iter().any(|word| word.eq_ignore_ascii_case(cell));
    is_date && !is_number(cell) || is_name(cell) && !is_truth
}

/// Text that may be a number with something added, such as `12kWh`, `USD 100` or `float64(1.5)`.
pub fn may_hold_number(cell: &str) -> bool {
    let starts_so = cell.trim_start_matches(|c: char| !c.is_alphanumeric()).starts_with(|c: char| c.is_ascii_digit());
    let has_one = cell.split(|c: char| c.is_whitespace() || "()=:".contains(c)).any(is_number);
    (starts_so || has_one) && !is_marked_unit(cell)
}
