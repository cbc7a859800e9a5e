//! A QPS file for the generic solver, straight from its matrices: a graph would take many times their memory.

use super::interface::{Field, Interface, Names};
use super::layouts::{Layouts, Linear, PatternTable, PatternTables, StructureTables};
use super::ordering::Ordering;
use super::seam::Kernel;
use super::{Formulation, Target, configure};
use crate::error::Result;
use crate::input::qps::Qps;
use crate::model::{self, Algorithm, Options, Role, Shape};
use crate::runtime::model::{RowKind, Shape as Sizes};
use std::mem::take;
use std::ops::Range;
use std::time::Instant;

/// Where one output of a kernel that only copies comes from.
#[derive(Clone)]
pub enum Source {
    /// A value, so many times.
    Constant(f64, usize),
    /// These parameters, times a factor.
    Parameters(Range<usize>, f64),
}

/// A kernel that only copies.
pub struct Transfer {
    pub kernel: Kernel,
    /// In the order of its signature.
    pub outputs: Vec<Source>,
}

/// The algorithms that run on the matrices alone.
pub fn takes(options: &Options) -> bool {
    matches!(options.algorithm, None | Some(Algorithm::Qpalm | Algorithm::Ipm | Algorithm::Nip))
}

/// Gives results and messages the file's own names.
pub fn name_parts(interface: &mut Interface, qps: &mut Qps) {
    interface.is_qps = true;
    interface.names[1] = Names::numbered(take(&mut qps.column_names));
    interface.names[2] = Names::numbered(take(&mut qps.row_names));
}

pub fn formulate(mut qps: Qps, name: String, options: &Options) -> Result<Formulation> {
    let (n, m, sign) = (qps.slope.len(), qps.row_lower.len(), if qps.maximize { -1.0 } else { 1.0 });
    let mut interface = Interface { name, cost: model::qps::COST.to_owned(), ..Interface::default() };
    name_parts(&mut interface, &mut qps);
    let began = Instant::now();
    interface.defaults.reserve_exact(3 * n + 2 * m);
    let [slope, lower, upper, row_lower, row_upper] = model::qps::parameters(&qps).map(|(name, default)| {
        let first = interface.defaults.len();
        interface.parameters.push(Field::new(name, Shape::Vector(default.len()), first, None));
        interface.names[0].push(first, name);
        interface.defaults.extend(default);
        Source::Parameters(first..first + default.len(), if name == "q" { sign } else { 1.0 })
    });
    interface.parameters.retain(|field| field.shape.size() > 0);
    interface.variables.push((Field::new("x", Shape::Vector(n), 0, None), Role::Static));
    drop((qps.slope, qps.lower, qps.upper, qps.row_lower, qps.row_upper));

    let data: Vec<f64> = qps.hessian.values.into_iter().map(|value| sign * value).chain(qps.rows.values).collect();
    let shape = Sizes {
        steps: 1,
        inputs: n,
        rows: m,
        parameters: interface.defaults.len(),
        maximize: qps.maximize,
        quadratic: true,
        unsized_rows: true,
        ..Sizes::default()
    };
    let patterns = PatternTables {
        hessian: PatternTable { starts: qps.hessian.starts, indices: qps.hessian.columns },
        jacobian: PatternTable { starts: qps.rows.starts, indices: qps.rows.columns },
    };
    let linear = Linear {
        quadratic: true,
        constants: Some(data),
        ordered: Some(Ordering::best(&patterns, options.schur)?.tables(Target::Generic)),
        patterns: Some(patterns),
        audits: true,
        audits_cost: true,
        ..Linear::default()
    };
    let structure = StructureTables { row_kinds: vec![RowKind::Plain; m], ..StructureTables::default() };
    let layouts = Layouts { structure, linear, ..Layouts::default() };
    let zeros = |count: usize| Source::Constant(0.0, count);
    let constant = Source::Constant(sign * qps.constant, 1);
    let transfers = [
        (Kernel::Hoist, vec![]),
        (Kernel::Audit, vec![zeros(0), zeros(0), zeros(0), constant.clone()]),
        (Kernel::BoundsAtStart, vec![]),
        (Kernel::GuessAtStart, vec![]),
        (Kernel::Bounds, vec![lower, upper]),
        (Kernel::Guess, vec![zeros(n)]),
        (Kernel::Limits, vec![row_lower, row_upper]),
        (Kernel::Evaluate, vec![zeros(m), zeros(0), constant]),
        (Kernel::Linearize, vec![slope]),
    ];
    let choice = super::Choice {
        is_least_squares: false,
        second: (options.algorithm.is_none() && !options.plain).then_some(Algorithm::Ipm),
        algorithm: options.algorithm.unwrap_or(Algorithm::Qpalm),
        reason: "it is a QPS file".to_owned(),
        class: "static quadratic program".to_owned(),
        is_quadratic: true,
    };
    let mut formulation = configure(choice, options, (shape, layouts), Vec::new(), interface);
    formulation.transfers = transfers.into_iter().map(|(kernel, outputs)| Transfer { kernel, outputs }).collect();
    formulation.analysis_seconds = began.elapsed().as_secs_f64();
    Ok(formulation)
}
