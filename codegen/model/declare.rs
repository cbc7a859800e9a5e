//! Variables and `let`.

use super::build::{Builder, Kind};
use super::tensor::{Shape, Tensor};
use super::{Parameter, Role, Source, Variable};
use crate::error::Result;
use crate::graph::{Graph, Node, ZERO, class};
use crate::limits;
use crate::spec::document::{Content, Entry, Item};

impl Variable {
    /// A new variable without bounds, which starts at zero.
    pub fn unbounded(graph: &Graph, name: &str, role: Role, shape: Shape) -> Self {
        let (size, is_state) = (shape.size(), matches!(role, Role::State | Role::Shared | Role::Carried));
        let symbols = |suffix: &str| {
            let symbols = graph.symbols(if is_state { class::STATE } else { class::INPUT }, size);
            graph.name_all(&symbols, &format!("{name}{suffix}"));
            symbols
        };
        Self {
            name: name.to_owned(),
            role,
            shape,
            symbols: symbols(""),
            arrival: if is_state || role == Role::Previous { symbols("_next") } else { Vec::new() },
            lower: vec![graph.constant(f64::NEG_INFINITY); size],
            upper: vec![graph.constant(f64::INFINITY); size],
            guess: vec![ZERO; size],
            initial: None,
        }
    }
}

