//! The eigenvalue of a sparse matrix that is largest in size, by the power method.

use crate::runtime::scalar::vector::scattered;

/// The first half lets other modes die out, and the second measures the growth.
const ITERATIONS: usize = 120;
/// Below this sine of their angle two iterates are parallel, and what is left is rounding.
const PARALLEL: f64 = 1e-8;
/// A root that exceeds the measured growth by more than this factor comes from modes that have not died out.
const SPURIOUS: f64 = 1.3;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Its real and imaginary parts; of ±λ, the negative one. `None` if all are zero, or an entry is not finite.
pub fn fastest_mode(size: usize, places: &[(usize, usize)], entries: &[f64]) -> Option<[f64; 2]> {
    let multiply = |vector: &[f64], product: &mut [f64]| {
        product.fill(0.0);
        places.iter().zip(entries).for_each(|(&(i, j), entry)| product[i] += entry * vector[j]);
    };
    let mut first: Vec<f64> = (0..size).map(|i| scattered(i, 0)).collect();
    let (mut second, mut third, mut growth) = (vec![0.0; size], vec![0.0; size], 0.0);
    for iteration in 0..ITERATIONS {
        multiply(&first, &mut second);
        let length = Some(dot(&second, &second).sqrt()).filter(|length| length.is_normal())?;
        first.iter_mut().zip(&second).for_each(|(entry, product)| *entry = product / length);
        growth += if iteration < ITERATIONS / 2 { 0.0 } else { length.ln() / (ITERATIONS / 2) as f64 };
    }
    multiply(&first, &mut second);
    multiply(&second, &mut third);
    let along = dot(&first, &second);
    let across: Vec<f64> = second.iter().zip(&first).map(|(second, first)| second - along * first).collect();
    let is_credible = |[real, imaginary]: &[f64; 2]| real.hypot(*imaginary) <= SPURIOUS * growth.exp();
    if dot(&across, &across) <= PARALLEL * PARALLEL * dot(&second, &second) {
        return Some([along, 0.0]).filter(is_credible);
    }
    // In the plane of a pair, third = sum·second − product·first.
    let sum = dot(&across, &third) / dot(&across, &across);
    let product = sum * along - dot(&first, &third);
    let (middle, square) = (sum / 2.0, sum * sum / 4.0 - product);
    if square < 0.0 {
        return Some([middle, (-square).sqrt()]).filter(is_credible);
    }
    [middle - square.sqrt(), middle + square.sqrt()].map(|root| [root, 0.0]).into_iter().find(is_credible)
}
