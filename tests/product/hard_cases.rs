//! Kinds of fault that users of other generators have met, for every algorithm that each applies to.

use crate::support::*;
use serde_json::json;

#[track_caller]
fn all_reach(spec: &str, algorithms: &[&str], expected: &[f64], tolerance: f64) {
    for (label, results) in by_each_algorithm(spec, algorithms, &[json!({})]) {
        assert!(reaches(&results[0], "x", expected, tolerance), "{label}");
    }
}

#[test]
fn a_removable_singularity_has_a_derivative() {
    all_reach("{variables: {x: {size: 2}}, minimize: 'norm(x)^2 - 2*x[0]'}", &ALGORITHMS, &[1.0, 0.0], 1e-4);
    all_reach("{variables: {x: {size: 2}}, minimize: 'norm(x)^3 - 3*x[0]'}", &NONLINEAR, &[1.0, 0.0], 1e-4);
}

#[test]
fn a_branch_that_is_not_taken_cannot_poison_a_derivative() {
    all_reach("{variables: {x: {guess: -1}}, minimize: '(x+2)^2 + if(x > 0, sqrt(x), 0)'}", &NONLINEAR, &[-2.0], 1e-4);
}

#[test]
fn a_trial_point_outside_the_domain_shortens_the_step() {
    all_reach("{variables: {x: {min: 0, max: 4, guess: 3}}, minimize: x^1.5 + x}", &NONLINEAR, &[0.0], 1e-4);
    for algorithm in NONLINEAR {
        let setting = format!("algorithm={algorithm}");
        let from_the_edge =
            solve(Mode::Generic, "{variables: {x: {min: 0, max: 4}}, minimize: x^1.5 + x}", &[&setting]);
        assert!(reaches(&from_the_edge, "x", &[0.0], 1e-4), "{algorithm}: {from_the_edge}");
        let unbounded = solve(Mode::Generic, "{variables: {x: {guess: 9}}, minimize: x - 0.01*log(x)}", &[&setting]);
        assert!(reaches(&unbounded, "x", &[0.01], 1e-4), "{algorithm}: {unbounded}");
    }
}

#[test]
fn zero_curvature_does_not_break_the_step_size() {
    let huber = "{variables: {x: {guess: 50}}, minimize: 'if(abs(x - 3) < 1, (x - 3)^2/2, abs(x - 3) - 0.5)'}";
    all_reach(huber, &NONLINEAR, &[3.0], 1e-4);
}

#[test]
fn a_box_inside_an_obstacle_is_never_solved() {
    let (near, far) = ("{circle: {center: [0, 0], radius: 2}}", "{circle: {center: [9, 9], radius: 1}}");
    for obstacles in [[near, far], [far, near]] {
        let spec = format!(
            "{{variables: {{x: {{size: 2, min: -1, max: 1}}}}, minimize: sumsq(x - 0.3), position: x, obstacles: [{}]}}",
            obstacles.join(", ")
        );
        for (label, results) in by_each_algorithm(&spec, &NONLINEAR, &[json!({})]) {
            assert!(results[0]["status"] != "solved" && message(&results[0]).contains("radius 2"), "{label}");
        }
    }
}

#[test]
fn a_solve_that_is_cut_short_keeps_its_inputs_within_bounds() {
    let cases = [
        ("trailer_crescent", "panoc", "vx", 4.0),
        ("trailer_crescent", "ipm", "vy", 4.0),
        ("masses", "qpalm", "u", 0.5),
        ("masses", "ipm", "u", 0.5),
        ("masses", "condensed", "u", 0.5),
        ("relay", "nip", "u", 3.0),
        ("rosenbrock", "alx", "x", 1.0),
        ("rosenbrock", "pdalx", "x", 1.0),
    ];
    for (name, algorithm, input, bound) in cases {
        let limits = ["max_iterations=0", "max_iterations=1", "max_iterations=2", "time_limit=1e-9"];
        for (limit, status) in limits.into_iter().zip(["max_iterations"; 3].into_iter().chain(["time_limit"])) {
            let mode = if limit == limits[2] && name != "masses" { Mode::Generated } else { Mode::Generic };
            let result = solve(mode, &example(name), &[&format!("algorithm={algorithm}"), limit]);
            assert_eq!(result["status"], status, "{name}, {algorithm}, {limit}");
            assert!(largest(numbers(&result["solution"][input])) <= bound, "{name}, {algorithm}, {limit}");
        }
    }
}

#[test]
fn a_feasible_set_of_one_point_is_not_infeasible() {
    let spec = "{variables: {x: {size: 2}}, minimize: sumsq(x), subject_to: ['sum(x) >= 2', 'x[0] <= 1', 'x[1] <= 1']}";
    all_reach(spec, &ALGORITHMS, &[1.0, 1.0], 1e-3);
}

#[test]
fn a_row_of_zeros_is_judged_by_its_limit() {
    let spec = "{parameters: {p: 0}, variables: [x], minimize: (x - 1)^2, subject_to: [0*x <= p]}";
    for (label, results) in by_each_algorithm(spec, &ALGORITHMS, &[json!({"p": -1}), json!({"p": 0})]) {
        assert!(results[0]["status"] == "infeasible" && message(&results[0]).contains("0*x <= p"), "{label}");
        assert!(reaches(&results[1], "x", &[1.0], 1e-4), "{label}");
    }
}

