//! Every factorization of the linearized problem must solve its system, also after it has been updated.

use super::Target;
use crate::generic::Interpreter;
use crate::runtime::linalg::Arena;
use crate::runtime::methods::system::System;
use crate::runtime::model::Problem;
use crate::runtime::model::plan::Backend;
use crate::runtime::scalar::vector;
use crate::{Spec, pipeline};
use fastrand::Rng;

fn sparse(random: &mut Rng, rows: usize, columns: usize, density: f64) -> String {
    let mut entry = || if random.f64() < density { random.f64() - 0.5 } else { 0.0 };
    format!("{:?}", (0..rows).map(|_| (0..columns).map(|_| entry()).collect()).collect::<Vec<Vec<f64>>>())
}

/// Solves for random right-hand sides while a few weights change at a time, and checks both block rows.
fn check(yaml: &str, target: Target, random: &mut Rng) -> (Backend, bool) {
    let (_, formulation) = pipeline::prepare(Spec::parse(yaml).unwrap(), target, None).unwrap();
    let (plan, program) = (&formulation.plan, Interpreter::new(&formulation.plan, &formulation.codes, &[]));
    let (n, bounded, all) = (plan.variables(), plan.bounded(), plan.multipliers());
    let (zeros, ones, mut memory) = (vec![0.0; all], vec![1.0; n], vec![0.0; formulation.memory()]);
    let problem =
        Problem { program: &program, parameters: &zeros, stage_parameters: &[], lower: &[], upper: &[], set_data: &[] };
    let (mut system, mut weights) = (System::new(plan, &mut Arena::new(&mut memory)), vec![0.0; bounded]);
    system.linearize(&problem, &zeros, &zeros, &mut vec![0.0; n]);
    for round in 0..40 {
        (0..1 + round % 3).for_each(|_| weights[random.usize(..bounded)] = [0.0, 0.5, 300.0][random.usize(..3)]);
        assert!(system.factor(&problem, (0.1, &ones), &weights));
        let [r, s] = [(); 2].map(|()| (0..all).map(|_| random.f64() - 0.5).collect::<Vec<f64>>());
        let (mut image, mut duals, mut product, mut pull) = (r.clone(), s.clone(), ones.clone(), ones.clone());
        system.solve(&problem, &weights, &mut image, &mut duals);
        system.complete_image(&problem, &mut image);
        system.hessian_times(&problem, &image, &mut product);
        system.transposed_times(&problem, &duals, &mut pull);
        let mut first: Vec<f64> = (0..n).map(|i| product[i] + 0.1 * image[i] + pull[i] - r[i]).collect();
        problem.mask_fixed(&mut first);
        let second = (0..all).map(|i| weights.get(i).map_or(image[i] - s[i], |w| w * (image[i] - s[i]) - duals[i]));
        assert!(vector::norm(&[first, second.collect()].concat()) < 1e-7, "round {round} of {yaml}");
    }
    (plan.backend, plan.dense_blocks)
}

#[test]
fn static_factorizations_solve_their_systems() {
    for (seed, system) in (0..6).zip(["kkt", "schur"].into_iter().cycle()) {
        let mut random = Rng::with_seed(seed);
        let (cost, rows) = (sparse(&mut random, 8, 20, 0.15), sparse(&mut random, 25, 20, 0.15));
        let yaml = format!(
            "{{name: t, constants: {{F: {cost}, A: {rows}}}, variables: {{x: {{size: 20}}}}, minimize: sumsq(F*x),
              subject_to: [A*x <= 1], solver: {{algorithm: ipm, system: {system}}}}}"
        );
        assert_eq!(check(&yaml, Target::Generated, &mut random).0, Backend::Kernels);
        assert_eq!(check(&yaml, Target::Generic, &mut random).0, Backend::Tables);
    }
}

#[test]
fn riccati_sweeps_solve_their_systems() {
    let dynamics = ["next: {x: A*x + B*u}", "ode: {x: A*x + B*u}, integrator: implicit_euler"];
    for (seed, (states, start)) in
        (0..8).zip([(3, ""), (3, "initial: 0"), (11, ""), (11, "initial: 0")].into_iter().cycle())
    {
        let mut random = Rng::with_seed(seed);
        let (a, b) = (sparse(&mut random, states, states, 0.8), sparse(&mut random, states, 2, 0.8));
        let yaml = format!(
            "{{name: t, constants: {{A: {a}, B: {b}}}, horizon: {{steps: 5, dt: 0.3}}, states: {{x: {{size: {states}, {start}}}}},
              inputs: {{u: {{size: 2}}}}, dynamics: {{{}}}, minimize: {{stage: (sum(x) + sum(u))^2, terminal: sumsq(x)}},
              subject_to: {{stage: [sum(u) - sum(x) <= 1, sum(x) <= 2], terminal: [sum(x) >= 0]}}, solver: {{algorithm: ipm}}}}",
            dynamics[seed as usize / 4]
        );
        assert_eq!(check(&yaml, Target::Generated, &mut random), (Backend::Kernels, states > 3));
    }
}
