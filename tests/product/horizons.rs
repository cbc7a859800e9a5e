//! Shared variables, time, data by node, the first node, and soft bounds.

use crate::support::*;
use serde_json::{Value, json};

/// The algorithms for a horizon with linear dynamics, and for one with any smooth ones.
pub const LINEAR: [&str; 6] = ["qpalm", "condensed", "panoc", "ipm", "nip", "sqp"];
pub const SMOOTH: [&str; 4] = ["panoc", "ipm", "nip", "sqp"];

#[track_caller]
pub fn solve_closely(spec: &str, algorithm: &str) -> Value {
    solve(Mode::Generic, spec, &[&format!("algorithm={algorithm}"), "tolerance=1e-7", "feasibility_tolerance=1e-7"])
}

/// Every one of the algorithms, generic, finds these values of a variable.
#[track_caller]
fn all_find(algorithms: &[&str], spec: &str, name: &str, expected: &[f64]) {
    for algorithm in algorithms {
        let result = solve_closely(spec, algorithm);
        assert!(reaches(&result, name, expected, 1e-4), "{algorithm}: {result}");
    }
}

fn integrator(horizon: &str, rest: &str) -> String {
    format!("horizon: {{{horizon}}}\ninputs: [u]\ndynamics: {{ode: {{x: u}}}}\n{rest}")
}

#[test]
fn bounds_and_guesses_may_have_a_row_for_each_node() {
    let rest = "states: {x: {initial: 0, max: [9, 9, 2.5, 9]}}\nmaximize: {stage: x + u/10, terminal: x}";
    let spec = integrator("steps: 3, dt: 1", rest).replace("[u]", "{u: {min: 0, max: [1, 2, 3], guess: [0.5, 1, 2]}}");
    all_find(&LINEAR, &spec, "u", &[1.0, 1.5, 3.0]);
    let unmoved = solve(Mode::Generic, &spec, &["algorithm=panoc", "max_iterations=0"]);
    assert_close(&unmoved["solution"]["u"], &[0.5, 1.0, 2.0], 1e-12);
    let short = Folder::with_spec(&spec.replace("[9, 9, 2.5, 9]", "[9, 9, 9]"));
    short.run(&["check", "spec.yaml"]).is_refused(&["each of the 4 nodes"]);
}

#[test]
fn a_free_final_time_is_found() {
    let spec = "
variables: {T: {min: 0.1}}
horizon: {steps: 10, duration: T}
states: {x: {initial: 0}, v: {initial: 0}}
inputs: {u: {min: -1, max: 1}}
dynamics: {ode: {x: v, v: u}}
minimize: {integral: 1}
subject_to: {terminal: [x == 1, v == 0]}";
    all_find(&SMOOTH, spec, "T", &[2.0]);
    let folder = Folder::with_spec(spec);
    assert!(folder.run_as(Mode::Generic, &["solve", "spec.yaml"]).json()["solution"]["T"].is_number());
    folder.run(&["check", "spec.yaml", "--set=solver.algorithm=qpalm"]).is_refused(&["cannot handle", "`ipm`"]);
}

#[test]
fn each_phase_may_have_its_own_length() {
    let spec = "
variables: {T: {size: 2, min: 0}}
horizon: {steps: 4, dt: ['T[0]/2', 'T[0]/2', 'T[1]/2', 'T[1]/2']}
states: {x: {initial: 0}, v: {initial: 0}}
dynamics: {ode: {x: v, v: 'if(k < 2, 1, -2)'}}
minimize: {terminal: t}
subject_to: {terminal: [x == 3, v == 0]}";
    all_find(&["ipm", "sqp"], spec, "T", &[2.0, 1.0]);
}

#[test]
fn a_shared_variable_keeps_a_quadratic_program_one() {
    let spec = integrator(
        "steps: 2, dt: 1",
        "variables: [most]\nstates: {x: {initial: 0}}\nminimize: {stage: 0.01*u^2, terminal: most}
subject_to: {stage: ['u <= (k + 1)*most'], terminal: [x == 6]}",
    );
    all_find(&LINEAR, &spec, "most", &[2.0]);
}

