//! What a generated crate with a horizon has for a control loop.

use super::constants::Constant;
use super::library::result_record;
use super::records::Record;
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::model::Role;
use proc_macro2::TokenStream;
use quote::quote;

/// The fields of a state and of the inputs that `predict` takes, with their places in a window.
pub fn step_fields(formulation: &Formulation) -> Option<[Vec<Field>; 2]> {
    let decided = &formulation.layouts.prediction.as_ref()?.decided;
    let is_open = |field: &Field| field.places().any(|place| !decided.contains(&(place as u32)));
    let fields = formulation.interface.variables.iter().map(|(field, _)| Field { repeats: None, ..field.clone() });
    let (states, inputs) = fields.filter(is_open).partition(|field| field.offset < formulation.shape.states);
    Some([states, inputs])
}

/// The fields of `initial` that stand for an input, with its place among the variables.
fn applied(formulation: &Formulation) -> Vec<Field> {
    let interface = &formulation.interface;
    let inputs = interface.variables.iter().filter(|(_, role)| *role != Role::State).map(|(field, _)| field);
    let is_remembered = |input: &&Field| interface.initial.iter().any(|field| field.name == input.name);
    inputs.filter(is_remembered).map(|input| Field { repeats: None, ..input.clone() }).collect()
}

/// The fields of `Initial` for those of another record.
fn as_initial<'a>(formulation: &'a Formulation, fields: impl IntoIterator<Item = &'a Field>) -> Record<'a> {
    let (initial, mut record) =
        (Record::new(formulation, &formulation.interface.initial), Record::new(formulation, []));
    record
        .fields
        .extend(fields.into_iter().filter_map(|field| Some((initial.identifier(&field.name)?.clone(), field))));
    record
}

pub fn items(formulation: &Formulation) -> Option<TokenStream> {
    (formulation.shape.states > 0).then_some(())?;
    let applied = applied(formulation);
    let (parameters, remember) = if applied.is_empty() {
        (quote!(_parameters), TokenStream::new())
    } else {
        let copies =
            as_initial(formulation, &applied).copies((quote!(parameters.initial), quote!(plan)), 0, false, |_| true);
        (quote!(parameters), quote!(let plan = self.engine().variables; #copies))
    };
    let prepare = if formulation.shape.real_time {
        quote! {
            (&mut self, parameters: &Parameters) {
                parameters.write(self.engine().into_parameters());
                self.problem.prepare(&mut self.memory.0, self.start);
            }
        }
    } else {
        quote!((&mut self, _parameters: &Parameters) {})
    };
    let prediction = prediction(formulation);
    Some(quote! {
        impl Solver {
            #[doc = " Ends a tick: [`Solver::shift`], and the plan's first inputs become those that `prev` reads in `initial`."]
            #[inline]
            pub fn advance(&mut self, #parameters: &mut Parameters) {
                #remember
                self.shift();
            }

            #[doc = " With `real_time`, does the half of a step that needs no measurement, so it ignores `initial`. Call it"]
            #[doc = " after [`Solver::advance`]. Otherwise, and before the first solve, it does nothing."]
            #[inline]
            pub fn prepare #prepare

            #[doc = " Finishes the step for the measurement in `initial`. It does the first half too if [`Solver::prepare`]"]
            #[doc = " was not called, or another parameter has changed since."]
            #[inline]
            pub fn feedback(&mut self, parameters: &Parameters) -> Report {
                self.solve(parameters)
            }
        }

        #prediction
    })
}

fn prediction(formulation: &Formulation) -> Option<TokenStream> {
    let (fields, unknowns) =
        (step_fields(formulation)?, formulation.layouts.prediction.as_ref()?.unknowns.as_slice().tokens());
    let [state, input] = fields.each_ref().map(|fields| Record::new(formulation, fields));
    let state_type = result_record(&state, "State", "The states at one node, with the variables that all nodes share.");
    let [writes_state, writes_input] = [(&state, quote!(state)), (&input, quote!(input))]
        .map(|(record, name)| record.copies((name, quote!(window)), 0, true, |_| true));
    let (declarations, zeros, solution) = (input.declarations(), input.zeros(), Record::solution(formulation));
    let firsts = input
        .fields
        .iter()
        .filter_map(|(name, field)| solution.identifier(&field.name).map(|own| quote!(#name: self.#own[0],)));
    let input_name = if input.fields.is_empty() { quote!(_input) } else { quote!(input) };
    let initial = Record::new(formulation, &formulation.interface.initial);
    let measured: TokenStream = (state.fields.iter())
        .filter_map(|(name, field)| initial.identifier(&field.name).map(|own| quote!(self.#own = state.#name;)))
        .collect();
    let set_state = (!measured.is_empty()).then(|| {
        quote! {
            impl Initial {
                #[doc = " Starts the horizon at `state`."]
                #[inline]
                pub fn set_state(&mut self, state: State) { #measured }
            }
        }
    });
    Some(quote! {
        #state_type
        #set_state

        #[doc = " The inputs of one step."]
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[repr(C)]
        pub struct Input { #declarations }

        impl Default for Input {
            #[inline]
            fn default() -> Self {
                Self { #zeros }
            }
        }

        impl Solution {
            #[doc = " The inputs to apply now."]
            #[inline]
            pub fn first_input(&self) -> Input {
                Input { #(#firsts)* }
            }
        }

        impl Solver {
            #[doc = " The state one step on, as the first step of the horizon has it. It is NaN if an implicit step fails."]
            #[inline]
            pub fn predict(&self, parameters: &Parameters, state: State, #input_name: Input) -> State {
                type Predictor<'a> = runtime::solver::Predictor<'a, Real>;
                const UNKNOWNS: &[u32] = #unknowns;
                let mut memory = [0.0; Predictor::size(&SHAPE, UNKNOWNS)];
                let mut predictor = Predictor::new(&SHAPE, UNKNOWNS, &mut memory);
                parameters.write(predictor.parameters.each_mut().map(|own| &mut **own));
                *State::zero().read(predictor.step(&self.problem, |window| { #writes_state #writes_input }))
            }
        }
    })
}
