//! Implicit Runge-Kutta steps of an ODE with algebraic equations, for one stage or for several side by side.
//!
//! A step is a function of its arguments alone, so a kernel calls it as it would a sine. Where Newton's method does
//! not converge, its results are NaN.

mod newton;
mod sensitivities;
mod tableau;

pub use newton::MOST_ITERATIONS;

use crate::linalg::Arena;
use crate::linalg::lu::Lu;
use crate::model::kernels::{Implicit, Parameters};
use crate::scalar::vector::LANES;
use crate::scalar::{Number, Real};
use sensitivities::Sensitivities;
use tableau::Stage;

/// A step's method and sizes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scheme {
    /// Radau IIA with 3 stages, or else Gauss-Legendre with 2.
    pub is_radau: bool,
    pub substeps: usize,
    pub states: usize,
    pub algebraic: usize,
    /// The other variables, which stay as they are.
    pub inputs: usize,
    /// Arguments that no derivative is taken by.
    pub given: usize,
    /// 0 or 1.
    pub integrals: usize,
}

/// How far a step is differentiated. The results of each order begin with those of the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Order {
    /// The change in each state, and the integral.
    Values,
    /// Their Jacobian by the states and the inputs, row by row.
    Jacobian,
    /// The upper triangle of the Hessian of their weighted sum. The weights come before the arguments.
    Hessian,
}

/// Equations that know their sizes. Their arguments are the step's, and then the share of the step that has passed.
pub trait Equations<N: Number>: Implicit<N> {
    fn scheme(&self) -> &Scheme;
}

impl Scheme {
    #[inline(always)]
    fn tableau(&self) -> &'static [Stage] {
        if self.is_radau { &tableau::RADAU } else { &tableau::GAUSS }
    }

    #[inline(always)]
    pub fn stages(&self) -> usize {
        self.tableau().len()
    }

    /// The unknowns of one stage: the change in each state, and the algebraic variables.
    #[inline(always)]
    pub fn per_stage(&self) -> usize {
        self.states + self.algebraic
    }

    #[inline(always)]
    pub fn unknowns(&self) -> usize {
        self.stages() * self.per_stage()
    }

    /// The rows and the columns of the equations' Jacobian.
    #[inline(always)]
    pub fn of_equations(&self) -> [usize; 2] {
        [self.per_stage() + self.integrals, self.per_stage() + self.inputs]
    }

    /// Those of the step's.
    #[inline(always)]
    pub fn of_step(&self) -> [usize; 2] {
        [self.states + self.integrals, self.states + self.inputs]
    }

    /// The states, where the algebraic variables start from, the inputs, and what is given.
    #[inline(always)]
    pub fn arguments(&self) -> usize {
        self.per_stage() + self.inputs + self.given
    }

    #[inline(always)]
    pub fn results(&self, order: Order) -> usize {
        let [rows, columns] = self.of_step();
        match order {
            Order::Values => rows,
            Order::Jacobian => rows * (1 + columns),
            Order::Hessian => rows * (1 + columns) + columns * (columns + 1) / 2,
        }
    }

    /// The numbers that a step works in.
    pub fn memory(&self, order: Order) -> usize {
        Arena::<f64>::count(|arena| (Work::new(self, arena), Sensitivities::new(self, order, arena)))
    }
}

/// The memory of one substep.
struct Work<'a, N> {
    /// Where it starts.
    state: &'a mut [N],
    /// The arguments of the equations, and for each stage their values and their Jacobian.
    point: &'a mut [N],
    values: &'a mut [N],
    jacobians: &'a mut [N],
    lu: Lu<'a, N>,
    /// The unknowns, Newton's step from them, a trial, and the step from there.
    unknowns: &'a mut [N],
    step: &'a mut [N],
    trial: &'a mut [N],
    next_step: &'a mut [N],
}

impl<'a, N: Number> Work<'a, N> {
    #[inline(always)]
    fn new(scheme: &Scheme, arena: &mut Arena<'a, N>) -> Self {
        let (size, [rows, columns]) = (scheme.unknowns(), scheme.of_equations());
        Self {
            state: arena.take(scheme.states),
            point: arena.take(scheme.arguments() + 1),
            values: arena.take(scheme.stages() * rows),
            jacobians: arena.take(scheme.stages() * rows * columns),
            lu: Lu::new(arena.take(size * size), arena.take(size)),
            unknowns: arena.take(size),
            step: arena.take(size),
            trial: arena.take(size),
            next_step: arena.take(size),
        }
    }
}

/// A substep of some equations. Its methods ask them for the sizes, which are constants in a generated solver.
struct Substep<'a, E, N: Number> {
    equations: &'a E,
    at: Parameters<'a, N>,
    number: usize,
    work: Work<'a, N>,
}

