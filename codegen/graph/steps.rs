//! Implicit steps, which expressions call and the runtime takes.

use super::linear::{self, Matrix, Row};
use super::{Graph, Node, NodeMap, ONE, Op, ZERO, class};
use crate::limits;
use crate::runtime::integrate::implicit::{self, Equations, Order, Scheme};
use crate::runtime::model::kernels::{Implicit, Parameters};
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StepId(u32);

/// What an implicit step integrates, and how.
pub struct Collocation<'a> {
    pub is_radau: bool,
    pub substeps: usize,
    pub length: Node,
    /// The symbol for the time within the step.
    pub elapsed: Node,
    pub states: &'a [Node],
    pub slopes: &'a [Node],
    /// The algebraic variables, and what is zero for each.
    pub algebraic: &'a [Node],
    pub zeros: &'a [Node],
    pub integrand: Option<Node>,
}

/// A step's equations as the runtime takes them.
pub struct Step {
    pub scheme: Scheme,
    /// What they are functions of. All that only parameters decide is among these, so it is computed outside.
    pub arguments: Vec<Node>,
    pub values: Vec<Node>,
    /// Dense, and row by row.
    pub jacobian: Vec<Node>,
    pub adjoints: Vec<Node>,
    pub hessian: Vec<Node>,
    pub reads_given_tables: bool,
    /// The step's columns that each of its results depends on, and the places of its Hessian that are not zero.
    pattern: Vec<BTreeSet<usize>>,
    curved: BTreeSet<(usize, usize)>,
}

/// The step's columns that each of the equations' variables depends on within the step.
fn dependences(scheme: &Scheme, jacobian: &Matrix) -> Vec<BTreeSet<usize>> {
    let (n, own) = (scheme.states, scheme.per_stage());
    // Any algebraic equation may be the one that decides an algebraic variable.
    let of_algebraic: BTreeSet<usize> = jacobian[n..own].iter().flat_map(Row::keys).copied().collect();
    let reached = |first: usize| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![first]);
        while let Some(variable) = pending.pop() {
            if seen.insert(variable) && variable < own {
                if variable < n { pending.extend(jacobian[variable].keys()) } else { pending.extend(&of_algebraic) }
            }
        }
        seen.into_iter()
            .filter(|j| !(n..own).contains(j))
            .map(|j| if j < n { j } else { j - scheme.algebraic })
            .collect()
    };
    (0..scheme.of_equations()[1]).map(reached).collect()
}

impl Graph {
    pub fn step(&self, StepId(id): StepId) -> Arc<Step> {
        self.store.borrow().steps[id as usize].clone()
    }

    /// The change in each state over one step, and then the integral if there is one.
    pub fn implicit_step(&self, problem: &Collocation) -> Vec<Node> {
        let Collocation { states, algebraic, length, .. } = *problem;
        let (unknowns, share) = ([states, algebraic].concat(), self.symbol(class::ELAPSED));
        // The length is the first node's, though the states that it depends on move.
        let held = if self.between(&[length], &unknowns).is_empty() { length } else { self.symbol(class::INPUT) };
        let over_substep = |&rate: &Node| self.mul(self.scale(1.0 / problem.substeps as f64, held), rate);
        let values: Vec<Node> = (problem.slopes.iter().map(over_substep))
            .chain(problem.zeros.iter().copied())
            .chain(problem.integrand.iter().map(over_substep))
            .collect();
        let values = self.substitute(&values, &[problem.elapsed], &[self.mul(share, held)]);
        let mut variables = unknowns.clone();
        variables.extend(self.variables_in(&values).into_iter().filter(|symbol| !unknowns.contains(symbol)));
        let scheme = Scheme {
            is_radau: problem.is_radau,
            substeps: problem.substeps,
            states: states.len(),
            algebraic: algebraic.len(),
            inputs: variables.len() - unknowns.len(),
            given: 0,
            integrals: usize::from(problem.integrand.is_some()),
        };
        if !self.allows(limits::IMPLICIT_MEMORY, scheme.memory(Order::Values)) {
            return vec![ZERO; scheme.of_step()[0]];
        }
        let is_linear =
            (0..).zip(&values).all(|(i, &value)| self.degree(value) <= if i < unknowns.len() { 1 } else { 2 });
        let id = self.add_step(scheme, (variables, share), values);
        let own = &self.step(id).arguments;
        let arguments = self.substitute(&own[..own.len() - 1], &[held], &[length]);
        if is_linear { self.polynomial_step(id, &arguments) } else { self.call(id, Order::Values, &arguments) }
    }

