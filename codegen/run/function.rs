//! A model's expressions as a function that the command line can evaluate.

use crate::formulate::code::Code;
use crate::formulate::routine::Routine;
use crate::formulate::seam::Kernel;
use crate::generic::tape::Tape;
use crate::graph::Node;
use crate::model::Model;
use crate::runtime::model::kernels::Parameters;

/// A function of a step's window, `[x, u, next x]`.
pub struct Function {
    tape: Tape<f64>,
    outputs: usize,
    shared: usize,
    per_node: usize,
}

impl Function {
    pub fn of_window(model: &Model, outputs: &[Node]) -> Self {
        Self::new(model, &[model.state_symbols(), model.input_symbols(), model.arrival_symbols()].concat(), outputs)
    }

    /// The arguments may be any nodes; the first mention of one counts.
    pub fn new(model: &Model, arguments: &[Node], outputs: &[Node]) -> Self {
        let shared: Vec<Node> = model.shared_parameters().flat_map(|parameter| parameter.symbols.clone()).collect();
        let own = model.stage_parameter_symbols().concat();
        let routine = Routine::single(Kernel::Evaluate, "").reads("arguments", arguments).writes("results", outputs);
        let tape =
            Tape::new(&Code::new(&model.graph, &routine, [&shared, &own]), &[vec!["arguments"], vec!["results"]]);
        Self { tape, outputs: outputs.len(), shared: shared.len(), per_node: own.len() / 2 }
    }

    /// `parameters` are the shared ones and then each node's.
    pub fn call(&self, parameters: &[f64], step: usize, arguments: &[f64]) -> Vec<f64> {
        let mut results = vec![0.0; self.outputs];
        self.tape.run(
            Parameters { shared: parameters, own: &parameters[self.shared + step * self.per_node..] },
            &[arguments],
            &mut [&mut results],
        );
        results
    }
}
