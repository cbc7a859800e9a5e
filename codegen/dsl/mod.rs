//! Problems written in Rust. The same problem gives the same crate here as in YAML, and a mistake comes back
//! as an [`Error`](crate::Error) that names your file and line.
//!
//! ```
//! use solvesmith::dsl::*;
//!
//! let mut problem = Problem::new("cart");
//! let goal = problem.parameter("goal", 1.0);
//! let x = problem.state("x").initial(0.0).scalar();
//! let v = problem.state("v").initial(0.0).min(-0.8).max(0.8).scalar();
//! let force = problem.input("force").min(-2.0).max(2.0).scalar();
//! problem.steps(30).dt(0.1).ode(x, v).ode(v, force - 0.3 * sin(x));
//! problem.minimize_stage((x - goal).pow(2) + 0.1 * force.pow(2));
//! problem.subject_to_terminal(v.equals(0.0).named("at_rest"));
//!
//! # let folder = tempfile::tempdir().unwrap();
//! problem.spec()?.generate(&folder)?;
//! # Ok::<(), solvesmith::Error>(())
//! ```
//!
//! Expressions are `Copy` because their memory is never freed, which suits a build script or a tool.

mod defined;
mod functions;
mod problem;
mod relations;
mod term;
mod values;

pub use defined::{Arguments, Function};
pub use functions::*;
pub use problem::{Declaration, Problem};
pub use relations::{Constraint, Obstacle, Relation, Set, for_each};
pub use values::{Expression, Listed, Matrix, Scalar, Value, Vector};
