//! A step's derivatives by the implicit function theorem, with the factors at each substep's solution.

use super::{Equations, Order, Scheme, Stage, Substep, Work};
use crate::linalg::Arena;
use crate::scalar::Number;

/// Matrices go row by row, with a column for each of the step's states and inputs.
pub struct Sensitivities<'a, N> {
    /// The derivatives of a substep's unknowns, and of one stage's arguments.
    of_unknowns: &'a mut [N],
    of_point: &'a mut [N],
    /// For each substep: its start and its unknowns, and the multipliers of its residuals.
    history: &'a mut [N],
    multipliers: &'a mut [N],
    /// The weights of the state that a substep reaches.
    costate: &'a mut [N],
    integral_weight: N,
    /// The weights of one stage's equations, the Hessian under them, and a row of that times `of_point`.
    adjoints: &'a mut [N],
    hessian: &'a mut [N],
    product: &'a mut [N],
}

/// Adds `weight` times `row` to `sum`.
#[inline(always)]
fn add_row<N: Number>(sum: &mut [N], weight: N, row: &[N], width: usize) {
    sum[..width].iter_mut().zip(&row[..width]).for_each(|(sum, &entry)| *sum = weight.fma(entry, *sum));
}

/// Adds `weights` times the first of the `rows` to `sum`.
#[inline(always)]
fn add_rows<N: Number>(sum: &mut [N], weights: &[N], rows: &[N], width: usize) {
    weights.iter().zip(rows.chunks_exact(width)).for_each(|(&weight, row)| add_row(sum, weight, row, width));
}

impl<'a, N: Number> Sensitivities<'a, N> {
    #[inline(always)]
    pub fn new(scheme: &Scheme, order: Order, arena: &mut Arena<'a, N>) -> Self {
        let ([rows, columns], width, size) = (scheme.of_equations(), scheme.of_step()[1], scheme.unknowns());
        let [first, second] = [Order::Jacobian, Order::Hessian].map(|least| usize::from(order >= least));
        Self {
            of_unknowns: arena.take(first * size * width),
            of_point: arena.take(second.max(first * scheme.integrals) * columns * width),
            history: arena.take(second * scheme.substeps * (scheme.states + size)),
            multipliers: arena.take(second * scheme.substeps * size),
            costate: arena.take(second * scheme.states),
            integral_weight: N::ZERO,
            adjoints: arena.take(second * rows),
            hessian: arena.take(second * columns * columns),
            product: arena.take(second * width),
        }
    }

    /// Takes the step's Jacobian through a substep that is linearized at its solution. If there is a Hessian behind
    /// the Jacobian, the substep's part is added to that.
    #[inline(never)]
    pub(super) fn propagate<E: Equations<N>>(&mut self, substep: &mut Substep<E, N>, derivatives: &mut [N]) {
        let scheme = substep.equations.scheme();
        let ([rows, columns], [results, width]) = (scheme.of_equations(), scheme.of_step());
        let (n, own, size) = (scheme.states, scheme.per_stage(), scheme.unknowns());
        let (jacobian, hessian) = derivatives.split_at_mut(results * width);
        let (of_changes, of_integral) = jacobian.split_at_mut(n * width);
        for (place, right) in self.of_unknowns[..size * width].chunks_exact_mut(width).enumerate() {
            let row = &substep.work.jacobians[(place / own * rows + place % own) * columns..][..columns];
            (0..width).for_each(|j| right[j] = row[if j < n { j } else { j + scheme.algebraic }]);
            if substep.number > 0 {
                add_rows(right, &row[..n], of_changes, width);
            }
        }
        substep.work.lu.solve(size, self.of_unknowns, width);
        for (stage, &Stage { quadrature, .. }) in scheme.tableau().iter().enumerate() {
            if scheme.integrals > 0 || !hessian.is_empty() {
                self.differentiate_point(scheme, stage, of_changes);
            }
            for j in 0..scheme.integrals * columns {
                let slope = N::of(quadrature) * substep.work.jacobians[(stage * rows + own) * columns + j];
                add_row(of_integral, slope, &self.of_point[j * width..], width);
            }
            if !hessian.is_empty() {
                self.add_curvature(substep, stage, hessian);
            }
        }
        for (stage, own_stage) in scheme.tableau().iter().enumerate().filter(|(_, own)| own.result != 0.0) {
            add_row(of_changes, N::of(own_stage.result), &self.of_unknowns[stage * own * width..], n * width);
        }
    }

