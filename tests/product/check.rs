//! What `check` tells and warns of.

use crate::support::*;

fn check(spec: &str, flags: &[&str]) -> Run {
    Folder::with_spec(spec).run(&[&["check", "spec.yaml"], flags].concat()).succeeds()
}

#[test]
fn sizes_are_those_that_the_spec_writes() {
    let spec = "
parameters: {goal: {default: [1, 2], per_stage: true}}
horizon: {steps: 10, dt: 0.1}
states: {p: {size: 2, initial: 0}}
inputs: {v: {size: 2, min: -1}}
dynamics: {ode: {p: v}}
minimize: sumsq(p - goal) + norm1(v - prev(v))
subject_to: {terminal: [{name: near, holds: p <= 3, soft: 5}]}";
    let words = |flags| check(spec, flags).out.split_whitespace().collect::<Vec<_>>().join(" ");
    let (report, verbose) = (words(&[]), words(&["--verbose"]));
    for row in [
        "horizon 10 steps of 0.1, 1 in all states 2: p[2] inputs 2: v[2] parameters 2: goal[2] at each node",
        "bounds on v constraints near (2 rows, at the end, soft) algorithm qpalm, because",
    ] {
        assert!(report.contains(row), "{report}");
    }
    let free = check(
        "{variables: {T: {min: 1}}, horizon: {steps: 4, duration: T}, states: [x], dynamics: {ode: {x: 1}}}",
        &[],
    );
    assert!(free.out.contains("4 steps, with the duration T"), "{}", free.out);
    assert!(!report.contains("slack") && !report.contains("operations"), "{report}");
    assert!(verbose.contains("operations") && verbose.contains("6 states and 6 inputs"), "{verbose}");
}

#[test]
fn a_name_that_nothing_uses_is_warned_of_by_check_alone() {
    let spec = "
constants: {spare: 1, off: 0, other: 2}
parameters: {weight: 1}
variables: [x, idle]
let: {half: x/2, 'twice(a)': 2*a}
minimize: if(off > 0, other, x^2)";
    let run = check(spec, &["--json"]);
    let unused = ["constant `spare`", "parameter `weight`", "variable `idle`", "definition `half`", "function `twice`"];
    assert_eq!(run.json()["warnings"], serde_json::json!(unused.map(|name| format!("nothing uses the {name}"))));
    assert!(run.err.starts_with("warning: spec.yaml:2:13"), "{}", run.err);
    assert_eq!(Folder::with_spec(spec).run(&["solve", "spec.yaml", "--generic"]).succeeds().err, "");
}

#[test]
fn sizes_far_apart_are_warned_of() {
    let variables = "variables: {gap: {min: 0, max: 1e-6}, load: {min: 0, max: 1e6}}";
    for (spec, words) in [
        (format!("{variables}\nminimize: (1e6*gap - 0.5)^2 + (load/1e6 - 0.5)^2"), ["takes `load` to be", "`gap`"]),
        ("{variables: [x], minimize: 1e12*(x - 1)^2}".to_owned(), ["the cost is very large", "spec.yaml:1:18"]),
        (
            "{variables: [x, y], minimize: x^2 + y^2, subject_to: [1e9*x >= 1e9, x + y >= 3]}".to_owned(),
            ["the constraints are far apart", "`x + y >= 3`"],
        ),
    ] {
        let warnings = check(&spec, &[]).err;
        assert!(words.iter().all(|word| warnings.contains(word)), "{warnings}");
        assert_eq!(warnings.matches("warning").count(), 1, "{warnings}");
    }
}

#[test]
fn the_starters_give_no_warning() {
    for spec in specs_in("templates/starters") {
        assert_eq!(Folder::new().run(&["check", &spec]).succeeds().err, "", "{spec}");
    }
}
