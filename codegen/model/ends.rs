//! States that an equality fixes at an end of the horizon.

use super::build::Builder;
use super::{Piece, Role};
use crate::graph::{Node, NodeMap, ZERO};

pub struct Fixed {
    pub value: Node,
    /// The state's factor in the equality.
    slope: f64,
}

impl Builder<'_> {
    /// The value that a hard equality gives a symbol, for each that is alone in one at the end, or at the start.
    pub fn fixed_values(&self, is_end: bool) -> NodeMap<Fixed> {
        let (graph, mut fixed) = (&self.scope.graph, NodeMap::default());
        let constraints = self.constraints.iter().filter(|constraint| constraint.soft.is_none());
        let constraints = constraints.filter(|own| if is_end { own.is_terminal } else { own.gate.is_some() });
        for piece in constraints.flat_map(|constraint| &constraint.pieces) {
            let Piece::Range(range) = piece else { continue };
            if range.lower == range.upper
                && graph.degree(range.value) == 1
                && let [symbol] = graph.variables_in(&[range.value])[..]
                && let Some(slope) =
                    graph.value(graph.gradient(range.value, &[symbol])[0]).filter(|&slope| slope != 0.0)
            {
                let rest = graph.substitute(&[range.value], &[symbol], &[ZERO])[0];
                let value = graph.scale(1.0 / slope, graph.sub(range.lower, rest));
                fixed.entry(symbol).or_insert(Fixed { value, slope });
            }
        }
        fixed
    }

    /// Opens a bound at the last node where an equality holds the state on it, as in "burn all the fuel". Together
    /// they would leave no interior, and multipliers without a limit.
    pub fn open_repeated_bounds(&mut self) {
        let Some(timeline) = &self.scope.timeline else { return };
        let (graph, ends) = (&self.scope.graph, self.fixed_values(true));
        let is_before_end = graph.less(timeline.index[0], graph.constant(self.steps as f64));
        for state in self.states.iter_mut().filter(|state| state.role == Role::State) {
            for (i, symbol) in state.arrival.iter().enumerate() {
                // With a smaller factor, the equality's tolerance would let the state miss the bound by more.
                let Some(fixed) = ends.get(symbol).filter(|fixed| fixed.slope.abs() >= 1.0) else { continue };
                for (bound, open) in [(&mut state.lower[i], f64::NEG_INFINITY), (&mut state.upper[i], f64::INFINITY)] {
                    if *bound == fixed.value {
                        *bound = graph.select(is_before_end, *bound, graph.constant(open));
                    }
                }
            }
        }
    }
}
