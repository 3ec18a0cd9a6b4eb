//! A built preconditioner as a Krylov method and a report see it.

use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::map_columns;
use serde::Serialize;

/// An approximate inverse z = M⁻¹ r of a matrix.
///
/// Only [`apply`](Self::apply) is required, and a closure will do:
///
/// ```
/// use phif::Preconditioner;
///
/// let halve = |r: &[f64], z: &mut [f64]| z.iter_mut().zip(r).for_each(|(z, r)| *z = r / 2.0);
/// let mut z = [0.0; 2];
/// halve.apply(&[2.0, 6.0], &mut z);
/// assert_eq!(z, [1.0, 3.0]);
/// ```
///
/// CG needs it linear, symmetric and positive definite, which
/// [`check_preconditioner`](crate::check_preconditioner) tests.
pub trait Preconditioner {
    /// Overwrites `z` with M⁻¹ `r`. What `z` holds on entry is arbitrary.
    fn apply(&self, r: &[f64], z: &mut [f64]);

    /// [`apply`](Self::apply) for `width` interleaved vectors: entry `i` of vector `k` is at
    /// `i * width + k`.
    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        map_columns(r, z, width, |r, z| self.apply(r, z));
    }

    /// A smaller system that [`Cg`](crate::Cg) may iterate on in place of `a`. Offer one only if `a`
    /// is the very matrix that this was built for, as [`std::ptr::addr_eq`] can tell.
    fn reduction(&self, _a: &dyn Operator) -> Option<&dyn Reduction> {
        None
    }

    /// The memory that it keeps, apart from the matrix and from scratch vectors.
    fn bytes(&self) -> usize {
        0
    }

    /// What else a report should show.
    fn details(&self) -> Details {
        Details::default()
    }

    /// The factor G of M = G Gᵀ, if it has one.
    fn square_root(&self) -> Option<&dyn SquareRoot> {
        None
    }
}

/// What a [`Method`](crate::Method) builds. It may borrow from its system, and threads may share it:
/// keep any scratch in a `Mutex`.
pub type BoxedPreconditioner<'a> = Box<dyn Preconditioner + Send + Sync + 'a>;

impl<F: Fn(&[f64], &mut [f64])> Preconditioner for F {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self(r, z);
    }
}

/// What is left of A x = r once some unknowns have been eliminated exactly, and the way there and
/// back. The residual of the reduced system is that of the whole.
///
/// All vectors are `width` interleaved ones, and `width` is 1 or 8.
pub trait Reduction {
    /// The number of unknowns that are left.
    fn size(&self) -> usize;

    /// Overwrites `reduced` with the right-hand side that `r` leaves for them.
    fn reduce(&self, r: &[f64], reduced: &mut [f64], width: usize);

    /// Overwrites `y` with the Schur complement times `x`.
    fn multiply(&self, x: &[f64], y: &mut [f64], width: usize);

    /// Overwrites `z` with an approximate inverse of the Schur complement times `r`.
    fn precondition(&self, r: &[f64], z: &mut [f64], width: usize);

    /// Replaces the right-hand side `r` by the whole solution, given the reduced one `x`.
    fn expand(&self, x: &[f64], r: &mut [f64], width: usize);
}

/// One of the maps that a factorization F = G Gᵀ gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Factor {
    /// F = G Gᵀ, which approximates the matrix.
    F,
    /// F⁻¹, the preconditioner.
    FInverse,
    /// G.
    G,
    /// Gᵀ.
    GTranspose,
    /// G⁻¹.
    GInverse,
    /// G⁻ᵀ, which turns white noise into a sample with covariance F⁻¹.
    GInverseTranspose,
}

/// A factorization F = G Gᵀ.
pub trait SquareRoot {
    /// Overwrites `y` with `factor` times `x`, for `width` interleaved vectors.
    fn multiply(&self, factor: Factor, x: &[f64], y: &mut [f64], width: usize);

    /// log det F.
    fn log_determinant(&self) -> f64;

    /// The diagonal of F⁻¹, if it can be found without a solve for each entry.
    ///
    /// `Cholesky`, `Hif` and `Phif` give it in about the time of their set-up. So does `OrthoPhif` to the
    /// first order, which it takes [for a square root](crate::Context::for_square_root).
    fn inverse_diagonal(&self) -> Option<Vec<f64>> {
        None
    }
}

/// What a preconditioner tells a report about itself. Start from `Details::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Details {
    /// A name to show in place of the method's, with the settings that it chose.
    pub name: Option<String>,
    /// A row for each level of a hierarchy, finest first.
    pub levels: Vec<Level>,
    /// The unknowns left at the top of a hierarchy: the paper's |S_L|.
    pub root_size: Option<usize>,
    /// Remarks for the reader of the report.
    pub notes: Vec<String>,
}

/// One level of a hierarchy. Start from `Level::default()`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Level {
    /// The unknowns that are active when the level starts.
    pub unknowns: usize,
    /// The entries of its matrix, for multigrid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nonzeros: Option<usize>,
    /// The cells whose interiors it eliminates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cells: Option<usize>,
    /// The mean rank of the groups that it compresses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_rank: Option<f64>,
    /// The largest of those ranks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_rank: Option<usize>,
    /// The memory that it keeps.
    pub bytes: usize,
    /// The time that it took to build.
    pub seconds: f64,
    /// Those active unknowns, if they are few enough to draw.
    #[serde(skip)]
    pub active: Vec<u32>,
}
