//! The active constraints with their forces, and the inverse of the matrix G by which those forces lower their values.
//!
//! An inverse rounds more than a factorization, but each use and each change of it is a product that fills the vector
//! registers. The values are computed anew at every step, so its errors do not add up.

use crate::linalg::Arena;
use crate::linalg::dense::{View, add_lines, add_scaled, padded};
use crate::scalar::{ByPrecision, Real};

/// A constraint that the others leave this share of its own response depends on them.
const DEPENDENT: ByPrecision = ByPrecision(1e-10, 1e-4);

pub struct WorkingSet<'a, T> {
    count: &'a mut [T],
    /// With padded rows. It is zero beyond the members.
    inverse: &'a mut [T],
    /// For each member: its line in the table, 1 at an upper bound or −1 at a lower one, and its multiplier.
    lines: &'a mut [T],
    sides: &'a mut [T],
    forces: &'a mut [T],
    /// A vector, and the inverse times that.
    given: &'a mut [T],
    product: &'a mut [T],
}

impl<'a, T: Real> WorkingSet<'a, T> {
    #[inline(always)]
    pub fn new(capacity: usize, arena: &mut Arena<'a, T>) -> Self {
        Self {
            count: arena.take(1),
            inverse: arena.take(capacity * padded(capacity)),
            lines: arena.take(capacity),
            sides: arena.take(capacity),
            forces: arena.take(capacity),
            given: arena.take(capacity),
            product: arena.take(padded(capacity)),
        }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        (self.count[0].to_count() as usize).min(self.lines.len())
    }

    /// Each member's line and force.
    #[inline(always)]
    pub fn lines(&self) -> impl Iterator<Item = (usize, T)> + Clone {
        self.lines[..self.count()].iter().zip(&*self.forces).map(|(line, &force)| (line.to_count() as usize, force))
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        let used = self.count() * self.product.len();
        self.inverse[..used].fill(T::ZERO);
        self.count[0] = T::ZERO;
    }

    #[inline(always)]
    fn multiply(&mut self) {
        let (count, stride) = (self.count(), self.product.len());
        // One more entry is for a constraint that joins.
        let product = &mut self.product[..padded(count + 1).min(stride)];
        product.fill(T::ZERO);
        add_lines(product, (self.inverse, stride), 0, self.given[..count].iter().copied().enumerate());
    }

    /// Adds `weight` times the product's own outer product, over `count` members.
    #[inline(always)]
    fn update(&mut self, count: usize, weight: T) {
        for (row, &entry) in self.inverse.chunks_exact_mut(self.product.len().max(1)).zip(&self.product[..count]) {
            add_scaled(row, weight * entry, self.product, count);
        }
    }

    /// Leaves in `product` how the members' forces must fall for a unit of force on constraint `i`. Returns how far its
    /// value then falls, unless it depends on them.
    #[inline(always)]
    fn respond(&mut self, (table, length): View<T>, i: usize) -> Option<T> {
        let (count, own) = (self.count(), &table[i * length..][..length]);
        self.given
            .iter_mut()
            .zip(&self.lines[..count])
            .for_each(|(entry, line)| *entry = -own[line.to_count() as usize]);
        self.multiply();
        let pivot = self.given[..count].iter().zip(&*self.product).fold(-own[i], |rest, (&g, &r)| (-g).fma(r, rest));
        (count < self.lines.len() && pivot > -T::pick(DEPENDENT) * own[i]).then_some(pivot)
    }

    /// Makes the constraint that [`Self::respond`] has just found this `pivot` for a member.
    #[inline(always)]
    fn append(&mut self, pivot: T, [line, side, force]: [T; 3]) {
        let count = self.count();
        self.product[count] = -T::ONE;
        self.update(count + 1, T::ONE / pivot);
        (self.lines[count], self.sides[count], self.forces[count]) = (line, side, force);
        self.count[0] += T::ONE;
    }

    /// The last member takes its place.
    #[inline(never)]
    fn remove(&mut self, member: usize) {
        let (last, stride) = (self.count() - 1, self.product.len());
        self.product.copy_from_slice(&self.inverse[member * stride..][..stride]);
        self.update(last + 1, -T::ONE / self.product[member]);
        self.inverse.copy_within(last * stride..(last + 1) * stride, member * stride);
        self.inverse[last * stride..][..stride].fill(T::ZERO);
        for row in self.inverse.chunks_exact_mut(stride).take(last) {
            row[member] = row[last];
            row[last] = T::ZERO;
        }
        [&mut *self.lines, self.sides, self.forces].into_iter().for_each(|own| own[member] = own[last]);
        self.count[0] -= T::ONE;
    }

