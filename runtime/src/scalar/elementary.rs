//! Elementary functions of all lanes at once, within a few roundings of `libm`'s.
//!
//! Each reduces its argument without a branch and sums a Taylor series. If any lane is outside the range of that
//! reduction, or is not finite, the register goes lane by lane instead.

use super::packed::by_lane;
use super::{ByPrecision, Number, Packed, Real, trig};
use core::f64::consts::{FRAC_2_PI, FRAC_PI_8, LOG2_E, PI, SQRT_2};

/// The two operations that look at a number's bits.
pub trait Exponent: Packed {
    /// 2 to the power of a whole number, for a normal result.
    fn power_of_two(self) -> Self;
    /// The whole part of the binary logarithm of a positive, normal number.
    fn exponent(self) -> Self;
}

/// Up to this size, the exponential and its inverse are normal numbers.
const LARGEST_POWER: ByPrecision = ByPrecision(700.0, 85.0);
/// Between this and its inverse, a number is far from the ends of the range.
const HUGE: ByPrecision = ByPrecision(1e300, 1e36);
/// ln 2 in two parts, of which the first is so short that its multiples are exact.
const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
/// The tangents of 1 to 3 eighths of π, and those halfway between the eighths.
const TANGENTS: [f64; 3] = [SQRT_2 - 1.0, 1.0, SQRT_2 + 1.0];
const HALFWAY: [f64; 4] = [0.198_912_367, 0.668_178_638, 1.496_605_763, 5.027_339_492];

#[inline(always)]
fn pick<N: Number>(value: ByPrecision) -> N {
    N::splat(Real::pick(value))
}

/// Whether a comparison holds in every lane.
#[inline(always)]
fn all<N: Packed>(holds: N) -> bool {
    holds.total() == Number::of(N::WIDTH as f64)
}

/// The nearest whole number to a product.
#[inline(always)]
fn round<N: Number>(x: N, factor: f64) -> N {
    let round = pick(ByPrecision(trig::f64::ROUND, trig::f32::ROUND.into()));
    x.fma(N::of(factor), round) - round
}

/// A power series in x, with as many of its terms as the precision needs. Even and odd ones are summed side by side.
#[inline(always)]
fn series<N: Number, const TERMS: usize>(x: N, coefficients: [f64; TERMS], single_terms: usize) -> N {
    let (square, pairs) = (x * x, if <N::Real>::SINGLE { single_terms } else { TERMS } / 2);
    let pair = |k: usize| x.fma(N::of(coefficients[2 * k + 1]), N::of(coefficients[2 * k]));
    let mut sum = pair(pairs - 1);
    for k in (0..pairs - 1).rev() {
        sum = sum.fma(square, pair(k));
    }
    sum
}

/// 1/3, 1/5, 1/7 and so on.
const ODD_INVERSES: [f64; 10] = {
    let (mut inverses, mut k) = ([0.0; 10], 0);
    while k < inverses.len() {
        inverses[k] = 1.0 / (2 * k + 3) as f64;
        k += 1;
    }
    inverses
};

/// 1/2!, 1/3! and so on.
const INVERSE_FACTORIALS: [f64; 12] = {
    let (mut inverses, mut k) = ([0.5; 12], 1);
    while k < inverses.len() {
        inverses[k] = inverses[k - 1] / (k + 2) as f64;
        k += 1;
    }
    inverses
};

#[inline(always)]
pub fn sin_cos<N: Packed>(angle: N) -> (N, N) {
    if !all(angle.abs().less(pick(ByPrecision(trig::f64::LIMIT, trig::f32::LIMIT.into())))) {
        return (by_lane(angle, angle, |x, _| x.sin_cos().0), by_lane(angle, angle, |x, _| x.sin_cos().1));
    }
    let turns = round(angle, FRAC_2_PI);
    let part = |k: usize| pick(ByPrecision(-trig::f64::HALF_PI[k], (-trig::f32::HALF_PI[k]).into()));
    let (sin, cos) = trig::near_zero(turns.fma(part(2), turns.fma(part(1), turns.fma(part(0), angle))));
    // The quarter turns that are left, from −2 to 2, have a sine and a cosine of 0 or ±1.
    let quadrant = round(turns, 0.25).fma(N::of(-4.0), turns);
    let (along, across) = (N::ONE - quadrant.abs(), quadrant * (N::of(2.0) - quadrant.abs()));
    (sin.fma(along, cos * across), cos.fma(along, -(sin * across)))
}

