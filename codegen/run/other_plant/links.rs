//! Matches a plant's variables with the controller's.

use super::{Link, OtherPlant, at_defaults, declared_at, laid_out, right_sides};
use crate::error::Result;
use crate::formulate::interface::Field;
use crate::model::{Dynamics, Model, Piece, Role, Variable};

const SOLVING: &str = "a plant solves for `zero` in an `ode`, and for `complements` under `implicit_euler`";

fn solves_for(model: &Model, algebraic: &Variable) -> bool {
    let symbol = algebraic.symbols[0];
    let complements = |piece: &Piece| matches!(piece, Piece::Equilibrium { range, .. } if range.value == symbol);
    match &model.dynamics {
        Dynamics::Implicit { .. } if model.pieces().any(|(_, piece)| complements(piece)) => true,
        Dynamics::Implicit { ode, .. } | Dynamics::Explicit { ode: Some(ode), .. } => {
            ode.algebraic[0].contains(&symbol)
        }
        _ => false,
    }
}

/// The section that declares variables of a role, and what one of them is called.
fn section_of(role: Role) -> (&'static str, &'static str) {
    match role {
        Role::State => ("states", "state"),
        Role::Input => ("inputs", "input"),
        Role::Algebraic => ("algebraic", "algebraic variable"),
        _ => ("variables", "variable"),
    }
}

impl OtherPlant {
    /// The plant must have each state of the controller, and each input that moves one.
    pub(super) fn require_counterparts(&self, controller: &Model) -> Result<()> {
        let moving = controller.graph.variables_in(&right_sides(controller));
        let is_needed = |variable: &&Variable| match variable.role {
            Role::State => true,
            Role::Input => variable.symbols.iter().any(|symbol| moving.contains(symbol)),
            _ => false,
        };
        for wanted in controller.states.iter().chain(&controller.inputs).filter(is_needed) {
            let names = |model: &Model| -> Vec<String> {
                laid_out(model).filter(|(own, _)| own.role == wanted.role).map(|(own, _)| own.name.clone()).collect()
            };
            let (own, theirs) = (names(&self.model), names(controller));
            if !own.contains(&wanted.name) {
                let (section, noun) = section_of(wanted.role);
                let place = self.model.written.entry(section).map_or(&self.model.written.place, |entry| &entry.place);
                let error = place.error(format!("the plant has no {noun} `{}`, which the controller has", wanted.name));
                return Err(
                    error.help(format!("{section} are matched by name; the controller's are: {}", theirs.join(", ")))
                );
            }
        }
        Ok(())
    }

    pub(super) fn link(&mut self, controller: &Model) -> Result<()> {
        let model = &self.model;
        for (variable, own) in laid_out(model).filter(|(variable, _)| variable.is_visible()) {
            let (name, role, noun) = (&variable.name, variable.role, section_of(variable.role).1);
            let place = || declared_at(model, name);
            if role == Role::Algebraic && solves_for(model, variable) {
                // The controller's value is only where Newton's method starts.
                let alike = |(other, _): &(&Variable, _)| {
                    (&other.name, other.role, other.shape) == (name, role, variable.shape)
                };
                let theirs = laid_out(controller).find(alike);
                self.links.extend(theirs.map(|(_, theirs)| Link { own, controller: theirs.start, role }));
                continue;
            }
            let Some((other, theirs)) =
                laid_out(controller).find(|(other, _)| other.name == *name && other.role == role)
            else {
                let error =
                    place().error(format!("the controller has no {noun} `{name}`, so nothing gives it a value"));
                match role {
                    Role::State if variable.initial.is_some() => {
                        self.further_states.push(Field::new(name, variable.shape, own.start, None));
                        continue;
                    }
                    Role::State => return Err(error.help("give it an `initial`")),
                    Role::Algebraic => return Err(error.help(SOLVING)),
                    _ => return Err(error.help("make it a parameter, which `--params` can set at each tick")),
                }
            };
            if theirs.len() != own.len() {
                let (own, theirs) = (own.len(), theirs.len());
                let message =
                    format!("the {noun} `{name}` has the size {own} in the plant, but {theirs} in the controller");
                return Err(place().error(message));
            }
            if role == Role::Algebraic {
                let warning = place().error(format!("the plant takes `{name}` from the controller's plan"));
                self.warnings.push(warning.help(SOLVING));
            }
            if let (Role::State, Some(start), Some(measured)) = (role, &variable.initial, &other.initial)
                && at_defaults(model, start) != at_defaults(controller, measured)
            {
                let warning = place().error(format!("`{name}` starts at the controller's `initial`, not at this one"));
                self.warnings
                    .push(warning.help("leave it out here, and set `initial` in the first line of `--params`"));
            }
            self.links.push(Link { own, controller: theirs.start, role });
        }
        Ok(())
    }
}
