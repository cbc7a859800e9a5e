//! Numbers with either decimal mark, and with their thousands set apart.

use super::text;

/// Spaces and apostrophes that can only set thousands apart.
const GROUP_MARKS: [char; 7] = [' ', '\u{a0}', '\u{2007}', '\u{2009}', '\u{202f}', '\'', '’'];

/// The number that is written here, if `decimal` is the decimal mark.
pub fn number(written: &str, decimal: char) -> Option<f64> {
    let other = if decimal == '.' { ',' } else { '.' };
    let Some(mark) = written.chars().find(|c| *c == other || GROUP_MARKS.contains(c)) else {
        return if decimal == '.' { text::number(written) } else { text::number(&written.replace(',', ".")) };
    };
    let (whole, fraction) = written.split_once(decimal).unwrap_or((written, ""));
    let digits = whole.strip_prefix(|c| c == '+' || text::is_minus(c)).unwrap_or(whole);
    let groups: Vec<&str> = digits.split(mark).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let have_length = |length: usize| middle.iter().all(|group| group.len() == length);
    // India has groups of two above the thousands.
    let is_regular = have_length(3) && first.len() <= 3 || mark == ',' && have_length(2) && first.len() <= 2;
    let are_digits = groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    let is_grouped = is_regular && are_digits && last.len() == 3 && first.starts_with(|c| c != '0');
    is_grouped.then(|| text::number(&format!("{}.{fraction}", whole.replace(mark, ""))))?
}

/// The values with a decimal point and with a decimal comma. `1,500` has both.
pub fn readings(written: &str) -> [Option<f64>; 2] {
    ['.', ','].map(|decimal| number(written, decimal))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_set_apart_only_in_regular_groups() {
        let cases = [
            ("1,250.5", [Some(1250.5), None]),
            ("−1.250.000,5", [None, Some(-1250000.5)]),
            ("1\u{202f}250,5", [None, Some(1250.5)]),
            ("1'250.5", [Some(1250.5), None]),
            ("12,50,000", [Some(1250000.0), None]),
            ("1,500", [Some(1500.0), Some(1.5)]),
            ("0,500", [None, Some(0.5)]),
            ("1234,500", [None, Some(1234.5)]),
            ("2,5E-01", [None, Some(0.25)]),
            ("1,25.5", [None, None]),
            ("1 250.000,5", [None, None]),
            ("24.12.202", [None, None]),
            ("1 2", [None, None]),
        ];
        cases.into_iter().for_each(|(written, values)| assert_eq!(readings(written), values, "{written}"));
    }
}
