//! Block Jacobi: an exact solve within each box of unknowns.

use super::definite::{Definite, indefinite_matrix};
use super::{Context, Method};
use crate::containers::buffer::Buffer;
use crate::containers::lists::{Lists, chunks, offsets, split_by};
use crate::containers::pool::Pool;
use crate::error::{Error, Result};
use crate::linalg::batched::{BatchFactor, Entry, LaneByLane, Occupancy, Orderings};
use crate::linalg::dense::Pivots;
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Preconditioner};
use crate::linalg::{LANES, Lanes};
use crate::partition::CellTree;
use crate::simd::dispatch;
use crate::system::System;
use rayon::prelude::*;
use std::sync::Arc;

/// Block Jacobi: M is the part of A within boxes of unknowns, factored exactly.
#[derive(Clone, Debug)]
pub struct BlockJacobi {
    block: usize,
}

impl BlockJacobi {
    /// Sets how many unknowns a box has along each side. The default is 4.
    #[must_use]
    pub fn with_block(mut self, block: usize) -> Self {
        self.block = block;
        self
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if (1..=1 << 20).contains(&self.block) {
            return Ok(());
        }
        let cause = format!("a block of {} unknowns a side is out of range", self.block);
        Err(Error::input(cause, "choose at least 1; 4 is usual").under("block"))
    }
}

impl Default for BlockJacobi {
    fn default() -> Self {
        Self { block: 4 }
    }
}

impl Method for BlockJacobi {
    fn name(&self) -> String {
        format!("BlockJacobi(block: {})", self.block)
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        self.validate()?;
        let matrix = Definite::new(system)?;
        let CellTree { owners, leaves, .. } = system.geometry().boxes(matrix.rows, self.block);
        let count = leaves.len();
        let boxes = Lists::positions_by_key(count, &owners);
        let batches: Vec<_> = chunks(0..count, LANES).collect();
        let rows = |batch: &std::ops::Range<usize>| {
            Occupancy::leading(batch.clone().map(|number| boxes[number].len()))
        };
        let starts = offsets(batches.iter().map(|batch| rows(batch).size()));
        let mut places = vec![0; system.size()];
        for (number, unknowns) in boxes.iter().enumerate() {
            for (&unknown, row) in unknowns.iter().zip(starts[number / LANES]..) {
                places[unknown as usize] = row * LANES + number % LANES;
            }
        }
        let entries = |batch: &std::ops::Range<usize>| {
            let local = |i: usize| (places[i] / LANES - starts[batch.start / LANES]) as u32;
            let mut entries = Vec::new();
            for i in batch.clone().flat_map(|number| &boxes[number]).map(|&i| i as usize) {
                let within = matrix.row(i).filter(|&(j, _)| j <= i && owners[j] == owners[i]);
                let (lane, row) = ((places[i] % LANES) as u32, local(i));
                entries.extend(within.map(|(j, value)| Entry {
                    lane,
                    row,
                    column: local(j),
                    value,
                }));
            }
            entries
        };
        let known = Orderings::default();
        let orderings: Vec<_> =
            batches.par_iter().map(|batch| known.of(rows(batch).size(), &entries(batch))).collect();
        let bytes: usize = orderings.iter().map(|ordering| ordering.bytes()).sum();
        context.require_memory(bytes + 32 * system.size())?;
        let factor = |(batch, ordering): (_, Arc<_>)| {
            BatchFactor::new(&ordering, &rows(batch), &entries(batch), &mut Pivots::default())
        };
        let factors: Result<_, _> = batches.par_iter().zip(orderings).map(factor).collect();
        let factors = factors.map_err(|_| indefinite_matrix())?;
        Ok(Box::new(Blocks {
            boxes,
            places,
            factors,
            scale: matrix.scale,
            scratch: Pool::default(),
        }))
    }
}

struct Blocks {
    boxes: Lists,
    /// Where each unknown lies among the interleaved right-hand sides of the boxes.
    places: Vec<usize>,
    factors: Vec<BatchFactor<f64>>,
    scale: f64,
    scratch: Pool<Buffer<Lanes>>,
}

impl Blocks {
    /// Solves the boxes of `factors`, the first of which is batch number `first`.
    fn solve(&self, factors: &[BatchFactor<f64>], first: usize, r: &[f64], x: &mut [Lanes]) {
        if factors.len() > 1 && x.len() > GRAIN {
            let (left, right) = factors.split_at(factors.len() / 2);
            let (low, high) = x.split_at_mut(left.iter().map(BatchFactor::size).sum());
            let middle = first + left.len();
            rayon::join(|| self.solve(left, first, r, low), || self.solve(right, middle, r, high));
            return;
        }
        x.fill([0.0; LANES]);
        let parts = factors.iter().zip(split_by(x, factors.iter().map(BatchFactor::size)));
        for ((factor, x), batch) in parts.zip(first..) {
            for (lane, number) in (batch * LANES..self.boxes.len()).take(LANES).enumerate() {
                for (x, &i) in x.iter_mut().zip(&self.boxes[number]) {
                    x[lane] = r[i as usize];
                }
            }
            dispatch!(|simd| {
                factor.solve(LaneByLane(simd), x);
                factor.solve_transposed(LaneByLane(simd), x);
            });
        }
    }
}

impl Preconditioner for Blocks {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        let mut scratch = self.scratch.borrow();
        let x = scratch.scratch(self.factors.iter().map(BatchFactor::size).sum());
        self.solve(&self.factors, 0, r, x);
        let x = x.as_flattened();
        let pairs = z.par_iter_mut().zip(&self.places).with_min_len(GRAIN);
        pairs.for_each(|(z, &place)| *z = self.scale * x[place]);
    }

    fn bytes(&self) -> usize {
        let factors: usize = self.factors.iter().map(BatchFactor::bytes).sum();
        factors + self.boxes.bytes() + size_of_val(&self.places[..])
    }
}
