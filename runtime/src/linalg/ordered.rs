//! A static problem's linear system in a fill-reducing order, with a factorization that is updated where that is
//! cheaper than starting again.

use super::ldl::{Fill, Ldl};
use super::sparse::{Matrices, Pattern, Patterns, span};
use super::strips::{StripFactor, Strips};
use crate::linalg::Arena;
use crate::scalar::{ByPrecision, Real, vector};

/// Rounds of iterative refinement in one solve.
const REFINEMENTS: usize = 3;
/// A round must cut the residual to this share, or the next would gain nothing.
const REFINEMENT_GAIN: f64 = 0.1;
/// A residual this small beside the right-hand side needs no refinement.
const ACCURATE: ByPrecision = ByPrecision(1e-9, 1e-4);
/// One that stays above this shows that the factors have lost too many digits.
const USABLE: ByPrecision = ByPrecision(1e-6, 1e-3);

/// The symbolic part of the system.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ordering<'a> {
    pub patterns: Patterns<'a>,
    /// Whether rows are folded into the Hessian, instead of staying in a KKT matrix.
    pub schur: bool,
    /// Where each variable, and in a KKT matrix each row, comes in the order of elimination.
    pub positions: &'a [u32],
    /// The upper triangle of the ordered matrix, column by column, each ending on the diagonal.
    pub matrix: Pattern<'a>,
    /// Where in that matrix each Hessian entry goes, and then each Jacobian entry or product of two.
    pub places: &'a [u32],
}

impl Ordering<'_> {
    #[inline(always)]
    fn variables(&self) -> usize {
        self.patterns.hessian.starts.len() - 1
    }

    /// How many pivots are negative when the problem is convex.
    #[inline(always)]
    fn expected_negatives(&self) -> usize {
        self.positions.len() - self.variables()
    }

    /// Where the update for a change in the weight of a variable or a row begins.
    #[inline]
    fn first_position(&self, index: usize) -> Option<usize> {
        let Some(row) = index.checked_sub(self.variables()).filter(|_| self.schur) else {
            return Some(self.positions[index] as usize);
        };
        self.patterns.jacobian.line(row).iter().map(|&j| self.positions[j as usize] as usize).min()
    }
}

/// A library's factorization of the ordered matrix, which keeps its own memory.
pub trait ExternalFactor<T> {
    /// Returns the number of negative pivots.
    fn factor(&self, matrix: &[T]) -> Option<usize>;

    fn solve(&self, vector: &mut [T]);
}

/// Who factorizes the ordered matrix.
#[derive(Clone, Copy)]
pub enum Factorizer<'a, T> {
    Tables(&'a Fill<'a>),
    /// The ordering then has no matrix, and its positions and places are those of the strips.
    Strips(&'a Strips<'a>),
    External(&'a dyn ExternalFactor<T>),
}

/// An ordered system, and the way to factorize it.
#[derive(Clone, Copy)]
pub struct Sparse<'a, T> {
    pub ordering: &'a Ordering<'a>,
    pub factorizer: Factorizer<'a, T>,
    /// The values of matrices that never change. No linearization stores those.
    pub constants: Option<&'a [T]>,
}

impl<'a, T> Sparse<'a, T> {
    #[inline(always)]
    pub fn matrices(&self, data: &'a [T]) -> Matrices<'a, T> {
        self.ordering.patterns.with(self.constants.unwrap_or(data))
    }
}

pub struct SparseFactor<'a, T> {
    matrix: &'a mut [T],
    lower: &'a mut [T],
    inverse_pivots: &'a mut [T],
    work: &'a mut [T],
    strips: StripFactor<'a, T>,
    /// In the order of elimination.
    target: &'a mut [T],
    solution: &'a mut [T],
    residual: &'a mut [T],
    /// Whether the factors have been updated since they were computed.
    pub is_updated: bool,
    /// Whether the next change may be such an update.
    pub may_update: bool,
    /// Whether a solve with these factors needed no refinement, so that later ones need not be checked.
    is_proven: bool,
}

