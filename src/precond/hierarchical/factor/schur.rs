//! The system that is left once the leaves' interiors are eliminated: S = A_BB - A_BI A_II⁻¹ A_IB,
//! over the *outer* unknowns B. It is exact if the leaves are stored in double precision.

use super::cells::CellAction;
use super::leaves::{Batch, LeafBatch, apply_leaves, batches_of};
use super::routes::{Chunk, Routes, convert_all, gather};
use super::steps::Steps;
use crate::containers::buffer::Buffer;
use crate::containers::lists::take_front;
use crate::containers::pool::Pool;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::ranks::Exchange;
use crate::simd::dispatch;
use bytemuck::cast_slice_mut;
use rayon::prelude::*;

/// The finest level of a factorization whose recipe `reduces`.
pub(crate) struct Schur<'a> {
    routes: &'a Routes,
    leaves: &'a [LeafBatch],
    slots: &'a [u32],
    scale: f64,
}

/// The halo of the finest level, in terms of the outer unknowns.
pub(crate) struct OuterHalo {
    /// For each of its slots in turn, the one that it copies. Those of other ranks are counted on
    /// from this one's last.
    unknowns: Vec<u32>,
    exchange: Exchange,
}

impl OuterHalo {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.unknowns[..]) + self.exchange.bytes()
    }

    /// Fetches the values of other ranks, and returns what fills a halo from a twin on.
    fn reader<V: Values>(&self, x: &[V]) -> impl Fn(usize, &mut [V]) + Sync {
        let foreign = self.exchange.fetch(|unknown| x[unknown]);
        move |first_twin, halo| {
            dispatch!(
                |_| for (copy, &unknown) in halo.iter_mut().zip(&self.unknowns[first_twin..]) {
                    let unknown = unknown as usize;
                    *copy = *x.get(unknown).unwrap_or_else(|| &foreign[unknown - x.len()]);
                }
            );
        }
    }
}

impl<'a> Schur<'a> {
    pub fn of<T>(steps: &'a Steps<T>) -> Self {
        let finest = &steps.levels[0];
        Self {
            routes: &finest.routes,
            leaves: &finest.leaves,
            slots: &steps.slots,
            scale: steps.scale,
        }
    }

    pub fn size(&self) -> usize {
        self.routes.outer_unknowns()
    }

    pub fn outer_halo(&self) -> OuterHalo {
        let (Routes { chunks, halo, mirrors, .. }, size) = (self.routes, self.size());
        let unknown = |slot: usize| {
            if mirrors.contains(&slot) {
                return size + slot - mirrors.start;
            }
            let chunk = &chunks[chunks.partition_point(|chunk| chunk.first_slot <= slot) - 1];
            chunk.first_outer + slot - chunk.first_slot - chunk.interior_slots
        };
        let unknowns = halo.twins().iter().map(|twin| unknown(twin.original as usize) as u32);
        OuterHalo { unknowns: unknowns.collect(), exchange: halo.exchange.renumbered(unknown) }
    }

    /// reduced ← r_B - A_BI A_II⁻¹ r_I
    pub fn reduce<V: Values>(&self, r: &[V], reduced: &mut [V], work: &mut Buffer<f64>) {
        let values = self.values(work);
        self.routes.imports.take(r, values, |r| r);
        self.routes.for_each(values, |chunk, slots| {
            gather(slots, r, &chunk.sources, &|r| r);
            slots[chunk.halo()].fill(V::zeroed());
            apply_leaves(chunk, self.leaves, CellAction::SolveOutward, slots);
        });
        self.routes.halo.collect(values);
        self.routes.for_each_with(values, reduced, |chunk, slots, reduced| {
            convert_all(reduced, &slots[chunk.owned()], &|r| r);
        });
    }

