//! The generic solver: the runtime's algorithms on interpreted kernels, with sizes known only at run time.

#[cfg(feature = "cli")]
mod supernodal;
pub mod tape;

use crate::formulate::code::Code;
use crate::formulate::qps::{Source, Transfer};
use crate::runtime::model::{Kernel, Plan, Program};
use crate::runtime::scalar::Real;
use tape::Tape;

pub struct Interpreter<'a, T> {
    plan: &'a Plan<Vec<u32>>,
    /// By kernel, then by variant.
    tapes: Vec<Vec<Option<Tape<T>>>>,
    transfers: &'a [Transfer],
    #[cfg(feature = "cli")]
    supernodal: std::cell::RefCell<Option<supernodal::Supernodal>>,
}

impl<'a, T: Real> Interpreter<'a, T> {
    pub fn new(plan: &'a Plan<Vec<u32>>, codes: &[Code], transfers: &'a [Transfer]) -> Self {
        let mut tapes: Vec<Vec<Option<Tape<T>>>> = Vec::new();
        for code in codes {
            let (kernel, variant) = (code.id.0 as usize, code.id.1);
            tapes.resize_with(tapes.len().max(kernel + 1), Vec::new);
            let variants = &mut tapes[kernel];
            variants.resize_with(variants.len().max(variant + 1), || None);
            variants[variant] = Some(Tape::new(code));
        }
        Self {
            plan,
            tapes,
            transfers,
            #[cfg(feature = "cli")]
            supernodal: Default::default(),
        }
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
    fn call(
        &self,
        (kernel, variant): (Kernel, usize),
        parameters: [&[T]; 2],
        inputs: &[&[T]],
        outputs: &mut [&mut [T]],
    ) {
        if let Some(Some(tape)) = self.tapes.get(kernel as usize).and_then(|variants| variants.get(variant)) {
            return tape.run(parameters, inputs, outputs);
        }
        let sources = self
            .transfers
            .iter()
            .filter(|transfer| transfer.id == (kernel, variant))
            .flat_map(|transfer| &transfer.outputs);
        for (output, source) in outputs.iter_mut().zip(sources) {
            match source {
                Source::Constants(values) => {
                    output.iter_mut().zip(values).for_each(|(entry, &value)| *entry = T::of(value))
                }
                Source::Parameters(range, factor) => {
                    output
                        .iter_mut()
                        .zip(&parameters[0][range.clone()])
                        .for_each(|(entry, &value)| *entry = T::of(*factor) * value);
                }
            }
        }
    }

    #[cfg(feature = "cli")]
    fn factor_supernodal(&self, values: &[T]) -> Option<usize> {
        let mut factor = self.supernodal.borrow_mut();
        if factor.is_none() {
            *factor = supernodal::Supernodal::new(self.plan);
        }
        factor.as_mut()?.factor(self.plan, &mut values.iter().map(|value| value.to_f64()))
    }

    #[cfg(feature = "cli")]
    fn solve_supernodal(&self, vector: &mut [T]) {
        let mut wide: Vec<f64> = vector.iter().map(|value| value.to_f64()).collect();
        self.supernodal.borrow_mut().iter_mut().for_each(|factor| factor.solve(&mut wide));
        vector.iter_mut().zip(wide).for_each(|(value, wide)| *value = T::of(wide));
    }
}
