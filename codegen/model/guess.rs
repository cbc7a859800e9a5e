//! Guesses along a horizon: those that follow the time, and the straight line to a fixed end.

use super::build::Builder;
use super::ends::Fixed;
use super::evaluate::Scope;
use super::timeline::Timeline;
use super::{Model, Role, Variable};
use crate::error::Result;
use crate::graph::{Graph, Node, NodeMap, ZERO};
use crate::spec::document::Item;

impl Scope {
    /// A guess may use the time and the shared variables, for which their own guesses will stand.
    pub fn guess(&mut self, item: &Item, size: usize, role: Role) -> Result<Vec<Node>> {
        let nodes = self.filled_by_node(item, size, role)?;
        let mut variables = self.graph.variables_in(&nodes);
        if let Some(timeline) = &self.timeline {
            variables.retain(|symbol| !timeline.shared.contains(symbol) && timeline.clock != Some(*symbol));
        }
        self.require_given(&variables, &item.place).map(|()| self.at_node(&nodes))
    }
}

impl Builder<'_> {
    /// Starts each state that has no guess on the line between its two ends, as far as those are fixed.
    pub fn guess_straight_lines(&mut self) -> Result<()> {
        let Some(timeline) = &self.scope.timeline else { return Ok(()) };
        let (graph, [index, last_index]) = (&self.scope.graph, timeline.index);
        let (starts, ends) = (self.fixed_values(false), self.fixed_values(true));
        // A node cannot read another's parameters, so its own stand in for them.
        let parameters = self.parameters.iter().flat_map(|own| own.arrival.iter().flatten().zip(&own.symbols));
        let mut known: NodeMap<Node> = parameters.map(|(&last, &own)| (last, own)).collect();
        known.extend([(index, ZERO), (last_index, graph.constant(self.steps as f64))]);
        let (share, unguessed) = (graph.scale(1.0 / self.steps as f64, index), self.unguessed("states")?);
        let is_unguessed = |state: &&mut Variable| state.role == Role::State && unguessed.contains(&state.name);
        for state in self.states.iter_mut().filter(is_unguessed) {
            for i in 0..state.symbols.len() {
                let [start, end] = [starts.get(&state.symbols[i]), ends.get(&state.arrival[i])]
                    .map(|value| value.map(|&Fixed { value, .. }| graph.substitute_with(&[value], &known)[0]));
                let start = state.initial.as_ref().map(|initial| initial[i]).or(start);
                let Some(from) = start.or(end) else { continue };
                state.guess[i] = graph.add(from, graph.mul(share, graph.sub(end.unwrap_or(from), from)));
            }
        }
        Ok(())
    }
}

/// The guess of each of these symbols, moved inside its bounds.
fn guessed<'a>(graph: &Graph, variables: impl Iterator<Item = &'a Variable>) -> NodeMap<Node> {
    let mut values = NodeMap::default();
    for Variable { symbols, guess, lower, upper, .. } in variables {
        let limited = |value: Node, limit: Node, is_lower: bool| match graph.value(limit) {
            Some(limit) if limit.is_infinite() => value,
            _ if is_lower => graph.max(value, limit),
            _ => graph.min(value, limit),
        };
        let inside = |i: usize| (symbols[i], limited(limited(guess[i], lower[i], true), upper[i], false));
        values.extend((0..symbols.len()).map(inside));
    }
    values
}

impl Model {
    /// Takes the variables out of all guesses, and gives the carried states theirs.
    pub(super) fn settle_guesses(&mut self, timeline: &Timeline) {
        let (graph, index) = (&self.graph, timeline.index[0]);
        let mut known = guessed(graph, self.states.iter().filter(|state| state.role == Role::Shared));
        // At the first node the time is zero, whatever the steps are.
        let mut at_start = known.clone();
        at_start.extend([index].into_iter().chain(timeline.clock).map(|time| (time, ZERO)));
        let of_nodes = guessed(graph, self.states.iter().chain(&self.inputs));
        let first = |node: Node| {
            let value = graph.substitute_with(&graph.substitute_with(&[node], &of_nodes), &at_start)[0];
            if graph.varies(value) { ZERO } else { value }
        };
        known.extend(timeline.clock.zip(self.dt).map(|(clock, dt)| (clock, graph.mul(index, first(dt)))));
        let kept: NodeMap<Node> = timeline.firsts.iter().map(|(&value, &[_, state])| (state, first(value))).collect();
        for variable in self.states.iter_mut().chain(&mut self.inputs) {
            if let Some(&value) = variable.arrival.first().and_then(|symbol| kept.get(symbol)) {
                (variable.guess, variable.initial) = (vec![value], Some(vec![value]));
            } else if known.contains_key(&variable.symbols[0]) {
                variable.guess = variable.symbols.clone();
            }
            variable.guess = graph.substitute_with(&variable.guess, &known);
        }
    }
}
