//! The smallest eigenvalue by LOBPCG (Knyazev), for one vector.

use crate::scalar::{ByPrecision, Real, vector};

/// A bound on the work. An estimate that is cut off is still a lower one.
const ITERATIONS: usize = 300;
/// The residual, beside the eigenvalue, at which the estimate is good enough.
const ACCURACY: ByPrecision = ByPrecision(1e-5, 1e-3);
/// Six sweeps over a 3 by 3 matrix, in which Jacobi's method converges to rounding.
const ROTATIONS: usize = 18;

/// A lower estimate of the smallest eigenvalue of the symmetric operator `apply`. `vectors` are six of its size.
pub fn smallest<T: Real>(mut apply: impl FnMut(&[T], &mut [T]), vectors: [&mut [T]; 6]) -> T {
    let [x, w, p, ax, aw, ap] = vectors;
    // A start without symmetry, which is unlikely to be orthogonal to the eigenvector.
    x.iter_mut().enumerate().for_each(|(i, x)| *x = T::of(((i * 7919 + 13) % 101) as f64 / 101.0 - 0.37));
    p.fill(T::ZERO);
    ap.fill(T::ZERO);
    apply(x, ax);
    let mut bound = T::ZERO;
    for _ in 0..ITERATIONS {
        normalize(x, ax);
        let value = vector::dot(x, ax);
        vector::assign(w, [ax, x], |[ax, x]| ax - value * x);
        let residual = vector::dot(w, w).sqrt();
        bound = value - residual;
        if !(residual > T::pick(ACCURACY) * value.abs()) {
            break;
        }
        // With an orthonormal basis the generalized eigenvalue problem becomes a plain one.
        apply(w, aw);
        remove((w, aw), (x, ax));
        normalize(w, aw);
        let length = vector::dot(p, p);
        remove((p, ap), (x, ax));
        remove((p, ap), (w, aw));
        if vector::dot(p, p) <= T::EPSILON * length {
            p.fill(T::ZERO);
            ap.fill(T::ZERO);
        }
        let has_direction = normalize(p, ap);
        let (basis, images) = ([&*x, w, p], [&*ax, aw, ap]);
        let mut projected: [[T; 3]; 3] =
            core::array::from_fn(|i| core::array::from_fn(|j| vector::dot(basis[i.min(j)], images[i.max(j)])));
        if !has_direction {
            projected[2][2] = value.abs() + T::ONE;
        }
        let [of_x, of_w, of_p] = smallest_eigenvector(projected);
        for (x, w, p) in [(&mut *x, &*w, &mut *p), (&mut *ax, &*aw, &mut *ap)] {
            vector::update(p, [w], |p, [w]| of_p * p + of_w * w);
            vector::update(x, [p], |x, [p]| of_x * x + p);
        }
    }
    bound
}

/// Scales a vector to length 1, and its image alike. Says whether it was not zero.
fn normalize<T: Real>(vector: &mut [T], image: &mut [T]) -> bool {
    let length = vector::dot(vector, vector).sqrt();
    let scale = length.select(T::ONE / length, T::ZERO);
    [vector, image].into_iter().for_each(|values| vector::update(values, [], |value, []| value * scale));
    length > T::ZERO
}

/// Removes the component along a unit vector.
fn remove<T: Real>((vector, image): (&mut [T], &mut [T]), (unit, unit_image): (&[T], &[T])) {
    let share = vector::dot(vector, unit);
    vector::add_scaled(vector, -share, unit);
    vector::add_scaled(image, -share, unit_image);
}

/// By Jacobi's rotations.
fn smallest_eigenvector<T: Real>(mut a: [[T; 3]; 3]) -> [T; 3] {
    let mut vectors: [[T; 3]; 3] = core::array::from_fn(|i| core::array::from_fn(|j| T::from_bool(i == j)));
    for (p, q) in [(0, 1), (0, 2), (1, 2)].into_iter().cycle().take(ROTATIONS) {
        if a[p][q] == T::ZERO {
            continue;
        }
        let ratio = T::HALF * (a[q][q] - a[p][p]) / a[p][q];
        let tangent =
            (if ratio < T::ZERO { -T::ONE } else { T::ONE }) / (ratio.abs() + ratio.fma(ratio, T::ONE).sqrt());
        let cos = T::ONE / tangent.fma(tangent, T::ONE).sqrt();
        let rotate = |u: T, v: T| (cos * (u - tangent * v), cos * (tangent * u + v));
        for k in 0..3 {
            (a[k][p], a[k][q]) = rotate(a[k][p], a[k][q]);
            (vectors[p][k], vectors[q][k]) = rotate(vectors[p][k], vectors[q][k]);
        }
        for k in 0..3 {
            (a[p][k], a[q][k]) = rotate(a[p][k], a[q][k]);
        }
    }
    vectors[(1..3).fold(0, |best, i| if a[i][i] < a[best][best] { i } else { best })]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn the_estimate_is_just_below_the_smallest_eigenvalue() {
        let mut random = Random::new(8);
        for size in 1..30 {
            // A reflection hides a known spectrum.
            let (spectrum, normal) = (random.vector(size), random.vector(size));
            let reflect = |x: &[f64]| -> Vec<f64> {
                (0..size).map(|i| x[i] - 2.0 * normal[i] * dot(&normal, x) / dot(&normal, &normal)).collect()
            };
            let apply = |x: &[f64], out: &mut [f64]| {
                out.copy_from_slice(&reflect(
                    &reflect(x).iter().zip(&spectrum).map(|(x, value)| x * value).collect::<Vec<_>>(),
                ));
            };
            let mut arena = arena();
            let gap =
                spectrum.iter().copied().fold(1.0, f64::min) - smallest(apply, [(); 6].map(|()| arena.take(size)));
            assert!((-1e-12..1e-4).contains(&gap), "{size}: {gap}");
        }
    }
}
