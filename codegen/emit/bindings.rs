//! The C library and the Python package around a generated crate. Python calls the C interface.

use super::folder::Folder;
use super::names::{Language, Names};
use super::records::describe;
use super::{control, exports, facts, field, render, tokens};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::runtime::model::{Regularity, Status, Step};
use crate::runtime::strategies::navigation::{Guidance, Navigator};
use serde_json::{Value, json};

/// Room in a solver for all but its vectors: settings, the last report, the clock, and padding for alignment.
const OVERHEAD: usize = 512;
/// And for the two pointers of each projection.
const PROJECTION_BYTES: usize = 16;

/// Python comes with C.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bindings {
    None,
    C,
    Python,
    /// Only what `solvesmith.load` needs: the C functions, and a module that builds on its own.
    Loaded,
}

pub const LOADED_SOURCE: &str = "loaded.py";

/// Fields as C or Python names them, with their shapes and their places in a struct of scalars.
fn fields<'a>(
    formulation: &Formulation,
    fields: impl IntoIterator<Item = &'a Field>,
    names: Names,
    mut offset: usize,
) -> Vec<Value> {
    let fields: Vec<&Field> = fields.into_iter().collect();
    let describe = |(name, field): (String, &&Field)| {
        let (size, dimensions) = (field.size(), field.dimensions());
        offset += size;
        let brackets: String = dimensions.iter().map(|length| format!("[{length}]")).collect();
        let tuple: String = dimensions.iter().map(|length| format!("{length},")).collect();
        json!({
            "name": name, "key": field.name, "summary": describe(field, formulation.shape.steps), "brackets": brackets,
            "shape": format!("({tuple})"), "is_scalar": dimensions.is_empty(), "is_vector": dimensions.len() == 1,
            "start": offset - size, "end": offset,
        })
    };
    names.all(fields.iter().map(|field| field.name.as_str())).into_iter().zip(&fields).map(describe).collect()
}

fn values(formulation: &Formulation, digest: &str, language: Language, reserved: &[&str]) -> Value {
    let (interface, mut values) = (&formulation.interface, facts(formulation));
    let names = || Names::new(language, reserved);
    let constraints = || interface.constraints.iter().filter(|(_, is_named)| *is_named).map(|(field, _)| field);
    let statuses: Vec<&str> = Status::ALL.iter().map(|status| status.name()).collect();
    let step = control::step_fields(formulation);
    let [states, inputs] = step.clone().unwrap_or_default();
    let (record_bytes, navigator_bytes) = field::with_identity(formulation, digest, |identity| {
        if formulation.single_precision {
            (identity.bytes::<f32>(formulation.memory), size_of::<Navigator<f32>>())
        } else {
            (identity.bytes::<f64>(formulation.memory), size_of::<Navigator<f64>>())
        }
    });
    // The parameters are keywords beside these arguments, and keep their own names.
    let mut free = names();
    let keywords = names().all(interface.parameters.iter().map(|field| field.name.as_str()));
    keywords.iter().for_each(|keyword| drop(free.claim(keyword)));
    let arguments =
        ["state", "input", "expired", "navigator"].map(|name| (name.to_owned(), Value::from(free.claim(name))));
    let (has_horizon, navigates) = (formulation.shape.states > 0, formulation.layouts.landmarks.is_some());
    // Those that take the parameters.
    let methods = [
        ("solve", true),
        ("solve_until", true),
        ("prepare", has_horizon),
        ("feedback", has_horizon),
        ("navigate", navigates),
        ("navigate_until", navigates),
        ("predict", step.is_some()),
        ("sensitivity", formulation.layouts.sensitivity.is_some()),
        ("record", true),
    ];
    let pairs: Vec<String> = keywords.iter().map(|keyword| format!("\"{keyword}\": {keyword}")).collect();
    let more = json!({
        "given": format!("{{{}}}, {}", pairs.join(", "), if interface.initial.is_empty() { "None" } else { "initial" }),
        "digest": digest,
        "methods": methods.iter().filter(|(_, exists)| *exists).map(|(name, _)| *name).collect::<Value>(),
        "record_bytes": record_bytes,
        "arguments": serde_json::Map::from_iter(arguments),
        "predicts": step.is_some(),
        "states": fields(formulation, &states, names(), 0),
        "inputs": fields(formulation, &inputs, names(), 0),
        "is_sensitive": formulation.layouts.sensitivity.is_some(),
        "regularities": Regularity::ALL.iter().map(|own| json!({"name": own.name(), "message": own.to_string()})).collect::<Value>(),
        "navigates": navigates,
        "navigator_bytes": navigator_bytes + OVERHEAD,
        "guidances": Guidance::ALL.iter().map(|own| format!("{own:?}").to_lowercase()).collect::<Value>(),
        "projections": super::library::projection_names(formulation),
        "parameters": fields(formulation, &interface.parameters, names(), 0),
        "initial": fields(formulation, &interface.initial, names(), interface.parameters.iter().map(Field::size).sum()),
        "variables": fields(formulation, interface.variables.iter().map(|(field, _)| field), names(), 0),
        "constraints": fields(formulation, constraints(), names(), 0),
        "parameter_count": interface.parameter_count(),
        "variable_count": interface.variable_count(),
        "constraint_count": constraints().map(Field::size).sum::<usize>(),
        "solver_bytes": formulation.memory_bytes() + formulation.scalar_bytes() * interface.variable_count() + OVERHEAD + PROJECTION_BYTES * interface.projections.len(),
        "real": if formulation.single_precision { "float" } else { "double" },
        "steps": formulation.shape.steps,
        "package": Names::new(Language::Python, &["numpy", "ctypes"]).claim(&interface.identifier()),
        "statuses": statuses,
        "step_kinds": Step::ALL.iter().map(|step| step.name()).collect::<Vec<_>>(),
    });
    more.as_object().into_iter().flatten().for_each(|(key, value)| values[key] = value.clone());
    values
}

