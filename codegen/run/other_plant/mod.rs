//! `--plant`: another spec's dynamics, joined to a controller by the names of states, inputs and parameters.

mod lines;
mod links;

use super::function::Function;
use super::plant::Plant;
use crate::error::{Error, Place, Result};
use crate::formulate::interface::Field;
use crate::graph::{Graph, Node, class};
use crate::limits;
use crate::model::{self, Dynamics, Kinks, Model, Parameter, Role, Shape, Source, Variable, written};
use crate::spec::Spec;
use crate::spec::document::Content;
use std::ops::Range;
use std::path::PathBuf;

/// What only a controller needs.
const IGNORED: [&str; 7] = ["minimize", "maximize", "subject_to", "position", "obstacles", "navigation", "solver"];
/// Two lengths of time that differ by less than this share are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// Entries of the plant's step, `[x, u]`, and where they begin in the controller's.
struct Link {
    own: Range<usize>,
    controller: usize,
    role: Role,
}

pub struct OtherPlant {
    model: Model,
    /// The length of the plant's own step, if its spec gives one.
    own_step: Option<Function>,
    /// The `substeps` in the spec of an `ode` that follows the controller's step. Its first parameter is that length.
    stretch: Option<usize>,
    /// What integrates, and how many of the plant's own steps it is fine enough for.
    integrator: Option<(Plant, usize)>,
    links: Vec<Link>,
    /// The plant's parameters, then its `initial` values; offsets count in `parameters`.
    fields: Vec<(Field, Source)>,
    defaults: Vec<f64>,
    parameters: Vec<f64>,
    /// The states, and then the inputs.
    values: Vec<f64>,
    /// The states that the controller does not have; offsets count in `values`.
    pub further_states: Vec<Field>,
    pub warnings: Vec<Error>,
}

/// Each variable with its entries in a step, `[x, u]`.
fn laid_out(model: &Model) -> impl Iterator<Item = (&Variable, Range<usize>)> {
    model.states.iter().chain(&model.inputs).scan(0, |end, variable| {
        *end += variable.symbols.len();
        Some((variable, *end - variable.symbols.len()..*end))
    })
}

fn declared_at(model: &Model, name: &str) -> Place {
    let mut declarations = written::declarations(&model.written).into_iter();
    declarations.find(|own| own.name == name).map(|own| own.place).unwrap_or_default()
}

fn at_defaults(model: &Model, nodes: &[Node]) -> Vec<f64> {
    let values = model.graph.values(nodes, &model::defaults_at(&model.parameters, 0));
    nodes.iter().map(|node| values[node]).collect()
}

/// What the dynamics compute, before any integrator.
fn right_sides(model: &Model) -> Vec<Node> {
    match &model.dynamics {
        Dynamics::Explicit { ode: Some(ode), .. } | Dynamics::Implicit { ode, .. } => {
            [&ode.slopes[..], &ode.algebraic[1]].concat()
        }
        Dynamics::Explicit { next, .. } => {
            let named = model.states.iter().filter(|state| state.role == Role::State);
            next[..named.map(|state| state.symbols.len()).sum()].to_vec()
        }
        Dynamics::None | Dynamics::Switched(_) => Vec::new(),
    }
}

fn reads_time(model: &Model) -> bool {
    let nodes = model.graph.reachable(&right_sides(model), |_| false);
    let mut indices = model.stage_parameters().filter(|parameter| parameter.source == Source::Index);
    nodes.iter().any(|&node| model.graph.classes(node) & class::ELAPSED != 0)
        || indices.any(|index| nodes.contains(&index.symbols[0]))
}

/// The plant's model, and whether its spec gives the length of a step. The controller's horizon fills what is missing.
fn build(mut spec: Spec, controller: &Model) -> Result<(Model, bool)> {
    let root = &mut spec.root;
    let Some(dynamics) = root.get("dynamics") else {
        let file = spec.path.unwrap_or_default();
        return Err(root.place.error(format!("the plant `{}` needs `states` and `dynamics`", file.display())));
    };
    let (is_continuous, place) = (dynamics.get("ode").is_some(), root.place.clone());
    for key in IGNORED {
        root.take(key);
    }
    let horizon = root.slot("horizon", &place);
    horizon.entries()?;
    if horizon.get("steps").is_none() {
        horizon.slot("steps", &place).content = Content::Text(controller.steps.to_string());
    }
    let has_step = horizon.get("dt").or(horizon.get("duration")).is_some();
    if let Some(dt) = controller.dt.filter(|_| !has_step) {
        // An `ode` gets the length of each tick later on, so any length serves here.
        if let Some(length) = controller.graph.value(dt).or(is_continuous.then_some(1.0)) {
            horizon.slot("dt", &place).content = Content::Text(length.to_string());
        }
    }
    Ok((model::build(&spec, Graph::new(None), Kinks::AsWritten)?, has_step))
}

