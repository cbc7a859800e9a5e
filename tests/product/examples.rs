//! The specs that ship, against answers from elsewhere: IPOPT, alpaqa, enumeration and the literature.

use crate::support::*;
use serde_json::{Value, json};

const REAL: [Mode; 2] = [Mode::Generic, Mode::Optimized];

/// Seeded cold starts, each entry between its two limits.
fn starts(ranges: &[(&str, f64, f64)]) -> Vec<Value> {
    let mut random = Random::new(7);
    let mut draw = || ranges.iter().map(|&(name, low, high)| (name, random.between(low, high))).collect::<Value>();
    [json!({})].into_iter().chain((0..40).map(|_| json!({"initial": draw()}))).collect()
}

fn solved(results: &[Value]) -> impl Iterator<Item = &Value> {
    results.iter().filter(|result| result["status"] == "solved")
}

#[test]
fn the_trailer_gets_round_the_crescent() {
    let lines = starts(&[("x", -1.5, 1.5), ("y", 1.3, 2.5), ("theta", -3.1, 3.1)]);
    for mode in REAL {
        let results = solve_each(mode, &example("trailer_crescent"), &[], &lines);
        assert!((38.0..60.0).contains(&objective(&results[0])) && solved(&results).count() >= 40);
        for result in solved(&results) {
            let [x, y, theta, vx, vy] = ["x", "y", "theta", "vx", "vy"].map(|name| numbers(&result["solution"][name]));
            let miss = |k: usize| (x[k] - 0.5).powi(2) + (y[k] + 2.5).powi(2);
            let cost =
                (0..50).map(|k| 0.1 * miss(k) + 0.01 * (vx[k].powi(2) + vy[k].powi(2))).sum::<f64>() + 10.0 * miss(50);
            assert_close(&result["objective"], &[cost], 1e-10);
            assert!(largest(vx.iter().chain(&vy).copied()) <= 4.0);
            for k in 0..50 {
                let slope = |[_, _, angle]: [f64; 3]| {
                    let turn = vy[k] * angle.cos() - vx[k] * angle.sin();
                    [vx[k] + angle.sin() * turn, vy[k] - angle.cos() * turn, 2.0 * turn]
                };
                let reached = runge_kutta(slope, [x[k], y[k], theta[k]], 0.03);
                assert!(close(&reached, &[x[k + 1], y[k + 1], theta[k + 1]], 1e-12));
                let [x, y, _] = reached;
                assert!((y - x * x + 1.2).max(0.0) * (x * x / 2.0 - y + 0.2).max(0.0) <= 1e-2);
            }
        }
    }
}

#[test]
fn the_bicycles_reach_their_best_known_costs() {
    let corridor = starts(&[("x", -3.0, -1.0), ("y", 1.5, 4.5), ("theta", -0.5, 0.5), ("v", 0.0, 2.0)]);
    let parking = starts(&[("x", -0.5, 0.5), ("y", -0.5, 1.5), ("theta", -0.5, 0.5)]);
    for (name, lines, best) in [("bicycle_corridor", corridor, 86.62), ("bicycle_parking", parking, 67.2)] {
        for mode in seldom_optimized() {
            let results = solve_each(mode, &example(name), &[], &lines);
            assert!(close(&[objective(&results[0])], &[best], 0.02), "{name}: {}", results[0]["objective"]);
            assert!(solved(&results).count() >= 40, "{name}");
        }
    }
}

#[test]
fn every_direction_solves_the_vehicles() {
    for direction in ["direction=lbfgs", "direction=newton"] {
        let result = solve(Mode::Generic, &example("bicycle_parking"), &[direction]);
        assert!(close(&[objective(&result)], &[67.2], 0.05), "{direction}: {}", result["objective"]);
    }
}

#[test]
fn the_drone_keeps_its_nonlinear_state_constraints() {
    let reference = objective(&solve(Mode::Generic, &example("drone"), &["algorithm=ipm"]));
    for mode in BOTH {
        let result = solve(mode, &example("drone"), &[]);
        assert!(close(&[objective(&result)], &[reference], 1e-3));
        assert!(numbers(&result["solution"]["v"]).chunks(3).all(|v| dot(v, v) <= 6.25 + 1e-3));
        assert!(largest(numbers(&result["multipliers"]["speed"])) > 0.0);
    }
}

