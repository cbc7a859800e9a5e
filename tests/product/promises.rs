//! The two promises: a release's programs keep working, and its specs keep opening. See `tests/released`.

use crate::support::*;
use serde_json::Value;
use std::process::Command;

fn released(path: &str) -> String {
    repository("tests/released").join(path).display().to_string()
}

/// A folder with a copy of one released example, beside which `generate` writes as `examples/run` does.
fn with_example(name: &str) -> Folder {
    let folder = Folder::new();
    for (path, bytes) in folder.files(&released(&format!("examples/{name}"))) {
        folder.write(&format!("{name}/{}", path.display()), bytes);
    }
    folder
}

#[test]
fn released_specs_give_their_answers_in_the_same_json() {
    let answers = include_str!("../released/answers.jsonl").lines().map(|line| line.parse::<Value>().unwrap());
    assert!(answers.clone().count() > 50);
    for answer in answers {
        let spec = released(answer["spec"].as_str().unwrap());
        let run = Folder::new().run_as(Mode::Generic, &["solve", &spec]);
        let (result, before) = (run.json(), number(&answer["objective"]));
        let text = std::fs::read_to_string(&spec).unwrap();
        let sign = if text.contains("maximize:") { -1.0 } else { 1.0 };
        // One way round an obstacle has a local minimum for each choice of the nodes that touch it.
        let room = if text.contains("obstacles:") { 3e-3 } else { 1e-3 } * (1.0 + before.abs());
        assert!(sign * (objective(&result) - before) <= room, "{spec}: {}", result["objective"]);
        assert!(answer["keys"].as_str().unwrap().split(' ').all(|key| result.get(key).is_some()), "{spec}");
    }
}

#[test]
fn the_released_control_loop_runs() {
    let folder = with_example("control_loop");
    folder.run(&["generate", &released("specs/trailer_crescent.yaml")]).succeeds();
    assert_eq!(folder.cargo(&["run", "--manifest-path=control_loop/Cargo.toml"]).succeeds().err, "");
}

#[test]
fn the_released_firmware_runs_on_the_host() {
    let folder = with_example("cortex_m");
    // The board's own crates may not have been downloaded.
    let manifest = folder.read("cortex_m/Cargo.toml");
    folder.write(
        "cortex_m/Cargo.toml",
        manifest.lines().filter(|line| !line.starts_with("cortex-m")).collect::<Vec<_>>().join("\n"),
    );
    for spec in ["specs/trailer_crescent.yaml", "starters/qp.yaml"] {
        folder.run(&["generate", &released(spec), "-o", "generated/f32", "--set=solver.precision=f32"]).succeeds();
    }
    for program in ["trailer", "qp"] {
        let run = folder.cargo(&["run", "--manifest-path=cortex_m/Cargo.toml", "--bin", program]).succeeds();
        assert!(run.out.starts_with("objective"), "{}", run.out);
    }
}

#[test]
fn the_released_c_program_runs() {
    let folder = with_example("c");
    folder.run(&["generate", &released("specs/masses.yaml"), "--bindings=c"]).succeeds();
    folder.cargo(&["build", "--manifest-path=generated/masses/c/Cargo.toml"]).succeeds();
    let mut compiler = Command::new("cc");
    compiler.current_dir(folder.path("")).args([
        "c/main.c",
        "-Igenerated/masses/c/include",
        "-Wall",
        "-Werror",
        "-o",
        "from_c",
    ]);
    Run::of(compiler.arg(scratch("target/debug/libmasses_c.a")).arg("-lm")).succeeds();
    assert!(Run::of(&mut Command::new(folder.path("from_c"))).succeeds().out.starts_with("the first mass stands at"));
}
