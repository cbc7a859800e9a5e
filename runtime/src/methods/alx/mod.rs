//! ALX and pdALX: De Marchi's augmented Lagrangian proximal methods, for switching times with dwell times and costs,
//! and for static problems with `norm0` or `norm1`.

mod options;
mod subproblem;

pub use options::{Form, Options};
pub use subproblem::{Evaluator, Subproblem, constraint_count};

use crate::integrate::Linking;
use crate::linalg::Arena;
use crate::methods::proximal::{Composite, Goal, Lbfgs, Proximal, Stop};
use crate::methods::{Algorithm, Budget, Configured, Figure, Notes, Rule, Stagnation};
use crate::model::{Fault, Outcome, Point, Problem, Settings, Simulated, Status, Switched};
use crate::scalar::{ByPrecision, Real, vector};

/// Outer iterations without a gain after which a run is given up, and in all for each of those. The paper has no
/// limit, and near rounding a subproblem may stall many times before one gets through.
const PATIENCE: u32 = 100;
const ROUNDS_PER_PATIENCE: u32 = 20;
/// Below this μ, rounding swamps the cost.
const STIFFEST: ByPrecision = ByPrecision(1e-14, 1e-7);

/// What the method's steps need of a problem.
pub trait Needs<T: Real>: Simulated<T> + Switched<T> + Configured<Form> {
    #[inline(always)]
    fn form(&self) -> &Form {
        self.options()
    }
}

impl<T: Real, M: Simulated<T> + Switched<T> + Configured<Form>> Needs<T> for M {}

pub struct Alx;

pub struct Workspace<'a, T> {
    pub state: Subproblem<'a, T>,
    pub proximal: Proximal<'a, T>,
    pub lbfgs: Lbfgs<'a, T>,
    /// y₀. The last one, of the total time, is kept between solves.
    pub multipliers: &'a mut [T],
    violations: &'a mut [T],
    pub course: Course<T>,
}

/// How far Algorithm 1 has come.
pub struct Course<T> {
    /// Whether a limit has ended it, after so many iterations on the subproblem.
    pub is_cut_off: bool,
    spent: u32,
    number: u32,
    mu: T,
    beta: T,
    /// η and ε are relative to a cost of size 1, for which the penalty is μ·scale.
    eta: T,
    epsilon: T,
    stagnation: Stagnation<T>,
}

impl<T: Real> Course<T> {
    /// Steps 1 to 3, for a cost of this size.
    #[inline(always)]
    fn new(options: &Options, scale: T) -> Self {
        Self {
            is_cut_off: false,
            spent: 0,
            number: 0,
            mu: T::of(1.0 / options.initial_penalty) / scale,
            beta: T::of(options.initial_bound) * scale,
            eta: T::of(options.initial_feasibility),
            epsilon: T::of(options.initial_tolerance),
            stagnation: Stagnation::default(),
        }
    }

    pub fn exchange(&mut self, notes: &mut Notes<T>) {
        notes.flag(&mut self.is_cut_off);
        notes.counts([&mut self.spent, &mut self.number]);
        notes.reals([&mut self.mu, &mut self.beta, &mut self.eta, &mut self.epsilon]);
        self.stagnation.exchange(notes);
    }
}

/// What an outer iteration has reached.
pub struct Round<T> {
    pub number: u32,
    /// The violation, or the lack of complementarity if that is larger.
    pub error: T,
    /// Corrected to first order for the violation.
    pub cost: T,
}

/// What a caller may decide about one run of Algorithm 1. The defaults are the paper's.
pub trait Conduct<T: Real> {
    /// Step 6: solves (P4) from the subsolver's point.
    #[inline(always)]
    fn minimize<M: Needs<T>>(
        &mut self,
        work: &mut Workspace<T>,
        problem: &Problem<T, M>,
        goal: Goal<T>,
        budget: &mut Budget<T>,
    ) -> Stop {
        let subproblem = &mut Evaluator { problem, state: &mut work.state };
        work.proximal.minimize((problem.model.form().subsolver, &mut work.lbfgs), subproblem, goal, budget)
    }

    /// The size of the cost, and the share of the tolerance to aim for.
    fn units(&self) -> [T; 2] {
        [T::ONE; 2]
    }

    fn patience(&self) -> u32 {
        PATIENCE
    }

    /// Whether to stop short of the tolerances.
    fn has_seen_enough(&self, _round: &Round<T>) -> bool {
        false
    }

    /// The ε that follows step 17, which offers a `fresh` one for the `last`.
    fn after_reset(&self, fresh: T, _last: T) -> T {
        fresh
    }
}

struct Published;

impl<T: Real> Conduct<T> for Published {}

impl<T: Real, M: Needs<T> + Configured<Options>> Algorithm<T, M> for Alx {
    type Workspace<'a> = Workspace<'a, T>;

