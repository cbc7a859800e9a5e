//! Switching times, and static problems with `norm0` and `norm1`.

use crate::support::*;
use serde_json::{Value, json};

fn fishing(mode: Mode, flags: &[&str]) -> Value {
    Folder::new().run_as(mode, &[&["solve", &example("fishing")], flags].concat()).json()
}

/// The final state under a schedule, with far shorter steps than the solver takes.
fn fished(durations: &[f64]) -> [f64; 3] {
    let mut state = [0.5, 0.7, 0.0];
    for (interval, duration) in durations.iter().enumerate() {
        let effort = (interval % 2) as f64;
        let slope = |[x, y, _]: [f64; 3]| {
            [x - x * y - 0.4 * effort * x, x * y - y - 0.2 * effort * y, (x - 1.0).powi(2) + (y - 1.0).powi(2)]
        };
        state = (0..2000).fold(state, |state, _| runge_kutta(slope, state, duration / 2000.0));
    }
    state
}

#[test]
fn fishing_schedules_are_good_and_survive_a_finer_integration() {
    for (shortest, price, target) in [(0.0, 0.0, 1.3455), (0.1, 0.0, 1.3455), (0.0, 0.2, 1.99)] {
        let mode = if shortest > 0.0 { Mode::Optimized } else { Mode::Generic };
        let result = fishing(mode, &[&format!("--set=shortest={shortest}"), &format!("--set=price={price}")]);
        let durations = numbers(&result["solution"]["durations"]);
        assert!(objective(&result) <= target, "{}", result["objective"]);
        assert!(result["iterations"].as_u64().unwrap() < 2300, "{}", result["iterations"]);
        assert!(durations.iter().all(|&duration| duration == 0.0 || duration >= shortest));
        assert!((durations.iter().sum::<f64>() - 12.0).abs() <= 1e-6);
        let ([prey, predators, deviation], used) =
            (fished(&durations), durations.iter().filter(|&&d| d != 0.0).count());
        assert!((deviation + price * used as f64 - objective(&result)).abs() <= 1e-3);
        assert!(largest([prey - 1.0, predators - 1.0]) <= 0.051);
    }
}

#[test]
fn alx_matches_the_paper() {
    for (flag, paper) in [("--set=price=0", 1.4895), ("--set=shortest=0.1", 1.7115), ("--set=price=0.2", 4.6903)] {
        assert!(objective(&fishing(Mode::Generic, &[flag, "--set=solver.algorithm=alx"])) <= paper, "{flag}");
    }
}

#[test]
fn three_modes_in_free_time_push_coast_and_brake() {
    for (mode, subsolver) in [(Mode::Generic, "panoc"), (Mode::Generated, "panoc"), (Mode::Generic, "fista")] {
        let result = solve(mode, &example("rendezvous"), &[&format!("subsolver={subsolver}")]);
        let durations = numbers(&result["solution"]["durations"]);
        let used: Vec<usize> = (0..9).filter(|&i| durations[i] != 0.0).map(|i| i % 3).collect();
        assert_eq!((&result["status"], used), (&json!("solved"), vec![0, 1, 2]), "{subsolver}: {result}");
        let mut state = [0.0, 0.0];
        for (interval, duration) in durations.iter().enumerate() {
            let slope = |[_, v]: [f64; 2]| [v, [1.0, 0.0, -2.0][interval % 3] - 0.05 * v * v];
            state = (0..500).fold(state, |state, _| runge_kutta(slope, state, duration / 500.0));
        }
        assert!(close(&state, &[10.0, 0.0], 1e-3), "{state:?}");
    }
    let schedule = Folder::new().run(&["solve", &example("rendezvous"), "--generic"]).succeeds().out;
    assert!(["mode", "start", "duration", "push", "coast", "brake"].iter().all(|word| schedule.contains(word)));
}

const HEATER: &str = "
parameters: {least: 0, price: 0}
states: {x: {initial: 0}}
switching: {modes: {up: {x: 1}, down: {x: -1}}, sequence: [up, down], total_time: 2, dwell: least, cost: price}
minimize: {terminal: (x - 1.5)^2}";

#[test]
fn dwell_times_and_costs_may_be_parameters() {
    let lines = [json!({}), json!({"least": 0.4}), json!({"price": 0.3}), json!({"least": 3}), json!({"price": -1})];
    for (label, results) in everywhere(HEATER, &["alx", "pdalx"], &lines) {
        assert!(reaches(&results[0], "durations", &[1.75, 0.25], 1e-5), "{label}");
        assert!(reaches(&results[1], "durations", &[1.6, 0.4], 1e-5), "{label}");
        assert!(reaches(&results[2], "durations", &[2.0, 0.0], 1e-5), "{label}");
        assert!(results[3]["status"] == "infeasible" && message(&results[3]).contains("total_time"), "{label}");
        assert!(results[4]["status"] == "numerical_error" && message(&results[4]).contains("negative"), "{label}");
    }
}

#[test]
fn norms_in_the_cost_threshold_softly_and_hard() {
    let spec = |norm: &str| {
        format!("{{variables: {{x: {{size: 4}}}}, minimize: 'sumsq(x - (3, 0.5, -2, -1.2))/2 + {norm}(x)'}}")
    };
    for (norm, expected) in [("norm1", [2.0, 0.0, -1.0, -0.2]), ("norm0", [3.0, 0.0, -2.0, 0.0])] {
        for (label, results) in everywhere(&spec(norm), &["alx", "pdalx"], &[json!({})]) {
            assert!(reaches(&results[0], "x", &expected, 1e-5) && results[0]["solution"]["x"][1] == 0.0, "{label}");
        }
    }
    let constrained =
        "{variables: {x: {size: 3}}, minimize: 'sumsq(x) + 2*norm0(x)', subject_to: ['dot((1, 2, 3), x) == 3']}";
    assert!(reaches(&solve(Mode::Generic, constrained, &[]), "x", &[0.0, 0.0, 1.0], 1e-5));
}

#[test]
fn a_wrong_switching_section_is_named() {
    let cases = [
        ("[up, down]", "[up, dwn]", "did you mean `down`"),
        ("down: {x: -1}", "down: {}", "leaves out the state `x`"),
        ("cost: price", "cost: -1", "negative"),
        ("dwell: least", "dwell: {sideways: 1}", "sideways"),
    ];
    for (right, wrong, words) in cases {
        Folder::with_spec(&HEATER.replace(right, wrong))
            .run(&["check", "spec.yaml"])
            .is_refused(&[words, "spec.yaml:4"]);
    }
}
