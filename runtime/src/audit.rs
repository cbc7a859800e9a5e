//! The problem's own functions at a point: its rows, its defects, and the gradient of its Lagrangian.

use crate::integrate::{Intervals, Linking};
use crate::linalg::Arena;
use crate::linalg::dense::{add_lines, padded};
use crate::linalg::sparse::Patterns;
use crate::model::kernels::{Audit, Derivatives};
use crate::model::{Model, Price, Problem, RowKind, Shape, Stage, Switched};
use crate::scalar::{Real, vector};

/// A problem whose verdicts can be checked.
pub trait Audited<T: Real>: Model<T> + Audit<T> {
    /// A static QP that is too large for straight-line code has its matrices instead.
    #[inline(always)]
    fn tables(&self) -> Option<Tables<'_, T>> {
        None
    }

    /// Its modes and prices, if it has any.
    #[inline(always)]
    fn switching(&self) -> Option<&dyn Switched<T>> {
        None
    }
}

/// Where such a QP's matrices come from.
pub struct Tables<'a, T> {
    pub kernels: &'a dyn Derivatives<T>,
    pub patterns: Patterns<'a>,
    /// Their values, unless `linearize` gives them.
    pub constants: Option<&'a [T]>,
    /// The same again where they are dense: for each variable, its padded column of the Hessian and of the Jacobian.
    pub columns: Option<&'a [T]>,
    /// Whether `audit` still gives the objective. It gives only the constant where the user wrote the cost as matrices.
    pub has_objective: bool,
}

/// The values at one point.
pub struct Evaluation<'a, T> {
    /// Of the Lagrangian, without the multipliers of bounds and without prices.
    pub gradient: &'a mut [T],
    /// Rows, and then defects.
    pub values: &'a mut [T],
    /// By how much the durations exceed the total time.
    pub overtime: T,
    /// What is minimized, in the spec's units and without the penalties of soft constraints.
    pub objective: T,
}

impl<'a, T: Real> Evaluation<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, arena: &mut Arena<'a, T>) -> Self {
        let (gradient, values) = (arena.take(shape.variables()), arena.take(shape.all_rows() + shape.dynamics()));
        Self { gradient, values, overtime: T::ZERO, objective: T::ZERO }
    }
}

/// The factors in a Lagrangian.
#[derive(Clone, Copy)]
pub struct Weights<'a, T> {
    pub cost: T,
    /// Laid out like all multipliers. Those of bounds are not read.
    pub multipliers: &'a [T],
    pub total_time: T,
}

/// What evaluating needs beside the kernels. Most problems need none of it.
pub struct Auditor<'a, T> {
    /// A QP's matrices or a sum of their columns, its linear cost, and its rows at zero, and whether they have been read.
    matrices: [&'a mut [T]; 3],
    is_read: bool,
    /// For each variable: its fixed price, its price for each unit, and its dwell time.
    prices: [&'a mut [T]; 3],
    /// With copies of the variables and of the costates, for them to work on.
    intervals: Option<(Intervals<'a, T>, [&'a mut [T]; 2])>,
}

