//! Random expressions through the interpreter, emitted code, plain Rust and finite differences.
//!
//! Bounds pin the variables to a parameter, so the objective is an expression's value and the bounds'
//! multipliers are its gradient.

use crate::support::*;
use serde_json::json;

type Operation = fn(f64, f64) -> f64;
type Function = Box<dyn Fn(&[f64]) -> f64>;

fn expression(random: &mut Random, depth: usize) -> (String, Function) {
    if depth == 0 {
        let (index, constant) = (random.0.usize(..4), (random.between(0.2, 3.0) * 8.0).round() / 8.0);
        return if index == 3 {
            (constant.to_string(), Box::new(move |_| constant))
        } else {
            (format!("x[{index}]"), Box::new(move |x| x[index]))
        };
    }
    // Each form is finite everywhere. A and B stand for operands in brackets.
    let forms: [(&str, Operation); 36] = [
        ("A + B", |a, b| a + b),
        ("A - B", |a, b| a - b),
        ("A*B", |a, b| a * b),
        ("-A^2 - -B", |a, b| -(a * a) + b),
        ("(A - B)*(B - 1)", |a, b| (a - b) * (b - 1.0)),
        ("A/(2/(1 + B^2))", |a, b| a / (2.0 / (1.0 + b * b))),
        ("A/2/(1 + B**2)", |a, b| a / 2.0 / (1.0 + b * b)),
        ("A - (B - A)", |a, b| a - (b - a)),
        ("(1 + A^2)^-sin(B)", |a, b| (1.0 + a * a).powf(-b.sin())),
        ("2^cos(A)^2 * B", |a, b| 2f64.powf(a.cos().powi(2)) * b),
        ("(2 + sin(A))^-3 + B", |a, b| (2.0 + a.sin()).powi(-3) + b),
        ("sin(-A)*cos(-B)", |a, b| -a.sin() * b.cos()),
        ("tan(atan(A)/2) + cos(atan(B))", |a, b| (a.atan() / 2.0).tan() + b.atan().cos()),
        ("asin(tanh(A)/2) - acos(sin(B)/2)", |a, b| (a.tanh() / 2.0).asin() - (b.sin() / 2.0).acos()),
        ("atan2(A, 1 + B^2)", |a, b| a.atan2(1.0 + b * b)),
        ("sinh(sin(A)) / cosh(cos(B))", |a, b| a.sin().sinh() / b.cos().cosh()),
        ("exp(-A^2)*B", |a, b| (-a * a).exp() * b),
        ("log(1 + A^2) - B", |a, b| (1.0 + a * a).ln() - b),
        ("sqrt(2 + sin(A))*B", |a, b| (2.0 + a.sin()).sqrt() * b),
        ("abs(A - 0.01) - B", |a, b| (a - 0.01).abs() - b),
        ("min(A, B + 0.01)", |a, b| a.min(b + 0.01)),
        ("max(0.01, A)*B", |a, b| a.max(0.01) * b),
        ("if(A > 0.01, log(A), B)", |a, b| if a > 0.01 { a.ln() } else { b }),
        ("hypot(A, 1) + softplus(B)", |a, b| a.hypot(1.0) + b.exp().ln_1p()),
        ("asinh(A) + acosh(2 + B^2)", |a, b| a.asinh() + (2.0 + b * b).acosh()),
        ("atanh(sin(A)/2)*log1p(B^2)", |a, b| (a.sin() / 2.0).atanh() * (b * b).ln_1p()),
        ("expm1(sin(A)) + floor(B + 0.01)", |a, b| a.sin().exp_m1() + (b + 0.01).floor()),
        ("fmod(A + 0.01, 2 + sin(B)) - ceil(B + 0.01)", |a, b| (a + 0.01) % (2.0 + b.sin()) - (b + 0.01).ceil()),
        ("clamp(A, -0.31, 0.41)*sign(B - 0.01)", |a, b| a.clamp(-0.31, 0.41) * (b - 0.01).signum()),
        ("huber(A, 0.4) + sin(wrap(5*B))", |a, b| {
            (if a.abs() < 0.4 { a * a / 2.0 } else { 0.4 * (a.abs() - 0.2) }) + (5.0 * b).sin()
        }),
        ("interp(A, (-1, 0.01, 2), (1.01, 0, 1.99)) + B", |a, b| (a - 0.01).abs() + b),
        ("spline(sin(A), (-1, 0, 1), (1, 0, 1))*B", |a, b| a.sin().powi(2) * (1.5 - 0.5 * a.sin().abs()) * b),
        ("solve(diag((1 + A^2, 2)), (B, 1))[0]", |a, b| b / (1.0 + a * a)),
        ("norm((A, B, 1))", |a, b| (a * a + b * b + 1.0).sqrt()),
        ("dot((A, 2), (3, B) ./ (2, 4))", |a, b| 1.5 * a + 0.5 * b),
        ("sum(i*A + B for i in 1..3)", |a, b| 3.0 * a + 2.0 * b),
    ];
    let (form, apply) = forms[random.0.usize(..forms.len())];
    let shallower = random.0.usize(..depth);
    let ((left, a), (right, b)) = (expression(random, depth - 1), expression(random, shallower));
    let left = if form.starts_with("if") { format!("{left} + x[0]") } else { left };
    let a: Function = if form.starts_with("if") { Box::new(move |x| a(x) + x[0]) } else { a };
    (form.replace('A', &format!("({left})")).replace('B', &format!("({right})")), Box::new(move |x| apply(a(x), b(x))))
}

#[test]
fn values_and_gradients_agree() {
    let mut random = Random::new(1);
    let (texts, functions): (Vec<String>, Vec<Function>) = (0..150).map(|_| expression(&mut random, 3)).unzip();
    let terms: Vec<String> = texts.iter().enumerate().map(|(i, text)| format!("if(which == {i}, {text}, 0)")).collect();
    let spec = format!(
        "parameters: {{which: 0, at: [0, 0, 0]}}\nvariables: {{x: {{size: 3, min: at, max: at}}}}\nminimize: {}",
        terms.join(" + ")
    );
    let points: Vec<(usize, Vec<f64>)> = (0..3 * texts.len()).map(|k| (k / 3, random.vector(3))).collect();
    let lines: Vec<_> = points.iter().map(|(which, at)| json!({"which": which, "at": at})).collect();
    for mode in BOTH {
        let results = solve_each(mode, &spec, &["algorithm=panoc", "direction=lbfgs"], &lines);
        for ((which, at), result) in points.iter().zip(results) {
            let (function, text) = (&functions[*which], &texts[*which]);
            assert!(close(&[objective(&result)], &[function(at)], 1e-11), "{text} at {at:?}: {result}");
            let moved = |i: usize, by: f64| {
                function(&(0..3).map(|j| at[j] + if i == j { by } else { 0.0 }).collect::<Vec<_>>())
            };
            let slopes: Vec<f64> = (0..3).map(|i| (moved(i, -1e-6) - moved(i, 1e-6)) / 2e-6).collect();
            assert!(
                close(&numbers(&result["multipliers"]["bounds"]["x"]), &slopes, 1e-5),
                "{text} at {at:?}: {result}"
            );
        }
    }
}
