//! Register-tiled kernels for small blocks, without packing, masks or bounds checks.
//!
//! The lowest levels of a factorization make millions of products with 1 to 9 columns, on which
//! a general routine spends more time choosing a kernel than running it. A ragged last vector is
//! moved back to overlap the one before it, so that no access leaves the matrix.

use crate::linalg::simd::{Simd, dispatch};
use faer::{MatMut, MatRef};

/// How a product enters its destination.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Update {
    Replace,
    Add,
    Subtract,
}

/// The first entry of a matrix, and the steps to the next row and the next column.
#[derive(Clone, Copy)]
struct Strided(*mut f64, isize, isize);

impl Strided {
    fn of(matrix: MatRef<'_, f64>) -> Self {
        Self(matrix.as_ptr().cast_mut(), matrix.row_stride(), matrix.col_stride())
    }

    fn of_mut(matrix: MatMut<'_, f64>) -> Self {
        Self(matrix.as_ptr_mut(), matrix.row_stride(), matrix.col_stride())
    }

    #[inline(always)]
    fn at(self, i: usize, j: usize) -> *mut f64 {
        self.0.wrapping_offset(i as isize * self.1 + j as isize * self.2)
    }

    #[inline(always)]
    fn from(self, i: usize, j: usize) -> Self {
        Self(self.at(i, j), self.1, self.2)
    }

    /// Tells the compiler that columns are contiguous, after checking it.
    #[inline(always)]
    fn contiguous(self) -> Self {
        assert!(self.1 == 1, "the matrix must be stored by columns");
        Self(self.0, 1, self.2)
    }

    /// # Safety
    /// Rows `i..i + 4` of column `j` lie in the matrix, which is stored by columns.
    #[inline(always)]
    unsafe fn load<S: Simd>(self, i: usize, j: usize) -> S::Quad {
        // SAFETY: the four entries are adjacent and in bounds, by the caller's promise.
        unsafe { self.at(i, j).cast::<S::Quad>().read_unaligned() }
    }

    /// # Safety
    /// As for [`Self::load`], and the matrix is borrowed mutably.
    #[inline(always)]
    unsafe fn store<S: Simd>(self, i: usize, j: usize, value: S::Quad) {
        // SAFETY: the four entries are adjacent, in bounds and ours, by the caller's promise.
        unsafe { self.at(i, j).cast::<S::Quad>().write_unaligned(value) }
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
        // SAFETY: every vector starts at or after row 0 and at or before `rows - 4`.
        unsafe {
            if rows < 4 {
                return (0..rows).for_each(|i| self.row::<N>(i));
            }
            // Twelve sums would leave too few registers for the operands.
            while N < 4 && rows - i >= 16 {
                self.tile::<S, 3, N>(simd, [i, i + 4, i + 8]);
                i += 12;
            }
            while rows - i >= 12 {
                self.tile::<S, 2, N>(simd, [i, i + 4]);
                i += 8;
            }
            if rows - i > 8 {
                self.tile::<S, 1, N>(simd, [i]);
                i += 4;
            }
            if rows - i > 4 {
                self.tile::<S, 2, N>(simd, [i, rows - 4]);
            } else {
                self.tile::<S, 1, N>(simd, [i]);
            }
        }
    }

    /// The vectors that begin at `starts`. They may overlap: all are read before any is written.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    unsafe fn tile<S: Simd, const M: usize, const N: usize>(self, simd: S, starts: [usize; M]) {
        let mut sums = [[simd.splat(0.0); M]; N];
        // SAFETY: the caller keeps `starts` in bounds; k < depth and j < N.
        unsafe {
            for k in 0..self.depth {
                let mut a = [simd.splat(0.0); M];
                for i in 0..M {
                    a[i] = self.a.load::<S>(starts[i], k);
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
                        sums[j][i] = simd.mul_add(sign, sums[j][i], self.c.load::<S>(starts[i], j));
                    }
                }
            }
            for j in 0..N {
                for i in 0..M {
                    self.c.store::<S>(starts[i], j, sums[j][i]);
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
    let ((rows, columns), depth) = (c.shape(), a.ncols());
    assert!(a.nrows() == rows && b.shape() == (depth, columns) && (!lower || rows >= columns));
    let (c, a, b) = (Strided::of_mut(c), Strided::of(a), Strided::of(b));
    dispatch!(|simd| for j in (0..columns).step_by(4) {
        let i = if lower { j } else { 0 };
        let (c, a, b) = (c.from(i, j), a.from(i, 0), b.from(0, j));
        // SAFETY: these are parts of views whose shapes were checked above.
        unsafe { Product { c, a, b, rows: rows - i, depth, update }.run(simd, columns - j) }
    });
}

/// A ← A U, where U holds zeros below its diagonal.
pub(super) fn multiply_by_upper(a: MatMut<'_, f64>, u: MatRef<'_, f64>) {
    let (rows, columns) = a.shape();
    assert!(u.shape() == (columns, columns));
    let (a, u, update) = (Strided::of_mut(a), Strided::of(u), Update::Replace);
    dispatch!(|simd| {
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
                let b = right.load::<S>(4 * quad, j);
                for i in 0..M {
                    sums[j][i] = simd.mul_add(left.load::<S>(4 * quad, i), b, sums[j][i]);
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

/// B ← Aᵀ
pub(crate) fn transpose(mut b: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    let (rows, columns) = a.shape();
    assert!(b.shape() == (columns, rows));
    if rows < 4 || columns < 4 {
        return (0..columns).for_each(|j| (0..rows).for_each(|i| b[(j, i)] = a[(i, j)]));
    }
    let (b, a) = (Strided::of_mut(b), Strided::of(a));
    dispatch!(|simd| for i in (0..rows).step_by(4) {
        for j in (0..columns).step_by(4) {
            // SAFETY: the shapes were checked, and each tile is moved back to lie within them.
            unsafe { transpose_tile(simd, b, a, i.min(rows - 4), j.min(columns - 4)) }
        }
    });
}

/// Copies the lower triangle of a square matrix onto the upper, or the upper onto the lower.
pub(super) fn mirror<const FROM_LOWER: bool>(a: MatMut<'_, f64>) {
    let n = a.ncols();
    assert!(a.nrows() == n);
    let (a, whole) = (Strided::of_mut(a), n / 4 * 4);
    let source = |i, j| if FROM_LOWER { (i, j) } else { (j, i) };
    // SAFETY: j < i < n, and whole tiles end at or before n.
    dispatch!(|simd| unsafe {
        for i in (0..whole).step_by(4) {
            for j in (0..i).step_by(4) {
                let (i, j) = source(i, j);
                transpose_tile(simd, a, a, i, j);
            }
            for (p, q) in [(1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2)] {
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

/// # Safety
/// The 4 × 4 tiles at (i, j) of `a` and at (j, i) of `b` exist, and `b` may be written.
#[inline(always)]
unsafe fn transpose_tile<S: Simd>(simd: S, b: Strided, a: Strided, i: usize, j: usize) {
    let (b, a) = (b.contiguous(), a.contiguous());
    // SAFETY: these are the columns of those two tiles.
    unsafe {
        let tile = [
            a.load::<S>(i, j),
            a.load::<S>(i, j + 1),
            a.load::<S>(i, j + 2),
            a.load::<S>(i, j + 3),
        ];
        for (k, column) in simd.transpose(tile).into_iter().enumerate() {
            b.store::<S>(j, i + k, column);
        }
    }
}
