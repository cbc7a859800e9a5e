//! Explicit steps of a large model, for several stages side by side.
//!
//! The ODE and its sparse derivatives are kernels that run in lanes. Chaining them through the integrator is dense
//! work, so each stage does that alone, along the rows of its matrices.

use crate::linalg::Arena;
use crate::linalg::dense::{self, Base, Extent, padded, room};
use crate::linalg::sparse::{Pattern, span};
use crate::model::Shape;
use crate::model::kernels::{Field, Parameters};
use crate::scalar::vector::LANES;
use crate::scalar::{Number, Packed, Real, pack};

/// For each point of a substep: the weight of its slope in the result, and in the next point.
const RK4: [[f64; 2]; 4] = [[1.0 / 6.0, 0.5], [1.0 / 3.0, 0.5], [1.0 / 3.0, 1.0], [1.0 / 6.0, 0.0]];
const EULER: [[f64; 2]; 1] = [[1.0, 0.0]];

/// How a step follows from the [`Field`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Scheme<'a> {
    /// Otherwise it is Euler's.
    pub is_rk4: bool,
    pub substeps: usize,
    /// How many states, from the first, are integrated. The others stay as they are until the last point, where the
    /// field gives their next values.
    pub integrated: usize,
    /// The field's derivative by the state and the inputs.
    pub jacobian: Slots<'a>,
    /// Its weighted Hessian, in both triangles. It has no entries where none are wanted.
    pub curvature: Slots<'a>,
}

/// A sparse matrix whose kernel writes each distinct value once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slots<'a> {
    pub pattern: Pattern<'a>,
    /// Which of the `count` values each entry has.
    pub slots: &'a [u32],
    pub count: usize,
}

impl Scheme<'_> {
    #[inline(always)]
    fn tableau(&self) -> &'static [[f64; 2]] {
        if self.is_rk4 { &RK4 } else { &EULER }
    }

    #[inline(always)]
    pub fn is_curved(&self) -> bool {
        self.curvature.count > 0
    }
}

impl Slots<'_> {
    /// The column and the slot of each entry in a row.
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let entries = span(self.pattern.starts, row);
        let pairs = self.pattern.indices[entries.clone()].iter().zip(&self.slots[entries]);
        pairs.map(|(&column, &slot)| (column as usize, slot as usize))
    }

    /// Multiplies `rows` of one lane's matrix by a dense one with these `columns`. `finish` gets each register of
    /// the product, with its row and its place in that.
    #[inline(always)]
    fn times<N: Packed>(
        &self,
        (rows, values): (impl Iterator<Item = usize> + Clone, &[N::Real]),
        (matrix, columns): (&[N], usize),
        mut finish: impl FnMut(usize, usize, N),
    ) {
        let (registers, stride, mut done) = (columns.div_ceil(N::WIDTH), padded(columns) / N::WIDTH, 0);
        macro_rules! strip {
            ($width:literal) => {{
                for row in rows.clone() {
                    let mut sums = [N::ZERO; $width];
                    for (column, slot) in self.row(row) {
                        let (factor, line) =
                            (N::splat(values[slot * N::WIDTH]), &matrix[column * stride + done..][..$width]);
                        for j in 0..$width {
                            sums[j] = factor.fma(line[j], sums[j]);
                        }
                    }
                    for j in 0..$width {
                        finish(row, done + j, sums[j]);
                    }
                }
                $width
            }};
        }
        while done < registers {
            // A wide strip reads the pattern less often, and five registers still leave room for the operands.
            done += match registers - done {
                1 => strip!(1),
                2 => strip!(2),
                3 | 6 => strip!(3),
                _ => match registers - done {
                    4 | 7 | 8 => strip!(4),
                    _ => strip!(5),
                },
            };
        }
    }
}

