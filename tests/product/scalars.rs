//! The runtime's own sine and cosine.

use crate::support::*;
use solvesmith_runtime::scalar::Number;

#[test]
fn sine_and_cosine_are_accurate_to_rounding_at_every_size() {
    let mut random = Random::new(31);
    for _ in 0..100_000 {
        let angle = random.between(-1.0, 1.0) * 10f64.powf(random.between(-8.0, 7.0));
        let (sin, cos) = Number::sin_cos(angle);
        assert!(largest([sin - angle.sin(), cos - angle.cos()]) <= 2.0 * f64::EPSILON, "{angle}");
        let (narrow, (sin, cos)) = (f64::from(angle as f32), Number::sin_cos(angle as f32));
        assert!(
            largest([f64::from(sin) - narrow.sin(), f64::from(cos) - narrow.cos()]) <= 2.0 * f64::from(f32::EPSILON),
            "{angle}"
        );
    }
    assert!(Number::sin_cos(f64::INFINITY).0.is_nan() && Number::sin_cos(f32::NAN).1.is_nan());
}
