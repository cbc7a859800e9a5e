//! `real_time: true`: one bounded step for each tick, whatever is measured.

use crate::support::*;
use serde_json::{Value, json};

fn simulate(mode: Mode, spec: &str, overrides: &[&str], lines: &[Value]) -> (i32, Value) {
    let (folder, flags) = (Folder::new(), settings(overrides));
    folder.write("lines.jsonl", lines.iter().chain([&json!({})]).map(|line| format!("{line}\n")).collect::<String>());
    let flags: Vec<&str> = flags.iter().map(String::as_str).collect();
    let run = folder.run_as(mode, &[&["simulate", spec, "--steps=150", "--params=lines.jsonl"], &flags[..]].concat());
    (run.code, run.json())
}

fn warm(spec: &str, overrides: &[&str], lines: &[Value]) -> Vec<Value> {
    let flags = settings(overrides);
    let flags: Vec<&str> = flags.iter().map(String::as_str).chain(["--warm"]).collect();
    Folder::with_spec(spec).solve_each(Mode::Generic, "spec.yaml", lines, &flags)
}

fn balance() -> String {
    std::fs::read_to_string(example("balance")).unwrap()
}

fn has_settled(record: &Value) -> bool {
    close(&["x", "theta"].map(|name| numbers(&record["trajectory"][name])[150]), &[1.0, 0.0], 0.02)
}

#[test]
fn a_loop_of_single_steps_costs_what_converged_solves_do() {
    let (_, converged) = simulate(Mode::Generic, &example("balance"), &["real_time=false"], &[]);
    let choices = [(Mode::Generic, "hessian=exact"), (Mode::Generic, "plain=true"), (Mode::Generated, "precision=f32")];
    for (mode, choice) in choices.into_iter().chain([(Mode::Generic, "algorithm=sqp")]) {
        let (code, record) = simulate(mode, &example("balance"), &[choice], &[]);
        assert!(code == 0 && has_settled(&record), "{choice}: {}", record["messages"]);
        assert!(close(&[number(&record["cost"])], &[number(&converged["cost"])], 1e-3), "{choice}");
        assert_eq!([&record["statuses"][0], &record["statuses"][1]], ["solved", "stepped"]);
        assert!(numbers(&record["iterations"])[1..].iter().all(|&count| count == 1.0));
        assert!(largest(numbers(&record["trajectory"]["v"])) <= 1.5 + 1e-3);
        assert_eq!(numbers(&record["feedback_seconds"]).len(), 150);
    }
}

/// In other units, with a free start, and with `prev` and a soft limit.
#[test]
fn steps_on_one_problem_end_at_its_solution_and_only_then_say_so() {
    let variants = [
        balance(),
        balance()
            .replace("x: {initial: 0}", "x: {initial: 5000, min: 4000, max: 6000}")
            .replace("x - place", "x - 5000 - place"),
        balance()
            .replace("omega: {initial: 0}", "omega: {min: -0.1, max: 0.1}")
            .replace("min: -0.1, max: 0.1", "min: -3, max: 3"),
        balance().replace("0.05*push^2", "0.05*push^2 + (push - prev(push))^2")
            + "subject_to: [{holds: theta <= 0.05, soft: 30}]",
    ];
    for spec in variants {
        let line = json!({"place": -0.5, "initial": {"theta": 0.1}});
        let best = solve_each(Mode::Generic, &spec, &["real_time=false"], std::slice::from_ref(&line)).remove(0);
        let results = warm(&spec, &[], &[vec![json!({})], vec![line; 25]].concat());
        assert_eq!(
            [&results[0]["status"], &results[1]["status"], &results[25]["status"]],
            ["solved", "stepped", "solved"],
            "{spec}"
        );
        assert_close(&results[1]["objective"], &[objective(&best)], 0.2);
        for result in results[1..].iter().filter(|result| result["status"] == "solved") {
            assert!(reaches(result, "push", &numbers(&best["solution"]["push"]), 1e-4), "{spec}");
        }
    }
}

#[test]
fn an_infeasible_step_brakes_as_hard_as_it_may_and_says_so() {
    let results = warm(&balance(), &[], &[json!({}), json!({"initial": {"v": 2.7}}), json!({})]);
    assert_eq!([&results[1]["status"], &results[1]["step"]], ["stepped", "infeasible"]);
    assert!(message(&results[1]).contains("least-violating"));
    // Each step takes 0.32 off the speed, so the fourth node is the first inside the limit.
    let [push, v] = ["push", "v"].map(|name| numbers(&results[1]["solution"][name]));
    assert!(close(&push[..3], &[-8.0; 3], 1e-9) && largest(push) <= 8.0 && largest(v[4..].to_vec()) < 1.51);
    assert_close(&results[1]["residuals"]["primal"], &[0.88], 1e-3);
    assert_eq!(results[2]["step"], "complete");
}

