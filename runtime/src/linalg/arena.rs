//! Divides the caller's one buffer among an algorithm's vectors.

use crate::scalar::vector::LANES;

/// Hands out consecutive slices. Over an empty buffer it only counts, which is how the generator learns a
/// solver's size from the same code that lays it out.
pub struct Arena<'a, T> {
    free: &'a mut [T],
    taken: usize,
}

impl<'a, T> Arena<'a, T> {
    #[inline(always)]
    pub fn new(buffer: &'a mut [T]) -> Self {
        Self { free: buffer, taken: 0 }
    }

    /// The next `length` entries, starting on a SIMD boundary. They hold what the last solve left there.
    #[inline(always)]
    pub fn take(&mut self, length: usize) -> &'a mut [T] {
        let padded = length.next_multiple_of(LANES);
        self.taken += padded;
        let Some((slice, rest)) = core::mem::take(&mut self.free).split_at_mut_checked(padded) else {
            return &mut [];
        };
        self.free = rest;
        &mut slice[..length]
    }

    /// All that has not been handed out.
    #[inline(always)]
    pub fn rest(&mut self) -> &mut [T] {
        self.free
    }

    #[inline(always)]
    pub fn into_rest(self) -> &'a mut [T] {
        self.free
    }

    /// How many entries `lay_out` asks for.
    #[inline(always)]
    pub fn count<R>(lay_out: impl FnOnce(&mut Self) -> R) -> usize {
        let mut counter = Self::new(&mut []);
        lay_out(&mut counter);
        counter.taken
    }

    /// How many entries have been asked for.
    #[inline(always)]
    pub fn taken(&self) -> usize {
        self.taken
    }
}
