//! Random quadratic programs, with each verdict checked from its multipliers or its certificate.

use crate::support::*;
use serde_json::{Value, json};

/// Minimize x'Qx/2 + q'x with lower ≤ Ax ≤ upper.
#[derive(Clone, Debug)]
pub struct Qp {
    hessian: Vec<Vec<f64>>,
    pub slope: Vec<f64>,
    pub rows: Vec<Vec<f64>>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

fn times(matrix: &[Vec<f64>], x: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, x)).collect()
}

fn transposed_times(matrix: &[Vec<f64>], y: &[f64]) -> Vec<f64> {
    (0..matrix[0].len()).map(|j| matrix.iter().zip(y).map(|(row, y)| row[j] * y).sum()).collect()
}

impl Qp {
    /// Feasible and bounded, with a Hessian of this rank. The first `n` rows bound the variables.
    pub fn random(random: &mut Random, (n, m): (usize, usize), rank: usize) -> Self {
        let (factor, inside) = (random.matrix(n, rank), random.vector(n));
        let unit = |i: usize| (0..n).map(|j| f64::from(i == j)).collect();
        let rows: Vec<Vec<f64>> = (0..n).map(unit).chain(random.matrix(m - n, n)).collect();
        let (mut lower, mut upper) = (times(&rows, &inside), times(&rows, &inside));
        for i in (0..m).filter(|&i| i != n) {
            lower[i] -= if i > n && random.0.bool() { f64::INFINITY } else { random.between(0.05, 1.0) };
            upper[i] += random.between(0.05, 1.0);
        }
        let hessian = factor.iter().map(|row| times(&factor, row)).collect();
        Self { hessian, slope: random.vector(n).iter().map(|q| 4.0 * q).collect(), rows, lower, upper }
    }

    /// A spec in which every entry is a parameter.
    pub fn spec((n, m): (usize, usize)) -> String {
        let (vector, matrix) = (|length: usize| json!(vec![0; length]), |rows: usize| json!(vec![vec![0; n]; rows]));
        let parameters =
            json!({"Q": matrix(n), "q": vector(n), "A": matrix(m), "lower": vector(m), "upper": vector(m)});
        format!(
            "parameters: {parameters}\nvariables: {{x: {{size: {n}}}}}\nminimize: quad(x, Q)/2 + dot(q, x)\n\
             subject_to: [{{name: rows, holds: lower <= A*x <= upper}}]"
        )
    }

    /// A spec in which only its vectors are.
    pub fn constant_spec(&self) -> String {
        let (n, constants) = (self.slope.len(), json!({"Q": self.hessian, "A": self.rows}));
        format!(
            "constants: {constants}\nparameters: {}\nvariables: {{x: {{size: {n}}}}}\nminimize: quad(x, Q)/2 + dot(q, x)\n\
             subject_to: [{{name: rows, holds: lower <= A*x <= upper}}]",
            self.vectors()
        )
    }

    pub fn vectors(&self) -> Value {
        let texts = |values: &[f64]| values.iter().map(f64::to_string).collect::<Vec<_>>();
        json!({"q": self.slope, "lower": texts(&self.lower), "upper": texts(&self.upper)})
    }

    pub fn line(&self) -> Value {
        let mut line = self.vectors();
        (line["Q"], line["A"]) = (json!(self.hessian), json!(self.rows));
        line
    }

    fn as_qps(&self) -> String {
        let (mut rows, mut columns, mut sides, mut ranges, mut bounds, mut squares) = Default::default();
        let add = |section: &mut String, line: String| section.push_str(&format!(" {line}\n"));
        for (i, (lower, upper)) in self.lower.iter().zip(&self.upper).enumerate() {
            add(&mut rows, format!("L r{i}"));
            add(&mut sides, format!("rhs r{i} {upper}"));
            add(&mut ranges, format!("range r{i} {}", upper - lower));
        }
        for (j, slope) in self.slope.iter().enumerate() {
            add(&mut columns, format!("x{j} cost {slope}"));
            self.rows.iter().enumerate().for_each(|(i, row)| add(&mut columns, format!("x{j} r{i} {}", row[j])));
            add(&mut bounds, format!("FR bound x{j}"));
            (0..=j).for_each(|i| add(&mut squares, format!("x{i} x{j} {}", self.hessian[i][j])));
        }
        format!(
            "NAME\nROWS\n N cost\n{rows}COLUMNS\n{columns}RHS\n{sides}RANGES\n{ranges}BOUNDS\n{bounds}QUADOBJ\n{squares}ENDATA\n"
        )
    }

