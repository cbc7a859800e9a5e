//! What a reader has taken one way, though the file's author may have meant another.

use crate::error::{Error, Place, Source};

/// The first of each kind with the index of its line, so that a fault in every line is one message.
#[derive(Default)]
pub struct Warnings(Vec<(usize, String, &'static str)>);

impl Warnings {
    /// Those with the same `help` are of one kind.
    pub fn add(&mut self, line: usize, message: impl Into<String>, help: &'static str) {
        if self.0.iter().all(|(.., known)| *known != help) {
            self.0.push((line, message.into(), help));
        }
    }

    pub fn place(mut self, source: &Source) -> Vec<Error> {
        self.0.sort_by_key(|(line, ..)| *line);
        self.0.into_iter().map(|(line, message, help)| Place::line(source, line).error(message).help(help)).collect()
    }
}
