//! Reads a spec's sections in order, into a model.

use super::evaluate::Scope;
use super::hints::Reading;
use super::{
    Constraint, Cost, Dynamics, Kinks, Model, Navigation, Options, Parameter, Role, Source, Variable, flatten,
    vanished, written,
};
use crate::error::{Place, Result};
use crate::graph::{Graph, Node, NodeMap, ONE, ZERO};
use crate::limits;
use crate::spec::document::{Entry, Item};
use crate::spec::{Spec, name};
use std::collections::HashSet;
use std::path::{Path, PathBuf};

pub const SECTIONS: [&str; 18] = [
    "name",
    "constants",
    "parameters",
    "variables",
    "states",
    "inputs",
    "algebraic",
    "let",
    "horizon",
    "dynamics",
    "switching",
    "minimize",
    "maximize",
    "subject_to",
    "position",
    "obstacles",
    "navigation",
    "solver",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Static,
    Horizon,
    Switched,
}

/// A model while it is being read.
pub struct Builder<'a> {
    pub root: &'a Item,
    pub folder: &'a Path,
    pub kind: Kind,
    pub scope: Scope,
    pub steps: usize,
    /// Whether a step is evaluated at its last node.
    pub implicit: bool,
    pub parameters: Vec<Parameter>,
    pub states: Vec<Variable>,
    pub inputs: Vec<Variable>,
    /// The declarations whose bounds or guess are still to be read.
    pub deferred: Vec<Entry>,
    /// The next values of the states that follow the spec's own.
    pub carried: Vec<Node>,
    /// The `integral` part of the cost, over one step.
    pub integral: Node,
    pub integrand: Node,
    pub constraints: Vec<Constraint>,
    pub constraint_names: HashSet<String>,
    pub projections: Vec<String>,
    pub files: Vec<PathBuf>,
}

pub fn build(spec: &Spec, graph: Graph, kinks: Kinks) -> Result<Model> {
    let (mut builder, (name, options)) = Builder::declare_all(spec, graph)?;
    let (mut dynamics, dt) = builder.read_dynamics()?;
    if options.soft_equalities
        && !options.extended
        && let Some((defects, rows)) = dynamics.loosen(&builder.scope.graph, &builder.root.place)
    {
        builder.inputs.push(defects);
        builder.constraints.push(rows);
    }
    let mut cost = builder.read_cost()?;
    builder.read_constraints()?;
    let position = builder.read_obstacles(options.between_nodes)?;
    builder.read_equilibria()?;
    builder.read_soft_bounds()?;
    builder.guess_straight_lines()?;
    let navigation = builder.read_navigation(position.as_deref())?;
    if builder.kind == Kind::Horizon && kinks == Kinks::AsSlacks {
        [false, true].into_iter().for_each(|is_terminal| builder.replace_kinks(&mut cost, is_terminal));
    }
    if !options.plain {
        builder.open_repeated_bounds();
    }
    let mut model = builder.finish(name, options, (dynamics, dt), cost, (position, navigation))?;
    model.warnings.extend(vanished::warnings(spec, &model));
    Ok(model)
}

fn kind(root: &Item) -> Result<Kind> {
    let (kind, description, foreign, required): (_, _, &[&str], &[&str]) = if root.get("switching").is_some() {
        let foreign = &["variables", "horizon", "dynamics", "inputs", "algebraic", "navigation"];
        (Kind::Switched, "a switched spec", foreign, &["states"])
    } else if ["horizon", "states", "dynamics"].iter().any(|key| root.get(key).is_some()) {
        (Kind::Horizon, "a spec with a horizon", &[], &["horizon", "states", "dynamics"])
    } else {
        (Kind::Static, "a static spec", &["inputs", "algebraic", "navigation"], &["variables"])
    };
    let forms = "a spec has `variables`; or `horizon`, `states`, `inputs` and `dynamics`; or `states` and `switching`";
    if let Some(entry) = foreign.iter().find_map(|key| root.entry(key)) {
        return Err(entry.place.error(format!("{description} cannot have `{}`", entry.key)).help(forms));
    }
    if let Some(key) = required.iter().find(|key| root.get(key).is_none()) {
        return Err(root.place.error(format!("{description} needs `{key}`")).help(forms));
    }
    Ok(kind)
}

/// The name becomes a folder, a crate, C symbols and a Python package, so it is kept plain.
pub fn crate_name(root: &Item) -> Result<String> {
    let item = root.require("name")?;
    let name = item.text()?;
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    if !plain || !name.starts_with(|c: char| c.is_ascii_alphabetic()) || name.len() > name::LONGEST {
        let error = item.place.error(format!("`{}` cannot name a crate", name.escape_debug()));
        return Err(error.help("use up to 64 ASCII letters, digits, `_` and `-`, starting with a letter"));
    }
    if name::is_reserved(name) {
        return Err(item
            .place
            .error(format!("Rust keeps the name `{name}` for itself"))
            .help(format!("try `{name}_solver`")));
    }
    Ok(name.to_owned())
}