    /// The sum of each multiplier times the bound that it pushes against.
    fn support(&self, y: &[f64]) -> f64 {
        (0..y.len())
            .filter(|&i| y[i].abs() > 1e-7)
            .map(|i| y[i] * if y[i] > 0.0 { self.upper[i] } else { self.lower[i] })
            .sum()
    }

    /// Whether a result meets the KKT conditions.
    pub fn is_solved_by(&self, result: &Value, tolerance: f64) -> bool {
        let (x, y) = (numbers(&result["solution"]["x"]), numbers(&result["multipliers"]["rows"]));
        let (values, product, pull) =
            (times(&self.rows, &x), times(&self.hessian, &x), transposed_times(&self.rows, &y));
        let violation = largest((0..y.len()).map(|i| values[i] - values[i].clamp(self.lower[i], self.upper[i])));
        let slack = |i: usize| {
            (if y[i] > 0.0 { self.upper[i] - values[i] } else { values[i] - self.lower[i] }).abs().min(y[i].abs())
        };
        let gradient = largest((0..x.len()).map(|j| product[j] + self.slope[j] + pull[j]));
        result["status"] == "solved"
            && close(&[number(&result["objective"])], &[dot(&x, &product) / 2.0 + dot(&x, &self.slope)], 1e-9)
            && violation <= tolerance * (1.0 + largest(values.iter().copied()))
            && gradient
                <= tolerance * (1.0 + largest(product.into_iter().chain(pull).chain(self.slope.iter().copied())))
            && largest((0..y.len()).map(slack)) <= tolerance.sqrt()
    }
}

const SIZE: (usize, usize) = (6, 11);

/// Solves them unrolled and by tables, with both systems, and hands each result to `judge`.
fn each_way(problems: &[Qp], judge: impl Fn(&Qp, &Value) -> bool) {
    let lines: Vec<Value> = problems.iter().map(Qp::line).collect();
    for (mode, system) in BOTH.into_iter().flat_map(|mode| ["system=kkt", "system=schur"].map(|system| (mode, system)))
    {
        for (index, (problem, result)) in
            problems.iter().zip(solve_each(mode, &Qp::spec(SIZE), &[system], &lines)).enumerate()
        {
            assert!(judge(problem, &result), "{mode:?}, {system}, number {index}: {result}");
        }
    }
}

fn draw(seed: u64, change: impl Fn(&mut Qp, &mut Random)) -> Vec<Qp> {
    let mut random = Random::new(seed);
    let one = |index: usize| {
        let mut problem = Qp::random(&mut random, SIZE, index % 8);
        change(&mut problem, &mut random);
        problem
    };
    (0..200).map(one).collect()
}

#[test]
fn convex_problems_of_every_rank_are_solved() {
    each_way(&draw(1, |_, _| {}), |problem, result| problem.is_solved_by(result, 2e-6));
}

#[test]
fn degenerate_problems_are_solved() {
    let degenerate = |problem: &mut Qp, random: &mut Random| {
        // A repeated equality, its multiple as an inequality that is just active, and a row of zeros.
        (problem.rows[7], problem.lower[7], problem.upper[7]) =
            (problem.rows[6].clone(), problem.lower[6], problem.upper[6]);
        problem.rows[8] = problem.rows[6].iter().map(|entry| 2.0 * entry).collect();
        (problem.lower[8], problem.upper[8]) = (f64::NEG_INFINITY, 2.0 * problem.upper[6]);
        (problem.rows[9], problem.lower[9], problem.upper[9]) = (vec![0.0; 6], f64::NEG_INFINITY, -3e-17);
        if random.0.bool() {
            problem.slope.fill(0.0);
        }
    };
    each_way(&draw(2, degenerate), |problem, result| problem.is_solved_by(result, 2e-6));
}

