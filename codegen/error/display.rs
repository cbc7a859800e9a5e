//! An error as text, with the lines that it points into.

use super::place::NamedText;
use super::{Details, Error, Place};
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::fmt;
use std::ops::Range;

/// Lines longer than this are not worth showing.
const LONGEST_LINE: usize = 400;

/// Shows control characters instead of sending them to a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && !matches!(c, '\n' | '\t' | '\r') { '?' } else { c }).collect()
}

/// The lines around the one with this index, in which the bytes of the `span` are underlined.
fn excerpt(text: &str, row: usize, span: Range<usize>) -> Option<String> {
    let first = row.saturating_sub(1);
    let lines: Vec<&str> = text.split('\n').skip(first).take(row + 2 - first).collect();
    lines.iter().all(|line| line.len() <= LONGEST_LINE).then_some(())?;
    let before = if row > first { lines[0].len() + 1 } else { 0 };
    let line = lines[row - first];
    let end = span.end.clamp(span.start, line.len());
    line.is_char_boundary(end).then_some(())?;
    let shown = lines.join("\n");
    let snippet = Snippet::source(shown.strip_suffix('\n').filter(|rest| before + end <= rest.len()).unwrap_or(&shown))
        .line_start(first + 1)
        .fold(false)
        .annotation(AnnotationKind::Primary.span(before + span.start..before + end));
    // A tab takes four columns.
    let renderer = Renderer::plain().term_width(4 * LONGEST_LINE);
    Some(renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, help, place } = &*self.0;
        let mut parts = match place {
            Place::Nowhere => vec![message.clone()],
            Place::Caller(location) => vec![format!("{location}: {message}")],
            Place::Text(source, span) => {
                let NamedText { name, text } = &**source;
                let start = (0..=span.start.min(text.len())).rfind(|&i| text.is_char_boundary(i)).unwrap_or(0);
                let (line, row) = (text[..start].rfind('\n').map_or(0, |i| i + 1), text[..start].matches('\n').count());
                let heading = format!("{name}:{}:{}: {message}", row + 1, text[line..start].chars().count() + 1);
                [heading].into_iter().chain(excerpt(text, row, start - line..span.end.saturating_sub(line))).collect()
            }
        };
        parts.extend(help.iter().map(|help| format!("  help: {help}")));
        f.write_str(&printable(parts.join("\n").trim()))
    }
}

/// The same as `Display`, so that `unwrap` and `?` in `main` stay readable.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::source;

    #[test]
    fn any_span_of_any_text_can_be_shown() {
        for text in ["", "\n", "a", "a\n\n", "\tθ = 1\r\n\u{202e}漢\n\x1b[0m\n"] {
            for (start, end) in (0..text.len() + 2).flat_map(|start| (0..text.len() + 2).map(move |end| (start, end))) {
                let shown = Place::Text(source("it", text.to_owned()), start..end).error("cause").to_string();
                assert!(shown.starts_with("it:") && shown.contains(": cause") && !shown.contains('\x1b'), "{shown}");
            }
        }
    }

    #[test]
    fn a_place_is_underlined_between_its_neighbours() {
        let place = Place::Text(source("it", "one\ntwo\nθ three\nfour\nfive\n".to_owned()), 11..16);
        let expected = "it:3:3: cause\n  |\n2 | two\n3 | θ three\n  |   ^^^^^\n4 | four\n  |\n  help: advice";
        assert_eq!(place.error("cause").help("advice").to_string(), expected);
    }
}
