//! Symmetric matrices: the lower triangle packed by columns, and mirrored into a square.

use super::small::mirror;
use faer::MatMut;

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
