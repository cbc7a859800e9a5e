//! `solvesmith generate`

use super::arguments::{Binding, Generate};
use super::load::Loaded;
use super::print;
use crate::emit;
use crate::error::Result;

pub fn run(arguments: &Generate) -> Result<()> {
    let formulation = Loaded::new(&arguments.spec, &arguments.overrides, false)?.formulation;
    let mut library = emit::library(&formulation)?;
    if !arguments.bindings.is_empty() {
        emit::bindings::add(&mut library, &formulation, arguments.bindings.contains(&Binding::Python))?;
    }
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
