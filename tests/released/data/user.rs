//! A user's program, which the tests build against generated crates. It stands for the released interface.

#![allow(mixed_script_confusables)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::sync::Mutex;
use trailer_trap::Status;

struct Counting;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Solves cold, warm and cold again, on a thread whose stack is too small to hold the larger solvers.
macro_rules! on_a_thread {
    ($solver:ident) => {
        std::thread::Builder::new().stack_size(96 << 10).spawn(|| {
            let mut place: Box<MaybeUninit<$solver::Solver>> = Box::new_uninit();
            let (solver, parameters) = ($solver::Solver::init(&mut place), $solver::Parameters::default());
            let before = ALLOCATIONS.get();
            let cold = solver.solve(&parameters);
            solver.shift();
            let warm = solver.solve(&parameters);
            solver.reset();
            let again = solver.solve(&parameters);
            assert_eq!([cold.status, warm.status], [Status::Solved; 2]);
            assert_eq!((again.objective, again.iterations), (cold.objective, cold.iterations));
            assert_eq!(ALLOCATIONS.get(), before);
        })
    };
}

fn limits_and_guesses() {
    static SOLVER: Mutex<masses::Solver> = Mutex::new(masses::Solver::new());
    let (mut solver, mut parameters) = (SOLVER.lock().unwrap(), masses::Parameters::default());
    assert_eq!(solver.solve_until(&parameters, || true).status, Status::TimeLimit);
    solver.settings_mut().max_iterations = 1;
    assert_eq!(solver.solve(&parameters).status, Status::MaxIterations);
    (solver.settings_mut().max_iterations, solver.settings_mut().tolerance) = (1000, 1e-8);
    assert!((solver.solve(&parameters).objective - 484.46292).abs() < 1e-4);
    let (solution, multipliers) = (*solver.solution(), solver.bound_multipliers());
    assert!((0..3).all(|i| solution.u[0][i] * multipliers.u[0][i] >= 0.0) && multipliers.u[0] != [0.0; 3]);

    solver.set_guess(&solution);
    solver.settings_mut().max_iterations = 0;
    solver.solve(&parameters);
    assert_eq!(solver.solution().u, solution.u);

    parameters.initial.p[2] = f64::NAN;
    let report = solver.solve(&parameters);
    assert!(report.status == Status::NumericalError && solver.explain(&report).to_string().contains("initial.p"));
}

fn navigation() {
    let (mut solver, mut navigator) = (trailer_trap::Solver::new(), trailer_trap::Navigator::new());
    let (mut p, before, mut detours) = (trailer_trap::Parameters::default(), ALLOCATIONS.get(), 0);
    for _ in 0..300 {
        detours += usize::from(solver.navigate(&mut navigator, &p).1 == trailer_trap::Guidance::Detour);
        let plan = solver.solution();
        if plan.vx[0] != 0.0 || plan.vy[0] != 0.0 {
            (p.initial.x, p.initial.y, p.initial.theta) = (plan.x[1], plan.y[1], plan.theta[1]);
        }
        solver.shift();
    }
    assert!((p.initial.x - 3.5).hypot(p.initial.y) < 0.1 && detours > 0 && ALLOCATIONS.get() == before);
}

fn awkward_names() {
    let (mut solver, mut parameters) = (names::Solver::new(), names::Parameters::default());
    (parameters.r#fn, parameters.θ) = (-1.0, -4.0);
    assert_eq!(solver.solve(&parameters).status, Status::Solved);
    let s = *solver.solution();
    let found = [s.r#type, s.self__, s.int, s.n, s.y, s.on, s.N, s.Self_, s.self_, s.window, s.float];
    assert_eq!(found.map(f64::round), [-1.0, 2.0, 3.0, -4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 10.0]);
    assert!((solver.multipliers().at_most - 2.0).abs() < 1e-4 && solver.violations().at_most < 1e-4);
}

fn main() {
    let threads = [
        on_a_thread!(trailer_trap),
        on_a_thread!(masses),
        on_a_thread!(swing_up),
        on_a_thread!(relay),
        on_a_thread!(afti16),
        on_a_thread!(rendezvous),
    ];
    limits_and_guesses();
    navigation();
    awkward_names();
    threads.into_iter().for_each(|thread| thread.unwrap().join().unwrap());
    println!("all is well");
}
