//! A controller and its plant in closed loop.

use super::clearance::Clearance;
use super::function::Function;
use super::history::History;
use super::other_plant::OtherPlant;
use super::params::{self, Overrides};
use super::plant::Plant;
use super::serve::{Begin, Reply, Request};
use super::session::Session;
use super::step_length::StepLength;
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::model::{Model, Role};
use crate::runtime::model::{Status, Step};
use crate::runtime::strategies::navigation::Guidance;

pub struct Tick {
    pub status: Status,
    pub step: Step,
    pub guidance: Guidance,
    pub seconds: f64,
    pub feedback_seconds: f64,
    pub iterations: u32,
    /// The length of the step, if the spec has one.
    pub dt: Option<f64>,
}

#[derive(Default)]
pub struct Record {
    /// States and applied inputs, laid out like a solution's variables.
    pub variables: Vec<f64>,
    stride: usize,
    /// The states that only the plant has, and their values node by node.
    plant_states: Vec<Field>,
    pub plant_values: Vec<f64>,
    pub ticks: Vec<Tick>,
    /// The stage cost, summed along the run.
    pub cost: f64,
    /// What went wrong at the first tick of each run of failures.
    pub messages: Vec<(usize, String)>,
    pub warnings: Vec<Error>,
    /// Those of the last tick.
    pub parameters: Vec<f64>,
    /// Only where it was asked for.
    pub history: Option<History>,
}

impl Record {
    /// A field of the solution, stretched over the ticks.
    pub fn field(&self, (field, role): &(Field, Role)) -> Field {
        let count = self.ticks.len() + usize::from(*role == Role::State);
        Field { repeats: Some((count, self.stride)), ..field.clone() }
    }

    /// The states that only the plant has, as fields of `plant_values`.
    pub fn plant_fields(&self) -> Vec<Field> {
        let stride = self.plant_states.iter().map(|state| state.shape.size()).sum();
        let stretched = |state: &Field| Field { repeats: Some((self.ticks.len() + 1, stride)), ..state.clone() };
        self.plant_states.iter().map(stretched).collect()
    }

    /// The time of each node; the tick's number if the spec has no `dt`.
    pub fn times(&self) -> Vec<f64> {
        running_total(self.ticks.iter().map(|tick| tick.dt.unwrap_or(1.0)))
    }
}

/// Zero, and the total after each term.
pub fn running_total(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let totals = terms.scan(0.0, |total, term| {
        *total += term;
        Some(*total)
    });
    std::iter::once(0.0).chain(totals).collect()
}

pub struct Simulation<'a> {
    model: &'a Model,
    formulation: &'a Formulation,
    plant: Plant,
    /// It takes the place of the spec's own.
    other_plant: Option<OtherPlant>,
    clearance: Clearance<'a>,
    step_length: Option<StepLength<'a>>,
    dt: Option<Function>,
    stage_cost: Function,
    /// Each `initial` parameter, with the place in a window of the value that it takes at the next tick.
    feedback: Vec<(usize, usize)>,
    /// The window of the last tick: its state, its inputs, and the state that the plant reached.
    window: Vec<f64>,
    /// What is left of the last usable plan.
    plan: Vec<f64>,
    pub record: Record,
}

impl<'a> Simulation<'a> {
    pub fn new(model: Option<&'a Model>, formulation: &'a Formulation) -> Result<Self> {
        let refusal = || Error::new("`simulate` needs a spec with a `horizon`").help("use `solve` for this one");
        let (model, plant) = model.and_then(|model| Some((model, Plant::new(model)?))).ok_or_else(refusal)?;
        let (interface, shape) = (&formulation.interface, &formulation.shape);
        let (mut feedback, mut window) = (Vec::new(), vec![0.0; shape.stride() + shape.states]);
        for initial in &interface.initial {
            let Some((field, role)) = interface.variables.iter().find(|(field, _)| field.name == initial.name) else {
                continue;
            };
            let first = field.offset + if *role == Role::State { shape.stride() } else { 0 };
            feedback.extend(initial.places().zip(first..));
        }
        feedback.iter().for_each(|&(parameter, place)| window[place] = interface.defaults[parameter]);
        let (dt, clearance) = (model.dt.map(|dt| Function::of_window(model, &[dt])), Clearance::new(model));
        let step_length = StepLength::new(model, formulation);
        Ok(Self {
            model,
            formulation,
            plant,
            other_plant: None,
            clearance,
            step_length,
            dt,
            stage_cost: Function::of_window(model, &[model.cost.running]),
            feedback,
            window,
            plan: Vec::new(),
            record: Record { stride: shape.stride(), ..Record::default() },
        })
    }

    /// Records what a plot needs, too.
    pub fn keep_history(&mut self) {
        self.record.history = Some(History::new(self.model, self.formulation));
    }

    pub fn replace_plant(&mut self, plant: OtherPlant) {
        let (taken, mut offset) = (&self.formulation.interface.variables, 0);
        for state in &plant.further_states {
            let prefix = if taken.iter().any(|(field, _)| field.name == state.name) { "plant." } else { "" };
            self.record.plant_states.push(Field::new(&format!("{prefix}{}", state.name), state.shape, offset, None));
            offset += state.shape.size();
        }
        self.other_plant = Some(plant);
    }