impl<'a> Builder<'a> {
    /// Reads all that gives a name. Beside the builder are the crate's name and the settings.
    pub fn declare_all(spec: &'a Spec, graph: Graph) -> Result<(Self, (String, Options))> {
        let root = spec.root.fields(&SECTIONS)?;
        let mut builder = Self {
            root,
            folder: spec.folder(),
            kind: kind(root)?,
            scope: Scope::new(graph),
            steps: 1,
            implicit: false,
            parameters: Vec::new(),
            states: Vec::new(),
            inputs: Vec::new(),
            deferred: Vec::new(),
            carried: Vec::new(),
            integral: ZERO,
            integrand: ZERO,
            constraints: Vec::new(),
            constraint_names: HashSet::new(),
            projections: Vec::new(),
            files: Vec::new(),
        };
        let name = crate_name(root)?;
        (builder.scope.declarations, builder.scope.kind) = (written::declarations(root), builder.kind);
        builder.read_constants()?;
        builder.scope.reading = Reading::Settings;
        let options = Options::read(&mut builder.scope, root.get("solver"))?;
        builder.scope.epsilon = options.epsilon();
        builder.read_step_count()?;
        builder.scope.reading = Reading::Parameters;
        builder.read_parameters()?;
        builder.begin_timeline()?;
        builder.scope.reading = Reading::Variables;
        builder.read_variables()?;
        // A real-time step is prepared before the start is measured, so there only the state can stand for it.
        if let Some(timeline) = builder.scope.timeline.as_mut().filter(|_| !options.real_time) {
            let starts =
                builder.states.iter().flat_map(|state| state.symbols.iter().zip(state.initial.iter().flatten()));
            timeline.starts.extend(starts);
        }
        builder.scope.reading = Reading::Definitions;
        builder.read_definitions()?;
        builder.scope.reading = Reading::Rest;
        builder.read_deferred()?;
        Ok((builder, (name, options)))
    }

    /// What becomes of the symbols of a step's first node at its last. At the end, previous inputs move on too.
    pub fn moves(&self, is_end: bool) -> NodeMap<Node> {
        let (graph, mut moves) = (&self.scope.graph, NodeMap::default());
        let carried = self.scope.timeline.iter().flat_map(|timeline| &timeline.carried).map(|(state, _)| state);
        for state in self.states.iter().filter(|state| is_end || state.role != Role::Previous).chain(carried) {
            moves.extend(state.symbols.iter().copied().zip(state.arrival.iter().copied()));
        }
        for parameter in &self.parameters {
            moves.extend(parameter.symbols.iter().copied().zip(parameter.arrival.iter().flatten().copied()));
        }
        let Some(timeline) = &self.scope.timeline else { return moves };
        moves.extend(timeline.firsts.values().map(|&[value, kept]| (value, kept)));
        if let Some(length) = timeline.own_length(graph) {
            let mut in_last_step = moves.clone();
            in_last_step.insert(timeline.index[0], graph.sub(timeline.index[1], ONE));
            moves.insert(length, if is_end { graph.substitute_with(&[length], &in_last_step)[0] } else { length });
        }
        moves
    }

    /// `nodes` at a step's last node.
    pub fn at_arrival(&self, nodes: &[Node], is_end: bool) -> Vec<Node> {
        let moves = self.moves(is_end);
        if moves.is_empty() {
            nodes.to_vec()
        } else {
            self.scope.graph.substitute_with(&self.scope.at_node(nodes), &moves)
        }
    }

    /// `nodes` where a step is evaluated.
    pub fn at_step(&self, nodes: &[Node]) -> Vec<Node> {
        if self.implicit { self.at_arrival(nodes, false) } else { self.scope.at_node(nodes) }
    }

    /// `nodes` at the end of the horizon, where there are no inputs.
    pub fn at_end(&mut self, nodes: &[Node], place: &Place) -> Result<Vec<Node>> {
        self.carry_previous_inputs()?;
        let nodes = self.at_arrival(nodes, true);
        let used = self.scope.graph.variables_in(&nodes);
        match self.inputs.iter().find(|input| input.symbols.iter().any(|s| used.binary_search(s).is_ok())) {
            Some(input) if input.role == Role::Algebraic => {
                let error = place.error(format!("there is no `{}` at the end of the horizon", input.name));
                Err(error.help("an algebraic variable has a value for each step, as an input has"))
            }
            Some(input) => {
                let error = place.error(format!("there is no input `{}` at the end of the horizon", input.name));
                Err(error.help(format!("`prev({})` is its last value", input.name)))
            }
            None => Ok(nodes),
        }
    }

