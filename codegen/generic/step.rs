//! An implicit step on tapes.

use super::tape::Tape;
use crate::formulate::callee::Callee;
use crate::runtime::integrate::implicit::{self, Equations, Order, Scheme};
use crate::runtime::model::kernels::{Implicit, Parameters};
use crate::runtime::scalar::Number;
use std::cell::RefCell;

pub struct Step<N: Number> {
    scheme: Scheme,
    /// In the order of the trait's methods.
    tapes: Vec<Tape<N>>,
    memory: RefCell<Vec<N>>,
}

impl<N: Number> Step<N> {
    pub fn new(Callee { scheme, order, codes }: &Callee) -> Self {
        let tapes = codes.iter().map(|code| Tape::new(code, &code.id.0.signature().arrays())).collect();
        Self { scheme: *scheme, tapes, memory: RefCell::new(vec![N::ZERO; scheme.memory(*order)]) }
    }

    pub fn take(&self, order: Order, shared: &[N::Real], arguments: &[N], results: &mut [N]) {
        let memory = &mut self.memory.borrow_mut()[..];
        memory.fill(N::ZERO);
        results.fill(N::ZERO);
        implicit::step((self, order), shared, arguments, results, memory);
    }
}

impl<N: Number> Implicit<N> for Step<N> {
    fn equations(&self, at: Parameters<N>, arguments: &[N], values: &mut [N]) {
        self.tapes[0].run(at, &[arguments], &mut [values]);
    }

    fn equations_jacobian(&self, at: Parameters<N>, arguments: &[N], values: &mut [N], jacobian: &mut [N]) {
        self.tapes[1].run(at, &[arguments], &mut [values, jacobian]);
    }

    fn equations_hessian(&self, at: Parameters<N>, arguments: &[N], adjoints: &[N], hessian: &mut [N]) {
        self.tapes[2].run(at, &[arguments, adjoints], &mut [hessian]);
    }
}

impl<N: Number> Equations<N> for Step<N> {
    fn scheme(&self) -> &Scheme {
        &self.scheme
    }
}
