//! Threaded vector kernels whose sums have the same bits on any thread count.
//!
//! Entry i of a slice belongs to lane i mod [`LANES`]. In a block of interleaved vectors the lanes
//! are the vectors; a single vector has the same coefficient in every lane and adds up its lanes.

use crate::containers::lists::take_front;
use crate::containers::parallel::both;
use crate::linalg::{LANES, Lanes};
use crate::simd::dispatch;
use std::array::from_fn;
use std::mem::take;

/// Entries handled by one task.
const GRAIN: usize = 1 << 14;

/// Calls `kernel(lane, written, read)` on every entry and sums what it returns, lane by lane.
pub(crate) fn sweep<const W: usize, const R: usize>(
    written: [&mut [f64]; W],
    read: [&[f64]; R],
    kernel: &(impl Fn(usize, &mut [f64; W], [f64; R]) -> f64 + Sync),
) -> Lanes {
    let len = written.first().map_or_else(|| read[0].len(), |first| first.len());
    if len <= GRAIN {
        let mut written = written;
        return dispatch!(|_| sweep_serially(len, &mut written, read, kernel));
    }
    let half = (len / 2).next_multiple_of(LANES);
    let mut upper = written;
    let mut lower = upper.each_mut().map(|slice| take_front(slice, half));
    let (mut low, mut high) = ([0.0; LANES], [0.0; LANES]);
    both(
        &mut || low = sweep(lower.each_mut().map(take), read.map(|slice| &slice[..half]), kernel),
        &mut || high = sweep(upper.each_mut().map(take), read.map(|slice| &slice[half..]), kernel),
    );
    from_fn(|lane| low[lane] + high[lane])
}

#[inline(always)]
fn sweep_serially<const W: usize, const R: usize>(
    len: usize,
    written: &mut [&mut [f64]; W],
    read: [&[f64]; R],
    kernel: &impl Fn(usize, &mut [f64; W], [f64; R]) -> f64,
) -> Lanes {
    let mut sums = [0.0; LANES];
    for row in 0..len / LANES {
        // Whole rows are copied in and out so that the compiler sees no aliasing between them.
        let inputs: [Lanes; R] = from_fn(|k| read[k].as_chunks().0[row]);
        let mut outputs: [Lanes; W] = from_fn(|k| written[k].as_chunks().0[row]);
        for lane in 0..LANES {
            let mut entries = from_fn(|k| outputs[k][lane]);
            sums[lane] += kernel(lane, &mut entries, from_fn(|k| inputs[k][lane]));
            for k in 0..W {
                outputs[k][lane] = entries[k];
            }
        }
        for k in 0..W {
            written[k].as_chunks_mut().0[row] = outputs[k];
        }
    }
    for (lane, i) in (len / LANES * LANES..len).enumerate() {
        let mut entries = from_fn(|k| written[k][i]);
        sums[lane] += kernel(lane, &mut entries, from_fn(|k| read[k][i]));
        for k in 0..W {
            written[k][i] = entries[k];
        }
    }
    sums
}

/// y ← f(y, x), entry by entry.
pub(crate) fn update(y: &mut [f64], x: &[f64], f: impl Fn(f64, f64) -> f64 + Sync) {
    sweep([y], [x], &|_, [y], [x]| {
        *y = f(*y, x);
        0.0
    });
}

pub(crate) fn copy(y: &mut [f64], x: &[f64]) {
    update(y, x, |_, x| x);
}

/// y ← y + α x
pub(crate) fn add_scaled(y: &mut [f64], alpha: f64, x: &[f64]) {
    update(y, x, |y, x| y + alpha * x);
}

/// x ← α x
pub(crate) fn scale(x: &mut [f64], alpha: f64) {
    sweep([x], [], &|_, [x], []| {
        *x *= alpha;
        0.0
    });
}

pub(crate) fn dot_lanes(x: &[f64], y: &[f64]) -> Lanes {
    sweep([], [x, y], &|_, [], [x, y]| x * y)
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    dot_lanes(x, y).iter().sum()
}

pub(crate) fn sum(x: &[f64]) -> f64 {
    sweep([], [x], &|_, [], [x]| x).iter().sum()
}

