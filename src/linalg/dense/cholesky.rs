//! Cholesky factorization, whole or of the leading columns, and its triangular solves.

use super::product::{half, multiply, update_symmetric};
use super::small::{self, Update};
use super::views::{set_identity, view, view_mut};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};

/// Matrices with no more columns than this are factored four columns at a time.
const SMALL: usize = 48;

/// A pivot was zero, negative or not a number.
#[derive(Debug)]
pub(crate) struct NotPositive;

/// The logarithm of a long product, at the cost of few logarithms.
#[derive(Clone, Copy)]
pub(crate) struct LogProduct {
    log: f64,
    pending: f64,
}

impl Default for LogProduct {
    fn default() -> Self {
        Self { log: 0.0, pending: 1.0 }
    }
}

impl LogProduct {
    /// Multiplies by a pivot, which must be positive and finite.
    #[inline(always)]
    pub fn push_pivot(&mut self, pivot: f64) -> Result<(), NotPositive> {
        let product = self.pending * pivot;
        if (1e-150..1e150).contains(&product) {
            self.pending = product;
            return Ok(());
        }
        *self = Self { log: self.value() + pivot.ln(), pending: 1.0 };
        if self.log.is_finite() { Ok(()) } else { Err(NotPositive) }
    }

    pub fn append(&mut self, other: Self) {
        self.log += other.value();
    }

    pub fn value(self) -> f64 {
        self.log + self.pending.ln()
    }
}

/// `a` holds [A; B] and becomes [L; X], with A = L Lᵀ and X = B L⁻ᵀ. Of A and L only the lower
/// triangles count.
pub(crate) fn factor_columns(
    mut a: MatMut<'_, f64>,
    determinant: &mut LogProduct,
) -> Result<(), NotPositive> {
    let n = a.ncols();
    if n > SMALL {
        let (mut left, right) = a.split_at_col_mut(half(n));
        factor_columns(left.rb_mut(), determinant)?;
        let mut right = right.get_mut(half(n).., ..);
        let (beside, below) = left.rb().get(half(n).., ..).split_at_row(right.ncols());
        let (square, rest) = right.rb_mut().split_at_row_mut(n - half(n));
        update_symmetric(square, Update::Subtract, beside);
        multiply(rest, Update::Subtract, below, beside.transpose());
        return factor_columns(right, determinant);
    }
    for j in (0..n).step_by(4) {
        let width = (n - j).min(4);
        let (done, rest) = a.rb_mut().get_mut(j.., ..j + width).split_at_col_mut(j);
        let (done, mut panel) = (done.rb(), rest);
        if j > 0 {
            let across = done.get(..width, ..).transpose();
            small::multiply(panel.rb_mut(), Update::Subtract, done, across, false);
        }
        let (mut square, below) = panel.split_at_row_mut(width);
        factor_square(square.rb_mut(), determinant)?;
        solve_square(square.rb(), below);
    }
    Ok(())
}

/// Copies a lower triangle of at most four columns into the corner of the identity.
#[inline(always)]
fn padded(a: MatRef<'_, f64>) -> [[f64; 4]; 4] {
    let mut columns = [[0.0; 4]; 4];
    for (j, column) in columns.iter_mut().enumerate() {
        column[j] = 1.0;
        for (i, entry) in column.iter_mut().enumerate().skip(j) {
            if i < a.nrows() {
                *entry = a[(i, j)];
            }
        }
    }
    columns
}

#[inline(always)]
fn factor_square(mut a: MatMut<'_, f64>, determinant: &mut LogProduct) -> Result<(), NotPositive> {
    let mut l = padded(a.rb());
    for j in 0..a.ncols().min(4) {
        determinant.push_pivot(l[j][j])?;
        let (column, inverse) = (l[j], 1.0 / l[j][j]);
        for k in j + 1..4 {
            l[k] = std::array::from_fn(|i| l[k][i] - column[i] * (column[k] * inverse));
        }
        let root = inverse * column[j].sqrt();
        for i in j..a.nrows().min(4) {
            a[(i, j)] = column[i] * root;
        }
    }
    Ok(())
}

/// L⁻ᵀ by columns, for a lower triangle of at most four columns.
#[inline(always)]
pub(crate) fn invert_square(l: MatRef<'_, f64>) -> [[f64; 4]; 4] {
    let l = padded(l);
    let mut u = [[0.0; 4]; 4];
    for j in 0..4 {
        u[j][j] = 1.0;
        for k in 0..j {
            u[j] = std::array::from_fn(|i| u[j][i] - u[k][i] * l[k][j]);
        }
        let inverse = 1.0 / l[j][j];
        u[j] = u[j].map(|entry| entry * inverse);
    }
    u
}

#[inline(always)]
fn solve_square(l: MatRef<'_, f64>, b: MatMut<'_, f64>) {
    if b.nrows() > 0 {
        let inverse = invert_square(l);
        small::multiply_by_upper(
            b,
            view(inverse.as_flattened(), 4, 4).get(..l.ncols(), ..l.ncols()),
        );
    }
}

/// B ← B L⁻ᵀ, where L is the lower triangle of `l`.
pub(crate) fn solve_transposed_on_right(l: MatRef<'_, f64>, b: MatMut<'_, f64>) {
    let n = l.ncols();
    if n <= 4 {
        return solve_square(l, b);
    }
    let split = half(n).next_multiple_of(4);
    let (mut left, mut right) = b.split_at_col_mut(split);
    solve_transposed_on_right(l.get(..split, ..split), left.rb_mut());
    multiply(right.rb_mut(), Update::Subtract, left.rb(), l.get(split.., ..split).transpose());
    solve_transposed_on_right(l.get(split.., split..), right);
}

/// U ← L⁻ᵀ, with zeros below the diagonal.
pub(crate) fn invert_transposed(l: MatRef<'_, f64>, u: &mut [f64]) {
    let n = l.ncols();
    if n <= 4 {
        let inverse = invert_square(l);
        for (j, column) in inverse.iter().enumerate().take(n) {
            for (entry, value) in u[j * n..][..n].iter_mut().zip(column) {
                *entry = *value;
            }
        }
        return;
    }
    set_identity(u, n);
    invert_into(l, view_mut(u, n, n));
}

fn invert_into(l: MatRef<'_, f64>, u: MatMut<'_, f64>) {
    if l.ncols() <= SMALL {
        return solve_transposed_on_right(l, u);
    }
    let split = half(l.ncols());
    let (l00, _, l10, l11) = l.split_at(split, split);
    let (mut u00, mut u01, _, u11) = u.split_at_mut(split, split);
    invert_into(l00, u00.rb_mut());
    invert_into(l11, u11);
    multiply(u01.rb_mut(), Update::Subtract, u00.rb(), l10.transpose());
    solve_transposed_on_right(l11, u01);
}
