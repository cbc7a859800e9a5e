//! What `--plot` finds to show, as the words and the size of its SVG tell.

use crate::support::*;

const ROBOT: &str = "
parameters: {goal: [4, 0], center: [2, 0.1], speed: 0}
horizon: {steps: 10, dt: 0.3}
states: {p: {size: 2, initial: 0}, z: {initial: 0}}
inputs: {v: {size: 2, min: -2, max: 2}}
dynamics: {ode: {p: v, z: 1}}
position: p
obstacles: [{name: post, circle: {center: 'center + (0, speed*t)', radius: 0.5}}]
";
const COST: &str = "minimize: sumsq(p - goal) + sumsq(v)\n";

fn svg(spec: &str, lines: &str, command: &[&str]) -> String {
    let folder = Folder::with_spec(spec);
    folder.write("lines.jsonl", lines);
    folder.run_as(Mode::Generic, &[command, &["spec.yaml", "--params=lines.jsonl", "--plot=p.svg"]].concat()).json();
    folder.read("p.svg")
}

/// How many of its texts begin so.
fn count(svg: &str, words: &str) -> usize {
    svg.lines().filter(|line| line.starts_with(words)).count()
}

#[test]
fn an_obstacle_is_shown_at_several_times_only_if_it_moves() {
    let (spec, simulate) = (format!("{ROBOT}{COST}"), &["simulate", "--steps=6"][..]);
    let drifting: String = (0..6).map(|tick| format!("{{\"center\": [1, 0.{tick}]}}\n")).collect();
    for (lines, command, moves) in [
        ("{}", &["solve"][..], false),
        ("{\"speed\": 0.5}", &["solve"], true),
        ("{}", simulate, false),
        (&drifting, simulate, true),
    ] {
        let svg = svg(&spec, lines, command);
        let shown = ["obstacle", "moving obstacle", "at time"].map(|words| count(&svg, words));
        assert_eq!(shown, if moves { [0, 1, 5] } else { [1, 0, 0] }, "{lines}");
    }
}

#[test]
fn a_reference_is_what_the_cost_draws_one_quantity_to() {
    // A reference that stays put is a goal on the map.
    for (lines, references, goals) in [
        ("minimize: sumsq(p - goal) + sumsq(v)", 1, 1),
        ("minimize: 'quad(p - goal, diag([1, 2]) + 0.5) + sumsq(v)'", 1, 1),
        ("maximize: '-sum(huber(2*(goal - p), 1)) - sumsq(v)'", 1, 1),
        ("minimize: {integral: 'sumsq(p - (t, sin(t))) + sumsq(v)'}", 2, 0),
        ("minimize: {stage: sumsq(v), terminal: sumsq(p - goal)}", 0, 2),
        ("minimize: sumsq(v)\nsubject_to: {terminal: [p == goal]}", 0, 2),
        ("minimize: exp(-sumsq(p - goal)) + sumsq(v)", 0, 0),
        ("minimize: sumsq(p - goal + z) + sumsq(v)", 0, 0),
        ("minimize: sumsq(max(goal - p, 0)) + sumsq(v)", 0, 0),
    ] {
        let svg = svg(&format!("{ROBOT}{lines}\nsolver: {{max_iterations: 3}}"), "{}", &["solve"]);
        assert_eq!([count(&svg, "reference"), count(&svg, "goal")], [references, goals], "{lines}");
    }
}

#[test]
fn what_is_missed_is_named_with_its_time() {
    let with = |rows: &str| format!("{ROBOT}{COST}subject_to: {rows}");
    let failed = svg(&with("{terminal: [{name: far, holds: 'p[0] >= 7'}]}"), "{}", &["solve"]);
    assert!(failed.contains("`far` is missed by up to 1, at time 3 (node 10)"), "{failed}");
    // On the map, and in the panel of `p` alone.
    assert_eq!(count(&failed, "misses `far`"), 2);
    let late = with("[{name: early, holds: z <= 1, soft: 1}]");
    let soft = svg(&late, "{}", &["solve"]);
    assert!(soft.contains("`early`, which is soft, is missed by up to 2, at time 3 (node 10)"), "{soft}");
    assert_eq!(count(&soft, "misses"), 1);
    let closed = svg(&late, "{}", &["simulate", "--steps=5"]);
    assert!(closed.contains("missed by up to 0.5, at time 1.5 (tick 5)"), "{closed}");
    assert!(!svg(&with("[z <= 4]"), "{}", &["solve"]).contains("miss"));
}

#[test]
fn a_long_loop_shows_no_more_plans_than_a_short_one() {
    let spec = "
horizon: {steps: 2, dt: 1}
states: {x: {initial: 1}}
inputs: [u]
dynamics: {next: {x: x + u}}
minimize: x^2 + 1e4*u^2";
    // Only plans are drawn so pale.
    let plans = |steps: &str| svg(spec, "{}", &["simulate", steps]).matches("opacity=\"0.35\"").count();
    let (short, long) = (plans("--steps=20"), plans("--steps=2000"));
    assert!(short >= 2 * 20 && (2 * 12..=2 * 25).contains(&long), "{short} and {long}");
}
