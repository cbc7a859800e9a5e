//! Limited-memory BFGS on the fixed-point residual. It can be restricted to some of the entries.

use super::Iterate;
use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Direction};
use crate::scalar::vector::LANES;
use crate::scalar::{Real, vector};

pub struct Lbfgs<'a, T> {
    /// A ring of pairs: a change in x, then the change in the residual.
    pairs: &'a mut [T],
    /// For each pair, 1/sᵀy over the free entries (0 to skip it) and the first loop's coefficient.
    scalars: &'a mut [T],
    /// 1 for a free entry and 0 for a pinned one.
    pub free: &'a mut [T],
    stored: usize,
    next: usize,
}

impl<'a, T: Real> Lbfgs<'a, T> {
    pub fn new(size: usize, memory: usize, arena: &mut Arena<'a, T>) -> Self {
        let pairs = arena.take(2 * memory * size.next_multiple_of(LANES));
        Self { pairs, scalars: arena.take(2 * memory), free: arena.take(size), stored: 0, next: 0 }
    }

    pub fn clear(&mut self) {
        self.stored = 0;
    }

    fn capacity(&self) -> usize {
        self.scalars.len() / 2
    }

    /// The place of the pair that is `age` pairs old, and where its two vectors start.
    fn slot(&self, age: usize) -> (usize, usize, usize) {
        let slot = (self.next + self.capacity() - 1 - age) % self.capacity();
        let padded = self.free.len().next_multiple_of(LANES);
        (slot, 2 * slot * padded, (2 * slot + 1) * padded)
    }

    /// Stores the pair that `write` produces.
    pub fn push(&mut self, write: impl FnOnce(&mut [T], &mut [T])) {
        self.next = (self.next + 1) % self.capacity();
        self.stored = (self.stored + 1).min(self.capacity());
        let (n, (_, s, _)) = (self.free.len(), self.slot(0));
        let padded = n.next_multiple_of(LANES);
        let pair = vector::within(s, 2 * padded, self.pairs.len());
        let (s, y) = self.pairs[pair].split_at_mut(padded);
        write(&mut s[..n], &mut y[..n]);
    }

    /// Writes the way from the forward-backward point to the quasi-Newton one, if there is curvature to use.
    pub fn way_from(&mut self, at: &Iterate<T>, step: T, way: &mut [T]) -> bool {
        let inverse = T::ONE / step;
        vector::assign(way, [at.x, at.stepped, at.gradient, self.free], |[x, stepped, g, free]| {
            // The gradient itself is exact where the difference would have lost its digits.
            free * if stepped == x - step * g { -g } else { (stepped - x) * inverse }
        });
        let has_curvature = self.apply(way);
        vector::update(way, [at.x, at.stepped, self.free], |d, [x, stepped, free]| d + free * (x - stepped));
        has_curvature
    }

    /// Multiplies `q`, which is zero where pinned, by the inverse Hessian. Without a usable pair it says no.
    fn apply(&mut self, q: &mut [T]) -> bool {
        let n = q.len();
        let mut scale = None;
        for age in 0..self.stored {
            let (slot, s, y) = self.slot(age);
            let (s, y) = (&self.pairs[s..][..n], &self.pairs[y..][..n]);
            let sums = |[sy, yy, sq]: [T; 3], [s, y, q, free]: [T; 4]| {
                [(free * y).fma(s, sy), (free * y).fma(y, yy), s.fma(q, sq)]
            };
            let [sy, yy, sq] = vector::reduce([s, y, q, self.free], sums, |a, b| a + b);
            let curved = sy > T::ZERO && yy > T::ZERO && (sy / yy).is_finite() && (T::ONE / sy).is_finite();
            self.scalars[2 * slot] = if curved { T::ONE / sy } else { T::ZERO };
            if curved {
                let alpha = sq / sy;
                self.scalars[2 * slot + 1] = alpha;
                vector::update(q, [y, self.free], |q, [y, free]| (-alpha * free).fma(y, q));
                scale.get_or_insert(sy / yy);
            }
        }
        let Some(scale) = scale else { return false };
        vector::update(q, [], |q, []| q * scale);
        for age in (0..self.stored).rev() {
            let (slot, s, y) = self.slot(age);
            let (rho, alpha) = (self.scalars[2 * slot], self.scalars[2 * slot + 1]);
            if rho != T::ZERO {
                let weight = alpha - rho * vector::dot(q, &self.pairs[y..][..n]);
                vector::update(q, [&self.pairs[s..], self.free], |q, [s, free]| (weight * free).fma(s, q));
            }
        }
        true
    }
}

impl<T: Real> Direction<T> for Lbfgs<'_, T> {
    fn reset(&mut self) {
        self.clear();
        self.free.fill(T::ONE);
    }

    fn propose(&mut self, _: &impl Composite<T>, at: &Iterate<T>, step: T, way: &mut [T]) -> bool {
        self.way_from(at, step, way)
    }

    /// Stores the pair of the secant condition (3.9).
    fn learn(&mut self, _: &impl Composite<T>, [old, new]: [&Iterate<T>; 2], step: T, _: bool) -> T {
        let inverse = T::ONE / step;
        self.push(|s, y| {
            vector::assign(s, [new.x, old.x], |[new, old]| new - old);
            vector::assign(y, [s, new.stepped, old.stepped], |[s, new, old]| (s - (new - old)) * inverse);
        });
        T::ONE
    }

    fn step_changed(&mut self, _: &impl Composite<T>) {
        self.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn the_newest_pair_meets_the_secant_condition_as_the_ring_turns() {
        let mut random = Random::new(13);
        let (hessian, mut lbfgs) = (random.quasi_definite(9, 9), Lbfgs::new(9, 3, &mut arena()));
        lbfgs.reset();
        assert!(!lbfgs.apply(&mut [1.0; 9]));
        for _ in 0..8 {
            let change = random.vector(9);
            let mut response = times(&hessian, &change);
            lbfgs.push(|s, y| {
                s.copy_from_slice(&change);
                y.copy_from_slice(&response);
            });
            assert!(lbfgs.apply(&mut response));
            assert_close(&response, &change, 1e-12);
        }
    }
}
