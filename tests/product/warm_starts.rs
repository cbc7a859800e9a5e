//! Solves that go on from an earlier one: after a jump, after a small change, and after a limit.

use crate::support::*;
use serde_json::{Value, json};

fn iterations(result: &Value) -> f64 {
    number(&result["iterations"])
}

#[test]
fn after_a_jump_a_warm_solve_does_as_well_as_a_cold_one() {
    // The old plan drains the new level below zero, where the root is not defined.
    let basin = "name: basin\nhorizon: {steps: 15, dt: 0.4}\nstates: {h: {initial: 6}}
inputs: {flow: {min: -2, max: 2, guess: 0.5}}\ndynamics: {ode: {h: flow - 0.3*sqrt(h)}}\nminimize: (h - 1)^2 + flow^2";
    let boat = "name: boat\nparameters: {to: [2, -1]}\nhorizon: {steps: 20, dt: 0.2}
states: {p: {size: 2, initial: 0}, course: {initial: 0}}
inputs: {speed: {min: 0, max: 2, guess: 1}, rudder: {min: -1.5, max: 1.5}}
dynamics: {ode: {p: 'speed*(cos(course), sin(course))', course: rudder}}\nminimize: speed^2 + rudder^2
subject_to: {terminal: [p == to]}";
    let crate_at_rest = "name: slide\nparameters: {to: 0}\nhorizon: {steps: 30, dt: 0.1}
states: {x: {initial: 0}, v: {initial: 0}}\ninputs: {push: {min: -6, max: 6}}
algebraic: {friction: {min: -2, max: 2, complements: v}}
dynamics: {integrator: implicit_euler, ode: {x: v, v: push + friction}}\nminimize: (x - to)^2 + 0.01*push^2";
    let cases = [
        (basin, json!({"initial": {"h": 0.5}}), &["panoc", "ipm", "nip"][..]),
        (boat, json!({"to": [-1, 2.5]}), &["panoc", "ipm", "nip"]),
        (crate_at_rest, json!({"to": 1}), &["nip"]),
    ];
    for (spec, jump, algorithms) in cases {
        for algorithm in algorithms {
            let (folder, setting) = (Folder::with_spec(spec), format!("--set=solver.algorithm={algorithm}"));
            let [cold, warm] = [&[&*setting][..], &[&*setting, "--warm"]].map(|flags| {
                folder.solve_each(Mode::Generic, "spec.yaml", &[json!({}), jump.clone()], flags).remove(1)
            });
            assert!(objective(&warm) <= 1.01 * objective(&cold), "{algorithm}: {warm}");
        }
    }
}

#[test]
fn a_warm_solve_of_nip_or_alx_takes_a_third_of_the_iterations() {
    for (name, state, start) in [("pushing", "cart", 0.0), ("relay", "x", -1.0), ("fishing", "prey", 0.5)] {
        let lines: Vec<Value> = (0..8).map(|k| json!({"initial": {state: start + 0.002 * f64::from(k)}})).collect();
        let results = Folder::new().solve_each(Mode::Generic, &example(name), &lines, &["--warm"]);
        let mut warm: Vec<f64> = results[1..].iter().map(iterations).collect();
        warm.sort_by(f64::total_cmp);
        assert!(results.iter().all(|result| result["status"] == "solved"), "{name}");
        assert!(3.0 * warm[3] <= iterations(&results[0]), "{name}: {warm:?}");
    }
}

#[test]
fn ten_slices_finish_about_when_one_whole_solve_does() {
    let names = ["bicycle_parking", "swing_up", "pushing", "nonconvex_qp", "masses", "sliding_start", "rendezvous"];
    for name in names {
        let whole = Folder::new().run_as(Mode::Generic, &["solve", &example(name)]).json();
        let limit = format!("--set=solver.max_iterations={}", (iterations(&whole) / 10.0).ceil());
        let slices = Folder::new().solve_each(Mode::Generic, &example(name), &vec![json!({}); 13], &["--warm", &limit]);
        let last = slices.iter().find(|slice| slice["status"] != "max_iterations").expect(name);
        assert!(objective(last) <= objective(&whole) + 1e-2 * objective(&whole).abs(), "{name}: {}", last["objective"]);
    }
}

#[test]
fn a_solve_that_was_cut_off_does_not_resume_another_problem() {
    let lines: Vec<Value> = (0..30).map(|k| json!({"initial": {"x": if k == 0 { 0.0 } else { 0.3 }}})).collect();
    let flags = ["--warm", "--set=solver.max_iterations=8"];
    let slices = Folder::new().solve_each(Mode::Generic, &example("swing_up"), &lines, &flags);
    assert!(slices[0]["status"] == "max_iterations" && slices[29]["status"] == "solved");
    assert!(slices[1..].iter().all(|slice| slice["solution"]["x"][0] == 0.3));
}
