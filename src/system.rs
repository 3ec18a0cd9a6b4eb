//! A matrix together with what a preconditioner may want to know about it.

use crate::domain::bounding_box;
use crate::error::{Error, Result};
use crate::linalg::bands::Bands;
use crate::linalg::operator::Operator;
use crate::linalg::pieces::NullSpace;
use crate::linalg::sparse::{Matrix, Rows, from_rows};
use crate::partition::{Geometry, Lattice};
use rayon::prelude::*;
use sprs::{CsMatI, SpIndex};

/// A relative asymmetry up to this comes from rounding, or from printing twelve digits.
const ROUNDING: f64 = 1e-11;

/// A square sparse matrix, with its null space and where its unknowns lie.
///
/// Methods are built from a system, and it is the [`Operator`] that solvers take.
pub struct System {
    matrix: Matrix,
    /// A second copy that multiplies faster, if the matrix has the form for it.
    bands: Option<Bands>,
    geometry: Geometry,
    null_space: NullSpace,
    is_symmetric: bool,
}

impl System {
    /// Takes a copy of a matrix. A symmetric one must have both triangles stored, and one that is
    /// symmetric to rounding is made exactly so.
    ///
    /// A connected piece of a symmetric matrix whose rows all sum to zero is recognized as singular.
    ///
    /// # Errors
    /// If the matrix is not square, or has an entry that is not finite.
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
        let by_rows = matrix.is_csc().then(|| matrix.to_other_storage());
        let by_rows = by_rows.as_ref().unwrap_or(matrix);
        let copy_row = |(): &mut (), i: usize, entries: &mut Vec<(u32, f64)>| {
            let row = by_rows.outer_view(i);
            entries.extend(
                row.iter()
                    .flat_map(|row| row.iter())
                    .filter(|entry| *entry.1 != 0.0)
                    .map(|(j, &v)| (j as u32, v)),
            );
        };
        let copy = (size < u32::MAX as usize).then(|| from_rows((size, size), || (), copy_row));
        let mut matrix = copy.flatten().ok_or_else(too_many_entries)?;
        let (asymmetry, geometry) =
            (asymmetry(Rows::of(&matrix)), Geometry::Graph(Default::default()));
        if asymmetry > ROUNDING {
            return Ok(Self {
                matrix,
                bands: None,
                geometry,
                null_space: NullSpace::default(),
                is_symmetric: false,
            });
        } else if asymmetry > 0.0 {
            matrix = (&matrix + &matrix.transpose_view().to_csr()).map(|sum| 0.5 * sum);
        }
        let null_space = NullSpace::detect(Rows::of(&matrix));
        Self::assembled(matrix, geometry, null_space)
    }

    /// A system from a matrix that is known to be symmetric.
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
        Ok(Self {
            bands: Bands::of(Rows::of(&matrix), matrix.nnz()),
            matrix,
            geometry,
            null_space,
            is_symmetric: true,
        })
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

    /// Gives the position of each unknown, which makes partitioning faster and often better.
    ///
    /// # Errors
    /// Unless there is a finite point, of one to three coordinates, for each unknown.
    pub fn with_coordinates<const D: usize>(mut self, points: &[[f64; D]]) -> Result<Self> {
        if !(1..=3).contains(&D)
            || points.len() != self.size()
            || !points.as_flattened().iter().all(|x| x.is_finite())
        {
            let remedy = format!("give {} finite points of one to three coordinates", self.size());
            return Err(Error::input("the coordinates do not fit the matrix", remedy));
        }
        let points: Vec<_> = points
            .iter()
            .map(|p| std::array::from_fn(|a| p.get(a).copied().unwrap_or(0.0)))
            .collect();
        let [low, high] = bounding_box(points.iter().copied());
        self.geometry =
            Geometry::Points((0..3).filter(|&axis| high[axis] > low[axis]).count().max(2), points);
        Ok(self)
    }

    /// Whether the matrix equals its transpose.
    pub fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    pub(crate) fn require_symmetry(&self) -> Result<()> {
        let remedy = "use `IncompleteLu` or `Diagonal`, with `Gmres()`";
        self.is_symmetric
            .then_some(())
            .ok_or_else(|| Error::unsupported("the matrix is not symmetric", remedy))
    }

    /// 2 or 3: how fast separators grow with the number of unknowns.
    pub(crate) fn dimension(&self) -> usize {
        self.geometry.dimension(self.rows())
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

    /// The system with a symmetric positive definite matrix added, whose rows `added` gives.
    pub(crate) fn plus<Row: Iterator<Item = (usize, f64)>>(
        &self,
        added: impl Fn(usize) -> Row + Sync + Send,
    ) -> Result<Self> {
        let row = |(): &mut (), i, entries: &mut Vec<_>| {
            entries.extend(self.rows().row(i).chain(added(i)).map(|(j, v)| (j as u32, v)))
        };
        let matrix = from_rows(self.matrix.shape(), || (), row).ok_or_else(too_many_entries)?;
        let sum = Self::assembled(matrix, self.geometry.clone(), NullSpace::default())?;
        Ok(Self {
            is_symmetric: self.is_symmetric,
            bands: sum.bands.filter(|_| self.is_symmetric),
            ..sum
        })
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

/// The largest |a_ij - a_ji|, relative to the two entries and to their diagonals.
fn asymmetry(rows: Rows<'_>) -> f64 {
    let in_row = |i: usize| {
        let unequal = rows
            .row(i)
            .map(|(j, value)| (j, value, rows.entry(j, i)))
            .filter(|entry| entry.1 != entry.2);
        let size = |j, value: f64| {
            value.abs().max(rows.entry(i, i).abs().sqrt() * rows.entry(j, j).abs().sqrt())
        };
        unequal
            .map(|(j, value, mirrored)| (value - mirrored).abs() / size(j, value))
            .fold(0.0, f64::max)
    };
    (0..rows.len()).into_par_iter().map(in_row).reduce(|| 0.0, f64::max)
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