    /// y ← S x. A chunk works on copies in `scratch`, which stay in the cache from one to the next.
    pub fn multiply<V: Values>(
        &self,
        x: &[V],
        y: &mut [V],
        halo: &OuterHalo,
        work: &mut Buffer<f64>,
        scratch: &Pool<Buffer<f64>>,
    ) {
        let (values, twins) = (self.values(work), self.routes.halo.twins());
        let most = self.routes.chunks.iter().map(Chunk::slots).max().unwrap_or(0);
        let (unscaled, fill_halo) = (|y: V| y.times(1.0 / self.scale), halo.reader(x));
        self.routes.for_each_with(values, y, |chunk, slots, y| {
            let mut scratch = scratch.borrow();
            let mut space = cast_slice_mut(scratch.scratch(2 * most * V::WIDTH));
            let [own_x, own_y] = [(); 2].map(|()| take_front(&mut space, most));
            let first_twin = twins.partition_point(|twin| (twin.copy as usize) < chunk.first_slot);
            convert_all(&mut own_x[chunk.owned()], &x[chunk.first_outer..], &|x| x);
            fill_halo(first_twin, &mut own_x[chunk.halo()]);
            own_y[chunk.owned().start..chunk.halo().end].fill(V::zeroed());
            for batch in self.batches(chunk) {
                dispatch!(|simd| batch.add_schur_product(simd, own_x, own_y, chunk.split(slots).1));
            }
            convert_all(y, &own_y[chunk.owned()], &unscaled);
            convert_all(&mut slots[chunk.halo()], &own_y[chunk.halo()], &unscaled);
        });
        let (own, mut foreign) = (y.len(), vec![V::zeroed(); self.routes.mirrors.len()]);
        dispatch!(|_| for (twin, &unknown) in twins.iter().zip(&halo.unknowns) {
            let sum =
                y.get_mut(unknown as usize).unwrap_or_else(|| &mut foreign[unknown as usize - own]);
            *sum = sum.plus(1.0, values[twin.copy as usize]);
        });
        halo.exchange.give(|k| foreign[k], |unknown, sum| y[unknown] = y[unknown].plus(1.0, sum));
    }

    /// Replaces the right-hand side `r` by the whole solution, given `x` on the outer unknowns.
    pub fn expand<V: Values>(
        &self,
        x: &[V],
        r: &mut [V],
        halo: &OuterHalo,
        work: &mut Buffer<f64>,
    ) {
        let (values, twins) = (self.values(work), self.routes.halo.twins());
        let fill_halo = halo.reader(x);
        self.routes.imports.take(r, values, |r| r.times(self.scale));
        self.routes.for_each(values, |chunk, slots| {
            let first_twin = twins.partition_point(|twin| (twin.copy as usize) < chunk.first_slot);
            gather(&mut slots[..chunk.interior_slots], r, &chunk.sources, &|r| r.times(self.scale));
            convert_all(&mut slots[chunk.owned()], &x[chunk.first_outer..], &|x| x);
            fill_halo(first_twin, &mut slots[chunk.halo()]);
            let ((values, scratch), mut first) = (chunk.split(slots), 0);
            for batch in self.batches(chunk) {
                first += dispatch!(|simd| batch.solve_interiors(simd, values, first, scratch));
            }
        });
        let parts = r.par_chunks_mut(GRAIN).zip(self.slots.par_chunks(GRAIN));
        parts.for_each(|(solution, slots)| gather(solution, values, slots, &|x| x));
        self.routes.imports.give_back(values, r, |x| x);
    }

    fn values<'w, V: Values>(&self, work: &'w mut Buffer<f64>) -> &'w mut [V] {
        cast_slice_mut(work.scratch(self.routes.slots() * V::WIDTH))
    }

    fn batches(&self, chunk: &Chunk) -> impl Iterator<Item = &'a Batch<f64>> + use<'a> {
        batches_of(chunk, self.leaves).iter().map(|batch| match batch {
            LeafBatch::Double(batch) => batch,
            LeafBatch::Single(_) => {
                unreachable!("a recipe that reduces keeps its leaves in double")
            }
        })
    }
}
