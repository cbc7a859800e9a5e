//! `subject_to` and `complements`.

use super::build::Builder;
use super::evaluate::Scope;
use super::tensor::Tensor;
use super::{Constraint, Obstacle, Piece, Range, Role, offsets};
use crate::error::{Place, Result};
use crate::graph::{Node, ZERO, class};
use crate::limits;
use crate::spec::document::{Content, Item};
use crate::spec::syntax::{Form, Operator, Syntax};

impl Piece {
    /// Every expression in the piece.
    fn nodes_mut(&mut self) -> Vec<&mut Node> {
        match self {
            Self::Range(range) => vec![&mut range.value, &mut range.lower, &mut range.upper],
            Self::Member { values, set } => values.iter_mut().chain(&mut set.data).collect(),
            Self::Obstacle(Obstacle { sides, bare_sides, depth, rise, slope }) => {
                sides.iter_mut().chain(bare_sides).chain([depth, rise, slope]).collect()
            }
            Self::Equilibrium { range, function } => vec![&mut range.lower, &mut range.upper, function],
        }
    }
}

/// The expressions in `pieces`.
pub fn nodes_of(pieces: &mut [Piece]) -> Vec<Node> {
    pieces.iter_mut().flat_map(Piece::nodes_mut).map(|node| *node).collect()
}

/// Replaces the expressions that [`nodes_of`] gave.
pub fn set_nodes(pieces: &mut [Piece], nodes: Vec<Node>) {
    pieces.iter_mut().flat_map(Piece::nodes_mut).zip(nodes).for_each(|(old, new)| *old = new);
}

impl Builder<'_> {
    pub fn read_constraints(&mut self) -> Result<()> {
        let Some(section) = self.root.get("subject_to") else { return Ok(()) };
        let [initial, stage, terminal] = self.parts(section, ["initial", "stage", "terminal"])?;
        let gate = initial.map(|part| self.first_step().map_err(|error| error.at(&part.place))).transpose()?;
        for (part, is_terminal, gate) in [(stage, false, None), (initial, false, gate), (terminal, true, None)] {
            for item in part.map_or(&[][..], Item::items) {
                self.read_constraint(item, is_terminal, gate)?;
            }
        }
        Ok(())
    }

    /// The gate of a constraint on the first node.
    pub fn first_step(&mut self) -> Result<Node> {
        self.scope.timeline().map(|(timeline, graph)| timeline.is_first(graph))
    }

    fn read_constraint(&mut self, item: &Item, is_terminal: bool, gate: Option<Node>) -> Result<()> {
        let holds = if item.is_map() { item.fields(&["name", "holds", "soft"])?.require("holds")? } else { item };
        if matches!(holds.content, Content::List(_)) {
            let error = holds.place.error("expected a constraint, but YAML reads this as a list");
            return Err(error.help("put a constraint that starts with `[` in quotes, or write `(a, b)`"));
        }
        let syntax = holds.syntax()?;
        let mut pieces = Vec::new();
        let projections = &mut self.projections;
        self.scope.unroll(&syntax, &mut |scope, body| {
            pieces.extend(scope.pieces(body, projections).map_err(|error| error.at(&body.place))?);
            limits::ENTRIES.check(pieces.len()).map_err(|error| error.at(&body.place))
        })?;
        let name = item.get("name").map(|name| self.constraint_name(name)).transpose()?;
        let (is_named, label) = (name.is_some(), name.unwrap_or_else(|| syntax.label()));
        let constraint = Constraint { is_named, is_terminal, gate, ..Constraint::plain(label, &holds.place, pieces) };
        self.add_constraint(constraint, item.get("soft"))
    }

    /// Moves a constraint to the nodes where it holds, and makes it soft if it has `weights`.
    pub fn add_constraint(&mut self, mut constraint: Constraint, weights: Option<&Item>) -> Result<()> {
        if constraint.gate.is_some() && constraint.pieces.iter().any(|piece| matches!(piece, Piece::Member { .. })) {
            self.defer_to_end(&mut constraint)?;
        }
        let (pieces, is_terminal) = (&mut constraint.pieces, constraint.is_terminal);
        if is_terminal {
            let nodes = self.at_end(&nodes_of(pieces), &constraint.place)?;
            set_nodes(pieces, nodes);
        } else if constraint.gate.is_some() {
            let nodes = self.scope.at_node(&nodes_of(pieces));
            set_nodes(pieces, nodes);
        } else {
            self.place_in_step(pieces);
        }
        offsets::move_to_limits(&self.scope.graph, pieces);
        constraint.soft = weights.map(|weights| self.soften(pieces, weights, is_terminal)).transpose()?;
        self.constraints.push(constraint);
        Ok(())
    }

    /// A set cannot be switched off in later steps, so the first node's members are carried to the end and held there.
    fn defer_to_end(&mut self, constraint: &mut Constraint) -> Result<()> {
        let written = nodes_of(&mut constraint.pieces);
        let (nodes, graph) = (self.scope.at_first_node(&written)?, &self.scope.graph);
        if written.iter().zip(&nodes).any(|(&written, &carried)| !graph.varies(written) && graph.varies(carried)) {
            let error = constraint.place.error("a set on the first node cannot use a `per_stage` parameter");
            return Err(error.help("use a parameter that all nodes share"));
        }
        set_nodes(&mut constraint.pieces, nodes);
        (constraint.is_terminal, constraint.gate) = (true, None);
        Ok(())
    }

    pub fn constraint_name(&mut self, item: &Item) -> Result<String> {
        let name = item.text()?;
        if name.is_empty() || name.len() > 100 || name.contains(char::is_control) {
            return Err(item.place.error("a name is one line of up to 100 characters"));
        }
        if name == "bounds" {
            return Err(item.place.error("results keep the name `bounds` for the bounds of variables"));
        }
        if !self.constraint_names.insert(name.to_owned()) {
            return Err(item.place.error(format!("another constraint is named `{name}`")));
        }
        Ok(name.to_owned())
    }

    /// What names an input holds where the step is evaluated; the rest holds at its last node.
    pub fn place_in_step(&self, pieces: &mut [Piece]) {
        let nodes = nodes_of(pieces);
        let (in_step, at_arrival) = (self.at_step(&nodes), self.at_arrival(&nodes, false));
        let mut first = 0;
        for piece in pieces {
            let own = first..first + piece.nodes_mut().len();
            first = own.end;
            let names_input = nodes[own.clone()].iter().any(|&node| self.scope.graph.classes(node) & class::INPUT != 0);
            set_nodes(std::slice::from_mut(piece), if names_input { &in_step } else { &at_arrival }[own].to_vec());
        }
    }

    pub fn read_equilibria(&mut self) -> Result<()> {
        for entry in self.declarations("algebraic")? {
            let variable = self.inputs.iter().find(|input| input.role == Role::Algebraic && input.name == entry.key);
            let (Some(item), Some(variable)) = (entry.value.get("complements"), variable) else { continue };
            let functions = self.scope.filled(item, variable.symbols.len())?;
            let piece = |(i, function)| {
                let range = Range { value: variable.symbols[i], lower: variable.lower[i], upper: variable.upper[i] };
                Piece::Equilibrium { range, function }
            };
            let pieces = self.at_step(&functions).into_iter().enumerate().map(piece).collect();
            let label = format!("{} complements {}", entry.key, item.syntax()?.label());
            self.constraints.push(Constraint::plain(label, &item.place, pieces));
        }
        Ok(())
    }
}

