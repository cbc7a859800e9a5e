//! The second method for a convex QP: Mehrotra's predictor and corrector, with primal and dual proximal terms as PIQP
//! has them. Its count of steps hardly depends on the problem, where QPALM's can pass a thousand.
//!
//! All constants are for scaled data.

mod regularization;
mod sides;
mod start;

use crate::linalg::Arena;
use crate::methods::qpalm::Quadratic;
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure, GAP_ROUNDING, Notes, Rule, Stagnation};
use crate::model::{IN_MULTIPLIERS, IN_VARIABLES, Point, Problem, Shortfall, Status};
use crate::scalar::{Real, vector};
use regularization::Regularization;
use sides::Sides;

/// The products aim no lower than this share of what the tolerance allows, since smaller ones only add rounding.
const LOW_ENOUGH: f64 = 0.1;
/// A step stops short of the boundary by the share that the barrier is to keep, within these limits.
const CLEARANCE: [f64; 2] = [1e-3, 3e-3];
/// It gives up after so many steps that bring it no nearer to the tolerances.
const GAINING: Rule = Rule { share: 0.9, adds_up: true };
const PATIENCE: u32 = 30;
/// A barrier that grows to this many times the first one shows that there is no solution.
const DIVERGENCE: f64 = 1e6;
/// Room for a [`Course`].
const NOTES: usize = 16;

/// It begins with the same [`Quadratic`] as QPALM's workspace, so that one can load it for the other.
pub struct Workspace<'a, T> {
    data: Quadratic<'a, T>,
    /// `[x | rows | defects]`, and the multipliers of those.
    image: &'a mut [T],
    forces: &'a mut [T],
    /// The change in the multipliers along a step.
    duals: &'a mut [T],
    /// The change in x, with room for its image. Between steps it holds Hx.
    direction: &'a mut [T],
    /// The change in the values, as the slacks see it.
    change: &'a mut [T],
    /// Of the Lagrangian.
    gradient: &'a mut [T],
    /// How far each value moves for a unit of force, and the inverse of that as it is factorized.
    compliance: &'a mut [T],
    weights: &'a mut [T],
    /// For lower and for upper bounds: what [`Sides`] borrow.
    sides: [[&'a mut [T]; 3]; 2],
    notes: &'a mut [T],
}

/// How far a run has come.
struct Course<T> {
    /// The size of the cost's curvature, or of its slope over the distance to the bounds.
    stiffness: T,
    /// 1, or the size of a cost that is smaller than that.
    cost_unit: T,
    inequalities: u32,
    first_barrier: T,
    regularization: Regularization<T>,
    stagnation: Stagnation<T>,
}

impl<T: Real> Course<T> {
    fn new() -> Self {
        Self {
            stiffness: T::ONE,
            cost_unit: T::ONE,
            inequalities: 0,
            first_barrier: T::ZERO,
            regularization: Regularization::new(),
            stagnation: Stagnation::default(),
        }
    }

    fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.reals([&mut self.stiffness, &mut self.cost_unit, &mut self.first_barrier]);
        notes.count(&mut self.inequalities);
        self.regularization.exchange(notes);
        self.stagnation.exchange(notes);
    }
}

