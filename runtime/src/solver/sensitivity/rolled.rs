//! Factors for single shooting, which keeps no second derivatives. Each stage's come from differences of its adjoint,
//! and a dense Riccati recursion eliminates its inputs.

use super::Factors;
use super::conditions::{NUDGE, set_stiffness};
use crate::audit::{Audited, audit_stage};
use crate::linalg::Arena;
use crate::linalg::lu::Lu;
use crate::model::sets::SetLayout;
use crate::model::{Problem, Shape, Simulated, Stage};
use crate::scalar::{Real, vector};

pub struct Rolled<'a, T> {
    /// The solution's variables, and then the multipliers of its rows.
    point: &'a mut [T],
    /// For each of the first states and each input, its row of the stage's Hessian when it was eliminated.
    pivots: &'a mut [T],
    /// For each set, σ and the matrix X = σ(P′ + ε)⁻¹, where P′ is the slope of its projection.
    sets: &'a mut [T],
    trial: Trial<'a, T>,
    /// One stage's Hessian, and for each of its variables the slopes of the next state and of the rows.
    hessian: &'a mut [T],
    slopes: &'a mut [T],
    costate: &'a mut [T],
    cost_to_go: &'a mut [T],
    /// For a set's LU factors.
    matrix: &'a mut [T],
    /// As long as a window and its rows.
    scratch: [&'a mut [T]; 2],
}

/// One stage at a point near the solution.
struct Trial<'a, T> {
    window: &'a mut [T],
    rows: &'a mut [T],
    stash: &'a mut [T],
    gradient: &'a mut [T],
}

/// The variables that a stage's later values follow from.
#[inline(always)]
fn width(shape: &Shape, stage: Stage) -> usize {
    if stage.is_step() { shape.stride() } else { shape.states }
}

fn room(sets: &[SetLayout]) -> usize {
    sets.iter().map(|set| 1 + set.length * set.length).sum()
}

impl<'a, T: Real> Rolled<'a, T> {
    #[inline]
    pub fn new(model: &impl Simulated<T>, arena: &mut Arena<'a, T>) -> Self {
        let (shape, structure) = (model.shape(), model.structure());
        let (stride, states, rows) = (shape.stride(), shape.states, shape.rows.max(shape.terminal_rows));
        let longest = structure.sets.iter().chain(structure.terminal_sets).map(|set| set.length).max().unwrap_or(0);
        Self {
            point: arena.take(shape.bounded()),
            pivots: arena.take((states + shape.steps * shape.inputs) * stride),
            sets: arena.take(shape.steps * room(structure.sets) + room(structure.terminal_sets)),
            trial: Trial {
                window: arena.take(stride + states),
                rows: arena.take(rows),
                stash: arena.take(model.stash().step.max(model.stash().end)),
                gradient: arena.take(stride + states),
            },
            hessian: arena.take(stride * stride),
            slopes: arena.take(stride * (states + rows)),
            costate: arena.take(states),
            cost_to_go: arena.take(states * states),
            matrix: arena.take(longest * (longest + 1)),
            scratch: [arena.take(stride + states + rows), arena.take(stride + states + rows)],
        }
    }

    /// Evaluates a stage after `change` has moved its window, with its gradient if it `is_differentiated`.
    fn try_stage<M: Simulated<T>>(
        &mut self,
        (problem, stage): (&Problem<T, M>, Stage),
        is_differentiated: bool,
        change: impl FnOnce(&mut [T]),
    ) {
        let (shape, Trial { window, rows, stash, gradient }) = (problem.shape(), &mut self.trial);
        let own = width(shape, stage);
        window[..own].copy_from_slice(&self.point[stage.window..][..own]);
        change(&mut window[..own]);
        problem.model.advance(stage.part, problem.at(stage), window, rows, stash);
        if is_differentiated {
            gradient.fill(T::ZERO);
            gradient[shape.stride()..].copy_from_slice(self.costate);
            let forces = &self.point[shape.variables() + stage.first_row..];
            problem.model.adjoint(stage.part, problem.at(stage), window, stash, forces, gradient);
        }
    }

    /// Writes a stage's Hessian and slopes, and takes the costate back over it.
    fn expand<M: Simulated<T>>(&mut self, problem: &Problem<T, M>, stage: Stage) {
        let (shape, own) = (problem.shape(), width(problem.shape(), stage));
        let height = shape.states + stage.row_count;
        self.hessian.fill(T::ZERO);
        self.slopes.fill(T::ZERO);
        for j in 0..own {
            let nudge = T::pick(NUDGE) * self.point[stage.window + j].abs().max(T::ONE);
            for length in [nudge, -nudge] {
                self.try_stage((problem, stage), true, |window| window[j] += length);
                let (factor, Trial { window, rows, gradient, .. }) = (T::HALF / length, &self.trial);
                let add = |sums: &mut [T], values: &[T]| vector::update(sums, [values], |sum, [x]| sum + factor * x);
                let (of_next, of_rows) = self.slopes[j * height..][..height].split_at_mut(shape.states);
                add(&mut self.hessian[j * own..][..own], gradient);
                add(of_rows, rows);
                if stage.is_step() {
                    add(of_next, &window[shape.stride()..]);
                }
            }
        }
        // A solution may lie on a bound beyond which the problem is not defined.
        for values in [&mut *self.hessian, self.slopes] {
            vector::update(values, [], |entry, []| if entry.is_finite() { entry } else { T::ZERO });
        }
        self.try_stage((problem, stage), true, |_| {});
        self.costate.copy_from_slice(&self.trial.gradient[..shape.states]);
    }

