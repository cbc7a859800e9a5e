//! Sine and cosine together, short enough to inline: a rollout is a chain of them, so latency is its speed.
//!
//! The angle is reduced to |r| ≤ π/4 with π/2 split in three parts (Cody and Waite), then Taylor
//! polynomials are summed in Estrin's order. Adding `ROUND` leaves the quadrant in the lowest bits.

use super::vector::HAS_FMA;
use super::{Number, Real};

macro_rules! sin_cos {
    ($type:ident as $bits:ident, limit = $limit:expr, round = $round:expr, half_pi = $half_pi:expr, far = $far:path) => {
        pub mod $type {
            use super::{HAS_FMA, Number};

            pub const LIMIT: $type = $limit;
            pub const ROUND: $type = $round;
            pub const HALF_PI: [$type; 3] = $half_pi;

            // On a microcontroller a call costs little, and flash is scarce.
            #[cfg_attr(target_os = "none", inline(never))]
            #[cfg_attr(not(target_os = "none"), inline(always))]
            pub fn sin_cos(angle: $type) -> ($type, $type) {
                if !(angle.abs() < LIMIT) {
                    return $far(angle);
                }
                let shifted = angle.fma(core::$type::consts::FRAC_2_PI, ROUND);
                let turns = shifted - ROUND;
                // A fused product is exact, so π/2 may then begin with all the digits that fit.
                let r = if HAS_FMA {
                    const WHOLE: $type = core::$type::consts::FRAC_PI_2;
                    turns.fma(-(HALF_PI[0] - WHOLE + HALF_PI[1] + HALF_PI[2]), turns.fma(-WHOLE, angle))
                } else {
                    turns.fma(-HALF_PI[2], turns.fma(-HALF_PI[1], turns.fma(-HALF_PI[0], angle)))
                };
                // The signs are ready long before the polynomials are, so they go in as factors.
                let (quadrant, to_sign) = (shifted.to_bits(), 8 * size_of::<$type>() - 2);
                let sign = |quadrant: $bits| $type::from_bits($type::ONE.to_bits() | (quadrant & 2) << to_sign);
                let (sin, cos) = super::signed_near_zero(r, [sign(quadrant.wrapping_add(1)), sign(quadrant)]);
                if quadrant & 1 == 0 { (sin, cos) } else { (cos, sin) }
            }
        }
    };
}

sin_cos!(
    f64 as u64,
    limit = 1e5,
    round = 6755399441055744.0,
    half_pi = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21],
    far = super::far_double
);
sin_cos!(
    f32 as u32,
    limit = 4e3,
    round = 12582912.0,
    half_pi = [1.5703125, 4.837513e-4, 7.54979e-8],
    far = super::far_single
);

#[cold]
fn far_double(angle: f64) -> (f64, f64) {
    libm::sincos(angle)
}

/// Reduces a large angle in integers (Payne and Hanek). `libm` does that in `f64`, whose emulation takes 6 KiB of flash.
#[cold]
fn far_single(angle: f32) -> (f32, f32) {
    /// The bits of 2/π, after a word of those before the point.
    const TWO_OVER_PI: [u64; 4] = [0, 0xa2f9_836e_4e44_1529, 0xfc27_57d1_f534_ddc0, 0xdb62_9599_3c43_9041];
    if !angle.is_finite() {
        return (f32::NAN, f32::NAN);
    }
    // The angle is its 24 digits times 2 to the power of its exponent less 150, and a quarter turn is 2⁶² here.
    let (digits, first) = (angle.to_bits() & 0x7f_ffff | 0x80_0000, (angle.abs().to_bits() >> 23) as usize + 62 - 150);
    // The remainder changes no index of a large angle, and shows the optimizer that.
    let word = |index: usize| TWO_OVER_PI[index % TWO_OVER_PI.len()];
    let window = word(first / 64) << (first % 64) | word(first / 64 + 1) >> 1 >> (63 - first % 64);
    let turns = window.wrapping_mul(u64::from(digits));
    let (sin, cos) = near_zero((turns >> 30) as i32 as f32 * (core::f32::consts::FRAC_PI_2 / 4_294_967_296.0));
    let (sin, cos) = [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][(turns.wrapping_add(1 << 61) >> 62) as usize];
    (if angle < 0.0 { -sin } else { sin }, cos)
}

/// The Taylor coefficient of rᵏ in the sine or the cosine.
const fn coefficient(power: u32) -> f64 {
    let (mut factorial, mut k) = (1.0, 2);
    while k <= power {
        factorial *= k as f64;
        k += 1;
    }
    if power % 4 < 2 { 1.0 / factorial } else { -1.0 / factorial }
}

#[inline(always)]
pub fn near_zero<T: Number>(r: T) -> (T, T) {
    signed_near_zero(r, [T::ONE; 2])
}

/// The sine and the cosine, each times its sign.
#[inline(always)]
fn signed_near_zero<T: Number>(r: T, [of_sin, of_cos]: [T; 2]) -> (T, T) {
    let r2 = r * r;
    let r4 = r2 * r2;
    macro_rules! pair {
        ($power:expr) => {
            r2.fma(T::of(const { coefficient($power + 2) }), T::of(const { coefficient($power) }))
        };
    }
    let (mut sin, mut cos) = (r4.fma(pair!(7), pair!(3)), r4.fma(pair!(6), pair!(2)));
    if <T::Real>::SINGLE {
        cos = (r4 * r4).fma(T::of(const { coefficient(10) }), cos);
    } else {
        sin = (r4 * r4).fma(r4.fma(pair!(15), pair!(11)), sin);
        cos = (r4 * r4).fma(r4.fma(pair!(14), pair!(10)), cos);
    }
    ((of_sin * r * r2).fma(sin, of_sin * r), (of_cos * r2).fma(cos, of_cos))
}

#[cfg(test)]
mod tests {
    use crate::scalar::Number;
    use crate::testing::*;

    #[test]
    fn sine_and_cosine_are_accurate_to_rounding_at_every_size() {
        let mut random = Random::new(31);
        for widest in [7.0, 7.0, 38.0].repeat(40_000) {
            let angle = random.between(-1.0, 1.0) * 10f64.powf(random.between(-8.0, widest));
            let (sin, cos) = Number::sin_cos(angle);
            assert!(
                [sin - angle.sin(), cos - angle.cos()].iter().all(|error| error.abs() <= 2.0 * f64::EPSILON),
                "{angle}"
            );
            let (narrow, (sin, cos)) = (f64::from(angle as f32), Number::sin_cos(angle as f32));
            assert!(
                [f64::from(sin) - narrow.sin(), f64::from(cos) - narrow.cos()]
                    .iter()
                    .all(|error| error.abs() <= 2.0 * f64::from(f32::EPSILON)),
                "{angle}"
            );
        }
        assert!(Number::sin_cos(f64::INFINITY).0.is_nan() && Number::sin_cos(f32::NAN).1.is_nan());
    }
}
