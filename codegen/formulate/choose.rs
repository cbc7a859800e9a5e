//! Which algorithms can take a model, and which one is best.

use super::stability;
use crate::error::{Error, Place, Result};
use crate::graph::{Node, Op, Unary, ZERO, class, linear};
use crate::model::{Algorithm, Dynamics, Model, Piece, Role};

/// Something in a model that not every algorithm takes.
struct Feature {
    /// Reads like "cannot handle …".
    what: String,
    place: Place,
    takers: &'static [Algorithm],
}

pub struct Choice {
    pub algorithm: Algorithm,
    pub second: Option<Algorithm>,
    pub reason: String,
    /// The kind of problem, in words.
    pub class: String,
    /// Whether the cost is quadratic and everything else linear.
    pub is_quadratic: bool,
    /// Whether Gauss-Newton's Hessian serves `sqp`.
    pub is_least_squares: bool,
}

fn uses(model: &Model, roots: &[Node], test: impl Fn(Op) -> bool) -> bool {
    let graph = &model.graph;
    graph
        .reachable(roots, |node| !graph.varies(node))
        .into_iter()
        .any(|node| graph.varies(node) && test(graph.op(node)))
}

/// The first term or constraint that makes the model more than a quadratic program with sets.
fn nonlinearity(model: &Model) -> Option<(String, Place)> {
    let degree = |nodes: &[Node]| nodes.iter().map(|&node| model.graph.degree(node)).max().unwrap_or(0);
    if degree(&model.cost.terms) > 2 {
        // An integral, or the length of a step, can make more of summands that are quadratic.
        let (summands, cost) = (&model.cost.summands, &model.cost.label);
        return Some(match summands.iter().find(|(node, ..)| degree(&[*node]) > 2) {
            Some((_, label, place)) => (format!("the term `{label}`, which is not quadratic"), place.clone()),
            None => {
                let place = summands.first().map(|(.., place)| place.clone()).unwrap_or_default();
                (format!("the cost `{cost}`, which is not quadratic over a step"), place)
            }
        });
    }
    let is_nonlinear = |piece: &Piece| match piece {
        Piece::Range(range) => degree(&[range.value]) > 1,
        Piece::Member { values, .. } => degree(values) > 1,
        Piece::Obstacle(_) | Piece::Equilibrium { .. } => true,
    };
    if let Some((constraint, _)) = model.pieces().find(|(_, piece)| is_nonlinear(piece)) {
        return Some((format!("`{}`, which is not linear", constraint.label), constraint.place.clone()));
    }
    let (Dynamics::Explicit { next: nodes, .. } | Dynamics::Implicit { defects: nodes, .. }) = &model.dynamics else {
        return None;
    };
    let names = model.states.iter().flat_map(|state| std::iter::repeat_n(&state.name, state.symbols.len()));
    let (name, _) = names.zip(nodes).find(|(_, node)| degree(&[**node]) > 1)?;
    Some((format!("the dynamics of `{name}`, which are not linear"), model.options.place("algorithm")))
}

fn features(model: &Model) -> Vec<Feature> {
    use Algorithm::*;
    let mut features = Vec::new();
    let mut add = |what: &str, place: Place, takers| features.push(Feature { what: what.to_owned(), place, takers });
    let setting = || model.options.place("algorithm");
    let first = |test: fn(&Piece) -> bool| model.pieces().find(|(_, piece)| test(piece)).map(|(c, _)| c.place.clone());
    if let Some(place) = first(|piece| matches!(piece, Piece::Equilibrium { .. })) {
        add("`complements`", place, &[Nip]);
    }
    match &model.dynamics {
        Dynamics::Switched(_) => add("`switching`", setting(), &[Pdalx, Alx]),
        Dynamics::Implicit { .. } => add("`implicit_euler`", setting(), &[Qpalm, Condensed, Ipm, Nip, Sqp]),
        Dynamics::Explicit { .. } => add("a horizon", setting(), &[Qpalm, Condensed, Panoc, Ipm, Nip, Sqp]),
        Dynamics::None => {}
    }
    let counts = |node: &Node| super::switching::counts_nonzeros(&model.graph, *node);
    if model.cost.terms.iter().any(counts) {
        let place = model.cost.summands.iter().find(|(node, ..)| counts(node)).map(|(.., place)| place.clone());
        add("`norm0` in the cost", place.unwrap_or_default(), if model.is_static() { &[Pdalx, Alx] } else { &[] });
    }
    if let Some((constraint, _)) =
        model.pieces().find(|(_, piece)| matches!(piece, Piece::Range(range) if counts(&range.value)))
    {
        add("`norm0` in a constraint; write `x in cardinality(k)`", constraint.place.clone(), &[]);
    }
    if let Some(place) = first(|piece| matches!(piece, Piece::Member { .. })) {
        add("a set other than a box", place, &[Condensed, Panoc, Pdalx, Alx]);
    }
    if let Some((what, place)) = nonlinearity(model) {
        add(&what, place, &[Panoc, Ipm, Nip, Pdalx, Alx, Sqp]);
    }
    features
}

