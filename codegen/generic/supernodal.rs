//! faer's supernodal LDLᵀ, for generic problems whose factors fill in heavily.

use crate::runtime::model::Plan;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

pub struct Supernodal {
    symbolic: SymbolicCholesky<u32>,
    matrix: Vec<f64>,
    factors: Vec<f64>,
    scratch: MemBuffer,
}

fn pattern(plan: &Plan<Vec<u32>>) -> SymbolicSparseColMatRef<'_, u32> {
    let size = plan.positions.len();
    SymbolicSparseColMatRef::new_checked(size, size, &plan.matrix_starts, None, &plan.matrix_rows)
}

impl Supernodal {
    /// Analyses the plan's matrix, which is ordered already.
    pub fn new(plan: &Plan<Vec<u32>>) -> Option<Self> {
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(pattern(plan), Side::Upper, SymmetricOrdering::Identity, parameters).ok()?;
        let factoring = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let scratch = MemBuffer::new(factoring.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
        Some(Self { matrix: Vec::new(), factors: vec![0.0; symbolic.len_val()], scratch, symbolic })
    }

    /// Returns the number of negative pivots.
    pub fn factor(&mut self, plan: &Plan<Vec<u32>>, values: &mut dyn Iterator<Item = f64>) -> Option<usize> {
        self.matrix.clear();
        self.matrix.extend(values);
        let (matrix, stack) = (SparseColMatRef::new(pattern(plan), &self.matrix), MemStack::new(&mut self.scratch));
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

    pub fn solve(&mut self, vector: &mut [f64]) {
        let size = vector.len();
        let (vector, stack) = (MatMut::from_column_major_slice_mut(vector, size, 1), MemStack::new(&mut self.scratch));
        LdltRef::new(&self.symbolic, &self.factors).solve_in_place_with_conj(Conj::No, vector, Par::Seq, stack);
    }
}
