//! The runtime's kernel traits as a table. The interpreter's implementations are expanded from it, so the compiler
//! holds it to those traits, and the emitter prints its own from the same rows.

/// Calls `$then!` with every kernel: its trait, its method, what selects its variant, and its arguments in order.
macro_rules! for_each_kernel {
    ($then:ident) => {
        $then! {
            Setup {
                Hoist = hoist: reads() writes(hoisted);
                Bounds = bounds: reads() writes(lower, upper);
                BoundsAtStart = bounds_at_start: reads() writes(lower, upper);
                Guess = guess: reads() writes(guess);
                GuessAtStart = guess_at_start: reads() writes(guess);
                Limits = limits[part: Part]: reads() writes(lower, upper, sets);
                Slacks = slacks[part: Part]: reads(window) writes(violations);
                Undefined = undefined[part: Part]: reads(window) writes() -> origin;
            }
            Audit {
                Audit = audit[part: Part]: reads(window, multipliers, costates) takes(weight) writes(gradient, rows, defects) -> objective;
                Depths = depths: reads(window) writes(violations);
            }
            Rollout {
                Advance = advance[part: Part]: reads() writes(window, rows, stash) -> cost;
                Adjoint = adjoint[part: Part]: reads(window, stash, forces) writes(gradient);
                AdjointLean = adjoint_lean: reads(window, stash, forces) writes(gradient);
            }
            Expansion {
                Expand = expand[part: Part]: reads(window, stash, forces, weights, cost_to_go) writes(gradient, model);
                ExpandLean = expand_lean: reads(window, stash, cost_to_go) writes(gradient, model);
                Curve = curve[part: Part]: reads(window, stash, forces, weights, cost_to_go) writes(gradient, model);
                Gains = gains: reads(model, free, held, damping) writes(gains, cost_to_go, slopes);
                GainsAtStart = gains_at_start: reads(model, free, held, damping) writes(gains, slopes);
            }
            Derivatives {
                Evaluate = evaluate[part: Part]: reads(window) writes(rows, defects) -> cost;
                Linearize = linearize[part: Part]: reads(window, multipliers, costates) writes(gradient, data);
                Approximate = approximate[part: Part]: reads(window) writes(rows, defects, gradient, data) -> cost;
                Assess = assess[part: Part]: reads(window) writes(rows) -> objective;
            }
            Field {
                Slope = slope: reads(point) takes(share) writes(slope);
                SlopeJacobian = slope_jacobian: reads(point) takes(share) writes(slope, entries);
                SlopeCurvature = slope_curvature: reads(point, costates) takes(share) writes(entries);
                Tangent = tangent: reads(entries, direction, base) takes(weight) writes(next, mapped);
                Cotangent = cotangent: reads(entries, costates) writes(product);
                Bend = bend: reads(entries, direction) writes(product);
            }
            Implicit {
                Equations = equations: reads(arguments) writes(values);
                EquationsJacobian = equations_jacobian: reads(arguments) writes(values, jacobian);
                EquationsHessian = equations_hessian: reads(arguments, adjoints) writes(hessian);
            }
            StageAlgebra {
                Hessian = hessian[part: Part]: reads(data, direction) writes(product);
                Jacobian = jacobian[part: Part]: reads(data, direction) writes(rows, defects);
                JacobianLean = jacobian_lean[part: Part]: reads(data, direction) writes(rows);
                Transposed = transposed[part: Part]: reads(data, multipliers, costates) writes(product);
                TransposedLean = transposed_lean[part: Part]: reads(data, multipliers) writes(product);
                Transition = transition: reads(data) writes(transition);
                Arrival = arrival: reads(data, diagonal, weights, later) writes(curvature);
                Curvature = curvature[part: Part]: reads(data, diagonal, weights) writes(entries);
                FactorAtEnd = factor_at_end: reads(data, weights) writes(cost_to_go);
                Factor = factor: reads(data, diagonal, weights, later, product) writes(factors, cost_to_go) -> inertia;
                FactorAtStart = factor_at_start: reads(diagonal, later) writes(factors) -> inertia;
                Backward = backward: reads(data, factors, later, weights) writes(window, rows, defects);
                Forward = forward: reads(data, factors, later, weights) writes(window, rows, defects);
                BackwardLean = backward_lean: reads(data, factors, later, weights) writes(window, rows, defects);
                ForwardLean = forward_lean: reads(data, factors, later, weights) writes(window, rows, defects);
                ForwardAtStart = forward_at_start: reads(factors) writes(window);
            }
            Scales {
                Scales = scales[part: Part]: reads(data) writes(variables, rows);
                ScalesAtStart = scales_at_start: reads(data) writes(variables);
            }
            Modes {
                Flow = flow[mode: usize]: reads(state) takes(length) writes(next);
                Pullback = pullback[mode: usize]: reads(state) takes(length) writes(costate) -> slope;
                Prices = prices[mode: usize]: reads() writes(fixed, per_unit, dwell);
                TotalTime = total_time: reads() writes() -> total_time;
            }
            Prediction {
                Predict = predict: reads(window) writes(values);
            }
            Surroundings {
                Blocked = blocked: reads(node, position) writes() -> depth;
                Halt = halt: reads(node) writes(inputs);
            }
        }
    };
}
pub(crate) use for_each_kernel;

