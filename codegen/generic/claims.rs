//! The check of verdicts, handed right and wrong claims by a method that does nothing else.

use super::Interpreter;
use crate::formulate::{Formulation, Target};
use crate::runtime::linalg::Arena;
use crate::runtime::methods::{Algorithm, Budget};
use crate::runtime::model::{Outcome, Point, Problem, Report, Status};
use crate::runtime::solver::{Engine, Start};
use crate::runtime::strategies::{newton::GuardedIpm, qpalm::GuardedQpalm, shooting::RestartedPanoc};
use crate::{Spec, pipeline};

/// Claims the status with this place in [`Status::ALL`] for its start.
struct Claimant<const STATUS: usize>;

const SOLVED: usize = Status::Solved as usize;
const INFEASIBLE: usize = Status::Infeasible as usize;
const UNBOUNDED: usize = Status::Unbounded as usize;

impl<M, const STATUS: usize> Algorithm<f64, M> for Claimant<STATUS> {
    type Workspace<'a> = ();

    #[inline(always)]
    fn finds_certificates(_: &M) -> bool {
        true
    }

    fn workspace(_: &M, _: &mut Arena<f64>) {}

    fn run((): (), _: &Problem<f64, M>, point: &mut Point<f64>, budget: &mut Budget<f64>) -> Outcome<f64> {
        budget.prove(Status::ALL[STATUS], point.variables, point.multipliers);
        Outcome::new(Status::ALL[STATUS], 0.0, 0.0)
    }
}

struct Case(Formulation);

impl Case {
    fn new(body: &str) -> Self {
        Self(pipeline::prepare(Spec::parse(&format!("{{name: t, {body}}}")).unwrap(), Target::Generic, None).unwrap().1)
    }

    /// Runs `solve` on an engine with the defaults, and returns the variables and multipliers that it leaves.
    fn run(&self, solve: impl FnOnce(Engine<f64>, &Interpreter<f64>) -> Report<f64>) -> (Status, [Vec<f64>; 2]) {
        let (shape, mut memory) = (&self.0.shape, vec![0.0; self.0.memory]);
        let engine = Engine::new(shape, &mut memory);
        engine.parameters[..shape.parameters].copy_from_slice(&self.0.interface.defaults);
        let status = solve(engine, &Interpreter::new(&self.0)).status;
        let engine = Engine::new(shape, &mut memory);
        (status, [engine.variables.to_vec(), engine.multipliers.to_vec()])
    }

    fn accepts<const STATUS: usize>(&self, variables: &[f64], multipliers: &[f64]) -> bool {
        let (status, _) = self.run(|mut engine, model| {
            engine.variables.copy_from_slice(variables);
            engine.multipliers[..multipliers.len()].copy_from_slice(multipliers);
            engine.solve::<Claimant<STATUS>, _>(model, &mut Start::Warm, self.0.settings, &mut || false)
        });
        status == Status::ALL[STATUS]
    }
}

