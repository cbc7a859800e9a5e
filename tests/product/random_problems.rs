//! Random problems through every algorithm that accepts them, with an independent check of each `solved`.

use crate::quadratic::Qp;
use crate::support::*;
use serde_json::{Value, json};

/// Every result that is `solved` must pass `check`, and nearly all must be.
#[track_caller]
fn judge(label: &str, results: &[Value], check: impl Fn(usize, &Value) -> bool) {
    let solved = || results.iter().enumerate().filter(|(_, result)| result["status"] == "solved");
    let name = label.split(':').next().unwrap();
    solved().for_each(|(index, result)| assert!(check(index, result), "{name}, number {index}: {result}"));
    assert!(20 * solved().count() >= 19 * results.len(), "{name} solves {} of {}", solved().count(), results.len());
}

#[test]
fn quadratic_programs() {
    let mut random = Random::new(11);
    let problems: Vec<Qp> = (0..40).map(|index| Qp::random(&mut random, (4, 7), 2 + index % 4)).collect();
    for (label, results) in
        everywhere(&Qp::spec((4, 7)), &ALGORITHMS, &problems.iter().map(Qp::line).collect::<Vec<_>>())
    {
        judge(&label, &results, |index, result| {
            problems[index].is_solved_by(result, if label.starts_with("nip") { 2e-4 } else { 2e-6 })
        });
    }
}

#[test]
fn nonlinear_programs() {
    let spec = "
parameters: {a: [0, 0, 0], b: [0, 0, 0], radius: 1}
variables: {x: {size: 3, min: -1, max: 1, guess: 0.1}}
minimize: sumsq(x - 2*a) + sum(sin(3*b .* x)) + x[0]*x[1]*x[2]
subject_to:
  - {name: ball, holds: sumsq(x) <= radius^2}
  - {name: surface, holds: 'x[2] == 0.3*sin(dot(b, x))'}
solver: {tolerance: 1e-6, feasibility_tolerance: 1e-6}";
    let mut random = Random::new(12);
    let lines: Vec<Value> = (0..40)
        .map(|_| json!({"a": random.vector(3), "b": random.vector(3), "radius": random.between(0.3, 1.6)}))
        .collect();
    for (label, results) in everywhere(spec, &NONLINEAR, &lines) {
        judge(&label, &results, |index, result| {
            let ([a, b, radius], x) =
                (["a", "b", "radius"].map(|name| numbers(&lines[index][name])), numbers(&result["solution"]["x"]));
            let [ball, surface] = ["ball", "surface"].map(|name| number(&result["multipliers"][name]));
            let (room, angle) = (radius[0].powi(2) - dot(&x, &x), dot(&b, &x));
            let gradient = |i: usize| {
                let of_cost = 2.0 * (x[i] - 2.0 * a[i])
                    + 3.0 * b[i] * (3.0 * b[i] * x[i]).cos()
                    + x[(i + 1) % 3] * x[(i + 2) % 3];
                of_cost + 2.0 * ball * x[i] + surface * (f64::from(i == 2) - 0.3 * angle.cos() * b[i])
            };
            largest(x.iter().copied()) <= 1.0
                && largest([room.min(0.0), x[2] - 0.3 * angle.sin()]) <= 1.01e-6
                && largest((0..3).map(|i| x[i] - (x[i] - gradient(i)).clamp(-1.0, 1.0)).chain([ball.min(room)])) <= 3e-6
        });
    }
}

#[test]
fn linear_control_problems_agree() {
    let spec = "
parameters: {A: [[0, 0], [0, 0]], B: [0, 0], goal: {default: [0, 0], per_stage: true}}
horizon: {steps: 8}
states: {x: {size: 2, initial: 0}}
inputs: {u: {min: -1, max: 1}}
dynamics: {next: {x: x + 0.3*A*x + B*u}}
minimize: {stage: sumsq(x - goal) + (u - prev(u))^2 + 0.1*u^2, terminal: 3*sumsq(x - goal)}
subject_to: ['u + 0.1*x[0] <= 0.8']
solver: {tolerance: 1e-6, feasibility_tolerance: 1e-6}";
    let mut random = Random::new(13);
    let mut draw = || json!({"A": random.matrix(2, 2), "B": random.vector(2), "goal": random.matrix(9, 2), "initial": {"x": random.vector(2), "u": 0.5}});
    let lines: Vec<Value> = (0..30).map(|_| draw()).collect();
    let all = everywhere(spec, &["qpalm", "ipm", "nip", "condensed", "panoc"], &lines);
    for (label, results) in &all {
        judge(label, results, |index, result| {
            let ([a, b, goal], u) =
                (["A", "B", "goal"].map(|name| numbers(&lines[index][name])), numbers(&result["solution"]["u"]));
            let (mut x, mut cost, mut before) = (numbers(&lines[index]["initial"]["x"]), 0.0, 0.5);
            let miss = |x: &[f64], node: usize| (x[0] - goal[2 * node]).powi(2) + (x[1] - goal[2 * node + 1]).powi(2);
            for (k, &u) in u.iter().enumerate() {
                assert!(u.abs() <= 1.0 && u + 0.1 * x[0] <= 0.8 + 2e-5);
                cost += miss(&x, k) + (u - std::mem::replace(&mut before, u)).powi(2) + 0.1 * u * u;
                x = (0..2).map(|i| x[i] + 0.3 * dot(&a[2 * i..2 * i + 2], &x) + b[i] * u).collect();
            }
            close(&[cost + 3.0 * miss(&x, 8), objective(&all[0].1[index])], &[objective(result); 2], 1e-4)
        });
    }
}