impl<'a, T: Real> Auditor<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Audited<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, n) = (model.shape(), model.shape().variables());
        let [entries, slopes, offsets] =
            model.tables().map_or([0; 3], |Tables { patterns, constants, columns, .. }| {
                let entries = patterns.hessian.indices.len() + patterns.jacobian.indices.len();
                let column = columns.map_or(0, |_| padded(n) + padded(shape.all_rows()));
                [constants.map_or(entries, |_| column), n, shape.all_rows()]
            });
        let priced = if model.switching().is_some() { n } else { 0 };
        Self {
            matrices: [arena.take(entries), arena.take(slopes), arena.take(offsets)],
            is_read: false,
            prices: [arena.take(priced), arena.take(priced), arena.take(priced)],
            intervals: model
                .switching()
                .filter(|_| shape.states > 0)
                .map(|modes| (Intervals::new(shape, modes, arena), [arena.take(n), arena.take(shape.dynamics())])),
        }
    }

    /// Makes the next evaluation read the matrices again.
    pub fn forget(&mut self) {
        self.is_read = false;
    }

    /// A variable's bounds, with its prices as of the last evaluation.
    #[inline(always)]
    pub fn price<M: Audited<T>>(&self, problem: &Problem<T, M>, variable: usize) -> Price<T> {
        let of = |kind: usize| if problem.model.switching().is_some() { self.prices[kind][variable] } else { T::ZERO };
        let (lower, upper) = (problem.lower[variable], problem.upper[variable]);
        Price { fixed: of(0), per_unit: of(1), dwell: of(2), lower, upper }
    }

    #[inline(never)]
    pub fn evaluate<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        variables: &[T],
        weights: Weights<T>,
        out: &mut Evaluation<T>,
    ) {
        let (shape, model) = (problem.shape(), problem.model);
        let (variables, gradient) = (&variables[..shape.variables()], &mut out.gradient[..shape.variables()]);
        let (of_rows, costates) =
            weights.multipliers[shape.variables()..shape.multipliers()].split_at(shape.all_rows());
        let (rows, defects) = out.values[..shape.all_rows() + shape.dynamics()].split_at_mut(shape.all_rows());
        gradient.fill(T::ZERO);
        let mut objective = T::ZERO;
        shape.backwards(
            #[inline(always)]
            |stage| {
                let (window, first) = (&variables[stage.window..], stage.index * shape.states);
                let reads = [window, &of_rows[stage.rows()], &costates[first..]];
                let writes = [&mut gradient[stage.window..], &mut rows[stage.rows()], &mut defects[first..]];
                objective += audit_stage(problem, stage, reads, weights.cost, writes);
            },
        );
        out.objective = objective;
        if let Some(tables) = model.tables() {
            self.add_matrices(problem, tables, variables, weights, out);
        }
        if let Some(modes) = model.switching() {
            self.add_modes(problem, modes, variables, weights, out);
        }
        problem.mask_fixed(out.gradient);
    }

    #[inline(always)]
    fn add_matrices<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        Tables { kernels, patterns, constants, columns, has_objective }: Tables<T>,
        variables: &[T],
        weights: Weights<T>,
        out: &mut Evaluation<T>,
    ) {
        let ([data, slope, offsets], stage) = (&mut self.matrices, problem.shape().step(0));
        let of_rows = &weights.multipliers[variables.len()..];
        if !core::mem::replace(&mut self.is_read, true) {
            slope.fill(T::ZERO);
            kernels.linearize(stage.part, problem.at(stage), variables, of_rows, &[], slope, data);
            kernels.evaluate(stage.part, problem.at(stage), variables, offsets, &mut []);
        }
        let (n, rows) = (problem.shape().variables(), problem.shape().all_rows());
        if let Some(columns) = columns {
            let sum = &mut data[..padded(n) + padded(rows)];
            sum.fill(T::ZERO);
            add_lines(sum, (columns, padded(n) + padded(rows)), 0, variables.iter().copied().enumerate());
            out.gradient[..n].copy_from_slice(&sum[..n]);
            out.values[..rows].copy_from_slice(&sum[padded(n)..][..rows]);
        }
        let matrices = patterns.with(constants.unwrap_or(data));
        if columns.is_none() {
            matrices.hessian.add_symmetric_times(variables, out.gradient);
            matrices.jacobian.times(variables, out.values);
        }
        if !has_objective {
            let varying = vector::sum([&variables[..n], out.gradient, slope], |[x, hx, q]| x * T::HALF.fma(hx, q));
            out.objective = problem.cost_unit().fma(varying, out.objective);
        }
        vector::update(&mut out.gradient[..n], [slope], |hx, [q]| weights.cost * (hx + q));
        matrices.jacobian.add_transposed_times(of_rows, out.gradient);
        vector::add_scaled(&mut out.values[..rows], T::ONE, offsets);
    }

    /// Reads the prices, and adds what a switched system's intervals and its total time contribute.
    fn add_modes<M: Audited<T>>(
        &mut self,
        problem: &Problem<T, M>,
        modes: &dyn Switched<T>,
        variables: &[T],
        weights: Weights<T>,
        out: &mut Evaluation<T>,
    ) {
        let shape = problem.shape();
        let [fixed, per_unit, dwell] = &mut self.prices;
        problem.read_prices(modes, [fixed, per_unit, dwell]);
        let durations = (0..shape.steps).map(|interval| shape.inputs_of(interval).start);
        let Some((intervals, [nodes, costates])) = &mut self.intervals else { return };
        nodes.copy_from_slice(variables);
        costates.copy_from_slice(&weights.multipliers[shape.bounded()..shape.multipliers()]);
        intervals.integrate((problem, modes), Linking::Apart, nodes, &mut out.values[shape.all_rows()..]);
        intervals.pull_back((problem, modes), Linking::Apart, nodes, costates, out.gradient);
        let paid = durations.clone().fold(T::ZERO, |total, i| total + self.price(problem, i).of(variables[i]));
        out.objective += problem.cost_unit() * paid;
        if modes.sequence().fixed_total_time {
            out.overtime =
                durations.clone().fold(-modes.total_time(problem.at(shape.end())), |sum, i| sum + variables[i]);
            durations.for_each(|i| out.gradient[i] += weights.total_time);
        }
    }
}

