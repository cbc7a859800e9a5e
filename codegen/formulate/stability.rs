//! Whether a plant suits single shooting, as far as its linearizations at the defaults show.

use crate::graph::{Expansion, Node, NodeMap, ZERO};
use crate::model::{Dynamics, Model, Variable, defaults_at};

/// An error that the horizon multiplies by more than this makes a simulation a poor guide. Among obstacles, where
/// single shooting gains most, it takes more.
const MOST_GROWTH: f64 = 10.0;
const MOST_GROWTH_AMONG_OBSTACLES: f64 = 1e3;
/// A mode that is faster than one integration step is near to where an explicit step blows up.
const STIFF: f64 = 1.0;
/// The simulation is linearized at its start and this many more times, and ends after so many operations.
const SAMPLES: usize = 3;
const MOST_WORK: usize = 1_000_000;
/// Newton steps towards the state that the cost asks for.
const STEPS_TO_THE_GOAL: usize = 10;
/// The spectral radius is read from this many squarings, by when a chain of integrators no longer looks like growth.
const SQUARINGS: i32 = 24;
/// Beyond this many states, the exact Hessian of a stage takes too long to derive and to build.
const MOST_STATES: usize = 40;
/// Explicit steps are chained at run time instead, and up to this many states their dense matrices stay in the caches.
const MOST_CHAINED_STATES: usize = 128;

/// Whether multiple shooting is a choice that will not surprise by its size.
pub fn fits_multiple_shooting(model: &Model) -> bool {
    model.state_symbols().len() <= MOST_STATES
}

/// The same for a method that mostly does without exact Hessians.
pub fn fits_dense_stages(model: &Model) -> bool {
    let is_explicit = matches!(model.dynamics, Dynamics::Explicit { .. });
    model.state_symbols().len() <= if is_explicit { MOST_CHAINED_STATES } else { MOST_STATES }
}

/// Why single shooting is wrong for this model, if it is.
pub fn flaw(model: &Model, has_obstacles: bool) -> Option<&'static str> {
    let Dynamics::Explicit { next, ode } = &model.dynamics else { return None };
    if ode.as_ref().is_some_and(|ode| ode.integrator.is_collocation()) {
        return (!has_obstacles).then_some("its steps are implicit, and multiple shooting takes fewer of them");
    }
    let mut plant = Plant::new(model);
    let (start, mut points) = (plant.start(&model.states), Vec::new());
    let steps = model.steps.min(MOST_WORK / model.graph.operation_count(next).max(1));
    let mut state = start.clone();
    for step in 0..=steps {
        if !state.iter().all(|entry| entry.is_finite()) {
            return Some("a simulation of its guess does not stay finite");
        }
        points.extend((step % steps.div_ceil(SAMPLES).max(1) == 0).then(|| state.clone()));
        state = if step < steps { plant.values(next, &state) } else { state };
    }
    points.push(plant.goal(start));
    let most = if has_obstacles { MOST_GROWTH_AMONG_OBSTACLES } else { MOST_GROWTH };
    if points.iter().any(|point| plant.spectral_radius(next, point).powi(model.steps as i32) > most) {
        return Some("its plant is unstable, which single shooting would amplify");
    }
    let (ode, dt) = ode.as_ref().zip(model.dt)?;
    let slopes = ode.slopes_at(&model.graph, ZERO);
    let is_stiff = |point: &Vec<f64>| {
        plant.spectral_radius(&slopes, point) * plant.values(&[dt], point)[0] > STIFF * ode.substeps as f64
    };
    (!has_obstacles && points.iter().any(is_stiff)).then_some("its plant is stiff")
}

/// The model with its parameters at their defaults, and its inputs at their guesses.
struct Plant<'a> {
    model: &'a Model,
    given: NodeMap<f64>,
    /// The state that each symbol is, at either node of a step.
    columns: NodeMap<usize>,
}

