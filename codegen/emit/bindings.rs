//! The C library and the Python package around a generated crate. Python calls the C interface.

use super::folder::Folder;
use super::names::{Language, Names};
use super::records::describe;
use super::tokens::{self, integer};
use super::{facts, render};
use crate::error::{Error, Result};
use crate::formulate::Formulation;
use crate::formulate::interface::Field;
use crate::runtime::model::{Status, Step};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use serde_json::{Value, json};

/// Room in a solver for all but its vectors: settings, the last report, and padding for alignment.
const OVERHEAD: usize = 512;

/// Fields as C or Python names them, with their shapes and their places in a struct of scalars.
fn fields<'a>(
    formulation: &Formulation,
    fields: impl IntoIterator<Item = &'a Field>,
    names: Names,
    mut offset: usize,
) -> Vec<Value> {
    let fields: Vec<&Field> = fields.into_iter().collect();
    let describe = |(name, field): (String, &&Field)| {
        let (size, dimensions) = (field.places().count(), field.dimensions());
        offset += size;
        let brackets: String = dimensions.iter().map(|length| format!("[{length}]")).collect();
        let tuple: String = dimensions.iter().map(|length| format!("{length},")).collect();
        json!({
            "name": name, "key": field.name, "summary": describe(field, formulation.shape.steps), "brackets": brackets,
            "shape": format!("({tuple})"), "is_scalar": dimensions.is_empty(), "start": offset - size, "end": offset,
        })
    };
    names.all(fields.iter().map(|field| field.name.as_str())).into_iter().zip(&fields).map(describe).collect()
}

fn values(formulation: &Formulation, language: Language, reserved: &[&str]) -> Value {
    let (interface, mut values) = (&formulation.interface, facts(formulation));
    let names = || Names::new(language, reserved);
    let count = |fields: &mut dyn Iterator<Item = &Field>| fields.map(|field| field.places().count()).sum::<usize>();
    let variables = || interface.variables.iter().map(|(field, _)| field);
    let constraints = || interface.constraints.iter().filter(|(_, is_named)| *is_named).map(|(field, _)| field);
    let statuses: Vec<&str> = Status::ALL.iter().map(|status| status.name()).collect();
    let more = json!({
        "parameters": fields(formulation, &interface.parameters, names(), 0),
        "initial": fields(formulation, &interface.initial, names(), count(&mut interface.parameters.iter())),
        "variables": fields(formulation, variables(), names(), 0),
        "constraints": fields(formulation, constraints(), names(), 0),
        "parameter_count": interface.parameter_count(),
        "variable_count": count(&mut variables()),
        "constraint_count": count(&mut constraints()),
        "solver_bytes": formulation.memory_bytes() + formulation.scalar_bytes() * count(&mut variables()) + OVERHEAD,
        "real": if formulation.single_precision { "float" } else { "double" },
        "steps": formulation.shape.steps,
        "package": Names::new(Language::Python, &["numpy", "ctypes"]).claim(&interface.name.replace('-', "_")),
        "statuses": statuses,
        "step_kinds": Step::ALL.iter().map(|step| step.name()).collect::<Vec<_>>(),
    });
    more.as_object().into_iter().flatten().for_each(|(key, value)| values[key] = value.clone());
    values
}

/// Adds the C library, and with `python` the package too.
pub fn add(folder: &mut Folder, formulation: &Formulation, python: bool) -> Result<()> {
    if let Some(name) = formulation.interface.projections.first() {
        return Err(Error::new(format!("the set `projection({name})` is a Rust function, which bindings cannot take")));
    }
    let for_c = values(formulation, Language::C, &[]);
    let identifier = formulation.interface.name.replace('-', "_");
    folder.add("c/Cargo.toml", render(include_str!("../../templates/c/manifest.toml"), &for_c));
    folder.add("c/src/lib.rs", tokens::source(exports(formulation, &identifier, &for_c)));
    folder.add(&format!("c/include/{identifier}.h"), render(include_str!("../../templates/c/header.h"), &for_c));
    folder.add("CMakeLists.txt", render(include_str!("../../templates/c/CMakeLists.txt"), &for_c));
    if python {
        let reserved: &[&str] = if formulation.interface.initial.is_empty() { &[] } else { &["initial"] };
        let for_python =
            values(formulation, Language::Python, &[reserved, &["property", "float", "Array", "_values"]].concat());
        let package = format!("python/{}", for_python["package"].as_str().unwrap_or_default());
        folder.add("pyproject.toml", render(include_str!("../../templates/python/pyproject.toml.tera"), &for_python));
        folder.add("setup.py", render(include_str!("../../templates/python/setup.py.tera"), &for_python));
        folder.add(
            &format!("{package}/__init__.py"),
            render(include_str!("../../templates/python/package.py.tera"), &for_python),
        );
        folder.add(&format!("{package}/_native.py"), include_str!("../../templates/python/native.py").to_owned());
        folder.add(&format!("{package}/py.typed"), String::new());
    }
    Ok(())
}