    fn add_step(&self, mut scheme: Scheme, (variables, share): (Vec<Node>, Node), values: Vec<Node>) -> StepId {
        let (adjoints, count) = (self.arguments(values.len()), variables.len());
        let (first, second) = (self.jacobian(&values, &variables), self.hessian(&values, &adjoints, &variables));
        let (jacobian, hessian) = (linear::dense(&first, count), linear::dense(&second, count));
        let is_given = |node: Node| self.classes(node) & (class::VARIABLE | class::ELAPSED | class::ARGUMENT) == 0;
        let nodes = self.reachable(&[&values[..], &jacobian, &hessian].concat(), is_given);
        let (given, computed): (Vec<Node>, Vec<Node>) =
            nodes.into_iter().filter(|&node| self.value(node).is_none()).partition(|&node| is_given(node));
        let is_given_table =
            |&node: &Node| matches!(self.op(node), Op::Entry(id, ..) if self.table(id).given.is_some());
        scheme.given = given.len();
        let of_variable = dependences(&scheme, &first);
        let of_row = |row: &Row| row.keys().flat_map(|&j| &of_variable[j]).copied().collect::<BTreeSet<usize>>();
        let mut curved = BTreeSet::new();
        for (row, columns) in second.iter().zip(&of_variable) {
            let others = of_row(row);
            curved.extend(columns.iter().flat_map(|&i| others.range(i..).map(move |&j| (i, j))));
        }
        let step = Step {
            scheme,
            arguments: [variables, given, vec![share]].concat(),
            pattern: first[..scheme.states].iter().chain(&first[scheme.per_stage()..]).map(of_row).collect(),
            reads_given_tables: computed.iter().any(is_given_table),
            values,
            jacobian,
            adjoints,
            hessian,
            curved,
        };
        let steps = &mut self.store.borrow_mut().steps;
        steps.push(Arc::new(step));
        StepId(steps.len() as u32 - 1)
    }

    /// A step of linear equations from its derivatives at zero, so that a quadratic program stays one.
    fn polynomial_step(&self, id: StepId, arguments: &[Node]) -> Vec<Node> {
        let step = self.step(id);
        let ([rows, _], count) = (step.scheme.of_step(), step.scheme.of_equations()[1]);
        let (variables, at_zero) = (step.variables(arguments), [&vec![ZERO; count], &arguments[count..]].concat());
        let results = if step.scheme.integrals > 0 {
            self.call(id, Order::Hessian, &[&vec![ZERO; rows - 1][..], &[ONE], &at_zero].concat())
        } else {
            self.call(id, Order::Jacobian, &at_zero)
        };
        let slopes = self.times(&step.jacobian_in(&results), &variables);
        let mut changes = self.zip(super::Binary::Add, &results[..rows], &slopes);
        if step.scheme.integrals > 0 {
            let term = |(i, j, entry): (usize, usize, Node)| {
                self.mul(self.scale(if i == j { 0.5 } else { 1.0 }, entry), self.mul(variables[i], variables[j]))
            };
            changes[rows - 1] = self.add(changes[rows - 1], self.sum(step.upper_hessian_in(&results).map(term)));
        }
        changes
    }

    /// All results of a call. They are numbers if its arguments are.
    fn call(&self, id: StepId, order: Order, arguments: &[Node]) -> Vec<Node> {
        let step = self.step(id);
        let numbers: Option<Vec<f64>> = arguments.iter().map(|&argument| self.value(argument)).collect();
        if let Some(numbers) = numbers.filter(|_| !step.reads_given_tables) {
            return self.take_step(id, order, &numbers).into_iter().map(|result| self.constant(result)).collect();
        }
        let list = arguments.iter().rfold(ZERO, |rest, &first| self.intern(Op::Pair(first, rest)));
        let call = self.intern(Op::Call(id, order, list));
        (0..step.scheme.results(order)).map(|index| self.intern(Op::Result(index as u32, call))).collect()
    }

    pub fn entries_of(&self, list: Node) -> impl Iterator<Item = Node> {
        let pair = |node: Node| if let Op::Pair(first, rest) = self.op(node) { Some((first, rest)) } else { None };
        std::iter::successors(pair(list), move |&(_, rest)| pair(rest)).map(|(first, _)| first)
    }

