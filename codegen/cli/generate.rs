//! `solvesmith generate`

use super::arguments::{Binding, Generate};
use super::load::Loaded;
use super::print;
use crate::error::Result;
use crate::{emit, pipeline};
use std::path::Path;

pub fn bindings(asked: &[Binding]) -> emit::Bindings {
    match asked {
        [] => emit::Bindings::None,
        _ if asked.contains(&Binding::Python) => emit::Bindings::Python,
        _ => emit::Bindings::C,
    }
}

pub fn kept(path: &Path) -> String {
    format!("a file had been edited; your version is now `{}`", path.display())
}

pub fn run(arguments: &Generate) -> Result<()> {
    let formulation = pipeline::with_answer(Loaded::new(&arguments.spec, &arguments.overrides, false)?.formulation);
    let library = emit::library(&formulation, bindings(&arguments.bindings))?;
    let [solver, runtime] =
        [&library.name, emit::runtime::NAME].map(|name| arguments.output.join(name).display().to_string());
    for path in emit::write(&arguments.output, library)? {
        eprintln!("warning: {}", kept(&path));
    }
    if arguments.json {
        return print::line(serde_json::json!({"crate": solver, "runtime": runtime}));
    }
    print::line(format!("wrote {solver} ({}), and the runtime in {runtime}", formulation.algorithm.name()))
}
