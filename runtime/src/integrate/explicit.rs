//! Explicit steps of a large model, for several stages side by side.
//!
//! The ODE's sparse derivatives are stored for each point of the step. Each column of the step's own derivatives is
//! then a sweep through those points, so its vectors stay in the first cache.

use crate::linalg::Arena;
use crate::linalg::dense::{padded, room};
use crate::model::Shape;
use crate::model::kernels::{Field, Parameters};
use crate::scalar::vector::LANES;
use crate::scalar::{Number, Packed, Real, pack};

/// For each point of a substep: the weight of its slope in the result, and in the next point.
const RK4: [[f64; 2]; 4] = [[1.0 / 6.0, 0.5], [1.0 / 3.0, 0.5], [1.0 / 3.0, 1.0], [1.0 / 6.0, 0.0]];
const EULER: [[f64; 2]; 1] = [[1.0, 0.0]];

/// How a step follows from the [`Field`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Scheme {
    /// Otherwise it is Euler's.
    pub is_rk4: bool,
    pub substeps: usize,
    /// How many states, from the first, are integrated. The others stay as they are until the last point, where the
    /// field gives their next values.
    pub integrated: usize,
    /// The entries that are stored of the field's Jacobian, and of its weighted Hessian.
    pub jacobian: usize,
    pub curvature: usize,
}

impl Scheme {
    #[inline(always)]
    fn tableau(&self) -> &'static [[f64; 2]] {
        if self.is_rk4 { &RK4 } else { &EULER }
    }

    /// Of the whole step.
    #[inline(always)]
    pub fn points(&self) -> usize {
        self.substeps * self.tableau().len()
    }

    /// The share of the step that lies before a point.
    #[inline(always)]
    fn share<N: Number>(&self, point: usize) -> N {
        let (substep, number) = (point / self.tableau().len(), point % self.tableau().len());
        // Every point of both methods lies a whole number of half substeps in.
        let halves = N::Real::of_count((2 * substep + number.div_ceil(2)) as u32);
        N::splat(halves / N::Real::of_count(2 * self.substeps as u32))
    }

    #[inline(always)]
    pub fn is_curved(&self) -> bool {
        self.curvature > 0
    }
}

/// The steps that are side by side.
pub struct Steps<'a, F, N: Number> {
    pub field: &'a F,
    pub at: Parameters<'a, N>,
    pub shape: &'a Shape,
    pub scheme: &'a Scheme,
}

/// Where their derivatives go, each as a matrix with padded rows.
pub struct Sensitivities<'a, T> {
    pub lanes: usize,
    /// Of the next state by the state and the inputs.
    pub transitions: &'a mut [T],
    /// The Hessians of the defects under these multipliers, if they are wanted.
    pub curvatures: Option<(&'a mut [T], &'a [T])>,
}

/// The memory of an integration, with a lane for each stage.
pub struct Integrator<'a, T> {
    /// Five vectors, each as long as the state and the inputs.
    vectors: &'a mut [T],
    /// The state that the steps reach.
    reached: &'a mut [T],
    /// For each point: the entries of the field's derivatives, and the point or its change.
    jacobians: &'a mut [T],
    curvatures: &'a mut [T],
    history: &'a mut [T],
    /// As many columns of both results as a register has lanes.
    columns: [&'a mut [T]; 2],
}

