//! Elimination of the last entries of a dense symmetric matrix: a step's inputs, or a free start.

use super::dense::{self, Base, Extent, Triangle, padded};
use crate::scalar::vector::LANES;
use crate::scalar::{Number, Real, vector};

/// The entries that stay, and those after them that are eliminated, the last one first.
#[derive(Clone, Copy)]
pub struct Pivots {
    pub kept: usize,
    pub eliminated: usize,
}

impl Pivots {
    #[inline(always)]
    fn width(self) -> usize {
        padded(self.kept + self.eliminated)
    }

    /// The scalars in the factors: for each eliminated entry its gains on those before it, and then the inverse pivots.
    #[inline(always)]
    pub fn size(self) -> usize {
        self.eliminated * self.width() + padded(self.eliminated)
    }

    /// Factorizes the lower triangle of `matrix`, and says whether every pivot is positive.
    #[inline(always)]
    pub fn factor<T: Real>(self, matrix: &mut [T], factors: &mut [T]) -> bool {
        let (width, mut is_definite) = (self.width(), true);
        let (gains, inverses) = factors[..self.size()].split_at_mut(self.eliminated * width);
        for number in (0..self.eliminated).rev() {
            let i = self.kept + number;
            let (above, row) = matrix[..(i + 1) * width].split_at_mut(i * width);
            let (inverse, gains) = (T::ONE / row[i], &mut gains[number * width..][..width]);
            is_definite &= inverse > T::ZERO && inverse.is_finite();
            inverses[number] = inverse;
            // In registers, since one that is loaded from single stores has to wait for them.
            let (places, factor) = (
                T::Wide::load(&core::array::from_fn::<_, LANES, _>(|lane| T::of(lane as f64))),
                T::Wide::splat(-inverse),
            );
            for left in (0..width / T::Wide::WIDTH).map(|register| register * T::Wide::WIDTH) {
                let is_before = places.less(T::Wide::splat(T::of_count(i as u32) - T::of_count(left as u32)));
                is_before.select(factor * T::Wide::load(&row[left..]), T::Wide::ZERO).store(&mut gains[left..]);
            }
            for j in self.kept..i {
                dense::add_scaled(&mut above[j * width..], row[j], gains, self.kept + self.eliminated);
            }
        }
        is_definite
    }

    /// Writes what is left of that matrix in the entries that stay: both triangles, with padded rows.
    #[inline(always)]
    pub fn complement<T: Real>(self, matrix: &[T], factors: &[T], out: &mut [T]) {
        let (n, width, stride) = (self.kept, self.width(), padded(self.kept));
        let (extent, out) = (
            Extent { rows: n, columns: n, depth: self.eliminated, triangle: Some(Triangle::Lower) },
            &mut out[..dense::room(n, n)],
        );
        let rows = (&matrix[n * width..], width);
        dense::multiply((out, stride), Base::Other((matrix, width)), rows, (factors, width), extent);
        // An unstable plant would amplify any difference between the triangles from stage to stage.
        dense::mirror(out, n);
    }

    /// Reduces a padded right-hand side in place.
    #[inline(always)]
    pub fn reduce<T: Real>(self, factors: &[T], vector: &mut [T]) {
        let all = self.kept + self.eliminated;
        for number in (0..self.eliminated).rev() {
            dense::add_scaled(vector, vector[self.kept + number], &factors[number * self.width()..], all);
        }
    }

    /// Solves for the eliminated entries, whose `values` are what [`Self::reduce`] left. `known` has the solution in
    /// those that stay, padded with zeros.
    #[inline(always)]
    pub fn substitute<T: Real>(self, factors: &[T], known: &[T], values: &mut [T]) {
        let (gains, inverses) = factors[..self.size()].split_at(self.eliminated * self.width());
        let values = &mut values[..self.eliminated];
        vector::update(values, [inverses], |value, [inverse]| value * inverse);
        for (number, gains) in gains.chunks_exact(self.width()).enumerate() {
            let earlier = gains[self.kept..].iter().zip(&values[..number]);
            let start = values[number] + dense::dot(gains, known, self.kept);
            values[number] = earlier.fold(start, |sum, (&gain, &value)| gain.fma(value, sum));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn an_elimination_solves_its_rows_and_leaves_the_others_in_the_complement() {
        let mut random = Random::new(9);
        for (kept, eliminated) in (0..19).flat_map(|kept| [0, 1, 2, 5, 11].map(|eliminated| (kept, eliminated))).skip(1)
        {
            let (pivots, all) = (Pivots { kept, eliminated }, kept + eliminated);
            let (matrix, solution) = (random.quasi_definite(all, all), random.vector(all));
            let mut lower = padded_rows(all, all, |i, j| if j <= i { matrix[i][j] } else { f64::NAN });
            let (mut factors, mut left) = (vec![f64::NAN; pivots.size()], vec![f64::NAN; dense::room(kept, kept)]);
            assert!(pivots.factor(&mut lower, &mut factors));
            pivots.complement(&lower, &factors, &mut left);
            let mut right = pad(&vec![times(&matrix, &solution)]);
            pivots.reduce(&factors, &mut right);
            let rows: Vec<f64> = (0..kept).map(|i| dot(&left[i * padded(kept)..], &solution[..kept])).collect();
            assert_close(&rows, &right[..kept], 1e-12);
            pivots.substitute(&factors, &pad(&vec![solution[..kept].to_vec()]), &mut right[kept..]);
            assert_close(&right[kept..all], &solution[kept..], 1e-12);
        }
        let mut indefinite = pad(&random.quasi_definite(5, 4));
        assert!(!Pivots { kept: 2, eliminated: 3 }.factor(&mut indefinite, &mut [0.0; 32]));
    }
}
