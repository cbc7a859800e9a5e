//! `--sensitivity` against differences of solves.

use crate::support::*;
use serde_json::{Value, json};

/// A bound, a nonlinear row and an equality are active, and parameters stand in all of them.
const STATIC: &str = "
parameters: {p: [2, 1.5, 0.3]}
variables: {x: {size: 4, guess: 0.5, min: [-5, -5, 'p[2]', -5]}}
minimize: (x[0] - p[0])^2 + (x[1] - 2)^2 + (x[2] + 1)^2 + x[0]*x[2] + cosh(x[3])
subject_to: ['x[0]^2 + p[1]*x[1]^2 <= p[0]', 'x[3] == x[0]*p[2]']";

const QUADRATIC: &str = "
parameters: {p: [2, 1.5, 0.3]}
variables: {x: {size: 4, min: [-5, -5, 'p[2]', -5]}}
minimize: (x[0] - p[0])^2 + p[1]*(x[1] - 2)^2 + (x[2] + 1)^2 + x[0]*x[2] + x[3]^2
subject_to: ['x[0] + p[1]*x[1] <= p[0]', 'x[3] == x[0]*p[2]']";

/// The input saturates at first, and then the speed does.
const PENDULUM: &str = "
parameters: {p: [1.2, 1, 0.8]}
horizon: {steps: 12, dt: 0.2}
states: {angle: {initial: 0.1}, rate: {initial: 0, max: 'p[2]'}}
inputs: {u: {min: -1.5, max: 1.5}}
dynamics: {ode: {angle: rate, rate: 'u - p[1]*sin(angle)'}}
minimize: {stage: '(angle - p[0])^2 + 0.05*u^2 + 0.01*(u - prev(u))^2'}
subject_to: {terminal: [rate == 0]}";

const TIGHT: [&str; 2] = ["tolerance=1e-8", "feasibility_tolerance=1e-8"];

fn differentiate(mode: Mode, spec: &str, name: &str, overrides: &[&str]) -> Run {
    let flags = settings(overrides);
    let flags: Vec<&str> = flags.iter().map(String::as_str).collect();
    Folder::with_spec(spec).run_as(mode, &[&["solve", "spec.yaml", "--sensitivity", name], &flags[..]].concat())
}

fn all(values: &Value) -> Vec<f64> {
    values.as_object().unwrap().values().flat_map(numbers).collect()
}

/// `line` sets the parameter, whose entries have these `defaults`.
#[track_caller]
fn agrees(
    mode: Mode,
    (spec, name, defaults): (&str, &str, &[f64]),
    line: fn(&[f64]) -> Value,
    overrides: &[&str],
    tolerance: f64,
) {
    let run = differentiate(mode, spec, name, overrides);
    assert_eq!(run.json()["regularity"], "regular", "{overrides:?}: {}", run.err);
    assert_eq!(run.json()["sensitivity_seconds"].as_array().unwrap().len(), defaults.len());
    let step = |entry: usize| 1e-4 * if defaults[entry] == 0.0 { 1.0 } else { defaults[entry].abs() };
    let moved = |(entry, sign): (usize, f64)| {
        let mut values = defaults.to_vec();
        values[entry] += sign * step(entry);
        line(&values)
    };
    let lines: Vec<Value> = (0..defaults.len()).flat_map(|entry| [(entry, 1.0), (entry, -1.0)]).map(moved).collect();
    let ends = solve_each(Mode::Generic, spec, &["tolerance=1e-10", "feasibility_tolerance=1e-10"], &lines);
    let found = all(&run.json()["sensitivity"]);
    for (entry, pair) in ends.chunks(2).enumerate() {
        let [ahead, behind] = [0, 1].map(|side| all(&pair[side]["solution"]));
        let expected: Vec<f64> = ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * step(entry))).collect();
        let (column, size) = (found.iter().skip(entry).step_by(defaults.len()), largest(expected.clone()));
        let error = largest(column.zip(&expected).map(|(a, b)| a - b));
        assert!(error <= tolerance * size + 1e-12, "{overrides:?}, entry {entry}: {error:e} of {size:e}");
    }
}

fn of_p(values: &[f64]) -> Value {
    json!({"p": values})
}

#[test]
fn each_algorithm_agrees_with_differences() {
    let linear = PENDULUM.replace("sin(angle)", "angle");
    let (of_static, of_horizon) = ([2.0, 1.5, 0.3], [1.2, 1.0, 0.8]);
    let problems = [
        (STATIC, of_static, false),
        (PENDULUM, of_horizon, false),
        (QUADRATIC, of_static, true),
        (&linear, of_horizon, true),
    ];
    for (spec, defaults, is_quadratic) in problems {
        for algorithm in ["qpalm", "ipm", "nip", "sqp", "panoc"].iter().skip(usize::from(!is_quadratic)) {
            let algorithm = format!("algorithm={algorithm}");
            agrees(Mode::Generic, (spec, "p", &defaults), of_p, &[&algorithm, TIGHT[0], TIGHT[1]], 1e-4);
            // An interior point ends far from its bounds at these tolerances.
            agrees(Mode::Generic, (spec, "p", &defaults), of_p, &[&algorithm], 1e-2);
        }
    }
    agrees(Mode::Generic, (PENDULUM, "initial.angle", &[0.1]), |at| json!({"initial": {"angle": at[0]}}), &[], 1e-4);
}

