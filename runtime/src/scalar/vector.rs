//! Vector arithmetic. Reductions run in several lanes, since only then may the compiler use SIMD.

use crate::scalar::{Number, Packed, Real};
use core::ops::Range;

/// Independent accumulators in a reduction, and the multiple to which buffers are padded.
pub const LANES: usize = 8;

/// Without SIMD, as on a microcontroller, lanes would only cost flash.
pub const HAS_SIMD: bool =
    cfg!(any(target_arch = "x86", target_pointer_width = "64", target_feature = "neon", target_feature = "simd128"));

/// Whether a multiply-add rounds only once.
pub const HAS_FMA: bool = cfg!(any(
    all(target_arch = "x86_64", target_feature = "fma"),
    all(target_arch = "aarch64", target_feature = "neon")
));

/// Folds `step(accumulator, i)` over `0..n` in lanes, and joins the lanes with `join`.
#[inline(always)]
pub fn reduce<T: Real, const K: usize, const S: usize>(
    mut slices: [&[T]; S],
    step: impl Fn([T; K], [T; S]) -> [T; K],
    join: impl Fn(T, T) -> T,
) -> [T; K] {
    let n = slices[0].len();
    let whole = if HAS_SIMD { n - n % LANES } else { 0 };
    let mut lanes = [[T::ZERO; LANES]; K];
    let mut blocks = [&[][..]; S];
    for s in 0..S {
        blocks[s] = &slices[s].as_chunks::<LANES>().0[..whole / LANES];
    }
    for block in 0..whole / LANES {
        for lane in 0..LANES {
            let (mut totals, mut entries) = ([T::ZERO; K], [T::ZERO; S]);
            for k in 0..K {
                totals[k] = lanes[k][lane];
            }
            for s in 0..S {
                entries[s] = blocks[s][block][lane];
            }
            totals = step(totals, entries);
            for k in 0..K {
                lanes[k][lane] = totals[k];
            }
        }
    }
    let mut totals = [T::ZERO; K];
    for k in 0..if whole > 0 { K } else { 0 } {
        totals[k] = join_lanes(lanes[k], &join);
    }
    for s in 0..S {
        slices[s] = &slices[s][..n];
    }
    for i in whole..n {
        let mut entries = [T::ZERO; S];
        for s in 0..S {
            entries[s] = slices[s][i];
        }
        totals = step(totals, entries);
    }
    totals
}

#[inline(always)]
fn join_lanes<T: Real>(lanes: [T; LANES], join: &impl Fn(T, T) -> T) -> T {
    // Without this fence the vectorizer works backwards from the joins below and splits the loop into pairs.
    let [a, b, c, d, e, f, g, h] = core::hint::black_box(lanes);
    join(join(join(a, e), join(c, g)), join(join(b, f), join(d, h)))
}

/// The sum of `term` over the entries of equally long slices.
#[inline(always)]
pub fn sum<T: Real, const S: usize>(slices: [&[T]; S], term: impl Fn([T; S]) -> T) -> T {
    reduce(slices, |[total], entries| [total + term(entries)], |a, b| a + b)[0]
}

/// The largest magnitude of `term` over the entries, or NaN if a term is not finite.
#[inline(always)]
pub fn largest<T: Real, const S: usize>(slices: [&[T]; S], term: impl Fn([T; S]) -> T) -> T {
    let step = |[most, poison]: [T; 2], entries| {
        let size = term(entries).abs();
        [most.max(size), size.fma(T::ZERO, poison)]
    };
    let [most, poison] = reduce(slices, step, T::worst);
    most + poison
}

/// The sum of each of some `terms`, computed in whole registers. Entries of zero must add nothing.
#[inline(always)]
pub fn sum_wide<T: Real, const K: usize, const S: usize>(
    slices: [&[T]; S],
    terms: impl Fn([T::Wide; K], [T::Wide; S]) -> [T::Wide; K],
) -> [T; K] {
    let (n, width) = (slices[0].len(), T::Wide::WIDTH);
    let (mut sums, mut entries) = ([T::Wide::ZERO; K], [T::Wide::ZERO; S]);
    for register in 0..n / width {
        for s in 0..S {
            entries[s] = T::Wide::load(&slices[s][..n][register * width..]);
        }
        sums = terms(sums, entries);
    }
    if !n.is_multiple_of(width) {
        for s in 0..S {
            let mut rest = [T::ZERO; LANES];
            rest[..n % width].copy_from_slice(&slices[s][n - n % width..n]);
            entries[s] = T::Wide::load(&rest);
        }
        sums = terms(sums, entries);
    }
    sums.map(Packed::total)
}

