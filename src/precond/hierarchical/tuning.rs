//! The settings that `OrthoPhif` takes where they are left open. They had the least time on a
//! two-phase field, and on tetrahedra.

use super::recipe::Order;
use crate::precond::Context;
use crate::system::System;

pub(super) struct Tuning {
    pub tolerance: f64,
    pub finest: Option<f64>,
    pub order: Order,
    /// For a grid, where the interior of a large leaf is banded and so still cheap.
    pub leaf: usize,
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
            (_, ..=3) if !system.geometry().is_lattice() => (0.2, Some(0.6), First, 4),
            (_, ..=7) => (0.15, Some(0.55), Second, 4),
            (_, ..=199) => (0.12, Some(0.22), Second, 6),
            (_, _) => (0.05, None, Second, 6),
        };
        Self { tolerance, finest, order, leaf }
    }
}