    /// Finds σ and X for the sets of the stage that was last evaluated.
    fn probe_sets<M: Simulated<T>>(&mut self, problem: &Problem<T, M>, stage: Stage, size: T, weights: &[T]) {
        let (first, mut place) =
            (problem.shape().variables() + stage.first_row, stage.index * room(problem.structure().sets));
        problem.sets_of(stage, |set| {
            let (length, multipliers) = (set.length, &self.point[first..][set.rows()]);
            let stiffness = set_stiffness(&set, multipliers, size);
            let (matrix, distances) = self.matrix.split_at_mut(length * length);
            matrix.fill(T::ZERO);
            for (j, nudge) in (0..length).flat_map(|j| [T::pick(NUDGE), -T::pick(NUDGE)].map(|nudge| (j, nudge))) {
                let probe = &mut self.scratch[0][..length];
                vector::assign(probe, [&self.trial.rows[set.rows()], multipliers], |[value, y]| value + y / stiffness);
                probe[j] += nudge;
                set.project(probe, problem.model);
                (0..length).for_each(|i| matrix[i * length + j] += T::HALF / nudge * probe[i]);
            }
            let own = &mut self.sets[place..][..1 + length * length];
            own.fill(T::ZERO);
            own[0] = stiffness;
            for i in 0..length {
                matrix[i * length + i] += stiffness / weights[first + set.first];
                own[1 + i * length + i] = stiffness;
            }
            let mut factors = Lu::new(matrix, distances);
            factors.factor(length);
            factors.solve(length, &mut own[1..], length);
            place += own.len();
        });
    }

    /// The change of the multipliers of a stage's rows, from the rows' own `changes` and what is `asked` of them.
    fn push<M: Simulated<T>>(
        sets: &[T],
        (problem, stage): (&Problem<T, M>, Stage),
        weights: &[T],
        [changes, asked]: [&[T]; 2],
        forces: &mut [T],
    ) {
        let (weights, forces) =
            (&weights[problem.shape().variables() + stage.first_row..], &mut forces[..stage.row_count]);
        vector::assign(forces, [weights, changes, asked], |[weight, change, asked]| weight.guarded_mul(change - asked));
        let mut sets = &sets[stage.index * room(problem.structure().sets)..];
        problem.sets_of(stage, |set| {
            let (stiffness, rows) = (sets[0], sets[1..].chunks_exact(set.length));
            let grown = T::ONE + stiffness / weights[set.first];
            for (i, row) in set.rows().zip(rows) {
                let entries = [row, &changes[set.rows()], &asked[set.rows()]];
                forces[i] =
                    vector::sum(entries, |[x, change, asked]| x * grown.fma(change, -asked)) - stiffness * changes[i];
            }
            sets = &sets[1 + set.length * set.length..];
        });
    }

    /// Adds the springs of the rows, and the cost to go, to the lower triangle of a stage's Hessian.
    fn condense<M: Simulated<T>>(&mut self, problem: &Problem<T, M>, stage: Stage, weights: &[T]) {
        let (states, own) = (problem.shape().states, width(problem.shape(), stage));
        let (height, [pull, zeros]) = (states + stage.row_count, &mut self.scratch);
        zeros.fill(T::ZERO);
        for i in 0..own {
            let (of_next, of_rows) = self.slopes[i * height..][..height].split_at(states);
            (0..states).for_each(|k| pull[k] = vector::dot(of_next, &self.cost_to_go[k * states..]));
            Self::push(self.sets, (problem, stage), weights, [of_rows, zeros], &mut pull[states..]);
            for j in 0..=i {
                let symmetric = T::HALF * (self.hessian[i * own + j] + self.hessian[j * own + i]);
                self.hessian[i * own + j] = symmetric + vector::dot(&pull[..height], &self.slopes[j * height..]);
            }
        }
    }
}

/// The variables that a stage decides, by their place in its window, each with where its pivot row lies.
#[inline(always)]
fn decisions<T: Real, M: Simulated<T>>(
    problem: &Problem<T, M>,
    stage: Stage,
) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    let (shape, first) = (problem.shape(), if stage.index == 0 { 0 } else { problem.shape().states });
    (first..width(shape, stage))
        .filter(move |&i| !problem.is_given(stage.window + i))
        .map(move |i| (i, (stage.index * shape.inputs + i) * shape.stride()))
}