    #[inline(always)]
    fn differentiate_point(&mut self, scheme: &Scheme, stage: usize, of_changes: &[N]) {
        let (n, own, width) = (scheme.states, scheme.per_stage(), scheme.of_step()[1]);
        let of_point = &mut self.of_point[..scheme.of_equations()[1] * width];
        of_point[..own * width].copy_from_slice(&self.of_unknowns[stage * own * width..][..own * width]);
        add_row(of_point, N::ONE, of_changes, n * width);
        (0..n).for_each(|i| of_point[i * width + i] = of_point[i * width + i] + N::ONE);
        (0..scheme.inputs).for_each(|i| of_point[(own + i) * width + n + i] = N::ONE);
    }

    #[inline(always)]
    fn add_curvature<E: Equations<N>>(&mut self, substep: &mut Substep<E, N>, stage: usize, upper: &mut [N]) {
        let scheme = substep.equations.scheme();
        let (own, columns, width) = (scheme.per_stage(), scheme.of_equations()[1], scheme.of_step()[1]);
        let first = substep.number * scheme.unknowns() + stage * own;
        self.adjoints[..own].copy_from_slice(&self.multipliers[first..][..own]);
        self.adjoints[own..].fill(N::of(scheme.tableau()[stage].quadrature) * self.integral_weight);
        substep.place(stage, false);
        substep.equations.equations_hessian(substep.at, substep.work.point, self.adjoints, self.hessian);
        let product = &mut self.product[..width];
        for (row, of_own) in self.hessian.chunks_exact(columns).zip(self.of_point.chunks_exact(width)) {
            product.fill(N::ZERO);
            add_rows(product, row, self.of_point, width);
            let mut first = 0;
            for i in 0..width {
                add_row(&mut upper[first..], of_own[i], &product[i..], width - i);
                first += width - i;
            }
        }
    }

    /// Keeps a solved substep for [`Self::differentiate_twice`].
    #[inline(always)]
    pub(super) fn remember<E: Equations<N>>(&mut self, Substep { equations, number, work, .. }: &Substep<E, N>) {
        let (n, size) = (equations.scheme().states, equations.scheme().unknowns());
        let (state, unknowns) = self.history[number * (n + size)..][..n + size].split_at_mut(n);
        state.copy_from_slice(work.state);
        unknowns.copy_from_slice(work.unknowns);
    }

    #[inline(always)]
    fn revisit<E: Equations<N>>(&self, substep: &mut Substep<E, N>, number: usize) {
        let (n, size) = (substep.equations.scheme().states, substep.equations.scheme().unknowns());
        let (state, unknowns) = self.history[number * (n + size)..][..n + size].split_at(n);
        substep.work.state.copy_from_slice(state);
        substep.work.unknowns.copy_from_slice(unknowns);
        substep.number = number;
        substep.linearize();
    }

    /// A sweep back finds the multipliers of all residuals. One forwards then adds up the curvature under them.
    #[inline(never)]
    pub(super) fn differentiate_twice<E: Equations<N>>(
        &mut self,
        substep: &mut Substep<E, N>,
        weights: &[N],
        derivatives: &mut [N],
    ) {
        let scheme = substep.equations.scheme();
        let (of_states, of_integral) = weights.split_at(scheme.states);
        self.costate.copy_from_slice(of_states);
        self.integral_weight = of_integral.first().copied().unwrap_or(N::ZERO);
        for number in (0..scheme.substeps).rev() {
            self.revisit(substep, number);
            self.pull_back(scheme, &substep.work, number, of_integral);
        }
        for number in 0..scheme.substeps {
            if number > 0 {
                self.revisit(substep, number);
            }
            self.propagate(substep, derivatives);
        }
    }

    /// Finds a substep's multipliers, and takes the costate to its start.
    #[inline(always)]
    fn pull_back(&mut self, scheme: &Scheme, work: &Work<N>, number: usize, of_integral: &[N]) {
        let ([rows, columns], n, own, size) =
            (scheme.of_equations(), scheme.states, scheme.per_stage(), scheme.unknowns());
        let (multipliers, row) = (&mut self.multipliers[number * size..][..size], |stage: usize, i: usize| {
            &work.jacobians[(stage * rows + i) * columns..]
        });
        for (stage, own_stage) in scheme.tableau().iter().enumerate() {
            add_row(&mut multipliers[stage * own..], N::of(own_stage.result), self.costate, n);
        }
        for (stage, &Stage { quadrature, .. }) in scheme.tableau().iter().enumerate() {
            for &weight in of_integral {
                add_row(&mut multipliers[stage * own..], N::of(quadrature) * weight, row(stage, own), own);
                add_row(self.costate, N::of(quadrature) * weight, row(stage, own), n);
            }
        }
        work.lu.solve_transposed(size, multipliers);
        for (place, &multiplier) in multipliers.iter().enumerate() {
            add_row(self.costate, multiplier, row(place / own, place % own), n);
        }
    }
}
