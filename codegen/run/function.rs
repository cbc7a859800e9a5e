//! A model's expressions as a function that the command line can evaluate.

use crate::formulate::code::{Code, Context};
use crate::formulate::hoist;
use crate::formulate::routine::Routine;
use crate::formulate::seam::Kernel;
use crate::generic::tape::Tape;
use crate::graph::Node;
use crate::model::Model;
use crate::runtime::model::kernels::Parameters;

/// A function of a step's window, `[x, u, next x]`.
pub struct Function {
    tape: Tape<f64>,
    /// What fills in the tables that it reads, and their size.
    tables: Option<(Tape<f64>, usize)>,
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
        let code =
            Code::new(&model.graph, &routine, Context { parameters: [&shared, &own], first_table: shared.len() });
        let tables = code.reads_given_tables().then(|| hoist::kernel(&model.graph, &shared, []));
        Self {
            tape: Tape::new(&code, &[vec!["arguments"], vec!["results"]]),
            tables: tables
                .map(|(code, entries)| (Tape::new(&code, &Kernel::Hoist.signature().arrays()), entries.len())),
            outputs: outputs.len(),
            shared: shared.len(),
            per_node: own.len() / 2,
        }
    }

    /// `parameters` are the shared ones and then each node's.
    pub fn call(&self, parameters: &[f64], step: usize, arguments: &[f64]) -> Vec<f64> {
        let mut results = vec![0.0; self.outputs];
        let at = Parameters { shared: parameters, own: &parameters[self.shared + step * self.per_node..] };
        let with_tables = self.tables.as_ref().map(|(tape, size)| {
            let mut all = [&parameters[..self.shared], &vec![0.0; *size]].concat();
            tape.run(at, &[], &mut [&mut all[self.shared..]]);
            all
        });
        let shared = with_tables.as_deref().unwrap_or(parameters);
        self.tape.run(Parameters { shared, ..at }, &[arguments], &mut [&mut results]);
        results
    }
}
