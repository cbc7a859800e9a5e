//! Shows the results of `solve` and `replay` as they come: as text or JSON, with their logs, warnings and plot.

use super::arguments::Showing;
use super::load::{Loaded, check_output};
use super::{log, print};
use crate::error::Result;
use crate::formulate::interface::Field;
use crate::model::{Dynamics, Role};
use crate::plot;
use crate::run::clearance::Clearance;
use crate::run::json;
use crate::run::sensitivity::Jacobian;
use crate::run::serve::Reply;
use crate::run::step_length::StepLength;
use crate::runtime::model::{Regularity, Status};
use std::path::PathBuf;

/// Text shows the derivatives in so many of a parameter's entries.
const MOST_ENTRIES: usize = 12;

pub struct Presenter<'a> {
    loaded: &'a Loaded,
    showing: &'a Showing,
    is_json: bool,
    clearance: Option<Clearance<'a>>,
    step_length: Option<StepLength<'a>>,
    count: usize,
    all_solved: bool,
    /// For a plot: the results, and the last one's parameters.
    replies: Vec<Reply>,
    parameters: Vec<f64>,
}

impl<'a> Presenter<'a> {
    /// Refuses a plot that cannot be written, or that is one of the `inputs`.
    pub fn new(loaded: &'a Loaded, (showing, is_json): (&'a Showing, bool), inputs: &[PathBuf]) -> Result<Self> {
        if let Some(path) = &showing.plot {
            plot::Format::of(path).and(check_output(path, inputs))?;
        }
        Ok(Self {
            loaded,
            showing,
            is_json,
            clearance: loaded.model.as_ref().map(Clearance::new),
            step_length: loaded.model.as_ref().and_then(|model| StepLength::new(model, &loaded.formulation)),
            count: 0,
            all_solved: true,
            replies: Vec::new(),
            parameters: Vec::new(),
        })
    }

    pub fn needs_log(&self) -> bool {
        self.showing.log || self.showing.plot.is_some()
    }

    pub fn show(&mut self, parameters: Vec<f64>, reply: Reply, jacobian: Option<Jacobian>) -> Result<()> {
        let formulation = &self.loaded.formulation;
        if self.showing.log {
            log::print(formulation, &reply);
        }
        if self.is_json {
            let mut result = json::result(formulation, &reply);
            if let Some(jacobian) = &jacobian {
                result["sensitivity"] = json::sensitivity(formulation, jacobian);
                result["regularity"] = jacobian.regularity.name().into();
                result["sensitivity_seconds"] = jacobian.seconds.as_slice().into();
            }
            print::line(result)?;
        } else {
            describe(self.loaded, &reply, self.count)?;
            jacobian.iter().try_for_each(|jacobian| derivatives(self.loaded, jacobian))?;
        }
        if let Some(Jacobian { parameter, regularity, .. }) =
            jacobian.filter(|own| own.regularity != Regularity::Regular)
        {
            eprintln!("warning: the sensitivity to `{}`: {regularity}", parameter.name);
        }
        self.warn(&parameters, &reply);
        (self.count, self.all_solved) = (self.count + 1, self.all_solved && reply.status.is_success());
        if self.showing.plot.is_some() {
            // Only the last one's log is drawn.
            self.replies.last_mut().into_iter().for_each(|earlier| earlier.log = Vec::new());
            self.replies.push(reply);
            self.parameters = parameters;
        }
        Ok(())
    }

    fn warn(&mut self, parameters: &[f64], reply: &Reply) {
        let shape = &self.loaded.formulation.shape;
        for step in 0..if reply.status == Status::Solved { shape.steps } else { 0 } {
            let place = || format!("between nodes {step} and {}", step + 1);
            let window = &reply.variables[step * shape.stride()..][..shape.stride() + shape.states];
            let warnings =
                self.clearance.iter_mut().flat_map(|clearance| clearance.check(parameters, step, window, place));
            warnings.for_each(|warning| eprintln!("warning: {warning}"));
        }
        if let Some(step_length) = &mut self.step_length {
            let warning = step_length.check(parameters, (reply.status, &reply.variables), shape.steps);
            warning.inspect(|warning| eprintln!("warning: {warning}"));
        }
    }

    /// Draws the plot, and says whether every solve has succeeded.
    pub fn finish(self) -> Result<bool> {
        if let Some(path) = &self.showing.plot {
            let Loaded { model, formulation, .. } = self.loaded;
            plot::write(path, &plot::of_solves(model.as_ref(), formulation, &self.replies, &self.parameters))?;
        }
        Ok(self.all_solved)
    }
}

fn derivatives(loaded: &Loaded, Jacobian { parameter, columns, .. }: &Jacobian) -> Result<()> {
    let mut rows = Vec::new();
    for (entry, column) in columns.iter().enumerate().take(MOST_ENTRIES) {
        let index = if parameter.dimensions().is_empty() { String::new() } else { format!("[{entry}]") };
        let row = |(field, _): &(Field, Role)| {
            vec![format!("  d {} / d {}{index}", field.name, parameter.name), print::values(field, column)]
        };
        rows.extend(loaded.formulation.interface.variables.iter().map(row));
    }
    rows.extend(
        (columns.len() > MOST_ENTRIES).then(|| vec!["  ...".to_owned(), "`--json` has the other entries".to_owned()]),
    );
    print::line("").and_then(|()| print::table(&rows))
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
