//! Matrix products of any size.

use super::small::{self, Update};
use super::tiles::transpose;
use super::views::{view, view_mut};
use crate::containers::buffer::Buffer;
use crate::containers::lists::chunks;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

/// Products with no more columns or depth than this use the small kernels.
pub(super) const SMALL: usize = 40;
/// Multiply-adds above which a product is split between two tasks.
const TASK: usize = 1 << 26;

fn accumulation(update: Update) -> (Accum, f64) {
    match update {
        Update::Replace => (Accum::Replace, 1.0),
        Update::Add => (Accum::Add, 1.0),
        Update::Subtract => (Accum::Add, -1.0),
    }
}

/// C ← A B, C + A B or C - A B
pub(crate) fn multiply(c: MatMut<'_, f64>, update: Update, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let ((rows, columns), depth) = (c.shape(), a.ncols());
    if columns.min(depth) <= SMALL && rows * depth <= 1 << 14 && a.row_stride() == 1 {
        small::multiply(c, update, a, b, false);
    } else if rows * columns * depth <= TASK {
        let (accumulate, sign) = accumulation(update);
        by_columns(b, rows, |b| faer::linalg::matmul::matmul(c, accumulate, a, b, sign, Par::Seq));
    } else if rows >= columns {
        let half = half(rows);
        let ((c0, c1), (a0, a1)) = (c.split_at_row_mut(half), a.split_at_row(half));
        rayon::join(|| multiply(c0, update, a0, b), || multiply(c1, update, a1, b));
    } else {
        let half = half(columns);
        let ((c0, c1), (b0, b1)) = (c.split_at_col_mut(half), b.split_at_col(half));
        rayon::join(|| multiply(c0, update, a, b0), || multiply(c1, update, a, b1));
    }
}

/// Hands on a right factor that meets `rows` rows, stored by columns if copying it pays. `faer`
/// reads that factor in place, and is a sixth slower across its columns.
fn by_columns(b: MatRef<'_, f64>, rows: usize, product: impl FnOnce(MatRef<'_, f64>)) {
    if b.col_stride() != 1 || rows < 128 || b.nrows() < 32 {
        return product(b);
    }
    let mut copy = vec![0.0; b.nrows() * b.ncols()];
    transpose(view_mut(&mut copy, b.nrows(), b.ncols()), b.transpose());
    product(view(&copy, b.nrows(), b.ncols()));
}

/// Half of `n`, in whole register tiles where it is large.
pub(super) fn half(n: usize) -> usize {
    if n > 48 { (n / 2).next_multiple_of(24) } else { n / 2 }
}

/// C ← C ± A Aᵀ in the lower triangle. What lies above the diagonal may be overwritten.
pub(crate) fn update_symmetric(c: MatMut<'_, f64>, update: Update, a: MatRef<'_, f64>) {
    let (n, depth) = a.shape();
    if depth <= SMALL && n * depth <= 1 << 13 && a.row_stride() == 1 {
        small::multiply(c, update, a, a.transpose(), true);
    } else if n * n * depth <= 4 * TASK || n <= 192 {
        let (accumulate, sign) = accumulation(update);
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        by_columns(a.transpose(), n / 2, |b| {
            triangular::matmul(c, lower, accumulate, a, full, b, full, sign, Par::Seq);
        });
    } else {
        let (top, _, below, bottom) = c.split_at_mut(half(n), half(n));
        let (a0, a1) = a.split_at_row(half(n));
        rayon::join(
            || multiply(below, update, a1, a0.transpose()),
            || {
                rayon::join(
                    || update_symmetric(top, update, a0),
                    || update_symmetric(bottom, update, a1),
                )
            },
        );
    }
}

/// G ← G + Aᵀ A in the lower triangle. What lies above the diagonal may be overwritten.
pub(crate) fn add_gram(g: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    if a.ncols() <= 2 * SMALL {
        small::add_gram(g, a);
    } else {
        update_symmetric(g, Update::Add, a.transpose());
    }
}

/// A ← A U, where U holds zeros below its diagonal.
pub(crate) fn multiply_by_upper(
    mut a: MatMut<'_, f64>,
    u: MatRef<'_, f64>,
    scratch: &mut Buffer<f64>,
) {
    const STRIP: usize = 48;
    let (rows, n) = a.shape();
    if n <= SMALL {
        return small::multiply_by_upper(a, u);
    }
    if n <= 5 * SMALL {
        // In place and with half the work, on as many rows as stay in the first cache.
        for rows in chunks(0..rows, 16) {
            small::multiply_by_upper(a.rb_mut().get_mut(rows, ..), u);
        }
        return;
    }
    for j in (0..n).step_by(STRIP).rev() {
        let end = n.min(j + STRIP);
        let mut strip = view_mut(scratch.scratch(rows * (end - j)), rows, end - j);
        multiply(strip.rb_mut(), Update::Replace, a.rb().get(.., ..end), u.get(..end, j..end));
        a.rb_mut().get_mut(.., j..end).copy_from(strip);
    }
}