    /// Raises the force on constraint `i` until its `excess` is gone. A member whose own force falls to zero on the way
    /// leaves. `None` if no force can move it.
    #[inline(always)]
    pub fn join(&mut self, table: View<T>, i: usize, excess: T) -> Option<()> {
        let (side, mut left, mut force) = (excess.sign(), excess.abs(), T::ZERO);
        loop {
            let (pivot, count) = (self.respond(table, i), self.count());
            let (mut step, mut blocker) = (pivot.map_or(T::INFINITY, |pivot| left / pivot), None);
            let (forces, sides, falls) = (&mut self.forces[..count], &self.sides[..count], &self.product[..count]);
            for member in 0..count {
                let (room, rate) =
                    ((sides[member] * forces[member]).max(T::ZERO), side * sides[member] * falls[member]);
                if room < step * rate {
                    (step, blocker) = (room / rate, Some(member));
                }
            }
            step.is_finite().then_some(())?;
            forces.iter_mut().zip(falls).for_each(|(own, &fall)| *own = (-side * step).fma(fall, *own));
            force = side.fma(step, force);
            let Some(member) = blocker else {
                return pivot.map(|pivot| self.append(pivot, [T::of_count(i as u32), side, force]));
            };
            left -= step * pivot.unwrap_or(T::ZERO);
            self.remove(member);
        }
    }

    /// Keeps the members that have a side among `wanted`, takes that side, and strikes it out.
    #[inline(always)]
    pub fn retain(&mut self, wanted: &mut [T]) {
        for member in (0..self.count()).rev() {
            self.sides[member] = core::mem::replace(&mut wanted[self.lines[member].to_count() as usize], T::ZERO);
            if self.sides[member] == T::ZERO {
                self.remove(member);
            }
        }
    }

    /// Makes a constraint a member without any force, unless it depends on the others.
    #[inline(never)]
    pub fn insert(&mut self, table: View<T>, i: usize, side: T) {
        if let Some(pivot) = self.respond(table, i) {
            self.append(pivot, [T::of_count(i as u32), side, T::ZERO]);
        }
    }

    /// Notes how far each member's value is from its bound, and returns the worst.
    #[inline(always)]
    fn measure(&mut self, values: &[T], [lower, upper]: [&[T]; 2]) -> T {
        let (count, mut worst) = (self.count(), T::ZERO);
        for ((gap, line), &side) in self.given.iter_mut().zip(&self.lines[..count]).zip(&*self.sides) {
            let i = line.to_count() as usize;
            *gap = values[i] - if side > T::ZERO { upper[i] } else { lower[i] };
            worst = worst.max(gap.abs());
        }
        worst
    }

    /// The same, and it puts the values on their bounds.
    #[inline(always)]
    pub fn hold(&mut self, values: &mut [T], bounds: [&[T]; 2]) -> T {
        let worst = self.measure(values, bounds);
        self.lines[..self.count()]
            .iter()
            .zip(&*self.given)
            .for_each(|(line, &gap)| values[line.to_count() as usize] -= gap);
        worst
    }

    /// Corrects the forces for what was last measured.
    #[inline(always)]
    pub fn refine(&mut self) {
        self.multiply();
        let count = self.count();
        self.forces[..count].iter_mut().zip(&*self.product).for_each(|(force, &change)| *force += change);
    }

    /// Finds the forces that bring the members from their `free` values to their bounds. Those that would have to pull
    /// the wrong way leave.
    #[inline(always)]
    pub fn balance(&mut self, free: &[T], bounds: [&[T]; 2]) {
        loop {
            let count = self.count();
            self.measure(free, bounds);
            self.forces[..count].fill(T::ZERO);
            self.refine();
            for member in (0..count).rev() {
                if !(self.sides[member] * self.forces[member] >= T::ZERO) {
                    self.remove(member);
                }
            }
            if self.count() == count {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn forces_bring_the_members_to_their_bounds_as_they_come_and_go() {
        let mut random = Random::new(14);
        for size in 1..20 {
            let coupling = random.quasi_definite(size, size);
            let table = padded_rows(size, size, |i, j| -coupling[i][j]);
            let (mut set, bounds) = (WorkingSet::new(size, &mut arena()), vec![0.0; size]);
            for _ in 0..10 {
                // The free values are those that these forces bring to zero.
                let forces: Vec<f64> = (0..size).map(|_| random.between(-1.0, 1.0).max(0.0)).collect();
                let mut sides: Vec<f64> = forces.iter().map(|&force| f64::from(force > 0.0)).collect();
                set.retain(&mut sides);
                (0..size).filter(|&i| sides[i] != 0.0).for_each(|i| set.insert((&table, padded(size)), i, 1.0));
                set.balance(&times(&coupling, &forces), [&bounds, &bounds]);
                let mut found = vec![0.0; size];
                set.lines().for_each(|(i, force)| found[i] = force);
                assert_close(&found, &forces, 1e-10);
            }
        }
    }
}
