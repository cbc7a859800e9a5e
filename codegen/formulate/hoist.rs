//! Moves what only parameters decide out of the kernels that repeat.

use super::code::Code;
use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::{Graph, Node, Op, class};
use std::collections::{BTreeSet, HashSet};

/// Compiles `routines`, with one more that computes the hoisted values. Returns how many of those there are.
pub fn compile(graph: &Graph, routines: &[Routine], shared: &[Node], own: &[Node]) -> (Vec<Code>, usize) {
    let is_fixed = |node: Node| graph.classes(node) & !class::PARAMETER == 0;
    let mut hoisted = BTreeSet::new();
    for routine in routines.iter().filter(|routine| routine.repeats) {
        let given: HashSet<Node> = routine.given().collect();
        let frontier = graph.reachable(&routine.results(), |node| is_fixed(node) || given.contains(&node));
        let is_computed = |node: &Node| !matches!(graph.op(*node), Op::Symbol | Op::Constant(_));
        hoisted.extend(frontier.into_iter().filter(|&node| is_fixed(node)).filter(is_computed));
    }
    let hoisted: Vec<Node> = hoisted.into_iter().collect();
    let hoist = Routine::single(Kernel::Hoist, "What depends on parameters alone").writes("hoisted", &hoisted);
    let all = [shared, &hoisted].concat();
    let mut codes = vec![Code::new(graph, &hoist, [shared, &[]])];
    codes.extend(routines.iter().map(|routine| Code::new(graph, routine, [&all, own])));

    (codes, hoisted.len())
}
