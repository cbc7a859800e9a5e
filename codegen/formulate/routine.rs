//! A kernel as expressions, with the arrays that it reads and writes.

use super::seam::{Kernel, Variant};
use crate::graph::Node;

/// An array that a kernel reads. Its entries need not be symbols: a stored result stands in for its expression.
#[derive(Clone)]
pub struct Input {
    pub name: &'static str,
    pub nodes: Vec<Node>,
}

/// An array that a kernel writes. An entry that is the same before and after is left alone.
#[derive(Clone)]
pub struct Output {
    pub name: &'static str,
    /// What the array holds on entry, if the kernel reads it too.
    pub before: Vec<Node>,
    pub after: Vec<Node>,
}

#[derive(Clone)]
pub struct Routine {
    pub id: (Kernel, Variant),
    pub summary: String,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    /// Whether it runs often enough in a solve to gain from hoisting what only parameters decide.
    pub repeats: bool,
}

impl Routine {
    pub fn new(kernel: Kernel, variant: impl Into<Variant>, summary: &str) -> Self {
        Self {
            id: (kernel, variant.into()),
            summary: summary.to_owned(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            repeats: true,
        }
    }

    /// A kernel that has one version.
    pub fn single(kernel: Kernel, summary: &str) -> Self {
        Self::new(kernel, Variant::Step, summary)
    }

    /// Whether it belongs to the end of the horizon.
    pub fn is_at_end(&self) -> bool {
        matches!(self.id, (_, Variant::End) | (Kernel::FactorAtEnd, _))
    }

    pub fn once(self) -> Self {
        Self { repeats: false, ..self }
    }

    pub fn reads(mut self, name: &'static str, nodes: &[Node]) -> Self {
        self.inputs.push(Input { name, nodes: nodes.to_vec() });
        self
    }

    pub fn writes(self, name: &'static str, nodes: &[Node]) -> Self {
        self.updates(name, &[], nodes)
    }

    pub fn updates(mut self, name: &'static str, before: &[Node], after: &[Node]) -> Self {
        self.outputs.push(Output { name, before: before.to_vec(), after: after.to_vec() });
        self
    }

    pub fn results(&self) -> Vec<Node> {
        self.outputs.iter().flat_map(|output| output.after.iter().copied()).collect()
    }

    /// The nodes whose values it is given, apart from parameters.
    pub fn given(&self) -> impl Iterator<Item = Node> {
        let read = self.inputs.iter().flat_map(|input| &input.nodes);
        read.chain(self.outputs.iter().flat_map(|output| &output.before)).copied()
    }
}
