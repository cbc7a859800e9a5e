//! `solver.plain`: each method as its paper states it, on its paper's example.

use crate::support::*;

const PLAIN: &str = "plain=true";

#[test]
fn each_method_solves_the_example_of_its_paper() {
    // The best known cost, and how far above it the local minimum of a method without a search may lie.
    let cases = [
        ("bicycle_parking", 67.2, 0.01),
        ("masses", 484.46292, 1e-5),
        ("rosenbrock", 0.933168, 1e-5),
        ("cart_pole_friction", 617.775, 1e-3),
        ("afti16", 1669.975, 1e-3),
        ("sliding_start", 1.4772, 0.02),
        ("membrane", 0.0, 1e-3),
    ];
    for (name, best, share) in cases {
        let is_quick = !["bicycle_parking", "cart_pole_friction", "membrane"].contains(&name);
        for mode in if is_quick && wants_every_crate() { &BOTH[..] } else { &BOTH[..1] } {
            let lecture = if name == "rosenbrock" { &["algorithm=ipm"][..] } else { &[] };
            let result = solve(*mode, &example(name), &[&[PLAIN], lecture].concat());
            assert!(close(&[objective(&result)], &[best], share), "{name}, {mode:?}: {}", result["objective"]);
        }
    }
}

#[test]
#[ignore = "it builds two optimized solvers, so `.ci/slow` runs it"]
fn alx_and_pdalx_solve_the_fishing_problem_as_well_as_their_paper() {
    for (algorithm, published) in [("algorithm=pdalx", 1.4895), ("algorithm=alx", 1.5268)] {
        let cost = objective(&solve(Mode::Optimized, &example("fishing"), &[PLAIN, algorithm]));
        assert!((1.344..published).contains(&cost), "{algorithm}: {cost}");
    }
}

const SMALL: &str = "{variables: [x, y], minimize: (x - 2)^2 + 3*(y - 1)^2, subject_to: [x + y <= 1]}";

#[test]
fn every_method_reaches_a_known_answer() {
    let spec = SMALL.replace("]}", "], solver: {plain: true}}");
    for (label, results) in by_each_algorithm(&spec, &ALGORITHMS, &[serde_json::json!({})]) {
        assert!(reaches(&results[0], "x", &[0.5], 1e-4) && reaches(&results[0], "y", &[0.5], 1e-4), "{label}");
    }
}

#[test]
fn a_parameter_of_the_paper_changes_the_run_and_not_the_answer() {
    let cases = [
        ("panoc", "penalty_growth=2"),
        ("qpalm", "initial_penalty=1e-3"),
        ("ipm", "barrier_shrink=0.7"),
        ("nip", "schedule_shrink=0.2"),
        ("condensed", "initial_penalty=1e3"),
        ("alx", "initial_penalty=2"),
        ("pdalx", "initial_penalty=2"),
    ];
    for (algorithm, setting) in cases {
        let all = [PLAIN, &format!("algorithm={algorithm}"), setting];
        let [usual, changed] = [2, 3].map(|count| solve(Mode::Generic, SMALL, &all[..count]));
        assert!(reaches(&changed, "x", &[0.5], 1e-4), "{algorithm}: {changed}");
        assert_ne!(usual["iterations"], changed["iterations"], "{algorithm}");
    }
}

#[test]
fn parameters_are_checked() {
    let check = |flags: &[&str]| {
        Run::of(Folder::with_spec(SMALL).command(Mode::Generic).args(["check", "spec.yaml"]).args(settings(flags)))
    };
    check(&[PLAIN, "penalty_growth=1"]).is_refused(&["`penalty_growth` must be above 1"]);
    check(&[PLAIN, "tolerance_shrink=2"]).is_refused(&["`tolerance_shrink` must be between 0 and 1"]);
    assert!(check(&["penalty_growth=5"]).succeeds().err.contains("plain"));
    assert!(check(&[PLAIN, "barrier_shrink=0.5"]).succeeds().err.contains("barrier_shrink"));
}
