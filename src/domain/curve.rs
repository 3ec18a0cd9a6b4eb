//! Morton's space-filling curve, along which points that are near in space are mostly near in order.

use super::{Point, bounding_box};
use rayon::prelude::*;

/// The bits of each coordinate that count.
const BITS: u32 = 21;

/// Sorts `chosen`, which are places in `points`, along the curve.
pub(super) fn sort_along_curve(chosen: &mut [u32], points: &[Point]) {
    let [low, high] = bounding_box(chosen.iter().map(|&k| points[k as usize]));
    let side = (0..3).map(|axis| high[axis] - low[axis]).fold(f64::MIN_POSITIVE, f64::max);
    chosen.par_sort_by_cached_key(|&k| {
        let share = |axis: usize| (points[k as usize][axis] - low[axis]) / side;
        let steps = [0, 1, 2].map(|axis| (share(axis) * f64::from((1 << BITS) - 1)) as u64);
        let digit = |bit: u32| (0..3).map(|axis| (steps[axis] >> bit & 1) << axis).sum::<u64>();
        (0..BITS).fold(0, |key, bit| key | digit(bit) << (3 * bit))
    });
}
