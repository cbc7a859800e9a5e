//! Cuts a banded or block-diagonal system with a border into strips of one pattern, one for each lane.

use super::layouts::{OrderingTables, PatternTable, PatternTables, StripTables};
use super::ordering::{Ordering, entries};
use crate::runtime::scalar::vector::LANES;
use std::collections::{BTreeMap, BTreeSet};

/// An unknown belongs to the border if it has more neighbours than this, and than that share of a strip's length.
const BORDER_DEGREE: (usize, f64) = (16, 0.5);
/// A strip has at most so many joints, since their block is dense.
const MOST_JOINTS: usize = 48;
/// So many lengths are tried, of which one should be a multiple of the pattern's period.
const LENGTHS: usize = 32;
/// An operation on all strips takes as long as this many on single numbers by tables.
const COST: usize = 3;

type Graph = Vec<BTreeSet<usize>>;

/// Where the unknowns lie. A strip's local ones are its own stretch of the band, the joints of the strip before, and
/// the border.
struct Cut {
    length: usize,
    /// For each unknown: its place along the band, or else in the border.
    places: Vec<Result<usize, usize>>,
    border: usize,
    /// The places in a stretch that have neighbours in the next one.
    shared: Vec<usize>,
}

impl Cut {
    /// `None` if an entry reaches beyond the next strip.
    fn new(graph: &Graph, places: &[Result<usize, usize>], length: usize) -> Option<Self> {
        let mut shared = BTreeSet::new();
        for (i, j) in edges(graph).filter_map(|(i, j)| places[i].ok().zip(places[j].ok())) {
            let (first, last) = (i.min(j), i.max(j));
            (last / length <= first / length + 1).then_some(())?;
            shared.extend((last / length > first / length).then_some(first % length));
        }
        let border = places.iter().filter(|place| place.is_err()).count();
        (2 * shared.len() + border <= MOST_JOINTS).then(|| Self {
            length,
            places: places.to_vec(),
            border,
            shared: shared.into_iter().collect(),
        })
    }

    fn size(&self) -> usize {
        self.length + self.shared.len() + self.border
    }

    /// The strip that holds an entry, and its two local unknowns.
    fn locate(&self, i: usize, j: usize) -> (usize, [usize; 2]) {
        let strip = [i, j].iter().filter_map(|&k| self.places[k].ok()).max().unwrap_or(0) / self.length;
        let local = |k: usize| match self.places[k] {
            Ok(place) if place / self.length == strip => place % self.length,
            Ok(place) => self.length + self.shared.partition_point(|&shared| shared < place % self.length),
            Err(place) => self.length + self.shared.len() + place,
        };
        (strip, [local(i), local(j)])
    }

    /// The entries that any strip has.
    fn union(&self, graph: &Graph) -> Graph {
        let mut union = vec![BTreeSet::new(); self.size()];
        for [a, b] in edges(graph).map(|(i, j)| self.locate(i, j).1) {
            union[a].insert(b);
            union[b].insert(a);
        }
        union
    }

    /// The local joints, and the unknown of the small system that each is in a strip.
    fn joints(&self) -> impl Iterator<Item = usize> {
        self.shared.iter().copied().chain(self.length..self.size())
    }

    fn joined(&self, joint: usize, strip: usize) -> usize {
        let count = self.shared.len();
        match joint.checked_sub(count) {
            None => strip * count + joint,
            // The first strip has none before it, and no entries there.
            Some(before) if before < count => strip.saturating_sub(1) * count + before,
            Some(border) => (LANES - 1) * count + border,
        }
    }
}

fn edges(graph: &Graph) -> impl Iterator<Item = (usize, usize)> {
    graph.iter().enumerate().flat_map(|(i, neighbours)| neighbours.range(..i).map(move |&j| (i, j)))
}

/// Cuthill and McKee's order of all but the border, each connected part from one of its ends.
fn along_band(graph: &Graph) -> Vec<Result<usize, usize>> {
    let most = BORDER_DEGREE.0.max((BORDER_DEGREE.1 * (graph.len() / LANES) as f64) as usize);
    let mut places = vec![None; graph.len()];
    (0..graph.len()).filter(|&i| graph[i].len() > most).enumerate().for_each(|(k, i)| places[i] = Some(Err(k)));
    let sweep = |start: usize, places: &[Option<_>]| {
        let (mut order, mut seen, mut next) = (vec![start], BTreeSet::from([start]), 0);
        while let Some(&i) = order.get(next) {
            let first = order.len();
            order.extend(graph[i].iter().filter(|&&j| places[j].is_none() && seen.insert(j)));
            order[first..].sort_by_key(|&j| graph[j].len());
            next += 1;
        }
        order
    };
    let mut count = 0;
    for start in 0..graph.len() {
        let end = places[start].is_none().then(|| sweep(start, &places).pop()).flatten();
        for i in end.map(|end| sweep(end, &places)).unwrap_or_default() {
            places[i] = Some(Ok(count));
            count += 1;
        }
    }
    places.into_iter().flatten().collect()
}