#[test]
fn time_adds_up_however_the_steps_are_given() {
    let lengths = [
        ("", "dt: [1, 2, 3]"),
        ("parameters: {h: [1, 2, 3]}", "dt: h"),
        ("", "dt: k + 1"),
        ("parameters: {h: {per_stage: true, default: [[1], [2], [3], [3]]}}", "dt: h"),
    ];
    for (heading, length) in lengths {
        let spec = format!(
            "{heading}\nhorizon: {{steps: 3, {length}}}\nstates: {{x: {{initial: 0}}, y: {{guess: t}}}}\ninputs: [u, w]
let: {{twice: 2*t}}\ndynamics: {{ode: {{x: twice, y: w}}}}
minimize: {{stage: (u - t - 10*dt - 100*k)^2}}\nsubject_to: {{stage: [y == dt], terminal: [x == t^2, y == dt], initial: [y == 0]}}"
        );
        let result = solve(Mode::Generic, &spec, &[]);
        assert!(reaches(&result, "x", &[0.0, 1.0, 9.0, 36.0], 1e-6), "{length}: {result}");
        assert_close(&result["solution"]["u"], &[10.0, 121.0, 233.0], 1e-6);
        assert_close(&result["solution"]["y"], &[0.0, 1.0, 2.0, 3.0], 1e-6);
    }
}

#[test]
fn data_follow_the_node_in_generated_code_too() {
    let spec = "
constants: {limits: [[9, 9], [9, 1.5], [9, 9], [9, 9]]}
parameters: {path: [[0, 0], [1, 2], [2, 4], [3, 6]], price: [1, 2, 3]}
horizon: {steps: 3}
states: {x: {size: 2, max: 'limits[k]'}}
inputs: {u: {size: 2}, w: {}}
dynamics: {next: {x: u}}
minimize:
  initial: sumsq(x - path[k + 2])
  stage: (u[0] - path[k + 1, 0])^2 + (u[1] - path[k + 1, 1])^2 + (w - if(k > 0, sum(price[k - 1..k + 1]), 0))^2
subject_to: {initial: [{name: start, holds: 'x[0] <= 1'}], terminal: ['x[1] <= first(x)[1] + 1']}";
    for mode in BOTH {
        let results = solve_each(mode, spec, &[], &[json!({}), json!({"price": [0, 0, 7]})]);
        assert!(reaches(&results[0], "x", &[1.0, 4.5, 1.0, 1.5, 2.0, 4.0, 3.0, 5.5], 1e-5), "{}", results[0]);
        assert!(reaches(&results[0], "w", &[0.0, 3.0, 5.0], 1e-5) && reaches(&results[1], "w", &[0.0, 0.0, 7.0], 1e-5));
        assert_close(&results[0]["multipliers"]["start"], &[2.0], 1e-4);
    }
    all_find(&LINEAR, spec, "w", &[0.0, 3.0, 5.0]);
}

#[test]
fn neither_the_source_nor_a_stage_grows_with_the_horizon() {
    let measure = |steps: usize| {
        let spec = integrator(
            &format!("steps: {steps}, duration: T"),
            &format!(
                "constants: {{aim: sin(i) for i in 0..{steps}}}\nvariables: {{T: {{min: 1}}}}\nstates: [x]
minimize: {{stage: '(x - aim[k])^2 + t*u^2'}}\nsubject_to: {{terminal: [x == first(x)]}}"
            ),
        );
        Folder::with_spec(&spec).run(&["check", "spec.yaml", "--json"]).json()
    };
    let (short, long) = (measure(100), measure(1000));
    assert_eq!(short["operations"].as_object().unwrap(), long["operations"].as_object().unwrap());
    assert!(number(&long["memory_bytes"]) <= 10.0 * number(&short["memory_bytes"]));
}

#[test]
fn a_periodic_orbit_closes() {
    let spec = "
horizon: {steps: 2}
states: [x]
inputs: [u]
dynamics: {next: {x: x/2 + 3*k + u}}
minimize: u^2
subject_to: {terminal: [x == first(x)]}";
    all_find(&LINEAR, spec, "x", &[4.0, 2.0, 4.0]);
}

#[test]
fn the_first_node_may_be_in_a_set_or_on_a_curve() {
    let rest = "states: [x]\nminimize: {initial: (x - 1.8)^2, stage: u^2}\nsubject_to:\n  initial:";
    let spec = |constraint: &str| integrator("steps: 2, dt: 1", &format!("{rest} ['{constraint}']"));
    all_find(&["condensed", "panoc"], &spec("x in finite([-1, 2])"), "x", &[2.0; 3]);
    all_find(&SMOOTH, &spec("exp(x) == 2"), "x", &[2f64.ln(); 3]);
}

