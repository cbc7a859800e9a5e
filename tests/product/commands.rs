//! `check`, `bench`, `new`, `schema`, `completions` and `--plot`.

use crate::support::*;
use serde_json::Value;

#[test]
fn every_starter_solves_by_the_algorithm_for_its_class() {
    let classes = [
        ("static", "ipm"),
        ("qp", "qpalm"),
        ("control", "sqp"),
        ("obstacles", "panoc"),
        ("sets", "condensed"),
        ("equilibrium", "nip"),
        ("switching", "pdalx"),
        ("least_time", "ipm"),
        ("estimator", "sqp"),
        ("reactor", "ipm"),
        ("arm", "sqp"),
        ("race_car", "sqp"),
    ];
    for (class, algorithm) in classes {
        let (folder, file) = (Folder::new(), format!("{class}.yaml"));
        folder.run(&["new", class]).succeeds();
        assert_eq!(folder.run(&["check", &file, "--json"]).json()["algorithm"], algorithm);
        assert_eq!(folder.run(&["solve", &file, "--generic"]).succeeds().err, "", "{class}");
    }
}

#[test]
fn check_says_why_and_memory_is_linear_in_the_horizon() {
    let report = Folder::new().run(&["check", &example("drone")]).succeeds().out;
    assert!(
        ["sqp, because", "ipm, where", "states       9: ", "memory"].iter().all(|words| report.contains(words)),
        "{report}"
    );
    let memory = |name: &str, n: usize| {
        number(&Folder::new().run(&["check", &example(name), "--json", &format!("--set=N={n}")]).json()["memory_bytes"])
    };
    assert!(memory("trailer_crescent", 50) <= 65536.0);
    for name in ["trailer_crescent", "masses", "cart_pole_friction", "sliding_start", "membrane"] {
        assert!(memory(name, 5000) <= 10.2 * memory(name, 500), "{name}");
    }
}

#[test]
fn bench_sets_generated_beside_generic() {
    let table =
        Folder::new().run(&["bench", &example("nonconvex_qp"), &example("rosenbrock"), "--repeat=1"]).succeeds().out;
    assert!(table.lines().count() == 3 && table.contains("speed-up") && table.contains("1 and 1 of 1"), "{table}");
}

#[test]
fn the_schema_has_the_keys_that_specs_may_have() {
    let schema: Value = Folder::new().run(&["schema"]).succeeds().out.parse().unwrap();
    for (spec, keys) in [
        ("zzzzzz: 1", &schema["properties"]),
        ("{variables: [x], solver: {zzzzzz: 1}}", &schema["properties"]["solver"]["properties"]),
    ] {
        let error = Folder::with_spec(spec).run(&["check", "spec.yaml"]).err;
        let mut known: Vec<&str> = error.split("the choices are: ").nth(1).unwrap().trim().split(", ").collect();
        let mut listed: Vec<&str> = keys.as_object().unwrap().keys().map(String::as_str).collect();
        known.sort();
        listed.sort();
        assert_eq!(known, listed);
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Folder::new().run(&["completions", shell]).succeeds().out.contains("differentiator"));
    }
}

#[test]
fn plots_show_what_fits_the_problem() {
    let cases: [(&[&str], &str, &[&str]); 5] = [
        (&["solve"], "trailer_crescent", &["path", "theta", "convergence", "<polygon"]),
        (&["solve"], "rendezvous", &["mode", "coast"]),
        (&["solve"], "portfolio", &["exposure"]),
        (&["solve", "--set=solver.max_iterations=0"], "masses", &["max_iterations"]),
        (&["simulate", "--steps=5"], "trailer_trap", &["goal", "solve time"]),
    ];
    for (command, name, words) in cases {
        let folder = Folder::new();
        for file in ["--plot=p.svg", "--plot=p.png"] {
            folder.run_as(Mode::Generic, &[command, &[&example(name), file]].concat()).json();
        }
        assert!(words.iter().all(|word| folder.read("p.svg").contains(word)), "{name}");
        assert!(std::fs::read(folder.path("p.png")).unwrap().starts_with(b"\x89PNG"));
    }
    Folder::new().run(&["solve", &example("masses"), "--plot=p.pdf"]).is_refused(&[".svg"]);
}

#[test]
fn a_name_in_a_plot_stays_text() {
    let folder = Folder::with_spec(&std::fs::read_to_string(example("rendezvous")).unwrap().replace("coast", "<b>&"));
    folder.run(&["solve", "spec.yaml", "--generic", "--plot=p.svg"]).succeeds();
    assert!(folder.read("p.svg").contains("&lt;b&gt;&amp;") && !folder.read("p.svg").contains("<b>"));
}
