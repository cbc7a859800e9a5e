//! `algebraic: {z: {zero: …}}`: equations of index 1.
//!
//! Such a variable is an input, which a row holds to its equation at a node. A collocation method solves for it again
//! at each of its stages, starting from that value.

use super::build::Builder;
use super::{Constraint, Integrator, Piece, Range, defaults_at};
use crate::error::{Error, Result};
use crate::graph::linear::{self, Matrix};
use crate::graph::{Node, ZERO};
use crate::limits;
use crate::runtime::linalg::lu::Lu;
use crate::spec::document::Item;

/// The Jacobian is tried at this many points near the guess, since it may be singular at one by chance.
const SAMPLES: usize = 4;
/// How far they lie from it, at most, as a share of each value or else of 1.
const REACH: f64 = 0.1;
/// In a matrix whose rows and columns have size 1, a smaller pivot is rounding.
const LEAST_PIVOT: f64 = 1e-12;

/// `None` if an entry is not finite.
fn is_regular(mut matrix: Vec<f64>, size: usize) -> Option<bool> {
    matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
    for (first, stride) in (0..size).map(|i| (i * size, 1)).chain((0..size).map(|j| (j, size))) {
        let largest = (0..size).map(|k| matrix[first + k * stride].abs()).fold(f64::MIN_POSITIVE, f64::max);
        (0..size).for_each(|k| matrix[first + k * stride] /= largest);
    }
    Lu::new(&mut matrix, &mut vec![0.0; size]).factor(size);
    Some((0..size).all(|k| matrix[k * size + k].abs() < 1.0 / LEAST_PIVOT))
}

impl Builder<'_> {
    /// Adds their rows. Returns the variables and their equations.
    pub fn read_algebraic_equations(&mut self, integrator: Option<Integrator>) -> Result<[Vec<Node>; 2]> {
        let (mut symbols, mut zeros, mut items) = (Vec::new(), Vec::new(), Vec::new());
        for entry in self.declarations("algebraic")? {
            let variable = self.inputs.iter().find(|input| input.name == entry.key).map(|input| input.symbols.clone());
            let (Some(item), Some(variable)) = (entry.value.get("zero"), variable) else { continue };
            if let Some(other) = entry.value.entry("complements") {
                return Err(other.place.error(format!("`{}` has `zero` or `complements`, but not both", entry.key)));
            }
            if matches!(integrator, Some(Integrator::Rk4 | Integrator::Euler)) {
                let error = item.place.error("an algebraic equation needs an implicit integrator");
                return Err(error.help("set `dynamics.integrator` to `radau`, `gauss` or `implicit_euler`"));
            }
            let own = self.scope.filled(item, variable.len())?;
            self.require_no_first(&own, &item.place)?;
            let row = |&value: &Node| Piece::Range(Range { value, lower: ZERO, upper: ZERO });
            let label = format!("{} == 0", item.syntax()?.label());
            self.add_constraint(Constraint::plain(label, &item.place, own.iter().map(row).collect()), None)?;
            items.extend(vec![item.clone(); own.len()]);
            symbols.extend(variable);
            zeros.extend(own);
        }
        if let Some(first) = items.first() {
            limits::SMALL_COUNT.check(symbols.len()).map_err(|error| error.at(&first.place))?;
            let jacobian = self.scope.graph.jacobian(&self.scope.at_node(&zeros), &symbols);
            if self.is_singular(&jacobian) {
                return Err(self.higher_index(&jacobian, &symbols, &items));
            }
        }
        Ok([symbols, zeros])
    }

    /// Whether it is so wherever it is defined, as far as some points show.
    fn is_singular(&self, jacobian: &Matrix) -> bool {
        let (graph, size) = (&self.scope.graph, jacobian.len());
        let entries = linear::dense(jacobian, size);
        let mut center = defaults_at(&self.parameters, 0);
        for variable in self.states.iter().chain(&self.inputs) {
            let values = graph.values(&[&variable.guess[..], &variable.lower].concat(), &center);
            let start = |i: usize| Some(values[&variable.guess[i]]).filter(|guess| guess.is_finite()).unwrap_or(0.0);
            center.extend(
                (0..variable.symbols.len()).map(|i| (variable.symbols[i], start(i).max(values[&variable.lower[i]]))),
            );
        }
        let mut symbols = graph.reachable(&entries, |_| false);
        symbols.retain(|&node| graph.op(node) == crate::graph::Op::Symbol);
        let sample = |number: usize| {
            let moved = |(place, &symbol): (usize, &Node)| {
                // Multiples of an irrational number spread evenly, and no two are alike.
                let share = (((1 + place + number * symbols.len()) as f64) * std::f64::consts::SQRT_2).fract();
                let value = center.get(&symbol).copied().unwrap_or(0.0);
                (symbol, value + REACH * share * if value == 0.0 { 1.0 } else { value.abs() })
            };
            let values = graph.values(&entries, &symbols.iter().enumerate().map(moved).collect());
            is_regular(entries.iter().map(|entry| values[entry]).collect(), size)
        };
        (0..SAMPLES).filter_map(sample).reduce(|a, b| a || b) == Some(false)
    }

    fn higher_index(&self, jacobian: &Matrix, symbols: &[Node], items: &[Item]) -> Error {
        let name = |i: usize| self.scope.graph.name(symbols[i]).unwrap_or_default();
        let unused = (0..symbols.len()).find(|j| jacobian.iter().all(|row| !row.contains_key(j)));
        let (wrong, cause) = match (jacobian.iter().position(|row| row.is_empty()), unused) {
            (Some(row), _) => (row, format!("the equation of `{}` has no algebraic variable in it", name(row))),
            (_, Some(column)) => (column, format!("no equation has `{}` in it", name(column))),
            _ => (items.len() - 1, "their Jacobian by the algebraic variables is singular".to_owned()),
        };
        let error = items[wrong].place.error(format!("the algebraic equations are not of index 1: {cause}"));
        error.help("differentiate a constraint on the states by time, until the algebraic variables appear in it")
    }
}
