//! The kernels that are generated for a problem, run through the runtime's traits.

use super::Interpreter;
use crate::formulate::{Formulation, Target};
use crate::runtime::audit::{Auditor, Evaluation, Weights};
use crate::runtime::linalg::Arena;
use crate::runtime::methods::system::{Elastic, System};
use crate::runtime::model::Problem;
use crate::runtime::model::kernels::{Parameters, Setup};
use crate::runtime::scalar::vector;
use crate::{Spec, pipeline};
use fastrand::Rng;

fn sparse(random: &mut Rng, rows: usize, columns: usize, density: f64) -> String {
    let mut entry = || if random.f64() < density { random.f64() - 0.5 } else { 0.0 };
    format!("{:?}", (0..rows).map(|_| (0..columns).map(|_| entry()).collect()).collect::<Vec<Vec<f64>>>())
}

/// Memory for a solver, with junk in it.
fn arena(formulation: &Formulation) -> Arena<'static, f64> {
    let memory = vec![f64::NAN; formulation.memory + 8].leak();
    let offset = memory.as_ptr().align_offset(64);
    Arena::new(&mut memory[offset..])
}

/// The problem at its parameters' defaults, without bounds.
fn instance<'a>(
    formulation: &'a Formulation,
    model: &'a Interpreter<'a, f64>,
) -> Problem<'a, f64, Interpreter<'a, f64>> {
    let (shared, own) = formulation.interface.defaults.split_at(formulation.shape.parameters);
    let mut hoisted = vec![0.0; formulation.shape.hoisted];
    model.hoist(Parameters { shared, own: &[] }, &mut hoisted);
    let parameters = [shared, &hoisted].concat().leak();
    Problem { model, parameters, stage_parameters: own, lower: &[], upper: &[], set_data: &[] }
}

fn draw(random: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| random.f64() - 0.5).collect()
}

/// Solves for random right-hand sides while a few weights change at a time, and checks both block rows, and then the
/// elastic system. Says whether tables factorized, and whether dense blocks were used.
fn check(yaml: &str, target: Target, random: &mut Rng) -> [bool; 2] {
    let (_, formulation) = pipeline::prepare(Spec::parse(yaml).unwrap(), target, None).unwrap();
    let (shape, model) = (&formulation.shape, &Interpreter::new(&formulation));
    let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
    let (zeros, ones, problem) = (vec![0.0; all], vec![1.0; n], instance(&formulation, model));
    let (mut system, mut weights) = (System::new(model, &mut arena(&formulation)), vec![0.0; bounded]);
    system.linearize(&problem, &draw(random, n), &vec![0.01; all], &mut vec![0.0; n]);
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
    let stiffness = 7.0;
    let (r, weights): (Vec<f64>, Vec<f64>) = weights.iter().map(|weight| (random.f64() - 0.5, weight + 0.1)).unzip();
    let [mut image, mut scratch] = [(); 2].map(|()| [&r[..], &zeros[bounded..]].concat());
    let dense = &mut Elastic::new(shape, &mut arena(&formulation));
    assert!(system.solve_elastic(&problem, (&weights, stiffness), [&mut image, &mut scratch], dense));
    system.complete_image(&problem, &mut image);
    let forces: Vec<f64> = (0..all).map(|i| weights.get(i).unwrap_or(&stiffness) * image[i]).collect();
    let (mut product, mut pull) = (ones.clone(), ones.clone());
    system.hessian_times(&problem, &image, &mut product);
    system.transposed_times(&problem, &forces, &mut pull);
    let mut residual: Vec<f64> = (0..n).map(|i| product[i] + pull[i] - r[i]).collect();
    problem.mask_fixed(&mut residual);
    assert!(vector::norm(&residual) < 1e-7, "with elastic dynamics: {yaml}");
    [formulation.layouts.linear.ordered.is_some(), formulation.layouts.linear.factors.dense_blocks]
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
        assert_eq!(check(&yaml, Target::Generated, &mut random), [false, false]);
        assert_eq!(check(&yaml, Target::Generic, &mut random), [true, false]);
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
        assert_eq!(check(&yaml, Target::Generated, &mut random), [false, states > 3]);
    }
}

