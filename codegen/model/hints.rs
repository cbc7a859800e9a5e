//! Says why a name cannot be used where it stands.

use super::build::Kind;
use super::builtins;
use super::evaluate::Scope;
use super::written::Declaration;
use crate::error::Error;
use crate::graph::Node;
use crate::spec::syntax::{Form, Syntax};

/// What is being read, which decides the names that are in force.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Constants,
    /// `solver`, and `horizon.steps`.
    Settings,
    Parameters,
    Variables,
    Definitions,
    Rest,
}

impl Reading {
    /// What an expression may use there.
    fn rule(self) -> &'static str {
        match self {
            Self::Constants => "a constant may use only numbers and the constants above it",
            Self::Settings => "a setting or a count of steps may use only numbers and `constants`",
            Self::Parameters => "a default may use only numbers, `constants` and the parameters above it",
            Self::Variables => "`size` and `initial` may use only numbers and `constants`",
            Self::Definitions | Self::Rest => "`let` is read from the top",
        }
    }

    /// The section whose entries may use those above them.
    fn ordered_section(self) -> Option<&'static str> {
        match self {
            Self::Constants => Some("constants"),
            Self::Parameters => Some("parameters"),
            Self::Definitions => Some("let"),
            _ => None,
        }
    }
}

impl Scope {
    pub fn declaration(&self, name: &str) -> Option<&Declaration> {
        self.declarations.iter().find(|own| own.name == name)
    }

    /// The error for a name that has no value.
    pub fn unknown(&self, name: &str) -> Error {
        if self.function(name).is_some() {
            return Error::new(format!("`{name}` is a function")).help(format!("call it, as in `{name}(…)`"));
        }
        if let Some(error) = self.not_yet_defined(name) {
            return error;
        }
        let error = Error::new(format!("unknown name `{name}`"));
        match (name, builtins::usage(name)) {
            ("dt", _) if self.kind == Kind::Horizon => {
                error.help("the horizon's `dt` is not known here; make it a constant, and write `dt: dt` in `horizon`")
            }
            ("t" | "dt" | "k", _) => error.help(self.why_no_horizon(name)),
            ("prev" | "first", _) if self.timeline.is_none() => error.help(self.why_no_horizon(name)),
            (_, Some(usage)) => error.help(format!("it is a function: write `{usage}`")),
            ("i" | "j", _) => error.help(format!("an index needs a loop around it, such as `… for {name} in 0..n`")),
            _ => {
                let values =
                    self.declarations.iter().filter(|own| own.noun != "function" && self.is_defined(&own.name));
                let known = values.map(|own| own.name.as_str()).chain(self.time_names().iter().copied());
                error.suggest(name, known.chain(["pi", "inf", "deg"]))
            }
        }
    }

    /// The error for a name that the spec declares, but that is read later.
    pub fn not_yet_defined(&self, name: &str) -> Option<Error> {
        let Declaration { section, noun, .. } = self.declaration(name).filter(|_| !self.is_defined(name))?;
        if self.reading.ordered_section() != Some(section) {
            return Some(Error::new(format!("the {noun} `{name}` cannot be used here")).help(self.reading.rule()));
        }
        let present = &self.declarations.iter().find(|own| !self.is_defined(&own.name))?.name;
        Some(if present == name {
            Error::new(format!("`{name}` is used in its own definition")).help(self.reading.rule())
        } else {
            Error::new(format!("`{name}` is defined below `{present}`")).help(format!("move it above `{present}`"))
        })
    }

    /// Why `t`, `dt`, `k`, `prev` or `first` has no meaning here.
    fn why_no_horizon(&self, name: &str) -> String {
        let meaning = match name {
            "t" => "the time",
            "dt" => "the length of a step",
            "k" => "the index of a node",
            "prev" => "an input's value one step earlier",
            _ => "a value at the first node",
        };
        let reason = match self.kind {
            Kind::Static => "this spec has none",
            Kind::Switched if name == "t" => "a switched spec has none: add a state with the slope 1 in every mode",
            Kind::Switched => "a switched spec has none",
            Kind::Horizon => self.reading.rule(),
        };
        format!("`{name}` is {meaning} along a `horizon`, but {reason}")
    }

    pub fn needs_horizon(&self, function: &str) -> Error {
        Error::new(format!("`{function}` has no meaning here")).help(self.why_no_horizon(function))
    }

    /// The error for `prev` of something other than an input.
    pub fn no_previous_value(&self, argument: &Syntax) -> Error {
        let error = argument.place.error("`prev` takes the name of an input");
        let is_input = |name: &str| self.previous.contains_key(name);
        match &*argument.form {
            _ if self.timeline.is_none() => self.needs_horizon("prev"),
            _ if self.declarations.iter().all(|own| own.section != "inputs") => error.help("this spec has no `inputs`"),
            Form::Name(name) => match self.declaration(name).filter(|_| self.is_defined(name)) {
                Some(own) if own.section == "states" => {
                    error.help(format!("`{name}` is a state; to remember it, add another state that follows it"))
                }
                Some(own) => error.help(format!("this is the {} `{name}`", own.noun)),
                None if self.require_name(name).is_ok() => error,
                None => self.unknown(name).at(&argument.place),
            },
            Form::Index(base, _) if matches!(&*base.form, Form::Name(name) if is_input(name)) => {
                let (input, whole) = (base.label(), argument.label());
                error.help(format!("write `prev({input}){}`", &whole[input.len()..]))
            }
            _ => error.help("put `prev` around each input in the expression"),
        }
    }

    /// The spec's words for a variable's symbol.
    pub fn describe(&self, symbol: Node) -> String {
        let variables =
            self.declarations.iter().filter(|own| !["constants", "parameters", "let"].contains(&own.section));
        let mut owners =
            variables.filter(|own| self.value_of(&own.name).is_some_and(|own| own.nodes.contains(&symbol)));
        let mut earlier =
            self.previous.iter().filter(|(_, symbols)| symbols.iter().flatten().any(|own| *own == symbol));
        match (owners.next(), earlier.next()) {
            (Some(own), _) => format!("the {} `{}`", own.noun, own.name),
            (_, Some((input, _))) => format!("`prev({input})`"),
            _ if self.timeline.as_ref().is_some_and(|timeline| timeline.clock == Some(symbol)) => {
                "`t`, which is a state where steps differ like these".to_owned()
            }
            _ => "`first` of a variable".to_owned(),
        }
    }
}
