//! A solution or a closed loop, in the one form that panels are made from.

use crate::formulate::Formulation;
use crate::model::{Dynamics, Mode, Model, Switching};
use crate::run::function::Function;
use crate::run::misses::Missed;
use crate::run::simulation::running_total;

/// Values along time, laid out like a solution's variables.
pub struct Trajectory<'a> {
    pub variables: &'a [f64],
    /// Of each node.
    pub times: Vec<f64>,
}

/// A step of the run whose parameters are known.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    /// Where it begins in the run.
    pub node: usize,
    pub parameters: &'a [f64],
    /// Its place in the horizon of those parameters.
    pub step: usize,
    pub window: &'a [f64],
}

impl Scene<'_> {
    pub fn evaluate(&self, function: &Function) -> Vec<f64> {
        function.call(self.parameters, self.step, self.window)
    }
}

pub struct Run<'a> {
    pub model: &'a Model,
    pub formulation: &'a Formulation,
    pub actual: Trajectory<'a>,
    /// Of the variables that have one value in the run.
    pub bounds: [&'a [f64]; 2],
    pub time_label: &'static str,
    /// In order. There is at least one.
    pub scenes: Vec<Scene<'a>>,
    pub is_loop: bool,
    pub plans: Vec<Trajectory<'a>>,
    pub missed: Vec<Missed>,
}

pub fn window<'a>(formulation: &Formulation, variables: &'a [f64], step: usize) -> &'a [f64] {
    let shape = &formulation.shape;
    &variables[step * shape.stride()..][..shape.stride() + shape.states]
}

/// The time of each node of a plan; its index if the spec has no lengths.
pub fn node_times(model: &Model, formulation: &Formulation, variables: &[f64], parameters: &[f64]) -> Vec<f64> {
    let dt = model.dt.map(|dt| Function::of_window(model, &[dt]));
    let length = |step: usize| match (&model.dynamics, &dt) {
        (Dynamics::Switched(_), _) => window(formulation, variables, step)[formulation.shape.states],
        (_, Some(dt)) => dt.call(parameters, step, window(formulation, variables, step))[0],
        (_, None) => 1.0,
    };
    running_total((0..formulation.shape.steps).map(length))
}

impl<'a> Run<'a> {
    /// The last scene that begins no later than a node.
    pub fn scene_at(&self, node: usize) -> Scene<'a> {
        self.scenes[self.scenes.partition_point(|scene| scene.node <= node).saturating_sub(1)]
    }

    /// The variables and the times of a switched solution after each integration step, not only at the switches.
    pub fn between_switches(&self, switching: &Switching) -> (Vec<f64>, Vec<f64>) {
        let (model, coarse) = (self.model, self.actual.variables);
        let (state, length) = (model.state_symbols(), model.input_symbols()[0]);
        let flow = |mode: &Mode| {
            Function::of_window(model, &switching.integrator.step(&model.graph, (&mode.slopes, &state), &state, length))
        };
        let flows: Vec<Function> = switching.modes.iter().map(flow).collect();
        let (mut variables, mut lengths) = (Vec::new(), Vec::new());
        for (window, &mode) in coarse.chunks(state.len() + 1).zip(&switching.sequence) {
            let (mut at, length) = (window[..state.len()].to_vec(), window[state.len()] / switching.substeps as f64);
            for _ in 0..switching.substeps {
                at.push(length);
                variables.extend(&at);
                lengths.push(length);
                at = flows[mode].call(self.scenes[0].parameters, 0, &at);
            }
        }
        variables.extend(&coarse[coarse.len() - state.len()..]);
        (variables, running_total(lengths.into_iter()))
    }
}
