//! Finds where warm solves, which look like a closed loop, do not carry an input on as one does.

use super::params::Overrides;
use crate::error::Error;
use crate::formulate::interface::Interface;
use crate::model::Model;

/// A warning for each `prev(u)` that a line after the first leaves at its default.
pub fn left_at_default(model: &Model, interface: &Interface, lines: &[Overrides]) -> Vec<Error> {
    let of_input = |name: &String| {
        let (place, field) = (model.previous_uses.get(name)?, interface.initial.iter().find(|own| own.name == *name)?);
        let leaves_it = |line: &Overrides| line.iter().all(|(set, _)| *set != field.offset);
        let number = 2 + lines.iter().skip(1).position(leaves_it)?;
        let message =
            format!("solve {number} has `prev({name})` at its default, and not at the input of the solve before");
        let help =
            format!("give {{\"initial\": {{\"{name}\": …}}}} in each line, or use `simulate`, which carries it on");
        Some(place.error(message).help(help))
    };
    model.previous_uses.keys().filter_map(of_input).collect()
}
