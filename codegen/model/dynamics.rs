//! `dynamics`: from an `ode` or `next` to a step of the horizon.

use super::build::{Builder, Kind};
use super::integrators::{INTEGRATORS, Integrator};
use super::tensor::Shape;
use super::{Constraint, Dynamics, Model, Ode, Piece, Range, Role, Variable, flatten};
use crate::error::{Place, Result};
use crate::graph::{Binary, Graph, Node, ZERO};
use crate::limits;
use crate::spec::document::Item;

impl Builder<'_> {
    /// The states that the spec gives dynamics for. They come first.
    pub fn named_states(&self) -> &[Variable] {
        &self.states[..self.states.partition_point(|state| state.role == Role::State)]
    }

    /// One expression for each of those.
    pub fn by_state(&mut self, section: &Item, owner: &str) -> Result<Vec<Node>> {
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

    pub fn read_integrator(&mut self, section: &Item, choices: &[(&str, Integrator)]) -> Result<(Integrator, usize)> {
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
