//! Generates one solver from the DSL and one from YAML.

use solvesmith::dsl::*;
use solvesmith::{Error, Spec};

fn cart() -> Result<Spec, Error> {
    let mut problem = Problem::new("cart");
    let goal = problem.parameter("goal", 1.0);
    let x = problem.state("x").initial(0).scalar();
    let v = problem.state("v").initial(0).min(-0.8).max(0.8).scalar();
    let force = problem.input("force").min(-2).max(2).scalar();
    problem.steps(30).dt(0.1).ode(x, v).ode(v, force - 0.3 * sin(x));
    problem.minimize_stage((x - goal).pow(2) + 0.1 * force.pow(2));
    problem.subject_to_terminal(v.equals(0).named("at_rest"));
    problem.spec()
}

fn main() -> Result<(), Error> {
    solvesmith::build([cart()?, Spec::read("blend.yaml")?])
}
