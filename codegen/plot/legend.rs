//! Lays out a panel's title and legend above it, where they hide nothing.

use super::panel::Series;
use crate::error::printable;

pub const ROW_HEIGHT: u32 = 18;
/// The width of an entry's sample, with the space after it.
pub const SAMPLE: u32 = 26;
const GAP: u32 = 12;
/// More would leave the data no room.
const MOST_ROWS: u32 = 4;
const LONGEST_LABEL: usize = 40;

pub struct Entry<'a> {
    /// `None` for the count of those that found no room.
    pub series: Option<&'a Series>,
    pub text: String,
    pub x: u32,
    pub row: u32,
}

/// One line of at most so many characters.
pub fn shortened(text: &str, longest: usize) -> String {
    let text = printable(text).replace(['\n', '\r', '\t'], " ");
    if text.chars().count() <= longest { text } else { text.chars().take(longest - 1).chain(['…']).collect() }
}

/// An entry for each label, from `start` in the first row.
pub fn lay_out<'a>(shown: &[&'a Series], [start, width]: [u32; 2], measure: &dyn Fn(&str) -> u32) -> Vec<Entry<'a>> {
    let mut labelled: Vec<&Series> = Vec::new();
    for series in shown.iter().filter(|series| !series.label.is_empty()) {
        if labelled.iter().all(|known| known.label != series.label) {
            labelled.push(series);
        }
    }
    let (mut entries, mut x, mut row) = (Vec::<Entry>::new(), start + GAP, 0);
    for (index, series) in labelled.iter().enumerate() {
        let text = shortened(&series.label, LONGEST_LABEL);
        let size = SAMPLE + measure(&text);
        if x + size > width {
            (x, row) = (0, row + 1);
        }
        if let (MOST_ROWS, Some(last)) = (row, entries.last_mut()) {
            (last.series, last.text) = (None, format!("+{}", labelled.len() - index + 1));
            break;
        }
        entries.push(Entry { series: Some(series), text, x, row });
        x += size + GAP;
    }
    entries
}
