//! A quadratic problem's constant terms, its scales and its convexity.

use crate::linalg::{Arena, eigen};
use crate::methods::system::{Backend, Linearization, System};
use crate::model::{Outcome, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};

/// Concavity below this share of the Hessian's size is rounding.
const CONVEXITY_MARGIN: ByPrecision = ByPrecision(1e-9, 1e-5);
/// The factor on LOBPCG's estimate that makes the shifted Hessian definite, and not merely semidefinite.
const EIGENVALUE_MARGIN: f64 = 1.01;

/// Of a scaled Hessian.
#[derive(Clone, Copy, Debug)]
pub struct Curvature {
    pub size: f64,
    /// What it lacks to be convex.
    pub concavity: f64,
}

impl Curvature {
    #[inline(always)]
    pub fn in_precision<T: Real>(self) -> [T; 2] {
        [T::of(self.size), T::of(self.concavity)]
    }
}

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
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();

        Self {
            system: System::new(model, arena),
            slope: arena.take(shape.variables()),
            constant: T::ZERO,
            offsets: arena.take(shape.all_rows() + shape.dynamics()),
            scales: arena.take(shape.bounded()),
            metric: arena.take(shape.variables()),
            curvature: T::ZERO,
            concavity: T::ZERO,
        }
    }

    /// Reads the vectors and the matrices alone. The kernels are given two scratch vectors in place of variables and
    /// multipliers, which they do not read.
    #[inline(always)]
    pub fn read<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, [variables, multipliers]: [&[T]; 2]) {
        self.constant = self.system.evaluate(problem, variables, self.offsets);
        self.system.linearize(problem, variables, &multipliers[problem.shape().variables()..], self.slope);
    }

    /// Reads the problem for its present parameters, and says whether all of it is finite. `scale` writes the scales,
    /// and the curvature and concavity are found unless they are `known`. The first three scratch vectors are as long as the multipliers,
    /// and the others as the variables.
    #[inline(always)]
    pub fn load<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        known: Option<[T; 2]>,
        scale: impl FnOnce(&System<T>, &mut [T], [&mut [T]; 3]),
        scratch: [&mut [T]; 7],
    ) -> bool {
        let (shape, [long, a, b, c, d, e, f]) = (problem.shape(), scratch);
        let n = shape.variables();
        self.read(problem, [a, long]);
        scale(&self.system, self.scales, [long, a, b]);
        vector::assign(&mut self.metric[..n], [self.scales], |[scale]| T::ONE / (scale * scale));
        let sizes =
            [vector::norm(&self.slope[..n]), vector::norm(self.offsets), vector::norm(self.system.data), self.constant];
        if !vector::norm(&sizes).is_finite() {
            return false;
        }
        if let Some(known) = known {
            [self.curvature, self.concavity] = known;
        } else {
            self.analyse(problem, long, [a, b, c, d, e, f].map(|vector| &mut vector[..n]));
        }
        self.curvature.is_finite()
    }

    /// The outcome for data that are not finite, or that the method cannot take.
    pub fn refuse(&self) -> Outcome<T> {
        Outcome::new(Status::NumericalError, T::NAN, T::NAN)
    }

    fn scaled_hessian_times<M: Linearization<T>>(
        &self,
        problem: &Problem<T, M>,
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
    fn analyse<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, long: &mut [T], vectors: [&mut [T]; 6]) {
        let [a, b, c, d, e, f] = vectors;
        // Any vector without a pattern shows the size.
        a.iter_mut().enumerate().for_each(|(i, a)| *a = T::of(1.0 - ((i * 37) % 17) as f64 / 10.0));
        self.scaled_hessian_times(problem, a, b, long);
        (self.curvature, self.concavity) = (vector::norm(b), T::ZERO);
        if !self.curvature.is_finite() || self.is_diagonally_dominant(problem.model, a) {
            return;
        }
        let margin = T::pick(CONVEXITY_MARGIN) * self.curvature.select(self.curvature, T::ONE);
        long.fill(T::ZERO);
        if self.system.factor(problem, (margin, self.metric), long) {
            return;
        }
        let smallest = eigen::smallest(|x, out| self.scaled_hessian_times(problem, x, out, long), [a, b, c, d, e, f]);
        self.concavity = (-T::of(EIGENVALUE_MARGIN) * smallest).max(margin);
        // LOBPCG can settle on another eigenvalue; a factorization cannot be mistaken.
        long.fill(T::ZERO);
        while self.concavity.is_finite() && !self.system.factor(problem, (self.concavity, self.metric), long) {
            self.concavity += self.concavity;
        }
    }

    fn is_diagonally_dominant(&self, model: &impl Linearization<T>, surplus: &mut [T]) -> bool {
        let Backend::Sparse(system) = model.backend() else { return false };
        let hessian = system.matrices(self.system.data).hessian;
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
    pub fn evaluate<M: Linearization<T>>(&self, problem: &Problem<T, M>, image: &mut [T], product: &mut [T]) -> T {
        let (shape, n) = (problem.shape(), problem.shape().variables());
        self.system.complete_image(problem, image);
        vector::add_scaled(&mut image[n..shape.multipliers()], T::ONE, self.offsets);
        self.system.hessian_times(problem, image, product);
        self.constant + vector::sum([&image[..n], product, self.slope], |[x, hx, q]| x * T::HALF.fma(hx, q))
    }
}
