//! Soft constraints and soft bounds: rows that may miss by a slack, at a price.

use super::build::{Builder, Kind};
use super::tensor::Shape;
use super::{Constraint, Piece, Range, Role, Soft, Variable};
use crate::error::Result;
use crate::graph::{Node, Unary, ZERO};
use crate::spec::document::Item;

impl Builder<'_> {
    /// The price of a violation and that of its square.
    fn prices(&mut self, item: &Item) -> Result<[Node; 2]> {
        let written = if item.is_map() {
            item.fields(&["linear", "quadratic"])?;
            [item.get("linear"), item.get("quadratic")]
        } else {
            [Some(item), None]
        };
        let mut prices = [ZERO; 2];
        for (price, item) in prices.iter_mut().zip(written) {
            let Some(item) = item else { continue };
            *price = self.scope.uniform(item)?;
            if self.scope.graph.value(*price).is_some_and(|value| !(value >= 0.0 && value.is_finite())) {
                return Err(item.place.error("the weight of a soft constraint must be positive and finite"));
            }
        }
        if prices == [ZERO; 2] {
            return Err(item.place.error("a soft constraint needs a weight that is positive"));
        }
        Ok(prices)
    }

    /// Lets each row miss by a slack. The last step's slack serves the end.
    pub fn soften(&mut self, pieces: &mut [Piece], weights: &Item, is_terminal: bool) -> Result<Soft> {
        if self.kind == Kind::Switched {
            let error = weights.place.error("a switched spec cannot have soft constraints");
            return Err(error.help("add a penalty to the cost"));
        }
        let [linear, quadratic] = self.prices(weights)?;
        let is_open = |node| self.scope.graph.value(node).is_some_and(f64::is_infinite);
        let mut rows: Vec<(&mut Node, [bool; 2])> = Vec::new();
        for piece in pieces {
            match piece {
                Piece::Range(range) => rows.push((&mut range.value, [!is_open(range.lower), !is_open(range.upper)])),
                Piece::Member { values, .. } => rows.extend(values.iter_mut().map(|value| (value, [true; 2]))),
                Piece::Obstacle(_) | Piece::Equilibrium { .. } => {}
            }
        }
        // Under a square alone, one slack serves both sides. A bound would be active without a multiplier.
        let is_signed = linear == ZERO;
        if is_signed {
            rows.iter_mut().for_each(|(_, sides)| *sides = [sides[0] || sides[1], false]);
        }
        let count = rows.iter().flat_map(|(_, sides)| sides).filter(|&&side| side).count();
        if count == 0 {
            return Ok(Soft { penalty: ZERO, violations: vec![ZERO; rows.len()] });
        }
        let mut slack = Variable::unbounded(&self.scope.graph, "slack", Role::Slack, Shape::Vector(count));
        if !is_signed {
            slack.lower = vec![ZERO; count];
        }
        let in_rows =
            if is_terminal { self.carry(&slack, None, vec![ZERO; count]).arrival } else { slack.symbols.clone() };
        let (graph, mut symbols) = (&self.scope.graph, in_rows.into_iter().zip(&slack.symbols));
        let mut violations = Vec::new();
        for (value, sides) in rows {
            let [below, above] = sides.map(|side| side.then(|| symbols.next()).flatten().unwrap_or((ZERO, &ZERO)));
            *value = graph.add(*value, graph.sub(below.0, above.0));
            violations.push(if is_signed { graph.unary(Unary::Abs, *below.1) } else { graph.add(*below.1, *above.1) });
        }
        let sizes = [graph.sum(violations.iter().copied()), graph.dot(&slack.symbols, &slack.symbols)];
        self.inputs.push(slack);
        Ok(Soft { penalty: graph.dot(&[linear, quadratic], &sizes), violations })
    }

    /// Turns the bounds of each state that is declared `soft` into rows.
    pub fn read_soft_bounds(&mut self) -> Result<()> {
        for (index, entry) in self.declarations("states")?.iter().enumerate() {
            let Some(weights) = entry.value.get("soft") else { continue };
            let (graph, state) = (&self.scope.graph, &mut self.states[index]);
            let [down, up] = [f64::NEG_INFINITY, f64::INFINITY].map(|limit| graph.constant(limit));
            let take = |bound: &mut Node, open| std::mem::replace(bound, open);
            let ranges = state.symbols.iter().zip(state.lower.iter_mut().zip(&mut state.upper));
            let ranges = ranges.map(|(&value, (lower, upper))| Range {
                value,
                lower: take(lower, down),
                upper: take(upper, up),
            });
            let pieces: Vec<Piece> =
                ranges.filter(|range| [range.lower, range.upper] != [down, up]).map(Piece::Range).collect();
            if entry.value.get("min").or(entry.value.get("max")).is_none() {
                return Err(weights.place.error(format!("`{}` has no `min` or `max` that could be soft", entry.key)));
            }
            let label = state.bounds_label();
            // Bounds hold at the first node too, unless that is given.
            if state.initial.is_none() && self.kind == Kind::Horizon {
                let bounds = Constraint::plain(format!("{label} at the start"), &entry.place, pieces.clone());
                let gate = Some(self.first_step()?);
                self.add_constraint(Constraint { gate, ..bounds }, Some(weights))?;
            }
            self.add_constraint(Constraint::plain(label, &entry.place, pieces), Some(weights))?;
        }
        Ok(())
    }
}
