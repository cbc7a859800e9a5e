//! The fields of a line, and the numbers in them.

use crate::error::{Error, Result};
use crate::input::{notation, text};

/// From this size on, a bound counts as infinite.
pub const HUGE: f64 = 1e20;
/// The columns of the fixed format's fields.
const FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];
/// From this column on, a line may carry its number, as punched cards did.
const CARD_NUMBER: usize = 72;

pub fn free<'a>(line: &'a str, into: &mut Vec<&'a str>) {
    into.clear();
    into.extend(line.split_whitespace().take_while(|field| *field != "$"));
}

/// Returns what stands beyond the last field.
pub fn fixed<'a>(line: &'a str, into: &mut Vec<&'a str>) -> Result<Option<&'a str>> {
    into.clear();
    let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset);
    let mut end = 0;
    for (index, (first, last)) in FIELDS.into_iter().enumerate() {
        let (start, mut stop) = (offset(first), offset(last));
        if !line[end..start].trim().is_empty() {
            return Err(Error::new("this line does not keep to the columns of the fixed format"));
        }
        // A long number runs over, and would lose its exponent.
        if index + 1 == FIELDS.len() && !line[..stop].ends_with(char::is_whitespace) {
            stop = line[stop..].find(char::is_whitespace).map_or(line.len(), |length| stop + length);
        }
        into.extend(Some(line[start..stop].trim()).filter(|field| !field.is_empty()));
        end = stop;
    }
    Ok(Some(line[end..offset(CARD_NUMBER).max(end)].trim()).filter(|beyond| !beyond.is_empty()))
}

pub fn number(field: &str) -> Result<f64> {
    let message = match text::number(field).map_or_else(|| notation::readings(field), |value| [Some(value), None]) {
        [Some(value), None] | [None, Some(value)] => return Ok(value),
        [Some(with_point), Some(with_comma)] if with_point == with_comma => return Ok(with_point),
        [Some(_), Some(_)] => format!("the comma in `{field}` may mark decimals or thousands"),
        [None, None] if !field.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
            let error = Error::new(format!("`{field}` is not a number"));
            return Err(error.help("a value belongs here, so a field may be missing, or a name may have a space in it"));
        }
        [None, None] => format!("`{field}` is not a number"),
    };
    Err(Error::new(message).help("write numbers with a decimal point and no separators"))
}

pub fn finite(field: &str) -> Result<f64> {
    Some(number(field)?)
        .filter(|value| value.is_finite())
        .ok_or_else(|| Error::new(format!("the coefficient `{field}` is not finite")))
}

pub fn bound(value: f64) -> f64 {
    if value.abs() >= HUGE { value.signum() * f64::INFINITY } else { value }
}
