//! The `solver` section.

use super::evaluate::Scope;
use super::papers::*;
use crate::error::{Error, Place, Result};
use crate::limits;

use crate::spec::document::Item;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Panoc,
    Qpalm,
    Ipm,
    Nip,
    Condensed,
    Alx,
    Pdalx,
    Sqp,
}

impl Algorithm {
    pub const ALL: [(&str, Self); 8] = [
        ("panoc", Self::Panoc),
        ("qpalm", Self::Qpalm),
        ("ipm", Self::Ipm),
        ("nip", Self::Nip),
        ("condensed", Self::Condensed),
        ("alx", Self::Alx),
        ("pdalx", Self::Pdalx),
        ("sqp", Self::Sqp),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The settings that it reads with `plain: true`: choices that its paper offers, and its paper's parameters.
    fn plain_settings(self) -> [&'static [&'static str]; 2] {
        match self {
            Self::Panoc => [&["memory"], PANOC],
            Self::Qpalm => [&["system"], QPALM],
            Self::Ipm => [self.settings(), IPM],
            Self::Nip => [self.settings(), NIP],
            Self::Condensed => [&["system", "formulation", "equalities", "subsolver", "memory"], CONDENSED],
            Self::Alx | Self::Pdalx => [&["subsolver", "memory"], ALX],
            Self::Sqp => [self.settings(), &[]],
        }
    }

    /// Those that it reads otherwise.
    fn settings(self) -> &'static [&'static str] {
        match self {
            Self::Panoc => &["direction", "memory", "initial_penalty"],
            Self::Qpalm => &["system"],
            Self::Ipm | Self::Nip => &["system", "hessian"],
            Self::Condensed => &["system", "formulation", "equalities", "subsolver", "memory", "search"],
            Self::Alx | Self::Pdalx => &["subsolver", "memory", "search"],
            Self::Sqp => &["system", "hessian", "qp_iterations"],
        }
    }
}