impl<'a, T: Real> SparseFactor<'a, T> {
    #[inline(always)]
    pub fn new(Sparse { ordering, factorizer, .. }: Sparse<T>, arena: &mut Arena<'a, T>) -> Self {
        let (mut sizes, mut factor, mut strips) =
            ([ordering.positions.len(), ordering.matrix.indices.len()], [0; 2], &Strips::default());
        match factorizer {
            Factorizer::Tables(fill) => factor = [fill.columns.indices.len(), sizes[0]],
            Factorizer::Strips(own) => (sizes, strips) = (own.sizes(), own),
            Factorizer::External(_) => {}
        }
        let [size, entries] = sizes;
        Self {
            matrix: arena.take(entries),
            lower: arena.take(factor[0]),
            inverse_pivots: arena.take(factor[1]),
            work: arena.take(size),
            strips: StripFactor::new(strips, arena),
            target: arena.take(size),
            solution: arena.take(size),
            residual: arena.take(size),
            is_updated: false,
            may_update: true,
            is_proven: false,
        }
    }

    /// One without memory.
    #[inline(always)]
    pub fn unused() -> Self {
        let (ordering, fill) = (&Ordering::default(), &Fill::default());
        Self::new(Sparse { ordering, factorizer: Factorizer::Tables(fill), constants: None }, &mut Arena::new(&mut []))
    }

    #[inline(always)]
    fn ldl<'s>(&'s mut self, fill: &Fill<'s>) -> Ldl<'s, T> {
        Ldl::new(fill, [self.lower, self.inverse_pivots, self.work])
    }

    /// `weights` holds the diagonal and then the rows' weights; `before` is what the factors now stand for.
    #[inline]
    pub fn factor(&mut self, system: Sparse<T>, data: &[T], weights: &[T], before: Option<&[T]>) -> bool {
        let may_update = core::mem::replace(&mut self.may_update, true);
        if before == Some(weights) {
            return true;
        }
        let (ordering, matrices) = (system.ordering, system.matrices(data));
        self.is_proven = false;
        self.assemble(system, &matrices, weights, before);
        if let (Some(before), Factorizer::Tables(fill)) = (before, system.factorizer)
            && may_update
            && is_worth_updating(ordering, fill, weights, before)
        {
            self.update(ordering, fill, &matrices, weights, before);
            if self.ldl(fill).negative_pivots() == Some(ordering.expected_negatives()) {
                return true;
            }
        }
        self.refactor(system)
    }

    #[inline]
    fn refactor(&mut self, Sparse { ordering, factorizer, .. }: Sparse<T>) -> bool {
        self.is_updated = false;
        let negatives = match factorizer {
            Factorizer::External(factor) => factor.factor(self.matrix),
            Factorizer::Strips(strips) => self.strips.factor(strips, self.matrix),
            Factorizer::Tables(fill) => {
                let mut ldl = Ldl::new(fill, [self.lower, self.inverse_pivots, self.work]);
                ldl.factor(&ordering.matrix.with(self.matrix));
                ldl.negative_pivots()
            }
        };
        negatives == Some(ordering.expected_negatives())
    }

    /// In a KKT matrix, only what differs from `before` is written.
    #[inline(always)]
    fn assemble(&mut self, system: Sparse<T>, matrices: &Matrices<T>, weights: &[T], before: Option<&[T]>) {
        let (ordering, before) = (system.ordering, before.filter(|_| !system.ordering.schur));
        let (n, Matrices { hessian, jacobian }) = (ordering.variables(), matrices);
        let on_diagonal = |index: usize| match system.factorizer {
            Factorizer::Strips(strips) => strips.diagonal(ordering.positions[index] as usize),
            _ => ordering.matrix.starts[ordering.positions[index] as usize + 1] as usize - 1,
        };
        let (for_hessian, mut places) = ordering.places.split_at(hessian.indices.len());
        if before.is_none() {
            self.matrix.fill(T::ZERO);
            for_hessian.iter().zip(hessian.values).for_each(|(&place, &value)| self.matrix[place as usize] = value);
            if let Factorizer::Strips(strips) = system.factorizer {
                strips.padding.iter().for_each(|&place| self.matrix[place as usize] = T::ONE);
            }
        }
        let has_changed = |&i: &usize| before.is_none_or(|before| before[i] != weights[i]);
        (0..n).filter(has_changed).for_each(|i| self.matrix[on_diagonal(i)] = hessian.diagonal(i) + weights[i]);
        for i in (n..weights.len()).filter(has_changed) {
            let (entries, weight) = (span(jacobian.starts, i - n), weights[i]);
            let values = &jacobian.values[entries.clone()];
            if ordering.schur {
                let own;
                (own, places) = places.split_at(values.len() * (values.len() + 1) / 2);
                let active = values.iter().enumerate().filter(|_| weight != T::ZERO);
                let products = active.flat_map(|(k, &a)| values[k..].iter().map(move |&b| weight * a * b));
                products.zip(own).for_each(|(product, &place)| self.matrix[place as usize] += product);
                continue;
            }
            self.matrix[on_diagonal(i)] = weight.select(-T::ONE / weight, -T::ONE);
            if (weight != T::ZERO) != before.is_some_and(|before| before[i] != T::ZERO) {
                let write = |(&place, &value): (&u32, &T)| self.matrix[place as usize] = weight.select(value, T::ZERO);
                places[entries].iter().zip(values).for_each(write);
            }
        }
    }

