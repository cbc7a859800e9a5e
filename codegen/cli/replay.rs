//! `solvesmith replay`

use super::arguments::{Overrides, Replay};
use super::load::Loaded;
use super::results::Presenter;
use crate::emit;
use crate::error::{Error, Result, printable};
use crate::formulate::Formulation;
use crate::run::build::Build;
use crate::run::guess::Completer;
use crate::run::records;
use crate::run::serve::{Begin, Given};
use crate::runtime::solver::record::Record;

pub fn run(arguments: &Replay) -> Result<bool> {
    let bytes = records::read(&arguments.record)?;
    let records = records::parse(&bytes).map_err(|(index, flaw)| {
        let action = if index > 0 { format!("replay record {} of", index + 1) } else { "replay".to_owned() };
        Error::io(&action, &arguments.record, flaw)
    })?;
    let first = &records[0];
    if let Some(index) = records.iter().position(|other| (other.digest, other.release) != (first.digest, first.release))
    {
        return Err(Error::io(
            "replay",
            &arguments.record,
            format!("record {} is of another solver than the first", index + 1),
        ));
    }
    let loaded = Loaded::new(&arguments.spec, &arguments.overrides, arguments.generic)?;
    let formulation = &loaded.formulation;
    let inputs = [
        loaded.spec_files(&arguments.spec),
        vec![arguments.record.clone()],
        Vec::from_iter(arguments.projections.clone()),
    ];
    let mut presenter = Presenter::new(&loaded, (&arguments.showing, arguments.json), &inputs.concat())?;
    if !records.iter().all(|record| records::has_interface_of(record, formulation)) {
        return Err(foreign(arguments, first, formulation));
    }
    let is_this_release = first.release == emit::runtime::RELEASE;
    let trials = if is_this_release { trials(arguments, first, formulation)? } else { &[] };
    let is_limit = |assignment: &String| LIMITS.iter().any(|key| sets(assignment, key));
    // Only the generic solver of a static problem may be laid out in another way.
    let is_alike =
        is_this_release && trials.iter().all(is_limit) && (!arguments.generic || formulation.shape.states > 0);
    let restores = is_alike && records.iter().all(|record| record.memory.len() == formulation.memory_bytes());
    let processor = records::processor(first);
    let inexact = match () {
        () if !is_this_release => Some(
            "another release wrote this record, so only the names and shapes of its spec are compared, and its solver's memory is not used",
        ),
        () if !restores => Some(
            "this solver differs from the recorded one, so it takes only the parameters, the settings and the variables to start from",
        ),
        () if arguments.generic || processor.is_none() => {
            Some("this build may round differently from the recorded one")
        }
        () => None,
    };
    inexact.inspect(|cause| eprintln!("warning: the solve is not repeated exactly: {cause}"));

    let source = loaded.source(arguments.projections.as_deref(), Build { processor, ..Build::default() })?;
    let completer = Completer::new(loaded.model.as_ref(), formulation);
    for record in &records {
        let mut request =
            records::request(record, formulation, restores, |guess, parameters| completer.start(guess, parameters));
        request.trace = presenter.needs_log();
        if let Begin::Given(Given { settings: Some(settings), .. }) = &mut request.begin {
            let ([dual, primal, count], own) =
                (LIMITS.map(|key| trials.iter().any(|trial| sets(trial, key))), formulation.settings);
            settings.tolerance = if dual { own.tolerance } else { settings.tolerance };
            settings.feasibility_tolerance =
                if primal { own.feasibility_tolerance } else { settings.feasibility_tolerance };
            settings.max_iterations = if count { own.max_iterations } else { settings.max_iterations };
        }
        let reply = source.start()?.solve(&request)?;
        presenter.show(request.parameters, reply, None)?;
    }
    presenter.finish()
}

/// The settings that a record has too.
const LIMITS: [&str; 3] = ["solver.tolerance", "solver.feasibility_tolerance", "solver.max_iterations"];

fn sets(assignment: &str, key: &str) -> bool {
    assignment.split_once('=').is_some_and(|(own, _)| own.trim() == key)
}

/// The last `--set solver.…` flags, which the recorded crate was generated without. They try other settings on its problem.
fn trials<'a>(arguments: &'a Replay, record: &Record, formulation: &Formulation) -> Result<&'a [String]> {
    let Overrides { set, differentiator } = &arguments.overrides;
    let most = set.iter().rev().take_while(|assignment| assignment.trim_start().starts_with("solver.")).count();
    for (kept, trials) in (0..=most).map(|count| set.split_at(set.len() - count)) {
        let digest = if trials.is_empty() && !arguments.generic {
            emit::spec_digest(formulation)
        } else {
            let overrides = Overrides { set: kept.to_vec(), differentiator: *differentiator };
            Loaded::quietly(&arguments.spec, &overrides, false).and_then(|own| emit::spec_digest(&own.formulation))
        };
        if digest.is_ok_and(|digest| digest.as_bytes() == record.digest) {
            return Ok(trials);
        }
    }
    Err(foreign(arguments, record, formulation))
}

fn foreign(arguments: &Replay, record: &Record, formulation: &Formulation) -> Error {
    let [name, digest] = [record.name, record.digest].map(|text| printable(&String::from_utf8_lossy(text)));
    let difference = match () {
        () if name != formulation.interface.name => format!("this one is `{}`", formulation.interface.name),
        () if record.is_single != formulation.single_precision => {
            format!("it was generated in `{}`", if record.is_single { "f32" } else { "f64" })
        }
        () if !records::has_interface_of(record, formulation) => {
            "their parameters or variables differ in name or size".to_owned()
        }
        () => "this one has another digest".to_owned(),
    };
    let cause = format!("it belongs to another spec, `{name}` with the digest {digest}; {difference}");
    Error::io("replay", &arguments.record, cause)
        .help("give the spec, its data and the `--set` flags that the crate was generated with")
}