use crate::runtime::model::{Part, Shape};

/// A method of a kernel trait. Each also takes the parameters.
pub struct Signature {
    pub owner: &'static str,
    pub name: &'static str,
    /// The name and the type of the argument that selects the variant.
    pub selector: Option<(&'static str, &'static str)>,
    pub reads: &'static [&'static str],
    /// A single number that it is given.
    pub takes: Option<&'static str>,
    pub writes: &'static [&'static str],
    pub returns: Option<&'static str>,
}

macro_rules! optional {
    () => {
        None
    };
    ($value:expr) => {
        Some($value)
    };
}

macro_rules! declare {
    ($($owner:ident {$(
        $kernel:ident = $name:ident $([$selector:ident: $type:ty])?:
            reads($($read:ident),*) $(takes($taken:ident))? writes($($written:ident),*) $(-> $result:ident)?;
    )*})*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kernel {
            $($($kernel,)*)*
        }

        impl Kernel {
            pub const ALL: &[Self] = &[$($(Self::$kernel,)*)*];

            pub fn signature(self) -> Signature {
                match self {$($(
                    Self::$kernel => Signature {
                        owner: stringify!($owner),
                        name: stringify!($name),
                        selector: optional!($((stringify!($selector), stringify!($type)))?),
                        reads: &[$(stringify!($read)),*],
                        takes: optional!($(stringify!($taken))?),
                        writes: &[$(stringify!($written)),*],
                        returns: optional!($(stringify!($result))?),
                    },
                )*)*}
            }
        }
    };
}

for_each_kernel!(declare);

/// Which version of a kernel. One that has a single version counts as a step's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Step,
    End,
    Mode(usize),
}

impl From<Part> for Variant {
    #[inline(always)]
    fn from(part: Part) -> Self {
        if part == Part::Step { Self::Step } else { Self::End }
    }
}

impl From<usize> for Variant {
    #[inline(always)]
    fn from(mode: usize) -> Self {
        Self::Mode(mode)
    }
}

/// What a method does for one variant.
pub enum Body<K> {
    Runs(K),
    /// The problem has no such part, so there is nothing to compute.
    Empty,
    /// The algorithm never asks for it on this problem, so it was not worth its build time.
    Unreachable,
}

impl Kernel {
    /// The kernel that serves a variant, of those that `find` knows. `None` if one is missing.
    pub fn body<K>(
        self,
        variant: Variant,
        shape: &Shape,
        find: impl Fn(Self, Variant) -> Option<K>,
    ) -> Option<Body<K>> {
        use Kernel::*;
        // Two kernels are generated as one where the terms that tell them apart do not exist.
        let twin = match self {
            AdjointLean => Some(Adjoint),
            ExpandLean | Curve => Some(Expand),
            Jacobian => Some(JacobianLean),
            JacobianLean => Some(Jacobian),
            Transposed => Some(TransposedLean),
            TransposedLean => Some(Transposed),
            _ => None,
        };
        if let Some(kernel) = find(self, variant).or_else(|| find(twin?, variant)) {
            return Some(Body::Runs(kernel));
        }
        match self {
            _ if shape.states == 0 && variant == Variant::End => Some(Body::Empty),
            FactorAtEnd | ScalesAtStart | Flow | Pullback | TotalTime if shape.states == 0 => Some(Body::Empty),
            GainsAtStart | FactorAtStart | ForwardAtStart if !shape.free_start => Some(Body::Empty),
            Factor if shape.states == 0 => Some(Body::Unreachable),
            Undefined | Depths => Some(Body::Empty),
            Slacks if !shape.soft => Some(Body::Empty),
            Transition | Arrival | Backward | Forward | BackwardLean | ForwardLean => Some(Body::Unreachable),
            Approximate | Assess | Curvature | SlopeCurvature | Cotangent | Bend | EquationsHessian => {
                Some(Body::Unreachable)
            }
            Factor | FactorAtEnd | FactorAtStart | ForwardAtStart if find(Curvature, Variant::Step).is_some() => {
                Some(Body::Unreachable)
            }
            _ => None,
        }
    }
}

impl Signature {
    /// Its variants in a problem with this many modes.
    pub fn variants(&self, modes: usize) -> Vec<Variant> {
        match self.selector {
            None => vec![Variant::Step],
            Some(("part", _)) => vec![Variant::Step, Variant::End],
            Some(_) => (0..modes.max(1)).map(Variant::Mode).collect(),
        }
    }

    /// The arrays that it reads and those that it writes. A single number counts as an array of one.
    pub fn arrays(&self) -> [Vec<&'static str>; 2] {
        [(self.reads, self.takes), (self.writes, self.returns)]
            .map(|(slices, number)| slices.iter().copied().chain(number).collect())
    }
}