impl<E: Equations<N>, N: Number> Substep<'_, E, N> {
    /// Gives the equations the arguments of a stage, at the trial or at the unknowns.
    #[inline(always)]
    fn place(&mut self, stage: usize, is_trial: bool) {
        let (scheme, work) = (self.equations.scheme(), &mut self.work);
        let (n, size) = (scheme.states, scheme.per_stage());
        let own = &if is_trial { &*work.trial } else { &*work.unknowns }[stage * size..][..size];
        let (point, state) = (&mut work.point[..=scheme.arguments()], &work.state[..n]);
        (0..size).for_each(|i| point[i] = if i < n { state[i] + own[i] } else { own[i] });
        let count = |count: usize| N::Real::of_count(count as u32);
        let time = count(self.number) + Number::of(scheme.tableau()[stage].time);
        point[scheme.arguments()] = N::splat(time / count(scheme.substeps));
    }

    #[inline(never)]
    fn evaluate(&mut self, is_trial: bool) {
        let scheme = self.equations.scheme();
        for stage in 0..scheme.stages() {
            self.place(stage, is_trial);
            let values = &mut self.work.values[stage * scheme.of_equations()[0]..];
            self.equations.equations(self.at, self.work.point, values);
        }
    }

    /// Evaluates at the unknowns, and factors the Jacobian of the residuals there.
    #[inline(never)]
    fn linearize(&mut self) {
        let scheme = self.equations.scheme();
        let ([rows, columns], own, size) = (scheme.of_equations(), scheme.per_stage(), scheme.unknowns());
        for (stage, Stage { derivative, .. }) in scheme.tableau().iter().enumerate() {
            self.place(stage, false);
            let Work { point, values, jacobians, lu, .. } = &mut self.work;
            let jacobian = &mut jacobians[stage * rows * columns..][..rows * columns];
            self.equations.equations_jacobian(self.at, point, &mut values[stage * rows..], jacobian);
            for i in 0..own {
                let row = &mut lu.matrix[(stage * own + i) * size..][..size];
                row.fill(N::ZERO);
                (0..own).for_each(|j| row[stage * own + j] = -jacobian[i * columns + j]);
                for other in (0..scheme.stages()).filter(|_| i < scheme.states) {
                    row[other * own + i] = row[other * own + i] + N::of(derivative[other]);
                }
            }
        }
        self.work.lu.factor(size);
    }

    /// Adds the solved substep to the `values` of the step. The equations must have been evaluated there.
    #[inline(always)]
    fn accumulate(&self, values: &mut [N]) {
        let (scheme, work) = (self.equations.scheme(), &self.work);
        let (n, own, rows) = (scheme.states, scheme.per_stage(), scheme.of_equations()[0]);
        for (stage, &Stage { result, quadrature, .. }) in scheme.tableau().iter().enumerate() {
            (0..n).for_each(|i| values[i] = N::of(result).fma(work.unknowns[stage * own + i], values[i]));
            if scheme.integrals > 0 {
                values[n] = N::of(quadrature).fma(work.values[stage * rows + own], values[n]);
            }
        }
    }
}

/// Takes one step. `memory` and `results` must be all zeros, and `shared` has the tables that the equations read.
#[inline(never)]
pub fn step<E: Equations<N>, N: Number>(
    (equations, order): (&E, Order),
    shared: &[N::Real],
    arguments: &[N],
    results: &mut [N],
    memory: &mut [N],
) {
    let (scheme, mut arena) = (equations.scheme(), Arena::new(memory));
    let (n, own) = (scheme.states, scheme.per_stage());
    let (weights, arguments) = arguments.split_at(arguments.len() - scheme.arguments());
    let (values, derivatives) = results.split_at_mut(scheme.results(Order::Values));
    let (at, work) = (Parameters { shared, own: &[] }, Work::new(scheme, &mut arena));
    let (mut substep, mut sensitivities) =
        (Substep { equations, at, number: 0, work }, Sensitivities::new(scheme, order, &mut arena));
    substep.work.point[..scheme.arguments()].copy_from_slice(arguments);
    let mut is_solved = N::ONE;
    for number in 0..scheme.substeps {
        let Work { state, unknowns, .. } = &mut substep.work;
        (0..n).for_each(|i| state[i] = arguments[i] + values[i]);
        for (stage, i) in (0..scheme.stages()).flat_map(|stage| (0..own).map(move |i| (stage, i))) {
            // The algebraic variables go on from the last stage. An earlier change may have been a jump.
            let latest = if number == 0 { arguments[i] } else { unknowns[scheme.unknowns() - own + i] };
            unknowns[stage * own + i] = if i < n { N::ZERO } else { latest };
        }
        substep.number = number;
        is_solved = substep.converge(is_solved);
        match order {
            Order::Jacobian => {
                substep.linearize();
                sensitivities.propagate(&mut substep, derivatives);
            }
            _ if scheme.integrals > 0 => substep.evaluate(false),
            _ => {}
        }
        substep.accumulate(values);
        if order == Order::Hessian {
            sensitivities.remember(&substep);
        }
    }
    if order == Order::Hessian {
        sensitivities.differentiate_twice(&mut substep, weights, derivatives);
    }
    results.iter_mut().for_each(|result| *result = is_solved.select(*result, N::splat(Real::NAN)));
}

/// Takes the steps of all lanes one after the other, where their memory would be too much at once.
#[inline(always)]
pub fn lane_by_lane<N: Number, const ARGUMENTS: usize, const RESULTS: usize>(
    arguments: &[N; ARGUMENTS],
    step: impl Fn(&[N::Real; ARGUMENTS]) -> [N::Real; RESULTS],
) -> [N; RESULTS] {
    let lanes_of = |value: N| {
        let mut lanes = [Number::ZERO; LANES];
        value.store(&mut lanes);
        lanes
    };
    let mut results = [N::ZERO; RESULTS];
    for lane in 0..N::WIDTH {
        let is_own = N::load(&core::array::from_fn::<_, LANES, _>(|other| Real::from_bool(other == lane)));
        let own = step(&arguments.map(|argument| lanes_of(argument)[lane]));
        results.iter_mut().zip(own).for_each(|(result, own)| *result = is_own.select(N::splat(own), *result));
    }
    results
}
