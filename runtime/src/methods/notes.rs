//! What an algorithm knows beside its vectors, kept as scalars in its memory from one solve to the next.

use crate::scalar::Real;

/// A record may hold any number, and a method must still be able to add to a count, or to double it.
const LARGEST_COUNT: u32 = 1 << 30;

/// Reads values or writes them, so that one list of them serves both ways. A new solver's notes are all zero.
pub struct Notes<'a, T> {
    slots: core::slice::IterMut<'a, T>,
    writes: bool,
}

impl<'a, T: Real> Notes<'a, T> {
    #[inline(always)]
    pub fn new(slots: &'a mut [T], writes: bool) -> Self {
        Self { slots: slots.iter_mut(), writes }
    }

    #[inline(always)]
    pub fn reading(slots: &'a mut [T]) -> Self {
        Self::new(slots, false)
    }

    #[inline(always)]
    pub fn writing(slots: &'a mut [T]) -> Self {
        Self::new(slots, true)
    }

    #[inline(always)]
    pub fn reals<const N: usize>(&mut self, values: [&mut T; N]) {
        values.into_iter().for_each(|value| self.real(value));
    }

    #[inline(always)]
    pub fn counts<const N: usize>(&mut self, values: [&mut u32; N]) {
        values.into_iter().for_each(|value| self.count(value));
    }

    #[inline(always)]
    pub fn flags<const N: usize>(&mut self, values: [&mut bool; N]) {
        values.into_iter().for_each(|value| self.flag(value));
    }

    pub fn real(&mut self, value: &mut T) {
        let slot = self.slots.next();
        debug_assert!(slot.is_some(), "there are more notes than slots");
        match slot {
            Some(slot) if self.writes => *slot = *value,
            Some(slot) => *value = *slot,
            None => {}
        }
    }

    pub fn count(&mut self, value: &mut u32) {
        let mut real = T::of_count(*value);
        self.real(&mut real);
        *value = real.to_count().min(LARGEST_COUNT);
    }

    pub fn flag(&mut self, value: &mut bool) {
        let mut real = T::from_bool(*value);
        self.real(&mut real);
        *value = real != T::ZERO;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back() {
        let exchange = |mut notes: Notes<f32>, (real, count, flag): &mut (f32, u32, bool)| {
            notes.real(real);
            notes.count(count);
            notes.flag(flag);
        };
        let (mut slots, mut known, mut read) = ([0.0; 3], (f32::INFINITY, 1_000_001, true), (0.0, 0, false));
        exchange(Notes::writing(&mut slots), &mut known);
        exchange(Notes::reading(&mut slots), &mut read);
        assert_eq!([known, read], [(f32::INFINITY, 1_000_001, true); 2]);
    }
}
