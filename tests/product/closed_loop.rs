//! `simulate`, navigation, and what happens between the nodes.

use crate::support::*;
use serde_json::{Value, json};

fn simulate(mode: Mode, spec: &str, steps: usize, lines: &[Value]) -> (Value, String) {
    let folder = Folder::with_spec(spec);
    folder.write(
        "lines.jsonl",
        lines.iter().chain([&json!({})]).take(lines.len().max(1)).map(|line| format!("{line}\n")).collect::<String>(),
    );
    let run = folder.run_as(mode, &["simulate", "spec.yaml", &format!("--steps={steps}"), "--params=lines.jsonl"]);
    (run.json(), run.err)
}

fn text_of(name: &str) -> String {
    std::fs::read_to_string(example(name)).unwrap()
}

fn path(record: &Value) -> Vec<[f64; 2]> {
    numbers(&record["trajectory"]["x"]).into_iter().zip(numbers(&record["trajectory"]["y"])).map(Into::into).collect()
}

fn ends_at(record: &Value, goal: &[f64]) -> bool {
    path(record).last().is_some_and(|end| (end[0] - goal[0]).hypot(end[1] - goal[1]) <= 0.1)
}

#[test]
fn the_trailer_leaves_its_trap_without_touching_the_ring() {
    for mode in [Mode::Generic, Mode::Optimized] {
        let (record, warnings) = simulate(mode, &text_of("trailer_trap"), 300, &[]);
        assert!(
            ends_at(&record, &[3.5, 0.0]) && !warnings.contains("warning"),
            "{:?} {warnings}",
            path(&record).last()
        );
        assert!(path(&record).iter().all(|[x, y]| !(*x > 0.0 && (1.0..4.0).contains(&(x * x + y * y)))));
        assert!(record["guidance"].as_array().unwrap().contains(&json!("detour")));
    }
}

#[test]
fn every_layout_is_crossed_without_tuning() {
    let goal_of =
        |spec: &str| numbers(&spec.lines().find_map(|line| line.strip_prefix("  goal: ")?.parse().ok()).unwrap());
    for file in specs_in("specs/layouts").into_iter().chain(["trailer_crescent", "bicycle_corridor"].map(example)) {
        let spec = std::fs::read_to_string(&file).unwrap();
        let (record, warnings) = simulate(Mode::Generic, &spec, 600, &[]);
        assert!(ends_at(&record, &goal_of(&spec)), "{file} ends at {:?}", path(&record).last());
        assert!(!warnings.contains("crosses") || file.contains("corridor"), "{warnings}");
    }
}

#[test]
fn a_goal_that_cannot_be_reached_is_said_so_and_the_vehicle_holds_still() {
    let spec = text_of("trailer_trap");
    let walled = spec.replace("obstacles:", "obstacles:\n  - inside: [0.2 < (x - 3.5)^2 + y^2 < 1]");
    for (spec, goal, words) in [(&spec, [1.5, 0.0], "inside an obstacle"), (&walled, [3.5, 0.0], "walled off")] {
        let (record, _) = simulate(Mode::Generic, spec, 40, &[json!({"goal": goal})]);
        assert!(record["statuses"].as_array().unwrap().iter().all(|status| status == "no_route"));
        assert!(message(&record["messages"][0]).contains(words) && path(&record).iter().all(|at| *at == [0.2, 0.0]));
    }
}

#[test]
fn lines_move_the_goal() {
    let lines = [vec![json!({"goal": [-3, 0]}); 100], vec![json!({"goal": [-3, 3]})]].concat();
    assert!(ends_at(&simulate(Mode::Generic, &text_of("trailer_trap"), 300, &lines).0, &[-3.0, 3.0]));
}

