//! Readable output.

use crate::error::{Error, Result, printable};
use crate::formulate::interface::Field;
use std::io::{ErrorKind, Write};

/// Prints a line. A reader that has gone away, as `head` does, is no error.
pub fn line(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot print the result: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints rows in aligned columns.
pub fn table(rows: &[Vec<String>]) -> Result<()> {
    let width = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..).map_while(width).collect();
    rows.iter().try_for_each(|row| {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        line(printable(cells.join("  ").trim_end()))
    })
}

/// Six significant digits.
pub fn number(value: f64) -> String {
    if value != 0.0 && !(1e-4..1e7).contains(&value.abs()) {
        return format!("{value:.2e}");
    }
    let decimals = (5.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{:.decimals$}", value + 0.0);
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

/// A list, with its middle left out if it is long.
fn list(items: &[String]) -> String {
    match items {
        [first, second, third, .., last] if items.len() > 10 => format!("[{first}, {second}, {third}, ..., {last}]"),
        _ => format!("[{}]", items.join(", ")),
    }
}

/// A field's values as nested lists.
pub fn values(field: &Field, flat: &[f64]) -> String {
    let texts = field.gather(flat).into_iter().map(number).collect();
    let nest = |texts: Vec<String>, &length: &usize| texts.chunks(length).map(list).collect();
    field.dimensions().iter().rfold(texts, nest).concat()
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        ..1.0 => format!("{:.2} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// The value below which `share` of the values lie.
pub fn percentile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((share * sorted.len() as f64).ceil() as usize).saturating_sub(1)).copied().unwrap_or(f64::NAN)
}
