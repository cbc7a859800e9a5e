//! An infinite limit switches its row off, wherever it is written.

use crate::support::*;
use serde_json::{Value, json};

/// Left alone, u is 3 at both steps. A rise of at most 1 makes it 1 and 2.
fn spec(data: &str, row: &str) -> String {
    format!(
        "{{{data}, horizon: {{steps: 2}}, states: {{x: {{initial: 0}}}}, inputs: [u], dynamics: {{next: {{x: x + u}}}},
          minimize: (u - 3)^2, subject_to: [{{name: rise, holds: {row}}}]}}"
    )
}

fn is_off(result: &Value) -> bool {
    let is_zero = |key: &str| largest(numbers(&result[key]["rise"])) < 1e-3;
    reaches(result, "u", &[3.0, 3.0], 1e-3) && is_zero("multipliers") && is_zero("violations")
}

#[test]
fn wherever_the_limit_is_written() {
    let rows: [(&str, &[f64]); 7] = [
        ("u <= prev(u) + r", &[6.0, 2.0]),
        ("u - r <= prev(u)", &[6.0, 2.0]),
        ("0 <= r + prev(u) - u", &[-6.0, -2.0]),
        ("2*u <= 2*prev(u) + 2*r", &[3.0, 1.0]),
        ("(u - prev(u) - r)/2 <= 0", &[12.0, 4.0]),
        ("prev(u) - r <= u <= prev(u) + r", &[0.0, 6.0, 0.0, 2.0]),
        ("u <= prev(u) + r, soft: 50", &[6.0, 2.0]),
    ];
    for (row, multipliers) in rows {
        for data in ["parameters: {r: 1}", "parameters: {r: {default: inf, per_stage: true}}"] {
            let results = solve_each(Mode::Generic, &spec(data, row), &[], &[json!({"r": 1}), json!({"r": "inf"})]);
            assert!(reaches(&results[0], "u", &[1.0, 2.0], 1e-5) && is_off(&results[1]), "{row}: {results:?}");
            assert_close(&results[0]["multipliers"]["rise"], multipliers, 1e-4);
        }
        assert!(is_off(&solve(Mode::Generic, &spec("constants: {r: inf}", row), &[])), "{row}");
    }
}

#[test]
fn under_each_algorithm_and_from_a_warm_start() {
    let folder = Folder::with_spec(&spec("parameters: {r: 1}", "u <= prev(u) + r"));
    let lines = [json!({}), json!({"r": "inf"}), json!({}), json!({"r": "-inf"})];
    for algorithm in ["qpalm", "panoc", "ipm", "nip", "condensed"] {
        let flags = ["--warm", &format!("--set=solver.algorithm={algorithm}")];
        let results = folder.solve_each(Mode::Generic, "spec.yaml", &lines, &flags);
        assert!(is_off(&results[1]) && reaches(&results[2], "u", &[1.0, 2.0], 1e-3), "{algorithm}: {results:?}");
        assert_eq!(results[3]["status"], "infeasible");
    }
}

#[test]
fn at_single_nodes_and_in_static_specs() {
    let per_stage = spec("parameters: {r: {default: 1, per_stage: true}}", "u <= prev(u) + r");
    let results = solve_each(Mode::Generic, &per_stage, &[], &[json!({"r": [1, "inf", 0]})]);
    assert!(reaches(&results[0], "u", &[1.0, 3.0], 1e-5), "{results:?}");
    let gap = "{parameters: {gap: 1, most: 0}, variables: [a, b], minimize: (a - 3)^2 + b^2,
        subject_to: [-most - 9 <= a - b - gap <= most]}";
    let results = solve_each(Mode::Generic, gap, &[], &[json!({}), json!({"gap": "inf", "most": "inf"})]);
    assert!(reaches(&results[0], "a", &[2.0], 1e-5) && reaches(&results[1], "a", &[3.0], 1e-5), "{results:?}");
}
