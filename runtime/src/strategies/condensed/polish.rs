//! The exact solve on one piece of each set, and a bounded search over neighbouring pieces.

use super::{Needs, Workspace, pieces, qpalm};
use crate::methods::Budget;
use crate::model::sets::{Set, SetKind};
use crate::model::{Outcome, Point, Problem, Status};
use crate::scalar::{ByPrecision, Real, vector};
use core::ops::Range;

/// Iterations for the first pieces, and for each candidate after them.
const QP_ITERATIONS: u32 = 500;
const CANDIDATE_ITERATIONS: u32 = 25;
/// How often pieces without a solution are chosen anew. The largest multiplier then moves its row by this many times
/// the rows' size.
const REPAIRS: u32 = 3;
const PUSH: f64 = 100.0;
/// The search ends after this many gains, or when this many flips in a row gain nothing.
const IMPROVEMENTS: u32 = 32;
const CANDIDATES: u32 = 8;
/// Fewer are tried beside a pivot, and after a warm start, whose pieces the last solve has searched.
const FEW_CANDIDATES: u32 = 3;
/// The pieces are solved to this share of the feasibility tolerance, since making zeros exact afterwards moves the
/// other rows.
const ROOM_TO_SNAP: ByPrecision = ByPrecision(0.03, 0.3);
/// A point in two pieces at once is moved along its multiplier: by this share of its shift before the first solve, and
/// by this many feasibility tolerances after one.
const FIRST_NUDGE: f64 = 1e-3;
const NUDGE: f64 = 10.0;
/// Multipliers count as no smaller than this, so that nothing is divided by zero.
const LEAST_MULTIPLIER: f64 = 1e-30;
/// A cost has changed when it has moved by this many tolerances of its size, which counts as more by the next.
const CHANGE: f64 = 10.0;
const LEAST_COST: f64 = 1e-3;
/// A pivot may raise the cost by this share of a change.
const PIVOT_LOSS: f64 = 0.1;
/// Of two sets equally far from a pivot, this makes the later one the nearer.
const TIE_BREAK: f64 = 0.25;

/// Another piece for one set: a box of a union, or an entry that takes the place of the weakest one kept.
struct Flip<'a, T> {
    promise: T,
    set: Set<'a, T>,
    rows: Range<usize>,
    target: usize,
    weakest: usize,
}