/// The one place that the kernel is inlined in.
#[inline(never)]
pub fn audit_stage<T: Real, M: Audited<T>>(
    problem: &Problem<T, M>,
    stage: Stage,
    [window, multipliers, costates]: [&[T]; 3],
    weight: T,
    [gradient, rows, defects]: [&mut [T]; 3],
) -> T {
    problem.model.audit(stage.part, problem.at(stage), window, multipliers, costates, weight, gradient, rows, defects)
}

/// Makes the later states follow from the rest, if the steps are explicit. `scratch` is overwritten.
pub fn simulate<T: Real, M: Audited<T>>(
    problem: &Problem<T, M>,
    variables: &mut [T],
    multipliers: &[T],
    scratch: &mut Evaluation<T>,
) {
    let shape = problem.shape();
    let (rows, defects) = scratch.values.split_at_mut(shape.all_rows());
    for stage in (0..shape.steps).map(|index| shape.step(index)) {
        let window = &mut variables[stage.window..][..shape.stride() + shape.states];
        window[shape.stride()..].fill(T::ZERO);
        audit_stage(problem, stage, [window, multipliers, multipliers], T::ZERO, [scratch.gradient, rows, defects]);
        vector::assign(&mut window[shape.stride()..], [defects], |[defect]| -defect);
    }
}

/// The reverse of [`simulate`] with multiple shooting: chooses the costates so that only the first states and the
/// inputs have a gradient. Here the multipliers of bounds count, the cost does not, and `multipliers` is used up.
pub fn pull_back<T: Real, M: Audited<T>>(
    problem: &Problem<T, M>,
    variables: &[T],
    multipliers: &mut [T],
    out: &mut Evaluation<T>,
) {
    let shape = problem.shape();
    let (of_bounds, rest) = multipliers.split_at_mut(shape.variables());
    let (of_rows, costates) = rest.split_at_mut(shape.all_rows());
    let (rows, defects) = out.values.split_at_mut(shape.all_rows());
    out.gradient.copy_from_slice(of_bounds);
    shape.backwards(|stage| {
        let (window, gradient) = (&variables[stage.window..], &mut out.gradient[stage.window..]);
        let (of_rows, costates) = (&mut of_rows[stage.rows()], &mut costates[..shape.states]);
        // The rows go first, since they may read the next states.
        costates.fill(T::ZERO);
        audit_stage(problem, stage, [window, of_rows, costates], T::ZERO, [gradient, rows, defects]);
        if stage.index < shape.steps {
            of_rows.fill(T::ZERO);
            vector::assign(costates, [&gradient[shape.stride()..]], |[slope]| -slope);
            audit_stage(problem, stage, [window, of_rows, costates], T::ZERO, [gradient, rows, defects]);
        }
    });
    problem.mask_fixed(out.gradient);
}

/// Writes what each row and defect misses by, with its sign, where its multiplier would be. Their squares add up to
/// the violation that a search for feasibility minimizes, which this returns.
pub fn misses<T: Real, M: Model<T>>(problem: &Problem<T, M>, at: &Evaluation<T>, out: &mut [T]) -> T {
    let (shape, n) = (problem.shape(), problem.shape().variables());
    out[..n].fill(T::ZERO);
    let (rows, defects) = out[n..shape.multipliers()].split_at_mut(shape.all_rows());
    rows.copy_from_slice(&at.values[..shape.all_rows()]);
    problem.project_rows(rows);
    for (i, row) in rows.iter_mut().enumerate() {
        let is_relaxed = problem.kind_at(n + i) == RowKind::Relaxed;
        *row = if is_relaxed { at.values[i].max(T::ZERO) } else { at.values[i] - *row };
    }
    defects.copy_from_slice(&at.values[shape.all_rows()..]);
    at.overtime.fma(at.overtime, vector::dot(&out[n..shape.multipliers()], &out[n..]))
}
