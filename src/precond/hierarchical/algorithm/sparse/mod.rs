//! A finest level whose fronts E = A_BB - A_BI A_II⁻¹ A_IB are never formed.
//!
//! They would be large, and mostly zero or dropped at once. The scaling needs only their diagonal
//! blocks, a lumped compression only E v, and the next level only Wᵀ E W, where W has the few vectors
//! that the groups keep. Each of those comes from the sparse entries.

mod project;
mod summarize;

use super::assemble::{Assembled, Leaves};
use crate::linalg::batched::{BatchFactor, Entry};
use crate::precond::hierarchical::layout::{Groups, Shapes};
use crate::precond::hierarchical::recipe::Recipe;
use crate::simd::LANES;

/// The batches whose leaves are eliminated, and not yet all restricted.
#[derive(Default)]
pub(super) struct SparseFronts {
    batches: Vec<Option<SparseBatch>>,
    bytes: usize,
}

pub(super) struct SparseBatch {
    factor: BatchFactor<f64>,
    couplings: Vec<Entry>,
    boundaries: Vec<Entry>,
    /// Its leaves that are not yet restricted.
    waiting: usize,
    /// As counted at first: the factor's share of its pattern changes as other batches come and go.
    bytes: usize,
}

impl SparseFronts {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn push(&mut self, batch: SparseBatch) {
        self.bytes += batch.bytes;
        self.batches.push(Some(batch));
    }

    pub fn release(&mut self, cell: usize) {
        let is_last = |batch: &mut SparseBatch| {
            batch.waiting -= 1;
            batch.waiting == 0
        };
        let done = self.batches.get_mut(cell / LANES).and_then(|batch| batch.take_if(is_last));
        self.bytes -= done.map_or(0, |batch| batch.bytes);
    }

    /// Writes Wᵀ E W for some `cells` of one batch. Each group's record holds its W.
    pub fn project(
        &self,
        shapes: &Shapes,
        groups: &Groups,
        cells: &[u32],
        kept: &mut [&mut [f64]],
    ) {
        let Some(batch) = &self.batches[cells[0] as usize / LANES] else {
            unreachable!("a batch is kept until all its leaves are restricted")
        };
        batch.project(shapes, groups, cells, kept);
    }
}

impl SparseBatch {
    /// Writes the summary of each leaf into its place among the `fronts`: E v, and the diagonal blocks.
    pub fn new(
        recipe: &Recipe<'_>,
        leaves: &Leaves<'_>,
        Assembled { cells, couplings, boundaries, .. }: Assembled,
        factor: BatchFactor<f64>,
        fronts: &mut [&mut [f64]],
    ) -> Self {
        let bytes = factor.bytes() + size_of_val(&couplings[..]) + size_of_val(&boundaries[..]);
        let batch = Self { factor, couplings, boundaries, waiting: cells.len(), bytes };
        batch.summarize(recipe, leaves, cells, fronts);
        batch
    }
}