fn exports(formulation: &Formulation, identifier: &str, values: &Value) -> TokenStream {
    let export = |name: &str, arguments: TokenStream, result: TokenStream, body: TokenStream| {
        let name = format_ident!("{identifier}_{name}");
        quote!(#[unsafe(no_mangle)] pub unsafe extern "C" fn #name(#arguments) #result { #body })
    };
    // A method does nothing to memory that `init` has not set up where it now lies.
    let method = |name: &str, arguments: TokenStream, body: TokenStream| {
        export(
            name,
            quote!(memory: *mut u8, #arguments),
            quote!(),
            quote!(if let Some(Handle { solver, .. }) = unsafe { handle(memory) } { #body }),
        )
    };
    let copy_out = |name: &str, record: &str| {
        let (getter, record) = (format_ident!("{name}"), format_ident!("{record}"));
        method(
            name,
            quote!(out: *mut solver::#record),
            quote!(if !out.is_null() { unsafe { out.write(solver.#getter()) } }),
        )
    };
    let mut functions = vec![
        export(
            "init",
            quote!(memory: *mut u8),
            quote!(),
            quote! {
                if !memory.is_null() {
                    let place = aligned(memory);
                    unsafe {
                        Solver::init(&mut *(&raw mut (*place).solver).cast());
                        (&raw mut (*place).last).write(None);
                        (&raw mut (*place).seal).write(place.addr() ^ SEAL);
                    }
                }
            },
        ),
        export(
            "default_parameters",
            quote!(out: *mut Parameters),
            quote!(),
            quote!(if !out.is_null() {
                unsafe { out.write(Parameters::default()) }
            }),
        ),
        export(
            "solve",
            quote!(memory: *mut u8, parameters: Option<&Parameters>),
            quote!(-> Outcome),
            quote!(unsafe { run(memory, parameters, time_limit()) }),
        ),
        export(
            "solve_until",
            quote!(memory: *mut u8, parameters: Option<&Parameters>, expired: Option<unsafe extern "C" fn(*mut c_void) -> c_int>, context: *mut c_void),
            quote!(-> Outcome),
            quote!(unsafe { run(memory, parameters, || expired.is_some_and(|expired| expired(context) != 0)) }),
        ),
        export(
            "get_solution",
            quote!(memory: *mut u8),
            quote!(-> *const Solution),
            quote! {
                unsafe { handle(memory) }.map_or(core::ptr::null(), |handle| handle.solver.solution())
            },
        ),
        export(
            "message",
            quote!(memory: *mut u8, buffer: *mut u8, size: usize),
            quote!(),
            quote! {
                if !buffer.is_null() && size > 0 {
                    let mut text = Text { room: unsafe { core::slice::from_raw_parts_mut(buffer, size) }, length: 0 };
                    let _ = match unsafe { handle(memory) } {
                        Some(Handle { solver, last: Some(report), .. }) => write!(text, "{}", solver.explain(report)),
                        Some(_) => write!(text, "nothing has been solved"),
                        None => write!(text, "the solver was not initialized at this address"),
                    };
                    text.room[text.length] = 0;
                }
            },
        ),
        method("shift", quote!(), quote!(solver.shift();)),
        method("reset", quote!(), quote!(solver.reset();)),
        method(
            "set_guess",
            quote!(guess: Option<&Solution>),
            quote!(if let Some(guess) = guess.copied() {
                solver.set_guess(&guess);
            }),
        ),
        method(
            "set_tolerances",
            quote!(tolerance: Real, feasibility_tolerance: Real),
            quote! {
                solver.settings_mut().tolerance = tolerance;
                solver.settings_mut().feasibility_tolerance = feasibility_tolerance;
            },
        ),
        method("set_max_iterations", quote!(limit: u32), quote!(solver.settings_mut().max_iterations = limit;)),
        copy_out("bound_multipliers", "Solution"),
    ];
    if formulation.shape.states > 0 {
        functions.extend([
            method(
                "prepare",
                quote!(parameters: Option<&Parameters>),
                quote!(if let Some(parameters) = parameters {
                    solver.prepare(parameters);
                }),
            ),
            export(
                "feedback",
                quote!(memory: *mut u8, parameters: Option<&Parameters>),
                quote!(-> Outcome),
                quote!(unsafe { run(memory, parameters, time_limit()) }),
            ),
            export(
                "last_step",
                quote!(memory: *mut u8),
                quote!(-> i32),
                quote!(unsafe { handle(memory) }.and_then(|handle| handle.last).map_or(0, |report| report.step as i32)),
            ),
        ]);
    }
    if formulation.interface.constraints.iter().any(|(_, is_named)| *is_named) {
        functions.extend(["multipliers", "violations"].map(|name| copy_out(name, "Constraints")));
    }
    let bytes = integer(values["solver_bytes"].as_u64().unwrap_or_default() as usize);
    let support: TokenStream = include_str!("../../templates/c/support.rs").parse().expect("the template is Rust");
    quote! {
        #![doc = " The C interface. `include/` has its header, which states what each pointer must be."]
        #![cfg_attr(target_os = "none", no_std)]
        #![allow(clippy::missing_safety_doc, clippy::collapsible_if, non_snake_case)]

        #support

        const _: () = assert!(size_of::<Handle>() + align_of::<Handle>() <= #bytes);

        #(#functions)*
    }
}
