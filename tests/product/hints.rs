//! Each hint fits its case.

use crate::support::*;

const HORIZON: &str = "
horizon: {steps: 3, dt: 0.1}
states: {x: {initial: 1}}
inputs: {u: {size: 2}}
dynamics: {ode: {x: sum(u)}}
";

/// The spec is refused with all the words in `wanted`, and with none of those that begin with `!`.
#[track_caller]
fn hints(spec: &str, wanted: &[&str]) {
    let run = Folder::with_spec(spec).run(&["check", "spec.yaml"]);
    let (absent, present): (Vec<&str>, Vec<&str>) = wanted.iter().partition(|words| words.starts_with('!'));
    run.is_refused(&present);
    assert!(absent.iter().all(|words| !run.err.contains(&words[1..])), "{absent:?} in: {}", run.err);
}

#[test]
fn only_a_name_that_is_much_alike_is_suggested() {
    let spec = |cost: &str| format!("{{variables: [u, x1, vx, vy, max_rate, Mass], minimize: {cost}}}");
    for name in ["w", "p", "ux", "ab", "deep", "rate"] {
        hints(&spec(name), &["the choices are: u, x1", "!did you mean"]);
    }
    for (name, meant) in
        [("U", "`u`?"), ("x", "`x1`?"), ("vz", "`vx` or `vy`?"), ("maxrate", "`max_rate`?"), ("mas", "`Mass`?")]
    {
        hints(&spec(name), &[&format!("did you mean {meant}")]);
    }
}