/// A power of two p, and the q for which eˣ = p·(1 + q).
#[inline(always)]
fn split_exp<N: Exponent>(x: N) -> (N, N) {
    let doublings = round(x, LOG2_E);
    let r = doublings.fma(N::of(-LN_2[1]), doublings.fma(N::of(-LN_2[0]), x));
    (doublings.power_of_two(), (r * r).fma(series(r, INVERSE_FACTORIALS, 6), r))
}

#[inline(always)]
fn is_moderate<N: Packed>(power: N) -> bool {
    all(power.abs().less(pick(LARGEST_POWER)))
}

#[inline(always)]
pub fn exp<N: Exponent>(x: N) -> N {
    if !is_moderate(x) {
        return by_lane(x, x, |x, _| x.exp());
    }
    let (power, rest) = split_exp(x);
    power.fma(rest, power)
}

/// eˣ − 1, without cancellation near zero.
#[inline(always)]
fn exp_less_one<N: Exponent>(x: N) -> N {
    let (power, rest) = split_exp(x);
    power.fma(rest, power - N::ONE)
}

#[inline(always)]
pub fn sinh<N: Exponent>(x: N) -> N {
    if !is_moderate(x) {
        return by_lane(x, x, |x, _| x.sinh());
    }
    let grown = exp_less_one(x.abs());
    N::of(0.5) * x.sign() * (grown + grown / (grown + N::ONE))
}

#[inline(always)]
pub fn cosh<N: Exponent>(x: N) -> N {
    if !is_moderate(x) {
        return by_lane(x, x, |x, _| x.cosh());
    }
    let grown = exp(x);
    N::of(0.5) * (grown + N::ONE / grown)
}

#[inline(always)]
pub fn tanh<N: Exponent>(x: N) -> N {
    // Beyond this it rounds to 1. A NaN passes through the arithmetic.
    const SATURATED: f64 = 20.0;
    let grown = exp_less_one(N::of(2.0) * x.abs().min(N::of(SATURATED)));
    x.sign() * grown / (grown + N::of(2.0))
}

#[inline(always)]
fn is_in_range<N: Packed>(x: N) -> bool {
    all(x.less(pick(HUGE)) * (N::ONE / pick::<N>(HUGE)).less(x))
}

#[inline(always)]
pub fn ln<N: Exponent>(x: N) -> N {
    if !is_in_range(x) {
        return by_lane(x, x, |x, _| x.ln());
    }
    // What is left lies between √½ and √2, and its logarithm is 2·artanh(s).
    let doublings = (x * N::of(SQRT_2)).exponent();
    let rest = x * (-doublings).power_of_two();
    let s = (rest - N::ONE) / (rest + N::ONE);
    let half = (s * s * s).fma(series(s * s, ODD_INVERSES, 4), s);
    doublings.fma(N::of(LN_2[0]), doublings.fma(N::of(LN_2[1]), half + half))
}

/// Its relative error grows with the logarithm of the result.
#[inline(always)]
pub fn powf<N: Exponent>(base: N, exponent: N) -> N {
    if is_in_range(base) {
        let power = exponent * ln(base);
        if is_moderate(power) {
            return exp(power);
        }
    }
    by_lane(base, exponent, Number::powf)
}

/// The angle of a point that is not the origin, and has no negative coordinate.
#[inline(always)]
fn first_quadrant<N: Number>(y: N, x: N) -> N {
    let beyond = |k: usize| (N::of(HALFWAY[k]) * x).less(y);
    let tangent = (0..TANGENTS.len()).fold(N::ZERO, |tangent, k| beyond(k).select(N::of(TANGENTS[k]), tangent));
    let eighths = (beyond(0) + beyond(1)) + (beyond(2) + beyond(3));
    // The point is turned back by the nearest eighth of π.
    let t = beyond(3).select(-x, (-tangent).fma(x, y)) / beyond(3).select(y, tangent.fma(y, x));
    let square = -(t * t);
    eighths.fma(N::of(FRAC_PI_8), (t * square).fma(series(square, ODD_INVERSES, 4), t))
}

