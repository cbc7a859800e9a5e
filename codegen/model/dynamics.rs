//! `horizon`, `dynamics` and `switching`.

use super::build::{Builder, Kind};
use super::tensor::Shape;
use super::{Constraint, Dynamics, Mode, Model, Ode, Piece, Range, Role, Switching, Variable, flatten};
use crate::error::{Place, Result};
use crate::graph::{Binary, Collocation, Graph, Node, ONE, ZERO, class};
use crate::limits;
use crate::spec::document::Item;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Integrator {
    Rk4,
    Euler,
    ImplicitEuler,
    Radau,
    Gauss,
}

const INTEGRATORS: [(&str, Integrator); 5] = [
    ("rk4", Integrator::Rk4),
    ("euler", Integrator::Euler),
    ("implicit_euler", Integrator::ImplicitEuler),
    ("radau", Integrator::Radau),
    ("gauss", Integrator::Gauss),
];

impl Integrator {
    /// Whether a step solves equations of its own, which the solver does not see.
    pub fn is_collocation(self) -> bool {
        matches!(self, Self::Radau | Self::Gauss)
    }

    /// One explicit step of length `h` from `start`, where `slopes` are expressions in `symbols`.
    pub fn step(self, graph: &Graph, (slopes, symbols): (&[Node], &[Node]), start: &[Node], h: Node) -> Vec<Node> {
        let along = |length: Node, direction: &[Node]| -> Vec<Node> {
            start.iter().zip(direction).map(|(&x, &slope)| graph.add(x, graph.mul(length, slope))).collect()
        };
        let slope_at = |point: &[Node]| graph.substitute(slopes, symbols, point);
        let first = slope_at(start);
        if self != Self::Rk4 {
            return along(h, &first);
        }
        let second = slope_at(&along(graph.scale(0.5, h), &first));
        let third = slope_at(&along(graph.scale(0.5, h), &second));
        let fourth = slope_at(&along(h, &third));
        let advance = |i: usize| {
            let stages = [first[i], second[i], third[i], fourth[i]];
            if stages == [first[i]; 4] {
                return graph.add(start[i], graph.mul(h, first[i]));
            }
            let early = graph.add(first[i], graph.scale(2.0, graph.add(second[i], third[i])));
            graph.add(start[i], graph.mul(graph.scale(1.0 / 6.0, h), graph.add(early, fourth[i])))
        };
        (0..start.len()).map(advance).collect()
    }
}

impl Ode {
    /// One explicit step of length `h` for `states`, from a `start` that lies some time after the node. Behind them
    /// comes the integral of the `integrand`, if there is one.
    pub fn step(
        &self,
        graph: &Graph,
        (integrator, states, integrand): (Integrator, &[Node], Option<Node>),
        (start, time): (&[Node], Node),
        h: Node,
    ) -> Vec<Node> {
        // The time is one more state, and so is the integral, which nothing reads.
        let slopes: Vec<Node> = [ONE].into_iter().chain(self.slopes.iter().copied()).chain(integrand).collect();
        let start: Vec<Node> = [time].into_iter().chain(start.iter().copied()).chain(integrand.map(|_| ZERO)).collect();
        integrator.step(graph, (&slopes, &[&[self.elapsed], states].concat()), &start, h).split_off(1)
    }

    /// One step of a collocation method, with the same results.
    pub fn implicit_step(
        &self,
        graph: &Graph,
        (integrator, states, integrand): (Integrator, &[Node], Option<Node>),
        substeps: usize,
        length: Node,
    ) -> Vec<Node> {
        let (Self { slopes, elapsed, algebraic: [algebraic, zeros], .. }, is_radau) =
            (self, integrator == Integrator::Radau);
        let problem =
            Collocation { is_radau, substeps, length, elapsed: *elapsed, states, slopes, algebraic, zeros, integrand };
        let mut reached = graph.implicit_step(&problem);
        let name = if is_radau { "radau" } else { "gauss" };
        graph.note_failure(&reached, || format!("Newton's method does not converge in the `{name}` step"));
        reached.iter_mut().zip(states).for_each(|(change, &start)| *change = graph.add(start, *change));
        reached
    }

