//! The Riccati recursion: the cost to go of each node, from the end of the horizon back to its start.
//!
//! What a stage computes is generated for its sparsity. Multiple shooting's linear system and single shooting's
//! feedback steps both run on this sweep.

use crate::scalar::vector::downwards;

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
        for index in downwards(nodes, self.steps) {
            let (own, later) = (self.first(index), self.first(index + 1));
            let (low, high) = memory[if self.keeps_all { own } else { 0 }..][..2 * self.width].split_at_mut(self.width);
            let (own, later) = if own <= later { (low, high) } else { (high, low) };
            if !stages.step(index, later, own) {
                return false;
            }
        }
        stages.start(&memory[..self.width])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    /// x' = a·x + b·u at the price ½(q·x² + r·u²) for each stage's `[a, b, q, r]`, and ½x² at the end.
    struct Scalar {
        stages: Vec<[f64; 4]>,
        gains: Vec<f64>,
        at_start: f64,
    }

    impl Stages<f64> for Scalar {
        fn end(&mut self, cost_to_go: &mut [f64]) {
            cost_to_go[0] = 1.0;
        }

        fn step(&mut self, index: usize, later: &[f64], cost_to_go: &mut [f64]) -> bool {
            let ([a, b, q, r], p) = (self.stages[index], later[0]);
            self.gains[index] = -a * b * p / (r + b * b * p);
            cost_to_go[0] = q + a * p * (a + b * self.gains[index]);
            r + b * b * p > 0.0
        }

        fn start(&mut self, cost_to_go: &[f64]) -> bool {
            self.at_start = cost_to_go[0];
            true
        }
    }

    impl Scalar {
        fn new(steps: usize, random: &mut Random) -> Self {
            let stages = (0..steps).map(|_| [(); 4].map(|()| random.between(0.2, 1.5))).collect();
            Self { stages, gains: vec![0.0; steps], at_start: 0.0 }
        }

        /// Twice the cost from x = 1, when the feedback's inputs are moved by `offsets`.
        fn simulated(&self, offsets: &[f64]) -> f64 {
            let (mut x, mut cost) = (1.0, 0.0);
            for ((&[a, b, q, r], gain), offset) in self.stages.iter().zip(&self.gains).zip(offsets) {
                let u = gain * x + offset;
                (cost, x) = (cost + q * x * x + r * u * u, a * x + b * u);
            }
            cost + x * x
        }
    }

    #[test]
    fn a_sweep_gives_the_optimal_feedback_and_its_cost() {
        let mut random = Random::new(5);
        for (steps, keeps_all) in (1..9).flat_map(|steps| [(steps, false), (steps, true)]) {
            let (recursion, mut problem) = (Recursion { steps, width: 1, keeps_all }, Scalar::new(steps, &mut random));
            assert!(recursion.sweep(&mut vec![f64::NAN; recursion.size()], steps + 1, &mut problem));
            assert_close(&[problem.simulated(&vec![0.0; steps])], &[problem.at_start], 1e-12);
            assert!(problem.simulated(&random.vector(steps)) > problem.at_start);
        }
    }

    #[test]
    fn a_partial_sweep_builds_on_the_later_nodes_and_reports_a_failed_stage() {
        let (recursion, mut problem) =
            (Recursion { steps: 6, width: 1, keeps_all: true }, Scalar::new(6, &mut Random::new(6)));
        let (mut partial, mut whole) = ([0.0; 7], [0.0; 7]);
        recursion.sweep(&mut partial, 7, &mut problem);
        problem.stages[2][2] = 9.0;
        assert!(recursion.sweep(&mut partial, 3, &mut problem) && recursion.sweep(&mut whole, 7, &mut problem));
        assert_eq!(partial, whole);
        problem.stages[4][3] = -1e3;
        assert!(!recursion.sweep(&mut whole, 7, &mut problem));
    }
}
