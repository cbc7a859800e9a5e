//! The first iterate: a solve in which soft springs pull each value inside its bounds. What they miss by, and their
//! forces, give slacks and multipliers their size.

use super::sides::{Sides, is_inequality};
use super::{Course, Workspace};
use crate::methods::system::Linearization;
use crate::model::{Point, Problem};
use crate::scalar::{Real, vector};

/// A distance to a bound, or a slope, beyond this says nothing about the others.
const OUTLIER: f64 = 1e9;
/// The typical distance counts as no less than this.
const LEAST_DISTANCE: f64 = 1e-3;
/// The share of the typical curvature in the springs' stiffness.
const CURVATURE_SHARE: f64 = 0.1;
/// A slack on its bound starts at this share of the worst violation, and at least at this share of the typical distance.
const OF_VIOLATION: f64 = 0.3;
const OF_DISTANCE: f64 = 0.1;
/// Its multiplier starts at the largest force, and at least at this share of a typical one.
const OF_FORCE: f64 = 0.01;

/// Adds a size to a mean of roots, which a few large ones do not rule.
#[inline(always)]
fn counting<T: Real>([roots, count]: [T; 2], size: T) -> [T; 2] {
    let counts = (size > T::ZERO) & (size < T::of(OUTLIER));
    [roots + if counts { size } else { T::ZERO }.sqrt(), count + T::from_bool(counts)]
}

fn typical<T: Real>([roots, count]: [T; 2]) -> T {
    let mean = roots / count.max(T::ONE);
    mean * mean
}

impl<T: Real> Workspace<'_, T> {
    pub(super) fn begin<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        (sides, course): (&mut [Sides<T>; 4], &mut Course<T>),
    ) -> Option<()> {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        // Until the first step, `change` holds the factor that scales each value.
        vector::assign(&mut self.change[..n], [self.data.scales], |[scale]| T::ONE / scale);
        self.change[n..].copy_from_slice(&self.data.scales[n..]);
        let distance = self.measure_sizes(problem, point, course);
        let stiffness = course.stiffness;
        vector::assign(self.weights, [self.change, problem.lower, problem.upper], |[scale, lower, upper]| {
            stiffness * scale * scale * T::from_bool(is_inequality(lower, upper) | is_inequality(upper, lower))
        });
        self.factor(problem, course)?;
        let entries = [&*self.image, problem.lower, problem.upper];
        vector::assign(&mut self.duals[..bounded], entries, |[value, lower, upper]| value.clamp(lower, upper) - value);
        self.forces[..bounded].copy_from_slice(&self.duals[..bounded]);
        self.solve_system(problem, false);
        vector::add_scaled(&mut self.image[..n], T::ONE, self.direction);
        let entries = [&*self.forces, self.compliance, self.duals];
        vector::update(&mut self.image[n..bounded], entries.map(|all| &all[n..]), |value, [aim, compliance, dual]| {
            value + compliance.fma(dual, aim)
        });
        self.forces.copy_from_slice(self.duals);

        let entries = [&self.forces[..bounded], self.change, self.image, problem.lower, problem.upper];
        let most = |[violation, force]: [T; 2], [y, scale, value, lower, upper]: [T; 5]| {
            let own = [scale * vector::excess(value, lower, upper), (y / scale).abs()];
            if lower == upper { [violation, force] } else { [violation.max(own[0]), force.max(own[1])] }
        };
        let [violation, force] = vector::reduce(entries, most, T::max);
        let slack = (T::of(OF_VIOLATION) * violation).max(T::of(OF_DISTANCE) * distance);
        course.first_barrier = slack * force.max(T::of(OF_FORCE) * stiffness * distance);
        let place = |sides: &mut Sides<T>| sides.place(problem, [self.image, self.change], slack, course.first_barrier);
        course.inequalities = sides.iter_mut().map(place).sum();
        Some(())
    }

    /// Moves to `point`, writes the cost's gradient, and sizes the cost. Returns the typical distance to a bound.
    fn measure_sizes<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &Point<T>,
        course: &mut Course<T>,
    ) -> T {
        let (n, data, add) = (problem.shape().variables(), &self.data, |a: T, b: T| a + b);
        // Any vector without a pattern shows the curvature.
        (0..n).for_each(|i| self.direction[i] = data.scales[i] * vector::scattered(i, 0));
        data.system.hessian_times(problem, self.direction, self.gradient);
        let roots = vector::sum([self.gradient, data.scales], |[product, scale]| (product * scale).abs().sqrt());
        let curvature = typical([roots, T::of_count(n as u32)]);
        let unscaled = vector::largest([self.gradient, self.change], |[product, inverse]| product * inverse);
        let size = unscaled.max(vector::norm(data.slope));
        course.cost_unit = size.select(size.min(T::ONE), T::ONE);

        self.image[..n].copy_from_slice(point.variables);
        data.evaluate(problem, self.image, self.gradient);
        vector::add_scaled(self.gradient, T::ONE, data.slope);
        let of_slope = |known, [slope, scale]: [T; 2]| counting(known, (slope * scale).abs());
        let slope = typical(vector::reduce([self.gradient, data.scales], of_slope, add));
        let of_bounds = |known, [scale, value, lower, upper]: [T; 4]| {
            counting(counting(known, scale * (lower - value).abs()), scale * (upper - value).abs())
        };
        let distance = typical(vector::reduce([self.change, self.image, problem.lower, problem.upper], of_bounds, add));
        let distance = distance.select(distance, T::ONE).max(T::of(LEAST_DISTANCE));
        let stiffness = T::of(CURVATURE_SHARE).fma(curvature, slope / distance);
        course.stiffness = stiffness.select(stiffness, T::ONE);
        distance
    }
}
