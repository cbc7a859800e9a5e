//! The BOUNDS section.

use super::Qps;
use super::fields::{self, number};
use crate::error::{Error, Result};
use crate::input::warnings::Warnings;

#[derive(Default)]
pub struct Bounds {
    /// For each column, whether the file has given its lower and its upper bound.
    are_given: Vec<[bool; 2]>,
    /// The columns whose lower bound a negative upper one has lifted, each with that line.
    lifted: Vec<(usize, usize)>,
}

pub fn no_integers() -> Error {
    Error::new("this marks integer variables, and solvesmith reads only continuous problems from QPS files")
        .help("remove the integer markers to solve the relaxation")
}

/// Whether a bound of this kind needs a value.
pub fn has_value(kind: &str) -> Result<bool> {
    match kind {
        "LO" | "UP" | "FX" => Ok(true),
        "FR" | "MI" | "PL" => Ok(false),
        "BV" | "LI" | "UI" | "SI" => Err(no_integers()),
        "SC" => Err(Error::new("a semi-continuous variable needs an integer choice, which solvesmith cannot make")),
        _ => Err(Error::new(format!("a bound's kind is LO, UP, FX, FR, MI or PL, but this is `{kind}`"))),
    }
}

impl Bounds {
    pub fn set(
        &mut self,
        qps: &mut Qps,
        (kind, column, written): (&str, usize, Option<&str>),
        index: usize,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let value = || Ok(fields::bound(number(written.ok_or_else(|| Error::new("this bound has no value"))?)?));
        let new = match kind {
            "LO" => [Some(value()?), None],
            "UP" => [None, Some(value()?)],
            "FX" => [Some(value()?); 2],
            "FR" => [Some(f64::NEG_INFINITY), Some(f64::INFINITY)],
            "MI" => [Some(f64::NEG_INFINITY), None],
            _ => [None, Some(f64::INFINITY)],
        };
        // Some writers fill the field with 0 or with their infinity.
        if !has_value(kind)? && written.is_some() && value().is_ok_and(|value: f64| value.is_normal()) {
            let message = format!("a bound of the kind {kind} is infinite, so its value is ignored");
            warnings.add(index, message, "a finite bound has the kind LO, UP or FX");
        }
        self.are_given.resize(qps.lower.len(), [false; 2]);
        let are_given = &mut self.are_given[column];
        // By convention a negative upper bound also lifts the default lower one.
        if kind == "UP" && new[1] < Some(0.0) && !are_given[0] {
            qps.lower[column] = f64::NEG_INFINITY;
            self.lifted.push((column, index));
        }
        for (side, old) in [&mut qps.lower[column], &mut qps.upper[column]].into_iter().enumerate() {
            let Some(new) = new[side] else { continue };
            if std::mem::replace(&mut are_given[side], true) && old.is_finite() && *old != new {
                let (which, name) = (["lower", "upper"][side], &qps.column_names[column]);
                let message =
                    format!("the {which} bound of `{name}` is repeated, and {new} replaces the earlier {old}");
                warnings.add(index, message, "give each bound once");
            }
            *old = new;
        }
        Ok(())
    }

    pub fn finish(self, names: &[String], warnings: &mut Warnings) {
        if let Some(&(column, index)) = self.lifted.iter().find(|(column, _)| !self.are_given[*column][0]) {
            let name = &names[column];
            let message = format!("the upper bound of `{name}` is negative, so its lower bound is -inf and not 0");
            warnings.add(index, message, "solvers differ on this, so give the lower bound with MI or LO");
        }
    }
}