    fn update(&mut self, ordering: &Ordering, fill: &Fill, matrices: &Matrices<T>, weights: &[T], before: &[T]) {
        self.is_updated = true;
        let mut ldl = self.ldl(fill);
        let (n, position) = (ordering.variables(), |index: usize| ordering.positions[index] as usize);
        // Growth goes first, so that the matrix never passes through a worse conditioned one.
        let changes = |grows: bool| {
            (0..weights.len()).filter(move |&i| weights[i] != before[i] && (weights[i] > before[i]) == grows)
        };
        for i in changes(true).chain(changes(false)) {
            let (old, new) = (before[i], weights[i]);
            if i >= n && (ordering.schur || old == T::ZERO) {
                matrices.jacobian.line(i - n).for_each(|(j, value)| ldl.work[position(j)] = value);
            }
            if i >= n && ordering.schur {
                if let Some(first) = ordering.first_position(i) {
                    ldl.update(first, new - old);
                }
            } else if i >= n && old == T::ZERO {
                ldl.work[position(i)] = -T::ONE / new;
                ldl.add_row(position(i));
            } else if i >= n && new == T::ZERO {
                ldl.delete_row(position(i));
            } else {
                ldl.work[position(i)] = T::ONE;
                ldl.update(position(i), if i < n { new - old } else { T::ONE / old - T::ONE / new });
            }
        }
    }

    /// Solves in place. `duals` takes part only with a KKT matrix.
    #[inline]
    pub fn solve(&mut self, system: Sparse<T>, (weights, refines): (&[T], bool), direction: &mut [T], duals: &mut [T]) {
        let (ordering, n) = (system.ordering, direction.len());
        let (of_variables, of_rows) = ordering.positions.split_at(n);
        if let Factorizer::Strips(_) = system.factorizer {
            self.target.fill(T::ZERO);
        }
        of_variables.iter().zip(&*direction).for_each(|(&position, &value)| self.target[position as usize] = value);
        for ((&position, &value), &weight) in of_rows.iter().zip(&*duals).zip(&weights[n..]) {
            self.target[position as usize] = weight.select(value, T::ZERO);
        }
        if self.is_proven || !refines {
            core::mem::swap(&mut self.residual, &mut self.target);
            self.substitute(system);
            core::mem::swap(&mut self.residual, &mut self.solution);
        } else if !self.refine(system) && self.is_updated {
            // Downdates have cancelled too many digits.
            self.refactor(system);
            self.refine(system);
        }
        of_variables.iter().zip(direction).for_each(|(&position, value)| *value = self.solution[position as usize]);
        of_rows.iter().zip(duals).for_each(|(&position, value)| *value = self.solution[position as usize]);
    }

    /// Applies the inverse of the factors to the residual.
    #[inline(always)]
    fn substitute(&mut self, system: Sparse<T>) {
        match system.factorizer {
            Factorizer::External(factor) => factor.solve(self.residual),
            Factorizer::Strips(strips) => self.strips.solve(strips, self.residual),
            Factorizer::Tables(fill) => {
                Ldl::new(fill, [self.lower, self.inverse_pivots, self.work]).solve(self.residual)
            }
        }
    }