/// Eliminates a strip's own unknowns by least degree. Returns the order with the joints last, and each one's later
/// neighbours. `None` once that takes more than `most` multiplications.
fn eliminate(mut graph: Graph, joints: &[usize], most: usize) -> Option<(Vec<usize>, Graph)> {
    let own = (0..graph.len()).filter(|i| !joints.contains(i));
    let mut waiting: BTreeSet<(usize, usize)> = own.map(|i| (graph[i].len(), i)).collect();
    let (mut order, mut left) = (Vec::new(), most);
    while let Some((degree, i)) = waiting.pop_first() {
        left = left.checked_sub(degree * (degree + 5) / 2 + 4)?;
        let neighbours = graph[i].clone();
        for &j in &neighbours {
            let is_waiting = waiting.remove(&(graph[j].len(), j));
            graph[j].extend(&neighbours);
            graph[j].retain(|&k| k != i && k != j);
            waiting.extend(is_waiting.then_some((graph[j].len(), j)));
        }
        order.push(i);
    }
    joints.iter().enumerate().for_each(|(k, &joint)| graph[joint] = joints[k + 1..].iter().copied().collect());
    Some(([&order, joints].concat(), graph))
}

/// The system of this `ordering` in strips, if that is faster.
pub fn cut(patterns: &PatternTables, ordering: &Ordering) -> Option<OrderingTables> {
    let mut graph: Graph = vec![BTreeSet::new(); ordering.positions.len()];
    entries(patterns, ordering.schur, |i, j| {
        graph[i as usize].extend((i != j).then_some(j as usize));
        graph[j as usize].extend((i != j).then_some(i as usize));
    });
    let places = along_band(&graph);
    let shortest = places.iter().flatten().count().div_ceil(LANES).max(1);
    let cuts = (shortest..shortest + LENGTHS).filter_map(|length| Cut::new(&graph, &places, length));
    let (union, cut) = cuts
        .map(|cut| (cut.union(&graph), cut))
        .min_by_key(|(union, cut)| edges(union).count() + cut.length * (1 + cut.shared.len()))?;
    let joints: Vec<usize> = cut.joints().collect();
    let (joined, places) = join(&cut, joints.len())?;
    let (order, later) = eliminate(union, &joints, ordering.work.checked_sub(joined.work)? / COST)?;
    let mut ranks = vec![0; order.len()];
    order.iter().enumerate().for_each(|(rank, &local)| ranks[local] = rank as u32);
    let column = |&local: &usize| later[local].iter().chain([&local]).map(|&row| ranks[row]).collect::<BTreeSet<u32>>();
    let pattern = PatternTable::from_lines(order.iter().map(column));
    let entry = |a: u32, b: u32| pattern.place(a.min(b) as usize, a.max(b));

    let own = order.len() - joints.len();
    let pairs =
        |rows: &[u32]| (1..rows.len()).flat_map(|p| rows[p..].iter().map(move |&row| entry(rows[p], row))).collect();
    let products: Vec<Vec<u32>> = (0..own).map(|column| pairs(pattern.view().line(column))).collect();
    let lanes = LANES as u32;
    let position = |i: usize| {
        let (strip, [local, _]) = cut.locate(i, i);
        lanes * ranks[local] + strip as u32
    };
    let mut matrix_places = Vec::new();
    entries(patterns, ordering.schur, |i, j| {
        let (strip, [a, b]) = cut.locate(i as usize, j as usize);
        matrix_places.push(lanes * entry(ranks[a], ranks[b]) + strip as u32);
    });
    let unused = cut.places.iter().flatten().count()..LANES * cut.length;
    let padding =
        unused.map(|place| lanes * pattern.starts[ranks[place % cut.length] as usize] + (place / cut.length) as u32);
    let slots = (0..joints.len()).flat_map(|joint| (0..LANES).map(move |strip| (joint, strip)));
    let unknowns: Vec<u32> = slots.map(|(joint, strip)| joined.positions[cut.joined(joint, strip)]).collect();
    let homes: BTreeMap<u32, u32> =
        unknowns.iter().enumerate().rev().map(|(slot, &unknown)| (unknown, slot as u32)).collect();
    let OrderingTables { matrix, places: of_joined, fill, .. } = joined.tables(super::Target::Generated);
    let strips = StripTables {
        own,
        products: products.concat(),
        padding: padding.collect(),
        joints: unknowns,
        homes: homes.into_values().collect(),
        joined: matrix,
        fill: fill?,
        places: places.into_iter().map(|place| of_joined[place as usize]).collect(),
        pattern,
    };
    Some(OrderingTables {
        schur: ordering.schur,
        positions: (0..graph.len()).map(position).collect(),
        matrix: PatternTable::default(),
        places: matrix_places,
        fill: None,
        strips: Some(strips),
    })
}

/// The small system's ordering, and which of its entries each one in the strips' blocks is.
fn join(cut: &Cut, joints: usize) -> Option<(Ordering, Vec<u32>)> {
    let pairs = (0..joints).flat_map(|column| (column..joints).map(move |row| (column, row)));
    let all: Vec<[usize; 2]> = pairs
        .flat_map(|(column, row)| (0..LANES).map(move |strip| [column, row].map(|joint| cut.joined(joint, strip))))
        .map(|[a, b]| [a.min(b), a.max(b)])
        .collect();
    let mut rows = vec![BTreeSet::new(); LANES * cut.shared.len() + cut.border];
    all.iter().for_each(|&[a, b]| rows[a].extend([b as u32]));
    let patterns = PatternTables { hessian: PatternTable::from_lines(rows), jacobian: PatternTable::of(&Vec::new()) };
    let places = all.iter().map(|&[a, b]| patterns.hessian.place(a, b as u32)).collect();
    Some((Ordering::new(&patterns, false).ok()?, places))
}