impl<F: Field<N>, N: Number> Steps<'_, F, N> {
    #[inline(always)]
    fn divide<'v>(&self, vectors: &'v mut [N]) -> [&'v mut [N]; 4] {
        let own = self.shape.stride();
        let (early, late) = vectors[..4 * own].split_at_mut(2 * own);
        let ((a, b), (c, d)) = (early.split_at_mut(own), late.split_at_mut(own));
        [a, b, c, d]
    }

    /// Takes the first of the vectors, a state and its inputs, to the end of the step. `field`
    /// writes the slope at each point, whose number it is given.
    #[inline(always)]
    fn forwards<'v>(&self, vectors: &'v mut [N], mut field: impl FnMut(usize, &[N], &mut [N])) -> &'v [N] {
        let ([state, point, slope, sum], scheme, n) = (self.divide(vectors), self.scheme, self.scheme.integrated);
        point.copy_from_slice(state);
        for substep in 0..scheme.substeps {
            for (number, &[weight, reach]) in scheme.tableau().iter().enumerate() {
                field(substep * scheme.tableau().len() + number, point, slope);
                let (weight, reach) = (N::of(weight), N::of(reach));
                if number + 1 == scheme.tableau().len() {
                    for i in 0..n {
                        state[i] = weight.fma(slope[i], if number == 0 { state[i] } else { state[i] + sum[i] });
                        point[i] = state[i];
                    }
                } else if number == 0 {
                    (0..n).for_each(|i| (sum[i], point[i]) = (weight * slope[i], reach.fma(slope[i], state[i])));
                } else {
                    (0..n).for_each(|i| {
                        (sum[i], point[i]) = (weight.fma(slope[i], sum[i]), reach.fma(slope[i], state[i]))
                    });
                }
            }
        }
        (n..self.shape.states).for_each(|i| state[i] = slope[i]);
        &state[..self.shape.states]
    }

    /// One column of the step's Jacobian. `record` gets the change in each point.
    #[inline(always)]
    fn column<'v>(
        &self,
        vectors: &'v mut [N],
        jacobians: &[N],
        column: usize,
        mut record: impl FnMut(usize, &[N]),
    ) -> &'v [N] {
        let (Self { field, at, shape, scheme }, n) = (*self, self.scheme.integrated);
        let (vectors, rest) = vectors.split_at_mut(4 * shape.stride());
        let ([first, second, third, fourth], (base, mapped)) = (self.divide(vectors), rest.split_at_mut(n));
        for i in 0..first.len() {
            first[i] = if i == column { N::ONE } else { N::ZERO };
        }
        (n..first.len()).for_each(|i| (second[i], third[i], fourth[i]) = (first[i], first[i], first[i]));
        let mut number = 0;
        let mut tangent = |point: &[N], base: &[N], weight: f64, next: &mut [N]| {
            record(number, point);
            field.tangent(at, &jacobians[number * scheme.jacobian..], point, base, N::of(weight), next, mapped);
            number += 1;
        };
        for _ in 0..scheme.substeps {
            if scheme.is_rk4 {
                tangent(first, first, RK4[0][1], second);
                tangent(second, first, RK4[1][1], third);
                tangent(third, first, RK4[2][1], fourth);
                // The points hold all but the last slope, so no slope is ever stored.
                for i in 0..n {
                    base[i] = N::of(1.0 / 3.0) * N::of(2.0).fma(third[i], second[i] - first[i] + fourth[i]);
                }
                tangent(fourth, base, RK4[3][0], first);
            } else {
                (0..n).for_each(|i| second[i] = first[i]);
                tangent(second, second, 1.0, first);
            }
        }
        (n..shape.states).for_each(|i| first[i] = mapped[i - n]);
        &first[..shape.states]
    }

    /// The reverse of [`Self::forwards`]: the first of the vectors has weights for the next state, and receives those of the state and the
    /// inputs. `field` gets each point's number and the weights of its slope, and writes those of the point.
    #[inline(always)]
    fn backwards<'v>(&self, vectors: &'v mut [N], mut field: impl FnMut(usize, &[N], &mut [N])) -> &'v [N] {
        let ([total, later, weights, own], scheme, n) = (self.divide(vectors), self.scheme, self.scheme.integrated);
        for i in n..total.len() {
            (weights[i], total[i]) = (total[i], N::ZERO);
        }
        for substep in (0..scheme.substeps).rev() {
            (0..n).for_each(|i| (later[i], own[i]) = (total[i], N::ZERO));
            for (number, &[weight, reach]) in scheme.tableau().iter().enumerate().rev() {
                (0..n).for_each(|i| weights[i] = N::of(weight).fma(later[i], N::of(reach) * own[i]));
                field(substep * scheme.tableau().len() + number, weights, own);
                (n..self.shape.states).for_each(|i| weights[i] = N::ZERO);
                (0..total.len()).for_each(|i| total[i] = total[i] + own[i]);
            }
        }
        total
    }
}

impl<'a, T: Real> Integrator<'a, T> {
    #[inline(always)]
    pub fn new(shape: &Shape, scheme: &Scheme, arena: &mut Arena<'a, T>) -> Self {
        let (own, points, if_curved) = (shape.stride(), scheme.points(), usize::from(scheme.is_curved()));
        Self {
            vectors: arena.take(LANES * 5 * own),
            reached: arena.take(LANES * shape.states),
            jacobians: arena.take(LANES * points * scheme.jacobian),
            curvatures: arena.take(LANES * points * scheme.curvature),
            history: arena.take(if_curved * LANES * points * own),
            columns: [arena.take(LANES * LANES * shape.states), arena.take(if_curved * LANES * LANES * own)],
        }
    }

    /// Writes what the windows' next states miss the steps' ends by.
    #[inline(always)]
    pub fn defects(&mut self, shape: &Shape, window: &[T::Wide], defects: &mut [T::Wide]) {
        let (reached, next) = (pack(self.reached), &window[shape.stride()..]);
        (0..shape.states).for_each(|i| defects[i] = next[i] - reached[i]);
    }

