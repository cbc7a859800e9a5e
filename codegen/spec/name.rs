//! The name of a spec, which becomes a folder, a crate, C symbols and a Python package.

pub const LONGEST: usize = 64;

const TAKEN: [&str; 11] = [
    "solvesmith",
    "solvesmith_runtime",
    "solvesmith_runner",
    "core",
    "std",
    "alloc",
    "libm",
    "test",
    "proc_macro",
    "build",
    "deps",
];

/// Whether Rust, cargo or solvesmith keeps this name for itself.
pub fn is_reserved(name: &str) -> bool {
    let identifier = name.replace('-', "_");
    TAKEN.contains(&identifier.to_lowercase().as_str()) || syn::parse_str::<syn::Ident>(&identifier).is_err()
}

/// The name of a spec that gives none. Any file's stem will do.
pub fn of_file(stem: &str) -> String {
    let name: String = stem.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let stands_alone = name.starts_with(|c: char| c.is_ascii_alphabetic()) && !is_reserved(&name);
    let mut name = if stands_alone { name } else { format!("problem_{name}") };
    name.truncate(LONGEST);
    name
}
