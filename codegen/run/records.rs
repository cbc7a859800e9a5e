//! Files of records that a program has written, as requests that repeat their solves.

use super::serve::{Begin, Given, Request};
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::limits;
use crate::runtime::model::Settings;
use crate::runtime::scalar::Real;
use crate::runtime::solver::Start;
use crate::runtime::solver::record::{self, Arithmetic, Flaw, Record};
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let (mut bytes, limit) = (Vec::new(), limits::MEMORY_BYTES);
    let read = File::open(path).and_then(|file| file.take(limit.0 as u64 + 1).read_to_end(&mut bytes));
    limit.check(read.map_err(|cause| Error::io("read", path, cause))?)?;
    Ok(bytes)
}

/// One record, or several that follow each other. The unused end of a buffer, or erased flash, may lie between them.
pub fn parse(mut bytes: &[u8]) -> Result<Vec<Record<'_>>, (usize, Flaw)> {
    let mut records = Vec::new();
    loop {
        let record = Record::read(bytes).map_err(|flaw| (records.len(), flaw))?;
        let rest = &bytes[record.length..];
        records.push(record);
        let Some(next) = rest.iter().position(|byte| !matches!(byte, 0 | 0xff)) else { return Ok(records) };
        bytes = &rest[next..];
    }
}

fn widened(record: &Record, bytes: &[u8]) -> Vec<f64> {
    if record.is_single {
        record::numbers::<f32>(bytes).map(f64::from).collect()
    } else {
        record::numbers(bytes).collect()
    }
}

fn settings<T: Real>(record: &Record) -> Settings<f64> {
    let Settings { tolerance, feasibility_tolerance, max_iterations, .. } = record.settings::<T>();
    Settings::new(tolerance.to_f64(), feasibility_tolerance.to_f64(), max_iterations)
}

/// Whether the parameters and the variables have the names and the shapes that they had.
pub fn has_interface_of(record: &Record, formulation: &Formulation) -> bool {
    let (interface, scalar) = (&formulation.interface, if record.is_single { 4 } else { 8 });
    record.interface == interface.checksum()
        && [record.parameters.len(), record.variables.len()]
            == [interface.parameter_count(), interface.variable_count()].map(|count| scalar * count)
}

/// For a spec with the record's interface. Unless it `restores` the solver's memory, the solve starts at the recorded
/// variables, which `complete` makes a start of.
pub fn request(
    record: &Record,
    formulation: &Formulation,
    restores: bool,
    complete: impl Fn(&Vec<(usize, f64)>, &[f64]) -> Given,
) -> Request {
    let (interface, mut parameters) = (&formulation.interface, formulation.interface.defaults.clone());
    let places = interface.recorded_parameters().flat_map(|field| field.places());
    places.zip(widened(record, record.parameters)).for_each(|(place, value)| parameters[place] = value);
    let places = interface.variables.iter().flat_map(|(field, _)| field.places());
    let mut given = match record.start {
        start if restores => {
            Given { start, memory: widened(record, record.memory), variables: Vec::new(), settings: None }
        }
        Start::Cold => Given { start: Start::Cold, memory: Vec::new(), variables: Vec::new(), settings: None },
        _ => complete(&places.zip(widened(record, record.variables)).collect(), &parameters),
    };
    given.settings = Some(if record.is_single { settings::<f32>(record) } else { settings::<f64>(record) });
    Request { begin: Begin::Given(given), repeat: 1, trace: false, navigate: false, parameters }
}

/// The processor for which a build on this machine rounds as the recorded one did, if there is one.
pub fn processor(record: &Record) -> Option<&'static str> {
    let here = if record.is_single { Arithmetic::of_this_build::<f32>() } else { Arithmetic::of_this_build::<f64>() };
    if here.architecture != record.arithmetic.architecture {
        return None;
    }
    #[cfg(target_arch = "x86_64")]
    {
        let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        match (
            record.arithmetic.is_fused,
            record.arithmetic.lanes.saturating_mul(if record.is_single { 32 } else { 64 }),
        ) {
            (false, 128) => Some("x86-64"),
            (true, 256) if has_avx2 => Some("x86-64-v3"),
            (true, 512) if is_x86_feature_detected!("avx512dq") => Some("x86-64-v4"),
            _ => None,
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    (here == record.arithmetic).then_some("native")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formulate::Target;
    use crate::generic::{self, Interpreter};
    use crate::pipeline;
    use crate::runtime::solver::Engine;
    use crate::spec::Spec;

    /// A checksum can be right for any memory. Each number of a solve that was cut off is replaced in turn.
    #[test]
    fn a_solve_ends_whatever_a_record_restores() {
        const LIMIT: u32 = 2;
        let cart = |more: &str| {
            let plant =
                "horizon: {steps: 2, dt: 0.5}, states: {x: {initial: 0, max: 1}}, inputs: {u: {min: -2, max: 2}}";
            format!("{{name: it, {plant}, minimize: {{stage: (x - 3)^2 + u^2}}, {more}}}")
        };
        let curved = |algorithm: &str| {
            cart(&format!("dynamics: {{ode: {{x: u - sin(x)}}}}, solver: {{algorithm: {algorithm}}}"))
        };
        let switched = |algorithm: &str| {
            let modes =
                "switching: {modes: {up: {x: 2 - x}, down: {x: -x}}, sequence: [up, down], total_time: 2, cost: 0.1}";
            format!(
                "{{name: it, states: {{x: {{initial: 0}}}}, {modes}, minimize: {{terminal: (x - 1)^2}}, solver: {{algorithm: {algorithm}}}}}"
            )
        };
        let specs = [
            curved("panoc"),
            curved("ipm"),
            curved("sqp"),
            curved("nip"),
            switched("alx"),
            switched("pdalx"),
            "{name: it, variables: {x: {size: 2, min: 0}}, minimize: 'sumsq(x - (3, -1))', subject_to: sum(x) <= 2}"
                .to_owned(),
            cart("dynamics: {ode: {x: u}}"),
            cart("dynamics: {ode: {x: u}}, subject_to: ['(u, x) in vanishing']"),
        ];
        for spec in specs {
            let (_, formulation) = pipeline::prepare(Spec::parse(&spec).unwrap(), Target::Generated, None).unwrap();
            let (shape, model) = (&formulation.shape, Interpreter::new(&formulation));
            let solve = |memory: &mut [f64], mut start: Start| {
                let (mut engine, settings) = (Engine::new(shape, memory), Settings::new(1e-8, 1e-8, LIMIT));
                engine.set_parameters(shape, formulation.interface.defaults.iter().copied());
                generic::solve(&mut engine, &model, &mut start, settings, &mut || false).iterations
            };
            let mut recorded = vec![0.0; formulation.memory];
            solve(&mut recorded, Start::Cold);
            for (place, value) in (0..recorded.len())
                .flat_map(|place| [0.0, -1.0, 1e300, f64::INFINITY, f64::NAN].map(|value| (place, value)))
            {
                let mut memory = recorded.clone();
                memory[place] = value;
                assert!(solve(&mut memory, Start::Warm) <= LIMIT, "{value} at {place} in {spec}");
            }
        }
    }
}