    /// The parts with these `keys` of a section. If it is not split, all of it is the `stage` part.
    pub fn parts<const N: usize>(&self, section: &'a Item, keys: [&str; N]) -> Result<[Option<&'a Item>; N]> {
        if !section.is_map() || section.get("holds").is_some() {
            return Ok(keys.map(|key| (key == "stage").then_some(section)));
        }
        if self.kind == Kind::Static {
            return Err(section.place.error("a static spec has no `stage` and `terminal` parts"));
        }
        section.fields(&keys)?;
        Ok(keys.map(|key| section.get(key)))
    }

    fn read_navigation(&mut self, position: Option<&[Node]>) -> Result<Option<Navigation>> {
        let Some(section) = self.root.get("navigation") else { return Ok(None) };
        let item = section.fields(&["goal", "stop"])?.require("goal")?;
        let name = item.text()?;
        let is_plain = |parameter: &&Parameter| parameter.source == Source::Declared && parameter.arrival.is_none();
        let Some(goal) = self.parameters.iter().position(|parameter| is_plain(&parameter) && parameter.name == name)
        else {
            let error = item.place.error(format!("the goal `{name}` must be a parameter that all nodes share"));
            if let Some(own) = self.scope.declaration(name) {
                let kind = if own.section == "parameters" { "`per_stage` parameter" } else { own.noun };
                return Err(error.help(format!("it names the {kind} `{name}`")));
            }
            return Err(error.suggest(name, self.parameters.iter().filter(is_plain).map(|p| p.name.as_str())));
        };
        let measured: Vec<Variable> = self.states.iter().filter(|state| state.initial.is_some()).cloned().collect();
        let arrival = flatten(&measured, |state| &state.arrival);
        let is_plane = |position: &[Node]| position.len() == 2 && position[0] != position[1];
        if !position.is_some_and(|position| is_plane(position) && position.iter().all(|node| arrival.contains(node))) {
            return Err(section
                .place
                .error("navigation needs a `position` made of two states with an `initial`, such as `[x, y]`"));
        }
        if self.parameters[goal].symbols.len() < 2 {
            return Err(item.place.error(format!("the goal `{name}` must begin with the two entries of a position")));
        }
        let names: Vec<String> = self.inputs.iter().map(|input| input.name.clone()).collect();
        let stop = section
            .get("stop")
            .map(|stop| stop.fields(&names.iter().map(String::as_str).collect::<Vec<_>>()))
            .transpose()?;
        let mut values = Vec::new();
        for (name, size) in names.iter().zip(self.inputs.iter().map(|input| input.symbols.len()).collect::<Vec<_>>()) {
            match stop.and_then(|stop| stop.get(name)) {
                Some(item) => {
                    let nodes = self.scope.filled(item, size)?;
                    if nodes.iter().any(|&node| self.scope.graph.classes(node) & crate::graph::class::INPUT != 0) {
                        return Err(item.place.error("a stopping input may depend on states, but not on inputs"));
                    }
                    values.extend(self.scope.at_node(&nodes));
                }
                None => values.extend(vec![ZERO; size]),
            }
        }
        Ok(Some(Navigation { goal, stop: values }))
    }

    fn finish(
        mut self,
        name: String,
        options: Options,
        (mut dynamics, dt): (Dynamics, Option<Node>),
        mut cost: Cost,
        (position, navigation): (Option<Vec<Node>>, Option<Navigation>),
    ) -> Result<Model> {
        self.carry_previous_inputs()?;
        let graph = &self.scope.graph;
        dynamics.carry(
            graph,
            &flatten(&self.states[self.named_states().len()..], |state| &state.arrival),
            &self.carried,
        );
        let penalties = self.constraints.iter().filter_map(|constraint| Some(constraint.soft.as_ref()?.penalty));
        cost.terms[0] = penalties.fold(cost.terms[0], |total, penalty| graph.add(total, penalty));
        let per_step = self.states.iter().chain(&self.inputs).map(|variable| variable.symbols.len()).sum::<usize>();
        limits::MEMORY_BYTES.check(per_step * self.steps * 8)?;
        graph.check()?;
        let Self { scope, steps, parameters, states, inputs, constraints, projections, files, .. } = self;
        let graph = scope.graph;
        let mut model = Model {
            name,
            graph,
            options,
            steps,
            dt,
            parameters,
            states,
            inputs,
            previous_uses: scope.previous_uses,
            dynamics,
            cost,
            constraints,
            position,
            navigation,
            projections,
            files,
            written: self.root.clone(),
            warnings: scope.warnings.into_values().collect(),
        };
        if let Some(timeline) = &scope.timeline {
            model.adopt_carried(timeline);
            model.settle_guesses(timeline);
            model.check_indices(timeline)?;
            model.drop_unused_index(timeline);
        }
        model.graph.check().map(|()| model)
    }
}