#[test]
fn smooth_problems_reach_their_optima_by_each_algorithm_that_takes_them() {
    let cases: [(&str, &[&str], f64); 4] = [
        ("rosenbrock", &NONLINEAR, 0.933168),
        ("masses", &["qpalm", "ipm", "nip", "condensed", "panoc"], 484.46292),
        ("portfolio", &["qpalm", "ipm", "nip", "condensed"], -0.8223413),
        ("swing_up", &["ipm"], 49.547),
    ];
    for (name, algorithms, optimum) in cases {
        let own = solve(if wants_every_crate() { Mode::Optimized } else { Mode::Generated }, &example(name), &[]);
        let others = algorithms
            .iter()
            .map(|algorithm| solve(Mode::Generic, &example(name), &[&format!("algorithm={algorithm}")]));
        for (index, result) in [own].into_iter().chain(others).enumerate() {
            assert!(close(&[objective(&result)], &[optimum], 2e-5), "{name}, {index}: {}", result["objective"]);
        }
    }
}

#[test]
fn the_nonconvex_qp_ends_in_a_local_minimum() {
    for mode in BOTH {
        let cost = objective(&solve(mode, &example("nonconvex_qp"), &[]));
        assert!([-15.0, -13.0].iter().any(|&minimum| close(&[cost], &[minimum], 1e-5)), "{cost}");
    }
}

#[test]
fn ipm_reaches_the_published_hock_schittkowski_optima() {
    let specs = specs_in("specs/hock_schittkowski");
    assert!(specs.len() >= 20);
    for (index, spec) in specs.iter().enumerate() {
        let text = std::fs::read_to_string(spec).unwrap();
        let optimum = text.lines().find_map(|line| line.strip_prefix("# Optimum: ")).unwrap().parse().unwrap();
        let is_built = index == 0 || index % 5 == 0 && wants_every_crate();
        let result = solve(if is_built { Mode::Generated } else { Mode::Generic }, spec, &[]);
        assert!(close(&[objective(&result)], &[optimum], 1e-5), "{spec}: {}", result["objective"]);
    }
}

#[test]
fn the_pole_ends_upright_against_friction() {
    for mode in seldom_optimized() {
        let result = solve(mode, &example("cart_pole_friction"), &[]);
        assert!(close(&[objective(&result)], &[617.775], 0.01), "{}", result["objective"]);
        let [theta, v, friction] = ["theta", "v", "friction"].map(|name| numbers(&result["solution"][name]));
        assert!((theta[300] - std::f64::consts::PI).abs() < 0.1);
        assert!(largest(friction.iter().zip(&v[1..]).map(|(f, v)| f - (f - v).clamp(-2.0, 2.0))) <= 1e-4);
    }
    assert!(
        number(&Folder::new().run(&["check", &example("cart_pole_friction"), "--json"]).json()["memory_bytes"]) < 2e6
    );
}

#[test]
fn contact_and_a_relay_meet_their_equilibrium_conditions() {
    for mode in BOTH {
        let result = solve(mode, &example("pushing"), &[]);
        let [cart, loose, contact] = ["cart", "box", "contact"].map(|name| numbers(&result["solution"][name]));
        assert!(close(&[objective(&result)], &[4.252], 0.01), "{}", result["objective"]);
        assert!(largest((0..100).map(|k| contact[k].min(loose[k + 1] - cart[k + 1]))) <= 1e-4);

        let result = solve(mode, &example("relay"), &[]);
        let [x, v, switch] = ["x", "v", "switch"].map(|name| numbers(&result["solution"][name]));
        assert!(close(&[objective(&result)], &[2.630], 0.01), "{}", result["objective"]);
        assert!(
            largest((0..100).map(|k| switch[k] - (switch[k] - x[k + 1] - 0.5 * v[k + 1]).clamp(-1.0, 1.0))) <= 1e-4
        );
    }
    for hessian in ["hessian=gauss_newton", "hessian=exact"] {
        assert!(close(&[objective(&solve(Mode::Generic, &example("relay"), &[hessian]))], &[2.630], 0.01), "{hessian}");
    }
}

