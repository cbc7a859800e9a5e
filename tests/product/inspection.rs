//! The flags of `solve` that look into a solve, start one, or spread many.

use crate::support::*;
use serde_json::{Value, json};

/// The rows of a log, each as its words.
fn rows(log: &str) -> Vec<Vec<&str>> {
    let rows = log.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|row| row.first().is_some_and(|first| first.parse::<u32>().is_ok())).collect()
}

fn without_time(mut result: Value) -> Value {
    result["solve_seconds"].take();
    result
}

#[test]
fn every_algorithm_logs_each_iteration_and_solves_as_without() {
    let folder = Folder::with_spec(
        "{parameters: {w: 1}, variables: {x: {size: 3, max: 1}}, minimize: 'w*sumsq(x - [3, 0.2, 1])', subject_to: sum(x) == 1}",
    );
    for (algorithm, plain) in ALGORITHMS.iter().flat_map(|algorithm| [false, true].map(|plain| (algorithm, plain))) {
        let flags = settings(&[&format!("algorithm={algorithm}"), &format!("plain={plain}")]);
        let run = |more: &[&str]| {
            folder.run_as(Mode::Generic, &[&["solve", "spec.yaml", &flags[0], &flags[1]], more].concat())
        };
        let (logged, silent) = (run(&["--log"]), run(&[]));
        let (rows, result) = (rows(&logged.err), without_time(logged.json()));
        assert_eq!((&result, silent.err.as_str()), (&without_time(silent.json()), ""), "{flags:?}");
        assert_eq!(rows.len() as f64, 1.0 + number(&result["iterations"]), "{flags:?}");
        let last_cost = rows.iter().rev().find_map(|row| row[1].parse::<f64>().ok()).unwrap();
        assert!(close(&[last_cost], &[objective(&result)], 1e-3), "{flags:?}: {}", logged.err);
        assert!(rows.iter().any(|row| row[2..4].iter().all(|residual| residual.parse::<f64>().is_ok())), "{flags:?}");
        assert!(logged.err.contains("penalty") || logged.err.contains("barrier") || *algorithm == "sqp", "{flags:?}");
    }
}

#[test]
fn a_log_tells_how_a_solve_has_failed() {
    let folder =
        Folder::with_spec("{variables: {x: {guess: 1}}, minimize: x, subject_to: [{name: never, holds: x^2 <= -1}]}");
    let [generic, generated] = BOTH.map(|mode| folder.run_as(mode, &["solve", "spec.yaml", "--log"]));
    for words in ["restoration", "the second method takes over", "result", "infeasible", "`never`"] {
        assert!(generic.err.contains(words) && generated.err.contains(words), "{words}: {}", generated.err);
    }
    assert_eq!(rows(&generated.err).len() as f64, 1.0 + number(&generated.json()["iterations"]));
}

const WELLS: &str = "
constants: {N: 4}
parameters: {depth: 1}
horizon: {steps: N, duration: 1}
states: {x: {initial: 0}}
inputs: {u: {guess: 1}}
dynamics: {ode: {x: u}}
minimize: {stage: depth*(u^2 - 1)^2 + 0.01*(u - prev(u))^2}";

#[test]
fn a_guess_chooses_the_minimum_and_is_resampled() {
    let folder = Folder::with_spec(WELLS);
    folder.write("guess.json", json!({"status": "solved", "solution": {"x": [0, -1, 0], "u": [-1, 0.9]}}).to_string());
    let solve = |flags: &[&str]| folder.run_as(Mode::Generic, &[&["solve", "spec.yaml"], flags].concat());
    let start = solve(&["--guess=guess.json", "--set=solver.max_iterations=0", "--set=solver.algorithm=sqp"]).json();
    assert_close(&start["solution"]["x"], &[0.0, -0.5, -1.0, -0.5, 0.0], 1e-12);
    assert_close(&start["solution"]["u"], &[-1.0, -1.0, 0.9, 0.9], 1e-12);
    assert_close(&solve(&[]).json()["solution"]["u"], &[1.0; 4], 0.05);

    let first = solve(&["--guess=guess.json"]);
    folder.write("first.json", &first.out);
    assert!(number(&solve(&["--guess=first.json"]).json()["iterations"]) < number(&first.json()["iterations"]));
    let finer = folder.run_as(Mode::Generated, &["solve", "spec.yaml", "--guess=first.json", "--set=N=6"]).json();
    assert_close(&finer["solution"]["u"], &[-1.0, -1.0, -1.0, 1.0, 1.0, 1.0], 0.05);
}

#[test]
fn a_wrong_guess_is_refused() {
    let folder = Folder::with_spec(WELLS);
    let cases = [
        ("", "no result"),
        ("spec: solved", "not valid JSON"),
        (r#"{"status": "solved"}"#, "no `solution`"),
        (r#"{"solution": {"uu": [1]}}"#, "no variable `uu`"),
        (r#"{"solution": {"u": [[1, 2]]}}"#, "a number for each node or step"),
        (r#"{"solution": {"u": []}}"#, "a list of 0"),
        (r#"{"solution": {"u": [1, null]}}"#, "not a finite number"),
    ];
    for (text, words) in cases {
        folder
            .write("guess.json", text)
            .run_as(Mode::Generic, &["solve", "spec.yaml", "--guess=guess.json"])
            .is_refused(&["guess.json", words]);
    }
}

#[test]
fn jobs_give_the_same_results_in_the_same_order() {
    let (folder, mut lines) =
        (Folder::with_spec(WELLS), Vec::from_iter((1..200).map(|k| json!({"depth": 0.1 * f64::from(k)}))));
    lines[77] = json!({"depth": null});
    for mode in BOTH {
        let solve =
            |jobs| folder.solve_each(mode, "spec.yaml", &lines, &["--set=N=6", jobs]).into_iter().map(without_time);
        assert!(solve("--jobs=3").eq(solve("--jobs=1")));
    }
    folder.run(&["solve", "spec.yaml", "--jobs=2", "--warm"]).is_refused(&["`--jobs`", "`--warm`"]);
    folder.run(&["solve", "spec.yaml", "--jobs=0"]).is_refused(&["--jobs"]);
}