    /// Takes the steps from the windows.
    #[inline(always)]
    pub fn advance<F: Field<T::Wide>>(&mut self, steps: &Steps<F, T::Wide>, window: &[T::Wide]) {
        let (own, vectors) = (steps.shape.stride(), pack(self.vectors));
        vectors[..own].copy_from_slice(&window[..own]);
        let reached = steps.forwards(
            vectors,
            #[inline(always)]
            |number, point, slope| steps.field.slope(steps.at, point, steps.scheme.share(number), slope),
        );
        pack(self.reached)[..reached.len()].copy_from_slice(reached);
    }

    /// The same, with their derivatives.
    #[inline(always)]
    pub fn differentiate<F: Field<T::Wide>>(
        &mut self,
        steps: &Steps<F, T::Wide>,
        window: &[T::Wide],
        Sensitivities { lanes, transitions, mut curvatures }: Sensitivities<T>,
    ) {
        let (Steps { field, at, shape, scheme }, width) = (*steps, T::Wide::WIDTH);
        let (n, own, is_curved) = (shape.states, shape.stride(), curvatures.is_some());
        let (vectors, jacobians, bends) = (pack(self.vectors), pack(self.jacobians), pack(self.curvatures));
        let (history, [first, second]) = (pack(self.history), self.columns.each_mut().map(|columns| pack(columns)));
        let record = |history: &mut [T::Wide], number: usize, point: &[T::Wide]| {
            if is_curved {
                history[number * own..][..own].copy_from_slice(point);
            }
        };
        vectors[..own].copy_from_slice(&window[..own]);
        let reached = steps.forwards(
            vectors,
            #[inline(always)]
            |number, point, slope| {
                record(history, number, point);
                field.slope_jacobian(
                    at,
                    point,
                    scheme.share(number),
                    slope,
                    &mut jacobians[number * scheme.jacobian..],
                );
            },
        );
        pack(self.reached)[..n].copy_from_slice(reached);
        if let Some((_, costates)) = curvatures {
            (0..n).for_each(|i| vectors[i] = -T::Wide::load(&costates[i * width..]));
            steps.backwards(
                vectors,
                #[inline(always)]
                |number, weights, of_point| {
                    field.slope_curvature(
                        at,
                        &history[number * own..],
                        weights,
                        scheme.share(number),
                        &mut bends[number * scheme.curvature..],
                    );
                    field.cotangent(at, &jacobians[number * scheme.jacobian..], weights, of_point);
                },
            );
        }
        for left in (0..own.div_ceil(width)).map(|block| block * width) {
            let count = (own - left).min(width);
            for column in 0..count {
                let change =
                    steps.column(vectors, jacobians, left + column, |number, change| record(history, number, change));
                (0..n).for_each(|i| first[i * width + column] = change[i]);
                if is_curved {
                    (0..n).for_each(|i| vectors[i] = T::Wide::ZERO);
                    let change = steps.backwards(
                        vectors,
                        #[inline(always)]
                        |number, weights, of_point| {
                            field.cotangent(at, &jacobians[number * scheme.jacobian..], weights, of_point);
                            field.bend(at, &bends[number * scheme.curvature..], &history[number * own..], of_point);
                        },
                    );
                    (0..own).for_each(|i| second[i * width + column] = change[i]);
                }
            }
            distribute(&first[..n * width], [left, count], (transitions, lanes), [n, own]);
            if let Some((matrices, _)) = &mut curvatures {
                distribute(&second[..own * width], [left, count], (matrices, lanes), [own, own]);
            }
        }
    }
}

impl<F, N: Number> Clone for Steps<'_, F, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F, N: Number> Copy for Steps<'_, F, N> {}

/// Gives each lane's matrix its part of `count` columns from `left` on, and zeros up to a whole register.
#[inline(always)]
fn distribute<N: Packed>(
    block: &[N],
    [left, count]: [usize; 2],
    (matrices, lanes): (&mut [N::Real], usize),
    [rows, columns]: [usize; 2],
) {
    for (i, row) in block.chunks_exact(N::WIDTH).enumerate() {
        let mut square = [N::ZERO; LANES];
        for column in 0..N::WIDTH {
            square[column] = if column < count { row[column] } else { N::ZERO };
        }
        N::transpose(&mut square);
        for lane in (0..N::WIDTH).filter(|&lane| lane < lanes) {
            square[lane].store(&mut matrices[lane * room(rows, columns) + i * padded(columns) + left..]);
        }
    }
}
