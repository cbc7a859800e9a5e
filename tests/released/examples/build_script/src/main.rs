//! Uses the solvers that the build script generated.

include!(concat!(env!("OUT_DIR"), "/solvers.rs"));

fn main() {
    let mut solver = cart::Solver::new();
    let report = solver.solve(&cart::Parameters { goal: 1.5, ..Default::default() });
    assert_eq!(report.status, cart::Status::Solved);
    assert!((solver.solution().x[cart::STEPS] - 1.5).abs() < 0.1);

    let mut blender = blend::Solver::new();
    assert_eq!(blender.solve(&blend::Parameters::default()).status, blend::Status::Solved);
    println!("first share {:.2}", blender.solution().share[0]);
}