#[test]
fn a_solution_is_refused_once_any_entry_is_wrong() {
    let horizon = "horizon: {steps: 3, dt: 0.5}, states: {x: {size: 2, initial: [1, 0]}}, inputs: {u: {min: -0.4}},
        minimize: {stage: sumsq(x) + 0.1*u^2, terminal: 5*sumsq(x)}, subject_to: ['u - x[1] <= 0.3'],";
    let (linear, bent) = ("dynamics: {ode: {x: '(x[1], u)'}}", "dynamics: {ode: {x: '(x[1], u - sin(x[0]))'}}");
    let fixed = "variables: {x: {size: 3, min: 0}}, subject_to: [sum(x) == 1, 'x[0] <= 0.2'],";
    let cases = [
        (format!("{fixed} minimize: 'sumsq(x - (1, 1, -1))'"), &["qpalm", "ipm"][..]),
        (format!("{fixed} minimize: 'sum(exp(x) - (3, 3, -1) .* x)'"), &["ipm", "panoc"]),
        (format!("{fixed} minimize: '1e9*sumsq(x - (1, 1, -1))'"), &["qpalm", "ipm"]),
        (format!("{horizon} {linear}"), &["qpalm", "ipm"]),
        (format!("{horizon} {bent}"), &["ipm", "panoc"]),
    ];
    for (body, algorithm) in cases.iter().flat_map(|(body, names)| names.iter().map(move |name| (body, name))) {
        let case = Case::new(&format!("{body}, solver: {{algorithm: {algorithm}}}"));
        let (shape, settings) = (&case.0.shape, case.0.settings);
        let (start, never) = (&mut Start::Cold, &mut || false);
        let (status, [variables, multipliers]) = case.run(|mut engine, model| match *algorithm {
            "qpalm" => engine.solve::<GuardedQpalm, _>(model, start, settings, never),
            "ipm" => engine.solve::<GuardedIpm, _>(model, start, settings, never),
            _ => engine.solve::<RestartedPanoc, _>(model, start, settings, never),
        });
        assert!(status == Status::Solved && case.accepts::<SOLVED>(&variables, &multipliers), "{algorithm}: {body}");
        let changed = |values: &[f64], place: usize, change: f64| {
            let size = values.iter().fold(1.0, |most: f64, value| most.max(value.abs()));
            (0..values.len()).map(|i| values[i] + if i == place { change * size } else { 0.0 }).collect::<Vec<_>>()
        };
        for change in [3e-3, -3e-3, f64::NAN, f64::INFINITY] {
            for place in shape.states..variables.len() {
                let wrong = changed(&variables, place, change);
                assert!(!case.accepts::<SOLVED>(&wrong, &multipliers), "{algorithm}, variable {place}: {body}");
            }
            // Single shooting returns no costates.
            for place in shape.states..if shape.single_shooting { shape.bounded() } else { shape.multipliers() } {
                let wrong = changed(&multipliers, place, change);
                assert!(!case.accepts::<SOLVED>(&variables, &wrong), "{algorithm}, multiplier {place}: {body}");
            }
        }
    }
}

#[test]
fn multipliers_that_balance_the_gradient_need_the_right_sign_and_an_active_row() {
    let case = Case::new("variables: [x], minimize: (x - 2)^2, subject_to: [0 <= x <= 1]");
    assert!(case.accepts::<SOLVED>(&[1.0], &[0.0, 2.0]));
    assert!(!case.accepts::<SOLVED>(&[0.0], &[0.0, 4.0]));
    assert!(!case.accepts::<SOLVED>(&[0.5], &[0.0, 3.0]));
    assert!(!case.accepts::<SOLVED>(&[1.0], &[2.0, 0.0]));
}

#[test]
fn an_entry_is_allowed_its_own_rounding_and_no_other() {
    let case = Case::new("variables: [a, b], minimize: 1e9*a + b, subject_to: [a >= 1e11, b >= 3]");
    assert!(case.accepts::<SOLVED>(&[1e11 - 1e-4, 3.0], &[0.0, 0.0, -1e9 + 1e-4, -1.0]));
    assert!(!case.accepts::<SOLVED>(&[1e11, 3.0 - 1e-4], &[0.0, 0.0, -1e9, -1.0]));
    assert!(!case.accepts::<SOLVED>(&[1e11, 3.0], &[0.0, 0.0, -1e9, -1.0 + 1e-4]));
    // Far enough out, rounding would excuse any conflict.
    let conflict = Case::new("variables: [a, b], subject_to: [a - b >= 3, a - b <= 2]");
    assert!(!conflict.accepts::<SOLVED>(&[1e15 + 2.5, 1e15], &[]));
}