/// The largest of each of some `terms` that are not negative, computed in whole registers. For terms too long for the
/// compiler to find the lanes itself. It passes over NaN.
#[inline(always)]
pub fn largest_wide<T: Real, const K: usize, const S: usize>(
    slices: [&[T]; S],
    terms: impl Fn([T::Wide; S]) -> [T::Wide; K],
) -> [T; K] {
    let (n, width) = (slices[0].len(), T::Wide::WIDTH);
    let (mut most, mut entries) = ([T::Wide::ZERO; K], [T::Wide::ZERO; S]);
    for register in 0..n.div_ceil(width) {
        // An entry may count twice, so the last register overlaps the one before, or repeats its own last entry.
        for s in 0..S {
            entries[s] = if n >= width {
                T::Wide::load(&slices[s][..n][(register * width).min(n - width)..])
            } else {
                T::Wide::load(&core::array::from_fn::<T, LANES, _>(|lane| slices[s][lane.min(n - 1)]))
            };
        }
        let own = terms(entries);
        for k in 0..K {
            most[k] = most[k].max(own[k]);
        }
    }
    let mut largest = [T::ZERO; K];
    for k in 0..K {
        let mut lanes = [T::ZERO; LANES];
        most[k].store(&mut lanes);
        let [a, b, c, d, e, f, g, h] = lanes;
        largest[k] = a.max(e).max(c.max(g)).max(b.max(f).max(d.max(h)));
    }
    largest
}

#[inline(always)]
pub fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    reduce([a, b], |[total], [a, b]| [a.fma(b, total)], |a, b| a + b)[0]
}

/// The infinity norm, or NaN if an entry is not finite.
#[inline(always)]
pub fn norm<T: Real>(a: &[T]) -> T {
    largest([a], |[a]| a)
}

/// `out[i] = entry(out[i], [slice[i], ..])`
#[inline(always)]
pub fn update<T: Real, const S: usize>(out: &mut [T], mut slices: [&[T]; S], entry: impl Fn(T, [T; S]) -> T) {
    for s in 0..S {
        slices[s] = &slices[s][..out.len()];
    }
    for i in 0..out.len() {
        let mut entries = [T::ZERO; S];
        for s in 0..S {
            entries[s] = slices[s][i];
        }
        out[i] = entry(out[i], entries);
    }
}

/// `out[i] = entry([slice[i], ..])`
#[inline(always)]
pub fn assign<T: Real, const S: usize>(out: &mut [T], slices: [&[T]; S], entry: impl Fn([T; S]) -> T) {
    update(out, slices, |_, entries| entry(entries));
}

/// An entry whose index the optimizer cannot bound, read so that no panic is linked. Beyond the end it would be NaN, which
/// no check accepts.
#[inline(always)]
pub fn entry<T: Real>(values: &[T], index: usize) -> T {
    debug_assert!(index < values.len());
    values.get(index).copied().unwrap_or(T::NAN)
}

/// `length` entries from `first`, among `all`. The limit changes nothing, and shows the optimizer that they exist. It is left
/// out where loops are vectorized, which it would hinder.
#[inline(always)]
pub fn within(first: usize, length: usize, all: usize) -> Range<usize> {
    debug_assert!(first + length <= all);
    let first = if HAS_SIMD { first } else { first.min(all - length) };
    first..first + length
}

/// An `index` that is below `limit`, in a form from which the optimizer sees that. It is hidden first, or the optimizer
/// would drop the limit before it had used it. Like [`within`], it is only for targets without SIMD.
#[inline(always)]
pub fn below(index: usize, limit: usize) -> usize {
    debug_assert!(index < limit);
    if HAS_SIMD { index } else { core::hint::black_box(index).min(limit - 1) }
}

/// The indices below `end` and below `limit`, from the last. The optimizer does not bound those of a reversed range.
#[inline(always)]
pub fn downwards(end: usize, limit: usize) -> impl Iterator<Item = usize> {
    (0..end.min(limit)).rev().map(move |index| below(index, limit))
}

/// `out += scale * a`
#[inline(always)]
pub fn add_scaled<T: Real>(out: &mut [T], scale: T, a: &[T]) {
    update(out, [a], |out, [a]| scale.fma(a, out));
}

/// How far `value` lies outside its bounds.
#[inline(always)]
pub fn excess<T: Real>(value: T, lower: T, upper: T) -> T {
    (value - value.clamp(lower, upper)).abs()
}

/// An entry of the gradient, or zero where a bound keeps `value` from following it.
#[inline(always)]
pub fn projected_gradient<T: Real>(value: T, gradient: T, lower: T, upper: T) -> T {
    let held = ((value <= lower) & (gradient > T::ZERO)) | ((value >= upper) & (gradient < T::ZERO));
    if held { T::ZERO } else { gradient }
}

/// The entry of a fixed vector without a pattern, of size ½ to 1 and of either sign. Each `seed` gives another.
#[inline]
pub fn scattered<T: Real>(index: usize, seed: u32) -> T {
    // The finalizer of MurmurHash3 (Appleby).
    let mut bits = (index as u32).wrapping_add((seed + 1).wrapping_mul(0x9e37_79b9));
    bits = (bits ^ bits >> 16).wrapping_mul(0x85eb_ca6b);
    bits = (bits ^ bits >> 13).wrapping_mul(0xc2b2_ae35);
    let size = T::of_count(0x8000 | bits >> 16) * T::of(1.0 / 65536.0);
    if bits >> 31 == 0 { size } else { -size }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn the_largest_term_is_found_at_every_place_and_length() {
        let mut random = Random::new(15);
        for (length, place) in (1..3 * LANES).flat_map(|length| (0..length).map(move |place| (length, place))) {
            let (mut a, b) = (random.vector(length), vec![1.0; length + 1]);
            a[place] = -3.0;
            assert_eq!(largest_wide([&a, &b], |[a, b]| [(a * b).abs(), b]), [3.0, 1.0]);
        }
    }
}
