//! A formulation as a model of the runtime, with sizes known only at run time.

use super::kernels::Tapes;
use crate::formulate::Formulation;
use crate::formulate::code::Code;
use crate::formulate::layouts::{LargeTables, Layouts};
use crate::formulate::qps::Transfer;
use crate::formulate::tuning::Tuning;
use crate::runtime::audit::{Audited, Tables};
use crate::runtime::linalg::Arena;
use crate::runtime::linalg::ldl::Fill;
use crate::runtime::linalg::ordered::{ExternalFactor, Factorizer, Ordering, Sparse};
use crate::runtime::linalg::strips::Strips;
use crate::runtime::methods::qpalm::{self, Curvature};
use crate::runtime::methods::system::{Backend, Evaluator, Large, Layout, Linearization};
use crate::runtime::methods::{Configured, alx, condensed, ipm, nip, penalty, sqp};
use crate::runtime::model::{Landmarks, Model, Navigable, PerStage, Sequence, Shape, Simulated, Structure, Switched};
use crate::runtime::scalar::Real;
use crate::runtime::solver::sensitivity::{Factors, Linearized, Rolled, Sensitive};
use crate::runtime::strategies::qpalm::{Dependence, Prescaled, Responses};
use crate::runtime::strategies::shooting::{Expanded, Models};
use crate::runtime::strategies::{self, newton, shooting};
use std::any::Any;
use std::borrow::Cow;

/// It implements every trait, and may be asked for those of the algorithm that it was formulated for.
pub struct Interpreter<'a, T: Real> {
    pub(super) tapes: Tapes<'a, T>,
    /// Those of the kernels that run in lanes.
    wide: Tapes<'a, T::Wide>,
    large: Option<Large<'a>>,
    shape: Shape,
    layouts: &'a Layouts,
    pub(super) tuning: Tuning,
    structure: Structure<'a>,
    layout: Layout<'a>,
    ordering: Option<Ordering<'a>>,
    fill: Option<Fill<'a>>,
    /// Only in what is analysed for a generated solver.
    strips: Option<Strips<'a>>,
    constants: Option<Cow<'a, [T]>>,
    columns: Option<Cow<'a, [T]>>,
    responses: Option<(Responses<'a>, Cow<'a, [T]>)>,
    /// Only the command line has one.
    external: Option<Box<dyn ExternalFactor<T> + 'a>>,
}

impl<'a, T: Real> Interpreter<'a, T> {
    pub fn new(formulation: &'a Formulation) -> Self {
        let Formulation { shape, layouts, tuning, codes, transfers, .. } = formulation;
        Self::from_parts(shape, layouts, tuning.clone(), codes, transfers)
    }

    pub fn from_parts(
        shape: &Shape,
        layouts: &'a Layouts,
        tuning: Tuning,
        codes: &[Code],
        transfers: &'a [Transfer],
    ) -> Self {
        let (ordering, modes) = (layouts.linear.ordering(), layouts.sequence.modes);
        Self {
            tapes: Tapes::new(shape, modes, (codes, transfers), |kernel| !layouts.linear.is_wide(kernel)),
            wide: Tapes::new(shape, modes, (codes, &[]), |kernel| layouts.linear.is_wide(kernel)),
            large: layouts.linear.large.as_ref().map(LargeTables::view),
            shape: *shape,
            layouts,
            tuning,
            structure: layouts.structure.view(),
            layout: layouts.linear.view(),
            ordering,
            fill: layouts.linear.fill(),
            strips: layouts.linear.strips(),
            constants: layouts.linear.constants.as_ref().map(in_precision),
            columns: layouts.linear.columns.as_ref().map(in_precision),
            responses: layouts.linear.responses.as_ref().map(|tables| (tables.view(), in_precision(&tables.table))),
            #[cfg(feature = "cli")]
            external: ordering.map(|ordering| Box::new(super::supernodal::Supernodal::new(ordering.matrix)) as _),
            #[cfg(not(feature = "cli"))]
            external: None,
        }
    }
}

/// A table as it is if `T` is `f64`, and otherwise a copy.
#[allow(clippy::ptr_arg, reason = "a slice cannot be asked for its type")]
fn in_precision<T: Real>(table: &Vec<f64>) -> Cow<'_, [T]> {
    let same = (table as &dyn Any).downcast_ref::<Vec<T>>();
    same.map_or_else(|| table.iter().map(|&value| T::of(value)).collect(), Cow::from)
}

impl<T: Real> Model<T> for Interpreter<'_, T> {
    #[inline(always)]
    fn shape(&self) -> &Shape {
        &self.shape
    }

    #[inline(always)]
    fn structure(&self) -> &Structure<'_> {
        &self.structure
    }
}