#[test]
fn nonconvex_problems_end_at_stationary_points() {
    let bend =
        |problem: &mut Qp, random: &mut Random| (0..6).for_each(|i| problem.hessian[i][i] -= random.between(0.0, 4.0));
    each_way(&draw(3, bend), |problem, result| problem.is_solved_by(result, 2e-6));
}

#[test]
fn infeasible_problems_come_with_a_farkas_certificate() {
    let contradict = |problem: &mut Qp, random: &mut Random| {
        problem.rows[10] = (0..6).map(|j| problem.rows[7][j] + problem.rows[8][j]).collect();
        let most = problem.upper[7] + problem.upper[8];
        (problem.lower[10], problem.upper[10]) = (most + random.between(0.01, 1.0), f64::INFINITY);
    };
    each_way(&draw(4, contradict), |problem, result| {
        let y = numbers(&result["certificate"]["rows"]);
        result["status"] == "infeasible"
            && largest(transposed_times(&problem.rows, &y)) <= 1e-5
            && problem.support(&y) < -1e-4
    });
}

#[test]
fn unbounded_problems_come_with_a_ray() {
    // The first variable leaves the Hessian and the equality, and no row limits its growth.
    let open = |problem: &mut Qp, _: &mut Random| {
        (0..6).for_each(|i| (problem.hessian[0][i], problem.hessian[i][0]) = (0.0, 0.0));
        (problem.slope[0], problem.rows[6][0], problem.lower[6], problem.upper[6]) = (-1.0, 0.0, -9.0, 9.0);
        for i in (0..11).filter(|&i| i != 6) {
            *(if problem.rows[i][0] > 0.0 { &mut problem.upper[i] } else { &mut problem.lower[i] }) +=
                f64::INFINITY * (problem.rows[i][0] - 1e-300).signum();
        }
    };
    each_way(&draw(5, open), |problem, result| {
        let ray = numbers(&result["certificate"]["x"]);
        let is_free = |(i, change): (usize, &f64)| {
            change.abs() <= 1e-6 || (if *change > 0.0 { problem.upper[i] } else { problem.lower[i] }).is_infinite()
        };
        result["status"] == "unbounded"
            && dot(&ray, &problem.slope) < 0.0
            && largest(times(&problem.hessian, &ray)) <= 1e-5
            && times(&problem.rows, &ray).iter().enumerate().all(is_free)
    });
}

#[test]
fn large_files_take_the_table_driven_and_the_supernodal_factorization() {
    for (mode, size) in [(Mode::Generated, (50, 90)), (Mode::Generic, (50, 90)), (Mode::Generic, (600, 700))] {
        let (problem, folder) = (Qp::random(&mut Random::new(6), size, 40), Folder::new());
        let result = folder.write("large.qps", problem.as_qps()).run_as(mode, &["solve", "large.qps"]).json();
        assert!(problem.is_solved_by(&result, 2e-6), "{mode:?}, {size:?}: {}", message(&result));
    }
}

/// The nearest convex sequence to a wave. Its multipliers grow with the square of its length.
fn convex_fit(length: usize) -> String {
    let (mut rows, mut columns, mut bounds, mut squares) = <(String, String, String, String)>::default();
    for j in 0..length {
        columns += &format!(" x{j} cost {}\n", -(12.0 * j as f64 / length as f64).sin());
        for (row, weight) in (j..).zip([1, -2, 1]).filter(|(row, _)| (2..length).contains(row)) {
            columns += &format!(" x{j} r{row} {weight}\n");
        }
        rows += &if j >= 2 { format!(" G r{j}\n") } else { String::new() };
        bounds += &format!(" FR bound x{j}\n");
        squares += &format!(" x{j} x{j} 1\n");
    }
    format!("NAME\nROWS\n N cost\n{rows}COLUMNS\n{columns}BOUNDS\n{bounds}QUADOBJ\n{squares}ENDATA\n")
}

