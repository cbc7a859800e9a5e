//! Kinds of problem on which a verdict is easily false.

use crate::support::*;
use serde_json::{Value, json};

/// Those that take a horizon.
const WITH_HORIZON: [&str; 5] = ["qpalm", "condensed", "panoc", "ipm", "nip"];

/// Calls `check` with the generic solver's result for each algorithm.
fn for_each(spec: &str, algorithms: &[&str], settings: &[&str], check: impl Fn(&Value) -> bool) {
    for algorithm in algorithms {
        let result = solve(Mode::Generic, spec, &[&[&*format!("algorithm={algorithm}")], settings].concat());
        assert!(check(&result), "{algorithm}, {settings:?}: {result}\n{spec}");
    }
}

#[test]
fn a_large_row_hides_no_conflict_among_small_ones() {
    let spec = "
variables: {water: {min: 0}, pumps: {size: 2, min: 0}}
minimize: water + sumsq(pumps)
subject_to: ['water + 40*pumps[1] >= 7e6', sum(pumps) >= 5, sum(pumps) <= 4]";
    for_each(spec, &ALGORITHMS, &[], |result| {
        let [least, most] = ["sum(pumps) >= 5", "sum(pumps) <= 4"].map(|row| number(&result["certificate"][row]));
        result["status"] == "infeasible" && close(&[least, most], &[-1.0, 1.0], 1e-3)
    });
    for_each(spec, &ALGORITHMS, &["precision=f32"], |result| result["status"] != "solved");
    for_each(spec, &["qpalm", "ipm"], &["plain=true"], |result| result["status"] != "solved");
}

#[test]
fn a_large_price_hides_no_ray() {
    let spec = "{variables: {ships: {min: 2, max: 9}, cargo: {min: 0}}, minimize: 4e6*ships + ships^2 - 0.02*cargo}";
    for_each(spec, &["qpalm", "ipm", "nip"], &[], |result| {
        result["status"] == "unbounded" && result["certificate"] == json!({"ships": 0.0, "cargo": 1.0})
    });
    for_each(spec, &ALGORITHMS, &[], |result| result["status"] != "solved" && result["status"] != "infeasible");
}

/// A boiler that must gain 30 kelvin, with its power in units of `unit` megawatts and its temperature from `zero`.
fn boiler(unit: f64, zero: f64) -> String {
    format!(
        "
horizon: {{steps: 12, dt: 5}}
states: {{T: {{initial: {zero} + 20, max: {zero} + 90}}}}
inputs: {{power: {{min: 0, max: 3/{unit}}}}}
dynamics: {{ode: {{T: 0.4*power*{unit} - 0.004*(T - {zero} - 10)}}}}
minimize: power^2
subject_to: {{terminal: [{{name: hot, holds: T >= {zero} + 50}}]}}"
    )
}

#[test]
fn a_horizon_has_one_plan_in_any_units() {
    let plain = solve(Mode::Generic, &boiler(1.0, 0.0), &[]);
    let has_plan = |result: &Value, unit: f64, zero: f64, tolerance: f64| {
        let scaled = |value: &Value, factor: f64, origin: f64| {
            numbers(value).iter().map(|x| (x - origin) * factor).collect::<Vec<_>>()
        };
        result["status"] == "solved"
            && close(&scaled(&result["solution"]["power"], unit, 0.0), &numbers(&plain["solution"]["power"]), tolerance)
            && close(&scaled(&result["solution"]["T"], 1.0, zero), &numbers(&plain["solution"]["T"]), tolerance)
            && close(&scaled(&result["objective"], unit * unit, 0.0), &[objective(&plain)], tolerance)
            && close(
                &scaled(&result["multipliers"]["hot"], unit * unit, 0.0),
                &numbers(&plain["multipliers"]["hot"]),
                tolerance,
            )
    };
    for (unit, zero) in [(1e-6, 0.0), (1e6, 0.0), (1.0, 3e6)] {
        for_each(&boiler(unit, zero), &WITH_HORIZON, &[], |result| has_plan(result, unit, zero, 1e-3));
    }
    for_each(&boiler(1e-4, 0.0), &["qpalm", "panoc", "ipm"], &["precision=f32"], |result| {
        has_plan(result, 1e-4, 0.0, 1e-2)
    });
    // The second solve starts from a solution that has been converted to the spec's units and back.
    for algorithm in ["qpalm", "panoc"] {
        let (folder, setting) = (Folder::with_spec(&boiler(1e-6, 3e6)), format!("--set=solver.algorithm={algorithm}"));
        let results = folder.solve_each(Mode::Generated, "spec.yaml", &[json!({}), json!({})], &["--warm", &setting]);
        assert!(results.iter().all(|result| has_plan(result, 1e-6, 3e6, 1e-3)), "{results:?}");
        assert!(number(&results[1]["iterations"]) <= number(&results[0]["iterations"]), "{results:?}");
    }
    let report = Folder::with_spec(&boiler(1e-6, 3e6)).run(&["check", "spec.yaml"]).succeeds().out;
    assert!(report.contains("T about 3000020") && report.contains("power in units of"), "{report}");
}