impl<T: Real> Audited<T> for Interpreter<'_, T> {
    fn tables(&self) -> Option<Tables<'_, T>> {
        let patterns = self.layout.patterns.filter(|_| self.layouts.linear.audits)?;
        let (constants, columns) = (self.constants.as_deref(), self.columns.as_deref());
        Some(Tables { kernels: self, patterns, constants, columns, has_objective: !self.layouts.linear.audits_cost })
    }

    fn switching(&self) -> Option<&dyn Switched<T>> {
        self.layouts.is_switched.then_some(self)
    }
}

impl<T: Real> Simulated<T> for Interpreter<'_, T> {
    fn stash(&self) -> PerStage {
        self.layouts.stash
    }
}

impl<T: Real> Expanded<T> for Interpreter<'_, T> {
    type Expansion = Self;

    fn expansion(&self) -> Option<(&Self, Models)> {
        self.layouts.models.map(|models| (self, models))
    }
}

impl<T: Real> Switched<T> for Interpreter<'_, T> {
    fn sequence(&self) -> Sequence<'_> {
        self.layouts.sequence.view()
    }
}

impl<T: Real> Navigable<T> for Interpreter<'_, T> {
    fn landmarks(&self) -> Landmarks {
        self.layouts.landmarks.unwrap_or_default()
    }
}

impl<'a, T: Real> Linearization<T> for Interpreter<'a, T> {
    type Alone = Self;
    type Abreast = Tapes<'a, T::Wide>;
    type Field = Tapes<'a, T::Wide>;
    type Stages = Self;

    const MAY_BE_ABREAST: bool = true;
    const MAY_BE_LARGE: bool = true;

    fn layout(&self) -> &Layout<'_> {
        &self.layout
    }

    #[inline(always)]
    fn evaluator(&self) -> Evaluator<'_, Self, Self::Abreast> {
        if self.layouts.linear.abreast { Evaluator::Abreast(&self.wide) } else { Evaluator::Alone(self) }
    }

    #[inline(always)]
    fn large(&self) -> Option<(&Self::Field, &Large<'_>)> {
        self.large.as_ref().map(|large| (&self.wide, large))
    }

    #[inline(always)]
    fn backend(&self) -> Backend<'_, T, Self> {
        let Some(ordering) = &self.ordering else { return Backend::Stages(self, self.layouts.linear.factors) };
        let factorizer = match (&self.fill, &self.strips, &self.external) {
            (Some(fill), ..) => Factorizer::Tables(fill),
            (_, Some(strips), _) => Factorizer::Strips(strips),
            (.., external) => {
                Factorizer::External(external.as_deref().expect("only the command line orders for a library"))
            }
        };
        Backend::Sparse(Sparse { ordering, factorizer, constants: self.constants.as_deref() })
    }
}

impl<T: Real> Prescaled<T> for Interpreter<'_, T> {
    type Scaler = Self;

    fn scaler(&self) -> Option<&Self> {
        self.layouts.linear.prescaled.then_some(self)
    }

    fn curvature(&self) -> Option<Curvature> {
        self.layouts.linear.curvature
    }

    fn dependence(&self) -> Dependence<'_> {
        self.layouts.linear.dependence.view()
    }

    const MAY_RESPOND: bool = true;

    fn responses(&self) -> Option<(&Responses<'_>, &[T])> {
        self.responses.as_ref().map(|(responses, table)| (responses, &**table))
    }
}

impl<T: Real> Sensitive<T> for Interpreter<'_, T> {
    fn with_factors(&self, is_second: bool, arena: &mut Arena<T>, used: &mut dyn FnMut(&mut dyn Factors<T, Self>)) {
        match self.layouts.sensitivity {
            Some(own) if own.is_linearized && (is_second || !own.is_rolled) => {
                used(&mut Linearized::new(self, own.is_exact, own.is_homogeneous, arena));
            }
            _ => used(&mut Rolled::new(self, arena)),
        }
    }
}

macro_rules! configured {
    ($($field:ident: $options:ty),*) => {$(
        impl<T: Real> Configured<$options> for Interpreter<'_, T> {
            #[inline(always)]
            fn options(&self) -> &$options {
                &self.tuning.$field
            }
        }
    )*};
}

configured!(penalty: penalty::Options, shooting: shooting::Options, qpalm: qpalm::Options, ipm: ipm::Options, nip: nip::Options, newton: newton::Options, sqp: sqp::Options, condensed_form: condensed::Form, condensed: condensed::Options, polish: strategies::condensed::Options, alx_form: alx::Form, alx: alx::Options, search: strategies::alx::Options);