impl<T: Real, M: Simulated<T> + Audited<T>> Factors<T, M> for Rolled<'_, T> {
    fn simulates(&self) -> bool {
        true
    }

    fn are_exact(&self) -> bool {
        true
    }

    fn linearize(&mut self, problem: &Problem<T, M>, point: &[T], _: [&mut [T]; 2]) -> T {
        let shape = problem.shape();
        self.point.copy_from_slice(&point[..shape.bounded()]);
        self.costate.fill(T::ZERO);
        // The last stages stand for all.
        let last = [shape.end(), shape.step(shape.steps - 1)].into_iter().skip(usize::from(shape.states == 0));
        last.fold(T::ZERO, |size, stage| {
            self.expand(problem, stage);
            size.max(vector::norm(self.hessian))
        })
    }

    fn factor(&mut self, problem: &Problem<T, M>, size: T, diagonal: &[T], weights: &[T]) -> bool {
        let (states, mut is_definite) = (problem.shape().states, true);
        self.costate.fill(T::ZERO);
        self.cost_to_go.fill(T::ZERO);
        problem.shape().backwards(|stage| {
            self.expand(problem, stage);
            self.probe_sets(problem, stage, size, weights);
            self.condense(problem, stage, weights);
            let own = width(problem.shape(), stage);
            for (p, place) in decisions(problem, stage).rev() {
                let row = &mut self.pivots[place..][..=p];
                row.copy_from_slice(&self.hessian[p * own..][..=p]);
                row[p] += diagonal[stage.window + p] + weights[stage.window + p];
                is_definite &= row[p] > T::ZERO;
                (0..p).for_each(|i| vector::add_scaled(&mut self.hessian[i * own..][..=i], -row[i] / row[p], row));
            }
            for (i, j) in (0..states).flat_map(|i| (0..states).map(move |j| (i, j))) {
                self.cost_to_go[i * states + j] = self.hessian[i.max(j) * own + i.min(j)];
            }
        });
        is_definite
    }

    fn solve(&mut self, problem: &Problem<T, M>, weights: &[T], image: &mut [T], duals: &mut [T]) {
        let (shape, n) = (problem.shape(), problem.shape().variables());
        vector::update(&mut image[..n], [weights, duals], |pull, [weight, asked]| pull + weight.guarded_mul(asked));
        shape.backwards(|stage| {
            let ([forces, zeros], asked) = (&mut self.scratch, &duals[n + stage.first_row..]);
            zeros.fill(T::ZERO);
            Self::push(self.sets, (problem, stage), weights, [zeros, asked], forces);
            vector::update(&mut forces[..stage.row_count], [], |force, []| -force);
            let (pulls, Trial { rows, gradient, .. }) = (&mut image[stage.window..], &mut self.trial);
            audit_stage(problem, stage, [&self.point[stage.window..], forces, zeros], T::ZERO, [pulls, rows, gradient]);
            for (p, place) in decisions(problem, stage).rev() {
                let (row, pull) = (&self.pivots[place..][..=p], pulls[p]);
                vector::add_scaled(&mut pulls[..p], -pull / row[p], row);
            }
        });
        problem.mask_fixed(image);
        shape.forwards(|stage| {
            let (own, (changes, of_rows)) = (width(shape, stage), image.split_at_mut(n));
            let (changes, of_rows) = (&mut changes[stage.window..], &mut of_rows[stage.rows()]);
            for (p, place) in decisions(problem, stage) {
                let row = &self.pivots[place..][..=p];
                changes[p] = (changes[p] - vector::dot(&row[..p], changes)) / row[p];
            }
            let (changes, rest) = changes.split_at_mut(own);
            let (of_next, size) = (&mut rest[..if stage.is_step() { shape.states } else { 0 }], vector::norm(changes));
            of_next.fill(T::ZERO);
            of_rows.fill(T::ZERO);
            let nudge = T::pick(NUDGE) / size.select(size, T::ONE);
            for length in [nudge, -nudge] {
                self.try_stage((problem, stage), false, |window| vector::add_scaled(window, length, changes));
                let add = |sums: &mut [T], values: &[T]| {
                    vector::update(sums, [values], |sum, [x]| sum + T::HALF / length * x)
                };
                add(of_next, &self.trial.window[shape.stride()..]);
                add(of_rows, self.trial.rows);
            }
            let asked = &mut duals[n..][stage.rows()];
            Self::push(self.sets, (problem, stage), weights, [of_rows, asked], self.scratch[0]);
            asked.copy_from_slice(&self.scratch[0][..stage.row_count]);
        });
        vector::update(&mut duals[..n], [weights, image], |asked, [weight, change]| weight.guarded_mul(change - asked));
    }
}
