//! The largest of some scores and its index, a register at a time.

use crate::scalar::vector::LANES;
use crate::scalar::{Number, Packed, Real};

/// Each lane has its own, and starts at zero.
pub struct Largest<T: Real> {
    scores: T::Wide,
    chosen: T::Wide,
    /// Those of the next register.
    indices: T::Wide,
}

impl<T: Real> Largest<T> {
    #[inline(always)]
    pub fn new() -> Self {
        let indices = T::Wide::load(&core::array::from_fn::<T, LANES, _>(|lane| T::of_count(lane as u32)));
        Self { scores: T::Wide::ZERO, chosen: T::Wide::ZERO, indices }
    }

    #[inline(always)]
    pub fn offer(&mut self, scores: T::Wide) {
        self.chosen = self.scores.less(scores).select(self.indices, self.chosen);
        self.scores = self.scores.max(scores);
        self.indices = self.indices + T::Wide::of(T::Wide::WIDTH as f64);
    }

    /// The best of all lanes, if it is above `least`.
    #[inline(always)]
    pub fn above(&self, least: T) -> Option<(T, usize)> {
        (T::Wide::splat(least).less(self.scores).total() != T::ZERO).then_some(())?;
        let [mut scores, mut indices] = [[T::ZERO; LANES]; 2];
        self.scores.store(&mut scores);
        let most = scores[..T::Wide::WIDTH].iter().fold(T::ZERO, |most, &score| most.max(score));
        (self.scores.equal(T::Wide::splat(most)) * self.chosen).store(&mut indices);
        Some((most, indices[..T::Wide::WIDTH].iter().fold(T::ZERO, |last, &index| last.max(index)).to_count() as usize))
    }

    /// Takes the lanes with this score out.
    #[inline(always)]
    pub fn strike(&mut self, score: T) {
        self.scores = self.scores.equal(T::Wide::splat(score)).select(T::Wide::ZERO, self.scores);
    }
}
