//! Register-tiled kernels for small blocks, without packing, masks or bounds checks.
//!
//! The lowest levels of a factorization make millions of products with 1 to 9 columns, on which
//! a general routine spends more time choosing a kernel than running it. A ragged last vector is
//! moved back to overlap the one before it, so that no access leaves the matrix.

use super::strided::Strided;
use crate::simd::{Simd, dispatch, dispatch_wide};
use bytemuck::Pod;
use faer::{MatMut, MatRef};

/// How a product enters its destination.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Update {
    Replace,
    Add,
    Subtract,
}

/// Vectors of one length.
trait Width: Copy {
    type Vector: Pod;

    fn splat(self, x: f64) -> Self::Vector;
    /// a b + c
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
}

#[derive(Clone, Copy)]
struct Four<S>(S);

#[derive(Clone, Copy)]
struct Eight<S>(S);

impl<S: Simd> Width for Four<S> {
    type Vector = S::Quad;

    #[inline(always)]
    fn splat(self, x: f64) -> S::Quad {
        self.0.splat(x)
    }
    #[inline(always)]
    fn mul_add(self, a: S::Quad, b: S::Quad, c: S::Quad) -> S::Quad {
        self.0.mul_add(a, b, c)
    }
}

impl<S: Simd> Width for Eight<S> {
    type Vector = S::Octet;

    #[inline(always)]
    fn splat(self, x: f64) -> S::Octet {
        self.0.splat_octet(x)
    }
    #[inline(always)]
    fn mul_add(self, a: S::Octet, b: S::Octet, c: S::Octet) -> S::Octet {
        self.0.mul_add_octets(a, b, c)
    }
}

/// C ← A B, C + A B or C - A B, where C is `rows` × at most four and A is `rows` × `depth`.
#[derive(Clone, Copy)]
struct Product {
    c: Strided,
    a: Strided,
    b: Strided,
    rows: usize,
    depth: usize,
    update: Update,
}

// Safety of every method: the three matrices have the stated shapes, and C may be written. C may
// be some columns of A, because each tile reads all its rows of A before it writes those of C.
impl Product {
    #[inline(always)]
    unsafe fn run<S: Simd>(self, simd: S, columns: usize) {
        let product = Self { c: self.c.contiguous(), a: self.a.contiguous(), ..self };
        // SAFETY: the caller's promise, with the number of columns as a constant.
        unsafe {
            match columns {
                1 => product.strip::<S, 1>(simd),
                2 => product.strip::<S, 2>(simd),
                3 => product.strip::<S, 3>(simd),
                _ => product.strip::<S, 4>(simd),
            }
        }
    }

    #[inline(always)]
    unsafe fn strip<S: Simd, const N: usize>(self, simd: S) {
        let (rows, mut i) = (self.rows, 0);
        // A tile leaves no rows, or enough for the last vector to overlap only its own tile.
        let fits = |i: usize, height: usize| rows == i + height || rows >= i + height + 4;
        // SAFETY: every vector starts at or after row 0, and ends at or before `rows`.
        unsafe {
            if rows < 4 {
                for i in 0..rows {
                    self.row::<N>(i);
                }
                return;
            }
            // Eight sums keep the processor busy, and many more would leave no room for the operands.
            while (S::IS_WIDE || N <= 2) && fits(i, 16) {
                self.tile::<_, 2, N>(Eight(simd), [i, i + 8]);
                i += 16;
            }
            while !S::IS_WIDE && N == 3 && fits(i, 12) {
                self.tile::<_, 3, N>(Four(simd), [i, i + 4, i + 8]);
                i += 12;
            }
            while fits(i, 8) {
                self.tile::<_, 1, N>(Eight(simd), [i]);
                i += 8;
            }
            if fits(i, 4) {
                self.tile::<_, 1, N>(Four(simd), [i]);
                i += 4;
            }
            if i < rows {
                self.tile::<_, 2, N>(Four(simd), [i, rows - 4]);
            }
        }
    }

