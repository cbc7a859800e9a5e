//! QPs whose matrices are constants, or parameters that stay the same for a while.

use crate::quadratic::Qp;
use crate::support::*;
use serde_json::{Value, json};

fn table_bytes(folder: &Folder, flags: &[&str]) -> f64 {
    number(&folder.run(&[&["check", "spec.yaml", "--json"], flags].concat()).json()["response_bytes"])
}

/// Problems with the first one's matrices. Each is near the one before, but for a jump now and then.
fn walk(first: &Qp, random: &mut Random, count: usize) -> Vec<Qp> {
    let mut problem = first.clone();
    let step = |index: usize| {
        let size = if index.is_multiple_of(10) { 6.0 } else { 0.2 };
        problem.slope.iter_mut().for_each(|entry| *entry += random.between(-size, size));
        problem.upper.iter_mut().zip(&first.upper).for_each(|(upper, own)| *upper = own + random.between(0.0, 0.05));
        problem.clone()
    };
    (0..count).map(step).collect()
}

#[test]
fn a_table_solves_dense_problems_cold_and_warm() {
    let mut random = Random::new(31);
    for (mode, size) in [(Mode::Generated, (13, 35)), (Mode::Generic, (2, 4)), (Mode::Generic, (30, 75))] {
        let first = Qp::random(&mut random, size, 2 * size.0);
        let (folder, problems) = (Folder::with_spec(&first.constant_spec()), walk(&first, &mut random, 60));
        let lines: Vec<Value> = problems.iter().map(Qp::vectors).collect();
        assert!(table_bytes(&folder, &[]) > 0.0);
        for flags in [&[][..], &["--warm"]] {
            for (problem, result) in problems.iter().zip(folder.solve_each(mode, "spec.yaml", &lines, flags)) {
                // No other method ends this far within the tolerances.
                assert!(problem.is_solved_by(&result, 1e-9), "{mode:?}, {size:?}, {flags:?}: {result}");
            }
        }
    }
}

#[test]
fn an_unstable_plant_that_the_user_has_condensed_gets_a_table_too() {
    // The last state grows by a third in each step, so the Hessian's condition number is 10⁹.
    let (mut random, size) = (Random::new(36), 36);
    let growth: Vec<f64> = (0..size).map(|k| (4.0f64 / 3.0).powi(k)).collect();
    let spec = format!(
        "{{constants: {{g: {growth:?}}}, parameters: {{start: 0, to: {:?}}}, variables: {{u: {{size: {size}, min: -1, max: 1}}}},
          minimize: '(dot(g, u) + 2e4*start)^2 + sumsq(u - to)'}}",
        vec![0.0; size as usize]
    );
    let mut line = || json!({"start": random.between(-2.0, 2.0), "to": random.vector(size as usize)});
    let (folder, lines) = (Folder::with_spec(&spec), (0..20).map(|_| line()).collect::<Vec<_>>());
    assert!(table_bytes(&folder, &[]) > 0.0);
    for (line, result) in lines.iter().zip(folder.solve_each(Mode::Generic, "spec.yaml", &lines, &[])) {
        // Each input is its target, less one force times its weight, within its bounds.
        let to = numbers(&line["to"]);
        let inputs =
            |force: f64| to.iter().zip(&growth).map(|(to, g)| (to - force * g).clamp(-1.0, 1.0)).collect::<Vec<_>>();
        let (mut low, mut high) = (-1.0, 1.0);
        for _ in 0..80 {
            let force = (low + high) / 2.0;
            *if dot(&growth, &inputs(force)) + 2e4 * number(&line["start"]) > force { &mut low } else { &mut high } =
                force;
        }
        assert!(reaches(&result, "u", &inputs(low), 1e-5) && number(&result["iterations"]) <= 3.0, "{result}");
    }
}

#[test]
fn what_a_table_cannot_solve_goes_to_the_other_methods() {
    let mut random = Random::new(32);
    let mut first = Qp::random(&mut random, (6, 12), 9);
    // A repeated row, and the sum of two rows.
    (first.rows[9], first.lower[9], first.upper[9]) = (first.rows[8].clone(), first.lower[8], first.upper[8]);
    first.rows[11] = (0..6).map(|j| first.rows[7][j] + first.rows[8][j]).collect();
    (first.lower[11], first.upper[11]) = (f64::NEG_INFINITY, first.upper[7] + first.upper[8]);
    let (folder, mut problems) = (Folder::with_spec(&first.constant_spec()), walk(&first, &mut random, 40));
    for problem in problems.iter_mut().step_by(4) {
        (problem.lower[11], problem.upper[11]) = (problem.upper[7] + problem.upper[8] + 0.1, f64::INFINITY);
    }
    let lines: Vec<Value> = problems.iter().map(Qp::vectors).collect();
    assert!(table_bytes(&folder, &[]) > 0.0);
    for flags in [&[][..], &["--warm"]] {
        for (index, result) in folder.solve_each(Mode::Generic, "spec.yaml", &lines, flags).iter().enumerate() {
            let is_right = if index % 4 == 0 {
                result["status"] == "infeasible"
            } else {
                problems[index].is_solved_by(result, 2e-6)
            };
            assert!(is_right, "{flags:?}, number {index}: {result}");
        }
    }
    let empty_row = "{constants: {G: [[1, 1], [0, 0]]}, parameters: {h: [1, -3e-17]}, variables: {x: {size: 2}},
        minimize: sumsq(x - 3), subject_to: [G*x <= h]}";
    let results = solve_each(Mode::Generic, empty_row, &[], &[json!({}), json!({"h": [1, -0.1]})]);
    assert!(reaches(&results[0], "x", &[0.5, 0.5], 1e-12) && results[1]["status"] == "infeasible");
    // A Hessian without full rank has no inverse to tabulate.
    assert_eq!(table_bytes(&Folder::with_spec(&Qp::random(&mut random, (6, 12), 4).constant_spec()), &[]), 0.0);
}

