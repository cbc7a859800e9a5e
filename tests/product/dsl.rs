//! The same problem in the DSL and in YAML gives the same crate.

use crate::support::*;
use solvesmith::Spec;
use solvesmith::dsl::{self, *};

#[track_caller]
fn gives_the_crate_of(problem: &Problem, yaml: Spec) {
    let folder = Folder::new();
    problem.spec().unwrap().generate(folder.path("dsl")).unwrap();
    yaml.generate(folder.path("yaml")).unwrap();
    for ((path, from_dsl), (_, from_yaml)) in folder.files("dsl").into_iter().zip(folder.files("yaml")) {
        let [from_dsl, from_yaml] = [from_dsl, from_yaml].map(|bytes| String::from_utf8(bytes).unwrap());
        let difference = from_dsl.lines().zip(from_yaml.lines()).find(|(a, b)| a != b);
        assert!(from_dsl == from_yaml || path.ends_with(".solvesmith"), "{path:?}: {difference:?}");
    }
}

fn shipped(name: &str) -> Spec {
    Spec::read(example(name)).unwrap()
}

#[test]
fn a_vehicle_among_obstacles() {
    let mut p = Problem::new("bicycle_parking");
    let (n, length) = (p.constant("N", 50), p.constant("L", 0.5));
    let goal = p.parameter("goal", [7, 1]);
    let walker: Vector = p.stage_parameter("walker", [5.0, 0.4]);
    let x = p.state("x").initial(0).scalar();
    let y = p.state("y").initial(0).min(-1.5).max(2.5).scalar();
    let theta = p.state("theta").initial(0).scalar();
    let v = p.input("v").min(-0.1).max(4).scalar();
    let delta = p.input("delta").min(-pi() / 3).max(pi() / 3).initial(0).scalar();
    let miss = p.define("miss", sumsq(value([x, y]) - goal));
    p.steps(n).dt(0.05).ode(x, v * cos(theta)).ode(y, v * sin(theta)).ode(theta, v / length * tan(delta));
    p.minimize_stage(0.1 * miss + 0.01 * v.pow(2) + 0.1 * delta.pow(2) + (delta - prev(delta)).pow(2));
    p.minimize_terminal(10 * miss).subject_to(value(-6).le(v.pow(2) / length * tan(delta)).le(6)).position([x, y]);
    p.avoid(Obstacle::polygon([[1.5, -0.6], [2.8, -0.8], [2.4, 0.5]]).margin(0.1));
    p.avoid(Obstacle::between([3.0, 1.6], [4.5, 2.4]).margin(0.1)).avoid(Obstacle::circle(walker, 0.5).margin(0.1));
    p.setting("algorithm", "panoc").setting("tolerance", 1e-3).setting("feasibility_tolerance", 1e-2);
    gives_the_crate_of(&p, shipped("bicycle_parking"));
}

#[test]
fn a_quadratic_program_with_data_files() {
    let (mut p, file) =
        (Problem::new("portfolio"), |name: &str| repository(&format!("specs/data/portfolio_{name}.csv")));
    let factors: Matrix = p.constant_from_file("factors", file("factors"));
    let own_risk: Vector = p.constant_from_file("own_risk", file("own_risk"));
    let returns: Vector = p.parameter_from_file("returns", file("returns"));
    let aversion = p.parameter("aversion", 1);
    let (x, exposure) = (p.variable("x").min(0).vector(100), p.variable("exposure").vector(10));
    p.minimize(dsl::dot(own_risk, x.pow(2)) + sumsq(exposure) - dsl::dot(returns, x) / aversion);
    p.subject_to(sum(x).equals(1)).subject_to(exposure.equals(transpose(factors) * x));
    p.setting("algorithm", "qpalm");
    gives_the_crate_of(&p, shipped("portfolio"));
}

