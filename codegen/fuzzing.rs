//! Entry points for the targets in `fuzz/`. Whatever the bytes are, each must end in a result or a printable error.

use crate::error::{Result, Source, source};
use crate::formulate::Target;
use crate::generic::{self, Interpreter};
use crate::input::{table, text};
use crate::runtime::model::Settings;
use crate::runtime::solver::Engine;
use crate::runtime::solver::Start;
use crate::runtime::solver::report::Explanation;
use crate::spec::Spec;
use crate::{emit, pipeline};

fn with_text(bytes: &[u8], read: impl FnOnce(Source) -> Result<()>) {
    if let Ok(Err(error)) = text::decode(bytes.to_vec()).map(|text| read(source("input", text))) {
        assert!(!error.to_string().is_empty());
    }
}

/// Takes a spec through to source code and a few iterations, unless it is too large for that to be quick.
fn exercise(spec: Spec, target: Target) -> Result<()> {
    let (_, formulation) = pipeline::prepare(spec, target, None)?;
    if formulation.memory > 100_000 || formulation.codes.iter().any(|code| code.instructions.len() > 2000) {
        return Ok(());
    }
    if target == Target::Generated {
        emit::library(&formulation, emit::Bindings::None)?;
    }
    let (shape, mut memory) = (&formulation.shape, vec![0.0; formulation.memory]);
    let (mut engine, (shared, own)) =
        (Engine::new(shape, &mut memory), formulation.interface.defaults.split_at(shape.parameters));
    engine.parameters[..shared.len()].copy_from_slice(shared);
    engine.stage_parameters.copy_from_slice(own);
    let (model, settings) = (Interpreter::new(&formulation), Settings::new(1e-6, 1e-6, 30));
    let report = generic::solve(&mut engine, &model, &mut Start::Cold, settings, &mut || false);
    assert!(!formulation.interface.with_labels(shape, |labels| Explanation { report, labels }.to_string()).is_empty());
    Ok(())
}

/// The bytes as a cost, and as a constraint.
pub fn expression(bytes: &[u8]) {
    const FRAME: &str =
        "{name: f, constants: {A: [[1, 2], [0, 3]], n: 2}, parameters: {p: 1}, variables: {x: {size: 2}, y: {}}}";
    for key in ["minimize", "subject_to"] {
        with_text(bytes, |text| {
            let mut spec = Spec::parse(FRAME)?;
            let place = crate::error::Place::Text(text.clone(), 0..text.text.len());
            spec.root.slot(key, &place).content = crate::spec::document::Content::Text(text.text.clone());
            exercise(spec, Target::Generated)
        });
    }
}

/// The bytes as a YAML spec. One that names a file is skipped, so that a run reads nothing but its input.
pub fn spec(bytes: &[u8]) {
    with_text(bytes, |text| {
        let spec = Spec::parse(text.text)?;
        if format!("{:?}", spec.root).contains("key: \"file\"") { Ok(()) } else { exercise(spec, Target::Generated) }
    });
}

/// The bytes as a CSV file.
pub fn table(bytes: &[u8]) {
    let named = vec![("a".to_owned(), crate::error::Place::Nowhere)];
    let cases =
        [(None, None, vec![]), (Some(','), Some(true), vec![]), (Some('.'), Some(false), vec![]), (None, None, named)];
    for (decimal, header, columns) in cases {
        with_text(bytes, |text| {
            let table = table::parse(&text, &table::Options { decimal, header, columns }, &mut Vec::new())?;
            assert!(table.columns > 0 && table.values.len() % table.columns == 0);
            Ok(())
        });
    }
}

/// The bytes as a QPS file.
pub fn qps(bytes: &[u8]) {
    with_text(bytes, |text| exercise(Spec { qps: Some(text), ..Spec::parse("name: f")? }, Target::Generic));
}
