//! A strictly convex QP with constant matrices, which the generator has inverted. What is left is Goldfarb and Idnani's
//! dual active-set method among the constraints alone: it starts at the minimum without them, and takes in the
//! most violated one at a time.

mod largest;
mod working_set;

use crate::linalg::Arena;
use crate::linalg::dense::{add_lines, padded};
use crate::methods::qpalm::Quadratic;
use crate::methods::system::Linearization;
use crate::methods::{Budget, Figure};
use crate::model::{Point, Problem, Shortfall, Status};
use crate::scalar::{ByPrecision, Number, Real, vector};
use largest::Largest;
use working_set::WorkingSet;

/// So many constraints that join count as one iteration, which costs about what another method's does.
const JOINS_IN_AN_ITERATION: u32 = 8;
/// It gives up after this many for each constraint that there is, since rounding can make it cycle.
const JOINS_FOR_EACH: u32 = 4;
/// Each lane finds its own worst violation. After the worst of all, those join too that are still this share of it.
const RUNNER_UP: f64 = 0.5;
/// The share of the feasibility tolerance that a constraint may be missed by. Clamping an input moves all else.
const STRICTNESS: ByPrecision = ByPrecision(1e-3, 1e-2);
/// How often the forces are corrected for what rounding leaves between active constraints and their bounds, and a rough
/// table's result for its residuals.
const REFINEMENTS: u32 = 3;

/// How the solution responds to each constraint's multiplier, and to each entry of the vectors that parameters change.
#[derive(Clone, Copy, Debug, Default)]
pub struct Responses<'a> {
    /// The place among the bounds of each inequality that is taken. The check sees to any others.
    pub constraints: &'a [u32],
    /// Those of the equalities, which always hold.
    pub equalities: &'a [u32],
    /// For each variable, its entry in a line of the table.
    pub variables: &'a [u32],
    /// The entries of a line: the constraints' values without their offsets, padded; any other variables; and from
    /// `first_dual` on the multipliers of the equalities and of the dynamics.
    pub length: usize,
    pub first_dual: usize,
    /// The lines begin with one for each constraint, the solution for all that is constant, and each constraint's scale.
    /// Of the later ones, these give the place of the entry that drives each, and its line.
    pub slopes: &'a [[u32; 2]],
    pub offsets: &'a [[u32; 2]],
    pub targets: &'a [[u32; 2]],
    pub starts: &'a [[u32; 2]],
    /// How many constraints can be active at once.
    pub capacity: usize,
    /// Whether the table is small enough for a microcontroller's flash.
    pub is_compact: bool,
    /// Whether the Hessian is so ill-conditioned that a result must be refined. Each variable's slope then drives a line.
    pub is_rough: bool,
}

