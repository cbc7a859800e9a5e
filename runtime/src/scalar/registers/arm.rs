//! NEON on AArch64.

use super::*;
use core::arch::aarch64::*;

/// Defines a module with what `register!` needs and NEON has in another form.
macro_rules! adapted {
    ($name:ident($raw:ty): $fma:ident $select:ident $greater:ident $clear:ident $or:ident $to_bits:ident $from_bits:ident) => {
        mod $name {
            use core::arch::aarch64::*;

            #[inline]
            #[target_feature(enable = "neon")]
            pub fn fma(a: $raw, b: $raw, addend: $raw) -> $raw {
                $fma(addend, a, b)
            }

            /// Like the next, it gives `b` if either is NaN.
            #[inline]
            #[target_feature(enable = "neon")]
            pub fn max(a: $raw, b: $raw) -> $raw {
                $select($greater(a, b), a, b)
            }

            #[inline]
            #[target_feature(enable = "neon")]
            pub fn min(a: $raw, b: $raw) -> $raw {
                $select($greater(b, a), a, b)
            }

            #[inline]
            #[target_feature(enable = "neon")]
            pub fn and_not(cleared: $raw, all: $raw) -> $raw {
                $from_bits($clear($to_bits(all), $to_bits(cleared)))
            }

            #[inline]
            #[target_feature(enable = "neon")]
            pub fn or(a: $raw, b: $raw) -> $raw {
                $from_bits($or($to_bits(a), $to_bits(b)))
            }
        }
    };
}

adapted!(doubles(float64x2_t): vfmaq_f64 vbslq_f64 vcgtq_f64 vbicq_u64 vorrq_u64 vreinterpretq_u64_f64 vreinterpretq_f64_u64);
adapted!(singles(float32x4_t): vfmaq_f32 vbslq_f32 vcgtq_f32 vbicq_u32 vorrq_u32 vreinterpretq_u32_f32 vreinterpretq_f32_u32);

use doubles::{and_not as and_not_f64, fma as fma_f64, max as max_f64, min as min_f64, or as or_f64};
use singles::{and_not as and_not_f32, fma as fma_f32, max as max_f32, min as min_f32, or as or_f32};

register! {
    Doubles(float64x2_t) = [f64; 2]:
    vaddq_f64 vsubq_f64 vmulq_f64 vdivq_f64 vsqrtq_f64 fma_f64 max_f64 min_f64
    and_not_f64 or_f64 vdupq_n_f64 vld1q_f64 vst1q_f64,
    bits = vreinterpretq_u64_f64 vreinterpretq_f64_u64 vshlq_n_u64 vshrq_n_u64,
    blend = |TEST, a, b, yes, no| {
        let holds = match TEST {
            LESS => vcltq_f64(a, b),
            LESS_EQUAL => vcleq_f64(a, b),
            _ => vceqq_f64(a, b),
        };
        vbslq_f64(holds, yes, no)
    },
    total = |all| vaddvq_f64(all),
}

register! {
    Singles(float32x4_t) = [f32; 4]:
    vaddq_f32 vsubq_f32 vmulq_f32 vdivq_f32 vsqrtq_f32 fma_f32 max_f32 min_f32
    and_not_f32 or_f32 vdupq_n_f32 vld1q_f32 vst1q_f32,
    bits = vreinterpretq_u32_f32 vreinterpretq_f32_u32 vshlq_n_u32 vshrq_n_u32,
    blend = |TEST, a, b, yes, no| {
        let holds = match TEST {
            LESS => vcltq_f32(a, b),
            LESS_EQUAL => vcleq_f32(a, b),
            _ => vceqq_f32(a, b),
        };
        vbslq_f32(holds, yes, no)
    },
    total = |all| vaddvq_f32(all),
}

/// Stable `core` has neither a fused multiply-add nor a square root for a single number.
pub mod single {
    use core::arch::aarch64::*;

    #[inline]
    #[target_feature(enable = "neon")]
    pub fn fma_f64(a: f64, b: f64, addend: f64) -> f64 {
        vfmad_lane_f64::<0>(addend, a, vdup_n_f64(b))
    }

    #[inline]
    #[target_feature(enable = "neon")]
    pub fn fma_f32(a: f32, b: f32, addend: f32) -> f32 {
        vfmas_lane_f32::<0>(addend, a, vdup_n_f32(b))
    }

    #[inline]
    #[target_feature(enable = "neon")]
    pub fn sqrt_f64(a: f64) -> f64 {
        vget_lane_f64::<0>(vsqrt_f64(vdup_n_f64(a)))
    }

    #[inline]
    #[target_feature(enable = "neon")]
    pub fn sqrt_f32(a: f32) -> f32 {
        vget_lane_f32::<0>(vsqrt_f32(vdup_n_f32(a)))
    }
}