/// What is measured at an iterate, in the user's units.
struct Residuals<T> {
    /// Without its constant.
    cost: T,
    primal: T,
    dual: T,
    /// Of slacks and multipliers: the sum of the products, and the largest away from a bound.
    products: T,
    worst_product: T,
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Linearization<T>, arena: &mut Arena<'a, T>) -> Self {
        let shape = model.shape();
        let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
        Self {
            data: Quadratic::new(model, arena),
            image: arena.take(all),
            forces: arena.take(all),
            duals: arena.take(all),
            direction: arena.take(all),
            change: arena.take(bounded),
            gradient: arena.take(n),
            compliance: arena.take(bounded),
            weights: arena.take(bounded),
            sides: [
                [arena.take(bounded), arena.take(bounded), arena.take(bounded)],
                [arena.take(bounded), arena.take(bounded), arena.take(bounded)],
            ],
            notes: arena.take(NOTES),
        }
    }

    /// Solves the problem that has been loaded, or goes on with a run that a limit has ended. Only a limit leaves its
    /// iterate in `point`.
    #[inline]
    pub fn solve<M: Linearization<T>>(
        mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Status {
        let sides = &mut Sides::all(problem, core::mem::take(&mut self.sides));
        let mut course = Course::new();
        if core::mem::take(&mut point.resumes) {
            course.exchange(&mut Notes::reading(self.notes));
        } else if self.begin(problem, point, (sides, &mut course)).is_none() {
            return Status::NumericalError;
        }
        let status = self.iterate(problem, (sides, &mut course), budget).err().unwrap_or(Status::Solved);
        if status.is_limit() {
            course.exchange(&mut Notes::writing(self.notes));
            point.variables.copy_from_slice(&self.image[..problem.shape().variables()]);
            point.multipliers.copy_from_slice(self.forces);
        }
        status
    }

    fn iterate<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (sides, course): (&mut [Sides<T>; 4], &mut Course<T>),
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let (n, tolerance) = (problem.shape().variables(), budget.settings.tolerance);
        let (near, count) = (budget.settings.feasibility_tolerance, T::of_count(course.inequalities.max(1)));
        loop {
            let residuals @ Residuals { cost, primal, dual, products, .. } = self.measure(problem, sides, near);
            let (least, barrier) = (tolerance * course.cost_unit, products / count);
            budget.show(|| {
                [(Figure::Cost, cost), (Figure::Primal, primal), (Figure::Dual, dual), (Figure::Barrier, barrier)]
            });
            let product_limit =
                budget.aims.complementarity * least.max((T::pick(IN_VARIABLES) * cost.abs()).min(tolerance.sqrt()));
            let gap_limit = (tolerance + T::of(GAP_ROUNDING) * T::EPSILON) * (course.cost_unit + cost.abs());
            let is_ending = residuals.worst_product <= product_limit;
            if is_ending && self.is_accepted(problem, &residuals, [least, product_limit, gap_limit], budget) {
                return Ok(());
            }
            budget.spend()?;
            let distance = [primal / near, dual / least, barrier / product_limit].map(|ratio| ratio.max(T::ONE).sqrt());
            let idle = course.stagnation.observe(GAINING, distance[0] * distance[1] * distance[2], false);
            if idle > PATIENCE || !(barrier <= T::of(DIVERGENCE) * course.first_barrier) {
                return Err(Status::NumericalError);
            }
            course.regularization.follow(barrier);
            self.factor(problem, course).ok_or(Status::NumericalError)?;

            // The predictor aims at zero, and how near it gets sets the corrector's aim.
            let mut centering = T::ZERO;
            if course.inequalities > 0 {
                sides.iter_mut().for_each(Sides::aim_at_zero);
                let shares = self.direction(problem, sides, false).map(|crowding| T::ONE / crowding.max(T::ONE));
                let after = |sum: T, sides: &Sides<T>| sum + sides.products_after(self.image, self.change, shares);
                let left = (sides.iter().fold(T::ZERO, after) / products).clamp(T::ZERO, T::ONE);
                let lowest = T::of(LOW_ENOUGH) * product_limit.min(gap_limit / count);
                centering = (left * left * left).max((lowest / barrier).min(T::ONE));
                sides.iter_mut().for_each(|sides| sides.correct(self.image, self.change, centering * barrier));
            }
            let reach = T::ONE - centering.clamp(T::of(CLEARANCE[0]), T::of(CLEARANCE[1]));
            // Until the end, the next step mends what rounding spoils in this one.
            let shares = self.direction(problem, sides, is_ending).map(|crowding| reach / crowding.max(reach));
            budget.show(|| [(Figure::Step, shares[0])]);
            self.watch_regularization(problem, course, [dual.max(least), primal.max(near)]);
            sides.iter_mut().for_each(|sides| sides.advance(self.image, self.change, shares));
            vector::add_scaled(&mut self.image[..n], shares[0], self.direction);
            vector::add_scaled(self.forces, shares[1], self.duals);
        }
    }

    /// Completes the image, the forces and the gradient, and leaves the inequalities' weights.
    fn measure<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        sides: &[Sides<T>; 4],
        near: T,
    ) -> Residuals<T> {
        let (bounded, bounds) = (problem.shape().bounded(), [problem.lower, problem.upper]);
        let cost = self.data.evaluate(problem, self.image, self.direction);
        let of_equality = |value: T, [lower, upper]: [T; 2]| if lower == upper { value } else { T::ZERO };
        vector::update(&mut self.forces[..bounded], bounds, of_equality);
        self.weights.fill(T::ZERO);
        let (mut products, mut worst_product) = (T::ZERO, T::ZERO);
        for sides in sides {
            sides.weigh(self.forces, self.weights);
            let [sum, worst] = sides.products(self.image, near);
            (products, worst_product) = (products + sum, worst_product.max(worst));
        }
        let entries = [&self.image[..bounded], problem.lower, problem.upper];
        let outside = vector::largest(entries, |[value, lower, upper]| vector::excess(value, lower, upper));
        self.data.system.transposed_times(problem, self.forces, self.gradient);
        vector::update(self.gradient, [self.direction, self.data.slope], |pull, [hx, q]| pull + hx + q);
        problem.mask_fixed(self.gradient);
        let (primal, dual) = (outside.worst(vector::norm(&self.image[bounded..])), vector::norm(self.gradient));
        // A residual that is NaN ends the run through the barrier.
        Residuals { cost, primal, dual, products: (primal + dual).fma(T::ZERO, products), worst_product }
    }

    /// Submits a point whose products are small, if all else is too. The duality gap keeps huge multipliers from turning
    /// a violation that is allowed into a wrong cost.
    fn is_accepted<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        residuals: &Residuals<T>,
        [dual_limit, product_limit, gap_limit]: [T; 3],
        budget: &mut Budget<T>,
    ) -> bool {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        let terms = vector::norm(self.forces).max(vector::norm(&self.direction[..n]));
        let shares = Shortfall {
            primal: residuals.primal
                / budget.settings.feasibility_tolerance.max(T::pick(IN_VARIABLES) * vector::norm(self.image)),
            dual: residuals.dual / dual_limit.max(T::pick(IN_MULTIPLIERS) * terms),
            complementarity: budget.aims.complementarity * residuals.worst_product / product_limit,
        };
        let entries = [&self.forces[..bounded], self.image, problem.lower, problem.upper];
        let by_primal = vector::sum(entries, |[y, value, lower, upper]| {
            y.guarded_mul(value - if y > T::ZERO { upper } else { lower }).abs()
        });
        let gap = by_primal + vector::dot(self.gradient, self.image).abs();
        shares.worst() <= T::ONE && gap <= gap_limit && {
            self.direction[..n].copy_from_slice(&self.image[..n]);
            problem.clamp_inputs(self.direction);
            budget.submit(&self.direction[..n], self.forces, shares)
        }
    }

    /// Solves for the aims in force, and returns the inverses of the longest primal and dual steps.
    #[inline(never)]
    fn direction<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        sides: &mut [Sides<T>; 4],
        refines: bool,
    ) -> [T; 2] {
        let bounded = problem.shape().bounded();
        self.change.fill(T::ZERO);
        sides.iter().for_each(|sides| sides.push(self.image, self.change));
        let entries = [&*self.compliance, self.image, problem.lower, problem.upper];
        vector::update(
            self.change,
            entries,
            |push, [compliance, value, lower, upper]| {
                if lower == upper { lower - value } else { compliance * push }
            },
        );
        self.duals[..bounded].copy_from_slice(self.change);
        self.solve_system(problem, refines);
        // Taken from the forces, these agree with them however much the system has rounded.
        vector::update(self.change, [self.compliance, self.duals], |aim, [compliance, dual]| compliance.fma(dual, aim));
        sides.iter_mut().fold([T::ZERO; 2], |[primal, dual], sides| {
            let own = sides.follow(self.image, self.change);
            [primal.max(own[0]), dual.max(own[1])]
        })
    }

    /// `duals` holds the change at which each bounded value would feel no new force.
    fn solve_system<M: Linearization<T>>(&mut self, problem: &Problem<T, M>, refines: bool) {
        let bounded = problem.shape().bounded();
        vector::assign(&mut self.duals[bounded..], [&self.image[bounded..]], |[defect]| -defect);
        self.data.system.descend(problem, (self.weights, refines), (self.gradient, self.direction), self.duals);
    }
}
