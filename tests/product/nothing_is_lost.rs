//! Folders, the build cache, and text that must stay text.

use crate::support::*;

const SPEC: &str = "{name: tiny, constants: {c: 1}, variables: [x], minimize: (x - c)^2}";

#[test]
fn a_strangers_folder_is_never_overwritten() {
    for name in ["tiny", "solvesmith-runtime"] {
        let folder = Folder::with_spec(SPEC);
        folder.write(&format!("generated/{name}/Cargo.toml"), "mine");
        let before = folder.files("");
        folder.run(&["generate", "spec.yaml"]).is_refused(&["did not write it"]);
        assert_eq!(folder.files(""), before);
    }
    let folder = Folder::with_spec(SPEC);
    folder.run(&["new", "qp", "spec.yaml"]).is_refused(&["spec.yaml"]);
    assert_eq!(folder.read("spec.yaml"), SPEC);
}

#[test]
fn edits_and_added_files_survive_generating_again() {
    let folder = Folder::with_spec(SPEC);
    folder.run(&["generate", "spec.yaml"]).succeeds();
    folder.write("generated/tiny/src/kernels.rs", "edited").write("generated/tiny/notes.txt", "mine");
    assert!(folder.run(&["generate", "spec.yaml", "--set=c=2"]).succeeds().err.contains("kernels.rs.edited"));
    assert_eq!(
        [folder.read("generated/tiny/src/kernels.rs.edited"), folder.read("generated/tiny/notes.txt")],
        ["edited", "mine"]
    );
}

#[cfg(unix)]
#[test]
fn a_full_disk_or_a_kill_leaves_the_earlier_crate_whole() {
    let folder = Folder::with_spec(SPEC);
    folder.run(&["generate", "spec.yaml"]).succeeds();
    let before = folder.files("generated/tiny");
    // Past this file size, a write fails if the signal is ignored, and otherwise kills the process.
    for (prelude, code) in [("trap '' XFSZ;", 2), ("", -1)] {
        let script = format!(
            "{prelude} ulimit -c 0; ulimit -f 2; exec \"$0\" generate spec.yaml --set c=2 --set solver.algorithm=ipm"
        );
        let mut shell = std::process::Command::new("sh");
        assert_eq!(
            Run::of(shell.current_dir(folder.path("")).args(["-c", &script, env!("CARGO_BIN_EXE_solvesmith")])).code,
            code
        );
        assert_eq!(folder.files("generated/tiny"), before);
    }
    folder.run(&["generate", "spec.yaml", "--set=c=2"]).succeeds();
    assert_ne!(folder.files("generated/tiny"), before);
}

#[test]
fn the_cache_notices_changes_and_serves_runs_at_once() {
    let folder = Folder::with_spec("{constants: {c: {file: c.csv}}, variables: [x], minimize: (x - c)^2}");
    let run = |flags: &[&str]| folder.run_as(Mode::Generated, &[&["solve", "spec.yaml"], flags].concat());
    // No earlier run of the tests has built these values.
    for value in [1.0 + fastrand::f64(), 3.0 + fastrand::f64()] {
        folder.write("c.csv", value.to_string());
        let runs =
            std::thread::scope(|scope| [(); 3].map(|()| scope.spawn(|| run(&[]))).map(|thread| thread.join().unwrap()));
        assert!(
            runs.iter().all(|run| reaches(&run.json(), "x", &[value], 1e-6))
                && runs.iter().any(|run| run.err.contains("building"))
        );
    }
    assert_eq!(run(&[]).err, "");
    assert_eq!(run(&["--set=solver.max_iterations=0"]).json()["status"], "max_iterations");
}

#[test]
fn a_name_cannot_leave_the_folder_or_enter_a_manifest() {
    for name in ["../up", "/absolute", r#""a\"\n[dependencies]""#, "'$(touch x)'", "solvesmith-runtime", "fn"] {
        let folder = Folder::with_spec(&SPEC.replace("tiny", name));
        folder.run(&["generate", "spec.yaml"]).is_refused(&["name"]);
        assert_eq!(folder.files("").len(), 1);
    }
}

#[test]
fn a_constraints_name_stays_text_everywhere() {
    let name = r#"*/ """ \"; compile_error!(); {{ 7*7 }} <b>&"#;
    let spec =
        format!("# {name}\nname: tiny\nvariables: [x]\nminimize: x^2\nsubject_to: [{{name: '{name}', holds: x >= 1}}]");
    let folder = Folder::with_spec(&spec);
    assert_close(&folder.run_as(Mode::Generated, &["solve", "spec.yaml"]).json()["multipliers"][name], &[-2.0], 1e-5);
    folder.run(&["generate", "spec.yaml", "--bindings=c,python"]).succeeds();
    for (path, bytes) in folder.files("generated/tiny") {
        let has_it = String::from_utf8(bytes).unwrap().contains("compile_error!");
        assert_eq!(has_it, path.ends_with("problem.rs"), "only a string literal there may hold it: {path:?}");
    }
}

#[test]
fn a_result_file_never_replaces_an_input() {
    let folder = Folder::new();
    folder.write("lines.csv", "{}");
    let arguments = ["simulate", &example("afti16"), "--generic", "--steps=1", "--params=lines.csv", "--csv=lines.csv"];
    folder.run(&arguments).is_refused(&["this run reads it"]);
    assert_eq!(folder.read("lines.csv"), "{}");
}
