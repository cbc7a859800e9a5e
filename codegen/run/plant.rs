//! The plant of a simulation: the model's own dynamics, integrated more finely than the controller does.

use super::function::Function;
use crate::formulate::prediction;
use crate::graph::{Binary, Node, ONE};
use crate::model::{Dynamics, Integrator, Model};
use crate::runtime::integrate::conditions;

/// The plant takes this many steps for each of the model's.
const REFINEMENT: usize = 10;

pub struct Plant {
    /// One explicit step, or the residual of an implicit one followed by its Jacobian. It takes a window, and how many
    /// such steps came before.
    step: Function,
    repeats: usize,
    /// For an implicit step, the places in the window of what it solves for.
    unknowns: Vec<u32>,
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
        let time = graph.mul(graph.add(part, ONE), h);
        let slopes = prediction::at_arrival(model, ode, &ode.slopes, time);
        let reached: Vec<Node> =
            states.iter().zip(slopes).map(|(&x, slope)| graph.add(x, graph.mul(h, slope))).collect();
        let (values, unknowns) =
            prediction::implicit_step(model, ode, graph.zip(Binary::Sub, &arrival, &reached), [h, time]);
        Some(Self { step: function(&values), repeats, unknowns })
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
                let evaluate = |window: &[f64], values: &mut [f64]| {
                    values.copy_from_slice(&self.step.call(parameters, step, window))
                };
                conditions::settle(
                    &mut window,
                    &self.unknowns,
                    &mut vec![0.0; conditions::room(self.unknowns.len())],
                    evaluate,
                );
            }
            window.copy_within(arrival..arrival + state.len(), 0);
            window[arrival + state.len()] += 1.0;
        }
        window[..state.len()].to_vec()
    }
}