#[test]
fn columns_by_their_names() {
    let (mut p, folder) = (Problem::new("fit"), Folder::new());
    let file = folder.write("t.csv", "y,b,a\n1.5,2,3\n4,5,7\n").path("t.csv");
    let inputs: Matrix = p.constant_from_columns("A", &file, &["a", "b"]);
    let outputs: Vector = p.parameter_from_columns("y", &file, &["y"]);
    let x = p.variable("x").vector(2);
    p.minimize(sumsq(inputs * x - outputs));
    let yaml = "{name: fit, constants: {A: [[3, 2], [7, 5]]}, parameters: {y: [1.5, 4]}, variables: {x: {size: 2}},
        minimize: sumsq(A*x - y)}";
    gives_the_crate_of(&p, Spec::parse(yaml).unwrap());
}

#[test]
fn an_equilibrium() {
    let mut p = Problem::new("relay");
    let n = p.constant("N", 100);
    let (dt, target) = (p.constant("dt", 4 / n), p.parameter("target", 0.8));
    let (x, v) = (p.state("x").initial(-1).scalar(), p.state("v").initial(0).scalar());
    let (u, switch) = (p.input("u").min(-3).max(3).scalar(), p.algebraic("switch").min(-1).max(1).scalar());
    p.steps(n).dt(dt).integrator("implicit_euler", 1).ode(x, v).ode(v, -x - 0.2 * v + switch + u);
    p.complements(switch, x + 0.5 * v).minimize_stage(dt * ((x - target).pow(2) + 0.1 * u.pow(2)));
    p.minimize_terminal(5 * ((x - target).pow(2) + v.pow(2))).setting("algorithm", "nip");
    gives_the_crate_of(&p, shipped("relay"));
}

#[test]
fn a_switched_system() {
    let mut p = Problem::new("rendezvous");
    let (distance, fuel_price) = (p.parameter("distance", 10), p.parameter("fuel_price", 2));
    let [x, v, spent] = ["x", "v", "spent"].map(|name| p.state(name).initial(0).scalar());
    let drag = p.define("drag", 0.05 * v.pow(2));
    let modes = [
        ("push", 1 - drag, 1 + fuel_price, 0.5, 0.3),
        ("coast", -drag, value(1), 0.0, 0.0),
        ("brake", -2 - drag, value(1), 0.2, 0.1),
    ];
    for (mode, acceleration, rate, dwell, cost) in modes {
        p.mode_ode(mode, x, v)
            .mode_ode(mode, v, acceleration)
            .mode_ode(mode, spent, rate)
            .mode_terms(mode, dwell, cost);
    }
    p.sequence(["push", "coast", "brake"]).repeat(3).integrator("rk4", 10).minimize_terminal(spent);
    p.subject_to_terminal(x.equals(distance)).subject_to_terminal(v.equals(0));
    gives_the_crate_of(&p, shipped("rendezvous"));
}

#[test]
fn sets_loops_soft_constraints_and_navigation() {
    let mut p = Problem::new("mixed");
    let goal = p.parameter("goal", [1, 2]);
    let (x, u) = (p.state("x").initial(0).vector(2), p.input("u").guess(0.5).vector(3));
    p.steps(4).next(x, x + u[0..2]).maximize_stage(-sum(over("i", 0, 3, |i| when(u[i].gt(0), i * u[i], 0).pow(2))));
    p.subject_to(Set::union([Set::between(-1, 0), Set::finite([2, 3])]).contains(u[2]));
    p.subject_to(for_each("i", 0, 2, |i| u[i].le(u[i + 1])).named("ordered").soft(5));
    p.position(x).avoid(Obstacle::inside([x[0].gt(3), x[1].gt(3)]).named("corner")).navigate_to(goal).stop_with(u, 0);
    let yaml = "
name: mixed
parameters: {goal: [1, 2]}
horizon: {steps: 4}
states: {x: {size: 2, initial: 0}}
inputs: {u: {size: 3, guess: 0.5}}
dynamics: {next: {x: 'x + u[0..2]'}}
maximize: -sum(if(u[i] > 0, i*u[i], 0)^2 for i in 0..3)
subject_to:
  - u[2] in union(box(-1, 0), finite([2, 3]))
  - {name: ordered, holds: 'u[i] <= u[i + 1] for i in 0..2', soft: 5}
position: x
obstacles: [{name: corner, inside: ['x[0] > 3', 'x[1] > 3']}]
navigation: {goal: goal, stop: {u: 0}}";
    gives_the_crate_of(&p, Spec::parse(yaml).unwrap());
}

