//! The runtime's kernel traits, on tapes.

use super::tape::Tape;
use crate::formulate::code::Code;
use crate::formulate::qps::{Source, Transfer};
use crate::formulate::seam::{Body, Kernel, Variant};
use crate::runtime::model::Shape;
use crate::runtime::model::kernels::Parameters;
use crate::runtime::scalar::Number;

enum Runner<'a, N: Number> {
    Tape(Tape<N>),
    Copies(&'a [Source]),
}

/// A problem's kernels for one type of number.
pub struct Tapes<'a, N: Number> {
    /// By kernel, then by variant. `None` is a kernel that the algorithm does not need.
    runners: Vec<Vec<Option<Runner<'a, N>>>>,
}

impl<'a, N: Number> Tapes<'a, N> {
    /// Of the kernels that are `wanted`.
    pub fn new(
        shape: &Shape,
        modes: usize,
        (codes, transfers): (&[Code], &'a [Transfer]),
        wanted: impl Fn(Kernel) -> bool,
    ) -> Self {
        let runner = |kernel: Kernel, variant: Variant| {
            if let Some(transfer) = transfers.iter().find(|transfer| transfer.kernel == kernel) {
                return Some(Runner::Copies(&transfer.outputs));
            }
            match kernel
                .body(variant, shape, |kernel, variant| codes.iter().find(|code| code.id == (kernel, variant)))?
            {
                Body::Runs(code) => Some(Runner::Tape(Tape::new(code, &kernel.signature().arrays()))),
                Body::Empty => Some(Runner::Copies(&[])),
                Body::Unreachable => None,
            }
        };
        let variants = |&kernel: &Kernel| {
            kernel
                .signature()
                .variants(modes)
                .into_iter()
                .filter(|_| wanted(kernel))
                .map(|variant| runner(kernel, variant))
                .collect()
        };
        Self { runners: Kernel::ALL.iter().map(variants).collect() }
    }

    #[inline(never)]
    pub fn run(
        &self,
        kernel: Kernel,
        variant: Variant,
        parameters: Parameters<N>,
        reads: &[&[N]],
        writes: &mut [&mut [N]],
    ) {
        let index = match variant {
            Variant::Step => 0,
            Variant::End => 1,
            Variant::Mode(mode) => mode,
        };
        match self.runners[kernel as usize][index].as_ref().expect("a formulation has the kernels of its algorithm") {
            Runner::Tape(tape) => tape.run(parameters, reads, writes),
            Runner::Copies(sources) => {
                writes.iter_mut().zip(*sources).for_each(|(out, source)| copy(source, parameters, out))
            }
        }
    }
}

fn copy<N: Number>(source: &Source, parameters: Parameters<N>, out: &mut [N]) {
    match source {
        Source::Constant(value, count) => out[..*count].fill(N::of(*value)),
        Source::Parameters(range, factor) => {
            let values = &parameters.shared[range.clone()];
            out.iter_mut().zip(values).for_each(|(entry, &value)| *entry = N::of(*factor) * N::splat(value));
        }
    }
}

mod traits {
    use super::super::Interpreter;
    use super::Tapes;
    use crate::formulate::seam::{Kernel, Variant, for_each_kernel};
    use crate::runtime::model::{Part, kernels};
    use crate::runtime::scalar::{Number, Real};

    /// What has tapes for one type of number.
    trait Taped<N: Number> {
        fn tapes(&self) -> &Tapes<'_, N>;
    }

    impl<N: Number> Taped<N> for Tapes<'_, N> {
        fn tapes(&self) -> &Tapes<'_, N> {
            self
        }
    }

    impl<N: Real> Taped<N> for Interpreter<'_, N> {
        fn tapes(&self) -> &Tapes<'_, N> {
            &self.tapes
        }
    }

    macro_rules! variant {
        () => {
            Variant::Step
        };
        ($selector:ident) => {
            Variant::from($selector)
        };
    }

    macro_rules! number {
        ($name:ident) => {
            N
        };
    }

    macro_rules! implement {
        ($($table:tt)*) => {
            implement_for!(Tapes, Number: $($table)*);
            implement_for!(Interpreter, Real: $($table)*);
        };
    }

    macro_rules! implement_for {
        ($holder:ident, $bound:ident: $($owner:ident {$(
            $kernel:ident = $name:ident $([$selector:ident: $type:ty])?:
                reads($($read:ident),*) $(takes($taken:ident))? writes($($written:ident),*) $(-> $result:ident)?;
        )*})*) => {$(
            impl<N: $bound> kernels::$owner<N> for $holder<'_, N> {$(
                #[inline(always)]
                fn $name(
                    &self,
                    $($selector: $type,)?
                    parameters: kernels::Parameters<N>,
                    $($read: &[N],)*
                    $($taken: N,)?
                    $($written: &mut [N],)*
                ) $(-> number!($result))? {
                    $(let mut $result = [N::ZERO];)?
                    let (reads, writes): (&[&[N]], &mut [&mut [N]]) =
                        (&[$($read,)* $(&[$taken])?], &mut [$($written,)* $(&mut $result)?]);
                    self.tapes().run(Kernel::$kernel, variant!($($selector)?), parameters, reads, writes);
                    $($result[0])?
                }
            )*}
        )*};
    }

    for_each_kernel!(implement);
}
