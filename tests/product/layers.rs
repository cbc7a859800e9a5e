//! Each part of the source imports only what the architecture allows.

use crate::support::*;

fn assert_imports_none(part: &str, forbidden: &[&str]) {
    let files = Folder::new().files(&repository(part).display().to_string());
    for (path, bytes) in files.into_iter().filter(|(path, _)| !path.ends_with("tests.rs")) {
        let text = String::from_utf8(bytes).unwrap();
        let text: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for name in forbidden {
            assert!(!text.contains(name), "{part}/{} uses {name}", path.display());
        }
    }
}

#[test]
fn the_runtime_is_in_layers() {
    let layers = ["scalar", "linalg", "model", "integrate", "audit.rs", "methods", "strategies", "certify", "solver"];
    let paths = layers.map(|layer| format!("crate::{}", layer.trim_end_matches(".rs")));
    let paths: Vec<&str> = paths.iter().map(String::as_str).collect();
    for (index, layer) in layers.iter().enumerate() {
        assert_imports_none(&format!("runtime/src/{layer}"), &[&paths[index + 1..], &["crate::{"]].concat());
    }
    assert_imports_none("runtime/src/model", &["crate::linalg"]);
    assert_imports_none("runtime/src/certify", &["crate::methods", "crate::strategies"]);
}

#[test]
fn the_generator_has_no_arrow_back() {
    assert_imports_none("codegen/formulate", &["generic::", "crate::emit"]);
    assert_imports_none("codegen/dsl/relations.rs", &["functions::"]);
}

#[test]
fn the_runtime_has_the_same_features_here_and_beside_a_solver() {
    let [own, written] = ["runtime/Cargo.toml", "templates/runtime.toml"].map(|path| {
        let manifest = std::fs::read_to_string(repository(path)).unwrap();
        manifest.split_once("[features]").unwrap().1.split_once("\n\n").unwrap().0.to_owned()
    });
    assert_eq!(own, written);
}