    /// The step, the order and the arguments of a call.
    pub fn parts_of(&self, call: Node) -> (StepId, Order, Vec<Node>) {
        let Op::Call(id, order, list) = self.op(call) else { unreachable!("only a call has results") };
        (id, order, self.entries_of(list).collect())
    }

    /// The Jacobian of a call's values, and the arguments that are its columns.
    pub(super) fn call_jacobian(&self, call: Node) -> (Matrix, Vec<Node>) {
        let (id, _, arguments) = self.parts_of(call);
        let step = self.step(id);
        (step.jacobian_in(&self.call(id, Order::Jacobian, &arguments)), step.variables(&arguments))
    }

    pub(super) fn call_hessian(&self, call: Node, weights: &[Node]) -> Matrix {
        let (id, _, arguments) = self.parts_of(call);
        let step = self.step(id);
        let mut upper = vec![Row::new(); step.scheme.of_step()[1]];
        if weights.iter().any(|&weight| weight != ZERO) {
            let results = self.call(id, Order::Hessian, &[weights, &arguments].concat());
            step.upper_hessian_in(&results).for_each(|(i, j, entry)| _ = upper[i].insert(j, entry));
        }
        linear::mirror_upper(upper)
    }

    /// A step on numbers, at the parameters' defaults.
    pub(super) fn take_step(&self, id: StepId, order: Order, arguments: &[f64]) -> Vec<f64> {
        let step = self.step(id);
        let (mut results, mut memory) = (vec![0.0; step.scheme.results(order)], vec![0.0; step.scheme.memory(order)]);
        implicit::step((&Evaluated(self, &step), order), &[], arguments, &mut results, &mut memory);
        results
    }
}

impl Step {
    /// Those of a call's arguments that it is differentiated by.
    pub(super) fn variables<T: Copy>(&self, arguments: &[T]) -> Vec<T> {
        let scheme = &self.scheme;
        [&arguments[..scheme.states], &arguments[scheme.per_stage()..][..scheme.inputs]].concat()
    }

    fn jacobian_in(&self, results: &[Node]) -> Matrix {
        let [rows, columns] = self.scheme.of_step();
        let entry = |i: usize, j: usize| Some((j, results[rows + i * columns + j])).filter(|entry| entry.1 != ZERO);
        (0..rows).map(|i| self.pattern[i].iter().filter_map(|&j| entry(i, j)).collect()).collect()
    }

    pub(super) fn upper_hessian_in<T: Copy>(&self, results: &[T]) -> impl Iterator<Item = (usize, usize, T)> {
        let entries =
            linear::upper_places(self.scheme.of_step()[1]).zip(&results[self.scheme.results(Order::Jacobian)..]);
        entries.filter(|(place, _)| self.curved.contains(place)).map(|((i, j), &entry)| (i, j, entry))
    }
}

/// A step's equations, evaluated in the graph.
struct Evaluated<'a>(&'a Graph, &'a Step);

impl Evaluated<'_> {
    fn write(&self, [arguments, adjoints]: [&[f64]; 2], roots: &[Node], out: &mut [f64]) {
        let Self(graph, step) = self;
        let pairs = step.arguments.iter().zip(arguments).chain(step.adjoints.iter().zip(adjoints));
        let values = graph.values(roots, &pairs.map(|(&node, &value)| (node, value)).collect::<NodeMap<f64>>());
        out.iter_mut().zip(roots).for_each(|(out, root)| *out = values[root]);
    }
}

impl Implicit<f64> for Evaluated<'_> {
    fn equations(&self, _: Parameters<f64>, arguments: &[f64], values: &mut [f64]) {
        self.write([arguments, &[]], &self.1.values, values);
    }

    fn equations_jacobian(&self, at: Parameters<f64>, arguments: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.equations(at, arguments, values);
        self.write([arguments, &[]], &self.1.jacobian, jacobian);
    }

    fn equations_hessian(&self, _: Parameters<f64>, arguments: &[f64], adjoints: &[f64], hessian: &mut [f64]) {
        self.write([arguments, adjoints], &self.1.hessian, hessian);
    }
}

impl Equations<f64> for Evaluated<'_> {
    fn scheme(&self) -> &Scheme {
        &self.1.scheme
    }
}