    /// Runs one tick. A line for the controller and one for another plant hold for it; their `initial` values reset the
    /// plant unless they are `repeated`.
    pub fn tick(
        &mut self,
        session: &mut dyn Session,
        [line, for_plant]: &[Overrides; 2],
        repeated: bool,
    ) -> Result<()> {
        let (shape, number) = (&self.formulation.shape, self.record.ticks.len());
        let mut parameters = params::apply(&self.formulation.interface.defaults, line);
        for &(parameter, place) in &self.feedback {
            if repeated || !line.iter().any(|(set, _)| *set == parameter) {
                parameters[parameter] = self.window[place];
            } else if parameters[parameter].is_finite() {
                self.window[place] = parameters[parameter];
            }
        }
        let begin = if number == 0 { Begin::Cold } else { Begin::Shifted };
        let request = Request {
            begin,
            repeat: 1,
            trace: false,
            navigate: self.formulation.layouts.landmarks.is_some(),
            parameters,
        };
        let reply = session.solve(&request)?;
        if let Some(step_length) = &mut self.step_length {
            // One plan is much like the last, so the whole of one is checked once in a horizon.
            let steps = if number % shape.steps == 0 { shape.steps } else { 1 };
            self.record.warnings.extend(step_length.check(
                &request.parameters,
                (reply.status, &reply.variables),
                steps,
            ));
        }
        let inputs = self.inputs_to_apply(&reply);
        // A state whose start is free is wherever the solver puts it.
        let measured = |i: usize| self.feedback.iter().any(|&(_, place)| place == shape.stride() + i);
        let state: Vec<f64> = (0..shape.states)
            .map(|i| if measured(i) { self.window[shape.stride() + i] } else { reply.variables[i] })
            .collect();

        // A broken parameter is the controller's problem: the plant goes on with the last good value.
        let mut parameters = request.parameters;
        let earlier = if number == 0 { &self.formulation.interface.defaults } else { &self.record.parameters };
        parameters
            .iter_mut()
            .zip(earlier)
            .filter(|(value, _)| value.is_nan())
            .for_each(|(value, &earlier)| *value = earlier);
        let dt = self.dt.as_ref().map(|dt| dt.call(&parameters, 0, &[&state[..], &inputs, &state].concat())[0]);
        let reached = match &mut self.other_plant {
            Some(plant) => {
                plant.set(for_plant, repeated);
                let start = plant.further_values();
                let reached = plant.advance(dt, &state, &inputs)?;
                self.record.plant_values.truncate(number * start.len());
                self.record.plant_values.extend([start, plant.further_values()].concat());
                reached
            }
            None => self.plant.advance(&parameters, 0, &state, &inputs),
        };
        self.window = [state, inputs, reached].concat();
        self.record.warnings.extend(
            self.clearance.check(&parameters, 0, &self.window, || format!("between ticks {number} and {}", number + 1)),
        );
        self.record.variables.truncate(number * shape.stride());
        self.record.variables.extend(&self.window);
        if let Some(history) = &mut self.record.history {
            history.add(number, &parameters, &self.window, &reply);
        }
        let cost = self.stage_cost.call(&parameters, 0, &self.window)[0];
        self.record.cost += if shape.maximize { -cost } else { cost };
        let is_new = self.record.ticks.last().is_none_or(|tick| (tick.status, tick.step) != (reply.status, reply.step));
        if is_new && !(reply.status.is_success() && reply.step == Step::Complete) {
            self.record.messages.push((number, reply.message));
        }
        self.record.ticks.push(Tick {
            status: reply.status,
            step: reply.step,
            guidance: reply.guidance,
            seconds: reply.seconds,
            feedback_seconds: reply.feedback_seconds,
            iterations: reply.iterations,
            dt,
        });
        self.record.parameters = parameters;
        Ok(())
    }

    /// The plan's first inputs. After a failure, without navigation to stop it, the last usable plan goes on.
    fn inputs_to_apply(&mut self, reply: &Reply) -> Vec<f64> {
        let shape = &self.formulation.shape;
        let is_usable = reply.status.is_success()
            || matches!(reply.status, Status::MaxIterations | Status::TimeLimit)
            || self.formulation.layouts.landmarks.is_some();
        self.plan.drain(..shape.stride().min(self.plan.len()));
        if is_usable {
            self.plan.clone_from(&reply.variables);
        }
        let fresh = &reply.variables[shape.inputs_of(0)];
        let Some(planned) = self.plan.get(shape.inputs_of(0)) else { return fresh.to_vec() };
        // The bounds may have changed since that plan was made.
        let bounds = reply.lower[shape.inputs_of(0)].iter().zip(&reply.upper[shape.inputs_of(0)]);
        planned.iter().zip(bounds).map(|(input, (&lower, &upper))| input.max(lower).min(upper)).collect()
    }
}
