//! A sample of a run of any length, in bounded memory.

/// At most one value for each stretch of ticks. The stretches double whenever there are too many.
pub struct Thinned<T> {
    pub kept: Vec<(usize, T)>,
    stretch: usize,
    capacity: usize,
    /// Whether a later value replaces the one that its stretch has.
    replaces: fn(&T, &T) -> bool,
}

impl<T> Thinned<T> {
    /// Keeps the first of each stretch.
    pub fn evenly(capacity: usize) -> Self {
        Self { kept: Vec::new(), stretch: 1, capacity: capacity.max(1), replaces: |_, _| false }
    }

    /// Ticks must come in order.
    pub fn add(&mut self, tick: usize, value: T) {
        match self.kept.last_mut().filter(|(last, _)| last / self.stretch == tick / self.stretch) {
            Some(last) if (self.replaces)(&value, &last.1) => *last = (tick, value),
            Some(_) => {}
            None => self.kept.push((tick, value)),
        }
        while self.kept.len() > self.capacity {
            self.stretch *= 2;
            let capacity = std::mem::replace(&mut self.capacity, usize::MAX);
            std::mem::take(&mut self.kept).into_iter().for_each(|(tick, value)| self.add(tick, value));
            self.capacity = capacity;
        }
    }
}

impl Thinned<f64> {
    /// Keeps the largest of each stretch.
    pub fn peaks(capacity: usize) -> Self {
        Self { replaces: |new, old| new > old, ..Self::evenly(capacity) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_stays_within_the_capacity_and_keeps_its_span_and_its_peak() {
        let (mut even, mut peaks) = (Thinned::evenly(10), Thinned::peaks(10));
        for tick in 0..1000 {
            even.add(tick, ());
            peaks.add(tick, if tick == 333 { 9.0 } else { 1.0 });
            assert!(even.kept.len() <= 10 && peaks.kept.len() <= 10);
        }
        assert!(even.kept.iter().map(|(tick, ())| *tick).eq((0..1000).step_by(128)));
        assert!(peaks.kept.contains(&(333, 9.0)));
    }
}
