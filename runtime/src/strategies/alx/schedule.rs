//! A schedule as a list of intervals that are not empty, and the changes that the search tries on it.

use crate::linalg::Arena;
use crate::model::{Model, Shape, Switched};
use crate::scalar::{Real, vector};

/// The share of its host's time that an inserted interval takes.
const INSERTED: f64 = 0.1;

/// Where in its host an inserted interval goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Start,
    Middle,
    End,
}

impl Place {
    /// The share of the host's remaining time that comes first.
    fn share_before(self) -> f64 {
        match self {
            Self::Start => 0.0,
            Self::Middle => 0.5,
            Self::End => 1.0,
        }
    }
}

/// A change to a schedule. Indices count its intervals.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    /// The interval's time goes to its neighbours.
    Drop(usize),
    /// It trades places with the next one.
    Swap(usize),
    /// It takes another mode.
    Recast { interval: usize, mode: usize },
    /// A short interval of a mode goes into it.
    Insert { interval: usize, mode: usize, place: Place },
}

pub struct Schedule<'a, T> {
    /// Mode numbers, kept as scalars since the workspace holds nothing else.
    modes: &'a mut [T],
    durations: &'a mut [T],
    pub length: usize,
}

impl<'a, T: Real> Schedule<'a, T> {
    pub fn new(shape: &Shape, arena: &mut Arena<'a, T>) -> Self {
        Self { modes: arena.take(shape.steps + 2), durations: arena.take(shape.steps + 2), length: 0 }
    }

    pub fn mode(&self, interval: usize) -> usize {
        vector::entry(self.modes, interval).to_f64() as usize
    }

    pub fn duration(&self, interval: usize) -> T {
        vector::entry(self.durations, interval)
    }

    /// There is room for every interval of the sequence and an insertion, which the optimizer cannot see.
    fn put(&mut self, interval: usize, mode: usize, duration: T) {
        debug_assert!(interval < self.modes.len());
        if let (Some(own_mode), Some(own_duration)) = (self.modes.get_mut(interval), self.durations.get_mut(interval)) {
            (*own_mode, *own_duration) = (T::of(mode as f64), duration);
        }
    }

    fn lengthen(&mut self, interval: usize, by: T) {
        self.put(interval, self.mode(interval), self.duration(interval) + by);
    }

    pub fn read(&mut self, model: &(impl Model<T> + Switched<T>), variables: &[T]) {
        let shape = model.shape();

        for (step, &mode) in (0..shape.steps).zip(model.sequence().order) {
            self.put(step, mode as usize, vector::entry(variables, shape.inputs_of(step).start));
        }
        self.length = shape.steps;
        self.merge();
    }

    /// Removes empty intervals, and joins neighbours of one mode.
    fn merge(&mut self) {
        let mut kept = 0;
        for i in 0..self.length {
            let (mode, duration) = (self.mode(i), self.duration(i));
            if kept > 0 && self.mode(kept - 1) == mode {
                self.lengthen(kept - 1, duration);
            } else if duration > T::ZERO {
                self.put(kept, mode, duration);
                kept += 1;
            }
        }
        self.length = kept;
    }

    /// Writes each interval to the earliest place that the sequence has for it. Says whether all fit.
    pub fn write(&self, model: &(impl Model<T> + Switched<T>), variables: &mut [T]) -> bool {
        let shape = model.shape();

        let mut next = 0;
        for step in 0..shape.steps {
            let fits = next < self.length && self.mode(next) == model.sequence().order[step] as usize;
            variables[shape.inputs_of(step).start] = if fits { self.duration(next) } else { T::ZERO };
            next += usize::from(fits);
        }
        next == self.length
    }

    fn insert(&mut self, at: usize, mode: usize, duration: T) {
        (at..self.length).rev().for_each(|i| self.put(i + 1, self.mode(i), self.duration(i)));
        self.put(at, mode, duration);
        self.length += 1;
    }

    /// Applies a move, which keeps the total time. Says whether it is one worth trying.
    pub fn apply(&mut self, change: Move) -> bool {
        match change {
            Move::Drop(interval) => {
                let (freed, length) = (self.duration(interval), self.length);
                self.put(interval, self.mode(interval), T::ZERO);
                let neighbours = [interval.wrapping_sub(1), interval + 1].into_iter().filter(|&i| i < length);
                let share = freed / T::of(neighbours.clone().count() as f64);
                neighbours.for_each(|i| self.lengthen(i, share));
            }
            Move::Swap(interval) if interval + 1 < self.length => {
                let (mode, duration) = (self.mode(interval), self.duration(interval));
                self.put(interval, self.mode(interval + 1), self.duration(interval + 1));
                self.put(interval + 1, mode, duration);
            }
            Move::Recast { interval, mode } if mode != self.mode(interval) => {
                self.put(interval, mode, self.duration(interval))
            }
            // An interval's end is the next one's start, so only the last has an end of its own.
            Move::Insert { interval, mode, place }
                if mode != self.mode(interval) && (place != Place::End || interval + 1 == self.length) =>
            {
                if place == Place::Start && interval > 0 && self.mode(interval - 1) == mode {
                    return false;
                }
                let (host, whole) = (self.mode(interval), self.duration(interval));
                let (own, before) = (T::of(INSERTED) * whole, T::of((1.0 - INSERTED) * place.share_before()) * whole);
                self.put(interval, host, if place == Place::End { T::ZERO } else { whole - own - before });
                self.insert(interval, mode, own);
                self.insert(interval, host, before);
            }
            _ => return false,
        }
        self.merge();
        true
    }
}
