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