#[test]
fn a_file_with_huge_multipliers_goes_to_the_interior_steps() {
    let (length, folder) = (4000, Folder::new());
    folder.write("fit.qps", convex_fit(length));
    let solve = |more: &[&str]| {
        let arguments = [&["solve", "fit.qps", "--set=solver.max_iterations=1200"], more].concat();
        folder.run_as(Mode::Generic, &arguments).json()
    };
    assert_eq!(solve(&["--set=solver.algorithm=qpalm"])["status"], "max_iterations");
    for result in [solve(&[]), solve(&["--set=solver.algorithm=ipm"])] {
        // In a projection on a cone, the fit is at right angles to what it leaves.
        let x = numbers(&result["solution"]["x"]);
        assert!(close(&[objective(&result)], &[-dot(&x, &x) / 2.0], 1e-4), "{}", result["objective"]);
        assert!(x.windows(3).all(|x| x[0] - 2.0 * x[1] + x[2] > -1e-6));
        let ramp: Vec<f64> = (0..length).map(|j| 1.0 - 2.0 * j as f64 / length as f64).collect();
        let wave: Vec<f64> = (0..length).map(|j| (12.0 * j as f64 / length as f64).sin()).collect();
        assert!(objective(&result) <= -dot(&ramp, &wave).powi(2) / dot(&ramp, &ramp) / 2.0);
    }
}

#[test]
fn a_spec_has_the_same_second_method_and_its_band_is_factorized_in_strips() {
    let spec = "constants: {N: 1200}
variables: {x: {size: N}}
minimize: sumsq(x - [sin(12*i/N) for i in 0..N])
subject_to: ['x[i - 1] - 2*x[i] + x[i + 1] >= 0 for i in 1..N-1']";
    let limit = "max_iterations=60";
    assert_eq!(solve(Mode::Generic, spec, &[limit, "algorithm=qpalm"])["status"], "max_iterations");
    let expected = objective(&solve(Mode::Generic, spec, &["algorithm=qpalm"]));
    for mode in BOTH {
        assert_close(&solve(mode, spec, &[limit])["objective"], &[expected], 1e-4);
    }
    let folder = Folder::with_spec(spec);
    let slices = folder.solve_each(
        Mode::Generic,
        "spec.yaml",
        &vec![json!({}); 12],
        &["--warm", "--set=solver.max_iterations=5"],
    );
    assert_close(&slices.iter().find(|slice| slice["status"] == "solved").unwrap()["objective"], &[expected], 1e-4);
    folder.run(&["generate", "spec.yaml"]).succeeds();
    assert!(folder.read("generated/spec/src/problem.rs").contains("Factorizer::Strips"));
}

#[test]
fn a_linear_program_over_a_horizon_takes_few_steps_in_either_precision() {
    // It pays to charge at the three lowest prices, and to sell at the three highest.
    let spec = "{constants: {price: [3, 1, 2, 1.5, 4, 6, 5, 7, 0]}, horizon: {steps: 8, dt: 1},
        states: {charge: {initial: 0, min: 0, max: 3}}, inputs: {u: {min: -1, max: 1}}, dynamics: {ode: {charge: u}},
        minimize: 'price[k]*u'}";
    for (precision, tolerance) in [("precision=f64", 1e-5), ("precision=f32", 1e-2)] {
        let result = solve(Mode::Generic, spec, &[precision, "max_iterations=12"]);
        assert!(reaches(&result, "u", &[0.0, 1.0, 1.0, 1.0, 0.0, -1.0, -1.0, -1.0], tolerance), "{result}");
    }
}

