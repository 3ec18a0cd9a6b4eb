//! The matrix as a Krylov method sees it.

use crate::linalg::vector::map_columns;
use crate::ranks::Ranks;

/// A square linear map y = A x: a sparse matrix, a stencil, or your own matrix-free product.
///
/// `sprs` matrices implement it, with a threaded product when they are stored by rows.
pub trait Operator {
    /// The number of rows and of columns.
    fn size(&self) -> usize;

    /// Overwrites `y` with A `x`. Both have [`size`](Self::size) entries.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// [`apply`](Self::apply) for `width` interleaved vectors: entry `i` of vector `k` is at
    /// `i * width + k`.
    fn apply_block(&self, x: &[f64], y: &mut [f64], width: usize) {
        map_columns(x, y, width, |x, y| self.apply(x, y));
    }

    /// The ranks that share it. Among several, its size and all vectors are this rank's part.
    fn ranks(&self) -> Ranks {
        Ranks::default()
    }
}
