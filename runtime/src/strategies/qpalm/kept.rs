//! What a solve keeps of the last one while the matrices stay the same: their scales, their curvature and their factors.

use super::{Prescaled, scaling};
use crate::linalg::Arena;
use crate::methods::qpalm::Workspace;
use crate::methods::system::Inheritance;
use crate::model::Problem;
use crate::scalar::{Fingerprint, Real};

/// The parameters that the matrices depend on, as ranges of the shared ones and of each node's own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dependence<'a> {
    pub shared: &'a [[u32; 2]],
    pub own: &'a [[u32; 2]],
}

pub struct Kept<'a, T> {
    /// In two halves, each counted from 1. So a new solver has none.
    fingerprint: &'a mut [T],
    /// The size of the scaled Hessian, and its concavity.
    curvature: &'a mut [T],
    /// An [`Inheritance`].
    factors: &'a mut [T],
}

impl<'a, T: Real> Kept<'a, T> {
    #[inline(always)]
    pub fn new(arena: &mut Arena<'a, T>) -> Self {
        Self { fingerprint: arena.take(2), curvature: arena.take(2), factors: arena.take(1) }
    }

    /// Reads the problem and its bounds, and says whether it is finite. No factors are kept until [`Self::keep`].
    #[inline(always)]
    pub fn load<M: Prescaled<T>>(&mut self, work: &mut Workspace<T>, problem: &Problem<T, M>, is_warm: bool) -> bool {
        let hash = fingerprint(problem);
        let halves = [hash >> 16, hash & 0xffff].map(|half| T::of_count(1 + half));
        let is_same = *self.fingerprint == halves;
        let known = problem.model.curvature().map(|known| known.in_precision());
        let is_finite = work.load(
            problem,
            known.or(is_same.then(|| [self.curvature[0], self.curvature[1]])),
            #[inline(always)]
            |system, scales, [sizes, ..]| {
                if !is_same {
                    scaling::scales(problem, system, scales, sizes);
                }
            },
        );
        let inheritance = Inheritance::ALL[core::mem::replace(&mut self.factors[0], T::ZERO).to_count() as usize % 3];
        if is_same {
            work.data.system.inherit(inheritance, is_warm);
        }
        self.fingerprint.copy_from_slice(&if is_finite { halves } else { [T::ZERO; 2] });
        self.curvature.copy_from_slice(&[work.data.curvature, work.data.concavity]);
        is_finite
    }

    /// Leaves the factors to the next solve.
    #[inline(always)]
    pub fn keep<M: Prescaled<T>>(&mut self, work: &Workspace<T>, problem: &Problem<T, M>) {
        self.factors[0] = T::of_count(work.data.system.bequest(problem.model) as u32);
    }

    /// Makes the next solve find everything anew.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.fingerprint.fill(T::ZERO);
    }
}

#[inline(always)]
fn fingerprint<T: Real, M: Prescaled<T>>(problem: &Problem<T, M>) -> u32 {
    let (Dependence { shared, own }, mut fingerprint) = (problem.model.dependence(), Fingerprint::default());
    let mut add = |ranges: &[[u32; 2]], values: &[T]| {
        ranges.iter().for_each(|&[first, end]| fingerprint.add(&values[first as usize..end as usize]));
    };
    add(shared, problem.parameters);
    if !own.is_empty() {
        problem.stage_parameters.chunks_exact(problem.shape().stage_parameters).for_each(|node| add(own, node));
    }
    fingerprint.finish()
}
