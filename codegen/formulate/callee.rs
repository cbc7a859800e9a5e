//! The implicit step that a kernel takes: which calls it makes, and the kernels of the step's own equations.

use super::code::{Code, Context, Instruction};
use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::{Graph, Node, NodeMap, Op, ZERO};
use crate::runtime::integrate::implicit::{MOST_ITERATIONS, Order, Scheme};

pub struct Callee {
    pub scheme: Scheme,
    /// The highest that is called for.
    pub order: Order,
    /// The equations, their Jacobian, and their Hessian if that order needs it.
    pub codes: Vec<Code>,
}

/// The calls in one kernel.
pub struct Calls {
    /// For each, the one that is made in its place.
    serving: NodeMap<Node>,
    /// For each that is made, the results that are needed, with their numbers.
    results: NodeMap<Vec<(usize, Node)>>,
}

impl Calls {
    /// A call of a higher order has the results of a lower one too, so only that is made.
    pub fn new(graph: &Graph, computed: impl Iterator<Item = Node>) -> Self {
        let result =
            |node| if let Op::Result(index, call) = graph.op(node) { Some((index as usize, node, call)) } else { None };
        let needed: Vec<(usize, Node, Node)> = computed.filter_map(result).collect();
        let parts: NodeMap<_> = needed.iter().map(|&(.., call)| (call, graph.parts_of(call))).collect();
        let serving = |(&call, (step, order, arguments)): (&Node, &(_, Order, Vec<Node>))| {
            let serves = |(other, (own_step, own_order, own)): &(&Node, &(_, Order, Vec<Node>))| {
                // Its weights may need the very results that it would stand in for.
                let is_free = || !graph.reachable(&[**other], |_| false).contains(&call);
                own_step == step && own_order > order && own.ends_with(arguments) && is_free()
            };
            let highest = parts.iter().filter(serves).max_by_key(|(other, (_, order, _))| (*order, **other));
            (call, highest.map_or(call, |(&other, _)| other))
        };
        let (serving, mut results): (NodeMap<Node>, NodeMap<Vec<_>>) =
            (parts.iter().map(serving).collect(), NodeMap::default());
        needed
            .into_iter()
            .for_each(|(index, node, call)| results.entry(serving[&call]).or_default().push((index, node)));
        Self { serving, results }
    }

    pub fn serving(&self, call: Node) -> Node {
        self.serving[&call]
    }

    pub fn results(&self, call: Node) -> &[(usize, Node)] {
        &self.results[&call]
    }

    /// A kernel takes steps of one kind only. `first_table` is that of its context.
    pub fn callee(&self, graph: &Graph, first_table: usize) -> Option<Callee> {
        let (id, order, _) = self.results.keys().map(|&call| graph.parts_of(call)).max_by_key(|parts| parts.1)?;
        let step = graph.step(id);
        let start = |kernel, summary| Routine::single(kernel, summary).reads("arguments", &step.arguments);
        let sparse = |routine: Routine, name, nodes: &[Node]| routine.updates(name, &vec![ZERO; nodes.len()], nodes);
        let values = |routine| sparse(routine, "values", &step.values);
        let mut routines = vec![
            values(start(Kernel::Equations, "The equations of an implicit step")),
            sparse(values(start(Kernel::EquationsJacobian, "Those, with their Jacobian")), "jacobian", &step.jacobian),
        ];
        if order == Order::Hessian {
            let routine = start(Kernel::EquationsHessian, "Their weighted Hessian").reads("adjoints", &step.adjoints);
            routines.push(sparse(routine, "hessian", &step.hessian));
        }
        let context = Context { parameters: [&[], &[]], first_table };
        let codes = routines.iter().map(|routine| Code::new(graph, routine, context)).collect();
        Some(Callee { scheme: step.scheme, order, codes })
    }
}

impl Callee {
    /// The one that serves all of these kernels.
    pub fn of(codes: &[Code]) -> Option<&Self> {
        codes.iter().filter_map(|code| code.callee.as_deref()).max_by_key(|callee| callee.order)
    }

    /// The operations of one call, if Newton's method takes all its iterations and factors in each.
    fn most_operations(&self, order: Order) -> usize {
        let (scheme, own) = (&self.scheme, |i: usize| self.codes.get(i).map_or(0, Code::operation_count));
        let (size, stages, columns, width) =
            (scheme.unknowns(), scheme.stages(), scheme.of_equations()[1], scheme.of_step()[1]);
        let (solve, linearization) = (size * (size + stages), stages * own(1) + size * size * (size / 3 + 2));
        let iteration = stages * own(0) + linearization + 2 * solve + VECTOR_OPERATIONS * size;
        let first = linearization + width * (solve + size * scheme.states + stages * columns);
        let second = linearization + 2 * solve + stages * (own(2) + columns * width * (columns + width));
        let beyond = usize::from(order >= Order::Jacobian) * first + usize::from(order == Order::Hessian) * second;
        scheme.substeps * ((MOST_ITERATIONS + 1) * iteration + beyond)
    }
}

/// On each unknown in an iteration, beside the linear algebra.
const VECTOR_OPERATIONS: usize = 20;

impl Code {
    /// A bound on its operations, with those of its implicit steps.
    pub fn most_operations(&self) -> usize {
        let of_call = |instruction: &Instruction| match (instruction, &self.callee) {
            (&Instruction::Call(order), Some(callee)) => callee.most_operations(order),
            _ => 0,
        };
        self.operation_count() + self.instructions.iter().map(of_call).sum::<usize>()
    }
}