    #[inline(always)]
    fn workspace<'a>(model: &M, arena: &mut Arena<'a, T>) -> Workspace<'a, T> {
        Workspace::new(model, arena)
    }

    fn run(
        mut work: Workspace<T>,
        problem: &Problem<T, M>,
        point: &mut Point<T>,
        budget: &mut Budget<T>,
    ) -> Outcome<T> {
        if !work.begin(problem, point) {
            return work.refuse(problem, point);
        }
        (work.state.linking, work.state.primal_dual) = (Linking::Apart, problem.model.form().primal_dual);
        let result = work.iterate(problem, (problem.model.options(), &mut Published), budget.settings, budget);
        work.finish(problem, point, result.err().unwrap_or(Status::Solved))
    }
}

impl<'a, T: Real> Workspace<'a, T> {
    #[inline(always)]
    pub fn new(model: &impl Needs<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, form, count) = (model.shape(), model.form(), constraint_count(model.shape()));
        let size = shape.variables() + if form.primal_dual { count } else { 0 };
        Self {
            state: Subproblem::new(model, arena),
            proximal: Proximal::new(size, arena),
            lbfgs: Lbfgs::new(size, form.memory, arena),
            multipliers: arena.take(count),
            violations: arena.take(shape.all_rows()),
            course: Course::new(&Options::DEFAULT, T::ONE),
        }
    }

    /// Algorithm 1, from the subsolver's point to these tolerances. Returns the corrected cost.
    pub fn iterate<M: Needs<T>>(
        &mut self,
        problem: &Problem<T, M>,
        (options, conduct): (&Options, &mut impl Conduct<T>),
        Settings { tolerance, feasibility_tolerance: feasibility, .. }: Settings<T>,
        budget: &mut Budget<T>,
    ) -> Result<T, Status> {
        let ([scale, strictness], patience) = (conduct.units(), conduct.patience());
        let [first_eta, first_epsilon] = [options.initial_feasibility, options.initial_tolerance].map(T::of);
        let resumes = core::mem::take(&mut self.course.is_cut_off);
        if !resumes {
            self.course = Course::new(options, scale);
        }
        vector::assign(
            self.state.forces,
            [self.state.estimates, self.multipliers],
            |[estimate, y]| if resumes { estimate } else { y },
        );
        loop {
            let Course { spent, number, mut mu, mut beta, mut eta, mut epsilon, mut stagnation, .. } = self.course;
            // Steps 5 to 7. The subproblem leaves ŷ in the forces.
            self.estimate(problem, mu, beta);
            let (iterations, began) = (options.inner_iterations.saturating_sub(spent), budget.iterations);
            let goal = Goal { tolerance: (epsilon * scale).max(tolerance) * strictness, iterations };
            let stop = conduct.minimize(self, problem, goal, budget);
            if let Err(status) = if let Stop::Failed(status) = stop { Err(status) } else { budget.spend() } {
                (self.course.is_cut_off, self.course.spent) = (status.is_limit(), spent + budget.iterations - began);
                return Err(status);
            }
            // Step 4: the test (8), and the limits.
            let ((round, violation), residual) = (self.measure(problem, number), self.proximal.residual);
            budget.show(|| {
                [
                    (Figure::Cost, round.cost),
                    (Figure::Primal, violation),
                    (Figure::Dual, residual),
                    (Figure::Penalty, T::ONE / mu),
                ]
            });
            budget.tell("subproblem ends");
            let (is_feasible, aim) =
                (round.error <= feasibility, if stop == Stop::Converged { strictness * tolerance } else { tolerance });
            if is_feasible && residual <= aim || conduct.has_seen_enough(&round) {
                return Ok(round.cost);
            }
            let stuck = stagnation.observe(Rule::OUTER, round.error, is_feasible && stop != Stop::Stalled);
            if stuck > patience || number > ROUNDS_PER_PATIENCE * patience || mu * scale < T::pick(STIFFEST) {
                return Err(if violation <= feasibility { Status::NumericalError } else { Status::Infeasible });
            }
            if round.error <= eta.max(feasibility) {
                // Steps 9 to 14.
                if vector::norm(self.state.forces) >= T::of(options.bound_margin) * beta {
                    (mu, beta) =
                        (mu * T::of(1.0 / options.margin_penalty_growth), beta * T::of(options.margin_bound_growth));
                }
                eta *= (mu * scale).powf(T::of(options.feasibility_power));
                epsilon *= (mu * scale).powf(T::of(options.tolerance_power));
            } else {
                // Steps 16 and 17.
                budget.tell("penalty raised");
                (mu, beta) = (mu * T::of(1.0 / options.penalty_growth), beta * T::of(options.bound_growth));
                eta = first_eta * (mu * scale).powf(T::of(options.feasibility_reset_power));
                epsilon = conduct
                    .after_reset(first_epsilon * (mu * scale).powf(T::of(options.tolerance_reset_power)), epsilon);
            }
            self.course =
                Course { is_cut_off: false, spent: 0, number: number + 1, mu, beta, eta, epsilon, stagnation };
        }
    }

    /// Sets μ, β and the estimates yᵉ, at which pdALX's multipliers also start.
    fn estimate<M: Needs<T>>(&mut self, problem: &Problem<T, M>, mu: T, beta: T) {
        let state = &mut self.state;
        (state.penalty, state.bound) = (mu, beta);
        vector::assign(state.estimates, [state.forces], |[y]| y.clamp(-beta, beta));
        vector::assign(&mut self.proximal.point()[problem.shape().variables()..], [state.estimates], |[y]| mu * y);
    }

    /// What the last subproblem has reached, and its violation.
    fn measure<M: Needs<T>>(&mut self, problem: &Problem<T, M>, number: u32) -> (Round<T>, T) {
        let state = &self.state;
        let (rows, equalities) = state.values.split_at(problem.shape().all_rows());
        let violation = problem.violations(rows, self.violations).worst(vector::norm(equalities));
        // A multiplier that is still changing belongs to a row that is not yet complementary.
        let slack =
            vector::largest([&state.forces[..rows.len()], state.estimates], |[new, old]| state.penalty * (new - old));
        let cost = state.cost
            + state.paid()
            + vector::dot(equalities, &state.forces[rows.len()..])
            + vector::sum([self.violations, state.forces], |[violation, force]| violation * force.abs());
        (Round { number, error: violation.worst(slack), cost }, violation)
    }

    /// Reads the prices and the start. Says whether no price is negative.
    pub fn begin<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &Point<T>) -> bool {
        let (shape, state) = (problem.shape(), &mut self.state);
        let (n, count) = (shape.variables(), constraint_count(shape));
        let [fixed, per_unit, dwell, lower, upper] = &mut state.prices;
        problem.read_prices(problem.model, [fixed, per_unit, dwell]);
        // Later states are bounded by rows, since on a support they are no variables.
        lower.fill(-T::INFINITY);
        upper.fill(T::INFINITY);
        for i in 0..shape.variables() {
            if i >= shape.stride() && i % shape.stride() < shape.states {
                continue;
            }
            let is_given = problem.is_given(i);
            (lower[i], upper[i]) =
                if is_given { (point.variables[i], point.variables[i]) } else { (problem.lower[i], problem.upper[i]) };
        }
        state.total_time = problem.model.total_time(problem.at(shape.end()));
        let is_priced_well =
            state.prices[..3].iter().all(|prices| prices.iter().all(|&price| price >= T::ZERO && price.is_finite()));

        // The multiplier of the total time stays in place from the last solve.
        self.multipliers[..count - 1].copy_from_slice(&point.multipliers[n..]);
        self.multipliers[count - 1] *= T::from_bool(point.warm);
        if !self.multipliers[count - 1].is_finite() {
            self.multipliers[count - 1] = T::ZERO;
        }
        // States start on the path that the first durations give.
        state.estimates.fill(T::ZERO);
        (state.linking, state.primal_dual) = (Linking::Joined, false);
        let start = self.proximal.point();
        start.fill(T::ZERO);
        start[..n].copy_from_slice(point.variables);
        let mut evaluator = Evaluator { problem, state };
        evaluator.confine(start);
        evaluator.value(&start[..n]);
        start[..n].copy_from_slice(state.variables);
        is_priced_well
    }

    /// The outcome when a price is not one that the method can take.
    pub fn refuse<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &mut Point<T>) -> Outcome<T> {
        Outcome { fault: Some(Fault::Price), ..self.finish(problem, point, Status::NumericalError) }
    }

    /// Makes the point that was last evaluated the result.
    pub fn finish<M: Needs<T>>(&mut self, problem: &Problem<T, M>, point: &mut Point<T>, status: Status) -> Outcome<T> {
        let (state, n, count) = (&self.state, problem.shape().variables(), constraint_count(problem.shape()));
        point.variables.copy_from_slice(state.variables);
        point.multipliers[n..].copy_from_slice(&state.forces[..count - 1]);
        self.multipliers[count - 1] = state.forces[count - 1];
        for (i, (&x, multiplier)) in state.variables.iter().zip(&mut *point.multipliers).enumerate() {
            let price = state.price(i);
            let slope = price.slope(x, vector::entry(self.proximal.gradient(), i));
            *multiplier = vector::projected_gradient(x, slope, price.lower, price.upper) - slope;
        }
        let outcome = Outcome::new(status, state.cost + state.paid(), self.proximal.residual);
        Outcome { time_multiplier: state.forces[count - 1], ..outcome }
    }
}
