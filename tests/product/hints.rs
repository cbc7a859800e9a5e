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

#[test]
fn a_word_of_the_horizon_says_why_it_has_no_meaning() {
    for word in ["t", "dt", "k", "prev", "first", "prev(u)", "first(u)"] {
        hints(&format!("{{variables: [u], minimize: {word}}}"), &["along a `horizon`", "has none", "!did you mean"]);
    }
    let switched = "{states: {x: {initial: 1}}, switching: {modes: {a: {x: t}}, sequence: [a]}}";
    hints(switched, &["a switched spec has none", "slope 1"]);
    hints(&format!("{HORIZON}constants: {{a: 2*t}}"), &["the time", "a constant may use only"]);
    hints(&format!("{HORIZON}constants: {{a: 2*dt}}"), &["`dt: dt`"]);
    hints(&format!("{HORIZON}parameters: {{a: first(1)}}"), &["a default may use only", "!has none"]);
    for (cost, words) in [
        ("prev(x)", &["`x` is a state", "![i]"][..]),
        ("prev(u[1])", &["write `prev(u)[1]`"]),
        ("prev(2*u)", &["around each input"]),
        ("prev(w)", &["unknown name `w`"]),
        ("prev", &["write `prev(u)`"]),
        ("t(x)", &["`t` is not a function"]),
    ] {
        hints(&format!("{HORIZON}minimize: {cost}"), words);
    }
}

#[test]
fn a_name_that_is_out_of_scope_says_so() {
    for (lines, words) in [
        ("let: {a1: a2, a2: x}", &["`a2` is defined below `a1`", "move it above"][..]),
        ("let: {a: f(x), 'f(y)': y}", &["`f` is defined below `a`"]),
        ("let: {'f(y)': y*b, b: 2}", &["`b` is defined below `f`"]),
        ("let: {a: a + 1}", &["its own definition"]),
        ("constants: {a: b, b: 1}", &["`b` is defined below `a`"]),
        ("constants: {a: p}\nparameters: {p: 1}", &["the parameter `p` cannot be used here", "a constant may"]),
        ("parameters: {p: x}", &["the state `x` cannot be used here", "a default may"]),
        ("parameters: {p: 1}\nsolver: {tolerance: p}", &["the parameter `p` cannot be used here", "a setting"]),
        ("let: {n: 2}\nvariables: {y: {size: n}}", &["the definition `n` cannot be used here", "`size`"]),
        ("variables: {y: {max: 2*x}}", &["not on the state `x`", "`y <= …`"]),
        ("variables: {y: {guess: sum(prev(u))}}", &["not on `prev(u)`", "!subject_to"]),
        ("minimize: {terminal: sumsq(u)}", &["no input `u` at the end", "`prev(u)`"]),
        ("subject_to: ['u[i] >= 0']", &["for i in", "!did you mean"]),
        ("minimize: sin", &["write `sin(x)`"]),
    ] {
        hints(&format!("{HORIZON}{lines}"), words);
    }
    hints(&HORIZON.replace("{x: sum(u)}", "{x: 1, u: 1}"), &["the input `u` cannot have dynamics"]);
    hints(&HORIZON.replace("size: 2", "initial: x"), &["cannot follow the state `x`"]);
}

#[test]
fn advice_follows_the_shapes_and_values_at_hand() {
    let start = "constants: {A: [[1, 2, 3], [4, 5, 6]]}\nvariables: {x: {size: 2}, w: {size: 4}, y: {}}\n";
    for (lines, words) in [
        ("minimize: sum(A*x)", &["`transpose` around the left", "!.*"][..]),
        ("minimize: sum(A*w)", &["as many columns", "!.*"]),
        ("minimize: x[-1]", &["the last is 1"]),
        ("minimize: sum(x[1..0])", &["counts upwards"]),
        ("minimize: sum(0..3)", &["in an index", "!subject_to"]),
        ("subject_to: [y in switching]", &["write a pair", "!for i in"]),
        ("subject_to: ['x in finite([(1, 2, 3), (4, 5, 6)])']", &["vector of 3", "!for i in"]),
    ] {
        hints(&format!("{start}{lines}"), words);
    }
    let timed = |length: &str| format!("{}variables: {{a: {{min: 1}}, b: {{}}}}", HORIZON.replace("0.1", length));
    hints(&timed("a + b"), &["`a` and `b`", "`min: 0`"]);
    hints(&timed("2 - a"), &["give `a` bounds", "!`min: 0`"]);
    let switched = "{states: {x: {initial: 1}}, switching: {modes: {a: {x: 1}}, sequence: [a]}, minimize: x}";
    hints(switched, &["write `{terminal: …}`"]);
    let folder = Folder::with_spec("{constants: {c: {file: c.csv}}, variables: [x]}");
    for (cell, hint) in [("(3)", "with a minus"), ("(guess)", "a note needs"), ("3kg", "without its unit")] {
        folder.write("c.csv", format!("1,2\n4,{cell}\n5,6\n")).run(&["check", "spec.yaml"]).is_refused(&[hint]);
    }
    folder.write("a.qps", "NAME a\nROWS\n N cost\nCOLUMNS\n x cost big\nENDATA\n");
    folder.run(&["check", "a.qps"]).is_refused(&["a value belongs here"]);
}
