//! What the runtime's traits say about a problem beside its shape, with the tables that they borrow.

use super::prediction::Prediction;
use super::seam::Kernel;
use crate::graph::linear::Matrix;
use crate::runtime::integrate::explicit::Scheme;
use crate::runtime::linalg::ldl::Fill;
use crate::runtime::linalg::ordered::Ordering;
use crate::runtime::linalg::sparse::{Pattern, Patterns};
use crate::runtime::linalg::strips::Strips;
use crate::runtime::methods::qpalm::Curvature;
use crate::runtime::methods::system::{Factors, Large, Layout};
use crate::runtime::model::sets::SetLayout;
use crate::runtime::model::{Landmarks, PerStage, RowKind, Sequence, Structure, Units};
use crate::runtime::strategies::qpalm::{Dependence, Responses};
use crate::runtime::strategies::shooting::Models;

/// An algorithm fills in those that it needs.
#[derive(Clone, Default)]
pub struct Layouts {
    pub structure: StructureTables,
    pub stash: PerStage,
    pub models: Option<Models>,
    pub linear: Linear,
    /// Whether it has the kernels of modes and prices.
    pub is_switched: bool,
    pub sequence: SequenceTable,
    pub landmarks: Option<Landmarks>,
    pub prediction: Option<Prediction>,
    /// `None` for a solver without `sensitivity`.
    pub sensitivity: Option<Sensitivity>,
}

/// Where a sensitivity gets its factors.
#[derive(Clone, Copy)]
pub struct Sensitivity {
    /// Whether the first method is single shooting, and whether there is one with a linear system.
    pub is_rolled: bool,
    pub is_linearized: bool,
    /// Of that system, as the runtime's `Linearized` takes them.
    pub is_exact: bool,
    pub is_homogeneous: bool,
}

/// The linearized problem, and how it is factorized.
#[derive(Clone, Default)]
pub struct Linear {
    pub quadratic: bool,
    /// Whether the stages are linearized side by side.
    pub abreast: bool,
    pub large: Option<LargeTables>,
    pub data: PerStage,
    pub patterns: Option<PatternTables>,
    /// The values of those patterns, where they are constant and no kernel has them.
    pub constants: Option<Vec<f64>>,
    /// The same as dense columns, for the check.
    pub columns: Option<Vec<f64>>,
    /// Without this, kernels factorize.
    pub ordered: Option<OrderingTables>,
    /// Whether kernels multiply all the same.
    pub has_products: bool,
    pub factors: Factors,
    /// Whether a kernel gives the scales.
    pub prescaled: bool,
    pub curvature: Option<Curvature>,
    pub dependence: DependenceTables,
    pub responses: Option<ResponseTables>,
    /// Whether verdicts are checked through these matrices.
    pub audits: bool,
    /// Whether the objective is found through them too.
    pub audits_cost: bool,
}

impl Linear {
    pub fn view(&self) -> Layout<'_> {
        Layout { quadratic: self.quadratic, data: self.data, patterns: self.patterns.as_ref().map(PatternTables::view) }
    }

    /// Whether a kernel computes in lanes.
    pub fn is_wide(&self, kernel: Kernel) -> bool {
        self.abreast && matches!(kernel.signature().owner, "Derivatives" | "Field")
    }

    pub fn ordering(&self) -> Option<Ordering<'_>> {
        let OrderingTables { schur, positions, matrix, places, .. } = self.ordered.as_ref()?;
        Some(Ordering {
            patterns: self.patterns.as_ref()?.view(),
            schur: *schur,
            positions,
            matrix: matrix.view(),
            places,
        })
    }

    /// Without this or strips, a library factorizes the ordered matrix.
    pub fn fill(&self) -> Option<Fill<'_>> {
        self.ordered.as_ref()?.fill.as_ref().map(FillTables::view)
    }

    pub fn strips(&self) -> Option<Strips<'_>> {
        let StripTables { pattern, own, products, padding, joints, homes, joined, fill, places } =
            self.ordered.as_ref()?.strips.as_ref()?;
        let (pattern, joined, fill) = (pattern.view(), joined.view(), fill.view());
        Some(Strips { pattern, own: *own, products, padding, joints, homes, joined, fill, places })
    }

    /// Whether it has tables of numbers, beside those of indices.
    pub fn has_matrices(&self) -> bool {
        self.constants.is_some() || self.responses.is_some()
    }

    /// The entries in all of its tables but the dense ones, which have limits of their own.
    pub fn entries(&self) -> usize {
        let of = |pattern: Pattern| pattern.starts.len() + pattern.indices.len();
        self.view().patterns.map_or(0, |patterns| of(patterns.hessian) + of(patterns.jacobian))
            + self.constants.as_ref().map_or(0, Vec::len)
            + self.strips().map_or(0, |strips| of(strips.pattern) + strips.products.len() + strips.places.len())
            + self.ordering().map_or(0, |order| order.positions.len() + of(order.matrix) + order.places.len())
            + self.fill().map_or(0, |fill| of(fill.columns) + of(fill.rows) + fill.places.len() + 2 * fill.widths.len())
    }
}

#[derive(Clone, Default)]
pub struct DependenceTables {
    pub shared: Vec<[u32; 2]>,
    pub own: Vec<[u32; 2]>,
}

