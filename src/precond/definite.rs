//! The matrix that Cholesky-based methods factor in place of the system's own.

use crate::error::{Error, ErrorKind, Result};
use crate::linalg::sparse::{GRAIN, Rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::{largest, unit_scale};
use crate::system::{Seam, System};
use rayon::prelude::*;

/// From this contrast on, rounding in the diagonal may outweigh what holds a conductor in place.
const ROUNDED_CONTRAST: f64 = 3e13;

/// The system's matrix, scaled so that units do not matter, and tied down at one unknown in each
/// floating piece so that a singular matrix has a Cholesky factor.
pub(super) struct Definite<'a> {
    pub rows: Rows<'a>,
    /// The links to other ranks, which are not scaled.
    pub seam: &'a Seam,
    /// The power of four by which every entry is multiplied.
    pub scale: f64,
    /// The largest diagonal entry over the smallest.
    pub spread: f64,
    anchors: Vec<u32>,
    margin: f64,
}

impl<'a> Definite<'a> {
    pub fn new(system: &'a System) -> Result<Self> {
        system.require_symmetry()?;
        let rows = system.rows();
        let diagonal =
            (0..rows.len()).into_par_iter().with_min_len(GRAIN).map(|i| rows.entry(i, i));
        let (least, most) = diagonal
            .map(|entry| (entry, entry))
            .reduce(|| (f64::INFINITY, 0.0), |p, q| (p.0.min(q.0), p.1.max(q.1)));
        let (least, most) = (system.ranks().min(least), system.ranks().max(most));
        if least <= 0.0 {
            return Err(indefinite_matrix());
        }
        let (scale, anchors) = (unit_scale(most), system.null_space().anchors(rows));
        let margin = diagonal_margin(system);
        Ok(Self { rows, seam: system.seam(), scale, spread: most / least, anchors, margin })
    }

    /// The same for a factorization whose pivots may be negative.
    pub fn signed(system: &'a System) -> Result<Self> {
        system.require_symmetry()?;
        let (rows, scale) = (system.rows(), unit_scale(largest(system.matrix().data())));
        let (anchors, margin) = (system.null_space().anchors(rows), diagonal_margin(system));
        Ok(Self { rows, seam: system.seam(), scale, spread: f64::INFINITY, anchors, margin })
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        self.row_times(self.scale, i)
    }

    /// For methods that never multiply two entries, and so do not mind the units.
    #[inline(always)]
    pub fn unscaled_row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        self.row_times(1.0, i)
    }

    #[inline(always)]
    fn row_times(&self, scale: f64, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        let is_anchor = !self.anchors.is_empty() && self.anchors.binary_search(&(i as u32)).is_ok();
        let on_diagonal = if is_anchor { 2.0 * scale } else { self.margin * scale };
        self.rows
            .row(i)
            .map(move |(j, value)| (j, value * if i == j { on_diagonal } else { scale }))
    }
}

/// What to multiply the diagonal by, so that its rounding errs on the definite side.
pub(super) fn diagonal_margin(system: &System) -> f64 {
    let is_rounded = system.is_known_definite() && system.strengths().contrast > ROUNDED_CONTRAST;
    if is_rounded { 1.0 + 4.0 * f64::EPSILON } else { 1.0 }
}

pub(super) fn indefinite_matrix() -> Error {
    Error::new(
        ErrorKind::NotPositiveDefinite,
        "the matrix is not positive definite, so it has no Cholesky factor",
        "if it is indefinite, as with a negative `b`, use `Phif(definite: false)`, or `Minres()` with `Diagonal`",
    )
}
