//! `abs` and `norm1` in the cost over a horizon, as slacks.
//!
//! |e| is the least 2s − e with s ≥ 0 and s ≥ e, which takes one variable and one row.

use super::build::Builder;
use super::{Constraint, Cost, Piece, Range, Role, Shape, Variable, defaults_at};
use crate::graph::{Binary, Graph, Node, NodeMap, Op, Unary, ZERO, class};

/// What becomes of the kinks in a cost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kinks {
    AsSlacks,
    AsWritten,
}

/// A term |`inner`| of the minimized cost.
struct Kink {
    term: Node,
    inner: Node,
    weight: Node,
}

fn inside_abs(graph: &Graph, term: Node) -> Option<Node> {
    match graph.op(term) {
        Op::Unary(Unary::Abs, inner) if graph.varies(inner) => Some(inner),
        _ => None,
    }
}

fn kinks_of(graph: &Graph, cost: Node) -> Vec<Kink> {
    let found = graph.terms(&[cost]).into_iter().filter_map(|term| Some((term, inside_abs(graph, term)?)));
    let (terms, inners): (Vec<Node>, Vec<Node>) = found.unzip();
    if terms.is_empty() {
        return Vec::new();
    }
    let symbols = graph.symbols(class::INPUT, terms.len());
    let stand_ins: NodeMap<Node> = terms.iter().copied().zip(symbols.iter().copied()).collect();
    let weighted = graph.map_terms(&[cost], |term| stand_ins.get(&term).copied().unwrap_or(ZERO))[0];
    let kink = |((term, inner), weight)| Kink { term, inner, weight };
    terms.into_iter().zip(inners).zip(graph.gradient(weighted, &symbols)).map(kink).collect()
}

/// `cost` with T·|e| as |T·e| for each T among `scales`, which are not negative. A free final time is such a factor.
fn with_scales_inside(graph: &Graph, cost: Node, scales: &[Node]) -> Node {
    let product = |factor: Node, sum: Node| {
        let [scale] = graph.terms(&[factor])[..] else { return None };
        scales.binary_search(&scale).ok()?;
        let scaled =
            |term| inside_abs(graph, term).map_or(ZERO, |inner| graph.unary(Unary::Abs, graph.mul(scale, inner)));
        let kinks = Some(graph.map_terms(&[sum], scaled)[0]).filter(|&kinks| kinks != ZERO)?;
        let rest = graph.map_terms(&[sum], |term| inside_abs(graph, term).map_or(term, |_| ZERO))[0];
        Some(graph.add(graph.map_terms(&[factor], |_| kinks)[0], graph.mul(factor, rest)))
    };
    graph.map_terms(&[cost], |term| match graph.op(term) {
        Op::Binary(Binary::Mul, a, b) => product(a, b).or_else(|| product(b, a)).unwrap_or(term),
        _ => term,
    })[0]
}

impl Kink {
    /// The row s ≥ e. A weight of zero switches it off. Under a negative one no slack is exact, so the limit is NaN,
    /// which refuses the solve without calling it infeasible.
    fn row(&self, graph: &Graph, slack: Node) -> Piece {
        let [down, up, refused] = [f64::NEG_INFINITY, f64::INFINITY, f64::NAN].map(|limit| graph.constant(limit));
        let unpriced = graph.select(graph.less(self.weight, ZERO), refused, up);
        let upper = graph.select(graph.less(ZERO, self.weight), ZERO, unpriced);
        Piece::Range(Range { value: graph.sub(self.inner, slack), lower: down, upper })
    }

    /// Nothing else would hold a slack without a price.
    fn largest_slack(&self, graph: &Graph) -> Node {
        graph.select(graph.less(ZERO, self.weight), graph.constant(f64::INFINITY), ZERO)
    }
}