#[test]
fn a_step_that_is_cut_off_keeps_its_inputs_inside_and_later_ones_catch_up() {
    let line = json!({"place": -20});
    let results = warm(&balance(), &["qp_iterations=2"], &[json!({}), line.clone()]);
    assert!(results[1]["step"] == "cut_off" && message(&results[1]).contains("cut off"));
    assert!(largest(numbers(&results[1]["solution"]["push"])) <= 8.0);
    let (code, record) = simulate(Mode::Generic, &example("balance"), &["qp_iterations=3"], &[json!({"place": -6})]);
    assert!(code == 0 && has_settled(&record) && record["steps"].as_array().unwrap().contains(&json!("cut_off")));
}

#[test]
fn the_next_good_measurement_recovers_in_one_step() {
    let spec = balance().replace("v: push", "v: push*sqrt(1 + 0.01*x)");
    let best = objective(&solve(Mode::Generic, &spec, &[]));
    let initial = |value: Value| json!({"initial": {"x": value}});
    for bad in [
        initial(json!(null)),
        initial(json!("inf")),
        initial(json!(1e200)),
        initial(json!(-500)),
        json!({"place": null}),
    ] {
        let results = warm(&spec, &[], &[json!({}), bad.clone(), bad.clone(), json!({}), json!({})]);
        assert_eq!(results[2]["status"], "numerical_error", "{bad}");
        assert!(results.iter().all(|result| largest(numbers(&result["solution"]["push"])) <= 8.0), "{bad}");
        assert!(results[3]["step"] == "complete" && results[3]["iterations"] == 1, "{bad}: {}", results[3]);
        assert_close(&results[4]["objective"], &[best], 1e-2);
    }
    // A first solve that fails is not repeated in full either.
    let results = warm(&balance(), &[], &[json!({"initial": {"v": 2.7}}), json!({})]);
    assert_eq!([&results[0]["status"], &results[1]["status"]], ["infeasible", "stepped"]);
    let lines = [vec![json!({}); 5], vec![json!({"initial": {"theta": null}}); 3]].concat();
    assert!(has_settled(&simulate(Mode::Generic, &example("balance"), &[], &lines).1));
}

#[test]
fn check_prints_the_bound() {
    let bound = |flags: &[&str]| {
        Folder::new().run(&[&["check", &example("balance"), "--json"], flags].concat()).json()["tick_bound"].clone()
    };
    let (usual, short) = (bound(&[]), bound(&["--set=solver.qp_iterations=5"]));
    assert_eq!([&usual["factorizations"]["count"], &short["factorizations"]["count"]], [30, 5]);
    assert!(number(&short["operations"]) < number(&usual["operations"]) / 2.0);
    assert!(bound(&["--set=solver.real_time=false"]).is_null());
    let text = Folder::new().run(&["check", &example("balance")]).succeeds().out;
    assert!(text.contains(&format!("at most {} operations", usual["operations"])), "{text}");
}

#[test]
fn what_cannot_run_in_real_time_is_refused() {
    let check =
        |name: &str, setting: &str| Folder::new().run(&["check", &example(name), &format!("--set=solver.{setting}")]);
    check("balance", "algorithm=ipm").is_refused(&["`real_time` needs `sqp`", "balance.yaml"]);
    check("balance", "qp_iterations=1").is_refused(&["2"]);
    check("nonconvex_qp", "real_time=true").is_refused(&["`real_time` needs"]);
    let flags = ["--set=solver.real_time=true", "--set=solver.algorithm=sqp"];
    Folder::new().run(&[&["check", &example("trailer_trap")], &flags[..]].concat()).is_refused(&["navigation"]);
    let with_set = balance() + "subject_to: ['(push, v) in ball(9)']";
    Folder::with_spec(&with_set).run(&["check", "spec.yaml"]).is_refused(&["`sqp` cannot handle a set"]);
}

#[test]
fn a_program_gets_the_same_step_in_two_halves() {
    let folder = Folder::new();
    folder.run(&["generate", &example("balance")]).succeeds();
    let manifest = "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n\
        [dependencies]\nbalance = { path = \"generated/balance\" }\n";
    folder.write("Cargo.toml", manifest).write("src/main.rs", include_str!("../data/real_time_user.rs"));
    assert_eq!(folder.cargo(&["run"]).succeeds().out, "all is well\n");
}
