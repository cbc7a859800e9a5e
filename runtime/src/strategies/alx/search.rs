//! A bounded, deterministic search for a better local minimum. Each candidate fixes which variables are not
//! zero, and is then solved as a smooth problem.

use super::schedule::{Move, Place};
use super::{Effort, Needs, Workspace};
use crate::methods::Budget;
use crate::model::{Problem, Status};
use crate::scalar::Real;

/// Candidates that one solve may try.
const CANDIDATES: u32 = 60;
/// The places of an insertion, in the order in which they are tried.
const PLACES: [Place; 3] = [Place::Middle, Place::Start, Place::End];
/// The moves of an interval: a drop and a swap, and for each mode an insertion at each place and a recast.
const MOVES_WITHOUT_A_MODE: usize = 2;
const MOVES_FOR_A_MODE: usize = PLACES.len() + 1;

impl<T: Real> Workspace<'_, T> {
    /// Improves the best point while some move does. An error is a limit that was reached.
    pub(super) fn search<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let (shape, mut tried) = (problem.shape(), 0);
        // Moves are tried in a ring, which goes on from the last success; a whole round without one ends it.
        let (mut turn, mut failures) = (0, 0);
        loop {
            let count = if problem.model.sequence().modes > 0 {
                self.schedule.read(problem.model, self.best);
                self.schedule.length * (MOVES_WITHOUT_A_MODE + MOVES_FOR_A_MODE * problem.model.sequence().modes)
            } else {
                shape.variables()
            };
            if failures >= count || tried >= CANDIDATES {
                return Ok(());
            }
            turn %= count;
            self.core.proximal.point()[..self.best.len()].copy_from_slice(self.best);
            let is_candidate = if problem.model.sequence().modes > 0 {
                self.change_schedule(problem, turn)
            } else {
                self.toggle(turn)
            };
            tried += u32::from(is_candidate);
            if is_candidate && self.try_support(problem, Effort::Rough, budget)? {
                failures = 0;
                turn += usize::from(problem.model.sequence().modes == 0);
            } else {
                (turn, failures) = (turn + 1, failures + 1);
            }
        }
    }

    /// Makes move number `turn`: drops from the shortest interval up, insertions from the longest down, the rest.
    fn change_schedule<M: Needs<T>>(&mut self, problem: &Problem<T, M>, turn: usize) -> bool {
        let (shape, schedule) = (problem.shape(), &mut self.schedule);
        let (kind, rank) = (turn / schedule.length, turn % schedule.length);
        let rank_of =
            |i: usize| (0..schedule.length).filter(|&j| (schedule.duration(j), j) < (schedule.duration(i), i)).count();
        let ranked = |rank: usize| (0..schedule.length).find(|&i| rank_of(i) == rank).unwrap_or(0);
        let (shortest, longest) = (ranked(rank), ranked(schedule.length - 1 - rank));
        let modes = problem.model.sequence().modes;
        let change = match kind.checked_sub(1).map(|kind| (kind / modes, kind % modes)) {
            None => Move::Drop(shortest),
            Some((round, mode)) if round < PLACES.len() => {
                Move::Insert { interval: longest, mode, place: PLACES[round] }
            }
            Some((MOVES_FOR_A_MODE, _)) => Move::Swap(shortest),
            // With two modes, a recast only merges the interval with its neighbours, as a drop does.
            Some(_) if modes <= 2 => return false,
            Some((_, mode)) => Move::Recast { interval: shortest, mode },
        };
        let point = self.core.proximal.point();
        if !schedule.apply(change) || schedule.length == 0 || !schedule.write(problem.model, point) {
            return false;
        }
        // Without a price or a dwell time an interval can shrink to nothing by itself.
        let first = shape.inputs_of(0).start;
        let needs_drops = (first..shape.variables()).any(|i| self.core.state.price(i).isolates_zero());
        self.mark_support(problem);
        needs_drops || !matches!(change, Move::Drop(_))
    }

    /// Switches one priced variable of a static problem on or off.
    fn toggle(&mut self, index: usize) -> bool {
        let point = self.core.proximal.point();
        for i in 0..self.best.len() {
            let is_on = point[i] != T::ZERO || !self.core.state.price(i).isolates_zero();
            self.support[i] = T::from_bool(is_on != (i == index));
        }
        self.core.state.price(index).isolates_zero()
    }

    /// Lets just the variables move that are not zero now, or that may leave zero at no price.
    pub(super) fn mark_support<M: Needs<T>>(&mut self, problem: &Problem<T, M>) {
        let point = self.core.proximal.point();
        for i in 0..problem.shape().variables() {
            self.support[i] = T::from_bool(point[i] != T::ZERO || !self.core.state.price(i).isolates_zero());
        }
    }
}
