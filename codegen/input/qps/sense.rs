//! Whether a file asks for a minimum or a maximum.

use crate::error::{Error, Result};
use crate::input::warnings::Warnings;

#[derive(Default)]
pub struct Sense {
    /// The line of an OBJSENSE section.
    section: Option<usize>,
    /// Whether that section asks for a maximum.
    stated: Option<bool>,
    /// The line of a comment that speaks of a maximum, and whether it is PuLP's mark.
    hint: Option<(usize, bool)>,
}

impl Sense {
    pub fn begin(&mut self, index: usize) {
        self.section = Some(index);
    }

    pub fn state(&mut self, word: &str, index: usize, warnings: &mut Warnings) -> Result<()> {
        let maximize = match word.to_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" | "MAXIMUM" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" | "MINIMUM" => false,
            _ => return Err(Error::new(format!("the sense `{word}` is neither MIN nor MAX"))),
        };
        if self.stated.replace(maximize) == Some(!maximize) {
            warnings.add(index, "this sense of the objective replaces its opposite above", "keep one OBJSENSE");
        }
        Ok(())
    }

    pub fn comment(&mut self, line: &str, index: usize) {
        let text = line.to_lowercase().replace(char::is_whitespace, "");
        if text == "*sense:maximize" {
            self.hint = Some((index, true));
        } else if text.contains("maximi") || text.contains("max") && (text.contains("sense") || text.contains("obj")) {
            self.hint.get_or_insert((index, false));
        }
    }

    pub fn is_maximum(&self, warnings: &mut Warnings) -> bool {
        let (index, message, maximize) = match (self.stated, self.hint, self.section) {
            (Some(false), Some((index, true)), _) => (index, "OBJSENSE overrules this mark of a maximization", false),
            (Some(maximize), ..) => return maximize,
            (None, Some((index, true)), _) => {
                (index, "the objective is maximized, as this comment of PuLP's says", true)
            }
            (None, Some((index, false)), _) => {
                (index, "this comment speaks of maximizing, but without an OBJSENSE the objective is minimized", false)
            }
            (None, None, Some(index)) => (index, "this OBJSENSE names no sense, so the objective is minimized", false),
            (None, None, None) => return false,
        };
        warnings.add(index, message, "state the sense with a line `OBJSENSE MAX` or `OBJSENSE MIN` above ROWS");
        maximize
    }
}