#[test]
fn the_objective_is_the_specs_own_expression() {
    let spec = "{variables: [east], minimize: 'sumsq((east - (7300000.01, 7300000.03))/0.01)'}";
    for_each(spec, &ALGORITHMS, &[], |result| close(&[objective(result)], &[2.0], 1e-4));
}

#[test]
fn a_fixed_variable_with_a_huge_price_changes_nothing() {
    let spec = "
variables: {x: {size: 2, min: 0, max: 8}, site: {min: 1, max: 1}}
minimize: 5e8*site + 4*x[0] + 5*x[1]
subject_to: [sum(x) >= 3]";
    for_each(spec, &ALGORITHMS, &[], |result| reaches(result, "x", &[3.0, 0.0], 1e-3));
}

#[test]
fn no_node_lies_inside_an_obstacle_however_small_its_measure_is() {
    let corner = |k: i32| f64::from(k) * std::f64::consts::PI / 8.0;
    let polygon: Vec<[f64; 2]> = (0..16).map(|k| [0.3 * corner(k).cos(), 0.3 * corner(k).sin()]).collect();
    let obstacles = [
        (format!("polygon: {polygon:?}"), 0.3 * (corner(1) / 2.0).cos()),
        ("circle: {center: [0, 0], radius: 0.3}".to_owned(), 0.3),
        ("inside: ['1e-5*sumsq(p) < 9e-7']".to_owned(), 0.3),
        ("inside: ['0.01*sumsq(p) < 9e-4']".to_owned(), 0.3),
    ];
    for (obstacle, least) in obstacles {
        let spec = format!(
            "
horizon: {{steps: 30, dt: 0.1}}
states: {{p: {{size: 2, initial: [-0.8, 0.05]}}}}
inputs: {{v: {{size: 2, min: -0.8, max: 0.8}}}}
dynamics: {{ode: {{p: v}}}}
minimize: {{stage: 0.1*sumsq(v), terminal: '50*sumsq(p - (0.8, 0))'}}
position: p
obstacles: [{{{obstacle}}}]"
        );
        for_each(&spec, &["panoc", "ipm"], &[], |result| {
            let path = numbers(&result["solution"]["p"]);
            let is_clear = path.chunks(2).all(|p| dot(p, p).sqrt() >= least - 1.1e-4);
            result["status"] == "solved" && is_clear && close(&path[60..], &[0.8, 0.0], 0.05)
        });
    }
}

#[test]
fn a_nan_is_never_hidden_and_its_origin_is_named() {
    let hiding =
        ["min(9, sqrt(p))", "min(q, sqrt(p))", "max(q - 9, sqrt(p))", "max(sqrt(p), q - 9)", "if(sqrt(p) < q, 2, 7)"];
    for expression in hiding {
        for place in [
            "variables: [x], minimize: '(x - E)^2'",
            "variables: {x: {max: 'E'}}, minimize: -x",
            "variables: [x], minimize: -x, subject_to: ['x <= E']",
        ] {
            let spec = format!("{{parameters: {{p: 4, q: 9}}, {}}}", place.replace('E', expression));
            for algorithm in ALGORITHMS {
                let is_built = algorithm == "qpalm"
                    && place.contains("^2")
                    && expression.contains("min(q") | expression.contains("if");
                let mode = if is_built { Mode::Generated } else { Mode::Generic };
                let results =
                    solve_each(mode, &spec, &[&format!("algorithm={algorithm}")], &[json!({}), json!({"p": -1})]);
                assert!(reaches(&results[0], "x", &[2.0], 1e-3), "{algorithm}: {spec}: {}", results[0]);
                let is_named = message(&results[1]).contains("`sqrt(p)` is not a number");
                assert!(results[1]["status"] == "numerical_error" && is_named, "{algorithm}: {spec}: {}", results[1]);
            }
        }
    }
}

