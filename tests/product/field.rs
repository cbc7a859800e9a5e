//! A program's control loops, and their records at the desk.

use crate::support::*;
use serde_json::{Value, json};

fn spec(name: &str) -> String {
    repository(&format!("tests/data/field/{name}.yaml")).display().to_string()
}

#[test]
fn what_a_program_has_recorded_is_repeated_exactly() {
    let (folder, mut manifest) =
        (Folder::new(), "[package]\nname = \"field\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n".to_owned());
    for name in ["valve", "swing"] {
        folder.run(&["generate", &spec(name)]).succeeds();
        manifest += &format!("{name}.path = \"generated/{name}\"\n");
    }
    let program = folder
        .write("Cargo.toml", manifest)
        .write("src/main.rs", include_str!("../data/field/user.rs"))
        .cargo(&["run"])
        .succeeds();
    let in_field: Vec<Value> = program.out.lines().map(|line| line.parse().unwrap()).collect();
    let at_desk = [("valve", "flow"), ("swing", "torque")].map(|(name, input)| {
        let run = folder
            .run_as(Mode::Generated, &["replay", &spec(name), &format!("{name}.record"), "--log", "--plot=replay.svg"]);
        assert!(run.err.contains("iteration") && !run.err.contains("warning"), "{}", run.err);
        let summary =
            |own: &Value| json!([own["status"], own["iterations"], own["objective"], own["solution"][input][0]]);
        run.lines().iter().map(summary).collect::<Vec<_>>()
    });
    assert_eq!((at_desk.concat(), program.err.as_str()), (in_field, ""));
    assert_eq!([&at_desk[0][3][0], &at_desk[1][2][0]], ["max_iterations", "stepped"]);
    assert_eq!(folder.run(&["check", &spec("valve"), "--json"]).json()["digest"], folder.read("digest"));

    let replay = |name: &str, flags: &[&str]| {
        folder.run_as(Mode::Generic, &[&["replay", &spec(name), "valve.record"], flags].concat())
    };
    for trial in
        [&["--set=solver.max_iterations=99"][..], &["--set=solver.max_iterations=99", "--set=solver.algorithm=ipm"]]
    {
        let run = replay("valve", trial).succeeds();
        assert!(run.err.contains("not repeated exactly") && run.lines().len() == 4);
    }
    replay("swing", &[]).is_refused(&["valve.record", "another spec", "`valve`", "`swing`"]);
    replay("valve", &["--set=parameters.gain=2"]).is_refused(&["another spec", "digest", "`--set`"]);
    replay("valve", &["--set=horizon.steps=7"]).is_refused(&["another spec", "differ in name or size"]);
}

/// `tests/data/field/valve.record` is in version 1 of the format, and must open in every release.
#[test]
fn a_stored_record_opens_and_a_broken_one_is_refused() {
    let (folder, stored) = (Folder::new(), std::fs::read(repository("tests/data/field/valve.record")).unwrap());
    let replay =
        |bytes: &[u8]| folder.write("it.record", bytes).run_as(Mode::Generic, &["replay", &spec("valve"), "it.record"]);
    let run = replay(&stored).succeeds();
    assert!(run.err.contains("another release"), "{}", run.err);
    assert_close(&run.json()["solution"]["flow"][0], &[0.6], 1e-4);

    let changed = |place: usize| [&stored[..place], &[stored[place] + 1], &stored[place + 1..]].concat();
    replay(&stored[..200]).is_refused(&["it.record", "cut short", "200 of"]);
    replay(&[]).is_refused(&["cut short"]);
    replay(&[&stored, &stored[..200]].concat()).is_refused(&["record 2", "cut short"]);
    replay(&changed(8)).is_refused(&["version 2"]);
    replay(&changed(120)).is_refused(&["damaged"]);
    replay(b"name: valve").is_refused(&["not a record"]);
}

#[test]
fn the_digest_follows_what_a_spec_means() {
    let digest = |spec: &str| Folder::with_spec(spec).run(&["check", "spec.yaml", "--json"]).json()["digest"].clone();
    let spec = "parameters: {a: 1}\nvariables: [x]\nminimize: (x - a)^2 + 2*x^2\n";
    assert_eq!(digest(spec), digest(&format!("# A comment\n{}", spec.replace(" + ", "+"))));
    for other in
        [spec.replace("2*", "2.000001*"), spec.replace("a: 1", "a: 2"), format!("{spec}solver: {{time_limit: 1}}")]
    {
        assert_ne!(digest(spec), digest(&other), "{other}");
    }
}