#[test]
fn complementarity_problems_reach_their_global_optima_at_every_size() {
    let run = |mode, name: &str, n: usize| {
        Folder::new().run_as(mode, &["solve", &example(name), "--set", &format!("N={n}")]).json()
    };
    for (n, optimum) in [(8, 1.152778), (64, 1.4772), (256, 1.51205)] {
        for mode in if n == 8 { &BOTH[..] } else { &BOTH[..1] } {
            assert!(close(&[objective(&run(*mode, "sliding_start", n))], &[optimum], 0.008), "N = {n}");
            assert!(objective(&run(*mode, "membrane", n)).abs() < 1e-3, "N = {n}");
        }
    }
}

#[test]
fn afti16_finds_the_best_pattern_with_exact_zeros() {
    for mode in seldom_optimized() {
        let result = solve(mode, &example("afti16"), &[]);
        assert!(close(&[objective(&result)], &[1669.975], 0.02));
        assert!(
            numbers(&result["solution"]["u"]).chunks(2).all(|u| u[0] * u[1] == 0.0 && largest([u[0], u[1]]) <= 25.0)
        );
    }
}

#[test]
fn all_six_configurations_of_the_condensed_method_solve() {
    for subsolver in ["subsolver=nmpg", "subsolver=panoc"] {
        for form in ["formulation=extended", "equalities=soft", "equalities=hard"] {
            // At N = 64 a first attempt diverges in one configuration, and gets trapped in another.
            for (name, size, ceiling) in [("sliding_start", 8, 1.6), ("sliding_start", 64, 3.0), ("membrane", 8, 1e-3)]
            {
                let flags = settings(&[subsolver, form]);
                let result = Folder::new()
                    .run_as(Mode::Generic, &["solve", &example(name), &format!("--set=N={size}"), &flags[0], &flags[1]])
                    .json();
                assert!(objective(&result) < ceiling, "{name}, {subsolver}, {form}: {}", result["objective"]);
            }
        }
    }
}

#[test]
fn single_precision_serves_every_algorithm() {
    let cases = [
        ("trailer_crescent", 38.44, 0.6),
        ("masses", 484.46292, 1e-2),
        ("portfolio", -0.8223413, 1e-2),
        ("swing_up", 49.547, 1e-2),
        ("relay", 2.63, 5e-2),
        ("afti16", 1669.975, 2e-2),
        ("fishing", 1.3443, 2e-2),
    ];
    for (name, optimum, tolerance) in cases {
        // The small problem below has a crate for each algorithm.
        let is_built = name == "trailer_crescent" || name != "fishing" && wants_every_crate();
        for mode in if is_built { &BOTH[..] } else { &BOTH[..1] } {
            let result =
                solve(*mode, &example(name), &["precision=f32", "tolerance=1e-2", "feasibility_tolerance=1e-2"]);
            assert!(
                result["status"] == "solved" && close(&[objective(&result)], &[optimum], tolerance),
                "{name}: {} {}",
                result["objective"],
                message(&result)
            );
        }
    }
    for (label, results) in everywhere(
        "{variables: [x], minimize: (x - 2)^2, subject_to: [x <= 1], solver: {precision: f32}}",
        &ALGORITHMS,
        &[json!({})],
    ) {
        assert!(reaches(&results[0], "x", &[1.0], 2e-3), "{label}");
    }
    // Its tolerances are beyond `f32`, so each entry is held to its own rounding.
    assert!(close(&[objective(&solve(Mode::Generic, &example("afti16"), &["precision=f32"]))], &[1669.975], 1e-5));
    let run = Folder::new().run(&["check", &example("masses"), "--set=solver.precision=f32"]).succeeds();
    assert!(run.err.contains("warning") && run.err.contains("f32"), "{}", run.err);
}

#[test]
fn a_warm_start_saves_iterations() {
    for name in ["trailer_crescent", "masses", "portfolio", "swing_up", "relay", "afti16"] {
        let results = Folder::new().solve_each(Mode::Generic, &example(name), &[json!({}), json!({})], &["--warm"]);
        assert!(close(&[objective(&results[1])], &[objective(&results[0])], 1e-2), "{name}");
        let [cold, warm] = [0, 1].map(|line| number(&results[line]["iterations"]));
        assert!(warm < 0.7 * cold, "{name}: {warm} against {cold}");
    }
}
