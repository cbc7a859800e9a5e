//! `simulate --plant`.

use crate::support::*;
use serde_json::{Value, json};

/// Its input is always 1, so that a plant's path is known.
const CONTROLLER: &str = "
constants: {gain: 1}
parameters: {rate: 1}
horizon: {steps: 3, dt: 0.5}
states: {x: {initial: 1}}
inputs: {u: {min: 1, max: 1}}
dynamics: {ode: {x: gain*u - rate*x}}
minimize: x^2";

fn run(plant: &str, lines: &[Value], flags: &[&str]) -> Run {
    let folder = Folder::with_spec(CONTROLLER);
    let lines: String = lines.iter().chain([&json!({})]).map(|line| format!("{line}\n")).collect();
    folder.write("plant.yaml", plant).write("lines.jsonl", lines).write("gain.csv", "2\n");
    let command = ["simulate", "spec.yaml", "--steps=2", "--plant=plant.yaml", "--params=lines.jsonl"];
    folder.run_as(Mode::Generic, &[&command, flags].concat())
}

#[track_caller]
fn assert_path(run: Run, state: &str, expected: [f64; 3]) {
    assert_close(&run.json()["trajectory"][state], &expected, 1e-6);
}

#[test]
fn a_spec_is_the_same_plant_as_its_own() {
    for name in ["specs/afti16.yaml", "templates/starters/reactor.yaml", "templates/starters/equilibrium.yaml"] {
        let spec = repository(name).display().to_string();
        let [own, other] = [&[][..], &["--plant", &spec]].map(|flags| {
            Folder::new().run_as(Mode::Generic, &[&["simulate", &spec, "--steps=3"], flags].concat()).json()
        });
        for (variable, values) in own["trajectory"].as_object().unwrap() {
            assert_close(&other["trajectory"][variable], &numbers(values), 1e-9);
        }
    }
}

#[test]
fn an_ode_advances_by_the_controllers_step_and_the_cost_is_the_controllers() {
    for horizon in ["", "horizon: {dt: 0.03},", "horizon: {steps: 7, dt: 4},"] {
        for integrator in ["rk4", "radau"] {
            let dynamics = format!("dynamics: {{ode: {{x: -u*x}}, integrator: {integrator}}}");
            let record =
                run(&format!("{{{horizon} states: [x], inputs: [u], {dynamics}, minimize: 9}}"), &[], &[]).json();
            assert_close(&record["trajectory"]["x"], &[0.0, -0.5, -1.0].map(f64::exp), 1e-6);
            assert_close(&record["cost"], &[1.0 + (-1f64).exp()], 1e-6);
        }
    }
    // A tenth of the controller's step would be unstable.
    let fast = "{horizon: {dt: 0.002}, states: [x], inputs: [u], dynamics: {ode: {x: 500*(3*u - x)}}}";
    assert_path(run(fast, &[], &[]), "x", [1.0, 3.0, 3.0]);
}

#[test]
fn a_discrete_plant_repeats_its_step() {
    let plant =
        |horizon: &str| format!("{{{horizon} states: [x], inputs: [u], dynamics: {{next: {{x: x + u + dt}}}}}}");
    assert_path(run(&plant("horizon: {dt: 0.1},"), &[], &[]), "x", [1.0, 6.5, 12.0]);
    assert_path(run(&plant(""), &[], &[]), "x", [1.0, 2.5, 4.0]);
    run(&plant("horizon: {dt: 0.3},"), &[], &[]).is_refused(&["plant.yaml:1:16", "0.3", "0.5", "divide"]);
}

