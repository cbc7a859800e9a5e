//! Problems that need the safeguards of `ipm` and `nip`, the choice of method, and the second one.

use crate::support::*;
use serde_json::{Value, json};

/// A unit mass goes 2 from rest to rest with |a| ≤ 1 against no drag, which takes 2√2.
const LEAST_TIME: &str = "name: dash
horizon: {steps: 20, dt: 0.05}
states: {x: {initial: 0}, v: {initial: 0}, T: {min: 0, max: 100, guess: 1}}
inputs: {a: {min: -1, max: 1}}
dynamics: {ode: {x: T*v, v: T*a, T: 0}}
minimize: {terminal: T}
subject_to: {terminal: [x == 2, v == 0]}";

fn check(spec: &str) -> Value {
    Folder::with_spec(spec).run(&["check", "spec.yaml", "--json"]).json()
}

#[test]
fn a_least_time_problem_is_solved_or_shown_to_be_infeasible() {
    for algorithm in ["algorithm=ipm", "algorithm=nip"] {
        let result = solve(Mode::Generic, LEAST_TIME, &[algorithm]);
        assert!((objective(&result) - 8f64.sqrt()).abs() < 1e-3 && number(&result["iterations"]) < 100.0, "{result}");
        assert_eq!(
            solve(Mode::Generic, &LEAST_TIME.replace("max: 100", "max: 2"), &[algorithm])["status"],
            "infeasible",
            "{algorithm}"
        );
    }
}

/// Wächter and Biegler's example (2000), on which no method converges that only shortens Newton's steps.
#[test]
fn a_restoration_frees_steps_that_bounds_have_jammed() {
    let spec = "name: jam\nvariables: {x: {guess: -2}, s: {size: 2, min: 0, guess: [3, 1]}}\nminimize: x
subject_to: ['x^2 - s[0] == 1', 'x - s[1] == 0.5']\nsolver: {algorithm: ipm}";
    let result = solve(Mode::Generic, spec, &[]);
    assert!(reaches(&result, "x", &[1.0], 1e-5) && number(&result["iterations"]) < 60.0, "{result}");
}

#[test]
fn no_iterate_leaves_the_bounds() {
    let spec = "name: mix\nvariables: {x: {size: 3, min: 0, guess: [5, 0, 0]}}\nminimize: 'dot(x, log(x)) + 9*x[0]'
subject_to: [sum(x) == 1]\nsolver: {algorithm: ipm}";
    for limit in 1..8 {
        let result = solve(Mode::Generic, spec, &[&format!("max_iterations={limit}")]);
        assert!(numbers(&result["solution"]["x"]).iter().all(|&x| x > 0.0), "{result}");
    }
    let total = 2.0 + (-9f64).exp();
    assert!(reaches(&solve(Mode::Generic, spec, &[]), "x", &[(-9f64).exp() / total, 1.0 / total, 1.0 / total], 1e-5));
}

/// The input hardly reaches the state, so the multiplier is huge, and a weight alone would leave much of the miss.
#[test]
fn one_step_meets_linear_equalities_to_rounding() {
    let spec = "name: reach\nhorizon: {steps: 10, dt: 0.1}\nstates: {x: {size: 4, initial: 0}}\ninputs: {u: {size: 2}}
dynamics: {ode: {x: '(x[1], x[2], x[3], u[0] + u[1])'}}\nminimize: {stage: 'sumsq(u) + 1e-9*cos(u[0])'}
subject_to: {stage: ['u[0] - 2*u[1] == x[0]'], terminal: ['x == (0.1, 0, 0, 0)']}
solver: {algorithm: ipm, max_iterations: 1}";
    let result = solve(Mode::Generic, spec, &[]);
    assert!(number(&result["residuals"]["primal"]) < 2e-6, "{}", result["residuals"]);
}

#[test]
fn the_plant_chooses_the_method_and_check_names_the_second() {
    let plant = |slope: &str, goal: &str| {
        format!(
            "name: plant\nhorizon: {{steps: 40, dt: 0.1}}\nstates: {{x: {{initial: 0.1}}, v: {{initial: 0}}}}
inputs: {{u: {{min: -9, max: 9}}}}\ndynamics: {{ode: {{x: v, v: {slope} + u}}}}\nminimize: (x - {goal})^2 + 0.02*cosh(u)"
        )
    };
    let cases = [
        ("-sin(x)", "0", "panoc", "explicit"),
        ("4*sin(x)", "0", "ipm", "unstable"),
        ("-4*sin(x)", "pi", "ipm", "unstable"),
        ("-20*v - sin(x)", "0", "ipm", "stiff"),
        ("exp(9*x)", "0", "ipm", "finite"),
    ];
    for (slope, goal, algorithm, why) in cases {
        let (spec, second) = (plant(slope, goal), if algorithm == "ipm" { "nip" } else { "ipm" });
        let report = check(&spec);
        assert!(report["algorithm"] == algorithm && report["second_algorithm"] == second, "{report}");
        assert!(report["reason"].as_str().unwrap().contains(why), "{report}");
        assert_eq!(solve(Mode::Generic, &spec, &[])["status"], "solved", "{slope}");
    }
    assert_eq!(check(&(plant("-sin(x)", "0") + "\nsolver: {algorithm: panoc}"))["second_algorithm"], Value::Null);
}

