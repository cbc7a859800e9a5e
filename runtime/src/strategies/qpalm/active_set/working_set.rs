//! The active constraints with their forces, and the inverse of the matrix G by which those forces lower their values.
//!
//! An inverse rounds more than a factorization, but each use and each change of it is a product that fills the vector
//! registers. The values are computed anew at every step, so its errors do not add up.
//!
//! On a microcontroller, what has several callers is not inlined, to save flash.
//!
//! The loops over registers are written out: with `dense::dot` and `dense::add_scaled` in their place, a solve with many
//! active rows takes about half as long again.

use super::largest::Largest;
use crate::linalg::Arena;
use crate::linalg::dense::{View, add_lines, padded};
use crate::scalar::{ByPrecision, Number, Packed, Real};

/// A constraint that the others leave this share of its own response depends on them.
const DEPENDENT: ByPrecision = ByPrecision(1e-10, 1e-4);

pub struct WorkingSet<'a, T> {
    count: &'a mut [T],
    /// With padded rows. It is zero beyond the members.
    inverse: &'a mut [T],
    /// Likewise zero beyond them, for each: its line in the table, 1 at an upper bound or −1 at a lower one, and its multiplier.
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
            sides: arena.take(padded(capacity)),
            forces: arena.take(padded(capacity)),
            given: arena.take(padded(capacity)),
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
        let (lines, forces) = (&self.lines[..self.count()], &self.forces[..self.count()]);
        (0..lines.len()).map(move |member| (lines[member].to_count() as usize, forces[member]))
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn clear(&mut self) {
        let used = self.count() * self.product.len();
        self.inverse[..used].fill(T::ZERO);
        [&mut *self.sides, self.forces, self.given].into_iter().for_each(|own| own.fill(T::ZERO));
        self.count[0] = T::ZERO;
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn multiply(&mut self) {
        let (count, stride) = (self.count(), self.product.len());
        // One more entry is for a constraint that joins.
        let product = &mut self.product[..padded(count + 1).min(stride)];
        product.fill(T::ZERO);
        add_lines(product, (self.inverse, stride), 0, self.given[..count].iter().copied().enumerate());
    }

    /// Adds `weight` times the product's own outer product, over `count` members.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn update(&mut self, count: usize, weight: T) {
        let (stride, registers) = (self.product.len(), count.div_ceil(T::Wide::WIDTH));
        for member in 0..count {
            let factor = T::Wide::splat(weight * self.product[member]);
            let (row, product) = (&mut self.inverse[member * stride..][..stride], &self.product[..stride]);
            for first in (0..registers.min(stride / T::Wide::WIDTH)).map(|register| register * T::Wide::WIDTH) {
                factor.fma(T::Wide::load(&product[first..]), T::Wide::load(&row[first..])).store(&mut row[first..]);
            }
        }
    }

    /// The sum of the members' entries in a vector times what is `given`.
    #[inline(always)]
    fn along(&self, vector: &[T]) -> T {
        let firsts = (0..self.count().div_ceil(T::Wide::WIDTH)).map(|register| register * T::Wide::WIDTH);
        let add = |sum: T::Wide, first| T::Wide::load(&vector[first..]).fma(T::Wide::load(&self.given[first..]), sum);
        firsts.fold(T::Wide::ZERO, add).total()
    }

    /// Notes how far a unit of force on each member lowers the value of constraint `i`, and the reverse.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn couple(&mut self, (table, length): View<T>, i: usize) {
        let own = &table[i * length..][..length];
        for member in 0..self.count() {
            self.given[member] = -own[self.lines[member].to_count() as usize];
        }
    }

    /// How far all of their forces lower it.
    #[inline(always)]
    pub fn relief(&mut self, table: View<T>, i: usize) -> T {
        self.couple(table, i);
        self.along(self.forces)
    }

    /// Leaves in `product` how the members' forces must fall for a unit of force on constraint `i`, which they have been
    /// coupled with. Returns how far its value then falls, unless it depends on them.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn respond(&mut self, (table, length): View<T>, i: usize) -> Option<T> {
        let alone = -table[i * length + i];
        self.multiply();
        let pivot = alone - self.along(self.product);
        (self.count() < self.lines.len() && pivot > T::pick(DEPENDENT) * alone).then_some(pivot)
    }

    /// Makes the constraint that [`Self::respond`] has just found this `pivot` for a member.
    #[cfg_attr(not(target_os = "none"), inline(always))]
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
        self.product.copy_from_slice(&self.inverse[last * stride..][..stride]);
        self.inverse[member * stride..][..stride].copy_from_slice(self.product);
        self.inverse[last * stride..][..stride].fill(T::ZERO);
        for row in self.inverse.chunks_exact_mut(stride).take(last) {
            row[member] = row[last];
            row[last] = T::ZERO;
        }
        for own in [&mut *self.lines, self.sides, self.forces, self.given] {
            own[member] = own[last];
            own[last] = T::ZERO;
        }
        self.count[0] -= T::ONE;
    }

    /// Raises the force on constraint `i`, whose [`Self::relief`] was the last, until its `excess` is gone. A member whose
    /// own force falls to zero on the way leaves. `None` if no force can move it.
    #[inline(always)]
    pub fn join(&mut self, table: View<T>, i: usize, excess: T) -> Option<()> {
        let (side, mut left, mut force) = (excess.sign(), excess.abs(), T::ZERO);
        loop {
            let pivot = self.respond(table, i);
            let full = pivot.map_or(T::INFINITY, |pivot| left / pivot);
            let (step, blocker) =
                self.first_to_leave(side, full).map_or((full, None), |(step, member)| (step, Some(member)));
            step.is_finite().then_some(())?;
            self.add_to_forces(-side * step);
            force = side.fma(step, force);
            let Some(member) = blocker else {
                return pivot.map(|pivot| self.append(pivot, [T::of_count(i as u32), side, force]));
            };
            left -= step * pivot.unwrap_or(T::ZERO);
            self.remove(member);
        }
    }

    /// The force on that `side` at which a member's own would vanish, and that member, if it is below `limit`.
    #[inline(always)]
    fn first_to_leave(&self, side: T, limit: T) -> Option<(T, usize)> {
        let (zero, wide) = (T::Wide::ZERO, T::Wide::load);
        // The inverse of that force is zero for a member that is safe.
        let mut urgent = Largest::new();
        for first in (0..self.count().div_ceil(T::Wide::WIDTH)).map(|register| register * T::Wide::WIDTH) {
            let sides = wide(&self.sides[first..]);
            let (room, rate) =
                (sides * wide(&self.forces[first..]), T::Wide::splat(side) * sides * wide(&self.product[first..]));
            urgent.offer(zero.less(rate).select(rate / room.abs(), zero));
        }
        urgent.above(T::ONE / limit).map(|(urgency, member)| (T::ONE / urgency, member))
    }

    #[inline(always)]
    fn add_to_forces(&mut self, weight: T) {
        for first in (0..self.count().div_ceil(T::Wide::WIDTH)).map(|register| register * T::Wide::WIDTH) {
            let (product, forces) = (T::Wide::load(&self.product[first..]), &mut self.forces[first..]);
            T::Wide::splat(weight).fma(product, T::Wide::load(forces)).store(forces);
        }
    }

    /// Keeps the members that have a side among `wanted`, takes that side, and strikes it out.
    #[inline(always)]
    pub fn retain(&mut self, wanted: &mut [T]) {
        // A record may have restored any count and any lines.
        self.count[0] = T::of_count(self.count() as u32);
        for member in (0..self.count()).rev() {
            let side = wanted.get_mut(self.lines[member].to_count() as usize);
            self.sides[member] = side.map_or(T::ZERO, |side| core::mem::replace(side, T::ZERO));
            if self.sides[member] == T::ZERO {
                self.remove(member);
            }
        }
    }

    /// Makes a constraint a member without any force, unless it depends on the others.
    #[inline(never)]
    pub fn insert(&mut self, table: View<T>, i: usize, side: T) {
        self.couple(table, i);
        if let Some(pivot) = self.respond(table, i) {
            self.append(pivot, [T::of_count(i as u32), side, T::ZERO]);
        }
    }

    /// Notes how far each member's value is from its bound, and returns the worst.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn measure(&mut self, values: &[T], [lower, upper]: [&[T]; 2]) -> T {
        let mut worst = T::ZERO;
        for member in 0..self.count() {
            let i = self.lines[member].to_count() as usize;
            self.given[member] = values[i] - [lower, upper][usize::from(self.sides[member] > T::ZERO)][i];
            worst = worst.max(self.given[member].abs());
        }
        worst
    }

    /// The same, and it puts the values on their bounds.
    #[inline(always)]
    pub fn hold(&mut self, values: &mut [T], bounds: [&[T]; 2]) -> T {
        let worst = self.measure(values, bounds);
        (0..self.count()).for_each(|member| values[self.lines[member].to_count() as usize] -= self.given[member]);
        worst
    }

    /// Corrects the forces for what was last measured.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn refine(&mut self) {
        self.multiply();
        self.add_to_forces(T::ONE);
    }

    /// Finds the forces that bring the members from their `free` values to their bounds. Those that would have to pull
    /// the wrong way leave.
    #[inline(always)]
    pub fn balance(&mut self, free: &[T], bounds: [&[T]; 2]) {
        loop {
            let count = self.count();
            self.measure(free, bounds);
            self.forces.fill(T::ZERO);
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