impl<'a> Plant<'a> {
    fn new(model: &'a Model) -> Self {
        let columns = model.state_symbols().into_iter().zip(0..).chain(model.arrival_symbols().into_iter().zip(0..));
        let mut plant = Self { model, given: defaults_at(&model.parameters, 0), columns: columns.collect() };
        let inputs = plant.start(&model.inputs);
        plant.given.extend(model.input_symbols().into_iter().zip(inputs));
        plant
    }

    fn start(&self, variables: &[Variable]) -> Vec<f64> {
        let own = |variable: &Variable| {
            let start = variable.initial.as_ref().unwrap_or(&variable.guess);
            let [lower, upper, start] = [&variable.lower, &variable.upper, start].map(|nodes| self.numbers(nodes));
            (0..start.len()).map(move |i| start[i].max(lower[i]).min(upper[i]))
        };
        variables.iter().flat_map(own).collect()
    }

    fn numbers(&self, nodes: &[Node]) -> Vec<f64> {
        let values = self.model.graph.values(nodes, &self.given);
        nodes.iter().map(|node| values[node]).collect()
    }

    fn place(&mut self, state: &[f64]) {
        self.given.extend(self.columns.iter().map(|(&symbol, &column)| (symbol, state[column])));
    }

    fn values(&mut self, nodes: &[Node], state: &[f64]) -> Vec<f64> {
        self.place(state);
        self.numbers(nodes)
    }

    fn expand(&mut self, nodes: &[Node], state: &[f64]) -> Vec<Expansion> {
        self.place(state);
        self.model.graph.expand(nodes, &self.given, &self.columns).unwrap_or_default()
    }

    /// Where the cost pulls the state, by Newton's method in each entry, for as long as that gains.
    fn goal(&mut self, mut state: Vec<f64>) -> Vec<f64> {
        let (cost, mut share) = ([self.model.graph.sum(self.model.cost.terms)], 1.0);
        for _ in 0..STEPS_TO_THE_GOAL {
            let Some(here) = self.expand(&cost, &state).pop() else { break };
            let mut trial = state.clone();
            for &(column, [slope, curvature]) in here.slopes.iter().filter(|(_, [_, curvature])| *curvature > 0.0) {
                trial[column] -= share * slope / curvature;
            }
            if self.values(&cost, &trial)[0] < here.value { state = trial } else { share /= 2.0 }
        }
        state
    }

    /// Of the derivative of `nodes` by as many states. It is NaN if that is not finite.
    fn spectral_radius(&mut self, nodes: &[Node], state: &[f64]) -> f64 {
        let mut matrix = vec![vec![0.0; nodes.len()]; nodes.len()];
        for (row, expansion) in matrix.iter_mut().zip(self.expand(nodes, state)) {
            let own = expansion.slopes.into_iter().filter(|(column, _)| *column < nodes.len());
            own.for_each(|(column, [slope, _])| row[column] = slope);
        }
        spectral_radius(matrix)
    }
}

/// By Gelfand's formula.
fn spectral_radius(mut matrix: Vec<Vec<f64>>) -> f64 {
    let mut logarithm = 0.0;
    for squarings in 0..SQUARINGS {
        let size: f64 = matrix.iter().flatten().map(|entry| entry.abs()).sum();
        if size == 0.0 {
            return 0.0;
        }
        logarithm += size.ln() * 0.5f64.powi(squarings);
        let entry = |row: &[f64], j: usize| row.iter().zip(&matrix).map(|(a, b)| (a / size) * (b[j] / size)).sum();
        matrix = matrix.iter().map(|row| (0..row.len()).map(|j| entry(row, j)).collect()).collect();
    }
    logarithm.exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spectral_radius_sees_rotations_and_not_chains_of_integrators() {
        let chain = vec![vec![1.0, 0.1, 0.005], vec![0.0, 1.0, 0.1], vec![0.0, 0.0, 1.0]];
        let (spiral, nilpotent) = (vec![vec![0.6, -800.0], vec![0.0018, 0.6]], vec![vec![0.0, 5.0], vec![0.0, 0.0]]);
        for (matrix, radius) in [(chain, 1.0), (spiral, 1.8f64.sqrt()), (nilpotent, 0.0)] {
            assert!((spectral_radius(matrix) - radius).abs() < 1e-5);
        }
    }
}
