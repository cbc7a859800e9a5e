//! The intervals of a switched system: chains of Runge-Kutta steps, and their exact sensitivities.

use crate::linalg::Arena;
use crate::model::{Model, Problem, Shape, Switched};
use crate::scalar::{Real, vector};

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
}

/// The scalars in one interval's part of the path.
#[inline(always)]
fn run<T: Real>(shape: &Shape, modes: &(impl Switched<T> + ?Sized)) -> usize {
    (modes.sequence().substeps + 1) * shape.states
}

impl<'a, T: Real> Intervals<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, modes: &(impl Switched<T> + ?Sized), arena: &mut Arena<'a, T>) -> Self {
        Self { path: arena.take(shape.steps * run(shape, modes)), costates: arena.take(shape.dynamics()) }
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
        let nx = shape.states;
        for interval in 0..shape.steps {
            let node = interval * shape.stride();
            self.path[interval * run..][..nx].copy_from_slice(&variables[node..][..nx]);
            if linking == Linking::Joined {
                (0..substeps).for_each(|substep| self.advance((problem, modes), variables, interval, substep));
                variables[node + shape.stride()..][..nx].copy_from_slice(&self.path[(interval + 1) * run - nx..][..nx]);
            }
        }
        // Independent intervals go side by side, so that the processor overlaps their chains of operations.
        for substep in 0..if linking == Linking::Apart { substeps } else { 0 } {
            (0..shape.steps).for_each(|interval| self.advance((problem, modes), variables, interval, substep));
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
        for interval in vector::downwards(shape.steps, shape.steps) {
            let (node, own) = ((interval + 1) * shape.stride(), interval * nx..(interval + 1) * nx);
            let multipliers = &mut multipliers[own.clone()];
            if linking == Linking::Joined {
                vector::assign(multipliers, [&gradient[node..]], |[entry]| -entry);
            }
            vector::add_scaled(&mut gradient[node..][..nx], T::ONE, multipliers);
            vector::assign(&mut self.costates[own.clone()], [multipliers], |[multiplier]| -multiplier);
            if linking == Linking::Joined {
                (0..substeps)
                    .rev()
                    .for_each(|substep| self.retreat((problem, modes), variables, (interval, substep), gradient));
                vector::add_scaled(&mut gradient[node - shape.stride()..][..nx], T::ONE, &self.costates[own]);
            }
        }
        if linking == Linking::Apart {
            for substep in (0..substeps).rev() {
                (0..shape.steps)
                    .for_each(|interval| self.retreat((problem, modes), variables, (interval, substep), gradient));
            }
            for interval in 0..shape.steps {
                vector::add_scaled(
                    &mut gradient[interval * shape.stride()..][..nx],
                    T::ONE,
                    &self.costates[interval * nx..],
                );
            }
        }
    }

    #[inline(always)]
    fn advance<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        variables: &[T],
        interval: usize,
        substep: usize,
    ) {
        let (shape, sequence) = (problem.shape(), modes.sequence());
        let duration = variables[shape.inputs_of(interval).start];
        let (from, to) = self.path[interval * run(shape, modes) + substep * shape.states..].split_at_mut(shape.states);
        if duration == T::ZERO {
            to[..shape.states].copy_from_slice(from);
        } else {
            let length = duration * T::of(1.0 / sequence.substeps as f64);
            modes.flow(sequence.order[interval] as usize, problem.at(shape.step(interval)), from, length, to);
        }
    }

    /// Takes an interval's costate back over one integration step, and adds to the slope in its duration.
    #[inline(always)]
    fn retreat<M: Model<T>, S: Switched<T> + ?Sized>(
        &mut self,
        (problem, modes): (&Problem<T, M>, &S),
        variables: &[T],
        (interval, substep): (usize, usize),
        gradient: &mut [T],
    ) {
        let (shape, sequence) = (problem.shape(), modes.sequence());
        let place = shape.inputs_of(interval).start;
        let duration = variables[place];
        // In an empty interval all steps are alike, so one stands for them all.
        let share =
            if duration == T::ZERO { T::from_bool(substep == 0) } else { T::of(1.0 / sequence.substeps as f64) };
        if share != T::ZERO {
            let (mode, at) = (sequence.order[interval] as usize, problem.at(shape.step(interval)));
            let (from, costate) = (
                &self.path[interval * run(shape, modes) + substep * shape.states..],
                &mut self.costates[interval * shape.states..],
            );
            gradient[place] += share * modes.pullback(mode, at, from, duration * share, costate);
        }
    }
}