    /// The terms of an integrand that stay as they are in a step, and the others. Outside an implicit step, the first
    /// can still be seen to be squares or kinks.
    fn split_integrand(&self, graph: &Graph, integrand: Node, states: &[Node]) -> [Node; 2] {
        let moving = graph.between(&[integrand], &[states, &self.algebraic[0], &[self.elapsed]].concat());
        let parts = [true, false].map(|is_held| {
            graph.map_terms(
                &[integrand],
                |term| if moving.binary_search(&term).is_err() == is_held { term } else { ZERO },
            )[0]
        });
        // A weight may depend on the time.
        if graph.classes(parts[0]) & class::ELAPSED == 0 { parts } else { [ZERO, integrand] }
    }

    /// The slopes at some `time` after a step's first node.
    pub fn slopes_at(&self, graph: &Graph, time: Node) -> Vec<Node> {
        graph.substitute(&self.slopes, &[self.elapsed], &[time])
    }
}

impl Builder<'_> {
    /// The states that the spec gives dynamics for. They come first.
    pub fn named_states(&self) -> &[Variable] {
        &self.states[..self.states.partition_point(|state| state.role == Role::State)]
    }

    /// One expression for each of those.
    fn by_state(&mut self, section: &Item, owner: &str) -> Result<Vec<Node>> {
        let states: Vec<(String, usize)> =
            self.named_states().iter().map(|state| (state.name.clone(), state.symbols.len())).collect();
        let mut others =
            section.entries()?.iter().filter_map(|entry| Some((entry, self.scope.declaration(&entry.key)?)));
        if let Some((entry, own)) = others.find(|(_, own)| own.section != "states") {
            let error = entry.place.error(format!("the {} `{}` cannot have dynamics", own.noun, own.name));
            return Err(error.help("only what is declared under `states` has them"));
        }
        section.fields(&states.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>())?;
        let mut nodes = Vec::new();
        for (name, size) in states {
            let missing = || {
                section
                    .place
                    .error(format!("{owner} leaves out the state `{name}`"))
                    .help("every state needs an expression")
            };
            nodes.extend(self.scope.filled(section.get(&name).ok_or_else(missing)?, size)?);
        }
        Ok(nodes)
    }

    fn read_integrator(&mut self, section: &Item, choices: &[(&str, Integrator)]) -> Result<(Integrator, usize)> {
        let integrator =
            section.get("integrator").map_or(Ok(Integrator::Rk4), |item| item.choice("integrator", choices))?;
        let Some(item) = section.get("substeps") else { return Ok((integrator, 1)) };
        let substeps = self.scope.count(item, 1, limits::SUBSTEPS)?;
        if integrator == Integrator::ImplicitEuler && substeps > 1 {
            return Err(item
                .place
                .error("`implicit_euler` takes no substeps")
                .help("use more steps with a shorter `dt`"));
        }
        Ok((integrator, substeps))
    }

    /// The dynamics, and the length of a step.
    pub fn read_dynamics(&mut self) -> Result<(Dynamics, Option<Node>)> {
        match self.kind {
            Kind::Static => return Ok((Dynamics::None, None)),
            Kind::Switched => return Ok((Dynamics::Switched(self.read_switching()?), None)),
            Kind::Horizon => {}
        }
        let (horizon, section) = (self.root.require("horizon")?, self.root.require("dynamics")?);
        let dt = self.read_step_length()?;
        let integrand = self.read_integrand()?;
        if let Some(next) = section.get("next") {
            if let Some((_, item)) = integrand {
                let error = item.place.error("an `integral` needs dynamics with an `ode`");
                return Err(error.help("with `next`, write it as a `stage` cost times the length of a step"));
            }
            if let Some(entry) = ["ode", "integrator", "substeps"].iter().find_map(|key| section.entry(key)) {
                return Err(entry.place.error(format!("`{}` cannot go with `next`", entry.key)));
            }
            section.fields(&["next"])?;
            let next = self.by_state(next, "`next`")?;
            self.read_algebraic_equations(None)?;
            return Ok((Dynamics::Explicit { next: self.scope.at_node(&next), ode: None }, dt));
        }
        let ode = section.fields(&["ode", "next", "integrator", "substeps"])?.get("ode");
        let ode = ode.ok_or_else(|| section.place.error("`dynamics` needs `ode` or `next`"))?;
        let slopes = self.by_state(ode, "`ode`")?;
        self.require_no_first(&slopes, &ode.place)?;
        let place = |state: &Variable| vec![ode.get(&state.name).unwrap_or(ode).place.clone(); state.symbols.len()];
        let places = self.named_states().iter().flat_map(place).collect();
        let h = dt.ok_or_else(|| horizon.place.error("an `ode` needs `dt`, the length of a step, or a `duration`"))?;
        let (integrator, substeps) = self.read_integrator(section, &INTEGRATORS)?;
        self.implicit = integrator == Integrator::ImplicitEuler;
        let algebraic = self.read_algebraic_equations(Some(integrator))?;
        let ode = Ode { slopes, algebraic, elapsed: self.scope.timeline()?.0.elapsed, places, integrator, substeps };
        let (graph, start) = (&self.scope.graph, flatten(self.named_states(), |state| &state.symbols));
        let integrand = integrand.map_or(ZERO, |(integrand, _)| integrand);
        let dynamics = if self.implicit {
            self.integral = graph.mul(h, self.at_step(&[integrand])[0]);
            let reached: Vec<Node> =
                start.iter().zip(self.at_step(&ode.slopes)).map(|(&x, f)| graph.add(x, graph.mul(h, f))).collect();
            let defects = graph.zip(Binary::Sub, &flatten(&self.states, |state| &state.arrival), &reached);
            Dynamics::Implicit { defects, ode }
        } else if integrator.is_collocation() {
            let [held, moving] = ode.split_integrand(graph, integrand, &start);
            let integrand = Some(moving).filter(|&moving| moving != ZERO);
            let mut next = ode.implicit_step(graph, (integrator, &start, integrand), substeps, h);
            graph.check().map_err(|error| error.at(&section.place))?;
            self.integral = graph.sum(next.split_off(start.len()).into_iter().chain([graph.mul(h, held)]));
            Dynamics::Explicit { next, ode: Some(ode) }
        } else {
            let (h, mut next) = (graph.scale(1.0 / substeps as f64, h), start.clone());
            for substep in 0..substeps {
                let (from, gain) = ((&next[..], graph.scale(substep as f64, h)), Some(integrand));
                next = ode.step(graph, (integrator, &start, gain), from, h);
                self.integral = graph.add(self.integral, next.pop().unwrap_or(ZERO));
                graph.check().map_err(|error| error.at(&section.place))?;
            }
            Dynamics::Explicit { next, ode: Some(ode) }
        };
        Ok((dynamics, dt))
    }

    /// Within the first step, the states that `first` reads move on.
    pub fn require_no_first(&self, integrated: &[Node], place: &Place) -> Result<()> {
        let (graph, states) = (&self.scope.graph, flatten(self.named_states(), |state| &state.symbols));
        let moving = graph.between(integrated, &states);
        let mut firsts = self.scope.timeline.iter().flat_map(|timeline| timeline.firsts.values());
        if firsts.any(|[value, _]| moving.binary_search(value).is_ok()) {
            let error = place.error("`first` of a state cannot be integrated");
            return Err(error.help("declare a variable `x0` for it, and add `x == x0` under `subject_to.initial`"));
        }
        Ok(())
    }

    fn read_time(&mut self, item: &Item) -> Result<Node> {
        let node = self.scope.uniform(item)?;
        self.scope.require_positive(&[node], item).map(|()| node)
    }

    fn read_switching(&mut self) -> Result<Switching> {
        let keys = ["modes", "sequence", "repeat", "total_time", "dwell", "cost", "integrator", "substeps"];
        let section = self.root.require("switching")?.fields(&keys)?;
        let entries = section.require("modes")?.entries()?;
        let names: Vec<&str> = entries.iter().map(|entry| entry.key.as_str()).collect();
        let mut modes = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let slopes = self.by_state(&entry.value, &format!("the mode `{}`", entry.key))?;
            let dwell = self.of_mode(section, "dwell", &names, index)?;
            modes.push(Mode {
                name: entry.key.clone(),
                slopes,
                dwell,
                cost: self.of_mode(section, "cost", &names, index)?,
            });
        }
        let mut sequence = Vec::new();
        for item in section.require("sequence")?.items() {
            let name = item.text()?;
            let unknown = || item.place.error(format!("unknown mode `{name}`")).suggest(name, names.iter().copied());
            sequence.push(names.iter().position(|known| *known == name).ok_or_else(unknown)?);
        }
        if sequence.is_empty() {
            return Err(section.require("sequence")?.place.error("the sequence is empty"));
        }
        let repeat = section.get("repeat").map_or(Ok(1), |item| self.scope.count(item, 1, limits::SIZE))?;
        self.steps = sequence.len() * repeat;
        limits::SIZE.check(self.steps).map_err(|error| error.at(&section.place))?;
        let total_time = section.get("total_time").map(|item| self.read_time(item)).transpose()?;
        let (integrator, substeps) = self.read_integrator(section, &INTEGRATORS[..2])?;

        let mut durations = Variable::unbounded(&self.scope.graph, "durations", Role::Duration, Shape::Scalar);
        durations.lower = vec![ZERO];
        durations.guess = vec![self.scope.graph.scale(1.0 / self.steps as f64, total_time.unwrap_or(ONE))];
        self.inputs.push(durations);
        Ok(Switching { modes, sequence: sequence.repeat(repeat), total_time, integrator, substeps })
    }

    /// A mode's share of a setting that has one value, a list in the modes' order, or a mapping by name.
    fn of_mode(&mut self, section: &Item, key: &str, names: &[&str], index: usize) -> Result<Node> {
        let Some(item) = section.get(key) else { return Ok(ZERO) };
        let node = if item.is_map() {
            item.fields(names)?.get(names[index]).map_or(Ok(ZERO), |item| self.scope.uniform(item))?
        } else {
            self.scope.given(item, names.len())?[index]
        };
        match self.scope.graph.value(node) {
            Some(value) if !(value >= 0.0 && value.is_finite()) => Err(item.place.error(format!(
                "the {key} of the mode `{}` is {value}; it cannot be negative or infinite",
                names[index]
            ))),
            _ => Ok(node),
        }
    }
}

impl Dynamics {
    /// Lets them miss by an input that an equality holds at zero, so that they can be penalized like it. Returns both.
    pub(super) fn loosen(&mut self, graph: &Graph, place: &Place) -> Option<(Variable, Constraint)> {
        let (Self::Explicit { next: nodes, .. } | Self::Implicit { defects: nodes, .. }) = self else { return None };
        let defects = Variable::unbounded(graph, "defect", Role::Slack, Shape::Vector(nodes.len()));
        *nodes = graph.zip(Binary::Add, nodes, &defects.symbols);
        let pieces =
            defects.symbols.iter().map(|&value| Piece::Range(Range { value, lower: ZERO, upper: ZERO })).collect();
        Some((defects, Constraint::plain("dynamics".to_owned(), place, pieces)))
    }
}

impl Model {
    /// Makes the defects of the dynamics constraint rows.
    pub fn penalize_dynamics(&mut self) {
        if let Some((defects, rows)) = self.dynamics.loosen(&self.graph, &self.options.place("plain")) {
            self.inputs.push(defects);
            self.constraints.push(rows);
        }
    }
}