/// The derivatives of the steps that are side by side, each as a matrix with padded rows.
pub struct Sensitivities<'a, T> {
    pub lanes: usize,
    /// Of the next state by the state and the inputs.
    pub transitions: &'a mut [T],
    /// The Hessians of the defects under these multipliers, if they are wanted.
    pub curvatures: Option<(&'a mut [T], &'a [T])>,
}

/// The memory of an integration. Vectors have a lane for each stage, and matrices belong to one.
pub struct Integrator<'a, T> {
    /// The state and the inputs where a substep begins, and at one of its points.
    state: &'a mut [T],
    point: &'a mut [T],
    slope: &'a mut [T],
    sum: &'a mut [T],
    /// The values of the field's derivatives at each point of a substep.
    jacobians: &'a mut [T],
    curvatures: &'a mut [T],
    /// For each point of the whole step: its state, and later the weights of its slope.
    history: &'a mut [T],
    /// The derivative of the substep's first point, and of two later ones in turn.
    derivatives: [&'a mut [T]; 3],
    /// The rows of a point's derivative that have curvature, and the curvature times that derivative.
    curved: [&'a mut [T]; 2],
}

impl<'a, T: Real> Integrator<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, scheme: &Scheme, arena: &mut Arena<'a, T>) -> Self {
        let (own, points, if_curved) = (shape.stride(), scheme.tableau().len(), usize::from(scheme.is_curved()));
        Self {
            state: arena.take(LANES * own),
            point: arena.take(LANES * own),
            slope: arena.take(LANES * shape.states),
            sum: arena.take(LANES * shape.states),
            jacobians: arena.take(LANES * points * scheme.jacobian.count),
            curvatures: arena.take(LANES * points * scheme.curvature.count),
            history: arena.take(if_curved * LANES * points * scheme.substeps * shape.states),
            derivatives: [arena.take(room(own, own)), arena.take(room(own, own)), arena.take(room(own, own))],
            curved: [arena.take(if_curved * room(own, own)), arena.take(if_curved * room(own, own))],
        }
    }

    /// Takes one substep. `field` writes the slope at a point, whose number in the substep it is given.
    #[inline(always)]
    fn substep(
        [state, point, slope, sum]: [&mut [T]; 4],
        (shape, scheme): (&Shape, &Scheme),
        is_last: bool,
        mut field: impl FnMut(usize, &[T::Wide], &mut [T::Wide]),
    ) {
        let (state, point) = (&mut pack(state)[..shape.stride()], &mut pack(point)[..shape.stride()]);
        let (slope, sum) = (&mut pack(slope)[..shape.states], &mut pack(sum)[..scheme.integrated]);
        point.copy_from_slice(state);
        sum.fill(T::Wide::ZERO);
        for (number, &[weight, reach]) in scheme.tableau().iter().enumerate() {
            field(number, point, slope);
            for i in 0..scheme.integrated {
                sum[i] = T::Wide::of(weight).fma(slope[i], sum[i]);
                point[i] = T::Wide::of(reach).fma(slope[i], state[i]);
            }
        }
        for i in 0..if is_last { shape.states } else { scheme.integrated } {
            state[i] = if i < scheme.integrated { state[i] + sum[i] } else { slope[i] };
        }
    }

    #[inline(always)]
    fn begin(&mut self, shape: &Shape, window: &[T::Wide]) {
        pack(self.state)[..shape.stride()].copy_from_slice(&window[..shape.stride()]);
    }

    /// Writes what the windows' next states miss the steps' ends by.
    #[inline(always)]
    pub fn defects(&mut self, shape: &Shape, window: &[T::Wide], defects: &mut [T::Wide]) {
        let (reached, next) = (pack(self.state), &window[shape.stride()..]);
        (0..shape.states).for_each(|i| defects[i] = next[i] - reached[i]);
    }

    /// Takes the steps from the windows. With `records`, it keeps the points for second derivatives.
    #[inline(always)]
    pub fn advance(
        &mut self,
        (field, at): (&impl Field<T::Wide>, Parameters<T::Wide>),
        sizes @ (shape, scheme): (&Shape, &Scheme),
        window: &[T::Wide],
        records: bool,
    ) {
        self.begin(shape, window);
        let Self { state, point, slope, sum, history, .. } = self;
        for substep in 0..scheme.substeps {
            Self::substep([state, point, slope, sum], sizes, substep + 1 == scheme.substeps, |number, point, slope| {
                if records {
                    let first = (substep * scheme.tableau().len() + number) * shape.states;
                    pack(history)[first..][..shape.states].copy_from_slice(&point[..shape.states]);
                }
                field.slope(at, point, slope);
            });
        }
    }

    /// Replaces each recorded point by the weights that its slope has in the Lagrangian.
    #[inline(always)]
    fn pull_back(
        &mut self,
        (field, at): (&impl Field<T::Wide>, Parameters<T::Wide>),
        (shape, scheme): (&Shape, &Scheme),
        costates: &[T],
    ) {
        let (n, width, tableau) = (shape.states, T::Wide::WIDTH, scheme.tableau());
        let (point, entries, history) = (pack(self.point), pack(self.jacobians), pack(self.history));
        // The weights of the state after a substep, of that before it, and of one of its points.
        let [later, earlier, own] = [&mut *self.state, self.sum, self.slope].map(|vector| &mut pack(vector)[..n]);
        (0..n).for_each(|i| earlier[i] = -T::Wide::load(&costates[i * width..]));
        for substep in (0..scheme.substeps).rev() {
            later.copy_from_slice(earlier);
            own.fill(T::Wide::ZERO);
            for (number, &[weight, reach]) in tableau.iter().enumerate().rev() {
                let weights = &mut history[(substep * tableau.len() + number) * n..][..n];
                point[..n].copy_from_slice(weights);
                let is_last = substep + 1 == scheme.substeps && number + 1 == tableau.len();
                for i in 0..n {
                    let of_map = if is_last { later[i] } else { T::Wide::ZERO };
                    let of_slope = T::Wide::of(weight).fma(later[i], T::Wide::of(reach) * own[i]);
                    weights[i] = if i < scheme.integrated { of_slope } else { of_map };
                }
                field.slope_jacobian(at, point, own, entries);
                own.fill(T::Wide::ZERO);
                for i in 0..n {
                    for (j, slot) in scheme.jacobian.row(i).filter(|&(j, _)| j < scheme.integrated) {
                        own[j] = weights[i].fma(entries[slot], own[j]);
                    }
                }
                (0..scheme.integrated).for_each(|i| earlier[i] = earlier[i] + own[i]);
            }
        }
    }

    /// Takes the steps from the windows, with their derivatives.
    #[inline(always)]
    pub fn differentiate(
        &mut self,
        kernels @ (field, at): (&impl Field<T::Wide>, Parameters<T::Wide>),
        sizes @ (shape, scheme): (&Shape, &Scheme),
        window: &[T::Wide],
        Sensitivities { lanes, transitions, mut curvatures }: Sensitivities<T>,
    ) {
        let (n, own) = (shape.states, shape.stride());
        if let Some((curvatures, costates)) = &mut curvatures {
            self.advance(kernels, sizes, window, true);
            self.pull_back(kernels, sizes, costates);
            curvatures[..lanes * room(own, own)].fill(T::ZERO);
        }
        self.begin(shape, window);
        for matrix in &mut self.derivatives {
            unit_rows(matrix, scheme.integrated..own, own);
        }
        for substep in 0..scheme.substeps {
            let Self { state, point, slope, sum, jacobians, curvatures: entries, history, .. } = self;
            Self::substep([state, point, slope, sum], sizes, substep + 1 == scheme.substeps, |number, point, slope| {
                field.slope_jacobian(at, point, slope, &mut pack(jacobians)[number * scheme.jacobian.count..]);
                if curvatures.is_some() {
                    let weights = &pack(history)[(substep * scheme.tableau().len() + number) * n..];
                    field.slope_curvature(at, point, weights, &mut pack(entries)[number * scheme.curvature.count..]);
                }
            });
            if substep == 0 {
                unit_rows(self.derivatives[0], 0..scheme.integrated, own);
            }
            for lane in 0..lanes {
                let curvature = curvatures.as_mut().map(|(all, _)| &mut all[lane * room(own, own)..]);
                self.chain(sizes, [substep, lane], &mut transitions[lane * room(n, own)..][..room(n, own)], curvature);
            }
        }
        if let Some((curvatures, _)) = curvatures {
            curvatures.chunks_exact_mut(room(own, own)).take(lanes).for_each(|matrix| dense::mirror(matrix, own));
        }
    }

    /// Takes one stage's derivatives through a substep.
    #[inline(always)]
    fn chain(
        &mut self,
        (shape, scheme): (&Shape, &Scheme),
        [substep, lane]: [usize; 2],
        transition: &mut [T],
        mut curvature: Option<&mut [T]>,
    ) {
        let (own, width, tableau) = (shape.stride(), T::Wide::WIDTH, scheme.tableau());
        let (moving, stride) = (scheme.integrated * padded(own), padded(own) / width);
        let [first, here, there] = self.derivatives.each_mut().map(|matrix| &mut matrix[..room(own, own)]);
        if substep == 0 {
            transition[..moving].copy_from_slice(&first[..moving]);
        } else {
            first[..moving].copy_from_slice(&transition[..moving]);
        }
        let (first, result, mut here, mut there) = (&*pack(first), pack(transition), pack(here), pack(there));
        for (number, &[weight, reach]) in tableau.iter().enumerate() {
            let source = (if number == 0 { first } else { &*here }, own);
            if let Some(curvature) = &mut curvature {
                let values = &self.curvatures[number * scheme.curvature.count * width + lane..];
                add_congruence((&scheme.curvature, values), source, &mut self.curved, curvature);
            }
            let values = &self.jacobians[number * scheme.jacobian.count * width + lane..];
            scheme.jacobian.times((0..scheme.integrated, values), source, |row, register, slope| {
                let place = row * stride + register;
                result[place] = T::Wide::of(weight).fma(slope, result[place]);
                there[place] = T::Wide::of(reach).fma(slope, first[place]);
            });
            if substep + 1 == scheme.substeps && number + 1 == tableau.len() {
                let set = |row: usize, register: usize, value| result[row * stride + register] = value;
                scheme.jacobian.times((scheme.integrated..shape.states, values), source, set);
            }
            (here, there) = (there, here);
        }
    }
}

