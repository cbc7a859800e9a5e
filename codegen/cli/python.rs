//! What the Python module asks of the command: a request on standard input, and a reply as one line of JSON. The two are
//! installed together, so neither form is public.

use super::arguments::ForPython;
use super::load::is_among;
use super::{generate, print};
use crate::emit::folder::{self, Folder, digest};
use crate::emit::signed::Signed;
use crate::error::{Error, Place, Result};
use crate::formulate::{Formulation, Target};
use crate::run::cache;
use crate::run::note::Note;
use crate::spec::Spec;
use crate::spec::bundle::Bundle;
use crate::spec::document::Item;
use crate::{emit, model, pipeline};
use serde_json::{Value, json};
use std::path::Path;

pub fn run(arguments: &ForPython) -> Result<()> {
    let answer = || {
        let spec = read(arguments.spec.as_deref())?;
        let bundle = spec.bundle(&model::crate_name(&spec.root)?)?;
        match &arguments.output {
            Some(output) => write(spec, bundle, output, generate::bindings(&arguments.bindings)),
            None => load(spec, bundle),
        }
    };
    print::line(answer().unwrap_or_else(|error| json!({"spec_error": error.to_string()})))
}

fn read(path: Option<&Path>) -> Result<Spec> {
    let mut request: Value = serde_json::from_reader(std::io::stdin().lock())
        .map_err(|cause| Error::new(format!("cannot read the mapping: {cause}")))?;
    // A mapping goes through YAML, so that errors have lines to show, and the limits are those of a file.
    let as_yaml = |mapping: &mut Value| Spec::parse(&Item::of_json(mapping.take()).to_yaml());
    let spec = path.map_or_else(|| as_yaml(&mut request["mapping"]), Spec::read)?;
    let mut overrides = request["set"].as_object().into_iter().flatten();
    overrides.try_fold(spec, |spec, (key, value)| spec.set(key, value.as_str().unwrap_or_default()))
}

fn formulate(spec: Spec) -> Result<(Formulation, Vec<String>)> {
    let formulation = pipeline::with_answer(pipeline::prepare(spec, Target::Generated, None)?.1);
    let warnings = formulation.warnings.iter().map(Error::to_string).collect();
    Ok((formulation, warnings))
}

fn write(spec: Spec, bundle: Bundle, output: &Path, bindings: emit::Bindings) -> Result<Value> {
    let target = output.join(&bundle.file);
    let is_own_file = is_among(&target, spec.path.as_slice());
    let (formulation, mut warnings) = formulate(spec)?;
    let library = emit::library(&formulation, bindings)?;
    let comment = if bundle.is_qps { '*' } else { '#' };
    let copy = (!is_own_file).then(|| Signed::new(target, comment, &bundle.text)).transpose()?;
    let (name, mut kept) = (library.name.clone(), emit::write(output, library)?);
    if let Some(copy) = copy {
        let data = Folder { name: bundle.data_folder, files: bundle.data };
        kept.extend(folder::write(output, || Vec::from_iter((!data.files.is_empty()).then_some(data)))?);
        kept.extend(copy.write()?);
    }
    warnings.extend(kept.iter().map(|path| generate::kept(path)));
    Ok(json!({"crate": name, "warnings": warnings}))
}

fn load(spec: Spec, bundle: Bundle) -> Result<Value> {
    // A warning quotes the text that it is about, which the bundle does not keep.
    let written = match &spec.root.place {
        Place::Text(source, _) => digest(format!("{} {}", source.name, source.text).as_bytes()),
        _ => String::new(),
    };
    let mut files = Folder::new("spec");
    files.add(&bundle.file, bundle.text);
    bundle.data.into_iter().for_each(|(file, text)| files.add(&format!("{}/{file}", bundle.data_folder), text));
    let note = Note::about(&(files.marker() + &if bundle.is_qps { spec.root.to_yaml() } else { String::new() }));
    let known = note.read().filter(|known| known["written"] == written || known["warnings"] == json!([]));
    let (mut reply, library) = match known.and_then(|known| Some((cache::find(known["stem"].as_str()?)?, known))) {
        Some((library, known)) => (known, library),
        None => {
            let (formulation, warnings) = formulate(spec)?;
            let solver = emit::library(&formulation, emit::Bindings::Loaded)?;
            let source = solver.files[emit::LOADED_SOURCE].clone();
            let (stem, library) = match cache::shared_library(&formulation, solver) {
                Ok(built) => built,
                Err(error) => return Ok(json!({"build_error": error.to_string()})),
            };
            let known = json!({"stem": stem, "source": source, "warnings": warnings, "written": written});
            note.write(&known);
            (known, library)
        }
    };
    reply["library"] = library.to_string_lossy().into();
    reply["file"] = bundle.file.into();
    reply["files"] = files.files.into_iter().collect();
    reply["has_overrides"] = (!bundle.is_qps).into();
    Ok(reply)
}
