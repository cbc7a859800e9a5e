//! Times a generated solver's linearization and factorization, beside a loop of nothing but multiply-adds. It prints the
//! seconds of the first two, and the multiply-adds in a second.

use solver::problem::{MEMORY, Problem, SETTINGS, SHAPE};
use solver::runtime::linalg::Arena;
use solver::runtime::methods::system::System;
use solver::runtime::model::{self, Model};
use solver::runtime::scalar::{Number, Real};
use solver::runtime::solver::{Engine, Start};
use std::hint::black_box;
use std::time::Instant;

type Wide = <f64 as Real>::Wide;

/// Enough independent sums for two units with a latency of up to six cycles.
const SUMS: usize = 12;
const ROUNDS: usize = 2_000;
/// Turns of the three, of which the shortest counts.
const TURNS: usize = 3_000;

fn memory() -> &'static mut [f64] {
    let memory = vec![0.0; MEMORY + 8].leak();
    let offset = memory.as_ptr().align_offset(64);
    &mut memory[offset..]
}

#[inline(never)]
fn multiply_and_add() {
    let (factor, mut sums) = black_box((Wide::of(0.5), [Wide::ONE; SUMS]));
    for _ in 0..ROUNDS {
        sums = sums.map(|sum| sum.fma(factor, factor));
    }
    black_box(sums);
}

fn seconds(work: impl FnOnce()) -> f64 {
    let began = Instant::now();
    work();
    began.elapsed().as_secs_f64()
}

fn main() {
    let (kernels, solved) = (&Problem { projections: [], foreign_projections: [] }, memory());
    let shared = std::env::args().skip(1).map(|word| word.parse::<f64>().expect("the arguments are the parameters"));
    Engine::new(&SHAPE, solved).parameters.iter_mut().zip(shared).for_each(|(place, value)| *place = value);
    kernels.solve(solved, &mut Start::Cold, SETTINGS, &mut || false);
    let Engine { parameters, stage_parameters, lower, upper, variables, .. } = Engine::new(&SHAPE, solved);
    let problem = &model::Problem { model: kernels, parameters, stage_parameters, lower, upper, set_data: &[] };
    let mut system = System::new(kernels, &mut Arena::new(memory()));
    let units = kernels.structure().units;
    let entered = |(i, &x): (usize, &f64)| units.map_or(x, |own| (x - own.center(&SHAPE, i)) / own.size(&SHAPE, i));
    let point: Vec<f64> = variables.iter().enumerate().map(entered).collect();
    let [mut values, mut gradient, weights] = [(); 3].map(|()| vec![1.0; SHAPE.multipliers()]);
    let mut least = [f64::INFINITY; 3];
    for _ in 0..TURNS {
        let times = [
            seconds(|| _ = black_box(system.approximate(problem, &point, &mut values, &mut gradient))),
            seconds(|| assert!(system.factor(problem, (1.0, &weights), &weights))),
            seconds(multiply_and_add),
        ];
        least = std::array::from_fn(|i| least[i].min(times[i]));
    }
    println!("{} {} {}", least[0], least[1], (ROUNDS * SUMS * Wide::WIDTH) as f64 / least[2]);
}
