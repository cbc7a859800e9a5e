//! The orders of the integrators, and what implicit steps do with stiff and algebraic equations.

use crate::horizons::{LINEAR, SMOOTH, solve_closely};
use crate::support::*;
use serde_json::json;

const TIGHT: [&str; 2] = ["tolerance=1e-11", "feasibility_tolerance=1e-13"];

/// The errors in the last state and in the integral.
fn errors(spec: &str, exact: [f64; 2]) -> [f64; 2] {
    let result = solve(Mode::Generic, spec, &[&TIGHT[..], &["algorithm=ipm"]].concat());
    [numbers(&result["solution"]["x"]).pop().unwrap() - exact[0], objective(&result) - exact[1]]
}

#[track_caller]
fn assert_order(order: f64, coarse: [f64; 2], fine: [f64; 2], label: &str) {
    let found = [0, 1].map(|i| (coarse[i] / fine[i]).abs().log2());
    assert!(found.iter().all(|found| (found - order).abs() < 0.3), "{label}: {found:?}");
}

#[test]
fn each_has_its_order_and_so_has_its_integral() {
    let sine = 1f64.sin();
    // The second is linear, which takes another way through the generator.
    let problems = [
        ("x: cos(t)*x^2/2", "exp(t)*(2 - sin(t))^2*x^2/4", [2.0 / (2.0 - sine), 1f64.exp() - 1.0]),
        ("x: 2*cos(t)*x", "cos(t)*x^2", [(2.0 * sine).exp(), ((4.0 * sine).exp() - 1.0) / 4.0]),
    ];
    let methods =
        [("euler", 1.0, 64), ("implicit_euler", 1.0, 64), ("rk4", 4.0, 16), ("gauss", 4.0, 16), ("radau", 5.0, 16)];
    for ((ode, integrand, exact), (integrator, order, steps)) in
        problems.into_iter().flat_map(|p| methods.map(|m| (p, m)))
    {
        let at = |steps: usize, substeps: usize| {
            let spec = format!(
                "{{horizon: {{steps: {steps}, duration: 1}}, states: {{x: {{initial: 1}}}},
                  dynamics: {{integrator: {integrator}, substeps: {substeps}, ode: {{{ode}}}}}, minimize: {{integral: {integrand}}}}}"
            );
            errors(&spec, exact)
        };
        let coarse = at(steps, 1);
        assert_order(order, coarse, at(2 * steps, 1), &format!("{integrator}, {ode}"));
        if integrator != "implicit_euler" {
            assert!(close(&at(steps / 2, 2), &coarse, 1e-11), "substeps of {integrator}, {ode}");
        }
    }
}

#[test]
fn an_algebraic_equation_keeps_the_order() {
    for (integrator, order, steps) in [("implicit_euler", 1.0, 32), ("gauss", 4.0, 4), ("radau", 5.0, 4)] {
        let at = |steps: usize| {
            // Neither equation has its own variable in it, so the step must pivot.
            let spec = format!(
                "{{horizon: {{steps: {steps}, duration: 1}}, states: {{x: {{initial: 1}}}},
                  algebraic: {{y: {{zero: z^3 + z - x^3 - x}}, z: {{zero: y - 2*z}}}},
                  dynamics: {{integrator: {integrator}, ode: {{x: z - y}}}}, minimize: {{integral: y*z}}}}"
            );
            errors(&spec, [(-1f64).exp(), 1.0 - (-2f64).exp()])
        };
        assert_order(order, at(steps), at(2 * steps), integrator);
    }
}

#[test]
fn every_algorithm_takes_implicit_steps() {
    let spec = |ode: &str, algebraic: &str| {
        format!(
            "{{parameters: {{p: 1}}, horizon: {{steps: 10, duration: 1}}, states: {{x: {{initial: 1}}}}, inputs: [u],
              algebraic: {{z: {{zero: {algebraic}}}}}, dynamics: {{integrator: radau, ode: {{x: {ode}}}}},
              minimize: {{integral: x^2 + u^2}}}}"
        )
    };
    // With inputs that are constant in each step, the optimum is a little above tanh(1).
    let optimum = objective(&solve(Mode::Generic, &spec("u", "z"), &TIGHT[..1]));
    assert!((0.0..1e-3).contains(&(optimum - 1f64.tanh())));
    let linear = (spec("z - x", "p*z - x - u"), &LINEAR[..]);
    for (spec, algorithms) in [linear, (spec("z - x", "sinh(z) - sinh(x + p*u)"), &SMOOTH)] {
        for algorithm in algorithms {
            assert!((objective(&solve_closely(&spec, algorithm)) - optimum).abs() < 1e-6, "{algorithm}");
        }
    }
}

