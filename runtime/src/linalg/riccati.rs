//! The Riccati recursion: the cost to go of each node, from the end of the horizon back to its start.
//!
//! What a stage computes is generated for its sparsity. Multiple shooting's linear system and single shooting's
//! feedback steps both run on this sweep.

/// The stages of a linear-quadratic problem.
pub trait Stages<T> {
    /// Writes the cost to go at the last node.
    fn end(&mut self, cost_to_go: &mut [T]);

    /// Minimizes over a step's inputs, given the cost to go after it. Says whether the sweep should go on.
    fn step(&mut self, index: usize, later: &[T], cost_to_go: &mut [T]) -> bool;

    /// Minimizes over what is free of the first node, and says whether that was possible.
    fn start(&mut self, cost_to_go: &[T]) -> bool;
}

/// The entries in a triangle of a square matrix.
#[inline(always)]
pub const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// The sizes of a recursion.
#[derive(Clone, Copy)]
pub struct Recursion {
    pub steps: usize,
    /// The scalars in one node's cost to go.
    pub width: usize,
    /// Whether every node's is kept, for later solves and partial sweeps. Otherwise two take turns.
    pub keeps_all: bool,
}

impl Recursion {
    /// The scalars of memory that it needs.
    #[inline(always)]
    pub fn size(self) -> usize {
        self.width * if self.keeps_all { self.steps + 1 } else { 2 }
    }

    /// Where a node's cost to go begins in that memory.
    #[inline(always)]
    pub fn first(self, node: usize) -> usize {
        self.width * if self.keeps_all { node } else { node % 2 }
    }

    /// Computes the cost to go of the first `nodes` nodes; that of later ones must still be in `memory`. Says
    /// whether every stage succeeded.
    #[inline(always)]
    pub fn sweep<T>(self, memory: &mut [T], nodes: usize, stages: &mut impl Stages<T>) -> bool {
        if nodes > self.steps {
            stages.end(&mut memory[self.first(self.steps)..][..self.width]);
        }
        for index in (0..nodes.min(self.steps)).rev() {
            let (own, later) = (self.first(index), self.first(index + 1));
            let (low, high) = memory[own.min(later)..][..2 * self.width].split_at_mut(self.width);
            let (own, later) = if own <= later { (low, high) } else { (high, low) };
            if !stages.step(index, later, own) {
                return false;
            }
        }
        stages.start(&memory[..self.width])
    }
}
