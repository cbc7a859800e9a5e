//! SSE2, AVX2 or AVX-512.

use super::*;
use core::arch::x86_64::*;

#[cfg(target_feature = "avx512dq")]
register! {
    Doubles(__m512d) = [f64; 8]:
    _mm512_add_pd _mm512_sub_pd _mm512_mul_pd _mm512_div_pd _mm512_sqrt_pd _mm512_fmadd_pd _mm512_max_pd _mm512_min_pd
    _mm512_andnot_pd _mm512_or_pd _mm512_set1_pd _mm512_loadu_pd _mm512_storeu_pd,
    bits = _mm512_castpd_si512 _mm512_castsi512_pd _mm512_slli_epi64 _mm512_srli_epi64,
    blend = |TEST, a, b, yes, no| _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<TEST>(a, b), no, yes),
    total = |all| _mm512_reduce_add_pd(all),
}

#[cfg(all(target_feature = "avx2", not(target_feature = "avx512dq")))]
register! {
    Doubles(__m256d) = [f64; 4]:
    _mm256_add_pd _mm256_sub_pd _mm256_mul_pd _mm256_div_pd _mm256_sqrt_pd _mm256_fmadd_pd _mm256_max_pd _mm256_min_pd
    _mm256_andnot_pd _mm256_or_pd _mm256_set1_pd _mm256_loadu_pd _mm256_storeu_pd,
    bits = _mm256_castpd_si256 _mm256_castsi256_pd _mm256_slli_epi64 _mm256_srli_epi64,
    blend = |TEST, a, b, yes, no| _mm256_blendv_pd(no, yes, _mm256_cmp_pd::<TEST>(a, b)),
    total = |all| sum_of_two(_mm_add_pd(_mm256_castpd256_pd128(all), _mm256_extractf128_pd::<1>(all))),
}

#[cfg(target_feature = "avx2")]
register! {
    Singles(__m256) = [f32; 8]:
    _mm256_add_ps _mm256_sub_ps _mm256_mul_ps _mm256_div_ps _mm256_sqrt_ps _mm256_fmadd_ps _mm256_max_ps _mm256_min_ps
    _mm256_andnot_ps _mm256_or_ps _mm256_set1_ps _mm256_loadu_ps _mm256_storeu_ps,
    bits = _mm256_castps_si256 _mm256_castsi256_ps _mm256_slli_epi32 _mm256_srli_epi32,
    blend = |TEST, a, b, yes, no| _mm256_blendv_ps(no, yes, _mm256_cmp_ps::<TEST>(a, b)),
    total = |all| sum_of_four(_mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps::<1>(all))),
}

#[cfg(not(target_feature = "avx2"))]
register! {
    Doubles(__m128d) = [f64; 2]:
    _mm_add_pd _mm_sub_pd _mm_mul_pd _mm_div_pd _mm_sqrt_pd _mm_fmadd_pd _mm_max_pd _mm_min_pd
    _mm_andnot_pd _mm_or_pd _mm_set1_pd _mm_loadu_pd _mm_storeu_pd,
    bits = _mm_castpd_si128 _mm_castsi128_pd _mm_slli_epi64 _mm_srli_epi64,
    blend = |TEST, a, b, yes, no| {
        let holds = match TEST {
            LESS => _mm_cmplt_pd(a, b),
            LESS_EQUAL => _mm_cmple_pd(a, b),
            _ => _mm_cmpeq_pd(a, b),
        };
        _mm_or_pd(_mm_and_pd(holds, yes), _mm_andnot_pd(holds, no))
    },
    total = |all| sum_of_two(all),
}

#[cfg(not(target_feature = "avx2"))]
register! {
    Singles(__m128) = [f32; 4]:
    _mm_add_ps _mm_sub_ps _mm_mul_ps _mm_div_ps _mm_sqrt_ps _mm_fmadd_ps _mm_max_ps _mm_min_ps
    _mm_andnot_ps _mm_or_ps _mm_set1_ps _mm_loadu_ps _mm_storeu_ps,
    bits = _mm_castps_si128 _mm_castsi128_ps _mm_slli_epi32 _mm_srli_epi32,
    blend = |TEST, a, b, yes, no| {
        let holds = match TEST {
            LESS => _mm_cmplt_ps(a, b),
            LESS_EQUAL => _mm_cmple_ps(a, b),
            _ => _mm_cmpeq_ps(a, b),
        };
        _mm_or_ps(_mm_and_ps(holds, yes), _mm_andnot_ps(holds, no))
    },
    total = |all| sum_of_four(all),
}

#[cfg(not(target_feature = "avx512dq"))]
#[inline]
#[target_feature(enable = "sse2")]
fn sum_of_two(all: __m128d) -> f64 {
    _mm_cvtsd_f64(_mm_add_sd(all, _mm_unpackhi_pd(all, all)))
}

#[inline]
#[target_feature(enable = "sse2")]
fn sum_of_four(all: __m128) -> f32 {
    let pairs = _mm_add_ps(all, _mm_movehl_ps(all, all));
    _mm_cvtss_f32(_mm_add_ss(pairs, _mm_shuffle_ps::<1>(pairs, pairs)))
}

/// Stable `core` has neither a fused multiply-add nor a square root, and `libm` reaches the instructions
/// through a call that cannot be inlined or vectorized.
///
/// `target_feature` also keeps these from being inlined before they are reduced to one instruction, which
/// would make a large kernel take ten times as long to compile.
pub mod single {
    use core::arch::x86_64::*;

    #[inline]
    #[target_feature(enable = "fma")]
    #[cfg(target_feature = "fma")]
    pub fn fma_f64(a: f64, b: f64, c: f64) -> f64 {
        _mm_cvtsd_f64(_mm_fmadd_sd(_mm_set_sd(a), _mm_set_sd(b), _mm_set_sd(c)))
    }

    #[inline]
    #[target_feature(enable = "fma")]
    #[cfg(target_feature = "fma")]
    pub fn fma_f32(a: f32, b: f32, c: f32) -> f32 {
        _mm_cvtss_f32(_mm_fmadd_ss(_mm_set_ss(a), _mm_set_ss(b), _mm_set_ss(c)))
    }

    #[inline]
    #[target_feature(enable = "sse2")]
    pub fn sqrt_f64(a: f64) -> f64 {
        _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set_sd(a)))
    }

    #[inline]
    #[target_feature(enable = "sse2")]
    pub fn sqrt_f32(a: f32) -> f32 {
        _mm_cvtss_f32(_mm_sqrt_ps(_mm_set_ss(a)))
    }
}
