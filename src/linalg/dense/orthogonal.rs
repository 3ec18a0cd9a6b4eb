//! Householder QR: the triangle of a tall matrix, and a full basis that starts with a given span.
//!
//! `faer`'s QR drops what is left of a column below 16 × rows × machine precision, which is above
//! the tightest tolerances of a compression. This one drops nothing.

use super::cholesky::invert_transposed;
use super::product::{add_gram, multiply};
use super::small::Update;
use super::views::{add_scaled, dot, set_identity, view, view_mut};
use crate::simd::dispatch;
use faer::reborrow::Reborrow;
use faer::{Mat, MatMut, MatRef};

/// No more reflections than this are applied one by one.
const SMALL: usize = 12;
/// No more reflections than this are applied as one block.
const BLOCK: usize = 96;

/// Turns `x` into the vector v of the reflection I - v vᵀ that maps it onto the first axis, and
/// returns the entry left there.
#[inline(always)]
fn make_reflector(x: &mut [f64]) -> f64 {
    let norm = dot(x, x).sqrt().copysign(x[0]);
    x[0] += norm;
    let squares = norm * x[0];
    let scale = if squares > f64::MIN_POSITIVE { 1.0 / squares.sqrt() } else { 0.0 };
    for entry in x.iter_mut() {
        *entry *= scale;
    }
    -norm
}

/// Applies I - v vᵀ to the last rows of each column.
#[inline(always)]
fn reflect(v: &[f64], columns: &mut [f64], rows: usize) {
    for column in columns.chunks_exact_mut(rows) {
        let tail = &mut column[rows - v.len()..];
        add_scaled(tail, -dot(v, tail), v);
    }
}

/// C ← Q C or Qᵀ C, where Q = I - V T Vᵀ is the product of the reflections in the columns of `v`.
fn reflect_block(v: MatRef<'_, f64>, transposed: bool, c: MatMut<'_, f64>) {
    let k = v.ncols();
    // T⁻ᵀ is the identity plus the part of VᵀV below the diagonal.
    let (mut gram, mut t) = (Mat::zeros(k, k), vec![0.0; k * k]);
    add_gram(gram.as_mut(), v);
    gram.diagonal_mut().fill(1.0);
    invert_transposed(gram.as_ref(), &mut t);
    let t = if transposed { view(&t, k, k).transpose() } else { view(&t, k, k) };
    let (mut projected, mut mixed) = (Mat::zeros(k, c.ncols()), Mat::zeros(k, c.ncols()));
    multiply(projected.as_mut(), Update::Replace, v.transpose(), c.rb());
    multiply(mixed.as_mut(), Update::Replace, t, projected.as_ref());
    multiply(c, Update::Subtract, v, mixed.as_ref());
}

/// Replaces the columns in `a`, of which the first is number `first`, by their reflectors, and
/// hands each column of R to `triangle`.
fn reduce(a: &mut [f64], rows: usize, first: usize, triangle: &mut impl FnMut(usize, &[f64])) {
    let columns = a.len() / rows;
    if columns > SMALL && first + columns <= rows {
        let split = (columns / 2).next_multiple_of(4).min(BLOCK);
        let (left, right) = a.split_at_mut(split * rows);
        reduce(left, rows, first, triangle);
        let reflectors = view(left, rows, split).get(first.., ..);
        reflect_block(
            reflectors,
            true,
            view_mut(right, rows, columns - split).get_mut(first.., ..),
        );
        return reduce(right, rows, first + split, triangle);
    }
    dispatch!(|_| for j in first..first + columns {
        let (column, rest) = a[(j - first) * rows..].split_at_mut(rows);
        if j >= rows {
            triangle(j, column);
            continue;
        }
        let diagonal = make_reflector(&mut column[j..]);
        reflect(&column[j..], rest, rows);
        let head = std::mem::replace(&mut column[j], diagonal);
        triangle(j, &column[..=j]);
        column[..j].fill(0.0);
        column[j] = head;
    });
}

/// An `n` × `n` matrix R with RᵀR = BᵀB. B, with `rows` rows, is destroyed.
pub(crate) fn triangle_of(b: &mut [f64], rows: usize, n: usize, r: &mut [f64]) {
    r.fill(0.0);
    if rows > 0 {
        reduce(b, rows, 0, &mut |j, column| r[j * n..][..column.len()].copy_from_slice(column));
    }
}

/// An orthogonal `n` × `n` matrix Q whose first columns span those of `basis`, which is destroyed.
pub(crate) fn orthogonal_completion(basis: &mut [f64], n: usize, q: &mut [f64]) {
    let k = basis.len() / n;
    reduce(basis, n, 0, &mut |_, _| ());
    set_identity(q, n);
    if k <= SMALL {
        return dispatch!(|_| for j in (0..k).rev() {
            reflect(&basis[j * n + j..(j + 1) * n], &mut q[j * n..], n);
        });
    }
    for j in (0..k).step_by(BLOCK).rev() {
        let reflectors = view(basis, n, k).get(j.., j..k.min(j + BLOCK));
        reflect_block(reflectors, false, view_mut(q, n, n).get_mut(j.., j..));
    }
}
