//! Steers a trailer with a generated crate. The plan's next state stands in for a sensor.

use std::time::{Duration, Instant};
use trailer_crescent::{Parameters, Solver, Status};

fn main() {
    let mut solver = Solver::new();
    let mut p = Parameters { goal: [0.5, -2.5], ..Parameters::default() };
    for _ in 0..150 {
        let deadline = Instant::now() + Duration::from_secs(1);
        let report = solver.solve_until(&p, || Instant::now() > deadline);
        if report.status != Status::Solved {
            eprintln!("{}", solver.explain(&report));
            break;
        }
        let plan = solver.solution(); // a machine gets plan.vx[0] and plan.vy[0]
        (p.initial.x, p.initial.y, p.initial.theta) = (plan.x[1], plan.y[1], plan.theta[1]);
        solver.shift();
    }
    println!("the trailer stands at ({:.2}, {:.2})", p.initial.x, p.initial.y);
    assert!((p.initial.x - p.goal[0]).hypot(p.initial.y - p.goal[1]) < 0.1);
}
