//! `abs` and `norm1` in the cost over a horizon.

use crate::support::*;
use serde_json::json;
use solvesmith::dsl::{Problem, abs};

/// Three steps that sum their inputs.
fn spec(cost: &str) -> String {
    format!(
        "{{parameters: {{w: 2, goal: {{default: 0, per_stage: true}}}}, horizon: {{steps: 3}},
          states: {{x: {{initial: 0}}}}, inputs: {{u: {{min: -5, max: 5}}}}, dynamics: {{next: {{x: x + u}}}}, {cost}}}"
    )
}

fn class_of(spec: &str) -> String {
    Folder::with_spec(spec).run(&["check", "spec.yaml", "--json"]).json()["class"].as_str().unwrap().to_owned()
}

/// Each input is its goal, shrunk towards zero by w/2.
const SHRINK: &str = "minimize: (u - goal)^2 + w*norm1(u)";

#[test]
fn a_solution_may_lie_on_a_kink() {
    let goal = [3.0, 0.5, -2.0, 0.0];
    let lines = [json!({"goal": goal}), json!({"goal": goal, "w": 0}), json!({"w": -1})];
    let named = ["qpalm", "panoc", "ipm", "nip", "condensed"].map(|name| (Mode::Generic, name));
    for (mode, algorithm) in named.into_iter().chain([(Mode::Generated, "qpalm")]) {
        let results = solve_each(mode, &spec(SHRINK), &[&format!("algorithm={algorithm}")], &lines);
        assert!(reaches(&results[0], "u", &[2.0, 0.0, -1.0], 1e-3), "{algorithm}: {results:?}");
        let u = numbers(&results[0]["solution"]["u"]);
        let written: f64 = u.iter().zip(goal).map(|(u, goal)| (u - goal).powi(2) + 2.0 * u.abs()).sum();
        assert_close(&results[0]["objective"], &[written], 1e-12);
        assert!(reaches(&results[1], "u", &goal[..3], 1e-3), "{algorithm}: {results:?}");
        assert!(results[2]["status"] == "numerical_error" && message(&results[2]).contains("weight >= 0"));
    }
}

#[test]
fn a_linear_model_stays_a_quadratic_program() {
    let cases: [(&str, [f64; 3], f64); 5] = [
        ("minimize: (u - 1)^2 + (abs(u) + 3*abs(u - 4))/w", [1.5; 3], 14.25),
        ("maximize: -(u - 1)^2 - 3*abs(u)", [0.0; 3], -3.0),
        ("minimize: {stage: u^2, terminal: 10*abs(x - 3)}", [1.0; 3], 3.0),
        ("maximize: {stage: -u^2 - abs(u), terminal: -w*abs(x - 3)}", [0.5; 3], -5.25),
        ("minimize: (u - 1)^2 + 9*abs(u - prev(u))", [0.0; 3], 3.0),
    ];
    for (cost, inputs, best) in cases {
        let result = solve(Mode::Generic, &spec(cost), &[]);
        assert!(
            reaches(&result, "u", &inputs, 1e-5) && close(&[objective(&result)], &[best], 1e-5),
            "{cost}: {result}"
        );
        assert!(class_of(&spec(cost)).contains("quadratic"), "{cost}");
    }
}

#[test]
fn a_free_final_time_may_scale_a_kink() {
    // The cheaper input alone covers the distance, at the speed 1/T and a cost of T + 1 + 4/T.
    let spec = "{horizon: {steps: 4, dt: 0.25}, states: {x: {initial: 0}, T: {min: 0.1, guess: 1}}, inputs: [a, b],
        dynamics: {ode: {x: T*(a + b), T: 0}}, minimize: T/4*(1 + abs(a) + 4*a^2 + 9*abs(b)),
        subject_to: {terminal: [x == 1]}}";
    let result = solve(Mode::Generic, spec, &[]);
    assert!(reaches(&result, "T", &[2.0; 5], 1e-4) && reaches(&result, "b", &[0.0; 4], 1e-4), "{result}");
    assert_close(&result["objective"], &[5.0], 1e-4);
}

#[test]
fn the_slacks_are_hidden() {
    let cost =
        "minimize: {stage: abs(u) + u^2, terminal: 9*abs(x - 9)}, subject_to: [{name: cap, holds: u <= 1, soft: 20}]";
    let result = solve(Mode::Generic, &spec(cost), &[]);
    let keys = |value: &serde_json::Value| value.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ");
    let shown = [&result["solution"], &result["multipliers"], &result["multipliers"]["bounds"], &result["violations"]];
    assert_eq!(shown.map(keys), ["x u", "cap bounds", "x u", "cap"]);
    assert_close(&result["objective"], &[60.0], 1e-5);
}

#[test]
fn the_dsl_has_them_too() {
    let mut p = Problem::new("thrifty");
    let (x, u) = (p.state("x").initial(1).scalar(), p.input("u").scalar());
    p.steps(3).next(x, x + u).minimize_stage(x.pow(2) + abs(u)).setting("algorithm", "qpalm");
    p.spec().unwrap().generate(Folder::new().path("out")).unwrap();
}

#[test]
fn other_kinks_stay_as_written() {
    let cases = [
        ("minimize: (u - 1)^2 - abs(u)", 1.5),
        ("minimize: (u - 1)^2 - w*abs(u)", 2.0),
        ("minimize: (u - 3)^2 + abs(u) + u*abs(u)", 1.25),
    ];
    for (cost, input) in cases {
        assert!(reaches(&solve(Mode::Generic, &spec(cost), &[]), "u", &[input; 3], 1e-3), "{cost}");
        assert!(class_of(&spec(cost)).contains("nonlinear"), "{cost}");
    }
    let curved = Folder::with_spec(&spec("minimize: abs(u) + exp(u), solver: {algorithm: qpalm}"));
    curved.run(&["check", "spec.yaml"]).is_refused(&["the term `exp(u)`"]);
    // As a QP with a set it would go to `condensed`, which refuses a concave cost.
    let concave = spec("minimize: abs(u + 9) - u^2, subject_to: ['u in finite([-1, 2])']");
    assert_eq!(solve(Mode::Generic, &concave, &[])["status"], "solved");
}
