//! Finds where a step is too long for the dynamics: unstable, or far from a finer one.

use super::fastest_mode::fastest_mode;
use super::function::Function;
use super::plant::Plant;
use crate::error::Error;
use crate::formulate::Formulation;
use crate::graph::{ZERO, linear};
use crate::limits;
use crate::model::{Dynamics, Integrator, Model, Ode, Shape};
use crate::runtime::model::Status;

/// A mode that falls to this share within a step is gone, so any growth of it is false.
const SETTLED: f64 = 0.5;
/// Euler's method lets every oscillation grow a little. It matters from this factor over the horizon.
const FALSE_GROWTH: f64 = 4.0;
/// One step may miss by this share of all that its state moves. A coarse model that serves stays below it.
const FAR: f64 = 0.1;
/// A state that moves by no more than this many feasibility tolerances is at rest.
const AT_REST: f64 = 100.0;

pub struct StepLength<'a> {
    model: &'a Model,
    formulation: &'a Formulation,
    ode: &'a Ode,
    next: Function,
    finer: Plant,
    /// The Jacobian of the slopes times the length of a substep, and the places of its entries.
    rates: Function,
    places: Vec<(usize, usize)>,
    /// The least and the greatest value of each state in this run.
    ranges: Vec<[f64; 2]>,
    has_warned: bool,
}

