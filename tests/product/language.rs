//! Parts of the spec language, each against an answer worked out by hand.

use crate::support::*;
use serde_json::json;

const STAGED: [&str; 5] = ["panoc", "qpalm", "ipm", "nip", "condensed"];

#[test]
fn vectors_and_matrices_follow_the_mathematics() {
    let cases = [
        ("-2^2 + 2^3^2 + 2^-1", 508.5),
        ("sum(A*v) + A[1, 0]", 19.0),
        ("sum(transpose(A)*A*(1, 0))", 24.0),
        ("quad(v, A) + quad(v, eye(2)) + sum(diag(v)*v)", 37.0),
        ("sum(v .* v ./ (2, 4)) + sumsq(v^2) + norm((3, 4))", 23.5),
        ("norm1((-1, v)) + norm0((0, v)) + sum((v, 7, 9)[1..3])", 15.0),
        ("sum(max(v, 1.5)) + min(3, pi) + if(1 < 2 < 2, 10, 20)", 26.5),
        ("sum(i*j for i in 0..3 for j in i..3) + sum*2", 13.0),
    ];
    for (text, value) in cases {
        let spec =
            format!("constants: {{A: [[1, 2], [3, 4]], v: [1, 2], sum: 3}}\nvariables: [x]\nminimize: x^2 + ({text})");
        assert_close(&solve(Mode::Generic, &spec, &[])["objective"], &[value], 1e-9);
    }
}

#[test]
fn integrators_take_their_own_steps() {
    let rk4 = |h: f64| 1.0 - h + h * h / 2.0 - h.powi(3) / 6.0 + h.powi(4) / 24.0;
    let cases =
        [("rk4", 1, rk4(0.5)), ("rk4", 2, rk4(0.25).powi(2)), ("euler", 2, 0.5625), ("implicit_euler", 1, 1.0 / 1.5)];
    for (integrator, substeps, factor) in cases {
        let spec = format!(
            "{{parameters: {{h: 1}}, horizon: {{steps: 2, dt: h}}, states: {{x: {{initial: 1}}}}, inputs: [u], minimize: u^2,
              dynamics: {{ode: {{x: u - x}}, integrator: {integrator}, substeps: {substeps}}}}}"
        );
        for mode in BOTH {
            assert!(
                reaches(
                    &solve_each(mode, &spec, &[], &[json!({"h": 0.5})])[0],
                    "x",
                    &[1.0, factor, factor * factor],
                    1e-6
                ),
                "{integrator}"
            );
        }
    }
}

#[test]
fn a_measured_state_outside_its_bounds_is_not_infeasible() {
    let spec = "
horizon: {steps: 2}
states: {x: {initial: 1.2, max: 1}}
inputs: [u]
dynamics: {next: {x: x + u}}
minimize: u^2
subject_to: [2*x <= 2]";
    for (label, results) in by_each_algorithm(spec, &STAGED, &[json!({})]) {
        assert!(reaches(&results[0], "x", &[1.2, 1.0, 1.0], 2e-3), "{label}");
    }
}

#[test]
fn a_state_without_an_initial_value_starts_free() {
    let spec = "
parameters: {measured: {default: [[1], [2], [6]], per_stage: true}}
horizon: {steps: 2}
states: [x]
inputs: {u: {min: 0, max: 0}}
dynamics: {next: {x: x + u}}
minimize: {stage: (x - measured)^2, terminal: (x - measured)^2}";
    for (label, results) in by_each_algorithm(spec, &STAGED, &[json!({})]) {
        assert!(reaches(&results[0], "x", &[3.0; 3], 1e-3), "{label}");
    }
}

#[test]
fn free_and_given_starts_mix_and_inputs_may_be_of_any_size() {
    // The time T is a state with a free start. Full force and then full braking cover 1 m in 2 s.
    let spec = "
horizon: {steps: 20, dt: 0.05}
states: {x: {initial: 0}, v: {initial: 0}, T: {min: 0.1, guess: 5}}
inputs: {force: {min: -1e4, max: 1e4}}
dynamics: {ode: {x: T*v, v: T*force/1e4, T: 0}}
minimize: {terminal: T}
subject_to: {terminal: [x == 1, v == 0]}
solver: {tolerance: 1e-7, feasibility_tolerance: 1e-7}";
    for (label, results) in by_each_algorithm(spec, &["panoc", "ipm"], &[json!({})]) {
        assert!(reaches(&results[0], "T", &[2.0; 21], 1e-3), "{label}");
    }
}

