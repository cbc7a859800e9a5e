//! `solvesmith solve`

use super::arguments::Solve;
use super::load::{Loaded, check_output};
use super::print;
use crate::error::Result;
use crate::model::{Dynamics, Role};
use crate::plot;
use crate::run::clearance::Clearance;
use crate::run::serve::{Begin, Reply, Request};
use crate::run::step_length::StepLength;
use crate::run::{json, params, previous};
use crate::runtime::model::Status;

pub fn run(arguments: &Solve) -> Result<bool> {
    let loaded = Loaded::new(&arguments.spec, &arguments.running.overrides, arguments.generic)?;
    let (formulation, lines) = (&loaded.formulation, loaded.lines(&arguments.running)?);
    if let Some(path) = &arguments.plot {
        plot::Format::of(path).and(check_output(path, &loaded.input_files(&arguments.spec, &arguments.running)))?;
    }
    if let Some(model) = loaded.model.as_ref().filter(|_| arguments.warm) {
        let warnings = previous::left_at_default(model, &formulation.interface, &lines);
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    }
    let mut session = Some(loaded.session(&arguments.running)?);
    let mut clearance = loaded.model.as_ref().map(Clearance::new);
    let mut step_length = loaded.model.as_ref().and_then(|model| StepLength::new(model, formulation));
    let (mut all_solved, mut plotted, mut parameters) = (true, Vec::new(), Vec::new());
    for (index, overrides) in lines.iter().enumerate() {
        let request = Request {
            begin: if arguments.warm { Begin::Warm } else { Begin::Cold },
            repeat: arguments.repeat as usize,
            trace: arguments.plot.is_some(),
            navigate: false,
            parameters: params::apply(&formulation.interface.defaults, overrides),
        };
        let Some(reply) = session.as_mut().map(|session| session.solve(&request)).transpose()? else { break };
        // The last result is written out in the memory that the solver gives up.
        drop(session.take_if(|_| index + 1 == lines.len()));
        all_solved &= reply.status.is_success();
        if arguments.running.json {
            print::line(json::result(formulation, &reply))?;
        } else {
            describe(&loaded, &reply, index)?;
        }
        for step in 0..if reply.status == Status::Solved { formulation.shape.steps } else { 0 } {
            let (shape, place) = (&formulation.shape, || format!("between nodes {step} and {}", step + 1));
            let window = &reply.variables[step * shape.stride()..][..shape.stride() + shape.states];
            let warnings =
                clearance.iter_mut().flat_map(|clearance| clearance.check(&request.parameters, step, window, place));
            warnings.for_each(|warning| eprintln!("warning: {warning}"));
        }
        if let Some(step_length) = &mut step_length {
            let warning =
                step_length.check(&request.parameters, (reply.status, &reply.variables), formulation.shape.steps);
            warning.inspect(|warning| eprintln!("warning: {warning}"));
        }
        plotted.extend(arguments.plot.is_some().then_some(reply));
        parameters = request.parameters;
    }
    if let Some(path) = &arguments.plot {
        plot::write(path, &plot::of_solves(loaded.model.as_ref(), formulation, &plotted, &parameters))?;
    }
    Ok(all_solved)
}

fn describe(loaded: &Loaded, reply: &Reply, index: usize) -> Result<()> {
    let (interface, gap) = (&loaded.formulation.interface, if index > 0 { "\n" } else { "" });
    print::line(format!(
        "{gap}{}: {} in {} after {} iterations",
        interface.name,
        reply.status,
        print::duration(reply.seconds),
        reply.iterations
    ))?;
    let row = |key: &str, value: String| vec![format!("  {key}"), value];
    let mut rows = Vec::new();
    if reply.status != Status::Solved {
        rows.push(row("message", reply.message.clone()));
    }
    rows.push(row("objective", print::number(reply.objective)));
    rows.push(row("residuals", format!("primal {:.1e}, dual {:.1e}", reply.primal_residual, reply.dual_residual)));
    let shown = interface.variables.iter().filter(|(_, role)| *role != Role::Duration);
    rows.extend(shown.map(|(field, _)| row(&field.name, print::values(field, &reply.variables))));
    let multipliers = &reply.multipliers[loaded.formulation.shape.variables()..];
    for (field, _) in interface.constraints.iter().filter(|(_, is_named)| *is_named && !interface.is_qps) {
        let largest = |flat: &[f64]| {
            print::number(field.gather(flat).into_iter().fold(0.0, |a, b| if b.abs() > f64::abs(a) { b } else { a }))
        };
        rows.push(row(
            &field.name,
            format!("largest violation {}, multiplier {}", largest(&reply.violations), largest(multipliers)),
        ));
    }
    print::table(&rows)?;
    schedule(loaded, reply)
}

/// The intervals of a switched solution that are not empty, with neighbours of one mode as one.
fn schedule(loaded: &Loaded, reply: &Reply) -> Result<()> {
    let Some(Dynamics::Switched(switching)) = loaded.model.as_ref().map(|model| &model.dynamics) else { return Ok(()) };
    let mut spans: Vec<(usize, f64, f64)> = Vec::new();
    for (interval, &mode) in switching.sequence.iter().enumerate() {
        let duration = reply.variables[loaded.formulation.shape.inputs_of(interval).start];
        match spans.last_mut() {
            _ if duration == 0.0 => {}
            Some((last, _, length)) if *last == mode => *length += duration,
            last => {
                let start = last.map_or(0.0, |(_, start, length)| *start + *length);
                spans.push((mode, start, duration));
            }
        }
    }
    let row = |(mode, start, duration): (usize, f64, f64)| {
        vec![format!("  {}", switching.modes[mode].name), print::number(start), print::number(duration)]
    };
    let rows: Vec<_> = [["  mode", "start", "duration"].map(str::to_owned).to_vec()]
        .into_iter()
        .chain(spans.into_iter().map(row))
        .collect();
    print::line("").and_then(|()| print::table(&rows))
}
