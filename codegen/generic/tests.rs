//! The kernels that are generated for a problem, run through the runtime's traits.

use super::Interpreter;
use crate::formulate::Target;
use crate::runtime::linalg::Arena;
use crate::runtime::methods::system::{Elastic, System};
use crate::runtime::model::kernels::{Derivatives, Parameters};
use crate::runtime::model::{Part, Problem};
use crate::runtime::scalar::{Lanes, vector};
use crate::{Spec, pipeline};
use fastrand::Rng;

fn sparse(random: &mut Rng, rows: usize, columns: usize, density: f64) -> String {
    let mut entry = || if random.f64() < density { random.f64() - 0.5 } else { 0.0 };
    format!("{:?}", (0..rows).map(|_| (0..columns).map(|_| entry()).collect()).collect::<Vec<Vec<f64>>>())
}

/// Solves for random right-hand sides while a few weights change at a time, and checks both block rows, and then the
/// elastic system. Says whether tables factorized, and whether dense blocks were used.
fn check(yaml: &str, target: Target, random: &mut Rng) -> [bool; 2] {
    let (_, formulation) = pipeline::prepare(Spec::parse(yaml).unwrap(), target, None).unwrap();
    let (shape, model) = (&formulation.shape, &Interpreter::new(&formulation));
    let (n, bounded, all) = (shape.variables(), shape.bounded(), shape.multipliers());
    let (zeros, ones, mut memory) = (vec![0.0; all], vec![1.0; n], vec![0.0; formulation.memory]);
    let problem = Problem { model, parameters: &zeros, stage_parameters: &[], lower: &[], upper: &[], set_data: &[] };
    let (mut system, mut weights) = (System::new(model, &mut Arena::new(&mut memory)), vec![0.0; bounded]);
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
    let (mut room, stiffness) = (vec![0.0; formulation.memory], 7.0);
    let (r, weights): (Vec<f64>, Vec<f64>) = weights.iter().map(|weight| (random.f64() - 0.5, weight + 0.1)).unzip();
    let [mut image, mut scratch] = [(); 2].map(|()| [&r[..], &zeros[bounded..]].concat());
    let dense = &mut Elastic::new(shape, &mut Arena::new(&mut room));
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

#[test]
fn stages_side_by_side_in_lanes_get_what_each_gets_alone() {
    let yaml = "{name: t, parameters: {g: 9.8, aim: {default: 0, per_stage: true}}, horizon: {steps: 4, dt: 0.1},
              states: {x: {initial: 0}, v: {initial: 0}}, inputs: [u], dynamics: {ode: {x: v, v: u - g*sin(x)}},
              minimize: {stage: 'max(x - aim, 0)^2 + exp(u)'}, subject_to: [x*v <= 1], solver: {algorithm: ipm}}";
    let (_, formulation) = pipeline::prepare(Spec::parse(yaml).unwrap(), Target::Generated, None).unwrap();
    let (mut random, stored) = (Rng::with_seed(3), formulation.layouts.linear.data.step);
    let mut draw = |count: usize| -> Vec<Lanes<f64, 4>> {
        (0..count).map(|_| Lanes([(); 4].map(|()| random.f64() - 0.5))).collect()
    };
    let (shared, [own, window, multipliers, costates]) = (vec![0.7; 20], [2, 5, 1, 2].map(&mut draw));
    fn run<N: crate::runtime::scalar::Number>(
        model: &impl Derivatives<N>,
        shared: &[N::Real],
        [own, window, multipliers, costates]: [&[N]; 4],
        stored: usize,
    ) -> Vec<N> {
        let (at, [mut rows, mut defects, mut gradient, mut data]) =
            (Parameters { shared, own }, [1, 2, 5, stored].map(|n| vec![N::ZERO; n]));
        let cost = model.evaluate(Part::Step, at, window, &mut rows, &mut defects);
        model.linearize(Part::Step, at, window, multipliers, costates, &mut gradient, &mut data);
        [vec![cost], rows, defects, gradient, data].concat()
    }
    let together = run(&Interpreter::new(&formulation), &shared, [&own, &window, &multipliers, &costates], stored);
    assert!(stored > 5 && together[0].0[0] != together[0].0[1]);
    for lane in 0..4 {
        let pick = |values: &Vec<Lanes<f64, 4>>| values.iter().map(|value| value.0[lane]).collect::<Vec<f64>>();
        let alone = [&own, &window, &multipliers, &costates].map(pick);
        assert_eq!(
            run(&Interpreter::new(&formulation), &shared, alone.each_ref().map(|values| &values[..]), stored),
            pick(&together)
        );
    }
}
