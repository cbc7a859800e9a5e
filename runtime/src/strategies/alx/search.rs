//! A bounded, deterministic search for a better local minimum. Each candidate fixes which variables are not
//! zero, and is then solved as a smooth problem.

use super::schedule::{Move, Place};
use super::{Needs, Workspace};
use crate::methods::{Budget, Notes};
use crate::model::{Problem, Status};
use crate::scalar::Real;

/// Candidates that a cold solve may try, and a warm one, which goes on with the moves where the last solve left off.
const CANDIDATES: u32 = 60;
const WARM_CANDIDATES: u32 = 4;
/// The places of an insertion, in the order in which they are tried.
const PLACES: [Place; 3] = [Place::Middle, Place::Start, Place::End];
/// The moves of an interval: a drop and a swap, and for each mode an insertion at each place and a recast.
const MOVES_WITHOUT_A_MODE: usize = 2;
const MOVES_FOR_A_MODE: usize = PLACES.len() + 1;

/// Moves are tried in a ring, which goes on from the last success. A whole round without one ends the search.
#[derive(Clone, Copy, Default)]
pub struct Ring {
    turn: u32,
    failures: u32,
    candidates_left: u32,
}

impl Ring {
    pub fn restarted(self, is_warm: bool) -> Self {
        let (turn, candidates_left) = if is_warm { (self.turn, WARM_CANDIDATES) } else { (0, CANDIDATES) };
        Self { turn, failures: 0, candidates_left }
    }

    pub fn exchange<T: Real>(&mut self, notes: &mut Notes<T>) {
        notes.counts([&mut self.turn, &mut self.failures, &mut self.candidates_left]);
    }
}

impl<T: Real> Workspace<'_, T> {
    /// Improves the best point while some move does. An error is a limit that was reached.
    pub(super) fn search<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        budget: &mut Budget<T>,
    ) -> Result<(), Status> {
        let shape = problem.shape();
        loop {
            let count = if problem.model.sequence().modes > 0 {
                self.schedule.read(problem.model, self.best);
                self.schedule.length * (MOVES_WITHOUT_A_MODE + MOVES_FOR_A_MODE * problem.model.sequence().modes)
            } else {
                shape.variables()
            };
            if self.ring.failures as usize >= count || self.ring.candidates_left == 0 {
                return Ok(());
            }
            self.ring.turn %= count as u32;
            // A candidate that was cut off is still in place.
            let is_candidate = self.core.course.is_cut_off || {
                self.core.proximal.point()[..self.best.len()].copy_from_slice(self.best);
                let turn = self.ring.turn as usize;
                if problem.model.sequence().modes > 0 { self.change_schedule(problem, turn) } else { self.toggle(turn) }
            };
            budget.tell_if(is_candidate, "another candidate is tried");
            let gains = is_candidate && self.try_support(problem, budget)?;
            budget.tell_if(gains, "it is the best so far");
            self.ring.candidates_left -= u32::from(is_candidate);
            self.ring.turn += u32::from(!gains || problem.model.sequence().modes == 0);
            self.ring.failures = if gains { 0 } else { self.ring.failures + 1 };
        }
    }

    /// Makes move number `turn`: drops from the shortest interval up, insertions from the longest down, the rest.
    fn change_schedule<M: Needs<T>>(&mut self, problem: &Problem<T, M>, turn: usize) -> bool {
        let (shape, schedule) = (problem.shape(), &mut self.schedule);
        let (kind, rank) = (turn / schedule.length.max(1), turn % schedule.length.max(1));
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