impl<'a> Builder<'a> {
    pub fn section(&self, key: &str) -> Result<&'a [Entry]> {
        self.root.get(key).map_or(Ok(&[]), Item::entries)
    }

    /// The declarations of a section, which may be a plain list of names.
    pub fn declarations(&self, key: &str) -> Result<Vec<Entry>> {
        let Some(section) = self.root.get(key).filter(|section| !section.is_map()) else {
            return Ok(self.section(key)?.to_vec());
        };
        let declare = |name: &Item| {
            let value = Item::new(Content::Empty, &name.place);
            Ok(Entry { key: name.text()?.to_owned(), place: name.place.clone(), value })
        };
        section.items().iter().map(declare).collect()
    }

    pub fn read_variables(&mut self) -> Result<()> {
        let sections = [
            ("variables", if self.kind == Kind::Static { Role::Static } else { Role::Shared }),
            ("states", Role::State),
            ("inputs", Role::Input),
            ("algebraic", Role::Algebraic),
        ];
        for (key, role) in sections {
            let entries = self.declarations(key)?;
            if let (Some(section), true, Role::Static | Role::State) = (self.root.get(key), entries.is_empty(), role) {
                return Err(section.place.error(format!("`{key}` is empty")));
            }
            for entry in entries {
                let variable = self.declare(&entry, role)?;
                if variable.arrival.is_empty() { &mut self.inputs } else { &mut self.states }.push(variable);
            }
        }
        self.states.sort_by_key(|state| state.role == Role::Shared);
        let shared = self.states.iter().filter(|state| state.role == Role::Shared);
        self.carried.extend(shared.flat_map(|variable| &variable.symbols));
        if self.kind == Kind::Switched && self.scope.is_defined("durations") {
            return Err(self.root.place.error("a switched spec keeps the name `durations` for its solution"));
        }
        Ok(())
    }

    fn declare(&mut self, entry: &Entry, role: Role) -> Result<Variable> {
        let own: &[&str] = match role {
            Role::State => &["initial", "soft"],
            Role::Input => &["initial"],
            Role::Algebraic => &["complements", "zero"],
            _ => &[],
        };
        let fields = entry.value.fields(&[&["size", "min", "max", "guess"], own].concat())?;
        let size = fields.get("size").map(|size| self.scope.count(size, 1, limits::SIZE)).transpose()?;
        let mut variable =
            Variable::unbounded(&self.scope.graph, &entry.key, role, size.map_or(Shape::Scalar, Shape::Vector));
        let size = variable.shape.size();
        if let Some(item) = fields.get("initial") {
            let nodes = self.scope.filled(item, size)?;
            let Some(default) = nodes.iter().map(|&node| self.scope.graph.value(node)).collect() else {
                let cause = match self.scope.graph.variables_in(&nodes).first() {
                    Some(&symbol) => self.scope.describe(symbol),
                    None => "a parameter or the time".to_owned(),
                };
                let message = format!("`initial` is the default of a run-time value, so it cannot follow {cause}");
                let help = format!("give a number here, and set `initial.{}` at run time", entry.key);
                return Err(item.place.error(message).help(help));
            };
            let symbols = self.initial_parameter(&variable, default);
            if role == Role::State {
                variable.guess = symbols.clone();
            }
            variable.initial = Some(symbols);
        }
        // What cannot be read yet may use a name further down.
        if self.read_limits_and_guess(&mut variable, entry).is_err() {
            self.deferred.push(entry.clone());
        }
        self.scope.define(&entry.key, &entry.place, Tensor::vector(variable.symbols.clone()))?;
        if let (Some(timeline), Role::Shared) = (&mut self.scope.timeline, role) {
            timeline.shared.extend(&variable.symbols);
        }
        if role == Role::Input {
            self.scope.previous.insert(entry.key.clone(), None);
        }
        Ok(variable)
    }

    fn read_limits_and_guess(&mut self, variable: &mut Variable, entry: &Entry) -> Result<()> {
        let size = variable.shape.size();
        for (key, nodes) in [("min", &mut variable.lower), ("max", &mut variable.upper), ("guess", &mut variable.guess)]
        {
            let Some(item) = entry.value.get(key) else { continue };
            *nodes = match key {
                "guess" if variable.role == Role::Shared => self.scope.given(item, size)?,
                "guess" => self.scope.guess(item, size, variable.role)?,
                _ => {
                    let bound = self.scope.filled_by_node(item, size, variable.role)?;
                    let relation = if key == "min" { ">=" } else { "<=" };
                    let help = || format!("write it under `subject_to`, as `{} {relation} …`", entry.key);
                    self.scope.require_given(&bound, &item.place).map_err(|error| error.help(help()))?;
                    self.scope.at_node(&bound)
                }
            };
            if variable.role == Role::Shared {
                self.scope.require_uniform(nodes, &item.place)?;
            }
        }
        let value = |node: &Node, unknown: f64| self.scope.graph.value(*node).unwrap_or(unknown);
        for (lower, upper) in variable.lower.iter().zip(&variable.upper) {
            let (lower, upper) = (value(lower, f64::NEG_INFINITY), value(upper, f64::INFINITY));
            if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
                let message = format!("no value of `{}` lies between min {lower} and max {upper}", entry.key);
                return Err(entry.value.place.error(message));
            }
        }
        Ok(())
    }

    /// Reads the declarations that had to wait for `let`.
    pub fn read_deferred(&mut self) -> Result<()> {
        for entry in std::mem::take(&mut self.deferred) {
            let is_own = |variable: &Variable| variable.name == entry.key;
            let Some(mut variable) = self.states.iter().chain(&self.inputs).find(|own| is_own(own)).cloned() else {
                continue;
            };
            self.read_limits_and_guess(&mut variable, &entry)?;
            let places = self.states.iter_mut().chain(&mut self.inputs).filter(|own| is_own(own));
            places.for_each(|own| *own = variable.clone());
        }
        Ok(())
    }

    fn initial_parameter(&mut self, variable: &Variable, default: Vec<f64>) -> Vec<Node> {
        let symbols = self.scope.graph.symbols(class::PARAMETER, default.len());
        self.scope.graph.name_all(&symbols, &format!("initial_{}", variable.name));
        let (name, shape) = (variable.name.clone(), variable.shape);
        self.parameters.push(Parameter {
            name,
            source: Source::Initial,
            shape,
            default,
            symbols: symbols.clone(),
            arrival: None,
        });
        symbols
    }

    /// Adds a state that holds `input`'s last value, starting from `initial`.
    pub fn carry(&mut self, input: &Variable, symbols: Option<Vec<Node>>, initial: Vec<Node>) -> Variable {
        let name = format!("prev_{}", input.name);
        let mut state = Variable::unbounded(&self.scope.graph, &name, Role::Previous, input.shape);
        state.symbols = symbols.unwrap_or(state.symbols);
        self.scope.graph.name_all(&state.symbols, &name);
        (state.guess, state.initial) = (input.guess.clone(), Some(initial));
        self.carried.extend(&input.symbols);
        self.states.push(state.clone());
        state
    }

    /// Adds a state for each input whose `prev` has come into use.
    pub fn carry_previous_inputs(&mut self) -> Result<()> {
        for input in self.inputs.clone().into_iter().filter(|input| input.role == Role::Input) {
            let Some(symbols) = self.scope.previous[&input.name].clone() else { continue };
            if !self.carried.contains(&input.symbols[0]) {
                let initial =
                    input.initial.clone().unwrap_or_else(|| self.initial_parameter(&input, vec![0.0; symbols.len()]));
                self.carry(&input, Some(symbols), initial);
            }
        }
        self.scope.graph.check()
    }

    pub fn read_definitions(&mut self) -> Result<()> {
        let entries = self.section("let")?;
        for (index, entry) in entries.iter().enumerate() {
            if entry.key.contains('(') {
                self.scope.define_function(entry, &entries[index + 1..])?;
                continue;
            }
            let value = self.scope.item(&entry.value)?;
            self.scope.graph.name_all(&value.nodes, &entry.key);
            self.scope.define(&entry.key, &entry.place, value)?;
        }
        Ok(())
    }
}
