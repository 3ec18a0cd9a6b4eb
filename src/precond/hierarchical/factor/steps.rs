//! All that a factorization stores.

use super::cells::{CellAction, apply_cells};
use super::corrections::Corrections;
use super::groups::invert_transforms;
use super::leaves::{LeafBatch, apply_leaves};
use super::routes::{Chunk, Routes};
use crate::containers::buffer::Buffer;
use crate::containers::lists::Lists;
use crate::linalg::dense::panel::{PanelValues, SLACK};
use crate::ranks::Ranks;
use crate::simd::Stored;
use std::sync::OnceLock;

/// The steps of every level, for the matrix times `scale`.
pub(crate) struct Steps<T> {
    pub levels: Vec<LevelSteps<T>>,
    /// The slot of each unknown in the finest level, or `NONE` if that is on another rank.
    pub slots: Vec<u32>,
    pub scale: f64,
    pub ranks: Ranks,
}

/// Which steps and groups belong to each cell of a level. A sweep has no need of that.
pub(crate) struct Outline {
    pub groups_of_cell: Lists,
    pub children: Lists,
    pub step_counts: Vec<u32>,
}

impl Outline {
    fn bytes(&self) -> usize {
        self.groups_of_cell.bytes() + self.children.bytes() + size_of_val(&self.step_counts[..])
    }
}

pub(crate) struct LevelSteps<T> {
    pub routes: Routes,
    /// The cell steps of the finest level. Other levels have `panels`.
    pub leaves: Vec<LeafBatch>,
    /// How many of them have been [joined](LeafBatch::join).
    pub joined_leaves: usize,
    pub panels: Buffer<T>,
    pub transforms: Buffer<T>,
    pub corrections: Option<Corrections<T>>,
    /// The slots whose pivots are negative: F = G S Gᵀ has -1 for them in S.
    pub negatives: Vec<u32>,
    /// Kept if the factor allows a selected inversion.
    pub outline: Option<Outline>,
    /// V⁻ᵀ for each group. Only products with G need it, so it is formed on first use.
    inverse_transforms: OnceLock<Vec<f64>>,
}

impl<T: Stored> Steps<T> {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.levels.iter().map(LevelSteps::bytes).sum::<usize>()
    }

    pub fn negative_pivots(&self) -> usize {
        self.levels.iter().map(|level| level.negatives.len()).sum()
    }
}

impl<T: Stored> LevelSteps<T> {
    /// With room for so many entries of panels and of transforms, which is mapped but not touched.
    pub fn new(routes: Routes, panels: usize, transforms: usize) -> Self {
        Self {
            routes,
            leaves: Vec::new(),
            joined_leaves: 0,
            panels: Buffer::zeroed(panels + SLACK),
            transforms: Buffer::zeroed(transforms + SLACK),
            corrections: None,
            negatives: Vec::new(),
            outline: None,
            inverse_transforms: OnceLock::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        let cells = self.leaves.iter().map(LeafBatch::bytes).sum::<usize>() + self.panels.bytes();
        let corrections = self.corrections.as_ref().map_or(0, Corrections::bytes);
        let rest =
            size_of_val(&self.negatives[..]) + self.outline.as_ref().map_or(0, Outline::bytes);
        self.routes.bytes() + cells + self.transforms.bytes() + corrections + rest
    }

    /// Runs the cell steps of a chunk on its slots.
    pub(super) fn run_cells<V: PanelValues>(
        &self,
        chunk: &Chunk,
        action: CellAction,
        slots: &mut [V],
    ) {
        if action.is_outward() {
            slots[chunk.halo()].fill(V::zeroed());
        }
        if self.leaves.is_empty() {
            apply_cells(chunk, &self.panels, action, slots);
        } else {
            apply_leaves(chunk, &self.leaves, action, slots);
        }
    }

    pub(super) fn inverse_transforms(&self) -> &[f64] {
        // Not formed within `get_or_init`: rayon may run another product on this thread while it waits.
        if self.inverse_transforms.get().is_none() {
            let _ = self.inverse_transforms.set(invert_transforms(&self.routes, &self.transforms));
        }
        self.inverse_transforms.get_or_init(Vec::new)
    }
}
