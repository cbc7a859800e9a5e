//! Errors that name a cause and a place.

mod display;
mod place;
mod suggest;

pub(crate) use display::printable;
pub(crate) use place::{Place, Source, source};
use std::fmt;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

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

    /// The cause alone, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl std::error::Error for Error {}