#[test]
fn a_nan_in_a_branch_that_is_not_taken_is_neither_harmful_nor_named() {
    let spec = "{parameters: {p: -1, q: 1}, variables: [x], minimize: '(x - if(p > 0, log(p), 3) - asin(q/2))^2'}";
    let results = solve_each(Mode::Generic, spec, &[], &[json!({"q": 0}), json!({"q": 3})]);
    assert!(reaches(&results[0], "x", &[3.0], 1e-5), "{}", results[0]);
    assert!(message(&results[1]).contains("`asin(q/2)`"), "{}", results[1]);
}

#[test]
fn a_nan_in_the_dynamics_is_named_with_its_stage() {
    let spec = "
horizon: {steps: 6}
states: {level: {initial: 2.5}, flow: {initial: 0}}
inputs: {u: {min: -0.1, max: 0.1}}
dynamics: {next: {level: level - 1 + u, flow: 'min(1, sqrt(level))'}}
minimize: u^2 + flow^2";
    for_each(spec, &["panoc"], &[], |result| {
        message(result).contains("`sqrt(level)` is not a number (NaN) at stage 3")
    });
}

#[test]
fn a_cold_solve_leaves_a_maximum_or_a_saddle() {
    let nonconvex = ["qpalm", "panoc", "ipm", "nip", "alx", "pdalx", "sqp"];
    let cases = [
        ("variables: {x: {min: -3, max: 3}}, minimize: -x^2", -9.0),
        ("variables: {x: {size: 4, min: 0, max: 1}}, maximize: sumsq(x)", 4.0),
        ("variables: {x: {size: 2, min: -1, max: 1}}, minimize: 'x[0]*x[1]'", -1.0),
        ("variables: {x: {size: 3, min: 0, guess: 0.5}}, maximize: sumsq(x), subject_to: [sum(x) == 3]", 9.0),
    ];
    for (body, optimum) in cases {
        let has_optimum = |tolerance: f64| move |result: &Value| close(&[objective(result)], &[optimum], tolerance);
        for_each(&format!("{{{body}}}"), &nonconvex, &[], has_optimum(1e-3));
        for_each(&format!("{{{body}}}"), &nonconvex, &["precision=f32"], has_optimum(1e-2));
    }
    // Only the row's curvature makes the top of the circle a maximum.
    let circle = "{variables: {x: {size: 2, guess: [0, 1]}}, minimize: 'x[1]', subject_to: [sumsq(x) == 1]}";
    for_each(circle, &NONLINEAR, &[], |result| reaches(result, "x", &[0.0, -1.0], 1e-3));
    for (label, results) in everywhere(&format!("{{{}}}", cases[0].0), &["qpalm", "ipm", "panoc"], &[json!({})]) {
        assert!(close(&[objective(&results[0])], &[-9.0], 1e-3), "{label}");
    }
}

#[test]
fn a_pendulum_that_hangs_straight_down_is_swung_up() {
    let spec = "
horizon: {steps: 20, dt: 0.2}
states: {angle: {initial: 0}, rate: {initial: 0}}
inputs: {torque: {min: -2, max: 2}}
dynamics: {ode: {angle: rate, rate: torque - sin(angle)}}
minimize: {stage: 1 + cos(angle) + 0.01*torque^2, terminal: 10*(1 + cos(angle))}";
    for_each(spec, &["panoc", "ipm", "nip"], &[], |result| objective(result) < 25.0);
    for_each(spec, &["panoc"], &["direction=lbfgs"], |result| objective(result) < 25.0);
}

