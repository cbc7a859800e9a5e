//! `solvesmith solve`

use super::arguments::Solve;
use super::load::Loaded;
use super::progress::Progress;
use super::results::Presenter;
use crate::error::{Error, Result};
use crate::run::build::Build;
use crate::run::guess::{self, Completer};
use crate::run::serve::{Begin, Given, Request};
use crate::run::session::Session;
use crate::run::{batch, params, previous, sensitivity};

pub fn run(arguments: &Solve) -> Result<bool> {
    if arguments.warm && arguments.jobs > 1 {
        let error = Error::new("`--jobs` cannot go with `--warm`, under which each solve waits for the one before");
        return Err(error.help("leave one of them out"));
    }
    let Solve { spec, running, .. } = arguments;
    let loaded = Loaded::new(spec, &running.overrides, arguments.generic)?;
    let (formulation, lines) = (&loaded.formulation, loaded.lines(running)?);
    let inputs = [loaded.input_files(spec, running), Vec::from_iter(arguments.guess.clone())].concat();
    let mut presenter = Presenter::new(&loaded, (&arguments.showing, running.json), &inputs)?;
    if let Some(model) = loaded.model.as_ref().filter(|_| arguments.warm) {
        let warnings = previous::left_at_default(model, &formulation.interface, &lines);
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    }
    let (starts, trace) = (starts(arguments, &loaded, &lines)?, presenter.needs_log());
    let varied = arguments.sensitivity.as_ref().map(|name| sensitivity::parameter(formulation, name)).transpose()?;
    let source = loaded
        .source(running.projections.as_deref(), Build { has_sensitivity: varied.is_some(), ..Build::default() })?;
    let solve = |session: &mut dyn Session, index: usize| {
        let otherwise = if arguments.warm { Begin::Warm } else { Begin::Cold };
        let request = Request {
            begin: starts.get(index).cloned().map_or(otherwise, Begin::Given),
            repeat: arguments.repeat as usize,
            trace,
            navigate: false,
            parameters: params::apply(&formulation.interface.defaults, &lines[index]),
        };
        let reply = session.solve(&request)?;
        let jacobian = varied.as_ref().map(|field| sensitivity::jacobian(session, field, request.parameters.len()));
        Ok((request.parameters, reply, jacobian.transpose()?))
    };
    let progress = Progress::new("solve", lines.len());
    let show = |(parameters, reply, jacobian)| {
        progress.aside(|| presenter.show(parameters, reply, jacobian)).map(|()| progress.advance())
    };
    batch::run(&source, (lines.len(), arguments.jobs.into()), solve, show)?;
    drop(progress);
    presenter.finish()
}

/// Those of `--guess`. Result k is for line k, and the last one stays in force, but a warm solve needs none.
fn starts(arguments: &Solve, loaded: &Loaded, lines: &[params::Overrides]) -> Result<Vec<Given>> {
    let Some(path) = &arguments.guess else { return Ok(Vec::new()) };
    let formulation = &loaded.formulation;
    let (guesses, completer) = (guess::read(path, formulation)?, Completer::new(loaded.model.as_ref(), formulation));
    let start = |(index, line): (usize, _)| {
        completer.start(&guesses[index.min(guesses.len() - 1)], &params::apply(&formulation.interface.defaults, line))
    };
    Ok(lines.iter().enumerate().take(if arguments.warm { 1 } else { lines.len() }).map(start).collect())
}
