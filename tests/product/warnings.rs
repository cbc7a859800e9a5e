//! Warnings where a spec means something other than it seems to.

use crate::support::*;

/// The warnings of a command on a spec, with `lines.jsonl` beside it.
fn warnings(spec: &str, lines: &str, command: &str) -> Vec<String> {
    let folder = Folder::with_spec(spec);
    let arguments: Vec<&str> = command.split(' ').chain(["spec.yaml"]).collect();
    let run = folder.write("lines.jsonl", lines).run_as(Mode::Generic, &arguments);
    assert!(run.code < 2, "{}", run.err);
    run.err.split("warning: ").skip(1).map(str::to_owned).collect()
}

#[track_caller]
fn assert_one(warnings: Vec<String>, words: &[&str]) {
    assert!(warnings.len() == 1 && words.iter().all(|word| warnings[0].contains(word)), "{words:?}: {warnings:?}");
}

#[test]
fn a_power_of_a_square_matrix() {
    let spec = |cost: &str| {
        format!("constants: {{K: [[1, 2], [4, 5]], v: [2, 4]}}\nvariables: {{x: {{size: 2}}}}\nminimize: {cost}")
    };
    let inverted = spec("sumsq(x - K^-1*v) + 1");
    assert_one(warnings(&inverted, "", "solve"), &["spec.yaml:3:21", "`K^(-1)`", "by element", "inverse"]);
    assert_close(&solve(Mode::Generic, &inverted, &[])["solution"]["x"], &[4.0, 1.3], 1e-6);
    assert_one(warnings(&spec("sumsq(x - K^2*v)"), "", "solve"), &["by element"]);
    assert!(warnings(&spec("sumsq(x - (1 ./ K)*v^-1) + K[0, 0]^2"), "", "solve").is_empty());
}

/// Three steps that sum their inputs, towards 9.
fn summing(rest: &str) -> String {
    format!(
        "horizon: {{steps: 3}}\nstates: {{x: {{initial: 0}}}}\ninputs: {{u: {{max: 2, initial: 0}}}}\n\
         dynamics: {{next: {{x: x + u}}}}\nminimize: {{terminal: (x - 9)^2}}\n{rest}"
    )
}

#[test]
fn a_zero_coefficient_that_moves_a_row() {
    let constant = summing("subject_to: [x + k*u <= 4]\nconstants: {k: 0}");
    assert_one(warnings(&constant, "", "solve"), &["spec.yaml:6:14", "`x + k*u <= 4` holds at nodes 1 to 3"]);
    assert_close(&solve(Mode::Generic, &constant, &[])["objective"], &[25.0], 1e-5);
    let outputs =
        "constants: {C: [1, 2], D: [1, 0]}\nlet: {y: C*x + 2*D*prev(u)}\nsubject_to: [{holds: y <= 8, soft: 9}]";
    assert_one(warnings(&summing(outputs), "", "solve"), &["a part of `y <= 8`"]);
    for quiet in [
        "subject_to: [x + k*u <= 4]\nparameters: {k: 0}",
        "subject_to: [x + 0*prev(u) + u <= 4, 0*x + u <= 1, 0*u <= 1]",
        "subject_to: ['(x, u) <= (4, 1)']",
        "subject_to: {stage: [u <= 1], terminal: [x + 0*u <= 4]}",
    ] {
        assert!(warnings(&summing(quiet), "", "solve").is_empty(), "{quiet}");
    }
}

#[test]
fn warm_lines_that_forget_the_previous_input() {
    let (ramped, warm) = (summing("subject_to: [u - prev(u) <= 1]"), "solve --params lines.jsonl --warm");
    let [kept, forgot] = [r#"{"initial": {"x": 1, "u": 1}}"#, r#"{"initial": {"x": 3}}"#];
    let lines = ["{}", kept, forgot, forgot].join("\n");
    assert_one(warnings(&ramped, &lines, warm), &["spec.yaml:6:", "solve 3 has `prev(u)` at its default"]);
    assert!(warnings(&ramped, &["{}", kept].join("\n"), warm).is_empty());
    assert!(warnings(&ramped, &lines, "solve --params lines.jsonl").is_empty());
    assert!(warnings(&summing(""), &lines, warm).is_empty());
}

/// A slow state, and then `fast`, over steps of 1.
fn stepping(fast: &str, settings: &str) -> String {
    format!(
        "horizon: {{steps: 8, dt: 1}}\nstates: {{slow: {{initial: 0}}, fast: {{size: 2, initial: [0, 1]}}}}\n\
         inputs: {{u: {{min: -1, max: 1}}}}\nminimize: (slow - 3)^2 + u^2\n\
         dynamics:\n  ode:\n    slow: u\n    fast: {fast}\n  {settings}"
    )
}

#[test]
fn an_explicit_step_that_is_too_long() {
    let (decay, spring) = ("(0, -3*fast[1])", "(fast[1]/1000, -9000*fast[0])");
    for command in ["solve --params lines.jsonl", "simulate --steps 3"] {
        let found = warnings(&stepping(decay, ""), "{}\n{}", command);
        assert_one(found, &["spec.yaml:8:", "unstable for `fast[1]`", "by 1.3", "by 0.05", "`dynamics.substeps` to 3"]);
    }
    let cases: [(&str, &str, &[&str]); 4] = [
        (spring, "", &["unstable for `fast[0]`", "by 1.51, and the `ode` by 1.00"]),
        ("(fast[1], -fast[0])", "integrator: euler", &["unstable", "by 1.41"]),
        ("(-4*fast[0], 0)", "", &["unstable for `fast[0]`", "by 5.00"]),
        ("(0, -2.5*fast[1])", "", &["step 0 is too long for `fast[1]`", "5.7e-1"]),
    ];
    for (fast, settings, words) in cases {
        assert_one(warnings(&stepping(fast, settings), "", "solve"), words);
    }
    let cured = [(decay, "substeps: 3"), (decay, "integrator: implicit_euler"), (spring, "substeps: 3")];
    for (fast, settings) in cured.into_iter().chain([("(0, 0.5*fast[1])", ""), ("(fast[1], u)", "")]) {
        assert!(warnings(&stepping(fast, settings), "", "solve").is_empty(), "{fast}, {settings}");
    }
}

#[test]
fn a_model_too_large_for_its_hessian_is_solved_without_one() {
    let layers = (0..6000).map(|i| format!("  a{}: sin(a{i} + x[{}])/2\n", i + 1, i % 30));
    let heading = "variables: {x: {size: 30}}\nminimize: sumsq(x - 1) + a6000/1000\nlet:\n  a0: sumsq(x)\n";
    let folder = Folder::with_spec(&layers.fold(heading.to_owned(), |spec, layer| spec + &layer));
    let run = folder.run_as(Mode::Generic, &["solve", "spec.yaml"]);
    assert!(run.err.contains("L-BFGS") && reaches(&run.json(), "x", &[1.0; 30], 1e-3), "{}", run.err);
}
