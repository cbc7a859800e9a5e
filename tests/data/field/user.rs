//! A program in the field. It writes records of its solves, and prints what each came to.

fn close(a: f64, b: f64) -> bool {
    (a - b).abs() < 1e-6
}

/// Has the solver record, and then solve.
macro_rules! recorded {
    ($crate_:ident, $solver:expr, $p:expr, $file:expr, $first:expr) => {{
        let mut bytes = [0; $crate_::RECORD_BYTES + 5];
        assert_eq!($solver.record($p, &mut bytes[..$crate_::RECORD_BYTES - 1]), None);
        assert_eq!($solver.record($p, &mut bytes), Some($crate_::RECORD_BYTES));
        $file.extend(bytes);
        let report = $solver.solve($p);
        let first: f64 = $first($solver.solution());
        println!("[\"{}\", {}, {:?}, {first:?}]", report.status, report.iterations, report.objective);
    }};
}

fn valve() -> Vec<u8> {
    let (mut solver, mut p, mut file) = (valve::Solver::new(), valve::Parameters::default(), Vec::new());
    solver.settings_mut().max_iterations = 0;
    assert!(solver.self_test() && solver.settings().max_iterations == 0);
    for tick in 0..4 {
        solver.settings_mut().max_iterations = if tick == 3 { 1 } else { 100 };
        p.reference[6] += 0.1;
        p.gain = if tick == 3 { -3.0 } else { 1.0 };
        recorded!(valve, solver, &p, file, |plan: &valve::Solution| plan.flow[0]);
        if tick == 3 {
            break;
        }
        let plan = *solver.solution();
        assert!(close(plan.flow[0], 0.3 * f64::from(tick + 1)), "{plan:?}");
        let next = solver.predict(&p, valve::State { level: p.initial.level }, plan.first_input());
        assert!(close(next.level, plan.level[1]));
        let mut change = valve::Parameters::zero();
        change.initial.flow = 1.0;
        let (slopes, regularity) = solver.sensitivity(&change);
        assert!(regularity == valve::Regularity::Regular && close(slopes.flow[0], 1.0));
        solver.advance(&mut p);
        assert_eq!((p.initial.flow, solver.sensitivity(&change).1), (plan.flow[0], valve::Regularity::NotSolved));
        p.initial.set_state(next);
    }
    file
}

fn swing() -> Vec<u8> {
    let (mut solver, mut p, mut file) = (swing::Solver::new(), swing::Parameters::default(), Vec::new());
    assert!(solver.self_test());
    for tick in 0..3 {
        recorded!(swing, solver, &p, file, |plan: &swing::Solution| plan.torque[0]);
        let plan = *solver.solution();
        solver.advance(&mut p);
        solver.prepare(&p);
        let next = solver.predict(&p, swing::State { q: p.initial.q }, plan.first_input());
        assert!(tick > 0 || close(next.q[0], plan.q[1][0]) && close(next.q[1], plan.q[1][1]));
        p.initial.q = [next.q[0] + 0.05, next.q[1]];
    }
    file
}

fn main() -> std::io::Result<()> {
    assert_ne!(valve::SPEC_DIGEST, swing::SPEC_DIGEST);
    std::fs::write("valve.record", valve())?;
    std::fs::write("swing.record", swing())?;
    std::fs::write("digest", valve::SPEC_DIGEST)
}
