//! The variances within the leaves: the diagonal of A_II⁻¹ + W C Wᵀ, where W = A_II⁻¹ A_IB and C is
//! the covariance on the front.

use super::{Front, Level};
use crate::containers::lists::take_front;
use crate::linalg::batched::{FourVectors, Quad};
use crate::linalg::dense::{self, Update};
use crate::precond::hierarchical::factor::leaves::{Batch, LeafBatch, batches_of};
use crate::precond::hierarchical::factor::{Chunk, Coupling};
use crate::simd::{LANES, Stored, dispatch_wide};
use faer::Mat;
use faer::reborrow::{Reborrow, ReborrowMut};
use rayon::prelude::*;

/// Some leaves, with the covariances of what they kept and room for the variances of their interiors.
struct Task<'a> {
    chunk: &'a Chunk,
    batch: &'a LeafBatch,
    first_cell: usize,
    kept: &'a mut [Mat<f64>],
    interiors: &'a mut [f64],
}

impl<T: Stored> Level<'_, T> {
    /// The variance at each slot of the finest level.
    pub(super) fn variances(&self, mut kept: Vec<Mat<f64>>) -> Vec<f64> {
        let (routes, mut tasks) = (&self.steps.routes, Vec::new());
        let mut variances = vec![0.0; routes.slots()];
        let (mut rest, mut kept) = (&mut variances[..], kept.chunks_mut(LANES));
        for chunk in &routes.chunks {
            let mut slots = take_front(&mut rest, chunk.slots());
            let batches = batches_of(chunk, &self.steps.leaves).iter().zip(&mut kept);
            for ((batch, kept), first_cell) in batches.zip(chunk.cell_range.clone().step_by(LANES))
            {
                let interiors = take_front(&mut slots, batch.unknowns());
                tasks.push(Task { chunk, batch, first_cell, kept, interiors });
            }
        }
        let run = |task: Task<'_>| match task.batch {
            LeafBatch::Single(batch) => self.in_leaves(batch, task),
            LeafBatch::Double(batch) => self.in_leaves(batch, task),
        };
        let on_fronts: Vec<Vec<(usize, f64)>> = tasks.into_par_iter().map(run).collect();
        for (slot, variance) in on_fronts.into_iter().flatten() {
            variances[slot] = variance;
        }
        variances
    }

    /// Fills in the interiors, and returns the slots of the fronts with their variances.
    fn in_leaves<U: Stored>(&self, batch: &Batch<U>, mut task: Task<'_>) -> Vec<(usize, f64)> {
        let fronts: Vec<Front> =
            (task.first_cell..).take(task.kept.len()).map(|cell| self.front(cell)).collect();
        let (own, responses) =
            (batch.factor.inverse_diagonal(), self.responses(batch, task.chunk, &fronts));
        let (size, mut on_fronts) = (batch.factor.size(), Vec::new());
        for (lane, (front, kept)) in fronts.iter().zip(task.kept).enumerate() {
            let rows: Vec<usize> = batch.occupancy.rows(lane).collect();
            let (n, covariance) =
                (rows.len(), self.on_front(front, &std::mem::replace(kept, Mat::new())));
            on_fronts
                .extend(front.slots().zip(covariance.diagonal().column_vector().iter().copied()));
            let w =
                Mat::from_fn(n, front.len(), |i, j| responses[j / 4 * size + rows[i]][j % 4][lane]);
            let mut weighted = Mat::zeros(n, front.len());
            dense::multiply(weighted.rb_mut(), Update::Replace, w.rb(), covariance.rb());
            let variances = take_front(&mut task.interiors, n);
            for (variance, &row) in variances.iter_mut().zip(&rows) {
                *variance = own[row][lane];
            }
            for j in 0..front.len() {
                for ((variance, w), weighted) in
                    variances.iter_mut().zip(w.col_as_slice(j)).zip(weighted.col_as_slice(j))
                {
                    *variance += w * weighted;
                }
            }
        }
        on_fronts
    }

    /// W of each leaf, four columns after another.
    fn responses<U: Stored>(&self, batch: &Batch<U>, chunk: &Chunk, fronts: &[Front]) -> Vec<Quad> {
        let (factor, size, twins) =
            (&batch.factor, batch.factor.size(), self.steps.routes.halo.twins());
        let halo = &twins[twins.partition_point(|twin| (twin.copy as usize) < chunk.first_slot)..];
        let tiles = fronts.iter().map(|front| front.len().div_ceil(4)).max().unwrap_or(0);
        let mut x = vec![[[0.0; LANES]; 4]; tiles * size];
        for &Coupling { place, outer, value } in &batch.couplings {
            let slot = match (outer as usize).checked_sub(chunk.halo().start) {
                Some(copy) => halo[copy].original as usize,
                None => chunk.first_slot + outer as usize,
            };
            let (row, lane) = (place as usize / LANES, place as usize % LANES);
            let column = fronts[lane].row_of(slot);
            x[column / 4 * size + row][column % 4][lane] = value.into();
        }
        dispatch_wide!(|simd| for x in x.chunks_mut(size.max(1)) {
            factor.solve(FourVectors(simd), x);
            factor.solve_transposed(FourVectors(simd), x);
        });
        x
    }
}
