//! Moves what only parameters decide out of the kernels that repeat.

use super::code::{Code, Contents, Context};
use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::{Graph, Node, Op, class};
use std::collections::{BTreeSet, HashSet};

/// Compiles `routines`, with one more that computes the hoisted values. Returns how many of those there are.
pub fn compile(graph: &Graph, routines: &[Routine], shared: &[Node], own: &[Node]) -> (Vec<Code>, usize) {
    let is_fixed = |node: Node| {
        graph.classes(node) & !class::PARAMETER == 0 && !matches!(graph.op(node), Op::Pair(..) | Op::Call(..))
    };
    let mut hoisted = BTreeSet::new();
    for routine in routines.iter().filter(|routine| routine.repeats) {
        let given: HashSet<Node> = routine.given().collect();
        let frontier = graph.reachable(&routine.results(), |node| is_fixed(node) || given.contains(&node));
        let is_computed = |node: &Node| !matches!(graph.op(*node), Op::Symbol | Op::Constant(_));
        hoisted.extend(frontier.into_iter().filter(|&node| is_fixed(node)).filter(is_computed));
    }
    let (first, hoisted) = kernel(graph, shared, hoisted);
    let all = [shared, &hoisted].concat();
    let context = Context { parameters: [&all, own], first_table: shared.len() };
    let codes = routines.iter().map(|routine| Code::new(graph, routine, context));
    ([first].into_iter().chain(codes).collect(), hoisted.len())
}

/// The kernel that fills in the tables and then computes `values`, with all that it writes.
pub fn kernel(graph: &Graph, shared: &[Node], values: impl IntoIterator<Item = Node>) -> (Code, Vec<Node>) {
    let tables = graph.given_tables();
    let tables = || tables.iter().filter_map(|table| table.given.as_ref());
    let hoisted: Vec<Node> = tables().flat_map(|table| table.entries.clone()).chain(values).collect();
    let routine = Routine::single(Kernel::Hoist, "What depends on parameters alone").writes("hoisted", &hoisted);
    let mut code = Code::new(graph, &routine, Context { parameters: [shared, &[]], first_table: shared.len() });
    for spline in tables().filter(|table| !table.axes.is_empty()) {
        code.splines.push((spline.first..spline.first + spline.entries.len(), spline.axes.clone()));
        code.tables.extend(spline.axes.iter().map(|&axis| (axis, Contents::Constant(graph.table(axis)))));
    }
    (code, hoisted)
}
