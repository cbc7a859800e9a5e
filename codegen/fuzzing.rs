//! Entry points for the targets in `fuzz/`. Whatever the bytes are, each must end in a result or a printable error.

use crate::error::{Place, Result, Source, source};
use crate::formulate::{Formulation, Target};
use crate::generic::{self, Interpreter};
use crate::input::{table, text};
use crate::model::Model;
use crate::run::guess::Completer;
use crate::run::serve::{Begin, Given, Request, in_precision};
use crate::run::session;
use crate::run::{json, records};
use crate::runtime::scalar::Real;
use crate::runtime::solver::record::{self, Writer};
use crate::runtime::solver::{Engine, Start};
use crate::spec::Spec;
use crate::spec::document::{Content, Item};
use crate::{emit, pipeline};

/// Beyond these, one input would take the time of thousands.
const MOST_MEMORY: usize = 100_000;
const MOST_INSTRUCTIONS: usize = 2000;
const MOST_ITERATIONS: u32 = 10;

fn with_text(bytes: &[u8], read: impl FnOnce(Source) -> Result<()>) {
    if let Ok(Err(error)) = text::decode(bytes.to_vec()).map(|text| read(source("input", text))) {
        assert!(!error.to_string().is_empty());
    }
}

/// A few iterations of the generic solver, with their log and their result as JSON.
fn solve(formulation: &Formulation, mut request: Request) -> Result<()> {
    if let Begin::Given(Given { settings: Some(settings), .. }) = &mut request.begin {
        settings.max_iterations = settings.max_iterations.min(MOST_ITERATIONS);
    }
    let reply = session::Source::Generic(formulation).start()?.solve(&Request { trace: true, ..request })?;
    assert!(json::result(formulation, &reply)["status"].is_string());
    Ok(())
}

/// Takes a spec through to source code and a few iterations, unless it is too large for that to be quick.
fn exercise(spec: Spec, target: Target) -> Result<()> {
    let (_, formulation) = pipeline::prepare(spec, target, None)?;
    formulation.warnings.iter().for_each(|warning| assert!(!warning.to_string().is_empty()));
    let is_long = formulation.codes.iter().any(|code| code.instructions.len() > MOST_INSTRUCTIONS);
    if is_long || formulation.memory > MOST_MEMORY {
        return Ok(());
    }
    if target == Target::Generated {
        emit::library(&formulation, emit::Bindings::Python)?;
    }
    let cold = Given { start: Start::Cold, memory: vec![], variables: vec![], settings: Some(formulation.settings) };
    let parameters = formulation.interface.defaults.clone();
    solve(&formulation, Request { begin: Begin::Given(cold), repeat: 1, trace: true, navigate: false, parameters })
}

/// The first line names a frame and a place in it, as in `horizon minimize.stage`. The rest is written there.
pub fn expression(bytes: &[u8], frames: &[(&str, &str)]) {
    with_text(bytes, |input| {
        let Some((heading, written)) = input.text.split_once('\n') else { return Ok(()) };
        let Some((name, path)) = heading.split_once(' ') else { return Ok(()) };
        let Some((_, frame)) = frames.iter().find(|(own, _)| *own == name) else { return Ok(()) };
        let (mut spec, place) = (Spec::parse(frame)?, Place::Text(input.clone(), heading.len() + 1..input.text.len()));
        let mut item = &mut spec.root;
        for key in path.splitn(3, '.') {
            item.entries()?;
            item = item.slot(key, &place);
        }
        *item = Item::new(Content::Text(written.to_owned()), &place);
        exercise_without_files(spec)
    });
}

/// The bytes as a YAML spec.
pub fn spec(bytes: &[u8]) {
    with_text(bytes, |input| exercise_without_files(Spec::parse(&input.text)?));
}

/// A spec that names a file is skipped, so that a run reads nothing but its input.
fn exercise_without_files(spec: Spec) -> Result<()> {
    fn names_a_file(item: &Item) -> bool {
        match &item.content {
            Content::Map(entries) => entries.iter().any(|entry| entry.key == "file" || names_a_file(&entry.value)),
            Content::List(items) => items.iter().any(names_a_file),
            _ => false,
        }
    }
    if names_a_file(&spec.root) { Ok(()) } else { exercise(spec, Target::Generated) }
}

/// The bytes as a CSV file.
pub fn table(bytes: &[u8]) {
    let named = vec![("a".to_owned(), Place::Nowhere)];
    let cases =
        [(None, None, vec![]), (Some(','), Some(true), vec![]), (Some('.'), Some(false), vec![]), (None, None, named)];
    for (decimal, header, columns) in cases {
        with_text(bytes, |text| {
            let mut warnings = Vec::new();
            let table = table::parse(&text, &table::Options { decimal, header, columns }, &mut warnings)?;
            assert!(table.columns > 0 && table.values.len() % table.columns == 0);
            warnings.iter().for_each(|warning| assert!(!warning.to_string().is_empty()));
            Ok(())
        });
    }
}

