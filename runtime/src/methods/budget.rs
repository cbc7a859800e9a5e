//! The limits on a solve.

use crate::model::{Settings, Status};

/// Watches a solve between its iterations.
pub trait Observer<T> {
    /// Whether the deadline has passed.
    fn expired(&mut self) -> bool;

    /// Whether residuals that the method does not need are worth computing for `progress`.
    fn is_recording(&self) -> bool {
        false
    }

    /// Receives the residuals, for plots of convergence.
    fn progress(&mut self, _iteration: u32, _primal: T, _dual: T) {}
}

impl<T, F: FnMut() -> bool> Observer<T> for F {
    fn expired(&mut self) -> bool {
        self()
    }
}

/// The iterations and the time that are left.
pub struct Budget<'a, T> {
    pub settings: Settings<T>,
    pub iterations: u32,
    pub observer: &'a mut dyn Observer<T>,
}

impl<T> Budget<'_, T> {
    /// Takes one iteration, or says which limit forbids it.
    #[inline]
    pub fn spend(&mut self) -> Result<(), Status> {
        if self.iterations >= self.settings.max_iterations {
            return Err(Status::MaxIterations);
        }
        if self.observer.expired() {
            return Err(Status::TimeLimit);
        }
        self.iterations += 1;
        Ok(())
    }

    /// Lets `part` take no more than `iterations` of those that are left.
    #[inline(always)]
    pub fn at_most<R>(&mut self, iterations: u32, part: impl FnOnce(&mut Self) -> R) -> R {
        let limit = self.settings.max_iterations;
        self.settings.max_iterations = limit.min(self.iterations.saturating_add(iterations));
        let result = part(self);
        self.settings.max_iterations = limit;
        result
    }

    #[inline]
    pub fn note(&mut self, primal: T, dual: T) {
        self.observer.progress(self.iterations, primal, dual);
    }
}