#[test]
fn named_and_soft_constraints_report_violations_and_multipliers() {
    let spec = "
variables: [x, y]
maximize: -(x - 3)^2 - (y - 3)^2
subject_to:
  - {name: firm, holds: x <= 1}
  - {name: gentle, holds: y <= 1, soft: 2}";
    for (label, results) in by_each_algorithm(spec, &ALGORITHMS, &[json!({})]) {
        let result = &results[0];
        let found = [
            &result["objective"],
            &result["violations"]["firm"],
            &result["violations"]["gentle"],
            &result["multipliers"]["firm"],
            &result["multipliers"]["gentle"],
        ];
        assert!(
            reaches(result, "y", &[2.0], 1e-3) && close(&found.map(number), &[-5.0, 0.0, 1.0, 4.0, 2.0], 1e-3),
            "{label}"
        );
    }
}

#[test]
fn soft_constraints_hold_along_a_horizon_and_at_its_end() {
    let spec = "
horizon: {steps: 2}
states: {x: {initial: 3}}
inputs: {u: {min: -1, max: 1}}
dynamics: {next: {x: x + u}}
minimize: u^2
subject_to:
  stage: [{name: low, holds: x <= 1.5, soft: 10}]
  terminal: [{name: home, holds: x == 0, soft: 10}]";
    for (label, results) in by_each_algorithm(spec, &STAGED, &[json!({})]) {
        let violations =
            [numbers(&results[0]["violations"]["low"]), numbers(&results[0]["violations"]["home"])].concat();
        assert!(
            close(&[objective(&results[0])], &[2.0], 1e-3) && close(&violations, &[0.5, 0.0, 1.0], 1e-3),
            "{label}"
        );
    }
}

#[test]
fn each_obstacle_form_keeps_a_point_out() {
    // The point wants to be at (0.8, 0), and ends just outside, with the margin.
    let cases = [
        ("circle: {center: [0, 0], radius: 1}", [1.1, 0.0]),
        ("box: {min: [-1, -1], max: [1, 1]}", [1.1, 0.0]),
        ("polygon: [[-1, -1], [1, -1], [1, 1], [-1, 1]]", [1.1, 0.0]),
        ("polygon: [[-1, 1], [1, 1], [1, -1], [-1, -1]]", [1.1, 0.0]),
        ("inside: ['-1 < x[0] < 1', 'x[1]^2 < 1']", [1.1, 0.0]),
        ("polygon: [[-1, -1], [3, -1], [3, -0.6], [1, -0.6], [1, 0.6], [3, 0.6], [3, 1], [-1, 1]]", [1.1, 0.0]),
    ];
    for (obstacle, expected) in cases {
        let spec = format!(
            "{{variables: {{x: {{size: 2, guess: [1.5, 0]}}}}, minimize: 'sumsq(x - (0.8, 0))', position: x, obstacles: [{{{obstacle}, margin: 0.1}}]}}"
        );
        for algorithm in NONLINEAR {
            let result = solve(Mode::Generic, &spec, &[&format!("algorithm={algorithm}")]);
            assert!(reaches(&result, "x", &expected, 1e-2), "{obstacle}, {algorithm}: {result}");
        }
    }
}

#[test]
fn equilibria_hold_on_every_kind_of_box() {
    // z solves the inequality for F = z − 2, so it is the point of its box that is nearest to 2.
    for (bounds, expected) in
        [("min: -1, max: 1,", 1.0), ("min: 3,", 3.0), ("max: 5,", 2.0), ("max: 0,", 0.0), ("", 2.0)]
    {
        let spec = format!(
            "{{horizon: {{steps: 2}}, states: {{x: {{initial: 0}}}}, inputs: [u], algebraic: {{z: {{{bounds} complements: z - 2}}}},
              dynamics: {{next: {{x: x + u + z}}}}, minimize: u^2 + z^2, subject_to: [u + z >= -5, u == 0.1*x]}}"
        );
        let result = solve(Mode::Generic, &spec, &[]);
        assert!(reaches(&result, "z", &[expected; 2], 1e-3), "{bounds}: {result}");
    }
}
