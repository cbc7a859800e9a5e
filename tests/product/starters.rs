//! The starters that show free time, estimation, stiff models, mass matrices and tables, against IPOPT.

use crate::support::*;

/// From `tests/data/references.py`.
const OPTIMA: [(&str, f64); 5] = [
    ("least_time", 3.815_546_95),
    ("estimator", 0.005_500_793_21),
    ("reactor", 0.617_384_509),
    ("arm", 5.726_862_98),
    ("race_car", 77.617_446_8),
];

#[test]
fn they_reach_the_optimum_and_are_drawn() {
    for (name, optimum) in OPTIMA {
        let (folder, spec) = (Folder::new(), format!("{name}.yaml"));
        folder.run(&["new", name]).succeeds();
        // These two have the kernels that no other generated crate has: implicit steps, and tables of parameters.
        for mode in BOTH.into_iter().take(if ["reactor", "race_car"].contains(&name) { 2 } else { 1 }) {
            let result = folder.run_as(mode, &["solve", &spec, "--plot=plot.svg"]).json();
            assert!((objective(&result) / optimum - 1.0).abs() < 1e-6, "{name}, {mode:?}: {}", result["objective"]);
            let plot = folder.read("plot.svg");
            assert!(result["solution"].as_object().unwrap().keys().all(|variable| plot.contains(variable.as_str())));
        }
    }
}
