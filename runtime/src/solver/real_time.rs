//! A real-time solver's ticks. The first solve converges; each later one takes one step, whatever happens to it.

use super::memory::Plan;
use super::{Engine, Standing, Start, undefined};
use crate::audit::Audited;
use crate::certify::{self, Findings, Judge};
use crate::linalg::Arena;
use crate::methods::sqp::{Needs, Workspace};
use crate::methods::{Algorithm, Figure, Observer};
use crate::model::{Claim, Fault, Model, Point, Problem, Referee, Report, Settings, Shape, Status, Step};
use crate::scalar::{Real, vector};

/// What is known of the plan between two calls. A shift makes it the first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Unprepared,
    Prepared,
    /// It is of no use, so the next step begins at the spec's guess.
    Lost,
}

/// How many of the shared parameters a preparation depends on.
#[inline(always)]
fn unmeasured(shape: &Shape) -> usize {
    shape.parameters - shape.measured
}

impl<T: Real> Engine<'_, T> {
    #[inline(always)]
    fn phase(&self) -> Phase {
        match [self.tick.is_prepared[0], self.tick.is_lost[0]].map(|flag| flag != T::ZERO) {
            [_, true] => Phase::Lost,
            [true, _] => Phase::Prepared,
            _ => Phase::Unprepared,
        }
    }

    #[inline(always)]
    fn set_phase(&mut self, phase: Phase) {
        self.tick.is_prepared[0] = T::from_bool(phase == Phase::Prepared);
        self.tick.is_lost[0] = T::from_bool(phase == Phase::Lost);
    }

    /// The problem and the plan, with the method's memory and the rows' violations.
    #[inline(always)]
    fn stepping<'e, A: Algorithm<T, M>, M: Needs<T> + Audited<T>>(
        &'e mut self,
        model: &'e M,
    ) -> (Problem<'e, T, M>, Point<'e, T>, Workspace<'e, T>, &'e mut [T]) {
        let (plan, (problem, point, [violations, _, memory])) = (Plan::new::<T, A, M>(model), self.parts(model));
        (problem, point, Workspace::new(model, &mut Arena::new(plan.of_method(&mut memory[plan.start..]))), violations)
    }

    /// The half of a tick before the measurement, for the parameters in place. `A` is the method of cold solves.
    #[inline(always)]
    pub fn prepare<A: Algorithm<T, M>, M: Needs<T> + Audited<T>>(&mut self, model: &M, start: Start) {
        self.reclaim::<A, M>(model);
        // A first node that is partly free cannot take its measurement afterwards.
        if start == Start::Warm && self.phase() != Phase::Lost && !model.shape().free_start {
            // Parameters that are refused here are refused again by the feedback, which can report it.
            let _ = self.linearize_plan::<A, M>(model, Start::Warm);
        }
    }

    /// Prepares a step from the plan, or from the spec's guess.
    #[inline(never)]
    fn linearize_plan<A: Algorithm<T, M>, M: Needs<T> + Audited<T>>(
        &mut self,
        model: &M,
        from: Start,
    ) -> Result<(), (Status, Fault)> {
        let (shape, units) = (model.shape(), model.structure().units);
        let predicted = if from == Start::Warm && !shape.free_start { shape.states } else { 0 };
        self.tick.first_node[..predicted].copy_from_slice(&self.variables[..predicted]);
        self.instantiate(model, from);
        self.variables[..predicted].copy_from_slice(&self.tick.first_node[..predicted]);
        self.set_phase(Phase::Unprepared);
        self.undefined_parameter(unmeasured(shape), shape).or_else(|| self.empty_bounds()).map_or(Ok(()), Err)?;
        units.inspect(|&units| self.enter(shape, units));
        let (problem, mut plan, mut work, _) = self.stepping::<A, M>(model);
        plan.warm = from == Start::Warm;
        let is_finite = work.prepare(&problem, &plan);
        if let Some(units) = units {
            self.leave(model, units, Status::Stepped);
            self.variables[..predicted].copy_from_slice(&self.tick.first_node[..predicted]);
        }
        let (shared, own) = self.tick.parameters.split_at_mut(unmeasured(shape));
        shared.copy_from_slice(&self.parameters[..shared.len()]);
        own.copy_from_slice(self.stage_parameters);
        self.set_phase(if is_finite { Phase::Prepared } else { Phase::Lost });
        Ok(())
    }

    /// Whether the step was prepared for the parameters in place.
    #[inline(always)]
    fn is_prepared(&self, shape: &Shape) -> bool {
        let (shared, own) = self.tick.parameters.split_at(unmeasured(shape));
        let equal = |kept: &[T], given: &[T]| kept.iter().zip(given).fold(true, |all, (a, b)| all & (a == b));
        self.phase() == Phase::Prepared && equal(shared, self.parameters) && equal(own, self.stage_parameters)
    }

    /// The half of a tick after the measurement. It does the other half too if that is missing or out of date.
    #[inline(always)]
    pub fn feedback<A: Algorithm<T, M>, M: Needs<T> + Audited<T>>(
        &mut self,
        model: &M,
        start: &mut Start,
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> Report<T> {
        if *start != Start::Warm {
            return self.converge::<A, M>(model, start, settings, observer);
        }
        self.reclaim::<A, M>(model);
        self.step::<A, M>(model, settings, observer).unwrap_or_else(|(status, fault)| {
            self.violations.fill(T::NAN);
            self.mend_plan(model, status);
            Report::refusal(status, fault)
        })
    }

    /// The first solve. Even if it fails, the next one is a step, unless its parameters were refused.
    #[inline(never)]
    fn converge<A: Algorithm<T, M>, M: Audited<T>>(
        &mut self,
        model: &M,
        start: &mut Start,
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> Report<T> {
        let report = self.solve::<A, M>(model, start, settings, observer);
        self.set_phase(if *start == Start::Warm { Phase::Unprepared } else { Phase::Lost });
        if !matches!(report.fault, Fault::Parameter(_) | Fault::EmptyBounds(_)) {
            *start = Start::Warm;
        }
        report
    }

    #[inline(always)]
    fn step<A: Algorithm<T, M>, M: Needs<T> + Audited<T>>(
        &mut self,
        model: &M,
        settings: Settings<T>,
        observer: &mut dyn Observer<T>,
    ) -> Result<Report<T>, (Status, Fault)> {
        let (shape, units) = (model.shape(), model.structure().units);
        let infinite = (unmeasured(shape)..shape.parameters).find(|&i| !self.parameters[i].is_finite());
        infinite.map_or(Ok(()), |index| Err((Status::NumericalError, Fault::Parameter(index))))?;
        if !self.is_prepared(shape) {
            self.undefined_parameter(shape.parameters, shape).map_or(Ok(()), Err)?;
            if self.phase() != Phase::Lost {
                self.linearize_plan::<A, M>(model, Start::Warm)?;
            }
        }
        if !(self.phase() == Phase::Prepared && self.embed::<A, M>(model)) {
            observer.tell(0, "the plan is of no use, so the step begins at the guess");
            self.linearize_plan::<A, M>(model, Start::Cold).inspect_err(|_| self.set_phase(Phase::Lost))?;
        }
        let is_prepared = self.phase() == Phase::Prepared;
        self.set_phase(Phase::Lost);
        let (problem, mut plan, mut work, violations) = self.stepping::<A, M>(model);
        let taken = is_prepared.then(|| work.feed_back(&problem, &mut plan, (settings, &mut || observer.expired())));
        let Some((step, residuals)) = taken.flatten() else { return Err(self.blame(model)) };
        observer.show(0, || [(Figure::Primal, residuals.defects), (Figure::Dual, residuals.dual)]);
        let objective = work.assess(&problem, plan.variables, violations);
        let is_promising = step == Step::Complete && work.is_promising(&problem, settings.tolerance);
        for stage in (0..shape.steps).map(|index| shape.step(index)) {
            model.depths(problem.at(stage), &plan.variables[stage.window..], &mut violations[stage.rows()]);
        }
        units.inspect(|&units| self.leave(model, units, Status::Stepped));
        self.read_start(model);
        self.mend_plan(model, Status::Stepped);
        let entries = [&self.variables[..shape.variables()], self.lower, self.upper];
        let outside = vector::largest(entries, |[x, lower, upper]| vector::excess(x, lower, upper));
        let primal_residual =
            outside.worst(vector::norm(&self.violations[..shape.all_rows()])).worst(residuals.defects);
        if !(objective + primal_residual).is_finite() {
            return Err(self.blame(model));
        }
        self.set_phase(Phase::Unprepared);
        self.set_standing(Standing::Solved);
        let mut found = (Status::Stepped, Findings { objective, primal_residual, dual_residual: residuals.dual });
        if is_promising {
            found = self.check::<A, M>(model, settings);
        }
        self.add_slacks(model);
        let (status, Findings { objective, primal_residual, dual_residual }) = found;
        let objective = if shape.maximize { -objective } else { objective };
        observer.show(1, || [(Figure::Step, T::ONE)]);
        observer.tell(1, step.event());
        Ok(Report {
            status,
            step,
            objective,
            iterations: 1,
            primal_residual,
            dual_residual,
            fault: Fault::Stationarity,
        })
    }

    /// Gives the prepared step the measured first node, and says whether it is of use for that.
    #[inline(always)]
    fn embed<A: Algorithm<T, M>, M: Needs<T> + Audited<T>>(&mut self, model: &M) -> bool {
        self.read_start(model);
        let (_, plan, mut work, _) = self.stepping::<A, M>(model);
        let measured = |i: usize| match model.structure().units {
            Some(units) => (plan.variables[i] - T::of(units.centers[i])) * T::of(units.sizes[i].recip()),
            None => plan.variables[i],
        };
        work.embed(measured)
    }

    /// Why there is no step.
    #[cold]
    fn blame<M: Model<T>>(&mut self, model: &M) -> (Status, Fault) {
        let (problem, plan, _) = self.parts(model);
        (Status::NumericalError, undefined(&problem, plan.variables).unwrap_or(Fault::Cost))
    }

    /// Has the plan checked, since nothing else may call it solved.
    #[inline(never)]
    fn check<A: Algorithm<T, M>, M: Audited<T>>(&mut self, model: &M, settings: Settings<T>) -> (Status, Findings<T>) {
        let (plan, units) = (Plan::new::<T, A, M>(model), model.structure().units);
        units.inspect(|&units| self.enter(model.shape(), units));
        let (problem, Point { variables, multipliers, .. }, [violations, _, memory]) = self.parts(model);
        let work = certify::Workspace::new(model, &mut Arena::new(plan.of_check(&mut memory[plan.start..]).0));
        let mut judge = Judge::new(&problem, settings, work, violations);
        let verdict = judge.review(Claim { status: Status::Solved, variables, multipliers, time_multiplier: T::ZERO });
        let found = (if verdict.is_ok() { Status::Solved } else { Status::Stepped }, judge.findings);
        if let Some(units) = units {
            self.leave(model, units, Status::Stepped);
            self.mend_plan(model, Status::Stepped);
        }
        found
    }
}
