#![no_main]

use solvesmith::fuzzing::Desk;

const VALVE: &str = include_str!("../../tests/data/field/valve.yaml");
const NONLINEAR: &str = include_str!("../../examples/no_panic/specs/nonlinear.yaml");
const SWITCHING: &str = include_str!("../../examples/no_panic/specs/switching.yaml");
const STATIC_QP: &str =
    "{variables: {x: {size: 4, min: 0}}, minimize: 'sumsq(x - (3, 1, -1, 2))', subject_to: sum(x) <= 2}";
const SHORT: (&str, &str) = ("horizon.steps", "4");

/// Every algorithm, and both precisions.
const SPECS: &[(&str, &[(&str, &str)])] = &[
    (VALVE, &[]),
    (VALVE, &[("solver.precision", "f32")]),
    (STATIC_QP, &[]),
    (include_str!("../../tests/data/field/swing.yaml"), &[]),
    (include_str!("../../tests/data/field/rover.yaml"), &[]),
    (NONLINEAR, &[SHORT, ("solver.algorithm", "ipm")]),
    (NONLINEAR, &[SHORT, ("solver.algorithm", "sqp")]),
    (include_str!("../../examples/no_panic/specs/friction.yaml"), &[SHORT]),
    (include_str!("../../examples/no_panic/specs/sets.yaml"), &[SHORT]),
    (SWITCHING, &[("switching.repeat", "2"), ("solver.algorithm", "alx")]),
    (SWITCHING, &[("switching.repeat", "2"), ("solver.algorithm", "pdalx")]),
];

thread_local! {
    static DESK: Desk = Desk::new(SPECS).expect("the specs are valid");
}

/// `fuzz/run` names the corpus.
fn write_seeds() {
    let Some(folder) = std::env::var_os("RECORD_SEEDS") else { return };
    for (index, seed) in DESK.with(Desk::seeds).iter().enumerate() {
        std::fs::write(std::path::Path::new(&folder).join(format!("seed-{index}")), seed).expect("the folder exists");
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |bytes: &[u8]| DESK.with(|desk| desk.replay(bytes)));