#[test]
fn zero_defaults_are_not_structural_and_a_nan_does_not_last() {
    let folder = Folder::with_spec("{parameters: {a: 0, b: 0}, variables: [x], minimize: a*x^2/2 - b*x}");
    let good = json!({"a": 2, "b": 4});
    let lines = [json!({}), good.clone(), json!({"a": 2, "b": null}), good.clone(), json!({"a": "inf"}), good];
    let built = ALGORITHMS.into_iter().filter(|&algorithm| algorithm == "qpalm" || wants_every_crate());
    let generic = ALGORITHMS.map(|algorithm| (algorithm, Mode::Generic));
    for (algorithm, mode) in built.map(|algorithm| (algorithm, Mode::Generated)).chain(generic) {
        let results =
            folder.solve_each(mode, "spec.yaml", &lines, &["--warm", &format!("--set=solver.algorithm={algorithm}")]);
        let label = format!("{algorithm}, {mode:?}: {results:?}");
        assert!([1, 3, 5].iter().all(|&line| reaches(&results[line], "x", &[2.0], 1e-4)), "{label}");
        assert!(results[2]["status"] == "numerical_error" && message(&results[2]).contains("`b`"), "{label}");
        assert!(results[4]["status"] == "numerical_error" && message(&results[4]).contains("`a`"), "{label}");
    }
}

#[test]
fn a_nan_in_a_horizon_does_not_last() {
    for name in ["trailer_crescent", "relay", "swing_up", "afti16", "masses", "fishing"] {
        let state = if name == "masses" {
            "p"
        } else if name == "fishing" {
            "prey"
        } else {
            "x"
        };
        let lines = [json!({}), json!({"initial": {state: null}}), json!({})];
        let results = Folder::new().solve_each(Mode::Generic, &example(name), &lines, &["--warm"]);
        assert!(message(&results[1]).contains(&format!("initial.{state}")), "{name}: {}", results[1]);
        assert_close(&results[2]["objective"], &[objective(&results[0])], 1e-6);
    }
}

#[test]
fn scaling_gives_the_same_solution_or_an_honest_status() {
    // The solution is size·(1.5, 0.5): the point (3, 1) is held back by a line and a bound.
    let spec = "
parameters: {weight: 1, size: 1}
variables: {x: {size: 2, max: 1.5*size}}
minimize: weight*sumsq(x/size - (3, 1))
subject_to: [sum(x)/size <= 2]";
    let scales = [(1.0, 1.0), (1e6, 1.0), (1e-6, 1.0), (1.0, 1e6), (1.0, 1e-6), (1e6, 1e6), (1e-6, 1e-6)];
    let lines = scales.map(|(weight, size)| json!({"weight": weight, "size": size}));
    for (label, results) in by_each_algorithm(spec, &ALGORITHMS, &lines) {
        for (index, (result, (_, size))) in results.iter().zip(scales).enumerate() {
            let x: Vec<f64> = numbers(&result["solution"]["x"]).iter().map(|x| x / size).collect();
            let is_honest_failure =
                index > 0 && !["solved", "infeasible", "unbounded"].iter().any(|s| result["status"] == *s);
            assert!(
                is_honest_failure || result["status"] == "solved" && close(&x, &[1.5, 0.5], 1e-2),
                "line {index}, {result}, {}",
                &label[..20]
            );
        }
    }
}

#[test]
fn a_flat_cost_is_not_taken_for_a_stationary_one() {
    let spec =
        "{parameters: {weight: 1, size: 1}, variables: [x], minimize: weight*((x/size - 2)^2 + (x/size - 2)^4 + 1)}";
    for (label, results) in by_each_algorithm(spec, &NONLINEAR, &[json!({"size": 1e6}), json!({"weight": 1e-6})]) {
        assert!(reaches(&results[0], "x", &[2e6], 1e-2) && reaches(&results[1], "x", &[2.0], 1e-2), "{label}");
    }
}

#[test]
fn an_impossible_problem_names_the_constraint() {
    let spec = "{variables: {x: {size: 2, min: 0, max: 1}}, minimize: sumsq(x), subject_to: [{name: enough, holds: sum(x) >= 3}]}";
    for (label, results) in by_each_algorithm(spec, &ALGORITHMS, &[json!({})]) {
        assert!(results[0]["status"] == "infeasible" && message(&results[0]).contains("`enough`"), "{label}");
    }
    let far = "
horizon: {steps: 5, dt: 0.1}
states: {x: {initial: 0}}
inputs: {u: {min: -1, max: 1}}
dynamics: {ode: {x: u}}
minimize: u^2
subject_to: {terminal: [x >= 1]}";
    for algorithm in ["panoc", "qpalm", "ipm", "nip", "condensed"] {
        let result = solve(Mode::Generic, far, &[&format!("algorithm={algorithm}")]);
        assert!(result["status"] == "infeasible" && message(&result).contains("at stage"), "{algorithm}: {result}");
    }
}

#[test]
fn a_cost_without_a_floor_is_never_solved() {
    for algorithm in ALGORITHMS {
        for spec in
            ["{variables: [x, y], minimize: x + y^2}", "{variables: [x, y], minimize: -x, subject_to: [x == y]}"]
        {
            let result = solve(Mode::Generic, spec, &[&format!("algorithm={algorithm}")]);
            assert!(result["status"] != "solved" && result["status"] != "infeasible", "{algorithm}: {result}");
        }
    }
}