/// Whether a state has a bound, or a row has a state in it.
fn limits_states(model: &Model) -> bool {
    let graph = &model.graph;
    let is_limit = |&bound: &Node| !graph.value(bound).is_some_and(f64::is_infinite);
    let has_state =
        |piece: &Piece| matches!(piece, Piece::Range(range) if graph.classes(range.value) & class::STATE != 0);
    model.states.iter().any(|state| state.later_bounds(graph).iter().flatten().any(is_limit))
        || model.pieces().any(|(_, piece)| has_state(piece))
}

/// Whether the cost is a sum of squares and quadratic terms, which curves upwards in every input that the spec names.
fn is_least_squares(model: &Model) -> bool {
    let graph = &model.graph;
    let named = model.inputs.iter().filter(|input| input.role != Role::Slack);
    let inputs: Vec<Node> = named.flat_map(|input| input.symbols.clone()).collect();
    graph.terms(&model.cost.terms).into_iter().all(|term| graph.degree(term) <= 2 || graph.squared(term).is_some()) && {
        let hessian = graph.gauss_newton(model.cost.terms[0], &inputs);
        let curves = |entry: Node| entry != ZERO && graph.value(entry).is_none_or(|value| value > 0.0);
        (0..inputs.len()).all(|i| curves(linear::entry(&hessian, i, i)))
    }
}

/// The algorithm that the settings ask for, by its name or through `real_time`.
fn asked(model: &Model) -> Result<Option<Algorithm>> {
    let (options, place) = (&model.options, model.options.place("real_time"));
    match options.algorithm {
        algorithm if !options.real_time => Ok(algorithm),
        Some(other) if other != Algorithm::Sqp => {
            let error = place.error(format!("`real_time` needs `sqp`, but the algorithm is `{}`", other.name()));
            Err(error.help("write `algorithm: sqp`, or leave the algorithm out"))
        }
        _ if matches!(model.dynamics, Dynamics::None | Dynamics::Switched(_)) => {
            Err(place.error("`real_time` needs a spec with a `horizon`"))
        }
        _ if model.navigation.is_some() => {
            let error = place.error("`real_time` cannot go with `navigation`");
            Err(error.help("navigation judges a plan by a solve that has converged"))
        }
        _ => Ok(Some(Algorithm::Sqp)),
    }
}

