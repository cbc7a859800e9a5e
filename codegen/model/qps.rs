//! A QPS file as a model, with its linear cost and its bounds as parameters.

use super::build::crate_name;
use super::evaluate::Scope;
use super::{Constraint, Cost, Dynamics, Model, Options, Parameter, Piece, Range, Role, Shape, Source, Variable};
use crate::error::{Place, Result};
use crate::graph::{Graph, Node, ZERO, class};
use crate::input::qps::{Qps, Sparse};
use crate::runtime::linalg::sparse::span;
use crate::spec::Spec;
use crate::spec::document::{Content, Item};

/// The name and the settings that go with a QPS file, and the graph that reading them needed.
pub fn heading(spec: &Spec, graph: Graph) -> Result<(String, Options, Graph)> {
    let (root, mut scope) = (spec.root.fields(&["name", "solver"])?, Scope::new(graph));
    scope.reading = super::hints::Reading::Settings;
    Ok((crate_name(root)?, Options::read(&mut scope, root.get("solver"))?, scope.graph))
}

/// The parameters of a QPS problem, in order, with their defaults.
pub fn parameters(qps: &Qps) -> [(&'static str, &[f64]); 5] {
    [
        ("q", &qps.slope),
        ("lower", &qps.lower),
        ("upper", &qps.upper),
        ("row_lower", &qps.row_lower),
        ("row_upper", &qps.row_upper),
    ]
}

pub fn build(qps: &Qps, (name, options, graph): (String, Options, Graph)) -> Result<Model> {
    let parameters = parameters(qps).map(|(name, default)| {
        let (shape, symbols) = (Shape::Vector(default.len()), graph.symbols(class::PARAMETER, default.len()));
        Parameter {
            name: name.to_owned(),
            source: Source::Declared,
            shape,
            default: default.to_vec(),
            symbols,
            arrival: None,
        }
    });
    let [slope, lower, upper, row_lower, row_upper] = parameters.each_ref().map(|parameter| parameter.symbols.clone());
    let x = graph.symbols(class::INPUT, slope.len());
    let row_times = |matrix: &Sparse, row: usize, halved: Option<usize>| -> Node {
        let term = |k: usize| {
            let column = matrix.columns[k] as usize;
            graph.scale(matrix.values[k] * if halved == Some(column) { 0.5 } else { 1.0 }, x[column])
        };
        graph.sum(span(&matrix.starts, row).map(term))
    };
    let terms = (0..x.len()).map(|i| graph.mul(x[i], graph.add(row_times(&qps.hessian, i, Some(i)), slope[i])));
    let total = graph.add(graph.sum(terms), graph.constant(qps.constant));
    let terms = [if qps.maximize { graph.neg(total) } else { total }, ZERO];
    let cost = Cost {
        terms,
        written: terms,
        running: terms[0],
        maximize: qps.maximize,
        label: COST.to_owned(),
        summands: Vec::new(),
        stage_summands: 0,
        parts: [ZERO; 3],
    };
    let row = |i: usize| {
        Piece::Range(Range { value: row_times(&qps.rows, i, None), lower: row_lower[i], upper: row_upper[i] })
    };
    let rows = Constraint {
        is_named: true,
        ..Constraint::plain("rows".to_owned(), &Place::Nowhere, (0..row_lower.len()).map(row).collect())
    };
    let (shape, guess) = (Shape::Vector(x.len()), vec![ZERO; x.len()]);
    let variable = Variable {
        name: "x".to_owned(),
        role: Role::Static,
        shape,
        symbols: x,
        arrival: vec![],
        lower,
        upper,
        guess,
        initial: None,
    };
    graph.check()?;
    Ok(Model {
        name,
        graph,
        options,
        steps: 1,
        dt: None,
        parameters: parameters.into_iter().filter(|parameter| !parameter.symbols.is_empty()).collect(),
        states: Vec::new(),
        inputs: vec![variable],
        previous_uses: Default::default(),
        dynamics: Dynamics::None,
        cost,
        constraints: [rows].into_iter().filter(|rows| !rows.pieces.is_empty()).collect(),
        position: None,
        navigation: None,
        projections: Vec::new(),
        files: Vec::new(),
        written: Item::new(Content::Empty, &Place::Nowhere),
        warnings: Vec::new(),
    })
}

/// How messages name the cost.
pub const COST: &str = "x'Qx/2 + q'x";
