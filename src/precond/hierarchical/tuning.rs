//! The settings that are chosen from the system. Those of `OrthoPhif` had the least time on a
//! two-phase field, and on tetrahedra.

use super::recipe::{Order, Storage};
use crate::error::Result;
use crate::linalg::traits::operator::Operator;
use crate::precond::{Context, Multigrid};
use crate::system::{Islands, System};

/// Beyond this contrast, factors in single precision cannot see a conductor's level.
const SINGLE_CONTRAST: f64 = 1e9;
/// A compression errs on the energy of an island by about the contrast times the square of the
/// tolerance. From here on that costs more iterations than finding the islands does.
const ISLAND_ERROR: f64 = 100.0;

pub(super) struct Tuning {
    pub tolerance: f64,
    pub finest: Option<f64>,
    pub order: Order,
    /// For a grid, where the interior of a large leaf is sparse and so still cheap.
    pub leaf: usize,
    /// Whether CG is offered the system that the leaves leave.
    pub reduces: bool,
    needs_full_precision: bool,
}

impl Tuning {
    pub fn fastest(system: &System, context: &Context<'_>) -> Self {
        use Order::{First, Second};
        let (tolerance, finest, order, leaf) = match (system.dimension(), context.solves()) {
            (2, _) if context.wants_square_root() => (1e-6, None, First, 12),
            (_, _) if context.wants_square_root() => (1e-4, None, First, 6),
            (2, ..=3) => (5e-3, None, Second, 16),
            (2, _) => (2e-4, None, Second, 16),
            // Jagged faces make many small groups, whose couplings are too many to store.
            (_, ..=3) if !system.geometry().is_lattice() => (0.2, Some(1.0), First, 4),
            (_, ..=7) if suits_sparse_leaves(system) => (0.2, Some(1.0), Second, 4),
            (_, ..=7) => (0.15, Some(0.55), Second, 4),
            (_, ..=199) => (0.12, Some(0.22), Second, 6),
            (_, _) => (0.05, None, Second, 6),
        };
        let needs_full_precision =
            context.wants_square_root() || system.strengths().contrast > SINGLE_CONTRAST;
        let reduces =
            !needs_full_precision && system.total_size() > 0 && system.null_space().is_empty();
        Self { tolerance, finest, order, leaf, reduces, needs_full_precision }
    }

    pub fn storage_for(&self, tolerance: f64) -> Storage {
        if tolerance >= 1e-5 && !self.needs_full_precision {
            Storage::Single
        } else {
            Storage::Double
        }
    }
}

/// Whether a sparse finest level saves more than its iterations cost. Like an aggregate of multigrid it
/// keeps about one unknown of a group, and the lumped couplings of a wide stencil make it keep too many.
fn suits_sparse_leaves(system: &System) -> bool {
    const MOST_PER_ROW: usize = 8;
    match system.lattice() {
        Some(_) => Multigrid::suits(system),
        None => system.matrix().nnz() <= MOST_PER_ROW * system.size(),
    }
}

/// A vector to preserve that tells the islands apart, if the `loosest` tolerance would not.
pub(super) fn island_levels(
    system: &System,
    context: &Context<'_>,
    loosest: f64,
) -> Result<Option<Vec<f64>>> {
    if !system.is_symmetric() || system.strengths().contrast * loosest.powi(2) <= ISLAND_ERROR {
        return Ok(None);
    }
    system.ranks().agree(context.require_memory(48 * system.size()))?;
    Ok(Islands::levels(system))
}

/// The least share of its column that a pivot of either sign is given. A cell at resonance has two
/// tiny pivots in a row, whose product must leave some digits. But the true pivot of a conducting
/// island is as small as one over the contrast.
pub(super) fn least_pivot(system: &System) -> f64 {
    (0.1 / system.strengths().contrast).clamp(1e-10, 1e-5)
}