/// Nonlinear horizons, each with whether its stages are large. They have parameters for each node, `prev`, a soft limit
/// on states, and a number of steps that fills no register.
fn nonlinear(random: &mut Rng) -> Vec<(String, bool)> {
    let slope = "A*sin(x) + B*(u .* prev(u)) + aim*x[0]*u[1]";
    let kinds = [
        (3, format!("ode: {{x: '{slope}'}}"), "initial: 0", false),
        (3, format!("ode: {{x: '{slope}'}}, substeps: 9"), "initial: 0", true),
        (3, format!("ode: {{x: '{slope}'}}, integrator: implicit_euler"), "", false),
        (16, format!("ode: {{x: '{slope}'}}, substeps: 2"), "", true),
        (17, format!("ode: {{x: '{slope}'}}, integrator: euler, substeps: 3"), "initial: 0", true),
        (19, format!("next: {{x: '0.3*({slope})'}}"), "", true),
        (3, format!("ode: {{x: 'cos(t)*({slope})'}}, substeps: 9"), "initial: 0", true),
        (3, format!("ode: {{x: 'cos(t)*({slope})'}}, integrator: radau, substeps: 2"), "", false),
        (16, format!("ode: {{x: '{slope}'}}, integrator: gauss"), "initial: 0", true),
        (47, format!("ode: {{x: '0.2*({slope})'}}"), "initial: 0", true),
    ];
    let spec = |(states, dynamics, start, is_large): (usize, String, &str, bool)| {
        let (a, b) = (sparse(random, states, states, 3.0 / states as f64), sparse(random, states, 2, 0.8));
        let yaml = format!(
            "{{name: t, constants: {{A: {a}, B: {b}}}, horizon: {{steps: 11, dt: 0.3}},
              parameters: {{g: 0.1, aim: {{default: {:?}, per_stage: true}}}},
              states: {{x: {{size: {states}, {start}}}}}, inputs: {{u: {{size: 2, initial: 0}}}}, dynamics: {{{dynamics}}},
              minimize: {{stage: 'sumsq(x - aim) + sumsq(u) + g*exp(u[0]*x[1])', terminal: sumsq(x)}},
              subject_to: {{stage: [{{holds: 'x[0] - x[2]^2 <= 1', soft: 3}}, 'u[0]*x[1] <= 2'], terminal: [sum(x) >= 0]}},
              solver: {{algorithm: ipm}}}}",
            (0..12).map(|_| draw(random, 1)).collect::<Vec<_>>()
        );
        (yaml, is_large)
    };
    kinds.into_iter().map(spec).collect()
}

#[test]
fn sweeps_over_large_stages_solve_their_systems() {
    let mut random = Rng::with_seed(1);
    for (yaml, _) in nonlinear(&mut random) {
        check(&yaml, Target::Generated, &mut random);
    }
}

/// The check's kernels are unrolled, and take one stage at a time.
#[test]
fn derivatives_in_lanes_and_through_the_chain_are_those_that_the_check_finds() {
    let mut random = Rng::with_seed(2);
    for (yaml, is_large) in nonlinear(&mut random) {
        let (_, formulation) = pipeline::prepare(Spec::parse(&yaml).unwrap(), Target::Generated, None).unwrap();
        assert_eq!(formulation.layouts.linear.large.is_some(), is_large, "{yaml}");
        let (shape, model, arena) = (&formulation.shape, &Interpreter::new(&formulation), &mut arena(&formulation));
        let (n, all, problem) = (shape.variables(), shape.multipliers(), instance(&formulation, model));
        let (x, mut y, mut direction) = (draw(&mut random, n), draw(&mut random, all), draw(&mut random, all));
        y[..n].fill(0.0);
        let (mut auditor, mut found) = (Auditor::new(model, arena), Evaluation::new(shape, arena));
        let mut audit = |length: f64, direction: &[f64]| {
            let moved: Vec<f64> = x.iter().zip(direction).map(|(x, d)| x + length * d).collect();
            auditor.evaluate(&problem, &moved, Weights { cost: 1.0, multipliers: &y, total_time: 0.0 }, &mut found);
            [&*found.gradient, found.values].concat()
        };
        let (mut system, mut here, mut pull) = (System::new(model, arena), vec![0.0; all], vec![0.0; n]);
        system.evaluate(&problem, &x, &mut here[n..]);
        system.linearize(&problem, &x, &y[n..], &mut here);
        system.transposed_times(&problem, &y, &mut pull);
        vector::add_scaled(&mut here[..n], 1.0, &pull);
        problem.mask_fixed(&mut here);
        let exact = audit(0.0, &direction);
        assert!(vector::largest([&here, &exact], |[a, b]| a - b) < 1e-12, "{yaml}");

        let (ahead, behind) = (audit(1e-5, &direction), audit(-1e-5, &direction));
        system.hessian_times(&problem, &direction, &mut pull);
        problem.mask_fixed(&mut pull);
        system.complete_image(&problem, &mut direction);
        direction[..n].copy_from_slice(&pull);
        assert!(vector::largest([&direction, &ahead, &behind], |[d, a, b]| d - (a - b) / 2e-5) < 1e-8, "{yaml}");
    }
}

#[test]
fn bands_and_blocks_are_solved_in_strips() {
    let random = &mut Rng::with_seed(9);
    let chain = "'x[i - 1] - 2*x[i] + y[i]*(1 + i/N) + x[i + 1] <= 1 for i in 1..N-1'";
    let blocks = "'x[i] + y[i]*(1 + i/N) <= 1 for i in 0..N'";
    let borders = "sum(x) <= 1, 'sum(y) + x[3] <= 2'";
    let cases = [
        (700, chain, "kkt"),
        (653, chain, "schur"),
        (1100, blocks, "kkt"),
        (611, &format!("{chain}, {borders}"), "kkt"),
    ];
    for (size, rows, system) in cases {
        let yaml = format!(
            "{{name: t, constants: {{N: {size}}}, variables: {{x: {{size: N}}, y: {{size: N}}}}, minimize: sumsq(x - y) + sumsq(y),
              subject_to: [{rows}], solver: {{algorithm: ipm, system: {system}}}}}"
        );
        let (_, formulation) = pipeline::prepare(Spec::parse(&yaml).unwrap(), Target::Generated, None).unwrap();
        assert!(formulation.layouts.linear.strips().is_some(), "{yaml}");
        check(&yaml, Target::Generated, random);
    }
}
