//! The generic solver: the runtime's algorithms on interpreted kernels, with sizes known only at run time.

pub mod tape;

use crate::formulate::Formulation;
use crate::runtime::{Kernel, Plan, Program, Real};
use tape::Tape;

pub struct Interpreter<'a, T> {
    plan: &'a Plan<Vec<u32>>,
    /// By kernel, then by variant.
    tapes: Vec<Vec<Option<Tape<T>>>>,
}

impl<'a, T: Real> Interpreter<'a, T> {
    pub fn new(formulation: &'a Formulation) -> Self {
        let mut tapes: Vec<Vec<Option<Tape<T>>>> = Vec::new();
        for code in &formulation.codes {
            let (kernel, variant) = (code.id.0 as usize, code.id.1);
            tapes.resize_with(tapes.len().max(kernel + 1), Vec::new);
            let variants = &mut tapes[kernel];
            variants.resize_with(variants.len().max(variant + 1), || None);
            variants[variant] = Some(Tape::new(code));
        }
        Self { plan: &formulation.plan, tapes }
    }
}

impl<T: Real> Program for Interpreter<'_, T> {
    type Real = T;
    type Table = Vec<u32>;

    #[inline(always)]
    fn plan(&self) -> &Plan<Vec<u32>> {
        self.plan
    }

    #[inline(never)]
    fn call(&self, (kernel, variant): (Kernel, usize), parameters: [&[T]; 2], inputs: &[&[T]], outputs: &mut [&mut [T]]) {
        if let Some(Some(tape)) = self.tapes.get(kernel as usize).and_then(|variants| variants.get(variant)) {
            tape.run(parameters, inputs, outputs);
        }
    }
}