#[test]
fn horizons_implicit_steps_and_the_functions_that_go_with_them() {
    let mut p = Problem::new("whole");
    let (xs, grid) = (p.constant("xs", [0, 1, 3]), p.constant("grid", [[1, 2, 0], [3, 5, 1], [0, 2, 2]]));
    let time = p.variable("T").min(1).scalar();
    let x = p.state("x").min(-1).max(1).soft_with(1, 2).vector(3);
    let (u, z) = (p.input("u").guess(t()).scalar(), p.algebraic("z").scalar());
    let drag = p.function("drag", ["h", "v"], |(h, v): (Scalar, Vector)| spline(h, xs, grid[1]) * v);
    let mass = p.define("mass", eye(3) + diag(x.pow(2)));
    p.steps(2).duration(time).integrator("gauss", 2).zero(z, z + softplus(z) - det(mass));
    p.ode(x, dsl::solve(mass, drag.call((z, cross(x, [0, 0, 1]))) + u));
    p.minimize_initial(sumsq(x)).minimize_integral(huber(u, deg()) + interp_grid(z, t(), xs, xs, grid));
    p.minimize_stage(dt() * hypot(grid[(k(), 1)], wrap(u))).minimize_terminal(time);
    p.subject_to_initial(clamp(z, 0, 1).ge(0.5).soft_with(0, 3));
    p.subject_to_terminal(qrotate([0, 1, 0, 0], x).equals(first(x)));
    let yaml = "
name: whole
constants: {xs: [0, 1, 3], grid: [[1, 2, 0], [3, 5, 1], [0, 2, 2]]}
variables: {T: {min: 1}}
states: {x: {size: 3, min: -1, max: 1, soft: {linear: 1, quadratic: 2}}}
inputs: {u: {guess: t}}
algebraic: {z: {zero: z + softplus(z) - det(mass)}}
let: {'drag(h, v)': 'spline(h, xs, grid[1])*v', mass: eye(3) + diag(x^2)}
horizon: {steps: 2, duration: T}
dynamics: {integrator: gauss, substeps: 2, ode: {x: 'solve(mass, drag(z, cross(x, [0, 0, 1])) + u)'}}
minimize:
  initial: sumsq(x)
  integral: huber(u, deg) + interp(z, t, xs, xs, grid)
  stage: dt*hypot(grid[k, 1], wrap(u))
  terminal: T
subject_to:
  initial: [{holds: 'clamp(z, 0, 1) >= 0.5', soft: {linear: 0, quadratic: 3}}]
  terminal: ['qrotate([0, 1, 0, 0], x) == first(x)']";
    gives_the_crate_of(&p, Spec::parse(yaml).unwrap());
}

#[test]
fn a_mistake_points_at_the_callers_line() {
    type Mistake = fn(&mut Problem, Vector) -> u32;
    #[rustfmt::skip]
    let mistakes: [(Mistake, &str); 4] = [
        (|p, x| (p.minimize(x[5]), line!()).1, "outside"),
        (|p, x| (p.minimize(sum(x + value([1, 2, 3]))), line!()).1, "shapes"),
        (|p, _| (p.variable("x").scalar(), line!()).1, "twice"),
        (|p, _| (p.setting("tolerence", 1), line!()).1, "tolerance"),
    ];
    for (mistake, words) in mistakes {
        let mut problem = Problem::new("wrong");
        let x = problem.variable("x").vector(2);
        let line = mistake(&mut problem, x);
        let error = problem.spec().and_then(|spec| spec.generate(Folder::new().path(""))).unwrap_err().to_string();
        assert!(error.contains(&format!("dsl.rs:{line}:")) && error.contains(words), "{error}");
    }
}

#[test]
fn a_sum_of_many_terms_does_not_nest() {
    let mut problem = Problem::new("long");
    let x = problem.variable("x").vector(3);
    problem.minimize((0..20_000usize).map(|i| (x[i % 3] - (i % 7) as f64).pow(2)).sum::<Scalar>());
    assert!(problem.spec().unwrap().generate(Folder::new().path("")).is_ok());
}
