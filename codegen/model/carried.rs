//! Adds to a model the states that its timeline has come to need, and drops the index if nothing reads it.

use super::timeline::Timeline;
use super::{Dynamics, Model, Source};
use crate::graph::{Graph, Node};

impl Dynamics {
    /// Lets states that the spec gives no dynamics for arrive at `values`.
    pub(super) fn carry(&mut self, graph: &Graph, arrival: &[Node], values: &[Node]) {
        match self {
            Self::Explicit { next, .. } => next.extend(values),
            Self::Implicit { defects, .. } => defects.extend(graph.zip(crate::graph::Binary::Sub, arrival, values)),
            Self::None | Self::Switched(_) => {}
        }
    }
}

impl Model {
    /// Every node that the model reads, in order.
    fn used_nodes(&self) -> Vec<Node> {
        let stop = self.navigation.iter().flat_map(|navigation| &navigation.stop);
        let others = self.dt.iter().chain(self.position.iter().flatten()).chain(stop).copied();
        let guesses = self.states.iter().flat_map(|state| state.guess.iter().copied());
        let roots: Vec<Node> = [false, true]
            .into_iter()
            .flat_map(|is_end| self.expressions(is_end))
            .chain(others)
            .chain(guesses)
            .collect();
        self.graph.reachable(&roots, |_| false)
    }

    pub(super) fn adopt_carried(&mut self, timeline: &Timeline) {
        let mut waiting = timeline.carried.clone();
        // One that is adopted may read another.
        while !waiting.is_empty() {
            let (used, count) = (self.used_nodes(), waiting.len());
            let is_used = |symbols: [Node; 2]| symbols.iter().any(|symbol| used.binary_search(symbol).is_ok());
            for (state, next) in waiting.extract_if(.., |(state, _)| is_used([state.symbols[0], state.arrival[0]])) {
                self.dynamics.carry(&self.graph, &state.arrival, &[next]);
                self.states.push(state);
            }
            if waiting.len() == count {
                break;
            }
        }
    }

    pub(super) fn drop_unused_index(&mut self, timeline: &Timeline) {
        let used = self.used_nodes();
        if timeline.index.iter().all(|symbol| used.binary_search(symbol).is_err()) {
            self.parameters.retain(|parameter| parameter.source != Source::Index);
        }
    }
}
