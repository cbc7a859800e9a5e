//! How a solve's memory is shared by the method, the check, and the two searches that may follow them.

use crate::audit::Audited;
use crate::certify;
use crate::linalg::Arena;
use crate::methods::Algorithm;
use crate::methods::saddles::Differences;
use crate::scalar::Real;
use crate::scalar::vector::LANES;
use crate::strategies::feasibility::Search;

/// In scalars. First comes a copy of the start, and with a second method room for where the first ended. The check's part, which a search for negative curvature borrows, is
/// followed by that of a search for feasibility.
#[derive(Clone, Copy)]
pub struct Plan {
    pub start: usize,
    /// What the method needs of its part in order to start warm.
    pub remembered: usize,
    check: usize,
    /// Where the method's part begins after the start, and where the check's does.
    method_from: usize,
    check_from: usize,
    rest: usize,
}

impl Plan {
    #[inline(always)]
    pub fn new<T: Real, A: Algorithm<T, M>, M: Audited<T>>(model: &M) -> Self {
        let (shape, method) = (
            model.shape(),
            Arena::count(
                #[inline(always)]
                |arena| A::workspace(model, arena),
            ),
        );
        let saddles = Arena::count(|arena| (arena.take(shape.variables()), Differences::new(model, arena)));
        let check = Arena::count(|arena| certify::Workspace::new(model, arena)).max(saddles);
        let (start, search) = if A::finds_certificates(model) {
            (0, 0)
        } else {
            let start = if A::has_second(model) { 2 * shape.variables() } else { shape.unknowns() };
            (start.next_multiple_of(LANES), Arena::count(|arena| Search::new(model, arena)))
        };
        let (method_from, check_from) =
            A::lasting(model).map_or((check, 0), |lasting| (0, lasting.next_multiple_of(LANES)));
        let remembered = A::remembered(model).next_multiple_of(LANES);
        Self {
            start,
            remembered,
            check,
            method_from,
            check_from,
            rest: (method_from + method).max(check_from + check + search),
        }
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        self.start + self.rest
    }

    /// Frees all but the first scalars of the memory, by moving there what the method must remember.
    #[inline(always)]
    pub fn vacate<T: Real>(self, memory: &mut [T]) {
        let first = self.start + self.method_from;
        memory.copy_within(first..first + self.remembered, 0);
    }

    /// Undoes that, and leaves the rest as in a new solver.
    #[inline(always)]
    pub fn reoccupy<T: Real>(self, memory: &mut [T]) {
        let (first, memory) = (self.start + self.method_from, &mut memory[..self.size()]);
        memory.copy_within(..self.remembered, first);
        memory[..first].fill(T::ZERO);
        memory[first + self.remembered..].fill(T::ZERO);
    }

    /// Of what follows the start: the method's part.
    #[inline(always)]
    pub fn of_method<T>(self, rest: &mut [T]) -> &mut [T] {
        &mut rest[self.method_from..self.rest]
    }

    /// Of the same: the check's part, and what follows it. That is the method's too, unless the check borrows from it.
    #[inline(always)]
    pub fn of_check<T>(self, rest: &mut [T]) -> (&mut [T], &mut [T]) {
        rest[self.check_from..self.rest].split_at_mut(self.check)
    }
}
