//! Slices as matrices, and the simplest operations on short vectors and small matrices.

use faer::{MatMut, MatRef};

/// Views the start of `data` as a matrix.
#[inline(always)]
pub(crate) fn view(data: &[f64], rows: usize, columns: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(&data[..rows * columns], rows, columns)
}

#[inline(always)]
pub(crate) fn view_mut(data: &mut [f64], rows: usize, columns: usize) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(&mut data[..rows * columns], rows, columns)
}

/// Overwrites the `n` × `n` matrix in `data` with the identity.
pub(crate) fn set_identity(data: &mut [f64], n: usize) {
    data.fill(0.0);
    for entry in data.iter_mut().step_by(n + 1) {
        *entry = 1.0;
    }
}

/// xᵀ y, for short vectors.
#[inline(always)]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<4>(), y[..x.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in x.iter().zip(y) {
        sums = std::array::from_fn(|k| sums[k] + x[k] * y[k]);
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    x_rest.iter().zip(y_rest).fold(sum, |sum, (x, y)| sum + x * y)
}

/// y ← y + α x, for short vectors.
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], alpha: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += alpha * x;
    }
}

/// B ← A, for small matrices.
#[inline]
pub(crate) fn copy(b: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    for (to, from) in b.col_iter_mut().zip(a.col_iter()) {
        match (to.try_as_col_major_mut(), from.try_as_col_major()) {
            (Some(to), Some(from)) => to.as_slice_mut().copy_from_slice(from.as_slice()),
            _ => unreachable!("the matrices are stored by columns"),
        }
    }
}