#[test]
fn radau_follows_robertsons_reactions() {
    let spec = "
horizon: {steps: 24, dt: 40*2^k/(2^24 - 1)}
states: {a: {initial: 1}, b: {initial: 0}}
algebraic: {c: {zero: a + b + c - 1}}
dynamics: {integrator: radau, substeps: 4, ode: {a: 1e4*b*c - 0.04*a, b: 0.04*a - 1e4*b*c - 3e7*b^2}}";
    let result = solve(Mode::Generic, spec, &["feasibility_tolerance=1e-10"]);
    objective(&result);
    // The known solution at t = 40.
    let ratios =
        [number(&result["solution"]["a"][24]) / 0.715_827_069, number(&result["solution"]["b"][24]) / 9.185_534_765e-6];
    assert!(close(&ratios, &[1.0; 2], 1e-5), "{ratios:?}");
}

#[test]
fn a_step_that_does_not_converge_is_never_a_result() {
    // x = 1/(1/x0 - u*t) has a pole, which the first Newton steps of the solver reach for.
    let spec = "{horizon: {steps: 1, dt: 1}, states: {x: {initial: 1}}, inputs: {u: {guess: start}},
        parameters: {start: 0}, dynamics: {integrator: gauss, ode: {x: u*x^2}}, minimize: {terminal: (x - 4)^2}}";
    for algorithm in SMOOTH {
        let setting = format!("algorithm={algorithm}");
        let result = solve(Mode::Generic, spec, &[&setting]);
        assert!(
            reaches(&result, "x", &[1.0, 4.0], 1e-3) && reaches(&result, "u", &[0.75], 2e-2),
            "{algorithm}: {result}"
        );
        let stuck = spec.replace("guess: start", "min: start, max: start");
        let result = &solve_each(Mode::Generic, &stuck, &[&setting], &[json!({"start": 50})])[0];
        assert_eq!(result["status"], "numerical_error", "{algorithm}: {result}");
        assert!(message(result).contains("does not converge in the `gauss` step"), "{algorithm}: {result}");
    }
}

#[test]
fn implicit_euler_pivots() {
    // I - h*J has zeros on its diagonal.
    let spec = "{parameters: {h: 1}, horizon: {steps: 1, dt: h}, states: {x: {initial: 1}, y: {initial: 2}},
        dynamics: {integrator: implicit_euler, ode: {x: x + y, y: y - x}}}";
    for algorithm in ["qpalm", "ipm", "sqp"] {
        let result = solve(Mode::Generic, spec, &[&format!("algorithm={algorithm}")]);
        assert!(reaches(&result, "x", &[1.0, 2.0], 1e-6) && reaches(&result, "y", &[2.0, -1.0], 1e-6), "{result}");
    }
}

#[test]
fn the_plant_of_a_simulation_solves_the_algebraic_equations() {
    for (integrator, tolerance) in [("gauss", 1e-9), ("implicit_euler", 3e-3)] {
        let spec = format!(
            "{{horizon: {{steps: 3, dt: 0.1}}, states: {{x: {{initial: 1}}}}, algebraic: {{z: {{zero: z^3 + z - x^3 - x}}}},
              dynamics: {{integrator: {integrator}, ode: {{x: -z}}}}, minimize: {{initial: 7, integral: 2}}}}"
        );
        let record = Folder::with_spec(&spec).run_as(Mode::Generic, &["simulate", "spec.yaml", "--steps=10"]).json();
        assert_close(&record["trajectory"]["x"][10], &[(-1f64).exp()], tolerance);
        assert_close(&record["cost"], &[2.0], 1e-9);
    }
}

#[test]
fn gauss_warns_where_it_lets_a_fast_mode_ring() {
    let warning = |integrator: &str| {
        let spec = format!(
            "{{horizon: {{steps: 5, dt: 0.1}}, states: {{x: {{initial: 1}}}}, dynamics: {{integrator: {integrator}, ode: {{x: -1e5*x}}}}}}"
        );
        Folder::with_spec(&spec).run_as(Mode::Generic, &["solve", "spec.yaml"]).succeeds().err
    };
    assert!(warning("gauss").contains("too long for `x`"));
    assert_eq!(warning("radau"), "");
}