pub struct Workspace<'a, T> {
    set: WorkingSet<'a, T>,
    /// Lines as in the table: without inequalities, and with those of the working set.
    free: &'a mut [T],
    values: &'a mut [T],
    /// The constraints' bounds, less their offsets.
    lower: &'a mut [T],
    upper: &'a mut [T],
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(responses: &Responses, arena: &mut Arena<'a, T>) -> Self {
        let count = padded(responses.constraints.len());
        Self {
            set: WorkingSet::new(responses.capacity, arena),
            free: arena.take(responses.length),
            values: arena.take(responses.length),
            lower: arena.take(count),
            upper: arena.take(count),
        }
    }

    /// Returns `Solved` or a limit. Otherwise it leaves its best point as the start of another method. The scratch vectors
    /// are as long as the variables, the multipliers, the same again, and the variables.
    #[inline(always)]
    pub fn solve<M: Linearization<T>>(
        &mut self,
        (problem, data): (&Problem<T, M>, &mut Quadratic<T>),
        (responses, table): (&Responses, &[T]),
        (point, [variables, multipliers, image, product]): (&mut Point<T>, [&mut [T]; 4]),
        budget: &mut Budget<T>,
    ) -> Option<Status> {
        if let Err(limit) = budget.spend() {
            return Some(limit);
        }
        budget.tell("active set, from the table");
        let (shape, tables) = (problem.shape(), (responses, table));
        let (variables, multipliers) = (&mut variables[..shape.variables()], &mut multipliers[..shape.multipliers()]);
        data.read(problem, [variables, multipliers]);
        self.read_vectors((problem, data), tables, point);
        if point.warm {
            self.recall(tables, point.multipliers, budget.settings.tolerance);
        } else {
            self.set.clear();
        }
        let mut rounds = 0;
        let status = loop {
            let Some(status) = self.iterate(tables, budget) else {
                self.set.clear();
                return None;
            };
            self.write(problem, tables, variables, multipliers);
            let is_ready = status == Status::Solved && (!responses.is_rough || rounds > 0);
            if is_ready && budget.submit(variables, multipliers, Shortfall::uniform(T::ONE)) {
                return Some(status);
            }
            if status.is_limit() || !responses.is_rough || rounds == REFINEMENTS {
                break status;
            }
            self.correct((problem, data), tables, [variables, multipliers], [image, product]);
            rounds += 1;
        };
        budget.aims = Shortfall::uniform(T::ONE);
        if (vector::norm(variables) + vector::norm(multipliers)).is_finite() {
            point.variables.copy_from_slice(variables);
            point.multipliers.copy_from_slice(multipliers);
        }
        self.set.clear();
        status.is_limit().then_some(status)
    }

    /// Computes the solution without inequalities, and their bounds.
    #[inline(always)]
    fn read_vectors<M: Linearization<T>>(
        &mut self,
        (problem, data): (&Problem<T, M>, &Quadratic<T>),
        (responses, table): (&Responses, &[T]),
        point: &Point<T>,
    ) {
        let (n, count, length) = (problem.shape().variables(), responses.constraints.len(), responses.length);
        let free = &mut self.free[..length];
        free.copy_from_slice(&table[count * length..][..length]);
        drive(free, table, responses.slopes, data.slope);
        drive(free, table, responses.offsets, data.offsets);
        drive(free, table, responses.targets, problem.lower);
        drive(free, table, responses.starts, point.variables);
        let (lower, upper) = (&mut self.lower[..count], &mut self.upper[..count]);
        for (i, place) in responses.constraints.iter().map(|&place| place as usize).enumerate() {
            let offset = place.checked_sub(n).map_or(T::ZERO, |row| data.offsets[row]);
            (lower[i], upper[i]) = (problem.lower[place] - offset, problem.upper[place] - offset);
        }
    }

    /// Moves the solution without inequalities by what the matrices themselves find amiss at a result.
    #[inline(always)]
    fn correct<M: Linearization<T>>(
        &mut self,
        (problem, data): (&Problem<T, M>, &Quadratic<T>),
        (responses, table): (&Responses, &[T]),
        [variables, multipliers]: [&[T]; 2],
        [image, product]: [&mut [T]; 2],
    ) {
        let (free, gradient) = (&mut self.free[..responses.length], &mut product[..variables.len()]);
        data.system.transposed_times(problem, multipliers, image);
        data.system.hessian_times(problem, variables, gradient);
        vector::update(gradient, [image, data.slope], |hx, [pull, q]| hx + q + pull);
        image[..variables.len()].copy_from_slice(variables);
        data.system.complete_image(problem, image);
        for (i, &place) in responses.constraints.iter().enumerate() {
            free[i] += image[place as usize] - self.values[i];
        }
        drive(free, table, responses.slopes, gradient);
        self.set.balance(free, [self.lower, self.upper]);
    }

    /// Makes the working set that of the `multipliers`, without those that would now pull the wrong way.
    #[inline(always)]
    fn recall(&mut self, (responses, table): (&Responses, &[T]), multipliers: &[T], least: T) {
        let (count, sides) = (responses.constraints.len(), &mut *self.values);
        let mut wanted = 0;
        for (i, &place) in responses.constraints.iter().enumerate() {
            let y = multipliers[place as usize];
            let is_active = (y.abs() > least) & (if y > T::ZERO { self.upper[i] } else { self.lower[i] }).is_finite();
            (sides[i], wanted) = (if is_active { y.sign() } else { T::ZERO }, wanted + usize::from(is_active));
        }
        self.set.retain(&mut sides[..count]);
        for i in (0..if wanted > self.set.count() { count } else { 0 }).filter(|&i| sides[i] != T::ZERO) {
            self.set.insert((table, responses.length), i, sides[i]);
        }
        self.set.balance(self.free, [self.lower, self.upper]);
    }

    /// `None` if the constraints conflict, or rounding makes them seem to.
    #[inline(always)]
    fn iterate(&mut self, tables @ (responses, table): (&Responses, &[T]), budget: &mut Budget<T>) -> Option<Status> {
        let (count, lines) = (responses.constraints.len(), (table, responses.length));
        let allowed = T::pick(STRICTNESS) * budget.settings.feasibility_tolerance;
        let scales = &table[(count + 1) * responses.length..];
        let (mut joins, mut iterations, mut refinements) = (0, 1, 0);
        loop {
            let values = &mut self.values[..padded(count)];
            values.copy_from_slice(&self.free[..padded(count)]);
            add_lines(values, lines, 0, self.set.lines());
            let error = self.set.hold(values, [self.lower, self.upper]);
            let mut worst = self.violations(tables, allowed);
            let Some(mut candidate @ (most, _)) = worst.above(T::ZERO) else {
                if !(error > allowed) || refinements == REFINEMENTS {
                    budget.show(|| [(Figure::Primal, error), (Figure::Dual, T::ZERO)]);
                    return Some(Status::Solved);
                }
                self.set.refine();
                refinements += 1;
                continue;
            };
            if joins >= JOINS_IN_AN_ITERATION * iterations {
                budget.show(|| [(Figure::Primal, most / scales[candidate.1]), (Figure::Dual, T::ZERO)]);
                if let Err(limit) = budget.spend() {
                    return Some(limit);
                }
                iterations += 1;
            }
            loop {
                let (score, i) = candidate;
                let value = self.free[i] - self.set.relief(lines, i);
                let excess = value - value.clamp(self.lower[i], self.upper[i]);
                if excess.abs() * scales[i] >= T::of(RUNNER_UP) * most {
                    self.set.join(lines, i, excess)?;
                }
                joins += 1;
                worst.strike(score);
                let Some(next) = worst.above(T::of(RUNNER_UP) * most) else { break };
                candidate = next;
            }
            (joins <= JOINS_FOR_EACH * count as u32).then_some(())?;
        }
    }

    /// How far the constraints are off, each for its scale.
    #[inline(always)]
    fn violations(&self, (responses, table): (&Responses, &[T]), allowed: T) -> Largest<T> {
        let (count, width, wide) = (responses.constraints.len(), T::Wide::WIDTH, T::Wide::load);
        let scales = &table[(count + 1) * responses.length..];
        let [values, lower, upper, scales] =
            [&*self.values, self.lower, self.upper, scales].map(|all| &all[..padded(count)]);
        let mut worst = Largest::new();
        for first in (0..count.div_ceil(width)).map(|register| register * width) {
            let value = wide(&values[first..]);
            let miss = (value - wide(&upper[first..])).max(wide(&lower[first..]) - value);
            worst.offer(T::Wide::splat(allowed).less(miss).select(miss * wide(&scales[first..]), T::Wide::ZERO));
        }
        worst
    }

    #[inline(always)]
    fn write<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (responses, table): (&Responses, &[T]),
        variables: &mut [T],
        multipliers: &mut [T],
    ) {
        let (first, length) = (padded(responses.constraints.len()), responses.length);
        let rest = &mut self.values[first..length];
        rest.copy_from_slice(&self.free[first..length]);
        add_lines(rest, (table, length), first, self.set.lines());
        let values = &self.values[..length];
        variables.iter_mut().zip(responses.variables).for_each(|(x, &entry)| *x = values[entry as usize]);
        problem.clamp_inputs(variables);
        let (of_bounds, costates) = multipliers.split_at_mut(problem.shape().bounded());
        let (of_equalities, of_dynamics) = values[responses.first_dual..].split_at(responses.equalities.len());
        of_bounds.fill(T::ZERO);
        self.set.lines().for_each(|(i, force)| of_bounds[responses.constraints[i] as usize] = force);
        responses.equalities.iter().zip(of_equalities).for_each(|(&place, &y)| of_bounds[place as usize] = y);
        costates.copy_from_slice(&of_dynamics[..costates.len()]);
    }
}

/// Adds to a `line` those that some of a vector's `entries` drive.
#[inline(always)]
fn drive<T: Real>(line: &mut [T], table: &[T], drivers: &[[u32; 2]], entries: &[T]) {
    if !drivers.is_empty() {
        let lines = drivers.iter().map(|&[place, line]| (line as usize, entries[place as usize]));
        add_lines(line, (table, line.len()), 0, lines);
    }
}