#[test]
fn the_interior_point_method_solves_convex_and_nonconvex_problems() {
    let concave = |problem: &mut Qp, random: &mut Random| problem.hessian[0][0] -= random.between(0.0, 10.0);
    let problems = [draw(7, |_, _| {}), draw(8, concave)].concat();
    let lines: Vec<Value> = problems.iter().map(Qp::line).collect();
    for mode in BOTH {
        for (problem, result) in problems.iter().zip(solve_each(mode, &Qp::spec(SIZE), &["algorithm=ipm"], &lines)) {
            assert!(problem.is_solved_by(&result, 2e-6), "{mode:?}: {result}");
        }
    }
}

#[test]
fn every_section_of_a_qps_file_is_read() {
    let (small, free) = (repository("tests/data/small.qps"), repository("tests/data/free.qps"));
    for mode in BOTH {
        // With y = 1 − x, w = x − 1.5 and z = 1 + x, the slope of the cost is 4x − 6.5.
        let result = solve(mode, small.to_str().unwrap(), &[]);
        let (x, y, z) = (
            numbers(&result["solution"]["x"]),
            numbers(&result["multipliers"]["rows"]),
            numbers(&result["multipliers"]["bounds"]),
        );
        assert!(reaches(&result, "x", &[1.625, -0.625, 2.625, 0.125, 2.5], 1e-5), "{result}");
        let stationarity = [
            2.0 * x[0] + x[1] - 1.0 + y[0] + y[1],
            x[0] + 2.0 * x[1] + 2.0 + y[0] + y[2],
            x[2] - 3.0 + y[2],
            x[3] + 1.0 - y[1],
            1.0,
        ];
        assert!(close(&z, &stationarity.map(|entry| -entry), 1e-5));
        assert_close(&result["objective"], &[7.34375], 1e-5);

        let result = solve(mode, free.to_str().unwrap(), &[]);
        assert!(reaches(&result, "x", &[1.0, 1.0], 1e-5) && close(&[objective(&result)], &[6.0], 1e-5), "{result}");
        let moved = solve_each(mode, free.to_str().unwrap(), &[], &[json!({"row_upper": [9], "upper": [0, 9]})]);
        assert!(reaches(&moved[0], "x", &[0.0, 1.5], 1e-5));
    }
}

#[test]
fn a_broken_qps_file_is_refused_at_its_line() {
    let good = std::fs::read_to_string(repository("tests/data/free.qps")).unwrap();
    let cases = [
        ("profit 6", "profit six", ["bad.qps:9", "`six`"]),
        ("rhs budget", "rhs budgte", ["bad.qps:11", "`budgte`"]),
        ("COLUMNS\n", "COLUMNS\n m 'MARKER' 'INTORG'\n", ["bad.qps:8", "integer"]),
        ("QMATRIX", "BOUNDS\n BV b first_long_name\nQMATRIX", ["bad.qps:13", "integer"]),
        ("QMATRIX", "QUADOBJ", ["bad.qps:15", "repeated"]),
        ("ENDATA", "", ["bad.qps:16", "ENDATA"]),
    ];
    for (right, wrong, words) in cases {
        Folder::new()
            .write("bad.qps", good.replace(right, wrong))
            .run(&["solve", "bad.qps", "--generic"])
            .is_refused(&words);
    }
}

#[test]
fn a_problem_without_constraints_or_without_a_cost_is_solved() {
    for mode in BOTH {
        assert!(reaches(
            &solve(mode, "{variables: [x], minimize: (x - 3)^2}", &["algorithm=qpalm"]),
            "x",
            &[3.0],
            1e-6
        ));
        assert!(reaches(
            &solve(mode, "{variables: [x], subject_to: [2*x == 6]}", &["algorithm=qpalm"]),
            "x",
            &[3.0],
            1e-5
        ));
    }
}

#[test]
fn a_matrix_with_fewer_entries_than_unknowns_is_ordered() {
    let spec = "variables: {x: {size: 6, min: 1}, y: {}}\nminimize: sum(x) + (y - 2)^2\nsubject_to: x[0] + y <= 2\n";
    assert_close(&solve(Mode::Generic, spec, &[])["solution"]["y"], &[1.0], 1e-5);
}
