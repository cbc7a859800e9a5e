//! An estimator feeds a controller. Only the pendulum's angle is measured, and neither knows its load.

use estimator::{NODES, STEPS};

const LOAD: f64 = -1.5;
const TICK: f64 = 0.05;

/// The real pendulum, one tick on.
fn swing([mut angle, mut rate]: [f64; 2], torque: f64) -> [f64; 2] {
    let h = TICK / 100.0;
    for _ in 0..100 {
        angle += h / 2.0 * rate;
        rate += h * (torque + LOAD - 9.81 * angle.sin());
        angle += h / 2.0 * rate;
    }
    [angle, rate]
}

fn main() {
    let (mut estimator, mut controller) = (estimator::Solver::new(), holder::Solver::new());
    let mut past = estimator::Parameters { measured: [0.0; NODES], torque: [0.0; NODES], prior: [0.0; 3] };
    let (mut now, mut pendulum) = (holder::Parameters::default(), [0.0; 2]);
    for _ in 0..100 {
        past.measured[STEPS] = pendulum[0];
        assert_eq!(estimator.solve(&past).status, estimator::Status::Solved);
        let estimate = *estimator.solution();
        (now.initial.angle, now.initial.rate, now.load) = (estimate.angle[STEPS], estimate.rate[STEPS], estimate.load);
        assert_eq!(controller.solve(&now).status, holder::Status::Solved);
        past.torque[STEPS] = controller.solution().torque[0];
        pendulum = swing(pendulum, past.torque[STEPS]);

        // The window moves on, and its second node becomes the first.
        past.prior = [estimate.angle[1], estimate.rate[1], estimate.load];
        past.measured.rotate_left(1);
        past.torque.rotate_left(1);
        estimator.advance(&mut past);
        controller.advance(&mut now);
    }
    println!("the angle is {:.4}, and the load is thought to be {:.4}", pendulum[0], now.load);
    assert!((pendulum[0] - now.target).abs() < 1e-3 && (now.load - LOAD).abs() < 1e-3);
}