/// The bytes as a QPS file.
pub fn qps(bytes: &[u8]) {
    with_text(bytes, |text| exercise(Spec { qps: Some(text), ..Spec::parse("name: f")? }, Target::Generic));
}

/// The solvers that records are replayed on.
pub struct Desk(Vec<(Option<Model>, Formulation)>);

impl Desk {
    /// Each spec comes with what `--set` would change in it.
    pub fn new(specs: &[(&str, &[(&str, &str)])]) -> Result<Self> {
        let prepare = |(index, (yaml, changes)): (usize, &(&str, &[(&str, &str)]))| {
            let named = Spec::parse(yaml)?.set("name", &format!("solver{index}"))?;
            let spec = changes.iter().try_fold(named, |spec, (key, value)| spec.set(key, value))?;
            pipeline::prepare(spec, Target::Generated, None)
        };
        specs.iter().enumerate().map(prepare).collect::<Result<_>>().map(Self)
    }

    /// Valid records. They hold a solver's memory, so stored ones would not stay valid.
    pub fn seeds(&self) -> Vec<Vec<u8>> {
        let of_solver = |(_, formulation): &(_, Formulation)| {
            if formulation.single_precision { recorded::<f32>(formulation) } else { recorded::<f64>(formulation) }
        };
        self.0.iter().flat_map(of_solver).collect()
    }

    /// The bytes as a file of records: as they are, and with the checksum that the first one should have.
    pub fn replay(&self, bytes: &[u8]) {
        if let Err((_, flaw)) = records::parse(bytes) {
            assert!(!flaw.to_string().is_empty());
        }
        for record in records::parse(&with_checksum(bytes)).unwrap_or_default() {
            let is_its = |own: &&(_, Formulation)| own.1.interface.name.as_bytes() == record.name;
            let Some((model, formulation)) = self.0.iter().find(is_its) else { continue };
            if records::has_interface_of(&record, formulation) {
                let is_alike = record.release == emit::runtime::RELEASE;
                let restores = is_alike && record.memory.len() == formulation.memory_bytes();
                let completer = Completer::new(model.as_ref(), formulation);
                let request =
                    records::request(&record, formulation, restores, |guess, own| completer.start(guess, own));
                solve(formulation, request).expect("the generic solver always answers");
            }
        }
    }
}

/// Where a record says how long it is, and which release wrote it.
const LENGTH_AT: usize = 12;
const RELEASE_AT: usize = 52;

fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let length = bytes.get(LENGTH_AT..).and_then(<[u8]>::first_chunk).map_or(0, |word| u32::from_le_bytes(*word));
    if let Some((body, sum)) = bytes.get_mut(..length as usize).and_then(<[u8]>::split_last_chunk_mut) {
        *sum = record::checksum(body).to_le_bytes();
    }
    bytes
}

/// Before a cold solve, before one that resumes it, and before a warm one; and the last as another release's.
fn recorded<T: Real>(formulation: &Formulation) -> Vec<Vec<u8>> {
    let Formulation { shape, interface, .. } = formulation;
    let (model, mut memory, mut start) =
        (Interpreter::new(formulation), vec![T::ZERO; formulation.memory], Start::Cold);
    let places = interface.recorded_parameters().flat_map(|field| field.places());
    let parameters: Vec<T> = places.map(|place| T::of(interface.defaults[place])).collect();
    let (mut settings, mut seeds) = (in_precision::<T>(formulation.settings), Vec::new());
    for iterations in [2, settings.max_iterations, MOST_ITERATIONS] {
        settings.max_iterations = iterations;
        seeds.push(emit::field::with_identity(formulation, &"0".repeat(32), |identity| {
            let (mut bytes, write) =
                (vec![0; identity.bytes::<T>(memory.len())], |out: &mut Writer| out.numbers(&parameters));
            record::write((identity, shape), (&mut memory, start, settings), &write, &mut bytes);
            bytes
        }));
        let mut engine = Engine::new(shape, &mut memory);
        engine.set_parameters(shape, interface.defaults.iter().map(|&value| T::of(value)));
        generic::solve(&mut engine, &model, &mut start, settings, &mut || false);
    }
    let foreign = seeds.last().cloned();
    for seed in &mut seeds {
        seed[RELEASE_AT..][..4].copy_from_slice(&emit::runtime::RELEASE.to_le_bytes());
        *seed = with_checksum(seed);
    }
    seeds.extend(foreign);
    seeds
}
