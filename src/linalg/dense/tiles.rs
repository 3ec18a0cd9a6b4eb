//! Copies and transpositions, a 4 × 4 tile at a time and without bounds checks. The columns of small
//! fronts are so short that `memcpy` would spend most of its time on choosing how to copy them.

use super::strided::Strided;
use super::views::{view, view_mut};
use crate::containers::lists::take_front;
use crate::simd::{Simd, dispatch};
use faer::{MatMut, MatRef};

/// # Safety
/// The tile at (`i`, `j`) lies in the matrix, which is stored by columns.
#[inline(always)]
unsafe fn load_tile<S: Simd>(_: S, a: Strided, i: usize, j: usize) -> [S::Quad; 4] {
    // SAFETY: these are its columns.
    unsafe { [a.load(i, j), a.load(i, j + 1), a.load(i, j + 2), a.load(i, j + 3)] }
}

/// # Safety
/// As for [`load_tile`], and the matrix may be written.
#[inline(always)]
unsafe fn store_tile<S: Simd>(_: S, a: Strided, i: usize, j: usize, tile: [S::Quad; 4]) {
    for (k, column) in tile.into_iter().enumerate() {
        // SAFETY: this is one of its columns.
        unsafe { a.store(i, j + k, column) }
    }
}

/// B ← Aᵀ
pub(crate) fn transpose(mut b: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    let (rows, columns) = a.shape();
    assert!(b.shape() == (columns, rows));
    if rows < 4 || columns < 4 {
        for j in 0..columns {
            for i in 0..rows {
                b[(j, i)] = a[(i, j)];
            }
        }
        return;
    }
    let (b, a) = (Strided::of_mut(b), Strided::of(a));
    dispatch!(|simd| {
        let (b, a) = (b.contiguous(), a.contiguous());
        for i in (0..rows).step_by(4) {
            for j in (0..columns).step_by(4) {
                let (i, j) = (i.min(rows - 4), j.min(columns - 4));
                // SAFETY: the shapes were checked, and the tile was moved back to lie within them.
                unsafe { store_tile(simd, b, j, i, simd.transpose(load_tile(simd, a, i, j))) }
            }
        }
    });
}

/// Copies the lower triangle of a square matrix onto the upper.
pub(crate) fn mirror_lower(a: MatMut<'_, f64>) {
    mirror::<true>(a);
}

/// Copies the upper triangle of a square matrix onto the lower.
pub(crate) fn mirror_upper(a: MatMut<'_, f64>) {
    mirror::<false>(a);
}

/// The entries of a tile below its diagonal.
const BELOW: [(usize, usize); 6] = [(1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2)];

fn mirror<const FROM_LOWER: bool>(a: MatMut<'_, f64>) {
    let n = a.ncols();
    assert!(a.nrows() == n);
    let (a, whole) = (Strided::of_mut(a), n / 4 * 4);
    let source = |i, j| if FROM_LOWER { (i, j) } else { (j, i) };
    // SAFETY: j < i < n, and whole tiles end at or before n.
    dispatch!(|simd| unsafe {
        for i in (0..whole).step_by(4) {
            let a = a.contiguous();
            for j in (0..i).step_by(4) {
                let (i, j) = source(i, j);
                store_tile(simd, a, j, i, simd.transpose(load_tile(simd, a, i, j)));
            }
            for (p, q) in BELOW {
                let (i, j) = source(i + p, i + q);
                *a.at(j, i) = *a.at(i, j);
            }
        }
        for i in whole..n {
            for (i, j) in (0..i).map(|j| source(i, j)) {
                *a.at(j, i) = *a.at(i, j);
            }
        }
    });
}

/// Copies the lower tiles of a square, whose `side` is a multiple of four, four columns after another.
pub(super) fn pack(square: &[f64], side: usize, mut packed: &mut [f64]) {
    assert!(side.is_multiple_of(4));
    dispatch!(|simd| for top in (0..side).step_by(4) {
        let (square, rows) = (Strided::of(view(square, side, side)), side - top);
        let strip = Strided::of_mut(view_mut(take_front(&mut packed, 4 * rows), rows, 4));
        for i in (0..rows).step_by(4) {
            // SAFETY: both views were checked, and `rows` is a multiple of four.
            unsafe { store_tile(simd, strip, i, 0, load_tile(simd, square, top + i, top)) }
        }
    });
}

/// The reverse of [`pack`]. With `MIRRORED` it fills the upper triangle too.
pub(super) fn unpack<const MIRRORED: bool>(mut packed: &[f64], side: usize, square: &mut [f64]) {
    assert!(side.is_multiple_of(4));
    dispatch!(|simd| for top in (0..side).step_by(4) {
        let (square, rows) = (Strided::of_mut(view_mut(square, side, side)), side - top);
        let strip = Strided::of(view(packed, rows, 4));
        packed = &packed[4 * rows..];
        // SAFETY: both views were checked, and `rows` is a multiple of four.
        unsafe {
            for i in (0..rows).step_by(4) {
                let tile = load_tile(simd, strip, i, 0);
                if MIRRORED {
                    store_tile(simd, square, top, top + i, simd.transpose(tile));
                }
                store_tile(simd, square, top + i, top, tile);
            }
            if MIRRORED {
                for (p, q) in BELOW {
                    *square.at(top + q, top + p) = *strip.at(p, q);
                }
            }
        }
    });
}