impl DependenceTables {
    pub fn view(&self) -> Dependence<'_> {
        Dependence { shared: &self.shared, own: &self.own }
    }
}

#[derive(Clone, Default)]
pub struct ResponseTables {
    pub constraints: Vec<u32>,
    pub equalities: Vec<u32>,
    pub variables: Vec<u32>,
    pub length: usize,
    pub first_dual: usize,
    pub slopes: Vec<[u32; 2]>,
    pub offsets: Vec<[u32; 2]>,
    pub targets: Vec<[u32; 2]>,
    pub starts: Vec<[u32; 2]>,
    pub capacity: usize,
    pub is_compact: bool,
    pub is_rough: bool,
    pub table: Vec<f64>,
}

impl ResponseTables {
    pub fn view(&self) -> Responses<'_> {
        let Self { constraints, equalities, variables, slopes, offsets, targets, starts, .. } = self;
        let Self { length, first_dual, capacity, is_compact, is_rough, .. } = *self;
        Responses {
            constraints,
            equalities,
            variables,
            length,
            first_dual,
            slopes,
            offsets,
            targets,
            starts,
            capacity,
            is_compact,
            is_rough,
        }
    }
}

#[derive(Clone, Default)]
pub struct LargeTables {
    pub scheme: Scheme,
    pub step: PatternTable,
    pub end: PatternTable,
    pub has_links: bool,
}

impl LargeTables {
    pub fn view(&self) -> Large<'_> {
        Large { scheme: self.scheme, step: self.step.view(), end: self.end.view(), has_links: self.has_links }
    }
}

#[derive(Clone, Default)]
pub struct StructureTables {
    pub given: Vec<bool>,
    pub row_kinds: Vec<RowKind>,
    pub row_variables: Vec<Option<u32>>,
    pub sets: Vec<SetLayout>,
    pub terminal_sets: Vec<SetLayout>,
    pub units: Option<UnitTables>,
}

#[derive(Clone)]
pub struct UnitTables {
    pub sizes: Vec<f64>,
    pub centers: Vec<f64>,
    pub rows: Vec<f64>,
    pub cost: f64,
}

impl StructureTables {
    pub fn view(&self) -> Structure<'_> {
        let Self { given, row_kinds, row_variables, sets, terminal_sets, units } = self;
        let units =
            units.as_ref().map(|UnitTables { sizes, centers, rows, cost }| Units { sizes, centers, rows, cost: *cost });
        Structure { given, row_kinds, row_variables, sets, terminal_sets, units }
    }
}

#[derive(Clone, Default)]
pub struct SequenceTable {
    pub modes: usize,
    pub order: Vec<u32>,
    pub substeps: usize,
    pub fixed_total_time: bool,
}

impl SequenceTable {
    pub fn view(&self) -> Sequence<'_> {
        Sequence {
            modes: self.modes,
            order: &self.order,
            substeps: self.substeps,
            fixed_total_time: self.fixed_total_time,
        }
    }
}

#[derive(Clone, Default)]
pub struct PatternTable {
    pub starts: Vec<u32>,
    pub indices: Vec<u32>,
}

impl PatternTable {
    pub fn of(matrix: &Matrix) -> Self {
        Self::from_lines(matrix.iter().map(|row| row.keys().map(|&column| column as u32)))
    }

    pub fn from_lines(lines: impl IntoIterator<Item: IntoIterator<Item = u32>>) -> Self {
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for line in lines {
            indices.extend(line);
            starts.push(indices.len() as u32);
        }
        Self { starts, indices }
    }

    /// Where an entry lies among all.
    pub fn place(&self, line: usize, index: u32) -> u32 {
        self.starts[line] + self.view().line(line).partition_point(|&known| known < index) as u32
    }

    pub fn view(&self) -> Pattern<'_> {
        Pattern { starts: &self.starts, indices: &self.indices }
    }

    pub fn lines(&self) -> usize {
        self.starts.len() - 1
    }
}

#[derive(Clone)]
pub struct PatternTables {
    pub hessian: PatternTable,
    pub jacobian: PatternTable,
}

impl PatternTables {
    pub fn view(&self) -> Patterns<'_> {
        Patterns { hessian: self.hessian.view(), jacobian: self.jacobian.view() }
    }
}

#[derive(Clone)]
pub struct OrderingTables {
    pub schur: bool,
    pub positions: Vec<u32>,
    pub matrix: PatternTable,
    pub places: Vec<u32>,
    pub fill: Option<FillTables>,
    pub strips: Option<StripTables>,
}

#[derive(Clone)]
pub struct StripTables {
    pub pattern: PatternTable,
    pub own: usize,
    pub products: Vec<u32>,
    pub padding: Vec<u32>,
    pub joints: Vec<u32>,
    pub homes: Vec<u32>,
    pub joined: PatternTable,
    pub fill: FillTables,
    pub places: Vec<u32>,
}

#[derive(Clone)]
pub struct FillTables {
    pub columns: PatternTable,
    pub rows: PatternTable,
    pub places: Vec<u32>,
    pub widths: Vec<u32>,
    pub work: usize,
    pub update_work: Vec<u32>,
}

impl FillTables {
    fn view(&self) -> Fill<'_> {
        let Self { columns, rows, places, widths, work, update_work } = self;
        Fill { columns: columns.view(), rows: rows.view(), places, widths, work: *work, update_work }
    }
}