#[inline(always)]
pub fn atan<N: Number>(x: N) -> N {
    x.sign() * first_quadrant(x.abs().min(pick(HUGE)), N::ONE)
}

#[inline(always)]
pub fn atan2<N: Packed>(y: N, x: N) -> N {
    // On the negative axis, the sign of a zero decides.
    if !is_in_range(x.abs() + y.abs()) || !all(N::ZERO.less(y.abs().max(x))) {
        return by_lane(y, x, Number::atan2);
    }
    let angle = first_quadrant(y.abs(), x.abs());
    y.sign() * x.less(N::ZERO).select(N::of(PI) - angle, angle)
}

/// √(1 − x²), which is NaN beyond ±1.
#[inline(always)]
fn other_side<N: Number>(x: N) -> N {
    ((N::ONE - x) * (N::ONE + x)).sqrt()
}

#[inline(always)]
pub fn asin<N: Number>(x: N) -> N {
    x.sign() * first_quadrant(x.abs(), other_side(x))
}

#[inline(always)]
pub fn acos<N: Number>(x: N) -> N {
    let angle = first_quadrant(other_side(x), x.abs());
    x.less(N::ZERO).select(N::of(PI) - angle, angle)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::vector::LANES;
    use crate::testing::*;

    /// Each function of two numbers, with the roundings by which it may miss.
    fn functions<N: Number>(x: N, y: N) -> [(N, f64); 22] {
        let (sin, cos) = x.sin_cos();
        let exact = [-x, x.abs(), x.sqrt(), x.max(y), x.min(y), x.less(y), x.less_equal(y), x.equal(y), x.select(y, x)];
        let close = [sin, cos, x.asin(), x.acos(), x.atan(), x.atan2(y), x.sinh(), x.cosh(), x.tanh(), x.exp(), x.ln()];
        let all = exact.map(|value| (value, 0.0)).into_iter().chain(close.map(|value| (value, 4.0)));
        let powers = [(x.powf(N::of(0.3)), 40.0), (x.powf(y), 1500.0)];
        all.chain(powers).collect::<Vec<_>>().try_into().unwrap()
    }

    fn compare<T: Real>() {
        let mut random = Random::new(17);
        let special = [0.0, -0.0, 1.0, -1.0, 1e-310, 1e305, 750.0, f64::INFINITY, -f64::INFINITY, f64::NAN];
        for round in 0..4000 {
            let mut draw = || match round % 4 {
                0 if random.0.u8(..4) == 0 => special[random.0.usize(..special.len())],
                1 => random.between(0.0, 1.0) * 10f64.powf(random.between(-12.0, 4.0)),
                2 => random.between(-1.0, 1.0),
                _ => random.between(-30.0, 30.0),
            };
            let [xs, ys] = [(); 2].map(|()| [(); LANES].map(|()| T::of(draw())));
            for (number, (together, roundings)) in functions(T::Wide::load(&xs), T::Wide::load(&ys)).iter().enumerate()
            {
                let mut lanes = [T::ZERO; LANES];
                together.store(&mut lanes);
                for lane in 0..T::Wide::WIDTH {
                    let (actual, alone) = (lanes[lane], functions(xs[lane], ys[lane])[number].0);
                    let is_close = (actual - alone).abs() <= T::of(*roundings) * T::EPSILON * alone.abs();
                    assert!(
                        actual == alone || is_close || actual.is_nan() && alone.is_nan(),
                        "function {number} of {:?} and {:?} is {alone:?}, not {actual:?}",
                        xs[lane],
                        ys[lane]
                    );
                }
            }
        }
    }

    #[test]
    fn every_lane_gets_what_it_gets_alone_to_a_few_roundings() {
        compare::<f64>();
        compare::<f32>();
    }
}