pub fn choose(model: &Model) -> Result<Choice> {
    use Algorithm::*;
    let (features, asked) = (features(model), asked(model)?);
    let takes = |algorithm: &Algorithm| features.iter().all(|feature| feature.takers.contains(algorithm));
    let is_quadratic = nonlinearity(model).is_none() && !matches!(model.dynamics, Dynamics::Switched(_));
    let has = |test: fn(&Piece) -> bool| model.pieces().any(|(_, piece)| test(piece));
    let is_norm1 = |op| matches!(op, Op::Unary(Unary::Abs, inner) if model.graph.op(inner) == Op::Symbol);
    let is_sparse = model.is_static() && uses(model, &model.cost.terms, is_norm1);
    let has_equalities = has(|piece| matches!(piece, Piece::Range(range) if range.lower == range.upper));
    let has_obstacles = has(|piece| matches!(piece, Piece::Obstacle(_)));
    // A setting that only `panoc` has shows what the spec's author expects to run.
    let options = &model.options;
    let is_for_panoc =
        options.direction.is_some() || options.memory.is_some() || options.parameter("initial_penalty").is_some();
    let is_open = asked.is_none() && !options.plain && !is_for_panoc && !is_quadratic && takes(&Ipm);
    // Far from a solution, an equality or an obstacle tends to make the QP infeasible.
    let is_tracking = is_open && !model.is_static() && !has_equalities && !has_obstacles && model.navigation.is_none();
    let is_tracking = is_tracking && stability::fits_dense_stages(model);
    let is_least_squares = (is_tracking || asked == Some(Sqp)) && is_least_squares(model);
    let is_open = is_open && !is_least_squares && stability::fits_multiple_shooting(model);
    let flaw = is_open.then(|| stability::flaw(model, has_obstacles)).flatten();
    let preferences = [
        (Qpalm, true, "the cost is quadratic and the constraints are linear"),
        (Condensed, true, "the cost is quadratic, with linear expressions in sets"),
        (Pdalx, is_sparse, "the cost has `norm1` of variables"),
        (Sqp, is_least_squares, "it is nonlinear, and its cost is a sum of squares with every input in it"),
        (Ipm, has_equalities && !has_obstacles, "it is nonlinear, with equality constraints"),
        (
            Ipm,
            model.is_static() && !model.constraints.is_empty() && !has_obstacles,
            "it is a static nonlinear program with constraints",
        ),
        (Ipm, is_open && limits_states(model) && !has_obstacles, "it is nonlinear, with limits on its states"),
        (Ipm, flaw.is_some(), flaw.unwrap_or_default()),
        (Panoc, true, "it is nonlinear, with explicit dynamics if any"),
        (Ipm, true, "it is smooth, with implicit dynamics"),
        (Nip, true, "it has equilibrium constraints"),
        (Pdalx, true, "it has switching times or `norm0`"),
    ];
    let best = preferences.iter().find(|(algorithm, applies, _)| *applies && takes(algorithm));
    let (algorithm, reason) = match (asked, best) {
        (Some(algorithm), _) if takes(&algorithm) => (algorithm, "the spec asks for it"),
        (None, Some((algorithm, _, reason))) => (*algorithm, *reason),
        (asked, _) => return Err(refusal(&features, asked, &takes)),
    };
    let second = match algorithm {
        _ if asked.is_some() || options.plain => None,
        Panoc => takes(&Ipm).then_some(Ipm),
        Ipm => Some(Nip),
        Nip | Sqp | Qpalm => Some(Ipm),
        Condensed | Alx | Pdalx => None,
    };
    let form = match &model.dynamics {
        Dynamics::None => "static",
        Dynamics::Switched(_) => "switched",
        _ => "optimal control,",
    };
    let extras = [
        (has_obstacles, " with obstacles"),
        (has(|piece| matches!(piece, Piece::Member { .. })), " with sets"),
        (has(|piece| matches!(piece, Piece::Equilibrium { .. })), " with equilibrium constraints"),
    ];
    let extras: String = extras.iter().filter(|(present, _)| *present).map(|(_, text)| *text).collect();
    let class = format!("{form} {} program{extras}", if is_quadratic { "quadratic" } else { "nonlinear" });
    Ok(Choice { algorithm, second, reason: reason.to_owned(), class, is_quadratic, is_least_squares })
}

fn refusal(features: &[Feature], asked: Option<Algorithm>, takes: &dyn Fn(&Algorithm) -> bool) -> Error {
    let names = |test: &dyn Fn(&Algorithm) -> bool| {
        let names: Vec<String> =
            Algorithm::ALL.iter().filter(|(_, a)| test(a)).map(|(name, _)| format!("`{name}`")).collect();
        names.join(", ")
    };
    let refused =
        asked.and_then(|asked| Some((asked, features.iter().find(|feature| !feature.takers.contains(&asked))?)));
    match refused {
        Some((asked, feature)) if !names(takes).is_empty() => {
            let error = feature.place.error(format!("`{}` cannot handle {}", asked.name(), feature.what));
            error.help(format!("these algorithms can: {}", names(takes)))
        }
        _ => {
            let rarest = features.iter().min_by_key(|feature| feature.takers.len());
            let clashes = |feature: &&Feature| {
                rarest.is_some_and(|rarest| !feature.takers.iter().any(|a| rarest.takers.contains(a)))
            };
            let mut parts: Vec<&str> = rarest.into_iter().map(|feature| feature.what.as_str()).collect();
            parts.extend(
                features
                    .iter()
                    .filter(clashes)
                    .filter(|_| rarest.is_some_and(|r| !r.takers.is_empty()))
                    .map(|f| f.what.as_str()),
            );
            let place = rarest.map(|feature| feature.place.clone()).unwrap_or_default();
            place.error(format!("no algorithm can handle {}", parts.join(" together with ")))
        }
    }
}
