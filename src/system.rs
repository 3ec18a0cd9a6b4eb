//! A matrix together with what a preconditioner may want to know about it.

use crate::error::{Error, Result};
use crate::linalg::bands::Bands;
use crate::linalg::operator::Operator;
use crate::linalg::pieces::NullSpace;
use crate::linalg::sparse::{Matrix, Rows, from_rows};
use crate::partition::{Geometry, Lattice};
use rayon::prelude::*;
use sprs::{CsMatI, SpIndex};

/// A square sparse matrix, with its null space and where its unknowns lie.
///
/// Methods are built from a system, and it is the [`Operator`] that solvers take.
pub struct System {
    matrix: Matrix,
    /// A second copy that multiplies faster, if the matrix has the form for it.
    bands: Option<Bands>,
    geometry: Geometry,
    null_space: NullSpace,
}

impl System {
    /// Takes a copy of a symmetric matrix, with both triangles stored.
    ///
    /// A connected piece of the matrix whose rows all sum to zero is recognized as singular.
    ///
    /// # Errors
    /// If the matrix is not square, not symmetric, or has an entry that is not finite.
    pub fn new<I: SpIndex, P: SpIndex>(matrix: &CsMatI<f64, I, P>) -> Result<Self> {
        let (size, columns) = matrix.shape();
        if size != columns {
            let cause =
                format!("the matrix is not square: it has {size} rows and {columns} columns");
            return Err(Error::input(cause, "give the matrix of a linear system"));
        }
        if let Some((value, (i, j))) = matrix.iter().find(|(value, _)| !value.is_finite()) {
            let cause = format!("entry ({}, {}) of the matrix is {value}", i.index(), j.index());
            return Err(Error::input(cause, "every entry must be a finite number"));
        }
        let copy_row = |_: &mut (), i: usize, entries: &mut Vec<(u32, f64)>| {
            let row = matrix.outer_view(i);
            entries.extend(row.iter().flat_map(|row| row.iter()).map(|(j, &v)| (j as u32, v)));
        };
        let copy = (size < u32::MAX as usize).then(|| from_rows((size, size), || (), copy_row));
        let matrix = copy.flatten().ok_or_else(too_many_entries)?;
        let rows = Rows::of(&matrix);
        if (0..size).any(|i| rows.row(i).any(|(j, value)| value != rows.entry(j, i))) {
            return Err(Error::input("the matrix is not symmetric", "store both triangles"));
        }
        let null_space = NullSpace::detect(rows);
        Self::assembled(matrix, Geometry::Unknown, null_space)
    }

    pub(crate) fn assembled(
        matrix: Matrix,
        geometry: Geometry,
        null_space: NullSpace,
    ) -> Result<Self> {
        if matrix.data().par_iter().with_min_len(1 << 16).any(|value| !value.is_finite()) {
            let cause = "the matrix overflows double precision";
            return Err(Error::input(
                cause,
                "choose units that bring `a`, `b` and the size nearer 1",
            )
            .under("a"));
        }
        Ok(Self { bands: Bands::of(Rows::of(&matrix), matrix.nnz()), matrix, geometry, null_space })
    }

    /// Says that the unknowns fill a grid of this `shape` (one to three counts), numbered with
    /// the first axis fastest.
    ///
    /// # Errors
    /// If the grid does not have as many points as the matrix has rows.
    pub fn with_grid(mut self, shape: &[usize]) -> Result<Self> {
        let points = shape.iter().try_fold(1usize, |points, &count| points.checked_mul(count));
        if shape.len() > 3 || points != Some(self.size()) || self.size() == 0 {
            let cause = format!("a grid of shape {shape:?} does not hold {} unknowns", self.size());
            return Err(Error::input(
                cause,
                "give up to three counts whose product is that number",
            ));
        }
        let shape = std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1));
        let sites = Vec::from_iter(0..self.size() as u32).into();
        self.geometry = Geometry::Lattice(Lattice { shape, steps: shape, sites });
        Ok(self)
    }

    /// The matrix, stored by rows.
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.matrix.rows()
    }

    /// The unknowns of each piece on which the constant is a null vector. There are none unless
    /// the system is singular.
    pub fn floating_pieces(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.null_space.pieces()
    }

    pub(crate) fn rows(&self) -> Rows<'_> {
        Rows::of(&self.matrix)
    }

    pub(crate) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub(crate) fn null_space(&self) -> &NullSpace {
        &self.null_space
    }
}

pub(crate) fn too_many_entries() -> Error {
    Error::input("the matrix has more than 4,294,967,295 entries", "solve a smaller problem")
}

impl Operator for System {
    fn size(&self) -> usize {
        self.matrix.rows()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.apply_block(x, y, 1);
    }

    fn apply_block(&self, x: &[f64], y: &mut [f64], width: usize) {
        match &self.bands {
            Some(bands) if width == 1 => bands.multiply(x, y),
            _ => self.matrix.apply_block(x, y, width),
        }
    }
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System")
            .field("size", &self.size())
            .field("nonzeros", &self.matrix.nnz())
            .finish_non_exhaustive()
    }
}
