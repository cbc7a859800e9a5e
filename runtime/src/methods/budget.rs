//! The limits on a solve, and who decides on its result.

use super::{Figure, Observer};
use crate::model::{Claim, Referee, Settings, Shortfall, Status};
use crate::scalar::{ByPrecision, Real};

/// After a refusal, a method aims at this share of what would just have passed.
const MARGIN: f64 = 0.5;
/// No aim is below this share of its tolerance.
const LEAST_AIM: ByPrecision = ByPrecision(1e-8, 1e-3);

/// The iterations and the time that are left.
pub struct Budget<'a, T> {
    pub settings: Settings<T>,
    pub iterations: u32,
    pub observer: &'a mut dyn Observer<T>,
    /// The shares of its own limits that a method should steer for. Refusals lower them.
    pub aims: Shortfall<T>,
    /// What the last solution that was submitted fell short by.
    pub refusal: Option<Shortfall<T>>,
    /// Whether a claim has been accepted, so that nothing is left to do.
    pub is_decided: bool,
    /// A subproblem has none, and is judged by the method's own tests.
    referee: Option<&'a mut dyn Referee<T>>,
}

impl<'a, T: Real> Budget<'a, T> {
    #[inline(always)]
    pub fn new(
        settings: Settings<T>,
        observer: &'a mut dyn Observer<T>,
        referee: Option<&'a mut dyn Referee<T>>,
    ) -> Self {
        Self {
            settings,
            iterations: 0,
            observer,
            aims: Shortfall::uniform(T::ONE),
            refusal: None,
            is_decided: false,
            referee,
        }
    }

    /// Asks whether a point is a solution. `shares` are the method's residuals there, each beside its own
    /// limit. A refusal tells how far they must fall.
    #[inline]
    pub fn submit(&mut self, variables: &[T], multipliers: &[T], shares: Shortfall<T>) -> bool {
        let Err(shortfall) = self.review(Status::Solved, variables, multipliers) else { return true };
        let aim = |aim: T, share: T, shortfall: T| {
            let wanted = if shortfall > T::ONE { T::of(MARGIN) * share / shortfall } else { aim.max(share) };
            wanted.clamp(T::pick(LEAST_AIM), T::ONE)
        };
        self.tell(shortfall.refusal());
        self.refusal = Some(shortfall);
        self.aims = Shortfall {
            primal: aim(self.aims.primal, shares.primal, shortfall.primal),
            dual: aim(self.aims.dual, shares.dual, shortfall.dual),
            complementarity: aim(self.aims.complementarity, shares.complementarity, shortfall.complementarity),
        };
        false
    }

    /// Asks whether `evidence` shows that a QP is infeasible or unbounded.
    pub fn prove(&mut self, status: Status, variables: &[T], evidence: &[T]) -> bool {
        self.review(status, variables, evidence).is_ok()
    }

    #[inline]
    fn review(&mut self, status: Status, variables: &[T], multipliers: &[T]) -> Result<(), Shortfall<T>> {
        if let Some(referee) = &mut self.referee {
            referee.review(Claim { status, variables, multipliers, time_multiplier: T::ZERO })?;
            self.is_decided = true;
        }
        Ok(())
    }

    pub fn is_judged(&self) -> bool {
        self.referee.is_some()
    }

    /// Lets `part` solve another problem than the referee's.
    #[inline(always)]
    pub fn unjudged<R>(&mut self, part: impl FnOnce(&mut Self) -> R) -> R {
        let referee = self.referee.take();
        let result = part(self);
        self.referee = referee;
        result
    }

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

    /// Logs figures of the present iterate.
    #[inline(always)]
    pub fn show<const N: usize>(&mut self, figures: impl FnOnce() -> [(Figure, T); N]) {
        self.observer.show(self.iterations, figures);
    }

    /// Logs what has happened.
    #[inline(always)]
    pub fn tell(&mut self, what: &'static str) {
        self.observer.tell(self.iterations, what);
    }

    #[inline(always)]
    pub fn tell_if(&mut self, has_happened: bool, what: &'static str) {
        if has_happened {
            self.tell(what);
        }
    }
}