impl<T: Real> Workspace<'_, T> {
    /// Solves the quadratic program for the bounds in force into the trial buffers. It starts `from` a point, or else from
    /// the last trial without its multipliers.
    pub(super) fn solve_pieces<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        from: Option<&Point<T>>,
        iterations: u32,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        let (variables, values) = self.trial.split_at_mut(problem.shape().variables());
        self.trial_multipliers.fill(T::ZERO);
        if let Some(point) = from {
            variables.copy_from_slice(point.variables);
            self.trial_multipliers.copy_from_slice(point.multipliers);
        }
        let mut trial = Point::new(variables, self.trial_multipliers, true);
        trial.resumes = self.course.is_cut_off;
        let (settings, began, iterations) =
            (budget.settings, budget.iterations, iterations.saturating_sub(self.course.spent));
        budget.settings.feasibility_tolerance *= T::pick(ROOM_TO_SNAP);
        let mut solve = |budget: &mut Budget<T>| {
            budget.at_most(iterations, |budget| qpalm::solve(&mut self.qp, problem, &mut trial, budget))
        };
        let outcome = if problem.structure().has_sets() { budget.unjudged(solve) } else { solve(budget) };
        budget.settings = settings;
        self.course.is_cut_off = outcome.status.is_limit() && budget.iterations - began < iterations;
        self.course.spent = if self.course.is_cut_off { self.course.spent + budget.iterations - began } else { 0 };
        values.copy_from_slice(&self.qp.change[problem.shape().variables()..]);
        outcome
    }

    pub(super) fn adopt_trial(&mut self, point: &mut Point<T>) {
        let (variables, values) = self.trial.split_at(point.variables.len());
        point.variables.copy_from_slice(variables);
        self.values.copy_from_slice(values);
        point.multipliers.copy_from_slice(self.trial_multipliers);
    }

    /// Solves on the pieces that the subproblem's z lies in, and improves on that. `None` if those have no
    /// solution, or if a set has no such pieces. A limit ends it on those pieces.
    pub(super) fn polish<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Option<Outcome<T>> {
        problem.are_all_sets_boxes().then_some(())?;
        if core::mem::take(&mut self.course.is_polishing) {
            self.restore_bounds();
        } else {
            let bounded = problem.shape().bounded();
            self.trial[..bounded].copy_from_slice(&self.core.proximal.point()[..bounded]);
            // A point in two pieces at once goes to the one that its multiplier points to.
            vector::add_scaled(
                &mut self.trial[..bounded],
                T::of(FIRST_NUDGE) / self.core.state.penalty,
                point.multipliers,
            );
            if pieces::choose_nearest(problem, self.trial, self.qp.lower, self.qp.upper).is_none()
                && self.course.has_polished
            {
                return None;
            }
        }
        self.course.has_polished = true;
        budget.tell("exact solves on the chosen pieces");
        let mut best = self.solve_pieces(problem, Some(point), QP_ITERATIONS, budget);
        for _ in 0..if problem.model.searches() { REPAIRS } else { 0 } {
            if best.status == Status::Solved || self.course.is_cut_off || !self.give_way(problem) {
                break;
            }
            best = self.solve_pieces(problem, None, QP_ITERATIONS, budget);
        }
        if self.course.is_cut_off {
            self.course.is_polishing = true;
            self.save_bounds();
            self.adopt_trial(point);
            return Some(best);
        }
        (best.status == Status::Solved).then_some(())?;
        self.adopt_trial(point);
        for _ in 0..IMPROVEMENTS {
            let search = problem.model.searches();
            if !(self.pivot(problem, point, &mut best, budget)
                || search && self.flip(problem, point, &mut best, None, budget))
            {
                break;
            }
        }
        Some(best)
    }

    /// After the pieces had no solution: moves every set that the conflict pushes on to the piece that it is pushed
    /// towards. Rounds of the method would do that for only a few at a time. Says whether any has moved.
    fn give_way<M: Needs<T>>(&mut self, problem: &Problem<T, M>) -> bool {
        let (n, bounded) = (problem.shape().variables(), problem.shape().bounded());
        let (rows, forces) = (&mut self.trial[n..bounded], &self.trial_multipliers[n..bounded]);
        let nudge = T::of(PUSH) * vector::norm(rows) / vector::norm(forces).max(T::of(LEAST_MULTIPLIER));
        let entries = [&self.qp.lower[n..], &self.qp.upper[n..], forces];
        vector::update(rows, entries, |value, [lower, upper, y]| nudge.fma(y, value.clamp(lower, upper)));
        nudge.is_finite() && pieces::choose_nearest(problem, self.trial, self.qp.lower, self.qp.upper).is_some()
    }

    /// Solves for the bounds in force. Keeps them if the cost falls by `gain` times what counts as a change,
    /// and otherwise goes back to the saved ones.
    fn try_pieces<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (point, best): (&mut Point<T>, &mut Outcome<T>),
        gain: T,
        budget: &mut Budget<T>,
    ) -> bool {
        let outcome = self.solve_pieces(problem, Some(point), CANDIDATE_ITERATIONS, budget);
        let is_kept = outcome.status == Status::Solved && outcome.cost < best.cost - gain * least_change(best, budget);
        if is_kept {
            *best = outcome;
            self.adopt_trial(point);
        } else {
            self.restore_bounds();
        }
        is_kept
    }

    fn restore_bounds(&mut self) {
        self.qp.lower.copy_from_slice(self.saved_bounds[0]);
        self.qp.upper.copy_from_slice(self.saved_bounds[1]);
    }

    fn save_bounds(&mut self) {
        self.saved_bounds[0].copy_from_slice(self.qp.lower);
        self.saved_bounds[1].copy_from_slice(self.qp.upper);
    }

    /// Where the solution lies in two pieces at once, moves to the one that its multiplier points to. If that
    /// leaves the cost as it is, a flip next to it may still gain. Says whether the cost fell.
    fn pivot<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        best: &mut Outcome<T>,
        budget: &mut Budget<T>,
    ) -> bool {
        let (n, bounded, before) = (problem.shape().variables(), problem.shape().bounded(), best.cost);
        self.save_bounds();
        let nudge = T::of(NUDGE) * budget.settings.feasibility_tolerance
            / vector::norm(&point.multipliers[n..bounded]).max(T::of(LEAST_MULTIPLIER));
        let entries = [&*self.values, &self.qp.lower[n..], &self.qp.upper[n..], &point.multipliers[n..]];
        vector::assign(&mut self.trial[n..bounded], entries, |[value, lower, upper, y]| {
            nudge.fma(y, value.clamp(lower, upper))
        });
        let Some(place) = pieces::choose_nearest(problem, self.trial, self.qp.lower, self.qp.upper) else {
            return false;
        };
        self.try_pieces(problem, (point, best), -T::of(PIVOT_LOSS), budget)
            && (best.cost < before - least_change(best, budget)
                || problem.model.searches() && self.flip(problem, point, best, Some(place), budget))
    }

    /// Tries other pieces, one set at a time: those beside `near`, or else those that are close and that the
    /// multipliers point to. Says whether the cost fell.
    fn flip<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        best: &mut Outcome<T>,
        near: Option<usize>,
        budget: &mut Budget<T>,
    ) -> bool {
        let mut ceiling = T::INFINITY;
        for _ in 0..if near.is_some() || point.warm { FEW_CANDIDATES } else { CANDIDATES } {
            let Some(flip) = self.next_flip(problem, point, near, ceiling, budget.settings.feasibility_tolerance)
            else {
                break;
            };
            ceiling = flip.promise;
            self.save_bounds();
            let (Some(lower), Some(upper)) =
                (self.qp.lower.get_mut(flip.rows.clone()), self.qp.upper.get_mut(flip.rows))
            else {
                break;
            };
            let is_union = flip.set.with_boxes(|boxes| {
                let (least, most) = boxes.corners(flip.target);
                lower
                    .iter_mut()
                    .zip(least)
                    .chain(upper.iter_mut().zip(most))
                    .for_each(|(bound, &corner)| *bound = corner);
            });
            if is_union.is_none() && flip.target < lower.len() && flip.weakest < lower.len() {
                lower.swap(flip.target, flip.weakest);
                upper.swap(flip.target, flip.weakest);
            }
            if self.try_pieces(problem, (point, best), T::ONE, budget) {
                return true;
            }
        }
        false
    }

    /// The most promising flip below `ceiling`.
    fn next_flip<'a, M: Needs<T>>(
        &self,
        problem: &Problem<'a, T, M>,
        point: &Point<T>,
        near: Option<usize>,
        ceiling: T,
        tolerance: T,
    ) -> Option<Flip<'a, T>> {
        let (n, mut choice) = (problem.shape().variables(), None::<Flip<T>>);
        problem.each_set(|set, rows| {
            let (values, forces) = (&self.values[rows.start - n..rows.end - n], &point.multipliers[rows.clone()]);
            let (lower, upper) = (&self.qp.lower[rows.clone()], &self.qp.upper[rows.clone()]);
            let mut offer = |promise: T, target: usize, weakest: usize| {
                let closeness = |near: usize| {
                    T::of(f64::from(near != rows.start) / (rows.start as f64 - near as f64 - TIE_BREAK).abs())
                };
                let promise = near.map_or(promise, closeness);
                if promise > T::ZERO && promise < ceiling && choice.as_ref().is_none_or(|flip| promise > flip.promise) {
                    choice = Some(Flip { promise, set, rows: rows.clone(), target, weakest });
                }
            };
            set.with_boxes(|boxes| {
                for index in (0..boxes.count()).filter(|&index| boxes.corners(index) != (lower, upper)) {
                    let (least, most) = boxes.corners(index);
                    let opens = |i: usize| if forces[i] > T::ZERO { most[i] > upper[i] } else { least[i] < lower[i] };
                    let gain = (0..set.length).filter(|&i| opens(i)).fold(T::ZERO, |gain, i| gain + forces[i].abs());
                    offer(gain / (boxes.distance(index, values).sqrt() + tolerance.sqrt()), index, 0);
                }
            });
            if set.kind == SetKind::Cardinality {
                let kept = (0..set.length).filter(|&i| upper[i] > T::ZERO);
                let Some(weakest) = kept.reduce(|a, b| if values[b].abs() < values[a].abs() { b } else { a }) else {
                    return;
                };
                (0..set.length).filter(|&i| upper[i] == T::ZERO).for_each(|i| offer(forces[i].abs(), i, weakest));
            }
        });
        choice
    }
}

/// The least change in the cost that is more than the tolerance allows by itself.
fn least_change<T: Real>(best: &Outcome<T>, budget: &Budget<T>) -> T {
    T::of(CHANGE) * budget.settings.tolerance * (best.cost.abs() + T::of(LEAST_COST))
}