#[test]
fn generated_solvers_do_too() {
    agrees(Mode::Generated, (QUADRATIC, "p", &[2.0, 1.5, 0.3]), of_p, &["algorithm=qpalm"], 1e-5);
    agrees(Mode::Generated, (PENDULUM, "p", &[1.2, 1.0, 0.8]), of_p, &["algorithm=panoc", TIGHT[0], TIGHT[1]], 1e-4);
    agrees(Mode::Generated, (PENDULUM, "p", &[1.2, 1.0, 0.8]), of_p, &["real_time=true"], 1e-4);
}

#[test]
fn settings_that_leave_out_curvature_or_digits_still_give_the_derivative() {
    let problem = (PENDULUM, "p", &[1.2, 1.0, 0.8][..]);
    agrees(Mode::Generic, problem, of_p, &["algorithm=ipm", "hessian=gauss_newton"], 1e-4);
    agrees(
        Mode::Generic,
        problem,
        of_p,
        &["algorithm=panoc", "direction=lbfgs", "tolerance=1e-6", "feasibility_tolerance=1e-6"],
        1e-3,
    );
    agrees(Mode::Generic, problem, of_p, &["algorithm=sqp", "precision=f32"], 2e-2);
    agrees(Mode::Generic, problem, of_p, &["algorithm=panoc", "precision=f32"], 5e-2);
}

#[test]
fn a_parameter_or_a_variable_may_be_of_any_size() {
    let tiny = "{parameters: {p: [2e-9, 3e7]}, variables: {x: {guess: 1}, y: {min: 0, max: 1e8}}, minimize: '(x - 1e-9/p[0])^2 + (1e-7*(y - p[1]) - x)^2'}";
    agrees(Mode::Generic, (tiny, "p", &[2e-9, 3e7]), of_p, &[], 1e-4);
}

#[test]
fn a_solution_slides_along_a_set() {
    let sets =
        [("ball(p[2])", [2.0, 1.0, 1.5]), ("simplex(p[2])", [1.0, 0.8, 1.5]), ("cardinality(1)", [2.0, 1.0, 1.5])];
    for (set, defaults) in sets {
        let cost = "(x[0] - p[0] - 0.1*p[1]*p[2])^2 + 3*(x[1] - p[1])^2 + 0.1*x[0]^4";
        let spec = format!(
            "{{parameters: {{p: {defaults:?}}}, variables: {{x: {{size: 2}}}}, minimize: '{cost}', subject_to: 'x in {set}', solver: {{algorithm: panoc}}}}"
        );
        agrees(Mode::Generic, (&spec, "p", &defaults), of_p, &[], 1e-3);
    }
}

#[test]
fn a_degenerate_solution_is_named() {
    let cases = [
        ("variables: {x: {min: 0}}, minimize: (x - p)^2", "kinked"),
        ("variables: [x], minimize: (x - abs(p))^2", "kinked"),
        ("variables: [x, y], minimize: (x + y - p)^2", "not_unique"),
        ("variables: [x], minimize: (x - 1)^2, subject_to: [x == p, x == 2*p]", "conflicting"),
    ];
    for ((problem, regularity), algorithm) in
        cases.iter().flat_map(|case| ["qpalm", "ipm", "sqp", "panoc"].map(|name| (case, name)))
    {
        let run = differentiate(
            Mode::Generic,
            &format!("{{parameters: {{p: 0}}, {problem}}}"),
            "p",
            &[&format!("algorithm={algorithm}")],
        );
        assert_eq!(run.json()["regularity"], *regularity, "{algorithm}: {problem}");
        assert_eq!(run.json()["sensitivity"]["x"][0].is_null(), *regularity != "kinked");
        assert!(
            run.code == 0 && run.err.contains("warning: the sensitivity to `p`: the solution is degenerate"),
            "{}",
            run.err
        );
    }
    let touching = "{parameters: {p: 1}, variables: {x: {size: 2}}, minimize: 'cosh(x[0] - p) + x[1]^2', subject_to: x in ball(1)}";
    assert_eq!(differentiate(Mode::Generic, touching, "p", &["algorithm=panoc"]).json()["regularity"], "kinked");
    // A constraint that only just holds does no harm while the change leaves it so.
    let apart = "{parameters: {p: 0}, variables: {x: {}, y: {min: 0}}, minimize: (x - p)^2 + y^2}";
    assert_eq!(differentiate(Mode::Generic, apart, "p", &[]).json()["regularity"], "regular");
}

#[test]
fn a_warm_solve_goes_on_after_it() {
    for algorithm in ["ipm", "nip", "sqp", "panoc"] {
        let (folder, algorithm) = (Folder::with_spec(PENDULUM), format!("--set=solver.algorithm={algorithm}"));
        let lines = [1.2, 1.21, 1.22].map(|goal| json!({"p": [goal, 1, 0.8], "initial": {"u": 0}}));
        let iterations = |flags: &[&str]| {
            let results =
                folder.solve_each(Mode::Generic, "spec.yaml", &lines, &[&["--warm", &algorithm], flags].concat());
            results.iter().map(|result| (result["iterations"].clone(), objective(result))).collect::<Vec<_>>()
        };
        assert_eq!(iterations(&["--sensitivity=p"]), iterations(&[]), "{algorithm}");
    }
}

#[test]
fn what_cannot_be_differentiated_is_refused() {
    differentiate(Mode::Generic, PENDULUM, "angle", &[]).is_refused(&["no parameter `angle`", "`initial.angle`"]);
    differentiate(Mode::Generic, STATIC, "p", &["algorithm=pdalx"]).is_refused(&["`pdalx`", "`ipm`"]);
    let unsolved = differentiate(Mode::Generic, STATIC, "p", &["max_iterations=1"]);
    assert!(
        unsolved.json()["regularity"] == "not_solved"
            && all(&unsolved.json()["sensitivity"]).iter().all(|entry| entry.is_nan())
    );
}
