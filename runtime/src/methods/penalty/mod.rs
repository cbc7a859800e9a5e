//! The quadratic penalty method on single shooting, with PANOC for its subproblems (Hermans, chapter 3).

pub mod shooting;

use crate::linalg::Arena;
use crate::methods::proximal::{Goal, Lbfgs, Proximal, Stop, Subsolver};
use crate::methods::{Algorithm, Budget, Configured, Figure};
use crate::model::{Model, Outcome, Point, Problem, RowKind, Simulated, Status};
use crate::scalar::{Real, vector};
use shooting::{Penalized, Shooting, Trajectory, decision_count, gather};

/// The parameters of Algorithms 3.1 and 3.2. Of the tolerances, ε* is `tolerance` and η* `feasibility_tolerance`.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// μ¹
    pub initial_penalty: f64,
    /// ω, the factor on the penalty after each subproblem.
    pub penalty_growth: f64,
    /// μ*
    pub max_penalty: f64,
    /// ε¹, the first subproblem's tolerance, and the factor that takes it to ε*.
    pub initial_tolerance: f64,
    pub tolerance_shrink: f64,
    /// Pairs that L-BFGS keeps.
    pub memory: usize,
}

impl Options {
    /// The thesis gives ω. Its cap of 10⁴ suits only its η* of 10⁻², so this one leaves room for any tolerance.
    pub const DEFAULT: Self = Self {
        initial_penalty: 1.0,
        penalty_growth: 10.0,
        max_penalty: 1e12,
        initial_tolerance: 0.1,
        tolerance_shrink: 0.1,
        memory: 10,
    };
}

pub struct PenaltyPanoc;

pub struct Workspace<'a, T> {
    pub path: Trajectory<'a, T>,
    pub gradient: &'a mut [T],
    pub proximal: Proximal<'a, T>,
    pub lbfgs: Lbfgs<'a, T>,
    /// The bounds of the decisions.
    pub lower: &'a mut [T],
    pub upper: &'a mut [T],
    pub scratch: &'a mut [T],
    /// As [`Penalized`] has them.
    pub penalties: &'a mut [T],
    pub shifts: &'a mut [T],
    /// The stationarity that the last subproblem reached.
    pub residual: T,
}

impl<T: Real, M: Simulated<T> + Configured<Options>> Algorithm<T, M> for PenaltyPanoc {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, model.options().memory, arena)
    }

    #[inline(always)]
    fn lasting(_: &M) -> Option<usize> {
        Some(0)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        work.read_start(problem, point.variables);
        let status = work.iterate(problem, problem.model.options(), budget);
        point.multipliers[problem.shape().variables()..][..work.path.forces.len()].copy_from_slice(work.path.forces);
        work.finish(problem, point, status)
    }
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Simulated<T>, memory: usize, arena: &mut Arena<'a, T>) -> Self {
        let (shape, decisions) = (model.shape(), decision_count(model.shape()));
        Self {
            // First, since they alone last from one solve to the next.
            penalties: arena.take(shape.patterns()),
            path: Trajectory::new(model, arena),
            gradient: arena.take(shape.variables()),
            proximal: Proximal::new(decisions, arena),
            lbfgs: Lbfgs::new(decisions, memory, arena),
            lower: arena.take(decisions),
            upper: arena.take(decisions),
            scratch: arena.take(shape.rows),
            shifts: arena.take(shape.all_rows()),
            residual: T::INFINITY,
        }
    }

    /// Algorithm 3.1.
    fn iterate<M: Simulated<T>>(
        &mut self,
        problem: &Problem<T, M>,
        options: &Options,
        budget: &mut Budget<T>,
    ) -> Status {
        let (settings, cap) = (budget.settings, T::of(options.max_penalty));
        let (mut penalty, mut tolerance) = (T::of(options.initial_penalty).min(cap), T::of(options.initial_tolerance));
        loop {
            // Step 2: minimize the penalized cost, from the last solution.
            self.penalties.fill(penalty);
            self.shifts.fill(T::ZERO);
            let Self { path, gradient, lower, upper, scratch, penalties, shifts, .. } = self;
            let penalized = &Penalized { problem, penalties, shifts };
            let subproblem = &mut Shooting { penalized, path, gradient, lower, upper, scratch };
            let goal = Goal { tolerance: tolerance.max(settings.tolerance), iterations: u32::MAX };
            let stop = self.proximal.minimize((Subsolver::Panoc, &mut self.lbfgs), subproblem, goal, budget);
            let violation = problem.violations(self.path.rows, self.shifts);
            self.residual = self.proximal.residual;
            budget.show(|| {
                [
                    (Figure::Cost, self.path.cost),
                    (Figure::Primal, violation),
                    (Figure::Dual, self.residual),
                    (Figure::Penalty, penalty),
                ]
            });
            budget.tell("subproblem ends");
            // Steps 3 and 4, as section 3.1.2 has them with a cap.
            let is_feasible = violation <= settings.feasibility_tolerance;
            match stop {
                _ if is_feasible && self.residual <= settings.tolerance => return Status::Solved,
                // A penalty that is too weak to hold the cost up proves nothing.
                Stop::Failed(Status::Unbounded) if !is_feasible => return Status::NumericalError,
                Stop::Failed(status) => return status,
                Stop::Stalled if is_feasible => return Status::NumericalError,
                _ if !is_feasible && penalty >= cap => return Status::Infeasible,
                _ => {}
            }
            if let Err(status) = budget.spend() {
                return status;
            }
            // Step 5.
            penalty = (T::of(options.penalty_growth) * penalty).min(cap);
            tolerance *= T::of(options.tolerance_shrink);
        }
    }

    /// Reads the bounds of the decisions, and puts the start within them into the subsolver.
    pub fn read_start<M: Model<T>>(&mut self, problem: &Problem<T, M>, variables: &[T]) {
        gather(problem.model, problem.lower, self.lower);
        gather(problem.model, problem.upper, self.upper);
        for i in (0..problem.shape().states).filter(|&i| problem.is_given(i)) {
            (self.lower[i], self.upper[i]) = (variables[i], variables[i]);
        }
        gather(problem.model, variables, self.proximal.point());
        vector::update(self.proximal.point(), [self.lower, self.upper], |x, [lower, upper]| x.clamp(lower, upper));
    }

    /// Makes the path the result, but for the multipliers of the rows that are penalized.
    pub fn finish<M: Model<T>>(&self, problem: &Problem<T, M>, point: &mut Point<T>, status: Status) -> Outcome<T> {
        let shape = problem.shape();
        point.variables.copy_from_slice(self.path.variables);
        point.multipliers[..shape.variables()].fill(T::ZERO);
        for i in shape.each_unknown() {
            let slope = self.gradient[i];
            point.multipliers[i] =
                vector::projected_gradient(point.variables[i], slope, problem.lower[i], problem.upper[i]) - slope;
        }
        // A set that the proximal step keeps its inputs in holds their whole gradient.
        for (row, place) in problem.structure().row_variables.iter().enumerate().take(shape.rows) {
            let Some(place) = place.filter(|_| problem.is(row, RowKind::Projected)) else { continue };
            for stage in (0..shape.steps).map(|index| shape.step(index)) {
                point.multipliers[shape.variables() + stage.first_row + row] =
                    -self.gradient[stage.window + place as usize];
            }
        }
        Outcome::new(status, self.path.cost, self.residual)
    }
}
