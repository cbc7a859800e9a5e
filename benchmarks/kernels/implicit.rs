//! Times a generated solver's implicit step with its Jacobian. The arguments are points, one after the other. It prints
//! the seconds for one step side by side with others and alone, and then the results at each point.

use solver::problem::implicit_step_with_jacobian as step;
use solver::runtime::scalar::{Number, Real};
use std::hint::black_box;
use std::time::Instant;

/// Passes over all points, of which the shortest counts.
const TURNS: usize = 2_000;

type Step<N, const A: usize, const R: usize> = fn(&[f64], &[N; A]) -> [N; R];

fn seconds<N: Number<Real = f64>, const A: usize, const R: usize>(step: Step<N, A, R>, numbers: &[f64]) -> f64 {
    let points: Vec<&[f64]> = numbers.chunks(A).collect();
    let lanes = |group: &[&[f64]], i: usize| N::load(&group.iter().map(|point| point[i]).collect::<Vec<_>>());
    let groups: Vec<[N; A]> = points.chunks_exact(N::WIDTH).map(|group| std::array::from_fn(|i| lanes(group, i))).collect();
    let turn = |_| {
        let began = Instant::now();
        groups.iter().for_each(|group| _ = black_box(&step(&[], black_box(group))));
        began.elapsed().as_secs_f64()
    };
    (0..TURNS).map(turn).fold(f64::INFINITY, f64::min) / (groups.len() * N::WIDTH) as f64
}

fn print<const A: usize, const R: usize>(step: Step<f64, A, R>, numbers: &[f64]) {
    numbers.as_chunks().0.iter().flat_map(|point| step(&[], point)).for_each(|result| println!("{result}"));
}

fn main() {
    let numbers: Vec<f64> = std::env::args().skip(1).map(|word| word.parse().expect("the arguments are numbers")).collect();
    println!("{} {}", seconds(step::<<f64 as Real>::Wide>, &numbers), seconds(step::<f64>, &numbers));
    print(step::<f64>, &numbers);
}
