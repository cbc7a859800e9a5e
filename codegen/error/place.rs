//! Places in a text, or in the Rust that calls the DSL.

use super::Error;
use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;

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