#[test]
fn a_nonlinear_problem_is_infeasible_only_at_a_minimum_of_its_violation() {
    let apart = "{variables: {x: {size: 2}}, minimize: sum(x), subject_to: ['sumsq(x - (0, 1)) <= 1', 'sumsq(x - (4, 1)) <= 1']}";
    for_each(apart, &NONLINEAR, &[], |result| {
        result["status"] == "infeasible" && close(&numbers(&result["solution"]["x"]), &[2.0, 1.0], 1e-2)
    });
    // The start is the largest violation, where no gradient leads anywhere.
    let ring = "{variables: {x: {size: 2}}, minimize: sumsq(x), subject_to: [sumsq(x) >= 4]}";
    for_each(ring, &NONLINEAR, &[], |result| close(&[objective(result)], &[4.0], 1e-3));
}

#[test]
fn a_final_time_that_collapses_is_no_proof_of_infeasibility() {
    // With no time, no input has an effect, and the violation is at a local minimum.
    let hop = "
horizon: {steps: 20, dt: 1/20}
states:
  p: {size: 2, initial: 0}
  v: {size: 2, initial: 0}
  tilt: {initial: 0, min: -0.6, max: 0.6}
  time: {min: 0, guess: 1}
inputs: {thrust: {min: 0, max: 20}, turn: {min: -4, max: 4}}
dynamics: {ode: {p: time*v, v: 'time*(thrust*(sin(tilt), cos(tilt)) - (0, 9.81))', tilt: time*turn, time: 0}}
minimize: {stage: (thrust^2 + turn^2)/20, terminal: 300*time}
subject_to: {terminal: ['p == (1, 0)', v == 0, tilt == 0]}";
    // `panoc` does not fall into that trap, and has the same cost.
    for_each(hop, &["ipm", "panoc"], &[], |result| close(&[objective(result)], &[410.927], 1e-2));
}

#[test]
fn a_set_holds_in_any_units() {
    for unit in [1e-6, 1e6] {
        let sets = [
            (format!("ball({unit})"), [0.6, 0.8]),
            (format!("union(box([0, 0], [{unit}, 2*{unit}]), box([-{unit}, -{unit}], [0, 0]))"), [1.0, 2.0]),
        ];
        for (set, nearest) in sets {
            let spec = format!(
                "{{variables: {{x: {{size: 2}}}}, minimize: 'sumsq(x/{unit} - (3, 4))', subject_to: ['x in {set}']}}"
            );
            for_each(&spec, &["condensed", "panoc", "alx", "pdalx"], &[], |result| {
                let x: Vec<f64> = numbers(&result["solution"]["x"]).iter().map(|x| x / unit).collect();
                result["status"] == "solved" && close(&x, &nearest, 1e-4)
            });
        }
    }
}

#[test]
fn an_equilibrium_holds_in_small_units() {
    let floor = |force: f64, gap: f64| {
        format!(
            "
horizon: {{steps: 10, dt: 0.1}}
states: {{x: {{initial: 0.3}}}}
inputs: {{u: {{min: -2, max: 2}}}}
algebraic: {{f: {{min: 0, complements: {gap}*(x + 0.1*(u + f/{force}))}}}}
dynamics: {{ode: {{x: u + f/{force}}}, integrator: euler}}
minimize: (x + 1)^2 + 0.1*u^2"
        )
    };
    let optimum = objective(&solve(Mode::Generic, &floor(1.0, 1.0), &[]));
    for spec in [floor(1e-6, 1.0), floor(1.0, 1e-6)] {
        for_each(&spec, &["nip"], &[], |result| close(&[objective(result)], &[optimum], 1e-3));
    }
}

#[test]
fn a_qp_is_solved_far_from_the_origin_that_it_was_generated_for() {
    let plan = |origin: f64| json!({"line": origin + 6.0, "initial": {"y": origin}});
    let spec = "
parameters: {line: 6}
horizon: {steps: 15, dt: 0.4}
states: {y: {initial: 0, max: line}, v: {initial: 0}}
inputs: {a: {min: -1, max: 1}}
dynamics: {ode: {y: v, v: a}}
minimize: (y - line - 1)^2 + v^2 + a^2";
    for algorithm in WITH_HORIZON {
        let results = solve_each(Mode::Generic, spec, &[&format!("algorithm={algorithm}")], &[plan(0.0), plan(4.7e6)]);
        assert!(reaches(&results[1], "a", &numbers(&results[0]["solution"]["a"]), 1e-2), "{algorithm}: {}", results[1]);
    }
}