impl OtherPlant {
    pub fn new(spec: Spec, controller: &Model) -> Result<Self> {
        let (mut model, has_step) = build(spec, controller)?;
        if let Some(entry) = model.written.entry("dynamics").filter(|_| reads_time(&model) && !reads_time(controller)) {
            let warning = entry.place.error("`t` and `k` begin at 0 in every tick, in the plant too");
            model.warnings.push(warning.help("for the time since the start of the run, add a state with the slope 1"));
        }
        let mut own_step = model.dt.filter(|_| has_step);
        let mut stretch = None;
        if let (Dynamics::Explicit { ode: Some(ode), .. } | Dynamics::Implicit { ode, .. }, Some(_)) =
            (&model.dynamics, controller.dt)
        {
            stretch = Some(ode.substeps);
            let symbols = model.graph.symbols(class::PARAMETER, 1);
            model.dt = Some(symbols[0]);
            let (name, source, shape) = (String::new(), Source::Index, Shape::Scalar);
            model.parameters.insert(0, Parameter { name, source, shape, default: vec![0.0], symbols, arrival: None });
        } else if controller.dt.is_none() {
            own_step = None;
        }
        let own_step = own_step.map(|dt| Function::of_window(&model, &[dt]));
        let (fields, defaults) = lines::parameter_fields(&model);
        let starts = laid_out(&model).flat_map(|(variable, _)| {
            let is_state = !variable.arrival.is_empty();
            at_defaults(&model, variable.initial.as_ref().filter(|_| is_state).unwrap_or(&variable.guess))
        });
        let mut plant = Self {
            values: starts.collect(),
            warnings: std::mem::take(&mut model.warnings),
            parameters: defaults.clone(),
            model,
            own_step,
            stretch,
            integrator: None,
            links: Vec::new(),
            fields,
            defaults,
            further_states: Vec::new(),
        };
        plant.require_counterparts(controller)?;
        plant.link(controller)?;
        Ok(plant)
    }

    /// The data files that its spec reads.
    pub fn files(&self) -> &[PathBuf] {
        &self.model.files
    }

    /// The values of the [`Self::further_states`], end to end.
    pub fn further_values(&self) -> Vec<f64> {
        self.further_states.iter().flat_map(|state| state.gather(&self.values)).collect()
    }

    /// The controller's state after a tick of some `length`, from its `state` and `inputs`.
    pub fn advance(&mut self, length: Option<f64>, state: &[f64], inputs: &[f64]) -> Result<Vec<f64>> {
        let step = [state, inputs].concat();
        for Link { own, controller, .. } in &self.links {
            self.values[own.clone()].copy_from_slice(&step[*controller..][..own.len()]);
        }
        let states = self.model.state_symbols().len();
        let own_steps = self.own_steps(length, states)?;
        let (fineness, repeats) = if self.stretch.is_some() { (own_steps, 1) } else { (1, own_steps) };
        self.refine(fineness)?;
        if let Some(length) = self.stretch.and(length) {
            self.parameters[0] = length;
        }
        let Some((integrator, _)) = &self.integrator else { return Ok(state.to_vec()) };
        for repeat in 0..repeats {
            let (state, inputs) = self.values.split_at_mut(states);
            let next = integrator.advance(&self.parameters, repeat.min(self.model.steps - 1), state, inputs);
            state.copy_from_slice(&next);
        }
        self.renew_hidden_states();
        let mut reached = state.to_vec();
        for Link { own, controller, .. } in self.links.iter().filter(|link| link.role == Role::State) {
            reached[*controller..][..own.len()].copy_from_slice(&self.values[own.clone()]);
        }
        Ok(reached)
    }

    /// How many of the plant's own steps cover a tick.
    fn own_steps(&self, length: Option<f64>, states: usize) -> Result<usize> {
        let (Some(own), Some(length)) = (&self.own_step, length.filter(|length| length.is_finite())) else {
            return Ok(1);
        };
        let own = own.call(&self.parameters, 0, &[&self.values[..], &self.values[..states]].concat())[0];
        let horizon = self.model.written.get("horizon");
        let place = horizon.and_then(|own| own.get("dt").or(own.get("duration"))).map(|own| own.place.clone());
        let (place, ratio) = (place.unwrap_or_default(), if own == length { 1.0 } else { length / own });
        let count = (ratio * (1.0 - ROUNDING)).ceil().max(1.0);
        if self.stretch.is_none() && (count - ratio).abs() > 2.0 * ROUNDING * count {
            let error =
                place.error(format!("steps of {own} in the plant do not add up to the controller's step of {length}"));
            return Err(error.help("with `next`, the plant's `dt` must divide the controller's; an `ode` may have any"));
        }
        let explain = |error: Error| error.at(&place).help(format!("a tick of {length} takes {count} steps of {own}"));
        limits::SUBSTEPS.check(count as usize).map_err(explain).map(|()| count as usize)
    }

    /// Keeps the integrator's steps as short as the plant's spec asks for, however many of them a tick holds.
    fn refine(&mut self, fineness: usize) -> Result<()> {
        if self.integrator.as_ref().is_some_and(|(_, present)| *present >= fineness) {
            return Ok(());
        }
        if let (Dynamics::Explicit { ode: Some(ode), .. } | Dynamics::Implicit { ode, .. }, Some(substeps)) =
            (&mut self.model.dynamics, self.stretch)
        {
            ode.substeps = substeps * fineness;
        }
        self.integrator = Plant::new(&self.model).map(|plant| (plant, fineness));
        self.model.graph.check()
    }

    /// `prev(u)` becomes the input just applied, and the plant's horizon begins anew.
    fn renew_hidden_states(&mut self) {
        for (state, own) in laid_out(&self.model) {
            let carries = |(input, _): &(&Variable, _)| state.name.strip_prefix("prev_") == Some(&input.name);
            match (state.role, laid_out(&self.model).find(carries)) {
                (Role::Previous, Some((_, input))) => self.values.copy_within(input, own.start),
                (Role::Carried, _) => self.values[own].fill(0.0),
                _ => {}
            }
        }
    }
}
