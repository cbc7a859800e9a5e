//! faer's supernodal LDLᵀ, for generic problems whose factors fill in heavily.

use crate::runtime::linalg::ordered::ExternalFactor;
use crate::runtime::linalg::sparse::Pattern;
use crate::runtime::scalar::Real;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use std::cell::RefCell;

/// Analyses its matrix, which is ordered already, when it is first used.
pub struct Supernodal<'a> {
    matrix: Pattern<'a>,
    factor: RefCell<Option<Factor>>,
}

impl<'a> Supernodal<'a> {
    pub fn new(matrix: Pattern<'a>) -> Self {
        Self { matrix, factor: RefCell::default() }
    }
}

impl<T: Real> ExternalFactor<T> for Supernodal<'_> {
    fn factor(&self, values: &[T]) -> Option<usize> {
        let mut factor = self.factor.borrow_mut();
        if factor.is_none() {
            *factor = Factor::new(self.matrix);
        }
        factor.as_mut()?.factor(self.matrix, &mut values.iter().map(|value| value.to_f64()))
    }

    fn solve(&self, vector: &mut [T]) {
        let mut wide: Vec<f64> = vector.iter().map(|value| value.to_f64()).collect();
        self.factor.borrow_mut().iter_mut().for_each(|factor| factor.solve(&mut wide));
        vector.iter_mut().zip(wide).for_each(|(value, wide)| *value = T::of(wide));
    }
}

struct Factor {
    symbolic: SymbolicCholesky<u32>,
    matrix: Vec<f64>,
    factors: Vec<f64>,
    scratch: MemBuffer,
}

fn pattern(upper: Pattern<'_>) -> SymbolicSparseColMatRef<'_, u32> {
    let size = upper.starts.len() - 1;
    SymbolicSparseColMatRef::new_checked(size, size, upper.starts, None, upper.indices)
}

impl Factor {
    fn new(upper: Pattern) -> Option<Self> {
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(pattern(upper), Side::Upper, SymmetricOrdering::Identity, parameters).ok()?;
        let factoring = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let scratch = MemBuffer::new(factoring.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
        Some(Self { matrix: Vec::new(), factors: vec![0.0; symbolic.len_val()], scratch, symbolic })
    }

    /// Returns the number of negative pivots.
    fn factor(&mut self, upper: Pattern, values: &mut dyn Iterator<Item = f64>) -> Option<usize> {
        self.matrix.clear();
        self.matrix.extend(values);
        let (matrix, stack) = (SparseColMatRef::new(pattern(upper), &self.matrix), MemStack::new(&mut self.scratch));
        self.symbolic
            .factorize_numeric_ldlt(
                &mut self.factors,
                matrix,
                Side::Upper,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        let SymbolicCholeskyRaw::Supernodal(structure) = self.symbolic.raw() else { return None };
        let factor = SupernodalLdltRef::new(structure, &self.factors);
        let blocks = (0..structure.n_supernodes()).map(|index| factor.supernode(index).val());
        Some(blocks.map(|block| (0..block.ncols()).filter(|&i| block[(i, i)] < 0.0).count()).sum())
    }

    fn solve(&mut self, vector: &mut [f64]) {
        let size = vector.len();
        let (vector, stack) = (MatMut::from_column_major_slice_mut(vector, size, 1), MemStack::new(&mut self.scratch));
        LdltRef::new(&self.symbolic, &self.factors).solve_in_place_with_conj(Conj::No, vector, Par::Seq, stack);
    }
}