#[test]
fn a_cold_start_is_the_guess_or_the_line_to_the_end() {
    let spec = "
constants: {data: [5, 6, 7]}
parameters: {goal: 8}
variables: {T: {min: 1, guess: 4}}
horizon: {steps: 2, duration: T}
states: {x: {initial: 2}, y: {guess: 'line(t) + data[k]'}, z: {}}
inputs: {u: {guess: k}}
let: {'line(s)': 10*s}
dynamics: {ode: {x: sin(u), y: z, z: u}}
minimize: u^2
subject_to: {terminal: [2*x == goal, y == 0, z == 3]}";
    let result = solve(Mode::Generic, spec, &["algorithm=ipm", "time_limit=1e-12"]);
    for (name, guess) in [("x", &[2.0, 3.0, 4.0][..]), ("y", &[5.0, 26.0, 47.0]), ("z", &[3.0; 3]), ("u", &[0.0, 1.0])]
    {
        assert_close(&result["solution"][name], guess, 1e-9);
    }
}

#[test]
fn soft_bounds_cost_their_violation_and_its_square() {
    for (soft, expected) in [("{linear: 1, quadratic: 2}", 1.5), ("{quadratic: 3}", 1.5), ("2", 2.0), ("9", 1.0)] {
        let spec = format!(
            "{{horizon: {{steps: 1}}, states: {{x: {{min: -1, max: 1, soft: {soft}}}}}, inputs: [u],
              dynamics: {{next: {{x: u}}}}, minimize: {{initial: (x + 3)^2, terminal: (x - 3)^2}}}}"
        );
        all_find(&LINEAR, &spec, "x", &[-expected, expected]);
    }
}

#[test]
fn an_obstacle_moves_along_its_data() {
    let spec = "
constants: {place: [[9, 9], [1, 0.1], [9, 9]]}
horizon: {steps: 2}
states: {p: {size: 2, initial: 0}}
inputs: {u: {size: 2}}
dynamics: {next: {p: u}}
minimize: sumsq(u - [1, 0])
position: p
obstacles: [{circle: {center: 'place[k]', radius: 0.5}}]";
    all_find(&["ipm"], spec, "p", &[0.0, 0.0, 1.0, -0.4, 1.0, 0.0]);
}

/// Each tick drops the oldest measurement, and takes its prior from the last estimate.
#[test]
fn an_estimator_follows_its_measurements() {
    let spec = "
parameters: {measured: {per_stage: true, default: 1}, prior: 1}
variables: {rate: {guess: 1}}
horizon: {steps: 4, dt: 0.5}
states: {x: {guess: measured}}
dynamics: {ode: {x: -rate*x}, substeps: 4}
minimize: {initial: 0.1*(x - prior)^2, stage: (x - measured)^2, terminal: (x - measured)^2}";
    let truth = |node: usize| 2.0 * (-0.25 * node as f64).exp();
    let line = |tick: usize| json!({"measured": (tick..tick + 5).map(truth).collect::<Vec<_>>(), "prior": truth(tick)});
    let lines: Vec<Value> = (0..4).map(line).collect();
    for algorithm in SMOOTH {
        let settings = [&format!("algorithm={algorithm}"), "tolerance=1e-8", "feasibility_tolerance=1e-8"];
        for (tick, result) in solve_each(Mode::Generic, spec, &settings, &lines).iter().enumerate() {
            assert!(reaches(result, "rate", &[0.5], 1e-5), "{algorithm}: {result}");
            assert_close(&result["solution"]["x"][0], &[truth(tick)], 1e-5);
        }
    }
    let results = solve_each(Mode::Generic, spec, &["real_time=true"], &lines);
    assert!(results.iter().all(|result| result["status"] == "stepped" || result["status"] == "solved"), "{results:?}");
    assert_close(&results[3]["solution"]["x"][4], &[truth(7)], 1e-2);
}

#[test]
fn an_end_that_is_fixed_on_a_bound_has_one_multiplier() {
    let spec = integrator(
        "steps: 4, dt: 1",
        "states: {x: {initial: 2, min: 0}}\nminimize: (u - 1)^2 + sin(x)^2/1e9\nsubject_to: {terminal: [x == 0]}",
    );
    for algorithm in SMOOTH {
        let result = solve_closely(&spec, algorithm);
        assert!(reaches(&result, "x", &[2.0, 1.5, 1.0, 0.5, 0.0], 1e-5), "{algorithm}: {result}");
        assert_close(&result["multipliers"]["x == 0"], &[3.0], 1e-4);
        assert_close(&result["multipliers"]["bounds"]["x"], &[0.0; 5], 1e-4);
    }
}