    /// The vectors that begin at `starts`. They may overlap: all are read before any is written.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    unsafe fn tile<W: Width, const M: usize, const N: usize>(self, simd: W, starts: [usize; M]) {
        let mut sums = [[simd.splat(0.0); M]; N];
        // SAFETY: the caller keeps `starts` in bounds; k < depth and j < N.
        unsafe {
            for k in 0..self.depth {
                let mut a = [simd.splat(0.0); M];
                for i in 0..M {
                    a[i] = self.a.load(starts[i], k);
                }
                for j in 0..N {
                    let b = simd.splat(*self.b.at(k, j));
                    for i in 0..M {
                        sums[j][i] = simd.mul_add(a[i], b, sums[j][i]);
                    }
                }
            }
            if self.update != Update::Replace {
                let sign = simd.splat(if self.update == Update::Add { 1.0 } else { -1.0 });
                for j in 0..N {
                    for i in 0..M {
                        sums[j][i] = simd.mul_add(sign, sums[j][i], self.c.load(starts[i], j));
                    }
                }
            }
            for j in 0..N {
                for i in 0..M {
                    self.c.store(starts[i], j, sums[j][i]);
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn row<const N: usize>(self, i: usize) {
        let mut sums = [0.0; N];
        // SAFETY: i < rows, k < depth and j < N.
        unsafe {
            for k in 0..self.depth {
                for (j, sum) in sums.iter_mut().enumerate() {
                    *sum += *self.a.at(i, k) * *self.b.at(k, j);
                }
            }
            for (j, sum) in sums.into_iter().enumerate() {
                let entry = self.c.at(i, j);
                *entry = match self.update {
                    Update::Replace => sum,
                    Update::Add => *entry + sum,
                    Update::Subtract => *entry - sum,
                };
            }
        }
    }
}

/// The product A B into C. With `lower`, rows above the diagonal's 4 × 4 blocks are skipped.
pub(super) fn multiply(
    c: MatMut<'_, f64>,
    update: Update,
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
    lower: bool,
) {
    dispatch_wide!(|simd| multiply_with(simd, c, update, a, b, lower));
}

#[inline(always)]
pub(super) fn multiply_with<S: Simd>(
    simd: S,
    c: MatMut<'_, f64>,
    update: Update,
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
    lower: bool,
) {
    let ((rows, columns), depth) = (c.shape(), a.ncols());
    assert!(a.nrows() == rows && b.shape() == (depth, columns) && (!lower || rows >= columns));
    let (c, a, b) = (Strided::of_mut(c), Strided::of(a), Strided::of(b));
    for j in (0..columns).step_by(4) {
        let i = if lower { j } else { 0 };
        let (c, a, b) = (c.from(i, j), a.from(i, 0), b.from(0, j));
        // SAFETY: these are parts of views whose shapes were checked above.
        unsafe { Product { c, a, b, rows: rows - i, depth, update }.run(simd, columns - j) }
    }
}

/// A ← A U, where U holds zeros below its diagonal.
pub(super) fn multiply_by_upper(a: MatMut<'_, f64>, u: MatRef<'_, f64>) {
    let (rows, columns) = a.shape();
    assert!(u.shape() == (columns, columns));
    let (a, u, update) = (Strided::of_mut(a), Strided::of(u), Update::Replace);
    dispatch_wide!(|simd| {
        // From the right, because a column of the product needs only those to its left.
        let mut depth = columns;
        while depth > 0 {
            let j = depth.saturating_sub(4);
            let (c, b) = (a.from(0, j), u.from(0, j));
            // SAFETY: columns j..depth of A and U exist, and C is part of A, which is allowed.
            unsafe { Product { c, a, b, rows, depth, update }.run(simd, depth - j) }
            depth = j;
        }
    });
}

/// G ← G + Aᵀ A, on and below the diagonal. Entries next to it above are overwritten too.
pub(super) fn add_gram(g: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    let (rows, n) = a.shape();
    assert!(g.shape() == (n, n));
    let (g, a) = (Strided::of_mut(g), Strided::of(a));
    dispatch!(|simd| for j in (0..n).step_by(3) {
        for i in (j..n).step_by(3) {
            let (g, left, right) = (g.from(i, j), a.from(0, i), a.from(0, j));
            // SAFETY: the tile has as many rows and columns as remain, three at most.
            unsafe {
                match (n - i, n - j) {
                    (1, 1) => gram_tile::<_, 1, 1>(simd, g, left, right, rows),
                    (2, 2) => gram_tile::<_, 2, 2>(simd, g, left, right, rows),
                    (1, _) => gram_tile::<_, 1, 3>(simd, g, left, right, rows),
                    (2, _) => gram_tile::<_, 2, 3>(simd, g, left, right, rows),
                    _ => gram_tile::<_, 3, 3>(simd, g, left, right, rows),
                }
            }
        }
    });
}

/// # Safety
/// `g` is M × N and may be written; `left` is `rows` × M and `right` is `rows` × N.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
unsafe fn gram_tile<S: Simd, const M: usize, const N: usize>(
    simd: S,
    g: Strided,
    left: Strided,
    right: Strided,
    rows: usize,
) {
    let (left, right) = (left.contiguous(), right.contiguous());
    let mut sums = [[simd.splat(0.0); 4]; N];
    // SAFETY: vectors end at or before `rows`, i < M and j < N.
    unsafe {
        for quad in 0..rows / 4 {
            for j in 0..N {
                let b = right.load(4 * quad, j);
                for i in 0..M {
                    sums[j][i] = simd.mul_add(left.load(4 * quad, i), b, sums[j][i]);
                }
            }
        }
        for j in 0..N {
            let mut totals = simd.sums(sums[j]);
            for k in rows / 4 * 4..rows {
                for i in 0..M {
                    totals[i] += *left.at(k, i) * *right.at(k, j);
                }
            }
            for i in 0..M {
                *g.at(i, j) += totals[i];
            }
        }
    }
}