impl Builder<'_> {
    /// Gives a slack to each kink that the cost pays for, in a step or at the end.
    pub fn replace_kinks(&mut self, cost: &mut Cost, is_terminal: bool) {
        let part = usize::from(is_terminal);
        let scales = self.nonnegative_symbols();
        let total = with_scales_inside(&self.scope.graph, cost.terms[part], &scales);
        let kinks = self.without_rewards(kinks_of(&self.scope.graph, total), is_terminal);
        if kinks.is_empty() {
            return;
        }
        let (graph, count) = (&self.scope.graph, kinks.len());
        let mut slack = Variable::unbounded(graph, "slack", Role::Slack, Shape::Vector(count));
        (slack.lower, slack.upper) = (vec![ZERO; count], kinks.iter().map(|kink| kink.largest_slack(graph)).collect());
        // The last step's slack serves the end, and the earlier ones rest at zero under the same price.
        let in_rows =
            if is_terminal { self.carry(&slack, None, vec![ZERO; count]).arrival } else { slack.symbols.clone() };
        let graph = &self.scope.graph;
        let smooth: NodeMap<Node> = kinks.iter().map(|kink| (kink.term, graph.neg(kink.inner))).collect();
        let smoothed = |node: Node| graph.map_terms(&[node], |term| smooth.get(&term).copied().unwrap_or(term))[0];
        let prices: Vec<Node> = kinks.iter().map(|kink| graph.scale(2.0, kink.weight)).collect();
        cost.terms[part] = smoothed(total);
        cost.terms[0] = graph.add(cost.terms[0], graph.dot(&prices, &slack.symbols));

        let mut rows: NodeMap<(&Kink, Node)> = kinks.iter().zip(in_rows).map(|row| (row.0.term, row)).collect();
        let (of_step, of_end) = cost.summands.split_at_mut(cost.stage_summands);
        let mut constraints = Vec::new();
        for (summand, label, place) in if is_terminal { of_end } else { of_step } {
            let placed = if is_terminal { self.at_arrival(&[*summand], true) } else { self.at_step(&[*summand]) };
            let placed = with_scales_inside(graph, placed[0], &scales);
            *summand = smoothed(placed);
            let own: Vec<_> = graph.terms(&[placed]).iter().filter_map(|term| rows.remove(term)).collect();
            let may_refuse = own.iter().any(|(kink, _)| !graph.is_nonnegative(kink.weight));
            let label = if may_refuse { format!("{label} as a penalty, with a weight >= 0") } else { label.clone() };
            let pieces = own.iter().map(|(kink, slack)| kink.row(graph, *slack)).collect();
            constraints.push(Constraint { is_terminal, is_hidden: true, ..Constraint::plain(label, place, pieces) });
        }
        // Terms can cancel between summands, and leave a kink that none of them has.
        let rest = kinks.iter().filter_map(|kink| rows.get(&kink.term)).map(|(kink, slack)| kink.row(graph, *slack));
        let rest = Constraint::plain(cost.label.clone(), &self.root.place, rest.collect());
        constraints.push(Constraint { is_terminal, is_hidden: true, ..rest });
        self.constraints.extend(constraints.into_iter().filter(|constraint| !constraint.pieces.is_empty()));
        self.inputs.push(slack);
    }

    /// The symbols that a bound keeps from being negative, in order. No bound holds for a measured start.
    fn nonnegative_symbols(&self) -> Vec<Node> {
        let mut symbols = Vec::new();
        for variable in self.states.iter().chain(&self.inputs) {
            let is_measured = variable.role == Role::State && variable.initial.is_some();
            for i in (0..variable.lower.len()).filter(|&i| self.scope.graph.is_nonnegative(variable.lower[i])) {
                symbols.extend(variable.arrival.get(i).into_iter().chain((!is_measured).then(|| &variable.symbols[i])));
            }
        }
        symbols.sort_unstable();
        symbols
    }

    /// The kinks whose weight is nowhere negative at the parameters' defaults.
    fn without_rewards(&self, mut kinks: Vec<Kink>, is_terminal: bool) -> Vec<Kink> {
        /// A default of zero stands for something positive that is switched off.
        const SWITCHED_ON: f64 = 1e-9;
        let graph = &self.scope.graph;
        let weights: Vec<Node> = kinks.iter().map(|kink| kink.weight).collect();
        let differs = weights.iter().any(|&weight| graph.classes(weight) & class::STAGE_PARAMETER != 0);
        let first = usize::from(self.implicit);
        for node in if is_terminal || !differs { self.steps..self.steps + 1 } else { first..self.steps + first } {
            let mut given = defaults_at(&self.parameters, node);
            given.values_mut().filter(|value| **value == 0.0).for_each(|value| *value = SWITCHED_ON);
            let values = graph.values(&weights, &given);
            kinks.retain(|kink| (0.0..f64::INFINITY).contains(&values[&kink.weight]));
        }
        kinks
    }
}