#[test]
fn afti16_settles_and_recovers_with_one_input_at_a_time() {
    let lines = [vec![json!({}); 80], vec![json!({"initial": {"x": 10}}), json!({})]].concat();
    for mode in seldom_optimized() {
        let (record, _) = simulate(mode, &text_of("afti16"), 160, &lines);
        let x = numbers(&record["trajectory"]["x"]);
        let outputs = |tick: usize| largest([x[4 * tick + 1], x[4 * tick + 3]]);
        assert!(outputs(79) < 0.1 && outputs(80) == 10.0 && outputs(160) < 0.1, "{:?}", [79, 80, 160].map(outputs));
        assert!(numbers(&record["trajectory"]["u"]).chunks(2).all(|u| u[0] * u[1] == 0.0));
        assert!(record["statuses"].as_array().unwrap().iter().all(|status| status == "solved"));
    }
}

#[test]
fn the_plant_is_integrated_more_finely_than_the_model() {
    for integrator in ["euler", "implicit_euler"] {
        let spec = format!(
            "{{horizon: {{steps: 3, dt: 0.5}}, states: {{x: {{initial: 1}}}}, inputs: [u], minimize: u^2, dynamics: {{ode: {{x: u - x}}, integrator: {integrator}}}}}"
        );
        assert_close(&simulate(Mode::Generic, &spec, 1, &[]).0["trajectory"]["x"], &[1.0, (-0.5f64).exp()], 6e-3);
    }
    let (record, _) = simulate(
        Mode::Generic,
        &std::fs::read_to_string(repository("templates/starters/equilibrium.yaml")).unwrap(),
        60,
        &[],
    );
    assert!((numbers(&record["trajectory"]["x"])[60] - 1.0).abs() < 0.2, "{}", record["trajectory"]["x"]);
}

#[test]
fn a_failed_tick_applies_a_finite_input_within_its_bounds() {
    let lines = [
        json!({"goal": [null, 0]}),
        json!({}),
        json!({"initial": {"x": null}}),
        json!({"goal": ["inf", 0]}),
        json!({}),
    ];
    for name in ["trailer_trap", "trailer_crescent"] {
        let (record, _) = simulate(Mode::Generic, &text_of(name), 6, &lines);
        let failed: Vec<bool> =
            record["statuses"].as_array().unwrap().iter().map(|status| status != "solved").collect();
        assert_eq!(failed, [true, false, true, true, false, false], "{name}");
        assert!(
            ["vx", "vy", "x", "y"].iter().all(|name| largest(numbers(&record["trajectory"][name])) <= 4.0),
            "{record}"
        );
    }
}

#[test]
fn a_hop_over_a_thin_wall_is_warned_of_and_can_be_prevented() {
    let spec = "
horizon: {steps: 10, dt: 0.3}
states: {p: {size: 2, initial: [0, 0.1]}}
inputs: {v: {size: 2, min: -2, max: 2}}
dynamics: {ode: {p: v}}
minimize: {stage: 'sumsq(p - (3, 0)) + 0.01*sumsq(v)'}
position: p
obstacles: [{name: fence, box: {min: [1.4, -0.5], max: [1.6, 0.5]}, margin: 0.05}]";
    let folder = Folder::with_spec(spec);
    for command in [&["solve"][..], &["simulate", "--steps=12"]] {
        let run = |flags: &[&str]| folder.run(&[command, &["spec.yaml", "--generic"], flags].concat()).succeeds().err;
        assert!(["warning", "`fence`", "between_nodes"].iter().all(|word| run(&[]).contains(word)), "{}", run(&[]));
        assert_eq!(run(&["--set=solver.between_nodes=5"]), "");
    }
}

#[test]
fn a_run_is_reported_against_dt_and_written_as_csv() {
    let folder = Folder::new();
    let report =
        folder.run(&["simulate", &example("afti16"), "--generic", "--steps=3", "--csv=run.csv"]).succeeds().out;
    assert!(["median", "99th percentile", "worst", "of dt"].iter().all(|words| report.contains(words)), "{report}");
    let table = folder.read("run.csv");
    assert!(
        table.starts_with("tick,time,x[0],x[1],x[2],x[3],u[0],u[1],status,solve_seconds\n0,0.000000000,10,10,10,10,")
    );
    assert_eq!(table.lines().count(), 5);
}
