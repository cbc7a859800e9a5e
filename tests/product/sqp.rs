//! `algorithm: sqp`, and stages that are too large to unroll.

use crate::support::*;
use serde_json::{Value, json};

fn benchmark(name: &str) -> String {
    repository(&format!("benchmarks/specs/{name}.yaml")).display().to_string()
}

/// Masses on stiffening springs, of which the last is pushed. The first may not pass a stop.
fn springs(masses: usize) -> String {
    format!(
        "{{constants: {{n: {masses}}}, horizon: {{steps: 12, dt: 0.2}}, inputs: {{u: {{min: -1, max: 1}}}},
          states: {{p: {{size: n, initial: '(0.3*sin(i) for i in 0..n)'}}, v: {{size: n, initial: 0}}}},
          let: {{d: 'p - (0, p[0..n - 1])', pull: '(d + d^3, u)'}},
          dynamics: {{substeps: 2, ode: {{p: v, v: 'pull[1..n + 1] - pull[0..n]'}}}},
          minimize: {{stage: sumsq(v) + sumsq(sin(p)) + 0.1*u^2}}, subject_to: [{{holds: 'v[n - 1] <= 0.1', soft: 20}}]}}"
    )
}

#[test]
fn each_hessian_reaches_the_solution_of_ipm() {
    let specs = ["crane", "race_car"].map(benchmark).into_iter().chain([example("drone"), springs(9)]);
    for spec in specs {
        let tight = ["tolerance=1e-6", "feasibility_tolerance=1e-8"];
        let best = objective(&solve(Mode::Generic, &spec, &[&tight[..], &["algorithm=ipm"]].concat()));
        // The tyres bend so much that the race car's solution repels Gauss-Newton's steps.
        let choices = ["algorithm=sqp", "hessian=exact", "hessian=gauss_newton"];
        for choice in choices.into_iter().take(if spec.contains("race_car") { 2 } else { 3 }) {
            let result = solve(Mode::Generic, &spec, &[&tight[..], &["algorithm=sqp", choice]].concat());
            assert!(
                close(&[objective(&result)], &[best], 1e-5),
                "{spec}, {choice}: {}, not {best}",
                result["objective"]
            );
        }
    }
}

#[test]
fn obstacles_and_implicit_steps_are_taken() {
    let disc = "{horizon: {steps: 20, dt: 0.2}, states: {p: {size: 2, initial: [0, 0.1]}}, inputs: {v: {size: 2, min: -1, max: 1}},
        dynamics: {ode: {p: v - 0.1*sin(p)}}, minimize: {stage: 'sumsq(p - (3, 0)) + sumsq(v)'}, position: p,
        obstacles: [{inside: ['sumsq(p - (1.5, 0)) < 0.25']}]}";
    for spec in [disc.to_owned(), disc.replace("sin(p)}", "sin(p)}, integrator: implicit_euler")] {
        let [ours, other] = ["algorithm=sqp", "algorithm=ipm"].map(|choice| solve(Mode::Generic, &spec, &[choice]));
        assert!(close(&[objective(&ours)], &[objective(&other)], 1e-4), "{ours} {other}");
        assert!(numbers(&ours["solution"]["p"]).chunks(2).all(|p| (p[0] - 1.5).hypot(p[1]) > 0.5 - 1e-5));
    }
}

#[test]
fn a_linear_problem_takes_one_step_to_the_solution_of_qpalm() {
    let mut random = Random::new(16);
    for states in [2, 3, 4, 6, 9, 17] {
        let (a, b, zeros) = (random.matrix(states, states), random.matrix(states, 2), vec![0; states]);
        let spec = format!(
            "{{constants: {{A: {a:?}, B: {b:?}}}, horizon: {{steps: 15, dt: 0.2}}, parameters: {{aim: {zeros:?}}},
              states: {{x: {{size: {states}, min: -1, max: 1, initial: 0}}}}, inputs: {{u: {{size: 2, min: -2, max: 2}}}},
              dynamics: {{ode: {{x: A*x + B*u}}}}, minimize: {{stage: sumsq(x - 3*aim) + 0.1*sumsq(u)}},
              subject_to: ['u[0] + x[1] <= 1.5'], solver: {{tolerance: 1e-8, feasibility_tolerance: 1e-8}}}}"
        );
        let lines: Vec<Value> = (0..10).map(|_| json!({"aim": random.vector(states)})).collect();
        let [ours, other] =
            ["algorithm=sqp", "algorithm=qpalm"].map(|choice| solve_each(Mode::Generic, &spec, &[choice], &lines));
        for (ours, other) in ours.iter().zip(&other) {
            assert!(
                close(&[objective(ours)], &[objective(other)], 1e-7) && number(&ours["iterations"]) <= 3.0,
                "{ours}"
            );
        }
    }
}

#[test]
fn the_default_is_sqp_for_sums_of_squares() {
    let chosen = |spec: &str| {
        let found = Folder::with_spec(spec).run(&["check", "spec.yaml", "--json"]).json();
        (found["algorithm"].as_str().unwrap().to_owned(), found["second_algorithm"].clone())
    };
    assert_eq!(chosen(&springs(2)), ("sqp".to_owned(), json!("ipm")));
    for other in ["0.1*u", "exp(u)", "0.1*u^2 + cos(u)", "0 - 0.1*u^2"] {
        assert_ne!(chosen(&springs(2).replace("0.1*u^2", other)).0, "sqp", "{other}");
    }
}

#[test]
fn generated_large_stages_agree_with_the_interpreter_in_any_width_of_register() {
    let (folder, expected) = (Folder::with_spec(&springs(8)), solve(Mode::Generic, &springs(8), &[]));
    let baseline = cfg!(target_arch = "x86_64").then_some("x86-64");
    for (processor, algorithm) in [(Some("native"), "sqp"), (baseline, "ipm")] {
        let mut command = folder.command(Mode::Generated);
        command.args(["solve", "spec.yaml", "--json", &format!("--set=solver.algorithm={algorithm}")]);
        let result = Run::of(command.envs(processor.map(|name| ("SOLVESMITH_TARGET_CPU", name)))).json();
        let tolerance = if algorithm == "sqp" { 1e-9 } else { 1e-4 };
        assert!(reaches(&result, "u", &numbers(&expected["solution"]["u"]), tolerance), "{result}");
    }
}

#[test]
fn a_hundred_states_solve_and_sixty_dense_ones_generate() {
    let [ours, other] = [&[][..], &["algorithm=ipm"]].map(|choice| solve(Mode::Generic, &springs(50), choice));
    assert!(close(&[objective(&ours)], &[objective(&other)], 1e-5));
    let dense = format!(
        "{{constants: {{A: {:?}}}, horizon: {{steps: 5, dt: 0.1}}, states: {{x: {{size: 60, initial: 0.5}}}}, inputs: [u],
          dynamics: {{ode: {{x: 0.2*A*tanh(x) + u}}}}, minimize: {{stage: sumsq(x) + u^2}}}}",
        Random::new(60).matrix(60, 60)
    );
    let [ours, other] = ["algorithm=sqp", "algorithm=ipm"].map(|choice| solve(Mode::Generic, &dense, &[choice]));
    assert!(close(&[objective(&ours)], &[objective(&other)], 1e-7));
    Folder::with_spec(&dense).run(&["generate", "spec.yaml"]).succeeds();
}
