//! Sets, and the solvers that take them.

use crate::support::*;
use serde_json::json;

#[test]
fn solvers_find_the_nearest_point_of_each_set() {
    let cases = [
        ("complementarity", [2.0, 1.0], [2.0, 0.0]),
        ("switching", [0.5, -2.0], [0.0, -2.0]),
        ("vanishing", [2.0, -0.5], [2.0, 0.0]),
        ("either_or", [0.5, -2.0], [0.0, -2.0]),
        ("union(box(-2, -1), box(1, 2))", [0.8, 3.0], [1.0, 2.0]),
        ("finite([(0, 1), (2, 2), (-1, 0)])", [1.8, 1.7], [2.0, 2.0]),
        ("ball(1)", [3.0, 4.0], [0.6, 0.8]),
        ("cardinality(1)", [0.5, -2.0], [0.0, -2.0]),
        ("simplex", [1.0, 0.5], [0.75, 0.25]),
        ("cone", [0.0, 2.0], [1.0, 1.0]),
        ("box(0, 1)", [2.0, 0.5], [1.0, 0.5]),
    ];
    for (index, (set, [a, b], nearest)) in cases.into_iter().enumerate() {
        // The set is on the variables, on a linear expression, and on a nonlinear one that is the same near there.
        let forms =
            [("x", "condensed"), ("x", "panoc"), ("x + 0*y", "pdalx"), ("x + y", "condensed"), ("x + y^2", "panoc")];
        for (form, (member, algorithm)) in forms.into_iter().enumerate() {
            let spec = format!(
                "variables: {{x: {{size: 2, guess: [{a}, {b}]}}, y: {{min: 0, max: 0}}}}\nminimize: sumsq(x - ({a}, {b}))\nsubject_to:\n  - {member} in {set}"
            );
            let result = solve(
                if form == index % 5 && (index % 3 == 0 || wants_every_crate()) {
                    Mode::Generated
                } else {
                    Mode::Generic
                },
                &spec,
                &[&format!("algorithm={algorithm}")],
            );
            assert!(reaches(&result, "x", &nearest, 1e-4), "{member} in {set}, {algorithm}: {result}");
        }
    }
}

#[test]
fn a_projection_written_in_rust_is_used() {
    let folder = Folder::with_spec(
        "{variables: {x: {size: 2}}, minimize: 'sumsq(x - (0.3, 0.4))', subject_to: [x in projection(ring)]}",
    );
    folder.write("ring.rs", "pub fn ring(p: &mut [f64]) { let r = p[0].hypot(p[1]); if r == 0.0 { p[0] = 1.0 } else { p.iter_mut().for_each(|v| *v /= r) } }");
    for algorithm in settings(&["algorithm=condensed", "algorithm=panoc"]) {
        let result =
            folder.run_as(Mode::Generated, &["solve", "spec.yaml", "--projections", "ring.rs", &algorithm]).json();
        assert!(reaches(&result, "x", &[0.6, 0.8], 1e-4), "{result}");
    }
    folder.run(&["solve", "spec.yaml", "--generic"]).is_refused(&["ring", "--projections"]);
}

#[test]
fn cardinality_picks_the_best_support() {
    let spec = "
parameters: {A: [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]], b: [0, 0, 0, 0, 0]}
variables: {x: {size: 4}}
minimize: sumsq(A*x - b)
subject_to: [x in cardinality(1)]";
    let mut random = Random::new(22);
    let problems: Vec<_> = (0..30).map(|_| (random.matrix(5, 4), random.vector(5))).collect();
    let results = solve_each(
        Mode::Generic,
        spec,
        &[],
        &problems.iter().map(|(a, b)| json!({"A": a, "b": b})).collect::<Vec<_>>(),
    );
    for ((a, b), result) in problems.iter().zip(results) {
        let columns = (0..4).map(|j| a.iter().map(|row| row[j]).collect::<Vec<_>>());
        let best =
            columns.map(|column| dot(b, b) - dot(&column, b).powi(2) / dot(&column, &column)).fold(f64::MAX, f64::min);
        assert!(close(&[objective(&result)], &[best], 1e-4), "{result}");
    }
}

#[test]
fn sets_that_cannot_be_met_are_infeasible_and_named() {
    let spec =
        "{variables: {x: {size: 2, min: 1}}, minimize: sumsq(x), subject_to: [{name: apart, holds: x in switching}]}";
    for (label, results) in everywhere(spec, &["condensed", "panoc"], &[json!({})]) {
        assert!(results[0]["status"] == "infeasible" && message(&results[0]).contains("`apart`"), "{label}");
    }
}