pub fn add(folder: &mut Folder, formulation: &Formulation, digest: &str, bindings: Bindings) {
    macro_rules! add {
        ($path:expr, $template:literal, $values:expr) => {
            folder.add($path, render(include_str!(concat!("../../templates/", $template)), $values))
        };
    }
    if bindings == Bindings::None {
        return;
    }
    let for_c = &values(formulation, digest, Language::C, &[]);
    let identifier = formulation.interface.identifier();
    folder.add("c/src/lib.rs", tokens::source(exports::library(formulation, &identifier, for_c)));
    let for_python = || {
        let reserved: &[&str] = if formulation.interface.initial.is_empty() { &[] } else { &["initial"] };
        let reserved = [reserved, &["property", "float", "Array", "_values"]].concat();
        let mut values = values(formulation, digest, Language::Python, &reserved);
        values["is_loaded"] = (bindings == Bindings::Loaded).into();
        values
    };
    if bindings == Bindings::Loaded {
        return add!(LOADED_SOURCE, "python/package.py.jinja", &for_python());
    }
    add!("c/Cargo.toml", "c/manifest.toml", for_c);
    add!("c/halt/Cargo.toml", "c/halt.toml", for_c);
    add!("c/halt/src/lib.rs", "c/halt.rs.jinja", for_c);
    add!(&format!("c/include/{identifier}.h"), "c/header.h", for_c);
    add!("CMakeLists.txt", "c/CMakeLists.txt", for_c);
    if bindings == Bindings::Python {
        let for_python = &for_python();
        let package = format!("python/{}", for_python["package"].as_str().unwrap_or_default());
        add!("pyproject.toml", "python/pyproject.toml.jinja", for_python);
        add!("setup.py", "python/setup.py.jinja", for_python);
        add!(&format!("{package}/__init__.py"), "python/package.py.jinja", for_python);
        folder.add(&format!("{package}/_native.py"), include_str!("../../python/solvesmith/_native.py").to_owned());
        folder.add(&format!("{package}/py.typed"), String::new());
    }
}