#[test]
fn further_and_hidden_states_go_on_from_tick_to_tick() {
    let plant = "{states: {z: {initial: 2}, x: {}}, inputs: {u: {initial: 5}}, dynamics: {ode: {x: z, z: prev(u)}}}";
    assert_path(run(plant, &[], &[]), "z", [2.0, 4.5, 5.0]);
    assert_path(run(plant, &[], &[]), "x", [1.0, 2.625, 5.0]);
    assert_path(run(plant, &[json!({}), json!({"initial": {"z": 0}})], &[]), "z", [2.0, 0.0, 0.5]);
    let folder = Folder::with_spec(CONTROLLER);
    let command = ["simulate", "spec.yaml", "--generic", "--steps=1", "--plant=plant.yaml", "--csv=run.csv"];
    assert!(folder.write("plant.yaml", plant).run(&command).succeeds().out.contains("final z"));
    assert!(folder.read("run.csv").starts_with("tick,time,x,u,z,status,solve_seconds\n0,0.000000000,1,1,2,solved"));
}

#[test]
fn lines_reach_the_specs_that_declare_a_name_and_set_reaches_one() {
    let plant = "
constants: {gain: 2}
parameters: {rate: 4, wind: 0}
states: [x]
inputs: [u]
dynamics: {ode: {x: gain*u + rate + wind}}";
    assert_path(run(plant, &[], &["--set=gain=7"]), "x", [1.0, 4.0, 7.0]);
    assert_path(run(plant, &[], &["--set=plant.gain=0"]), "x", [1.0, 3.0, 5.0]);
    assert_path(run(plant, &[json!({"rate": 0, "wind": 2})], &[]), "x", [1.0, 3.0, 6.0]);
    assert_path(run(plant, &[json!({"wind": 2}), json!({"wind": null})], &[]), "x", [1.0, 5.0, 9.0]);
    run(plant, &[json!({"wnd": 2})], &[]).is_refused(&["lines.jsonl:1", "did you mean `wind`"]);
    let wider = plant.replace("rate: 4", "rate: [2, 2]").replace("+ rate", "+ sum(rate)");
    assert_path(run(&wider, &[], &[]), "x", [1.0, 4.0, 7.0]);
    run(&wider, &[json!({"rate": 0})], &[]).is_refused(&["plant.yaml:3", "`rate`", "size 2"]);
}

#[test]
fn what_does_not_match_is_refused_or_warned_of_at_its_place() {
    let plant =
        |states: &str, inputs: &str, ode: &str| format!("states: {states}\ninputs: {inputs}\ndynamics: {{ode: {ode}}}");
    for (plant, words) in [
        (plant("[y]", "[u]", "{y: u}"), ["plant.yaml:1:1", "no state `x`"]),
        (plant("[x]", "[w]", "{x: w}"), ["plant.yaml:2:1", "no input `u`"]),
        (plant("[x]", "[u, w]", "{x: u + w}"), ["plant.yaml:2:13", "no input `w`"]),
        (plant("{x: {size: 2}}", "[u]", "{x: u}"), ["plant.yaml:1:10", "size 2 in the plant, but 1"]),
        (plant("[x, z]", "[u]", "{x: z, z: u}"), ["plant.yaml:1:13", "give it an `initial`"]),
        ("variables: [x]".to_owned(), ["plant.yaml", "needs `states` and `dynamics`"]),
    ] {
        run(&plant, &[], &[]).is_refused(&words);
    }
    let warnings = run(&plant("{x: {initial: 3}}", "[u]", "{x: u*sin(t)}"), &[], &[]).succeeds().err;
    assert!(warnings.contains("the controller's `initial`") && warnings.contains("begin at 0"), "{warnings}");
    let reading = format!("constants: {{gain: {{file: gain.csv}}}}\n{}", plant("[x]", "[u]", "{x: gain*u}"));
    for output in ["--csv=gain.csv", "--csv=plant.yaml"] {
        run(&reading, &[], &[output]).is_refused(&["this run reads it"]);
    }
    let alone = ["simulate", "spec.yaml", "--steps=1", "--set=plant.gain=2"];
    Folder::with_spec(CONTROLLER).run(&alone).is_refused(&["needs `--plant`"]);
}
