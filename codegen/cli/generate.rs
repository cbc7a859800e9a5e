//! `solvesmith generate`

use super::arguments::{Binding, Generate};
use super::load::Loaded;
use super::print;
use crate::error::Result;
use crate::{emit, pipeline};

pub fn run(arguments: &Generate) -> Result<()> {
    let formulation = pipeline::with_answer(Loaded::new(&arguments.spec, &arguments.overrides, false)?.formulation);
    let bindings = match &arguments.bindings[..] {
        [] => emit::Bindings::None,
        asked if asked.contains(&Binding::Python) => emit::Bindings::Python,
        _ => emit::Bindings::C,
    };
    let library = emit::library(&formulation, bindings)?;
    let [solver, runtime] =
        [&library.name, emit::runtime::NAME].map(|name| arguments.output.join(name).display().to_string());
    for kept in emit::write(&arguments.output, library)? {
        eprintln!("warning: a file had been edited; your version is now `{}`", kept.display());
    }
    if arguments.json {
        return print::line(serde_json::json!({"crate": solver, "runtime": runtime}));
    }
    print::line(format!("wrote {solver} ({}), and the runtime in {runtime}", formulation.algorithm.name()))
}
