//! Mistakes get exit status 2 and a message with the cause and the place, and nothing is written.

use crate::support::*;
use std::io::Write;

#[track_caller]
fn refused(spec: &str, words: &[&str]) {
    let folder = Folder::with_spec(spec);
    folder.run(&["generate", "spec.yaml"]).is_refused(words);
    assert_eq!(folder.files("").len(), 1);
}

/// A valid start, and the lines that should be refused from line 3 on.
#[track_caller]
fn refused_after_variables(lines: &str, words: &[&str]) {
    refused(&format!("parameters: {{speed: 1}}\nvariables: {{x: {{size: 2}}, y: {{}}}}\n{lines}"), words);
}

#[test]
fn a_mistake_shows_its_file_line_and_spot_with_a_suggestion() {
    refused_after_variables(
        "minimize: y^2 + sped",
        &["spec.yaml:3:17", "minimize: y^2 + sped", "^^^^", "did you mean `speed`?"],
    );
    let cases: [(&str, &[&str]); 14] = [
        ("minimise: y", &["3:1", "did you mean `minimize`"]),
        ("minimize: y\nminimize: y^2", &["4:1", "repeated"]),
        ("minimize: sine(y)", &["did you mean `sin`"]),
        ("minimize: x", &["scalar", "sumsq"]),
        ("minimize: x[2]", &["index 2 is outside", "start at 0"]),
        ("minimize: sum(x*x)", &["matrix product", ".*"]),
        ("minimize: sum(x + (1, 2, 3))", &["vector of 2", "vector of 3"]),
        ("minimize: y/0", &["divides by zero"]),
        ("minimize: y + sqrt(-1)", &["not a number"]),
        ("minimize: sum(y for i in 0..speed)", &["known when the solver is generated"]),
        ("let: {y: 1}", &["already defined"]),
        ("solver: {tolerence: 1}", &["did you mean `tolerance`"]),
        ("solver: {algorithm: simplex}", &["the choices are", "qpalm"]),
        ("solver: {tolerance: -1}", &["positive"]),
    ];
    cases.into_iter().for_each(|(lines, words)| refused_after_variables(lines, words));
    refused("variables: {x: {min: 2, max: 1}}", &["no value of `x`"]);
    refused("variables: {x: {mni: 2}}", &["did you mean `min`"]);
    refused("", &["empty"]);
    Folder::new().run(&["solve", "absent.yaml"]).is_refused(&["absent.yaml"]);
}

#[test]
fn the_traps_of_yaml_get_a_hint() {
    let cases: [(&str, &str); 7] = [
        ("subject_to:\n  - [y, x[0]] in switching", "starts with `[`"),
        ("subject_to: [max(y, 1) <= 2]", "comma"),
        ("let: {z: max(y, 1)}", "comma"),
        ("subject_to:\n\t- y <= 1", "tab"),
        ("subject_to: [y = 1]", "`==`"),
        ("minimize: 2y", "`*`"),
        ("minimize: 0,5*y", "decimal point"),
    ];
    cases.into_iter().for_each(|(lines, hint)| refused_after_variables(lines, &["spec.yaml:", "help", hint]));
}

#[test]
fn an_algorithm_that_cannot_take_a_problem_names_why_and_which_can() {
    refused_after_variables(
        "minimize: y^2 + exp(x[0])\nsolver: {algorithm: qpalm}",
        &["`exp(x[0])`", "not quadratic", "`panoc`"],
    );
    refused_after_variables("subject_to: [y^2 <= 1]\nsolver: {algorithm: qpalm}", &["`y^2 <= 1`", "not linear"]);
    refused_after_variables(
        "minimize: -y^2\nsubject_to: [x in ball(1)]\nsolver: {algorithm: condensed}",
        &["`-y^2`", "nonconvex"],
    );
    Folder::new()
        .run(&["check", &example("relay"), "--set=solver.algorithm=ipm"])
        .is_refused(&["`complements`", "`nip`"]);
    Folder::new().run(&["check", &example("masses"), "--set=M=3"]).is_refused(&["no constant `M`"]);
}

