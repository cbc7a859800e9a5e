//! Generated crates as a program sees them, and as files.

use crate::support::*;

#[test]
fn a_program_runs_several_solvers_without_allocating() {
    let folder = Folder::new();
    let specs = ["trailer_trap", "masses", "swing_up", "relay", "afti16", "rendezvous"].map(example);
    let mut manifest = "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n".to_owned();
    for spec in specs.iter().chain([&repository("tests/data/names.yaml").display().to_string()]) {
        let written = folder.run(&["generate", spec, "--json"]).json();
        let path = written["crate"].as_str().unwrap().replace('\\', "/");
        manifest += &format!("{} = {{ path = \"{path}\" }}\n", path.rsplit('/').next().unwrap());
    }
    folder.write("Cargo.toml", manifest).write("src/main.rs", include_str!("../released/data/user.rs"));
    let run = folder.cargo(&["run"]).succeeds();
    assert_eq!((run.out.as_str(), run.err.as_str()), ("all is well\n", ""));
}

#[test]
#[ignore = "it builds the runtime four times, so `.ci/slow` runs it"]
fn solvers_from_different_folders_link_into_one_program() {
    let main = "fn main() {
        let a = first::Solver::new().solve(&Default::default());
        let b = second::Solver::new().solve(&Default::default());
        let c = third::Solver::new().solve(&Default::default());
        assert!(a.status == second::Status::Solved && b.status == a.status && c.status == third::Status::Solved);
        println!(\"{:.2} {:.2} {:.2}\", a.objective, b.objective, c.objective);
    }";
    // Path dependencies below a workspace's root become its members, for which cargo's rules are stricter.
    for (program, up, workspace) in [(".", "", "[workspace]"), ("program", "../", "")] {
        let folder = Folder::new();
        let mut manifest = format!("{workspace}\n[package]\nname = \"user\"\nedition = \"2024\"\n[dependencies]\n");
        for (least, (name, place)) in [("first", "a"), ("second", "a"), ("third", "b")].into_iter().enumerate() {
            folder.write("spec.yaml", format!("{{name: {name}, variables: {{x: {{min: {least}}}}}, minimize: x^2}}"));
            folder.run(&["generate", "spec.yaml", "-o", place]).succeeds();
            manifest += &format!("{name} = {{ path = \"{up}{place}/{name}\" }}\n");
        }
        folder.write(&format!("{program}/Cargo.toml"), manifest).write(&format!("{program}/src/main.rs"), main);
        let run = folder.cargo(&["run", &format!("--manifest-path={program}/Cargo.toml")]).succeeds();
        assert_eq!((run.out.as_str(), run.err.as_str()), ("0.00 1.00 4.00\n", ""));
    }
}

#[test]
#[ignore = "it lints every starter, so `.ci/slow` runs it"]
fn rustfmt_and_clippy_have_no_complaint() {
    let folder = Folder::new();
    let names = repository("tests/data/names.yaml").display().to_string();
    let large = "{name: large, horizon: {steps: 5, dt: 0.1}, states: {x: {size: 16, initial: 1}}, inputs: [u],
        dynamics: {ode: {x: u - sin(x)}}, minimize: sumsq(x) + u^2}";
    folder.write("large.yaml", large);
    for spec in specs_in("templates/starters").into_iter().chain([names, "large.yaml".to_owned(), example("balance")]) {
        folder.run(&["generate", &spec]).succeeds();
    }
    for spec in ["trailer_trap", "masses", "swing_up", "relay", "afti16", "rendezvous"].map(example) {
        folder.run(&["generate", &spec, "--set=solver.plain=true", "--set=solver.precision=f32"]).succeeds();
    }
    folder.write("Cargo.toml", "[workspace]\nresolver = \"3\"\nmembers = [\"generated/*\"]\n");
    folder.cargo(&["fmt", "--all", "--check"]).succeeds();
    folder.cargo(&["clippy", "--", "-Dwarnings"]).succeeds();
}

#[test]
fn kernels_use_the_names_of_the_spec_and_count_their_operations() {
    let folder = Folder::new();
    folder.run(&["generate", &example("trailer_crescent")]).succeeds();
    let kernels = folder.read("generated/trailer_crescent/src/kernels.rs");
    assert!(kernels.contains("theta: "));
    assert_eq!(
        kernels.matches("pub fn ").count() - kernels.matches("pub fn splat").count(),
        kernels.lines().filter(|line| line.starts_with("/// ") && line.contains(" operation")).count()
    );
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
    for name in ["trailer_crescent", "bicycle_parking", "masses", "swing_up", "afti16", "drone"] {
        let bytes = |steps: u32| {
            let folder = Folder::new();
            folder.run(&["generate", &example(name), &format!("--set=N={steps}")]).succeeds();
            folder.files(&format!("generated/{name}")).iter().map(|(_, bytes)| bytes.len()).sum::<usize>()
        };
        let (mut short, long) = (bytes(10), bytes(1000));
        // A short linear horizon has a table of responses, which a long one does without.
        if name == "masses" {
            assert!(long < short, "{name}: {short} and {long} bytes");
            short = bytes(300);
        }
        assert!(long.abs_diff(short) <= 64, "{name}: {short} and {long} bytes");
    }
}

#[test]
fn the_crates_that_are_checked_in_are_current() {
    let folder = Folder::new();
    let (_, names) = include_str!("../../generated/refresh").split_once("for name in ").unwrap();
    for name in names.split_once(';').unwrap().0.split(' ') {
        folder.run(&["generate", &example(name)]).succeeds();
        for (path, bytes) in folder.files(&format!("generated/{name}")) {
            let checked_in = std::fs::read(repository("generated").join(name).join(&path)).unwrap();
            assert!(checked_in == bytes, "{name}: {path:?} is stale; run generated/refresh");
        }
    }
}
