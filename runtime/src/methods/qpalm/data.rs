//! A quadratic problem's constant terms, its scales and its convexity.

use super::{eigen, scaling};
use crate::linalg::Arena;
use crate::methods::system::System;
use crate::methods::system::sparse::Matrices;
use crate::model::plan::{Backend, Indices};
use crate::model::{Plan, Problem, Program};
use crate::scalar::{Real, vector};

/// `minimize ½xᵀHx + qᵀx + constant`, with rows and defects `Cx + offsets`.
pub struct Quadratic<'a, T> {
    pub system: System<'a, T>,
    /// q
    pub slope: &'a mut [T],
    pub constant: T,
    pub offsets: &'a mut [T],
    /// Of variables, then of rows.
    pub scales: &'a mut [T],
    /// 1/D² for each variable.
    pub metric: &'a mut [T],
    /// The size of the scaled Hessian.
    pub curvature: T,
    /// What the scaled Hessian lacks to be convex.
    pub concavity: T,
}

impl<'a, T: Real> Quadratic<'a, T> {
    #[inline(always)]
    pub fn new<Table: Indices>(plan: &Plan<Table>, arena: &mut Arena<'a, T>) -> Self {
        Self {
            system: System::new(plan, arena),
            slope: arena.take(plan.variables()),
            constant: T::ZERO,
            offsets: arena.take(plan.all_rows() + plan.dynamics()),
            scales: arena.take(plan.bounded()),
            metric: arena.take(plan.variables()),
            curvature: T::ZERO,
            concavity: T::ZERO,
        }
    }

    /// Reads the problem for its present parameters, and says whether all of it is finite. The first scratch
    /// vector is as long as the multipliers, and the others as the variables.
    #[inline(always)]
    pub fn load<P: Program<Real = T>>(&mut self, problem: &Problem<P>, scratch: [&mut [T]; 7]) -> bool {
        let (plan, [long, a, b, c, d, e, f]) = (problem.plan(), scratch);
        let n = plan.variables();
        self.constant = System::evaluate(problem, self.slope, self.offsets);
        self.system.linearize(problem, a, &long[n..], self.slope);
        scaling::scales(problem, &self.system, self.scales, long);
        vector::assign(&mut self.metric[..n], [self.scales], |[scale]| T::ONE / (scale * scale));
        let sizes =
            [vector::norm(&self.slope[..n]), vector::norm(self.offsets), vector::norm(self.system.data), self.constant];
        if !vector::norm(&sizes).is_finite() {
            return false;
        }
        if let Some([curvature, concavity]) = plan.curvature {
            (self.curvature, self.concavity) = (T::of(curvature), T::of(concavity));
        } else {
            self.analyse(problem, long, [a, b, c, d, e, f].map(|vector| &mut vector[..n]));
        }
        self.curvature.is_finite()
    }

    fn scaled_hessian_times<P: Program<Real = T>>(
        &self,
        problem: &Problem<P>,
        x: &[T],
        out: &mut [T],
        scratch: &mut [T],
    ) {
        vector::assign(&mut scratch[..x.len()], [x, self.scales], |[x, scale]| x * scale);
        problem.mask_fixed(scratch);
        self.system.hessian_times(problem, scratch, out);
        vector::update(out, [self.scales], |product, [scale]| product * scale);
        problem.mask_fixed(out);
    }

    /// Finds the size of the Hessian, and how far it is from convex.
    fn analyse<P: Program<Real = T>>(&mut self, problem: &Problem<P>, long: &mut [T], vectors: [&mut [T]; 6]) {
        let [a, b, c, d, e, f] = vectors;
        a.iter_mut().enumerate().for_each(|(i, a)| *a = T::of(1.0 - ((i * 37) % 17) as f64 / 10.0));
        self.scaled_hessian_times(problem, a, b, long);
        (self.curvature, self.concavity) = (vector::norm(b), T::ZERO);
        if !self.curvature.is_finite() || self.is_diagonally_dominant(problem.plan(), a) {
            return;
        }
        let margin = T::pick(1e-9, 1e-5) * self.curvature.select(self.curvature, T::ONE);
        long.fill(T::ZERO);
        if self.system.factor(problem, (margin, self.metric), long) {
            return;
        }
        let smallest = eigen::smallest(|x, out| self.scaled_hessian_times(problem, x, out, long), [a, b, c, d, e, f]);
        self.concavity = (-T::of(1.01) * smallest).max(margin);
        // LOBPCG can settle on another eigenvalue; a factorization cannot be mistaken.
        long.fill(T::ZERO);
        while self.concavity.is_finite() && !self.system.factor(problem, (self.concavity, self.metric), long) {
            self.concavity *= T::of(2.0);
        }
    }

    fn is_diagonally_dominant<Table: Indices>(&self, plan: &Plan<Table>, surplus: &mut [T]) -> bool {
        if plan.backend == Backend::Kernels {
            return false;
        }
        let hessian = Matrices::new(plan, self.system.data).hessian;
        surplus.fill(T::ZERO);
        for (i, (j, value)) in (0..hessian.lines()).flat_map(|i| hessian.line(i).map(move |entry| (i, entry))) {
            if i == j {
                surplus[i] += value;
            } else {
                surplus[i] -= value.abs();
                surplus[j] -= value.abs();
            }
        }
        surplus.iter().all(|&surplus| surplus >= T::ZERO)
    }

    /// Completes `image` as `[x | rows | defects]`, writes Hx, and returns the cost.
    #[inline]
    pub fn evaluate<P: Program<Real = T>>(&self, problem: &Problem<P>, image: &mut [T], product: &mut [T]) -> T {
        let (plan, n) = (problem.plan(), problem.plan().variables());
        self.system.complete_image(problem, image);
        vector::add_scaled(&mut image[n..plan.multipliers()], T::ONE, self.offsets);
        self.system.hessian_times(problem, image, product);
        self.constant + vector::sum([&image[..n], product, self.slope], |[x, hx, q]| x * T::HALF.fma(hx, q))
    }
}