#[test]
fn a_wrong_set_is_named() {
    let cases = [
        ("(x, y) in complementarity", "takes a vector of 2"),
        ("x in box((0, 0, 0), 1)", "takes a vector of 3"),
        ("y in box(2, 1)", "is empty"),
        ("y in finite([])", "is empty"),
        ("x in ball(-1)", "is empty"),
        ("x in bal(1)", "did you mean `ball`"),
    ];
    cases
        .into_iter()
        .for_each(|(constraint, words)| refused_after_variables(&format!("subject_to:\n  - {constraint}"), &[words]));
}

#[test]
fn a_wrong_line_of_parameters_is_named() {
    let cases = [
        (r#"{"gaol": [1, 2]}"#, "did you mean `goal`"),
        (r#"{"goal": [1, 2, 3]}"#, "a list of 2"),
        (r#"{"goal": [1, 2], "goal": [1, 2]}"#, "repeated"),
        (r#"{"x": 1}"#, "initial"),
        (r#"{"initial": {"thet": 1}}"#, "did you mean `theta`"),
        (r#"{"initial": {"x": 0,5}}"#, "not valid JSON"),
    ];
    for (line, words) in cases {
        let folder = Folder::new();
        folder.write("lines.jsonl", format!("{{}}\n{line}\n"));
        folder
            .run(&["solve", &example("trailer_crescent"), "--generic", "--params=lines.jsonl"])
            .is_refused(&["lines.jsonl:2", words]);
    }
}

#[test]
fn limits_refuse_what_would_exhaust_time_or_memory() {
    let laughs: String = (1..30).map(|i| format!("  a{i}: &a{i} [*a{0}, *a{0}, *a{0}]\n", i - 1)).collect();
    let doubling: String = (1..60).map(|i| format!("  a{i}: (a{0}, a{0})\n", i - 1)).collect();
    let specs = [
        format!("variables: [x]\n#{}", "-".repeat(5 << 20)),
        format!("variables: [x]\nminimize: {}x{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("variables: [x]\nminimize: {}x", "-".repeat(100_000)),
        format!("variables: [x]\nminimize: x{}", "^x".repeat(100_000)),
        format!("variables: [x]\nminimize: x{}", "[0]".repeat(100_000)),
        format!("constants: {{a: {}{}}}", "[".repeat(100_000), "]".repeat(100_000)),
        format!("variables: [x]\nconstants:\n  a0: &a0 1\n{laughs}"),
        format!("variables: [x]\nlet:\n  a0: x\n{doubling}"),
        "variables: {x: {size: 1e12}}".to_owned(),
        "variables: [x]\nminimize: sum(eye(100000))".to_owned(),
        "variables: [x]\nminimize: sum(x for i in 0..1e6 for j in 0..1e6)".to_owned(),
        "variables: [x]\nminimize: sum(sin(i*x) for i in 0..3e6)".to_owned(),
        "variables: {x: {size: 20000}}\nminimize: sum(x)^2".to_owned(),
        "{horizon: {steps: 1e9}, states: [x], dynamics: {next: {x: x}}}".to_owned(),
        "{horizon: {steps: 1e5}, states: {x: {size: 5000}}, dynamics: {next: {x: x}}}".to_owned(),
        "{horizon: {steps: 1}, states: {x: {size: 50000}}, inputs: [u], dynamics: {next: {x: x + u}}}".to_owned(),
    ];
    specs.iter().for_each(|spec| refused(spec, &["limit"]));

    let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    member.write_all(&[b' '; 1 << 20]).unwrap();
    Folder::new()
        .write("bomb.qps.gz", member.finish().unwrap().repeat(8000))
        .run(&["check", "bomb.qps.gz"])
        .is_refused(&["limit"]);
}

#[test]
fn a_missing_compiler_or_python_is_explained() {
    let folder = Folder::with_spec("{variables: [x], minimize: x^2}");
    let without_tools = |arguments: &[&str]| {
        let mut command = folder.command(Mode::Generated);
        Run::of(
            command
                .env("PATH", "")
                .env_remove("SOLVESMITH_PYTHON")
                .env("SOLVESMITH_CACHE", folder.path("cache"))
                .args(arguments),
        )
    };
    without_tools(&["solve", "spec.yaml"]).is_refused(&["cargo", "https://rustup.rs", "--generic"]);
    without_tools(&["check", "spec.yaml", "--differentiator=symengine"]).is_refused(&["pip install symengine"]);
    without_tools(&["solve", "spec.yaml", "--generic"]).succeeds();
}

#[test]
fn tables_and_functions_are_checked_where_they_are_written() {
    let cases: [(&str, &[&str]); 9] = [
        ("minimize: interp(y, [0, 2, 1], [1, 2, 3])", &["3:21", "not sorted", "entry 2"]),
        ("minimize: spline(y, [0, 1, 1], [1, 2, 3])", &["3:21", "repeat 1", "entries 1 and 2"]),
        ("minimize: spline(y, [0, speed], [1, 2])", &["must be constants"]),
        ("minimize: interp(y, y, [0, 1, 2], [0, 1], eye(2))", &["3:43", "3 by 2", "2 by 2"]),
        ("let: {'f(a)': f(a - 1)}", &["3:15", "calls itself"]),
        ("let: {'f(a)': g(a), 'g(a)': f(a)}", &["3:15", "recursive"]),
        ("let: {'f(a)': a}\nminimize: f(y, y)", &["takes 1 argument"]),
        ("minimize: first(y)", &["3:11", "horizon"]),
        ("minimize: y*t", &["unknown name `t`"]),
    ];
    cases.into_iter().for_each(|(lines, words)| refused_after_variables(lines, words));
}

#[test]
fn horizons_are_checked_where_they_are_written() {
    let plain = ("steps: 3, dt: 1", "ode: {x: u}");
    let radau = (plain.0, "ode: {x: z}, integrator: radau");
    let cases: [((&str, &str), &str, &[&str]); 17] = [
        (plain, "minimize: u*d[k + 1]", &["6:15", "`k + 1` reaches 3 at node 2", "`d`, which is a vector of 3"]),
        (plain, "minimize: {terminal: 'x*d[k]'}", &["reaches 3 at node 3"]),
        (plain, "subject_to: ['x <= d[k]']", &["reaches 3 at node 3"]),
        (plain, "minimize: u*d[k - 1]", &["reaches -1 at node 0"]),
        (plain, "minimize: u*d[k/2]", &["0.5 at node 1", "whole"]),
        (plain, "minimize: u*d[x]", &["`interp`"]),
        (("steps: 3, duration: T", plain.1), "variables: [T]", &["4:31", "`T` may be negative", "min: 0"]),
        (("steps: 3, dt: [1, T - 1, 1]", plain.1), "variables: {T: {min: 0.5}}", &["`T - 1` may be negative"]),
        (("steps: 3, dt: [1, 2]", plain.1), "", &["a list of 3"]),
        (("steps: 3, dt: [1, 0, 1]", plain.1), "", &["4:29", "positive"]),
        (("steps: 3, dt: 1, duration: 3", plain.1), "", &["not both"]),
        (("steps: 3, dt: t + 1", plain.1), "", &["cannot depend on `t`"]),
        (("steps: 3", "next: {x: u}"), "minimize: {integral: u^2}", &["6:22", "needs dynamics with an `ode`"]),
        ((plain.0, "ode: {x: first(x)}"), "solver: {real_time: true}", &["cannot be integrated"]),
        (plain, "algebraic: {z: {zero: z - x}}", &["6:23", "implicit integrator", "`radau`"]),
        (radau, "algebraic: {z: {zero: x - 1}}", &["6:23", "not of index 1", "`z`"]),
        (radau, "algebraic: {z: {zero: z + w - x}, w: {zero: exp(z + w) - u}}", &["not of index 1", "singular"]),
    ];
    for ((horizon, dynamics), last, words) in cases {
        let start = "constants: {d: [1, 1, 1]}\nstates: {x: {initial: 0}}\ninputs: [u]";
        refused(&format!("{start}\nhorizon: {{{horizon}}}\ndynamics: {{{dynamics}}}\n{last}"), words);
    }
}
