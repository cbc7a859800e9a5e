//! The intervals of a switched system: chains of Runge-Kutta steps, and their exact sensitivities.

use crate::linalg::Arena;
use crate::model::{Model, Problem, Shape, Switched};
use crate::scalar::{Real, vector};

/// The factor on a long step that is not accurate enough. With RK4 that leaves a quarter of the error.
const SHORTENING: f64 = 0.7;

/// Where each interval starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Linking {
    /// At its own node, which leaves a defect at its end: multiple shooting.
    Apart,
    /// Where the last one ended, which overwrites the node: single shooting.
    Joined,
}

pub struct Intervals<'a, T> {
    /// The state before each integration step of each interval, and after the last.
    path: &'a mut [T],
    costates: &'a mut [T],
    /// An interval that needs fewer steps of this length than the spec's `substeps` takes those, and then what is left
    /// of it. Zero gives the spec's own problem.
    pub long_step: T,
}

/// The steps of one interval.
#[derive(Clone, Copy)]
struct Pace<T> {
    count: usize,
    /// Of the last step, and of the others: the length, and its derivative in the interval's duration.
    last: [T; 2],
    others: [T; 2],
}

impl<T: Real> Pace<T> {
    #[inline(always)]
    fn new(duration: T, substeps: usize, long_step: T) -> Self {
        if duration == T::ZERO || duration < long_step * T::of_count(substeps as u32) && long_step > T::ZERO {
            let whole = if duration > T::ZERO { (duration / long_step).to_count() } else { 0 };
            let whole = whole.min(substeps as u32 - 1);
            let last = [(-long_step).fma(T::of_count(whole), duration), T::ONE];
            return Self { count: whole as usize + 1, last, others: [long_step, T::ZERO] };
        }
        let share = T::of(1.0 / substeps as f64);
        Self { count: substeps, last: [duration * share, share], others: [duration * share, share] }
    }

    #[inline(always)]
    fn step(&self, index: usize) -> [T; 2] {
        if index + 1 == self.count { self.last } else { self.others }
    }
}

/// The scalars in one interval's part of the path.
#[inline(always)]
fn run<T: Real>(shape: &Shape, modes: &(impl Switched<T> + ?Sized)) -> usize {
    (modes.sequence().substeps + 1) * shape.states
}

