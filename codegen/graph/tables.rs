//! Tables that expressions look entries up in. However long one is, a look-up is a few nodes.

use super::{Graph, Node, NodeMap, ONE, Op, ZERO, class};
use crate::limits;
use crate::runtime::scalar::tables::{entry, factor_knots, fit_spline, interval};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TableId(pub u32);

pub struct Table {
    /// At the parameters' defaults.
    pub values: Vec<f64>,
    /// Where parameters decide it.
    pub given: Option<Given>,
}

/// A table that each solve fills in.
pub struct Given {
    /// Where it begins among such tables.
    pub first: usize,
    /// With zeros for what a spline adds.
    pub entries: Vec<Node>,
    /// That spline's, as the runtime takes them.
    pub axes: Vec<TableId>,
}

#[derive(Default)]
pub(super) struct Tables {
    all: Vec<Arc<Table>>,
    /// By their entries and the knots of their splines.
    known: BTreeMap<(Vec<Node>, Vec<TableId>), TableId>,
    entries: usize,
    given_entries: usize,
}

impl Graph {
    pub fn table(&self, id: TableId) -> Arc<Table> {
        self.store.borrow().tables.all[id.0 as usize].clone()
    }

    /// Those that each solve fills in, in order.
    pub fn given_tables(&self) -> Vec<Arc<Table>> {
        self.store.borrow().tables.all.iter().filter(|table| table.given.is_some()).cloned().collect()
    }

    /// A table of constants and shared parameters. With `knots` it is a spline's, as the runtime lays that out.
    pub fn new_table(&self, entries: &[Node], knots: &[TableId], defaults: &NodeMap<f64>) -> TableId {
        let key = (entries.to_vec(), knots.to_vec());
        if let Some(&id) = self.store.borrow().tables.known.get(&key) {
            return id;
        }
        let axis = |&knots: &TableId| {
            let mut axis = self.table(knots).values.repeat(2);
            factor_knots(&mut axis);
            axis
        };
        let (axes, known): (Vec<Vec<f64>>, _) = (knots.iter().map(axis).collect(), self.values(entries, defaults));
        let mut values: Vec<f64> = entries.iter().map(|node| known[node]).collect();
        values.resize(entries.len() << knots.len(), 0.0);
        fit_spline(&axes.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut values);
        let first = self.store.borrow().tables.given_entries;
        let given = entries.iter().any(|&node| self.value(node).is_none()).then(|| Given {
            first,
            entries: entries.iter().copied().chain(std::iter::repeat(ZERO)).take(values.len()).collect(),
            axes: axes.into_iter().map(|values| self.add_table(Table { values, given: None })).collect(),
        });
        let id = self.add_table(Table { values, given });
        self.store.borrow_mut().tables.known.insert(key, id);
        id
    }

    fn add_table(&self, table: Table) -> TableId {
        let total = self.store.borrow().tables.entries + table.values.len();
        self.allows(limits::TABLE_ENTRIES, total);
        let tables = &mut self.store.borrow_mut().tables;
        tables.entries = total;
        tables.given_entries += table.given.as_ref().map_or(0, |given| given.entries.len());
        tables.all.push(Arc::new(table));
        TableId(tables.all.len() as u32 - 1)
    }

    /// What `look_up`, which is linear, makes of any `entries`. It is given only such as a table can hold: first those
    /// that are so already, and then the weights of each other one.
    pub fn superpose(&self, entries: &[Node], look_up: impl Fn(&[Node]) -> Vec<Node>) -> Vec<Node> {
        let is_fixed = |node: Node| self.classes(node) & !class::PARAMETER == 0;
        let mut weights: BTreeMap<Node, Vec<(usize, Node)>> = BTreeMap::new();
        for (place, &node) in entries.iter().enumerate().filter(|(_, node)| !is_fixed(**node)) {
            let (weight, rest) = self.scaled(node).map_or((ONE, node), |(factor, rest)| (self.constant(factor), rest));
            weights.entry(rest).or_default().push((place, weight));
        }
        let mut results =
            look_up(&entries.iter().map(|&own| if is_fixed(own) { own } else { ZERO }).collect::<Vec<_>>());
        for (node, places) in weights.into_iter().take_while(|_| !self.has_failed()) {
            let mut own = vec![ZERO; entries.len()];
            places.into_iter().for_each(|(place, weight)| own[place] = weight);
            for (result, weight) in results.iter_mut().zip(look_up(&own)) {
                *result = self.add(*result, self.mul(weight, node));
            }
        }
        results
    }

    /// The index of the interval between two `knots` that holds `x`.
    pub fn interval(&self, knots: TableId, x: Node) -> Node {
        let table = self.table(knots);
        match self.value(x) {
            _ if table.values.len() == 2 => ZERO,
            Some(x) => self.constant(interval(&table.values, x)),
            None => self.intern(Op::Interval(knots, x)),
        }
    }

    /// A table's entry number `offset` + `index`.
    pub fn look_up(&self, id: TableId, offset: usize, index: Node) -> Node {
        let table = self.table(id);
        let rest = &table.values[offset..];
        match (&table.given, self.value(index)) {
            (None, Some(index)) => self.constant(entry(rest, index)),
            (None, None) if !self.is_marked(index) && rest.iter().all(|&value| value == rest[0]) => {
                self.constant(rest[0])
            }
            (Some(Given { entries, axes, .. }), Some(index)) if axes.is_empty() => {
                entries[offset + (index as usize).min(rest.len() - 1)]
            }
            _ => self.intern(Op::Entry(id, offset as u32, index)),
        }
    }

    /// `roots` with what `moves` replaces a `share` of the way to its replacement. Data under a marked index go
    /// straight from one entry to the other.
    pub fn part_way(&self, roots: &[Node], moves: &NodeMap<Node>, share: Node) -> Vec<Node> {
        let is_leaf = |node: Node| {
            moves.contains_key(&node) || matches!(self.op(node), Op::Entry(.., index) if self.is_marked(index))
        };
        let leaves: Vec<Node> = self.reachable(roots, is_leaf).into_iter().filter(|&node| is_leaf(node)).collect();
        let blend = |(&from, to): (&Node, Node)| (from, self.add(from, self.mul(share, self.sub(to, from))));
        self.substitute_with(roots, &leaves.iter().zip(self.substitute_with(&leaves, moves)).map(blend).collect())
    }

    fn is_marked(&self, node: Node) -> bool {
        matches!(self.op(node), Op::Marked(..))
    }

    /// The number that a search or a look-up gives at the parameters' defaults.
    pub(super) fn tabulated(&self, op: Op, operand: f64) -> f64 {
        match op {
            Op::Interval(knots, _) => interval(&self.table(knots).values, operand),
            Op::Entry(id, offset, _) => entry(&self.table(id).values[offset as usize..], operand),
            _ => f64::NAN,
        }
    }
}
