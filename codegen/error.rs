//! Errors that name a cause and a place.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::fmt;
use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A longer list of choices would bury the message. The settings of `solver` just fit.
const MOST_CHOICES: usize = 72;

/// Of names that are equally near, as `vx`, `vy` and `vz` are to `vw`.
const MOST_GUESSES: usize = 3;

/// Lines longer than this are not worth showing.
const LONGEST_LINE: usize = 400;

/// A text that errors can point into.
pub(crate) type Source = Arc<NamedText>;

#[derive(Debug)]
pub(crate) struct NamedText {
    pub name: String,
    pub text: String,
}

pub(crate) fn source(name: &str, text: String) -> Source {
    Arc::new(NamedText { name: name.to_owned(), text })
}

/// Where something was written.
#[derive(Clone, Debug, Default)]
pub(crate) enum Place {
    #[default]
    Nowhere,
    Text(Source, Range<usize>),
    /// A call of the DSL.
    Caller(&'static Location<'static>),
}

impl Place {
    #[track_caller]
    pub fn caller() -> Self {
        Self::Caller(Location::caller())
    }

    /// The line with this index, counted from 0.
    pub fn line(source: &Source, index: usize) -> Self {
        let mut lines = source.text.split_inclusive('\n');
        let start: usize = lines.by_ref().take(index).map(str::len).sum();
        Self::Text(source.clone(), start..start + lines.next().map_or(0, |line| line.trim_end().len()))
    }

    /// From the start of this place to the end of another.
    pub fn to(&self, end: &Self) -> Self {
        match (self, end) {
            (Self::Text(source, a), Self::Text(_, b)) => Self::Text(source.clone(), a.start..b.end.max(a.end)),
            _ => self.clone(),
        }
    }

    /// The start of this place, up to the end of a part of it. A call has no parts.
    pub fn to_end_of(&self, part: &Self) -> Self {
        match (self, part) {
            (Self::Text(source, whole), Self::Text(_, part)) => {
                Self::Text(source.clone(), whole.start..part.end.max(whole.start))
            }
            _ => self.clone(),
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self)
    }
}

/// Bad input, or a failure to write or build. It prints the cause, the place and often a suggestion.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    message: String,
    help: Option<String>,
    place: Place,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), help: None, place: Place::Nowhere }))
    }

    /// `action` reads like "read the spec".
    pub(crate) fn io(action: &str, path: &std::path::Path, cause: impl fmt::Display) -> Self {
        Self::new(format!("cannot {action} `{}`: {cause}", path.display()))
    }

    /// Sets the place, unless a more exact one is known.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        if matches!(self.0.place, Place::Nowhere) {
            self.0.place = place.clone();
        }
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds another way out to the help.
    pub(crate) fn or_else(mut self, advice: &str) -> Self {
        self.0.help = Some(self.0.help.take().map_or_else(|| advice.to_owned(), |help| format!("{help}; or {advice}")));
        self
    }

    /// Suggests the closest of `known` to a name that is not among them.
    pub(crate) fn suggest<'a>(self, written: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<&str> = known.into_iter().collect();
        let written: String = written.to_lowercase().chars().take(64).collect();
        let distances: Vec<_> = known.iter().map(|name| slip(&written, &name.to_lowercase())).collect();
        let least = distances.iter().flatten().min().copied();
        let nearest = known.iter().zip(distances).filter(|(_, distance)| least.is_some() && *distance == least);
        let nearest: Vec<String> = nearest.map(|(name, _)| format!("`{name}`")).take(MOST_GUESSES).collect();
        match known.len() {
            _ if !nearest.is_empty() => self.help(format!("did you mean {}?", nearest.join(" or "))),
            1..=MOST_CHOICES => self.help(format!("the choices are: {}", known.join(", "))),
            _ => self,
        }
    }

    /// The cause alone, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

/// How many slips of the hand make `written` of `name`, if they leave most of it.
fn slip(written: &str, name: &str) -> Option<usize> {
    let (distance, [own, other]) =
        (strsim::osa_distance(written, name), [written, name].map(|text| text.chars().count()));
    let same_start = written.chars().zip(name.chars()).take_while(|(a, b)| a == b).count();
    let is_numbered = [written, name].iter().any(|text| text.ends_with(|c: char| c.is_numeric() || c == '_'));
    // The first half is enough where the length is right, or only a number is missing: `p` is `p1`, but not `pi`.
    let keeps_half = 2 * same_start >= own.max(other) && (own == other || is_numbered);
    (distance <= own.div_ceil(3) && (2 * distance < own.max(other) || keeps_half)).then_some(distance)
}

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

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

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
