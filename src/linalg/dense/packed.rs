//! Symmetric matrices: the lower triangle packed by columns, and mirrored into a square.

use super::small::transpose;
use faer::MatMut;
use faer::reborrow::Reborrow;

/// Entry (i, j), i ≥ j, of a packed matrix of order `n` lies at `column_start(n, j) + i - j`.
/// `column_start(n, n)` is its length.
#[inline(always)]
pub(crate) fn column_start(n: usize, j: usize) -> usize {
    j * (2 * n + 1 - j) / 2
}

pub(crate) fn pack(square: &[f64], n: usize, packed: &mut [f64]) {
    for j in 0..n {
        packed[column_start(n, j)..][..n - j].copy_from_slice(&square[j * n + j..(j + 1) * n]);
    }
}

pub(crate) fn unpack(packed: &[f64], n: usize, square: &mut [f64]) {
    for j in 0..n {
        square[j * n + j..(j + 1) * n].copy_from_slice(&packed[column_start(n, j)..][..n - j]);
    }
}

/// Copies the lower triangle onto the upper.
pub(crate) fn mirror_lower(a: MatMut<'_, f64>) {
    mirror::<true>(a);
}

/// Copies the upper triangle onto the lower.
pub(crate) fn mirror_upper(a: MatMut<'_, f64>) {
    mirror::<false>(a);
}

fn mirror<const FROM_LOWER: bool>(mut a: MatMut<'_, f64>) {
    let n = a.ncols();
    if n < 8 {
        for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (from, to) = if FROM_LOWER { ((i, j), (j, i)) } else { ((j, i), (i, j)) };
            a[to] = a[from];
        }
        return;
    }
    let split = n / 8 * 4;
    let (top, upper, lower, bottom) = a.split_at_mut(split, split);
    if FROM_LOWER {
        transpose(upper, lower.rb());
    } else {
        transpose(lower, upper.rb());
    }
    mirror::<FROM_LOWER>(top);
    mirror::<FROM_LOWER>(bottom);
}