impl<'a, T: Real> Intervals<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, modes: &(impl Switched<T> + ?Sized), arena: &mut Arena<'a, T>) -> Self {
        let (path, costates) = (arena.take(shape.steps * run(shape, modes)), arena.take(shape.dynamics()));
        Self { path, costates, long_step: T::ZERO }
    }

    #[inline(always)]
    fn pace<S: Switched<T> + ?Sized>(&self, (shape, modes): (&Shape, &S), variables: &[T], interval: usize) -> Pace<T> {
        Pace::new(variables[shape.inputs_of(interval).start], modes.sequence().substeps, self.long_step)
    }

    /// Whether to take one step of every interval at a time, so that the processor overlaps their chains of operations.
    /// It does that by itself with the short chains of long steps.
    #[inline(always)]
    fn interleaves(&self, linking: Linking) -> bool {
        linking == Linking::Apart && self.long_step == T::ZERO
    }

    /// Integrates every interval for its duration among the `variables`, and writes the defects.
    #[inline]
    pub fn integrate<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        linking: Linking,
        variables: &mut [T],
        defects: &mut [T],
    ) {
        let (shape, substeps, run) = (problem.shape(), modes.sequence().substeps, run(problem.shape(), modes));
        let (nx, interleaves) = (shape.states, self.interleaves(linking));
        for interval in 0..shape.steps {
            self.path[interval * run..][..nx].copy_from_slice(&variables[interval * shape.stride()..][..nx]);
            if !interleaves {
                let pace = self.pace((shape, modes), variables, interval);
                (0..pace.count.min(substeps)).for_each(|step| self.advance((problem, modes), pace, interval, step));
            }
            if linking == Linking::Joined {
                let end = &self.path[(interval + 1) * run - nx..][..nx];
                variables[(interval + 1) * shape.stride()..][..nx].copy_from_slice(end);
            }
        }
        for step in 0..if interleaves { substeps } else { 0 } {
            for interval in 0..shape.steps {
                let pace = self.pace((shape, modes), variables, interval);
                if step < pace.count {
                    self.advance((problem, modes), pace, interval, step);
                }
            }
        }
        for interval in 0..shape.steps {
            let ends = [&variables[(interval + 1) * shape.stride()..], &self.path[(interval + 1) * run - nx..]];
            vector::assign(&mut defects[interval * nx..][..nx], ends, |[node, reached]| node - reached);
        }
    }

    /// Adds the gradient of `multipliers` times the defects that were last integrated. Joined intervals have none, so
    /// they write the multipliers that balance each later node.
    #[inline]
    pub fn pull_back<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        linking: Linking,
        variables: &[T],
        multipliers: &mut [T],
        gradient: &mut [T],
    ) {
        let (shape, substeps, nx) = (problem.shape(), modes.sequence().substeps, problem.shape().states);
        let interleaves = self.interleaves(linking);
        for interval in vector::downwards(shape.steps, shape.steps) {
            let (node, own) = ((interval + 1) * shape.stride(), interval * nx..(interval + 1) * nx);
            let multipliers = &mut multipliers[own.clone()];
            if linking == Linking::Joined {
                vector::assign(multipliers, [&gradient[node..]], |[entry]| -entry);
            }
            vector::add_scaled(&mut gradient[node..][..nx], T::ONE, multipliers);
            vector::assign(&mut self.costates[own.clone()], [multipliers], |[multiplier]| -multiplier);
            if !interleaves {
                let (pace, mut slope) = (self.pace((shape, modes), variables, interval), T::ZERO);
                for step in vector::downwards(pace.count, substeps) {
                    slope += self.retreat((problem, modes), pace, interval, step);
                }
                gradient[shape.inputs_of(interval).start] += slope;
                vector::add_scaled(&mut gradient[node - shape.stride()..][..nx], T::ONE, &self.costates[own]);
            }
        }
        if interleaves {
            for step in vector::downwards(substeps, substeps) {
                for interval in 0..shape.steps {
                    let pace = self.pace((shape, modes), variables, interval);
                    if step < pace.count {
                        gradient[shape.inputs_of(interval).start] +=
                            self.retreat((problem, modes), pace, interval, step);
                    }
                }
            }
            for interval in 0..shape.steps {
                let costate = &self.costates[interval * nx..];
                vector::add_scaled(&mut gradient[interval * shape.stride()..][..nx], T::ONE, costate);
            }
        }
    }

    /// Sets the longest step with which every interval ends as it did in the last integration, which had the spec's
    /// steps. `accuracy` is relative to states above 1.
    pub fn lengthen_steps<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        variables: &[T],
        accuracy: T,
    ) {
        let (shape, substeps, run) = (problem.shape(), modes.sequence().substeps, run(problem.shape(), modes));
        let (nx, duration) = (shape.states, |interval: usize| variables[shape.inputs_of(interval).start]);
        // Nothing can be learnt here of steps beyond the longest interval.
        let mut length = (0..shape.steps).fold(T::ZERO, |longest, interval| longest.max(duration(interval)));
        for interval in 0..shape.steps {
            let (end, exact) = ((interval + 1) * run - nx, interval * nx..(interval + 1) * nx);
            self.costates[exact.clone()].copy_from_slice(&self.path[end..][..nx]);
            loop {
                let pace = Pace::new(duration(interval), substeps, length);
                if pace.count >= substeps || !(duration(interval) > T::ZERO) {
                    break;
                }
                (0..pace.count.min(substeps)).for_each(|step| self.advance((problem, modes), pace, interval, step));
                let ends = self.path[end..][..nx].iter().zip(&self.costates[exact.clone()]);
                if ends
                    .fold(true, |all, (&own, &exact)| all & ((own - exact).abs() <= accuracy * exact.abs().max(T::ONE)))
                {
                    break;
                }
                length = T::of(SHORTENING) * length.min(duration(interval));
            }
        }
        self.long_step = if length.is_finite() { length } else { T::ZERO };
    }

    /// The last step writes to the end of the interval's part of the path.
    #[inline(always)]
    fn advance<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        pace: Pace<T>,
        interval: usize,
        step: usize,
    ) {
        let (shape, sequence, [length, _]) = (problem.shape(), modes.sequence(), pace.step(step));
        let (nx, run) = (shape.states, run(shape, modes));
        let (from, later) = self.path[interval * run..][..run][step * nx..].split_at_mut(nx);
        let skipped = if step + 1 == pace.count { later.len() - nx } else { 0 };
        let to = &mut later[skipped..][..nx];
        if length == T::ZERO {
            to.copy_from_slice(from);
        } else {
            modes.flow(sequence.order[interval] as usize, problem.at(shape.step(interval)), from, length, to);
        }
    }

    /// Takes an interval's costate back over one integration step, and returns its part of the slope in the duration.
    #[inline(always)]
    fn retreat<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        pace: Pace<T>,
        interval: usize,
        step: usize,
    ) -> T {
        let (shape, [length, share]) = (problem.shape(), pace.step(step));
        let (mode, at) = (modes.sequence().order[interval] as usize, problem.at(shape.step(interval)));
        let from = &self.path[interval * run(shape, modes) + step * shape.states..];
        share * modes.pullback(mode, at, from, length, &mut self.costates[interval * shape.states..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn the_steps_add_up_to_the_duration_and_their_slopes_to_one() {
        let mut random = Random::new(41);
        for substeps in (1..25).flat_map(|substeps| [substeps; 40]) {
            let [duration, long_step] = [3.0, 0.5].map(|most| random.between(-0.2 * most, most).max(0.0));
            let pace = Pace::new(duration, substeps, long_step);
            let total = |part: usize| (0..pace.count).map(|index| pace.step(index)[part]).sum::<f64>();
            assert_close(&[total(0), total(1)], &[duration, 1.0], 1e-13);
            let longest = f64::max(long_step, duration / substeps as f64) + 1e-13;
            assert!(pace.count <= substeps && (0..pace.count).all(|index| pace.step(index)[0] <= longest));
        }
    }
}