/// Each kind of vector changes: shared and staged costs, a disturbance, an equality's target, limits and the start.
const TRACKING: &str = "
parameters: {goal: 1, wind: 0, reach: 2, landing: 0.5, path: {default: 0, per_stage: true}}
horizon: {steps: 12, dt: 0.25}
states: {x: {initial: 0, max: 1.6}, v: {initial: 0.2, min: -1, max: 1}, bias: {}}
inputs: {u: {min: -reach, max: reach, initial: 0}}
dynamics: {ode: {x: v, v: u + wind + 0.1 + bias, bias: -bias}}
minimize: {stage: '(x - goal)^2 + 2*(v - sin(path))^2 + 0.1*u^2 + (u - prev(u))^2 + 5*bias^2', terminal: 3*(x - 1)^2}
subject_to: {stage: [{name: grip, holds: u + v <= 1.5 + wind}], terminal: [{name: rest, holds: v + x == landing + 1}]}";

#[test]
fn a_condensed_horizon_has_the_solution_and_the_multipliers_of_the_interior_point_method() {
    let (mut random, folder) = (Random::new(33), Folder::with_spec(TRACKING));
    let mut line = || {
        let [goal, wind, landing, x] = [3.0, 0.3, 0.4, 0.5].map(|size| random.between(-size, size));
        json!({"goal": goal, "wind": wind, "landing": landing, "reach": random.between(0.8, 2.0),
            "path": random.vector(13), "initial": {"x": x}})
    };
    let lines: Vec<Value> = (0..30).map(|_| line()).collect();
    let reference = ["algorithm=ipm", "tolerance=1e-10", "feasibility_tolerance=1e-10"];
    let expected = solve_each(Mode::Generic, TRACKING, &reference, &lines);
    let single = "--set=solver.precision=f32";
    assert!(table_bytes(&folder, &[]) > 0.0 && table_bytes(&folder, &[single]) > 0.0);
    let ways = [(Mode::Generated, &[][..], 1e-5), (Mode::Generic, &["--warm"], 1e-5), (Mode::Generic, &[single], 2e-2)];
    for (mode, flags, tolerance) in ways {
        for (result, expected) in folder.solve_each(mode, "spec.yaml", &lines, flags).iter().zip(&expected) {
            assert!(close(&[objective(result)], &[objective(expected)], tolerance));
            for part in
                ["/solution/u", "/solution/bias", "/multipliers/grip", "/multipliers/rest", "/multipliers/bounds/v"]
            {
                assert_close(result.pointer(part).unwrap(), &numbers(expected.pointer(part).unwrap()), tolerance);
            }
        }
    }
}

#[test]
fn a_dense_cost_keeps_the_digits_that_its_own_form_has() {
    let mut random = Random::new(34);
    let (factor, target) = (random.matrix(20, 20), vec![3e5; 20]);
    let hessian: Vec<Vec<f64>> = factor.iter().map(|a| factor.iter().map(|b| dot(a, b)).collect()).collect();
    let spec = format!(
        "{{constants: {{P: {hessian:?}}}, parameters: {{to: {target:?}}}, variables: {{x: {{size: 20}}}},
          minimize: 'quad(x - to, P) + sumsq(x - to) + 1'}}"
    );
    assert_close(&solve(Mode::Generic, &spec, &[])["objective"], &[1.0], 1e-9);
}

#[test]
fn what_is_kept_of_a_matrix_lasts_only_as_long_as_the_matrix() {
    let mut random = Random::new(35);
    let firsts: Vec<Qp> = (0..4).map(|_| Qp::random(&mut random, (8, 14), 10)).collect();
    let problems: Vec<Qp> = firsts.iter().flat_map(|first| walk(first, &mut random, 4)).collect();
    let (folder, lines) = (Folder::with_spec(&Qp::spec((8, 14))), problems.iter().map(Qp::line).collect::<Vec<_>>());
    for (problem, result) in problems.iter().zip(folder.solve_each(Mode::Generic, "spec.yaml", &lines, &["--warm"])) {
        assert!(problem.is_solved_by(&result, 2e-6), "{result}");
    }
    // A cold solve shows no trace of those before it, whichever kind of parameter is in its matrices.
    let staged = "{parameters: {to: 1, mass: 1, gains: [1, 1], price: {default: 1, per_stage: true}},
        horizon: {steps: 4, dt: 0.5}, states: {x: {initial: 0}}, inputs: {u: {max: 1}}, dynamics: {ode: {x: u/mass}},
        minimize: 'interp(t, [0, 2], gains)*(x - to)^2 + price*u^2'}";
    let changes =
        [json!({"to": 0.5}), json!({"mass": 9}), json!({"gains": [1, 90]}), json!({"price": [1, 1, 70, 1, 1]})];
    let changes: Vec<Value> = changes.into_iter().flat_map(|change| [json!({}), change]).collect();
    for (folder, lines) in [(folder, lines), (Folder::with_spec(staged), changes)] {
        for (line, result) in lines.iter().zip(folder.solve_each(Mode::Generic, "spec.yaml", &lines, &[])) {
            let alone = folder.solve_each(Mode::Generic, "spec.yaml", std::slice::from_ref(line), &[]).remove(0);
            assert_eq!(result["status"], "solved");
            assert_eq!((&result["solution"], &result["iterations"]), (&alone["solution"], &alone["iterations"]));
        }
    }
}