const SHARED_SETTINGS: [&str; 9] = [
    "algorithm",
    "real_time",
    "plain",
    "tolerance",
    "feasibility_tolerance",
    "max_iterations",
    "time_limit",
    "precision",
    "between_nodes",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    GaussNewton,
    Newton,
    Lbfgs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subsolver {
    Panoc,
    Nmpg,
    Fista,
}

/// What the spec says; the formulation fills in the rest.
#[derive(Clone, Default)]
pub struct Options {
    pub algorithm: Option<Algorithm>,
    pub tolerance: Option<f64>,
    pub feasibility_tolerance: Option<f64>,
    pub max_iterations: Option<u32>,
    pub time_limit: Option<f64>,
    /// Whether to run the algorithm as its paper states it.
    pub plain: bool,
    /// Whether each warm solve takes one step, and the factorizations that this may take.
    pub real_time: bool,
    pub qp_iterations: Option<u32>,
    pub single_precision: bool,
    /// Points between two nodes at which obstacles hold too.
    pub between_nodes: usize,
    pub direction: Option<Direction>,
    pub memory: Option<usize>,

    pub schur: Option<bool>,
    pub exact_hessian: Option<bool>,
    pub extended: bool,
    pub soft_equalities: bool,
    pub subsolver: Option<Subsolver>,
    pub search: Option<bool>,
    parameters: Parameters,
    /// The settings that were written, and where.
    written: Vec<(String, Place)>,
}

impl Options {
    pub fn read(scope: &mut Scope, section: Option<&Item>) -> Result<Self> {
        let mut options = Self::default();
        let Some(section) = section else { return Ok(options) };
        let own = Algorithm::ALL
            .iter()
            .flat_map(|(_, algorithm)| [algorithm.settings(), &algorithm.plain_settings().concat()].concat());
        let mut known: Vec<&str> = SHARED_SETTINGS.into_iter().chain(own).collect();
        known.sort_unstable();
        known.dedup();
        for entry in section.fields(&known)?.entries()? {
            options.set(scope, &entry.key, &entry.value)?;
            options.written.push((entry.key.clone(), entry.value.place.clone()));
        }
        Ok(options)
    }

    fn set(&mut self, scope: &mut Scope, key: &str, item: &Item) -> Result<()> {
        let mut positive = || {
            let value = scope.number(item)?;
            let fine = value > 0.0 && value.is_finite();
            if fine { Ok(Some(value)) } else { Err(item.place.error(format!("`{key}` must be positive and finite"))) }
        };
        let either = |no: &str, yes: &str| item.choice(key, &[(no, false), (yes, true)]);
        match key {
            "algorithm" => self.algorithm = Some(item.choice(key, &Algorithm::ALL)?),
            "tolerance" => self.tolerance = positive()?,
            "feasibility_tolerance" => self.feasibility_tolerance = positive()?,
            "time_limit" => self.time_limit = positive()?,
            "plain" => self.plain = item.flag()?,
            "real_time" => self.real_time = item.flag()?,
            "qp_iterations" => self.qp_iterations = Some(scope.count(item, 2, limits::SMALL_COUNT)? as u32),
            "max_iterations" => self.max_iterations = Some(scope.count(item, 0, limits::ITERATIONS)? as u32),
            "between_nodes" => self.between_nodes = scope.count(item, 0, limits::SMALL_COUNT)?,
            "memory" => self.memory = Some(scope.count(item, 1, limits::SMALL_COUNT)?),
            "precision" => self.single_precision = either("f64", "f32")?,
            "system" => self.schur = Some(either("kkt", "schur")?),
            "hessian" => self.exact_hessian = Some(either("gauss_newton", "exact")?),
            "formulation" => self.extended = either("condensed", "extended")?,
            "equalities" => self.soft_equalities = either("hard", "soft")?,
            "search" => self.search = Some(item.flag()?),
            "direction" => {
                let choices = [
                    ("gauss_newton", Direction::GaussNewton),
                    ("newton", Direction::Newton),
                    ("lbfgs", Direction::Lbfgs),
                ];
                self.direction = Some(item.choice(key, &choices)?);
            }
            "subsolver" => {
                let choices = [("panoc", Subsolver::Panoc), ("nmpg", Subsolver::Nmpg), ("fista", Subsolver::Fista)];
                self.subsolver = Some(item.choice(key, &choices)?);
            }
            _ => self.parameters.read(scope, key, item)?,
        }
        Ok(())
    }

    /// The relative rounding of the solver's numbers.
    pub fn epsilon(&self) -> f64 {
        if self.single_precision { f64::from(f32::EPSILON) } else { f64::EPSILON }
    }

    /// The value that the spec gives one of the papers' parameters.
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.get(name)
    }

    /// Where a setting was written.
    pub fn place(&self, key: &str) -> Place {
        self.written.iter().find(|(written, _)| written == key).map(|(_, place)| place.clone()).unwrap_or_default()
    }

    /// A warning for each setting that has no effect on this algorithm.
    pub fn unused(&self, algorithm: Algorithm) -> impl Iterator<Item = Error> {
        let (name, usual, plain) = (algorithm.name(), algorithm.settings(), algorithm.plain_settings().concat());
        self.written.iter().filter_map(move |(key, place)| {
            let key = key.as_str();
            // The paper's direction is L-BFGS, so asking for that is no conflict.
            let is_papers =
                key == "direction" && algorithm == Algorithm::Panoc && self.direction == Some(Direction::Lbfgs);
            let warning = place.error(format!("`{name}` does not use the setting `{key}`"));
            match (usual.contains(&key), plain.contains(&key) || is_papers, self.plain) {
                (true, ..) if key == "qp_iterations" && !self.real_time => {
                    Some(warning.help("it bounds a real-time step; add `real_time: true`"))
                }
                (true, _, false) | (_, true, true) => None,
                (true, false, true) => Some(warning.help("it belongs to an addition that `plain: true` leaves out")),
                (false, true, false) => {
                    Some(warning.help("it is a parameter of the paper's method; add `plain: true`"))
                }
                (false, false, _) => (!SHARED_SETTINGS.contains(&key)).then_some(warning),
            }
        })
    }
}