impl Constraint {
    /// A hard constraint of each step, without a name.
    pub fn plain(label: String, place: &Place, pieces: Vec<Piece>) -> Self {
        Self {
            label,
            is_named: false,
            is_hidden: false,
            place: place.clone(),
            is_terminal: false,
            gate: None,
            pieces,
            soft: None,
        }
    }
}

impl Scope {
    /// The pieces of a chain or of a membership.
    fn pieces(&mut self, syntax: &Syntax, projections: &mut Vec<String>) -> Result<Vec<Piece>> {
        if let Form::Chain(member, rest) = &*syntax.form
            && let [(Operator::In, set)] = &rest[..]
        {
            let values = self.evaluate(member)?;
            return self.membership(&values, set, projections).map_err(|error| error.at(&set.place));
        }
        let mut ranges: Vec<Range> = Vec::new();
        let mut last_link = 0..0;
        for (left, operator, right) in self.comparisons(syntax)? {
            let count = Tensor::broadcast([&left, &right], |[left, _]| left)?.len();
            self.spend(4 * count)?;
            let entry = |side: &Tensor, i: usize| side.nodes[if side.len() == 1 { 0 } else { i }];
            let link: Vec<Range> =
                (0..count).map(|i| self.range_of(entry(&left, i), operator, entry(&right, i))).collect();
            // `lo <= e <= hi` is one row with two bounds.
            let same_values =
                ranges[last_link.clone()].iter().map(|range| range.value).eq(link.iter().map(|range| range.value));
            if same_values {
                for (old, new) in ranges[last_link.clone()].iter_mut().zip(link) {
                    (old.lower, old.upper) =
                        (self.tighter(old.lower, new.lower, true), self.tighter(old.upper, new.upper, false));
                }
            } else {
                last_link = ranges.len()..ranges.len() + count;
                ranges.extend(link);
            }
        }
        Ok(ranges.into_iter().map(Piece::Range).collect())
    }

    fn tighter(&self, a: Node, b: Node, is_lower: bool) -> Node {
        let open = self.graph.constant(if is_lower { f64::NEG_INFINITY } else { f64::INFINITY });
        match (a == open, b == open) {
            (true, _) => b,
            (_, true) => a,
            _ if is_lower => self.graph.max(a, b),
            _ => self.graph.min(a, b),
        }
    }

    /// `left operator right`, with the side that has no variable as the bound.
    fn range_of(&self, left: Node, operator: Operator, right: Node) -> Range {
        let graph = &self.graph;
        let open = |limit: f64, bound| if operator == Operator::Equal { bound } else { graph.constant(limit) };
        match (graph.varies(left), graph.varies(right)) {
            (false, true) => Range { value: right, lower: left, upper: open(f64::INFINITY, left) },
            (true, true) => Range { value: graph.sub(left, right), lower: open(f64::NEG_INFINITY, ZERO), upper: ZERO },
            (_, false) => Range { value: left, lower: open(f64::NEG_INFINITY, right), upper: right },
        }
    }
}
