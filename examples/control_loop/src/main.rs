//! Steers a trailer with a generated crate. Its own model stands in for the machine.

use std::time::{Duration, Instant};
use trailer_crescent::{Parameters, Solver, State, Status};

fn main() {
    let mut solver = Solver::new();
    let mut p = Parameters { goal: [0.5, -2.5], ..Parameters::default() };
    let mut state = State { x: p.initial.x, y: p.initial.y, theta: p.initial.theta };
    for _ in 0..150 {
        p.initial.set_state(state);
        let deadline = Instant::now() + Duration::from_secs(1);
        let report = solver.solve_until(&p, || Instant::now() > deadline);
        if report.status != Status::Solved {
            eprintln!("{}", solver.explain(&report));
            break;
        }
        let input = solver.solution().first_input(); // a machine gets input.vx and input.vy
        state = solver.predict(&p, state, input);
        solver.advance(&mut p);
    }
    println!("the trailer stands at ({:.2}, {:.2})", state.x, state.y);
    assert!((state.x - p.goal[0]).hypot(state.y - p.goal[1]) < 0.1);
}
