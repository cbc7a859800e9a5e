//! Random problems with planted answers, in other units. A twin has the same answer, or says that it could not.

use crate::support::*;
use serde_json::{Value, json};

const SIZE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    Variable,
    Row,
    Cost,
    Origin,
    Constant,
    LargeRow,
}

const CHANGES: [Change; 6] =
    [Change::Variable, Change::Row, Change::Cost, Change::Origin, Change::Constant, Change::LargeRow];

/// A strictly convex problem whose first row and first bound are active at `answer`.
struct Planted {
    answer: Vec<f64>,
    rows: Vec<Vec<f64>>,
    /// Of the variable that is changed, and the twin's numbers by name.
    place: usize,
    numbers: Value,
    has_large_row: bool,
}

impl Planted {
    fn draw(random: &mut Random, change: Change, largest_power: f64) -> Self {
        let power = largest_power * if random.0.bool() { 1.0 } else { random.between(0.3, 1.0) };
        let factor = 10_f64.powf(if random.0.bool() { power } else { -power });
        let when = |own: Change, value: f64, otherwise: f64| if change == own { value } else { otherwise };
        let large = 10_f64.powf(largest_power);
        let numbers = json!({
            "unit": when(Change::Variable, factor, 1.0), "origin": when(Change::Origin, large, 0.0),
            "gauge": when(Change::Row, factor, 1.0), "weight": when(Change::Cost, factor, 1.0),
            "constant": when(Change::Constant, large, 0.0), "budget": large,
        });
        let mut rows = random.matrix(2, SIZE);
        rows[0][1] += 2_f64.copysign(rows[0][1]);
        Self {
            answer: random.vector(SIZE),
            rows,
            place: random.0.usize(..SIZE),
            numbers,
            has_large_row: change == Change::LargeRow,
        }
    }

    /// The twin's numbers are in `section`: the generator sees constants, but of parameters only their defaults.
    fn spec(&self, section: &str, numbers: &Value, is_quadratic: bool) -> String {
        let list = |values: &[f64]| format!("({})", values.iter().map(f64::to_string).collect::<Vec<_>>().join(", "));
        let is_changed = list(&(0..SIZE).map(|i| f64::from(i == self.place)).collect::<Vec<_>>());
        let (units, origins) = (format!("(1 - {is_changed} + unit*{is_changed})"), format!("origin*{is_changed}"));
        let written = |values: &[f64]| format!("{units} .* {} + {origins}", list(values));
        // The multipliers are 0.7 for the row and 0.5 for the bound.
        let slope: Vec<f64> = (0..SIZE).map(|i| -0.7 * self.rows[0][i] + if i == 0 { 0.5 } else { 0.0 }).collect();
        let bend = if is_quadratic { "" } else { " + sum(cosh(e) - 1)" };
        let mut rows = vec![
            format!("gauge*dot({}, e) <= 0", list(&self.rows[0])),
            format!("dot({}, e) <= 1", list(&self.rows[1])),
        ];
        let mut variables = json!({"z": {"size": SIZE, "min": written(&[self.answer[0], -4.0, -4.0]), "guess": written(&[1.2, 0.4, -0.6])}});
        if self.has_large_row {
            variables["cash"] = json!({"min": 0});
            rows.push("2*budget <= cash <= 3*budget".to_owned());
        }
        let spec = json!({
            section: numbers, "variables": variables, "subject_to": rows,
            "let": {"e": format!("(z - {origins}) ./ {units} - {}", list(&self.answer))},
            "minimize": format!("weight*(sumsq(e) + sum(e)^2/2 + dot({}, e){bend}) + constant", list(&slope)),
        });
        spec.to_string()
    }

    /// Whether a result has the answer. It must not claim anything else.
    #[track_caller]
    fn is_reached_by(&self, result: &Value, tolerance: f64, label: &str) -> bool {
        let mut x = numbers(&result["solution"]["z"]);
        x[self.place] = (x[self.place] - number(&self.numbers["origin"])) / number(&self.numbers["unit"]);
        let is_right = result["status"] == "solved" && close(&x, &self.answer, tolerance);
        let is_honest = ["max_iterations", "numerical_error"].iter().any(|status| result["status"] == *status);
        assert!(
            is_right || is_honest,
            "{label}, {}: expected {:?}, but got {x:?} in {result}",
            self.numbers,
            self.answer
        );
        is_right
    }
}

/// Solves `count` twins for each change, and returns the share that has the answer.
fn share_of_constant_twins(algorithm: &str, mode: Mode, precision: &str, count: usize) -> f64 {
    let (mut random, mut right) = (Random::new(14), 0);
    // `f32` cannot hold a position to 10⁻³ beside an origin of 10⁶.
    let (power, tolerance) = if precision == "f32" { (3.0, 3e-2) } else { (6.0, 2e-3) };
    for (turn, change) in CHANGES.into_iter().cycle().take(count * CHANGES.len()).enumerate() {
        let is_quadratic = !NONLINEAR.contains(&algorithm) || turn / CHANGES.len() % 2 == 1;
        let twin = Planted::draw(&mut random, change, power);
        let spec = twin.spec("constants", &twin.numbers, is_quadratic);
        let result = solve(mode, &spec, &[&format!("algorithm={algorithm}"), &format!("precision={precision}")]);
        right += usize::from(twin.is_reached_by(
            &result,
            tolerance,
            &format!("{algorithm}, {precision}, {change:?}, {spec}"),
        ));
    }
    right as f64 / (count * CHANGES.len()) as f64
}

#[test]
fn twins_have_the_same_answer() {
    for algorithm in ALGORITHMS {
        let share = share_of_constant_twins(algorithm, Mode::Generic, "f64", 12);
        assert!(share >= 0.95, "{algorithm}: {share}");
    }
}

#[test]
fn twins_have_the_same_answer_in_single_precision() {
    for algorithm in ALGORITHMS {
        let share = share_of_constant_twins(algorithm, Mode::Generic, "f32", 6);
        assert!(share >= 0.75, "{algorithm}: {share}");
    }
}

#[test]
fn units_that_change_after_generation_give_no_false_verdict() {
    let mut random = Random::new(15);
    let defaults = json!({"unit": 1, "origin": 0, "gauge": 1, "weight": 1, "constant": 0, "budget": 1});
    for (algorithm, round) in ALGORITHMS.into_iter().flat_map(|algorithm| (0..3).map(move |round| (algorithm, round))) {
        let first = Planted::draw(&mut random, Change::LargeRow, 6.0);
        let with_numbers = |change| Planted {
            numbers: Planted::draw(&mut random, change, 6.0).numbers,
            answer: first.answer.clone(),
            rows: first.rows.clone(),
            ..first
        };
        let twins: Vec<Planted> = CHANGES.into_iter().cycle().take(4 * CHANGES.len()).map(with_numbers).collect();
        let lines: Vec<Value> = twins.iter().map(|twin| twin.numbers.clone()).collect();
        let spec = first.spec("parameters", &defaults, !NONLINEAR.contains(&algorithm) || round == 1);
        let results = solve_each(Mode::Generic, &spec, &[&format!("algorithm={algorithm}")], &lines);
        let right = twins
            .iter()
            .zip(&results)
            .filter(|(twin, result)| twin.is_reached_by(result, 2e-2, &format!("{algorithm}, {spec}")));
        assert!(2 * right.count() > twins.len(), "{algorithm}");
    }
}
