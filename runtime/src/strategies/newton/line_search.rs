//! The filter line search along a Newton step.

use super::Guarded;
use crate::methods::newton::{Smoothing, Workspace};
use crate::methods::system::Linearization;
use crate::model::Problem;
use crate::scalar::{Real, vector};
use crate::strategies::filter::{Line, Merit};

impl<T: Real> Guarded<'_, T> {
    /// As [`Search::run`](crate::strategies::filter::Search::run).
    pub(super) fn line_search<M: Linearization<T>>(
        &mut self,
        problem: &Problem<T, M>,
        smoothing: impl Smoothing<T>,
    ) -> Option<(T, u32)> {
        let Self { core, search, length, .. } = self;
        let measure = || {
            let (cost, infeasibility) = core.measure_merit(&core.current, smoothing);
            Merit { cost, infeasibility }
        };
        let reference =
            search.reference(measure, [core.cost_slope(smoothing), core.scale, core.merit_noise(T::ZERO, T::ONE)]);
        search.run(&mut Along { core, problem, smoothing, length }, reference, !problem.model.layout().quadratic)
    }
}

struct Along<'l, 'a, T, M, S> {
    core: &'l mut Workspace<'a, T>,
    problem: &'l Problem<'l, T, M>,
    smoothing: S,
    length: &'l mut T,
}

impl<T: Real, M: Linearization<T>, S: Smoothing<T>> Line<T> for Along<'_, '_, T, M, S> {
    fn longest(&mut self) -> T {
        self.smoothing.longest(self.core)
    }

    fn try_step(&mut self, share: T) -> Option<Merit<T>> {
        self.core.step_to(self.problem, self.smoothing, share);
        let cost = self.core.trial.cost + self.smoothing.barrier(&self.core.trial);
        let infeasibility;
        (infeasibility, *self.length) = self.core.infeasibility(&self.core.trial, self.smoothing);
        (self.core.is_trial_finite() && (cost + infeasibility).is_finite()).then_some(Merit { cost, infeasibility })
    }

    fn correct(&mut self, share: T) -> bool {
        let (core, n, bounded) = (&mut *self.core, self.problem.shape().variables(), self.problem.shape().bounded());
        let (rows, defects) = core.origin[n..].split_at_mut(bounded - n);
        vector::assign(rows, [&core.trial.image[n..], &core.change[n..]], |[row, change]| (-share).fma(change, row));
        vector::update(defects, [&core.trial.image[bounded..]], |removed, [defect]| share.fma(removed, defect));
        core.redirect(self.problem, self.smoothing)
    }

    fn uncorrect(&mut self) {
        self.core.origin.copy_from_slice(self.core.current.image);
        self.core.redirect(self.problem, self.smoothing);
        self.longest();
    }

    fn accept(&mut self, _share: T) {
        self.core.accept_trial();
    }
}
