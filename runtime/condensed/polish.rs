//! The exact solve on one piece of each set, and a bounded search over neighbouring pieces.

use super::super::driver::{Budget, Outcome, Point};
use super::super::problem::Problem;
use super::super::sets::{Set, SetKind};
use super::super::{Program, Real, Status, vector};
use super::{Workspace, pieces};
use core::ops::Range;

/// Iterations that one quadratic program may take before its pieces are given up.
const QP_ITERATIONS: u32 = 150;
/// Quadratic programs that the search may solve.
const CANDIDATES: u32 = 24;

impl<T: Real> Workspace<'_, T> {
    /// Solves the quadratic program for the bounds in force, from the result so far, into the trial buffers.
    pub(super) fn solve_pieces<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &Point<T>, budget: &mut Budget<T>) -> Outcome<T> {
        let (variables, values) = self.trial.split_at_mut(problem.plan().variables());
        variables.copy_from_slice(point.variables);
        self.trial_multipliers.copy_from_slice(point.multipliers);
        let mut trial = Point { variables, multipliers: self.trial_multipliers, values, warm: true };
        let limit = budget.settings.max_iterations;
        budget.settings.max_iterations = limit.min(budget.iterations.saturating_add(QP_ITERATIONS));
        let outcome = self.qp.solve(problem, &mut trial, budget);
        budget.settings.max_iterations = limit;
        outcome
    }

    pub(super) fn adopt_trial(&self, point: &mut Point<T>) {
        let (variables, values) = self.trial.split_at(point.variables.len());
        point.variables.copy_from_slice(variables);
        point.values.copy_from_slice(values);
        point.multipliers.copy_from_slice(self.trial_multipliers);
    }

    /// Solves on the pieces that the subproblem's z lies in, and improves on that. `None` if those have no solution.
    pub(super) fn polish<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &mut Point<T>, budget: &mut Budget<T>) -> Option<Outcome<T>> {
        let bounded = problem.plan().bounded();
        self.trial[..bounded].copy_from_slice(&self.proximal.point()[..bounded]);
        // A point in two pieces at once goes to the one that its multiplier points to.
        vector::add_scaled(&mut self.trial[..bounded], T::of(1e-3) / self.state.penalty, point.multipliers);
        if !pieces::choose_nearest(problem, self.trial, self.qp.lower, self.qp.upper) && self.has_polished {
            return None;
        }
        self.has_polished = true;
        let mut best = Some(self.solve_pieces(problem, point, budget)).filter(|outcome| outcome.status == Status::Solved)?;
        self.adopt_trial(point);
        let mut candidates = CANDIDATES;
        while candidates > 0 && (self.pivot(problem, point, &mut best, budget) || problem.plan().search && self.flip(problem, point, &mut best, &mut candidates, budget)) {
            candidates = candidates.saturating_sub(1);
        }
        Some(best)
    }

    /// Solves for the bounds in force. Keeps them if that is better, and otherwise goes back to the saved ones.
    fn try_pieces<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &mut Point<T>, best: &mut Outcome<T>, budget: &mut Budget<T>) -> bool {
        let outcome = self.solve_pieces(problem, point, budget);
        let margin = T::of(10.0) * budget.settings.tolerance * (best.cost.abs() + T::of(1e-3));
        let is_better = outcome.status == Status::Solved && outcome.cost < best.cost - margin;
        if is_better {
            *best = outcome;
            self.adopt_trial(point);
        } else {
            self.qp.lower.copy_from_slice(self.saved_bounds[0]);
            self.qp.upper.copy_from_slice(self.saved_bounds[1]);
        }
        is_better
    }

    fn save_bounds(&mut self) {
        self.saved_bounds[0].copy_from_slice(self.qp.lower);
        self.saved_bounds[1].copy_from_slice(self.qp.upper);
    }

    /// Where the solution lies in two pieces at once, moves to the one in which the cost falls.
    fn pivot<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &mut Point<T>, best: &mut Outcome<T>, budget: &mut Budget<T>) -> bool {
        let (n, bounded) = (problem.plan().variables(), problem.plan().bounded());
        self.save_bounds();
        let nudge = T::of(10.0) * budget.settings.feasibility_tolerance / vector::norm(&point.multipliers[n..bounded]).max(T::of(1e-30));
        let entries = [&*point.values, &self.qp.lower[n..], &self.qp.upper[n..], &point.multipliers[n..]];
        vector::assign(&mut self.trial[n..bounded], entries, |[value, lower, upper, y]| nudge.fma(y, value.clamp(lower, upper)));
        pieces::choose_nearest(problem, self.trial, self.qp.lower, self.qp.upper) && self.try_pieces(problem, point, best, budget)
    }

    /// Tries other pieces, one set at a time, where a long step along the multiplier would land nearest to one.
    fn flip<P: Program<Real = T>>(&mut self, problem: &Problem<P>, point: &mut Point<T>, best: &mut Outcome<T>, candidates: &mut u32, budget: &mut Budget<T>) -> bool {
        let n = problem.plan().variables();
        let mut ceiling = T::INFINITY;
        while *candidates > 0 {
            // The most promising flip that is less so than the last one tried.
            let mut choice: Option<(T, Set<T>, Range<usize>, (usize, usize))> = None;
            pieces::each_set(problem, |set, rows| {
                let (values, forces) = (&point.values[rows.start - n..rows.end - n], &point.multipliers[rows.clone()]);
                let (lower, upper) = (&self.qp.lower[rows.clone()], &self.qp.upper[rows.clone()]);
                let mut offer = |promise: T, target: (usize, usize)| {
                    if promise > T::ZERO && promise < ceiling && choice.as_ref().is_none_or(|(most, ..)| promise > *most) {
                        choice = Some((promise, set, rows.clone(), target));
                    }
                };
                set.with_boxes(|boxes| {
                    for index in (0..boxes.count()).filter(|&index| boxes.corners(index) != (lower, upper)) {
                        let (least, most) = boxes.corners(index);
                        let opens = |i: usize| if forces[i] > T::ZERO { most[i] > upper[i] } else { least[i] < lower[i] };
                        let gain = (0..set.length).filter(|&i| opens(i)).fold(T::ZERO, |gain, i| gain + forces[i].abs());
                        offer(gain / (boxes.distance(index, values).sqrt() + budget.settings.feasibility_tolerance.sqrt()), (index, 0));
                    }
                });
                if set.kind == SetKind::Cardinality {
                    let kept = (0..set.length).filter(|&i| upper[i] > T::ZERO);
                    let Some(weakest) = kept.reduce(|a, b| if values[b].abs() < values[a].abs() { b } else { a }) else { return };
                    (0..set.length).filter(|&i| upper[i] == T::ZERO).for_each(|i| offer(forces[i].abs(), (i, weakest)));
                }
            });
            let Some((promise, set, rows, (target, weakest))) = choice else { break };
            (ceiling, *candidates) = (promise, *candidates - 1);
            self.save_bounds();
            let (lower, upper) = (&mut self.qp.lower[rows.clone()], &mut self.qp.upper[rows]);
            let is_union = set.with_boxes(|boxes| {
                lower.copy_from_slice(boxes.corners(target).0);
                upper.copy_from_slice(boxes.corners(target).1);
            });
            if is_union.is_none() {
                lower.swap(target, weakest);
                upper.swap(target, weakest);
            }
            if self.try_pieces(problem, point, best, budget) {
                return true;
            }
        }
        false
    }
}