/// The least and the largest entry. Both are infinite if any entry is not finite.
pub(crate) fn extremes(x: &[f64]) -> [f64; 2] {
    if x.len() > GRAIN {
        let (lower, upper) = x.split_at(x.len() / 2);
        let (lower, upper) = rayon::join(|| extremes(lower), || extremes(upper));
        return [lower[0].min(upper[0]), lower[1].max(upper[1])];
    }
    let (mut least, mut most) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    // 0 × x stays zero unless x is not finite.
    let mut zeros = [0.0; LANES];
    let (rows, rest) = x.as_chunks::<LANES>();
    let last: Option<Lanes> = rest.first().map(|&x| from_fn(|k| *rest.get(k).unwrap_or(&x)));
    dispatch!(|_| for row in rows.iter().chain(&last) {
        for lane in 0..LANES {
            least[lane] = if row[lane] < least[lane] { row[lane] } else { least[lane] };
            most[lane] = if row[lane] > most[lane] { row[lane] } else { most[lane] };
            zeros[lane] += 0.0 * row[lane];
        }
    });
    if zeros != [0.0; LANES] {
        return [f64::NEG_INFINITY, f64::INFINITY];
    }
    [
        least.into_iter().fold(f64::INFINITY, f64::min),
        most.into_iter().fold(-f64::INFINITY, f64::max),
    ]
}

/// ‖x‖∞
pub(crate) fn largest(x: &[f64]) -> f64 {
    let [least, most] = extremes(x);
    most.max(-least).max(0.0)
}

/// ‖x‖₂ of a vector that this rank holds whole.
pub(crate) fn norm(x: &[f64]) -> f64 {
    crate::ranks::Ranks::ALONE.norm(x)
}

/// The power of four that brings `magnitude` near 1. Scaling by it or its root rounds nothing.
pub(crate) fn unit_scale(magnitude: f64) -> f64 {
    if magnitude == 0.0 || !magnitude.is_finite() {
        return 1.0;
    }
    libm::scalbn(1.0, -2 * (libm::ilogb(magnitude) / 2).clamp(-510, 510))
}

/// Copies vector `lane` out of a block of `width` interleaved vectors.
pub(crate) fn extract_column(block: &[f64], width: usize, lane: usize, column: &mut [f64]) {
    use rayon::prelude::*;
    let rows = block.par_chunks(width).zip(column).with_min_len(GRAIN);
    rows.for_each(|(row, entry)| *entry = row[lane]);
}

/// Copies `column` into vector `lane` of a block of `width` interleaved vectors.
pub(crate) fn insert_column(block: &mut [f64], width: usize, lane: usize, column: &[f64]) {
    use rayon::prelude::*;
    let rows = block.par_chunks_mut(width).zip(column).with_min_len(GRAIN);
    rows.for_each(|(row, entry)| row[lane] = *entry);
}

/// Applies a map of single vectors to each of `width` interleaved vectors.
pub(crate) fn map_columns(
    input: &[f64],
    output: &mut [f64],
    width: usize,
    mut map: impl FnMut(&[f64], &mut [f64]),
) {
    if width == 1 {
        return map(input, output);
    }
    let rows = input.len() / width.max(1);
    let (mut from, mut to) = (vec![0.0; rows], vec![0.0; rows]);
    for lane in 0..width {
        extract_column(input, width, lane, &mut from);
        map(&from, &mut to);
        insert_column(output, width, lane, &to);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_cover_every_entry_once() {
        for n in [0, 5, 8, GRAIN + 3, 5 * GRAIN + 1] {
            let counting: Vec<f64> = (1..=n).map(|i| i as f64).collect();
            let mut y = vec![1.0; n];
            assert_eq!(dot(&counting, &y), (n * (n + 1) / 2) as f64);
            add_scaled(&mut y, 2.0, &counting);
            assert_eq!(y.iter().sum::<f64>(), (n * (n + 2)) as f64);
        }
    }

    #[test]
    fn the_norm_survives_extreme_scales() {
        for unit in [1e-300, 1.0, 1e300] {
            assert!((norm(&[3.0 * unit, -4.0 * unit]) / unit - 5.0).abs() < 1e-14);
        }
    }
}