    /// Solves with iterative refinement, and says whether the residual became small.
    #[inline]
    fn refine(&mut self, system: Sparse<T>) -> bool {
        let size = vector::norm(self.target);
        self.solution.fill(T::ZERO);
        self.residual.copy_from_slice(self.target);
        let mut error = T::INFINITY;
        for round in 0..=REFINEMENTS {
            self.substitute(system);
            vector::update(self.residual, [self.solution], |correction, [old]| old + correction);
            if let Factorizer::Strips(strips) = system.factorizer {
                strips.times(self.matrix, self.residual, self.work);
            } else {
                self.work.fill(T::ZERO);
                system.ordering.matrix.with(self.matrix).add_symmetric_times(self.residual, self.work);
            }
            let new_error = vector::largest([self.target, self.work], |[target, reached]| target - reached);
            if round == 0 || new_error < error {
                core::mem::swap(&mut self.solution, &mut self.residual);
            }
            let gains = new_error < T::of(REFINEMENT_GAIN) * error;
            error = new_error.min(error);
            self.is_proven = round == 0 && error < T::pick(ACCURATE) * size;
            if !gains || error <= T::pick(ACCURATE) * size {
                break;
            }
            vector::assign(self.residual, [self.target, self.work], |[target, reached]| target - reached);
        }
        self.work.fill(T::ZERO);
        error <= T::pick(USABLE) * size
    }
}

fn is_worth_updating<T: Real>(ordering: &Ordering, fill: &Fill, weights: &[T], before: &[T]) -> bool {
    let changed = (0..weights.len()).filter(|&i| weights[i] != before[i]);
    let mut work = changed.filter_map(|i| ordering.first_position(i)).map(|first| 2 * fill.update_work[first] as usize);
    work.try_fold(fill.work, usize::checked_sub).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    /// A dense problem with `n` variables and `m` rows, in their natural order.
    fn ordering(n: usize, m: usize, schur: bool) -> Ordering<'static> {
        let size = if schur { n } else { n + m };
        let patterns = Patterns { hessian: pattern(n, n, |i, j| i <= j), jacobian: pattern(m, n, |_, _| true) };
        let matrix = pattern(size, size, |j, i| i == j || (i < j && i < n));
        let pairs = (0..m)
            .flat_map(|row| if schur { entries(patterns.hessian) } else { (0..n).map(|j| (j, n + row)).collect() });
        let place = |(i, j)| entries(matrix).iter().position(|&entry| entry == (j, i)).unwrap() as u32;
        let places = entries(patterns.hessian).into_iter().chain(pairs).map(place).collect::<Vec<_>>().leak();
        Ordering { patterns, schur, positions: (0..size as u32).collect::<Vec<_>>().leak(), matrix, places }
    }

    #[test]
    fn both_systems_solve_the_weighted_problem_as_rows_come_and_go() {
        let mut random = Random::new(4);
        for (n, m, schur) in (1..6).flat_map(|n| [(n, 7 - n, false), (n, 7 - n, true)]) {
            let (hessian, jacobian, ordering) =
                (random.quasi_definite(n, n), random.matrix(m, n), ordering(n, m, schur));
            let size = ordering.positions.len();
            let fill = fill(&vec![vec![1.0; size]; size]);
            let system = Sparse { ordering: &ordering, factorizer: Factorizer::Tables(&fill), constants: None };
            let data = [values(ordering.patterns.hessian, &hessian), jacobian.concat()].concat();
            let (mut factor, mut weights) = (SparseFactor::new(system, &mut arena()), vec![0.5; n + m]);
            assert!(factor.factor(system, &data, &weights, None));
            for _ in 0..20 {
                let before = weights.clone();
                weights[n + random.0.usize(..m)] = random.between(-5.0, 10.0).max(0.0);
                assert!(factor.factor(system, &data, &weights, Some(&before)));
                let x = random.vector(n);
                let pull =
                    |j: usize| (0..m).map(|i| jacobian[i][j] * weights[n + i] * dot(&jacobian[i], &x)).sum::<f64>();
                let mut direction: Vec<f64> =
                    (0..n).map(|j| dot(&hessian[j], &x) + weights[j] * x[j] + pull(j)).collect();
                factor.solve(system, (&weights, true), &mut direction, &mut vec![0.0; m]);
                assert_close(&direction, &x, 1e-9);
            }
            weights[0] = -1e3;
            assert!(!factor.factor(system, &data, &weights, None), "a nonconvex problem must be reported");
        }
    }
}
