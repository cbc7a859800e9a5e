//! Generated crates as a program sees them, and as files.

use crate::support::*;

#[test]
fn a_program_runs_several_solvers_without_allocating() {
    let folder = Folder::new();
    let specs = ["trailer_trap", "masses", "swing_up", "relay", "afti16", "rendezvous"].map(example);
    let mut manifest = "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\nopt-level = 1\ndebug = false\n[dependencies]\n".to_owned();
    for spec in specs.iter().chain([&repository("tests/data/names.yaml").display().to_string()]) {
        let written = folder.run(&["generate", spec, "--json"]).json();
        let path = written["crate"].as_str().unwrap().replace('\\', "/");
        manifest += &format!("{} = {{ path = \"{path}\" }}\n", path.rsplit('/').next().unwrap());
    }
    folder.write("Cargo.toml", manifest).write("src/main.rs", include_str!("../data/user.rs"));
    let run = folder.cargo(&["run"]).succeeds();
    assert_eq!((run.out.as_str(), run.err.as_str()), ("all is well\n", ""));
}

#[test]
fn generation_is_deterministic() {
    let folder = Folder::new();
    for spec in ["bicycle_parking", "portfolio", "relay", "afti16", "fishing"].map(example) {
        for output in ["first", "second"] {
            folder.run(&["generate", &spec, "--bindings=c,python", "-o", output]).succeeds();
        }
    }
    assert!(folder.files("first") == folder.files("second"));
}

#[test]
fn the_source_does_not_grow_with_the_horizon() {
    for name in ["trailer_crescent", "bicycle_parking", "masses", "swing_up", "afti16"] {
        let [short, long] = ["--set=N=10", "--set=N=1000"].map(|steps| {
            let folder = Folder::new();
            folder.run(&["generate", &example(name), steps]).succeeds();
            folder.files(&format!("generated/{name}")).iter().map(|(_, bytes)| bytes.len()).sum::<usize>()
        });
        assert!(long.abs_diff(short) <= 64, "{name}: {short} and {long} bytes");
    }
}

#[test]
fn the_crates_that_are_checked_in_are_current() {
    let (folder, mut compared) = (Folder::new(), 0);
    for entry in std::fs::read_dir(repository("generated")).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if !include_str!("../../generated/refresh").split_whitespace().any(|word| word.trim_end_matches(';') == name) {
            continue;
        }
        folder.run(&["generate", &example(&name)]).succeeds();
        for (path, bytes) in folder.files(&format!("generated/{name}")) {
            assert!(
                std::fs::read(entry.path().join(&path)).unwrap() == bytes,
                "{name}: {path:?} is stale; run generated/refresh"
            );
        }
        compared += 1;
    }
    assert!(compared >= 3);
}