#[test]
fn the_multipliers_of_a_set_must_be_normal_to_it() {
    let near = |goal: &str, set: &str| {
        Case::new(&format!(
            "variables: {{x: {{size: 2}}}}, minimize: 'sumsq(x - {goal})/2', subject_to: ['x in {set}']"
        ))
    };
    let accepts = |case: &Case, x: [f64; 2], goal: [f64; 2]| {
        case.accepts::<SOLVED>(&x, &[0.0, 0.0, goal[0] - x[0], goal[1] - x[1]])
    };
    let ball = near("(3, 4)", "ball(1)");
    assert!(accepts(&ball, [0.6, 0.8], [3.0, 4.0]));
    assert!([[0.8, 0.6], [-0.6, -0.8], [0.3, 0.4]].into_iter().all(|x| !accepts(&ball, x, [3.0, 4.0])));
    // At the corner, a slope that points along both pieces is stationary in neither sense; into one only, not M.
    let corner =
        |goal: [f64; 2]| accepts(&near(&format!("({}, {})", goal[0], goal[1]), "complementarity"), [0.0; 2], goal);
    assert!(corner([-1.0, -1.0]) && corner([0.0, 1.0]) && !corner([1.0, 1.0]) && !corner([-1.0, 1.0]));
    let sparse = near("(3, 4)", "cardinality(1)");
    assert!(accepts(&sparse, [3.0, 0.0], [3.0, 4.0]));
    assert!(!accepts(&sparse, [2.0, 0.0], [3.0, 4.0]) && !accepts(&sparse, [0.0, 0.0], [3.0, 4.0]));
}

#[test]
fn prices_count_in_stationarity() {
    let case = Case::new("variables: [x, y], minimize: (x - 2)^2 + abs(x) + (y - 2)^2 + norm0(y)");
    assert!(case.accepts::<SOLVED>(&[1.5, 2.0], &[]) && case.accepts::<SOLVED>(&[1.5, 0.0], &[]));
    assert!([[2.0, 2.0], [0.0, 2.0], [1.5, 1.0]].iter().all(|x| !case.accepts::<SOLVED>(x, &[])));
}

#[test]
fn only_a_certificate_proves_a_qp_infeasible() {
    let with_limit = |most: f64| Case::new(&format!("variables: [a, b], subject_to: [a + b >= 3, a + b <= {most}]"));
    assert!(with_limit(2.0).accepts::<INFEASIBLE>(&[0.0; 2], &[0.0, 0.0, -1.0, 1.0]));
    assert!(!with_limit(4.0).accepts::<INFEASIBLE>(&[0.0; 2], &[0.0, 0.0, -1.0, 1.0]));
    for wrong in [[-1.0, 0.0], [1.0, -1.0], [-1.0, 0.9], [0.0, 0.0], [f64::NAN, 1.0]] {
        assert!(!with_limit(2.0).accepts::<INFEASIBLE>(&[0.0; 2], &[0.0, 0.0, wrong[0], wrong[1]]), "{wrong:?}");
    }
    let faint = Case::new("variables: [a, b], minimize: a^2 + b^2, subject_to: [1e-8*a >= 1, a - b <= 1]");
    assert!(!faint.accepts::<INFEASIBLE>(&[0.0; 2], &[0.0, 0.0, -1.0, 0.0]));
}

#[test]
fn only_a_minimum_of_the_violation_makes_another_problem_infeasible() {
    let case = Case::new("variables: [x], subject_to: [(x - 1)^2 <= -1]");
    assert!(case.accepts::<INFEASIBLE>(&[1.0], &[]) && !case.accepts::<INFEASIBLE>(&[1.1], &[]));
    assert!(!Case::new("variables: [x], subject_to: [(x - 1)^2 <= 0]").accepts::<INFEASIBLE>(&[1.0], &[]));
}

#[test]
fn only_a_ray_from_a_feasible_point_proves_a_qp_unbounded() {
    let case = Case::new("variables: {a: {min: 0}, b: {}, c: {}}, minimize: c^2 - a, subject_to: [a - b <= 1]");
    assert!(case.accepts::<UNBOUNDED>(&[0.0; 3], &[1.0, 1.0, 0.0]));
    for wrong in [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [-1.0, -1.0, 0.0], [1.0, 1.0, 1e-3], [0.0; 3]] {
        assert!(!case.accepts::<UNBOUNDED>(&[0.0; 3], &wrong), "{wrong:?}");
    }
    assert!(!case.accepts::<UNBOUNDED>(&[5.0, 0.0, 0.0], &[1.0, 1.0, 0.0]));
}
