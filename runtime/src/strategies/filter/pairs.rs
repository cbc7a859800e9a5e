//! A filter: pairs of a cost and an infeasibility, of which a new point must beat each in one way or the other.

use crate::linalg::Arena;
use crate::scalar::Real;

/// Pairs that are kept. Beyond these, the most infeasible one becomes the ceiling.
const CAPACITY: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Merit<T> {
    /// With the barrier.
    pub cost: T,
    pub infeasibility: T,
}

pub struct Filter<'a, T> {
    /// A place that is free has an infinite infeasibility.
    costs: &'a mut [T],
    infeasibilities: &'a mut [T],
    /// No point this infeasible is admitted.
    pub ceiling: T,
}

impl<'a, T: Real> Filter<'a, T> {
    #[inline(always)]
    pub fn new(arena: &mut Arena<'a, T>) -> Self {
        Self { costs: arena.take(CAPACITY), infeasibilities: arena.take(CAPACITY), ceiling: T::INFINITY }
    }

    pub fn clear(&mut self) {
        self.infeasibilities.fill(T::INFINITY);
    }

    pub fn admits(&self, Merit { cost, infeasibility }: Merit<T>) -> bool {
        let beats = |i: usize| (cost < self.costs[i]) | (infeasibility < self.infeasibilities[i]);
        (0..CAPACITY).fold(infeasibility < self.ceiling, |all, i| all & beats(i))
    }

    pub fn add(&mut self, Merit { cost, infeasibility }: Merit<T>) {
        let mut worst = 0;
        for i in 0..CAPACITY {
            if cost <= self.costs[i] && infeasibility <= self.infeasibilities[i] {
                self.infeasibilities[i] = T::INFINITY;
            }
            worst = if self.infeasibilities[i] > self.infeasibilities[worst] { i } else { worst };
        }
        self.ceiling = self.ceiling.min(self.infeasibilities[worst]);
        (self.costs[worst], self.infeasibilities[worst]) = (cost, infeasibility);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn a_point_that_any_pair_dominates_stays_out_even_when_the_filter_is_full() {
        let (mut random, mut memory) = (Random::new(3), [0.0; 2 * CAPACITY]);
        let mut filter = Filter::new(&mut Arena::new(&mut memory));
        filter.clear();
        let mut added = Vec::new();
        for _ in 0..5 * CAPACITY {
            let infeasibility = random.between(1.0, 2.0);
            added.push(Merit { cost: random.between(0.0, 0.01) - infeasibility, infeasibility });
            filter.add(added[added.len() - 1]);
            assert!(added.iter().all(|&pair| !filter.admits(pair)));
        }
        assert!(filter.admits(Merit { cost: 9.0, infeasibility: 0.9 }));
        assert!(filter.admits(Merit { cost: -9.0, infeasibility: 1.05 }));
    }
}
