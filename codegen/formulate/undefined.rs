//! Kernels that find the expression at which a NaN began, for the message of a failed solve.

use super::routine::Routine;
use super::seam::Kernel;
use crate::graph::ZERO;
use crate::model::Model;
use crate::runtime::model::Part;

/// The kernels, and the texts that their results count in.
pub fn formulate(model: &Model) -> (Vec<Routine>, Vec<String>) {
    let (mut routines, mut texts, arrival) = (Vec::new(), Vec::new(), model.arrival_symbols());
    let step = [model.state_symbols(), model.input_symbols(), arrival.clone()].concat();
    for (part, window) in [(Part::Step, step), (Part::End, arrival)] {
        let origin = model.graph.first_undefined(&model.expressions(part == Part::End), &mut texts);
        if origin != ZERO {
            let routine = Routine::new(Kernel::Undefined, part, "Which expression is the first to be NaN").once();
            routines.push(routine.reads("window", &window).writes("origin", &[origin]));
        }
    }
    (routines, texts)
}