/// The plant is stable at its defaults, and with another `heat` its simulation overflows.
#[test]
fn the_second_method_takes_over_and_keeps_the_warm_solves() {
    let spec = "name: oven\nparameters: {heat: 0}\nhorizon: {steps: 60, dt: 0.1}\nstates: {T: {initial: 1}}
inputs: {cooling: {min: 0, max: 40}}\ndynamics: {integrator: euler, ode: {T: heat*exp(T) - T - cooling}}
minimize: (T - 0.5)^2 + 0.01*cooling^2 + 1e-3*cosh(T)";
    let lines = [json!({"heat": 5}), json!({"heat": 5, "initial": {"T": 0.99}})];
    let expected = solve_each(Mode::Generic, spec, &["algorithm=ipm"], &lines);
    assert_eq!(check(spec)["algorithm"], "panoc");
    assert_eq!(solve_each(Mode::Generic, spec, &["algorithm=panoc"], &lines)[0]["status"], "numerical_error");
    for mode in BOTH {
        let results = Folder::with_spec(spec).solve_each(mode, "spec.yaml", &lines, &["--warm"]);
        assert!(results.iter().zip(&expected).all(|(a, b)| (objective(a) - objective(b)).abs() < 1e-3), "{results:?}");
        assert!(number(&results[1]["iterations"]) <= 5.0);
    }
}

/// Each step adds so little that every entry of the gradient is below the tolerance long before the minimum.
#[test]
fn panoc_goes_on_while_much_is_to_gain() {
    let spec = "name: slow\nhorizon: {steps: 2000, dt: 5e-4}\nstates: {x: {initial: 0}}\ninputs: {u: {guess: 3}}
dynamics: {ode: {x: u}}\nminimize: {stage: 5e-4*(1e-3 + (u - 1)^6), terminal: 1e-9*x^2}\nsolver: {algorithm: panoc}";
    let result = solve(Mode::Generic, spec, &[]);
    assert!(objective(&result) < 1.01e-3, "{}", result["objective"]);
}

#[test]
fn nip_leaves_a_start_that_sticks() {
    let block = |friction: f64, cost: &str| {
        format!(
            "name: block\nhorizon: {{steps: 40, dt: 0.1}}\nstates: {{x: {{initial: 0}}, v: {{initial: 0}}}}
inputs: {{push: {{min: -3*{friction}, max: 3*{friction}}}}}
algebraic: {{friction: {{min: -{friction}, max: {friction}, complements: v}}}}
dynamics: {{integrator: implicit_euler, ode: {{x: v, v: 2*(push + friction)/{friction}}}}}
minimize: {{stage: 0.1*({cost} + 0.05*(push/{friction})^2), terminal: 10*{cost}}}"
        )
    };
    // The second cost has no slope at the start.
    for spec in [block(100.0, "(x - 1)^2"), block(2.0, "(x^2 - 1)^2")] {
        let result = solve(Mode::Generic, &spec, &[]);
        assert!(
            objective(&result) < 2.0 && (numbers(&result["solution"]["x"])[40].abs() - 1.0).abs() < 0.05,
            "{result}"
        );
    }
    let held = block(2.0, "x^2") + "\nsubject_to: {terminal: [x >= 90]}";
    assert_eq!(solve(Mode::Generic, &held, &["algorithm=nip"])["status"], "infeasible");
}

#[test]
fn pieces_that_conflict_are_chosen_anew() {
    let result = Folder::new().run_as(Mode::Generic, &["solve", &example("membrane"), "--set=N=800"]).json();
    assert!(objective(&result).abs() < 1e-5 && number(&result["iterations"]) < 5000.0, "{}", result["iterations"]);
}

/// `panoc` finds the way past the boxes, at a cost near 1100, but crawls along their corners. From the start `ipm` stops
/// behind them, at 2400.
#[test]
fn the_second_method_finishes_the_path_that_the_first_found() {
    let lines: Vec<Value> = (1..=5).map(|i| json!({"initial": {"y": 0.05 * f64::from(i)}})).collect();
    let results = Folder::new().solve_each(Mode::Generic, &example("layouts/yard"), &lines, &[]);
    let costs: Vec<f64> = results.iter().map(objective).collect();
    assert!(costs.iter().filter(|&&cost| cost < 1500.0).count() >= 3, "{costs:?}");
    assert!(results.iter().all(|result| number(&result["iterations"]) < 4000.0));
}

/// Weak penalties are caught in the maze's walls, so the attempt that gets round them must be let finish.
#[test]
fn the_only_attempt_that_finds_a_path_is_not_cut_short() {
    let (maze, folder) = (example("layouts/maze"), Folder::new());
    let run = folder.run_as(Mode::Generic, &["simulate", &maze, "--steps=40"]).json();
    let [x, y, theta] = ["x", "y", "theta"].map(|name| numbers(&run["trajectory"][name]));
    let lines: Vec<Value> = (15..40).map(|i| json!({"initial": {"x": x[i], "y": y[i], "theta": theta[i]}})).collect();
    let results = folder.solve_each(Mode::Generic, &maze, &lines, &[]);
    let quick = results.iter().filter(|result| result["status"] == "solved" && number(&result["iterations"]) < 400.0);
    assert!(2 * quick.count() > lines.len());
}
