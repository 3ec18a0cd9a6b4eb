//! The settings of a method as the engine reads them.

use crate::partition::Merging;
use serde::Deserialize;
use std::borrow::Cow;

/// The share of the last level's tolerance that the next one takes, down to the method's own.
const TIGHTENING: f64 = 0.6;
/// A lumped coupling overstates the true one, so only what is nearly as strong as the constant's counts.
const LUMPED_TOLERANCE: f64 = 0.92;
/// The tolerance of the level above a sparse one.
const ABOVE_SPARSE: f64 = 0.27;

/// How [`Phif`](crate::Phif) scales each group before it compresses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Scaling {
    /// By the Cholesky factor of the group's diagonal block, as in the paper.
    #[default]
    Block,
    /// By the square root of the diagonal, which is cheaper and less robust.
    Diagonal,
}

/// The precision in which [`OrthoPhif`](crate::OrthoPhif) keeps its factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Storage {
    /// Half the memory and traffic, and enough for a preconditioner. Arithmetic is in double
    /// precision, except on blocks of vectors when eight or more [solves](crate::Context::solves) are to
    /// come and the matrix is conditioned well enough for CG not to notice.
    Single,
    /// For tight tolerances and determinants.
    Double,
}

/// What [`OrthoPhif`](crate::OrthoPhif) does with the weak couplings of the unknowns that it drops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Order {
    /// It discards them, which takes the least memory.
    First,
    /// It stores the largest of them. At the same tolerance that about halves the iterations.
    Second,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Compression {
    /// An interpolative decomposition of each face.
    Skeleton,
    /// An orthogonal basis for every group.
    Orthogonal,
}

/// Everything that the engine needs to know of a method.
pub(super) struct Recipe<'a> {
    pub name: String,
    pub notes: Vec<String>,
    pub tolerance: f64,
    /// A looser tolerance for the finest level, or 0. At 1 that level stays sparse.
    pub finest: f64,
    pub leaf: usize,
    pub merging: Merging,
    pub scaling: Option<Scaling>,
    pub compression: Compression,
    /// If pivots may be negative, the share of its column to which a smaller one is raised.
    pub least_pivot: Option<f64>,
    pub order: Order,
    /// To second order, the share of a small tolerance down to which couplings are stored.
    pub near_share: f64,
    pub storage: Storage,
    /// Whether the leaves also keep what a product with their exact Schur complement needs.
    pub reduces: bool,
    /// Vectors v, besides the constant, for which an orthogonal compression keeps F v = A v.
    pub preserved: Vec<Cow<'a, [f64]>>,
}

impl Recipe<'_> {
    pub fn is_definite(&self) -> bool {
        self.least_pivot.is_none()
    }

    pub fn tolerance_at(&self, depth: usize) -> f64 {
        let loose = match depth {
            _ if !self.is_sparse_at(0) => self.finest * TIGHTENING.powi(depth as i32),
            0 => LUMPED_TOLERANCE,
            _ => ABOVE_SPARSE * TIGHTENING.powi(depth as i32 - 1),
        };
        self.tolerance.max(loose)
    }

    /// Whether a level forms no dense fronts.
    pub fn is_sparse_at(&self, depth: usize) -> bool {
        depth == 0 && self.finest == 1.0
    }

    pub fn order_at(&self, depth: usize) -> Order {
        if self.is_sparse_at(depth) { Order::First } else { self.order }
    }

    /// The least singular value whose coupling is kept or, to second order, stored. Second order
    /// errs by the square of the tolerance, so storing less than that gains nothing.
    pub fn least_stored_at(&self, depth: usize) -> f64 {
        let tolerance = self.tolerance_at(depth);
        match self.order_at(depth) {
            Order::First => tolerance,
            Order::Second => tolerance * tolerance.max(self.near_share),
        }
    }

    /// A Gram matrix squares the singular values, so it resolves them only down to here. Near a
    /// resonance they span more than the tolerance.
    pub fn uses_gram(&self) -> bool {
        (self.tolerance >= 5e-7 || self.is_sparse_at(0)) && self.is_definite()
    }

    /// Preserved vector number `k` at an unknown. The first is the constant.
    #[inline(always)]
    pub fn preserved_at(&self, k: usize, unknown: usize) -> &[f64] {
        if k == 0 { &[1.0] } else { &self.preserved[k - 1][unknown..=unknown] }
    }

    /// How many vectors are preserved, with the constant.
    pub fn preserved_count(&self) -> usize {
        match self.compression {
            Compression::Skeleton => 0,
            Compression::Orthogonal => 1 + self.preserved.len(),
        }
    }
}
