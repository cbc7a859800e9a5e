//! The user's own functions, linear algebra, rotations and tables.

use crate::support::*;
use serde_json::json;

/// The values of expressions at a variable `a` = 2, which no constant folding sees.
#[track_caller]
fn values(mode: Mode, heading: &str, expressions: &[&str]) -> Vec<f64> {
    let rows: Vec<String> = expressions.iter().map(|text| format!("'{text}'")).collect();
    let spec = format!(
        "{heading}\nvariables: {{a: {{min: 2, max: 2}}, v: {{size: {}}}}}\nlet:\n  twice(p, q): 2*p + q\n  \
         'nested(p)': twice(p, twice(1, a))\n  M: [[0, a], [a + 1, 3]]\n  all: [{}]\nminimize: sumsq(v - all)",
        rows.len(),
        rows.join(", ")
    );
    let result = solve(mode, &spec, &["algorithm=panoc", "direction=lbfgs", "tolerance=1e-10"]);
    assert!(objective(&result) < 1e-15);
    numbers(&result["solution"]["v"])
}

#[test]
fn each_has_its_value() {
    let heading = "constants: {xs: [0, 1, 2, 4], ys: [0, 2, 1, 5], Z: [[0, 1, 4], [2, 5, 3]]}\n\
        parameters: {ps: [0, 2, 1, 5], P: [[0, 1, 4], [2, 5, 3]]}";
    // The spline's second derivatives are 0, -126/23, 90/23 and 0.
    let (middle, start_slope) = (1.5 + 36.0 / 23.0 / 16.0, 2.0 + 21.0 / 23.0);
    let cases = [
        ("nested(3)", 10.0),
        ("solve(M, [2, 9])[0]", 2.0),
        ("inv(M)[0, 0]", -0.5),
        ("det(M)", -6.0),
        ("cross([1, 0, 0], [0, a, 0])[2]", 2.0),
        ("qmul([0, a, 0, 0], [0, 0, 1, 0])[3]", 2.0),
        ("qrotate([cos(45*deg), 0, 0, sin(45*deg)], [a, 0, 0])[1]", 2.0),
        ("wrap(a + 4*pi)", 2.0),
        ("wrap((1 - a)*pi)", std::f64::consts::PI),
        ("clamp(a, -1, 1.5)", 1.5),
        ("huber(a, 0.5) + huber(a, 3)", 2.875),
        ("hypot(a, 1.5)*sign(-a)", -2.5),
        ("softplus(500*a) + softplus(-500*a) + softplus(a - 2)", 1000.0 + 2f64.ln()),
        ("1e20*(log1p(a*1e-20) + expm1(a*1e-20) + asinh(a*1e-20) + atanh(a*1e-20))", 8.0),
        ("asinh(-a*1e8) + acosh(a)", 2f64.acosh() - 2e8f64.asinh()),
        ("floor(-a/4) + 10*ceil(a/4)", 9.0),
        ("floor((a + 47)/49) + floor((a + 96)/(a + 47))", 3.0),
        ("fmod(a + 47, 49) + fmod(-a - 5, a) + fmod(a + 0.5, -2)", -0.5),
        ("vec(M)[1]", 3.0),
        ("interp(a + 1, xs, ys)", 3.0),
        ("interp(a + 3, xs, ps)", 7.0),
        ("spline(a - 0.5, xs, ys)", middle),
        ("spline(a - 0.5, xs, ps)", middle),
        ("spline(a - 3, xs, ps)", -start_slope),
        ("interp(a/4, a/8, [0, 1], [0, 1, 2], Z)", 1.5),
        ("spline(a/4, a/4, [0, 1], [0, 1, 2], Z)", 2.0 + 3.0 * 1.5 / 32.0),
        ("spline(a/4, a/4, [0, 1], [0, 1, 2], P)", 2.0 + 3.0 * 1.5 / 32.0),
    ];
    for mode in BOTH {
        for ((text, expected), found) in cases.iter().zip(values(mode, heading, &cases.map(|case| case.0))) {
            assert!(close(&[found], &[*expected], 1e-8), "{text} is {found}, {mode:?}");
        }
    }
}

#[test]
fn a_table_follows_its_parameter_from_solve_to_solve() {
    let spec = "{parameters: {ys: [1, 0, 1]}, variables: {x: {guess: 1.2}}, minimize: 'spline(x, [0, 1, 2], ys)'}";
    let results = solve_each(Mode::Generic, spec, &[], &[json!({}), json!({"ys": [4, 3, 4]})]);
    assert!(results.iter().all(|result| reaches(result, "x", &[1.0], 1e-5)));
    assert!(close(&[objective(&results[0]), objective(&results[1])], &[0.0, 3.0], 1e-8));
}

#[test]
fn a_longer_table_is_no_longer_a_kernel() {
    let operations = |points: usize| {
        let spec = format!(
            "{{constants: {{xs: i for i in 0..{points}, ys: sin(xs)}}, variables: [x], minimize: 'spline(x, xs, ys)'}}"
        );
        Folder::with_spec(&spec).run(&["check", "spec.yaml", "--json"]).json()["operations"].clone()
    };
    assert!(!operations(10).is_null());
    assert_eq!(operations(10), operations(1000));
}

#[test]
fn a_singular_matrix_at_run_time_is_named() {
    let spec = "{parameters: {p: 1}, variables: [x, y], let: {A: [[p, 2], [2, 1]]},
        minimize: 'sumsq(solve(A, [x, y]) - 1)'}";
    let results = solve_each(Mode::Generic, spec, &[], &[json!({}), json!({"p": 4}), json!({"p": 0})]);
    assert!(reaches(&results[0], "x", &[3.0], 1e-5) && reaches(&results[2], "x", &[2.0], 1e-5));
    assert_eq!(results[1]["status"], "numerical_error");
    assert!(["solve(A, [x, y])", "singular"].iter().all(|word| message(&results[1]).contains(word)), "{}", results[1]);
}

#[test]
fn a_power_of_a_square_matrix_warns() {
    let spec = "{constants: {A: [[1, 2], [3, 4]]}, variables: [x], minimize: (x - sum(A^2))^2}";
    let run = Folder::with_spec(spec).run_as(Mode::Generic, &["solve", "spec.yaml"]);
    assert!(run.err.contains("works by element") && reaches(&run.json(), "x", &[30.0], 1e-6), "{}", run.err);
}

#[test]
fn the_users_names_hide_the_new_ones() {
    let spec = "
constants: {k: 2, deg: 3, solve: 5, first: 7}
parameters: {dt: 0.5}
horizon: {steps: 2, dt: dt}
states: {t: {initial: 1}, spline: {initial: 0}}
inputs: {sign: {min: 1, max: 1}}
let: {wrap: k*deg + solve, det: sum(k for k in 0..3)}
dynamics: {ode: {t: sign, spline: wrap + first + det + t*dt}}";
    let result = solve(Mode::Generic, spec, &[]);
    assert!(reaches(&result, "t", &[1.0, 1.5, 2.0], 1e-9), "{result}");
    assert_close(&result["solution"]["spline"][2], &[21.75], 1e-9);
}