/// Sets these rows to those of the identity.
#[inline(always)]
fn unit_rows<T: Real>(matrix: &mut [T], rows: core::ops::Range<usize>, columns: usize) {
    matrix[rows.start * padded(columns)..rows.end * padded(columns)].fill(T::ZERO);
    rows.for_each(|i| matrix[i * padded(columns) + i] = T::ONE);
}

/// Adds the lower triangle of `outerᵀ·inner·outer`. Only the rows in which `inner` has entries take part.
#[inline(always)]
fn add_congruence<T: Real>(
    (inner, values): (&Slots, &[T]),
    (outer, size): (&[T::Wide], usize),
    [left, right]: &mut [&mut [T]; 2],
    out: &mut [T],
) {
    let (stride, mut depth) = (padded(size) / T::Wide::WIDTH, 0);
    for row in (0..size).filter(|&row| !inner.pattern.line(row).is_empty()) {
        pack(left)[depth * stride..][..stride].copy_from_slice(&outer[row * stride..][..stride]);
        let product = &mut pack(right)[depth * stride..][..stride];
        inner.times((row..row + 1, values), (outer, size), |_, register, value| product[register] = value);
        depth += 1;
    }
    let extent = Extent { rows: size, columns: size, depth, is_lower: true };
    dense::multiply((out, padded(size)), Base::Own, (left, padded(size)), (right, padded(size)), extent);
}
