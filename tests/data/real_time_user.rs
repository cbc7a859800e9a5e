//! A user's program for `specs/balance.yaml`.

use balance::{Parameters, Solver, Status, Step};

fn main() {
    let (mut whole, mut halves, mut p) = (Solver::new(), Solver::new(), Parameters::default());
    // Before the first solve there is nothing to prepare.
    halves.prepare(&p);
    assert_eq!([whole.solve(&p).status, halves.feedback(&p).status], [Status::Solved; 2]);
    for tick in 0..60 {
        let plan = *whole.solution();
        whole.shift();
        halves.shift();
        // The first half does not read the measurement.
        p.initial.theta = f64::NAN;
        halves.prepare(&p);
        (p.initial.x, p.initial.theta) = (plan.x[1], plan.theta[1] + 0.002);
        (p.initial.v, p.initial.omega) = (plan.v[1], plan.omega[1]);
        if tick % 20 == 10 {
            p.place = -p.place;
        }
        if tick % 20 == 15 {
            let mut broken = p;
            broken.initial.v = f64::INFINITY;
            let report = halves.feedback(&broken);
            assert_eq!(report.status, Status::NumericalError);
            assert!(halves.explain(&report).to_string().contains("initial.v"));
        }
        let (one, other) = (whole.solve(&p), halves.feedback(&p));
        assert_eq!((one.status, one.step, one.iterations), (Status::Stepped, Step::Complete, 1));
        assert_eq!((one.objective, whole.solution()), (other.objective, halves.solution()), "at tick {tick}");
        assert_eq!(whole.solution().theta[0], p.initial.theta);
    }
    p.place = 9.0;
    let report = whole.solve_until(&p, || true);
    assert_eq!((report.status, report.step), (Status::Stepped, Step::CutOff));
    assert!(whole.solution().push.iter().all(|push| push.abs() <= 8.0));
    whole.reset();
    assert_eq!(whole.solve(&Parameters::default()).status, Status::Solved);
    println!("all is well");
}
