//! A system's matrix with all its entries, which most methods are built from.

use crate::linalg::sparse::bands::Bands;
use crate::linalg::sparse::{Matrix, Rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::map_columns;
use crate::linalg::{LANES, Lanes};

pub(super) struct Explicit {
    pub matrix: Matrix,
    /// A second copy that multiplies faster, if the matrix has the form for it.
    bands: Option<Bands>,
    /// The exact sum of each row, for a network.
    row_sums: Option<Vec<f64>>,
}

impl Explicit {
    /// For a matrix that is not symmetric, or whose products are taken by other means.
    pub fn plain(matrix: Matrix) -> Self {
        Self { matrix, bands: None, row_sums: None }
    }

    pub fn symmetric(matrix: Matrix, row_sums: Option<Vec<f64>>) -> Self {
        Self { bands: Bands::of(Rows::of(&matrix), matrix.nnz()), matrix, row_sums }
    }

    pub fn multiply(&self, x: &[f64], y: &mut [f64], width: usize) {
        let rows = Rows::of(&self.matrix);
        match (&self.bands, self.row_sums.as_deref()) {
            (Some(bands), sums) if width == 1 => bands.multiply(sums, x, y),
            (_, Some(sums)) if width == LANES => {
                rows.multiply_differences::<Lanes>(sums, x.as_chunks().0, y.as_chunks_mut().0);
            }
            (_, Some(sums)) => {
                map_columns(x, y, width, |x, y| rows.multiply_differences(sums, x, y))
            }
            (_, None) => self.matrix.apply_block(x, y, width),
        }
    }
}
