//! The plant of a simulation: the model's own dynamics, integrated more finely than the controller does.

use super::function::Function;
use crate::graph::{Binary, Node, ONE, class, linear};
use crate::model::{Dynamics, Integrator, Model, Piece};
use faer::Mat;
use faer::linalg::solvers::Solve;

/// The plant takes this many steps for each of the model's.
const REFINEMENT: usize = 10;

pub struct Plant {
    /// One explicit step, or the residual of an implicit one followed by its Jacobian. It takes a window, and how many
    /// such steps came before.
    step: Function,
    repeats: usize,
    /// For an implicit step, the places in the window of what it solves for.
    unknowns: Vec<usize>,
}

impl Plant {
    /// `None` for a spec without a horizon.
    pub fn new(model: &Model) -> Option<Self> {
        let (graph, states, arrival) = (&model.graph, model.state_symbols(), model.arrival_symbols());
        let (window, part) = ([&states[..], &model.input_symbols(), &arrival].concat(), graph.arguments(1)[0]);
        let function = |outputs: &[Node]| Function::new(model, &[&window[..], &[part]].concat(), outputs);
        let explicit = |next: &[Node], repeats| Some(Self { step: function(next), repeats, unknowns: Vec::new() });
        let (ode, is_implicit) = match &model.dynamics {
            Dynamics::None | Dynamics::Switched(_) => return None,
            Dynamics::Explicit { next, ode: None } => return explicit(next, 1),
            Dynamics::Explicit { ode: Some(ode), .. } => (ode, false),
            Dynamics::Implicit { ode, .. } => (ode, true),
        };
        let (repeats, named) = (REFINEMENT * ode.substeps, ode.slopes.len());
        if ode.integrator.is_collocation() {
            let method = (Integrator::Radau, &states[..named], None);
            return explicit(&ode.implicit_step(graph, method, repeats, model.dt?), 1);
        }
        // A step whose length depends on a state keeps that rule within each part of it.
        let h = graph.scale(1.0 / repeats as f64, model.dt?);
        if !is_implicit {
            let (states, time) = (&states[..named], graph.mul(part, h));
            return explicit(&ode.step(graph, (Integrator::Rk4, states, None), (states, time), h), repeats);
        }
        // Stiff dynamics and equilibrium constraints both need an implicit step.
        let ([algebraic, zeros], time) = (&ode.algebraic, graph.mul(graph.add(part, ONE), h));
        let (from, to) = ([&states[..named], &[ode.elapsed]].concat(), [&arrival[..named], &[time]].concat());
        let [slopes, zeros] = [&ode.slopes, zeros].map(|nodes| graph.substitute(nodes, &from, &to));
        let reached: Vec<Node> =
            states.iter().zip(slopes).map(|(&x, slope)| graph.add(x, graph.mul(h, slope))).collect();
        let (mut residuals, mut unknowns) = (graph.zip(Binary::Sub, &arrival, &reached), arrival[..named].to_vec());
        residuals.extend(zeros);
        unknowns.extend(algebraic);
        for (_, piece) in model.pieces() {
            let Piece::Equilibrium { range, function } = piece else { continue };
            // Dividing by h puts a gap in position or speed on the scale of the force that closes it.
            let scale = if graph.classes(*function) & class::STATE != 0 { graph.div(ONE, h) } else { ONE };
            let projected =
                graph.min(graph.max(graph.sub(range.value, graph.mul(scale, *function)), range.lower), range.upper);
            residuals.push(graph.sub(range.value, projected));
            unknowns.push(range.value);
        }
        let jacobian = linear::dense(&graph.jacobian(&residuals, &unknowns), unknowns.len());
        let unknowns: Vec<usize> =
            unknowns.iter().filter_map(|unknown| window.iter().position(|symbol| symbol == unknown)).collect();
        Some(Self { step: function(&[residuals, jacobian].concat()), repeats, unknowns })
    }

    /// The state one step on. States that only carry an input are left as they were.
    pub fn advance(&self, parameters: &[f64], step: usize, state: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut window = [state, inputs, state, &[0.0]].concat();
        let arrival = state.len() + inputs.len();
        for _ in 0..self.repeats {
            if self.unknowns.is_empty() {
                let next = self.step.call(parameters, step, &window);
                window[arrival..][..next.len()].copy_from_slice(&next);
            } else {
                self.solve_implicit_step(parameters, step, &mut window);
            }
            window.copy_within(arrival..arrival + state.len(), 0);
            window[arrival + state.len()] += 1.0;
        }
        window[..state.len()].to_vec()
    }

    /// Semismooth Newton's method, with a small shift in case the Jacobian is singular.
    fn solve_implicit_step(&self, parameters: &[f64], step: usize, window: &mut [f64]) {
        let n = self.unknowns.len();
        for _ in 0..50 {
            let values = self.step.call(parameters, step, window);
            let jacobian = Mat::from_fn(n, n, |i, j| values[n + i * n + j] + if i == j { 1e-12 } else { 0.0 });
            let change = jacobian.partial_piv_lu().solve(Mat::from_fn(n, 1, |i, _| values[i]));
            self.unknowns.iter().enumerate().for_each(|(i, &place)| window[place] -= change[(i, 0)]);
            if self
                .unknowns
                .iter()
                .enumerate()
                .all(|(i, &place)| change[(i, 0)].abs() <= 1e-11 * (1.0 + window[place].abs()))
            {
                break;
            }
        }
    }
}
