//! Fills in the table of a QP's responses, with the runtime's own factorization.

use super::Interpreter;
use crate::formulate::layouts::ResponseTables;
use crate::formulate::responses::{Cause, Line, Plan};
use crate::runtime::methods::qpalm::Workspace;
use crate::runtime::model::Problem;
use crate::runtime::scalar::{ByPrecision, vector};

/// Along the equalities, the scaled Hessian must curve by this share of its size, or a sum of lines would cancel too many
/// digits. Where each variable has a line, a solve can refine its result: that is wise below the second share, and works
/// down to the third.
const LEAST_CURVATURE: [ByPrecision; 3] = [ByPrecision(1e-8, 1e-3), ByPrecision(1e-6, 1e-3), ByPrecision(1e-13, 1e-5)];
/// The scaled penalty on equalities. Steps on their multipliers remove its effect.
const PENALTY: f64 = 1e5;
const STEPS: usize = 6;
/// A step this small beside the solution shows that the one before was exact. The last must be below the second number, or
/// in a rough table the third.
const SETTLED: [f64; 3] = [1e-14, 1e-7, 1e-2];
/// A constraint that nothing moves counts as having this share of the largest response.
const LEAST_RESPONSE: f64 = 1e-24;

type Qp<'a> = Problem<'a, f64, Interpreter<'a, f64>>;

/// `None` unless the problem that `work` has loaded is strictly convex, and its equalities are independent.
pub fn tabulate(work: &mut Workspace<f64>, problem: &Qp, plan: Plan) -> Option<ResponseTables> {
    let Plan { mut tables, lines, single_precision } = plan;
    let (n, bounded, curvature) = (problem.shape().variables(), problem.shape().bounded(), work.data.curvature);
    work.weights.fill(0.0);
    tables.equalities.iter().for_each(|&i| work.weights[i as usize] = PENALTY * curvature * work.units[i as usize]);
    let [least, safe, limit] =
        LEAST_CURVATURE.map(|ByPrecision(double, single)| if single_precision { single } else { double });
    let mut curves = |share: f64| {
        curvature > 0.0 && work.data.system.factor(problem, (-share * curvature, work.data.metric), work.weights)
    };
    tables.is_rough = problem.shape().states == 0 && tables.slopes.len() == n && !curves(safe);
    // The last factors are those of the Hessian itself.
    (curves(if tables.is_rough { limit } else { least }) && curves(0.0)).then_some(())?;
    tables.table = vec![0.0; lines.len() * tables.length];
    for (causes, line) in lines.iter().zip(tables.table.chunks_exact_mut(tables.length)) {
        (respond(work, problem, causes) <= SETTLED[if tables.is_rough { 2 } else { 1 }]).then_some(())?;
        let of_equalities = tables.equalities.iter().map(|&place| &work.forces[place as usize]);
        line[tables.first_dual..]
            .iter_mut()
            .zip(of_equalities.chain(&work.forces[bounded..]))
            .for_each(|(to, y)| *to = *y);
        tables.variables.iter().zip(&work.image[..n]).for_each(|(&entry, &x)| line[entry as usize] = x);
        line.iter_mut().zip(&tables.constraints).for_each(|(entry, &place)| *entry = work.image[place as usize]);
    }
    let (count, length) = (tables.constraints.len(), tables.length);
    let own: Vec<f64> = (0..count).map(|i| -tables.table[i * length + i]).collect();
    let least = LEAST_RESPONSE * vector::norm(&own).max(1.0);
    (0..count).for_each(|i| tables.table[(count + 1) * length + i] = 1.0 / own[i].max(least).sqrt());
    let largest = if single_precision { f64::from(f32::MAX) } else { f64::MAX };
    (vector::norm(&tables.table) <= largest).then_some(tables)
}

/// Leaves the solution for these causes alone in the image, and its multipliers in the forces. Returns its relative
/// error.
fn respond(work: &mut Workspace<f64>, problem: &Qp, causes: &Line) -> f64 {
    let (shape, system) = (problem.shape(), &mut work.data.system);
    let (n, bounded) = (shape.variables(), shape.bounded());
    let [mut pushes, mut offsets, mut sum] = [(); 3].map(|()| vec![0.0; shape.multipliers()]);
    work.image.fill(0.0);
    work.forces.fill(0.0);
    for &(cause, weight) in causes {
        match cause {
            Cause::Force(place) => pushes[place] += weight,
            Cause::Offset(place) => offsets[place] += weight,
            Cause::Start(state) => work.image[state] = weight,
        }
    }
    let (mut change, mut size) = (0.0, 0.0);
    for _ in 0..STEPS {
        system.complete_image(problem, work.image);
        let entries = [&*work.weights, work.image, &offsets];
        vector::update(&mut work.forces[..bounded], entries, |y, [weight, value, offset]| {
            y + weight * (value + offset)
        });
        vector::assign(&mut sum, [work.forces, &pushes], |[y, push]| y + push);
        system.transposed_times(problem, &sum, work.pull);
        system.hessian_times(problem, work.image, work.product);
        vector::assign(&mut work.change[..n], [work.product, work.pull], |[hx, pull]| -hx - pull);
        if shape.states == 0 {
            system.solve_homogeneous(problem, work.change, work.duals);
        } else {
            work.duals.fill(0.0);
            let defects = [&work.image[bounded..], &offsets[bounded..]];
            vector::assign(&mut work.duals[bounded..], defects, |[value, offset]| -value - offset);
            system.solve(problem, work.weights, work.change, work.duals);
        }
        vector::add_scaled(&mut work.image[..bounded], 1.0, work.change);
        vector::update(&mut work.forces[..bounded], [work.weights, work.change], |y, [weight, moved]| {
            y + weight * moved
        });
        vector::add_scaled(&mut work.forces[bounded..], 1.0, &work.duals[bounded..]);
        // A response may be zero, so it is measured beside the first step too.
        change = vector::largest([&work.change[..n], work.data.scales], |[change, scale]| change / scale);
        size = f64::max(size, change);
        if change <= SETTLED[0] * size {
            break;
        }
    }
    if change == 0.0 { change } else { change / size }
}