impl<'a> StepLength<'a> {
    /// `None` for `next` and `implicit_euler`.
    pub fn new(model: &'a Model, formulation: &'a Formulation) -> Option<Self> {
        let Dynamics::Explicit { next, ode: Some(ode) } = &model.dynamics else { return None };
        let (graph, named) = (&model.graph, ode.slopes.len());
        let h = graph.scale(1.0 / ode.substeps as f64, model.dt?);
        let jacobian = graph.jacobian(&ode.slopes_at(graph, ZERO), &model.state_symbols()[..named]);
        let rates: Vec<_> = linear::entries(&jacobian).into_iter().map(|entry| graph.mul(h, entry)).collect();
        let places = jacobian.iter().enumerate().flat_map(|(i, row)| row.keys().map(move |&j| (i, j))).collect();
        let finer = Plant::new(model)?;
        graph.check().ok()?;
        let [next, rates] = [&next[..named], &rates].map(|outputs| Function::of_window(model, outputs));
        let ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; named];
        Some(Self { model, formulation, ode, next, finer, rates, places, ranges, has_warned: false })
    }

    /// The first warning of a run, from the first `steps` of a result.
    pub fn check(&mut self, parameters: &[f64], (status, variables): (Status, &[f64]), steps: usize) -> Option<Error> {
        if self.has_warned {
            return None;
        }
        let shape = &self.formulation.shape;
        // Of a failed solve only the start is real, but a step that is unstable there may be why it failed.
        let steps = if status == Status::Solved { steps } else { 1 };
        let windows: Vec<&[f64]> =
            variables.windows(shape.stride() + shape.states).step_by(shape.stride()).take(steps).collect();
        let is_explicit = !self.ode.integrator.is_collocation();
        let mut finding = is_explicit.then(|| self.instability(parameters, &windows)).flatten();
        if finding.is_none() && status == Status::Solved {
            variables.chunks(shape.stride()).for_each(|node| self.widen_ranges(node));
            finding = self.inaccuracy(parameters, &windows);
        }
        let (state, message, substeps) = finding?;
        self.has_warned = true;
        let help = match limits::SUBSTEPS.check(substeps) {
            _ if !is_explicit => {
                "raise `dynamics.substeps` or shorten `dt`; fast modes die out best under `radau`".to_owned()
            }
            Ok(()) => format!(
                "set `dynamics.substeps` to {substeps} or more, shorten `dt`, or use `radau` or `implicit_euler`"
            ),
            Err(_) => {
                "it would take too many `substeps`, so use `radau` or `implicit_euler`, or shorten `dt`".to_owned()
            }
        };
        Some(self.ode.places[state].error(message).help(help))
    }

    fn widen_ranges(&mut self, node: &[f64]) {
        for ([least, most], &value) in self.ranges.iter_mut().zip(node) {
            (*least, *most) = (least.min(value), most.max(value));
        }
    }

    fn name(&self, state: usize) -> String {
        let mut names = self.model.states.iter().flat_map(|own| (0..own.symbols.len()).map(move |i| (own, i)));
        match names.nth(state) {
            Some((own, i)) if own.shape != Shape::Scalar => format!("{}[{i}]", own.name),
            found => found.map_or(String::new(), |(own, _)| own.name.clone()),
        }
    }

    /// The state, the message, and enough substeps, where steps let the fastest mode grow as the `ode` does not.
    fn instability(&self, parameters: &[f64], windows: &[&[f64]]) -> Option<(usize, String, usize)> {
        let (substeps, size) = (self.ode.substeps as f64, self.ranges.len());
        let (mut false_growth, mut known_rates, mut mode) = (1.0, Vec::new(), None);
        for (step, window) in windows.iter().enumerate() {
            let rates = self.rates.call(parameters, step, window);
            if rates != known_rates {
                mode = fastest_mode(size, &self.places, &rates);
                known_rates = rates;
            }
            let Some(mode @ [real, imaginary]) = mode else { continue };
            let (growth, truth) = (amplification(self.ode.integrator, mode).powf(substeps), (real * substeps).exp());
            false_growth *= (growth / truth.max(1.0)).max(1.0);
            if (growth > 1.0 && truth < SETTLED) || false_growth > FALSE_GROWTH {
                let state = self.fastest_state(&known_rates);
                let message = format!(
                    "step {step} is unstable for `{}`: it multiplies a deviation by {}, and the `ode` by {truth:.2}",
                    self.name(state),
                    if growth < 1e3 { format!("{growth:.2}") } else { format!("{growth:.1e}") }
                );
                // Both integrators follow a mode that changes by about itself in a substep.
                let enough = substeps * real.hypot(imaginary).max(2.0);
                return Some((state, message, enough.ceil() as usize));
            }
        }
        None
    }

    /// The state with the largest diagonal entry in the square of the rates, which no choice of units changes.
    fn fastest_state(&self, rates: &[f64]) -> usize {
        let mut diagonal = vec![0.0; self.ranges.len()];
        for (&(i, j), rate) in self.places.iter().zip(rates) {
            diagonal[i] += self.places.binary_search(&(j, i)).map_or(0.0, |back| (rate * rates[back]).abs());
        }
        (0..diagonal.len()).rev().max_by(|&a, &b| diagonal[a].total_cmp(&diagonal[b])).unwrap_or(0)
    }

    /// The same for the step that misses a finer one by the largest share of a state's range, if that is far.
    fn inaccuracy(&mut self, parameters: &[f64], windows: &[&[f64]]) -> Option<(usize, String, usize)> {
        let (shape, at_rest) = (&self.formulation.shape, AT_REST * self.formulation.settings.feasibility_tolerance);
        let ends = |(step, window): (usize, &&[f64])| {
            let (state, inputs) = window[..shape.stride()].split_at(shape.states);
            [self.next.call(parameters, step, window), self.finer.advance(parameters, step, state, inputs)]
        };
        let ends: Vec<[Vec<f64>; 2]> = windows.iter().enumerate().map(ends).collect();
        ends.iter().for_each(|[_, fine]| self.widen_ranges(fine));
        let misses = ends.iter().enumerate().flat_map(|(step, [coarse, fine])| {
            let share = move |(state, [least, most]): (usize, &[f64; 2])| {
                ((coarse[state] - fine[state]).abs() / (most - least).max(at_rest), step, state)
            };
            self.ranges.iter().enumerate().map(share)
        });
        let (share, step, state) = misses.filter(|miss| miss.0 > FAR).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let [coarse, fine] = ends[step].each_ref().map(|end| end[state]);
        let message = format!(
            "step {step} is too long for `{}`: it ends {:.1e} from where finer steps do, {:.0}% of that state's range",
            self.name(state),
            (coarse - fine).abs(),
            100.0 * share
        );
        Some((state, message, 2 * self.ode.substeps))
    }
}

/// The factor by which a substep multiplies a mode, from its eigenvalue times the substep's length.
fn amplification(integrator: Integrator, [real, imaginary]: [f64; 2]) -> f64 {
    let order = if integrator == Integrator::Rk4 { 4 } else { 1 };
    // Horner's rule on the start of the exponential series.
    let [a, b] = (1..=order)
        .rev()
        .map(f64::from)
        .fold([1.0, 0.0], |[a, b], k| [1.0 + (a * real - b * imaginary) / k, (a * imaginary + b * real) / k]);
    a.hypot(b)
}
